"""Running the search for codewords on a given code and channel: the values, the roots and the shapes that suit them."""

import math
from typing import NamedTuple

import numpy as np

from qsim.floors.search.beam import closed_sets
from qsim.floors.search.children import Children
from qsim.floors.search.graph import no_sets, padded
from qsim.floors.search.words import (
    FAILED_CHECK,
    FORBIDDEN,
    WordScratch,
    WordTables,
    grow_words,
    word_scratch,
    word_tables,
)
from qsim.kernels.cores.containing import outcome_table
from qsim.model.automorphisms import automorphisms, one_of_each_orbit
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.support import clock

_MOST_SUMS = 2**26  # checks times values, in a search's table
# No one shape suits every code, so each search draws its own. In a *dense* graph, two failed checks often share a
# symbol, so a word closes with few loose ends. Elsewhere it needs them to the end.
_DENSE_CHECK, _DENSE_SYMBOL = 16, 3.5  # the mean degrees from which a graph is dense
_DENSE_LARGEST, _SPARSE_LARGEST = (20, 20, 24, 32), (24, 32, 32, 48)
_DENSE_LOOSE_SIZES, _SPARSE_LOOSE_SIZES = (3, 3, 4, 4, 5, 5, 6), (4, 6, 9, 12, 16, 48, 48, 48)
# The cost of a value that is e times less likely than the likeliest; with None, only the likeliest are allowed.
_VALUE_COSTS = (None, None, FAILED_CHECK / 2, FAILED_CHECK / 8)
_NEARLY_AS_LIKELY = 0.8
# A search for near-codewords stays small, and keeps the best of each size
_NEAR_LARGEST, _NEAR_LOOSE_SIZES, _NEAR_KEPT = (6, 8, 8, 10, 12, 16, 20), (3, 3, 4, 5, 6, 20, 20), 4000
_NEAR_VALUE_COSTS = (0, FAILED_CHECK / 16, FAILED_CHECK / 8, FAILED_CHECK / 4)  # a small one traps with any values
_NARROWEST, _WIDEST = 64, 2**18  # the widest takes up to 200 MB
_WORDS_A_SECOND = 5e5
_LEAST_SECONDS = 1.0  # that one search may take; its width is only a guess at what fits the time
_ENOUGH_WORDS = 20_000
_SAMPLED_CHECKS = 256
_SMALL_FIELD, _FAVOURED = 4, 1.5  # the latter over the chance that terms cancel under uniform labels


class Codewords(NamedTuple):
    """What some searches found, and how far they looked."""

    words: list[np.ndarray]  # each with rows of entries, of one size
    grown: int  # the number of words whose children they made
    largest: int  # the most symbols in one of those children

    @property
    def supports(self) -> np.ndarray:
        """As a list of sets."""
        return np.concatenate([no_sets(), *(padded(words >> 8) for words in self.words)])


def can_search_words(code: Code) -> bool:
    return code.m * code.q <= _MOST_SUMS


def favours_codewords(code: Code, channel: Channel) -> bool:
    """Whether two likely terms of a check often cancel: in a small field, or with few labels on few likely values."""
    field, holds = code.field, outcome_table(channel).holds[1:]
    terms = np.zeros((code.q, code.q))  # [label, term]
    np.put_along_axis(terms[1:], field.mul[1:, 1:].astype(np.int64), holds / holds.sum(), axis=1)
    checks = np.flatnonzero(code.check_degrees)[:: 1 + code.m // _SAMPLED_CHECKS]
    of_checks = np.array([terms[code.labels[code.row_start[k] : code.row_start[k + 1]]].mean(axis=0) for k in checks])
    cancelling = (of_checks * of_checks[:, field.neg]).sum(axis=1).mean()
    return code.q <= _SMALL_FIELD or cancelling * (code.q - 1) > _FAVOURED


def word_searches(
    code: Code, overlaps: np.ndarray, seconds: float, rng: np.random.Generator, stop: np.ndarray, near: bool = False
) -> Codewords:
    """At least one beam search, and as many more as start within half the time.

    `overlaps` says how likely each value is to be taken for 0. With `near`, words that fail some checks are kept too.
    """
    deadline = clock.now() + seconds / 2
    found: list[Codewords] = []
    words: list[np.ndarray] = []
    while not found or (clock.now() < deadline and not stop[0] and sum(map(len, words)) < _ENOUGH_WORDS):
        found.append(_random_search(code, overlaps, seconds, rng, stop, near))
        words += found[-1].words
    return Codewords(words, sum(each.grown for each in found), max(each.largest for each in found))


def _random_search(
    code: Code, overlaps: np.ndarray, seconds: float, rng: np.random.Generator, stop: np.ndarray, near: bool
) -> Codewords:
    is_dense = code.edges >= max(_DENSE_CHECK * code.m, _DENSE_SYMBOL * code.n)
    largest = int(rng.choice(_NEAR_LARGEST if near else _DENSE_LARGEST if is_dense else _SPARSE_LARGEST))
    loose_until = int(
        rng.choice(_NEAR_LOOSE_SIZES if near else _DENSE_LOOSE_SIZES if is_dense else _SPARSE_LOOSE_SIZES)
    )
    width = int(np.clip(seconds * _WORDS_A_SECOND / largest, _NARROWEST, _WIDEST))
    roots = one_of_each_orbit(automorphisms(code, labelled=True), rng)
    # With loose ends to the last, all small words look alike, so each root needs 16 to 512 places in the beam.
    places = 1 if is_dense else 2 ** rng.uniform(4, 9)
    scales = _NEAR_VALUE_COSTS if near else _VALUE_COSTS
    costs = _value_costs(overlaps, scales[rng.integers(len(scales))])
    roots = roots[: max(1, int(width / places))]
    seconds = max(_LEAST_SECONDS, 2 * seconds)
    return word_search(
        code, costs, roots, width, largest, loose_until, rng, stop, seconds, near * min(_NEAR_KEPT, width // 4)
    )


def _value_costs(overlaps: np.ndarray, scale: float | None) -> np.ndarray:
    ratios = np.append(0, overlaps[1:] / overlaps[1:].max())
    if scale is None:
        return np.where(ratios >= _NEARLY_AS_LIKELY, 0, FORBIDDEN)
    is_possible = ratios > 0
    costs = -scale * np.log(np.where(is_possible, ratios, 1))
    return np.where(is_possible, np.minimum(costs, FORBIDDEN).round(), FORBIDDEN)


def word_search(
    code: Code,
    value_costs: np.ndarray,
    roots: np.ndarray,
    width: int,
    largest: int,
    loose_until: int,
    rng: np.random.Generator,
    stop: np.ndarray,
    seconds: float,
    kept: int = 0,
) -> Codewords:
    """From these symbols with the likeliest value. A word of `loose_until` symbols or more gets no loose end.

    Of each size it gives the codewords, or the best `kept` words if those are more.
    """
    tables, scratch = word_tables(code, value_costs, rng), word_scratch(code)
    members = roots * 256 + value_costs.argmin()
    found = beams_of_words(tables, scratch, members, width, largest, loose_until, stop, seconds, kept)
    return Codewords(found, grown=int(scratch.grown[0]), largest=1 + len(found))


def beams_of_words(
    tables: WordTables,
    scratch: WordScratch,
    members: np.ndarray,
    width: int,
    largest: int,
    loose_until: int,
    stop: np.ndarray,
    seconds: float = math.inf,
    kept: int = 0,
) -> list[np.ndarray]:
    """The same from these first members, for a caller that keeps its tables."""

    def grow(parents: np.ndarray, first: int, children: Children) -> int:
        return grow_words(tables, scratch, parents, first, children, parents.shape[1] < loose_until)

    return list(closed_sets(grow, members, width, largest, stop, seconds, best=kept))
