"""A Tanner graph that can be rewired, and the compiled searches on it: short cycles, girth and edge growth."""

from typing import NamedTuple

import numpy as np

from qsim.model.code import starts_of
from qsim.support.jit import entry, helper, int64

NO_CYCLE = 2**30
_SHIFT_TRIES = 12  # shifts that look equally good are tried up to this many, unless 4-cycles remain


class Tanner(NamedTuple):
    """Symbols are nodes 0..n-1 and checks follow. A node owns the sockets `start[node]:start[node + 1]`.

    An edge is a pair of sockets, and is named by the one at its symbol.
    """

    start: np.ndarray
    node: np.ndarray  # the owner of each socket
    mate: np.ndarray  # the socket at the other end of the edge, or -1
    across: np.ndarray  # the node at the other end, or -1
    seen: np.ndarray  # a node that the current search has reached holds `clock[0]` plus its distance
    clock: np.ndarray
    queue: np.ndarray
    random: np.ndarray


def unwired(symbol_degrees: np.ndarray, check_degrees: np.ndarray, seed: int = 0) -> Tanner:
    degrees = np.concatenate([symbol_degrees, check_degrees])
    node = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
    return Tanner(
        start=starts_of(degrees),
        node=node,
        mate=np.full(len(node), -1, np.int32),
        across=np.full(len(node), -1, np.int32),
        seen=np.zeros(len(degrees), np.int64),
        clock=np.ones(1, np.int64),
        queue=np.zeros(len(degrees), np.int32),
        random=np.array([seed], np.uint64),
    )


def wire(graph: Tanner, symbol_sockets: np.ndarray, check_sockets: np.ndarray) -> None:
    for here, there in (symbol_sockets, check_sockets), (check_sockets, symbol_sockets):
        graph.mate[here], graph.across[here] = there, graph.node[there]


@helper
def _random_below(graph: Tanner, bound: int) -> int:
    """SplitMix64, so that a seed gives the same code whatever NumPy's generators become."""
    graph.random[0] += np.uint64(0x9E3779B97F4A7C15)
    z = graph.random[0]
    z = (z ^ z >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> 27) * np.uint64(0x94D049BB133111EB)
    return int64((z ^ z >> 31) % np.uint64(bound))


@helper
def _join(graph: Tanner, socket: int, other: int) -> None:
    graph.mate[socket], graph.across[socket] = other, graph.node[other]
    graph.mate[other], graph.across[other] = socket, graph.node[socket]


@helper
def _swap_checks(graph: Tanner, edge: int, other: int) -> None:
    first, second = graph.mate[edge], graph.mate[other]
    _join(graph, edge, second)
    _join(graph, other, first)


@helper
def _search(graph: Tanner, origin: int, skipped: int, depth: int, goal: int) -> int:
    """Breadth first, without the socket `skipped`. Returns the distance to `goal`, or NO_CYCLE past `depth`."""
    graph.clock[0] += len(graph.seen) + 1
    base, seen, queue = graph.clock[0], graph.seen, graph.queue
    seen[origin] = base
    queue[0] = origin
    head, tail = 0, 1
    while head < tail and seen[queue[head]] - base < depth:
        here = queue[head]
        head += 1
        for socket in range(graph.start[here], graph.start[here + 1]):
            there = graph.across[socket]
            if there >= 0 and socket != skipped and seen[there] < base:
                if there == goal:
                    return seen[here] + 1 - base
                seen[there], queue[tail] = seen[here] + 1, there
                tail += 1
    return NO_CYCLE


@helper
def _cycle_through(graph: Tanner, edge: int, girth: int) -> int:
    """The shortest cycle through an edge, or `girth` if that is shorter. A double edge is a cycle of 2."""
    return min(girth, 1 + _search(graph, graph.node[edge], edge, girth - 3, graph.across[edge]))


@entry
def shuffle_edges(graph: Tanner) -> None:
    edges = len(graph.node) // 2
    for edge in range(edges):
        _join(graph, edge, edges + edge)
        _swap_checks(graph, edge, _random_below(graph, edge + 1))


@helper
def _wire_circulant(graph: Tanner, sockets: np.ndarray, size: int, shift: int) -> None:
    """Joins a bundle, whose `sockets` are [symbols or checks, first or step]. A negative shift parts it."""
    for k in range(size):
        here, there = sockets[0, 0] + sockets[0, 1] * k, sockets[1, 0] + sockets[1, 1] * ((k + shift) % size)
        _join(graph, here, there)
        if shift < 0:
            graph.across[here] = graph.across[there] = -1


@entry
def shuffle_bundles(graph: Tanner, bundles: np.ndarray, size: int) -> None:
    for sockets in bundles:
        _wire_circulant(graph, sockets, size, int64(0))
        for k in range(size):
            _swap_checks(
                graph, sockets[0, 0] + sockets[0, 1] * k, sockets[0, 0] + sockets[0, 1] * _random_below(graph, k + 1)
            )


@entry
def choose_shift(graph: Tanner, sockets: np.ndarray, girth: int, scratch: np.ndarray) -> int:
    """Wires a bundle as the circulant with the longest shortest cycle found, and returns that, up to `girth`."""
    size = scratch.shape[1]
    edge = sockets[0, 0]
    order, bounds = scratch[0], scratch[1]  # the shifts shuffled; and for each, a bound on its shortest cycle
    _wire_circulant(graph, sockets, size, int64(-1))
    _search(graph, graph.node[edge], -1, girth - 3, -1)
    for shift in range(size):
        distance = graph.seen[graph.node[sockets[1, 0]] + shift] - graph.clock[0]
        bounds[shift] = distance + 1 if distance > 0 else girth
        other = _random_below(graph, shift + 1)
        order[shift] = order[other]
        order[other] = shift
    best, best_shift = 0, 0
    for bound in range(girth, 0, -2):
        tries = 0
        for shift in order:
            # A cycle may pass through the new circulant more than once, which the distances do not show.
            if bounds[shift] == bound and best < bound and (tries < _SHIFT_TRIES or best < 6):
                _wire_circulant(graph, sockets, size, shift)
                length = _cycle_through(graph, edge, bound)
                tries += 1
                if length > best:
                    best, best_shift = length, shift
    _wire_circulant(graph, sockets, size, best_shift)
    return best


@entry
def remove_cycles(graph: Tanner, girth: int, patience: int, suspects: np.ndarray, lift: int) -> bool:
    """Swaps edges until no cycle is shorter than `girth`; gives up after `patience` tries that gain nothing.

    A swap makes no cycle shorter than the one it breaks. It may move a cycle elsewhere, which tight graphs need.
    In a lift of the size `lift`, only copies of one edge are swapped; 0 allows any.
    """
    edges, count = len(graph.node) // 2, 0
    for edge in range(edges):
        if _cycle_through(graph, edge, girth) < girth:
            suspects[count] = edge
            count += 1
    fruitless = 0
    while count and fruitless < patience:
        slot = _random_below(graph, count)
        edge = suspects[slot]
        other = _random_below(graph, edges)
        if lift:
            symbol = graph.node[edge]
            other = graph.start[symbol - symbol % lift + other % lift] + edge - graph.start[symbol]
        before = _cycle_through(graph, edge, girth)
        if before == girth:
            count -= 1
            fruitless = 0
            suspects[slot] = suspects[count]
            continue
        fruitless += 1
        _swap_checks(graph, edge, other)
        here, there = _cycle_through(graph, edge, girth), _cycle_through(graph, other, girth)
        if max(here, there) < girth or min(here, there) < before:
            _swap_checks(graph, edge, other)
        elif there < girth:
            suspects[slot] = other
    return count == 0


@entry
def grow_edges(graph: Tanner, n: int, first: int, last: int, used: np.ndarray) -> None:
    """Progressive edge growth: joins each edge to the farthest check that has room, the emptiest on a tie."""
    for edge in range(first, last):
        _search(graph, graph.node[edge], -1, NO_CYCLE, -1)
        best, best_score, ties = -1, -1, 0
        for check in range(n, len(graph.seen)):
            room = graph.start[check + 1] - graph.start[check] - used[check]
            distance = graph.seen[check] - graph.clock[0]
            score = (distance if distance > 0 else NO_CYCLE) * 2**16 + room
            if room and score >= best_score:
                ties = ties + 1 if score == best_score else 1
                if ties == 1 or _random_below(graph, ties) == 0:
                    best, best_score = check, score
        _join(graph, edge, graph.start[best] + used[best])
        used[best] += 1


@helper
def _cut(graph: Tanner, socket: int, degrees: np.ndarray) -> None:
    """Removes an edge, and then the chain of edges that it leaves dangling."""
    while socket >= 0:
        here, there = graph.node[socket], graph.across[socket]
        graph.across[graph.mate[socket]] = graph.across[socket] = -1
        degrees[here] -= 1
        degrees[there] -= 1
        socket = -1
        if degrees[there] == 1:
            for candidate in range(graph.start[there], graph.start[there + 1]):
                if graph.across[candidate] >= 0:
                    socket = candidate


@entry
def shortest_cycle(graph: Tanner, n: int, degrees: np.ndarray) -> int:
    """The girth, or NO_CYCLE. It takes the graph apart: a symbol whose cycles are known is removed."""
    girth, seen, queue = NO_CYCLE, graph.seen, graph.queue
    for root in range(n):
        graph.clock[0] += len(seen) + 1
        base = graph.clock[0]
        seen[root] = base
        queue[0] = root
        head, tail = 0, 1
        while degrees[root] > 1 and head < tail and 2 * (seen[queue[head]] - base + 1) < girth:
            here = queue[head]
            head += 1
            for socket in range(graph.start[here], graph.start[here + 1]):
                there = graph.across[socket]
                if there >= 0 and seen[there] < base:
                    seen[there], queue[tail] = seen[here] + 1, there
                    tail += 1
                elif there >= 0 and seen[there] > seen[here]:  # reached a second time, by another path
                    girth = 2 * (seen[there] - base)
        for socket in range(graph.start[root], graph.start[root + 1]):
            if graph.across[socket] >= 0:
                _cut(graph, socket, degrees)
    return girth
