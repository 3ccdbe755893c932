"""The frames of a population, in the form that either kernel holds them.

They are an array whose second axis runs over the symbols. In both forms, & and | are the intersection and union
of sets. Punctured symbols hold whatever the channel drew, and count as wholly erased only when decoding.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from qsim.decoders.base import Decoder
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
from qsim.kernels.simulator import has_mostly_pairs
from qsim.kernels.sliced import decoder as sliced
from qsim.kernels.sliced.channel import draw_lanes
from qsim.kernels.splitting.patterns import choose_lanes, copy_lanes
from qsim.kernels.streams import seeded_state
from qsim.kernels.tables import NO_LIMIT, Arithmetic, Noise, arithmetic, mask_noise, sliced_noise
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.graph import Graph, graph_of
from qsim.model.masks import aligned_zeros, mask_words, pack, unpack
from qsim.support.jit import Alphabet, entry


class LastCodewords(NamedTuple):
    """Each frame fails down to so many `erasures`, and from there on as long as it keeps some `weights` of those."""

    erasures: np.ndarray
    weights: np.ndarray
    frames: np.ndarray  # with only the sets that those codewords need


class FrameKernel(ABC):
    """What splitting needs of a kernel. `key` names its random stream."""

    step: int  # frames come in multiples of this
    moves = 10  # of one mixing
    tail_share = 0.0  # of a rate, that may come from `last_codewords` in place of further levels

    def __init__(self, code: Code, channel: Channel, decoder: Decoder, key: object, stop: np.ndarray) -> None:
        self._code = code
        self._alphabet = Alphabet(code.q)
        self._stream = seeded_state(key)
        self._stop = stop

    @staticmethod  # noqa: B027
    def warm_up() -> None:
        """Compiles what the frames of a tiny code would not call."""

    @staticmethod
    def further_bytes(code: Code) -> int:
        """Of working memory, beside that of set passing."""
        return 0

    def undecided(self, frames: np.ndarray) -> np.ndarray | bool:
        """For each frame, whether it counts as failing only because the decoder gave up."""
        return False

    def last_codewords(self, frames: np.ndarray, erasures: int) -> LastCodewords:
        """Thins each frame until only one codeword is left. Only a kernel with a `tail_share` can."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, channel: Channel, count: int, symbols: int) -> np.ndarray:
        """So many frames of so many symbols, all erased."""

    @abstractmethod
    def failing(self, frames: np.ndarray) -> np.ndarray:
        """For each frame, whether the decoder fails on it."""

    @abstractmethod
    def choose(self, condition: np.ndarray, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Frame by frame, as `np.where` does."""

    @abstractmethod
    def copy_frames(self, frames: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> None: ...

    @abstractmethod
    def whole_where(self, patterns: np.ndarray, count: int) -> np.ndarray:
        """Frames with the whole field where their erasure patterns say so, and otherwise {0}."""

    @abstractmethod
    def planes(self, frames: np.ndarray, first: int) -> np.ndarray:
        """The bit planes of the 512 frames from `first` on."""

    @abstractmethod
    def residues(self, frames: np.ndarray, chosen: np.ndarray, largest: int, most: int) -> list[np.ndarray]:
        """The decoded masks of the `most` chosen frames, among the first 512, with the fewest unresolved symbols.

        Frames with more than `largest` of those are left out.
        """


class SlicedFrames(FrameKernel):
    """Arrays [512 frames, symbol, plane, word]."""

    step = LANES

    def __init__(self, code: Code, channel: Channel, decoder: Decoder, key: object, stop: np.ndarray) -> None:
        super().__init__(code, channel, decoder, key, stop)
        self._bits = self._alphabet if has_mostly_pairs(code, channel) else None
        self._work = sliced.workspace(code, self._alphabet, "auto", self._bits is not None)

    def draw(self, channel: Channel, count: int, symbols: int) -> np.ndarray:
        frames = aligned_zeros(count // LANES, symbols, channel.q - 1, WORD_LENGTH)
        planes = frames.reshape(-1, *frames.shape[2:])
        none_punctured = graph_of(self._code).punctured[:0]
        no_screen = aligned_zeros(0, 0)
        _draw_planes(self._alphabet, sliced_noise(channel, 1.0), none_punctured, self._stream, no_screen, planes)
        return frames

    def failing(self, frames: np.ndarray) -> np.ndarray:
        code = self._code
        failed = aligned_zeros(len(frames), WORD_LENGTH)
        _decode_planes(
            self._alphabet, self._bits, arithmetic(code.field), graph_of(code), self._work, frames, failed, self._stop
        )
        return unpack(failed, LANES).ravel()

    def choose(self, condition: np.ndarray, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
        return choose_lanes(condition, chosen, others)

    def copy_frames(self, frames: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> None:
        copy_lanes(frames.reshape(len(frames), -1, WORD_LENGTH), sources, targets)

    def whole_where(self, patterns: np.ndarray, count: int) -> np.ndarray:
        return patterns[:, :, None]

    def planes(self, frames: np.ndarray, first: int) -> np.ndarray:
        return frames[first // LANES]

    def residues(self, frames: np.ndarray, chosen: np.ndarray, largest: int, most: int) -> list[np.ndarray]:
        self.failing(frames[:1])  # leaves their fixed points in the workspace
        sizes = unpack(self._work.peeling.unresolved, LANES).sum(axis=0, dtype=np.int32)
        return [self._decoded_lane(lane) for lane in _smallest(sizes, chosen, largest, most)]

    def _decoded_lane(self, lane: int) -> np.ndarray:
        word, bit = divmod(lane, 64)
        sets = np.ones((self._code.n, self._code.q), bool)
        sets[:, 1:] = self._work.sets[..., word] >> np.uint64(bit) & 1
        return pack(sets)


class MaskFrames(FrameKernel):
    """Arrays [frame, symbol, word]."""

    step = 64

    def __init__(self, code: Code, channel: Channel, decoder: Decoder, key: object, stop: np.ndarray) -> None:
        super().__init__(code, channel, decoder, key, stop)
        self._work = masked.workspace(code, "auto")
        self._whole = pack(np.ones(code.q, bool))
        self._zero = pack(np.arange(code.q) == 0)

    def draw(self, channel: Channel, count: int, symbols: int) -> np.ndarray:
        frames = aligned_zeros(count, symbols, mask_words(channel.q))
        _draw_masks(self._alphabet, arithmetic(self._code.field), mask_noise(channel, 1.0), self._stream, frames)
        return frames

    def failing(self, frames: np.ndarray) -> np.ndarray:
        return np.asarray((self._decoded(frames) != self._zero).any(axis=(1, 2)))

    def choose(self, condition: np.ndarray, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.where(condition[:, None, None], chosen, others)

    def copy_frames(self, frames: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> None:
        frames[targets] = frames[sources]

    def whole_where(self, patterns: np.ndarray, count: int) -> np.ndarray:
        by_frame = unpack(patterns, min(count, LANES)).transpose(0, 2, 1).reshape(-1, patterns.shape[1], 1)
        return np.where(by_frame[:count], self._whole, self._zero)

    def planes(self, frames: np.ndarray, first: int) -> np.ndarray:
        planes = aligned_zeros(self._code.n, self._code.q - 1, WORD_LENGTH)
        _masks_to_planes(frames[first : first + LANES], planes)
        return planes

    def residues(self, frames: np.ndarray, chosen: np.ndarray, largest: int, most: int) -> list[np.ndarray]:
        words = self._decoded(frames[:LANES])
        sizes = (words != self._zero).any(axis=2).sum(axis=1)
        return list(words[_smallest(sizes, chosen, largest, most)])

    def _decoded(self, frames: np.ndarray) -> np.ndarray:
        code = self._code
        words = aligned_zeros(*frames.shape)
        words[:] = frames
        words[:, code.punctured] = self._whole
        iterations = np.zeros(len(words), np.int64)
        field, graph = arithmetic(code.field), graph_of(code)
        masked.decode_words(self._alphabet, field, graph, NO_LIMIT, self._work, words, iterations, self._stop)
        return words


def _smallest(sizes: np.ndarray, chosen: np.ndarray, largest: int, most: int) -> list[int]:
    allowed = np.flatnonzero(chosen[: len(sizes)] & (sizes > 0) & (sizes <= largest))
    return allowed[np.argsort(sizes[allowed], kind="stable")[:most]].tolist()


@entry
def _draw_planes(
    alphabet: Alphabet, noise: Noise, punctured: np.ndarray, stream: np.ndarray, given: np.ndarray, planes: np.ndarray
) -> None:
    draw_lanes(alphabet, noise, punctured, stream, ~no_lanes(), given, planes)


@entry
def _decode_planes(
    alphabet: Alphabet,
    bits: Alphabet | None,
    field: Arithmetic,
    graph: Graph,
    work: sliced.Workspace,
    frames: np.ndarray,
    failed: np.ndarray,
    stop: np.ndarray,
) -> None:
    sets, width = words_of(work.sets), work.sets.shape[1]
    for k in range(len(frames)):
        for plane in range(len(work.sets) * width):
            sets[plane] = words_of(frames[k])[plane]
        for symbol in graph.punctured:
            for x in range(width):
                sets[symbol * width + x] = ~no_lanes()
        lanes = sliced.unresolved_among(alphabet, bits, graph, work, ~no_lanes())
        busy = lanes if width > 1 else no_lanes()  # over GF(2), peeling is all that there is
        while any_bit(busy) and not stop[0]:
            sliced.choose_checks(bits, graph, work, busy)
            busy &= sliced.iterate(alphabet, field, graph, work)
            if any_bit(busy):
                lanes = sliced.unresolved_among(alphabet, bits, graph, work, lanes)
                busy &= lanes
        words_of(failed)[k] = lanes


@entry
def _draw_masks(alphabet: Alphabet, field: Arithmetic, noise: Noise, stream: np.ndarray, frames: np.ndarray) -> None:
    for k in range(frames.shape[0] * frames.shape[1]):
        masks_of(alphabet, frames)[k] = draw_set(alphabet, field, noise, flat(stream))


@entry
def _masks_to_planes(frames: np.ndarray, planes: np.ndarray) -> None:
    for symbol in range(frames.shape[1]):
        for frame in range(len(frames)):
            for k in range(frames.shape[2]):
                members = frames[frame, symbol, k] & ~np.uint64(k == 0)
                while members:
                    planes[symbol, 64 * k + lowest_bit(members) - 1, frame >> 6] |= np.uint64(1) << (frame & 63)
                    members = without_lowest_bit(members)
