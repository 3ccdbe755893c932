"""What a sweep needs to know of a decoder."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoders.table import part
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.tally import Tally
from qsim.results.task import Task
from qsim.running.work import Job

FULL_SIZE = 20  # batches from this number on have stopped growing

# From the number of frames, the key of their random stream, the failures to keep and the flag that asks to stop
RunBatch = Callable[[int, str, int, np.ndarray], Tally]


@dataclass(frozen=True)
class WarmUp:
    """A call that compiles or loads a kernel. Equal ones need to be made only once."""

    function: Callable[..., None]
    arguments: tuple[object, ...] = ()

    def __call__(self) -> None:
        self.function(*self.arguments)


@functools.cache
def run_once(kind: Callable[..., Job], *fields: object) -> None:
    """A warm-up for a kind of job, by one on a tiny code. The kind is given apart, since equal tuples are one key."""
    kind(*fields).run(np.zeros(1, np.uint8))


class Engine(ABC):
    """One task on one kernel: by default the fastest, or else the one that its earlier batches ran on."""

    def __init__(self, task: Task, kernel: str | None = None) -> None:
        self.task = task
        self.kernel = kernel or self._fastest_kernel()

    @staticmethod  # noqa: B027 (most decoders have no limit of their own)
    def check_code(code: Code, decoder: Decoder) -> None:
        """Refuses a code that the decoder cannot take."""

    @staticmethod
    def largest_eps(channel: Channel) -> float:
        """To which the decoder can scale the channel."""
        return 1.0

    @staticmethod
    @abstractmethod
    def kernels(q: int, decoder: Decoder) -> tuple[str, ...]:
        """Those that can run the decoder in this field."""

    @staticmethod
    @abstractmethod
    def waterfall(code: Code, channel: Channel, decoder: Decoder) -> tuple[float, float]:
        """Its centre and its width in eps: as predicted, or else guessed."""

    @abstractmethod
    def _fastest_kernel(self) -> str: ...

    @abstractmethod
    def _batch_sizes(self) -> tuple[int, int]:
        """The frames of the first batch, and of the largest."""

    def batch_frames(self, number: int) -> int:
        """Batches start small, so that every point has frames early, and double up to a fraction of a second's work.

        Their sizes decide the counts that a seed gives, so they never depend on the machine.
        """
        first, largest = self._batch_sizes()
        return max(1, min(first << min(number, FULL_SIZE), largest))

    @abstractmethod
    def working_bytes(self, keep: int) -> int:
        """The memory of one thread that keeps so many failures."""

    @abstractmethod
    def warm_ups(self) -> list[WarmUp]: ...

    @abstractmethod
    def start(self, keeping: bool) -> RunBatch:
        """Takes the working memory of one thread. A batch's tally means nothing if it was asked to stop."""


def engine_type(decoder: Decoder) -> type[Engine]:
    return part(decoder, "engine")


def engine_for(task: Task, kernel: str | None = None) -> Engine:
    return engine_type(task.decoder)(task, kernel)
