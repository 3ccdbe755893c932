"""The searches as jobs of a floor run: each finds stopping sets, and shrinks them to cores."""

import math
import time
from typing import NamedTuple

import numpy as np

from qsim.floors.cores import cores_within, with_shifts
from qsim.floors.search.exhaustive import ExhaustiveSearch
from qsim.floors.search.graph import MAX_SET_SIZE, adjacency_of, distinct
from qsim.floors.search.settings import FIRST_SIZE, beam_searches, search_order
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.cyclic import all_shifts, cyclic_orbits

SIZES_A_STAGE = 2  # one more size costs only a few times as much, so the exhaustive search takes two at a time
_MOST_SETS = 50_000  # that one job shrinks
_QUICK_SIZE = 8  # up to here, the search from one root is quick enough to be one part
_FEWEST_PARTS = 1024  # above that, so that a part fits in a job; results files count by these parts
_MOST_STEPS = 10**8  # of one part, which then gives up
_SETS_A_CALL = 1024  # that are shrunk between two looks at the clock
_LEAST_SHRINKING_SECONDS = 0.2  # so that a very short job loses none of its sets


class Findings(NamedTuple):
    cores: list[bytes]
    seconds: float


class BeamJob(NamedTuple):
    """Beam searches for so many seconds. They reach large sets, but may miss any."""

    code: Code
    channel: Channel
    seed: int
    number: int
    seconds: float

    def run(self, stop: np.ndarray) -> Findings:
        started = time.perf_counter()
        rng = np.random.default_rng([self.seed, self.number, 1])
        sets = beam_searches(self.code, self.seconds, rng, stop)
        cores = _cores_on(self.code, self.channel, sets, self.seconds, stop)
        return Findings(cores, time.perf_counter() - started)


class ExhaustiveJob(NamedTuple):
    """Some parts of the exhaustive search, for the stage of sizes that ends at `size`, within an excess."""

    code: Code
    channel: Channel
    seed: int
    excess: int
    size: int
    parts: range
    seconds: float

    def run(self, stop: np.ndarray) -> Findings:
        started = time.perf_counter()
        orbits = search_order(self.code, False, np.random.default_rng(self.seed))
        search = ExhaustiveSearch(adjacency_of(self.code), orbits, _MOST_SETS, self.excess)
        smallest = self.size - SIZES_A_STAGE + 1 if self.size > FIRST_SIZE else 1
        split = part_count(self.code, self.size) // len(orbits)
        search.run(self.parts, range(smallest, self.size + 1), stop, split=split, steps=_MOST_STEPS)
        cores = _cores_on(self.code, self.channel, search.sets, self.seconds, stop)
        return Findings(cores, time.perf_counter() - started)


def part_count(code: Code, size: int) -> int:
    """The parts of the exhaustive search for the stage that ends at this size: equally many for each root."""
    roots = len(cyclic_orbits(code, False))
    return roots if size <= _QUICK_SIZE else roots * math.ceil(_FEWEST_PARTS / roots)


def _cores_on(code: Code, channel: Channel, sets: np.ndarray, seconds: float, stop: np.ndarray) -> list[bytes]:
    """From the smallest sets on, for at most about so many seconds."""
    deadline = time.perf_counter() + max(seconds, _LEAST_SHRINKING_SECONDS)
    sets = _with_differently_labelled_shifts(code, distinct(sets))
    cores: list[bytes] = []
    for start in range(0, len(sets), _SETS_A_CALL):
        some = np.ascontiguousarray(sets[start : start + _SETS_A_CALL], np.int32)
        cores += cores_within(code, channel, some, stop)
        if stop[0] or time.perf_counter() > deadline:
            break
    return with_shifts(code, cores)


def _with_differently_labelled_shifts(code: Code, sets: np.ndarray) -> np.ndarray:
    """Where the graph is quasi-cyclic but the labels are not, each shift of a set has cores of its own."""
    orbits = cyclic_orbits(code, False)
    lift = orbits.shape[1]
    if cyclic_orbits(code, True).shape[1] >= lift:
        return sets
    sets = sets[: max(1, _MOST_SETS // lift)]
    shifted = np.where(sets < 0, -1, all_shifts(orbits, sets))
    return shifted.swapaxes(0, 1).reshape(-1, MAX_SET_SIZE)
