"""A list of cores on one channel: the probability of each, and that of a frame containing any."""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qsim.floors.floor import Core, as_core
from qsim.floors.search.entries import entries_of, most_cores
from qsim.kernels.cores.containing import CoreTable, count_cores, draw_containing, outcome_table, weigh_cores
from qsim.kernels.llvm.vector import LANES, WORD_LENGTH
from qsim.kernels.streams import seeded_state
from qsim.model.channel import Channel
from qsim.model.code import Code, starts_of
from qsim.model.masks import aligned_zeros
from qsim.results.floor_record import ENTRY

# Union sampling runs at every report, in rounds of 512 frames. It ends at this precision, or by the limits below.
_RELATIVE_ERROR = 0.004
_FEWEST_ROUNDS, _MOST_ROUNDS = 4, 32
_MOST_DRAWN_SETS = 2**23
_BOUND_ERRORS = 4  # standard errors between the estimate and the lower bound


class Union(NamedTuple):
    """The probability that a frame contains one of a list of cores: an estimate, its standard error, and a bound."""

    probability: float
    error: float
    bound: float

    def times(self, factor: float) -> "Union":
        return Union(self.probability * factor, self.error * factor, self.bound * factor)


class CoreList:
    """A frame contains core k times the element a with probability `weight[k, a - 1]` eps^(its stored symbols)."""

    def __init__(self, code: Code, channel: Channel, cores: Iterable[bytes]) -> None:
        self.code = code
        self.channel = channel
        self.cores = tuple(cores)
        symbols, values = (part.astype(np.int64) for part in entries_of(b"".join(self.cores)))
        owners = np.repeat(np.arange(len(self)), [len(core) // ENTRY.itemsize for core in self.cores])
        is_new_symbol = (np.diff(owners, prepend=-1) != 0) | (np.diff(symbols, prepend=-1) != 0)
        self.symbol_counts = np.bincount(owners[is_new_symbol], minlength=len(self))
        is_stored = ~np.isin(symbols, code.punctured)  # every frame holds all values of the others
        self._table = CoreTable(
            start=starts_of(np.bincount(owners[is_stored], minlength=len(self))),
            symbols=symbols[is_stored],
            values=values[is_stored],
            mul=np.array(code.field.mul),
        )
        self._weights = np.ones((len(self), code.q - 1))
        self._stored_counts = np.zeros(len(self), np.int64)
        weigh_cores(self._table, outcome_table(channel), self._weights, self._stored_counts)
        self._weight_by_size = self.weight_by_size(np.ones(len(self)))

    def __len__(self) -> int:
        return len(self.cores)

    def probabilities(self, eps: float) -> np.ndarray:
        """[core, a - 1]: the probability that a frame contains the core times a."""
        return self._weights * (eps**self._stored_counts)[:, None]

    def total(self, eps: float) -> float:
        """The sum of all those probabilities, which is at least that of their union."""
        return float(self._weight_by_size @ eps ** np.arange(len(self._weight_by_size)))

    def weight_by_size(self, factors: np.ndarray) -> np.ndarray:
        """The coefficients of `total` as a polynomial in eps, if each core counts so many times."""
        return np.bincount(self._stored_counts, factors * self._weights.sum(axis=1))

    def share(self, weight_by_size: np.ndarray, eps: float) -> float:
        """Such a polynomial over `total`."""
        return float(weight_by_size @ eps ** np.arange(len(weight_by_size))) / (self.total(eps) or 1)

    def supports(self, eps: float, most: int) -> list[np.ndarray]:
        """The symbols of the likeliest cores."""
        order = np.argsort(-self.probabilities(eps).max(axis=1), kind="stable")
        return [np.unique(entries_of(self.cores[k])[0]) for k in order[:most]]

    def described(self, eps: float, most: int) -> list[Core]:
        """The likeliest cores, each as its likeliest multiple."""
        probabilities = self.probabilities(eps)
        order = np.argsort(-probabilities.max(axis=1), kind="stable")
        return [as_core(self.code, *entries_of(self.cores[k]), probabilities[k]) for k in order[:most]]

    def best(self, eps: float) -> float:
        """The largest of those probabilities."""
        return float((self._weights.max(axis=1) * eps**self._stored_counts).max(initial=0))

    def likeliest(self, eps: float) -> tuple[bytes, ...]:
        """As many as a list may hold, most likely first, without those that the channel never gives."""
        with np.errstate(divide="ignore"):
            log_probabilities = np.log(self._weights.sum(axis=1)) + self._stored_counts * math.log(max(eps, 1e-300))
        count = min(most_cores(self.code.q), np.isfinite(log_probabilities).sum())
        return tuple(self.cores[k] for k in np.argsort(-log_probabilities, kind="stable")[:count])

    def contained_in(self, planes: np.ndarray) -> np.ndarray:
        """For each of the 512 frames in these bit planes, whether it contains a core."""
        counts = np.zeros(LANES, np.int64)
        count_cores(self._table, self._weights, planes, counts)
        return counts > 0

    def union(self, eps: float, seed: int) -> Union:
        """By Karp and Luby's sampling: draw a core by its probability, and a frame that contains it.

        One over the number of cores in that frame then has the mean union / total.
        """
        probabilities = self.probabilities(eps).ravel()
        total = float(probabilities.sum())
        if not total:
            return Union(probability=0.0, error=0.0, bound=0.0)
        share, error = self._mean_share(eps, np.cumsum(probabilities / total), seed)
        best = self.best(eps)
        probability = min(1.0, max(best, total * share))
        return Union(
            probability=probability, error=total * error, bound=max(best, probability - _BOUND_ERRORS * total * error)
        )

    def _mean_share(self, eps: float, cumulative: np.ndarray, seed: int) -> tuple[float, float]:
        """The mean of one over the cores in a frame, and its standard error."""
        table, symbol_count = self._compact
        rng = np.random.default_rng(seed)
        stream = seeded_state("union", seed)
        planes = aligned_zeros(symbol_count, self.code.q - 1, WORD_LENGTH)
        shares = np.zeros(0)
        affordable = _MOST_DRAWN_SETS // LANES // (symbol_count + 1)
        for _ in range(np.clip(affordable, _FEWEST_ROUNDS, _MOST_ROUNDS)):
            chosen = cumulative.searchsorted(rng.random(LANES) * cumulative[-1], "right")
            planes[:] = 0
            draw_containing(table, outcome_table(self.channel), eps, chosen, stream, planes)
            counts = np.zeros(LANES, np.int64)
            count_cores(table, self._weights, planes, counts)
            shares = np.append(shares, 1 / counts)
            undrawn = shares.mean() / math.sqrt(len(shares))  # stands for an overlap too rare to have been drawn
            error = math.hypot(shares.std(), undrawn) / math.sqrt(len(shares))
            if error < _RELATIVE_ERROR * shares.mean() and len(shares) > LANES:
                break
        return float(shares.mean()), error

    @functools.cached_property
    def _compact(self) -> tuple[CoreTable, int]:
        """The table with only the symbols that are in a core, and their number."""
        used, symbols = np.unique(self._table.symbols, return_inverse=True)
        return self._table._replace(symbols=symbols), len(used)
