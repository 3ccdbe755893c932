"""Floors of degenerate matrices, whose exact rates are known."""

import math

import numpy as np
import pytest
from floor_runs import GO, exact_rate
from plain import REFERENCE, syndromes

import qsim
from qsim.decoders.maximum_likelihood import MaximumLikelihood
from qsim.decoders.set_passing import SET_PASSING
from qsim.floors.counts import counted_or_estimated
from qsim.floors.estimator import Estimate
from qsim.floors.search import entries
from qsim.floors.search.information_sets import light_codewords

CASES = REFERENCE / "cases" / "floors"
DECODERS = {"sets": SET_PASSING, "ml": MaximumLikelihood()}


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize(
    "name, size, eps, truth",
    [
        ("spc500", 2, 1e-8, math.comb(500, 2) * 1e-16),
        ("rep6_gf4", 3, 0.01, (3 * (2 / 3) ** 6 - 3 * (1 / 3) ** 6) * 1e-12),
        ("rep300", 2, 0.9, 0.9**300),
    ],
)
def test_one_check_and_repetition(name, size, eps, truth, decoder):
    code = qsim.read_code(CASES / f"{name}.alist")
    (floor,) = qsim.estimate_floor(code, qsim.QPEC(code.q, size), eps, decoder=decoder, max_time=8 if code.n > 6 else 1)
    assert floor.fer_low <= truth <= floor.fer_high
    assert floor.fer == pytest.approx(truth, rel=0.15, abs=0)


def degenerate(rng):
    """A repetition code, one check or a few random ones; and then some rows and columns again."""
    q = int(rng.choice([2, 2, 4, 5]))
    n = {2: 10, 4: 5, 5: 4}[q] - rng.integers(2)
    shape = [np.eye(n - 1, n) + np.eye(n - 1, n, 1), np.ones((1, n)), rng.random((n // 2, n)) < 0.6][rng.integers(3)]
    matrix = shape.astype(int) * rng.integers(1, q, shape.shape)
    matrix[0, 0] = 1
    matrix = np.vstack([matrix, matrix[: rng.integers(3)]])
    matrix = np.hstack([matrix, matrix[:, : rng.integers(2)]])
    return qsim.Code.from_matrix(matrix, q), qsim.QPEC(q, int(rng.integers(2, q + 1))), 10 ** rng.uniform(-6, -1.5)


@pytest.mark.parametrize("room", [20_000, 2], ids=["all cores", "more cores than the list holds"])
@pytest.mark.parametrize("decoder", DECODERS)
def test_the_interval_holds_the_enumerated_rate(decoder, room, monkeypatch):
    monkeypatch.setattr(entries, "_MOST_CORES", room)
    rng, held = np.random.default_rng(room), []
    for seed in range(20):
        code, channel, eps = degenerate(rng)
        truth = exact_rate(code, channel, eps, DECODERS[decoder])
        (floor,) = qsim.estimate_floor(code, channel, eps, decoder=decoder, max_time=0.6, seed=seed)
        assert floor.fer_bound <= truth * (1 + 1e-9)
        assert floor.fer_low / 1.2 <= truth <= floor.fer_high * 1.2, (code.to_sparse().toarray(), channel, eps)
        held.append(floor.fer_low <= truth * (1 + 1e-9) and truth <= floor.fer_high * (1 + 1e-9))
    assert sum(held) >= 18


def test_information_sets_find_the_lightest_words_of_a_code_without_short_cycles():
    code = qsim.read_code(CASES / "base37.txt", lift=37)
    (floor,) = qsim.estimate_floor(code, qsim.QPEC(2, 2), 0.05, decoder="ml", max_time=12)
    assert (floor.smallest_core, floor.fer_bound > 37 * 0.05**36) == (36, True)


@pytest.mark.parametrize("q", [2, 4, 5, 8])
def test_information_sets_give_the_supports_of_the_lightest_codewords(q):
    rng = np.random.default_rng(q)
    code = qsim.Code.from_matrix(rng.integers(0, q, (16, 20)), q)
    encoder = qsim.Encoder(code)
    words = encoder.encode(np.indices([q] * encoder.k).reshape(encoder.k, -1).T[1:])
    assert not syndromes(code, words).any()
    supports = {frozenset(np.flatnonzero(word).tolist()) for word in words}
    found = {frozenset(row[row >= 0].tolist()) for row in light_codewords(code, 0.01, rng, GO)}
    assert {each for each in supports if len(each) == min(map(len, supports))} <= found <= supports


def test_a_count_is_never_below_the_bound():
    (count,) = qsim.run_sweep(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), 0.5)
    bound = 1.01 * count.fer_interval[1]
    row, method = counted_or_estimated(Estimate(bound, bound, 1.0, bound, 1, None), count, None)
    assert (method, row.low, row.fer) == ("counted", bound, bound)
    assert row.high > bound and "below the lower bound" in row.note
