"""One bit for each symbol of each frame in a crowd, as arrays [512 frames, symbol, word]."""

import numpy as np

from qsim.kernels.llvm.vector import LANES, WORD_LENGTH, flat
from qsim.kernels.streams import random_below
from qsim.model.masks import aligned_zeros
from qsim.support.jit import entry, int64


def all_marked(frames: int, n: int) -> np.ndarray:
    marks = aligned_zeros(-(-frames // LANES), n, WORD_LENGTH)
    marks[:] = ~np.uint64(0)
    return marks


def choose_lanes(frames: np.ndarray, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of two arrays [512 frames, ..., word], the first in the `frames` that are true and the second elsewhere."""
    octets = np.packbits(frames, bitorder="little")
    lanes = np.zeros((len(chosen), *[1] * (chosen.ndim - 2), WORD_LENGTH), np.uint64)
    lanes.reshape(-1).view(np.uint8)[: len(octets)] = octets
    return chosen & lanes | others & ~lanes


@entry
def copy_lanes(planes: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> None:
    words, length = flat(planes), planes.shape[1] * WORD_LENGTH
    for first in range(0, length, 32 * WORD_LENGTH):  # a few planes at a time, which stay in the cache
        for k in range(len(sources)):
            source = (sources[k] >> 9) * length + (sources[k] >> 6 & 7)
            target = (targets[k] >> 9) * length + (targets[k] >> 6 & 7)
            down, up = np.uint64(sources[k] & 63), np.uint64(targets[k] & 63)
            for at in range(first, min(length, first + 32 * WORD_LENGTH), WORD_LENGTH):
                words[target + at] ^= ((words[source + at] >> down ^ words[target + at] >> up) & np.uint64(1)) << up


@entry
def unmark(marks: np.ndarray, frames: int, symbols: np.ndarray, count: int, stream: np.ndarray) -> None:
    """Each frame loses `count` of the marks that it has among `symbols`, by a random choice of its own."""
    words, state = flat(marks), flat(stream)
    for frame in range(frames):
        first, bit = (frame >> 9) * marks.shape[1] * WORD_LENGTH + (frame >> 6 & 7), np.uint64(frame & 63)
        left = count
        while left:
            at = first + symbols[random_below(state, len(symbols))] * WORD_LENGTH
            left -= int64(words[at] >> bit & np.uint64(1))
            words[at] &= ~(np.uint64(1) << bit)
