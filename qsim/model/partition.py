"""Which nodes of a graph look alike at every distance: the coarsest equitable partition, by colour refinement.

Density evolution cannot tell such nodes apart, and in a lifted code they recover the protograph.
"""

import functools
from typing import NamedTuple

import numpy as np

from qsim.model.code import Code
from qsim.model.cyclic import lift_sizes
from qsim.model.ensemble import MAX_DEGREE
from qsim.model.hashes import label_salts, node_hashes, salts
from qsim.model.protograph import MAX_COLUMNS, MAX_ROWS, Protograph, fits


class Partition(NamedTuple):
    """The class of each check and symbol. Classes are numbered by their first members."""

    checks: np.ndarray
    symbols: np.ndarray


def equitable_partition(
    m: int, n: int, rows: np.ndarray, columns: np.ndarray, punctured: np.ndarray, labels: np.ndarray | None = None
) -> Partition | None:
    """Of the graph with these edges, which may repeat. None once there are more classes than a protograph can have.

    With `labels`, edges look alike only if those are equal.
    """
    factors = np.uint64(1) if labels is None else label_salts(labels)
    own_salts, other_salts = salts(2, MAX_COLUMNS + 1, seed=1)
    checks = np.zeros(m, np.int64)
    symbols = np.isin(np.arange(n), punctured).astype(np.int64)

    def refined(own: np.ndarray, here: np.ndarray, others: np.ndarray) -> np.ndarray:
        """New classes, from a hash of each node's own class and of the classes `others` across its edges."""
        hashes = own_salts[own] + node_hashes(len(own), here, other_salts[others] * factors)
        _, first, classes = np.unique(hashes, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[classes]

    while True:
        class_counts = checks.max(), symbols.max()
        checks = refined(checks, rows, symbols[columns])
        if checks.max() >= MAX_ROWS:
            return None
        symbols = refined(symbols, columns, checks[rows])
        if symbols.max() >= MAX_COLUMNS:
            return None
        if class_counts == (checks.max(), symbols.max()):
            return Partition(checks, symbols)


@functools.lru_cache(maxsize=64)
def partition_of(code: Code) -> Partition | None:
    """None if the code is no lift of anything smaller, as a random irregular one is not."""
    found = equitable_partition(code.m, code.n, code.rows, code.columns, code.punctured)
    return found if found is not None and _lift_size(found) > 1 else None


def _lift_size(partition: Partition) -> int:
    return int(np.gcd.reduce(np.concatenate([np.bincount(side) for side in partition])))


def block_size(code: Code) -> int:
    """The least Z above 1 for which H, as it stands, is a lift in blocks of Z by Z; 1 if there is none."""
    block_salts = salts(max(code.n, code.m))

    def is_even(size: int, count: int, here: np.ndarray, there: np.ndarray) -> bool:
        hashes = node_hashes(count, here, block_salts[there // size])
        return bool((hashes.reshape(-1, size) == hashes[::size, None]).all())

    sides = (code.n, code.columns, code.rows), (code.m, code.rows, code.columns)
    return next((size for size in reversed(lift_sizes(code)) if all(is_even(size, *side) for side in sides)), 1)


def protograph_of(code: Code) -> Protograph | None:
    """The smallest protograph with the code's density evolution, if there is one within the limits."""
    partition = partition_of(code)
    degrees = np.concatenate([code.symbol_degrees, code.check_degrees])
    if partition is None or not 0 < degrees.min() <= degrees.max() <= MAX_DEGREE:
        return None
    size = _lift_size(partition)
    if not fits(code.m // size, code.n // size, code.edges // size):
        return None
    # Each class becomes a block of rows or columns: as many as it has nodes, over the size of the lift.
    heights, widths = (np.bincount(side) // size for side in partition)
    tops, lefts = (np.cumsum(each) - each for each in (heights, widths))
    pairs, counts = np.unique(
        partition.checks[code.rows] * len(widths) + partition.symbols[code.columns], return_counts=True
    )
    table = np.zeros((heights.sum(), widths.sum()), np.int64)
    for r, c, count in zip(*np.divmod(pairs, len(widths)), counts // size, strict=True):
        edges = np.arange(count)  # dealt out evenly over the rows and the columns of the two classes
        np.add.at(table, (tops[r] + edges // (count // heights[r]), lefts[c] + edges % widths[c]), 1)
    punctured = np.isin(np.arange(len(widths)).repeat(widths), partition.symbols[code.punctured])
    return Protograph(table, np.flatnonzero(punctured))
