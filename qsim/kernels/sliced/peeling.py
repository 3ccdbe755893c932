"""Decoding erasures alone, for 512 frames at once: one plane for each symbol, whatever the field.

A check with one unresolved symbol resolves it. The decoder's fixed point does not depend on the order of its steps,
so these cheap ones may come at any time.
"""

from typing import NamedTuple

import numpy as np

from qsim.kernels.llvm.vector import (
    LANES,
    WORD_LENGTH,
    Pointer,
    Word,
    any_bit,
    count_bits,
    flat,
    no_lanes,
    part,
    with_part,
    without_lowest_bit,
    words_of,
)
from qsim.kernels.sliced.channel import draw_erasures
from qsim.kernels.tables import Graph, Noise
from qsim.model.masks import aligned_zeros
from qsim.support.jit import helper, inlined, int64

_BUSY, _STALLED = 0, 1
_MOST_WAITING = LANES // 4  # stalled frames that may block lanes of the screen
_ENOUGH_PASSED = LANES * 3 // 4  # for the full decoder to be worth a turn
_REFILL_EDGES = 24  # drawing a symbol's erasures costs as much as peeling so many edges


class Screen(NamedTuple):
    """Frames that have only their erasures drawn. Most decode by peeling, and never need their sets."""

    erased: np.ndarray
    unresolved: np.ndarray
    passed_on: np.ndarray  # the erasures of the frames that `screen_frames` has passed on
    lanes: np.ndarray  # those that are still peeling, and those that have stalled
    refill_cost: int  # in passes of one lane


def new_screen(n: int, edges: int) -> Screen:
    erased, unresolved, passed_on, lanes = (aligned_zeros(length, WORD_LENGTH) for length in (n, n, n, 2))
    return Screen(erased, unresolved, passed_on, lanes, refill_cost=_REFILL_EDGES * LANES * n // edges)


@inlined
def _peel_check(unresolved: Pointer, columns: Pointer, first: int, degree: int) -> Word:
    once = twice = no_lanes()
    for edge in range(first, first + degree):
        twice |= once & unresolved[columns[edge]]
        once |= unresolved[columns[edge]]
    for edge in range(first, first + degree):
        unresolved[columns[edge]] &= twice
    return once & ~twice


@helper
def peel(graph: Graph, planes: np.ndarray) -> Word:
    """One pass over the checks. Returns the lanes in which a symbol was resolved."""
    unresolved, starts, columns, changed = words_of(planes), flat(graph.row_start), flat(graph.columns), no_lanes()
    for check in range(len(graph.row_start) - 1):
        first, degree = int64(starts[check]), int64(starts[check + 1] - starts[check])
        if degree == 6:  # a constant degree lets LLVM unroll both loops
            changed |= _peel_check(unresolved, columns, first, 6)
        else:
            changed |= _peel_check(unresolved, columns, first, degree)
    return changed


@helper
def union_of(planes: np.ndarray) -> Word:
    """The lanes that are set in any of the planes."""
    lanes = no_lanes()
    for symbol in range(len(planes)):
        lanes |= words_of(planes)[symbol]
    return lanes


@helper
def first_lanes(lanes: Word, most: int) -> Word:
    """The lowest so many of the lanes."""
    if most >= LANES:
        return lanes
    for k in range(WORD_LENGTH):
        rest = part(lanes, k)
        while rest and most:
            rest, most = without_lowest_bit(rest), most - 1
        lanes = with_part(lanes, k, part(lanes, k) & ~rest)
    return lanes


@inlined
def is_in_use(screen: Screen) -> bool:
    return any_bit(words_of(screen.lanes)[_BUSY] | words_of(screen.lanes)[_STALLED])


@helper
def screen_frames(
    graph: Graph, noise: Noise, stream: np.ndarray, screen: Screen, idle: Word, frames: int, stop: np.ndarray
) -> tuple[Word, int]:
    """Draws up to `frames` erasure patterns and peels them. One that stalls is passed on once its lane is `idle`.

    Returns the lanes that were passed on, and how many frames are still to be drawn.
    """
    lanes, erased, passed_on = words_of(screen.lanes), words_of(screen.erased), words_of(screen.passed_on)
    busy, stalled, passed = lanes[_BUSY], lanes[_STALLED], no_lanes()
    while not stop[0]:
        moving = stalled & idle & ~passed
        if any_bit(moving):
            for symbol in range(len(screen.erased)):
                passed_on[symbol] = passed_on[symbol] & ~moving | erased[symbol] & moving
        stalled, passed = stalled & ~moving, passed | moving
        if count_bits(stalled) > _MOST_WAITING or not (frames or any_bit(busy)) or count_bits(passed) > _ENOUGH_PASSED:
            break
        fresh = first_lanes(~(busy | stalled), frames)
        if any_bit(fresh):
            draw_erasures(noise, graph.punctured, stream, fresh, screen.erased, screen.unresolved)
        frames -= count_bits(fresh)
        busy = started = busy | fresh
        wasted = 0
        while any_bit(busy) and (wasted < screen.refill_cost or not frames):
            busy &= peel(graph, screen.unresolved)
            wasted += LANES - count_bits(busy)
        unresolved = union_of(screen.unresolved)
        busy, stalled = busy & unresolved, stalled | started & ~busy & unresolved
    lanes[_BUSY], lanes[_STALLED] = busy, stalled
    return passed, frames
