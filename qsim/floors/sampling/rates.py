"""From the batches at one eps to an error rate, with an interval that widens where few weights carry it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qsim.results.floor_record import WeightedBatch
from qsim.results.intervals import student_factor

# Each batch is unbiased, but the first of a run have poor shares. They are left out by their time, and never by their
# result: leaving out those with a heavy weight would bias the rest.
_PILOT_SHARE = 0.2  # a change would alter the rates of saved runs
_UNSEEN_HEAVY = 1.5  # weights as large as the largest seen may have been missed so many times, by chance
_FEWEST_EFFECTIVE, _HEAVIEST_SHARE = 25, 0.15  # failures, and one's share of the rate, beyond which a note is due
_WIDEST_LOG_FACTOR = 7.0


class Rate(NamedTuple):
    """At one eps. With no failure, `fer` is 0 and `high` is 1."""

    eps: float
    fer: float
    low: float
    high: float
    classes: Mapping[tuple[int, int], float]  # the share of each class of near-codewords in `fer`
    batches: int
    seconds: float
    doubt: str | None = None

    @property
    def floor_share(self) -> float:
        return min(1.0, sum(self.classes.values()))

    @property
    def half_width(self) -> float:
        """Of the interval, in its logarithm."""
        return math.log(self.high / self.low) / 2 if self.low else math.inf


def rate_of_batches(eps: float, seeds: Iterable[Mapping[int, WeightedBatch]]) -> Rate:
    """Each seed has its batches at this eps under their numbers."""
    counted, pilots = [], []
    for run in (run for batches in seeds for run in _runs(batches)):
        learning = _PILOT_SHARE * max(batch.age for batch in run)
        counted += [batch for batch in run if batch.age >= learning]
        pilots += [batch for batch in run if batch.age < learning]
    seconds = sum(batch.seconds for batch in counted + pilots)
    frames, total = sum(batch.frames for batch in counted), sum(batch.total for batch in counted)
    squares = sum(batch.squares for batch in counted)
    if not squares:
        return Rate(eps, 0.0, 0.0, 1.0, {}, len(counted), seconds)
    fer, largest = total / frames, max(batch.largest for batch in counted)
    effective = total**2 / squares  # as many equal weights would be as precise
    error = math.sqrt(max(1 / effective - 1 / frames, 1 / frames**2))  # relative
    factor = math.exp(min(_WIDEST_LOG_FACTOR, student_factor(max(2, round(min(effective, 1000))), 0.05) * error))
    high = fer * factor + _UNSEEN_HEAVY * largest / frames
    doubt = None
    if effective < _FEWEST_EFFECTIVE or largest > _HEAVIEST_SHARE * total:
        doubt = (
            f"a few heavy weights carry this estimate (as {effective:.0f} equal ones would), so the interval is wide"
        )
    with_pilots = (total + sum(batch.total for batch in pilots)) / (frames + sum(batch.frames for batch in pilots))
    if with_pilots > high:
        high, doubt = with_pilots, "an early batch met a heavy weight that later ones did not, so the interval is wide"
    classes: Counter[tuple[int, int]] = Counter()
    for batch in counted:
        classes.update({key: weight / total for key, weight in batch.classes.items()})
    return Rate(eps, min(1.0, fer), min(1.0, fer) / factor, min(1.0, high), classes, len(counted), seconds, doubt)


def _runs(batches: Mapping[int, WeightedBatch]) -> list[list[WeightedBatch]]:
    """A run that is resumed learns its shares anew, so its ages start again."""
    runs: list[list[WeightedBatch]] = []
    for _, batch in sorted(batches.items()):
        if not runs or batch.age < runs[-1][-1].age:
            runs.append([])
        runs[-1].append(batch)
    return runs
