"""Cores: choices of sets, not all {0}, in which every value has support at every check.

A frame fails exactly when its sets contain one. Every multiple of a core is one too, so one stands for them all.
It is held as the bytes of its sorted entries, each 256 times a symbol plus a nonzero value.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qsim.kernels.cores.containing import CoreTable, count_cores, draw_containing, ways_of, weigh_cores
from qsim.kernels.cores.shrinking import shrink
from qsim.kernels.llvm.vector import LANES, WORD_LENGTH
from qsim.kernels.streams import seeded_state
from qsim.model.channel import Channel, outcomes
from qsim.model.code import Code, starts_of
from qsim.model.cyclic import all_shifts, cyclic_orbits
from qsim.model.field import Field
from qsim.model.masks import aligned_zeros, pack, unpack
from qsim.results.floor_record import ENTRY

_MOST_CORES, _MOST_MULTIPLES = 20_000, 150_000
_UNION_ROUNDS, _UNION_WORK, _UNION_PRECISION = 32, 2**23, 0.004


class Union(NamedTuple):
    """The chance that a frame contains one of a list of cores: an estimate, its standard error, and a lower bound."""

    chance: float
    error: float
    bound: float


def most_cores(q: int) -> int:
    return min(_MOST_CORES, _MOST_MULTIPLES // (q - 1))


def cores_within(
    code: Code, channel: Channel, supports: np.ndarray, stop: np.ndarray, sets: np.ndarray | None = None
) -> list[bytes]:
    """A core within each row of symbols that has one which the channel can give. Rows are padded with -1.

    `sets` are the masks that the decoder fails on there; by default the whole field.
    """
    whole = pack(np.ones(code.q, bool))
    masks = aligned_zeros(*supports.shape, len(whole))
    masks[:] = whole if sets is None else sets
    fits = shrink(code, max(way.size for way in outcomes(channel)), supports, masks, stop)
    found: dict[bytes, None] = {}
    for row in np.flatnonzero(fits)[: most_cores(code.q)]:
        used = supports[row] >= 0
        places, values = unpack(masks[row, used], code.q)[:, 1:].nonzero()
        found[_canonical(code.field, supports[row, places], values + 1)] = None
    return list(found)


def with_shifts(code: Code, cores: list[bytes]) -> list[bytes]:
    """The cores, smallest first, and those that the code's cyclic symmetry makes of them, as far as there is room."""
    orbits, found = cyclic_orbits(code, True), dict.fromkeys(cores[:0])
    for core in sorted(cores, key=len):
        if core not in found and len(found) < most_cores(code.q):
            symbols, values = np.divmod(np.frombuffer(core, ENTRY), 256)
            shifts = all_shifts(orbits, symbols)[1:] if orbits.shape[1] > 1 else ()
            found.update(dict.fromkeys([core, *(_canonical(code.field, moved, values) for moved in shifts)]))
    return list(found)


def _canonical(field: Field, symbols: np.ndarray, values: np.ndarray) -> bytes:
    factors = field.inv[values[symbols == symbols.min()]]
    return min(np.sort(symbols.astype(ENTRY) * 256 + field.mul[a, values]).astype(ENTRY).tobytes() for a in factors)


class CoreList:
    """Cores with their chances on one channel."""

    def __init__(self, code: Code, channel: Channel, cores: Iterable[bytes]) -> None:
        self.code, self.channel, self.cores = code, channel, tuple(cores)
        symbols, values = np.divmod(np.frombuffer(b"".join(self.cores), ENTRY).astype(np.int64), 256)
        owners = np.repeat(np.arange(len(self)), [len(core) // ENTRY.itemsize for core in self.cores])
        self.symbol_counts = np.bincount(owners[np.diff(owners << 32 | symbols, prepend=-1) != 0], minlength=len(self))
        stored = ~np.isin(symbols, code.punctured)  # every frame holds all values of the others
        start = starts_of(np.bincount(owners[stored], minlength=len(self)))
        self._table = CoreTable(start, symbols[stored], values[stored], np.array(code.field.mul))
        self._weights, self._sizes = np.ones((len(self), code.q - 1)), np.zeros(len(self), np.int64)
        weigh_cores(self._table, ways_of(channel), self._weights, self._sizes)
        self._by_size = np.bincount(self._sizes, self._weights.sum(axis=1))

    def __len__(self) -> int:
        return len(self.cores)

    def chances(self, eps: float) -> np.ndarray:
        """[core, a - 1]: the chance that a frame contains the core times a."""
        return self._weights * (eps**self._sizes)[:, None]

    def total(self, eps: float) -> float:
        """The sum of all those chances, which is at least that of their union."""
        return float(self._by_size @ eps ** np.arange(len(self._by_size)))

    def best(self, eps: float) -> float:
        return float((self._weights.max(axis=1) * eps**self._sizes).max(initial=0))

    def likeliest(self, eps: float) -> tuple[bytes, ...]:
        """As many as a list may hold, most likely first, without those that the channel never gives."""
        with np.errstate(divide="ignore"):
            logs = np.log(self._weights.sum(axis=1)) + self._sizes * math.log(max(eps, 1e-300))
        order = np.argsort(-logs, kind="stable")[: min(most_cores(self.code.q), np.isfinite(logs).sum())]
        return tuple(self.cores[k] for k in order)

    def contained_in(self, planes: np.ndarray) -> np.ndarray:
        """For each lane of a frame's planes, whether it contains a core."""
        counts = np.zeros(LANES, np.int64)
        count_cores(self._table, self._weights, planes, counts)
        return counts > 0

    @functools.cached_property
    def _compact(self) -> tuple[CoreTable, int]:
        """The table with only the symbols that are in a core, and their number."""
        used, symbols = np.unique(self._table.symbols, return_inverse=True)
        return self._table._replace(symbols=symbols), len(used)

    def union(self, eps: float, seed: int) -> Union:
        """Karp and Luby: draw a core by its chance and a frame that contains it; 1 / the cores in the frame has the
        mean union / total."""
        chances, (table, symbols), ways = self.chances(eps).ravel(), self._compact, ways_of(self.channel)
        if not (total := float(chances.sum())):
            return Union(0.0, 0.0, 0.0)
        rng, stream, shares = np.random.default_rng(seed), seeded_state("union", seed), np.zeros(0)
        planes, levels = aligned_zeros(symbols, self.code.q - 1, WORD_LENGTH), np.cumsum(chances / total)
        for _ in range(min(_UNION_ROUNDS, max(4, _UNION_WORK // LANES // (symbols + 1)))):
            planes[:], counts = 0, np.zeros(LANES, np.int64)
            draw_containing(
                table, ways, eps, levels.searchsorted(rng.random(LANES) * levels[-1], "right"), stream, planes
            )
            count_cores(table, self._weights, planes, counts)
            shares = np.append(shares, 1 / counts)
            # The second term stands for an overlap too rare to have been drawn.
            error = math.hypot(shares.std(), shares.mean() / math.sqrt(len(shares))) / math.sqrt(len(shares))
            if error < _UNION_PRECISION * shares.mean() and len(shares) > LANES:
                break
        chance, error = min(1.0, max(self.best(eps), total * float(shares.mean()))), total * error
        return Union(chance, error, max(self.best(eps), chance - 4 * error))
