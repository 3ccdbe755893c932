"""What one run of splitting says at one eps, and what several say together."""

import math
from typing import NamedTuple

import numpy as np

from qsim.floors.core_list import Union
from qsim.results.floor_record import NEGLIGIBLE, SplittingRun
from qsim.results.intervals import student_factor

FEWEST_RUNS = 4  # that say enough about their own spread
_NORMAL_95 = 1.96
_COPIES = 16  # frames of a population that may be too alike to count as several
_NONE_SEEN = 3  # the rule of three: what none of N trials shows has a chance below 3 / N, at 95 %
_DISAGREEING = 10  # times the median: a run that is so high, and gives most of the rate, is doubted
_LARGEST_LOG_FACTOR = 50.0  # keeps the interval of two wildly different runs finite


class Estimate(NamedTuple):
    """A frame error rate with its 95 % interval, and the lower bound from the cores."""

    fer: float
    low: float
    high: float
    bound: float
    runs: int
    warning: str | None


class Reading(NamedTuple):
    frames: float  # of its population
    reached: bool  # whether it came as far as this eps
    fer: float  # or, if it ended at a higher eps, the rate there
    unexplained: float  # the rate of failures without a listed core
    listed: float  # the part of today's list, by its chances, that it knew


def reading_of(run: SplittingRun, eps: float, listed_total: float) -> Reading:
    """`listed_total` is the sum of the chances of today's cores at this eps."""
    rates = run.rates[::-1]
    eps = max(eps, 1e-300)
    lowest = rates[0]
    has_died_out = not lowest["fer"]
    if has_died_out and (eps <= lowest["eps"] or len(rates) == 1):  # which is a true estimate of 0
        return Reading(run.frames, reached=True, fer=0.0, unexplained=0.0, listed=1.0)
    if eps < lowest["eps"]:
        return Reading(run.frames, reached=False, fer=float(lowest["fer"]), unexplained=0.0, listed=1.0)
    if has_died_out:
        rates = rates[1:]

    def between(values: np.ndarray) -> float:
        return float(np.interp(math.log(eps), np.log(rates["eps"]), values))

    fer = math.exp(between(np.log(rates["fer"].clip(1e-320))))
    listed = math.exp(between(np.log(rates["listed"].clip(1e-320))))
    return Reading(
        run.frames,
        reached=True,
        fer=fer,
        unexplained=fer * between(rates["unexplained"]),
        listed=min(1.0, listed / listed_total) if listed_total else 1.0,
    )


def combined(union: Union, readings: list[Reading]) -> Estimate:
    """The chance of a listed core, plus the runs' mean rate of failing without one. A run weighs as its frames."""
    frames, reached, rates, unexplained, listed = np.array(readings).T
    runs = len(readings)
    weights = frames / frames.sum()
    rest = float(weights @ unexplained)
    fer = min(1.0, union.chance + rest)
    if runs == 1:
        warning = "one run of splitting shows no spread; give it more time"
        return Estimate(fer=fer, low=union.bound, high=1.0, bound=union.bound, runs=1, warning=warning)

    factor = _uncertainty_factor(unexplained, weights)
    below = math.hypot(_NORMAL_95 * union.error, rest - rest / factor)
    above = math.hypot(_NORMAL_95 * union.error, rest * factor - rest)
    # A share too small for the populations to show; and all that a run left behind as negligible.
    hidden_share = np.where(reached, min(1.0, _NONE_SEEN * _COPIES / frames.sum()), 1.0)
    unseen = float(weights @ (rates * hidden_share))
    # Failures whose cores were listed only after a run had begun may be in both parts.
    counted_twice = min(rest, union.chance * float(weights @ (1 - listed)))
    # All runs share the error of the curve between their levels and below the last.
    interpolation = NEGLIGIBLE * rest
    low = fer - below - counted_twice - interpolation
    high = fer + above + unseen + interpolation
    fer -= counted_twice / 2

    totals = union.chance + unexplained
    median, highest = float(np.median(totals)), float(totals.max())
    doubt = None
    if runs < FEWEST_RUNS and rest > NEGLIGIBLE * fer:
        doubt = f"it rests on {runs} runs of splitting; give it more time"
    elif (weights * totals).max() > fer / 2 and highest > _DISAGREEING * median:
        doubt = f"independent runs disagree, from {totals.min():.1e} to {highest:.1e}; give it more time"
        low, high = min(low, median), max(high, highest)
    low = min(fer, max(low, union.bound))
    return Estimate(fer=fer, low=low, high=min(1.0, high), bound=union.bound, runs=runs, warning=doubt)


def _uncertainty_factor(values: np.ndarray, weights: np.ndarray) -> float:
    """The mean is within this factor, at 95 %. The values are skewed, so Student's interval is for its logarithm."""
    mean = weights @ values
    if not mean:
        return 1.0
    freedom = len(values) - 1
    relative_error = math.sqrt(weights @ (values / mean - 1) ** 2 / freedom)
    return math.exp(min(_LARGEST_LOG_FACTOR, student_factor(freedom, 0.05) * relative_error))
