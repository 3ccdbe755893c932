"""The density evolution of min-sum. Its messages are a few integers, so it is exact.

A distribution is an array over the integers from -K to K, for the zero word under a scrambler.
"""

import dataclasses
import math

import numpy as np

from qsim.decoders.min_sum import MinSum
from qsim.kernels.min_sum.decoder import message_signs
from qsim.kernels.min_sum.reads import value_probabilities
from qsim.model.channel import Channel
from qsim.model.channel.base import checked_eps
from qsim.model.code import Code
from qsim.model.distributions import Distribution
from qsim.model.ensemble import Ensemble, node_perspective
from qsim.model.protograph import AnyEnsemble, with_label_shares
from qsim.support.errors import one_of
from qsim.theory.evolution.belief_flow import highest_eps
from qsim.theory.evolution.flows import Flow, State, Tuning, degree_two_branching, why_degree_one_fails
from qsim.theory.evolution.models import MODELS
from qsim.theory.evolution.structure import degree_profile
from qsim.theory.evolution.theories import Theory
from qsim.theory.messages.recursion import ModelError

LEFT_OVER = 1e-6  # the share of wrong or undecided symbols that counts as decoded: limited messages can leave a few
_CONVERGING_PASSES = 300
_BYTES_AN_EDGE = 160  # its lanes, and the totals of flooding
# Min-sum trusts its first messages too much, so the errors can rise for many steps before they fall.
_TUNING = Tuning(grid=np.array([LEFT_OVER]), margin=2e-6, patience=3000, stall=200)


class MinSumFlow(Flow):
    """x is the share of the symbols whose total is not positive. Messages to checks are limited to -L..L."""

    has_curve = False  # since the reads' values jump with eps

    def __init__(self, ensemble: Ensemble, channel: Channel, settings: MinSum) -> None:
        super().__init__(is_sampled=False)
        self._ensemble, self._channel, self._settings = ensemble, channel, settings
        self._reads: dict[float, np.ndarray] = {}
        self.largest_eps = highest_eps(ensemble, channel)
        self.tuning = _TUNING

    def first(self, eps: float) -> State:
        values = self._values(eps)
        return State(eps, _not_positive(values), values, None)

    def step(self, state: State, eps: float) -> State:
        to_symbols = self._check(state.to_checks)
        # A term is the value plus d - 1 messages, with d drawn from lambda. A total has all d of a random symbol.
        sums = [self._values(eps)]
        while len(sums) <= self._ensemble.lam[-1][0]:
            sums.append(np.convolve(sums[-1], to_symbols))
        largest = self._settings.largest
        terms = np.sum([share * _limited(sums[degree - 1], largest) for degree, share in self._ensemble.lam], axis=0)
        x = sum(share * _not_positive(sums[degree]) for degree, share in node_perspective(self._ensemble.lam))
        return State(eps, x, terms / terms.sum(), to_symbols)

    def _check(self, terms: np.ndarray) -> np.ndarray:
        """With A = P(term >= m) and B = P(term <= -m), the least of the others is at least m in size, and

        P(their product is positive too) = (rho(A + B) + rho(A - B)) / 2
        P(their product is negative too) = (rho(A + B) - rho(A - B)) / 2
        """
        largest, rho = self._settings.largest, self._ensemble.rho
        above, below = terms[:largest:-1].cumsum()[::-1], terms[:largest].cumsum()[::-1]  # [m - 1]
        either, excess = _polynomial(rho, above + below), _polynomial(rho, above - below)
        sizes = self._settings.scaled(np.arange(1, largest + 1))
        messages, zero = np.zeros(2 * sizes[-1] + 1), sizes[-1]
        for sign in 1, -1:
            np.add.at(messages, zero + sign * sizes, -np.diff((either + sign * excess) / 2, append=0))
        messages[zero] += 1 - either[0]
        return messages.clip(0)

    def _values(self, eps: float) -> np.ndarray:
        if eps not in self._reads:
            self._reads = {eps: value_probabilities(self._channel, checked_eps(self._channel, eps), self._settings)}
        return self._reads[eps]

    def stability_limit(self) -> float:
        """Not known where there are symbols of degree 2. Those keep errors, so finite-length scaling is not judged."""
        return 0.0 if degree_two_branching(self._ensemble) else math.inf

    def why_hopeless(self) -> str | None:
        return why_degree_one_fails(self._ensemble)

    def sizes(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        wrong = _not_positive(state.to_checks), 1.0 if state.to_symbols is None else _not_positive(state.to_symbols)
        return np.array([1 - wrong[0], wrong[0]]), np.array([1 - wrong[1], wrong[1]])

    def symbol_error_rates(self, state: State) -> np.ndarray:
        return np.array([state.x])


def _polynomial(degrees: Distribution, x: np.ndarray) -> np.ndarray:
    return np.sum([share * x ** (degree - 1) for degree, share in degrees], axis=0)


def _not_positive(distribution: np.ndarray) -> float:
    return float(distribution[: len(distribution) // 2 + 1].sum())


def _limited(distribution: np.ndarray, largest: int) -> np.ndarray:
    integers = np.arange(len(distribution)) - len(distribution) // 2
    return np.bincount(integers.clip(-largest, largest) + largest, distribution)


class MinSumTheory(Theory):
    decoder: MinSum
    sampled_effort = 1
    graphs_like = staticmethod(degree_profile)
    highest_eps = staticmethod(highest_eps)

    def __init__(self, decoder: MinSum) -> None:
        # Integers make the two schedules stall at different places, and density evolution describes flooding.
        super().__init__(dataclasses.replace(decoder, schedule="flooding", iterations=_CONVERGING_PASSES))

    def ensemble_of(self, code: Code, channel: Channel) -> AnyEnsemble:
        return with_label_shares(degree_profile(code), None)

    def model_name(self, channel: Channel, name: str | None, ensemble: AnyEnsemble, poly: int | None) -> str:
        if one_of("the model", name or "exact", MODELS) != "exact":
            raise ModelError(f"min-sum has only the exact model, and not the {name} one")
        if not isinstance(ensemble, Ensemble):
            raise ModelError("min-sum is predicted for degree distributions, not for protographs; sweep it")
        return "exact"

    def flow(
        self,
        name: str,
        ensemble: AnyEnsemble,
        channel: Channel,
        poly: int | None = None,
        seed: int = 0,
        effort: int = 1,
    ) -> Flow:
        assert isinstance(ensemble, Ensemble), "model_name refuses a protograph"
        return MinSumFlow(ensemble, channel, self.decoder)

    def message_sizes(
        self, code: Code, channel: Channel, eps: float, iterations: int, key: str, frames: int
    ) -> np.ndarray:
        return message_signs(code, channel, eps, iterations, key, frames, self.decoder)

    def message_bytes(self, q: int) -> int:
        return _BYTES_AN_EDGE
