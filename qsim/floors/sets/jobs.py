"""The searches as jobs of a floor run: each finds stopping sets or codewords, and makes cores of them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoders.set_passing import SET_PASSING
from qsim.floors.search.entries import entries_of
from qsim.floors.search.exhaustive import ANY_EXCESS, ExhaustiveSearch
from qsim.floors.search.graph import adjacency_of, distinct
from qsim.floors.search.images import images_of_sets, most_images, with_images
from qsim.floors.search.information_sets import is_short_enough, light_codewords
from qsim.floors.search.settings import FIRST_SIZE, beam_searches, search_order
from qsim.floors.search.word_settings import word_searches
from qsim.floors.sets.cores import cores_of
from qsim.kernels.cores.containing import outcome_table
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.cyclic import cyclic_orbits
from qsim.results.floor_record import FloorRecord
from qsim.support import clock

SIZES_A_STAGE = 2  # one more size costs only a few times as much, so the exhaustive search takes two at a time
_MOST_SETS = 50_000  # that one job shrinks
_QUICK_SIZE = 8  # up to here, the search from one root is quick enough to be one part
_FEWEST_PARTS = 1024  # above that, so that a part fits in a job; results files count by these parts
_MOST_STEPS = 10**8  # of one part, which then gives up
_SETS_A_CALL = 1024  # that are shrunk between two looks at the clock
_INFORMATION_SETS_SHARE = 0.5  # of a search for codewords; which method finds more depends on the code
_LEAST_SHRINKING_SECONDS = 0.2  # so that a very short job loses none of its sets


class Findings(NamedTuple):
    cores: list[bytes]
    seconds: float
    is_complete: bool = False  # whether every set within the job's reach was met and shrunk
    words_tried: int = 0
    words_to: int = 0


class BeamJob(NamedTuple):
    """Beam searches for stopping sets, for so many seconds. They reach large sets, but may miss any."""

    code: Code
    channel: Channel
    seed: int
    number: int
    seconds: float
    decoder: Decoder = SET_PASSING

    def run(self, stop: np.ndarray) -> Findings:
        started = clock.now()
        rng = np.random.default_rng([self.seed, self.number, 1])
        sets = beam_searches(self.code, self.seconds, rng, stop)
        shrink = cores_of(self.code, self.channel, self.decoder).within
        cores, _ = _cores_on(self.code, sets, shrink, self.seconds, stop)
        return Findings(cores, clock.now() - started)


class WordJob(NamedTuple):
    """Searches for codewords, for about so many seconds: by beams, and in a short code by information sets too."""

    code: Code
    channel: Channel
    seed: int
    number: int
    seconds: float
    decoder: Decoder = SET_PASSING

    def run(self, stop: np.ndarray) -> Findings:
        started = clock.now()
        rng = np.random.default_rng([self.seed, self.number, 3])
        of_information_sets = _INFORMATION_SETS_SHARE * self.seconds * is_short_enough(self.code)
        found = word_searches(
            self.code, outcome_table(self.channel).holds, self.seconds - of_information_sets, rng, stop
        )
        supports = found.supports
        if is_short_enough(self.code):
            supports = np.vstack([supports, light_codewords(self.code, of_information_sets, rng, stop)])
        shrink = cores_of(self.code, self.channel, self.decoder).of_codewords
        cores, _ = _cores_on(self.code, supports, shrink, self.seconds, stop)
        return Findings(cores, clock.now() - started, words_tried=found.grown, words_to=found.largest)


class ExhaustiveJob(NamedTuple):
    """Some parts of the exhaustive search, for the stage of sizes that ends at `size`, within an excess."""

    code: Code
    channel: Channel
    seed: int
    excess: int
    size: int
    parts: range
    seconds: float
    decoder: Decoder = SET_PASSING

    def run(self, stop: np.ndarray) -> Findings:
        started = clock.now()
        orbits = search_order(self.code, False, np.random.default_rng(self.seed))
        search = ExhaustiveSearch(adjacency_of(self.code), orbits, _MOST_SETS, self.excess)
        sizes = range(size_before(self.size) + 1, self.size + 1)
        split = part_count(self.code, self.size) // len(orbits)
        met_all = search.run(self.parts, sizes, stop, split=split, steps=_MOST_STEPS)
        shrink = cores_of(self.code, self.channel, self.decoder).within
        cores, shrank_all = _cores_on(self.code, search.sets, shrink, self.seconds, stop)
        return Findings(cores, clock.now() - started, is_complete=met_all and shrank_all)


def size_before(size: int) -> int:
    """The last size of the stage before the one that ends at this size."""
    return size - SIZES_A_STAGE if size > FIRST_SIZE else 0


def complete_to(record: FloorRecord) -> int:
    """The size up to which the exhaustive search has met and shrunk every minimal stopping set."""
    place = record.search_places.get(ANY_EXCESS)
    return 0 if place is None else min(size_before(place.size), place.sure_to, record.code.n)


def part_count(code: Code, size: int) -> int:
    """The parts of the exhaustive search for the stage that ends at this size: equally many for each root."""
    roots = len(cyclic_orbits(code, False))
    return roots if size <= _QUICK_SIZE else roots * math.ceil(_FEWEST_PARTS / roots)


def _cores_on(
    code: Code, sets: np.ndarray, shrink: Callable[..., list[bytes]], seconds: float, stop: np.ndarray
) -> tuple[list[bytes], bool]:
    """From the smallest sets on, for at most about so many seconds; and whether that was enough for all."""
    deadline = clock.now() + max(seconds, _LEAST_SHRINKING_SECONDS)
    sets = distinct(sets)
    cores: list[bytes] = []
    has_all_images = True
    if len(sets) and most_images(code, labelled=True) < most_images(code, labelled=False):
        # The labels differ, so each image has cores of its own. They are likeliest where the original has one.
        cores = shrink(np.ascontiguousarray(sets[:_SETS_A_CALL], np.int32), stop)
        promising = (np.unique(entries_of(core)[0]) for core in cores)
        sets, has_all_images = images_of_sets(code, [*promising, *sets[:_MOST_SETS]], _MOST_SETS)
    done = 0
    while done < len(sets) and not stop[0] and (not done or clock.now() < deadline):
        cores += shrink(np.ascontiguousarray(sets[done : done + _SETS_A_CALL], np.int32), stop)
        done += _SETS_A_CALL
    return with_images(code, cores), has_all_images and done >= len(sets)
