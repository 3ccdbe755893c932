"""Leading a population down: which levels it visits, and the probability of failure at each."""

import math

import numpy as np

from qsim.floors.sets.splitting.population import Population

_ABOUT_HALF = (0.3, 0.7)  # of the frames fail
_NEARLY_ALL = 0.98
_FIRST_STEPS = 6  # from where nearly all frames fail to where half do
_UNMIXED_SURVIVAL = 0.75  # while so many are left since the last mixing, few frames are copies
_LONGEST_STEP = 0.35  # in log erasures. Even where the probability stays level, the kinds of failure change
_TOO_FEW = 1 / 32  # survivors. The curve may have a cliff within such a step, so the step is halved and taken again
_LEAST_SLOPE = 0.1
_STEEPENING = 1.5  # at the top of the waterfall, the slope of the next step over that of the last
_TELLING_FALL = 0.2  # a step that should lower the logarithm of the probability by less shows only noise


class Stepper:
    """`probability` estimates that of failure at the population's level.

    `slope` is that of log probability over log erasures there. It tells how long a step half the frames will survive.
    """

    def __init__(self, population: Population, frames: int, stop: np.ndarray) -> None:
        self._population = population
        self._planned = _first_levels(population, stop)
        # A waterfall is about as wide as the square root of its number of erasures.
        self.slope = math.sqrt(1 + population.pattern_weight(self._planned[0]))
        self.probability = population.start(self._planned.pop(), frames)
        self._probability_at_mixing = 1.0

    def step_down(self, wanted_survival: float) -> None:
        """To the next planned level or, after those, to where about this share should still fail.

        If no frame survives the loss of a single erasure, `probability` becomes 0 and the population stays.
        """
        population = self._population
        was_above_eps_one = population.level > population.stored
        is_planned = bool(self._planned)
        before = population.pattern_weight(population.level)
        after = self._planned.pop() if is_planned else self._weight_after(before, wanted_survival)
        while before - after > 1 and (survival := population.thin(before - after, _TOO_FEW)) <= _TOO_FEW:
            after = before - (before - after) // 2
            self._planned.clear()
        if before - after == 1:
            survival = population.thin(1, too_few=0)
        self.probability *= survival
        if not survival:
            return
        if was_above_eps_one and not after:
            # Now the partial erasures begin to go, somewhere on a waterfall like a normal tail.
            self.slope = math.sqrt(population.stored * (1 - math.log(self.probability)))
        elif is_planned:
            # The fall steepens, and a step that is too short costs less than one that is too long.
            self.slope = max(self.slope, _STEEPENING * _slope_seen(before, after, survival))
        elif after and math.log(before / after) * self.slope > _TELLING_FALL:
            self._follow(_slope_seen(before, after, survival))
        if population.level and self.probability < _UNMIXED_SURVIVAL * self._probability_at_mixing:
            self._probability_at_mixing = self.probability
            population.mix()

    def _weight_after(self, before: int, survival: float) -> int:
        step = min(_LONGEST_STEP, -math.log(survival) / self.slope)
        return min(before - 1, round(before * math.exp(-step)))

    def _follow(self, seen: float) -> None:
        # Follow a rise at once and a fall by halves: a step that is too long kills the population.
        wanted = seen if seen > self.slope else (self.slope + seen) / 2
        self.slope = max(_LEAST_SLOPE, min(wanted, 2 * self.slope))


def _slope_seen(before: int, after: int, survival: float) -> float:
    return -math.log(survival) / math.log(before / max(after, 0.5))


def _first_levels(population: Population, stop: np.ndarray) -> list[int]:
    """Ascending: from one at which about half the frames fail, to that of every symbol erased."""
    stored = population.stored
    half, nearly_all = _level_of_half(population, stop)
    if half >= stored:
        return [half]
    gap = 1 + math.isqrt(half)
    while half + gap < nearly_all and not stop[0] and population.trial(half + gap) < _NEARLY_ALL:
        gap *= 2
    gap = max(1, min(gap, nearly_all - half))  # under maximum likelihood, the waterfall can be a few erasures wide
    return [*range(half, min(half + gap + 1, stored), math.ceil(gap / _FIRST_STEPS)), stored]


def _level_of_half(population: Population, stop: np.ndarray) -> tuple[int, int]:
    """By bisection; and the lowest level at which nearly all frames were seen to fail, or else that of eps = 1."""
    too_few, too_many = _ABOUT_HALF
    nearly_all = stored = population.stored
    low, high = (-1, stored) if population.trial(stored) > too_few else (stored, 2 * stored)
    while high - low > 1 and not stop[0]:
        middle = (low + high) // 2
        failing = population.trial(middle)
        if failing < too_few:
            low = middle
        elif failing < too_many:
            return middle, nearly_all
        else:
            high = middle
            nearly_all = middle if failing >= _NEARLY_ALL else nearly_all
    return high, nearly_all
