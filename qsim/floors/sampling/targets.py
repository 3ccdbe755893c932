"""The eps at which a target is met. The decoder's weights change with eps, so each eps needs frames of its own.

Near one sampled point, the *anchor*, the logarithm of the rate is taken as straight in that of eps.
"""

import math
from typing import NamedTuple

from qsim.floors.estimator import Crossing
from qsim.floors.sampling.rates import Rate
from qsim.results.floor_record import LEAST_EPS

# The curve bends between the floor and the waterfall, so a step along the line may be off by this share of its length.
_BENDING = 0.3
_DISTINCT = 2.0  # two rates give a slope if they are so many times further apart than their intervals are wide
_SETTLED, _PATIENCE = 0.7, 0.08  # a point is left at this half-width, or after this share of the time
_CLOSE = math.log(2.5)  # of a rate to the target: more frames there then gain more than a new point
_FIRST_STEP, _LONGEST_STEP = 0.1, 3.0  # in log eps; and over the span of the points so far
_DIGITS = 5


class Line(NamedTuple):
    anchor: Rate
    slope: float | None  # if a second point shows it

    def eps_at(self, rate: float, target: float) -> float:
        """Where the target is met, if the anchor has this rate."""
        assert self.slope is not None
        return self.anchor.eps * math.exp(max(-200, min(200, math.log(target / rate) / self.slope)))


def line_near(rates: list[Rate], target: float) -> Line | None:
    known = [rate for rate in rates if rate.fer]
    if not known:
        return None
    anchor = min(known, key=lambda rate: _BENDING * abs(math.log(rate.fer / target)) + rate.half_width)

    def rise(other: Rate) -> float:
        return math.log(other.fer / anchor.fer) * (1 if other.eps > anchor.eps else -1)

    others = [
        other
        for other in known
        if other is not anchor and rise(other) > _DISTINCT * math.hypot(other.half_width, anchor.half_width)
    ]
    other = min(others, key=lambda rate: abs(math.log(rate.fer / target)), default=None)
    return Line(anchor, None if other is None else rise(other) / abs(math.log(other.eps / anchor.eps)))


def crossing_of(rates: list[Rate], target: float, largest_eps: float) -> Crossing:
    """No further than the sampled points allow: those that surely meet the target, and those that surely miss it."""
    missed = [rate.eps for rate in rates if rate.low > target]
    high = min(missed, default=largest_eps)
    met = [rate.eps for rate in rates if rate.fer and rate.high <= target and not rate.doubt]
    low = max((eps for eps in met if eps < high or not missed), default=0.0)
    line = line_near(rates, target)
    if line is None or line.slope is None or low == largest_eps:
        return Crossing(low, low, high)
    anchor = line.anchor
    eps = line.eps_at(anchor.fer, target)
    bending = math.exp(_BENDING * abs(math.log(eps / anchor.eps)))
    eps = min(high, max(low, eps))
    low = max(low, min(eps, line.eps_at(anchor.high, target) / bending))
    return Crossing(eps, low, min(high, max(eps, line.eps_at(anchor.low, target) * bending)))


def next_eps(rates: list[Rate], target: float, largest_eps: float, seconds: float) -> float:
    """Where to sample for this target, which has so many seconds in all.

    `rates` are in the order of their first batches.
    """
    last, line = rates[-1], line_near(rates, target)
    is_far = abs(math.log((last.fer or target) / target)) > 2 * _DISTINCT * last.half_width
    is_far &= last.fer > target or not last.doubt  # a mixture that has not learnt yet gives far too little
    if last.half_width > _SETTLED and last.seconds < _PATIENCE * seconds and not is_far:
        return last.eps
    span = math.log(max(rate.eps for rate in rates) / min(rate.eps for rate in rates))
    if line is None:  # no frame has failed
        wanted = max(rate.eps for rate in rates) * math.exp(max(_FIRST_STEP, span))
    elif line.slope is None:
        must_rise = line.anchor.fer < target
        outermost = (max if must_rise else min)(rate.eps for rate in rates)
        wanted = outermost * math.exp(max(_FIRST_STEP, span) * (1 if must_rise else -1))
    elif abs(math.log(line.anchor.fer / target)) < _CLOSE + line.anchor.half_width:
        return line.anchor.eps
    else:
        reach = math.exp(_LONGEST_STEP * span)
        wanted = min(max(line.eps_at(line.anchor.fer, target), line.anchor.eps / reach), line.anchor.eps * reach)
    return min(max(float(f"{wanted:.{_DIGITS}g}"), LEAST_EPS), largest_eps)
