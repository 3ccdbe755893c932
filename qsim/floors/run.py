"""Estimating an error floor."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsim.decoders.base import Decoder
from qsim.floors.estimator import Estimator, estimator_of
from qsim.floors.floor import Floor
from qsim.floors.planner import FloorPlanner
from qsim.floors.rows import floors_of
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.floor_record import DEEPEST, FloorRecord
from qsim.results.points import pooled
from qsim.results.record import Record
from qsim.results.store import Store, writing
from qsim.results.task import Task
from qsim.running.loop import run_plan
from qsim.support.errors import InputError, probability, seed_number, time_limit
from qsim.support.files import PathLike
from qsim.sweep.engines.base import engine_for
from qsim.sweep.grid import decoder_for, grid_tasks, pairs_of

DEFAULT_SECONDS = 60.0
MAX_FLOOR_POINTS = 2000
_HIGHEST_TARGET = 0.1  # above it, a plain sweep is quicker
_COUNTED_ERRORS = 1000  # that end a plain count, which is then good to 6 %
_WIDTHS_BELOW = 9  # of the waterfall, for the default eps: about as far as 1e-15


def estimate_floor(
    codes: Code | Iterable[Code],
    channels: Channel | Iterable[Channel],
    eps: ArrayLike | None = None,
    output: PathLike | None = None,
    *,
    target_fer: ArrayLike | None = None,
    max_time: float = DEFAULT_SECONDS,
    seed: int = 0,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
    decoder: str | None = None,
    **settings: float | str | None,
) -> list[Floor]:
    """Find frame error rates: counted where that is cheap, and otherwise estimated.

    Parameters
    ----------
    codes : Code or iterable of Code
    channels : Channel or iterable of Channel
        Each code runs on each channel of its own field.
    eps : float or sequence of float, optional
        Erasure probabilities. Without these and `target_fer`, a grid from the threshold down.
    output : path, optional
        The results file. One that exists is continued, for a better estimate.
    target_fer : float or sequence of float, optional
        For each of these rates, from 1e-50 to 0.1, find the largest eps that meets it.
    max_time : float, default 60
        Seconds, not counting the compiling. The run takes all of them, unless counting settles every point.
    seed : int, default 0
        Of the random draws. Runs with other seeds add up in one file.
    threads : int, optional
        By default, the usable cores.
    client : distributed.Client or str, optional
        A Dask client, or a scheduler's address, to run the jobs on.
    progress : bool, default False
        Whether to show progress on standard error.
    decoder : str, optional
        As for `run_sweep`. Set passing and maximum likelihood are estimated by splitting, with no limit on iterations.
        A soft decoder is estimated by importance sampling, with its `iterations` and its `schedule`.
    **settings : float or str
        The decoder's, as for `run_sweep`. Splitting gives a frame a small share of the `budget` of "ml".

    Returns
    -------
    list of Floor
        For each code and channel, one for each eps in ascending order, and then one for each target.

    Examples
    --------
    >>> repetition = qsim.Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> floor, = qsim.estimate_floor(repetition, qsim.QPEC(2, 2), 1e-5, max_time=0.5)
    >>> f"{floor.fer:.0e}", floor.method, floor.smallest_core
    ('1e-15', 'estimated', 3)
    """
    seed = seed_number(seed)
    seconds = time_limit(max_time)
    targets = checked_targets(target_fer)
    if seconds == math.inf:
        raise InputError("a floor run ends only by the clock, so it needs a finite time limit")
    asked: dict[tuple[Code, Channel], list[Task]] = {pair: [] for pair in pairs_of(codes, channels)}
    chosen = decoder_for(list(asked), decoder, **settings)
    estimator_of(chosen).check(chosen)
    if eps is not None or not targets:
        for task in grid_tasks(list(asked), eps, chosen, _WIDTHS_BELOW):
            asked[task.code, task.channel].append(task)
    points = sum(len(tasks) + len(targets) for tasks in asked.values())
    if points > MAX_FLOOR_POINTS:
        raise InputError(f"a floor run has up to {MAX_FLOOR_POINTS:,} points, not {points:,}; use fewer")
    running = {"max_time": seconds, "threads": threads, "client": client, "progress": progress}
    return _run(asked, chosen, targets, seed, output, running)


def floor_at(
    code: Code,
    channel: Channel,
    decoder: Decoder,
    eps: float,
    seconds: float,
    seed: int,
    threads: int | None,
    progress: bool,
    breadth: float = 1.0,
    output: PathLike | None = None,
) -> Floor:
    """One point, for a caller that has checked its arguments. `breadth` is as in `Estimator`."""
    asked = {(code, channel): [Task(code, channel, eps, decoder)]}
    running = {"max_time": seconds, "threads": threads, "progress": progress}
    return _run(asked, decoder, (), seed, output, running, breadth)[0]


def _run(
    asked: dict[tuple[Code, Channel], list[Task]],
    decoder: Decoder,
    targets: tuple[float, ...],
    seed: int,
    output: PathLike | None,
    running: dict[str, Any],
    breadth: float = 1.0,
) -> list[Floor]:
    with writing(output) as store:
        curves = [
            _continued(store, FloorRecord(*pair, seed, decoder=decoder), tasks, targets)
            for pair, tasks in asked.items()
        ]
        for curve in curves:
            curve.breadth = breadth
        run_plan(FloorPlanner(curves), store, **running)
    swept = pooled(store.records.values())
    floors = []
    for pair, tasks in asked.items():
        seeds = [record for record in store.floors.values() if record.curve == (*pair, decoder)]
        floors += floors_of(seeds, swept, {task.eps for task in tasks}, targets)
    return floors


def checked_targets(given: ArrayLike | None) -> tuple[float, ...]:
    if given is None:
        return ()
    targets = tuple(dict.fromkeys(probability("the target", each) for each in np.ravel(given)))
    for target in targets:
        if not DEEPEST <= target <= _HIGHEST_TARGET:
            span = f"from {DEEPEST:g} to {_HIGHEST_TARGET}"
            raise InputError(f"the target must be a frame error rate {span}, not {target:g}")
    return targets


def _continued(store: Store, empty: FloorRecord, tasks: list[Task], targets: tuple[float, ...]) -> Estimator:
    """What the file has of this curve and seed, with the points and targets that are asked for now."""
    record = store.floors.get(empty.key) or empty
    counts = {}
    for task in tasks:
        max_frames = None if task.eps else 1  # at eps = 0 every frame is the same
        counts[task.eps] = Record(task, record.seed, engine_for(task).kernel, _COUNTED_ERRORS, max_frames)
    all_targets = tuple(dict.fromkeys(record.targets + targets))
    record = dataclasses.replace(record, counts={**counts, **record.counts}, targets=all_targets)
    return estimator_of(record.decoder)(record, list(counts), targets)
