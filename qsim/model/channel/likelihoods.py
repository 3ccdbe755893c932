"""A channel at one eps, as a table of P(read | level)."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

Candidates = tuple[int, ...]  # a read, in ascending order


class ReadTable(NamedTuple):
    """All that a soft decoder knows of a channel. Both arrays are indexed [read, level]."""

    drawn: np.ndarray  # what the reads follow
    believed: np.ndarray  # what the decoder takes them to follow
    candidates: list[Candidates] | None = None  # of each read, on a channel of the paper's kind
    # Further reads, too many to list: for each size, the probability that goes evenly to the sets that hold the level
    uniform: Mapping[int, float] = {}

    def draw(self, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The number of a read of each level."""
        ends = self.drawn.cumsum(axis=0)
        uniform, numbers = rng.random(levels.shape), np.empty(levels.shape, np.int64)
        for level in np.unique(levels):
            is_own = levels == level
            numbers[is_own] = ends[:-1, level].searchsorted(uniform[is_own] * ends[-1, level], "right")
        return numbers

    def equivocation(self) -> float:
        """H(level | read) in nats, for a uniform level."""
        joint = self.drawn / self.drawn.shape[1]
        of_reads = joint.sum(axis=1)
        listed = xlogy(of_reads, of_reads).sum() - xlogy(joint, joint).sum()
        return float(listed) + sum(probability * math.log(size) for size, probability in self.uniform.items())


def share_missed(table: np.ndarray) -> float:
    """The probability that a read's likeliest level is not the stored one, from P(read | level) as [read, level]."""
    return float(np.sort(table, axis=1)[:, :-1].sum() / table.shape[1])


class CandidateReads:
    """P(read | x) = eps listed[read][x] + (1 - eps load[x]) [the read is x alone].

    `load[x]` is the rate, for each unit of eps, at which the level x is not read cleanly. `uniform` has shares of eps.
    """

    def __init__(
        self, q: int, listed: Mapping[Candidates, np.ndarray], uniform: Mapping[int, float], load: np.ndarray
    ) -> None:
        self._uniform = {size: share for size, share in uniform.items() if share}
        singles: list[Candidates] = [(level,) for level in range(q)]
        self._reads = singles + sorted(read for read, each in listed.items() if len(read) > 1 and each.any())
        self._slopes = np.array([listed.get(read, np.zeros(q)) for read in self._reads])  # [read, level]
        self._slopes[:q] -= np.diag(load)
        self.surprises = [(share, math.log(size)) for size, share in self._uniform.items()]
        for each in listed.values():
            self.surprises += [(share / q, math.log(each.sum() / share)) for share in each[each > 0].tolist()]
        self.largest_eps = min(1.0, 1 / float(load.max()))

    def at(self, eps: float) -> ReadTable:
        """The first q reads are the single levels."""
        table = np.maximum(np.eye(*self._slopes.shape) + eps * self._slopes, 0)
        return ReadTable(table, table, self._reads, {size: eps * share for size, share in self._uniform.items()})
