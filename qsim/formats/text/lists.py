"""Matrices as lists: of entries, of circulants, of each check's symbols, or of those and their labels."""

import re

import numpy as np

from qsim.formats.hints import Hints
from qsim.formats.lines import Lines
from qsim.formats.matrix import Matrix, check_header, locator
from qsim.formats.text.circulants import lifted
from qsim.support.errors import InputError, first_true

_NAMES = {
    "row": re.compile(r"(block\W?|base\W?)?(rows?|r|i|checks?|cn)(\W?(index|idx|id))?"),
    "column": re.compile(r"(block\W?|base\W?)?(col(umn)?s?|c|j|symbols?|variables?|vn)(\W?(index|idx|id))?"),
    "label": re.compile(r"val(ue)?s?|v|x|data|labels?|coeff?(icient)?s?|weights?|entry|h"),
    "shift": re.compile(r"(\w+\W)?(shifts?|offsets?|rot(ations?)?|circulants?)(\W?val(ue)?)?"),
    "exponent": re.compile(r"exp(onents?)?|powers?|logs?"),
}


def entry_columns(lines: Lines) -> dict[str, int] | None:
    """Where the line above the numbers names a row and a column: their places, and those of a label or a shift."""
    words = [word.lower() for word in lines.titles[-1][1]] if lines.titles else []
    unnamed = int(lines.widths[0]) - len(words)  # an index has no name
    found = {role: k for k, word in enumerate(words) for role, name in _NAMES.items() if name.fullmatch(word)}
    if not ({"row", "column"} <= found.keys() and len(words) in (len(found), 3) and unnamed in (0, 1)):
        return None
    if len(words) > len(found):
        found["label"] = 3 - found["row"] - found["column"]
    return {role: k + unnamed for role, k in found.items()}


def parse_entries(lines: Lines, hints: Hints) -> Matrix:
    """With a lift, an entry is a circulant."""
    table = _entry_table(lines)
    if hints.lift is not None:
        return _circulants(lines, table, hints.lift)
    if "shift" in table:
        raise lines.error(0, "these are circulants with their shifts; give the circulants' size with --lift")
    if "exponent" in table and ("label" in table or hints.labels != "exponent"):
        raise lines.error(
            0, "the exponents could be shifts or labels; give --lift for shifts, or --labels exponent for labels alone"
        )
    are_exponents = "exponent" in table
    labels = table.get("exponent", table.get("label", np.ones(len(lines), np.int64)))
    # A label 0 only says how large the matrix is.
    real = np.ones(len(lines), bool) if are_exponents else labels != 0
    matrix = _listed("list of entries", lines, np.arange(len(lines)), table["row"], table["column"], labels, real)
    if are_exponents:
        matrix.convention = "exponent"
        matrix.q = hints.q
    return matrix


def _entry_table(lines: Lines) -> dict[str, np.ndarray]:
    width = int(lines.widths[0])
    places = entry_columns(lines)
    if places is None and width not in (2, 3):
        raise lines.error(0, f"expected a row, a column and perhaps a label, but found {width} numbers")
    table = lines.grid(0, len(lines), width, "the entries")
    places = places or dict(zip(_NAMES, range(width), strict=False))
    return {role: table[:, place] for role, place in places.items()}


def _circulants(lines: Lines, table: dict[str, np.ndarray], size: int) -> Matrix:
    roles = [role for role in ("shift", "exponent", "label") if role in table]
    if roles not in (["shift", "label"], roles[:1]) or not roles:
        raise lines.error(0, "with --lift, a line is a circulant's row, column and shift; correct the columns")
    shifts = table[roles[0]]
    real = shifts != -1
    base = _listed("list of circulants", lines, np.arange(len(lines)), table["row"], table["column"], shifts, real)
    return lifted(base, size, table["label"][real] if len(roles) == 2 else None)


def parse_rows(lines: Lines) -> Matrix:
    has_header = _starts_with_size(lines)
    columns, owners = lines.block(has_header, len(lines) - has_header, "the lists")
    real = ~_padding(lines, columns, owners)
    columns, owners = columns[real], owners[real]
    matrix = _by_check("lists of each check's symbols", lines, owners, columns, np.ones(len(columns), np.uint8))
    matrix.rows -= has_header
    matrix.m = len(lines) - has_header
    matrix.unused += [f"line {lines.numbers[0]} (the size)"] * has_header
    return matrix


def _starts_with_size(lines: Lines) -> int:
    sizes = sorted(lines.row(0, "the lists").tolist())
    rest = lines.values[lines.starts[1] :]
    if lines.are_numbered or not len(sizes) == 2 < lines.widths.max():
        return 0
    return int(sizes == [len(lines) - 1, int(rest.max()) + int(rest.min() == 0)])


def _padding(lines: Lines, columns: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """It is -1, or else 0 if no symbol ever follows a 0."""
    same_line = np.diff(owners) == 0
    falls = np.diff(columns) <= 0
    is_symbol_after_zero = (same_line & (columns[:-1] == 0) & (columns[1:] > 0)).any()
    all_descend = (np.diff(columns)[same_line] < 0).all()
    if (columns == -1).any() or not (columns == 0).any() or is_symbol_after_zero or all_descend:
        return columns == -1
    is_unsorted = (falls & same_line & (columns[1:] > 0)).any()
    if is_unsorted and np.bincount(owners, columns == 0).max() < 2:
        raise lines.error(owners[columns.argmin()], "this 0 could be the first symbol or padding; sort each line")
    return columns == 0


def halves(lines: Lines) -> tuple[Lines, Lines]:
    """Two tables of one shape, one above the other."""
    if len(lines) % 2:
        raise lines.error(len(lines) - 1, f"{len(lines)} lines cannot be two tables of one shape; correct them")
    half = len(lines) // 2
    steps = np.diff(lines.numbers)
    titles = np.array([number for number, _ in lines.titles if number > lines.numbers[0]], int)
    below = lines.numbers.searchsorted(titles)
    if (steps > steps.min()).sum() == 1:  # a single gap
        below = np.append(below, steps.argmax() + 1)
    if (at := first_true(below != half)) is not None:
        raise lines.error(below[at], "the second table seems to start here, but not half way; make them equally long")
    return lines.part(0, half), lines.part(half, len(lines))


def parse_tables(symbols: Lines, labels: Lines, hints: Hints) -> Matrix:
    """Each check's symbols, and their labels in the same places."""
    symbols.require_no_sums()
    labels.require_no_sums()
    if len(symbols) != len(labels):
        raise labels.error(0, f"there are {len(symbols)} rows of symbols and {len(labels)} of labels; correct them")
    if (k := first_true(symbols.widths != labels.widths)) is not None:
        raise labels.error(k, f"expected {symbols.widths[k]} labels, one for each symbol, found {labels.widths[k]}")
    columns, owners = symbols.block(0, len(symbols), "the symbols")
    are_exponents = hints.labels == "exponent"
    zeros = (columns == 0) & (labels.values == 0)
    ends_row = np.append(np.diff(owners) > 0, True)
    if are_exponents and (at := first_true(zeros & ends_row & (symbols.widths[owners] > 1))) is not None:
        raise symbols.error(owners[at], "this 0 could be the first symbol or padding; pad with -1, or sort each row")
    real = ~((columns == -1) & (labels.values <= 0) | (zeros & (not are_exponents)))
    matrix = _by_check("tables of symbols and labels", symbols, owners[real], columns[real], labels.values[real])
    matrix.line_of = locator(labels, owners[real])
    if are_exponents:
        matrix.convention = "exponent"
        matrix.q = hints.q
    return matrix


def _by_check(dialect: str, lines: Lines, owners: np.ndarray, columns: np.ndarray, labels: np.ndarray) -> Matrix:
    """Each line is a check."""
    first = int(columns.min(initial=1) > 0)
    matrix = _listed(dialect, lines, owners, owners + first, columns, labels, np.ones(len(columns), bool))
    matrix.m = len(lines)
    order = np.lexsort((columns, owners))
    if (at := first_true((np.diff(owners[order]) == 0) & (np.diff(columns[order]) == 0))) is not None:
        raise lines.error(owners[order[at]], f"symbol {columns[order[at]]} is listed twice; is this a list of symbols?")
    return matrix


def _listed(
    dialect: str,
    lines: Lines,
    owners: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    labels: np.ndarray,
    real: np.ndarray,
) -> Matrix:
    """They count from 0 if there is a 0, and otherwise from 1. Entries that are not `real` only add to the size."""
    if (at := first_true((rows < 0) | (columns < 0))) is not None:
        raise lines.error(owners[at], "rows and columns count from 0 or from 1, so none is negative; correct it")
    first = int(min(rows.min(initial=1), columns.min(initial=1)) > 0)
    n = int(columns.max(initial=0)) + 1 - first
    m = int(rows.max(initial=0)) + 1 - first
    check_header(lines, 0, n, m)
    if 2 * (used := len(np.unique(columns))) < n:
        raise lines.error(
            owners[columns.argmax()],
            f"the symbols reach {columns.max():,}, but only {used:,} are in a check. A number may be mistyped, or this "
            "may be a standard's table of accumulator addresses, which must be expanded to a matrix first",
        )
    if 2 * (used := len(np.unique(rows))) < m:
        raise InputError(
            f"the checks reach {rows.max():,}, but only {used:,} hold a symbol; look for a mistyped number"
        )
    entries = rows[real] - first, columns[real] - first, labels[real]
    return Matrix(f"{dialect}, counted from {first}", n, m, *entries, locator(lines, owners[real]))
