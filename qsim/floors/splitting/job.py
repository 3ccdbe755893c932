"""A job that follows failed frames from many erasures down to few, and gives frame error rates from that.

Most of a long code's failures are rare only for their number of erasures. The binomial law gives that part exactly,
so the crowd measures only the chance of failure with a given number.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from qsim.floors.cores import CoreList, with_shifts
from qsim.floors.splitting.levels import Ladder, Rung
from qsim.floors.splitting.population import Crowd
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.floor_record import DEEPEST, LEVEL, NEGLIGIBLE, Descent

_SURVIVAL = 0.5
_HASTY_SURVIVAL = 1 / 6  # once the levels that are left should add nothing, and are visited only to see that
_LOOSE = 0.3  # the part that may stay unmeasured of a rate that is itself negligible


class Splitting(NamedTuple):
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

    def run(self, stop: np.ndarray) -> tuple[Descent, list[bytes]]:
        """Its levels, and the new cores that it met. Those play no part in its own estimate."""
        started, known = time.perf_counter(), CoreList(self.code, self.channel, self.cores)
        crowd = Crowd(self.code, self.channel, self.kernel, self.frames, (self.seed, self.number), stop)
        deep_enough = max(DEEPEST, NEGLIGIBLE * known.best(min(self.eps, default=1.0)))
        rungs: list[Rung] = []
        met: list[bytes] = []
        sorted_at = math.inf
        while True:
            rungs.append(Rung(crowd.level, crowd.chance, math.nan))
            survival, end = self._next_step(rungs, crowd, deep_enough)
            last = not survival or bool(stop[0]) or time.time() > self.deadline
            # The failures are sorted by their cores more often at first, and where a single erasure changes much.
            is_due = crowd.chance <= sorted_at * min(0.8, max(0.1, sorted_at)) or crowd.slope > crowd.level
            if crowd.chance and (last or is_due):
                unexplained, sorted_at = crowd.without(known), crowd.chance
                rungs[-1] = rungs[-1]._replace(unexplained=float(unexplained.mean()))
                met += crowd.cores_of(unexplained)
            if last:
                break
            crowd.descend(survival)
        rows = [(eps, *rest, known.total(min(eps, 1.0))) for eps, *rest in _rates(rungs, crowd, end, not survival)]
        return Descent(self.frames, time.perf_counter() - started, np.array(rows, LEVEL)), with_shifts(self.code, met)

    def _next_step(self, rungs: list[Rung], crowd: Crowd, deep_enough: float) -> tuple[float, float]:
        """The share that should survive it, or 0 if the run is complete; and the lowest eps that is of use."""
        below_targets = [3 * NEGLIGIBLE * min(self.targets)] if self.targets else []
        if crowd.level > crowd.stored:
            is_negligible = all(crowd.chance < each for each in below_targets + [deep_enough] * bool(self.eps))
            return 0.0 if is_negligible else _SURVIVAL, 1.0
        ladder = _ladder(rungs, crowd)
        goals = [(ladder.eps_of(fer), _LOOSE) for fer in below_targets]
        if self.eps:
            is_needed = ladder.at(min(self.eps)).fer >= deep_enough
            goals.append((min(self.eps), NEGLIGIBLE) if is_needed else (ladder.eps_of(deep_enough), _LOOSE))
        rates, end = [(ladder.at(eps), part) for eps, part in goals], min((eps for eps, _ in goals), default=1.0)
        if all(rate.ceiling <= part * rate.fer for rate, part in rates):
            return 0.0, end
        return _HASTY_SURVIVAL if all(rate.beyond <= part * rate.fer for rate, part in rates) else _SURVIVAL, end


def _ladder(rungs: list[Rung], crowd: Crowd) -> Ladder:
    return Ladder([rung for rung in rungs if rung.erasures <= crowd.stored], crowd.slope)


def _rates(rungs: list[Rung], crowd: Crowd, end: float, is_complete: bool) -> list[tuple[float, float, float]]:
    """Rows of eps, the frame error rate and its unexplained share. A run that was cut short gives what it measured."""
    rows = [
        (rung.erasures / crowd.stored, rung.chance, rung.unexplained if rung.chance else 0.0)
        for rung in rungs
        if rung.erasures > crowd.stored and not (rung.chance and math.isnan(rung.unexplained))
    ]
    for eps, rate in _ladder(rungs, crowd).down_to(end) if crowd.level <= crowd.stored else ():
        if not is_complete and rate.beyond > 2 * NEGLIGIBLE * rate.fer:
            break
        rows.append((eps, rate.fer, rate.unexplained))
    return rows
