"""From the chances of failure with given numbers of erasures to frame error rates, by the binomial law."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.special import expit, gammaln, logit, xlog1py

_LEAST_EPS = 1e-30
_NEAR_ZERO = 1e-4  # of a share, to give 0 and 1 a logit


class Rung(NamedTuple):
    """`unexplained` is the share of the failures that contain no listed core, or NaN where nobody looked."""

    erasures: int
    chance: float
    unexplained: float


class Rate(NamedTuple):
    """The part `beyond` comes from fewer erasures than the last rung's. It is extrapolated, and at most `ceiling`."""

    fer: float
    unexplained: float
    beyond: float
    ceiling: float


class Ladder:
    """Rungs downwards from every symbol erased. Below the last, the chance is taken to fall as the power `slope`."""

    def __init__(self, rungs: list[Rung], slope: float) -> None:
        erasures, chances, shares = np.array(rungs[::-1]).T
        self._lowest, self._least_chance = rungs[-1].erasures, rungs[-1].chance
        self._counts = counts = np.arange(rungs[0].erasures + 1.0)
        self._log_choices = gammaln(len(counts)) - gammaln(counts + 1) - gammaln(len(counts) - counts)
        self._chances, self._shares = np.zeros(len(counts)), np.ones(len(counts))
        if (alive := chances > 0).any():
            places = np.log1p(counts)
            self._chances = np.exp(_joined(np.log1p(erasures[alive]), np.log(chances[alive]), places))
            if alive[0]:
                self._chances *= np.exp(slope * (places - places[self._lowest]).clip(max=0))
            else:
                self._chances *= np.interp(counts, erasures[:2], [0, 1])
        if (seen := alive & ~np.isnan(shares)).any():
            # One kind of failure outgrows the other by a steady factor, which is a straight line in the logit.
            odds = logit(_NEAR_ZERO + shares[seen] * (1 - 2 * _NEAR_ZERO))
            shares = (expit(np.interp(counts, erasures[seen], odds)) - _NEAR_ZERO) / (1 - 2 * _NEAR_ZERO)
            self._shares = shares.round(12).clip(0, 1)

    def at(self, eps: float) -> Rate:
        weights = np.exp(self._log_choices + self._counts * math.log(eps) + xlog1py(self._counts[::-1], -eps))
        parts = weights * self._chances
        fer = float(parts.sum())
        return Rate(
            min(1.0, fer), float((parts * self._shares).sum()) / fer if fer else 0.0,
            float(parts[: self._lowest].sum()), self._least_chance * float(weights[: self._lowest].sum()),
        )  # fmt: skip

    def eps_of(self, fer: float) -> float:
        def excess(log_eps: float) -> float:
            return _log(self.at(math.exp(log_eps)).fer) - math.log(fer)

        if excess(0) <= 0:
            return 1.0
        if excess(math.log(_LEAST_EPS)) >= 0:
            return _LEAST_EPS
        return math.exp(brentq(excess, math.log(_LEAST_EPS), 0, xtol=0.01 / len(self._counts)))

    def down_to(self, end: float) -> Iterator[tuple[float, Rate]]:
        """Rates from eps = 1 on, so close that straight lines on logarithmic axes may join them."""
        eps, rate, step = 1.0, self.at(1.0), 0.1
        top = _log(rate.fer)
        yield eps, rate
        while eps > end and rate.fer:
            following = self.at(lower := max(end, eps * math.exp(-step)))
            fall, allowed = _log(rate.fer) - _log(following.fer), min(0.7, 0.01 + (top - _log(rate.fer)) / 8)
            if fall < 1.5 * allowed:
                eps, rate = lower, following
                yield eps, rate
            step *= max(0.25, allowed / max(fall, allowed / 2))


def _joined(x: np.ndarray, y: np.ndarray, places: np.ndarray) -> np.ndarray:
    """By monotone cubics, since straight lines would all cut below a curve that bends one way. Level outside `x`."""
    return PchipInterpolator(x, y)(places.clip(x[0], x[-1])) if len(x) > 1 else np.full(len(places), y[0])


def _log(rate: float) -> float:
    return math.log(max(rate, 1e-300))
