"""Measuring the decoder's speed on this machine."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

from qsim.codes.construct import draw_code
from qsim.decoders.base import Decoder
from qsim.decoders.set_passing import SET_PASSING
from qsim.kernels.tables import NO_LIMIT
from qsim.model.channel import QPEC, Channel
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.results.record import Record
from qsim.results.store import Store
from qsim.results.tally import Tally
from qsim.running.loop import run_plan
from qsim.support import clock
from qsim.support.errors import InputError, one_of
from qsim.support.machine import compiler_target, thread_count
from qsim.support.waiting import waiting_for
from qsim.sweep.engines.base import FULL_SIZE, engine_for, engine_type
from qsim.sweep.grid import decoder_for, grid_tasks, pairs_of
from qsim.sweep.planner import Planner
from qsim.theory.evolution.residual import waterfall_of

_LOWER_WATERFALL = 0.9  # of the threshold
# dv, dc, n, q, M and an eps at which the frame error rate is about 1e-3
_WORKLOADS = (
    (3, 6, 1024, 2, 2, 0.37), (3, 6, 1024, 4, 2, 0.76), (3, 6, 1024, 5, 3, 0.52), (3, 6, 1024, 8, 4, 0.535),
    (3, 6, 16384, 8, 4, 0.585), (3, 6, 1024, 16, 8, 0.48), (2, 4, 384, 64, 16, 0.5), (2, 4, 384, 256, 32, 0.65),
)  # fmt: skip


@dataclass(frozen=True)
class Speed:
    """The speed of whole sweeps by the clock on the wall, from `bench`: drawing the channel, decoding and counting.

    Attributes
    ----------
    code : Code
    channel : Channel
    eps : float
    kernel : {"sliced", "mask", "float", "integer"}
    threads : int
    frames_per_second, symbols_per_second : float
        Of all threads together.
    fer : float
        The frame error rate of the timed frames.
    cpu : str
        What the kernels were compiled for.
    vector_bits : int
        The width of its vectors.
    decoder : {"sets", "ml", "bp", "min-sum"}

    Examples
    --------
    >>> speed = qsim.bench(qsim.make_code(qsim.Ensemble.regular(3, 6), 96), qsim.QPEC(2, 2), 0.3, seconds=0.01)
    >>> speed.kernel, round(speed.symbols_per_second / speed.frames_per_second)
    ('sliced', 96)
    """

    code: Code
    channel: Channel
    eps: float
    kernel: str
    threads: int
    frames_per_second: float
    symbols_per_second: float
    fer: float
    cpu: str
    vector_bits: int
    decoder: str = "sets"


@waiting_for("timing the decoder")
def bench(
    code: Code,
    channel: Channel,
    eps: float,
    *,
    kernel: str | None = None,
    threads: int | None = 1,
    seconds: float = 1.0,
    decoder: str | None = None,
    **settings: float | str | None,
) -> Speed:
    """Measure the decoder's speed on this machine.

    Parameters
    ----------
    code : Code
    channel : Channel
    eps : float
        The erasure probability.
    kernel : {"sliced", "mask", "float", "integer"}, optional
        By default, the one that a sweep would use.
    threads : int or None, default 1
        None stands for the usable cores.
    seconds : float, default 1
        About so long is measured, after compiling.
    decoder : {"sets", "ml", "bp", "min-sum"}, optional
        By default "sets", or "bp" on a channel with misses.
    **settings : float or str
        The decoder's, as for `run_sweep`.

    Returns
    -------
    Speed
        With `frames_per_second`, `symbols_per_second`, the `kernel` and the `cpu`.

    Examples
    --------
    >>> code = qsim.make_code(qsim.Ensemble.regular(3, 6), 96)
    >>> qsim.bench(code, qsim.QPEC(2, 2), 0.3, seconds=0.01).frames_per_second > 0
    True
    """
    pairs = pairs_of(code, channel)
    (task,) = grid_tasks(pairs, [eps], decoder_for(pairs, decoder, **settings))
    if kernel is not None:
        one_of(f"the kernel for GF({code.q})", kernel, engine_type(task.decoder).kernels(code.q, task.decoder))
    engine = engine_for(task, kernel)
    if not 0 < seconds < math.inf:
        raise InputError(f"the time to measure for must be above 0 seconds, not {seconds}")
    threads = thread_count(threads, engine.working_bytes(0))
    for warm_up in engine.warm_ups():
        warm_up()
    # Only full-size batches run, as in a long sweep. One a thread tells how many more will fill the time.
    frames = threads * engine.batch_frames(FULL_SIZE)
    record = Record(task, seed=0, kernel=engine.kernel, max_errors=NO_LIMIT, max_frames=frames, batches=FULL_SIZE)
    tally, elapsed = _timed(record, threads)
    if elapsed < seconds / 2:
        tally, elapsed = _timed(dataclasses.replace(record, max_frames=tally.frames * int(seconds / elapsed)), threads)
    cpu, vector_bits = compiler_target()
    return Speed(
        code=code,
        channel=channel,
        eps=task.eps,
        kernel=engine.kernel,
        threads=threads,
        frames_per_second=tally.frames / elapsed,
        symbols_per_second=tally.frames / elapsed * code.n,
        fer=tally.frame_errors / tally.frames,
        cpu=cpu,
        vector_bits=vector_bits,
        decoder=task.decoder.name,
    )


def _timed(record: Record, threads: int) -> tuple[Tally, float]:
    store = Store(None)
    started = clock.now()
    run_plan(Planner([record]), store, threads=threads)
    return store.records[record.key].tally, clock.now() - started


def standard_workloads(
    fields: list[int] | None, decoder: Decoder = SET_PASSING
) -> Iterator[tuple[Code, Channel, float]]:
    """All that the decoder takes, or those of the given fields. A field without one gets (3,6) with M = q / 2."""
    for q in fields or ([2] if decoder.is_binary else dict.fromkeys(workload[3] for workload in _WORKLOADS)):
        listed = [workload for workload in _WORKLOADS if workload[3] == q]
        for dv, dc, n, _, size, eps in listed or [(3, 6, 1024, q, max(2, q // 2), 0.0)]:
            code, channel = draw_code(Ensemble.regular(dv, dc), n, Field(q), seed=0), QPEC(q, size)
            yield code, channel, eps or typical_eps(code, channel)


def typical_eps(code: Code, channel: Channel, decoder: Decoder = SET_PASSING) -> float:
    """A point in the lower waterfall, where sweeps spend their time; or the measured one."""
    return channel._own_eps or float(f"{_LOWER_WATERFALL * waterfall_of(code, channel, decoder):.3g}")
