"""What the kernel of a soft decoder offers to sweeps, to received words and to the estimator of rare rates."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoders.table import part
from qsim.kernels.streams import seeded_state
from qsim.kernels.tables import NO_LIMIT
from qsim.model.channel import Channel
from qsim.model.code import Code

_NOT_GIVEN = np.zeros((0, 0), np.int32)  # in place of the rows of given words
IDLE = -1  # in place of a lane's frame


class Source(NamedTuple):
    """Where the frames come from: they are drawn by the key, unless their rows of the kernel's table are `given`."""

    sampler: Any  # the kernel's own
    key: np.uint64
    given: np.ndarray  # [frame, symbol], or empty


class Limits(NamedTuple):
    passes: int  # of one frame
    allowance: int  # of all frames together: once they have had so many passes, no further one begins


class Results(NamedTuple):
    """Each array's first axis is the frames. The last two may be empty."""

    passes: np.ndarray
    has_ended: np.ndarray  # at a codeword, and not by the limit
    nonzero: np.ndarray  # the symbols that are not decided as 0
    decisions: np.ndarray  # [frame, symbol]: for those symbols the likeliest nonzero value, and otherwise 0
    beliefs: np.ndarray  # [frame, symbol, value]

    def first(self, count: int) -> "Results":
        return Results(*(each[:count] for each in self))

    def within(self, allowance: int) -> "Results":
        """Up to the frame that uses up so many passes. How many further ones have begun depends on the lanes."""
        return self.first(1 + int(self.passes.cumsum().searchsorted(allowance)))


class DrawnFrame(NamedTuple):
    """One frame of a sweep, by symbol."""

    levels: np.ndarray  # that were stored
    reads: np.ndarray  # [symbol, level]: the candidates
    likelihoods: np.ndarray  # [symbol, value]
    numbers: np.ndarray  # of the reads


class SoftKernel(ABC):
    """It holds working memory, so one thread uses it."""

    name: ClassVar[str]  # as in a results file

    def __init__(self, code: Code, settings: Any) -> None:
        self._code = code
        self._settings = settings

    @staticmethod
    @abstractmethod
    def working_bytes(code: Code, settings: Any) -> int: ...

    @staticmethod
    @abstractmethod
    def batch_sizes(code: Code) -> tuple[int, int]:
        """The frames of a sweep's first batch, and of its largest."""

    @staticmethod
    def stand_in(code: Code, settings: Any) -> tuple[Code, Any]:
        """A tiny code, with settings under which it runs the same compiled kernel."""
        return Code.from_matrix([[1, 1]], code.q), settings

    def simulate(
        self, channel: Channel, eps: float, frames: int, key: object, allowance: int, stop: np.ndarray
    ) -> Results:
        """Frames of the zero word from the stream `key`, up to the one that uses up the allowance of passes."""
        source = Source(self._sampler(channel, eps), seeded_state(key)[0], _NOT_GIVEN)
        out = self._new_results(frames, with_decisions=False, with_beliefs=False)
        return self._run(source, Limits(self._settings.iterations, allowance), out, stop).within(allowance)

    @abstractmethod
    def drawn_frame(self, channel: Channel, eps: float, key: object, frame: int) -> DrawnFrame:
        """One of those again."""

    def decode(
        self,
        likelihoods: np.ndarray,
        unseen: float,
        rows: np.ndarray,
        stop: np.ndarray,
        passes: int | None = None,
        with_beliefs: bool = False,
    ) -> Results:
        """`rows[word, symbol]` says which row of `likelihoods` that symbol starts from.

        `unseen` is the channel's weight for a likelihood of 0, and `passes` a limit in place of the decoder's own.
        """
        source = Source(self._table(likelihoods, unseen), np.uint64(0), np.ascontiguousarray(rows, np.int32))
        out = self._new_results(len(rows), with_decisions=True, with_beliefs=with_beliefs)
        return self._run(source, Limits(passes or self._settings.iterations, NO_LIMIT), out, stop)

    @abstractmethod
    def _sampler(self, channel: Channel, eps: float) -> Any: ...

    @abstractmethod
    def _table(self, likelihoods: np.ndarray, unseen: float) -> Any:
        """A sampler for words that are given, and not drawn."""

    @abstractmethod
    def _run(self, source: Source, limits: Limits, out: Results, stop: np.ndarray) -> Results: ...

    def _new_results(self, frames: int, with_decisions: bool, with_beliefs: bool) -> Results:
        code = self._code
        return Results(
            passes=np.zeros(frames, np.int64),
            has_ended=np.zeros(frames, bool),
            nonzero=np.zeros(frames, np.int64),
            decisions=np.zeros((frames * with_decisions, code.n), np.uint8),
            beliefs=np.zeros((frames * with_beliefs, code.n, code.q), np.float32),
        )


def kernel_type(decoder: Decoder) -> type[SoftKernel]:
    return part(decoder, "kernel")
