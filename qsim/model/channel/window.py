"""Reads that narrow a cell down to neighbouring levels."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim.model.channel.base import Channel, Outcome, set_size
from qsim.model.channel.likelihoods import Candidates
from qsim.model.field import Field


@dataclass(frozen=True)
class WindowChannel(Channel):
    """An erased symbol is read as M consecutive levels, without wrap-around: any window that holds it, uniformly.

    Simulation and density evolution take the stored level as uniform, as it is under a scrambler.

    Parameters
    ----------
    q : int
        The number of levels, a prime power from 2 to 256.
    M : int
        The levels in a window, from 2 to q.
    misses : float, default 0
        The share of eps that is a read of one wrong level, a neighbour of the stored one.

    Examples
    --------
    >>> qsim.WindowChannel(8, 3).transmit([0], eps=1).nonzero()[1].tolist()
    [0, 1, 2]
    """

    kind = "window"
    _treats_levels_alike = False
    M: int

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "M", set_size(self.M, self.q))

    def _likelihoods(self) -> NDArray[np.float64]:
        """[w, x]: the probability that level x is read as the window that starts at w."""
        inside = self._windows(np.arange(self.q - self.M + 1))
        return inside / inside.sum(axis=0)

    def _windows(self, starts: np.ndarray) -> NDArray[np.bool_]:
        return (starts[:, None] <= np.arange(self.q)) & (np.arange(self.q) < starts[:, None] + self.M)

    def _outcomes(self) -> tuple[Outcome, ...]:
        field, likelihoods = Field(self.q), self._likelihoods()
        shares: dict[tuple[int, ...], float] = defaultdict(float)
        for start, level in zip(*likelihoods.nonzero(), strict=True):
            offsets = field.add[field.neg[level], start : start + self.M]
            shares[tuple(sorted(offsets.tolist()))] += float(likelihoods[start, level]) / self.q
        return tuple(Outcome(share, self.M, members) for members, share in sorted(shares.items()))

    def _vague_reads(self) -> dict[Candidates, np.ndarray]:
        return {tuple(range(start, start + self.M)): row for start, row in enumerate(self._likelihoods())}

    def _wrong_levels(self) -> np.ndarray:
        is_neighbour = np.eye(self.q, k=1) + np.eye(self.q, k=-1)
        return is_neighbour / is_neighbour.sum(axis=0)

    def _blur(self, stored: NDArray[np.uint8], rng: np.random.Generator) -> NDArray[np.bool_]:
        level = stored.astype(np.int64)
        lowest, highest = np.maximum(level - self.M + 1, 0), np.minimum(level, self.q - self.M)
        return self._windows(rng.integers(lowest, highest, endpoint=True))

    def __str__(self) -> str:
        return self._name(f"window, q = {self.q}, M = {self.M}")
