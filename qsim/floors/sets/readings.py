"""What the runs of splitting say at one eps: each by itself, and all together."""

import math
from typing import NamedTuple

import numpy as np

from qsim.floors.estimator import Estimate
from qsim.floors.sets.core_list import Union
from qsim.results.floor_record import NEGLIGIBLE, RATE, SplittingRun
from qsim.results.intervals import student_factor

FEWEST_RUNS = 4  # that say enough about their own spread
_NORMAL_95 = 1.96
_COPIES = 16  # frames of a population that may be too alike to count as several
_NONE_SEEN = 3  # the rule of three: what none of N trials shows has a probability below 3 / N, at 95 %
_STRAY = 10  # times the median: runs that are so high, and give most of the rate, are set aside
_LOG_EPS_APART = 1000.0  # more than any run spans
_LARGEST_LOG_FACTOR = 50.0  # keeps the interval of two wildly different runs finite


class Readings(NamedTuple):
    """Each array has an entry for each run."""

    frames: np.ndarray  # of its population
    reached: np.ndarray  # whether it came as far as this eps
    fer: np.ndarray  # or, if it ended at a higher eps, the rate there
    unexplained: np.ndarray  # the rate of failures without a listed core
    listed: np.ndarray  # the part of today's list, by its probabilities, that it knew
    undecided: np.ndarray  # the part of `unexplained` that may be no failures

    def only(self, chosen: np.ndarray) -> "Readings":
        return Readings(*(part[chosen] for part in self))


class RunCurves:
    """The curves of all runs laid end to end on one axis of log eps, so that one interpolation reads them all."""

    def __init__(self, runs: list[SplittingRun]) -> None:
        self._frames = np.array([run.frames for run in runs], np.float64)
        self._last = np.array([run.rates[-1] for run in runs], RATE)
        # A population that died out leaves a last rate of 0, which is a true estimate but has no logarithm.
        curves = [run.rates[:-1] if len(run.rates) > 1 and not run.rates["fer"][-1] else run.rates for run in runs]
        self._is_all_zero = np.array([not curve["fer"][0] for curve in curves], bool)
        self._spans = np.log([(curve["eps"][-1], curve["eps"][0]) for curve in curves]).reshape(-1, 2).T
        self._offsets = _LOG_EPS_APART * np.arange(len(runs))
        points = np.concatenate([np.zeros(0, RATE), *(curve[::-1] for curve in curves)])
        self._places = np.log(points["eps"]) + self._offsets.repeat([len(curve) for curve in curves])
        self._log_fer = np.log(points["fer"].clip(1e-320))
        self._log_listed = np.log(points["listed"].clip(1e-320))
        self._unexplained, self._undecided = points["unexplained"].copy(), points["undecided"].copy()

    def at(self, eps: float, listed_total: float) -> Readings:
        """`listed_total` is the sum of the probabilities of today's cores at this eps."""
        places = np.clip(math.log(max(eps, 1e-300)), *self._spans) + self._offsets

        def between(values: np.ndarray) -> np.ndarray:
            return np.interp(places, self._places, values) if len(places) else places

        has_died_out = (self._last["fer"] == 0) & ((eps <= self._last["eps"]) | self._is_all_zero)
        is_on_curve = ~has_died_out & (eps >= self._last["eps"])
        fer = np.where(is_on_curve, np.exp(between(self._log_fer)), self._last["fer"])
        listed = np.minimum(np.exp(between(self._log_listed)), listed_total) / listed_total if listed_total else 1.0
        return Readings(
            frames=self._frames,
            reached=is_on_curve | has_died_out,
            fer=fer,
            unexplained=np.where(is_on_curve, fer * between(self._unexplained), 0.0),
            listed=np.where(is_on_curve, listed, 1.0),
            undecided=np.where(is_on_curve, fer * between(self._undecided), 0.0),
        )


def combined(union: Union, readings: Readings) -> Estimate:
    """The runs' mean, unless a few stray ones would carry it. They may be right, so the interval covers them too."""
    everything = _mean_of(union, readings)
    totals = union.probability + readings.unexplained
    # Of two runs, the lower is believed only if the cores back it.
    is_backed = union.probability > totals.min() / 2
    is_stray = totals > _STRAY * (totals.min() if len(totals) == 2 and is_backed else np.median(totals))
    strays_part = readings.frames[is_stray] @ totals[is_stray] / readings.frames.sum()
    if not is_stray.any() or strays_part <= everything.fer / 2:
        return everything
    warning = f"independent runs disagree, from {totals.min():.1e} to {totals.max():.1e}; give it more time"
    most = _mean_of(union, readings.only(~is_stray))
    return most._replace(high=min(1.0, max(most.high, everything.fer, float(totals.max()))), warning=warning)


def _mean_of(union: Union, readings: Readings) -> Estimate:
    """The probability of a listed core, plus the runs' mean rate of failing without one. A run weighs as its frames."""
    frames, reached, rates, unexplained, listed, undecided = readings
    runs = len(frames)
    weights = frames / frames.sum()
    rest = float(weights @ unexplained)
    fer = min(1.0, union.probability + rest)
    given_up = min(rest, float(weights @ undecided))
    if runs == 1:
        warning = "one run of splitting shows no spread; give it more time"
        return Estimate(
            fer=fer, low=union.bound, high=1.0, bound=union.bound, runs=1, warning=warning, undecided=given_up
        )

    factor = _uncertainty_factor(unexplained, weights)
    decided = (rest - given_up) / _uncertainty_factor((unexplained - undecided).clip(0), weights)
    below = math.hypot(_NORMAL_95 * union.error, rest - decided)
    above = math.hypot(_NORMAL_95 * union.error, rest * factor - rest)
    # A share too small for the populations to show; and all that a run left behind as negligible.
    hidden_share = np.where(reached, min(1.0, _NONE_SEEN * _COPIES / frames.sum()), 1.0)
    unseen = float(weights @ (rates * hidden_share))
    # Failures whose cores were listed only after a run had begun may be in both parts.
    counted_twice = min(rest, union.probability * float(weights @ (1 - listed)))
    # All runs share the error of the curve between their levels and below the last.
    interpolation = NEGLIGIBLE * rest
    low = fer - below - counted_twice - interpolation
    high = fer + above + unseen + interpolation
    fer -= counted_twice / 2  # anything from none to all of them is, so the middle is taken

    doubt = None
    if runs < FEWEST_RUNS and rest > NEGLIGIBLE * fer:
        doubt = f"it rests on {runs} runs of splitting; give it more time"
    low = min(fer, max(low, union.bound))
    return Estimate(
        fer=fer, low=low, high=min(1.0, high), bound=union.bound, runs=runs, warning=doubt, undecided=given_up
    )


def _uncertainty_factor(values: np.ndarray, weights: np.ndarray) -> float:
    """The mean is within this factor, at 95 %. The values are skewed, so Student's interval is for its logarithm."""
    mean = weights @ values
    if not mean:
        return 1.0
    freedom = len(values) - 1
    relative_error = math.sqrt(weights @ (values / mean - 1) ** 2 / freedom)
    return math.exp(min(_LARGEST_LOG_FACTOR, student_factor(freedom, 0.05) * relative_error))
