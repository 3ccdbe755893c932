"""Dense tables, which may have the numbers of their rows and columns around them."""

import numpy as np

from qsim.formats.lines import FORMATS, Lines
from qsim.formats.matrix import Matrix, locator


def parse_dense(lines: Lines, below: int | None) -> Matrix:
    table, first = dense_table(lines, below)
    rows, columns = table.nonzero()
    return Matrix(
        "dense table",
        n=table.shape[1],
        m=table.shape[0],
        rows=rows,
        columns=columns,
        labels=table[rows, columns],
        line_of=locator(lines, first + rows),
        dense=True,
        unused=numbering(lines, table, first),
    )


def numbering(lines: Lines, table: np.ndarray, first: int) -> list[str]:
    """For the notice: what `dense_table` has dropped."""
    dropped = [f"line {lines.numbers[0]} (the columns' numbers)"] if first else []
    if table.shape[1] < lines.widths[-1]:
        dropped.append("the first column (the rows' numbers)")
    return dropped


def dense_table(lines: Lines, below: int | None) -> tuple[np.ndarray, int]:
    """The table without the numbers of its columns and rows, and its first line.

    Real entries are below `below`; without that, a first row or column of rising numbers is taken as real.
    """
    n, top = int(lines.widths[0]), lines.row(0, "the table")
    if n == 1:
        raise lines.error(0, f"this is no header or row of a matrix, so the file fits no format; {FORMATS}")
    advice = f". If this is no dense table, the file fits no format; {FORMATS}"
    if len(lines) > 1 and lines.widths[1] == n + 1 and counts_up(top):  # the corner is empty
        table = lines.grid(1, len(lines) - 1, n + 1, "the table", advice)
        if len(np.unique(table[:, 0])) < len(table):
            raise lines.error(1, "the first column should number the rows, but it repeats a number; correct it")
        return table[:, 1:], 1
    table, first = lines.grid(0, len(lines), n, "the table", advice), 0
    above = lines.titles[-1][1] if lines.titles else []
    if (
        counts_up(table[:, 0])
        and len(table) > 1
        and (len(above) == n - 1 > 1 or (len(above) == n and counts_up(np.array(above[1:]))))
    ):
        return table[:, 1:], 0  # the columns' names leave a corner free
    if below is not None and _is_numbering(lines, table, below, "row or the columns'"):
        table, first = table[1:], 1
    if below is not None and _is_numbering(lines, table.T, below, "column or the rows'"):
        table = table[:, 1:]
    return table, first


def counts_up(numbers: np.ndarray) -> bool:
    return any(numbers.astype(str).tolist() == list(map(str, range(k, k + len(numbers)))) for k in (0, 1))


def _is_numbering(lines: Lines, table: np.ndarray, below: int, doubt: str) -> bool:
    """Whether the table's first row only numbers its columns."""
    if len(table) < 2 or table.shape[1] < 3 or table[0, 0] > 1 or not counts_up(table[0]):
        return False
    if table[0, -1] >= below > table[1:].max():
        return True
    if table[0, -1] < below and table.shape[1] > 3 and (table[0, 0] == 0 or np.mean(table[1:] == 0) >= 0.5):
        raise lines.error(0, f"this could be a real {doubt} numbers; remove those, or keep them with --read-as dense")
    return False
