"""Growing a set by paths of *links*, the symbols of degree 2.

A link moves an open check and closes none. In a repeat-accumulate code, a small stopping set is a few other symbols
joined by long paths, so a whole path is one step here. It ends at the set, or at one more symbol that is no link.
"""

import numpy as np

from qsim.floors.search.children import HASH_BITS, Children, Parent, Scratch, offer_if_likely, opened_by
from qsim.floors.search.graph import Adjacency, check_edges, degree_of, symbol_edges
from qsim.support.jit import helper, inlined, int64

_MOST_REACHED = 256  # checks, from one set; this bounds the work where paths branch
# The columns of `scratch.walks`: the open check that a path starts at, its links, the last of them, the check before
_SOURCE, _LENGTH, _LINK, _PREVIOUS = range(4)


@helper
def grow_by_paths(graph: Adjacency, scratch: Scratch, children: Children, parent: Parent, members: np.ndarray) -> None:
    """Breadth first from all open checks at once, so that each check is reached by its shortest path."""
    reached = _start_at_open_checks(graph, scratch, parent, members)
    done = 0
    while done < min(reached, _MOST_REACHED):
        reached = _follow_links(graph, scratch, children, parent, int64(scratch.near[done]), reached)
        done += 1
    for check in scratch.near[:reached]:
        for edge in check_edges(graph, check):
            symbol = graph.symbols[edge]
            if scratch.tried[symbol] != parent.digest and degree_of(graph, symbol) != 2:
                scratch.tried[symbol] = parent.digest
                _offer_junction(graph, scratch, children, parent, int64(check), int64(symbol))


@inlined
def _start_at_open_checks(graph: Adjacency, scratch: Scratch, parent: Parent, members: np.ndarray) -> int:
    reached = 0
    for member in members:
        for at in symbol_edges(graph, member):
            check = graph.checks[at]
            if scratch.held[check] == 1:
                scratch.reached[check] = parent.digest
                scratch.walks[check, _SOURCE] = check
                scratch.walks[check, _LENGTH] = 0
                scratch.near[reached] = check
                reached += 1
    return reached


@inlined
def _follow_links(
    graph: Adjacency, scratch: Scratch, children: Children, parent: Parent, check: int, reached: int
) -> int:
    """Goes one link further from a check, and offers the paths that close. Returns the checks now reached."""
    walks = scratch.walks
    length = int64(walks[check, _LENGTH]) + 1
    longest = len(children.counts)
    for edge in check_edges(graph, check):
        link = graph.symbols[edge]
        if degree_of(graph, link) != 2 or scratch.tried[link] == parent.digest:
            continue
        scratch.tried[link] = parent.digest
        first = graph.symbol_start[link]
        beyond = int64(graph.checks[first]) + int64(graph.checks[first + np.uint32(1)]) - check
        meets_a_path = scratch.reached[beyond] == parent.digest
        if meets_a_path and walks[beyond, _SOURCE] == walks[check, _SOURCE]:
            continue
        if meets_a_path or scratch.held[beyond]:
            if length + (walks[beyond, _LENGTH] if meets_a_path else 0) <= longest:
                scratch.added[0] = link
                count = _add_path(scratch, int64(1), check)
                count = _add_path(scratch, count, beyond) if meets_a_path else count
                offer_if_likely(graph, scratch, children, parent, count, parent.open_checks - 1 - meets_a_path)
        elif length < longest:
            scratch.reached[beyond] = parent.digest
            walks[beyond, _SOURCE] = walks[check, _SOURCE]
            walks[beyond, _LENGTH] = length
            walks[beyond, _LINK] = link
            walks[beyond, _PREVIOUS] = check
            scratch.near[reached] = beyond
            reached += 1
    return reached


@inlined
def _offer_junction(
    graph: Adjacency, scratch: Scratch, children: Children, parent: Parent, check: int, symbol: int
) -> None:
    """Offers the path to `check` with a symbol there; and that with each path from the symbol back to the set."""
    walks = scratch.walks
    likely_open = parent.open_checks + opened_by(graph, scratch.held, symbol)
    likely_open -= 2 * (walks[check, _LENGTH] > 0)  # a path closes both its ends
    scratch.added[0] = symbol
    count = int64(0)  # the symbols in `scratch.added`, once the first path is among them
    if likely_open <= _most_open(children, int64(walks[check, _LENGTH])):
        count = _add_path(scratch, int64(1), check)
        offer_if_likely(graph, scratch, children, parent, count, likely_open)
    for at in symbol_edges(graph, symbol):
        other = int64(graph.checks[at])
        if scratch.reached[other] != parent.digest or not walks[other, _LENGTH]:
            continue
        if not _is_first_of_its_source(graph, scratch, parent, check, symbol, at):
            continue
        count = count or _add_path(scratch, int64(1), check)
        if count + walks[other, _LENGTH] <= len(children.counts):
            count = _add_path(scratch, count, other)
            likely_open -= 2
            offer_if_likely(graph, scratch, children, parent, count, likely_open)


@inlined
def _most_open(children: Children, step: int) -> int:
    """The open checks of the worst set in that beam."""
    return int64(children.worst[step] >> HASH_BITS)


@inlined
def _is_first_of_its_source(
    graph: Adjacency, scratch: Scratch, parent: Parent, nearest: int, symbol: int, place: int
) -> bool:
    """Of the symbol's checks, `nearest` and those before `place` come first. Paths from one source may overlap."""
    source = scratch.walks[graph.checks[place], _SOURCE]
    is_first = source != scratch.walks[nearest, _SOURCE]
    for at in range(graph.symbol_start[symbol], place):
        check = graph.checks[at]
        is_first &= scratch.reached[check] != parent.digest or scratch.walks[check, _SOURCE] != source
    return is_first


@inlined
def _add_path(scratch: Scratch, count: int, end: int) -> int:
    """Puts the links of the path to this check in `scratch.added`, after the first `count`. Returns the new count."""
    check = end
    for k in range(scratch.walks[end, _LENGTH]):
        scratch.added[count + k] = scratch.walks[check, _LINK]
        check = int64(scratch.walks[check, _PREVIOUS])
    return count + int64(scratch.walks[end, _LENGTH])
