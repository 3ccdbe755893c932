"""The flow of belief propagation through a pair of degree distributions.

Here x is the messages' `doubt`, which takes the place of the fraction that is unresolved. Holding it fixed by adjusting
eps traces the same curve of fixed points as for sets, so thresholds are found in the same way.
"""

import math

import numpy as np

from qsim.model.channel import Channel
from qsim.model.channel.base import checked_eps
from qsim.model.channel.weights import rank_counts
from qsim.model.ensemble import Ensemble, node_perspective
from qsim.model.protograph import AnyEnsemble
from qsim.support.bisection import bracket
from qsim.theory.evolution.flows import SAMPLED_TUNING, Flow, State, degree_two_branching, why_degree_one_fails
from qsim.theory.messages.beliefs import BeliefModel

_GRID_PLACES = 15
_HIGHEST_DOUBT = 0.85
_LOWEST_DOUBT = 0.04  # over the largest check degree. A bottleneck lies near 1 over that degree
_BEYOND_CAPACITY = 0.8  # times the rate: eps is followed up to the capacity limit of that lower rate
_CLOSE_ENOUGH, _MOST_TRIES = 0.01, 4  # relatively, in the search for the eps that gives a doubt
_LEAST_SLOPE, _LONGEST_STEP = 0.3, 1.0  # of log doubt by log eps; and in log eps
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over a population, whatever the order of that
_HALVINGS = 20  # for the stability limit


def highest_eps(ensemble: AnyEnsemble, channel: Channel) -> float:
    """No threshold lies above this. Far beyond it, a channel of misses can become informative again."""
    if not channel._needs_soft_decoder:
        return channel._largest_eps
    checked_eps(channel, 0.0)  # refuses a table that has only one eps
    return channel.capacity_limit(_BEYOND_CAPACITY * max(ensemble.rate, 0))


class BeliefFlow(Flow):
    """Both kinds of message are populations."""

    def __init__(self, model: BeliefModel, ensemble: Ensemble) -> None:
        super().__init__(is_sampled=True)
        self._model = model
        self._ensemble = ensemble
        self.has_curve = model.has_posteriors
        self.largest_eps = highest_eps(ensemble, model.channel)
        grid = np.geomspace(_HIGHEST_DOUBT, _LOWEST_DOUBT / ensemble.rho[-1][0], _GRID_PLACES)
        self.tuning = SAMPLED_TUNING._replace(grid=grid, settling=6, most_dips=2)

    def first(self, eps: float) -> State:
        model = self._model
        reads = model.normalised(model.reads(checked_eps(model.channel, eps), model.new_places()))
        return State(eps, model.doubt(reads), reads, None)

    def step(self, state: State, eps: float) -> State:
        # r = the distribution of minus the sum of d - 1 independent terms, with d drawn from rho
        to_symbols = self._model.check(self._ensemble.rho, state.to_checks)
        # p(v) is proportional to P(read | v) times the product of d - 1 independent r(v), with d drawn from lambda
        heard = self._model.heard(self._ensemble.lam, to_symbols, left_out=1)
        return self._sent(eps, heard, self._model.new_places(), to_symbols)

    def _sent(
        self, eps: float, heard: np.ndarray, places: np.ndarray, to_symbols: np.ndarray, roughly: bool = False
    ) -> State:
        to_checks = self._model.normalised(heard * self._model.reads(eps, places, roughly))
        return State(eps, self._model.doubt(to_checks), to_checks, to_symbols)

    def step_to(self, state: State, x: float) -> State:
        """The weights of a read depend on eps, so the secant method finds it, starting from the last one.

        It tries too many eps to place a cell's thresholds anew for each, and so takes the reads roughly.
        """
        to_symbols = self._model.check(self._ensemble.rho, self._model.consistent(state.to_checks))
        heard = self._model.heard(self._ensemble.lam, to_symbols, left_out=1)
        places = self._model.new_places()
        tried = self._sent(min(state.eps, self.largest_eps), heard, places, to_symbols, roughly=True)
        slope = 1.0
        for _ in range(_MOST_TRIES):
            shortfall = math.log(x / max(tried.x, 1e-300))
            if shortfall > 0 and tried.eps == self.largest_eps:
                return _with_erasures(tried, x)
            if abs(shortfall) < _CLOSE_ENOUGH:
                break
            eps = min(self.largest_eps, tried.eps * math.exp(np.clip(shortfall / slope, -_LONGEST_STEP, _LONGEST_STEP)))
            last, tried = tried, self._sent(eps, heard, places, to_symbols, roughly=True)
            rise = math.log(max(tried.x, 1e-300) / max(last.x, 1e-300))
            slope = max(_LEAST_SLOPE, rise / math.log(tried.eps / last.eps))
        return tried

    def stability_limit(self) -> float:
        """The eps at which lambda_2 rho'(1) times the model's `survival` reaches 1."""
        if self.why_hopeless():
            return 0.0
        branching = degree_two_branching(self._ensemble)

        def is_stable(eps: float) -> bool:
            return branching * self._model.survival(eps) < 1

        if not branching or is_stable(self.largest_eps):
            return math.inf
        return bracket(is_stable, 0.0, self.largest_eps, _HALVINGS)[0]

    def why_hopeless(self) -> str | None:
        return why_degree_one_fails(self._ensemble)

    def sizes(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        to_symbols = np.ones_like(state.to_checks) if state.to_symbols is None else state.to_symbols
        return rank_counts(state.to_checks) / self._model.size, rank_counts(to_symbols) / self._model.size

    def symbol_error_rates(self, state: State) -> np.ndarray:
        model = self._model
        beliefs = state.to_checks
        if state.to_symbols is not None:
            heard = model.heard(node_perspective(self._ensemble.lam), state.to_symbols, left_out=0)
            beliefs = heard * model.reads(min(state.eps, model.channel._largest_eps), model.new_places())
        return np.array([1 - rank_counts(beliefs)[0] / model.size])


def _with_erasures(state: State, x: float) -> State:
    """Where the largest eps leaves less doubt than x, erased messages make up the rest, and eps is extrapolated."""
    to_checks = state.to_checks.copy()
    erased = np.arange(len(to_checks)) * _GOLDEN % 1 < (x - state.x) / (1 - state.x)
    to_checks[erased] = 1 / to_checks.shape[1]
    return State(state.eps * x / state.x if state.x else math.inf, x, to_checks, state.to_symbols)
