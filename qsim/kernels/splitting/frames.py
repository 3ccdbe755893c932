"""Crowds of frames that are kept, changed and decoded again, in the form that either kernel holds them.

A crowd is an array whose second axis runs over the symbols. In both forms, & and | are the intersection and union
of sets. Punctured symbols hold whatever the channel drew, and count as wholly erased only when decoding.
"""

import numpy as np

from qsim.kernels.llvm.vector import (
    LANES,
    WORD_LENGTH,
    any_bit,
    flat,
    lowest_bit,
    masks_of,
    no_lanes,
    without_lowest_bit,
    words_of,
)
from qsim.kernels.masked import decoder as masked
from qsim.kernels.masked.sets import draw_set
from qsim.kernels.sliced import decoder as sliced
from qsim.kernels.sliced.channel import draw_lanes
from qsim.kernels.splitting.patterns import choose_lanes, copy_lanes
from qsim.kernels.streams import seeded_state
from qsim.kernels.tables import NO_LIMIT, Arithmetic, Graph, Noise, arithmetic, graph_of, mask_noise, sliced_noise
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.masks import aligned_zeros, mask_words, pack, unpack
from qsim.support.jit import Alphabet, entry


class SlicedCrowds:
    """Arrays [512 frames, symbol, plane, word]."""

    step = LANES  # the frames come in multiples of this

    def __init__(self, code: Code, key: object, stop: np.ndarray) -> None:
        self._code, self._alphabet, self._stream, self._stop = code, Alphabet(code.q), seeded_state(key), stop
        self._work = sliced.workspace(code, self._alphabet, "auto")

    def draw(self, channel: Channel, frames: int, symbols: int) -> np.ndarray:
        """Sets for symbols that are all erased."""
        crowd = aligned_zeros(frames // LANES, symbols, channel.q - 1, WORD_LENGTH)
        planes, nothing = crowd.reshape(-1, *crowd.shape[2:]), graph_of(self._code).punctured[:0]
        _draw_planes(self._alphabet, sliced_noise(channel, 1.0), nothing, self._stream, aligned_zeros(0, 0), planes)
        return crowd

    def failing(self, crowd: np.ndarray) -> np.ndarray:
        lanes, code = aligned_zeros(len(crowd), WORD_LENGTH), self._code
        _decode_planes(self._alphabet, arithmetic(code.field), graph_of(code), self._work, crowd, lanes, self._stop)
        return unpack(lanes, LANES).ravel()

    def choose(self, frames: np.ndarray, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
        return choose_lanes(frames, chosen, others)

    def copy_frames(self, crowd: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> None:
        copy_lanes(crowd.reshape(len(crowd), -1, WORD_LENGTH), sources, targets)

    def whole_where(self, marks: np.ndarray, frames: int) -> np.ndarray:
        """The whole field where there is a mark, and otherwise {0}."""
        return marks[:, :, None]

    def planes(self, crowd: np.ndarray, first: int) -> np.ndarray:
        """The bit planes of the 512 frames from `first` on."""
        return crowd[first // LANES]

    def residues(self, crowd: np.ndarray, frames: np.ndarray, largest: int, most: int) -> list[np.ndarray]:
        """The decoded masks of those among the first 512 frames that keep the fewest symbols unresolved."""
        self.failing(crowd[:1])
        sizes = unpack(self._work.unresolved, LANES).sum(axis=0, dtype=np.int32)
        lanes = _smallest(sizes, frames, largest, most)
        bits = (self._work.sets[..., lane >> 6] >> np.uint64(lane & 63) & 1 for lane in lanes)
        return [pack(np.pad(each.astype(bool), ((0, 0), (1, 0)), constant_values=True)) for each in bits]


class MaskCrowds:
    """Arrays [frame, symbol, word]."""

    step = 64

    def __init__(self, code: Code, key: object, stop: np.ndarray) -> None:
        self._code, self._alphabet, self._stream, self._stop = code, Alphabet(code.q), seeded_state(key), stop
        self._work, self._whole = masked.workspace(code, "auto"), pack(np.ones(code.q, bool))
        self._zero = pack(np.arange(code.q) == 0)

    def draw(self, channel: Channel, frames: int, symbols: int) -> np.ndarray:
        crowd = aligned_zeros(frames, symbols, mask_words(channel.q))
        _draw_masks(self._alphabet, arithmetic(self._code.field), mask_noise(channel, 1.0), self._stream, crowd)
        return crowd

    def _decoded(self, crowd: np.ndarray) -> np.ndarray:
        words, code = aligned_zeros(*crowd.shape), self._code
        words[:] = crowd
        words[:, code.punctured] = self._whole
        settings = self._alphabet, arithmetic(code.field), graph_of(code), NO_LIMIT, self._work
        masked.decode_words(*settings, words, np.zeros(len(words), np.int64), self._stop)
        return words

    def failing(self, crowd: np.ndarray) -> np.ndarray:
        return np.asarray((self._decoded(crowd) != self._zero).any(axis=(1, 2)))

    def choose(self, frames: np.ndarray, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.where(frames[:, None, None], chosen, others)

    def copy_frames(self, crowd: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> None:
        crowd[targets] = crowd[sources]

    def whole_where(self, marks: np.ndarray, frames: int) -> np.ndarray:
        marked = unpack(marks, min(frames, LANES)).transpose(0, 2, 1).reshape(-1, marks.shape[1], 1)
        return np.where(marked[:frames], self._whole, self._zero)

    def planes(self, crowd: np.ndarray, first: int) -> np.ndarray:
        planes = aligned_zeros(self._code.n, self._code.q - 1, WORD_LENGTH)
        _masks_to_planes(crowd[first : first + LANES], planes)
        return planes

    def residues(self, crowd: np.ndarray, frames: np.ndarray, largest: int, most: int) -> list[np.ndarray]:
        words = self._decoded(crowd[:LANES])
        return list(words[_smallest((words != self._zero).any(axis=2).sum(axis=1), frames, largest, most)])


Crowds = SlicedCrowds | MaskCrowds


def crowds_for(kernel: str) -> type[Crowds]:
    return SlicedCrowds if kernel == "sliced" else MaskCrowds


def _smallest(sizes: np.ndarray, frames: np.ndarray, largest: int, most: int) -> list[int]:
    allowed = np.flatnonzero(frames[: len(sizes)] & (sizes > 0) & (sizes <= largest))
    return allowed[np.argsort(sizes[allowed], kind="stable")[:most]].tolist()


@entry
def _draw_planes(
    alphabet: Alphabet, noise: Noise, punctured: np.ndarray, stream: np.ndarray, given: np.ndarray, planes: np.ndarray
) -> None:
    draw_lanes(alphabet, noise, punctured, stream, ~no_lanes(), given, planes)


@entry
def _decode_planes(
    alphabet: Alphabet, field: Arithmetic, graph: Graph, work: sliced.Workspace, crowd: np.ndarray, failed: np.ndarray,
    stop: np.ndarray,
) -> None:  # fmt: skip
    sets, width = words_of(work.sets), work.sets.shape[1]
    for k in range(len(crowd)):
        for plane in range(len(work.sets) * width):
            sets[plane] = words_of(crowd[k])[plane]
        for symbol in graph.punctured:
            for x in range(width):
                sets[symbol * width + x] = ~no_lanes()
        lanes = sliced.unresolved_among(alphabet, graph, work, ~no_lanes())
        # Over GF(2), peeling is all that there is.
        while width > 1 and any_bit(lanes) and not stop[0] and any_bit(sliced.iterate(alphabet, field, graph, work)):
            lanes = sliced.unresolved_among(alphabet, graph, work, lanes)
        words_of(failed)[k] = lanes


@entry
def _draw_masks(alphabet: Alphabet, field: Arithmetic, noise: Noise, stream: np.ndarray, crowd: np.ndarray) -> None:
    for k in range(crowd.shape[0] * crowd.shape[1]):
        masks_of(alphabet, crowd)[k] = draw_set(alphabet, field, noise, flat(stream))


@entry
def _masks_to_planes(crowd: np.ndarray, planes: np.ndarray) -> None:
    for symbol in range(crowd.shape[1]):
        for frame in range(len(crowd)):
            for k in range(crowd.shape[2]):
                members = crowd[frame, symbol, k] & ~np.uint64(k == 0)
                while members:
                    planes[symbol, 64 * k + lowest_bit(members) - 1, frame >> 6] |= np.uint64(1) << (frame & 63)
                    members = without_lowest_bit(members)
