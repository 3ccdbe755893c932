"""A cell at another raw error rate: all its levels are widened or narrowed by one factor."""

import functools
import math

import numpy as np

from qsim.cells.distributions import Levels
from qsim.cells.placing import placed_thresholds
from qsim.cells.shapes import Shape, centres_and_widths, widened
from qsim.cells.zones import zone_probabilities
from qsim.model.channel.likelihoods import share_missed
from qsim.support.bisection import bracket
from qsim.support.errors import InputError

_NARROWEST = 1e-3
_WIDEST_OVER_SPAN = 2  # a level's deviation, over the distance from the lowest level to the highest
_ROUNDS, _SETTLED, _HALVINGS = 6, 1e-4, 32  # of the search for a widening, which is in its logarithm
_SAME_EPS = 1e-9  # a sweep keeps 12 digits of the cell's own eps
_NODE_RATIO, _NEAR_A_NODE = 1.15, np.linspace(-1, 1, 9)  # of eps; and where between its neighbours a node is tabled


class Wear:
    """Tables are indexed [zone, level], with the zones in the order of rising values."""

    def __init__(self, shapes: tuple[Shape, ...]) -> None:
        centres, widths = centres_and_widths(shapes)
        self.rising = centres.argsort()  # the levels
        self._centres = centres[self.rising]
        if not np.diff(self._centres).all():
            raise InputError("two levels of the cell have the same median, so no threshold lies between them")
        self._shapes = [np.array(shapes[level]) for level in self.rising]
        self._widest = max(2.0, _WIDEST_OVER_SPAN * float(np.ptp(centres) / widths.mean()))
        self.thresholds = functools.lru_cache(maxsize=1024)(self._thresholds)
        self.widening = functools.lru_cache(maxsize=1024)(self._widening)
        self._node = functools.cache(self._tabled_node)
        self.eps = self._raw_error_rate(1.0)

    def _levels(self, widening: float) -> Levels:
        return widened(self._shapes, self._centres, widening)

    def table(self, widening: float, thresholds: np.ndarray) -> np.ndarray:
        return zone_probabilities(self._levels(widening), thresholds)[:, self.rising.argsort()]

    def _thresholds(self, widening: float, count: int) -> np.ndarray:
        return placed_thresholds(self._levels(widening), count)

    def _hard(self, widening: float) -> np.ndarray:
        return self.thresholds(widening, len(self._centres) - 1)

    def _raw_error_rate(self, widening: float) -> float:
        return share_missed(self.table(widening, self._hard(widening)))

    @functools.cached_property
    def largest_eps(self) -> float:
        return self._raw_error_rate(self._widest)

    def _widening(self, eps: float) -> float:
        """The hard thresholds hardly change the rate, so a few rounds of placing them and solving for it settle."""
        if math.isclose(eps, self.eps, rel_tol=_SAME_EPS):
            return 1.0
        widening = 1.0
        for _ in range(_ROUNDS):
            last, widening = widening, self._widening_under(self._hard(widening), eps)
            if abs(math.log(widening / last)) < _SETTLED:
                break
        return widening

    def _widening_under(self, thresholds: np.ndarray, eps: float) -> float:
        def is_below(log_widening: float) -> bool:
            return share_missed(self.table(math.exp(log_widening), thresholds)) < eps

        return math.exp(bracket(is_below, math.log(_NARROWEST), math.log(self._widest), _HALVINGS)[0])

    def roughly(self, eps: float) -> tuple[float, float]:
        """The widening, good to about four digits; and that of a nearby eps, whose thresholds read nearly as well.

        Density evolution asks for thousands of eps, and placing thresholds anew for each would take minutes.
        """
        if not eps:
            return _NARROWEST, _NARROWEST
        nearby, rates, widenings = self._node(round(math.log(eps / self.eps, _NODE_RATIO)))
        return float(np.interp(eps, rates, widenings)), nearby

    def _tabled_node(self, number: int) -> tuple[float, np.ndarray, np.ndarray]:
        eps = min(self.eps * _NODE_RATIO**number, self.largest_eps)
        rough = self._widening_under(self._hard(1.0), eps) if number else 1.0
        thresholds = self._hard(rough)
        low, high = (self._widening_under(thresholds, eps * _NODE_RATIO**side) for side in (-0.6, 0.6))
        widenings = (high + low) / 2 + (high - low) / 2 * _NEAR_A_NODE
        return rough, np.array([share_missed(self.table(each, thresholds)) for each in widenings]), widenings


@functools.lru_cache(maxsize=16)
def wear_of(shapes: tuple[Shape, ...]) -> Wear:
    return Wear(shapes)
