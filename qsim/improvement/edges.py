"""Moving edges to break stopping sets without making worse ones."""

import time
from collections.abc import Iterator

import numpy as np

from qsim.floors.search.beam import beam_search
from qsim.floors.search.exhaustive import MAX_SET_SIZE, Links, Search
from qsim.floors.search.jobs import distinct
from qsim.kernels.cores.containing import ways_of
from qsim.model.channel import Channel
from qsim.model.code import Code, code_from_entries, starts_of
from qsim.model.cyclic import all_shifts, cyclic_orbits, edge_orbits
from qsim.model.partition import block_size, partition_of

_MOST_STEPS, _MOST_SETS = 300_000, 5000  # of the search through one symbol
_LARGER = 4  # a move is judged by the sets up to so many symbols larger than the one that it breaks
_BEAM_WIDTH = 400
_WORTHWHILE = 0.3  # of the sets' weight, in the whole time


class Rewiring:
    """Edges keep their checks and labels, and change their symbols.

    In a quasi-cyclic code a circulant takes another shift. Otherwise two edges of one kind swap their symbols.
    """

    def __init__(self, code: Code, channel: Channel, eps: float, rng: np.random.Generator) -> None:
        self._code, self._rng, self._columns, self._rows = code, rng, code.columns.copy(), code.rows
        self._orbits, self._bundles = cyclic_orbits(code, False), edge_orbits(code, labelled=False)
        self._kinds, self._symbol_start = _edge_kinds(code), starts_of(code.symbol_degrees).astype(np.uint32)
        # Labels change later, so a set weighs what one value in each of its symbols does.
        self._weights = np.append(np.full(code.n, eps * ways_of(channel).holds[1:].mean()), 1.0)
        self._weights[code.punctured] = 1.0
        self._go = np.zeros(1, np.uint8)
        self.made: list[np.ndarray] = []  # the stopping sets at the moved edges

    @property
    def code(self) -> Code:
        old = self._code
        details = {"punctured": old.punctured, "name": old.name, "ensemble": old.ensemble}
        return code_from_entries(old.field, old.n, old.m, self._rows, self._columns, old.labels, **details)

    def run(self, sets: np.ndarray, seconds: float, patient: bool) -> Iterator[None]:
        """Tries moves on these stopping sets, the likeliest most often, and yields after each.

        Unless `patient`, it gives up early if the moves gain little.
        """
        deadline, links = time.monotonic() + seconds, self._links(self._columns)
        weights, gain = self._weigh(sets), 0.0
        total = weights.sum()
        while (left := deadline - time.monotonic()) > 0 and weights.any():
            if not patient and left < 0.8 * seconds and gain < _WORTHWHILE * total * (1 - left / seconds):
                return
            k = self._rng.choice(len(sets), p=weights / weights.sum())
            target = sets[k][sets[k] >= 0]
            if not is_stopping(links, target):
                weights[k] = 0
            elif (move := self._move(target, links)) is None:
                weights[k] *= 0.9
            else:
                self._columns, links, made, saved = move
                gain += saved
                self.made.append(made)
                sets, weights = np.vstack([sets, made]), np.append(weights, self._weigh(made))
            yield None

    def _weigh(self, sets: np.ndarray) -> np.ndarray:
        return self._weights[sets].prod(axis=1)

    def _links(self, columns: np.ndarray) -> Links:
        checks = self._rows[np.argsort(columns, kind="stable")]
        return Links(
            self._code.row_start.astype(np.uint32),
            columns.astype(np.uint32),
            self._symbol_start,
            checks.astype(np.uint32),
        )

    def _move(self, target: np.ndarray, before: Links) -> tuple[np.ndarray, Links, np.ndarray, float] | None:
        """A random move of one of the set's edges, if it helps: the new symbols and graph, its sets, and the gain."""
        rng, columns = self._rng, self._columns.copy()
        edge = rng.choice(np.flatnonzero(columns == rng.choice(target)))
        if (size := self._orbits.shape[1]) > 1:
            bundle, moved = np.flatnonzero(self._bundles == self._bundles[edge]), [edge]
            if len(bundle) < size:  # the shift maps its check to itself, so it has no other shifts
                return None
            columns[bundle] = all_shifts(self._orbits, columns[bundle], [rng.integers(1, size)])[0]
        else:
            moved = [edge, rng.choice(np.flatnonzero(self._kinds == self._kinds[edge]))]
            columns[moved] = columns[moved[::-1]]
        after, roots = self._links(columns), self._columns[moved].tolist()
        if is_stopping(after, target) or _short_cycles(after, roots) > _short_cycles(before, roots):
            return None
        sizes = sorted(range(min(len(target) + _LARGER, MAX_SET_SIZE), 0, -3))
        old, reach = self._sets_through(before, roots, sizes, _MOST_STEPS)
        new, reached = self._sets_through(after, roots, [reach] if reach else [], 4 * _MOST_STEPS)
        if len(target) + _LARGER > reach:  # what is left of the broken set may close again with a few more symbols
            regrown = beam_search(
                after, target[None], _BEAM_WIDTH, min(len(target) + 3 * _LARGER, MAX_SET_SIZE), rng, self._go
            )
            new = np.vstack([new, regrown])
        gone = self._weigh(old).sum() + (self._weigh(target[None])[0] if len(target) > reach else 0)
        gain = gone - self._weigh(new).sum()
        return (columns, after, new, gain) if reached == reach and gain > 0 else None

    def _sets_through(self, links: Links, roots: list[int], sizes: list[int], steps: int) -> tuple[np.ndarray, int]:
        """The minimal stopping sets with any of these symbols, and the last of the sizes that the steps reach."""
        search, complete = Search(links, np.arange(self._code.n)[:, None], _MOST_SETS), (0, 0)
        for size in sizes:
            if not search.grow(roots, range(complete[0] + 1, size + 1), self._go, steps=steps, alone=True):
                break
            complete = size, len(search.sets)
        return distinct(search.sets[: complete[1]]), complete[0]


def _checks_of(links: Links, symbols: np.ndarray | list[int]) -> np.ndarray:
    return np.concatenate([links.checks[links.symbol_start[v] : links.symbol_start[v + 1]] for v in symbols])


def is_stopping(links: Links, symbols: np.ndarray) -> bool:
    return bool((np.unique(_checks_of(links, symbols), return_counts=True)[1] > 1).all())


def _short_cycles(links: Links, roots: list[int]) -> tuple[int, int]:
    """The double edges and the 4-cycles at these symbols."""
    doubles = squares = 0
    for root in roots:
        checks = _checks_of(links, [root])
        near = np.concatenate([links.symbols[links.check_start[c] : links.check_start[c + 1]] for c in checks])
        near = near[near != root]
        doubles, squares = doubles + len(checks) - len(set(checks)), squares + len(near) - len(set(near.tolist()))
    return doubles, squares


def _edge_kinds(code: Code) -> np.ndarray:
    """Edges of one kind can swap without a change to the protograph or, without one, to density evolution."""
    sides = [code.symbol_degrees[code.columns], np.isin(code.columns, code.punctured)]
    if (partition := partition_of(code)) is not None:
        sides += [partition.symbols[code.columns], partition.checks[code.rows]]
    if (size := block_size(code)) > 1:  # the partition takes blocks that look alike, such as a chain's ends, as one
        sides += [code.columns // size, code.rows // size]
    return np.unique(sides, axis=1, return_inverse=True)[1].ravel()
