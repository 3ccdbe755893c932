"""Which job of a floor run comes next: a search, a run of splitting, or plain counting."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qsim.floors.cores import CoreList
from qsim.floors.planning.sources import AnyJob, CurvePlan, Source
from qsim.floors.search.jobs import Comb, Hunt
from qsim.floors.splitting.job import Splitting
from qsim.kernels.llvm.vector import LANES
from qsim.model.channel import QPEC
from qsim.model.code import Code
from qsim.results.floor_record import FloorRecord
from qsim.sweep.batches import Batches
from qsim.sweep.planner import Planner

_COUNTING_SHARE, _HOPELESS_SHARE = 0.25, 0.04


class FloorPlanner:
    """Each kind of job has its share of the time, and each curve an equal part of that."""

    def __init__(self, asked: list[tuple[FloorRecord, list[float]]], targets: tuple[float, ...]) -> None:
        self._curves = {record.key: CurvePlan(record, eps, targets) for record, eps in asked}
        self._counting = Planner(record.counts[each] for record, eps in asked for each in eps)
        self._counting_spent = 0.0
        self._out: dict[int, tuple[Source | None, float]] = {}  # by job: its source, and the guess at its seconds

    @property
    def finished(self) -> bool:
        return self._counting.finished and all(curve.is_explored for curve in self._curves.values())

    @property
    def records(self) -> list[FloorRecord]:
        counts = {key: dict(curve.record.counts) for key, curve in self._curves.items()}
        for count in self._counting.records:
            counts[count.task.code, count.task.channel, count.seed][count.task.eps] = count
        return [dataclasses.replace(curve.record, counts=counts[key]) for key, curve in self._curves.items()]

    @property
    def bytes_per_thread(self) -> int:
        return max(
            self._counting.bytes_per_thread, *(curve.splitting.bytes_per_thread for curve in self._curves.values())
        )

    def warm_ups(self) -> list[Callable[[], object]]:
        kernels = {(curve.record.code.q, curve.splitting.kernel) for curve in self._curves.values()}
        return [*self._counting.warm_ups(), *(functools.partial(warm_up, *kernel) for kernel in sorted(kernels))]

    def next_job(self, seconds: float, time_left: float) -> AnyJob:
        sources = (each for curve in self._curves.values() for each in curve.sources if not each.is_done)
        source = min(sources, key=lambda each: each.spent / each.share)
        hopeful = any(point.errors or not point.record.batches for point in self._counting.open_points)
        share = (_COUNTING_SHARE if hopeful else _HOPELESS_SHARE) * len(self._curves)
        is_counting_due = self._counting_spent / share <= source.spent / source.share or self._counting.has_unstarted
        if is_counting_due and (batches := self._counting.next_job(seconds, time_left)) is not None:
            self._counting_spent += (guess := min(seconds, 0.02 + self._counting_spent))
            self._out[id(batches)] = None, guess
            return batches
        job, guess = source.issue(time_left)
        source.spent += guess
        self._out[id(job)] = source, guess
        return job

    def accept(self, job: Any, result: Any) -> None:
        source, guess = self._out.pop(id(job))
        if source is None:
            self._counting.accept(job, result)
            self._counting_spent += sum(tally.seconds for tally in result) - guess
        else:
            source.spent += source.accept(job, result) - guess

    def wants(self, job: AnyJob) -> bool:
        if isinstance(job, Batches) and not self._counting.wants(job):
            self._counting_spent -= self._out.pop(id(job))[1]
            return False
        return True

    def seconds_left(self) -> float:
        return math.inf

    def status(self) -> tuple[float, str]:
        records = [curve.record for curve in self._curves.values()]
        cores, descents = sum(len(each.cores) for each in records), sum(len(each.descents) for each in records)
        return 0.0, f"{cores:,} cores found, {descents:,} runs of splitting"


@functools.cache
def warm_up(q: int, kernel: str) -> None:
    """Compiles or loads all that the jobs use."""
    code, channel, stop = Code.from_matrix([[1, 1]], q), QPEC(q, 2), np.zeros(1, np.uint8)
    cores, _ = Hunt(code, channel, 0, 0, 0.0).run(stop)
    Comb(code, channel, 0, 0, 2, range(1), 0.0).run(stop)
    Splitting(code, channel, kernel, 0, 0, LANES, (0.5,), (), tuple(cores), math.inf).run(stop)
    CoreList(code, channel, cores).union(0.5, 0)
