"""Running a sweep."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.points import Point, pooled
from qsim.results.record import Record
from qsim.results.store import Store, writing
from qsim.results.task import Task
from qsim.running.loop import run_plan
from qsim.support.errors import InputError, log, seed_number, time_limit, whole_number
from qsim.support.files import PathLike
from qsim.sweep.engines.base import engine_for
from qsim.sweep.grid import decoder_for, grid_tasks, pairs_of
from qsim.sweep.planner import Planner

SURVEY_FRAMES = 100_000
MAX_KEPT_BYTES = 2**30
_MAX_COUNT = 2**63


def run_sweep(
    codes: Code | Iterable[Code],
    channels: Channel | Iterable[Channel],
    eps: ArrayLike | None = None,
    output: PathLike | None = None,
    *,
    max_errors: int | float = 100,
    max_frames: int | float | None = None,
    max_time: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    iterations: int | None = None,
    schedule: str | None = None,
    keep_failures: int = 0,
    client: Any = None,
    progress: bool = False,
    decoder: str | None = None,
    **settings: float | None,
) -> list[Point]:
    """Count error rates: simulate each code on each channel of its field, at each eps.

    On Ctrl-C the results are saved before KeyboardInterrupt is raised.

    Parameters
    ----------
    codes : Code or iterable of Code
    channels : Channel or iterable of Channel
    eps : float or sequence of float, optional
        Erasure probabilities. By default, a grid across the waterfall, or a measured channel's own.
    output : path, optional
        The results file. It is saved while the sweep runs, and one that exists is continued.
    max_errors : int, default 100
        A point stops at so many frame errors.
    max_frames : int, optional
        A point stops at so many frames, rounded up to a whole batch. With neither `eps` nor `max_time`, 100,000.
    max_time : float, optional
        After so many seconds, not counting the compiling, the sweep finishes the batches under way and stops.
    seed : int, default 0
        Of the frames. One seed gives the same counts on any CPU, thread count or cluster.
    threads : int, optional
        By default, the usable cores.
    iterations : int, optional
        The decoder's limit. By default set passing goes on to its fixed point, and "bp" makes up to 50 passes.
    schedule : {"auto", "layered", "flooding"}, optional
        By default flooding with `iterations`, and otherwise auto, which is the fastest.
    keep_failures : int, default 0
        The failed frames to keep of each point, for `Point.failures`.
    client : distributed.Client or str, optional
        A Dask client, or a scheduler's address, to run the batches on.
    progress : bool, default False
        Whether to show progress on standard error.
    decoder : {"sets", "ml", "bp", "min-sum"}, optional
        "sets" is set passing, and the default. "ml" goes on where that stalls, and decodes a frame if just one codeword
        fits its sets. "bp" is belief propagation on probabilities, and the default if a channel has misses.
    **settings : float
        The decoder's own. For "ml", `budget` is the steps that the search may take on one frame, by default 1e7. A
        frame that needs more is an error, and is counted as `undecided` too.

    Returns
    -------
    list of Point
        Curve by curve, and by eps within a curve. Each has the counts `frames`, `frame_errors` and
        `symbol_errors`, and the rates `fer` and `ser` with their intervals. Other seeds in `output` are added in.

    Examples
    --------
    >>> point, = qsim.run_sweep(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), eps=1)
    >>> point.fer, point.target
    (1.0, 'errors')
    """
    pairs = pairs_of(codes, channels)
    chosen = decoder_for(pairs, decoder, iterations=iterations, schedule=schedule, **settings)
    seed = seed_number(seed)
    keep = whole_number("the number of failures to keep", keep_failures, 0)
    max_errors = whole_number("the error limit", max_errors, 1, _MAX_COUNT)
    time_limit(max_time)  # refuses a bad one
    if max_frames is not None:
        max_frames = whole_number("the frame limit", max_frames, 1, _MAX_COUNT)
    elif eps is None and max_time is None:
        max_frames = SURVEY_FRAMES
        log.info(f"with no eps and no limit given, each point stops at {SURVEY_FRAMES:,} frames")
    with writing(output) as store:
        tasks = grid_tasks(pairs, eps, chosen)
        word_bytes = sum(task.code.n * math.ceil(task.code.q / 8) for task in tasks)
        if 2 * keep * word_bytes > MAX_KEPT_BYTES:  # each failure as received and as decoded
            raise InputError(f"{keep:,} failures a point could pass the limit of 1 GiB in the file; keep fewer")
        tasks = _continued(tasks, store)
        records = [_record(store, task, seed, max_errors, max_frames) for task in tasks]
        run_plan(Planner(records, keep), store, max_time=max_time, threads=threads, client=client, progress=progress)
        asked = {task.key for task in tasks} | {task.layered.key for task in tasks}
        return pooled(record for record in store.records.values() if record.task.key in asked)


def _continued(tasks: list[Task], store: Store) -> list[Task]:
    """A point with no schedule named goes on under the layered one, if that is how the file has it."""
    stored = {record.task.key for record in store.records.values()}
    return [task.layered if task.key not in stored and task.layered.key in stored else task for task in tasks]


def _record(store: Store, task: Task, seed: int, max_errors: int, max_frames: int | None) -> Record:
    if task.eps == 0 and max_frames is None:
        max_frames = 1  # every frame is the same, so no more errors would ever come
    known = store.records.get((task.key, seed))
    if known is None:
        return Record(task, seed, engine_for(task).kernel, max_errors, max_frames)
    return dataclasses.replace(known, max_errors=max_errors, max_frames=max_frames)
