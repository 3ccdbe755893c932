"""One observed read."""

import math
from collections.abc import Iterable
from typing import Any

from qsim.support.errors import InputError, whole_number

Read = tuple[int, Any, float]  # the stored level; the candidates as a tuple, or the read's name; how often it was seen


def checked_read(q: int, level: int, read: Iterable[int] | str, count: float) -> Read:
    if not isinstance(read, str):
        read = tuple(sorted({whole_number(f"a candidate in a cell of {q} levels", each, 0, q - 1) for each in read}))
    if not read:
        raise InputError("a read needs at least one candidate, or a name")
    if not 0 <= count < math.inf:
        raise InputError(f"a count must be 0 or more, not {count}")
    return whole_number(f"a level of a cell of {q} levels", level, 0, q - 1), read, float(count)
