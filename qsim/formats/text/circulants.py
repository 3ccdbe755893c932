"""Quasi-cyclic codes as tables of shifts: `.qc` files, and base matrices without a header."""

import dataclasses
import re

import numpy as np

from qsim.formats.lines import Lines
from qsim.formats.matrix import (
    Matrix,
    check_header,
    check_indices,
    format_note,
    locator,
    without_entries_of_minus_one,
)
from qsim.formats.text.dense import dense_table, numbering
from qsim.model.code import Code
from qsim.model.cyclic import circulant_size
from qsim.model.matrices import check_size
from qsim.support.errors import InputError, first_true, log

_LABELS = re.compile(r"^[ \t]*# qsim labels:(.*)$", re.MULTILINE)


def _blocks(lines: Lines, table: np.ndarray, first: int) -> Matrix:
    """The base matrix whose entries are the circulants, by row, column and shift, with their shifts as labels."""
    entries = np.column_stack([*np.nonzero(table != -1), table[table != -1]])
    for at, _ in lines.terms:
        line = int(lines.starts.searchsorted(at, "right")) - 1
        if not 0 <= line - first < len(table):
            raise lines.error(line, "a sum of shifts belongs in the base matrix; correct it")
    if lines.terms:
        places, shifts = np.array(lines.terms).T
        rows = lines.starts.searchsorted(places, "right") - 1
        further = np.column_stack([rows - first, places - lines.starts[rows + 1] + table.shape[1], shifts])
        entries = np.vstack([entries, further])
    rows, columns, shifts = entries[np.lexsort(entries.T[::-1])].T
    return Matrix("base matrix", table.shape[1], table.shape[0], rows, columns, shifts, locator(lines, first + rows))


def _expanded(base: Matrix, size: int, labels: np.ndarray | None = None) -> Matrix:
    """Shift s puts row k's entry in column (k + s) mod Z."""
    check_size(base.n * size, base.m * size, len(base.rows) * size)
    k = np.arange(size)
    rows, columns = (
        base.rows[:, None] * size + k,
        base.columns[:, None] * size + (k + base.labels[:, None] % size) % size,
    )
    labels = np.ones(rows.size, np.uint8) if labels is None else labels.repeat(size)
    return Matrix(
        base.dialect,
        base.n * size,
        base.m * size,
        rows.ravel(),
        columns.ravel(),
        labels,
        lambda entry: base.line_of(entry // size),
    )


def parse_base_matrix(lines: Lines, size: int) -> Matrix:
    table, first = dense_table(lines, None)
    if (
        len(table) > 1
        and table.shape[1] > 3
        and np.array_equal(table[0], table[0, 0] % 2 + np.arange(table.shape[1]))
        and table.min() < 0
    ):
        raise lines.error(0, "this could be a row of shifts or the columns' numbers; remove those, or add a header")
    matrix = lifted(_blocks(lines, table, first), size)
    matrix.unused = numbering(lines, table, first)
    return matrix


def lift_array(matrix: Matrix, size: int) -> Matrix:
    if not matrix.dense:
        raise InputError(f"--lift is for a dense table of shifts with no header, not a {matrix.dialect}; leave it out")
    check_size(matrix.n * size, matrix.m * size)
    base = without_entries_of_minus_one(matrix)
    return lifted(dataclasses.replace(base, dialect=f"base matrix in a {matrix.dialect}"), size)


def lifted(base: Matrix, size: int, labels: np.ndarray | None = None, has_header: bool = False) -> Matrix:
    """`base` has an entry for each circulant, with its shift as the label."""
    if base.m > base.n and not has_header:
        raise InputError(
            f"as a base matrix it would have more rows ({base.m}) than columns ({base.n}), so it is a list of "
            "something else, such as a standard's addresses or sets of shifts; write it out as a table with one shift "
            "for each block"
        )
    if (at := first_true(base.labels < 0)) is not None:
        raise InputError(f"{base.line_of(at)}{base.labels[at]} is no shift; write -1 or a dash for a zero block")
    if base.labels.max(initial=0) >= size:
        log.warning(f"the shifts reach {base.labels.max()}, so they are taken modulo {size}")
    return _expanded(base, size, labels)


def parse_quasi_cyclic(lines: Lines, text: str) -> Matrix:
    width, height, size = lines.row(0, "the header").tolist()
    check_header(lines, 0, width, height)
    check_header(lines, 0, width * size, height * size)
    base = _blocks(lines, lines.grid(1, height, width, "the base matrix"), 1)
    check_header(lines, 0, width * size, height * size, len(base.rows) * size)
    stored = np.ones(width, np.int64)
    if len(lines) > height + 1:
        stored = lines.grid(height + 1, 1, width, "the puncturing")[0]
        check_indices(lines, stored, np.full(width, height + 1), "the puncturing flag", 0, 1)
        lines.require_end(height + 2)
    matrix = lifted(base, size, _noted_labels(text, len(base.rows)), has_header=True)
    return dataclasses.replace(matrix, dialect="quasi-cyclic", punctured=np.flatnonzero(np.repeat(stored == 0, size)))


def _noted_labels(text: str, count: int) -> np.ndarray | None:
    words = " ".join(_LABELS.findall(text)).split()
    if not words and not re.search(r"# qsim:\s+q=(?!2\s)", text):
        return None
    if len(words) != count or not all(re.fullmatch(r"[0-9]{1,3}", word) for word in words):
        raise InputError(
            f"qsim's note on the labels should have one for each of {count} circulants; write the file again"
        )
    return np.array(words, np.int64)


def format_quasi_cyclic(code: Code) -> str:
    """The field and the labels go in comments at the end, so a binary code is in AFF3CT's format."""
    if (size := circulant_size(code)) == 1:
        cause = (
            "its labels differ within a circulant"
            if circulant_size(code, False) > 1
            else "it is not made of circulants"
        )
        raise InputError(
            f"{code.name} cannot be written as .qc, since {cause}; use .alist, or make it with --method qc"
        )
    table, labels = [], []
    for check in range(0, code.m, size):
        edges = slice(code.row_start[check], code.row_start[check + 1])
        cells: list[list[str]] = [[] for _ in range(code.n // size)]
        for column in code.columns[edges].tolist():
            cells[column // size].append(str(column % size))
        table.append(" ".join("+".join(cell) or "-1" for cell in cells))
        labels.append(" ".join(map(str, code.labels[edges].tolist())))
    if any("+" in row for row in table):
        log.warning("some blocks are sums of circulants, written as 0+3, which AFF3CT does not read")
    lines = [f"{code.n // size} {code.m // size} {size}", "", *table]
    cut = np.bincount(code.punctured // size, minlength=code.n // size)
    is_blockwise = np.isin(cut, (0, size)).all()
    if is_blockwise and cut.any():
        lines += ["", " ".join("0" if count else "1" for count in cut)]
    if code.q > 2 or not is_blockwise:
        lines += ["", f"#{format_note(code)}", *(f"# qsim labels: {row}" for row in labels if code.q > 2)]
    return "\n".join(lines) + "\n"
