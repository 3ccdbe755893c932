"""From what a floor run has measured to error rates, with what is known about their errors.

Frames that contain a listed core and frames that fail without one are disjoint. The first part comes from union
sampling, and the second from splitting.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qsim.floors.cores import CoreList, Union
from qsim.results.floor_record import DEEPEST, NEGLIGIBLE, Descent, FloorRecord
from qsim.results.intervals import student_factor

_FEWEST_RUNS = 4
_OUTGROWN = 0.03  # a run is set aside once the cores found after it have added this share
_STILL_GROWING = 0.2
_LOG_EPS_STEPS = (0.0, *(-np.geomspace(0.02, 70, 60)))
_COPIES = 16  # frames of a crowd that may be too alike to count as several


class Estimate(NamedTuple):
    fer: float
    low: float
    high: float
    bound: float
    runs: int
    warning: str | None


class _Reading(NamedTuple):
    """What one run says at one eps."""

    frames: float
    reached: bool
    fer: float  # or, if it ended at a higher eps, the rate there
    unexplained: float  # the rate of failures without a listed core
    listed: float  # the part of today's list, by its chances, that it knew


class Curve:
    """The floor of one code on one channel, from the records of all seeds."""

    def __init__(self, records: Iterable[FloorRecord]) -> None:
        records = list(records)
        cores = dict.fromkeys(core for record in records for core in record.cores)
        self.cores = CoreList(records[0].code, records[0].channel, cores)
        early = {core for each in records for core, at in each.cores.items() if at <= each.search_seconds / 2}
        self._late_cores = CoreList(records[0].code, records[0].channel, cores.keys() - early)
        numbered = sorted((number, k) for k, record in enumerate(records) for number in record.descents)
        self._descents = [records[k].descents[number] for number, k in numbered]
        self._seed = min(record.seed for record in records)

    def at(self, eps: float) -> Estimate:
        return self._estimate(eps, self.cores.union(eps, self._seed))

    def crossing(self, target: float) -> tuple[float, float, float]:
        """The largest eps at which the estimate meets the target; and those at which its upper and lower end do."""
        overlap = Union(1.0, 0.0, 1.0)
        for _ in range(3):  # the cores' overlap changes slowly with eps
            eps = self._solve(target, overlap, "fer")
            if total := self.cores.total(eps):
                overlap = Union(*(part / total for part in self.cores.union(eps, self._seed)))
        low, eps, high = (self._solve(target, overlap, end) for end in ("high", "fer", "low"))
        return eps, min(low, eps), max(high, eps)

    def _solve(self, target: float, overlap: Union, end: str) -> float:
        def meets(eps: float) -> bool:
            estimate = self._estimate(eps, Union(*(part * self.cores.total(eps) for part in overlap)))
            # Where no run has been, nothing shows that the target is met.
            return getattr(estimate, end if estimate.runs or end == "low" else "high") <= target

        if meets(1.0):
            return 1.0
        # From above, since the interval widens again at an eps so low that few runs have reached it.
        bracket = next((pair for pair in itertools.pairwise(_LOG_EPS_STEPS) if meets(math.exp(pair[1]))), None)
        if bracket is None:
            return 0.0
        high, low = bracket
        for _ in range(22):
            middle = (low + high) / 2
            low, high = (middle, high) if meets(math.exp(middle)) else (low, middle)
        return math.exp(high if end == "low" else low)  # so that rounding widens the interval

    def _estimate(self, eps: float, union: Union) -> Estimate:
        """If the second half of the search has added much, a longer one may add as much again."""
        estimate = self._sampled(eps, union)
        late = union.chance * self._late_cores.total(eps) / (self.cores.total(eps) or 1)
        if late > _STILL_GROWING * estimate.fer:
            why = f"the later half of the search found {late / estimate.fer:.0%} of this rate; give it more time"
            estimate = estimate._replace(warning=estimate.warning or why)
        return estimate._replace(high=min(1.0, estimate.high + late))

    def _sampled(self, eps: float, union: Union) -> Estimate:
        readings = [self._reading(descent, eps) for descent in self._descents]
        reached = [each.unexplained for each in readings if each.reached]
        typical = union.chance + (float(np.median(reached)) if reached else 0.0)
        usable = [each for each in readings if each.reached or each.fer <= 5 * NEGLIGIBLE * typical]
        current = [each for each in usable if (1 - each.listed) * union.chance <= _OUTGROWN * typical]
        if not usable:
            ends = sorted(each.fer for each in readings)[:_FEWEST_RUNS] or [1.0]
            # A run that was cut short far above the others says nothing of the rate down here.
            ceiling = min(1.0, 10 * float(np.mean([end for end in ends if NEGLIGIBLE * end <= ends[0]])))
            why = (
                f"ends at a rate of {DEEPEST:g}"
                if ceiling < 10 * DEEPEST
                else "has not come this far; give it more time"
            )
            high = min(1.0, union.chance + 2 * union.error + ceiling)
            return Estimate(
                union.chance, union.bound, high, union.bound, 0, f"only the known cores count: splitting {why}"
            )
        if len(current) < _FEWEST_RUNS - 1:
            current = sorted(usable, key=lambda each: each.listed)[-_FEWEST_RUNS:]
        return _combined(union, current)

    def _reading(self, descent: Descent, eps: float) -> _Reading:
        levels, eps = descent.levels[::-1], max(eps, 1e-300)
        if eps < levels["eps"][0] or not levels["fer"][0]:
            if levels["fer"][0] or eps <= levels["eps"][0] or len(levels) == 1:
                # A crowd that has died out is a true estimate of 0.
                return _Reading(descent.frames, not levels["fer"][0], float(levels["fer"][0]), 0.0, 1.0)
            levels = levels[1:]
        place, places = math.log(eps), np.log(levels["eps"])
        fer, listed = (
            math.exp(np.interp(place, places, np.log(levels[key].clip(1e-320)))) for key in ("fer", "listed")
        )
        total = self.cores.total(eps)
        share = float(np.interp(place, places, levels["unexplained"]))
        return _Reading(descent.frames, True, fer, fer * share, min(1.0, listed / total) if total else 1.0)


def _combined(union: Union, readings: list[_Reading]) -> Estimate:
    frames, reached, rates, values, listed = np.array(readings).T
    weights, count = frames / frames.sum(), len(readings)
    rest = float(weights @ values)
    fer = min(1.0, union.chance + rest)
    if count == 1:
        return Estimate(
            fer, union.bound, 1.0, union.bound, 1, "one run of splitting shows no spread; give it more time"
        )
    # The runs' values are skewed, so Student's interval is taken for the logarithm of their mean.
    spread = math.sqrt(weights @ (values / rest - 1) ** 2 / (count - 1)) if rest else 0.0
    factor = math.exp(min(50.0, student_factor(count - 1, 0.05) * spread))
    # Allowances: a share too small for the crowds to show, what runs left behind as negligible, and failures whose
    # cores were listed only later, which both parts may count.
    unseen = float(weights @ (rates * np.where(reached, min(1.0, 3 * _COPIES / frames.sum()), 1.0)))
    twice = min(rest, union.chance * float(weights @ (1 - listed)))
    between = NEGLIGIBLE * rest  # for what all runs share: the curve between their levels and below the last
    low = fer - math.hypot(1.96 * union.error, rest - rest / factor) - twice - between
    high = fer + math.hypot(1.96 * union.error, rest * factor - rest) + unseen + between
    fer -= twice / 2
    warning, totals = None, union.chance + values
    if count < _FEWEST_RUNS and rest > NEGLIGIBLE * fer:
        warning = f"it rests on {count} runs of splitting; give it more time"
    elif (weights * totals).max() > fer / 2 and totals.max() > 10 * np.median(totals):
        warning = f"independent runs disagree, from {totals.min():.1e} to {totals.max():.1e}; give it more time"
        low, high = min(low, float(np.median(totals))), max(high, float(totals.max()))
    return Estimate(fer, min(fer, max(low, union.bound)), min(1.0, high), union.bound, count, warning)
