"""How far one task has come with one seed."""

import math
from dataclasses import dataclass, field, replace

from qsim.results.tally import Tally
from qsim.results.task import Task
from qsim.version import VERSION


@dataclass(frozen=True)
class Record:
    """`tally` is the sum of the batches 0 to `batches - 1`."""

    task: Task
    seed: int
    kernel: str
    max_errors: int
    max_frames: int | None
    batches: int = 0
    tally: Tally = field(default_factory=Tally)
    version: str = VERSION

    @property
    def key(self) -> tuple[str, int]:
        return self.task.key, self.seed

    @property
    def target(self) -> str | None:
        return target_met(self.tally, self.max_errors, self.max_frames)

    def joined(self, other: "Record") -> tuple["Record", int]:
        """With another record of this task and seed, and the frames that both hold.

        They hold the same batches as far as the shorter goes, so the longer stays.
        """
        longer = max(self, other, key=_extent)
        tally = replace(longer.tally, failures=max(self.tally.failures, other.tally.failures, key=len))
        return replace(longer, tally=tally), min(self.tally.frames, other.tally.frames)


def _extent(record: Record) -> tuple[float, ...]:
    """Its batches. The rest breaks ties, so that the order of two files does not."""
    return record.batches, record.max_errors, record.max_frames or math.inf, record.tally.seconds


def target_met(tally: Tally, max_errors: int, max_frames: int | None) -> str | None:
    if tally.frame_errors >= max_errors:
        return "errors"
    return "frames" if max_frames is not None and tally.frames >= max_frames else None
