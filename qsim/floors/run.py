"""Estimating an error floor."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsim.floors.combining.rows import Floor, floors_of
from qsim.floors.planning.planner import FloorPlanner
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.floor_record import DEEPEST, FloorRecord
from qsim.results.points import pooled
from qsim.results.record import Record
from qsim.results.store import writing
from qsim.results.task import Task
from qsim.running.loop import run_plan
from qsim.support.errors import InputError, probability, seed_number, time_limit
from qsim.support.files import PathLike
from qsim.sweep.batches import kernel_for
from qsim.sweep.grid import grid_tasks, pairs_of

DEFAULT_SECONDS = 60.0
MAX_FLOOR_POINTS = 2000
_COUNTED_ERRORS = 1000
_WIDTHS_BELOW = 9  # of the waterfall, for the default eps: about as far as 1e-15


def estimate_floor(
    codes: Code | Iterable[Code], channels: Channel | Iterable[Channel], eps: ArrayLike | None = None,
    output: PathLike | None = None, *, target_fer: ArrayLike | None = None, max_time: float = DEFAULT_SECONDS,
    seed: int = 0, threads: int | None = None, client: Any = None, progress: bool = False,
) -> list[Floor]:  # fmt: skip
    """Frame error rates at the decoder's fixed point: counted where that is cheap, and otherwise estimated.

    The arguments are those of `run_sweep`. `target_fer` asks for the largest eps that meets it. The run takes all of
    `max_time` seconds, unless counting settles every point. A file that exists is continued, for a better estimate.

    >>> from qsim import QPEC
    >>> floor, = estimate_floor(Code.from_matrix([[1, 1, 0], [0, 1, 1]]), QPEC(2, 2), 1e-5, max_time=0.5)
    >>> f"{floor.fer:.0e}", floor.method, floor.smallest_core
    ('1e-15', 'estimated', 3)
    """
    seed, seconds, targets = seed_number(seed), time_limit(max_time), _targets(target_fer)
    if seconds == np.inf:
        raise InputError("a floor run ends only by the clock, so it needs a finite time limit")
    pairs = pairs_of(codes, channels)
    codes, channels = zip(*pairs, strict=True)
    asked: dict[tuple[Code, Channel], list[Task]] = defaultdict(list)
    for task in grid_tasks(codes, channels, eps, "auto", None, _WIDTHS_BELOW) if eps is not None or not targets else ():
        asked[task.code, task.channel].append(task)
    if (points := sum(len(asked[pair]) + len(targets) for pair in pairs)) > MAX_FLOOR_POINTS:
        raise InputError(f"a floor run has up to {MAX_FLOOR_POINTS:,} points, not {points:,}; use fewer")
    with writing(output) as store:
        known = [store.floors.get((*pair, seed)) or FloorRecord(*pair, seed) for pair in pairs]
        plan = FloorPlanner([_extended(each, asked[each.code, each.channel], targets) for each in known], targets)
        run_plan(plan, store, max_time=seconds, threads=threads, client=client, progress=progress)
    floors, swept = [], pooled(store.records.values())
    for pair in pairs:
        records = [record for record in store.floors.values() if (record.code, record.channel) == pair]
        floors += floors_of(records, swept, {task.eps for task in asked[pair]}, targets)
    return floors


def _targets(given: ArrayLike | None) -> tuple[float, ...]:
    targets = tuple(
        dict.fromkeys(probability("the target", each) for each in ([] if given is None else np.ravel(given)))
    )
    for target in targets:
        if not DEEPEST <= target <= 0.1:
            raise InputError(f"the target must be a frame error rate from {DEEPEST:g} to 0.1, not {target:g}")
    return targets


def _extended(record: FloorRecord, tasks: list[Task], targets: tuple[float, ...]) -> tuple[FloorRecord, list[float]]:
    counts = {
        task.eps: Record(task, record.seed, kernel_for(task), _COUNTED_ERRORS, None if task.eps else 1)
        for task in tasks
    }
    targets = tuple(dict.fromkeys(record.targets + targets))
    return dataclasses.replace(record, counts={**counts, **record.counts}, targets=targets), list(counts)
