"""The width and the shift of a waterfall, from how the nodes pass on small changes at the critical fixed point.

An edge carries a to its check and b to its symbol. They are independent, and both are in the check's terms. A function
of the pair is an array, in a layout that each kind of `Nodes` chooses. docs/theory.md derives the formulas.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from qsim.model.ensemble import Ensemble, nodes_per_edge
from qsim.theory.flows import State
from qsim.theory.waterfall.bottleneck import Bottleneck

_PARABOLIC_MAXIMUM = 0.99619  # the mean of the maximum of B(t) - t^2 / 2, for a two-sided Brownian motion B
_SETTLED = 1e-4  # of the search for the values


class Values(NamedTuple):
    """What a pair is worth to the decoder's progress through the bottleneck. Each has the mean 0."""

    u: np.ndarray  # as its check sees it
    w: np.ndarray  # as its symbol does
    of_a: np.ndarray  # l(a), the mean of u over b
    of_b: np.ndarray  # r(b), the mean of w over a


class Nodes(ABC):
    """The checks and the symbols of an ensemble, with their inputs drawn from the critical fixed point."""

    most_rounds = 200  # of the search for the values
    chances: np.ndarray  # of each pair
    a_of: np.ndarray  # for each pair, the number of its a; 0 is the resolved one
    b_of: np.ndarray
    common_of: np.ndarray  # and that of a & b, which is its symbol's set

    def pooled(self, f: np.ndarray, given: np.ndarray) -> np.ndarray:
        """A function that should depend only on a & b and on one of the two messages, made to do so."""
        return f

    @abstractmethod
    def through_symbols(self, f: np.ndarray) -> np.ndarray:
        """S f: given one edge's pair, the expected sum of f over the other edges of its symbol."""

    @abstractmethod
    def through_checks(self, f: np.ndarray) -> np.ndarray:
        """C f, likewise."""

    @abstractmethod
    def means_by_degree(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Of l over what the symbols of each degree send, and of r over what the checks do."""

    @abstractmethod
    def branching(self, values: Values) -> float:
        """G, for jumps of the messages that lower l by 1 in all."""

    @abstractmethod
    def mean_value(self, values: Values, state: State) -> float:
        """Of l, at another fixed point."""


def width_and_shift(nodes: Nodes, ensemble: Ensemble, bottleneck: Bottleneck, threshold: float) -> tuple[float, float]:
    """alpha and beta."""
    values = _values(nodes)
    mean_degree = 1 / nodes_per_edge(ensemble.lam)
    # A symbol that is not erased sends the resolved a, and l has the mean 0.
    slope = -values.of_a[0] / threshold

    variance = nodes.chances @ (values.u * nodes.through_symbols(values.of_a[nodes.a_of]))
    variance += nodes.chances @ (values.w * nodes.through_checks(values.of_b[nodes.b_of]))
    for degrees, means in zip((ensemble.lam, ensemble.rho), nodes.means_by_degree(values), strict=True):
        # The degrees are fixed, and not drawn.
        variance -= sum(share * degree * mean**2 for (degree, share), mean in zip(degrees, means, strict=True))
    alpha = math.sqrt(max(variance, 0) / mean_degree) / slope

    places = [nodes.mean_value(values, state) for state in bottleneck.states]
    critical = Polynomial.fit(bottleneck.places, places, 2)(bottleneck.x)
    curvature = Polynomial.fit(places, bottleneck.eps, 4).deriv(2)(critical)
    beta = _PARABOLIC_MAXIMUM * np.cbrt((nodes.branching(values) / mean_degree) ** 2 / slope**4 / curvature)
    return float(alpha), float(beta)


def _values(nodes: Nodes) -> Values:
    """By power iteration, whose growth is 1 at the critical point.

    Changes that run backwards, and shrink no symbol's set, are critical too. From this start, u depends only on a & b
    and b, and w only on a & b and a, which keeps those out. Sampling error would let them in, so it is averaged away.
    """

    def through_symbols(u: np.ndarray) -> np.ndarray:
        return _centred(nodes, nodes.pooled(nodes.through_symbols(u), nodes.a_of), nodes.a_of)

    u = (nodes.common_of > 0).astype(np.float64)
    for _ in range(nodes.most_rounds):
        last = u
        u = _centred(nodes, nodes.pooled(nodes.through_checks(through_symbols(u)), nodes.b_of), nodes.b_of)
        u /= math.sqrt(nodes.chances @ u**2)
        if nodes.chances @ (u - last) ** 2 < _SETTLED**2:
            break
    w = through_symbols(u)
    return Values(u=u, w=w, of_a=_means(nodes, u, nodes.a_of), of_b=_means(nodes, w, nodes.b_of))


def _means(nodes: Nodes, f: np.ndarray, given: np.ndarray) -> np.ndarray:
    """For each value of one message, over the other."""
    return np.bincount(given, nodes.chances * f) / np.bincount(given, nodes.chances).clip(1e-300)


def _centred(nodes: Nodes, f: np.ndarray, given: np.ndarray) -> np.ndarray:
    return f - _means(nodes, f, given)[given]
