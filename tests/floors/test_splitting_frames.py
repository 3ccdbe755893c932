"""Splitting the frames that nearly fail, under a toy decoder whose failures can all be listed, and under a real one."""

import numpy as np
import pytest
from plain import REGULAR

import qsim
from qsim.decoders.belief_propagation import BeliefPropagation
from qsim.floors.sampling.job import SamplingJob
from qsim.floors.sampling.mixture import Frames, Mixture
from qsim.floors.sampling.near_codewords import NearCodewords
from qsim.floors.sampling.splitting import Decoded, Splitting, failures_of
from qsim.kernels.soft import Results

FLIP_RATES = np.array([0.9, 0.9] + [0.25] * 14)  # the first two symbols are a frame's word
FLIPS = qsim.QPEC(2, 2, misses=1)
pytestmark = pytest.mark.xdist_group("soft floors")


def toy_decoder(rows):
    """It needs a pass for each two neighbouring flips, and fails at seven. Five flips at the end fail at once."""
    pairs = (rows[:, 1:] & rows[:, :-1]).sum(axis=1)
    is_sudden = rows[:, -5:].all(axis=1)
    nonzero = 1 * ((pairs >= 7) | is_sudden)
    return Results(np.where(is_sudden, 1, pairs), ~is_sudden, nonzero, rows, np.zeros(0))


def toy_estimates(splitting, runs=300, count=1000):
    rng, estimates = np.random.default_rng(0), []
    for _ in range(runs):
        rows = 1 * (rng.random((count, 16)) < FLIP_RATES)
        bounds = 1000.0 / rows.sum(axis=1).clip(1)
        frames = Frames(rows, None, None, None, bounds, np.tile(FLIP_RATES > 0.5, (count, 1)))
        decoded = Decoded.of(np.arange(count), np.ones(count), rows, toy_decoder(rows))
        failed = failures_of(decoded, frames, splitting, toy_decoder, rng)
        assert (failed.rows[:, :2] == rows[failed.origins, :2]).all()
        estimates.append(failed.factors.sum() / count)
    return np.array(estimates)


@pytest.mark.quick
def test_splitting_keeps_the_rate_of_all_words_and_lowers_the_variance():
    words = np.indices([2] * 16).reshape(16, -1).T
    truth = np.where(words, FLIP_RATES, 1 - FLIP_RATES).prod(axis=1) @ toy_decoder(words).nonzero
    plain, split, partly = (toy_estimates(each) for each in (Splitting(), Splitting(1.0, 3), Splitting(105.0, 3)))
    for estimates in plain, split, partly:
        assert estimates.mean() == pytest.approx(truth, abs=3.5 * estimates.std() / len(estimates) ** 0.5)
    assert split.var() < 0.8 * plain.var()


def test_batches_that_split_have_the_counted_rate_and_know_their_variance():
    code, eps = qsim.make_code(REGULAR, 240, method="peg").with_punctured([0, 1, 2]), 0.036
    (count,) = qsim.run_sweep(code, FLIPS, eps, max_errors=1500)
    mixture = Mixture(NearCodewords(code, []), FLIPS, eps)
    shares = np.zeros(mixture.norms.shape)
    shares[:4] = 1 / 4
    job = SamplingJob(code, BeliefPropagation(), eps, mixture, shares, 0.02, 1000, 0, 0, 0.0, Splitting(0.01, 5))
    batches = [job._replace(number=number).run(np.zeros(1, np.uint8))[0] for number in range(100)]
    totals = np.array([batch.total for batch in batches])
    assert totals.mean() / job.frames == pytest.approx(count.fer, rel=0.12)
    assert 0.6 < np.mean([batch.squares for batch in batches]) / totals.var() < 2
