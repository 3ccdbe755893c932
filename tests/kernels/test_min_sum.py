"""Min-sum against a plain decoder, and its drawn values against their table."""

import itertools
import math

import numpy as np
import pytest
from plain_min_sum import plain_min_sum, value_of
from scipy.stats import binomtest, chisquare

import qsim
from qsim.decoders.min_sum import MinSum, usual_step
from qsim.kernels.min_sum import reads
from qsim.kernels.min_sum.decoder import MinSumDecoder, _drawn_values
from qsim.kernels.min_sum.passes import total_bits

NOISY = qsim.QPEC(2, 2, misses=1)
CELL = qsim.CellChannel([(-1, 0.7), (1, 0.8)], 9)


def irregular_matrix(rng, m=14, n=37):
    """With a check of one symbol, a symbol in no check, and one in many."""
    matrix = (rng.random((m, n)) < rng.uniform(0.08, 0.3, n)).astype(int)
    matrix[:, 0], matrix[1:, 1], matrix[0] = 0, rng.random(m - 1) < 0.7, np.arange(n) == 5
    return matrix[matrix.any(axis=1)]


def assert_like_plain(matrix, llrs, **settings):
    step = settings.pop("step", None) or usual_step(settings["precision"])
    found = qsim.decode(qsim.Code.from_matrix(matrix), llrs, input="llr", decoder="min-sum", step=step, **settings)
    endings = set()
    for k, word in enumerate(llrs):
        values = [value_of(llr, settings["precision"], step) for llr in word]
        totals, passes, has_ended = plain_min_sum(matrix, values, **settings)
        assert (found.iterations[k], found.undecided[k]) == (passes, not has_ended)
        assert found.beliefs[k, :, 1] == pytest.approx((1 - np.tanh(np.array(totals) * step / 2)) / 2, abs=1e-6)
        if has_ended:
            assert found.symbols[k].tolist() == [total < 0 for total in totals]
        endings.add((has_ended, has_ended and min(totals) < 0))
    return endings


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize("precision", range(3, 9))
def test_words_totals_and_passes_are_those_of_a_plain_decoder(precision, schedule):
    rng, endings = np.random.default_rng(precision), set()
    for scale in 0.75, 1.0, 0.4375:
        matrix = irregular_matrix(rng)
        llrs = rng.normal(rng.uniform(1, 6, (70, 1)), 2.5, (70, matrix.shape[1]))
        llrs[::7] *= 9  # to the limit
        endings |= assert_like_plain(matrix, llrs, precision=precision, scale=scale, schedule=schedule, iterations=7)
    assert len(endings) == 3, "some words fail, and some end at 0 and at other codewords"


@pytest.mark.parametrize(("precision", "bits"), [(3, 8), (8, 16)])
def test_the_loops_for_long_codes_decode_like_a_plain_decoder(monkeypatch, precision, bits):
    monkeypatch.setattr("qsim.kernels.min_sum.passes._NEAR_BYTES", 0)
    rng = np.random.default_rng(precision)
    matrix = irregular_matrix(rng)
    assert 6 in matrix.sum(axis=1), "that degree has a loop of its own"
    assert total_bits(qsim.Code.from_matrix(matrix), MinSum(precision=precision)) == bits
    llrs = rng.normal(rng.uniform(1, 6, (150, 1)), 2.5, (150, matrix.shape[1]))  # so many that lanes are used again
    assert_like_plain(matrix, llrs, precision=precision, schedule="layered", iterations=7)


@pytest.mark.parametrize(("degree", "precision", "bits"), [(3, 6, 8), (4, 6, 16), (257, 8, 16), (258, 8, 32)])
def test_a_total_never_overflows(degree, precision, bits):
    matrix = np.hstack([np.ones((degree, 1), int), np.eye(degree, dtype=int)])
    assert total_bits(qsim.Code.from_matrix(matrix), MinSum(precision=precision, scale=1.0)) == bits
    llrs = np.outer([99, -99], np.ones(degree + 1))
    assert_like_plain(matrix, llrs, precision=precision, scale=1.0, iterations=2, schedule="layered")


def test_a_half_is_rounded_away_from_zero_and_a_certain_bit_is_limited():
    llrs = np.array([[0.25, -0.25, 0.75, -1.25, 0.2499, math.inf, -math.inf, -1e4, 0, 3]])
    matrix = [[0] * 9 + [1]]
    assert_like_plain(matrix, llrs, precision=4, step=0.5, iterations=1, schedule="layered")


def test_drawn_values_follow_their_table_where_no_first_bits_settle_them(monkeypatch):
    """Ten values are each rarer than one entry of the quick table, and all lie in its first few."""
    probabilities = np.zeros(63)
    probabilities[:10], probabilities[40], probabilities[62] = 1.7e-5, 0.3, 0.7 - 1.7e-4
    monkeypatch.setattr(reads, "value_probabilities", lambda *_: probabilities)
    code, settings = qsim.Code.from_matrix(np.ones((1, 30_001), int)), MinSum(iterations=123)
    values = np.concatenate([_drawn_values(code, NOISY, 0.1, settings, "key", frame) for frame in range(300)])
    counts = np.bincount(values + 31, minlength=63)
    assert not counts[probabilities == 0].any()
    assert chisquare(counts[probabilities > 0], probabilities[probabilities > 0] * len(values)).pvalue > 1e-3


@pytest.mark.parametrize("punctured", [[], [3]])
def test_a_sweep_decodes_the_frames_that_it_says_it_drew(punctured):
    matrix = irregular_matrix(np.random.default_rng(0))
    code, settings, stop = qsim.Code.from_matrix(matrix).with_punctured(punctured), MinSum(), np.zeros(1, np.uint8)
    kernel = MinSumDecoder(code, settings)
    out = kernel.simulate(CELL, 0.08, 150, "key", 10**9, stop)
    for frame in range(150):
        values = settings.values_of(kernel.drawn_frame(CELL, 0.08, "key", frame).likelihoods)
        values[punctured] = 0
        totals, passes, has_ended = plain_min_sum(matrix, values.tolist())
        assert (out.passes[frame], out.has_ended[frame]) == (passes, has_ended)
        assert out.nonzero[frame] == sum(total <= 0 for total in totals)


def test_a_count_agrees_with_a_list_of_all_words():
    matrix = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
    value, exact = value_of(math.log(0.93 / 0.07), 6, 0.5), 0.0
    for errors in itertools.product([0, 1], repeat=7):
        totals, *_ = plain_min_sum(matrix, [value * (-1) ** each for each in errors])
        exact += (min(totals) <= 0) * 0.07 ** sum(errors) * 0.93 ** (7 - sum(errors))
    (point,) = qsim.run_sweep(qsim.Code.from_matrix(matrix), NOISY, 0.07, decoder="min-sum", max_errors=20_000)
    assert binomtest(point.frame_errors, point.frames, exact).pvalue > 1e-3


@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        ("--q 8 --M 4", ["only binary", "--mapping gray"]),
        ("--precision 9", ["precision", "3", "8"]),
        ("--scale 0.8", ["1/16", "0.75 or 0.8125"]),
        ("--step 0", ["step"]),
        ("--clip 9", ["--clip", "bp"]),
    ],
)
def test_bad_settings_are_refused(cli, flags, phrases):
    cli(f"sweep --ensemble 3,6 --n 24 --eps 0.1 --decoder min-sum {flags}").refused(*phrases)


@pytest.mark.parametrize("decoder", ["", "--decoder min-sum"])
def test_the_command_decodes_log_likelihood_ratios(cli, tmp_path, decoder):
    qsim.write_code(qsim.Code.from_matrix([[1, 1, 0], [0, 1, 1]]), tmp_path / "code.alist")
    (tmp_path / "words.txt").write_text("-4 0.5 -3.5\n6 ? -1\n0 0 0\n")
    outcome = cli(f"decode --code code.alist --input llr {decoder} words.txt")
    assert (outcome.out.splitlines(), outcome.status) == (["1 1 1", "0 0 0", "failed"], 1)
