"""Finding every minimal stopping set up to a size, by branch and bound.

A set grows from its first symbol. A check that sees it once is open, and one more of its symbols must join. Each
symbol closes only so many open checks, which bounds the size from below.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qsim.model.code import Code, by_symbol
from qsim.support.jit import entry, helper, inlined, int64

MAX_SET_SIZE = 64
_BARRED = 2**20  # taken from the cover of a symbol that is in the set, or may not join it
_UNIT = 720_720  # a multiple of every cover up to 16; larger ones round the bound down
_SPLIT_DEPTH = 4


class Links(NamedTuple):
    """The graph from both sides. Unsigned indices spare Numba's tests for negative ones."""

    check_start: np.ndarray
    symbols: np.ndarray
    symbol_start: np.ndarray
    checks: np.ndarray


def links_of(code: Code) -> Links:
    start, edges = by_symbol(code)
    return Links(*(part.astype(np.uint32) for part in (code.row_start, code.columns, start, code.rows[edges])))


class _State(NamedTuple):
    seen: np.ndarray  # for each check, its symbols in the set
    cover: np.ndarray  # for each symbol, its open checks, less _BARRED for each reason that it cannot join
    members: np.ndarray
    branch: np.ndarray  # [depth]: the check that is being closed, and its next edge
    share: np.ndarray  # [cover]: _UNIT / cover
    left: np.ndarray  # for the test of minimality
    extra: np.ndarray  # for each symbol, its edges beyond the least degree


class _Found(NamedTuple):
    counts: np.ndarray  # [size, members that the root can be shifted to]
    sets: np.ndarray  # the first so many, padded with -1
    total: np.ndarray


class Search:
    """Symbols are ranked by their row in `orbits`. A search from a row's first symbol leaves out the earlier rows.

    `excess` leaves out the sets whose symbols have more edges than that, beyond the least degree from 2 on.
    """

    def __init__(self, links: Links, orbits: np.ndarray, room: int = 0, excess: int = 2**30) -> None:
        self._links, self._roots, self._row = links, orbits[:, 0].copy(), np.argsort(orbits.ravel()) // orbits.shape[1]
        degrees = np.diff(links.symbol_start).astype(np.int64)
        depth, degree, self._excess = MAX_SET_SIZE + 1, int(degrees.max()), excess
        extra = (degrees - max(2, degrees[degrees > 1].min(initial=degree))).clip(0)
        self._state = _State(
            np.zeros(len(links.check_start) - 1, np.int32), np.zeros(orbits.size, np.int32), np.zeros(depth, np.uint32),
            np.zeros((depth, 2), np.int64), _UNIT // np.arange(degree + 1).clip(1), np.zeros(depth, np.bool_), extra,
        )  # fmt: skip
        self._found = _Found(
            np.zeros((depth, depth), np.int64), np.full((room, MAX_SET_SIZE), -1, np.int32), np.zeros(1, np.int64)
        )

    def grow(
        self,
        parts: ArrayLike,
        sizes: range,
        stop: np.ndarray,
        *,
        split: int = 1,
        steps: int = 2**62,
        alone: bool = False,
    ) -> bool:
        """Finds the sets of these sizes. Each row's search has `split` parts, numbered on from row to row.

        `alone` leaves out no rows. Returns False if a part was cut short, after `steps` steps or by `stop[0]`, or if
        the room is used up.
        """
        limits = sizes[0], sizes[-1], steps, split, self._excess, int(alone)
        return _grow_parts(
            self._links, self._state, self._row, self._roots, np.array(parts, np.int64), limits, self._found, stop
        )

    @property
    def counts(self) -> np.ndarray:
        return self._found.counts

    @property
    def sets(self) -> np.ndarray:
        return self._found.sets[: self._found.total[0]]


@inlined
def _move(links: Links, state: _State, symbol: int, step: int) -> None:
    """Adds a symbol to the checks' counts, or with the step -1 takes it away."""
    for at in range(links.symbol_start[symbol], links.symbol_start[symbol + 1]):
        check = links.checks[at]
        was_open = state.seen[check] == 1
        state.seen[check] += step
        opened = np.int32(state.seen[check] == 1) - np.int32(was_open)
        if opened:
            for edge in range(links.check_start[check], links.check_start[check + np.uint32(1)]):
                state.cover[links.symbols[edge]] += opened


@inlined
def _next_check(links: Links, state: _State, size: int, room: int) -> int:
    """The open check with the fewest choices; -1 if none is open; -2 if `room` more symbols cannot close them all."""
    best, fewest, needed = -1, _BARRED, 0
    for k in range(size - 1, -1, -1):
        symbol = state.members[np.uint32(k)]
        for at in range(links.symbol_start[symbol], links.symbol_start[symbol + np.uint32(1)]):
            check = links.checks[at]
            if state.seen[check] == 1:
                most, choices = 0, 0
                for edge in range(links.check_start[check], links.check_start[check + np.uint32(1)]):
                    cover = state.cover[links.symbols[edge]]
                    most, choices = max(most, cover), choices + (cover > 0)
                needed += state.share[np.uint32(most)]
                if not choices or needed > room * _UNIT:
                    return -2
                if choices <= fewest:
                    best, fewest = int64(check), choices
    return best


@helper
def _count(links: Links, seen: np.ndarray, symbol: int, step: int) -> bool:
    """Changes the counts of a symbol's checks. Returns whether one of them sees one symbol now."""
    is_open = False
    for at in range(links.symbol_start[symbol], links.symbol_start[symbol + 1]):
        seen[links.checks[at]] += step
        is_open |= seen[links.checks[at]] == 1
    return is_open


@helper
def _is_minimal(links: Links, state: _State, size: int) -> bool:
    """Whether peeling clears the set, whichever symbol is taken out first."""
    for first in range(size):
        for k in range(size):
            state.left[k] = True
        remaining, before = size, size + 1
        while remaining < before:
            before = remaining
            for k in range(size):
                if state.left[k] and (k == first or _count(links, state.seen, state.members[k], int64(0))):
                    _count(links, state.seen, state.members[k], int64(-1))
                    state.left[k], remaining = False, remaining - 1
        for k in range(size):
            _count(links, state.seen, state.members[k], int64(not state.left[k]))
        if remaining:
            return False
    return True


@helper
def _record(state: _State, row: np.ndarray, size: int, found: _Found) -> None:
    like_root, kept = 0, found.total[0] < len(found.sets)
    for k in range(size):
        like_root += row[state.members[k]] == row[state.members[0]]
        if kept:
            found.sets[found.total[0], k] = state.members[k]
    found.counts[size, like_root] += 1
    found.total[0] += kept


@helper
def _grow(
    links: Links, state: _State, row: np.ndarray, root: int, limits: tuple[int, ...], found: _Found, stop: np.ndarray
) -> int:
    smallest, largest, most_steps, part, parts, spare = limits
    size = steps = turn = 0
    joining = root
    while steps < most_steps and not stop[0]:
        if joining >= 0:
            # A symbol stays barred after it has left, until its check has tried all: no set is found twice.
            state.members[size] = joining
            state.cover[joining] -= _BARRED
            _move(links, state, joining, 1)
            size, steps, spare = size + 1, steps + 1, spare - state.extra[joining]
            turn += size == _SPLIT_DEPTH
            ours = size != _SPLIT_DEPTH or turn % parts == part
            check = _next_check(links, state, size, largest - size) if ours else -2
            if (
                check == -1
                and size >= smallest
                and (size >= _SPLIT_DEPTH or not part)
                and _is_minimal(links, state, size)
            ):
                _record(state, row, size, found)
            state.branch[size, 0], state.branch[size, 1] = check, links.check_start[max(check, 0)]
        check, joining = state.branch[size, 0], -1
        if check >= 0:
            edge, end = state.branch[size, 1], links.check_start[check + 1]
            while edge < end and joining < 0:
                symbol = int64(links.symbols[edge])
                if state.cover[symbol] > 0 and state.extra[symbol] <= spare:
                    joining = symbol
                else:
                    state.cover[symbol] -= _BARRED  # once more, so that all of the check's symbols are freed alike
                edge += 1
            state.branch[size, 1] = edge
            for each in range(links.check_start[check], end if joining < 0 else np.uint32(0)):
                state.cover[links.symbols[each]] += _BARRED
        if joining < 0:
            size -= 1
            spare += state.extra[state.members[size]]
            _move(links, state, int64(state.members[size]), -1)
            if not size:
                break
    return steps


@entry
def _grow_parts(
    links: Links, state: _State, row: np.ndarray, roots: np.ndarray, parts: np.ndarray, limits: tuple[int, ...],
    found: _Found, stop: np.ndarray,
) -> bool:  # fmt: skip
    smallest, largest, steps, split, excess, alone = limits
    is_complete = True
    for part in parts:
        root, first_row = roots[part // split], 0 if alone else part // split
        if state.extra[root] <= excess:
            for check in range(len(state.seen)):
                state.seen[check] = 0
            for symbol in range(len(row)):
                state.cover[symbol] = -_BARRED * ((row[symbol] < first_row) | (state.extra[symbol] > excess))
            own = smallest, largest, steps, part % split, split, excess
            is_complete &= _grow(links, state, row, root, own, found, stop) < steps
        if stop[0] or 0 < len(found.sets) <= found.total[0]:
            return False
    return is_complete
