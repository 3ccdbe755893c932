"""From the probabilities of failure with given numbers of erasures to frame error rates, by a binomial sum."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.special import expit, gammaln, logit, xlog1py

from qsim.results.floor_record import LEAST_EPS

_NEAR_ZERO = 1e-4  # of a share, to give 0 and 1 a logit
_ERASURE_PRECISION = 0.01  # an eps is solved for to this part of one erasure
# The fall in log rate between two stored points. It starts small, where the curve bends, and grows with the depth.
_LEAST_FALL, _FALL_PER_DEPTH, _MOST_FALL = 0.01, 1 / 8, 0.7
_FALL_TOLERANCE = 1.5


class Level(NamedTuple):
    """The probability of failure with so many erasures.

    `unexplained` is the share of the failures that contain no listed core, or NaN where nobody looked. The share
    `undecided` is a part of that: the frames that may not be failures at all.
    """

    erasures: int
    probability: float
    unexplained: float
    undecided: float = 0.0


class Rate(NamedTuple):
    """The part `beyond` comes from fewer erasures than the last level's. It is extrapolated, and at most `ceiling`."""

    fer: float
    unexplained: float
    beyond: float
    ceiling: float
    undecided: float


class Levels:
    """Levels downwards from every symbol erased.

    Below the last, the probability is taken to fall as the power `slope`.
    """

    def __init__(self, levels: list[Level], slope: float) -> None:
        self._last = levels[-1]
        stored = levels[0].erasures
        self._erasures = erasures = np.arange(stored + 1.0)
        self._log_binomials = gammaln(stored + 1) - gammaln(erasures + 1) - gammaln(stored + 1 - erasures)
        self._probabilities = _all_probabilities(levels[::-1], slope, erasures)
        seen = [level for level in levels[::-1] if level.probability > 0 and not math.isnan(level.unexplained)]
        self._unexplained = _all_shares({level.erasures: level.unexplained for level in seen} or {0: 1.0}, erasures)
        self._undecided = _all_shares({level.erasures: level.undecided for level in seen} or {0: 0.0}, erasures)

    def at(self, eps: float) -> Rate:
        erased, clear = self._erasures, self._erasures[::-1]
        binomial = np.exp(self._log_binomials + erased * math.log(eps) + xlog1py(clear, -eps))
        parts = binomial * self._probabilities
        fer = float(parts.sum())
        unmeasured = slice(self._last.erasures)
        return Rate(
            fer=min(1.0, fer),
            unexplained=float((parts * self._unexplained).sum()) / fer if fer else 0.0,
            beyond=float(parts[unmeasured].sum()),
            ceiling=self._last.probability * float(binomial[unmeasured].sum()),
            undecided=float(parts @ self._undecided) / fer if fer else 0.0,
        )

    def eps_of(self, fer: float) -> float:
        def excess(log_eps: float) -> float:
            return _log(self.at(math.exp(log_eps)).fer) - math.log(fer)

        if excess(0) <= 0:
            return 1.0
        if excess(math.log(LEAST_EPS)) >= 0:
            return LEAST_EPS
        return math.exp(brentq(excess, math.log(LEAST_EPS), 0, xtol=_ERASURE_PRECISION / len(self._erasures)))

    def down_to(self, end: float) -> Iterator[tuple[float, Rate]]:
        """Rates from eps = 1 on, so close that straight lines on logarithmic axes may join them."""
        eps = 1.0
        rate = top = self.at(eps)
        yield eps, rate
        step = 0.1  # in log eps; only a first guess
        while eps > end and rate.fer:
            lower = max(end, eps * math.exp(-step))
            following = self.at(lower)
            fall = _log(rate.fer) - _log(following.fer)
            depth = _log(top.fer) - _log(rate.fer)
            wanted_fall = min(_MOST_FALL, _LEAST_FALL + depth * _FALL_PER_DEPTH)
            if fall < _FALL_TOLERANCE * wanted_fall:
                eps, rate = lower, following
                yield eps, rate
            step *= max(0.25, wanted_fall / max(fall, wanted_fall / 2))  # from a quarter to twice as long


def _all_probabilities(ascending: list[Level], slope: float, erasures: np.ndarray) -> np.ndarray:
    """The probability of failure with each number of erasures."""
    alive = [level for level in ascending if level.probability > 0]
    if not alive:
        return np.zeros(len(erasures))
    places = np.log1p(erasures)
    measured = np.log1p([level.erasures for level in alive])
    probabilities = np.exp(_joined(measured, np.log([level.probability for level in alive]), places))
    lowest = ascending[0]
    if lowest.probability:
        return probabilities * np.exp(slope * (places - places[lowest.erasures]).clip(max=0))
    return probabilities * (erasures > lowest.erasures)  # the population died out, which it does only in a step of one


def _all_shares(measured: dict[int, float], erasures: np.ndarray) -> np.ndarray:
    """A share of the failures with each number of erasures, from its values at some in ascending order."""
    # One kind of failure outgrows the other by a steady factor, which is a straight line in the logit.
    span = 1 - 2 * _NEAR_ZERO
    logits = logit([_NEAR_ZERO + share * span for share in measured.values()])
    joined = np.interp(erasures, list(measured), logits)
    return ((expit(joined) - _NEAR_ZERO) / span).round(12).clip(0, 1)


def _joined(x: np.ndarray, y: np.ndarray, places: np.ndarray) -> np.ndarray:
    """By monotone cubics, since straight lines would all cut below a curve that bends one way. Level outside `x`."""
    if len(x) == 1:
        return np.full(len(places), y[0])
    return PchipInterpolator(x, y)(places.clip(x[0], x[-1]))


def _log(rate: float) -> float:
    return math.log(max(rate, 1e-300))
