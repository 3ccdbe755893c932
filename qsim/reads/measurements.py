"""A tester's raw measurements: a value for each cell, a histogram of those, or each level's mean and deviation."""

import csv
import dataclasses
import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qsim.reads.bulk import Block, floats_in, plain_blocks
from qsim.reads.column_choice import ColumnChoice, column_named, is_among, refuse_if_telling, some_of
from qsim.reads.entries import counts_in
from qsim.reads.layout import has_digit
from qsim.reads.measurement_layout import NO_VALUE, Layout, layout_of
from qsim.reads.table import is_binary, sheets_of
from qsim.reads.values import decimal_mark, values_in
from qsim.support.errors import InputError, log, note_unused
from qsim.support.files import PathLike, decode_text, read_bytes
from qsim.support.waiting import waiting_for
from qsim.tables.sheet import Row
from qsim.tables.text import rows_of, splittings

MAX_LINES = 12_000_000
MAX_LEVELS = 256
_HEAD = 2**16  # characters that show the layout and the style of the numbers
_MOST_ODD_LINES = 500_000  # below those, that are read one by one
_SAMPLED_ROWS = 1000  # of each block of plain lines, which show what its further columns hold


class Measurements(NamedTuple):
    """A row for each cell, bin or level."""

    names: list[str]  # of the levels, as they were written
    first_lines: list[int]  # on which each stands
    levels: np.ndarray  # [row]: which of the names it has
    values: np.ndarray  # [row]: measured, or a mean
    counts: np.ndarray | None  # [row], for a histogram
    sigmas: np.ndarray | None  # [row], beside means
    quantity: str  # the name of the values' column


@waiting_for("reading the measurements")
def measurements_of_file(path: PathLike, choice: ColumnChoice) -> Measurements:
    content = read_bytes(path)
    is_workbook = is_binary(content)
    text = "" if is_workbook else decode_text(content)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it is past the limit of {MAX_LINES:,} lines; count equal values, as level,value,count")
    end_of_head = text.find("\n", _HEAD) + 1 or len(text)
    sheets = sheets_of(content) if is_workbook else splittings(text[:end_of_head])
    del content
    table = _Table(layout_of(sheets, choice.names), choice)
    table.add_rows(table.layout.sheet.rows)
    if end_of_head < len(text):
        table.add_text(text, end_of_head)
    del text
    found = table.finished()
    other_sheets = [
        f"the sheet {each.name!r}" for each in sheets if each.name and each.rows and each is not table.layout.sheet
    ]
    note_unused(Path(path).name, other_sheets + table.unused())
    if table.empty_lines:
        lines = ", ".join(map(str, sorted(table.empty_lines)[:5])) + ", ..." * (len(table.empty_lines) > 5)
        count = len(table.empty_lines)
        rows = "1 row has no value, and is" if count == 1 else f"{count:,} rows have no value, and are"
        log.warning(
            f"{Path(path).name}: {rows} left out (line {lines}). If such cells are stuck or out of range, the reads "
            "are worse than they look"
        )
    return found


class _Table:
    """Collects the rows. Those that were read one by one stay text, until all have shown their style of numbers."""

    def __init__(self, layout: Layout, choice: ColumnChoice) -> None:
        self.layout = layout
        self.empty_lines: list[int] = []
        header = layout.header.cells
        self._wanted = {column_named(name, header, "--where"): entries for name, entries in choice.where.items()}
        settled = {
            *layout.read_columns,
            *self._wanted,
            *(column_named(name, header, "--ignore") for name in choice.ignored),
        }
        self._doubtful = [k for k, name in enumerate(header) if name and k not in settled]
        self._sample: list[tuple[str, ...]] = []  # of rows: the level, the value, and the cells of those columns
        self._unwanted: dict[int, dict[str, None]] = {k: {} for k in self._wanted}  # entries that were passed over
        self._names: dict[str, int] = {}
        self._first_lines: list[int] = []
        self._rows: list[tuple[int, list[str]]] = []
        self._skipped: list[Row] = []
        self._further_columns: set[int] = set()
        self._marks: dict[int, str | None] = {}  # that the plain lines were read with, by their role's place
        self._blocks: list[list[np.ndarray]] = []

    def add_rows(self, rows: list[Row]) -> None:
        layout = self.layout
        for row in rows:
            measurements = layout.measurements_in(row)
            if measurements is None:
                if row.cells != layout.header.cells and row is not layout.units and has_digit(row.cells):
                    self._skipped.append(row)
            elif all(self._is_wanted(k, row.cell(k) or row.merged.get(k, "")) for k in self._wanted):
                self._further_columns |= {k for k, cell in enumerate(row.cells) if cell}
                for own in measurements:
                    self._add_measurement(row, own)

    def _is_wanted(self, column: int, entry: str) -> bool:
        if entry in self._unwanted[column]:
            return False
        if not (is_wanted := is_among(entry, self._wanted[column])):
            self._unwanted[column][entry] = None
        return is_wanted

    def _add_measurement(self, row: Row, own: list[str]) -> None:
        if not own[0]:
            raise InputError(f"line {row.line}: it has no level; correct it")
        self._number_of(own[0], row.line)
        if self.layout.roles[1] == "value" and NO_VALUE.fullmatch(own[1]):
            self.empty_lines.append(row.line)
            return
        self._rows.append((row.line, own))
        if self._doubtful:
            self._sample.append((*own[:2], *map(row.cell, self._doubtful)))

    def add_text(self, text: str, start: int) -> None:
        layout, delimiter = self.layout, self.layout.sheet.delimiter or ","
        self._marks = {place: self._mark(place) for place in range(1, len(layout.roles))}
        level = None if layout.levels else layout.columns[0]
        marks = {k: self._marks[place] for own in self._number_columns() for place, k in enumerate(own, 1)}
        odd_lines = 0
        for block in plain_blocks(text, start, delimiter, layout.width, level, marks):
            self._add_block(self._wanted_part(block))
            odd_lines += len(block.others)
            if odd_lines > _MOST_ODD_LINES:
                raise InputError(
                    f"line {block.others[0][0]}: more than {_MOST_ODD_LINES:,} lines are like this one, which is past "
                    "the limit; save levels as numbers, and numbers with no marks for thousands"
                )
            self._add_odd_lines(block.others, delimiter)

    def _number_columns(self) -> list[list[int]]:
        """For each measurement in a row, the columns of the roles after the level."""
        layout = self.layout
        return [[*layout.columns, k] for k in layout.levels] or [layout.columns[1:]]

    def _wanted_part(self, block: Block) -> Block:
        for k in self._wanted:
            verdicts = {entry: self._is_wanted(k, entry) for entry in set(block.columns[k])}
            is_wanted = list(map(verdicts.__getitem__, block.columns[k]))
            columns = [list(itertools.compress(cells, is_wanted)) for cells in block.columns]
            block = block._replace(columns=columns, lines=block.lines[np.array(is_wanted, bool)])
        return block

    def _add_block(self, block: Block) -> None:
        layout = self.layout
        all_names = [[name] * len(block.lines) for name in layout.levels.values()] or [block.columns[layout.columns[0]]]
        for names, columns in zip(all_names, self._number_columns(), strict=True):
            number_of = {name: self._number_of(name.strip(), block.lines[names.index(name)]) for name in set(names)}
            levels = np.fromiter(map(number_of.__getitem__, names), np.int16, len(names))
            numbers = [floats_in(block.columns[k], self._marks[place]) for place, k in enumerate(columns, 1)]
            self._blocks.append([levels, *numbers])
            if self._doubtful:
                self._add_sample([names, *(block.columns[k] for k in (columns[0], *self._doubtful))])

    def _add_sample(self, columns: list[list[str]]) -> None:
        """The first rows, and one with each entry of a column that has few, as a condition has."""
        rows = set(range(min(_SAMPLED_ROWS, len(columns[0]))))
        for cells in columns[2:]:
            if len(set(cells)) <= _SAMPLED_ROWS:
                rows.update(dict(zip(cells, itertools.count())).values())
        self._sample += [tuple(cells[row].strip() for cells in columns) for row in sorted(rows)]

    def _add_odd_lines(self, lines: list[tuple[int, str]], delimiter: str) -> None:
        try:
            rows = rows_of("\n".join(text for _, text in lines), delimiter)
        except csv.Error as error:
            raise InputError(f"line {lines[0][0]}: a line from here on is damaged ({error})") from None
        self.add_rows([dataclasses.replace(row, line=lines[row.line - 1][0]) for row in rows])

    def _number_of(self, name: str, line: int) -> int:
        if name not in self._names:
            if len(self._names) == MAX_LEVELS:
                raise InputError(
                    f"it has more than {MAX_LEVELS} levels, such as {name[:30]!r}; check the columns' order"
                )
            self._names[name] = len(self._names)
            self._first_lines.append(int(line))
        return self._names[name]

    def _cells(self, place: int) -> list[tuple[int, str]]:
        return [(line, own[place]) for line, own in self._rows]

    def _mark(self, place: int) -> str | None:
        """Counts are plain only as whole numbers. A mean and a deviation have one style, and a workbook has points."""
        roles = self.layout.roles
        if roles[place] == "count":
            return None
        cells = self._cells(1) + (self._cells(2) if "sigma" in roles else [])
        if self.layout.sheet.name and not any("," in text for _, text in cells):
            return "."
        return decimal_mark(cells, self.layout.sheet.delimiter, roles[place])

    def _numbers(self, place: int) -> list[float]:
        role = self.layout.roles[place]
        if role == "count":
            return counts_in(self._cells(place), [own[0] for _, own in self._rows], self.layout.sheet.delimiter)
        return values_in(self._cells(place), self._marks.get(place) or self._mark(place), role)

    def _check_further_columns(self) -> None:
        layout, header = self.layout, self.layout.header
        if not self._names and (passed_over := [item for item in self._unwanted.items() if item[1]]):
            has = "; ".join(f"{header.cell(k)!r} has {some_of(entries)}" for k, entries in passed_over)
            raise InputError(f"no row fits --where; the column {has}")
        if not self._sample:
            return
        levels, values, *further = map(list, zip(*self._sample, strict=True))
        for k, entries in zip(self._doubtful, further, strict=True):
            names = ",".join(header.cell(each) for each in (*layout.columns, k))
            lacks_counts = len(layout.roles) == 2 and not layout.levels
            refuse_if_telling(header.cell(k), entries, levels, values, f"give --columns '{names}'" * lacks_counts)

    def finished(self) -> Measurements:
        self._check_further_columns()
        roles = self.layout.roles
        levels = np.array([self._names[own[0]] for _, own in self._rows], np.int16)
        blocks = [[levels, *(np.array(self._numbers(place)) for place in range(1, len(roles)))], *self._blocks]
        by_role = dict(zip(roles, map(np.concatenate, zip(*blocks, strict=True)), strict=True))
        self._blocks = []
        of_values = self.layout.columns[0 if self.layout.levels else 1 :][:1]
        quantity = "".join(map(self.layout.name_of, of_values)) or "value"
        if "sigma" in roles:
            quantity = re.sub(r"^[^(\[]*", "value ", quantity).strip()
        values = by_role[roles[1]]
        return Measurements(
            list(self._names),
            self._first_lines,
            by_role["level"],
            values,
            by_role.get("count"),
            by_role.get("sigma"),
            quantity,
        )

    def unused(self) -> list[str]:
        header = self.layout.header
        named = {k for k, name in enumerate(header.cells) if name}
        lines = [f"line {row.line} ({' '.join(row.filled)[:40]!r})" for row in self._skipped]
        columns = sorted((self._further_columns | named) - {*self.layout.read_columns, *self._wanted})
        return [f"column {header.cell(k)[:40]!r}" if header.cell(k) else f"column {k + 1}" for k in columns] + lines
