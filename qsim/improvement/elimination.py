"""Elimination orders: for each set of symbols, a way through its checks that gives all its values from one or two.

A symbol is given a value freely, and each check with a single unknown symbol then gives that symbol's value. The
checks that are left over test the result. The order depends on the graph alone, so it serves every choice of labels.
It leaves out the open checks, which hold just one symbol of the set, and so always fail.
"""

from typing import NamedTuple

import numpy as np

from qsim.model.code import Code, starts_of
from qsim.model.graph import Graph, graph_of
from qsim.support.jit import entry, inlined, int64

MOST_FREE = 2  # choices in one set; each further one would multiply the work by q
NO_CHECK = -1

# What a step does with its edge: adds a term to its check's sum; ends a check that gives the symbol's value; ends a
# check that is left over; or gives the symbol a free value.
TERM, GIVES, TESTS, FREE = range(4)


class Orders(NamedTuple):
    """Set k has the steps from `start[k]` to `end[k]`: one for each of its edges, and for each free choice."""

    start: np.ndarray
    end: np.ndarray
    # For each step:
    edges: np.ndarray
    members: np.ndarray  # the place of the edge's symbol in the set
    kinds: np.ndarray
    # For each set:
    stored: np.ndarray  # [set, place]: whether a symbol is there, and is not punctured
    free: np.ndarray  # the free choices, or 0 if there are more than MOST_FREE or a symbol is in no check
    widest: np.ndarray  # the most symbols in one check
    tests: np.ndarray
    weights: np.ndarray  # a factor on its probability


class _Scratch(NamedTuple):
    # For each edge of the set:
    edges: np.ndarray
    members: np.ndarray
    checks: np.ndarray
    # For each member:
    is_known: np.ndarray
    # For each check of the code:
    held: np.ndarray  # its symbols in the set; 0 once it has been used
    unknown: np.ndarray  # those of them that have no value yet


def elimination_orders(code: Code, sets: np.ndarray, failing: np.ndarray | None = None) -> Orders:
    """For rows padded with -1. `failing` may name for each a further check to leave out, by its number in the set."""
    sets = np.ascontiguousarray(sets[:, : (sets >= 0).sum(axis=1).max(initial=2)])
    is_member = sets >= 0
    lengths = np.where(is_member, code.symbol_degrees[sets], 0).sum(axis=1) + MOST_FREE
    orders = Orders(
        start=starts_of(lengths),
        end=np.zeros(len(sets), np.int64),
        edges=np.zeros(lengths.sum(), np.int32),
        members=np.zeros(lengths.sum(), np.uint8),
        kinds=np.zeros(lengths.sum(), np.uint8),
        stored=is_member & ~np.isin(sets, code.punctured),
        free=np.zeros(len(sets), np.int64),
        widest=np.zeros(len(sets), np.int64),
        tests=np.zeros(len(sets), np.int64),
        weights=np.ones(len(sets)),
    )
    scratch = _Scratch(
        edges=np.zeros(lengths.max(initial=0), np.int64),
        members=np.zeros(lengths.max(initial=0), np.int64),
        checks=np.zeros(lengths.max(initial=0), np.int64),
        is_known=np.zeros(sets.shape[1], np.bool_),
        held=np.zeros(code.m, np.int32),
        unknown=np.zeros(code.m, np.int32),
    )
    _write_orders(graph_of(code), sets, np.full(len(sets), NO_CHECK) if failing is None else failing, scratch, orders)
    return orders


def with_pairs(orders: Orders, pairs: np.ndarray, weights: np.ndarray) -> Orders:
    """Adds pairs of edges that share a check, as if each pair were a stopping set of two stored symbols."""
    count = len(pairs)
    kinds = [FREE, TERM, GIVES]
    ends = orders.start[-1] + len(kinds) * np.arange(1, count + 1)
    more = Orders(
        start=ends,
        end=ends,
        edges=pairs[:, [0, 0, 1]].ravel(),
        members=np.tile([0, 0, 1], count),
        kinds=np.tile(kinds, count),
        stored=np.tile(np.arange(orders.stored.shape[1]) < 2, (count, 1)),
        free=np.full(count, 1),
        widest=np.full(count, 2),
        tests=np.full(count, 0),
        weights=weights,
    )
    return Orders(*(np.concatenate([old, new.astype(old.dtype)]) for old, new in zip(orders, more, strict=True)))


@entry
def _write_orders(graph: Graph, sets: np.ndarray, failing: np.ndarray, scratch: _Scratch, orders: Orders) -> None:
    for k in range(len(sets)):
        count = _list_edges(graph, sets[k], scratch)
        _leave_out(scratch, count, failing[k])
        for j in range(count):
            orders.widest[k] = max(orders.widest[k], scratch.held[scratch.checks[j]])
        at = int64(orders.start[k])
        while True:
            check = _next_check(scratch, count)
            if check < 0:
                break
            unknown_edge = _last_unknown_edge(scratch, count, check)
            if scratch.unknown[check] > 1:
                orders.free[k] += 1
                if orders.free[k] <= MOST_FREE:
                    at = _write_step(orders, at, scratch, unknown_edge, FREE)
            else:
                at = _write_check(orders, at, scratch, count, check, unknown_edge)
                orders.tests[k] += unknown_edge < 0
                scratch.held[check] = 0
            if unknown_edge >= 0:
                _learn(scratch, count, scratch.members[unknown_edge])
        orders.end[k] = at
        for j in range(count):
            if orders.free[k] > MOST_FREE or not scratch.is_known[scratch.members[j]]:
                orders.free[k] = 0


@inlined
def _list_edges(graph: Graph, members: np.ndarray, scratch: _Scratch) -> int:
    """Puts a set into the scratch arrays. Returns the number of its edges."""
    count = 0
    for place, symbol in enumerate(members):
        scratch.is_known[place] = False
        if symbol < 0:
            continue
        for at in range(graph.symbol_start[symbol], graph.symbol_start[symbol + 1]):
            check = graph.symbol_checks[at]
            scratch.edges[count] = graph.symbol_edges[at]
            scratch.members[count] = place
            scratch.checks[count] = check
            scratch.held[check] += 1
            scratch.unknown[check] += 1
            count += 1
    return count


@inlined
def _leave_out(scratch: _Scratch, count: int, failing: int) -> None:
    """The open checks; and of the others, the one with this number."""
    number = 0
    for j in range(count):
        check = scratch.checks[j]
        is_first = True
        for earlier in scratch.checks[:j]:
            is_first &= earlier != check
        is_inner = is_first and scratch.held[check] > 1
        if scratch.held[check] == 1 or (is_inner and number == failing):
            scratch.held[check] = scratch.unknown[check] = 0
        number += is_inner


@inlined
def _next_check(scratch: _Scratch, count: int) -> int:
    """The unused check with the fewest unknown symbols, or -1."""
    best = -1
    for check in scratch.checks[:count]:
        if scratch.held[check] and (best < 0 or scratch.unknown[check] < scratch.unknown[best]):
            best = check
    return best


@inlined
def _last_unknown_edge(scratch: _Scratch, count: int, check: int) -> int:
    """Of that check, or -1."""
    found = -1
    for j in range(count):
        if scratch.checks[j] == check and not scratch.is_known[scratch.members[j]]:
            found = j
    return found


@inlined
def _write_check(orders: Orders, at: int, scratch: _Scratch, count: int, check: int, unknown_edge: int) -> int:
    """A step for each edge of the check, with the unknown one last. Returns the place of the next step."""
    for j in range(count):
        if scratch.checks[j] == check and j != unknown_edge:
            at = _write_step(orders, at, scratch, j, TERM)
    if unknown_edge >= 0:
        return _write_step(orders, at, scratch, unknown_edge, GIVES)
    orders.kinds[at - 1] = TESTS
    return at


@inlined
def _write_step(orders: Orders, at: int, scratch: _Scratch, j: int, kind: int) -> int:
    orders.edges[at] = scratch.edges[j]
    orders.members[at] = scratch.members[j]
    orders.kinds[at] = kind
    return at + 1


@inlined
def _learn(scratch: _Scratch, count: int, member: int) -> None:
    scratch.is_known[member] = True
    for j in range(count):
        if scratch.members[j] == member and scratch.unknown[scratch.checks[j]]:
            scratch.unknown[scratch.checks[j]] -= 1
