"""Matrices in a workbook. Each sheet is a named array, and reads as its CSV would."""

import functools

from qsim.formats.lines import Lines, read_lines
from qsim.formats.variables import Variable, Variables
from qsim.support.errors import InputError
from qsim.tables.sheet import Sheet
from qsim.tables.workbooks import workbook_sheets


def workbook_variables(content: bytes) -> Variables:
    sheets = [sheet for sheet in workbook_sheets(content) if sheet.rows]
    by_name = {
        str(sheet.name): Variable((2, 2), functools.partial(_lines, sheet), shows_shape=False) for sheet in sheets
    }
    return Variables("workbook", by_name)


def _lines(sheet: Sheet) -> Lines:
    lines = [""] * sheet.rows[-1].line
    for row in sheet.rows:
        if row.fault:
            raise InputError(f"line {row.line}: {row.fault}")
        lines[row.line - 1] = ",".join(cell.replace(",", "?") for cell in row.cells)  # a cell must stay one
    return read_lines("\n".join(lines))
