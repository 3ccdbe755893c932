"""Reading the values of flags. Each reader raises ArgumentTypeError with what it expected."""

import re
from argparse import ArgumentTypeError
from decimal import Decimal

_MAX_VALUES = 100_000
_DECIMAL = re.compile(r"\s*[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d{1,3})?\s*")
_SPAN = re.compile(r"\s*([0-9]{1,12})\s*(?:[-:\u2013]\s*([0-9]{1,12}))?\s*")
_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _decimal(text: str, expected: str) -> Decimal:
    if text.rstrip().endswith("%") and _DECIMAL.fullmatch(text.rstrip()[:-1]):
        return Decimal(text.rstrip()[:-1]) / 100
    if not _DECIMAL.fullmatch(text):
        raise ArgumentTypeError(f"expected {expected}, not {text!r}")
    return Decimal(text)


def whole(text: str) -> int:
    """A whole number, also with an exponent, as a power, or in hexadecimal or binary digits.

    >>> whole("1e9"), whole("2^4"), whole("0x11b")
    (1000000000, 16, 283)
    """
    if re.fullmatch(r"\s*0(x[0-9a-f]{1,16}|b[01]{1,64})\s*", text, re.IGNORECASE):
        return int(text, 0)
    if power := re.fullmatch(r"\s*([0-9]{1,4})\s*(?:\^|\*\*)\s*([0-9]{1,2})\s*", text):
        return int(power[1]) ** int(power[2])
    number = _decimal(text, "a whole number")
    if number != int(number) or "%" in text:
        raise ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(number)


def wholes(text: str) -> list[int]:
    return list(dict.fromkeys(whole(item) for item in text.split(",")))


def positions(text: str) -> list[range]:
    """From 1 as typed, to ranges from 0.

    >>> positions("1-416,500")
    [range(0, 416), range(499, 500)]
    """
    ranges = []
    for item in text.split(","):
        span = _SPAN.fullmatch(item)
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (0, 0)
        if not 1 <= first <= last:
            raise ArgumentTypeError(f"expected positions counted from 1, such as 1-416,500, not {text!r}")
        ranges.append(range(first - 1, last))
    return ranges


def degrees(text: str) -> tuple[int, int]:
    items = text.strip("() ").split(",")
    if len(items) != 2:
        raise ArgumentTypeError(f"expected the symbol and the check degree, such as 3,6, not {text!r}")
    return whole(items[0]), whole(items[1])


def fraction(text: str) -> float:
    """A number, or a quotient such as 8/9."""
    top, _, bottom = text.partition("/")
    divisor = _decimal(bottom or "1", "a number such as 0.5 or 8/9")
    if not divisor:
        raise ArgumentTypeError(f"{text} divides by zero")
    return float(_decimal(top, "a number such as 0.5 or 8/9") / divisor)


def numbers(text: str) -> list[float]:
    return [fraction(item) for item in text.split(",")]


def probabilities(text: str) -> list[float]:
    """Values and ranges FIRST:LAST:STEP, with commas between them.

    >>> probabilities("10%,0.6:0.5:0.05")
    [0.1, 0.6, 0.55, 0.5]
    """
    return [float(value) for item in text.split(",") for value in _value_or_range(item)]


def _value_or_range(item: str) -> list[Decimal]:
    """In decimal arithmetic, so that a range meets its end exactly."""
    parts = [_decimal(part, "numbers such as 0.5,0.55 or a range such as 0.5:0.6:0.01") for part in item.split(":")]
    if len(parts) == 3 and _has_step_in_the_middle(*parts):
        first_text, step_text, last_text = (part.strip() for part in item.split(":"))
        raise ArgumentTypeError(
            f"the step of {item} is longer than its range. The order is FIRST:LAST:STEP, so for steps of {step_text}, "
            f"write {first_text}:{last_text}:{step_text}"
        )
    if not all(0 <= part <= 1 for part in parts[:2]):
        raise ArgumentTypeError(f"eps is a probability from 0 to 1, not {item}")
    if len(parts) == 1:
        return parts
    if len(parts) != 3 or not parts[2] or (parts[2] < 0 and parts[0] < parts[1]):
        raise ArgumentTypeError(f"a range is FIRST:LAST:STEP, with a step that leads to its end, not {item}")
    first, last, step = parts
    if last < first:
        step = -abs(step)
    steps = (last - first) / step
    if steps > _MAX_VALUES:
        raise ArgumentTypeError(f"the range {item} has more than {_MAX_VALUES:,} values; use a larger step")
    return [first + k * step for k in range(int(steps) + 1)]


def _has_step_in_the_middle(first: Decimal, second: Decimal, third: Decimal) -> bool:
    """As MATLAB writes a range. Equal ends, as in 0.5:0.5:0.01, are one point, unless MATLAB would make several."""
    if first == second:
        return third > first
    return second < 0 or abs(third) > abs(second - first)


def duration(text: str) -> float:
    """In seconds, which are also the unit of a plain number.

    >>> duration("90s"), duration("1h30m")
    (90.0, 5400.0)
    """
    part = r"(\d+(?:\.\d*)?|\.\d+)\s*(min|[smhd])\s*"
    written = text.strip() + ("s" if re.fullmatch(r"[\d.]+", text.strip()) else "")
    if not re.fullmatch(f"({part})+", written):
        raise ArgumentTypeError(f"expected a time such as 90s, 20m, 8h or 1h30m, not {text!r}")
    return sum(float(number) * _UNITS[unit] for number, unit in re.findall(part, written))


def condition(text: str) -> tuple[str, str]:
    column, sign, entry = text.partition("=")
    if not sign or not column.strip():
        raise ArgumentTypeError(f"expected a column and its entry, such as time=1000, not {text!r}")
    return column, entry
