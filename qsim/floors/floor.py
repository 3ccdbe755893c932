"""Floors and their cores as users see them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.points import Point


@dataclass(frozen=True, eq=False)
class Core:
    """Sets of the zero word that the decoder fails on, as it does on any larger ones.

    Under a soft decoder, it is the likeliest near-codeword of one class, and each set holds 0 and the word's value.

    Attributes
    ----------
    sets : ndarray of bool
        `sets[symbol, x]` says whether x is a candidate. `decode` takes it as a received word.
    symbols : tuple of int
        The symbols that have more than one candidate, counted from 0.
    chance : float
        That of a frame containing these sets, at the floor's eps. Under a soft decoder, it is the estimated rate of
        all failures on near-codewords of this class.
    multiples : int
        How many of the core's multiples by a field element the channel can give. This is the likeliest of them.
    unsatisfied, count : int or None
        Under a soft decoder: the checks that the word leaves unsatisfied, and the listed words of its class.
    share : float or None
        Under a soft decoder: the estimated share of that class in the frame error rate.

    Examples
    --------
    >>> floor, = qsim.estimate_floor(qsim.Code.from_matrix([[1, 1, 0], [0, 0, 1]]), qsim.QPEC(2, 2), 0.5)
    >>> core, = floor.likeliest_cores()
    >>> core.symbols, core.chance
    ((0, 1), 0.25)
    """

    sets: NDArray[np.bool_] = field(repr=False)
    symbols: tuple[int, ...]
    chance: float
    multiples: int
    _code: Code | None = field(default=None, repr=False)
    unsatisfied: int | None = None
    count: int | None = None
    share: float | None = None

    @property
    def is_codeword(self) -> bool:
        """Whether a nonzero codeword fits its sets, so that no decoder escapes it."""
        from qsim.decoding.maximum_likelihood import hides_codeword  # reading results should not wait for Numba

        if self.unsatisfied is not None:
            return not self.unsatisfied
        assert self._code is not None
        return hides_codeword(self._code, self.sets)


class CoreSource(Protocol):
    """An estimator's list of cores."""

    symbol_counts: np.ndarray  # of each

    def described(self, eps: float, most: int) -> list[Core]: ...

    def supports(self, eps: float, most: int) -> list[np.ndarray]: ...


@dataclass(frozen=True)
class Floor:
    """The frame error rate of one code on one channel at one eps, from `estimate_floor`.

    Attributes
    ----------
    code : Code
    channel : Channel
    eps : float
        The erasure probability. Where `target_fer` is set, it is the largest that meets the target.
    fer : float
        The frame error rate; NaN if only the interval is known.
    fer_low, fer_high : float
        A 95 % interval of the sampling error. `fer_interval` gives both. `fer_high` is NaN where no core is known
        and splitting has not come.
    fer_bound : float
        A lower bound on the rate, from the cores found.
    cores : int
        The number of cores found, each standing for all its multiples.
    smallest_core : int or None
        The fewest symbols in one of them.
    method : {"counted", "estimated"}
    runs : int
        The independent runs of splitting that the estimate uses; or under a soft decoder, the batches of sampling.
    warning : str or None
        What a reader must know before trusting the rate.
    seconds : float
        The time of all the points of this code and channel, which share their work.
    count : Point or None
        The run's own plain count at this eps; None for a target.
    target_fer : float or None
        The rate that was asked for.
    eps_low, eps_high : float or None
        For a target, a 95 % interval of `eps`.
    complete_to : int
        The search has looked for a core on every minimal stopping set of up to so many symbols.
    note : str or None
        What the rate leaves out; or under a soft decoder, why its interval was widened.
    decoder : str
    budget : int or None
        The steps of the maximum-likelihood search on one frame.
    words_tried, words_to : int
        How far the search for codewords has looked: the number of words that it grew, and the most symbols in one.
        It may have missed a smaller codeword.
    settings : dict
        All those of the decoder, by their names.
    floor_share : float or None
        Under a soft decoder, whose cores are near-codewords: the share of `fer` that they cause. The rest is the
        waterfall.

    Examples
    --------
    >>> floor, = qsim.estimate_floor(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), 1.0)
    >>> floor.fer, floor.method, floor.smallest_core
    (1.0, 'counted', 2)
    """

    code: Code
    channel: Channel
    eps: float
    fer: float
    fer_low: float
    fer_high: float
    fer_bound: float
    cores: int
    smallest_core: int | None
    method: str
    runs: int
    warning: str | None
    seconds: float = field(compare=False)
    count: Point | None = field(repr=False)
    _list: CoreSource = field(repr=False, compare=False)
    target_fer: float | None = None
    eps_low: float | None = None
    eps_high: float | None = None
    complete_to: int = 0
    note: str | None = None
    decoder: str = "sets"
    budget: int | None = None
    words_tried: int = 0
    words_to: int = 0
    _is_only_a_range: bool = field(default=False, repr=False)
    settings: dict[str, Any] = field(default_factory=dict, repr=False, hash=False)
    floor_share: float | None = None

    @property
    def fer_interval(self) -> tuple[float, float]:
        """`fer_low` and `fer_high`."""
        return self.fer_low, self.fer_high

    def likeliest_cores(self, most: int = 10) -> list[Core]:
        """List the cores behind the floor at this eps.

        Parameters
        ----------
        most : int, default 10
            The length of the longest list.

        Returns
        -------
        list of Core
            Most likely first.
        """
        return self._list.described(self.eps, most)


def as_core(code: Code, symbols: np.ndarray, values: np.ndarray, probabilities: np.ndarray) -> Core:
    """`probabilities[a - 1]` is that of the core times a."""
    multiples = code.field.mul[1:, values]
    sets = np.zeros((code.n, code.q), bool)
    sets[:, 0] = True
    sets[symbols, multiples[probabilities.argmax()]] = True
    possible = np.sort(symbols * 256 + multiples, axis=1)[probabilities > 0]
    return Core(
        sets=sets,
        symbols=tuple(np.unique(symbols).tolist()),
        chance=float(probabilities.max()),
        multiples=len(np.unique(possible, axis=0)),
        _code=code,
    )
