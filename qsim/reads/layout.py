"""Finding the reads in a table. Every other number is named in a notice, or else the table is refused."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from qsim.reads.entries import candidate_levels, one_level
from qsim.support.errors import InputError
from qsim.tables.sheet import Row, Sheet, the_table

_HEADS = (
    re.compile(r"((stored|written|programmed) ?)?levels?"),
    re.compile(r"candidates?( ?(levels|set))?"),
    re.compile(r"counts?|reads"),
)
_NAMED_READ = re.compile(r"(read|zone)( ?(name|number|zone))?")  # in place of the candidates
_FAILED = re.compile(r"#[A-Z#]|Err:\d|=[A-Za-z(\d]")  # an error in any language, or a formula that was not computed
TOTAL = re.compile(r"(grand )?(totals?|sum)\b", re.IGNORECASE)
_FOR_WORDS = re.compile(r"note|comment|remark|descr", re.IGNORECASE)  # in a column's name
_TELLING_ROWS = 100  # the first so many decide among delimiters and sheets


class ReadCells(NamedTuple):
    line: int
    level: str
    candidates: str
    count_text: str


@dataclass(frozen=True)
class _Layout:
    above: list[Row]
    body: list[Row]
    names: list[str]  # the header, or none
    columns: list[int]  # of the level, the candidates and the count


def chosen_sheet(sheets: list[Sheet]) -> Sheet:
    """The one with a header. Without one, it is the one that gives the most reads, or else the most cells."""
    if sheets and sheets[0].name is not None:
        tables = [sheet for sheet in sheets if has_header(sheet) or _is_mostly_reads(sheet)]
        return the_table((sheet, sheet) for sheet in tables or sheets if sheet.rows) or Sheet([])

    def fit(sheet: Sheet) -> tuple[int, int]:
        filled = [row.filled for row in sheet.rows[:_TELLING_ROWS]]
        reads = sum(map(_is_read, filled))
        return reads, 0 if reads else sum(len(cells) > 2 for cells in filled)

    return the_table((sheet, sheet) for sheet in sheets if has_header(sheet)) or max(sheets, key=fit, default=Sheet([]))


def reads_in(sheet: Sheet) -> tuple[list[ReadCells], list[str]]:
    """The reads, and the other places that hold numbers."""
    layout = _layout(sheet.rows)
    rows: list[Row] = []
    skipped = list(layout.above)
    for row in layout.above:
        _refuse_read_above(row, layout)
    for row in layout.body:
        refuse_fault(row, layout.columns)
        (rows if _holds_read(row, layout) else skipped).append(row)
    if sheet.name is None:
        _refuse_spills(rows, layout)
    unused = [f"line {row.line} ({' '.join(row.filled)[:40]!r})" for row in skipped if has_digit(row.cells)]
    for k in range(max((len(row.cells) for row in rows), default=0)):
        if k not in layout.columns and has_digit([row.cell(k) for row in rows]):
            name = layout.names[k] if k < len(layout.names) else ""
            unused.append(f"column {name[:40]!r}" if name else f"column {k + 1}")
    return [_own_cells(row, layout.columns) for row in rows], unused


def _own_cells(row: Row, columns: list[int]) -> ReadCells:
    level, candidates = (row.cell(k) or row.merged.get(k, "") for k in columns[:2])
    return ReadCells(row.line, level, candidates, row.cell(columns[2]))


def has_digit(cells: list[str]) -> bool:
    return any(re.search(r"\d", cell) for cell in cells)


def has_header(sheet: Sheet) -> bool:
    return any(_columns(row.cells) for row in sheet.rows[:_TELLING_ROWS])


def has_named_reads(sheet: Sheet) -> bool:
    """Whether its header says that the reads are names, and no sets of candidates."""
    layout = _layout(sheet.rows)
    return bool(layout.names) and _NAMED_READ.fullmatch(plain_name(layout.names[layout.columns[1]])) is not None


def _is_mostly_reads(sheet: Sheet) -> bool:
    return sum(_is_read(row.filled) for row in sheet.rows) > len(sheet.rows) / 2


def _is_read(cells: list[str]) -> bool:
    """Whether they are a level, candidates that hold it, and a count."""
    try:
        return len(cells) == 3 and one_level(cells[0]) in candidate_levels(cells[1]) and cells[2][:1].isdigit()
    except InputError:
        return False


def plain_name(cell: str) -> str:
    """A column's name in small letters, without its unit."""
    return re.sub(r"[\s_-]+", " ", re.split(r"[(\[]", cell.lower())[0]).strip(" #")


def _columns(cells: list[str]) -> list[int] | None:
    """Where a header has the three columns."""
    names = list(map(plain_name, cells))
    found = [[k for k, name in enumerate(names) if head.fullmatch(name)] for head in _HEADS]
    found[1] = found[1] or [k for k, name in enumerate(names) if _NAMED_READ.fullmatch(name)]
    return [places[0] for places in found] if all(len(places) == 1 for places in found) else None


def _layout(rows: list[Row]) -> _Layout:
    for k, row in enumerate(rows):
        if columns := _columns(row.cells):
            refuse_fault(row, [])
            return _Layout(above=rows[:k], body=rows[k + 1 :], names=row.cells, columns=columns)
    first = next((k for k, row in enumerate(rows) if sum(cell[:1].isdigit() for cell in row.cells) >= 2), len(rows))
    for row in rows[: first + 1]:
        refuse_fault(row, list(range(len(row.cells))))
    if first == len(rows):
        return _Layout(above=[], body=[], names=[], columns=[])
    has_other_names = first > 0 and len(rows[first - 1].filled) >= 3
    if len(rows[first].filled) != 3 or has_other_names:
        raise InputError(
            f"line {rows[max(first - 1, 0)].line}: name the columns level, candidates and count in a line above"
        )
    columns = [k for k, cell in enumerate(rows[first].cells) if cell]
    return _Layout(above=rows[:first], body=rows[first:], names=[], columns=columns)


def _refuse_read_above(row: Row, layout: _Layout) -> None:
    if _is_read([row.cell(k) for k in layout.columns]) or _could_be_read(row):
        raise InputError(f"line {row.line}: it looks like a read, but stands above the table; move it or remove it")


def _could_be_read(row: Row) -> bool:
    """In other columns, with another delimiter, or with one slip such as l for 1."""
    words = re.split(r"[\s,;|{}\[\]\"]+", " ".join(row.filled).strip())
    others = [word for word in words if word and not word.isdigit()]
    return sum(word.isdigit() for word in words) >= 3 - len(others) and len("".join(others)) <= 1


def refuse_fault(row: Row, columns: list[int]) -> None:
    if row.fault:
        raise InputError(f"line {row.line}: {row.fault}")
    for cell in map(row.cell, columns):
        if _FAILED.match(cell) and not _columns(row.cells):
            raise InputError(
                f"line {row.line}: a cell holds {cell[:30]!r}, an error or a formula that was not computed; correct "
                "it, and save the table from a spreadsheet program"
            )


def _holds_read(row: Row, layout: _Layout) -> bool:
    """False for totals, remarks and a repeated header."""
    own = [row.cell(k) for k in layout.columns]
    if TOTAL.match("".join(own[:2])) or _columns(row.cells) == layout.columns:
        return False
    is_remark = len(row.filled) == 1 and not re.match(r"[\d{]", row.filled[0])
    if any(own) and not is_remark:
        return True
    if _could_be_read(row):
        raise InputError(f"line {row.line}: it looks like a read, but not in the table's columns; correct it")
    return False


def _refuse_spills(rows: list[Row], layout: _Layout) -> None:
    """In text, an unquoted 9,000 or 0,1 pushes a number into the next column."""
    shortest = min((len(row.cells) for row in rows), default=0)
    after = max(layout.columns, default=0) + 1
    name = layout.names[after] if after < len(layout.names) else ""
    is_for_numbers = all(row.cell(after)[:1].isdigit() for row in rows)
    width = max((k + 1 for k, each in enumerate(layout.names) if each), default=after)
    for row in rows:
        spill = row.cell(after)
        is_out_of_place = len(row.cells) > shortest or not name or (len(spill) == 3 and not is_for_numbers)
        is_spill = re.fullmatch(r"[\d.]+", spill) and (is_out_of_place or _FOR_WORDS.search(name))
        if is_spill or any(cell.isdigit() for cell in row.cells[width:]):
            raise InputError(
                f"line {row.line}: it seems to have more cells than the columns; put spaces between the candidates, "
                "and write the count with digits alone"
            )
