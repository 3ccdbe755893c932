"""Sets of symbols in their two forms: boolean arrays with a last axis of length q, and q-bit masks."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_WIDEST_VECTOR = 256  # bytes


def mask_words(q: int) -> int:
    """The 64-bit words in a mask: a power of two, so that a mask is one vector."""
    return 1 if q <= 64 else 2 if q <= 128 else 4


def aligned_zeros(*shape: int, dtype: DTypeLike = np.uint64) -> NDArray[Any]:
    """An array that vectors can be loaded from: LLVM takes one to start at a multiple of its own size."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    block = np.zeros(size + _WIDEST_VECTOR, np.uint8)
    skip = -block.ctypes.data % _WIDEST_VECTOR
    return block[skip : skip + size].view(dtype).reshape(shape)


def pack(sets: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Masks in which bit x says whether the set holds x.

    >>> pack(np.array([True, False, True, False])).tolist()
    [5]
    """
    masks = aligned_zeros(*sets.shape[:-1], mask_words(sets.shape[-1]))
    octets = np.packbits(sets, axis=-1, bitorder="little")
    masks.view(np.uint8)[..., : octets.shape[-1]] = octets
    return masks


def set_sizes(masks: np.ndarray) -> NDArray[np.int64]:
    """The members of each mask, whose words are the last axis."""
    return np.bitwise_count(masks).sum(axis=-1, dtype=np.int64)


def unpack(masks: np.ndarray, q: int) -> NDArray[np.bool_]:
    """The inverse of `pack`. It also takes masks cut into bytes."""
    return np.unpackbits(masks.view(np.uint8), axis=-1, count=q, bitorder="little").view(np.bool_)
