"""Which job of a floor run comes next: one of an estimator's, or plain counting."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from qsim.floors.estimator import Estimator, Source
from qsim.results.floor_record import FloorRecord
from qsim.running.work import Job
from qsim.support import clock
from qsim.sweep.batches import Batches
from qsim.sweep.planner import Planner

_COUNTING_SHARE = 0.25
_HOPELESS_SHARE = 0.04  # while no open point has seen an error, counting is only a check
_FIRST_BATCH_SECONDS = 0.02  # a guess; batches then double


class _Issued(NamedTuple):
    source: Source | None  # None for plain counting
    guess: float  # at its seconds
    issued: float  # by `clock.now()`


class FloorPlanner:
    """Each kind of job has its share of the time, and each curve an equal part of that.

    The next job comes from the source that is furthest behind its share.
    """

    def __init__(self, curves: list[Estimator]) -> None:
        self._curves = curves
        self._sources = [source for curve in curves for source in curve.sources]
        self._counting = Planner(curve.record.counts[eps] for curve in curves for eps in curve.eps)
        self._counting_spent = 0.0
        self._issued: dict[int, _Issued] = {}  # by the job's id

    @property
    def finished(self) -> bool:
        return self._counting.finished and all(curve.is_explored and not curve.targets for curve in self._curves)

    @property
    def records(self) -> list[FloorRecord]:
        counts = {curve.record.key: dict(curve.record.counts) for curve in self._curves}
        for count in self._counting.records:
            counts[count.task.code, count.task.channel, count.task.decoder, count.seed][count.task.eps] = count
        return [dataclasses.replace(curve.record, counts=counts[curve.record.key]) for curve in self._curves]

    @property
    def bytes_per_thread(self) -> int:
        return max(self._counting.bytes_per_thread, *(curve.bytes_per_thread for curve in self._curves))

    def warm_ups(self) -> list[Callable[[], object]]:
        return [*self._counting.warm_ups(), *dict.fromkeys(each for curve in self._curves for each in curve.warm_ups())]

    def next_job(self, seconds: float, time_left: float) -> Job:
        self._correct_low_guesses()
        useful = (each for each in self._sources if each.is_of_use(time_left))
        source = min(useful, key=lambda each: each.spent / each.share)
        if self._is_counting_due(source) and (batches := self._counting.next_job(seconds, time_left)) is not None:
            guess = min(seconds, _FIRST_BATCH_SECONDS + self._counting_spent)
            self._counting_spent += guess
            self._issued[id(batches)] = _Issued(None, guess, clock.now())
            return batches
        job, guess = source.issue(time_left)
        source.spent += guess
        self._issued[id(job)] = _Issued(source, guess, clock.now())
        return job

    def accept(self, job: Any, result: Any) -> None:
        source, guess, *_ = self._issued.pop(id(job))
        if source is None:
            self._counting.accept(job, result)
            self._counting_spent += sum(tally.seconds for tally in result) - guess
        else:
            source.spent += source.accept(job, result) - guess

    def wants(self, job: Job) -> bool:
        if isinstance(job, Batches) and not self._counting.wants(job):
            self._counting_spent -= self._issued.pop(id(job)).guess
            return False
        return True

    def awaits(self, job: Job) -> bool:
        source = self._issued[id(job)].source
        return source is None or source.is_awaited

    def seconds_left(self) -> float:
        return math.inf

    def status(self) -> tuple[float, str]:
        return 0.0, self._curves[0].status(self._curves)

    def _correct_low_guesses(self) -> None:
        """A job that is still out costs at least its time so far. Otherwise long runs could take every thread."""
        now = clock.now()
        for key, job in self._issued.items():
            if job.source and job.source.has_long_jobs and now - job.issued > job.guess:
                job.source.spent += now - job.issued - job.guess
                self._issued[key] = job._replace(guess=now - job.issued)

    def _is_counting_due(self, rival: Source) -> bool:
        is_hopeful = any(point.errors or not point.record.batches for point in self._counting.open_points)
        share = (_COUNTING_SHARE if is_hopeful else _HOPELESS_SHARE) * len(self._curves)
        return self._counting.has_unstarted or self._counting_spent / share <= rival.spent / rival.share
