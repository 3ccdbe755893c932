"""Counting the frames that stall in the waterfall, apart from those that fail on a small core."""

import numpy as np

from qsim.kernels.tables import NO_LIMIT
from qsim.results.record import Record
from qsim.results.store import Store
from qsim.results.task import Task
from qsim.running.loop import run_plan
from qsim.sweep.engines.base import engine_for
from qsim.sweep.planner import Planner

_STALLED = 0.05  # a frame has stalled if it has this share of eps n symbol errors; fewer are the error floor


def count_stalls(
    tasks: list[Task], least_frames: dict[str, int], seed: int, store: Store, threads: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """For each task, the frames that stall, and all its frames. `least_frames` has a number for each kernel.

    The store keeps the counts, so a task that is asked for again costs nothing.
    """
    kernels = [engine_for(task).kernel for task in tasks]
    fresh = [
        Record(task, seed, kernel, NO_LIMIT, least_frames[kernel]) for task, kernel in zip(tasks, kernels, strict=True)
    ]
    run_plan(Planner(store.records.get(each.key, each) for each in fresh), store, threads=threads)
    records = [store.records[each.key] for each in fresh]
    return np.array([_stalled(each) for each in records]), np.array([each.tally.frames for each in records])


def _stalled(record: Record) -> int:
    least = _STALLED * record.task.eps * record.task.code.n
    return sum(frames for errors, frames in record.tally.unresolved.items() if errors > least)
