"""Matrix Market files."""

import re

import numpy as np

from qsim.formats.hints import Hints
from qsim.formats.lines import Lines
from qsim.formats.matrix import Matrix, check_header, check_indices, locator
from qsim.model.field import Field
from qsim.support.errors import InputError, first_true

BANNER = "%%MatrixMarket"
_FIELD = re.compile(
    r"^%+[ \t]*field[ \t]*[:=]?[ \t]*GF\([ \t]*(\d{1,9})(?:[ \t]*(?:\^|\*\*)[ \t]*(\d))?[ \t]*\)(.*)$",
    re.IGNORECASE | re.MULTILINE,
)


def parse_matrix_market(lines: Lines, text: str, hints: Hints) -> Matrix:
    matrix = _entries(lines, text[text.find(BANNER) :][:200].partition("\n")[0])
    if named := _FIELD.search(text):
        _apply_field(matrix, named, text.count("\n", 0, named.start()) + 1, hints)
    elif (at := first_true(matrix.labels < 0)) is not None:
        raise InputError(
            f"{matrix.line_of(at)}the entry {matrix.labels[at]} is negative; if it is an element of a prime field, "
            "name that in a comment, such as % Field: GF(7)"
        )
    return matrix


def _apply_field(matrix: Matrix, named: re.Match[str], line: int, hints: Hints) -> None:
    """For a comment such as `% Field: GF(7)`. It settles what the entries mean only in a prime field."""
    try:
        field = Field(int(named[1]) ** int(named[2] or 1))
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
    matrix.q = field.q
    if field.q == field.p:
        matrix.labels = np.where(
            (matrix.labels < 0) & (matrix.labels > -field.p), matrix.labels % field.p, matrix.labels
        )
    elif hints.labels != "value":
        raise InputError(
            f"line {line}: in GF({field.q}), entries may be values or exponents, and rest on a polynomial; if they are "
            "values, give --labels value and --poly, and otherwise save them as values"
        )


def _entries(lines: Lines, banner: str) -> Matrix:
    words = banner.lower().split()[1:]
    if (
        len(words) != 4
        or words[0] != "matrix"
        or words[1] not in ("coordinate", "array")
        or words[2] not in ("integer", "unsigned-integer", "real", "double", "pattern")
        or words[3] not in ("general", "symmetric")
    ):
        raise InputError("line 1: expected a real, integer or pattern matrix, general or symmetric; save it as one")
    layout, kind, symmetry = words[1:]
    lines.require_no_sums()
    m, n, *count = lines.grid(0, 1, 3 if layout == "coordinate" else 2, "the header")[0].tolist()
    check_header(lines, 0, n, m, sum(count))
    if sum(count) < 0 or (symmetry == "symmetric" and n != m):
        raise lines.error(0, "these sizes do not fit the kind of matrix that the banner names; correct them")
    if layout == "coordinate":
        table = lines.grid(1, count[0], 2 if kind == "pattern" else 3, "the entries")
        owners = 1 + np.arange(len(table))
        check_indices(lines, table[:, 0], owners, "row", 1, m)
        check_indices(lines, table[:, 1], owners, "column", 1, n)
        rows, columns = table[:, 0] - 1, table[:, 1] - 1
        labels = np.ones(len(table), np.int64) if kind == "pattern" else table[:, 2]
    else:
        labels = lines.grid(1, n * m if symmetry == "general" else n * (n + 1) // 2, 1, "the entries")[:, 0]
        owners = 1 + np.arange(len(labels))
        columns, rows = np.divmod(owners - 1, m) if symmetry == "general" else np.triu_indices(n)
    lines.require_end(len(labels) + 1)
    entries = np.stack([rows, columns, labels, owners])[:, labels != 0]
    if symmetry == "symmetric":
        entries = np.hstack([entries, entries[[1, 0, 2, 3]][:, entries[0] != entries[1]]])
    return Matrix("Matrix Market", n, m, entries[0], entries[1], entries[2], locator(lines, entries[3]))
