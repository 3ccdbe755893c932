"""Random streams: xoshiro256++ (Blackman and Vigna), on one word or on a vector of words."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim.kernels.llvm.vector import WORD_LENGTH, Pointer, Word, word_numbers
from qsim.model.masks import aligned_zeros
from qsim.support.jit import inlined, int64, spliced

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def seeded_state(*key: object) -> NDArray[np.uint64]:
    """The state of a stream. Different keys give unrelated streams."""
    state = aligned_zeros(4 * WORD_LENGTH)
    state[:] = np.frombuffer(hashlib.shake_256(" ".join(map(str, key)).encode()).digest(state.nbytes), "<u8")
    return state


@inlined
def random_bits(state: Pointer) -> Any:
    a, b, c, d = state[0], state[1], state[2], state[3]
    total = a + d
    c ^= a
    d ^= b
    state[0], state[1], state[2], state[3] = a ^ d, b ^ c, c ^ b << 17, d << 45 | d >> 19
    return (total << 23 | total >> 41) + a


@inlined
def copy_state(source: Pointer, target: Pointer) -> None:
    for k in range(4):
        target[k] = source[k]


@inlined
def numbered_bits(key: np.uint64, number: int) -> np.uint64:
    """The output with this number of SplitMix64, which needs none of the earlier ones."""
    return _mixed(key + np.uint64(number) * _GOLDEN)


@inlined
def numbered_word(key: np.uint64, first: int) -> Word:
    """Those from this number on, as a vector."""
    return _mixed(word_numbers() * _GOLDEN + (key + np.uint64(first) * _GOLDEN))


@spliced
def _mixed(bits: Any) -> Any:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@inlined
def start_stream(state: Pointer, key: np.uint64, number: int) -> None:
    """Sets the state of the one-word stream with this key and number."""
    for k in range(4):
        state[k] = numbered_bits(key, 4 * number + k)


@inlined
def random_below(state: Pointer, bound: int) -> int:
    """An index below `bound`, uniform to within bound / 2^64."""
    return int64(random_bits(state) % np.uint64(bound))
