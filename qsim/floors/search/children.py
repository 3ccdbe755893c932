"""The children of a beam's sets: how they are ranked and listed.

Sets are ranked by a key: their open checks, and then their hash, which tells them apart and breaks ties at random.
"""

from typing import NamedTuple

import numpy as np

from qsim.floors.search.graph import MAX_SET_SIZE, Adjacency, count_in, symbol_edges
from qsim.support.jit import inlined

HASH_BITS = 48
FIRST_OPEN_KEY = 1 << HASH_BITS  # smaller keys are those of stopping sets
ANY_KEY = np.uint64(2**64 - 1)
MOST_CHILDREN = 4096  # of one set and one size, for which there is always room
_BEAMS_OF_ROOM = 3  # children are sorted into the beam once there are so many times as many as it holds


class Scratch(NamedTuple):
    """`tried` and `reached` are stamped with a set's hash, so they never need clearing."""

    salts: np.ndarray  # a set's hash is the sum of those of its symbols
    held: np.ndarray  # for each check, its symbols in the set
    tried: np.ndarray  # for each symbol, the last set that held or tried it
    reached: np.ndarray  # for each check, the last set from which a walk came to it
    walks: np.ndarray  # for each check, four numbers that describe that walk
    near: np.ndarray  # the checks that the walks came to, nearest first
    added: np.ndarray  # the new symbols of a child


class Children(NamedTuple):
    """Each array is indexed first by the number of new symbols, less one."""

    worst: np.ndarray  # the largest key that is of use
    counts: np.ndarray
    keys: np.ndarray
    origins: np.ndarray  # the parent's number, and then the new symbols


class Parent(NamedTuple):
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
        walks=np.zeros((m, 4), np.uint32),
        near=np.zeros(m, np.uint32),
        added=np.zeros(MAX_SET_SIZE, np.uint32),
    )


def new_children(longest_step: int, width: int) -> Children:
    room = _BEAMS_OF_ROOM * width + MOST_CHILDREN
    return Children(
        worst=np.full(longest_step, ANY_KEY),
        counts=np.zeros(longest_step, np.int64),
        keys=np.zeros((longest_step, room), np.uint64),
        origins=np.zeros((longest_step, room, 1 + longest_step), np.uint32),
    )


@inlined
def key_of(open_checks: int, digest: np.uint64) -> np.uint64:
    return np.uint64(open_checks) << HASH_BITS | digest >> 64 - HASH_BITS


@inlined
def opened_by(graph: Adjacency, held: np.ndarray, symbol: int) -> int:
    """The change in open checks if the symbol joined the set."""
    opened = 0
    for at in symbol_edges(graph, symbol):
        count = held[graph.checks[at]]
        opened += (count == 0) - (count == 1)
    return opened


@inlined
def offer_if_likely(
    graph: Adjacency, scratch: Scratch, children: Children, parent: Parent, length: int, likely_open: int
) -> None:
    """Offers the parent with the first `length` of `scratch.added`, unless a guess at its open checks rules it out."""
    added = scratch.added[:length]
    digest = parent.digest
    for symbol in added:
        digest += scratch.salts[symbol]
    if key_of(max(0, likely_open), digest) > children.worst[length - 1]:
        return
    open_checks = parent.open_checks
    for symbol in added:
        open_checks += count_in(graph, scratch.held, symbol, 1)
    for symbol in added:
        count_in(graph, scratch.held, symbol, -1)
    offer(children, parent, scratch.added, length, key_of(open_checks, digest))


@inlined
def offer(children: Children, parent: Parent, added: np.ndarray, length: int, key: np.uint64) -> None:
    """Lists the parent with the first `length` symbols of `added`, if the beam of that size can use it."""
    step = length - 1
    count = children.counts[step]
    if key <= children.worst[step] and count < children.keys.shape[1]:
        children.counts[step] = count + 1
        children.keys[step, count] = key
        children.origins[step, count, 0] = parent.number
        for k in range(length):
            children.origins[step, count, 1 + k] = added[k]
