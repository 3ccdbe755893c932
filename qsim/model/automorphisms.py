"""The permutations of a code's symbols that map its checks to its checks, however the matrix is ordered.

They are found by individualisation and refinement. *Refining* gives each symbol a colour that says how the graph looks
from there. *Singling out* a symbol gives it a colour of its own, and refines again. After a few symbols, the *base*,
all colours differ. An automorphism is then known by the symbols that it maps the base to, since singling out those
gives the same colours.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qsim.model.code import Code
from qsim.model.cyclic import cyclic_orbits, one_shift
from qsim.model.hashes import label_salts

_MOST_WORK = 2 * 10**8  # in edges, over all rounds of refining: a few seconds
_WORK_A_ROUND = 10**4  # beside its edges
_FEWEST_ROUNDS = 100  # a graph too large for so many is not searched
_LONGEST_BASE = 64
_FEW_FAILURES = 8  # after so many, counting longer walks is the cheaper way to tell symbols apart
_MOST_WALKS, _LONGEST_WALK = 8 * 10**6, 16  # entries of their table, at 12 bytes each; and edges
_SCRAMBLING = np.uint64(0x9E3779B97F4A7C15)


class Group(NamedTuple):
    """Where the search was cut short, this is a subgroup, and `order` may be too low."""

    generators: list[np.ndarray]  # each has the image of every symbol
    order: int
    orbit_of: np.ndarray  # [symbol]


class _GivenUp(Exception):
    """The search has used up its work, or its failures."""


@functools.lru_cache(maxsize=16)
def automorphisms(code: Code, labelled: bool) -> Group:
    """Of the graph or, if `labelled`, of the matrix. The group is at least as large as that of the cyclic shifts."""
    if labelled and code.q == 2:
        return automorphisms(code, labelled=False)
    orbits = cyclic_orbits(code, labelled)
    best = Group([one_shift(orbits)], orbits.shape[1], np.argsort(orbits.ravel()) // orbits.shape[1])
    if code.edges * _FEWEST_ROUNDS > _MOST_WORK:
        return best
    search = _Search(code, labelled)
    for colours, is_last in _ever_finer_colours(code, orbits[:, 0], best.orbit_of):
        is_complete = search.run(colours, most_failures=_MOST_WORK if is_last else _FEW_FAILURES)
        best = max(best, search.found, key=lambda group: group.order)
        if is_complete or search.work > _MOST_WORK:
            break
    return best


def one_of_each_orbit(group: Group, rng: np.random.Generator) -> np.ndarray:
    """Symbols, in random order."""
    return rng.permutation(np.unique(group.orbit_of, return_index=True)[1])


def _ever_finer_colours(code: Code, leaders: np.ndarray, orbit_of: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
    """By the closed walks of ever greater lengths from each symbol; and whether longer ones would cost too much.

    Refining cannot see cycles, so by itself it leaves all symbols of a regular code alike.
    """
    to_symbols = sparse.csr_array((np.ones(code.edges, np.uint64), code.columns, code.row_start), (code.m, code.n))
    to_checks = to_symbols.T.tocsr()
    walks = to_checks[leaders]  # [leader, node]: their number, of the present length
    colours = np.zeros(len(leaders), np.uint64)
    for length in range(1, _LONGEST_WALK + 1):
        step = to_symbols if length % 2 else to_checks
        is_last = walks.nnz * code.edges / step.shape[0] > _MOST_WALKS or length == _LONGEST_WALK
        colours = _scrambled(colours + walks.multiply(walks).sum(axis=1).astype(np.uint64))
        yield colours[orbit_of], is_last
        if is_last:
            return
        walks = walks @ step


def _scrambled(hashes: np.ndarray) -> np.ndarray:
    for _ in range(2):
        hashes = (hashes + np.uint64(1)) * _SCRAMBLING
        hashes ^= hashes >> np.uint64(32)
    return hashes


class _Search:
    """Colours are 64-bit hashes, so two colourings can be compared as they are."""

    def __init__(self, code: Code, labelled: bool) -> None:
        weights = label_salts(code.labels * labelled)
        self._graph = sparse.csr_array((weights, code.columns, code.row_start), (code.m, code.n))
        self._transposed = self._graph.T.tocsr()
        self.work = 0

    def run(self, colours: np.ndarray, most_failures: int) -> bool:
        """Leaves a group in `found`. Returns whether that holds every automorphism."""
        self.found = Group([], 1, np.arange(len(colours)))
        self._failures_left = most_failures
        with contextlib.suppress(_GivenUp):
            self._choose_base(colours)
            # From the last base symbol back, so that all generators so far keep the earlier ones in place
            for depth in reversed(range(len(self._base))):
                self._move_base_symbol(depth)
            return True
        return False

    def _choose_base(self, colours: np.ndarray) -> None:
        """`_path[d]` has the colours once the first d base symbols are singled out."""
        self._base: list[int] = []
        self._path = [self._refined(colours)]
        while True:
            _, firsts, sizes = np.unique(self._path[-1], return_index=True, return_counts=True)
            if sizes.max() == 1:
                return
            if len(self._base) == _LONGEST_BASE:
                self.work = _MOST_WORK + 1
                raise _GivenUp
            self._base.append(firsts[sizes.argmax()])  # the largest class tends to give the shortest base
            self._path.append(self._singled_out(self._path[-1], self._base[-1]))

    def _move_base_symbol(self, depth: int) -> None:
        """Adds generators until they take this base symbol wherever an automorphism can."""
        colours, symbol, order = self._path[depth], self._base[depth], self.found.order
        alike = np.flatnonzero(colours == colours[symbol])
        settled = [symbol]  # and with them their orbits
        while len(left := alike[~np.isin(self.found.orbit_of[alike], self.found.orbit_of[settled])]):
            images = self._mapping(colours, int(left[0]), depth)
            if images is None:
                settled.append(int(left[0]))
                continue
            orbit_of = self.found.orbit_of
            links = sparse.coo_array((np.ones(len(images)), (orbit_of, orbit_of[images])), (len(images), len(images)))
            orbit_of = connected_components(links, directed=False)[1][orbit_of]
            orbit_size = int(np.count_nonzero(orbit_of == orbit_of[symbol]))
            self.found = Group([*self.found.generators, images], order * orbit_size, orbit_of)

    def _mapping(self, colours: np.ndarray, symbol: int, depth: int) -> np.ndarray | None:
        """An automorphism that takes the base symbol of this depth to `symbol`, and earlier ones as `colours` say."""
        theirs, ours = self._singled_out(colours, symbol), self._path[depth + 1]
        if theirs.sum() == ours.sum() and depth + 1 < len(self._base):
            for other in np.flatnonzero(theirs == ours[self._base[depth + 1]]).tolist():
                if (images := self._mapping(theirs, other, depth + 1)) is not None:
                    return images
        elif theirs.sum() == ours.sum():
            images = theirs.argsort()[ours.argsort().argsort()]
            if (np.sort(self._graph @ ours) == np.sort(self._graph @ ours[images])).all():
                return images
        self._failures_left -= 1
        if self._failures_left < 0:
            raise _GivenUp
        return None

    def _singled_out(self, colours: np.ndarray, symbol: int) -> np.ndarray:
        return self._refined(_scrambled(colours + (np.arange(len(colours)) == symbol)))

    def _refined(self, colours: np.ndarray) -> np.ndarray:
        classes = 0
        while (count := 1 + int(np.count_nonzero(np.diff(np.sort(colours))))) > classes:
            self.work += self._graph.nnz + _WORK_A_ROUND
            if self.work > _MOST_WORK:
                raise _GivenUp
            classes = count
            colours = _scrambled(colours + self._transposed @ _scrambled(self._graph @ colours))
        return colours
