"""Moving edges to break harmful sets without making worse ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qsim.floors.search.graph import Adjacency, checks_of
from qsim.improvement.costs import Judge
from qsim.model.code import Code, code_from_entries, starts_of
from qsim.model.cyclic import all_shifts, cyclic_orbits, edge_orbits
from qsim.model.partition import block_size, partition_of
from qsim.support import clock

_BROKEN = 0.5  # a set is that if it keeps less of its weight
_RETRY_WEIGHT = 0.9  # on a set after each move that did not help, so that a stubborn one gives way to others
_TRIAL_SHARE = 0.2  # of the time, before the gain is judged
_WORTHWHILE = 0.3  # of the sets' weight, in the whole time


class _Move(NamedTuple):
    columns: np.ndarray  # the symbol of each edge afterwards
    graph: Adjacency
    sets: np.ndarray  # the sets at the moved edges afterwards
    gain: float  # in weight


class Rewiring:
    """Edges keep their checks and labels, and change their symbols.

    In a quasi-cyclic code a circulant takes another shift. Otherwise two edges of one kind swap their symbols.
    """

    def __init__(self, code: Code, judge: Judge, rng: np.random.Generator) -> None:
        self._given = code
        self._judge = judge
        self._rng = rng
        self._rows = code.rows
        self._columns = code.columns.copy()
        self._symbol_start = starts_of(code.symbol_degrees).astype(np.uint32)
        self._orbits = cyclic_orbits(code, False)
        self._circulant_of = edge_orbits(code, labelled=False)
        self._kinds = _edge_kinds(code)
        self.new_sets: list[np.ndarray] = []  # the sets at the moved edges

    @property
    def code(self) -> Code:
        old = self._given
        details = {"punctured": old.punctured, "name": old.name, "ensemble": old.ensemble}
        return code_from_entries(old.field, old.n, old.m, self._rows, self._columns, old.labels, **details)

    def run(self, sets: np.ndarray, seconds: float, patient: bool) -> Iterator[None]:
        """Tries moves on these sets, the likeliest most often, and yields after each.

        Unless `patient`, it gives up early if the moves gain little.
        """
        started = clock.now()
        graph = self._adjacency(self._columns)
        weights = self._judge.weigh(graph, sets)
        first_weight = weights.sum()
        gain = 0.0
        while (elapsed := clock.now() - started) < seconds and weights.any():
            progress = elapsed / seconds
            if not patient and progress > _TRIAL_SHARE and gain < _WORTHWHILE * first_weight * progress:
                return
            k = self._rng.choice(len(sets), p=weights / weights.sum())
            target = sets[k][sets[k] >= 0]
            if self._judge.weigh(graph, target[None])[0] < _BROKEN * weights[k]:  # an earlier move broke it
                weights[k] = 0
            elif (move := self._try_to_break(target, graph)) is None:
                weights[k] *= _RETRY_WEIGHT
            else:
                self._columns, graph = move.columns, move.graph
                gain += move.gain
                self.new_sets.append(move.sets)
                sets = np.vstack([sets, move.sets])
                weights = np.append(weights, self._judge.weigh(graph, move.sets))
            yield None

    def _adjacency(self, columns: np.ndarray) -> Adjacency:
        return Adjacency(
            check_start=self._given.row_start.astype(np.uint32),
            symbols=columns.astype(np.uint32),
            symbol_start=self._symbol_start,
            checks=self._rows[np.argsort(columns, kind="stable")].astype(np.uint32),
        )

    def _try_to_break(self, target: np.ndarray, before: Adjacency) -> _Move | None:
        """A random move of one of the set's edges, if it helps."""
        if (proposal := self._propose(target)) is None:
            return None
        columns, roots = proposal
        after = self._adjacency(columns)
        old_weight, new_weight = (self._judge.weigh(graph, target[None])[0] for graph in (before, after))
        if new_weight > _BROKEN * old_weight or _short_cycles(after, roots) > _short_cycles(before, roots):
            return None
        verdict = self._judge.verdict(before, after, roots, target)
        return _Move(columns, after, verdict.sets, verdict.gain) if verdict.gain > 0 else None

    def _propose(self, target: np.ndarray) -> tuple[np.ndarray, list[int]] | None:
        """The symbol of each edge after a move; and the symbols through which, up to symmetry, all changed sets go."""
        rng = self._rng
        columns = self._columns.copy()
        edge = rng.choice(np.flatnonzero(columns == rng.choice(target)))
        lift = self._orbits.shape[1]
        if lift == 1:
            moved = [edge, rng.choice(np.flatnonzero(self._kinds == self._kinds[edge]))]
            columns[moved] = columns[moved[::-1]]
            return columns, self._columns[moved].tolist()
        circulant = np.flatnonzero(self._circulant_of == self._circulant_of[edge])
        if len(circulant) < lift:  # the shift maps its check to itself, so it has no other shifts
            return None
        columns[circulant] = all_shifts(self._orbits, columns[circulant], [rng.integers(1, lift)])[0]
        return columns, [int(self._columns[edge])]


def _short_cycles(graph: Adjacency, roots: list[int]) -> tuple[int, int]:
    """The double edges and the 4-cycles at these symbols."""
    double_edges = four_cycles = 0
    for root in roots:
        checks = checks_of(graph, [root])
        neighbours = np.concatenate([graph.symbols[graph.check_start[c] : graph.check_start[c + 1]] for c in checks])
        neighbours = neighbours[neighbours != root]
        double_edges += len(checks) - len(set(checks))
        four_cycles += len(neighbours) - len(set(neighbours.tolist()))
    return double_edges, four_cycles


def _edge_kinds(code: Code) -> np.ndarray:
    """Edges of one kind can swap without a change to the protograph or, without one, to density evolution."""
    traits = [code.symbol_degrees[code.columns], np.isin(code.columns, code.punctured)]
    if (partition := partition_of(code)) is not None:
        traits += [partition.symbols[code.columns], partition.checks[code.rows]]
    if (size := block_size(code)) > 1:  # the partition takes blocks that look alike, such as a chain's ends, as one
        traits += [code.columns // size, code.rows // size]
    return np.unique(traits, axis=1, return_inverse=True)[1].ravel()
