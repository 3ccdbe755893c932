"""The plain lines of a long text, read a block at a time. Every other line is left to the reader of tables."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_BLOCK = 2**20  # characters
# Before Python 3.11.5, a possessive quantifier on a group can match wrongly. So only single characters have one here.
_EXPONENT = r"(?:[eE][-+]?+[0-9][0-9]?+)?"
# A number, or a short name, so that no total, remark or repeated header passes for a level
_LEVEL = rf"(?:[A-Za-z]{{0,3}}[0-9]{{0,8}}+(?<=\w)|-?[0-9]{{1,8}}+\.[0-9]++{_EXPONENT})"
_COUNT = r"(?:(?!0[0-9][0-9])[0-9]{1,20}+(?:[eE]\+?[0-9][0-9]?+)?|[0-9]\.[0-9]{4,30}+[eE][-+][0-9][0-9])"
_NARROW_SPACES = "\u00a0\u2007\u2009\u202f"


class Block(NamedTuple):
    columns: list[list[str]]  # the cells of the plain lines
    lines: np.ndarray  # the numbers of those
    others: list[tuple[int, str]]  # the lines that are not plain, with their numbers


def plain_blocks(
    text: str, start: int, delimiter: str, width: int, level: int | None, marks: dict[int, str | None]
) -> Iterator[Block]:
    """From the character `start` on. A plain line has `width` cells: a level, numbers, and anything in the others.

    `marks` has the decimal mark of each column of numbers; with None, only counts are plain.
    """
    odd_line = _odd_line(delimiter, width, level, marks)
    first_line = text.count("\n", 0, start) + 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end + 1
        lines = _without_spaces_in_numbers(text[start:end].removesuffix("\n") + "\n", delimiter)
        plain, others = _sorted_out(lines, first_line, odd_line)
        plain = plain.replace('"', "")
        cells = plain.split() if delimiter == " " else plain.replace("\n", delimiter).split(delimiter)[:-1]
        numbers = np.arange(first_line, first_line + lines.count("\n"))
        plain_numbers = np.delete(numbers, [number - first_line for number, _ in others])
        yield Block(
            [cells[k::width] for k in range(width)], plain_numbers, [each for each in others if each[1].strip()]
        )
        start, first_line = end, first_line + len(numbers)


def _without_spaces_in_numbers(lines: str, delimiter: str) -> str:
    """A space before each three digits marks thousands, unless it is the delimiter. Other narrow ones are padding."""
    spaces = "".join(space for space in _NARROW_SPACES + " " * (delimiter != " ") if space in lines)
    if spaces:
        lines = re.sub(rf"[{spaces}](?=[0-9]{{3}}(?![0-9]))(?<=[0-9].)(?<![0-9]{{4}}.)", "", lines)
    for space in spaces:
        lines = lines.replace(space, " ")
    return lines


def _odd_line(delimiter: str, width: int, level: int | None, marks: dict[int, str | None]) -> re.Pattern[str]:
    escaped = re.escape(delimiter)
    cells = [r'[^\s"]++' if delimiter == " " else rf'[^{escaped}"\n]*+'] * width
    if level is not None:
        cells[level] = _LEVEL
    for column, mark in marks.items():
        decimals = rf"(?:\{mark}[0-9]++)?" if mark and mark != delimiter else ""
        value = rf"[-+]?+(?!0[0-9][0-9])[0-9]{{1,20}}+{decimals}{_EXPONENT}"
        cells[column] = value if mark else f"-?{_COUNT}"
    padding = "" if delimiter == " " else " *+"
    line = (" ++" if delimiter == " " else escaped).join(rf'{padding}(?:{cell}|"{cell}"){padding}' for cell in cells)
    return re.compile(rf"^(?! *+(?![#`]){line} *+\n).*+\n", re.MULTILINE | re.ASCII)


def _sorted_out(lines: str, first_line: int, odd_line: re.Pattern[str]) -> tuple[str, list[tuple[int, str]]]:
    """The plain lines, and the others."""
    plain, others = [], []
    at, number = 0, first_line
    for found in odd_line.finditer(lines):
        plain.append(lines[at : found.start()])
        number += plain[-1].count("\n")
        others.append((number, found[0][:-1]))
        at, number = found.end(), number + 1
    return "".join([*plain, lines[at:]]), others


def floats_in(cells: list[str], mark: str | None) -> np.ndarray:
    if mark == "," and cells:
        cells = "\n".join(cells).replace(",", ".").split("\n")
    return np.fromiter(map(float, cells), np.float64, len(cells))
