"""The names that testers give to levels."""

import re

ERASED = re.compile(r"e|er|ers|erased?", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")
_OF_RESISTANCE = re.compile(r"[lih]rs|(re)?set", re.IGNORECASE)


def are_bits(names: list[str]) -> bool:
    """Patterns such as 011 are names, and no numbers."""
    return len(set(map(len, names))) == 1 and all(re.fullmatch("[01]{2,}", name) for name in names)


def level_numbers(names: list[str]) -> list[int] | None:
    """Of names such as ER, P1, P2 or 1, 2, 3; the erased state is -1. None for names of any other kind."""
    found = [_NUMBERED.fullmatch(name) for name in names if not ERASED.fullmatch(name)]
    if not all(found) or len({(each[1] + "#" + each[3]).casefold() for each in found if each}) != 1 or are_bits(names):
        return None
    return [int(each[2]) if (each := _NUMBERED.fullmatch(name)) else -1 for name in names]


def levels_in_header(names: list[str]) -> list[str] | None:
    """The levels, if a column for each is named so. Words that all the names share, such as a unit, are left out."""
    words = [re.split(r"[\s_]+", name) for name in names]
    shared = set.intersection(*map(set, words)) if len(names) > 1 else set()
    levels = [" ".join(word for word in own if word not in shared) for own in words]
    others = [level for level in levels if not ERASED.fullmatch(level)]
    if len(names) < 2 or not all(levels) or len(set(levels)) < len(levels):
        return None
    are_letters = len(others) < len(levels) and "".join(others).upper() == "ABCDEFGHIJKLMNO"[: len(others)]
    are_named = are_letters or are_bits(levels) or all(map(_OF_RESISTANCE.fullmatch, others))
    return levels if are_named or level_numbers(levels) is not None else None
