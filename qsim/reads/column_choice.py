"""What a user says of a table's columns, and what the columns that are not read may mean.

A column of counts under another name, or one of conditions such as the age of a chip, would change the answer. So a
further column is passed over only if it is plainly neither.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qsim.reads.layout import plain_name
from qsim.reads.values import any_number
from qsim.support.errors import InputError

# Names of a column that numbers the cells. The empty one is that of an index, as pandas saves it.
NUMBERING = re.compile(
    r"(|unnamed: \d+|(cell|device|sample|row|col|column|wl|bl|word ?line|bit ?line)( ?(id|no\.?|nr|number|index))?"
    r"|i|id|idx|index|no\.?|nr|serial|(cell )?addr(ess)?)"
)
_EVEN_STEPS = 0.9  # the share of equal steps in a column that numbers the cells; some rows may have been taken out
_FEW_CONDITIONS = 8  # a column with so few entries does not number the cells, whatever its name
_SHOWN = 4  # entries in a message


class ColumnChoice(NamedTuple):
    names: list[str] | None  # of the two or three columns, where they are not the usual ones
    where: dict[str, list[str]]  # for some other columns, the entries of the rows that are wanted
    ignored: list[str]


def chosen_columns(
    columns: str | Sequence[str] | None,
    where: Mapping[str, object] | Iterable[tuple[str, object]] = (),
    ignore: str | Iterable[str] = (),
) -> ColumnChoice:
    names = None if columns is None else _listed(columns)
    if names is not None and (len(names) not in (2, 3) or not all(names)):
        raise InputError(f"the columns are LEVEL,VALUE or LEVEL,VALUE,COUNT or LEVEL,MEAN,SIGMA, not {columns!r}")
    wanted = defaultdict(list)
    for name, entry in where.items() if isinstance(where, Mapping) else where:
        wanted[name.strip()].append(str(entry).strip())
    return ColumnChoice(names, dict(wanted), _listed(ignore))


def _listed(names: str | Iterable[str]) -> list[str]:
    return [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]


def places_named(name: str, header: list[str]) -> list[int]:
    """The columns with just this name; or else those with it in other letters, or with a unit."""
    exact = [k for k, cell in enumerate(header) if cell == name]
    return exact or [k for k, cell in enumerate(header) if cell and plain_name(cell) == plain_name(name)]


def column_named(name: str, header: list[str], flag: str) -> int:
    places = places_named(name, header)
    if len(places) != 1:
        listed = ", ".join(repr(cell[:30]) for cell in header if cell) or "not named"
        raise InputError(f"{flag} must name one of its columns, and {name!r} does not; they are {listed}")
    return places[0]


def is_among(entry: str, wanted: list[str]) -> bool:
    """1000 and 1e3 are the same entry, and so are Fresh and fresh."""
    entry = entry.strip()
    number = any_number(entry)
    return any(
        entry.casefold() == each.casefold() or (number is not None and number == any_number(each)) for each in wanted
    )


def some_of(entries: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(entries))
    return ", ".join(entry[:20] or "(empty)" for entry in distinct[:_SHOWN]) + ", ..." * (len(distinct) > _SHOWN)


def refuse_if_telling(name: str, entries: list[str], levels: list[str], values: list[str], remedy: str) -> None:
    """For a named column that is not read. The three lists have an item for each row. `remedy` is for counts."""
    column = _Column(name, entries, levels, values)
    if _follows(entries, levels) or column.holds_remarks or column.numbers_the_cells or column.is_another_quantity:
        return
    name, first = name[:40], column.filled[0][:20]
    as_counts = f"If it holds counts, {remedy}. " if column.could_be_counts and remedy else ""
    raise InputError(
        f"the column {name!r} ({some_of(entries)}) is not read, and may change the answer. {as_counts}If it is a "
        f"condition, choose one with --where '{name}={first}'. To pool all rows, add --ignore '{name}'"
    )


class _Column:
    def __init__(self, name: str, entries: list[str], levels: list[str], values: list[str]) -> None:
        self._name, self._entries, self._levels, self._values = name, entries, levels, values
        self.filled = [entry for entry in entries if entry]
        self._numbers = np.array(list(map(any_number, self.filled)), float)  # NaN for a word
        self.could_be_counts = bool((self._numbers >= 0).all())
        self._has_repeats = len(set(zip(levels, values, strict=True))) < len(values)  # which no histogram has

    @property
    def holds_remarks(self) -> bool:
        return bool(np.isnan(self._numbers).any()) and 2 * len(self.filled) < len(self._entries)

    @property
    def numbers_the_cells(self) -> bool:
        entries, levels = self._entries, self._levels
        if len(set(entries)) <= min(_FEW_CONDITIONS, len(entries) / 2):
            return False
        if NUMBERING.fullmatch(plain_name(self._name)):
            return True
        differs_within_levels = len(set(zip(levels, entries, strict=True))) == len(entries)
        is_no_count = self._has_repeats or not self.could_be_counts or _has_even_steps(self._numbers, levels)
        return differs_within_levels and is_no_count

    @property
    def is_another_quantity(self) -> bool:
        """Of the same cells: one that the value decides, or one with decimals that differs from cell to cell."""
        if self._has_repeats and _follows(self._entries, self._values):
            return True
        is_like_histogram = not self._has_repeats and len(set(self._values)) < len(self._values)
        has_decimals = bool((self._numbers % 1 > 0).any())
        return has_decimals and 2 * len(set(self._entries)) > len(self._entries) and not is_like_histogram


def _follows(entries: list[str], others: list[str]) -> bool:
    """Whether the other column decides this one."""
    return len(set(zip(others, entries, strict=True))) == len(set(others))


def _has_even_steps(numbers: np.ndarray, levels: list[str]) -> bool:
    """As they stand, in ascending order, or within each level."""
    by_level = numbers[np.argsort(levels, kind="stable")] if len(numbers) == len(levels) else numbers
    for steps in np.diff([numbers, np.sort(numbers), by_level]):
        usual = np.median(steps)
        if usual and np.count_nonzero(steps == usual) >= _EVEN_STEPS * (len(numbers) - len(set(levels))):
            return True
    return False
