"""Set passing on received words."""

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoding.words import EMPTY_SET, Decoded, Received, not_sets
from qsim.kernels.llvm.vector import LANES
from qsim.kernels.masked import decoder as masked
from qsim.kernels.simulator import can_slice
from qsim.kernels.sliced import decoder as sliced
from qsim.kernels.sliced import words as sliced_words
from qsim.kernels.tables import NO_LIMIT, arithmetic
from qsim.model.code import Code
from qsim.model.field import frozen
from qsim.model.graph import graph_of
from qsim.model.masks import pack, unpack
from qsim.support.errors import InputError
from qsim.support.jit import Alphabet

_FEWEST_SLICED = 64  # words; for fewer, the idle lanes and a second compilation cost more than slicing gains
_BLOCK_BYTES = 2**22  # of words that the mask kernel takes at a time, which bounds the scratch memory


def decode_sets(code: Code, received: Received, chosen: Decoder) -> Decoded:
    sets = received.candidates(code)
    limit = NO_LIMIT if chosen.iterations is None else chosen.iterations
    schedule = "layered" if chosen.schedule == "auto" else chosen.schedule
    decoded = np.empty(sets.shape, bool)
    used = np.zeros(sets.shape[:-2], np.int64)  # each word's iterations, or CONTRADICTION
    decode_block: _SlicedBlocks | _MaskBlocks
    if used.size >= _FEWEST_SLICED and can_slice(code):
        decode_block, step = _SlicedBlocks(code, limit, schedule), LANES
    else:
        decode_block, step = _MaskBlocks(code, limit, schedule), max(1, _BLOCK_BYTES // (code.n * max(code.q, 8)))
    for start in range(0, used.size, step):
        here = slice(start, start + step)
        block = _block(sets, start, min(start + step, used.size))
        if block.dtype != bool and not ((block == 0) | (block == 1)).all():
            raise not_sets(code, sets)
        decode_block(block, decoded.reshape(-1, code.n, code.q)[here], used.reshape(-1)[here])
    consistent = np.asarray(used != masked.CONTRADICTION)
    decoded[~consistent] = False
    used[~consistent] = 0
    return Decoded(sets=decoded, consistent=consistent, iterations=used, undecided=np.zeros(used.shape, bool))


def _block(sets: np.ndarray, start: int, end: int) -> np.ndarray:
    """Some of the words in a row, without a copy of them all, whatever the array's layout."""
    if sets.ndim <= 3 or sets.flags.c_contiguous:
        return sets.reshape(-1, *sets.shape[-2:])[start:end]
    return sets[np.unravel_index(np.arange(start, end), sets.shape[:-2])]


class _MaskBlocks:
    """Decodes a block of words into `decoded` and `used`, one word at a time."""

    def __init__(self, code: Code, limit: int, schedule: str) -> None:
        self._code = code
        self._settings = (
            Alphabet(code.q),
            arithmetic(code.field),
            graph_of(code),
            limit,
            masked.workspace(code, schedule),
        )

    def __call__(self, block: np.ndarray, decoded: np.ndarray, used: np.ndarray) -> None:
        masks = pack(block.astype(bool, copy=False))
        masks[:, self._code.punctured] = pack(np.ones(self._code.q, bool))
        if not masks.any(axis=-1).all():
            raise InputError(EMPTY_SET)
        masked.decode_words(*self._settings, masks, used, np.zeros(1, np.uint8))
        decoded[:] = unpack(masks, self._code.q)


class _SlicedBlocks:
    """The same for up to 512 words at once."""

    def __init__(self, code: Code, limit: int, schedule: str) -> None:
        alphabet = Alphabet(code.q, first=0)
        work = sliced.workspace(code, alphabet, schedule)
        self._strip = sliced_words.new_strip()
        self._settings = alphabet, arithmetic(code.field, 0), graph_of(code), limit, work
        self._planes = work.sets.view(np.uint8).reshape(code.n * code.q, -1)

    def __call__(self, block: np.ndarray, decoded: np.ndarray, used: np.ndarray) -> None:
        words = np.ascontiguousarray(block, bool).view(np.uint8).reshape(len(block), -1)
        sliced_words.to_planes(frozen(words), self._strip, self._planes)
        iterations = np.zeros(LANES, np.int64)
        if not sliced_words.decode_planes(*self._settings, iterations):
            raise InputError(EMPTY_SET)
        sliced_words.from_planes(self._planes, self._strip, decoded.view(np.uint8).reshape(words.shape))
        used[:] = iterations[: len(used)]
