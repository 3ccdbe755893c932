"""Finding stopping sets that are too large for an exhaustive search.

Of each size, only the sets with the fewest open checks are kept. They grow by a symbol, or by an *ear*: a path of a few
symbols from one open check to another. In a long code a path looks no better than millions of others until its last
symbol, so a beam that grows by single symbols drops it on the way.
"""

from typing import NamedTuple

import numpy as np

from qsim.floors.search.exhaustive import MAX_SET_SIZE, Links
from qsim.support.jit import entry, inlined, int64

_HASH_BITS = 48
_ANY_KEY = np.uint64(2**64 - 1)
_MOST_FOUND = 20_000  # larger sets than so many smaller ones matter little
_LONGEST_EAR = 4  # two steps from each end
_MOST_CHILDREN = 4096  # of one set, for which there is always room
_MOST_WALKED = 2048  # symbols two steps from one set


class _Beam(NamedTuple):
    keys: np.ndarray  # ascending: a set's open checks and then its hash, which breaks ties at random
    sets: np.ndarray


class _Scratch(NamedTuple):
    salts: np.ndarray  # a set's hash is the sum of those of its symbols
    seen: np.ndarray  # for each check, its symbols in the set
    met: np.ndarray  # for each symbol, the last set that held or tried it
    reached: np.ndarray  # for each check, the last set from which a walk came to it
    paths: np.ndarray  # [check]: that walk's first and last symbol
    near: np.ndarray  # the checks one step away
    ear: np.ndarray


class _Children(NamedTuple):
    """Each by the number of new symbols, less one."""

    worst: np.ndarray  # the largest key that is of use
    counts: np.ndarray
    keys: np.ndarray
    origins: np.ndarray  # the parent, and then the new symbols


def beam_search(
    links: Links, roots: np.ndarray, width: int, largest: int, rng: np.random.Generator, stop: np.ndarray,
    regrow: bool = False, ears_from: int = MAX_SET_SIZE,
) -> np.ndarray:  # fmt: skip
    """Stopping sets as rows padded with -1. They need not be minimal. `roots` are symbols, or rows of them.

    From the size `ears_from` on, sets grow by ears. With `regrow`, a stopping set grows on from any of its checks.
    Over a larger field, two cycles that touch carry a codeword even where neither does alone.
    """
    n, m, room = len(links.symbol_start) - 1, len(links.check_start) - 1, 3 * width + _MOST_CHILDREN
    scratch = _Scratch(
        rng.integers(0, 2**64, n, np.uint64), np.zeros(m, np.int32), np.zeros(n, np.uint64), np.zeros(m, np.uint64),
        np.zeros((m, 2), np.uint32), np.zeros(m, np.uint32), np.zeros(_LONGEST_EAR, np.uint32),
    )  # fmt: skip
    reach = _LONGEST_EAR if ears_from < largest else 1
    children = _Children(
        np.zeros(reach, np.uint64), np.zeros(reach, np.int64), np.zeros((reach, room), np.uint64),
        np.zeros((reach, room, 1 + reach), np.uint32),
    )  # fmt: skip
    sets, found = roots.astype(np.uint32).reshape(len(roots), -1), [np.zeros((0, MAX_SET_SIZE), np.int32)]
    ahead = [_empty(sets.shape[1] + length) for length in range(1, 1 + reach)]
    while sets.shape[1] < largest and sum(map(len, found)) < _MOST_FOUND and not stop[0]:
        done = 0
        while done < len(sets) and not stop[0]:
            children.worst[:] = [beam.keys[-1] if len(beam.keys) == width else _ANY_KEY for beam in ahead]
            done = _grow_all(links, scratch, sets, done, children, sets.shape[1] >= ears_from)
            ahead = [_best(beam, sets, children, width) for beam in ahead]
        if not any(len(beam.keys) for beam in ahead):
            break
        ahead.append(_empty(sets.shape[1] + 1 + reach))
        keys, sets = ahead.pop(0)
        if closed := np.count_nonzero(keys < 1 << _HASH_BITS):
            found.append(np.full((closed, MAX_SET_SIZE), -1, np.int32))
            found[-1][:, : sets.shape[1]], sets = sets[:closed], sets if regrow else sets[closed:]
    return np.concatenate(found)


def _empty(size: int) -> _Beam:
    return _Beam(np.zeros(0, np.uint64), np.zeros((0, size), np.uint32))


def _best(beam: _Beam, parents: np.ndarray, children: _Children, width: int) -> _Beam:
    """Of the beam and the children of its size."""
    length = beam.sets.shape[1] - parents.shape[1]
    if not (count := children.counts[length - 1]):
        return beam
    keys = np.concatenate([beam.keys, children.keys[length - 1, :count]])
    order = keys.argsort()
    best = order[np.diff(keys[order], prepend=_ANY_KEY) != 0][:width]
    is_old, sets = best < len(beam.keys), np.empty((len(best), beam.sets.shape[1]), np.uint32)
    origins = children.origins[length - 1].take(best[~is_old] - len(beam.keys), axis=0)
    sets[is_old] = beam.sets.take(best[is_old], axis=0)
    sets[~is_old] = np.hstack([parents.take(origins[:, 0], axis=0), origins[:, 1 : 1 + length]])
    return _Beam(keys[best], sets)


@entry
def _grow_all(links: Links, scratch: _Scratch, sets: np.ndarray, first: int, children: _Children, by_ears: bool) -> int:
    """Makes the children of the sets from `first` on, while there is room. Returns the sets done."""
    seen, met, one = scratch.seen, scratch.met, np.uint32(1)
    for k in range(len(children.counts)):
        children.counts[k] = 0
    for parent in range(first, len(sets)):
        for count in children.counts:
            if count > children.keys.shape[1] - _MOST_CHILDREN:
                return parent
        digest, open_checks, near = np.uint64(0), 0, 0
        for member in sets[parent]:
            digest += scratch.salts[member]
            open_checks += _count_in(links, seen, member, 1)
        for member in sets[parent]:
            met[member] = digest
        for member in sets[parent]:
            for at in range(links.symbol_start[member], links.symbol_start[member + one]):
                check = links.checks[at]
                if seen[check] != 1 and open_checks:
                    continue
                for edge in range(links.check_start[check], links.check_start[check + one]):
                    symbol, then_open = links.symbols[edge], open_checks
                    if met[symbol] == digest:
                        continue
                    met[symbol] = digest
                    for other in range(links.symbol_start[symbol], links.symbol_start[symbol + one]):
                        then_open += (seen[links.checks[other]] == 0) - (seen[links.checks[other]] == 1)
                    # Among ears, sets with a loose end would crowd out the rest. A symbol of degree 2 adds none.
                    if not by_ears or then_open - open_checks < max(1, _degree(links, symbol) - 2):
                        scratch.ear[0] = symbol
                        _offer(children, parent, scratch.ear, 1, _key(then_open, digest + scratch.salts[symbol]))
                    if by_ears:
                        near = _walk(links, scratch, children, parent, digest, open_checks, symbol, symbol, near)
        walked = 0
        for check in scratch.near[:near]:
            for edge in range(links.check_start[check], links.check_start[check + one]):
                symbol = links.symbols[edge]
                if met[symbol] != digest:
                    met[symbol], walked = digest, walked + 1
                    _walk(links, scratch, children, parent, digest, open_checks, scratch.paths[check, 0], symbol, 0)
            if walked > _MOST_WALKED:
                break
        for member in sets[parent]:
            _count_in(links, seen, member, -1)
    return len(sets)


@inlined
def _walk(
    links: Links, scratch: _Scratch, children: _Children, parent: int, digest: np.uint64, open_checks: int,
    first: np.uint32, last: np.uint32, near: int,
) -> int:  # fmt: skip
    """Marks the checks at the end of a walk of one or two symbols. Where another walk has been, the two make an ear."""
    ear, paths, one = scratch.ear, scratch.paths, np.uint32(1)
    for at in range(links.symbol_start[last], links.symbol_start[last + one]):
        check = links.checks[at]
        if scratch.seen[check]:
            continue
        if scratch.reached[check] != digest:
            scratch.reached[check], paths[check, 0], paths[check, 1] = digest, first, last
            if first == last:
                scratch.near[near], near = check, near + 1
        elif paths[check, 0] != first:
            ear[0], ear[1], length = first, last, 1 + (first != last)
            ear[length], ear[length + 1] = paths[check, 0], paths[check, 1]
            length += 1 + (paths[check, 0] != paths[check, 1])
            # An ear that closes more than its two ends is also reached by shorter ones, so this guess may turn it down.
            grown, then_open = digest, open_checks - 2
            for symbol in ear[:length]:
                grown += scratch.salts[symbol]
                then_open += _degree(links, symbol) - 2
            if _key(max(0, then_open), grown) <= children.worst[length - 1]:
                then_open = open_checks
                for symbol in ear[:length]:
                    then_open += _count_in(links, scratch.seen, symbol, 1)
                for symbol in ear[:length]:
                    _count_in(links, scratch.seen, symbol, -1)
                _offer(children, parent, ear, length, _key(then_open, grown))
    return near


@inlined
def _count_in(links: Links, seen: np.ndarray, symbol: np.uint32, step: int) -> int:
    """Adds a symbol to the set, or takes it out. Returns the change in open checks."""
    change = 0
    for at in range(links.symbol_start[symbol], links.symbol_start[symbol + np.uint32(1)]):
        before = seen[links.checks[at]]
        seen[links.checks[at]] = before + step
        change += (before + step == 1) - (before == 1)
    return change


@inlined
def _degree(links: Links, symbol: np.uint32) -> int:
    return int64(links.symbol_start[symbol + np.uint32(1)]) - int64(links.symbol_start[symbol])


@inlined
def _key(open_checks: int, digest: np.uint64) -> np.uint64:
    return np.uint64(open_checks) << _HASH_BITS | digest >> 64 - _HASH_BITS


@inlined
def _offer(children: _Children, parent: int, ear: np.ndarray, length: int, key: np.uint64) -> None:
    row, count = length - 1, children.counts[length - 1]
    if key <= children.worst[row] and count < children.keys.shape[1]:
        children.keys[row, count], children.origins[row, count, 0], children.counts[row] = key, parent, count + 1
        for k in range(length):
            children.origins[row, count, 1 + k] = ear[k]
