"""What mending needs to know of a decoder: which sets of symbols defeat it, and what each costs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from qsim.floors.search.graph import Adjacency
from qsim.improvement.waterfall import WaterfallGuard
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.cyclic import cyclic_orbits
from qsim.support.machine import thread_count

Found = TypeVar("Found")


class Verdict(NamedTuple):
    """On one move of an edge."""

    gain: float  # in weight
    sets: np.ndarray  # those at the moved edges afterwards


class Judge(ABC):
    """Weighs the sets of one code while its edges move. Labels change later, so it takes them as random."""

    def __init__(self, code: Code, value_weight: float, rng: np.random.Generator) -> None:
        self._code, self._rng = code, rng
        self._never_stop = np.zeros(1, np.uint8)
        self._weights = np.append(np.full(code.n, value_weight), 1.0)  # of each symbol, and last of the padding
        self._weights[code.punctured] = 1.0
        orbits = cyclic_orbits(code, False)
        self._weights[orbits] = self._weights[orbits].mean(axis=1, keepdims=True)  # a set stands for its shifts

    @abstractmethod
    def weigh(self, graph: Adjacency, sets: np.ndarray) -> np.ndarray:
        """A set that a move has broken weighs less, or nothing."""

    @abstractmethod
    def verdict(self, before: Adjacency, after: Adjacency, roots: list[int], target: np.ndarray) -> Verdict:
        """On a move that breaks the target. Up to symmetry, all sets that it changes hold one of the roots."""


class Costs(ABC):
    """For one channel at one eps. A list of sets has a row for each, padded with -1."""

    turn_seconds: ClassVar[float]  # about so long a turn of a round lasts: one search, and then changes
    search_share: ClassVar[float]  # of a turn

    def __init__(self, channel: Channel, eps: float, rng: np.random.Generator, threads: int | None) -> None:
        self._channel, self._eps, self._rng = channel, eps, rng
        self._threads = thread_count(threads)

    def guard(self, code: Code) -> WaterfallGuard | None:
        """If changes could cost this code some of its waterfall."""
        return None

    @abstractmethod
    def small_sets(self, code: Code, seconds: float) -> np.ndarray:
        """Those that could do harm under some labels. Of the shifts of a set that share their labels, few are there."""

    @abstractmethod
    def searched(self, code: Code, known: np.ndarray, seconds: float) -> np.ndarray:
        """The known sets that still matter, with what a search for larger ones finds."""

    @abstractmethod
    def judge(self, code: Code) -> Judge: ...

    @abstractmethod
    def relabelled(self, code: Code, sets: np.ndarray, were_chosen: bool, seconds: float) -> Iterator[np.ndarray]:
        """The edges' best labels so far, every moment."""

    def _side_by_side(self, searches: Sequence[Callable[[np.ndarray], Found]]) -> list[Found]:
        """Each takes the flag that stops it."""
        stop = np.zeros(1, np.uint8)
        with ThreadPoolExecutor(min(len(searches), self._threads)) as pool:
            jobs = [pool.submit(search, stop) for search in searches]
            try:
                return [job.result() for job in jobs]
            finally:
                stop[0] = 1
