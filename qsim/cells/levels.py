"""Which level each name in a tester's file stands for, and in which order their values lie."""

import re
from typing import NamedTuple

import numpy as np

from qsim.cells.distributions import Distributions, Normal, Sample
from qsim.reads.entries import one_level
from qsim.reads.level_names import ERASED, are_bits, level_numbers
from qsim.reads.measurements import Measurements
from qsim.reads.values import any_number
from qsim.support.errors import InputError, first_true

# A level is taken for a slip of the pen if it has so few rows, while the usual level has so many times more.
_STRAY_ROWS, _STRAY_RATIO = 3, 5
_TELLING_STEPS = 6  # so many counts do not all rise, or all fall, by chance


class Cell(NamedTuple):
    distributions: Distributions
    names: list[str]  # [level], from 0
    rising: np.ndarray  # the levels, in the order of rising values
    quantity: str

    @property
    def order(self) -> str:
        """For a notice."""
        count = len(self.names)
        names = self.names if count <= 16 else [*self.names[:3], "...", self.names[-1]]
        taken = "" if self.names == list(map(str, range(count))) else f"{', '.join(names)} are taken as "
        steps = np.diff(self.rising)
        way = "rise with the level" if (steps == 1).all() else "fall with the level"
        if abs(steps.sum()) < count - 1 or (np.abs(steps) > 1).any():
            way = f"rise in the order {', '.join(map(str, self.rising))}"
        return f"{taken}the levels 0 to {count - 1}, whose values {way}"


def cell_of(found: Measurements) -> Cell:
    names, levels = _merged(found.names, found.levels)
    _refuse_strays(found, names, levels)
    _require_like_names(names)
    if len(names) < 2:
        raise InputError(f"it has measurements of {len(names)} level, and a cell needs at least two")
    if found.counts is not None and (found.counts < 0).any():
        raise InputError("a count must be 0 or more")
    if (empty := first_true(np.bincount(levels, found.counts, len(names)) == 0)) is not None:
        raise InputError(f"the level {names[empty]} has no cell with a value; measure some, or remove that level")
    _require_no_gap(names)
    if found.counts is not None:
        _refuse_running_totals(levels, found.values, found.counts)
    medians = _medians(found, names, levels)
    by_value = medians.argsort(kind="stable")
    if (twin := first_true(np.diff(medians[by_value]) == 0)) is not None:
        raise InputError(
            f"the levels {names[by_value[twin]]} and {names[by_value[twin + 1]]} have the same median, so no threshold "
            "lies between them"
        )
    by_level = _level_order(names, medians)
    return Cell(
        _distributions(found, levels, by_value),
        [names[k] for k in by_level],
        by_level.argsort()[by_value],
        found.quantity,
    )


def _merged(written: list[str], levels: np.ndarray) -> tuple[list[str], np.ndarray]:
    """3 and 3.0 are one level, and so are P1 and p1. Patterns of bits, such as 011, are names and no numbers."""
    plain = written if are_bits(written) else list(map(_plain_number, written))
    first_spelling: dict[str, str] = {}
    for name in plain:
        first_spelling.setdefault(name.casefold(), name)
    number_of = np.array([list(first_spelling).index(name.casefold()) for name in plain], np.int16)
    return list(first_spelling.values()), number_of[levels]


def _plain_number(name: str) -> str:
    if (level := one_level(name)) is not None:
        return str(level)
    return name if (number := any_number(name)) is None else f"{number:.15g}"


def _refuse_strays(found: Measurements, names: list[str], levels: np.ndarray) -> None:
    rows, cells = np.bincount(levels), np.bincount(levels, None if found.counts is None else found.counts)
    if len(rows) < 2:
        return
    usual_rows, usual_cells = (np.quantile(each, 0.5, method="higher") for each in (rows, cells))
    is_stray = (rows > 0) & (rows <= _STRAY_ROWS) & (_STRAY_RATIO * rows <= usual_rows) & (2 * cells < usual_cells)
    if (stray := first_true(is_stray)) is not None:
        line = found.first_lines[found.levels[levels == stray][0]]
        size = "one cell" if cells[stray] == 1 else f"{cells[stray]:,.15g} cells"
        raise InputError(
            f"line {line}: the level {names[stray][:30]!r} has only {size}, where others have {usual_cells:,.15g}; "
            "correct its name, or remove it"
        )


def _require_like_names(names: list[str]) -> None:
    if _are_targets(names):
        return
    has_numbers = any(name.isdecimal() for name in names)
    for name in names:
        if not name.isdecimal() and (has_numbers or not name[0].isalpha()) and not ERASED.fullmatch(name):
            raise InputError(
                f"the level {name[:30]!r} is no whole number from 0, and no name like the others; correct it"
            )


def _are_targets(names: list[str]) -> bool:
    """Whether they are the values that the levels were written to, such as 4500 or 0.25, and do not count them."""
    numbers = [number for name in names if (number := any_number(name)) is not None]
    if len(numbers) < len(names) or len(names) < 2 or are_bits(names):
        return False
    if not_whole := sum(not name.isdecimal() for name in names):
        return not_whole >= 2 or (len(names) == 2 and min(numbers) < 0)  # one alone is more likely a slip
    return max(numbers) >= 2 * len(names) and np.diff(sorted(numbers)).min() > 1


def _require_no_gap(names: list[str]) -> None:
    numbers = {number for number in level_numbers(names) or () if number >= 0}
    if not numbers or _are_targets(names):
        return
    first = min(1, *numbers)
    if missing := [number for number in range(first, first + len(numbers)) if number not in numbers]:
        pattern = next(name for name in names if re.search(r"\d", name))
        absent = re.sub(r"\d+", str(missing[0]), pattern)
        raise InputError(f"the level {absent} has no cells; levels must count up from 0 or from 1")


def _refuse_running_totals(levels: np.ndarray, values: np.ndarray, counts: np.ndarray) -> None:
    order = np.lexsort((values, levels))
    steps = np.diff(counts[order])[np.diff(levels[order]) == 0]
    if np.count_nonzero(steps) >= max(_TELLING_STEPS, 2 * (levels.max() + 1)) and steps.min() * steps.max() >= 0:
        way = "fall" if steps.min() >= 0 else "rise"
        raise InputError(
            f"the counts of every level never {way}, so they look like running totals; give the count of each value "
            "alone. If they are that, add a count of 0 at each end of a level"
        )


def _level_order(names: list[str], medians: np.ndarray) -> np.ndarray:
    """By their numbers; or else by value, from the erased state on if one is named at either end."""
    if _are_targets(names):
        return np.argsort(list(map(float, names)))
    if (numbers := level_numbers(names)) is not None:
        return np.argsort(numbers, kind="stable")
    by_value = medians.argsort()
    lowest_is_erased, highest_is_erased = (ERASED.fullmatch(names[by_value[end]]) for end in (0, -1))
    return by_value[::-1] if highest_is_erased and not lowest_is_erased else by_value


def _medians(found: Measurements, names: list[str], levels: np.ndarray) -> np.ndarray:
    if found.sigmas is None:
        counts = found.counts
        owns = (levels == level for level in range(len(names)))
        return np.array(
            [
                np.quantile(
                    found.values[own], 0.5, weights=None if counts is None else counts[own], method="inverted_cdf"
                )
                for own in owns
            ]
        )
    if (twice := first_true(np.bincount(levels) > 1)) is not None:
        raise InputError(f"the level {names[twice]} has several means; keep one row for each level")
    if (flat := first_true(found.sigmas <= 0)) is not None:
        raise InputError(
            f"the level {names[levels[flat]]} has the deviation {found.sigmas[flat]:g}, which no measured level has; "
            "give one above 0, such as the tester's resolution"
        )
    return found.values[levels.argsort()]


def _distributions(found: Measurements, levels: np.ndarray, by_value: np.ndarray) -> Distributions:
    ranks = by_value.argsort().astype(np.int16)[levels]
    if found.sigmas is not None:
        return Normal(found.values[ranks.argsort()], found.sigmas[ranks.argsort()])
    if found.counts is None:
        return Sample(ranks, found.values, None)
    is_used = found.counts > 0
    return Sample(ranks[is_used], found.values[is_used], found.counts[is_used])
