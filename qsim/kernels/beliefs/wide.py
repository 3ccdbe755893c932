"""Beliefs that span more decades than a float has.

Each check can make a value 1e7 times less likely. If that value were rounded to 0, or raised to some least number, it
would keep the error when the checks change their minds. So a symbol of high degree is *wide*: it keeps each value's
belief as a mantissa and an exponent. Its ordinary belief is only a view of those, which is made anew at each change.
"""

from typing import NamedTuple

import numpy as np

from qsim.kernels.llvm.floats import exponent_of, floats_at, in_every_lane, larger, power_of_two
from qsim.kernels.llvm.vector import Pointer, field_size
from qsim.support.jit import Alphabet, helper

# Beliefs are scaled to about 2^90, since small numbers need the room and large ones do not. A belief over a message,
# summed over 256 values, is then still a float.
_TOP_EXPONENT = 90
TOP = 2.0**_TOP_EXPONENT
NARROW_DEGREE = 6  # the least weight of a read, times so many least messages, stays above 2^-126 / TOP


class Wide(NamedTuple):
    """The belief of a value is its mantissa times 2 to its exponent. Both arrays have the lanes as their last axis."""

    symbols: np.ndarray
    number_of: np.ndarray  # [symbol]: its place among those, or -1
    mantissas: np.ndarray  # [wide symbol, value]
    exponents: np.ndarray


@helper
def show(alphabet: Alphabet, wide: Wide, number: int, belief: Pointer) -> None:
    """Brings a symbol's mantissas back to between 1 and 2, and writes its ordinary belief."""
    q = field_size(alphabet)
    mantissas, exponents = floats_at(wide.mantissas, number * q), floats_at(wide.exponents, number * q)
    largest = in_every_lane(alphabet, -np.inf)
    for value in range(q):
        excess = exponent_of(mantissas[value])
        mantissas[value] *= power_of_two(in_every_lane(alphabet, 0) - excess)
        exponents[value] += excess
        largest = larger(largest, exponents[value])
    for value in range(q):
        exponents[value] -= largest
        belief[value] = mantissas[value] * power_of_two(exponents[value] + in_every_lane(alphabet, _TOP_EXPONENT))
