"""From all that floor runs have measured on one curve to its error rate at any eps.

Frames that contain a listed core and frames that fail without one are disjoint. The first part comes from union
sampling, and the second from splitting.
"""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from qsim.floors.estimator import Crossing, Estimate, RateCurve
from qsim.floors.sets.core_list import CoreList, Union
from qsim.floors.sets.jobs import complete_to
from qsim.floors.sets.readings import FEWEST_RUNS, Readings, RunCurves, combined
from qsim.floors.sets.unseen import Unseen
from qsim.results.floor_record import DEEPEST, LEAST_EPS, NEGLIGIBLE, FloorRecord
from qsim.support.bisection import bracket

_ENDED_DEEP = 5 * NEGLIGIBLE  # of the rate: a run that ended below this has shown that it has little to add
_OUTGROWN = 0.03  # a run is set aside once the cores found after it have added this share
_STILL_GROWING = 0.2  # of the rate: if a longer search may add more, that is warned of
_SEES_THE_FLOOR = 0.5  # of the listed cores' probability: runs that measure so much would show unlisted ones too
_CEILING_MARGIN = 10  # over the rate at which the runs ended, which is known only roughly
_OVERLAP_ROUNDS = 3  # the cores' overlap changes slowly with eps, so a target's eps settles in so many
_LOG_EPS_STEPS = (0.0, *(-np.geomspace(0.02, -math.log(LEAST_EPS), 66)))  # that bracket a target's eps
_BISECTIONS = 22  # of such a bracket, for six digits


class SetCurve(RateCurve):
    cores: CoreList

    def __init__(self, records: Iterable[FloorRecord]) -> None:
        super().__init__(records)
        records = self.records
        self.cores = CoreList(self.code, self.channel, dict.fromkeys(core for each in records for core in each.cores))
        self.complete_to = max(map(complete_to, records))
        self._unseen = Unseen(self.cores, records, self.complete_to)
        numbered = sorted((number, k) for k, record in enumerate(records) for number in record.runs)
        self._runs = RunCurves([records[k].runs[number] for number, k in numbered])
        self._seed = records[0].seed

    def at(self, eps: float) -> Estimate:
        return self._estimate(eps, self.cores.union(eps, self._seed))

    def crossing(self, target: float) -> Crossing:
        # Union sampling is too slow for every step of a bisection, so it gives the union's share of the total.
        overlap = Union(probability=1.0, error=0.0, bound=1.0)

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

    def as_printed(self, estimate: Estimate) -> Estimate:
        if not len(self.cores):
            return _waterfall_alone(estimate)
        if not estimate.runs and estimate.fer < DEEPEST < NEGLIGIBLE * estimate.high:
            return estimate._replace(fer=math.nan)  # cores so unlikely say nothing of a rate that may be far higher
        return estimate

    def _estimate(self, eps: float, union: Union) -> Estimate:
        """With an allowance for the cores that a longer search would find."""
        readings = self._runs.at(eps, self.cores.total(eps))
        estimate = _with_splitting(union, readings)
        late = union.probability * self._unseen.late_share(eps)
        sees_the_floor = _median(readings.fer[readings.reached]) >= _SEES_THE_FLOOR * union.probability
        unmet = 0.0 if sees_the_floor else union.probability * self._unseen.unmet_share(eps)
        warning = estimate.warning
        if not warning and max(late, unmet) > _STILL_GROWING * estimate.fer:
            if late >= unmet:
                warning = f"the later half of the search found {late / estimate.fer:.0%} of this rate"
            else:
                warning = f"many cores were met only once, so unseen ones may add {unmet / estimate.fer:.0%}"
            warning += "; give it more time"
        return estimate._replace(high=min(1.0, estimate.high + max(late, unmet)), warning=warning)


def _waterfall_alone(estimate: Estimate) -> Estimate:
    """Where no core is known. Below the end of splitting, any rate could come from one that was missed."""
    if estimate.fer:
        return estimate._replace(note="no core is known, so this is the waterfall alone")
    note = f"no core is known, and {estimate.note or 'the waterfall is measured only at higher eps'}"
    return estimate._replace(fer=math.nan, high=math.nan, note=note)


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else 0.0


def _with_splitting(union: Union, readings: Readings) -> Estimate:
    typical = union.probability + _median(readings.unexplained[readings.reached])
    usable = readings.only(readings.reached | (readings.fer <= _ENDED_DEEP * typical))
    if not len(usable.frames):
        return _from_cores_alone(union, readings)
    current = np.flatnonzero((1 - usable.listed) * union.probability <= _OUTGROWN * typical)
    if len(current) < FEWEST_RUNS - 1:
        current = np.argsort(usable.listed, kind="stable")[-FEWEST_RUNS:]
    return combined(union, usable.only(current))


def _from_cores_alone(union: Union, readings: Readings) -> Estimate:
    """Below the end of every run. The rate at which they ended is a ceiling on what the cores leave out."""
    ends = np.sort(readings.fer)[:FEWEST_RUNS] if len(readings.fer) else np.ones(1)
    # A run that was cut short far above the others says nothing of the rate down here.
    ceiling = min(1.0, _CEILING_MARGIN * float(ends[NEGLIGIBLE * ends <= ends[0]].mean()))
    high = min(1.0, union.probability + 2 * union.error + ceiling)
    estimate = Estimate(fer=union.probability, low=union.bound, high=high, bound=union.bound, runs=0, warning=None)
    prefix = "only the known cores count: " if union.probability else ""
    if ends[0] < _CEILING_MARGIN * DEEPEST:
        return estimate._replace(note=f"{prefix}splitting ends at a rate of {DEEPEST:g}")
    return estimate._replace(warning=f"{prefix}splitting has not come this far; give it more time")


def _last_eps(holds: Callable[[float], bool]) -> tuple[float, float]:
    """Close bounds on the largest eps at which something holds."""
    if holds(1.0):
        return 1.0, 1.0
    # From above, since the interval widens again at an eps so low that few runs have reached it.
    brackets = (pair for pair in itertools.pairwise(_LOG_EPS_STEPS) if holds(math.exp(pair[1])))
    if (ends := next(brackets, None)) is None:
        return 0.0, 0.0
    high, low = ends
    low, high = bracket(lambda log_eps: holds(math.exp(log_eps)), low, high, _BISECTIONS)
    return math.exp(low), math.exp(high)
