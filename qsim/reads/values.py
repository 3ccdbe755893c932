"""A column of measured values, which may have signs, exponents and decimal commas."""

import re

from qsim.reads.entries import ONE_MARK, number_in
from qsim.support.errors import InputError

Cells = list[tuple[int, str]]  # each text with its line

_GROUP_OF = {".": ",", ",": "."}  # the mark for thousands that goes with each mark for decimals
_MINUS = ("-", "\u2212")
_FEW = 20  # so many numbers can all have three decimals by luck, beside whole ones


def decimal_mark(cells: Cells, delimiter: str | None, noun: str) -> str | None:
    """The point or the comma; None if every number is whole and has neither."""
    marked = [(line, text) for line, text in cells if re.search("[.,]", text)]
    fitting = [mark for mark in ".," if all(_signed(text, mark) is not None for _, text in marked)]
    if not marked or len(fitting) == 1:
        return fitting[0] if marked else None
    if not fitting:
        faults = [(line, text) for line, text in marked if _signed(text, ".") is None]
        line, text = next((each for each in faults if _signed(each[1], ",") is None), faults[0])
        raise InputError(f"line {line}: the {noun} {text[:30]!r} is no number like the others")
    # Each mark has three digits after it, so it could be for either.
    line, text = marked[0]
    mark = "." if "." in text else ","
    if mark == delimiter and len(marked) < len(cells):
        return _GROUP_OF[mark]
    is_usual = (delimiter, mark) in ((",", "."), (";", ","))
    all_have_it = len(marked) == len(cells) and all(ONE_MARK.fullmatch(text.lstrip("+-\u2212")) for _, text in marked)
    if (all_have_it and mark != delimiter) or (is_usual and len(set(marked)) < _FEW):
        return mark
    raise InputError(
        f"line {line}: the {noun} {text!r} could have decimals or thousands; write whole numbers with digits alone, or "
        "decimals with a fourth place"
    )


def values_in(cells: Cells, mark: str | None, noun: str) -> list[float]:
    values = []
    for line, text in cells:
        value = _signed(text, mark or ".")
        if value is None or abs(value) == float("inf"):
            raise InputError(f"line {line}: the {noun} {text[:30]!r} is no number like the others")
        values.append(value)
    return values


def any_number(text: str) -> float | None:
    """One by itself, with a decimal point or else a decimal comma; None if it is no number."""
    value = _signed(text, ".")
    return _signed(text, ",") if value is None else value


def _signed(text: str, mark: str) -> float | None:
    is_negative = text.startswith(_MINUS)
    digits = text[is_negative:]
    value = number_in("0" * digits.startswith(mark) + digits, _GROUP_OF[mark], mark)
    return -value if value and is_negative else value
