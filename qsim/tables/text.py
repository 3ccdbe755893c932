"""A table saved as text, split in each way that it might be meant."""

import csv
import io
import re
from collections.abc import Iterator

from qsim.tables.sheet import Row, Sheet, tidied

_DELIMITERS = ",;\t|"
_BRACED_SET = re.compile(r"[{\[][\d \t,;]*[}\]]")
_COMMENT = re.compile(r"\s*(#(?![A-Z#])|```|\|?[ :]*---)")


def splittings(text: str) -> list[Sheet]:
    text = _BRACED_SET.sub(lambda found: re.sub("[,;]", " ", found[0]), text)
    ways = [(each, _delimited(text, each)) for each in _DELIMITERS]
    ways += [(" ", rows) for rows in (_aligned(text), _spaced(text), _delimited(text, " "))]
    sheets = []
    for delimiter, rows in ways:
        try:
            sheets.append(Sheet(tidied(row for row in rows if not _is_comment(row)), delimiter=delimiter))
        except csv.Error:
            continue
    return sheets


def rows_of(text: str, delimiter: str) -> list[Row]:
    """As in one of the `splittings`, for the rest of a text whose first lines have shown the delimiter."""
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    return tidied(row for row in _delimited(text, delimiter) if not _is_comment(row))


def _delimited(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        fault = None
        if any(re.search(r"\d", cell.partition("\n")[2]) for cell in cells):
            fault = 'a quote (") opens a cell that takes in the numbers of the next line; remove it or close it'
        yield Row(line, cells, fault=fault)
        line = reader.line_num + 1


def _aligned(text: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        yield Row(number, [cell.strip('"') for cell in re.split(r" {2,}", line.strip())])


def _spaced(text: str) -> Iterator[Row]:
    """With single spaces, all between the first word and the last is one cell."""
    for number, line in enumerate(text.split("\n"), 1):
        words = [word.strip('"') for word in line.split()]
        is_prose = len(words) > 3 and not words[0][:1].isdigit()
        cells = [words[0], " ".join(words[1:-1]), words[-1]] if len(words) > 3 else words
        yield Row(number, [line] if is_prose else cells)


def _is_comment(row: Row) -> bool:
    text = "".join(row.cells)
    is_header = len(row.cells) > 2 and not re.search(r"[\d-]", text)  # NumPy writes it as a comment
    return bool(_COMMENT.match(text)) and not is_header and not row.fault
