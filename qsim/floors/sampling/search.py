"""The search for near-codewords, as a job.

It is the search for codewords, and keeps the words that nearly close too.
"""

from typing import NamedTuple

import numpy as np

from qsim.floors.sampling.near_codewords import NearCodewords, most_words, words_of_rows
from qsim.floors.search.entries import codewords_within
from qsim.floors.search.graph import distinct
from qsim.floors.search.images import with_images
from qsim.floors.search.information_sets import is_short_enough, light_codewords
from qsim.floors.search.settings import beam_searches
from qsim.floors.search.word_settings import can_search_words, word_searches
from qsim.model.code import Code
from qsim.support import clock

KINDS = ("near", "near", "closed", "near", "dense")  # of the jobs in turn
_WEAK_DEGREE = 2  # up to which one bad read can outweigh a symbol's checks
_SHARE_OF_THE_LIST = 0.5  # that the images of one job may fill


class NearFindings(NamedTuple):
    words: list[bytes]
    seconds: float
    words_tried: int
    words_to: int


class NearCodewordJob(NamedTuple):
    code: Code
    overlaps: np.ndarray
    has_ties: bool  # whether the channel has no misses, so that stopping sets defeat the decoder
    seed: int
    number: int
    seconds: float

    def run(self, stop: np.ndarray) -> NearFindings:
        started = clock.now()
        code, kind = self.code, KINDS[self.number % len(KINDS)]
        rng = np.random.default_rng([self.seed, self.number, 3])
        words, tried, largest = [] if self.number else self._weak_symbols(), 0, 0
        if kind == "dense" and is_short_enough(code):
            words += codewords_within(code, light_codewords(code, self.seconds, rng, stop))
        elif can_search_words(code):
            found = word_searches(code, self.overlaps, self.seconds, rng, stop, near=kind == "near")
            near = NearCodewords(code, [word for rows in found.words for word in words_of_rows(code, rows)])
            words += [near.words[k] for k in np.flatnonzero(near.checks.are_few(near.checks.unsatisfied))]
            tried, largest = found.grown, found.largest
        if self.has_ties:
            words += self._on_stopping_sets(rng, stop)
        ranked = NearCodewords(code, dict.fromkeys(words)).ranked(self.overlaps)
        words = with_images(code, ranked, room=int(_SHARE_OF_THE_LIST * most_words(code.q)))
        return NearFindings(words, clock.now() - started, tried, largest)

    def _weak_symbols(self) -> list[bytes]:
        return words_of_rows(self.code, 256 * np.flatnonzero(self.code.symbol_degrees <= _WEAK_DEGREE)[:, None] + 1)

    def _on_stopping_sets(self, rng: np.random.Generator, stop: np.ndarray) -> list[bytes]:
        """Where such a set is erased, any values tie with 0."""
        sets = distinct(beam_searches(self.code, self.seconds / 2, rng, stop))
        sizes = (sets >= 0).sum(axis=1)
        rows = (256 * np.sort(sets[sizes == size])[:, -size:] + 1 for size in np.unique(sizes))
        return [word for each in rows for word in words_of_rows(self.code, each)]
