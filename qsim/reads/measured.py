"""The channel that a tester has counted."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim.model.channel.base import Channel, Outcome
from qsim.model.channel.likelihoods import CandidateReads, Candidates, ReadTable, share_missed
from qsim.model.field import MAX_Q, Field, prime_power
from qsim.reads.confusion import SIDES
from qsim.reads.observed import Read, checked_read
from qsim.reads.table import reads_of_file
from qsim.support.errors import InputError, one_of
from qsim.support.files import PathLike, naming

_MOST_NAMES = 4096


@dataclass(frozen=True, init=False)
class MeasuredChannel(Channel):
    """The channel of observed reads. Every stored level weighs the same, however often it was read.

    At an eps other than the measured one, all reads that are not clean are scaled alike. Simulation and
    density evolution take the stored level as uniform, as it is under a scrambler.

    Reads may have names in place of candidates. eps is then the probability that a read's likeliest level is not the
    stored one, and there is no other eps. `transmit` and `decode` number such reads in the order of `read_names`.

    Parameters
    ----------
    q : int
        The number of levels, a prime power from 2 to 256.
    reads : iterable of (int, iterable of int or str, float)
        A stored level, the candidates or the name that was read, and how often. A read without its level is a miss.
    assume : MeasuredChannel, optional
        The table that the decoder believes, as it was measured.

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
    assume: tuple[Read, ...] | None = dataclasses.field(default=None, repr=False)

    def __init__(
        self,
        q: int,
        reads: Iterable[tuple[int, Iterable[int] | str, float]],
        *,
        assume: MeasuredChannel | Iterable[Read] | None = None,
    ) -> None:
        super().__init__(q)
        assumed = assume.reads if isinstance(assume, MeasuredChannel) else assume
        object.__setattr__(self, "reads", _summed(self.q, reads))
        object.__setattr__(self, "assume", None if assumed is None else _summed(self.q, assumed))
        if self.assume and not {read for _, read, _ in self.assume} & {read for _, read, _ in self.reads}:
            raise InputError("the assumed table has none of these reads; both must have candidates, or the same names")
        if not self.eps:
            raise InputError("every read is the stored level alone, so there is no error to simulate")
        missed = self.eps
        if self._has_candidates:
            missed = math.fsum(probability for level, sets, probability in self._unclean if level not in sets)
        object.__setattr__(self, "misses", min(1.0, missed / self.eps))

    @classmethod
    def from_file(
        cls, path: PathLike, q: int | None = None, *, stored: str | None = None, assume: MeasuredChannel | None = None
    ) -> MeasuredChannel:
        """Read a table of level, candidates and count, or of level, read and count; or a square confusion matrix.

        Parameters
        ----------
        path : path
            Text with any delimiter, or an .xlsx, .xls or .ods workbook.
        q : int, optional
            The number of levels. By default, as many as the table has.
        stored : {"rows", "columns"}, optional
            Which side of a confusion matrix is the stored level, where neither its labels nor its sums show that.
        assume : MeasuredChannel, optional
            As for the class.

        Returns
        -------
        MeasuredChannel
        """
        if stored is not None:
            one_of("the stored side", stored, SIDES)
        with naming(path):
            reads = reads_of_file(path, q or MAX_Q, stored)
            return cls(q or _level_count(reads), reads, assume=assume)

    @functools.cached_property
    def read_names(self) -> tuple[str, ...] | None:
        """Those of the reads, with numbers in their own order; None if the reads are sets of candidates."""
        if self._has_candidates:
            return None
        names = {read for _, read, _ in (*self.reads, *(self.assume or ()))}
        return tuple(sorted(names, key=lambda name: (len(name), name)))

    @property
    def _read_names(self) -> list[str] | None:
        return None if self.read_names is None else list(self.read_names)

    @property
    def _has_candidates(self) -> bool:
        return not isinstance(self.reads[0][1], str)

    @property
    def _is_scalable(self) -> bool:
        return self._has_candidates

    @property
    def _largest_eps(self) -> float:
        return super()._largest_eps if self._has_candidates else self.eps

    @functools.cached_property
    def _fresh(self) -> MeasuredChannel:
        return self if self.assume is None else MeasuredChannel(self.q, self.reads)

    def _reads_at(self, eps: float) -> ReadTable:
        if self.read_names is not None:
            drawn = _table(self.q, self.reads, self.read_names)
            return ReadTable(drawn, drawn if self.assume is None else _table(self.q, self.assume, self.read_names))
        table = super()._reads_at(eps)
        if self.assume is None:
            return table
        # The decoder of real words must also know the reads that only the assumed table has.
        reads = list(dict.fromkeys([*(table.candidates or ()), *(read for _, read, _ in self.assume)]))
        believed = _table(self.q, self.assume, reads)
        for row, read in zip(believed, reads, strict=True):
            row[list(read)] += not row.any()  # a read that it never had
        return ReadTable(np.pad(table.drawn, ((0, len(reads) - len(table.drawn)), (0, 0))), believed, reads)

    @functools.cached_property
    def _unclean(self) -> list[Read]:
        """The vague reads and the misses, each with its probability under a uniform level."""
        levels, _, counts = zip(*self.reads, strict=True)
        totals = np.bincount(levels, counts).tolist()
        return [(level, sets, count / totals[level] / self.q) for level, sets, count in self.reads if sets != (level,)]

    @functools.cached_property
    def eps(self) -> float:
        """The measured share of reads that are not clean: vague ones and misses."""
        if self.read_names is not None:
            return share_missed(_table(self.q, self.reads, self.read_names))
        return min(1.0, math.fsum(probability for _, _, probability in self._unclean))

    @property
    def _own_eps(self) -> float:
        return self.eps

    @property
    def _shares(self) -> str:
        counts = [float(count) for *_, count in self.reads]
        source = f"{sum(counts):.0f} reads" if all(map(float.is_integer, counts)) else "probabilities"
        return f"{source}, eps={self.eps:.6g}" + ", stale" * (self.assume is not None)

    def _outcomes(self) -> tuple[Outcome, ...]:
        if not self._has_candidates:
            return ()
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
        misses = f", {100 * self.misses:.3g} % of it misses" if self.misses and self._has_candidates else ""
        return f"measured, q = {self.q}, eps = {self.eps:.5g}{misses}"


def _summed(q: int, reads: Iterable[tuple[int, Iterable[int] | str, float]]) -> tuple[Read, ...]:
    counts: dict[tuple[int, Any], float] = defaultdict(float)
    for level, read, count in (checked_read(q, *each) for each in reads):
        counts[level, read] += count
    if len({type(read) for _, read in counts}) > 1:
        raise InputError("some reads have names and some have candidates; give all in one way")
    if len({read for _, read in counts if isinstance(read, str)}) > _MOST_NAMES:
        raise InputError(f"it is past the limit of {_MOST_NAMES:,} names of reads; give measured values as a cell")
    if unread := sorted(set(range(q)) - {level for (level, _), count in counts.items() if count}):
        listed = ", ".join(map(str, unread[:8])) + ", ..." * (len(unread) > 8)
        raise InputError(f"level {listed} has no reads, and a cell of {q} levels needs some of each; check q")
    return tuple((*key, count) for key, count in sorted(counts.items()) if count)


def _table(q: int, reads: Iterable[Read], rows: Sequence[Any]) -> np.ndarray:
    """P(read | level), for these reads in this order."""
    number_of = {read: number for number, read in enumerate(rows)}
    counts = np.zeros((len(rows), q))
    for level, read, count in reads:
        counts[number_of[read], level] = count
    return counts / counts.sum(axis=0)


def _level_count(reads: list[Read]) -> int:
    q = 1 + max(level if isinstance(read, str) else max(level, *read) for level, read, _ in reads)
    try:
        prime_power(q)
    except InputError as error:
        raise InputError(f"its levels reach {q - 1}, so some have no reads, or else: {error}") from None
    return q
