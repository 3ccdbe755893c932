"""The jobs of one code on one channel: beam searches, exhaustive searches and splitting."""

import dataclasses
import itertools
import time
from abc import ABC, abstractmethod
from typing import Any

from qsim.floors.cores import CoreList
from qsim.floors.search.exhaustive import MAX_SET_SIZE
from qsim.floors.search.jobs import FIRST_SIZE, Comb, Hunt, excesses, part_count
from qsim.floors.splitting.job import Splitting
from qsim.kernels.simulator import bytes_per_copy, faster_kernel
from qsim.kernels.splitting.frames import crowds_for
from qsim.results.floor_record import Descent, FloorRecord
from qsim.sweep.batches import Batches

_COMBING_SHARE, _HUNTING_SHARE, _SPLITTING_SHARE = 0.27, 0.18, 0.45
_FEWEST_SEARCHES, _FEWEST_DESCENTS = 6, 2  # where counting settles every point, to find its cores all the same
_GROWTH = 3.0  # a cautious guess at how much longer an exhaustive search takes for one more symbol
_CROWD_BYTES, _CROWD_COPIES = 2**26, 5

AnyJob = Hunt | Comb | Splitting | Batches


class Source(ABC):
    """One kind of job for one code on one channel."""

    def __init__(self, curve: "CurvePlan", share: float) -> None:
        self.curve, self.share = curve, share
        self.spent = 0.0  # in this run, with a guess for the jobs that are still out
        self.is_done = False

    @abstractmethod
    def issue(self, time_left: float) -> tuple[AnyJob, float]:
        """A job, and a guess at its seconds."""

    @abstractmethod
    def accept(self, job: Any, result: Any) -> float:
        """Returns the job's real seconds."""


class _Hunts(Source):
    def __init__(self, curve: "CurvePlan") -> None:
        super().__init__(curve, _HUNTING_SHARE)
        self._numbers = itertools.count(curve.record.searches)

    def issue(self, time_left: float) -> tuple[Hunt, float]:
        seconds = self.curve.search_length(time_left)
        return Hunt(*self.curve.record.key, next(self._numbers), seconds), seconds

    def accept(self, job: Hunt, result: tuple[list[bytes], float]) -> float:
        self.curve.note(*result, searches=max(self.curve.record.searches, job.number + 1))
        return result[1]


class _Combs(Source):
    def __init__(self, curve: "CurvePlan", excess: int, share: float) -> None:
        super().__init__(curve, share)
        self._excess, self._out = excess, set[tuple[int, int]]()
        self._move_to(curve.record.combed.get(excess, (FIRST_SIZE, 0)))
        self._timed_size = self._next[0]
        self._lately = self._slowest = 1e-5 if self._next == (FIRST_SIZE, 0) else 1.0  # seconds of a part of that size

    def _move_to(self, place: tuple[int, int]) -> None:
        self._next, self.is_done = place, place[0] > min(max(FIRST_SIZE, self.curve.record.code.n + 1), MAX_SET_SIZE)

    def issue(self, time_left: float) -> tuple[Comb, float]:
        record, (size, first), seconds = self.curve.record, self._next, self.curve.search_length(time_left)
        # The last parts of a size have the fewest symbols to choose from, so they say little of the next size's first.
        each = self._lately if size == self._timed_size else self._slowest * _GROWTH ** (size - self._timed_size)
        count = part_count(record.code, size)
        parts = range(first, min(count, first + max(1, int(seconds / each))))
        self._out.add(self._next)
        self._move_to((size, parts.stop) if parts.stop < count else (size + 2, 0))
        return Comb(*record.key, self._excess, size, parts, seconds), min(60.0, each * len(parts))

    def accept(self, job: Comb, result: tuple[list[bytes], float]) -> float:
        each = result[1] / len(job.parts)
        if job.size > self._timed_size:
            self._timed_size, self._lately, self._slowest = job.size, each, each
        elif job.size == self._timed_size:
            self._lately, self._slowest = max(self._lately / 2, each), max(self._slowest, each)
        self._out.remove((job.size, job.parts.start))
        self.curve.note(*result, combed={**self.curve.record.combed, self._excess: min(self._out, default=self._next)})
        return result[1]


class _Descents(Source):
    def __init__(self, curve: "CurvePlan", eps: list[float], targets: tuple[float, ...]) -> None:
        super().__init__(curve, _SPLITTING_SHARE)
        code, self._goals = curve.record.code, (tuple(each for each in eps if each > 0), targets)
        self.kernel = faster_kernel(code, curve.record.channel, 1.0, "auto")
        self._numbers, self._step = (
            itertools.count(max(curve.record.descents, default=-1) + 1),
            crowds_for(self.kernel).step,
        )
        self._step_bytes = bytes_per_copy(code, self.kernel) * (1 if self.kernel == "sliced" else self._step)
        self._step_seconds: float | None = None
        self._first_guess = 0.02 + 5e-6 * code.edges * min(code.q, 16) ** 2  # seconds
        self.bytes_per_thread = _CROWD_COPIES * max(self._step_bytes, _CROWD_BYTES) + bytes_per_copy(code, "sliced")

    def issue(self, time_left: float) -> tuple[Splitting, float]:
        """Crowds grow with the time spent, so that a long run has larger descents and not only more of them."""
        record, steps, guess = self.curve.record, 1, self._step_seconds or self._first_guess
        if self._step_seconds:
            seconds = min(sum(each.seconds for each in record.descents.values()) / 16, time_left / 8)
            steps = max(1, min(int(seconds / guess), 32, _CROWD_BYTES // self._step_bytes))
        deadline = time.time() + time_left - min(1.0, time_left / 10)
        settings = record.code, record.channel, self.kernel, record.seed, next(self._numbers), steps * self._step
        return Splitting(*settings, *self._goals, tuple(record.cores), deadline), steps * guess

    def accept(self, job: Splitting, result: tuple[Descent, list[bytes]]) -> float:
        descent, cores = result
        self._step_seconds = descent.seconds * self._step / descent.frames
        if len(descent.levels) > 1 or time.time() < job.deadline:  # otherwise it never had its turn
            self.curve.note(cores, 0.0, descents={**self.curve.record.descents, job.number: descent})
        return descent.seconds


class CurvePlan:
    """The searches and the splitting of one code on one channel serve all of its points."""

    def __init__(self, record: FloorRecord, eps: list[float], targets: tuple[float, ...]) -> None:
        self.record, self._has_targets, limits = record, bool(targets), excesses(record.code)
        self.splitting = _Descents(self, eps, targets)
        # The search with no limit keeps half of the time.
        shares = [_COMBING_SHARE / 2 / max(1, len(limits) - 1)] * (len(limits) - 1) + [
            _COMBING_SHARE / min(2, len(limits))
        ]
        self.sources = [
            *(_Combs(self, *each) for each in zip(limits, shares, strict=True)),
            _Hunts(self),
            self.splitting,
        ]

    @property
    def is_explored(self) -> bool:
        record = self.record
        return (
            not self._has_targets and record.searches >= _FEWEST_SEARCHES and len(record.descents) >= _FEWEST_DESCENTS
        )

    def search_length(self, time_left: float) -> float:
        return min(max(0.02, self.record.search_seconds / 12), 5.0, time_left / 4)

    def note(self, cores: list[bytes], seconds: float, **changes: Any) -> None:
        """Takes in the cores that a job found in so many seconds of searching."""
        record, now = self.record, self.record.search_seconds + seconds
        listed = record.cores
        if new := set(cores).difference(listed):
            longer = CoreList(record.code, record.channel, [*listed, *sorted(new)])
            listed = {core: listed.get(core, now) for core in longer.likeliest(self._lowest_eps(longer))}
        self.record = dataclasses.replace(record, cores=listed, search_seconds=now, **changes)

    def _lowest_eps(self, cores: CoreList) -> float:
        eps, target = (
            min((each for each in self.record.counts if each > 0), default=1.0),
            min(self.record.targets or [1]),
        )
        while cores.total(eps) > target < 1 and eps > 1e-30:
            eps *= 0.8
        return eps
