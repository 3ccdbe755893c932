"""Which batches run next, and which count."""

import dataclasses
import math
import sys
from collections.abc import Iterable

from qsim.results.record import Record
from qsim.results.tally import Tally
from qsim.sweep.batches import Batches
from qsim.sweep.engines.base import WarmUp, engine_for
from qsim.version import VERSION

_UNSTARTED, _NEEDED, _SPECULATIVE = range(3)  # the classes of priority


class PointPlan:
    """One point's batches. They count strictly in order, so the result does not depend on who finishes first."""

    def __init__(self, record: Record, keep: int) -> None:
        self.record = record
        self.engine = engine_for(record.task, record.kernel)
        self._keep = keep
        self.finished = record.target is not None
        self.errors = record.tally.frame_errors
        self._next_batch = record.batches
        self._issued_frames = record.tally.frames
        self._early: dict[int, Tally] = {}  # batches that came back before an earlier one
        # A batch of slow frames may end early, so the frames of those that are out are a guess.
        self._guesses: dict[int, int] = {}
        self._cut_short_at = sys.maxsize

    @property
    def seconds_per_frame(self) -> float | None:
        tally = self.record.tally
        return tally.seconds / tally.frames if tally.frames else None

    @property
    def expected_frames(self) -> float:
        """The frames at which the point is likely to end; infinite if nothing tells yet."""
        record = self.record
        by_errors = record.max_errors * record.tally.frames / self.errors if self.errors else math.inf
        return min(by_errors, record.max_frames or math.inf)

    @property
    def can_issue(self) -> bool:
        return not self.finished and self._issued_frames < (self.record.max_frames or math.inf)

    def priority(self, most_errors: int) -> tuple[int, float]:
        """Lowest first: points without frames, then the fastest-narrowing interval, then work that may be wasted.

        After t seconds and e errors, an interval's relative width 1 / sqrt(e) falls at the rate 1 / (2 t sqrt(e)).
        A point without errors may be hopeless, so it ranks with the best-measured one.
        """
        if self.seconds_per_frame is None:
            return (_SPECULATIVE, self._issued_frames) if self._issued_frames else (_UNSTARTED, 0)
        seconds = self._issued_frames * self.seconds_per_frame
        urgency = _NEEDED if self._issued_frames < self.expected_frames else _SPECULATIVE
        return urgency, seconds * math.sqrt(self.errors or most_errors)

    def issue(self, seconds: float) -> Batches:
        """About so many seconds of work, and at most as much as has been timed."""
        record, first = self.record, self._next_batch
        frames = min(record.tally.frames, seconds / (self.seconds_per_frame or math.inf))
        goal = min(self._issued_frames + frames, self.expected_frames)
        while self._next_batch == first or self._issued_frames < goal:
            guess = min(self.engine.batch_frames(self._next_batch), self._cut_short_at)
            self._guesses[self._next_batch] = guess
            self._issued_frames += guess
            self._next_batch += 1
        keep = max(0, self._keep - len(record.tally.failures))
        return Batches(record.task, record.seed, record.kernel, range(first, self._next_batch), keep)

    def accept(self, job: Batches, tallies: list[Tally]) -> None:
        for number, tally in zip(job.batches, tallies, strict=False):
            self._early[number] = tally
            self._issued_frames += tally.frames - self._guesses.pop(number, tally.frames)
            is_whole = tally.frames == self.engine.batch_frames(number)
            self._cut_short_at = sys.maxsize if is_whole else tally.frames
        while not self.finished and self.record.batches in self._early:
            record, tally = self.record, self._early.pop(self.record.batches)
            kept = tally.failures[: max(0, self._keep - len(record.tally.failures))]
            total = record.tally + dataclasses.replace(tally, failures=kept)
            self.record = dataclasses.replace(record, batches=record.batches + 1, tally=total, version=VERSION)
            self.finished = self.record.target is not None
            self.errors = total.frame_errors
        if self.finished:
            self._early.clear()


class Planner:
    """The plan of a sweep."""

    def __init__(self, records: Iterable[Record], keep: int = 0) -> None:
        self.points = [PointPlan(record, keep) for record in records]
        self._by_key = {point.record.key: point for point in self.points}
        self._open = self.points
        self._keep = keep
        self._latest: PointPlan | None = None
        self._unstarted = [point for point in reversed(self.points) if not point.record.batches]

    @property
    def open_points(self) -> list[PointPlan]:
        self._open = [point for point in self._open if not point.finished]
        return self._open

    @property
    def finished(self) -> bool:
        return not self.open_points

    @property
    def has_unstarted(self) -> bool:
        return bool(self._unstarted)

    @property
    def records(self) -> list[Record]:
        return [point.record for point in self.points]

    @property
    def bytes_per_thread(self) -> int:
        return max((point.engine.working_bytes(self._keep) for point in self.points), default=0)

    def warm_ups(self) -> list[WarmUp]:
        return list(dict.fromkeys(each for point in self.open_points for each in point.engine.warm_ups()))

    def next_job(self, seconds: float, time_left: float) -> Batches | None:
        point = self.next_point()
        return None if point is None else point.issue(seconds)

    def accept(self, job: Batches, result: list[Tally]) -> None:
        self._latest = self._by_key[job.task.key, job.seed]
        self._latest.accept(job, result)

    def wants(self, job: Batches) -> bool:
        return not self._by_key[job.task.key, job.seed].finished

    def awaits(self, job: Batches) -> bool:
        return True

    def status(self) -> tuple[float, str]:
        done, latest = len(self.points) - len(self.open_points), self._latest
        text = f"{done}/{len(self.points)} points"
        if latest is not None and (frames := latest.record.tally.frames):
            text += f", eps {latest.record.task.eps:g}: FER {latest.errors / frames:.2e}"
            text += f" ({latest.errors:,} of {frames:,})"
        return done / len(self.points), text

    def next_point(self) -> PointPlan | None:
        """The point that the caller must issue a job for."""
        if self._unstarted:
            return self._unstarted.pop()
        candidates = [point for point in self.open_points if point.can_issue]
        most_errors = max([1, *(point.errors for point in candidates)])
        return min(candidates, key=lambda point: point.priority(most_errors), default=None)

    def seconds_left(self) -> float:
        """Of one thread, until every point meets its target."""
        return sum(
            (point.expected_frames - point.record.tally.frames) * (point.seconds_per_frame or math.inf)
            for point in self.open_points
        )
