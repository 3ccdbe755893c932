"""The one exception for bad input, the logger for notices, and checks that several layers share."""

from __future__ import annotations

import logging
import math
import numbers
from collections.abc import Collection, Sequence
from typing import Any

log = logging.getLogger("qsim")

_MOST_NAMED = 8  # in one notice


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy.

    Examples
    --------
    >>> try:
    ...     qsim.QPEC(8, 9)
    ... except qsim.InputError as error:
    ...     print(error)
    M (the number of candidates, at most q = 8) must be a whole number from 2 to 8, not 9
    """


def note_unused(name: object, places: Sequence[str]) -> None:
    """Names the parts of a file that hold numbers and were not read. A command that reads it twice says so once."""
    if places:
        more = f" and {len(places) - _MOST_NAMED:,} more" if len(places) > _MOST_NAMED else ""
        log.info(f"{name}: not read: {', '.join(places[:_MOST_NAMED])}{more}", extra={"once": True})


def first_true(flags: Any) -> int | None:
    """The place of the first true value in a boolean array, such as the first fault; None if there is none."""
    return int(flags.argmax()) if flags.any() else None


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int, if it is a whole number in range. A float such as 1e9 counts."""
    span = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    number = int(value)
    if number < least or (most is not None and number > most):
        raise InputError(f"{name} must be a whole number {span}, not {number:,}")
    return number


def probability(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a probability from 0 to 1, not {value}")
    return float(value) + 0.0  # turns -0.0 into 0.0


def number_in_range(name: str, value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value}")
    return float(value)


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def seed_number(value: object) -> int:
    return whole_number("the seed", value, 0, 2**64 - 1)


def time_limit(seconds: float | None) -> float:
    """Infinite for None."""
    if seconds is not None and not (isinstance(seconds, numbers.Real) and seconds > 0):
        raise InputError(f"the time limit must be above 0 seconds, not {seconds!r}")
    return math.inf if seconds is None else float(seconds)
