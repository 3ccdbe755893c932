"""A square confusion matrix of hard reads, and which of its sides is the stored level."""

import re
from dataclasses import dataclass

import numpy as np

from qsim.reads.entries import counts_in, one_level
from qsim.reads.layout import TOTAL, has_digit, has_header, refuse_fault
from qsim.reads.observed import Read
from qsim.support.errors import InputError, log
from qsim.tables.sheet import Row, Sheet, the_table

SIDES = ("rows", "columns")
_NUMBER = re.compile(r"[-+]?\d[\d.,'\u2019]*(e[-+]?\d+)? ?%?", re.IGNORECASE)
_STORED = re.compile(r"stor|writ|program|true|actual|target|input|sent", re.IGNORECASE)
_READ = re.compile(r"read|measur|predict|detect|output|sens|receiv", re.IGNORECASE)
_FLOAT_ERROR = 1e-9  # of a sum, relatively


@dataclass(frozen=True)
class ConfusionMatrix:
    sheet: Sheet
    rows: list[Row]
    columns: list[int]
    corner: str
    row_names: list[str]
    column_names: list[str]
    unused: list[str]  # the other places that hold numbers

    def reads(self, stored: str | None) -> list[Read]:
        for row in self.sheet.rows:
            refuse_fault(row, list(range(len(row.cells))))
        self._require_one_order()
        cells = [(row.line, row.cell(k)) for row in self.rows for k in self.columns]
        counts = np.reshape(
            counts_in(cells, [str(line) for line, _ in cells], self.sheet.delimiter), (len(self.rows), -1)
        )
        side = stored or self._stored_side(counts, [text for _, text in cells])
        log.info(f"a confusion matrix, whose {side} are taken as the stored levels", extra={"once": True})
        by_level = counts if side == "rows" else counts.T
        return [(level, (read,), float(count)) for (level, read), count in np.ndenumerate(by_level)]

    def _require_one_order(self) -> None:
        """Names that have numbers must count up, and the same names on both sides must be in one order."""
        for names in self.row_names, self.column_names:
            numbers = [re.findall(r"\d+", name) for name in names]
            is_numbered = all(len(each) == 1 and not re.fullmatch("[01]{2,}", each[0]) for each in numbers)
            if names and is_numbered and (np.diff([int(each[0][:9]) for each in numbers]) != 1).any():
                raise InputError(
                    f"the levels {', '.join(names[:4])}, ... do not count up; sort both sides of the matrix"
                )
        if self.row_names != self.column_names and sorted(self.row_names) == sorted(self.column_names):
            raise InputError("the rows and the columns name the levels in different orders; sort them alike")

    def _stored_side(self, counts: np.ndarray, texts: list[str]) -> str:
        by_labels, by_sums = self._sides_by_labels(), _sides_by_sums(counts, texts, self.sheet.precision)
        if len(by_labels) == 1 and by_labels <= (by_sums or by_labels):
            return by_labels.pop()
        if not by_labels and len(by_sums) == 1:
            return by_sums.pop()
        if (counts == counts.T).all():
            return "rows"
        cause = "its labels and its sums contradict each other on" if by_labels else "neither labels nor sums show"
        raise InputError(
            f"it is a confusion matrix, but {cause} which side is the stored level; say so with --stored rows or "
            "--stored columns"
        )

    def _sides_by_labels(self) -> set[str]:
        """A corner such as stored\\read names the rows first."""
        for_rows, *for_columns = re.split(r"[\\/]| vs\.? ", self.corner, maxsplit=1)
        sides = set()
        for side, other, names in (
            ("rows", "columns", [for_rows, *self.row_names]),
            ("columns", "rows", for_columns + self.column_names),
        ):
            text = " ".join(names)
            sides |= {side} if _STORED.search(text) else set()
            sides |= {other} if _READ.search(text) else set()
        return sides


def _sides_by_sums(counts: np.ndarray, texts: list[str], precision: float) -> set[str]:
    """Those whose lines all have one sum, as shares or equally many cells of each level do, to within the rounding."""
    rounding, float_error = 0.0, max(_FLOAT_ERROR, precision * len(counts))
    if (counts != counts.round()).any():
        places = max(len(found[1]) if (found := re.search(r"[.,](\d+)", text)) else 0 for text in texts)
        rounding = 10.0**-places
    sides = set()
    for side, lines in ("rows", counts), ("columns", counts.T):
        sums = lines.sum(axis=1)
        if np.ptp(sums) <= rounding * np.count_nonzero(lines, axis=1).max() + float_error * sums.max():
            sides.add(side)
    return sides


def confusion_matrix_in(sheets: list[Sheet]) -> ConfusionMatrix | None:
    """`sheets` are those of a workbook, or the ways to split a text. None if it has the header of a list of reads."""
    if any(map(has_header, sheets)):
        return None
    return the_table((sheet, _matrix_in(sheet)) for sheet in sheets)


def _matrix_in(sheet: Sheet) -> ConfusionMatrix | None:
    """Its rows may have a line of names or numbers above them, a column of those on their left, and totals."""
    rows = [row for row in sheet.rows if len(_numeric(row)) >= 2 and not TOTAL.match(row.filled[0])]
    if len(rows) < 2:
        return None
    has_numbers_above = _numbers_the_levels([rows[0].cell(k) for k in _numeric(rows[0])], len(rows) - 1)
    rows = rows[has_numbers_above:]
    above = [row for row in sheet.rows if row.line < rows[0].line and len(row.filled) >= len(rows)]
    header = above[-1] if above else Row(0, [])
    numeric = [k for k in _numeric(rows[0]) if not TOTAL.match(header.cell(k))]
    if any(_numeric(row) != _numeric(rows[0]) for row in rows) or len(numeric) - len(rows) not in (0, 1):
        return None
    columns = numeric[-len(rows) :]
    row_names = [" ".join(row.cells[: columns[0]]).strip() for row in rows]
    if len(numeric) > len(rows) and not _numbers_the_levels([row.cell(numeric[0]) for row in rows], len(rows)):
        return None
    if len(numeric) == 3 and all(one_level(row.cell(k)) in (0, 1, 2) for row in rows for k in numeric[:2]):
        return None  # these are levels and candidates, in a list that has no header
    names = [name for name in header.filled if not TOTAL.match(name)]
    others = [row for row in sheet.rows if row is not header and row not in rows]
    unused = [f"line {row.line} ({' '.join(row.filled)[:40]!r})" for row in others if has_digit(row.cells)]
    if has_digit([cell for row in rows for cell in row.cells[columns[-1] + 1 :]]):
        unused.append("the cells right of the matrix")
    corner, column_names = " ".join(names[: -len(rows)]), names[-len(rows) :]
    return ConfusionMatrix(sheet, rows, columns, corner, row_names if all(row_names) else [], column_names, unused)


def _numeric(row: Row) -> list[int]:
    return [k for k, cell in enumerate(row.cells) if _NUMBER.fullmatch(cell)]


def _numbers_the_levels(cells: list[str], count: int) -> bool:
    return count > 1 and list(map(one_level, cells)) in (list(range(count)), list(range(1, count + 1)))
