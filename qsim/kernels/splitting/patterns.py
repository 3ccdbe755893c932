"""Erasure patterns: one bit for each symbol of each frame, as arrays [512 frames, symbol, word]."""

import numpy as np

from qsim.kernels.llvm.vector import LANES, WORD_LENGTH, flat
from qsim.kernels.streams import random_below
from qsim.model.masks import aligned_zeros
from qsim.support.jit import entry, inlined, int64

_STRIP = 32 * WORD_LENGTH  # the words that are copied at a time, which stay in the cache


def all_erased(frames: int, n: int) -> np.ndarray:
    patterns = aligned_zeros(-(-frames // LANES), n, WORD_LENGTH)
    patterns[:] = ~np.uint64(0)
    return patterns


def choose_lanes(condition: np.ndarray, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of two arrays [512 frames, ..., word], the first in the frames whose `condition` is true, else the second."""
    octets = np.packbits(condition, bitorder="little")
    lanes = np.zeros((len(chosen), *[1] * (chosen.ndim - 2), WORD_LENGTH), np.uint64)
    lanes.reshape(-1).view(np.uint8)[: len(octets)] = octets
    return chosen & lanes | others & ~lanes


@inlined
def _place_of(frame: int, planes: np.ndarray) -> tuple[int, np.uint64]:
    """A frame's word in its first plane, counted through the whole array; and its bit in that word."""
    block, word = frame >> 9, frame >> 6 & 7
    return block * planes.shape[1] * WORD_LENGTH + word, np.uint64(frame & 63)


@entry
def copy_lanes(planes: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> None:
    """Copies each of the frames `sources` over its one of `targets`, in an array [512 frames, plane, word]."""
    words = flat(planes)
    length = planes.shape[1] * WORD_LENGTH
    for first in range(0, length, _STRIP):
        for k in range(len(sources)):
            source, source_bit = _place_of(sources[k], planes)
            target, target_bit = _place_of(targets[k], planes)
            for at in range(first, min(length, first + _STRIP), WORD_LENGTH):
                differs = (words[source + at] >> source_bit ^ words[target + at] >> target_bit) & np.uint64(1)
                words[target + at] ^= differs << target_bit


@entry
def remove_erasures(patterns: np.ndarray, frames: int, symbols: np.ndarray, count: int, stream: np.ndarray) -> None:
    """Each frame loses `count` of the erasures that it has among `symbols`, by a random choice of its own."""
    words = flat(patterns)
    state = flat(stream)
    for frame in range(frames):
        first, bit = _place_of(frame, patterns)
        left = count
        while left:
            at = first + symbols[random_below(state, len(symbols))] * WORD_LENGTH
            left -= int64(words[at] >> bit & np.uint64(1))
            words[at] &= ~(np.uint64(1) << bit)
