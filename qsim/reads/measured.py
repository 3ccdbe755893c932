"""The channel that a tester has counted."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim.model.channel.base import Channel, Outcome
from qsim.model.channel.likelihoods import CandidateReads, Candidates
from qsim.model.field import MAX_Q, Field, prime_power
from qsim.reads.confusion import SIDES
from qsim.reads.observed import Read, checked_read
from qsim.reads.table import reads_of_file
from qsim.support.errors import InputError, one_of
from qsim.support.files import PathLike, naming


@dataclass(frozen=True, init=False)
class MeasuredChannel(Channel):
    """The channel of observed reads. Every stored level weighs the same, however often it was read.

    At an eps other than the measured one, all reads that are not clean are scaled alike. Simulation and
    density evolution take the stored level as uniform, as it is under a scrambler.

    Parameters
    ----------
    q : int
        The number of levels, a prime power from 2 to 256.
    reads : iterable of (int, iterable of int, float)
        A stored level, the candidates that were read, and how often. A read without its level is a miss.

    Examples
    --------
    >>> qsim.MeasuredChannel(2, [(0, [0], 90), (0, [0, 1], 10), (1, [1], 7), (1, [0, 1], 3)]).eps
    0.2
    """

    kind = "measured"
    _treats_levels_alike = False
    _is_a_sample = True
    misses: float = dataclasses.field(default=0.0, init=False, repr=False)  # the reads give it
    reads: tuple[Read, ...]

    def __init__(self, q: int, reads: Iterable[tuple[int, Iterable[int], float]]) -> None:
        super().__init__(q)
        checked = [checked_read(self.q, *read) for read in reads]
        counts: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
        for level, candidates, count in checked:
            counts[level, candidates] += count
        object.__setattr__(self, "reads", tuple((*key, count) for key, count in sorted(counts.items()) if count))
        if unread := sorted(set(range(self.q)) - {level for level, _, _ in self.reads}):
            listed = ", ".join(map(str, unread[:8])) + ", ..." * (len(unread) > 8)
            raise InputError(f"level {listed} has no reads, and a cell of {self.q} levels needs some of each; check q")
        if not self.eps:
            raise InputError("every read is the stored level alone, so there is no error to simulate")
        missed = math.fsum(probability for level, sets, probability in self._unclean if level not in sets)
        object.__setattr__(self, "misses", min(1.0, missed / self.eps))

    @classmethod
    def from_file(cls, path: PathLike, q: int | None = None, *, stored: str | None = None) -> MeasuredChannel:
        """Read a table with the columns level, candidates and count; or a square confusion matrix of hard reads.

        Parameters
        ----------
        path : path
            Text with any delimiter, or an .xlsx, .xls or .ods workbook.
        q : int, optional
            The number of levels. By default, as many as the table has.
        stored : {"rows", "columns"}, optional
            Which side of a confusion matrix is the stored level, where neither its labels nor its sums show that.

        Returns
        -------
        MeasuredChannel
        """
        if stored is not None:
            one_of("the stored side", stored, SIDES)
        with naming(path):
            reads = reads_of_file(path, q or MAX_Q, stored)
            return cls(q or _level_count(reads), reads)

    @functools.cached_property
    def _unclean(self) -> list[Read]:
        """The vague reads and the misses, each with its probability under a uniform level."""
        levels, _, counts = zip(*self.reads, strict=True)
        totals = np.bincount(levels, counts).tolist()
        return [(level, sets, count / totals[level] / self.q) for level, sets, count in self.reads if sets != (level,)]

    @functools.cached_property
    def eps(self) -> float:
        """The measured share of reads that are not clean: vague ones and misses."""
        return min(1.0, math.fsum(probability for _, _, probability in self._unclean))

    @property
    def _own_eps(self) -> float:
        return self.eps

    @property
    def _shares(self) -> str:
        counts = [float(count) for *_, count in self.reads]
        source = f"{sum(counts):.0f} reads" if all(map(float.is_integer, counts)) else "probabilities"
        return f"{source}, eps={self.eps:.6g}"

    def _outcomes(self) -> tuple[Outcome, ...]:
        field, eps = Field(self.q), self.eps
        shares: dict[tuple[int, ...], float] = defaultdict(float)
        for level, candidates, probability in self._unclean:
            shares[tuple(sorted(field.add[field.neg[level], candidates].tolist()))] += probability / eps
        return tuple(Outcome(share, len(members), members) for members, share in sorted(shares.items()))

    def _candidate_reads(self) -> CandidateReads:
        listed: dict[Candidates, np.ndarray] = defaultdict(lambda: np.zeros(self.q))
        load = np.zeros(self.q)
        eps = self.eps
        for level, candidates, probability in self._unclean:
            listed[candidates][level] = probability * self.q / eps
            load[level] += listed[candidates][level]
        return CandidateReads(self.q, listed, {}, load)

    def _read_or_miss(self, stored: NDArray[np.uint8], eps: float, rng: np.random.Generator, out: np.ndarray) -> None:
        """Each level keeps its own share of reads that are not clean, scaled by eps over the measured one, up to 1."""
        out[:] = stored[:, None] == np.arange(self.q)
        uniform = rng.random(len(stored))
        for level in np.unique(stored).tolist():
            ways = [(candidates, probability) for own, candidates, probability in self._unclean if own == level]
            bounds = np.cumsum([0, *(probability * self.q * eps / self.eps for _, probability in ways)])
            places = np.flatnonzero(stored == level)
            chosen = (bounds / max(1.0, bounds[-1])).searchsorted(uniform[places], "right") - 1
            for k, (candidates, _) in enumerate(ways):
                out[places[chosen == k]] = np.isin(np.arange(self.q), candidates)

    def __str__(self) -> str:
        misses = f", {100 * self.misses:.3g} % of it misses" if self.misses else ""
        return f"measured, q = {self.q}, eps = {self.eps:.5g}{misses}"


def _level_count(reads: list[Read]) -> int:
    q = 1 + max(max(level, *candidates) for level, candidates, _ in reads)
    try:
        prime_power(q)
    except InputError as error:
        raise InputError(f"its levels reach {q - 1}, so some have no reads, or else: {error}") from None
    return q
