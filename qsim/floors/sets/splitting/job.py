"""One run of splitting, as a job: it follows failed frames from many erasures down to few.

Most of a long code's failures are rare only for their number of erasures. The binomial distribution gives that part
exactly, so the population measures only the probability of failure with a given number.
"""

import math
from typing import NamedTuple

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoders.set_passing import SET_PASSING
from qsim.floors.search.images import with_images
from qsim.floors.sets.core_list import CoreList
from qsim.floors.sets.splitting.levels import Level, Levels
from qsim.floors.sets.splitting.population import Population
from qsim.floors.sets.splitting.steps import Stepper
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.floor_record import DEEPEST, NEGLIGIBLE, RATE, SplittingRun
from qsim.support import clock

_SURVIVAL = 0.5
_HASTY_SURVIVAL = 1 / 6  # once the levels that are left should add nothing, and are visited only to see that
_BELOW_TARGET = 3 * NEGLIGIBLE  # of a target: a run goes this far, so that an interval round it is covered too
_LOOSE = 0.3  # the part that may stay unmeasured of a rate that is itself negligible
_UNMEASURED = 2 * NEGLIGIBLE  # a run that was cut short gives no rate of which more is extrapolated
_FEW_UNDECIDED = 0.25  # of a population; the closed form needs to know each frame's codewords
# Frames are tested for known cores each time that the probability has fallen by a factor: at first often, and then
# seldom.
_FIRST_TEST_FACTOR, _LAST_TEST_FACTOR = 0.8, 0.1
_FEWER_ERASURES = 0.8  # and each time that the erasures have fallen by this one


class _Goal(NamedTuple):
    """The rate at this eps is wanted, with at most this share of it from below the last level."""

    eps: float
    tolerance: float


class _Step(NamedTuple):
    survival: float  # the share that should survive it; 0 if the run is complete
    lowest_eps: float  # that is of use


class _Descent:
    """The `levels` that a population has visited, and the new cores that it has `met` there."""

    def __init__(self, population: Population, stepper: Stepper, known: CoreList) -> None:
        self.population, self.stepper, self.known = population, stepper, known
        self.levels = [Level(population.level, stepper.probability, math.nan)]
        self.met: list[bytes] = []
        self._tested: Level | None = None  # the last one whose frames were tested for known cores

    @property
    def tail_share(self) -> float:
        """Once no more than this share of a rate should come from further levels, those are left to the closed form."""
        has_few_undecided = self._tested is None or self._tested.undecided <= _FEW_UNDECIDED
        return self.population.tail_share if has_few_undecided else 0.0

    @property
    def has_tail(self) -> bool:
        return bool(self.tail_share and self.stepper.probability) and self.population.level <= self.population.stored

    @property
    def is_test_due(self) -> bool:
        level, tested = self.levels[-1], self._tested
        if tested is None or level.erasures == self.population.stored:  # the curve over eps starts there
            return True
        one_erasure_matters = self.stepper.slope > level.erasures
        factor = min(_FIRST_TEST_FACTOR, max(_LAST_TEST_FACTOR, tested.probability))
        has_fallen = level.probability <= factor * tested.probability
        return one_erasure_matters or has_fallen or level.erasures <= _FEWER_ERASURES * tested.erasures

    def test(self) -> None:
        """Notes the share of the present frames that hold no known core, and shrinks a few of those."""
        unexplained = self.population.unexplained(self.known)
        undecided = unexplained & self.population.undecided()
        self._tested = self.levels[-1]._replace(unexplained=unexplained.mean(), undecided=undecided.mean())
        self.levels[-1] = self._tested
        self.met += self.population.cores_of(unexplained)

    def step_down(self, survival: float) -> None:
        self.stepper.step_down(survival)
        if self.stepper.probability:
            self.levels.append(Level(self.population.level, self.stepper.probability, math.nan))
            return
        if self._tested is not self.levels[-1]:  # the last level with failures gives all of the rate at a low eps
            self.test()
        self.levels.append(Level(self.population.level - 1, 0.0, math.nan))


class SplittingJob(NamedTuple):
    """It goes down to the lowest of `eps` and well below each of `targets`, or until the time `deadline`."""

    code: Code
    channel: Channel
    kernel: str
    seed: int
    number: int
    frames: int
    eps: tuple[float, ...]
    targets: tuple[float, ...]
    cores: tuple[bytes, ...]
    deadline: float
    visited: list[Level] | None = None  # gets each level, so that a planner in the same process can show progress
    decoder: Decoder = SET_PASSING

    def run(self, stop: np.ndarray) -> tuple[SplittingRun, list[bytes]]:
        """Its rates, and the new cores that it met. Those play no part in its own estimate."""
        started = clock.now()
        known = CoreList(self.code, self.channel, self.cores)
        population = Population(self.code, self.channel, self.decoder, self.kernel, (self.seed, self.number), stop)
        descent = _Descent(population, Stepper(population, self.frames, stop), known)
        step = self._go_down(descent, stop)
        if not step.survival and descent.has_tail:
            descent.levels += population.tail(descent.levels[-1], known)
            step = self._next_step(descent)
        rates = _rates(descent.levels, population.stored, descent.stepper.slope, step, known)
        return SplittingRun(self.frames, clock.now() - started, rates), with_images(self.code, descent.met)

    def _go_down(self, descent: _Descent, stop: np.ndarray) -> _Step:
        """Level by level, until the run is complete or out of time. Returns the step that would have been next."""
        while True:
            if self.visited is not None:
                self.visited.append(descent.levels[-1])
            step = self._next_step(descent)
            is_last = not step.survival or bool(stop[0]) or clock.now() > self.deadline
            if descent.stepper.probability and (is_last or descent.is_test_due):
                descent.test()
            if is_last:
                return step
            descent.step_down(step.survival)

    def _next_step(self, descent: _Descent) -> _Step:
        levels, stored, tail_share = descent.levels, descent.population.stored, descent.tail_share
        # A lower rate adds nothing to that of the known cores.
        deep_enough = max(DEEPEST, NEGLIGIBLE * descent.known.best(min(self.eps, default=1.0)))
        if levels[-1].erasures > stored:
            wanted_rates = [_BELOW_TARGET * target for target in self.targets]
            if self.eps:
                wanted_rates.append(deep_enough)
            is_complete = all(levels[-1].probability < rate for rate in wanted_rates)
            return _Step(survival=0.0 if is_complete else _SURVIVAL, lowest_eps=1.0)
        curve = _up_to_eps_one(levels, stored, descent.stepper.slope)
        goals = self._goals(curve, deep_enough)
        lowest_eps = min((goal.eps for goal in goals), default=1.0)
        rates = [(curve.at(goal.eps), goal.tolerance) for goal in goals]
        if all(rate.ceiling <= tolerance * rate.fer for rate, tolerance in rates):
            return _Step(0.0, lowest_eps)
        if tail_share and all(rate.beyond <= tail_share * rate.fer for rate, _ in rates):
            return _Step(0.0, lowest_eps)
        if all(rate.beyond <= tolerance * rate.fer for rate, tolerance in rates):
            return _Step(_HASTY_SURVIVAL, lowest_eps)
        return _Step(_SURVIVAL, lowest_eps)

    def _goals(self, curve: Levels, deep_enough: float) -> list[_Goal]:
        goals = []
        if self.targets:
            goals.append(_Goal(curve.eps_of(_BELOW_TARGET * min(self.targets)), _LOOSE))
        if self.eps and curve.at(min(self.eps)).fer >= deep_enough:
            goals.append(_Goal(min(self.eps), NEGLIGIBLE))
        elif self.eps:
            goals.append(_Goal(curve.eps_of(deep_enough), _LOOSE))
        return goals


def _up_to_eps_one(levels: list[Level], stored: int, slope: float) -> Levels:
    return Levels([level for level in levels if level.erasures <= stored], slope)


def _rates(levels: list[Level], stored: int, slope: float, last: _Step, known: CoreList) -> np.ndarray:
    """The run's curve, by falling eps. A level above every symbol erased stands as an eps above 1."""
    rows = []
    for level in levels:
        unexplained = level.unexplained if level.probability else 0.0
        if level.erasures > stored and not math.isnan(unexplained):
            rows.append((level.erasures / stored, level.probability, unexplained, known.total(1.0), level.undecided))
    if levels[-1].erasures <= stored:
        was_cut_short = last.survival > 0
        for eps, rate in _up_to_eps_one(levels, stored, slope).down_to(last.lowest_eps):
            if was_cut_short and rate.beyond > _UNMEASURED * rate.fer:
                break
            rows.append((eps, rate.fer, rate.unexplained, known.total(eps), rate.undecided))
    return np.array(rows, RATE)
