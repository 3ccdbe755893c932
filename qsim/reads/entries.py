"""What an entry of a table holds: a level, a set of candidates or a count, however a spreadsheet wrote it."""

import math
import re
from collections import defaultdict
from decimal import Decimal

from qsim.support.errors import InputError

_ONE_NUMBER = re.compile(r"([0-9]+)([.,]0+)?")
_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+)?[eE]\+?[0-9][0-9]?")
_FLOAT_ERROR = Decimal("1e-14")  # relative, of a count that a program has computed
ONE_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_RANGE = re.compile(r"(\d{1,3}) ?(?:-|\u2013|\.\.) ?(\d{1,3})")


def one_level(cell: str) -> int | None:
    """A spreadsheet may have given the column decimals or an exponent."""
    if _SCIENTIFIC.fullmatch(cell) and (value := float(cell.replace(",", "."))).is_integer():
        return int(value)
    return int(found[1][:20]) if (found := _ONE_NUMBER.fullmatch(cell)) else None


def has_decimal_commas(levels: list[str], sets: list[tuple[int, str]]) -> bool:
    """Whether 1,0 among the candidates is one level. The sets come with their lines."""
    doubtful = [(line, text) for line, text in sets if "," in text and one_level(text) is not None]
    if not doubtful or not any("," in level for level in levels):
        return False
    has_comma_lists = any("," in text and one_level(text) is None for _, text in sets)
    if has_comma_lists or any(text.isdigit() for _, text in sets):
        line, text = doubtful[0]
        raise InputError(f"line {line}: {text[:30]!r} could be one candidate or two; put spaces between candidates")
    return True


def candidate_levels(text: str, has_decimal_comma: bool = False) -> list[int]:
    if (level := one_level(text)) is not None and ("," not in text or has_decimal_comma):
        return [level]
    inner = text.strip("{}[]() ")
    if (span := _RANGE.fullmatch(inner)) and int(span[1]) < int(span[2]):
        return list(range(int(span[1]), int(span[2]) + 1))
    words = re.split(r"[\s,;|]+", inner)
    if not all(re.fullmatch(r"[0-9]{1,9}", word) for word in words) or len(set(map(int, words))) < len(words):
        raise InputError(
            f"cannot read the candidates {text[:30]!r}; list each once, as in 2 3 4, and keep the column as text in a "
            "spreadsheet"
        )
    return list(map(int, words))


def counts_in(cells: list[tuple[int, str]], levels: list[str], delimiter: str | None) -> list[float]:
    """A column of counts or shares, each with its line, in the one style of point and comma that fits them all.

    Counts are whole if any style makes them so.

    >>> counts_in([(1, "6.892"), (2, "1.000"), (3, "12,0")], ["0", "0", "1"], ";")
    [6892.0, 1000.0, 12.0]
    >>> counts_in([(1, "0.875"), (2, "1.125")], ["0", "1"], ",")
    [0.875, 1.125]
    """
    if len({len(text) for _, text in cells}) > 1:  # so they are not padded with zeros
        for line, text in cells:
            if re.fullmatch(r"0\d\d", text):
                raise InputError(
                    f"line {line}: the count {text!r} looks like the end of a number; write it with digits alone"
                )
    if all(text.endswith("%") for _, text in cells if text.strip("0.,")):
        cells = [(line, text.rstrip("% ")) for line, text in cells]
    english, continental = ([number_in(text, *marks) for _, text in cells] for marks in (",.", ".,"))
    fitting = [[each for each in values if each is not None] for values in (english, continental) if None not in values]
    if not fitting:
        pairs = enumerate(zip(english, continental, strict=True))
        at = next((k for k, pair in pairs if pair == (None, None)), english.index(None))
        raise InputError(f"line {cells[at][0]}: the count {cells[at][1][:30]!r} is no number like the others")
    fitting = [values for values in fitting if all(each.is_integer() for each in values)] or fitting
    for (line, text), one, other in zip(cells, fitting[0], fitting[-1], strict=True):
        if one != other:
            raise InputError(
                f"line {line}: the count {text!r} could be {one:g} or {other:g}; write it with digits alone"
            )
    _refuse_decimals(cells, levels, delimiter)
    return fitting[0]


def _refuse_decimals(cells: list[tuple[int, str]], levels: list[str], delimiter: str | None) -> None:
    """95.875 among whole numbers is 95875 only if the file shows that the mark groups thousands.

    Between commas, it does if it is a comma too. Otherwise it must not be the decimal mark that goes with the
    delimiter, and the levels' totals must come out far more even with it than without.
    """
    marked = [(line, text) for line, text in cells if not text.isdigit()]
    if not marked or not all(ONE_MARK.fullmatch(text) for _, text in marked):
        return
    line, text = marked[0]

    def unevenness(point: str) -> float:
        totals: dict[str, float] = defaultdict(float)
        for level, (_, count) in zip(levels, cells, strict=True):
            totals[level] += float(re.sub("[.,]", point, count))
        return math.log((1 + max(totals.values())) / (1 + min(totals.values())))

    is_decimal_mark = (delimiter, text[-4]) in ((",", "."), (";", ","), (None, "."))
    if text[-4] != delimiter and (is_decimal_mark or not unevenness("") < unevenness(".") / 2):
        raise InputError(
            f"line {line}: the count {text!r} could be {re.sub('[.,]', '', text)} or have decimals; write "
            "whole counts with digits alone, and decimals with a fourth place"
        )


def number_in(text: str, group: str, point: str) -> float | None:
    """With these marks for thousands and for decimals, and no minus sign. None if it is no such number."""
    digits = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019_]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    if len(text) > 40 or not (
        found := re.fullmatch(rf"\+?({digits})(?:[{point}](\d*))?([eE][-+]?\d{{1,3}})?", text, re.ASCII)
    ):
        return None
    number = Decimal(re.sub(r"\D", "", found[1]) + "." + (found[2] or "0") + (found[3] or ""))
    is_whole = abs(number - round(number)) <= _FLOAT_ERROR * number
    return float(number.to_integral_value() if is_whole else number)
