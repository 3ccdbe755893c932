"""Annealing the labels against the cores on a list of stopping sets."""

import functools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qsim.improvement.elimination import Odds, Recipes, chance, odds_of, recipes_of, solve, with_pairs
from qsim.model.channel import Channel
from qsim.model.code import Code, starts_of
from qsim.model.cyclic import edge_orbits
from qsim.support.jit import entry, helper, inlined, int64

_MOST_TANGLED = 2000  # sets with two free choices, which are slow to judge
# In units of a typical core that a greedy descent leaves: two temperatures, and the least set worth annealing against
_HOT, _COLD, _SLIGHT = 1.1, 0.22, 0.03
_SLOW_ENOUGH = 10  # times as long as the first descent
_MOST_PAIRS, _PAIR_SHARE = 50_000, 0.5
_STEP_SECONDS = 0.03


class _State(NamedTuple):
    """A slot is the edges that share a label: one, or a circulant."""

    labels: np.ndarray
    start: np.ndarray  # slot s is in `sets[start[s]:start[s + 1]]`
    sets: np.ndarray
    pull: np.ndarray  # for each of those, how the logarithm of its first miss moves with that of the label
    misses: np.ndarray  # for a set whose checks all have two symbols, the logarithm of its first miss
    cycle_size: np.ndarray  # for a plain cycle on a channel that treats all values alike, and otherwise -1
    by_miss: np.ndarray  # [size, miss]: the chance for such a cycle
    harmful: np.ndarray  # the misses that allow a core
    chances: np.ndarray
    values: np.ndarray
    options: np.ndarray


class Annealing:
    """`sets` are rows padded with -1, smallest first."""

    def __init__(self, code: Code, channel: Channel, eps: float, sets: np.ndarray) -> None:
        self._code, self._odds, self._slot_of = code, odds_of(code.field, channel, eps), edge_orbits(code, True)
        recipes = recipes_of(code, np.ascontiguousarray(sets[:, : (sets >= 0).sum(axis=1).max(initial=2)]))
        self._sets = len(sets)
        if not self._odds.uniform:
            recipes = with_pairs(recipes, *_likely_pairs(code, sets, self._odds))
        self._recipes = recipes._replace(edges=self._slot_of[recipes.edges])
        groups, sizes = self._odds.gcd[code.q - 1, : code.q - 1], recipes.stored.sum(axis=1)
        self._by_miss = groups * self._odds.cosets[groups].max(axis=1) ** np.arange(sizes.max(initial=0) + 1)[:, None]
        self._worst = self._by_miss.max(axis=1)[sizes]
        is_tangled = (recipes.widest > 2) | (recipes.free > 1)
        # With more free choices than tests there is a codeword whatever the labels, and only its values can change.
        matters = (recipes.free > 0) & ((recipes.tests >= recipes.free) | (not self._odds.uniform))
        self._useful = matters & ((recipes.free == 1) | ((matters & (recipes.free > 1)).cumsum() <= _MOST_TANGLED))
        self._cycle_size = np.where(~is_tangled & (recipes.tests == 1) & self._odds.uniform, sizes, -1)
        self._labels = np.zeros(self._slot_of.max() + 1, np.uint8)
        self._labels[self._slot_of] = code.labels

    def run(self, seconds: float, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yields the best labels so far, every moment."""
        end, state = time.monotonic() + seconds, self._state(self._labels, self._useful)
        best = float(state.chances.sum()), state.labels.copy()

        def descend(until: float) -> Iterator[np.ndarray]:
            nonlocal best
            for _ in self._sweeps(state, until, (0.0, 0.0), rng):
                if state.chances.sum() < best[0] * (1 - 1e-9):
                    best = float(state.chances.sum()), state.labels.copy()
                yield best[1][self._slot_of]

        started = time.monotonic()
        yield from descend(end - 0.7 * seconds)
        # Heat pays only where there is time to cool again slowly.
        warmth = min(1.0, (end - time.monotonic()) / (time.monotonic() - started + 1e-9) / _SLOW_ENOUGH)
        if warmth <= 0:
            return
        real = state.chances[: self._sets]
        if not (typical := (real / (real.sum() or 1)) @ real):
            return
        state = self._state(state.labels, self._useful & (self._worst > _SLIGHT * typical))
        for _ in self._sweeps(state, end - 0.08 * seconds, (warmth * _HOT * typical, warmth * _COLD * typical), rng):
            yield best[1][self._slot_of]
        state = self._state(state.labels, self._useful)
        yield from descend(end)

    def _sweeps(
        self, state: _State, end: float, heats: tuple[float, float], rng: np.random.Generator
    ) -> Iterator[None]:
        """Cools until the time `end`; or without heat, makes a few greedy turns."""
        used, count, started = np.flatnonzero(np.diff(state.start)), 1, time.monotonic()
        left = len(used) * (math.inf if heats[0] else 8)
        while left > 0:
            now = time.monotonic()
            heat = heats[0] and heats[0] * (heats[1] / heats[0]) ** ((now - started) / max(end - started, 1e-9))
            _update(
                self._recipes,
                self._odds,
                state,
                rng.choice(used, count),
                heat * rng.gumbel(size=(count, self._code.q - 1)),
            )
            left, fitting = left - count, int(count * _STEP_SECONDS / (time.monotonic() - now + 1e-9))
            count = max(1, min(2 * count, 2**22 // self._code.q, fitting))
            yield None
            if time.monotonic() > end:
                return

    @functools.cached_property
    def _links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each slot with each of its useful sets, and the pull between them, which no label changes."""
        recipes, count = self._recipes, len(self._useful)
        owners = np.repeat(np.arange(count), np.diff(recipes.start))
        written = self._useful[owners] & (np.arange(len(owners)) < recipes.start[owners + 1] - 2 + recipes.free[owners])
        keys = np.sort(recipes.edges[written] * count + owners[written])
        slots, sets = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
        state = self._measured(self._labels, self._useful, slots, sets, np.zeros(len(sets), np.int64))
        _find_pulls(recipes, self._odds, state)
        return slots, sets, state.pull

    def _state(self, labels: np.ndarray, chosen: np.ndarray) -> _State:
        kept = chosen[self._links[1]]
        return self._measured(labels, chosen, *(each[kept] for each in self._links))

    def _measured(
        self, labels: np.ndarray, chosen: np.ndarray, slots: np.ndarray, sets: np.ndarray, pull: np.ndarray
    ) -> _State:
        state = _State(
            labels.copy(), starts_of(np.bincount(slots, minlength=len(labels))), sets, pull,
            np.zeros(len(chosen), np.int64), self._cycle_size, self._by_miss, np.flatnonzero(self._odds.possible),
            np.zeros(len(chosen)), np.ones(self._recipes.stored.shape[1], np.int64), np.zeros(self._code.q - 1),
        )  # fmt: skip
        _measure(self._recipes, self._odds, state, np.flatnonzero(chosen))
        return state


def _likely_pairs(code: Code, sets: np.ndarray, odds: Odds) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of edges in one check, with weights, that stand for all the sets too large to list.

    Where a channel favours some values, the labels decide whether likely values of neighbours go together. The
    pairs weigh in all a share of what the listed cycles would with random labels.
    """
    single = odds.cosets[-1].mean()
    chances = np.where(sets >= 0, single, 1).prod(axis=1) * (
        np.where(sets >= 0, code.symbol_degrees[sets], 0).max(axis=1) <= 2
    )
    use = np.bincount(sets[sets >= 0], minlength=code.n) * ~np.isin(np.arange(code.n), code.punctured)
    rows, found = code.rows, [np.zeros((0, 2), np.int64)]
    for gap in range(1, min(64, int(code.check_degrees.max()))):
        first = np.flatnonzero(rows[gap:] == rows[:-gap])
        found.append(np.column_stack([first, first + gap]))
    pairs = np.concatenate(found)
    weights = use[code.columns[pairs]].prod(axis=1)
    kept = np.argsort(-weights)[: min(_MOST_PAIRS, int((weights > weights.mean() / 3).sum()))]
    scale = _PAIR_SHARE * chances.sum() / ((weights[kept].sum() or 1) * (code.q - 1) * single**2)
    return pairs[kept], scale * weights[kept]


@helper
def _miss(recipes: Recipes, odds: Odds, state: _State, k: int) -> int:
    is_plain = recipes.widest[k] == 2 and recipes.free[k] == 1
    return solve(recipes, odds, state.labels, k, int64(1), state.values)[1] if is_plain else 0


@entry
def _measure(recipes: Recipes, odds: Odds, state: _State, chosen: np.ndarray) -> None:
    for k in chosen:
        state.chances[k], state.misses[k] = (
            chance(recipes, odds, state.labels, k, state.values),
            _miss(recipes, odds, state, k),
        )


@entry
def _find_pulls(recipes: Recipes, odds: Odds, state: _State) -> None:
    for slot in range(len(state.labels)):
        label = state.labels[slot]
        state.labels[slot] = odds.powers[(odds.logs[label] + 1) % len(odds.powers)]
        for at in range(state.start[slot], state.start[slot + 1]):
            k = state.sets[at]
            state.pull[at] = (_miss(recipes, odds, state, k) - state.misses[k]) % len(odds.powers)
        state.labels[slot] = label


@inlined
def _chance_with(recipes: Recipes, odds: Odds, state: _State, k: int, miss: int, slot: int, power: int) -> float:
    if state.cycle_size[k] >= 0:
        return state.by_miss[state.cycle_size[k], miss]
    state.labels[slot] = odds.powers[power % len(odds.powers)]
    return chance(recipes, odds, state.labels, k, state.values)


@entry
def _update(recipes: Recipes, odds: Odds, state: _State, chosen: np.ndarray, noise: np.ndarray) -> None:
    """Gives each chosen slot the label with the least chance, less its noise. Gumbel noise makes that a heat bath."""
    order, options = len(odds.powers), state.options
    for turn in range(len(chosen)):
        slot, best = chosen[turn], 0
        own = odds.logs[state.labels[slot]]
        options[:] = 0
        for at in range(state.start[slot], state.start[slot + 1]):
            k, pull = state.sets[at], state.pull[at]
            if pull == 1 or pull == order - 1:  # most labels miss by too much, so go straight to the others
                for miss in state.harmful:
                    step = miss - state.misses[k] if pull == 1 else state.misses[k] - miss
                    step += order * (step < 0)
                    options[step] += _chance_with(recipes, odds, state, k, miss, slot, own + step)
            elif pull or odds.possible[state.misses[k]]:
                for step in range(order):
                    miss = (state.misses[k] + pull * step) % order
                    options[step] += (
                        _chance_with(recipes, odds, state, k, miss, slot, own + step) if odds.possible[miss] else 0
                    )
        for step in range(order):
            options[step] = options[step] * (1 + 1e-9 * (step > 0)) - noise[turn, step]  # a tie changes nothing
            best = step if options[step] < options[best] else best
        for at in range(state.start[slot], state.start[slot + 1] if best else state.start[slot]):
            k = state.sets[at]
            miss = state.misses[k] = (state.misses[k] + state.pull[at] * best) % order
            state.chances[k] = (
                _chance_with(recipes, odds, state, k, miss, slot, own + best) if odds.possible[miss] else 0
            )
        state.labels[slot] = odds.powers[(own + best) % order]
