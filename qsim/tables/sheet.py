"""A table as rows of cells, whether it came from text or from a workbook."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TypeVar

from qsim.support.errors import InputError

_KEPT_AS_TEXT = re.compile(r'^\'|^="(.*)"$')  # a spreadsheet's ways: behind an apostrophe, or as the formula ="..."


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    merged: dict[int, str] = field(default_factory=dict)  # by column, what a merged cell from above shows here
    fault: str | None = None  # why the cells cannot be trusted

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet, or a text split at one delimiter."""

    rows: list[Row]
    name: str | None = None  # a text has none
    is_hidden: bool = False
    delimiter: str | None = None  # a workbook has none
    precision: float = 0.0  # relative, of numbers that were stored with fewer digits than their cells show


def tidied(rows: Iterable[Row]) -> list[Row]:
    """Without the empty rows, and with plain text in the cells."""
    plain = (
        replace(row, cells=[_KEPT_AS_TEXT.sub(r"\1", " ".join(cell.split())) for cell in row.cells]) for row in rows
    )
    return [row for row in plain if any(row.cells) or row.fault]


Found = TypeVar("Found")


def the_table(candidates: Iterable[tuple[Sheet, Found | None]]) -> Found | None:
    """Of what a reader found in each sheet of a workbook, or in each way to split a text: the one that counts.

    The first delimiter that gives a table is the text's. Hidden sheets come last, and two others are an ambiguity.
    """
    found = [(sheet, table) for sheet, table in candidates if table is not None]
    found = [(sheet, table) for sheet, table in found if not sheet.is_hidden] or found
    if len(found) > 1 and found[0][0].name:
        names = ", ".join(repr(sheet.name) for sheet, _ in found)
        raise InputError(f"several of its sheets could be the table ({names}); save the right one alone")
    return found[0][1] if found else None
