import itertools
import json

import numpy as np
import pytest
from plain import REFERENCE, REGULAR, reference_rows

import qsim
from qsim.decoders.set_passing import SET_PASSING
from qsim.theory.evolution.residual import residual_errors

MODELS = ["exact", "enumerated", "max", "min", "balls", "union"]
IRREGULAR = qsim.Ensemble("2=0.3,3=0.3,8=0.4", "6=0.5,7=0.5")


@pytest.mark.parametrize("row", reference_rows("thresholds.csv"), ids=lambda row: "{dv},{dc} q{q} M{M}".format(**row))
def test_reference_thresholds(cli, row):
    found = cli(
        "threshold --ensemble {dv},{dc} --q {q} --M {M} --format json --model".format(**row), ",".join(MODELS)
    ).rows
    assert {each["model"]: each["threshold"] for each in found} == pytest.approx(
        {m: float(row[m]) for m in MODELS}, abs=3e-5
    )


@pytest.mark.parametrize("line", (REFERENCE / "thresholds_other.jsonl").read_text().splitlines())
def test_reference_thresholds_of_other_channels(cli, line):
    case = json.loads(line)
    assert cli(f"threshold {case['flags']} --format json").rows[0]["threshold"] == pytest.approx(
        case["exact"], abs=5e-5
    )


@pytest.mark.parametrize("model", [*MODELS, "sampled"])
def test_whole_erasures_follow_the_erasure_channel(model):
    found, x = qsim.density_evolution(IRREGULAR, qsim.QPEC(8, 8), 0.45, model, iterations=12), 0.45
    for k in range(1, 13):
        y = 1 - 0.5 * (1 - x) ** 5 - 0.5 * (1 - x) ** 6
        x = 0.45 * (0.3 * y + 0.3 * y**2 + 0.4 * y**7)
        assert found.to_symbols[k] == pytest.approx([1 - y, 0, 0, 0, 0, 0, 0, y], abs=1e-12)
        assert found.to_checks[k] == pytest.approx([1 - x, 0, 0, 0, 0, 0, 0, x], abs=1e-12)
        assert found.ser[k] == pytest.approx(0.45 * (0.15 * y**2 + 0.1 * y**3 + 0.05 * y**8) / 0.3)


def test_exact_evolution_equals_one_over_unreduced_sets():
    channel, field, eps = qsim.SetChannel(8, [({0, 1, 2}, 2), ({0, 3, 5, 6}, 1), ({0, 7}, 1)]), qsim.Field(8), 0.8

    def combine(first, second, operation):
        result = {}
        for (a, p), (b, r) in itertools.product(first.items(), second.items()):
            result[operation(a, b)] = result.get(operation(a, b), 0) + p * r
        return result

    def relabelled(sets):
        return combine(sets, dict.fromkeys(range(1, 8), 1 / 7), lambda a, h: frozenset(field.mul[h, list(a)].tolist()))

    def plus(a, b):
        return frozenset(field.add[np.ix_(list(a), list(b))].ravel().tolist())

    sent = read = {frozenset([0]): 1 - eps, **{frozenset(members): eps * share for members, share in channel.sets}}
    found = qsim.density_evolution(qsim.Ensemble.regular(2, 3), channel, eps, iterations=3)
    for k in 1, 2, 3:
        heard = relabelled(combine(relabelled(sent), relabelled(sent), plus))
        sent = combine(read, heard, frozenset.intersection)
        for ours, sets in (found.to_symbols[k], heard), (found.to_checks[k], sent):
            assert ours == pytest.approx(np.bincount([len(s) - 1 for s in sets], list(sets.values()), 8), abs=1e-12)


@pytest.mark.parametrize("channel", [qsim.QPEC(16, 8), qsim.WindowChannel(8, 3)], ids=str)
def test_sampled_agrees_with_exact(channel):
    exact, sampled = (qsim.threshold(REGULAR, channel, model) for model in ("exact", "sampled"))
    assert abs(sampled.threshold - exact.threshold) < 1.5 * sampled.uncertainty < 0.002
    assert channel.q != 16 or exact.threshold == pytest.approx(0.539, abs=0.001)


@pytest.mark.parametrize("model", MODELS)
def test_stability_sets_the_threshold_of_cycle_codes(model):
    assert qsim.threshold(qsim.Ensemble.regular(2, 4), qsim.QPEC(4, 4), model).threshold == pytest.approx(1 / 3)
    # A wrong candidate survives an edge with probability (M - 1) / (q - 1), and a check has 3 other edges.
    assert qsim.threshold(qsim.Ensemble.regular(2, 4), qsim.QPEC(3, 2), model).threshold == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    "channel", [qsim.QPEC(9, 4), qsim.MultibitChannel(8, "1=0.5,3=0.5"), qsim.WindowChannel(7, 4)], ids=str
)
@pytest.mark.parametrize("ensemble", [IRREGULAR, qsim.Ensemble.regular(2, 6), qsim.Ensemble.regular(4, 32)], ids=str)
def test_threshold_divides_success_from_failure(ensemble, channel):
    found = qsim.threshold(ensemble, channel).threshold
    assert qsim.density_evolution(ensemble, channel, found * 0.995).ser[-1] < 1e-12
    assert qsim.density_evolution(ensemble, channel, found * 1.005).ser[-1] > 1e-7


def test_symbols_of_degree_one_give_threshold_zero():
    assert qsim.threshold(qsim.Ensemble("1=0.1,3=0.9", "6=1"), qsim.QPEC(4, 2)).threshold == 0


def test_residual_error_rate_is_that_of_a_long_code():
    channel = qsim.QPEC(8, 4)
    residual = qsim.density_evolution(REGULAR, channel, 0.64).ser[-1]
    (point,) = qsim.run_sweep(qsim.make_code(REGULAR, 20_000, 8), channel, 0.64)
    assert point.ser == pytest.approx(residual, abs=1e-3)
    drawn = residual_errors(REGULAR, channel, 11, SET_PASSING)
    assert np.interp(0.64, drawn.eps, drawn.ser) == pytest.approx(residual, abs=1e-4)


def test_without_m_every_size_runs(cli):
    rows = cli("threshold --ensemble 3,6 --q 4 --format json").rows
    assert [(row["M"], row["model"]) for row in rows] == [(2, "exact"), (3, "exact"), (4, "exact")]
    assert [row["capacity_limit"] for row in rows] == pytest.approx([1, 0.5 / np.log(3) * np.log(4), 0.5])


def test_models_out_of_reach_name_the_one_to_use(cli):
    cli("threshold --ensemble 3,6 --q 64 --M 8 --model exact").refused("use the sampled model")
    cli("threshold --ensemble 3,6 --q 8 --channel window --M 3 --model union").refused("only the QPEC", "exact")
    rows = cli("threshold --ensemble 3,6 --q 64 --M 8 --model all --format json").rows
    found = {row["model"]: row["threshold"] for row in rows}
    assert sorted(found, key=found.get) == ["max", "sampled", "union", "balls", "min"]
