"""What defeats a soft decoder: the near-codewords on *trapping sets*, which are sets of symbols with few open checks.

A word costs the product of its values' overlaps, times a price that falls with its unsatisfied checks. There are far
too many trapping sets to list. So searches for the words that the present labels allow take turns with small changes,
and each set that was ever found stays on the list.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qsim.floors.sampling.near_codewords import NearCodewords, words_of_rows
from qsim.floors.sampling.tilts import overlaps_of
from qsim.floors.search.graph import Adjacency, adjacency_of, check_counts, no_sets, padded
from qsim.floors.search.word_settings import beams_of_words, can_search_words, word_searches
from qsim.floors.search.words import WordTables, word_scratch, word_tables
from qsim.improvement.costs import Costs, Judge, Verdict
from qsim.improvement.elimination import NO_CHECK, elimination_orders
from qsim.improvement.labels import Annealing
from qsim.improvement.probabilities import overlap_tables
from qsim.improvement.stopping import StoppingSets
from qsim.model.channel import Channel
from qsim.model.code import Code, starts_of
from qsim.model.field import Field
from qsim.support import clock

# Times b^1.5 / edges. It fits the classes that floor runs showed on a cell, for b = 2 to 5, to a factor of about 10.
_LOG_PRICE, _POWER = 51.0, 1.5
_MOST_LISTED, _MOST_ORDERS = 30_000, 50_000  # so many take a second to prepare
# The sets of about two searches come first in a list. Few of the others carry a word, so these rank higher.
_NEWEST, _NEW_FACTOR = 2000, 1e4
_SEARCH_SECONDS = 0.5  # of one beam, at most; several shapes find more than one wide beam
# The search through the symbols of a move must be quick, since most moves are dropped. This takes milliseconds.
_WIDTH, _KEPT, _LOOSE_UNTIL = 1000, 100, 5
_LARGER, _LARGEST = 3, 20  # it goes so many symbols beyond the set that the move breaks, and at most so far


class _Priced(NamedTuple):
    sets: np.ndarray
    costs: np.ndarray  # of the word that was found on each


def soft_costs(channel: Channel, eps: float, rng: np.random.Generator, threads: int | None) -> Costs:
    """Where reads never miss, a soft decoder fails on ties, and those lie on stopping sets."""
    return (TrappingSets if channel._needs_soft_decoder else StoppingSets)(channel, eps, rng, threads)


def price_of(unsatisfied: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.exp(-_LOG_PRICE * unsatisfied**_POWER / edges.clip(1))


class TrappingSets(Costs):
    turn_seconds, search_share = 3.0, 0.7

    @property
    def _overlaps(self) -> np.ndarray:
        return overlaps_of(self._channel, self._eps)

    def small_sets(self, code: Code, seconds: float) -> np.ndarray:
        """They are the near-codewords of the graph's binary code."""
        sets = self._found(_binary(code), np.array([1, self._overlaps[1:].max()]), seconds, _MOST_LISTED)
        return sets[np.argsort(-self.judge(code).weigh(adjacency_of(code), sets), kind="stable")[:_MOST_LISTED]]

    def searched(self, code: Code, known: np.ndarray, seconds: float) -> np.ndarray:
        """The newest come first."""
        sets = np.vstack([self._found(code, self._overlaps, seconds, _NEWEST // 2), known])
        sets = sets[_one_of_each(word_tables(code, np.zeros(code.q), self._rng), sets)]
        counts = check_counts(adjacency_of(code), sets)
        ranks = np.argsort(-price_of(counts.open, counts.edges) * self._importance(code, sets), kind="stable")
        return sets[np.sort(ranks[:_MOST_LISTED])]

    def judge(self, code: Code) -> Judge:
        return _TrappingJudge(code, self._overlaps[1:].sum(), self._rng)

    def relabelled(self, code: Code, sets: np.ndarray, were_chosen: bool, seconds: float) -> Iterator[np.ndarray]:
        return self.annealing(code, sets).descend(self._rng)

    def annealing(self, code: Code, sets: np.ndarray) -> Annealing:
        """A word may fail one inner check too, so a set counts once whole and once without each of those.

        All labels count as chosen: earlier searches have tested them against sets that are not listed.
        """
        counts = check_counts(adjacency_of(code), sets)
        owners = np.arange(len(sets)).repeat(1 + counts.inner)
        failing = np.arange(len(owners)) - starts_of(1 + counts.inner)[owners] + NO_CHECK
        prices = price_of(counts.open[owners] + (failing != NO_CHECK), counts.edges[owners])
        kept = np.argsort(-prices * self._importance(code, sets)[owners], kind="stable")[:_MOST_ORDERS]
        orders = elimination_orders(code, sets[owners[kept]], failing[kept])._replace(weights=prices[kept])
        return Annealing(code, overlap_tables(code.field, self._overlaps), orders, len(kept), were_chosen=True)

    def _importance(self, code: Code, sets: np.ndarray) -> np.ndarray:
        """The overlap of each set's likeliest values. The newest sets have words on them now, and count for more."""
        sizes = ((sets >= 0) & ~np.isin(sets, code.punctured)).sum(axis=1)
        return self._overlaps[1:].max() ** sizes * np.where(np.arange(len(sets)) < _NEWEST, _NEW_FACTOR, 1)

    def _found(self, code: Code, overlaps: np.ndarray, seconds: float, most: int) -> np.ndarray:
        """The sets of the costliest words that searches find, with those first."""
        if not can_search_words(code):
            return no_sets()
        end, tables = clock.now() + seconds, word_tables(code, np.zeros(code.q), self._rng)

        def search(rng: np.random.Generator, stop: np.ndarray) -> _Priced:
            found: list[_Priced] = []
            while not found or (clock.now() < end and not stop[0]):
                length = min(seconds, _SEARCH_SECONDS)
                words = word_searches(code, overlaps, length, rng, stop, near=True).words
                priced = [_priced(code, overlaps, rows) for rows in words if len(rows)]
                found = [_costliest(tables, found + priced, most)]
            return found[0]

        searches = [functools.partial(search, rng) for rng in self._rng.spawn(self._threads)]
        return _costliest(tables, self._side_by_side(searches), most).sets


class _TrappingJudge(Judge):
    """A set weighs what its words do on average: of all values, one in q - 1 satisfies an inner check."""

    def __init__(self, code: Code, value_weight: float, rng: np.random.Generator) -> None:
        super().__init__(code, value_weight, rng)
        self._weights[code.punctured] = code.q - 1
        self._tables, self._scratch = word_tables(_binary(code), np.zeros(2), rng), word_scratch(code)

    def weigh(self, graph: Adjacency, sets: np.ndarray) -> np.ndarray:
        counts = check_counts(graph, sets)
        of_values = self._weights[sets].prod(axis=1) / (self._code.q - 1.0) ** counts.inner
        return of_values * price_of(counts.open, counts.edges)

    def verdict(self, before: Adjacency, after: Adjacency, roots: list[int], target: np.ndarray) -> Verdict:
        (old_weight, _), (new_weight, sets) = (self._through(graph, roots, target) for graph in (before, after))
        return Verdict(old_weight - new_weight, sets)

    def _through(self, graph: Adjacency, roots: list[int], target: np.ndarray) -> tuple[float, np.ndarray]:
        """The sets with any of these symbols, and their weight. Both graphs get the same random choices."""
        tables, largest = self._tables._replace(graph=graph), min(_LARGEST, len(target) + _LARGER)
        members = 256 * np.array(roots) + 1
        beams = beams_of_words(
            tables, self._scratch, members, _WIDTH, largest, _LOOSE_UNTIL, self._never_stop, kept=_KEPT
        )
        sets = np.vstack([padded(target[None]), *(padded(words >> 8) for words in beams)])
        sets = sets[_one_of_each(tables, sets)]
        weights = self.weigh(graph, sets)
        return float(weights.sum()), sets[np.argsort(-weights)[:_KEPT]]


def _priced(code: Code, overlaps: np.ndarray, rows: np.ndarray) -> _Priced:
    """From words of one size, as rows of entries. Each counts with all its multiples."""
    words = NearCodewords(code, words_of_rows(code, rows))
    of_values = np.exp(words.log_overlaps(overlaps)).sum(axis=1)
    return _Priced(
        padded(np.sort(rows >> 8, axis=1)), of_values * price_of(words.checks.unsatisfied, words.checks.edges)
    )


def _costliest(tables: WordTables, lists: list[_Priced], most: int) -> _Priced:
    sets = np.vstack([no_sets(), *(each.sets for each in lists)])
    costs = np.concatenate([[], *(each.costs for each in lists)])
    order = np.argsort(-costs, kind="stable")[: 2 * most]  # many are found again
    kept = order[_one_of_each(tables, sets[order])[:most]]
    return _Priced(sets[kept], costs[kept])


def _binary(code: Code) -> Code:
    return dataclasses.replace(code, field=Field(2), labels=np.ones_like(code.labels), ensemble=None)


def _one_of_each(tables: WordTables, sets: np.ndarray) -> np.ndarray:
    """The numbers of sets of which none is a shift of another, by the hash of the search for words."""
    sets = sets[:, : (sets >= 0).sum(axis=1).max(initial=1)]
    phases, salts = (np.append(each, 0)[sets].sum(axis=1) for each in (tables.symbol_phases, tables.salts))
    return np.sort(np.unique((np.abs(phases) ** 2 + salts).round(10), return_index=True)[1])
