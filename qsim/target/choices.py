"""Which degrees and which rate to try next, from what the earlier trials showed.

The *waterfall* sets the rate. A code needs some factor more redundancy than a random code under maximum likelihood,
and that *excess* changes little with the error rate, so one estimate predicts the rate for another. The *floor* sets
the degrees: lower ones have a better waterfall, until their floor can no longer be mended.
"""

import dataclasses
import math
from typing import NamedTuple

from qsim.floors.floor import Floor
from qsim.improvement.rounds import is_whole_rate
from qsim.model.distributions import Distribution
from qsim.theory.finite_length import limits

# Mean degrees of a symbol. Cycles of degree 2 leave a floor that no labels mend, and wider symbols decode slowly.
_LEAST_DEGREE, _FIRST_DEGREE, _MOST_DEGREE = 3.0, 3.5, 6.0
_STEP, _LONG_STEP, _FINEST_STEP = 0.25, 0.7, 0.05
_FAR_ABOVE = 1e4  # a floor so much too high calls for the long step
_EXCESS_A_DEGREE = 0.1  # as from (3,18) to (4,20) on a cell; only a first guess rests on it
_FIRST_EXCESS = 1.3
_RAISE, _LOWER = 1.15, 0.93  # where a rate lay above or below what could be measured
_MOST_FRAMES_LOST, _MOSTLY_FLOOR = 0.3, 0.8
_MOST_REDUNDANCY = 0.95


class Choice(NamedTuple):
    degree: float
    redundancy: float


@dataclasses.dataclass
class Family:
    """The codes with one kind of labels, and what is known of them."""

    label_shares: Distribution | None = None
    excess: float = _FIRST_EXCESS  # at the least degree
    is_measured: bool = False  # whether an estimate of a waterfall has given that
    weak: float = 0.0  # the highest degree whose floor was too high
    sound: float = math.inf  # the lowest whose floor was not
    degree: float = _FIRST_DEGREE  # to try next
    setbacks: int = 0  # trials and checks that fell short

    def choice(self, random_redundancy: float) -> Choice:
        return Choice(self.degree, min(_MOST_REDUNDANCY, random_redundancy * self.excess * _of_degree(self.degree)))

    def learn_waterfall(self, tried: Choice, floor: Floor) -> None:
        def excess_at(fer: float) -> float:
            rate = limits.highest_rate(limits.log_fer_of_random_code, floor.code.n, floor.channel, floor.eps, fer)
            return tried.redundancy / max(1 - rate, 1 / floor.code.n) / _of_degree(tried.degree)

        if floor.fer > _MOST_FRAMES_LOST:
            self.excess *= _RAISE
        elif not is_whole_rate(floor) or not floor.fer:  # too deep to reach in the time
            self.excess *= 1 if self.is_measured else _LOWER
        elif (share := floor_share(floor)) > _MOSTLY_FLOOR:  # the waterfall is then only known to lie lower
            self.excess = min(self.excess, excess_at(floor.fer))
        else:
            self.excess, self.is_measured = excess_at((1 - share) * floor.fer), True

    def learn_floor(self, tried: Choice, floor: Floor, allowed: float) -> None:
        """It steps out from the first degree until both ends are known, and then halves."""
        height = max(floor.fer_bound, floor_share(floor) * floor.fer)
        if height > allowed:
            self.weak = max(self.weak, tried.degree)
            self.sound = self.sound if self.sound > self.weak else math.inf
        elif is_whole_rate(floor) and floor.fer <= _FAR_ABOVE * allowed:  # a high waterfall could hide a floor
            self.sound = min(self.sound, tried.degree)
        else:
            return
        if self.sound == math.inf:
            self.degree = min(_MOST_DEGREE, self.weak + (_LONG_STEP if height > _FAR_ABOVE * allowed else _STEP))
        elif not self.weak:
            self.degree = max(_LEAST_DEGREE, self.sound - _STEP)
        else:
            self.degree = (self.weak + self.sound) / 2 if self.sound - self.weak > 2 * _FINEST_STEP else self.sound


def floor_share(floor: Floor) -> float:
    """Of the rate, the part that listed near-codewords or cores cause."""
    if not floor.fer > 0:
        return 0.0
    return min(1.0, floor.fer_bound / floor.fer) if floor.floor_share is None else floor.floor_share


def _of_degree(degree: float) -> float:
    return 1 + _EXCESS_A_DEGREE * (degree - _LEAST_DEGREE)
