"""How messages flow through an ensemble's graph. Everything that iterates density evolution sees only a `Flow`."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from qsim.model.ensemble import Ensemble, node_shares
from qsim.theory.recursion import Model

GRID = np.concatenate([np.linspace(1, 0.08, 24), np.geomspace(0.06, 2e-4, 12)])


class State(NamedTuple):
    """After an iteration at `eps`. `x` is the share of unresolved messages, among those that success resolves.

    The two kinds of message are in the flow's own form; `to_symbols` is None until the checks have spoken.
    """

    eps: float
    x: float
    to_checks: Any
    to_symbols: Any


class Flow(ABC):
    """The attributes say how closely its fixed points can be followed in a reasonable time."""

    grid = GRID  # the values of x at which to look for them
    rough_tolerance, tolerance = 1e-5, 1e-10  # eps(x) has settled once it changes so little: on the grid, and at a dip
    calm_steps = 1  # in a row
    most_steps = 3000  # for that
    resolution = 1e-4  # of the x at which eps(x) is least
    settling = 10  # the steps that sampled messages take to forget a nearby x
    margin, patience = 4e-6, 20_000  # plain iteration confirms a threshold from so far below, in so many steps

    def __init__(self, model: Model) -> None:
        self.model = model
        self.most_dips = 3 if model.noisy else len(self.grid)  # of eps(x), that are looked into

    @abstractmethod
    def first(self, eps: float) -> State:
        """The channel's sets."""

    @abstractmethod
    def step(self, state: State, eps: float) -> State:
        """One flooding iteration."""

    @abstractmethod
    def step_to(self, state: State, x: float) -> State:
        """One iteration, at the eps that leaves the share x unresolved; that may be above 1, or infinite."""

    @abstractmethod
    def stability_limit(self) -> float:
        """An upper bound on the threshold that lies beyond the grid's end."""

    @abstractmethod
    def why_hopeless(self) -> str | None:
        """The reason, if the graph alone makes the threshold 0."""

    @abstractmethod
    def sizes(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The chance of each size on a random edge, to the checks and to the symbols."""

    @abstractmethod
    def symbol_error_rates(self, state: State) -> np.ndarray:
        """For each of the equally large types of symbol."""


class MixtureFlow(Flow):
    """A degree distribution has one type of edge. Its messages are a share that is unresolved, and their shape."""

    def __init__(self, model: Model, ensemble: Ensemble) -> None:
        super().__init__(model)
        self._ensemble = ensemble
        self._stays, self._erased = model.first_shape()

    def first(self, eps: float) -> State:
        return State(eps, eps * self._stays, self._erased, None)

    def step(self, state: State, eps: float) -> State:
        to_symbols = self.model.check(self._ensemble.rho, state.x, state.to_checks)
        stays, shape = self.model.symbol(self._ensemble.lam, *to_symbols)
        return State(eps, eps * stays, shape, to_symbols)

    def step_to(self, state: State, x: float) -> State:
        after = self.step(state._replace(x=x), 1.0)
        return after._replace(eps=x / after.x, x=x) if after.x else State(math.inf, x, self._erased, after.to_symbols)

    def stability_limit(self) -> float:
        """eps(x) as x goes to 0: 1 / (lambda_2 rho'(1) p), where p is the model's `survival`."""
        if self.why_hopeless():
            return 0.0
        branching = dict(self._ensemble.lam).get(2, 0.0) * sum(share * (d - 1) for d, share in self._ensemble.rho)
        growth = branching * self.model.survival() if branching else 0.0
        return 1 / growth if growth else math.inf

    def why_hopeless(self) -> str | None:
        if 1 not in dict(self._ensemble.lam):
            return None
        return (
            "two symbols of degree 1 can share a check, which then resolves neither; a protograph can keep them apart"
        )

    def sizes(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        resolved, whole = np.eye(self.model.channel.q)[[0, -1]]

        def mixed(share: float, shape: Any) -> np.ndarray:
            return (1 - share) * resolved + share * self.model.sizes(shape)

        return mixed(state.x, state.to_checks), whole if state.to_symbols is None else mixed(*state.to_symbols)

    def symbol_error_rates(self, state: State) -> np.ndarray:
        if state.to_symbols is None:
            return np.array([state.x])
        y, shape = state.to_symbols
        return np.array(
            [state.eps * self.model.symbol(node_shares(self._ensemble.lam), y, shape, inputs_left_out=0)[0]]
        )
