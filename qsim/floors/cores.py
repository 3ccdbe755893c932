"""Cores: choices of sets, not all {0}, in which every value has support at every check.

A frame fails exactly when its sets contain one. Every multiple of a core is one too, so one stands for them all.
It is held as the bytes of its sorted entries, each 256 times a symbol plus a nonzero value.
"""

import numpy as np

from qsim.kernels.cores.shrinking import shrink
from qsim.model.channel import Channel, outcomes
from qsim.model.code import Code
from qsim.model.field import Field
from qsim.model.masks import aligned_zeros, pack, unpack
from qsim.model.near_cyclic import Symmetry, exact_symmetry, near_symmetry
from qsim.results.floor_record import ENTRY

# Every run of splitting and every report tests frames against each multiple of each listed core.
_MOST_CORES = 20_000
_MOST_MULTIPLES = 150_000


def most_cores(q: int) -> int:
    """The length of the longest list of cores."""
    return min(_MOST_CORES, _MOST_MULTIPLES // (q - 1))


def entries_of(core: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The symbol and the value of each entry."""
    return np.divmod(np.frombuffer(core, ENTRY), 256)


def cores_within(
    code: Code, channel: Channel, supports: np.ndarray, stop: np.ndarray, sets: np.ndarray | None = None
) -> list[bytes]:
    """A core within each row of symbols that has one which the channel can give. Rows are padded with -1.

    `sets` are the masks that the decoder fails on there; by default the whole field.
    """
    whole_field = pack(np.ones(code.q, bool))
    masks = aligned_zeros(*supports.shape, len(whole_field))
    masks[:] = whole_field if sets is None else sets
    largest_set = max(outcome.size for outcome in outcomes(channel))
    fits = shrink(code, largest_set, supports, masks, stop)
    found = []
    for row in np.flatnonzero(fits)[: most_cores(code.q)]:
        nonzero_members = unpack(masks[row, supports[row] >= 0], code.q)[:, 1:]
        places, values = nonzero_members.nonzero()
        found.append(_canonical(code.field, supports[row, places], values + 1))
    return list(dict.fromkeys(found))


def symmetry_of_cores(code: Code) -> Symmetry:
    """The shifts that map cores to cores. A binary code's cores depend on its graph alone."""
    return near_symmetry(code) if code.q == 2 else exact_symmetry(code, labelled=True)


def with_shifts(code: Code, cores: list[bytes]) -> list[bytes]:
    """The cores, smallest first, and those that the code's cyclic symmetry makes of them, as far as there is room."""
    symmetry = symmetry_of_cores(code)
    found: dict[bytes, None] = {}
    for core in sorted(cores, key=len):
        if len(found) >= most_cores(code.q):
            break
        if core in found:
            continue
        found[core] = None
        if symmetry.lift > 1:
            symbols, values = entries_of(core)
            for moved in symmetry.shifts(symbols)[1:]:
                found[_canonical(code.field, moved, values)] = None
    return list(found)


def _canonical(field: Field, symbols: np.ndarray, values: np.ndarray) -> bytes:
    """The multiple that stands for all: of those with a 1 in the first symbol's set, the least."""
    factors = field.inv[values[symbols == symbols.min()]]
    multiples = (symbols.astype(ENTRY) * 256 + field.mul[factor, values] for factor in factors)
    return min(np.sort(entries).astype(ENTRY).tobytes() for entries in multiples)
