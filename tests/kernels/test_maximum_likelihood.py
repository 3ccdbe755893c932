"""The maximum-likelihood decoder, against lists of all codewords."""

from pathlib import Path

import numpy as np
import pytest
from plain import REFERENCE, REGULAR, ROOT, reference_rows, sigmas_apart, syndromes, tiny_code

import qsim
from qsim.decoders.maximum_likelihood import MaximumLikelihood
from qsim.kernels.maximum_likelihood.decoder import MaximumLikelihoodDecoder
from qsim.results.task import Task
from qsim.sweep.batches import Batches
from qsim.sweep.engines import maximum_likelihood as finishing

SHORT = qsim.read_code(REFERENCE / "ml" / "gf8_n60.alist")
SWEEP = f"sweep --code {REFERENCE / 'ml' / 'gf8_n60.alist'} --M 4 --eps 0.7 --format json"


def channels(q):
    yield from (qsim.QPEC(q, size) for size in sorted({2, (q + 3) // 2, q}))
    if q > 2:
        yield from (qsim.MixedChannel(q, {2: 0.5, q - 1: 0.5}), qsim.WindowChannel(q, 3))
        reads = [(level, sorted({level, (level + step) % q}), 1 + step) for level in range(q) for step in (0, 1, 3)]
        yield qsim.MeasuredChannel(q, reads)
    if q in (4, 8):
        yield qsim.MultibitChannel(q, {1: 0.6, 2: 0.4})


def fitting_values(codewords, received, code):
    received = received.copy()
    received[code.punctured] = True
    fitting = codewords[received[np.arange(code.n), codewords].all(axis=1)]
    return (fitting[:, :, None] == np.arange(code.q)).any(axis=0)


@pytest.mark.parametrize("q", [2, 4, 5, 8, 9])
def test_it_agrees_word_for_word_with_a_list_of_all_codewords(q):
    rng = np.random.default_rng(q)
    kinds = set()
    for seed in range(4):
        code, codewords = tiny_code(q, seed, punctured=[2] * (seed % 2))
        for channel in channels(q):
            stored = rng.choice(codewords, 40)
            stored[:10, 3] = rng.integers(0, q, 10)  # so that some fit no codeword
            received = channel.transmit(stored, rng.uniform(0.6, 1), rng)
            found, passed = qsim.decode(code, received, decoder="ml"), qsim.decode(code, received)
            expected = np.array([fitting_values(codewords, word, code) for word in received])
            assert (found.sets == expected).all()
            assert (found.consistent == expected.any(axis=(1, 2))).all()
            assert not found.undecided.any()
            was_stalled = passed.consistent & ~passed.resolved
            kinds |= set(zip(found.consistent[was_stalled], found.resolved[was_stalled], strict=True))
    assert kinds >= {(True, True), (True, False), (False, False) if q > 2 else (True, True)}


@pytest.mark.parametrize("q", [2, 5, 8])
def test_a_sweep_keeps_just_the_frames_that_two_codewords_fit(q):
    code, codewords = tiny_code(q, 1, punctured=[2])
    channel = qsim.QPEC(q, min(q, 3))
    (point,) = qsim.run_sweep(code, channel, 0.7, decoder="ml", keep_failures=100, max_errors=10**9, max_frames=3000)
    assert len(point.failures()) > 50
    for received, decoded in point.failures():
        assert (decoded == fitting_values(codewords, received, code)).all()
        assert decoded.sum() > code.n
    words = channel.transmit(np.zeros((2000, code.n), int), 0.7, seed=0)
    errors = sum(fitting_values(codewords, word, code).sum() > code.n for word in words)
    assert sigmas_apart(point.frame_errors, point.frames, errors, 2000) < 4


@pytest.mark.parametrize("q", [27, 256])
def test_a_long_word_in_a_large_field_is_recovered(q):
    code = qsim.make_code(qsim.Ensemble.regular(4, 8), 400, q)
    encoder = qsim.Encoder(code)
    word = encoder.encode(np.random.default_rng(0).integers(0, q, encoder.k))
    received = word[:, None] == np.arange(q)
    received[np.random.default_rng(1).choice(400, 185, replace=False)] = True
    assert not qsim.decode(code, received).resolved
    assert (qsim.decode(code, received, decoder="ml").symbols == word).all()


@pytest.mark.parametrize(
    "row", reference_rows("ml/error_rates.csv"), ids=lambda row: f"{Path(row['code']).stem} {row['M']}"
)
def test_reference_error_rates(row):
    code, frames = qsim.read_code(ROOT / row["code"]), 500 if row["M"] == "4" else 1500
    channel = qsim.QPEC(code.q, int(row["M"]))
    (point,) = qsim.run_sweep(code, channel, float(row["eps"]), decoder="ml", max_frames=frames, max_errors=10**9)
    assert sigmas_apart(point.frame_errors, point.frames, int(row["ml_errors"]), int(row["frames"])) < 4
    assert point.undecided <= (0.01 * point.frames if channel.M == 4 else 0)


def test_undecided_frames_are_errors_and_widen_the_interval(cli):
    small, large = (
        cli(f"{SWEEP} --decoder ml --max-frames 200 --max-errors 1e9 --budget {budget} -o a.h5").rows[0]
        for budget in (2000, 10**6)
    )
    assert small["frame_errors"] >= small["undecided"] > 20
    assert small["fer_low"] < large["fer"] < small["fer_low"] + small["undecided"] / small["frames"] < 1
    assert cli("report a.h5 --format json").rows == [small, large]
    assert "undecided" in cli("report a.h5").out


def test_an_undecided_word_keeps_the_stored_symbols(cli):
    received = qsim.QPEC(8, 4).transmit(np.zeros((20, 60), int), 0.75, seed=0)
    found = qsim.decode(SHORT, received, decoder="ml", budget=1)
    assert found.undecided.any()
    assert found.sets[:, :, 0].all()
    word = " ".join("{" + ",".join(map(str, np.flatnonzero(each))) + "}" for each in received[found.undecided.argmax()])
    Path("word").write_text(word)
    result = cli(f"decode --code {REFERENCE / 'ml' / 'gf8_n60.alist'} --decoder ml --budget 1 word")
    assert (result.status, "word 1 is undecided" in result.err) == (0, True)


def test_counts_do_not_depend_on_threads_or_on_resuming(cli):
    line = f"{SWEEP} --decoder ml --budget 3e4"
    (whole,) = cli(f"{line} --max-errors 700 --threads 2").rows
    assert cli(f"{line} --max-errors 30 --threads 1 -o a.h5").rows[0]["frames"] < whole["frames"]
    (resumed,) = cli(f"{line} --max-errors 700 --threads 1 -o a.h5").rows
    assert resumed | {"seconds": 0} == whole | {"seconds": 0}


def test_one_file_and_one_figure_hold_both_decoders(cli):
    passing, likelihood = (
        cli(f"{SWEEP} --max-errors 5 --decoder {name} -o {name}.h5").rows[0] for name in ("sets", "ml")
    )
    assert cli("merge sets.h5 ml.h5 -o both.h5 --format json").rows == [passing, likelihood]
    figure = qsim.plot("both.h5", limits=True)
    labels = [text.get_text() for text in figure.subfigs[0].legends[0].get_texts()]
    assert {"gf8_n60.alist, n = 60, maximum likelihood", "limit for any code"} <= set(labels)


def test_cores_that_are_codewords_are_marked(cli):
    """The first two symbols carry a codeword. The last three only stop set passing."""
    Path("a").write_text("1 1 0 0 0\n0 0 1 1 0\n0 0 0 1 1\n0 0 1 1 1\n")
    assert cli("floor --code a --eps 0.01 --max-time 0.5 -o a.h5").status == 0
    assert [(row["size"], row["codeword"]) for row in cli("cores a.h5 --format json").rows] == [(2, True), (3, False)]


@pytest.mark.parametrize(
    "line, phrase",
    [
        ("sweep --ensemble 3,6 --n 20000 --q 16 --M 2 --eps 0.5 --decoder ml", "limited to 16,384"),
        ("sweep --ensemble 3,6 --n 96 --eps 0.5 --decoder ml --iterations 5", "--iterations"),
        ("sweep --ensemble 3,6 --n 96 --eps 0.5 --budget 5", "--decoder ml"),
    ],
)
def test_bad_input(cli, line, phrase):
    cli(line).refused(phrase)


def test_a_batch_ends_with_the_frame_that_uses_up_its_steps(monkeypatch):
    """The first 16 frames seldom stall, so the next part is large, and holds many that do."""
    monkeypatch.setattr(finishing, "_BATCH_STEPS", 10**4)
    spent, finish = [], MaximumLikelihoodDecoder.solve

    def counted(*arguments, **options):
        solution = finish(*arguments, **options)
        spent.append(solution.steps)
        return solution

    task = Task(SHORT, qsim.QPEC(8, 4), 0.4, MaximumLikelihood(budget=10**4))
    Batches(task, 0, "sliced", range(1)).run(np.zeros(1, np.uint8))  # compiles
    monkeypatch.setattr(MaximumLikelihoodDecoder, "solve", counted)
    for number in range(20, 40):
        spent.clear()
        Batches(task, 0, "sliced", range(number, number + 1)).run(np.zeros(1, np.uint8))
        assert sum(spent[:-1]) + 1000 * len(spent[:-1]) < 10**4


def test_batches_that_end_early_count_as_many_errors(monkeypatch):
    arguments = SHORT, qsim.QPEC(8, 8), 0.4
    (whole,) = qsim.run_sweep(*arguments, decoder="ml", max_errors=1000)
    monkeypatch.setattr(finishing, "_BATCH_STEPS", 3000)
    (cut,) = qsim.run_sweep(*arguments, decoder="ml", max_errors=1000, seed=1)
    assert sigmas_apart(whole.frame_errors, whole.frames, cut.frame_errors, cut.frames) < 4


@pytest.mark.parametrize("q", [5, 8])
def test_a_resolved_word_is_a_codeword_whatever_the_budget(q):
    rng = np.random.default_rng(0)
    for seed in range(4):
        code, codewords = tiny_code(q, seed)
        received = qsim.QPEC(q, 3).transmit(rng.integers(0, q, (600, code.n)), 0.8, rng)
        found = qsim.decode(code, received, decoder="ml", budget=1)
        assert not syndromes(code, found.symbols[found.resolved]).any()
        assert not (found.resolved & found.undecided).any()
        fitting = np.array([fitting_values(codewords, word, code) for word in received])
        assert (found.sets >= fitting).all()


def test_symbols_that_a_search_did_not_settle_are_not_in_the_lower_end():
    arguments = qsim.make_code(REGULAR, 16, 8), qsim.QPEC(8, 6), 0.8
    options = {"decoder": "ml", "max_frames": 300, "max_errors": 1e9}
    (cut,), (whole,) = (qsim.run_sweep(*arguments, budget=budget, **options) for budget in (1000, 10**9))
    assert cut.inexact > cut.undecided
    assert whole.inexact == 0
    assert cut.ser_interval[0] < cut.ser * (1 - cut.inexact / cut.frame_errors) < whole.ser


def test_histograms_and_failures_tell_budgets_apart(cli):
    for budget in 100, 200:
        cli(f"{SWEEP} --decoder ml --budget {budget} --max-errors 1 --keep-failures 1 -o a.h5")
    for line in "report a.h5 --histogram unresolved", "report a.h5 --histogram iterations", "failures a.h5":
        assert {row["budget"] for row in cli(f"{line} --format json").rows} == {100, 200}
        assert "budget" in cli(line).out
