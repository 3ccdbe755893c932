"""Tables that do not state their own size: dense ones, lists of entries, and lists of each check's symbols."""

import re

import numpy as np

from qsim.codes.formats.lines import FORMATS, Lines, is_number
from qsim.codes.formats.matrix import Matrix, check_header, locator
from qsim.support.errors import InputError, first_true

_NAMES = {
    "row": re.compile(r"(rows?|r|i|checks?|cn)(\W?(index|idx|id))?"),
    "column": re.compile(r"(col(umn)?s?|c|j|symbols?|variables?|vn)(\W?(index|idx|id))?"),
    "label": re.compile(r"val(ue)?s?|v|x|data|labels?|coeff?(icient)?s?|weights?|entry|h"),
}


def parse_table(lines: Lines, q: int | None, read_as: str | None) -> Matrix:
    """Without `read_as`, a table that could well be two things is refused."""
    lines.require_no_sums()
    if read_as == "entries" or (read_as is None and entry_columns(lines)):
        return _parse_entries(lines)
    if read_as == "rows":
        return _parse_rows(lines)
    if read_as is None and (kind := _looks_like_list(lines)):
        what = {"rows": "lists of each check's symbols", "entries": "a list of entries, each as row, column and label"}
        dense = ", or with --read-as dense and --q if it is the matrix itself" if np.ptp(lines.widths) == 0 else ""
        raise lines.error(0, f"this looks like {what[kind]}; read it with --read-as {kind}{dense}")
    table, first = dense_table(lines, None if read_as else q or 2)
    rows, columns = table.nonzero()
    (m, n), labels = table.shape, table[rows, columns]
    return Matrix("dense table", n, m, rows, columns, labels, locator(lines, first + rows), dense=True)


def dense_table(lines: Lines, below: int | None) -> tuple[np.ndarray, int]:
    """The table without the numbers of its columns and rows, and its first line.

    Real entries are below `below`; without that, a first row or column of rising numbers is taken as real.
    """
    n, top = int(lines.widths[0]), lines.row(0, "the table")
    if n == 1:
        raise lines.error(0, f"this is no header or row of a matrix, so the file fits no format; {FORMATS}")
    for number, words in lines.titles + lines.remarks:
        if 2 * sum(map(is_number, words)) > max(n, len(words)) and not _counts_up(np.array(words[1:])):
            raise InputError(f"line {number}: this could be a title or a damaged row; correct it, or start it with #")
    advice = f". If this is no dense table, the file fits no format; {FORMATS}"
    if len(lines) > 1 and lines.widths[1] == n + 1 and _counts_up(top):  # the corner is empty
        return lines.grid(1, len(lines) - 1, n + 1, "the table", advice)[:, 1:], 1
    table, first = lines.grid(0, len(lines), n, "the table", advice), 0
    above = lines.titles[-1][1] if lines.titles else []
    if (
        _counts_up(table[:, 0])
        and len(table) > 1
        and (len(above) == n - 1 > 1 or (len(above) == n and _counts_up(np.array(above[1:]))))
    ):
        return table[:, 1:], 0  # the columns' names leave a corner free
    if below is not None and _is_numbering(lines, table, below, "row or the columns'"):
        table, first = table[1:], 1
    if below is not None and _is_numbering(lines, table.T, below, "column or the rows'"):
        table = table[:, 1:]
    return table, first


def _counts_up(numbers: np.ndarray) -> bool:
    return any(numbers.astype(str).tolist() == list(map(str, range(k, k + len(numbers)))) for k in (0, 1))


def _is_numbering(lines: Lines, table: np.ndarray, below: int, doubt: str) -> bool:
    """Whether the table's first row only numbers its columns."""
    if len(table) < 2 or table.shape[1] < 3 or table[0, 0] > 1 or not _counts_up(table[0]):
        return False
    if table[0, -1] >= below > table[1:].max():
        return True
    if table[0, -1] < below and table.shape[1] > 3 and (table[0, 0] == 0 or np.mean(table[1:] == 0) >= 0.5):
        raise lines.error(0, f"this could be a real {doubt} numbers; remove those, or keep them with --read-as dense")
    return False


def entry_columns(lines: Lines) -> dict[str, int] | None:
    """Where the line above the numbers names a row and a column: their places, and that of the label."""
    words, width = [word.lower() for word in lines.titles[-1][1]] if lines.titles else [], int(lines.widths[0])
    found = {role: k for k, word in enumerate(words) for role, name in _NAMES.items() if name.fullmatch(word)}
    if not ({"row", "column"} <= found.keys() and len(words) in (len(found), 3) and width - len(words) in (0, 1)):
        return None
    if len(words) > len(found):
        found["label"] = 3 - found["row"] - found["column"]
    return {role: k + width - len(words) for role, k in found.items()}  # an index has no name


def _is_unbroken(indices: np.ndarray) -> bool:
    used = np.unique(indices)
    return bool(used[0] in (0, 1) and used[-1] - used[0] == len(used) - 1 > 0)


def _looks_like_list(lines: Lines) -> str | None:
    if len(lines) < 3 or lines.values.max() <= 1 or lines.values.min() < 0:
        return None
    if len(lines) > 3 and lines.widths[0] in (2, 3) and np.ptp(lines.widths) == 0:
        table = lines.values.reshape(len(lines), -1)
        distinct = len(np.unique(table[:, :2], axis=0)) == len(table)
        if distinct and _is_unbroken(table[:, 0]) and _is_unbroken(table[:, 1]) and table[:, 2:].all():
            return "entries"
    rising = np.isin(np.flatnonzero(np.diff(lines.values) <= 0) + 1, lines.starts).all()
    return "rows" if rising and _is_unbroken(lines.values) and lines.values.max() > lines.widths.max() else None


def _parse_entries(lines: Lines) -> Matrix:
    width = int(lines.widths[0])
    places = entry_columns(lines) or dict(zip(_NAMES, range(width), strict=False))
    if not 2 <= width <= len(places) + bool(entry_columns(lines)):
        raise lines.error(0, f"expected a row, a column and perhaps a label, but found {width} numbers")
    table = lines.grid(0, len(lines), width, "the entries")
    rows, columns = table[:, places["row"]], table[:, places["column"]]
    labels = table[:, places["label"]] if "label" in places else np.ones(len(table), np.int64)
    return _listed(
        "list of entries", lines, np.arange(len(table)), rows, columns, labels, min(rows.min(), columns.min())
    )


def _parse_rows(lines: Lines) -> Matrix:
    sizes = sorted(lines.row(0, "the lists").tolist())
    rest = lines.values[lines.starts[1] :]
    has_header = int(len(sizes) == 2 < lines.widths.max() and sizes == [len(lines) - 1, rest.max() + (rest.min() == 0)])
    columns, owners = lines.block(has_header, len(lines) - has_header, "the lists")
    real, same_line = columns != -1, np.diff(owners) == 0
    zeros_trail = (columns == 0).any() and not (same_line & (columns[:-1] == 0) & (columns[1:] > 0)).any()
    if zeros_trail and real.all() and not (np.diff(columns)[same_line] < 0).all():
        if ((np.diff(columns) <= 0) & same_line & (columns[1:] > 0)).any() and np.bincount(
            owners, columns == 0
        ).max() < 2:
            raise lines.error(owners[columns.argmin()], "this 0 could be the first symbol or padding; sort each line")
        real = columns != 0
    columns, owners = columns[real], owners[real]
    first = columns.min(initial=1)
    rows, labels = owners - has_header + (first > 0), np.ones(len(columns), np.uint8)
    return _listed("lists of each check's symbols", lines, owners, rows, columns, labels, first)


def _listed(
    dialect: str,
    lines: Lines,
    owners: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    labels: np.ndarray,
    least: int,
) -> Matrix:
    """They count from 0 if there is a 0, and otherwise from 1. A label 0 only says how large the matrix is."""
    if (at := first_true((rows < 0) | (columns < 0))) is not None:
        raise lines.error(owners[at], "rows and columns count from 0 or from 1, so none is negative; correct it")
    first, real = int(least > 0), labels != 0
    n, m = (int(indices.max(initial=0)) + 1 - first for indices in (columns, rows))
    check_header(lines, 0, n, m)
    entries = rows[real] - first, columns[real] - first, labels[real]
    return Matrix(f"{dialect}, counted from {first}", n, m, *entries, locator(lines, owners[real]))
