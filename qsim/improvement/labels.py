"""Annealing the labels against the cores or words on a list of sets: which sets count, and the temperatures."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qsim.improvement.elimination import Orders
from qsim.improvement.heat_bath import Labelling, find_pulls, measure, relabel
from qsim.improvement.probabilities import ProbabilityTables
from qsim.model.code import Code, starts_of
from qsim.model.cyclic import edge_orbits
from qsim.support import clock

_MOST_TANGLED = 2000  # sets with two free choices, which are slow to judge
# In units of a typical core that a greedy descent leaves: two temperatures, and the least set worth annealing against
_HOT, _COLD, _SLIGHT = 1.1, 0.22, 0.03
_FIRST_DESCENT, _LAST_DESCENT = 0.3, 0.08  # at most these shares of the time; the cooling lies between them
_SLOW_ENOUGH = 10  # times as long as the first descent; a quicker cooling starts less hot
_GREEDY_TURNS = 8  # for each slot, after which a descent has stalled
_STEP_SECONDS = 0.03  # between two yields, so that Ctrl-C is heard
_MOST_NOISE = 2**22  # random numbers at a time
_PRICE_OF_CHANGE = 10  # times a slot's even share of the cost, so that few chosen labels change
_DEEPEST_DESCENT = 0.05  # of the cost; below it, a change may well make more on unlisted sets than it saves
_SLOTS_A_STEP = 64


class _Incidence(NamedTuple):
    """Each slot with each of its sets, and its pull on that set."""

    slots: np.ndarray
    sets: np.ndarray
    pulls: np.ndarray


class Annealing:
    """The first `set_count` of the orders are of listed sets, with the most important first.

    Labels that `were_chosen` change only where that pays well, and only to others in the code.
    """

    def __init__(
        self, code: Code, tables: ProbabilityTables, orders: Orders, set_count: int, were_chosen: bool
    ) -> None:
        self._q = code.q
        self._tables = tables
        unpunctured = dataclasses.replace(code, punctured=code.punctured[:0])  # which must not break up a circulant
        self._slot_of = edge_orbits(unpunctured, labelled=True)
        self._set_count = set_count
        self._orders = orders._replace(edges=self._slot_of[orders.edges])
        self._useful = _useful_sets(orders, tables)

        sizes = orders.stored.sum(axis=1)
        self._cycle_probabilities = _cycle_probabilities(tables, sizes.max(initial=0))
        self._worst_probabilities = self._cycle_probabilities.max(axis=1)[sizes]
        self._worst_probabilities[:set_count] *= orders.weights[:set_count]
        is_cycle = (orders.widest <= 2) & (orders.free <= 1) & (orders.tests == 1)
        self._cycle_sizes = np.where(is_cycle & tables.is_uniform, sizes, -1)

        self._best_labels = np.zeros(self._slot_of.max() + 1, np.uint8)
        self._best_labels[self._slot_of] = code.labels
        self._best_cost = math.inf
        self._chosen = self._best_labels.copy() if were_chosen else None

    def probabilities(self) -> np.ndarray:
        """Of the cores on each set, with the best labels so far."""
        return self._labelling(self._best_labels, self._useful).probabilities[: self._set_count]

    def run(self, seconds: float, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """A greedy descent, a cooling and another descent. Yields the edges' best labels so far, every moment."""
        end = clock.now() + seconds
        state = self._labelling(self._best_labels, self._useful)
        self._best_cost = float(state.probabilities.sum())
        started = clock.now()
        yield from self._descend(state, end - (1 - _FIRST_DESCENT) * seconds, rng)

        # Heat pays only where there is time to cool again slowly.
        now = clock.now()
        warmth = min(1.0, (end - now) / (now - started + 1e-9) / _SLOW_ENOUGH)
        probabilities = state.probabilities[: self._set_count]
        if warmth <= 0 or not probabilities.any():
            return
        typical = (probabilities / probabilities.sum()) @ probabilities
        state = self._labelling(state.labels, self._useful & (self._worst_probabilities > _SLIGHT * typical))
        for _ in self._turns(state, end - _LAST_DESCENT * seconds, warmth * typical, rng):
            yield self._best_labels[self._slot_of]
        yield from self._descend(self._labelling(state.labels, self._useful), end, rng)

    def descend(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Greedy changes on the costliest sets, for a list that is too incomplete to anneal against."""
        state = self._labelling(self._best_labels, self._useful)
        least_cost = _DEEPEST_DESCENT * state.probabilities.sum()
        for _ in range(_GREEDY_TURNS):
            before = state.labels.copy()
            costs = np.bincount(self._incidence.slots, state.probabilities[state.sets], len(before))
            costly = np.flatnonzero(costs > _PRICE_OF_CHANGE * least_cost / len(before))
            for slots in np.array_split(rng.permutation(costly), 1 + len(costly) // _SLOTS_A_STEP):
                prices = self._prices(state, slots, least_cost)
                relabel(self._orders, self._tables, state, slots, -prices)
                yield state.labels[self._slot_of]
            if (state.labels == before).all():
                return

    def _descend(self, state: Labelling, end: float, rng: np.random.Generator) -> Iterator[np.ndarray]:
        for _ in self._turns(state, end, 0.0, rng):
            if (cost := float(state.probabilities.sum())) < self._best_cost * (1 - 1e-9):
                self._best_cost = cost
                self._best_labels = state.labels.copy()
            yield self._best_labels[self._slot_of]

    def _turns(self, state: Labelling, end: float, unit: float, rng: np.random.Generator) -> Iterator[None]:
        """Cools from _HOT to _COLD times `unit` until the time `end`; with the unit 0, makes a few greedy turns."""
        slots = np.flatnonzero(np.diff(state.start))
        if not len(slots):
            return
        turns_left = math.inf if unit else _GREEDY_TURNS * len(slots)
        count = 1
        started = clock.now()
        while turns_left > 0:
            now = clock.now()
            progress = min(1.0, (now - started) / max(end - started, 1e-9))
            temperature = unit * _HOT * (_COLD / _HOT) ** progress
            chosen = rng.choice(slots, count)
            noise = temperature * rng.gumbel(size=(count, self._q - 1)) - self._prices(state, chosen)
            relabel(self._orders, self._tables, state, chosen, noise)
            turns_left -= count
            fitting = int(count * _STEP_SECONDS / (clock.now() - now + 1e-9))
            count = max(1, min(2 * count, _MOST_NOISE // self._q, fitting))
            yield None
            if clock.now() > end:
                return

    def _prices(self, state: Labelling, slots: np.ndarray, least_cost: float = 0.0) -> np.ndarray:
        """[slot, logarithm]: what that label costs beside its cores."""
        if self._chosen is None:
            return np.zeros(1)
        labels = self._tables.powers
        is_change = labels != self._chosen[slots, None]
        price = _PRICE_OF_CHANGE * max(least_cost, state.probabilities.sum()) / len(self._chosen)
        return np.where(np.isin(labels, self._chosen), price * is_change, np.inf)

    @functools.cached_property
    def _incidence(self) -> _Incidence:
        """Over the useful sets. No label changes the pulls."""
        orders = self._orders
        count = len(self._useful)
        owners = np.repeat(np.arange(count), np.diff(orders.start))
        is_step = self._useful[owners] & (np.arange(len(owners)) < orders.end[owners])
        keys = np.sort(orders.edges[is_step] * count + owners[is_step])
        slots, sets = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
        incidence = _Incidence(slots=slots, sets=sets, pulls=np.zeros(len(sets), np.int64))
        find_pulls(orders, self._tables, self._measured(self._best_labels, self._useful, incidence))
        return incidence

    def _labelling(self, labels: np.ndarray, chosen: np.ndarray) -> Labelling:
        """A state in which only the chosen sets count."""
        is_kept = chosen[self._incidence.sets]
        return self._measured(labels, chosen, _Incidence(*(part[is_kept] for part in self._incidence)))

    def _measured(self, labels: np.ndarray, chosen: np.ndarray, incidence: _Incidence) -> Labelling:
        state = Labelling(
            labels=labels.copy(),
            start=starts_of(np.bincount(incidence.slots, minlength=len(labels))),
            sets=incidence.sets,
            pulls=incidence.pulls,
            probabilities=np.zeros(len(chosen)),
            misses=np.zeros(len(chosen), np.int64),
            cycle_sizes=self._cycle_sizes,
            cycle_probabilities=self._cycle_probabilities,
            harmful_misses=np.flatnonzero(self._tables.is_harmful),
            values=np.ones(self._orders.stored.shape[1], np.int64),
            costs=np.zeros(self._q - 1),
        )
        measure(self._orders, self._tables, state, np.flatnonzero(chosen))
        return state


def _useful_sets(orders: Orders, tables: ProbabilityTables) -> np.ndarray:
    """For each set, whether labels can change its probability, and it is worth the time to judge."""
    matters = orders.free > 0
    if tables.is_uniform:
        # With more free choices than tests there is a codeword whatever the labels, and only its values can change.
        matters &= orders.tests >= orders.free
    is_tangled = matters & (orders.free > 1)
    return matters & (~is_tangled | (is_tangled.cumsum() <= _MOST_TANGLED))


def _cycle_probabilities(tables: ProbabilityTables, largest: int) -> np.ndarray:
    """[size, miss]: the probability of the cores on a cycle, if every symbol has its likeliest coset."""
    order = len(tables.powers)
    indices = tables.gcd[order, :order]
    return indices * tables.cosets[indices].max(axis=1) ** np.arange(largest + 1)[:, None]
