"""How the sets of a beam search grow: by a symbol, or by an *ear*, a path of a few symbols between two open checks.

In a long code a path looks no better than millions of others until its last symbol, so a beam that grows by single
symbols drops it on the way. Ears are found from both ends: two walks from the set that come to one check make one.

Sets are ranked by a key: their open checks, and then their hash, which tells them apart and breaks ties at random.
"""

from typing import NamedTuple

import numpy as np

from qsim.floors.search.graph import Adjacency, check_edges, count_in, degree_of, symbol_edges
from qsim.support.jit import entry, inlined

_HASH_BITS = 48
FIRST_OPEN_KEY = 1 << _HASH_BITS  # smaller keys are those of stopping sets
ANY_KEY = np.uint64(2**64 - 1)
LONGEST_EAR = 4  # two steps from each end
_MOST_CHILDREN = 4096  # of one set, for which there is always room
_MOST_WALKED = 2048  # symbols two steps from one set; this bounds the work where checks are long
_BEAMS_OF_ROOM = 3  # children are sorted into the beam once there are so many times as many as it holds


class Scratch(NamedTuple):
    """`tried` and `reached` are stamped with a set's hash, so they never need clearing."""

    salts: np.ndarray  # a set's hash is the sum of those of its symbols
    held: np.ndarray  # for each check, its symbols in the set
    tried: np.ndarray  # for each symbol, the last set that held or tried it
    reached: np.ndarray  # for each check, the last set from which a walk came to it
    walks: np.ndarray  # for each check, that walk's first and last symbol
    near: np.ndarray  # the checks that are one symbol away from the set
    added: np.ndarray  # the new symbols of a child


class Children(NamedTuple):
    """Each array is indexed first by the number of new symbols, less one."""

    worst: np.ndarray  # the largest key that is of use
    counts: np.ndarray
    keys: np.ndarray
    origins: np.ndarray  # the parent's number, and then the new symbols


class _Parent(NamedTuple):
    number: int
    digest: np.uint64
    open_checks: int


def new_scratch(graph: Adjacency, rng: np.random.Generator) -> Scratch:
    n = len(graph.symbol_start) - 1
    m = len(graph.check_start) - 1
    return Scratch(
        salts=rng.integers(0, 2**64, n, np.uint64),
        held=np.zeros(m, np.int32),
        tried=np.zeros(n, np.uint64),
        reached=np.zeros(m, np.uint64),
        walks=np.zeros((m, 2), np.uint32),
        near=np.zeros(m, np.uint32),
        added=np.zeros(LONGEST_EAR, np.uint32),
    )


def new_children(longest_step: int, width: int) -> Children:
    room = _BEAMS_OF_ROOM * width + _MOST_CHILDREN
    return Children(
        worst=np.zeros(longest_step, np.uint64),
        counts=np.zeros(longest_step, np.int64),
        keys=np.zeros((longest_step, room), np.uint64),
        origins=np.zeros((longest_step, room, 1 + longest_step), np.uint32),
    )


@entry
def grow(graph: Adjacency, scratch: Scratch, sets: np.ndarray, first: int, children: Children, by_ears: bool) -> int:
    """Makes the children of the sets from `first` on, while there is room. Returns the number of sets done."""
    for step in range(len(children.counts)):
        children.counts[step] = 0
    for number in range(first, len(sets)):
        for count in children.counts:
            if count > children.keys.shape[1] - _MOST_CHILDREN:
                return number
        parent = _enter(graph, scratch, sets[number], number)
        near = _first_steps(graph, scratch, children, parent, sets[number], by_ears)
        _second_steps(graph, scratch, children, parent, near)
        for member in sets[number]:
            count_in(graph, scratch.held, member, -1)
    return len(sets)


@inlined
def _enter(graph: Adjacency, scratch: Scratch, members: np.ndarray, number: int) -> _Parent:
    """Makes this the set that the scratch arrays describe."""
    digest = np.uint64(0)
    open_checks = 0
    for member in members:
        digest += scratch.salts[member]
        open_checks += count_in(graph, scratch.held, member, 1)
    for member in members:
        scratch.tried[member] = digest
    return _Parent(number, digest, open_checks)


@inlined
def _first_steps(
    graph: Adjacency, scratch: Scratch, children: Children, parent: _Parent, members: np.ndarray, by_ears: bool
) -> int:
    """Tries each symbol at an open check, or at any check of a stopping set. Returns the length of `scratch.near`."""
    near = 0
    for member in members:
        for at in symbol_edges(graph, member):
            check = graph.checks[at]
            if scratch.held[check] != 1 and parent.open_checks:
                continue
            for edge in check_edges(graph, check):
                symbol = graph.symbols[edge]
                if scratch.tried[symbol] == parent.digest:
                    continue
                scratch.tried[symbol] = parent.digest
                _offer_symbol(graph, scratch, children, parent, symbol, by_ears)
                if by_ears:
                    near = _walk(graph, scratch, children, parent, symbol, symbol, near)
    return near


@inlined
def _second_steps(graph: Adjacency, scratch: Scratch, children: Children, parent: _Parent, near: int) -> None:
    """Walks on by one more symbol from the checks that the first steps came to."""
    walked = 0
    for check in scratch.near[:near]:
        for edge in check_edges(graph, check):
            symbol = graph.symbols[edge]
            if scratch.tried[symbol] != parent.digest:
                scratch.tried[symbol] = parent.digest
                walked += 1
                _walk(graph, scratch, children, parent, scratch.walks[check, 0], symbol, near)
        if walked > _MOST_WALKED:
            return


@inlined
def _offer_symbol(
    graph: Adjacency, scratch: Scratch, children: Children, parent: _Parent, symbol: int, by_ears: bool
) -> None:
    opened = 0
    for at in symbol_edges(graph, symbol):
        held = scratch.held[graph.checks[at]]
        opened += (held == 0) - (held == 1)
    # Among ears, sets with a loose end would crowd out the rest. A symbol of degree 2 adds none.
    is_loose_end = opened >= max(1, degree_of(graph, symbol) - 2)
    if not (by_ears and is_loose_end):
        scratch.added[0] = symbol
        key = _key(parent.open_checks + opened, parent.digest + scratch.salts[symbol])
        _offer(children, parent, scratch.added, 1, key)


@inlined
def _walk(
    graph: Adjacency, scratch: Scratch, children: Children, parent: _Parent, first: int, last: int, near: int
) -> int:
    """Marks the checks at the end of a walk of one or two symbols. Returns the new length of `scratch.near`."""
    for at in symbol_edges(graph, last):
        check = graph.checks[at]
        if scratch.held[check]:
            continue
        if scratch.reached[check] != parent.digest:
            scratch.reached[check] = parent.digest
            scratch.walks[check, 0] = first
            scratch.walks[check, 1] = last
            if first == last:
                scratch.near[near] = check
                near += 1
        elif scratch.walks[check, 0] != first:
            length = _add_walk(scratch.added, 0, first, last)
            length = _add_walk(scratch.added, length, scratch.walks[check, 0], scratch.walks[check, 1])
            _offer_ear(graph, scratch, children, parent, length)
    return near


@inlined
def _add_walk(ear: np.ndarray, length: int, first: int, last: int) -> int:
    """Returns the ear's new length."""
    ear[length] = first
    ear[length + 1] = last
    return length + 1 + (first != last)


@inlined
def _offer_ear(graph: Adjacency, scratch: Scratch, children: Children, parent: _Parent, length: int) -> None:
    ear = scratch.added[:length]
    digest = parent.digest
    likely_open = parent.open_checks - 2  # if it closes only its two ends
    for symbol in ear:
        digest += scratch.salts[symbol]
        likely_open += degree_of(graph, symbol) - 2
    # An ear that closes more is also reached by shorter ones, so this guess may turn it down.
    if _key(max(0, likely_open), digest) > children.worst[length - 1]:
        return
    open_checks = parent.open_checks
    for symbol in ear:
        open_checks += count_in(graph, scratch.held, symbol, 1)
    for symbol in ear:
        count_in(graph, scratch.held, symbol, -1)
    _offer(children, parent, scratch.added, length, _key(open_checks, digest))


@inlined
def _key(open_checks: int, digest: np.uint64) -> np.uint64:
    return np.uint64(open_checks) << _HASH_BITS | digest >> 64 - _HASH_BITS


@inlined
def _offer(children: Children, parent: _Parent, added: np.ndarray, length: int, key: np.uint64) -> None:
    """Lists the parent with the first `length` symbols of `added`, if the beam of that size can use it."""
    step = length - 1
    count = children.counts[step]
    if key <= children.worst[step] and count < children.keys.shape[1]:
        children.counts[step] = count + 1
        children.keys[step, count] = key
        children.origins[step, count, 0] = parent.number
        for k in range(length):
            children.origins[step, count, 1 + k] = added[k]
