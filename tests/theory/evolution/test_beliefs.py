"""Density evolution of belief propagation, against a separate program, closed forms and long codes."""

import math

import pytest
from plain import REFERENCE, REGULAR, reference_rows

import qsim
from qsim.decoders.belief_propagation import BeliefPropagation
from qsim.theory.evolution.belief_theory import BeliefTheory

SYMMETRIC = qsim.QPEC(2, 2, misses=1)


@pytest.mark.parametrize("row", reference_rows("soft/thresholds.csv"), ids=lambda row: row["flags"])
def test_reference_thresholds(cli, request, row):
    flags = row["flags"]
    if "cells/" in flags:
        flags = flags.replace("cells", str(request.getfixturevalue("cells")))
    (found,) = cli(f"threshold {flags} --decoder bp --format json").rows
    assert found["threshold"] == pytest.approx(float(row["threshold"]), rel=0.015)
    assert 0 < found["uncertainty"] < 0.015 * float(row["threshold"])
    assert found["threshold"] < found["capacity_limit"]
    if "measured" in flags:
        table = qsim.MeasuredChannel.from_file(flags.split("--reads ")[1].split()[0])
        assert found["margin"] == pytest.approx(float(row["threshold"]) / table.eps, rel=0.015)


@pytest.mark.parametrize("q", [2, 5])
def test_plain_erasures_evolve_as_under_set_passing(q):
    ensemble, channel = qsim.Ensemble({2: 0.2, 3: 0.5, 8: 0.3}, {6: 0.5, 7: 0.5}), qsim.QPEC(q, q)
    beliefs, sets = (
        qsim.density_evolution(ensemble, channel, 0.5, iterations=5, decoder=each) for each in ("bp", "sets")
    )
    assert beliefs.to_checks == pytest.approx(sets.to_checks, abs=0.015)
    assert beliefs.ser == pytest.approx(sets.ser, abs=0.015)


def test_a_population_held_at_an_unstable_fixed_point_stays_as_sure_as_it_is_right():
    flow = BeliefTheory(BeliefPropagation()).flow(
        "sampled", qsim.Ensemble.regular(3, 6, "1=0.8,2=0.2"), qsim.WindowChannel(5, 2, misses=0.3)
    )
    state = flow.first(0.55)
    for _ in range(200):
        state = flow.step_to(state, 0.25)
    assert (1 - state.to_checks[:, 0].mean()) / (1 - 1 / 5) == pytest.approx(0.25, rel=0.05)


def test_stability_sets_the_threshold_of_cycle_codes():
    # 3 B = 1, with the Bhattacharyya parameter B = 2 sqrt(eps (1 - eps))
    found = qsim.threshold(qsim.Ensemble.regular(2, 4), SYMMETRIC)
    assert found.threshold == pytest.approx((1 - math.sqrt(8 / 9)) / 2, rel=0.02)


def test_a_channel_that_never_defeats_the_code_has_the_threshold_1():
    assert qsim.threshold(REGULAR, qsim.QPEC(8, 2), decoder="bp").threshold == 1


@pytest.mark.parametrize(
    "flags",
    ["--q 2 --misses 1", "--q 5 --channel window --M 2 --misses 0.3 --label-shares 1=0.8,2=0.2"],
)
def test_long_codes_agree(cli, flags):
    rows = cli(f"validate --ensemble 3,6 {flags} --n 400,1200,3600 --graphs 8 --iterations 6 --format json").rows
    assert [row["agrees"] for row in rows if row["comparison"] in ("threshold", "verdict")] == [True, True]


def test_validation_notices_a_prediction_for_another_channel(monkeypatch):
    other, flow = qsim.QPEC(2, 2, misses=0.9), BeliefTheory.flow
    monkeypatch.setattr(BeliefTheory, "flow", lambda self, name, of, _, *more: flow(self, name, of, other, *more))
    assert not qsim.validate(REGULAR, SYMMETRIC, n=[400, 3600], graphs=8, iterations=4).sizes.agrees


def test_a_matrix_has_the_threshold_of_its_degrees_and_a_default_grid_spans_it():
    code = qsim.make_code(REGULAR, 600)
    assert qsim.threshold(code, SYMMETRIC).threshold == pytest.approx(0.084, abs=0.001)
    points = qsim.run_sweep(code, SYMMETRIC, max_frames=200)
    assert points[0].fer < 0.02 < 0.6 < points[-1].fer


def test_a_table_that_ends_before_its_threshold_gives_only_a_bound(cli):
    line = "threshold --ensemble 3,6 --channel measured --reads"
    (row,) = cli(line, REFERENCE / "cases/cells/whole_level.csv", "--format", "json").rows
    assert "only lower bounds" in row["note"]
    assert "only lower bounds" in cli(line, REFERENCE / "cases/cells/whole_level.csv").out


@pytest.mark.parametrize("flipped, decodes", [(100, True), (95, True), (90, False), (20, False)])
def test_inverted_reads_have_no_margin_that_says_that_codes_fail(flipped, decodes):
    reads = [(level, [level ^ flip], count) for level in (0, 1) for flip, count in enumerate([100 - flipped, flipped])]
    found = qsim.threshold(qsim.Ensemble.regular(3, 6), qsim.MeasuredChannel(2, reads))
    assert (found.decodes_as_measured, found.margin is None, found.is_lower_bound) == (decodes, decodes, False)
