"""A core or a word as the bytes of its sorted *entries*, each 256 times a symbol plus a nonzero value.

All its multiples by a field element are as bad for the code, so one stands for them.
"""

import numpy as np

from qsim.kernels.cores.codewords import codewords_on
from qsim.model.code import Code
from qsim.model.field import Field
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


def canonical(field: Field, symbols: np.ndarray, values: np.ndarray) -> bytes:
    """The multiple that stands for all: of those with a 1 in the first symbol's set, the least."""
    factors = field.inv[values[symbols == symbols.min()]]
    multiples = (symbols.astype(ENTRY) * 256 + field.mul[factor, values] for factor in factors)
    return min(np.sort(entries).astype(ENTRY).tobytes() for entries in multiples)


def codewords_within(code: Code, supports: np.ndarray) -> list[bytes]:
    """Those on each row of symbols. Rows are padded with -1."""
    words = codewords_on(code, supports)
    found = []
    for row, number in np.argwhere(words.any(axis=2))[: most_cores(code.q)]:
        places = np.flatnonzero(words[row, number])
        found.append(canonical(code.field, supports[row, places], words[row, number, places]))
    return list(dict.fromkeys(found))
