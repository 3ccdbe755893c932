"""How messages flow through an ensemble's graph. Everything that iterates density evolution sees only a `Flow`.

A model says how messages combine at one node, and a flow says which messages meet there. One iteration at eps maps the
fraction x of unresolved messages to a new one. The threshold is the least eps that has a fixed point with x > 0.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from qsim.model.ensemble import Ensemble, node_perspective
from qsim.theory.messages.recursion import Model

# Even steps where bottlenecks lie, and then geometric ones towards the stability limit at x = 0
GRID = np.concatenate([np.linspace(1, 0.08, 24), np.geomspace(0.06, 2e-4, 12)])


class Tuning(NamedTuple):
    """How closely a flow's fixed points can be followed in a reasonable time.

    At a given x, the iteration has *settled* once eps(x) changes by less than a tolerance, relatively.
    """

    grid: np.ndarray = GRID  # the values of x at which eps(x) is scanned, in falling order
    rough_tolerance: float = 1e-5  # for that scan
    tolerance: float = 1e-10  # at a dip of eps(x)
    calm_steps: int = 1  # in a row, that must be within the tolerance
    most_steps: int = 3000  # at one x
    most_dips: int = len(GRID)  # that are looked into, from the lowest
    resolution: float = 1e-4  # of the x at which eps(x) is least, relatively
    settling: int = 10  # the steps that sampled messages take to forget a nearby x
    margin: float = 4e-6  # plain iteration confirms a threshold from so far below
    patience: int = 20_000  # and in so many steps
    stall: int = 3  # and has failed after so many steps without a new low, if the flow is not sampled


SAMPLED_TUNING = Tuning(most_dips=3)  # noise makes many dips, and each costs hundreds of steps


class State(NamedTuple):
    """The messages after an iteration. The two kinds are in the flow's own form."""

    eps: float
    x: float  # the fraction of unresolved messages to checks, among those that success resolves
    to_checks: Any
    to_symbols: Any  # None until the checks have spoken


class Flow(ABC):
    """Density evolution on one ensemble, with eps still open."""

    largest_eps = 1.0  # up to which a threshold is looked for
    has_curve = True  # of fixed points. Without it, only plain iteration tells whether an eps decodes

    def __init__(self, is_sampled: bool) -> None:
        self.is_sampled = is_sampled
        self.tuning = SAMPLED_TUNING if is_sampled else Tuning()

    @abstractmethod
    def first(self, eps: float) -> State:
        """The channel's sets."""

    @abstractmethod
    def step(self, state: State, eps: float) -> State:
        """One flooding iteration."""

    def step_to(self, state: State, x: float) -> State:
        """One iteration, at the eps that leaves the share x unresolved; that may be above 1, or infinite."""
        raise NotImplementedError("only a flow that has a curve is asked")

    @abstractmethod
    def stability_limit(self) -> float:
        """An upper bound on the threshold that lies beyond the grid's end."""

    @abstractmethod
    def why_hopeless(self) -> str | None:
        """The reason, if the graph alone makes the threshold 0."""

    @abstractmethod
    def sizes(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The probability of each size on a random edge, to the checks and to the symbols."""

    @abstractmethod
    def symbol_error_rates(self, state: State) -> np.ndarray:
        """For each of the equally large types of symbol."""


class MixtureFlow(Flow):
    """A pair of degree distributions (lambda, rho), which has one type of edge.

    A message to a check is unresolved with probability x, and one to a symbol with probability y. A *shape* is the
    distribution of a message if it is unresolved. `to_checks` is a shape, and `to_symbols` is y with a shape.
    """

    def __init__(self, model: Model, ensemble: Ensemble) -> None:
        super().__init__(model.noisy)
        self.model = model
        self._ensemble = ensemble
        self._unresolved_if_erased, self._erased_shape = model.first_shape()

    def first(self, eps: float) -> State:
        return State(eps, eps * self._unresolved_if_erased, self._erased_shape, None)

    def step(self, state: State, eps: float) -> State:
        # y = 1 - rho(1 - x)
        y, heard = self.model.check(self._ensemble.rho, state.x, state.to_checks)
        # x = eps lambda(y) P(the intersection has two or more values)
        unresolved_if_erased, shape = self.model.symbol(self._ensemble.lam, y, heard)
        return State(eps, eps * unresolved_if_erased, shape, (y, heard))

    def step_to(self, state: State, x: float) -> State:
        # The new x is proportional to eps, and the shapes do not depend on it. So one step at eps = 1 gives eps(x).
        after = self.step(state._replace(x=x), eps=1.0)
        if not after.x:
            return State(math.inf, x, self._erased_shape, after.to_symbols)
        return after._replace(eps=x / after.x, x=x)

    def stability_limit(self) -> float:
        """eps(x) as x goes to 0: 1 / (lambda_2 rho'(1) p), where p is the model's `survival`."""
        if self.why_hopeless():
            return 0.0
        branching = degree_two_branching(self._ensemble)
        growth = branching * self.model.survival() if branching else 0.0
        return 1 / growth if growth else math.inf

    def why_hopeless(self) -> str | None:
        return why_degree_one_fails(self._ensemble)

    def sizes(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        resolved, whole_field = np.eye(self.model.channel.q)[[0, -1]]

        def of_all_messages(unresolved: float, shape: Any) -> np.ndarray:
            return (1 - unresolved) * resolved + unresolved * self.model.sizes(shape)

        to_checks = of_all_messages(state.x, state.to_checks)
        return to_checks, whole_field if state.to_symbols is None else of_all_messages(*state.to_symbols)

    def symbol_error_rates(self, state: State) -> np.ndarray:
        if state.to_symbols is None:
            return np.array([state.x])
        # A symbol's own set hears all its checks, and its degree is that of a random node, not of a random edge.
        degrees = node_perspective(self._ensemble.lam)
        y, heard = state.to_symbols
        unresolved_if_erased, _ = self.model.symbol(degrees, y, heard, inputs_left_out=0)
        return np.array([state.eps * unresolved_if_erased])


def degree_two_branching(ensemble: Ensemble) -> float:
    """lambda_2 rho'(1): the symbols of degree 2 that a path meets at its next check."""
    return dict(ensemble.lam).get(2, 0.0) * sum(fraction * (degree - 1) for degree, fraction in ensemble.rho)


def why_degree_one_fails(ensemble: Ensemble) -> str | None:
    if 1 not in dict(ensemble.lam):
        return None
    return "two symbols of degree 1 can share a check, which then resolves neither; a protograph can keep them apart"
