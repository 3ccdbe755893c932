"""Finding the columns of a tester's measurements, and telling its rows from titles, totals and remarks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from qsim.reads.column_choice import NUMBERING, places_named
from qsim.reads.layout import TOTAL, plain_name, refuse_fault
from qsim.reads.level_names import levels_in_header
from qsim.support.errors import InputError
from qsim.tables.sheet import Row, Sheet, the_table

_NAMES = {
    "level": re.compile(r"((stored|written|programmed|target) ?)?(level|state)s?"),
    "value": re.compile(r"((measured|read) ?)?(value|voltage|resistance|conductance|current)s?|v ?th?"),
    "count": re.compile(r"counts?|cells|frequency|weight"),
    "mean": re.compile(r"means?|mu|average|avg|\u03bc"),
    "sigma": re.compile(r"sigmas?|sd|std|std? ?dev|(standard )?deviation|\u03c3"),
}
_FORMS = (("level", "value", "count"), ("level", "value"), ("level", "mean", "sigma"))
_UNIT = re.compile(r"[(\[](.*)[)\]]")
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
NO_VALUE = re.compile(r"|nan|n/?a|null|none|-+|\?", re.IGNORECASE)
_OF_BINS = re.compile(r"bins?|codes?|adc|dac|steps?|(read )?(offset|threshold|reference)s?|v ?(read|ref)")
_MOSTLY_EMPTY = 0.25  # so many of the counts in a histogram's columns are 0, and hardly any measured values
_TELLING_ROWS = 100  # among which the header stands
_REMEDY = "name the columns level,value or level,value,count or level,mean,sigma in a line above, or give --columns"


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header: Row  # with no cells, if there is none
    roles: tuple[str, ...]  # one of the forms
    columns: list[int]  # for those roles. With `levels`, only that of the values beside counts
    levels: dict[int, str] = field(default_factory=dict)  # where each has a column of its own, for the last role
    units: Row | None = None  # a row of them below the header

    @property
    def read_columns(self) -> list[int]:
        return [*self.columns, *self.levels]

    def name_of(self, column: int) -> str:
        """With its unit."""
        unit = self.units.cell(column).strip("()[]") if self.units else ""
        return self.header.cell(column) + f" ({unit})" * (not NO_VALUE.fullmatch(unit))

    @property
    def width(self) -> int:
        return len(self.header.cells or self.sheet.rows[-1].cells)

    def measurements_in(self, row: Row) -> list[list[str]] | None:
        """Each with a cell for each role; None for a title, a total, a remark or the header."""
        own = self._own_cells(row)
        if own is None or not self.levels:
            return None if own is None else [own]
        return [[level, *own[: len(self.columns)], row.cell(k)] for k, level in self.levels.items() if row.cell(k)]

    def _own_cells(self, row: Row) -> list[str] | None:
        columns = self.read_columns
        refuse_fault(row, [] if row.cells == self.header.cells else columns)
        own = [row.cell(columns[0]) or row.merged.get(columns[0], ""), *map(row.cell, columns[1:])]
        if self.units and row.cells == self.units.cells:
            return None
        if row.line <= self.header.line:
            if row.line < self.header.line and len(own[0]) < 4 and all(map(_NUMBER.fullmatch, own[1:])):
                raise InputError(f"line {row.line}: it looks like a measurement, but stands above the table; move it")
            return None
        is_remark = len(row.filled) == 1 and len(row.filled[0].split()) > 1 and not _NUMBER.match(row.filled[0])
        if row.cells == self.header.cells or TOTAL.match(row.filled[0]) or is_remark or not any(own):
            return None
        last_named = max(*columns, *(k for k, name in enumerate(self.header.cells) if name))
        if self.sheet.name is None and any(map(_NUMBER.fullmatch, row.cells[last_named + 1 :])):
            raise InputError(
                f"line {row.line}: it has more cells than the columns; if a comma is part of a number, save the table "
                "with semicolons between the cells"
            )
        return own


def layout_of(sheets: list[Sheet], names: Sequence[str] | None) -> Layout:
    """`sheets` are those of a workbook, or the ways to split a text. `names` are those of the columns to take."""
    found = the_table((sheet, _headed(sheet, names)) for sheet in sheets)
    if not found and names:
        raise InputError(f"no line of it names the columns {', '.join(map(repr, names))}; correct --columns")
    found = found or the_table((sheet, _with_a_column_a_level(sheet)) for sheet in sheets)
    found = found or the_table((sheet, _without_header(sheet)) for sheet in sheets)
    if not found:
        raise InputError(f"it shows no measurements; {_REMEDY}")
    layout = replace(found, units=_row_of_units(found))
    _require_one_unit(layout)
    return layout


def _row_of_units(layout: Layout) -> Row | None:
    """The row right below the header, if it has words where the numbers belong."""
    row = next((each for each in layout.sheet.rows if each.line > layout.header.line), None)
    if row is None or not layout.header.cells or row.fault or TOTAL.match(row.filled[0]):
        return None
    cells = [row.cell(k) for k in layout.read_columns]
    of_numbers = cells if layout.levels else cells[1:]
    has_words = any(not NO_VALUE.fullmatch(cell) and not cell.startswith(("#", "=")) for cell in of_numbers)
    has_numbers = any(cell[:1].isdigit() or _NUMBER.match(cell) for cell in cells)
    levels = [] if layout.levels else [each.cell(layout.columns[0]) for each in layout.sheet.rows if each is not row]
    return row if has_words and not has_numbers and not (cells[0] and cells[0] in levels) else None


def _headed(sheet: Sheet, names: Sequence[str] | None) -> Layout | None:
    for row in sheet.rows[:_TELLING_ROWS]:
        layout = _by_given_names(sheet, row, names) if names else _by_usual_names(sheet, row)
        if layout:
            return layout
    return None


def _by_usual_names(sheet: Sheet, row: Row) -> Layout | None:
    plain = list(map(plain_name, row.cells))
    places = {role: [k for k, name in enumerate(plain) if usual.fullmatch(name)] for role, usual in _NAMES.items()}
    forms = [form for form in _FORMS if all(places[role] for role in form)]
    if not forms:
        return None
    if any(len(places[role]) > 1 for role in forms[0]) or ("value" in forms[0] and "mean" in forms[-1]):
        raise InputError(f"line {row.line}: several of its columns could be meant; choose them with --columns")
    return Layout(sheet, row, forms[0], [places[role][0] for role in forms[0]])


def _by_given_names(sheet: Sheet, row: Row, names: Sequence[str]) -> Layout | None:
    """Of three columns, the last is a count or a deviation: by its name, or else by whether levels repeat."""
    places = [places_named(name, row.cells) for name in names]
    if not all(places):
        return None
    columns = [each[0] for each in places]
    if max(map(len, places)) > 1 or len(set(columns)) < len(columns):
        raise InputError(f"line {row.line}: the names in --columns must each fit one column of their own")
    if len(names) == 2:
        return Layout(sheet, row, _FORMS[1], columns)
    levels = [each.cell(columns[0]) for each in sheet.rows if each.line > row.line and each.cell(columns[1])]
    last = plain_name(names[2])
    is_count = _NAMES["count"].fullmatch(last) or (
        not _NAMES["sigma"].fullmatch(last) and len(set(levels)) < len(levels)
    )
    return Layout(sheet, row, _FORMS[0] if is_count else _FORMS[2], columns)


def _with_a_column_a_level(sheet: Sheet) -> Layout | None:
    """Of values; or of counts, beside a first column of values."""
    for number, header in enumerate(sheet.rows[:_TELLING_ROWS]):
        named = [k for k, name in enumerate(header.cells) if name and not TOTAL.match(name)]
        are_numbers = all(map(_NUMBER.fullmatch, header.filled))
        if are_numbers and (len(named) < 4 or header.filled not in _counting(len(named))):
            return None  # these are measurements already
        for columns in named, named[1:]:
            levels = levels_in_header([header.cells[k] for k in columns])
            body = sheet.rows[number + 1 : number + _TELLING_ROWS]
            if levels is None or not body or (len(named) == 2 and _NUMBER.fullmatch(header.filled[1])):
                continue
            layout = Layout(sheet, header, _FORMS[1], [], dict(zip(columns, levels, strict=True)))
            beside = [k for k in range(columns[0]) if any(row.cell(k) for row in body)]
            if beside and _holds_bins(layout, beside[-1], body):
                return replace(layout, roles=_FORMS[0], columns=beside[-1:])
            return layout
    return None


def _counting(count: int) -> list[list[str]]:
    return [list(map(str, range(first, first + count))) for first in (0, 1)]


def _holds_bins(layout: Layout, column: int, body: list[Row]) -> bool:
    """Whether the column beside those of the levels has the values of a histogram, and not the numbers of cells."""
    name = plain_name(layout.header.cell(column))
    cells = [row.cell(k) for row in body for k in layout.levels]
    zeros = sum(bool(re.fullmatch(r"0([.,]0*)?", cell)) for cell in cells)
    if _NAMES["value"].search(name) or _OF_BINS.search(name) or zeros >= _MOSTLY_EMPTY * len(cells):
        return True
    if NUMBERING.fullmatch(name):
        return False
    raise InputError(
        f"line {layout.header.line}: the levels' columns could hold values or counts. Name the column "
        f"{layout.header.cell(column)[:30]!r} value if they count its values, or cell if it numbers the cells"
    )


def _without_header(sheet: Sheet) -> Layout | None:
    """Only two columns say what they are: a third could be a count, a deviation, or decimals after a comma."""
    rows = sheet.rows[:_TELLING_ROWS]
    if rows and all(len(row.filled) == 2 and _NUMBER.fullmatch(row.filled[1]) for row in rows):
        return Layout(sheet, Row(0, []), _FORMS[1], [k for k, cell in enumerate(rows[0].cells) if cell])
    return None


def _require_one_unit(layout: Layout) -> None:
    if "sigma" in layout.roles:
        units = [found[1].strip() for k in layout.columns[1:] if (found := _UNIT.search(layout.name_of(k)))]
        if len(set(units)) > 1 or "%" in units:
            raise InputError(f"line {layout.header.line}: the mean and the deviation must be in one unit; convert them")
