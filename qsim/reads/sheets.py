"""Tables as spreadsheets save them: text with any delimiter, or a workbook."""

import csv
import io
import re
import zipfile
from collections.abc import Callable
from decimal import Decimal

from qsim.support.errors import InputError
from qsim.support.files import PathLike, check_expansion, decode_text, read_bytes

Row = tuple[int, list[str]]  # the line's number, and its cells

MAX_SHEET_BYTES = 16 * 2**20
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DELIMITERS = ",;\t|"


def sheet_rows(path: PathLike, is_header: Callable[[list[str]], bool]) -> list[Row]:
    """The rows that are not empty. The header, if there is one, tells the delimiter or the workbook's sheet."""
    content = read_bytes(path)
    if len(content) > MAX_SHEET_BYTES:
        raise InputError(f"the table is larger than the limit of {MAX_SHEET_BYTES // 2**20} MiB; add up equal rows")
    is_workbook = content.startswith((_ZIP, _OLD_EXCEL))
    readings = [_tidied(rows) for rows in (_sheets(content) if is_workbook else _splittings(decode_text(content)))]
    headed = [rows for rows in readings if any(is_header(cells) for _, cells in rows[:100])]
    if is_workbook and len(headed or [rows for rows in readings if rows]) > 1:
        raise InputError("several of its sheets could be the table; save the right one alone")
    # Without a header, the right delimiter is the first that splits nearly every line.
    split = [rows for rows in readings if sum(sum(map(bool, cells)) > 2 for _, cells in rows) > 0.7 * len(rows)]
    return (
        headed
        or sorted(split, key=lambda rows: len({len(cells) for _, cells in rows}))
        or [max(readings, key=len, default=[])]
    )[0]


def _tidied(rows: list[Row]) -> list[Row]:
    # A spreadsheet keeps a cell as text behind an apostrophe, or as the formula ="...".
    trimmed = (
        (line, [re.sub(r'^\'|^="(.*)"$', r"\1", " ".join(cell.split())) for cell in cells]) for line, cells in rows
    )
    return [(line, cells) for line, cells in trimmed if any(cells)]


def _splittings(text: str) -> list[list[Row]]:
    text = re.sub(r"[{\[][\d\s,;]*[}\]]", lambda found: re.sub("[,;]", " ", found[0]), text)
    readings = []
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            readings.append([(reader.line_num, cells) for cells in reader])
        except csv.Error:
            continue
    lines = list(enumerate(text.split("\n"), 1))
    aligned = [(number, re.split(r" {2,}", line.strip())) for number, line in lines]
    # With single spaces, all between the first word and the last is one cell.
    spaced = [
        (number, [*words[:1], " ".join(words[1:-1]), *words[1:][-1:]])
        for number, line in lines
        if (words := line.split())
    ]
    comment = re.compile(r"\s*(#(?![A-Z#])|```|\|?[ :]*---)")
    return [
        [(number, cells) for number, cells in rows if not comment.match("".join(cells)) or _is_named(cells)]
        for rows in (*readings, aligned, spaced)
    ]


def _is_named(cells: list[str]) -> bool:
    """NumPy writes a header as a comment."""
    return len(cells) > 2 and not any(character.isdigit() or character == "-" for character in "".join(cells))


def _sheets(content: bytes) -> list[list[Row]]:
    from python_calamine import CalamineWorkbook

    def text(cell: object) -> str:
        return (
            str(int(cell))
            if isinstance(cell, float) and cell.is_integer()
            else f"{cell:.20f}"
            if isinstance(cell, float)
            else str(cell)
        )

    try:
        if content.startswith(_ZIP):
            check_expansion(
                len(content), sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names]
    except InputError:
        raise
    except Exception as error:  # the library promises no particular type for a damaged file
        raise InputError(
            f"it is a damaged workbook or some other archive ({str(error)[:100]}); save it as CSV"
        ) from None
    return [[(number, list(map(text, cells))) for number, cells in enumerate(sheet, 1)] for sheet in sheets]


def whole_numbers(cells: list[tuple[int, str]], noun: str) -> list[int]:
    """A column of whole numbers, each with its line, in the one style of point and comma that fits them all.

    >>> whole_numbers([(1, "6.892"), (2, "1.000"), (3, "12,0")], "count")
    [6892, 1000, 12]
    """
    english, continental = ([_whole(text, *marks) for _, text in cells] for marks in (",.", ".,"))
    fitting = [values for values in (english, continental) if None not in values]
    if not fitting:
        at = next(
            (k for k, pair in enumerate(zip(english, continental, strict=True)) if pair == (None, None)),
            english.index(None),
        )
        raise InputError(f"line {cells[at][0]}: the {noun} {cells[at][1][:30]!r} is no whole number like the others")
    for (line, text), one, other in zip(cells, fitting[0], fitting[-1], strict=True):
        if one != other:
            raise InputError(f"line {line}: the {noun} {text!r} could be {one} or {other}; write it with digits alone")
    return [value for value in fitting[0] if value is not None]


def _whole(text: str, group: str, point: str) -> int | None:
    digits = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019_]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    if len(text) > 40 or not (
        found := re.fullmatch(rf"\+?({digits})(?:[{point}](\d*))?([eE][-+]?\d{{1,2}})?", text, re.ASCII)
    ):
        return None
    number = Decimal(re.sub(r"\D", "", found[1]) + "." + (found[2] or "0") + (found[3] or ""))
    return int(number) if number == int(number) else None
