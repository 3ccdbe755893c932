"""The Tanner graph as the searches walk it, and lists of stopping sets.

A check is *open* if it holds exactly one symbol of a set. A stopping set is one with no open check.
A list of sets is an array with a row for each, padded with -1.
"""

from typing import NamedTuple

import numpy as np

from qsim.model.code import Code, by_symbol
from qsim.support.jit import entry, inlined, int64

MAX_SET_SIZE = 64


class Adjacency(NamedTuple):
    """A `Graph` without labels, and with unsigned indices, which spare the searches Numba's tests for negative ones."""

    check_start: np.ndarray
    symbols: np.ndarray  # of each check in turn
    symbol_start: np.ndarray
    checks: np.ndarray  # of each symbol in turn


def adjacency_of(code: Code) -> Adjacency:
    symbol_start, edges = by_symbol(code)
    return Adjacency(
        check_start=code.row_start.astype(np.uint32),
        symbols=code.columns.astype(np.uint32),
        symbol_start=symbol_start.astype(np.uint32),
        checks=code.rows[edges].astype(np.uint32),
    )


@inlined
def symbol_edges(graph: Adjacency, symbol: int) -> range:
    """The places of a symbol's checks in `graph.checks`."""
    return range(graph.symbol_start[symbol], graph.symbol_start[symbol + np.uint32(1)])


@inlined
def check_edges(graph: Adjacency, check: int) -> range:
    """The places of a check's symbols in `graph.symbols`."""
    return range(graph.check_start[check], graph.check_start[check + np.uint32(1)])


@inlined
def degree_of(graph: Adjacency, symbol: int) -> int:
    return int64(graph.symbol_start[symbol + np.uint32(1)]) - int64(graph.symbol_start[symbol])


@inlined
def count_in(graph: Adjacency, held: np.ndarray, symbol: int, step: int) -> int:
    """Adds a symbol to a set, or with the step -1 takes it out. Returns the change in open checks.

    `held` has for each check the number of its symbols that are in the set.
    """
    change = 0
    for at in symbol_edges(graph, symbol):
        before = held[graph.checks[at]]
        held[graph.checks[at]] = before + step
        change += (before + step == 1) - (before == 1)
    return change


def checks_of(graph: Adjacency, symbols: np.ndarray | list[int]) -> np.ndarray:
    """Each check as often as it holds one of the symbols."""
    starts = graph.symbol_start
    return np.concatenate([graph.checks[starts[symbol] : starts[symbol + 1]] for symbol in symbols])


def is_stopping(graph: Adjacency, symbols: np.ndarray) -> bool:
    held = np.unique(checks_of(graph, symbols), return_counts=True)[1]
    return bool((held > 1).all())


class CheckCounts(NamedTuple):
    """For each set."""

    open: np.ndarray
    inner: np.ndarray  # the checks that hold two or more of its symbols
    edges: np.ndarray


def check_counts(graph: Adjacency, sets: np.ndarray) -> CheckCounts:
    counts = CheckCounts(*np.zeros((3, len(sets)), np.int64))
    _count_checks(graph, np.ascontiguousarray(sets, np.int32), np.zeros(len(graph.check_start), np.int32), counts)
    return counts


@entry
def _count_checks(graph: Adjacency, sets: np.ndarray, held: np.ndarray, counts: CheckCounts) -> None:
    for k in range(len(sets)):
        for symbol in sets[k]:
            if symbol >= 0:
                counts.open[k] += count_in(graph, held, symbol, 1)
                counts.edges[k] += degree_of(graph, symbol)
        for symbol in sets[k]:
            if symbol >= 0:
                for at in symbol_edges(graph, symbol):
                    counts.inner[k] += held[graph.checks[at]] > 1
                    held[graph.checks[at]] = 0


def no_sets() -> np.ndarray:
    return np.zeros((0, MAX_SET_SIZE), np.int32)


def padded(sets: np.ndarray) -> np.ndarray:
    """Sets of one size, as a list of sets."""
    rows = np.full((len(sets), MAX_SET_SIZE), -1, np.int32)
    rows[:, : sets.shape[1]] = sets
    return rows


def distinct(sets: np.ndarray) -> np.ndarray:
    """Each of the sets once, smallest first."""
    sets = -np.sort(-sets, axis=1)  # the padding stays last
    as_bytes = sets.view(f"V{sets.itemsize * sets.shape[1]}")
    sets = sets[np.unique(as_bytes, return_index=True)[1]]
    sizes = (sets >= 0).sum(axis=1)
    return sets[np.argsort(sizes, kind="stable")]
