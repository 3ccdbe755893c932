"""Jobs that search the graph for stopping sets, and those for cores."""

import math
import time
from typing import NamedTuple

import numpy as np

from qsim.floors.cores import cores_within, with_shifts
from qsim.floors.search.beam import beam_search
from qsim.floors.search.exhaustive import MAX_SET_SIZE, Search, links_of
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.cyclic import all_shifts, cyclic_orbits

_MOST_SETS = 50_000
FIRST_SIZE = 4  # the first search takes in the smaller sizes too
ANY_EXCESS = 2**30
_FEWEST_PARTS = 1024  # of an exhaustive search for one size
_MOST_STEPS = 10**8  # of one such part
_SETS_A_SECOND = 4e5  # of the beam search, for checks of degree 6
_EAR_COST = 2.5  # of a set that grows by ears, over one that grows by symbols


class Hunt(NamedTuple):
    """Beam searches for so many seconds. They reach large sets, but miss those without short cycles."""

    code: Code
    channel: Channel
    seed: int
    number: int
    seconds: float

    def run(self, stop: np.ndarray) -> tuple[list[bytes], float]:
        """The cores found, and the time taken."""
        started, rng = time.perf_counter(), np.random.default_rng([self.seed, self.number, 1])
        sets = beam_searches(self.code, self.seconds, rng, stop)
        return _cores_on(self.code, self.channel, sets, self.seconds, stop), time.perf_counter() - started


class Comb(NamedTuple):
    """Some parts of the exhaustive search for the sets of `size` symbols and one fewer, within an excess."""

    code: Code
    channel: Channel
    seed: int
    excess: int
    size: int
    parts: range
    seconds: float

    def run(self, stop: np.ndarray) -> tuple[list[bytes], float]:
        started = time.perf_counter()
        orbits = search_order(self.code, False, np.random.default_rng(self.seed))
        search, split = (
            Search(links_of(self.code), orbits, _MOST_SETS, self.excess),
            part_count(self.code, self.size) // len(orbits),
        )
        sizes = range(self.size - 1 if self.size > FIRST_SIZE else 1, self.size + 1)
        search.grow(self.parts, sizes, stop, split=split, steps=_MOST_STEPS)
        return _cores_on(self.code, self.channel, search.sets, self.seconds, stop), time.perf_counter() - started


def search_order(code: Code, labelled: bool, rng: np.random.Generator) -> np.ndarray:
    """The orbits by falling degree. A set from such a root has many open checks at once, so its search ends soon."""
    orbits = rng.permutation(cyclic_orbits(code, labelled))
    return orbits[np.argsort(-code.symbol_degrees[orbits[:, 0]], kind="stable")]


def part_count(code: Code, size: int) -> int:
    rows = len(cyclic_orbits(code, False))
    return rows * (1 if size <= 8 else -(-_FEWEST_PARTS // rows))


def beam_searches(code: Code, seconds: float, rng: np.random.Generator, stop: np.ndarray) -> np.ndarray:
    links, orbits, deadline = links_of(code), cyclic_orbits(code, False), time.perf_counter() + seconds
    found: list[np.ndarray] = []
    # Where symbols of degree 2 make countless cycles, ears list those and seldom reach the pairs that carry a core.
    ears_help = code.q == 2 or np.count_nonzero(code.symbol_degrees == 2) <= code.m / 2
    while not found or (time.perf_counter() < deadline and sum(map(len, found)) < 4 * _MOST_SETS and not stop[0]):
        # No one shape of beam suits every code.
        largest, by_ears = int(rng.choice([24, 32, 32, 48])), ears_help and rng.random() < 0.6
        widest = seconds * _SETS_A_SECOND * 3 * code.m / code.edges / largest / (_EAR_COST if by_ears else 1)
        width = int(max(64, min(2**16, widest)) / 2 ** rng.uniform(0, 1 if by_ears else 3))
        roots = rng.permutation(orbits[:, 0])[: width if by_ears else math.ceil(width / 2 ** rng.uniform(4, 9))]
        regrow, ears_from = code.q > 2 and rng.random() < 0.5, int(rng.choice([1, 1, 2, 2, 3])) if by_ears else largest
        found.append(beam_search(links, roots, width, largest, rng, stop, regrow, ears_from))
    return np.concatenate(found)


def small_sets(code: Code, orbits: np.ndarray, excess: int, room: int, seconds: float, stop: np.ndarray) -> np.ndarray:
    """All minimal stopping sets within the excess, size by size, as far as the room and the time go."""
    search, deadline = Search(links_of(code), orbits, room, excess), time.perf_counter() + seconds
    for size in range(FIRST_SIZE, max(FIRST_SIZE, min(code.n, MAX_SET_SIZE)) + 1):
        for rows in np.array_split(np.arange(len(orbits)), min(len(orbits), 128)):
            sizes = range(size if size > FIRST_SIZE else 1, size + 1)
            if not search.grow(rows, sizes, stop, steps=_MOST_STEPS // 10) or time.perf_counter() > deadline:
                return search.sets
    return search.sets


def excesses(code: Code) -> tuple[int, ...]:
    """The limits to search with. Low ones go further on the symbols of low degree, where a floor usually lies."""
    degrees = code.symbol_degrees
    return (0, 2, ANY_EXCESS) if len(set(degrees[degrees > 1].tolist())) > 1 else (ANY_EXCESS,)


def distinct(sets: np.ndarray) -> np.ndarray:
    """Each of the sets once, smallest first. They are rows padded with -1."""
    sets = -np.sort(-sets, axis=1)
    sets = sets[np.unique(sets.view(f"V{sets.itemsize * sets.shape[1]}"), return_index=True)[1]]
    return sets[np.argsort((sets >= 0).sum(axis=1), kind="stable")]


def _cores_on(code: Code, channel: Channel, sets: np.ndarray, seconds: float, stop: np.ndarray) -> list[bytes]:
    """From the smallest sets on, for at most about so many seconds."""
    sets, deadline = distinct(sets), time.perf_counter() + max(seconds, 0.2)
    if cyclic_orbits(code, True).shape[1] < (orbits := cyclic_orbits(code, False)).shape[1]:
        sets = sets[: max(1, _MOST_SETS // orbits.shape[1])]  # each shift has other labels, so each is tried
        sets = np.where(sets < 0, -1, all_shifts(orbits, sets)).swapaxes(0, 1).reshape(-1, MAX_SET_SIZE)
    cores: list[bytes] = []
    for start in range(0, len(sets), 1024):
        cores += cores_within(code, channel, np.ascontiguousarray(sets[start : start + 1024], np.int32), stop)
        if stop[0] or time.perf_counter() > deadline:
            break
    return with_shifts(code, cores)
