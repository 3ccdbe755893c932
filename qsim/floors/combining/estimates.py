"""From all that floor runs have measured on one curve to its error rate at any eps.

Frames that contain a listed core and frames that fail without one are disjoint. The first part comes from union
sampling, and the second from splitting.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from qsim.floors.combining.readings import FEWEST_RUNS, Estimate, Reading, combined, reading_of
from qsim.floors.core_list import CoreList, Union
from qsim.results.floor_record import DEEPEST, NEGLIGIBLE, FloorRecord

_ENDED_DEEP = 5 * NEGLIGIBLE  # of the rate: a run that ended below this has shown that it has little to add
_OUTGROWN = 0.03  # a run is set aside once the cores found after it have added this share
_STILL_GROWING = 0.2  # of the rate: if the later half of the search found more, that is warned of
_CEILING_MARGIN = 10  # over the rate at which the runs ended, which is known only roughly
_OVERLAP_ROUNDS = 3  # the cores' overlap changes slowly with eps, so a target's eps settles in so many
_LOG_EPS_STEPS = (0.0, *(-np.geomspace(0.02, 70, 60)))  # that bracket a target's eps
_BISECTIONS = 22  # of such a bracket, for six digits


class Crossing(NamedTuple):
    """The largest eps that meets a target, and its 95 % interval."""

    eps: float
    low: float
    high: float


class Curve:
    """The floor of one code on one channel, from the records of all seeds."""

    def __init__(self, records: Iterable[FloorRecord]) -> None:
        records = list(records)
        code, channel = records[0].code, records[0].channel
        cores = dict.fromkeys(core for record in records for core in record.cores)
        early = {core for record in records for core in _found_early(record)}
        self.cores = CoreList(code, channel, cores)
        self._late_cores = CoreList(code, channel, cores.keys() - early)
        numbered = sorted((number, k) for k, record in enumerate(records) for number in record.runs)
        self._runs = [records[k].runs[number] for number, k in numbered]
        self._seed = min(record.seed for record in records)

    def at(self, eps: float) -> Estimate:
        return self._estimate(eps, self.cores.union(eps, self._seed))

    def crossing(self, target: float) -> Crossing:
        # Union sampling is too slow for every step of a bisection, so it gives the union's share of the total.
        overlap = Union(chance=1.0, error=0.0, bound=1.0)

        def estimate_at(eps: float) -> Estimate:
            return self._estimate(eps, overlap.times(self.cores.total(eps)))

        def surely_meets(eps: float) -> bool:
            return estimate_at(eps).high <= target

        def meets(eps: float) -> bool:
            estimate = estimate_at(eps)
            return (estimate.fer if estimate.runs else estimate.high) <= target  # no run, no evidence

        def may_meet(eps: float) -> bool:
            return estimate_at(eps).low <= target

        for _ in range(_OVERLAP_ROUNDS):
            eps = _last_eps(meets)[0]
            if total := self.cores.total(eps):
                overlap = self.cores.union(eps, self._seed).times(1 / total)
        eps = _last_eps(meets)[0]
        return Crossing(eps=eps, low=min(eps, _last_eps(surely_meets)[0]), high=max(eps, _last_eps(may_meet)[1]))

    def _estimate(self, eps: float, union: Union) -> Estimate:
        """If the later half of the search has added much, a longer one may add as much again."""
        estimate = self._with_splitting(eps, union)
        late = union.chance * self._late_cores.total(eps) / (self.cores.total(eps) or 1)
        if late > _STILL_GROWING * estimate.fer and not estimate.warning:
            warning = f"the later half of the search found {late / estimate.fer:.0%} of this rate; give it more time"
            estimate = estimate._replace(warning=warning)
        return estimate._replace(high=min(1.0, estimate.high + late))

    def _with_splitting(self, eps: float, union: Union) -> Estimate:
        listed_total = self.cores.total(eps)
        readings = [reading_of(run, eps, listed_total) for run in self._runs]
        unexplained = [each.unexplained for each in readings if each.reached]
        typical = union.chance + float(np.median(unexplained or [0.0]))
        usable = [each for each in readings if each.reached or each.fer <= _ENDED_DEEP * typical]
        if not usable:
            return _from_cores_alone(union, readings)
        current = [each for each in usable if (1 - each.listed) * union.chance <= _OUTGROWN * typical]
        if len(current) < FEWEST_RUNS - 1:
            current = sorted(usable, key=lambda each: each.listed)[-FEWEST_RUNS:]
        return combined(union, current)


def _found_early(record: FloorRecord) -> list[bytes]:
    return [core for core, found in record.cores.items() if found <= record.search_seconds / 2]


def _from_cores_alone(union: Union, readings: list[Reading]) -> Estimate:
    """Below the end of every run. The rate at which they ended is a ceiling on what the cores leave out."""
    ends = sorted(each.fer for each in readings)[:FEWEST_RUNS] or [1.0]
    # A run that was cut short far above the others says nothing of the rate down here.
    deep_ends = [end for end in ends if NEGLIGIBLE * end <= ends[0]]
    ceiling = min(1.0, _CEILING_MARGIN * float(np.mean(deep_ends)))
    if ceiling < _CEILING_MARGIN * DEEPEST:
        warning = f"only the known cores count: splitting ends at a rate of {DEEPEST:g}"
    else:
        warning = "only the known cores count: splitting has not come this far; give it more time"
    high = min(1.0, union.chance + 2 * union.error + ceiling)
    return Estimate(fer=union.chance, low=union.bound, high=high, bound=union.bound, runs=0, warning=warning)


def _last_eps(holds: Callable[[float], bool]) -> tuple[float, float]:
    """Close bounds on the largest eps at which something holds."""
    if holds(1.0):
        return 1.0, 1.0
    # From above, since the interval widens again at an eps so low that few runs have reached it.
    brackets = (pair for pair in itertools.pairwise(_LOG_EPS_STEPS) if holds(math.exp(pair[1])))
    if (bracket := next(brackets, None)) is None:
        return 0.0, 0.0
    high, low = bracket
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if holds(math.exp(middle)):
            low = middle
        else:
            high = middle
    return math.exp(low), math.exp(high)
