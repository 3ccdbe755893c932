"""What defeats set passing: the cores on stopping sets."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from qsim.floors.search.beam import beam_search
from qsim.floors.search.exhaustive import ExhaustiveSearch
from qsim.floors.search.graph import MAX_SET_SIZE, Adjacency, adjacency_of, check_counts, distinct, no_sets
from qsim.floors.search.settings import beam_searches, excess_limits, search_order, small_sets
from qsim.improvement.costs import Costs, Judge, Verdict
from qsim.improvement.elimination import elimination_orders, with_pairs
from qsim.improvement.labels import Annealing
from qsim.improvement.probabilities import ProbabilityTables, probability_tables
from qsim.improvement.waterfall import WaterfallGuard
from qsim.kernels.cores.containing import outcome_table
from qsim.model.code import Code
from qsim.support import clock
from qsim.support.errors import log
from qsim.theory.evolution.structure import has_chosen_labels

# Shares of the listing, for three limits on the excess. The middle one finds most of what the others miss.
_EXCESS_SHARES = (0.3, 0.5, 0.2)
# The small sets that are listed: enough to hem in every label, and few enough to anneal against
_SETS_AN_EDGE, _FEWEST_SETS, _MOST_LISTED = 12, 40_000, 200_000
_MOST_LARGE_SETS = 1000  # from one round's beam searches
_MOST_STEPS, _MOST_SETS = 300_000, 5000  # of the search through one symbol
_STEPS_AFTER = 4 * _MOST_STEPS  # after a move, which is dropped unless the search reaches as far as before
_LARGER = 4  # a move is judged by the sets up to so many symbols larger than the one that it breaks
_SIZES_A_SEARCH = 3  # those sets are searched for in stages, so that a search that is cut short still shows some
_BEAM_WIDTH, _BEAM_REACH = 400, 12  # for what is left of a set too large for that search
_MOST_PAIRS = 50_000
_PAIR_SHARE = 0.5  # the pairs' weight in all, over that of the listed cycles
_WIDEST_PAIR = 64  # places apart in their check, which bounds the work on a long one


class StoppingSets(Costs):
    turn_seconds, search_share = math.inf, 0.08

    def guard(self, code: Code) -> WaterfallGuard | None:
        if not has_chosen_labels(code, self._channel):
            return None
        log.info("its labels are not uniform, so changes that cost it some of its waterfall are dropped")
        return WaterfallGuard(code, self._channel, self._threads)

    def small_sets(self, code: Code, seconds: float) -> np.ndarray:
        limits = excess_limits(code)
        shares = _EXCESS_SHARES if len(limits) > 1 else (1.0,)
        orbits = search_order(code, code.q > 2, self._rng)
        room = int(np.clip(_SETS_AN_EDGE * code.edges, _FEWEST_SETS, _MOST_LISTED))
        threads = min(len(limits), self._threads)
        searches = [
            functools.partial(small_sets, code, orbits, excess, room, min(1, share * threads) * seconds)
            for excess, share in zip(limits, shares, strict=True)
        ]
        return np.vstack(self._side_by_side(searches))

    def searched(self, code: Code, known: np.ndarray, seconds: float) -> np.ndarray:
        large_sets = distinct(beam_searches(code, seconds, self._rng, np.zeros(1, np.uint8)))
        return distinct(np.vstack([known, large_sets[:_MOST_LARGE_SETS]]))

    def judge(self, code: Code) -> Judge:
        return _StoppingJudge(code, self._eps * outcome_table(self._channel).holds[1:].mean(), self._rng)

    def relabelled(self, code: Code, sets: np.ndarray, were_chosen: bool, seconds: float) -> Iterator[np.ndarray]:
        end = clock.now() + seconds
        is_intact = check_counts(adjacency_of(code), sets).open == 0
        annealing = self.annealing(code, distinct(sets[is_intact]), were_chosen)
        return annealing.run(end - clock.now(), self._rng)

    def annealing(self, code: Code, sets: np.ndarray, were_chosen: bool = False) -> Annealing:
        """For stopping sets, smallest first."""
        tables = probability_tables(code.field, self._channel, self._eps)
        orders = elimination_orders(code, sets)
        if not tables.is_uniform and not were_chosen:
            orders = with_pairs(orders, *_likely_pairs(code, sets, tables))
        return Annealing(code, tables, orders, len(sets), were_chosen)


class _StoppingJudge(Judge):
    """A set weighs what one value in each of its symbols does."""

    def weigh(self, graph: Adjacency, sets: np.ndarray) -> np.ndarray:
        return self._weights[sets].prod(axis=1) * (check_counts(graph, sets).open == 0)

    def verdict(self, before: Adjacency, after: Adjacency, roots: list[int], target: np.ndarray) -> Verdict:
        wanted = len(target) + _LARGER
        stages = sorted(range(min(wanted, MAX_SET_SIZE), 0, -_SIZES_A_SEARCH))
        old_sets, reach = self._sets_through(before, roots, stages, _MOST_STEPS)
        new_sets, new_reach = self._sets_through(after, roots, [reach] if reach else [], _STEPS_AFTER)
        if new_reach != reach:
            return Verdict(0.0, no_sets())
        if reach < wanted:  # what is left of the broken set may close again with a few more symbols
            largest = min(len(target) + _BEAM_REACH, MAX_SET_SIZE)
            regrown = beam_search(after, target[None], _BEAM_WIDTH, largest, self._rng, self._never_stop)
            new_sets = np.vstack([new_sets, regrown])
        gain = self.weigh(before, old_sets).sum() - self.weigh(after, new_sets).sum()
        if reach < len(target):  # so the broken set is not among the old ones
            gain += self._weights[target].prod()
        return Verdict(gain, new_sets)

    def _sets_through(
        self, graph: Adjacency, roots: list[int], stages: list[int], steps: int
    ) -> tuple[np.ndarray, int]:
        """The minimal stopping sets with any of these symbols, and the last of the sizes that the steps reach."""
        search = ExhaustiveSearch(graph, np.arange(self._code.n)[:, None], _MOST_SETS)
        reach = count = 0
        for size in stages:
            sizes = range(reach + 1, size + 1)
            if not search.run(roots, sizes, self._never_stop, steps=steps, with_earlier_orbits=True):
                break
            reach = size
            count = len(search.sets)
        return distinct(search.sets[:count]), reach


def _likely_pairs(code: Code, sets: np.ndarray, tables: ProbabilityTables) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of edges in one check, with weights, that stand for all the sets too large to list.

    Where a channel favours some values, the labels decide whether likely values of neighbours go together. A pair
    weighs by how many listed sets its two symbols are in.
    """
    is_member = sets >= 0
    set_counts = np.bincount(sets[is_member], minlength=code.n)
    set_counts[code.punctured] = 0
    pairs = _pairs_in_checks(code)
    weights = set_counts[code.columns[pairs]].prod(axis=1)
    heavy_count = int((weights > weights.mean() / 3).sum())  # the lighter ones cost time and change little
    kept = np.argsort(-weights)[: min(_MOST_PAIRS, heavy_count)]

    one_value = tables.cosets[-1].mean()
    is_cycle = np.where(is_member, code.symbol_degrees[sets], 0).max(axis=1) <= 2
    cycles_probability = (one_value ** is_member[is_cycle].sum(axis=1)).sum()  # with random labels
    pairs_probability = (weights[kept].sum() or 1) * (code.q - 1) * one_value**2
    return pairs[kept], weights[kept] * _PAIR_SHARE * cycles_probability / pairs_probability


def _pairs_in_checks(code: Code) -> np.ndarray:
    rows = code.rows
    pairs = [np.zeros((0, 2), np.int64)]
    for gap in range(1, min(_WIDEST_PAIR, int(code.check_degrees.max()))):
        first = np.flatnonzero(rows[gap:] == rows[:-gap])
        pairs.append(np.column_stack([first, first + gap]))
    return np.concatenate(pairs)
