"""A cyclic symmetry that holds for all but a few symbols.

The staircase of a repeat-accumulate code would be a circulant, but for the one edge that is missing at its corner.
Nearly every shift of a stopping set is then a stopping set too.
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qsim.model.code import Code
from qsim.model.cyclic import cyclic_orbits, layouts, lift_sizes, one_shift
from qsim.model.hashes import least_in_cycles, node_hashes, salts

_MOST_FLAWS = 64  # nodes that a shift may fail to map; they are paired by a dense table
_FLAWED_SHARE = 0.1  # and at most this share of all, so that a small code has no symmetry by chance
_LEAST_LIFT = 4  # a smaller one saves too little
_SAMPLE = 32  # nodes that are tried first, which turns down a wrong layout at once


class Symmetry:
    """A shift moves each symbol along its row of `orbits`.

    Two symbols of a row are of one *kind* if the shift from one to the other also maps its checks to the other's.
    """

    def __init__(self, orbits: np.ndarray, kinds: np.ndarray) -> None:
        self.orbits = orbits
        self.lift = orbits.shape[1]
        self._kinds = kinds
        self._rows, self._places = np.divmod(np.argsort(orbits.ravel()), self.lift)
        own = kinds[orbits]
        self.flaws = orbits[(own != np.roll(own, 1, axis=1)) & (own != np.roll(own, -1, axis=1))]  # unlike both sides

    def shifts(self, symbols: np.ndarray) -> np.ndarray:
        """A row for each shift that keeps the graph on these symbols, from the shift by 0."""
        places = np.add.outer(np.arange(self.lift), self._places[symbols]) % self.lift
        moved = self.orbits[self._rows[symbols], places]
        return moved[(self._kinds[moved] == self._kinds[symbols]).all(axis=1)]


@functools.lru_cache(maxsize=64)
def exact_symmetry(code: Code, labelled: bool) -> Symmetry:
    return Symmetry(cyclic_orbits(code, labelled), kinds=np.zeros(code.n, np.uint64))


@functools.lru_cache(maxsize=64)
def near_symmetry(code: Code) -> Symmetry:
    """Of the graph. It is the exact symmetry, unless a larger one nearly holds."""
    exact = exact_symmetry(code, labelled=False)
    sizes = [size for size in lift_sizes(code) if size > exact.lift and size >= _LEAST_LIFT]
    graph = sparse.csr_array((np.ones(code.edges, np.uint64), code.columns, code.row_start), shape=(code.m, code.n))
    if (found := next(_candidates(graph, sizes), None)) is None:
        return exact
    symbol_orbits, check_orbits = found
    return Symmetry(symbol_orbits, _kinds(code, symbol_orbits, check_orbits))


def _candidates(graph: sparse.csr_array, sizes: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Orbits of symbols and of checks that fit each other. One side has a usual layout, and the other follows."""
    m, n = graph.shape
    symbols_side = _Side(graph.T.tocsr())
    checks_side = _Side(graph)
    information, parity = np.split(np.arange(n), [max(0, n - m)])
    for size in sizes:
        for check_orbits in layouts(np.arange(m), size):
            if (symbol_orbits := symbols_side.following(check_orbits)) is not None:
                yield symbol_orbits, check_orbits
        for parity_orbits in layouts(parity, size):
            laid_out = np.vstack([information.reshape(-1, size), parity_orbits])
            if (following := checks_side.following(laid_out)) is not None:
                yield laid_out, following


class _Side:
    """The symbols or the checks: the rows of `graph`. Each is known by a hash of its neighbours."""

    def __init__(self, graph: sparse.csr_array) -> None:
        self._graph = graph
        self._salts = salts(graph.shape[1])
        hashes = graph @ self._salts
        self._order = np.argsort(hashes)
        self._hashes = hashes[self._order]
        self._sample = graph[np.linspace(0, graph.shape[0] - 1, _SAMPLE).astype(np.int64)]

    def following(self, other_orbits: np.ndarray) -> np.ndarray | None:
        """The orbits of these nodes when the other side shifts along its own, if nearly all nodes have an image."""
        moved = one_shift(other_orbits)
        if (self._images(self._sample, moved) < 0).mean() > 0.5:
            return None
        images = self._images(self._graph, moved)
        lost = np.flatnonzero(images < 0)
        spare = np.setdiff1d(np.arange(len(images)), images)
        if len(lost) != len(spare) or len(lost) > min(_MOST_FLAWS, _FLAWED_SHARE * len(images)):
            return None
        if len(lost):
            images[lost] = spare[self._best_partners(lost, spare, moved)]
        return _cycles(images, other_orbits.shape[1])

    def _images(self, nodes: sparse.csr_array, moved: np.ndarray) -> np.ndarray:
        """For each of the nodes, the one that has its moved neighbours; -1 if there is none."""
        wanted = nodes @ self._salts[moved]
        places = self._hashes.searchsorted(wanted).clip(max=len(self._hashes) - 1)
        return np.where(self._hashes[places] == wanted, self._order[places], -1)

    def _best_partners(self, lost: np.ndarray, spare: np.ndarray, moved: np.ndarray) -> np.ndarray:
        """For each lost node a spare one, so that they share as many of the moved neighbours as can be."""
        from scipy.optimize import linear_sum_assignment

        shared = (self._graph[lost] @ self._graph[spare][:, moved].T).toarray()
        return linear_sum_assignment(shared.astype(np.int64), maximize=True)[1]


def _cycles(images: np.ndarray, size: int) -> np.ndarray | None:
    """The cycles of a permutation as rows, if all have this length."""
    firsts, lengths = np.unique(least_in_cycles(images, size), return_counts=True)
    if (lengths != size).any():
        return None
    columns = [firsts]
    while len(columns) < size:
        columns.append(images[columns[-1]])
    return np.column_stack(columns)


def _kinds(code: Code, symbol_orbits: np.ndarray, check_orbits: np.ndarray) -> np.ndarray:
    """A hash of each symbol's checks, after the shift that takes it to the start of its row."""
    size = symbol_orbits.shape[1]
    symbol_places = np.argsort(symbol_orbits.ravel()) % size
    check_rows, check_places = np.divmod(np.argsort(check_orbits.ravel()), size)
    offsets = (check_places[code.rows] - symbol_places[code.columns]) % size
    return node_hashes(code.n, code.columns, salts(*check_orbits.shape)[check_rows[code.rows], offsets])
