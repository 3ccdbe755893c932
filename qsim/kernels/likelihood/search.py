"""Searching the solutions that elimination leaves for those whose symbols lie in their sets.

A node of the search is an affine space of solutions: a point, and the first so many vectors of the basis. Its p
children each fix one more digit of one symbol. Row operations and moves of the point keep every ancestor's space as
it is, so nothing is ever copied or undone.
"""

from typing import NamedTuple

import numpy as np

from qsim.kernels.likelihood.spaces import Space, Span, clear, extend, holds, include, plus, times
from qsim.kernels.llvm.vector import flat
from qsim.kernels.tables import Graph
from qsim.support.jit import entry, helper, inlined, int64

_DEAD_END, _ALL_FIT, _SOME_FIT = -1, -2, -3
_NEVER = 1 << 60
_LOOKS_A_STEP = 32  # at table entries
_AFTERMATH = 16  # once two codewords are known, the search for the others gets one part in so many of the budget


class Search(NamedTuple):
    """Its symbols are those that vary, and first the `bound` ones, whose sets rule out some solutions."""

    bound: int
    symbols: np.ndarray  # as the code numbers them
    basis: np.ndarray
    point: np.ndarray
    sets: np.ndarray
    reach: np.ndarray  # the number of values that each has in all solutions
    seen: np.ndarray  # its values in the codewords that were found
    children: np.ndarray  # for each depth, those that are still to be visited
    # Scratch:
    settled_at: np.ndarray  # for each symbol, the depth from which its set rules out nothing
    fitting: np.ndarray  # the number of its values that its set allows at this node
    choices: np.ndarray  # for each check, the product of those
    span: Span


@entry
def search_codewords(space: Space, graph: Graph, search: Search, budget: int, stop: np.ndarray) -> tuple[bool, int]:
    """Fills `seen`, which may start with a known codeword. Returns whether it is complete, and the steps taken."""
    dimensions, count = search.basis.shape
    has_one = bool(search.seen[0].any())
    has_two = False
    depth = steps = int64(0)
    while steps <= budget and not stop[0]:
        left = dimensions - depth
        steps += 1 + search.bound * (left + space.q) // _LOOKS_A_STEP + count * left // _LOOKS_A_STEP**2
        symbol = _count_fitting(space, search, depth, left)
        if symbol == _SOME_FIT:
            symbol = _tightest_symbol(graph, search, depth)
        if symbol == _ALL_FIT or (symbol >= 0 and has_two):
            steps += count * space.q // _LOOKS_A_STEP
            has_news = _note_values(space, search, left, symbol == _ALL_FIT)
            if symbol == _ALL_FIT and not has_two and (left or (has_one and has_news)):
                has_two = True
                budget = min(budget, steps + budget // _AFTERMATH)
            has_one = True
            symbol = symbol if has_news else _DEAD_END
        if symbol >= 0:
            _split(space, search, left, symbol)
            search.children[depth] = space.p - 1
            depth += 1
            continue
        while depth and not search.children[depth - 1]:
            depth -= 1
        if not depth:
            return True, steps
        search.children[depth - 1] -= 1
        _add_to(space, search.point, search.basis[dimensions - depth], int64(1))
    return False, steps


@inlined
def _span_at(space: Space, search: Search, left: int, symbol: int) -> int:
    """Fills the span with what the first `left` vectors add to the symbol. Returns its size."""
    size, count = int64(1), search.basis.shape[1]
    for k in range(left):
        size = extend(space, search.span, size, flat(search.basis)[k * count + symbol])
        if size == flat(search.reach)[symbol]:
            break
    return size


@helper
def _count_fitting(space: Space, search: Search, depth: int, left: int) -> int:
    """Returns _DEAD_END, _ALL_FIT or _SOME_FIT."""
    verdict = _ALL_FIT
    for symbol in range(search.bound):
        if flat(search.settled_at)[symbol] < depth:  # at one of this node's ancestors
            continue
        size = _span_at(space, search, left, symbol)
        fitting = 0
        for k in range(size):
            fitting += holds(search.sets, symbol, plus(space, flat(search.point)[symbol], flat(search.span.members)[k]))
        clear(search.span, size)
        if not fitting:
            return _DEAD_END
        flat(search.fitting)[symbol] = fitting
        flat(search.settled_at)[symbol] = depth if fitting == size else _NEVER
        verdict = verdict if fitting == size else _SOME_FIT
    return verdict


@helper
def _tightest_symbol(graph: Graph, search: Search, depth: int) -> int:
    """One with a single value left; or else the one with few, in checks that have few choices and so close soon."""
    starts, checks, choices = flat(graph.symbol_start), flat(graph.symbol_checks), flat(search.choices)
    for k in range(search.bound):
        if flat(search.settled_at)[k] > depth:
            if flat(search.fitting)[k] == 1:
                return k
            for at in range(starts[search.symbols[k]], starts[search.symbols[k] + 1]):
                choices[checks[at]] = 1.0
    for k in range(search.bound):
        if flat(search.settled_at)[k] > depth:
            for at in range(starts[search.symbols[k]], starts[search.symbols[k] + 1]):
                choices[checks[at]] *= flat(search.fitting)[k]
    best, best_merit = 0, -1.0
    for k in range(search.bound):
        if flat(search.settled_at)[k] > depth:
            merit = 0.0
            for at in range(starts[search.symbols[k]], starts[search.symbols[k] + 1]):
                merit += 1 / choices[checks[at]]
            merit /= flat(search.fitting)[k]
            if merit > best_merit:
                best, best_merit = k, merit
    return best


@helper
def _note_values(space: Space, search: Search, left: int, all_fit: bool) -> bool:
    """Whether this node could give a symbol a value not yet seen. If `all_fit`, it does, and they are noted."""
    has_news = False
    for symbol in range(len(search.point)):
        size = _span_at(space, search, left, symbol)
        for k in range(size):
            x = plus(space, search.point[symbol], search.span.members[k])
            if holds(search.sets, symbol, x) and not holds(search.seen, symbol, x):
                has_news = True
                if all_fit:
                    include(search.seen, symbol, x)
        clear(search.span, size)
        if has_news and not all_fit:
            break
    return has_news


@helper
def _split(space: Space, search: Search, left: int, symbol: int) -> None:
    """Makes the last of the `left` vectors the only one that changes some digit of the symbol."""
    basis, last = search.basis, left - 1
    if not basis[last, symbol]:
        k = 0
        while not basis[k, symbol]:
            k += 1
        _add_to(space, basis[last], basis[k], int64(1))
    place = 0
    while not space.digits[basis[last, symbol], place]:
        place += 1
    inverse = space.neg[space.inv[space.digits[basis[last, symbol], place]]]
    for k in range(last):
        if space.digits[basis[k, symbol], place]:
            _add_to(space, basis[k], basis[last], times(space, inverse, space.digits[basis[k, symbol], place]))


@inlined
def _add_to(space: Space, target: np.ndarray, source: np.ndarray, factor: int) -> None:
    if space.p == 2:
        for k in range(len(target)):
            flat(target)[k] ^= flat(source)[k]
    else:
        for k in range(len(target)):
            flat(target)[k] = plus(space, flat(target)[k], times(space, factor, flat(source)[k]))
