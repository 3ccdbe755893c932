"""The alist family: binary, GF(q), rows only, and Lab-STICC."""

from typing import NamedTuple

import numpy as np

from qsim.formats.lines import Lines
from qsim.formats.matrix import Matrix, check_header, check_indices, locator
from qsim.model.field import prime_power
from qsim.support.errors import InputError, first_true


class NoAlist(InputError):
    """The header and the degrees do not fit together, so the file may well be something else."""


class _Lists(NamedTuple):
    """The entries of one side's lists: `node` lists `neighbour` with `label`, on the line `owner`."""

    node: np.ndarray
    neighbour: np.ndarray
    label: np.ndarray
    owner: np.ndarray
    end: int
    padded: bool


def parse_alist(lines: Lines) -> Matrix:
    n, m, q, column_degrees, row_degrees, at = _head(lines, 2)
    by_column = _lists(lines, at, column_degrees, q is not None, "column", "row", m)
    by_row = _lists(lines, by_column.end, row_degrees, q is not None, "row", "column", n)
    lines.require_end(by_row.end)
    _check_agreement(lines, by_column, by_row, n)
    # The line of largest degrees is redundant, and some writers get it wrong.
    is_as_stated = lines.row(1, "the largest degrees").tolist() == [column_degrees.max(), row_degrees.max()]
    return Matrix(
        "binary alist" if q is None else "GF(q) alist",
        n,
        m,
        by_row.node,
        by_row.neighbour,
        by_row.label,
        locator(lines, by_row.owner),
        q,
        convention="value" if q is None else None,
        may_be_transposed=True,
        padded=by_column.padded or by_row.padded,
        unused=[] if is_as_stated else [f"line {lines.numbers[1]} (not the largest degrees)"],
    )


def parse_row_lists(lines: Lines) -> Matrix:
    """The two dialects without column lists. Only Lab-STICC puts columns and labels on separate lines."""
    n, m, q, column_degrees, row_degrees, at = _head(lines, 1)
    listed = np.flatnonzero(row_degrees)
    if len(lines.row(at, "the row lists")) == row_degrees[listed[0]]:
        columns, owners = _exact_block(lines, at, row_degrees, "columns")
        labels, label_owners = _exact_block(lines, at + len(listed), row_degrees, "labels")
        lines.require_end(at + 2 * len(listed))
        check_indices(lines, columns, owners, "column", 0, n - 1)
        rows = np.repeat(np.arange(m), row_degrees)
        _check_repeats(lines, rows, columns, owners, n)
        matrix = Matrix("Lab-STICC", n, m, rows, columns, labels, locator(lines, label_owners), q, "exponent plus 1")
    else:
        by_row = _lists(lines, at, row_degrees, True, "row", "column", n)
        lines.require_end(by_row.end)
        entries = by_row.node, by_row.neighbour, by_row.label
        matrix = Matrix("Kaiserslautern row lists", n, m, *entries, locator(lines, by_row.owner), q, "exponent")
    found = np.bincount(matrix.columns, minlength=n)
    if (column := first_true(found != column_degrees)) is not None:
        raise lines.error(
            1,
            f"column {column + 1} (counted from 1) has degree {column_degrees[column]} here, but is in "
            f"{found[column]} of the row lists; correct the degree or the lists",
        )
    return matrix


def _head(lines: Lines, first: int) -> tuple[int, int, int | None, np.ndarray, np.ndarray, int]:
    """n, m, q, the degrees from the line `first` on, and the line after them."""
    n, m, *rest = lines.row(0, "the header").tolist()
    try:
        check_header(lines, 0, n, m)
        degrees = _both_degrees(lines, first, n, m)
    except InputError as error:
        raise NoAlist(error) from None
    try:
        for q in rest:
            prime_power(q)
    except InputError as error:
        raise lines.error(0, f"{error}; check the header") from None
    return n, m, rest[0] if rest else None, *degrees


def _both_degrees(lines: Lines, first: int, n: int, m: int) -> tuple[np.ndarray, np.ndarray, int]:
    column_degrees, second = _degrees(lines, first, n, m, "column")
    row_degrees, end = _degrees(lines, second, m, n, "row")
    check_header(lines, first, n, m, column_degrees.sum())
    if column_degrees.sum() != row_degrees.sum() or not row_degrees.any():
        totals = f"the row degrees sum to {row_degrees.sum()} and the column degrees to {column_degrees.sum()}"
        raise lines.error(second, f"{totals}; they must be equal and above 0, so correct them")
    return column_degrees, row_degrees, end


def _degrees(lines: Lines, first: int, count: int, most: int, side: str) -> tuple[np.ndarray, int]:
    """A list of degrees, which some editors wrap over several lines, and the line after it."""
    lines.require(first + 1, f"the {side} degrees")
    end = int(np.searchsorted(lines.starts, lines.starts[first] + count))
    degrees, owners = lines.block(first, end - first, f"the {side} degrees")
    if len(degrees) != count:
        found = lines.widths[first]
        raise lines.error(first, f"expected {count} {side} degrees, found {found}; correct them or the header")
    check_indices(lines, degrees, owners, f"{side} degree", 0, most)
    return degrees, end


def _lists(lines: Lines, first: int, degrees: np.ndarray, labelled: bool, side: str, other: str, most: int) -> _Lists:
    # An empty list is a line of padding, or a blank line, which is not among `lines`.
    nodes = np.arange(len(degrees))
    empty = first + np.flatnonzero(degrees == 0)[:1]
    if len(empty) and (empty[0] >= len(lines) or lines.row(empty[0], "a list").any()):
        nodes = np.flatnonzero(degrees)
    index, owners = lines.block(first, len(nodes), f"the {side} lists")
    label: np.ndarray = np.ones(len(index), np.uint8)
    if labelled:
        if (k := first_true(lines.widths[first : first + len(nodes)] % 2 == 1)) is not None:
            raise lines.error(first + k, "an index lacks its label; complete the line, or copy the file again")
        index, label, owners = index[::2], index[1::2], owners[::2]
        if (at := first_true((index == 0) & (label > 0))) is not None:
            raise lines.error(owners[at], f"{other} 0 has a label, but {other}s count from 1; correct it")
    real = index != 0
    index, label, owners = index[real], label[real], owners[real]
    check_indices(lines, index, owners, other, 1, most)
    found = np.bincount(owners - first, minlength=len(nodes))
    if (k := first_true(found != degrees[nodes])) is not None:
        raise lines.error(
            first + k,
            f"{side} {nodes[k] + 1} has degree {degrees[nodes[k]]} but lists {found[k]} {other}s (counted "
            "from 1); correct the list or the degree, or copy the file again if it is cut off",
        )
    node = nodes[owners - first]
    _check_repeats(lines, node, index, owners, most + 1)
    return _Lists(node, index - 1, label, owners, first + len(nodes), not real.all())


def _exact_block(lines: Lines, first: int, degrees: np.ndarray, what: str) -> tuple[np.ndarray, np.ndarray]:
    expected = degrees[degrees > 0]
    block = lines.block(first, len(expected), f"the rows' {what}")
    found = lines.widths[first : first + len(expected)]
    if (k := first_true(found != expected)) is not None:
        raise lines.error(first + k, f"expected {expected[k]} {what}, found {found[k]}; correct the line or the degree")
    return block


def _check_repeats(lines: Lines, node: np.ndarray, index: np.ndarray, owners: np.ndarray, span: int) -> None:
    keys = np.sort(node * span + index)  # sorting keeps each entry on its own line
    if (at := first_true(np.diff(keys) == 0)) is not None:
        raise lines.error(
            owners[at], f"index {keys[at] % span} is listed twice; keep one entry, and correct the degree"
        )


def _check_agreement(lines: Lines, by_column: _Lists, by_row: _Lists, n: int) -> None:
    keys = by_column.neighbour * n + by_column.node
    order = np.argsort(keys)
    wanted = by_row.node * n + by_row.neighbour
    twin = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    if (at := first_true((keys[twin] != wanted) | (by_column.label[twin] != by_row.label))) is not None:
        entry = f"row {by_row.node[at] + 1} lists column {by_row.neighbour[at] + 1}"
        if keys[twin[at]] == wanted[at]:
            line = lines.numbers[by_column.owner[twin[at]]]
            problem = f"with label {by_row.label[at]}, but that column (line {line}) says {by_column.label[twin[at]]}"
        else:
            problem = "but that column's list lacks the row"
        raise lines.error(by_row.owner[at], f"{entry} {problem}; correct one list, since the two contradict each other")
