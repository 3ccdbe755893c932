"""What all channels share.

Set passing sees a channel as `outcomes`: a distribution over the received set minus the stored symbol. A soft decoder
sees `reads_at` an eps: a table of P(read | level), which may have misses.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim.model.channel.likelihoods import CandidateReads, Candidates, ReadTable
from qsim.model.field import Field, prime_power
from qsim.support.bisection import bracket
from qsim.support.errors import InputError, probability, whole_number

_BLOCK_CELLS = 2**18
_ROUNDED_EPS = 1e-9  # a sweep keeps 12 digits of a table's own eps
_SCAN, _HALVINGS = 64, 34  # for a capacity limit to 12 digits


class Outcome(NamedTuple):
    """One way for an erasure to go: the offsets `members` or, without them, any `size` offsets that hold 0."""

    share: float
    size: int
    members: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Channel(ABC):
    """The base type of all channels: a read returns the stored symbol, or with probability eps a set that holds it.

    A channel says what those sets are; eps is given where it is used. For a channel of your own, see `SetChannel`.

    Attributes
    ----------
    q : int
        The field size.
    misses : float
        The share of eps that is a read without the stored level. Only belief propagation decodes such a channel.
    kind : str
        Its name, as in `--channel`.

    Examples
    --------
    >>> channel = qsim.QPEC(8, 4)
    >>> isinstance(channel, qsim.Channel), channel.kind
    (True, 'qpec')
    """

    kind: ClassVar[str]
    _treats_levels_alike: ClassVar[bool] = True  # so that a scrambler changes nothing
    _is_a_sample: ClassVar[bool] = False  # of a real cell's reads, so that it rules none out
    q: int
    misses: float = dataclasses.field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        prime_power(self.q)
        object.__setattr__(self, "q", int(self.q))
        object.__setattr__(self, "misses", probability("the share of misses", self.misses))

    @abstractmethod
    def _outcomes(self) -> tuple[Outcome, ...]:
        """Of the reads that are no misses."""

    def _vague_reads(self) -> dict[Candidates, np.ndarray]:
        """Those with listed members. For each, [level]: its probability if that level is read vaguely."""
        field = Field(self.q)
        reads: dict[Candidates, np.ndarray] = defaultdict(lambda: np.zeros(self.q))
        for way in self._outcomes():
            for level in range(self.q) if way.members else ():
                reads[tuple(sorted(field.add[level, way.members].tolist()))][level] += way.share
        return reads

    def _wrong_levels(self) -> np.ndarray:
        """[level read, stored level]: where a miss goes."""
        return (1 - np.eye(self.q)) / (self.q - 1)

    def _candidate_reads(self) -> CandidateReads:
        vague_share = 1 - self.misses
        listed = {members: vague_share * each for members, each in self._vague_reads().items()}
        for level, stored in enumerate(self._wrong_levels()):
            listed[level,] = listed.get((level,), 0) + self.misses * stored
        uniform = {way.size: vague_share * way.share for way in self._outcomes() if way.members is None}
        return CandidateReads(self.q, listed, uniform, np.ones(self.q))

    def _reads_at(self, eps: float) -> ReadTable:
        return _candidate_reads(self).at(eps)

    def _reads_near(self, eps: float) -> ReadTable:
        """For density evolution, which asks at thousands of eps: a table that is quick, and as good to four digits."""
        return self._reads_at(eps)

    def _reads_of_values(self, values: np.ndarray, eps: float) -> np.ndarray:
        """The number of the read that each measured value gives."""
        raise InputError("measured values are read through a cell's thresholds, so the channel must be a cell")

    @property
    def _has_candidates(self) -> bool:
        """Whether a read is a set. Otherwise it is the number of a row of the table."""
        return True

    @property
    def _read_names(self) -> list[str] | None:
        """Those of the rows, if a tester has named them."""
        return None

    @property
    def _is_scalable(self) -> bool:
        """Whether it exists at other eps than its own."""
        return True

    @property
    def _fresh(self) -> Channel:
        """The same for a reader who is not stale, but believes the truth."""
        return self

    @property
    def _hard(self) -> Channel:
        """The same with its hard read, if it has a choice of reads."""
        return self

    @property
    def _of_levels(self) -> Channel:
        """Itself, or the one whose bits it is."""
        return self

    @property
    def _axis(self) -> Channel:
        """One that stands for all on which eps means the same, so that they share a figure."""
        return self._fresh

    @property
    def _variant(self) -> list[str]:
        """What tells it from the others on its axis."""
        return ["stale"] * (self._fresh != self)

    def _row_keys(self, eps: float | None) -> dict[str, object]:
        """Those of a printed row that only its kind of channel fills."""
        return {}

    def _why_not_beyond(self, eps: float) -> str:
        return f"at eps = {eps:g}, some level of this table has no clean read left"

    @property
    def _largest_eps(self) -> float:
        """Up to which it has a table of reads."""
        return _candidate_reads(self).largest_eps

    @property
    def _own_eps(self) -> float | None:
        """That of a cell as it was measured."""
        return None

    @property
    def _shares(self) -> str | None:
        """For a printed row: its settings, if it has no M."""
        return None

    @property
    def _needs_soft_decoder(self) -> bool:
        return bool(self.misses) or self._fresh != self

    def _require_sets(self, work: str) -> None:
        if not self._needs_soft_decoder:
            return
        fault = f"{100 * self.misses:.3g} % of this channel's eps are misses"
        if not (self.misses and self._has_candidates):
            fault = "a stale reader has only weights" if self._has_candidates else "this channel's have no candidates"
        raise InputError(
            f"{work} needs reads that always hold the stored level, and {fault}. Belief propagation takes those: use "
            "--decoder bp in sweep, floor, decode, threshold, validate, bench, code improve or design --target-fer"
        )

    def _name(self, name: str) -> str:
        return f"{name}, misses {self.misses:g}" if self.misses else name

    def _surprises(self) -> list[tuple[float, float]]:
        """Each value of -ln P(X | Y) for an erased symbol, after its probability."""
        return _candidate_reads(self).surprises

    def capacity(self, eps: float) -> float:
        """Give the information rate under uniform input. For the QPEC it is 1 - eps log_q M.

        Parameters
        ----------
        eps : float
            The erasure probability.

        Returns
        -------
        float
            In symbols per read.
        """
        if self._needs_soft_decoder:
            return 1 - reads_at(self, eps).equivocation() / math.log(self.q)
        equivocation = sum(probability * surprise for probability, surprise in self._surprises())
        return 1 - probability("eps", eps) * equivocation / math.log(self.q)

    def capacity_limit(self, rate: float) -> float:
        """Give the largest eps at which `capacity` still reaches a rate.

        Parameters
        ----------
        rate : float
            A code's rate.

        Returns
        -------
        float
            At most 1. With misses, capacity can rise again at a far higher eps, which does not count.
        """
        if self._needs_soft_decoder:
            return _first_fall(self, rate)
        loss = 1 - self.capacity(1)
        return 1.0 if loss <= 1 - rate else max(0.0, (1 - rate) / loss)

    def transmit(
        self,
        words: ArrayLike,
        eps: float,
        seed: int | np.random.Generator | None = None,
        *,
        scrambler: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """Read stored symbols.

        Parameters
        ----------
        words : array_like of int
            Symbols from 0 to q - 1, in any shape.
        eps : float
            The erasure probability.
        seed : int or numpy.random.Generator, optional
            By default, the reads differ from call to call.
        scrambler : array_like of int, optional
            Symbols that are added to the words before they are stored. Give `decode` the same ones.

        Returns
        -------
        ndarray
            What `decode` takes. Booleans with one more axis, where `[..., x]` says whether x is a candidate; or where
            reads have no candidates, as on a `CellChannel`, the number of each read.

        Examples
        --------
        >>> qsim.QPEC(8, 3).transmit([5, 0, 7], eps=1).sum(axis=-1).tolist()
        [3, 3, 3]
        """
        eps = checked_eps(self, eps) if self.misses else probability("eps", eps)
        rng = np.random.default_rng(seed)
        symbols = np.asarray(words)
        if scrambler is not None:
            symbols = Field(self.q).add[checked_symbols(symbols, self.q), fitted(scrambler, symbols.shape, self.q)]
        if not self._has_candidates:
            return reads_at(self, eps).draw(checked_symbols(symbols, self.q), rng)
        received = np.empty((*symbols.shape, self.q), bool)
        flat = symbols.reshape(-1) if symbols.flags.c_contiguous else symbols.flat  # neither makes a copy
        step = _BLOCK_CELLS // self.q
        for start in range(0, max(symbols.size, 1), step):  # in blocks that stay in the cache
            stored = checked_symbols(flat[start : start + step], self.q)
            self._read_or_miss(stored, eps, rng, received.reshape(-1, self.q)[start : start + step])
        return received

    def _read_or_miss(self, stored: NDArray[np.uint8], eps: float, rng: np.random.Generator, out: np.ndarray) -> None:
        missing = eps * self.misses
        self._read(stored, min(1.0, (eps - missing) / (1 - missing or 1)), rng, out)
        if missing:
            missed = np.flatnonzero(rng.random(len(stored)) < missing)
            ends = self._wrong_levels().cumsum(axis=0).T[stored[missed]]  # [miss, level read]
            read = (rng.random((len(missed), 1)) * ends[:, -1:] >= ends).sum(axis=1)
            out[missed] = read[:, None] == np.arange(self.q)

    def _read(self, stored: NDArray[np.uint8], eps: float, rng: np.random.Generator, out: NDArray[np.bool_]) -> None:
        """Fills `out[k]` with one read of `stored[k]`."""
        out[:] = stored[:, None] == np.arange(self.q)
        erased = rng.random(len(stored)) < eps
        out[erased] = self._blur(stored[erased], rng)

    def _blur(self, stored: NDArray[np.uint8], rng: np.random.Generator) -> NDArray[np.bool_]:
        """The sets of symbols that are all erased."""
        ways = self._outcomes()
        chosen = rng.choice(len(ways), len(stored), p=[way.share for way in ways])
        offsets = np.zeros((len(stored), self.q), bool)
        for index, way in enumerate(ways):
            rows = np.flatnonzero(chosen == index)
            offsets[rows[:, None], way.members or np.arange(way.size)] = True
            if way.members is None:
                offsets[rows, 1:] = rng.permuted(offsets[rows, 1:], axis=1)
        field = Field(self.q)
        return np.take_along_axis(offsets, field.add[field.neg[stored]], axis=1)


@functools.lru_cache(maxsize=256)
def outcomes(channel: Channel) -> tuple[Outcome, ...]:
    """All that set passing and its density evolution know of a channel."""
    channel._require_sets("a method that follows sets")
    return channel._outcomes()


@functools.lru_cache(maxsize=32)
def _candidate_reads(channel: Channel) -> CandidateReads:
    return channel._candidate_reads()


def reads_at(channel: Channel, eps: float, roughly: bool = False) -> ReadTable:
    """All that a soft decoder and its density evolution know of a channel."""
    return (channel._reads_near if roughly else channel._reads_at)(checked_eps(channel, eps))


def checked_eps(channel: Channel, eps: float) -> float:
    """A table of reads can be scaled only so far, and a cell widened only so far."""
    eps = probability("eps", eps)
    largest = channel._largest_eps
    if not channel._is_scalable and not math.isclose(eps, largest, rel_tol=_ROUNDED_EPS):
        raise InputError(
            f"a table of named reads has only its own eps, {largest:.6g}, so it cannot be scaled and has no threshold; "
            "sweep it with no eps, or give the measurements as a cell"
        )
    if eps > largest * (1 + _ROUNDED_EPS):
        raise InputError(f"{channel._why_not_beyond(eps)}; eps ends at {largest:.6g}")
    return min(eps, largest)


@functools.lru_cache(maxsize=256)
def needed_eps(channel: Channel, eps: float | None, purpose: str) -> float:
    """The one that was given, or else the channel's own."""
    if eps is not None:
        return checked_eps(channel, probability("eps", eps))
    if channel._own_eps is None:
        raise InputError(f"name the eps at which {purpose}, such as --eps 0.25")
    return channel._own_eps


def _first_fall(channel: Channel, rate: float) -> float:
    """The eps at which capacity first falls below the rate. It is convex in eps, so a coarse scan finds that."""

    def reaches_rate(eps: float) -> bool:
        return 1 - reads_at(channel, eps, roughly=True).equivocation() / math.log(channel.q) >= rate

    for low, high in itertools.pairwise(np.linspace(0, channel._largest_eps, _SCAN + 1).tolist()):
        if not reaches_rate(high):
            return bracket(reaches_rate, low, high, _HALVINGS)[0]
    return channel._largest_eps


def fitted(scrambler: ArrayLike, shape: tuple[int, ...], q: int) -> NDArray[np.uint8]:
    """One scrambler may serve many words."""
    symbols = checked_symbols(scrambler, q)
    try:
        return np.broadcast_to(symbols, shape)
    except ValueError:
        raise InputError(f"a scrambler of the shape {symbols.shape} does not fit words of the shape {shape}") from None


def has_only_subspaces(channel: Channel) -> bool:
    """Whether every set of offsets is closed under addition, so that the codewords that fit a frame are a subspace."""
    field = Field(channel.q)

    def is_closed(way: Outcome) -> bool:
        if way.members is None:
            return way.size == field.q or way.size == field.p == 2
        return bool(np.isin(field.add[np.ix_(way.members, way.members)], way.members).all())

    return all(map(is_closed, outcomes(channel)))


def checked_symbols(words: ArrayLike, q: int) -> NDArray[np.uint8]:
    symbols = np.asarray(words)
    if symbols.dtype.kind not in "biu" or (symbols.size and not 0 <= symbols.min() <= symbols.max() < q):
        raise InputError(f"symbols of GF({q}) must be integers from 0 to {q - 1}")
    return symbols.astype(np.uint8)


def set_size(size: int, q: int) -> int:
    return whole_number(f"M (the number of candidates, at most q = {q})", size, 2, q)
