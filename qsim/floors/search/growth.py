"""How the sets of a beam search grow: by a symbol, by an *ear*, or by the long paths of `paths`.

An ear is a path of a few symbols between two open checks. In a long code it looks no better than millions of others
until its last symbol, so a beam that grows by single symbols drops it on the way. Ears are found from both ends: two
walks from the set that come to one check make one.
"""

import numpy as np

from qsim.floors.search.children import (
    MOST_CHILDREN,
    Children,
    Parent,
    Scratch,
    key_of,
    offer,
    offer_if_likely,
    opened_by,
)
from qsim.floors.search.graph import Adjacency, check_edges, count_in, degree_of, symbol_edges
from qsim.floors.search.paths import grow_by_paths
from qsim.support.jit import entry, inlined

BY_SYMBOLS, BY_EARS, BY_PATHS = range(3)
LONGEST_EAR = 4  # two steps from each end
_MOST_WALKED = 2048  # symbols two steps from one set; this bounds the work where checks are long
_FIRST, _LAST = range(2)  # the columns of `scratch.walks`: a walk's two symbols, which may be one


@entry
def grow(graph: Adjacency, scratch: Scratch, sets: np.ndarray, first: int, children: Children, way: int) -> int:
    """Makes the children of the sets from `first` on, while there is room. Returns the number of sets done."""
    for number in range(first, len(sets)):
        for count in children.counts:
            if count > children.keys.shape[1] - MOST_CHILDREN:
                return number
        parent = _enter(graph, scratch, sets[number], number)
        if way == BY_PATHS:
            grow_by_paths(graph, scratch, children, parent, sets[number])
        else:
            near = _first_steps(graph, scratch, children, parent, sets[number], way == BY_EARS)
            _second_steps(graph, scratch, children, parent, near)
        for member in sets[number]:
            count_in(graph, scratch.held, member, -1)
    return len(sets)


@inlined
def _enter(graph: Adjacency, scratch: Scratch, members: np.ndarray, number: int) -> Parent:
    """Makes this the set that the scratch arrays describe."""
    digest = np.uint64(0)
    open_checks = 0
    for member in members:
        digest += scratch.salts[member]
        open_checks += count_in(graph, scratch.held, member, 1)
    for member in members:
        scratch.tried[member] = digest
    return Parent(number, digest, open_checks)


@inlined
def _first_steps(
    graph: Adjacency, scratch: Scratch, children: Children, parent: Parent, members: np.ndarray, by_ears: bool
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
def _second_steps(graph: Adjacency, scratch: Scratch, children: Children, parent: Parent, near: int) -> None:
    """Walks on by one more symbol from the checks that the first steps came to."""
    walked = 0
    for check in scratch.near[:near]:
        for edge in check_edges(graph, check):
            symbol = graph.symbols[edge]
            if scratch.tried[symbol] != parent.digest:
                scratch.tried[symbol] = parent.digest
                walked += 1
                _walk(graph, scratch, children, parent, scratch.walks[check, _FIRST], symbol, near)
        if walked > _MOST_WALKED:
            return


@inlined
def _offer_symbol(
    graph: Adjacency, scratch: Scratch, children: Children, parent: Parent, symbol: int, by_ears: bool
) -> None:
    opened = opened_by(graph, scratch.held, symbol)
    # Among ears, sets with a loose end would crowd out the rest. A symbol of degree 2 adds none.
    is_loose_end = opened >= max(1, degree_of(graph, symbol) - 2)
    if not (by_ears and is_loose_end):
        scratch.added[0] = symbol
        key = key_of(parent.open_checks + opened, parent.digest + scratch.salts[symbol])
        offer(children, parent, scratch.added, 1, key)


@inlined
def _walk(
    graph: Adjacency, scratch: Scratch, children: Children, parent: Parent, first: int, last: int, near: int
) -> int:
    """Marks the checks at the end of a walk of one or two symbols. Returns the new length of `scratch.near`."""
    for at in symbol_edges(graph, last):
        check = graph.checks[at]
        if scratch.held[check]:
            continue
        if scratch.reached[check] != parent.digest:
            scratch.reached[check] = parent.digest
            scratch.walks[check, _FIRST] = first
            scratch.walks[check, _LAST] = last
            if first == last:
                scratch.near[near] = check
                near += 1
        elif scratch.walks[check, _FIRST] != first:
            length = _add_walk(scratch.added, 0, first, last)
            length = _add_walk(scratch.added, length, scratch.walks[check, _FIRST], scratch.walks[check, _LAST])
            _offer_ear(graph, scratch, children, parent, length)
    return near


@inlined
def _add_walk(ear: np.ndarray, length: int, first: int, last: int) -> int:
    """Returns the ear's new length."""
    ear[length] = first
    ear[length + 1] = last
    return length + 1 + (first != last)


@inlined
def _offer_ear(graph: Adjacency, scratch: Scratch, children: Children, parent: Parent, length: int) -> None:
    # An ear that closes more than its two ends is also reached by shorter ones, so this guess may turn it down.
    likely_open = parent.open_checks - 2
    for symbol in scratch.added[:length]:
        likely_open += degree_of(graph, symbol) - 2
    offer_if_likely(graph, scratch, children, parent, length, likely_open)
