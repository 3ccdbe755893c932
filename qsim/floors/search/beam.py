"""Beam search, for stopping sets and codewords that are too large for an exhaustive search.

Of each size, only the sets with the fewest open checks are kept: that is the beam. A child may be several symbols
larger than its parent, so the beams of the next few sizes fill side by side. The members of a set are symbols in
`growth`, and symbols with values in `words`.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qsim.floors.search.children import ANY_KEY, FIRST_OPEN_KEY, Children, new_children, new_scratch
from qsim.floors.search.graph import MAX_SET_SIZE, Adjacency, no_sets, padded
from qsim.floors.search.growth import BY_EARS, BY_PATHS, BY_SYMBOLS, LONGEST_EAR, grow
from qsim.support import clock

_MOST_FOUND = 20_000  # larger sets than so many smaller ones matter little


class _Beam(NamedTuple):
    keys: np.ndarray  # ascending
    sets: np.ndarray  # [set, member]


def beam_search(
    graph: Adjacency,
    roots: np.ndarray,
    width: int,
    largest: int,
    rng: np.random.Generator,
    stop: np.ndarray,
    regrow: bool = False,
    ears_from: int = MAX_SET_SIZE,
    longest_path: int = 0,
    seconds: float = math.inf,
) -> np.ndarray:
    """Stopping sets of up to `largest` symbols, which need not be minimal. A beam holds `width` sets.
    After so many `seconds`, it starts on no further size.

    `roots` are the symbols to start from, or rows of them. From the size `ears_from` on, sets grow by ears. With a
    `longest_path`, they grow by paths instead, of up to so many symbols a step.

    With `regrow`, a stopping set grows on from any of its checks: over a larger field, two cycles that touch carry
    a codeword even where neither does alone.
    """
    scratch = new_scratch(graph, rng)

    def grow_sets(parents: np.ndarray, first: int, children: Children) -> int:
        short_way = BY_EARS if parents.shape[1] >= ears_from else BY_SYMBOLS
        return grow(graph, scratch, parents, first, children, BY_PATHS if longest_path else short_way)

    longest_step = longest_path or (LONGEST_EAR if ears_from < largest else 1)
    found = closed_sets(grow_sets, roots, width, largest, stop, seconds, longest_step, regrow)
    return np.concatenate([no_sets(), *map(padded, found)])


def closed_sets(
    grow_from: Callable[[np.ndarray, int, Children], int],
    roots: np.ndarray,
    width: int,
    largest: int,
    stop: np.ndarray,
    seconds: float,
    longest_step: int = 1,
    regrow: bool = False,
    best: int = 0,
) -> Iterator[np.ndarray]:
    """For each size in turn, the sets of its beam that have no open check; or if they are fewer, the `best` so many.

    `grow_from(parents, first, children)` makes children while there is room, and returns the number of parents done.
    """
    deadline = clock.now() + seconds
    children = new_children(longest_step, width)
    parents = roots.astype(np.uint32).reshape(len(roots), -1)
    size = parents.shape[1]
    ahead = [_empty(size + step) for step in range(1, 1 + longest_step)]
    found = 0
    while size < largest and found < _MOST_FOUND and not stop[0] and clock.now() < deadline:
        children.worst[:] = [_worst_key(beam, width, largest) for beam in ahead]
        done = 0
        while done < len(parents) and not stop[0]:
            done = grow_from(parents, done, children)
            # Sorting costs as much for a few children as for a beam of them, so those wait until the end.
            for step in np.flatnonzero(children.counts >= (width if done < len(parents) else 1)):
                ahead[step] = _with_children(ahead[step], parents, children, width)
                children.worst[step] = _worst_key(ahead[step], width, largest)
                children.counts[step] = 0
        if not any(len(beam.keys) for beam in ahead):
            return
        size += 1
        beam = ahead.pop(0)
        ahead.append(_empty(size + longest_step))
        closed = int(np.count_nonzero(beam.keys < FIRST_OPEN_KEY))
        found += closed
        yield beam.sets[: max(closed, best)].copy()
        parents = beam.sets if regrow else beam.sets[closed:]


def _empty(size: int) -> _Beam:
    return _Beam(keys=np.zeros(0, np.uint64), sets=np.zeros((0, size), np.uint32))


def _worst_key(beam: _Beam, width: int, largest: int) -> np.uint64:
    """The largest key that could still enter the beam."""
    if beam.sets.shape[1] > largest:
        return np.uint64(0)
    return beam.keys[-1] if len(beam.keys) == width else ANY_KEY


def _with_children(beam: _Beam, parents: np.ndarray, children: Children, width: int) -> _Beam:
    """The best of the beam and of the children of its size, each set once."""
    step = beam.sets.shape[1] - parents.shape[1]
    count = children.counts[step - 1]
    keys = np.concatenate([beam.keys, children.keys[step - 1, :count]])
    order = keys.argsort()
    is_first = np.diff(keys[order], prepend=ANY_KEY) != 0
    best = order[is_first][:width]
    is_old = best < len(beam.keys)
    origins = children.origins[step - 1].take(best[~is_old] - len(beam.keys), axis=0)
    sets = np.empty((len(best), beam.sets.shape[1]), np.uint32)
    sets[is_old] = beam.sets.take(best[is_old], axis=0)
    sets[~is_old] = np.hstack([parents.take(origins[:, 0], axis=0), origins[:, 1 : 1 + step]])
    return _Beam(keys=keys[best], sets=sets)
