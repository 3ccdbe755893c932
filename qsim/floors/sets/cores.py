"""Cores: choices of sets, not all {0}, in which every value has support at every check.

Set passing fails exactly when a frame's sets contain one. Under maximum likelihood, only codewords count.
"""

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoders.table import part
from qsim.floors.search.entries import canonical, codewords_within, entries_of, most_cores
from qsim.kernels.cores.shrinking import shrink
from qsim.kernels.simulator import faster_kernel
from qsim.kernels.splitting.frames import FrameKernel, MaskFrames, SlicedFrames
from qsim.kernels.splitting.maximum_likelihood import MaximumLikelihoodFrames
from qsim.model.channel import Channel, outcomes
from qsim.model.code import Code
from qsim.model.masks import aligned_zeros, pack, unpack


class Cores:
    """What set passing fails on, in one code on one channel. Rows of `supports` are symbols, padded with -1."""

    def __init__(self, code: Code, channel: Channel) -> None:
        self._code = code
        self._channel = channel

    @property
    def are_stopping_sets(self) -> bool:
        """Whether each lies on just one minimal stopping set, so that the exhaustive search misses none."""
        return self._code.q == 2

    def kernel(self) -> str:
        """Which one holds the frames of a population."""
        return faster_kernel(self._code, self._channel, 1.0, "auto")

    def frames(self, kernel: str) -> type[FrameKernel]:
        return SlicedFrames if kernel == "sliced" else MaskFrames

    def within(self, supports: np.ndarray, stop: np.ndarray, sets: np.ndarray | None = None) -> list[bytes]:
        """A core within each row that has one which the channel can give.

        `sets` are the masks that set passing fails on there; by default the whole field.
        """
        code = self._code
        whole_field = pack(np.ones(code.q, bool))
        masks = aligned_zeros(*supports.shape, len(whole_field))
        masks[:] = whole_field if sets is None else sets
        largest_set = max(outcome.size for outcome in outcomes(self._channel))
        fits = shrink(code, largest_set, supports, masks, stop)
        found = []
        for row in np.flatnonzero(fits)[: most_cores(code.q)]:
            nonzero_members = unpack(masks[row, supports[row] >= 0], code.q)[:, 1:]
            places, values = nonzero_members.nonzero()
            found.append(canonical(code.field, supports[row, places], values + 1))
        return list(dict.fromkeys(found))

    def of_codewords(self, supports: np.ndarray, stop: np.ndarray) -> list[bytes]:
        """For rows that should carry codewords. Set passing may fail on only a part of such a word."""
        words = codewords_within(self._code, supports)
        rows = np.full((len(words), supports.shape[1]), -1, np.int32)
        pairs = np.zeros((*rows.shape, self._code.q), bool)
        pairs[..., 0] = True
        for k, (symbols, values) in enumerate(map(entries_of, words)):
            rows[k, : len(symbols)] = symbols
            pairs[k, np.arange(len(symbols)), values] = True
        return self.within(rows, stop, pack(pairs)) if words else []


class Codewords(Cores):
    """What maximum likelihood fails on. The channel may never give some of them."""

    are_stopping_sets = False

    def kernel(self) -> str:
        """It takes one frame at a time, and a population of 512 would make its runs too long."""
        return "mask"

    def frames(self, kernel: str) -> type[FrameKernel]:
        return MaximumLikelihoodFrames

    def within(self, supports: np.ndarray, stop: np.ndarray, sets: np.ndarray | None = None) -> list[bytes]:
        return codewords_within(self._code, supports)

    def of_codewords(self, supports: np.ndarray, stop: np.ndarray) -> list[bytes]:
        return self.within(supports, stop)


def cores_of(code: Code, channel: Channel, decoder: Decoder) -> Cores:
    return part(decoder, "cores")(code, channel)
