"""Maximum likelihood for a word on which set passing has stalled: by elimination, and then, if need be, by a search."""

import functools
from typing import NamedTuple

import numpy as np

from qsim.kernels.maximum_likelihood import elimination
from qsim.kernels.maximum_likelihood.dense import FREE, NO_SOLUTION, Echelon, new_echelon
from qsim.kernels.maximum_likelihood.rows import Rows, RowStore
from qsim.kernels.maximum_likelihood.search import Search, search_codewords
from qsim.kernels.maximum_likelihood.spaces import new_span, space_of
from qsim.kernels.maximum_likelihood.unknowns import new_checks, new_unknowns, order_unknowns
from qsim.model.code import Code, is_codeword
from qsim.model.field import prime_power
from qsim.model.graph import graph_of
from qsim.model.masks import set_sizes, unpack
from qsim.support.errors import InputError

# In digits of the prime field, which are bits or bytes. Either way the dense rows stay within about half a gigabyte.
_MOST_BITS, _MOST_ODD_DIGITS = 2**16, 2**14
_MOST_BASIS_BYTES = 2**26  # of a search; of a larger space, it sees only a part
_STEPS_AN_UNKNOWN, _BITS_A_STEP = 6, 2**17  # the cost of elimination, in the search's unit


class Solution(NamedTuple):
    sets: np.ndarray  # masks that hold every codeword that fits, and are empty if none does
    is_decided: bool  # whether it is known if none, one or several fit
    steps: int
    is_exact: bool = True  # whether every value in the sets is that of a codeword that fits
    has_one_support: bool = False  # whether it is known that any two codewords that fit differ in the same symbols


def check_size(code: Code) -> None:
    p, s = prime_power(code.q)
    most = (_MOST_BITS if p == 2 else _MOST_ODD_DIGITS) // s
    if max(code.n, code.m) > most:
        raise InputError(
            f"{code.name} has {code.n:,} symbols and {code.m:,} checks, but elimination over GF({code.q}) is "
            f"limited to {most:,} of each; use a shorter code, or set passing"
        )


def working_bytes(code: Code) -> int:
    """At worst: two sets of rows for the unknowns and the checks, and a search."""
    p, s = prime_power(code.q)
    return 2 * (code.n + code.m) * code.n * s**2 // (8 if p == 2 else 1) + _MOST_BASIS_BYTES


class MaximumLikelihoodDecoder:
    """It holds working memory, so one thread uses it."""

    def __init__(self, code: Code, budget: int) -> None:
        self._code = code
        self._budget = budget
        self._space = space_of(code.field)
        self._graph = graph_of(code)
        self._span = new_span(code.q)
        self._unknowns = new_unknowns(code, self._space)
        self._checks = new_checks(code, self._space)
        self._forms, self._equations, self._sums, self._table = (RowStore(self._space.p) for _ in range(4))

    def free_symbols(self, sets: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """The symbol of each unknown that elimination leaves free, for sets that hold the zero word.

        Where the sets are subspaces, a second codeword fits exactly if there is one.
        """
        equations = self._eliminated(sets, stop)[2]
        return self._unknowns.symbol[self._unknowns.inactive[np.flatnonzero(equations.pivots == FREE)]]

    def _eliminated(self, sets: np.ndarray, stop: np.ndarray) -> tuple[int, int, Echelon]:
        """The number of free unknowns or NO_SOLUTION, that of all unknowns, and the equations in the inactive ones."""
        count, inactive = order_unknowns(self._space, self._graph, sets, self._span, self._unknowns, self._checks)
        equations = new_echelon(self._equations.rows(self._code.m * self._space.s, inactive), self._table)
        forms = self._forms.rows(count, inactive)
        return elimination.eliminate(self._space, self._graph, self._unknowns, forms, equations, stop), count, equations

    def solve(self, sets: np.ndarray, holds_zero: bool, stop: np.ndarray) -> Solution:
        """`sets` are masks, none empty. `holds_zero` says that the zero word is known to fit them."""
        system = self._space, self._graph, self._unknowns
        free, count, equations = self._eliminated(sets, stop)
        inactive = equations.rows.columns
        steps = _STEPS_AN_UNKNOWN * count + inactive**3 * (1 if self._space.p == 2 else 256) // _BITS_A_STEP
        narrowed = np.zeros_like(sets)
        if free == NO_SOLUTION or stop[0]:
            return Solution(narrowed, True, steps)
        if holds_zero and not free:
            narrowed[:, 0] = 1
            return Solution(narrowed, True, steps)

        forms = self._forms.rows(count, free)
        elimination.solve(*system, equations, forms, self._sums.rows(len(equations.rows.words), free), stop)
        reach = np.zeros(len(sets), np.int64)
        elimination.project(self._space, self._unknowns, forms, self._span, sets, narrowed, reach)
        sizes = set_sizes(narrowed)
        if not sizes.all():
            return Solution(np.zeros_like(sets), True, steps)
        has_one_support = bool(free <= self._space.s and (reach[reach > 1] == self._space.p**free).all())
        if (sizes == reach).all():  # every solution fits, as it must where the sets are subspaces
            return Solution(narrowed, True, steps, has_one_support=has_one_support)
        if (sizes == 1).all():  # one word is left, though it need not be among the solutions
            fits = is_codeword(self._code, unpack(narrowed, self._code.q).argmax(axis=1))
            return Solution(narrowed if fits else np.zeros_like(sets), True, steps)
        searched = self._searched(forms, narrowed, reach, holds_zero, stop)
        return searched._replace(steps=steps + searched.steps, has_one_support=has_one_support)

    def _searched(
        self, forms: Rows, sets: np.ndarray, reach: np.ndarray, holds_zero: bool, stop: np.ndarray
    ) -> Solution:
        is_constrained = set_sizes(sets) < reach
        symbols = np.concatenate([np.flatnonzero(is_constrained), np.flatnonzero(~is_constrained & (reach > 1))])
        basis = np.zeros((min(forms.columns, _MOST_BASIS_BYTES // len(symbols)), len(symbols)), np.uint8)
        elimination.list_basis(self._space, self._unknowns, forms, symbols, basis)
        search = Search(
            constrained=int(is_constrained.sum()),
            symbols=symbols,
            basis=basis,
            point=self._unknowns.point[symbols],
            sets=sets[symbols],
            reach=reach[symbols],
            seen=np.zeros_like(sets[symbols]),
            children=np.zeros(len(basis), np.int64),
            settled_at=np.zeros(len(symbols), np.int64),
            fitting=np.zeros(len(symbols), np.int64),
            choices=np.zeros(self._code.m),
            span=self._span,
        )
        search.seen[:, 0] = holds_zero
        is_complete, steps = search_codewords(self._space, self._graph, search, self._budget, stop)
        if not is_complete or len(basis) < forms.columns:
            return Solution(sets, is_decided=bool((set_sizes(search.seen) > 1).any()), steps=steps, is_exact=False)
        sets[symbols] = search.seen
        return Solution(sets if search.seen.any() else np.zeros_like(sets), True, steps)


@functools.cache
def compile_search() -> None:
    """Its code serves every field, and this word needs all of it: two sets that are no subspaces."""
    word = np.full((2, 1), 0b11, np.uint64)
    MaximumLikelihoodDecoder(Code.from_matrix([[1, 2]], 3), budget=100).solve(word, True, np.zeros(1, np.uint8))
