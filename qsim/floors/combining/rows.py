"""Floors as users see them: a row for each eps and target, counted or estimated."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.floor_record import DEEPEST, ENTRY, FloorRecord
from qsim.results.intervals import clopper_pearson
from qsim.results.points import Point, pooled

if TYPE_CHECKING:
    from qsim.floors.combining.estimates import Curve, Estimate
    from qsim.floors.cores import CoreList

_ENOUGH_ERRORS, _TELLING_ERRORS = 100, 10
_FALSE_ALARM = 1e-3  # of a count that is said to contradict an estimate


@dataclass(frozen=True, eq=False)
class Core:
    """Sets [symbol, element] of the zero word that the decoder fails on, as it does on any larger ones.

    `chance` is that of a frame containing these sets. `multiples` counts the cores that the channel can give among
    their multiples by an element, of which this is the likeliest.
    """

    sets: NDArray[np.bool_] = field(repr=False)
    symbols: tuple[int, ...]
    chance: float
    multiples: int


@dataclass(frozen=True)
class Floor:
    """The frame error rate of one code on one channel at one eps. `method` is "counted" or "estimated".

    `fer_low` and `fer_high` are a 95 % interval of the sampling error, and `fer_bound` is a lower bound from the
    `cores` found. `warning` says what else a reader must know. `runs` are those of splitting that the estimate uses.
    `fer` is NaN if only the interval is known.
    Where `target_fer` is set, `eps` is the largest that meets it, with the interval `eps_low` to `eps_high`.
    `seconds` is that of all the code's and channel's points, which share their work.
    """

    code: Code
    channel: Channel
    eps: float
    fer: float
    fer_low: float
    fer_high: float
    fer_bound: float
    cores: int
    smallest_core: int | None
    method: str
    runs: int
    warning: str | None
    seconds: float = field(compare=False)
    count: Point | None = field(repr=False)
    _list: "CoreList" = field(repr=False, compare=False)
    target_fer: float | None = None
    eps_low: float | None = None
    eps_high: float | None = None

    @property
    def fer_interval(self) -> tuple[float, float]:
        return self.fer_low, self.fer_high

    def likeliest_cores(self, most: int = 10) -> list[Core]:
        """The cores behind the floor at this eps, most likely first."""
        chances, found, code = self._list.chances(self.eps), [], self.code
        for k in np.argsort(-chances.max(axis=1), kind="stable")[:most]:
            symbols, values = np.divmod(np.frombuffer(self._list.cores[k], ENTRY), 256)
            sets = np.tile(np.arange(code.q) == 0, (code.n, 1))
            sets[symbols, code.field.mul[1 + chances[k].argmax(), values]] = True
            multiples = np.sort(symbols * 256 + code.field.mul[1:, values], axis=1)[chances[k] > 0]
            members = tuple(np.unique(symbols).tolist())
            found.append(Core(sets, members, float(chances[k].max()), len(np.unique(multiples, axis=0))))
        return found


def floors_of(
    records: Iterable[FloorRecord], swept: Iterable[Point], eps: Collection[float] | None = None,
    targets: Collection[float] | None = None,
) -> list[Floor]:  # fmt: skip
    """With all seeds added up; by default at every eps and target. `swept` points are a further check."""
    curves: dict[tuple[Code, Channel], list[FloorRecord]] = defaultdict(list)
    for record in records:
        curves[record.code, record.channel].append(record)
    checks = {(each.code, each.channel, each.eps): each for each in swept if each.iterations is None}
    floors = []
    for (code, channel), seeds in curves.items():
        from qsim.floors.combining.estimates import Curve  # reading a sweep's results should not wait for Numba

        curve, counts = Curve(seeds), pooled(count for record in seeds for count in record.counts.values())
        seconds = sum(point.seconds for point in counts) + sum(
            record.search_seconds + sum(each.seconds for each in record.descents.values()) for record in seeds
        )
        for point in counts:
            if eps is None or point.eps in eps:
                estimate, method = _judged(curve, point, checks.get((code, channel, point.eps)))
                floors.append(_floor(curve, point.eps, estimate, method, seconds, point))
        for target in dict.fromkeys(each for record in seeds for each in record.targets):
            if targets is None or target in targets:
                at, low, high = curve.crossing(target)
                estimate = curve.at(at)
                if not at:
                    estimate = estimate._replace(warning=estimate.warning or "no eps meets the target")
                floors.append(_floor(curve, at, estimate, "estimated", seconds, None, target, low, high))
    return floors


def _floor(
    curve: "Curve", eps: float, estimate: "Estimate", method: str, seconds: float, count: Point | None, *goal: float
) -> Floor:
    cores = curve.cores
    # Cores that are so unlikely say nothing of a rate that may be far higher.
    if method == "estimated" and not estimate.runs and estimate.fer < DEEPEST < estimate.high / 100:
        estimate = estimate._replace(fer=math.nan)
    smallest = int(cores.symbol_counts.min()) if len(cores) else None
    return Floor(
        cores.code, cores.channel, eps, estimate.fer, estimate.low, estimate.high, estimate.bound, len(cores), smallest,
        method, estimate.runs, estimate.warning, seconds, count, cores, *goal,
    )  # fmt: skip


def _judged(curve: "Curve", count: Point, swept: Point | None) -> tuple["Estimate", str]:
    """The count where it is enough or tells more, and otherwise the estimate. Either way, one checks the other."""
    estimate, (low, high) = curve.at(count.eps), count.fer_interval
    counted = estimate._replace(fer=count.fer, low=low, high=high, warning=None)
    # At high rates, a count is too sharp for the straight lines between the levels of splitting.
    for each in (count, swept) if estimate.runs > 1 and not count.fer > 0.1 else ():
        if each is not None and each.frames:
            least, most = clopper_pearson(each.frame_errors, each.frames, _FALSE_ALARM)
            if estimate.high * math.sqrt(estimate.high / (estimate.fer or math.inf) or 1) < least or (
                estimate.low * math.sqrt(estimate.low / (estimate.fer or math.inf)) > most
            ):
                warning = (
                    f"the estimate {estimate.fer:.1e} disagrees with a count, {each.frame_errors:,} of {each.frames:,}"
                )
                if count.frame_errors >= _TELLING_ERRORS:
                    return counted._replace(warning=warning), "counted"
                low, high = min(estimate.low, each.fer_interval[0]), max(estimate.high, each.fer_interval[1])
                return estimate._replace(low=max(low, estimate.bound), high=high, warning=warning), "estimated"
    if count.frames and (count.frame_errors >= _ENOUGH_ERRORS or not count.eps):
        return counted, "counted"
    if count.frame_errors and (not estimate.fer or high * estimate.low < estimate.high * low):
        return counted, "counted"
    return (
        estimate if estimate.runs > 1 else estimate._replace(high=max(estimate.fer, min(high, estimate.high)))
    ), "estimated"
