"""Results as users see them: a point for each task, with all its seeds added up."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim.decoders.base import Decoder
from qsim.decoders.table import DECODERS
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.masks import unpack
from qsim.results.intervals import clopper_pearson, symbol_interval
from qsim.results.record import Record, target_met
from qsim.results.tally import Tally


@dataclass(frozen=True)
class Point:
    """The counts of one code, channel, eps and decoder, with all seeds added up. It comes from `run_sweep` or `load`.

    Attributes
    ----------
    code : Code
    channel : Channel
    eps : float
        The erasure probability.
    schedule : {"auto", "layered", "flooding"}
    iterations : int or None
        The decoder's limit.
    seeds : tuple of int
    target : {"errors", "frames", None}
        The limit that the point has reached, if any.
    frames, frame_errors, symbol_errors : int
        A symbol error is a symbol left unresolved or wrong, and a frame error a frame with any.
    seconds : float
        Summed over threads.
    unresolved_histogram : dict of int to int
        The failed frames, by their number of symbol errors.
    iteration_histogram : dict of int to int
        All frames, by the last iteration that changed a set; or by the passes of belief propagation.
    budget : int or None
        That of the maximum-likelihood decoder's search; None for the other decoders.
    undecided : int
        The frame errors on which that search ran out of steps.
    inexact : int
        The frame errors whose unresolved symbols may be overcounted, since that search did not list every codeword.
        The undecided ones are among them.
    decoder : {"sets", "ml", "bp", "min-sum"}
    undetected : int
        The frame errors in which belief propagation ended at a wrong codeword.
    settings : dict
        All those of the decoder, by their names.
    failed_iteration_histogram : dict of int to int or None
        The failed frames of `iteration_histogram`. None if a file of format 4 or earlier did not keep them apart.

    Examples
    --------
    >>> point, = qsim.run_sweep(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), eps=1)
    >>> point.fer, point.ser, list(point.unresolved_histogram)
    (1.0, 1.0, [2])
    """

    code: Code
    channel: Channel
    eps: float
    schedule: str
    iterations: int | None
    seeds: tuple[int, ...]
    target: str | None
    frames: int
    frame_errors: int
    symbol_errors: int
    seconds: float = field(compare=False)
    unresolved_histogram: dict[int, int] = field(repr=False)
    iteration_histogram: dict[int, int] = field(repr=False)
    _failures: tuple[np.ndarray, ...] = field(repr=False, compare=False)
    budget: int | None = None
    undecided: int = 0
    inexact: int = 0
    decoder: str = "sets"
    undetected: int = 0
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    failed_iteration_histogram: dict[int, int] | None = field(default=None, repr=False)

    @property
    def fer(self) -> float:
        """The frame error rate; NaN while there are no frames."""
        return self.frame_errors / self.frames if self.frames else math.nan

    @property
    def ser(self) -> float:
        """The symbol error rate; NaN while there are no frames."""
        return self.symbol_errors / (self.frames * self.code.n) if self.frames else math.nan

    @property
    def fer_interval(self) -> tuple[float, float]:
        """The 95 % Clopper-Pearson interval of `fer`. Its lower end takes the undecided frames as decoded."""
        low = clopper_pearson(self.frame_errors - self.undecided, self.frames)[0]
        return low, clopper_pearson(self.frame_errors, self.frames)[1]

    @property
    def ser_interval(self) -> tuple[float, float]:
        """A rough 95 % interval of `ser`, from the spread between frames. Its lower end leaves out inexact frames."""
        low = symbol_interval(certain_histogram(self), self.frames, self.code.n)[0]
        return low, symbol_interval(self.unresolved_histogram, self.frames, self.code.n)[1]

    def failures(self) -> list[tuple[NDArray[Any], NDArray[np.bool_]]]:
        """List the failed frames that the sweep kept.

        Returns
        -------
        list of (ndarray of bool, ndarray of bool)
            For each, the received and the decoded sets [symbol, element] of the zero word. Belief propagation gives
            the reads under its `scramblers`, and each symbol's likeliest values. Reads that have no candidates are
            given by their numbers.
        """

        def received(parts: np.ndarray) -> np.ndarray:
            if self.channel._has_candidates:
                return unpack(parts[0], self.code.q)
            return parts[3, :, 0] + 256 * parts[4, :, 0].astype(np.int64)

        return [(received(parts), unpack(parts[1], self.code.q)) for parts in self._failures]

    def scramblers(self) -> list[NDArray[np.intp]]:
        """List the levels that stood for the zero word in the kept frames.

        Returns
        -------
        list of ndarray of int
            For each of `failures`, the scrambler to give `decode`. It is all 0, except under belief propagation on a
            channel that treats the levels differently.
        """
        zeros = np.zeros(self.code.n, np.intp)
        return [unpack(parts[2], self.code.q).argmax(axis=1) if len(parts) > 2 else zeros for parts in self._failures]


def decoder_of(point: Point) -> Decoder:
    """As one value, which the public attributes are parts of."""
    return DECODERS[point.decoder](**{"schedule": point.schedule, "iterations": point.iterations, **point.settings})


def certain_histogram(point: Point) -> dict[int, int]:
    """That of the unresolved symbols, at its least. Which frames are inexact is not kept, so the largest go."""
    certain = {}
    left = point.frame_errors - point.inexact
    for size, count in sorted(point.unresolved_histogram.items()):
        certain[size] = min(count, left)
        left -= certain[size]
    return certain


def pooled(records: Iterable[Record], by_schedule: bool = False) -> list[Point]:
    """Points in the order of their curves' first appearance, and by eps within a curve.

    Frames of the auto and the layered schedule add up, since both reach the fixed point, unless `by_schedule` is set.
    """
    curves: dict[object, dict[float, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        task = record.task if by_schedule else record.task.layered
        curves[task.code, task.channel, task.decoder][task.eps].append(record)
    return [_point(curve[eps]) for curve in curves.values() for eps in sorted(curve)]


def _point(records: list[Record]) -> Point:
    # Whatever the files' order
    records = sorted(records, key=lambda record: (record.seed, record.task.decoder.schedule))
    task = next((record.task for record in records if record.task.decoder.schedule == "auto"), records[0].task)
    tally = sum((record.tally for record in records), Tally())
    limits = [record.max_frames for record in records]
    max_frames = None if None in limits else max(filter(None, limits))
    failed = dict(sorted(tally.failed_iterations.items()))
    return Point(
        code=task.code,
        channel=task.channel,
        eps=task.eps,
        schedule=task.decoder.schedule,
        iterations=task.decoder.iterations,
        seeds=tuple(record.seed for record in records),
        target=target_met(tally, max(record.max_errors for record in records), max_frames),
        frames=tally.frames,
        frame_errors=tally.frame_errors,
        symbol_errors=tally.symbol_errors,
        seconds=tally.seconds,
        unresolved_histogram=dict(sorted(tally.unresolved.items())),
        iteration_histogram=dict(sorted(tally.iterations.items())),
        failed_iteration_histogram=failed if sum(failed.values()) == tally.frame_errors else None,
        _failures=tally.failures,
        budget=task.decoder.settings.get("budget"),
        settings=task.decoder.settings,
        decoder=task.decoder.name,
        undecided=tally.undecided,
        inexact=tally.inexact,
        undetected=tally.undetected,
    )
