"""Choosing between a plain count and an estimate at one eps. Either way, one checks the other."""

import math

from qsim.floors.estimator import Estimate
from qsim.results.intervals import clopper_pearson
from qsim.results.points import Point

_ENOUGH_ERRORS = 100  # for a count to stand whatever the estimate
_TELLING_ERRORS = 10  # for a count to overrule an estimate that it contradicts
_FALSE_ALARM = 1e-3  # of a count that is said to contradict an estimate
_HIGH_RATE = 0.1  # above it, a count is too sharp for the straight lines between the points of a run


def counted_or_estimated(estimate: Estimate, count: Point, swept: Point | None) -> tuple[Estimate, str]:
    """The figure to print, and its method. `count` is the floor run's own, and `swept` that of a sweep."""
    counted = _counted(count, estimate)
    if (witness := _contradicting(estimate, count, swept)) is not None:
        warning = f"the estimate {estimate.fer:.1e} disagrees with a count, {witness.frame_errors:,} of "
        warning += f"{witness.frames:,}"
        if count.frame_errors >= _TELLING_ERRORS:
            return counted._replace(warning=warning), "counted"
        witness_low, witness_high = witness.fer_interval
        low = max(estimate.bound, min(estimate.low, witness_low))
        return estimate._replace(low=low, high=max(estimate.high, witness_high), warning=warning), "estimated"
    if _tells_more(count, estimate):
        return counted, "counted"
    if estimate.runs <= 1:  # it has hardly an upper end of its own
        estimate = estimate._replace(high=max(estimate.fer, min(counted.high, estimate.high)))
    return estimate, "estimated"


def _counted(count: Point, estimate: Estimate) -> Estimate:
    """The rate cannot lie below the cores' bound, though a count can by chance. It then stands as one at the bound."""
    bound = estimate.bound
    fer, (low, high), note = count.fer, count.fer_interval, None
    if fer < bound:
        fer, high = bound, clopper_pearson(bound * count.frames, count.frames)[1]
        note = "the count fell below the lower bound by chance, so the rate is raised to that"
    undecided = count.undecided / (count.frames or 1)
    return estimate._replace(fer=fer, low=max(low, bound), high=high, warning=None, note=note, undecided=undecided)


def _contradicting(estimate: Estimate, count: Point, swept: Point | None) -> Point | None:
    if estimate.runs <= 1 or count.fer > _HIGH_RATE:
        return None
    low, high = _widened(estimate)
    for point in count, swept:
        if point is not None and point.frames:
            least = clopper_pearson(point.frame_errors - point.undecided, point.frames, _FALSE_ALARM)[0]
            most = clopper_pearson(point.frame_errors, point.frames, _FALSE_ALARM)[1]
            if high < least or low > most:
                return point
    return None


def _widened(estimate: Estimate) -> tuple[float, float]:
    """Half as wide again on a logarithmic scale, from 95 % to about the level of the test."""
    if not estimate.fer:
        return 0.0, estimate.high
    low = estimate.low * math.sqrt(estimate.low / estimate.fer)
    high = estimate.high * math.sqrt(estimate.high / estimate.fer)
    return low, high


def _tells_more(count: Point, estimate: Estimate) -> bool:
    if count.frame_errors >= _ENOUGH_ERRORS or (count.frames and not count.eps):
        return True
    if not count.frame_errors:
        return False
    low, high = count.fer_interval
    is_narrower = high * estimate.low < estimate.high * low  # by the ratio of the ends
    return is_narrower or not estimate.fer
