"""Decoding received words."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim.kernels.beliefs.words import beliefs_of_words, eps_of, impossible_words
from qsim.kernels.llvm.vector import LANES
from qsim.kernels.masked import decoder as masked
from qsim.kernels.maximum_likelihood import decoder as maximum_likelihood
from qsim.kernels.simulator import can_slice
from qsim.kernels.sliced import decoder as sliced
from qsim.kernels.sliced import words as sliced_words
from qsim.kernels.tables import NO_LIMIT, arithmetic
from qsim.model.channel import QPEC, Channel
from qsim.model.channel.base import fitted
from qsim.model.channel.weights import descrambled, likeliest
from qsim.model.code import Code
from qsim.model.decoders import (
    DEFAULT_BUDGET,
    BeliefPropagation,
    Decoder,
    MaximumLikelihood,
    SetPassing,
    checked_decoder,
)
from qsim.model.field import frozen
from qsim.model.graph import graph_of
from qsim.model.masks import pack, set_sizes, unpack
from qsim.support.errors import InputError
from qsim.support.jit import Alphabet

_FEWEST_SLICED = 64  # words; for fewer, the idle lanes and a second compilation cost more than slicing gains
_BLOCK_BYTES = 2**22  # of words that the mask kernel takes at a time, which bounds the scratch memory
_EMPTY = "a received set is empty; every symbol needs at least one candidate"


@dataclass(frozen=True, eq=False)
class Decoded:
    """The result of `decode`. Its arrays keep the leading axes of the received words.

    Attributes
    ----------
    sets : ndarray of bool
        `sets[..., symbol, x]` says whether x is still a candidate. An inconsistent word has no candidates.
    consistent : ndarray of bool
        For each word, false if decoding showed that it contradicts the code; or under "bp", if it has a read that the
        channel cannot give.
    iterations : ndarray of int
        For each word, the last iteration that changed a set; or the passes of "bp".
    undecided : ndarray of bool
        For each word, true if the search of the "ml" decoder ran out of steps before it knew whether none, one or
        several codewords fit; or if "bp" did not end at a codeword. On a channel with misses nothing of such a word is
        certain, so its `sets` are the whole field.
    beliefs : ndarray of float or None
        From "bp": `beliefs[..., symbol, x]` is the probability of x when decoding stopped.

    Examples
    --------
    >>> decoded = qsim.decode(qsim.Code.from_matrix([[1, 1]]), [[1, 1], [1, 1]])
    >>> decoded.symbols.tolist(), bool(decoded.resolved)
    ([-1, -1], False)
    """

    sets: NDArray[np.bool_]
    consistent: NDArray[np.bool_]
    iterations: NDArray[np.int64]
    undecided: NDArray[np.bool_] = field(default_factory=lambda: np.array(False))
    beliefs: NDArray[np.float32] | None = None

    @property
    def symbols(self) -> NDArray[np.int64]:
        """The decoded symbols, with -1 where one is unresolved."""
        return np.where(self.sets.sum(axis=-1) == 1, self.sets.argmax(axis=-1), -1)

    @property
    def resolved(self) -> NDArray[np.bool_]:
        """For each word, whether it was decoded: every symbol is resolved, and it is not `undecided`."""
        return np.asarray((self.symbols >= 0).all(axis=-1) & ~self.undecided)


def decode(
    code: Code,
    received: ArrayLike,
    *,
    iterations: int | None = None,
    schedule: str | None = None,
    decoder: str | None = None,
    budget: int | float | None = None,
    channel: Channel | None = None,
    eps: float | None = None,
    scrambler: ArrayLike | None = None,
) -> Decoded:
    """Decode received words. Only belief propagation can output a wrong symbol, and then as part of a codeword.

    Parameters
    ----------
    code : Code
    received : array_like of bool
        `received[..., symbol, x]` says whether x is a candidate, as `Channel.transmit` returns it. Punctured symbols
        are taken as wholly erased, whatever is given for them.
    iterations : int, optional
        Stop after so many. By default, go on until nothing changes; or with "bp", for up to 50 passes.
    schedule : {"layered", "flooding"}, optional
        By default flooding with `iterations`, and otherwise layered.
    decoder : {"sets", "ml", "bp"}, optional
        "sets" is set passing, and the default. "bp" is belief propagation, and the default if `channel` has misses.
        "ml" goes on where set passing stalls. It leaves each symbol the values that it has in the codewords that fit,
        or more of them if its search does not end.
    budget : int, optional
        For "ml": the steps that the search may take on one word, by default 1e7.
    channel : Channel, optional
        What the words were read through, which tells "bp" how likely each value is. Without it, all candidates of a
        read are equally likely, and no other value is possible.
    eps : float, optional
        Of that channel. It is needed if the channel has misses, unless it is a measured one.
    scrambler : array_like of int, optional
        The symbols that were added to the words before they were stored, as in `Channel.transmit`.

    Returns
    -------
    Decoded
        The remaining `sets`, the `symbols` that they give, and for each word whether it is `resolved` and
        `consistent`, and its `iterations`.

    Examples
    --------
    >>> code = qsim.Code.from_matrix([[1, 1, 1]], q=3)
    >>> qsim.decode(code, [[0, 1, 0], [0, 1, 0], [1, 1, 0]]).symbols.tolist()
    [1, 1, 1]
    >>> repetition, noisy = qsim.Code.from_matrix([[1, 1, 0], [0, 1, 1]]), qsim.QPEC(2, 2, misses=1)
    >>> qsim.decode(repetition, [[0, 1], [1, 0], [0, 1]], channel=noisy, eps=0.1).symbols.tolist()
    [1, 1, 1]
    """
    chosen = checked_decoder(decoder, channel, iterations, schedule, budget, least_iterations=0)
    if isinstance(chosen, MaximumLikelihood):
        maximum_likelihood.check_size(code)
    if channel is not None and channel.q != code.q:
        raise InputError(f"the channel is over GF({channel.q}), and the code over GF({code.q}); give the same q")
    reads = np.asarray(received)
    if reads.shape[-2:] != (code.n, code.q):
        raise _not_sets(code, reads)
    added = None if scrambler is None else fitted(scrambler, reads.shape[:-1], code.q)
    if isinstance(chosen, BeliefPropagation):
        return _by_beliefs(code, reads, added, chosen, channel, eps)
    return _by_sets(code, _descrambled(code, reads, added), chosen)


def _descrambled(code: Code, reads: np.ndarray, added: np.ndarray | None) -> np.ndarray:
    return reads if added is None else descrambled(reads.reshape(-1, code.q), added.ravel()).reshape(reads.shape)


def _by_beliefs(
    code: Code,
    reads: np.ndarray,
    added: np.ndarray | None,
    settings: BeliefPropagation,
    channel: Channel | None,
    eps: float | None,
) -> Decoded:
    """Of a word that does not end at a codeword, it gives only what is certain."""
    if reads.dtype != bool and not ((reads == 0) | (reads == 1)).all():
        raise _not_sets(code, reads)
    reads = reads.astype(bool)
    reads[..., code.punctured, :] = True
    if not reads.any(axis=-1).all():
        raise InputError(_EMPTY)
    believed = channel or QPEC(code.q, code.q)
    eps = eps_of(believed, eps)
    beliefs, passes, has_ended = beliefs_of_words(code, reads, added, settings, believed, eps)
    sets = likeliest(beliefs)
    consistent = np.ones(has_ended.shape, bool)
    if believed.misses and eps:
        sets[~has_ended] = True
    else:  # the reads are certain, and so is what set passing finds
        candidates = _descrambled(code, reads, added)
        has_ended &= (sets <= candidates).all(axis=(-2, -1))
        if not has_ended.all():
            certain = _by_sets(code, candidates[~has_ended], SetPassing(settings.schedule, settings.iterations))
            sets[~has_ended], consistent[~has_ended] = certain.sets, certain.consistent
    if channel is not None:
        consistent &= ~impossible_words(code, reads, channel, eps)
        sets[~consistent] = False
    return Decoded(sets, consistent, passes, undecided=np.asarray(~has_ended & consistent), beliefs=beliefs)


def _by_sets(code: Code, sets: np.ndarray, chosen: Decoder) -> Decoded:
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
            raise _not_sets(code, sets)
        decode_block(block, decoded.reshape(-1, code.n, code.q)[here], used.reshape(-1)[here])
    undecided = np.zeros(used.shape, bool)
    if isinstance(chosen, MaximumLikelihood):
        _solve_stalled(
            code, chosen.budget, decoded.reshape(-1, code.n, code.q), used.reshape(-1), undecided.reshape(-1)
        )
    consistent = np.asarray(used != masked.CONTRADICTION)
    decoded[~consistent] = False
    used[~consistent] = 0
    return Decoded(sets=decoded, consistent=consistent, iterations=used, undecided=undecided)


def _solve_stalled(code: Code, budget: int, words: np.ndarray, used: np.ndarray, undecided: np.ndarray) -> None:
    """By maximum likelihood, in place, wherever set passing has stalled."""
    decoder = maximum_likelihood.MaximumLikelihoodDecoder(code, budget)
    for k, word in enumerate(words):
        if used[k] != masked.CONTRADICTION and np.count_nonzero(word) > code.n:
            solution = decoder.solve(pack(word), holds_zero=False, stop=np.zeros(1, np.uint8))
            word[:] = unpack(solution.sets, code.q)
            if not solution.is_exact:  # the checks may still see a contradiction in what elimination left
                word[:] = decode(code, word).sets
            undecided[k] = not solution.is_decided and np.count_nonzero(word) > code.n
            if not word.any():
                used[k] = masked.CONTRADICTION


def hides_codeword(code: Code, sets: np.ndarray) -> bool:
    """Whether a second codeword is found in sets of the zero word. They must be small, but not the code."""
    decoder = maximum_likelihood.MaximumLikelihoodDecoder(code, DEFAULT_BUDGET)
    solution = decoder.solve(pack(decode(code, sets).sets), holds_zero=True, stop=np.zeros(1, np.uint8))
    return solution.is_decided and bool((set_sizes(solution.sets) > 1).any())


def _block(sets: np.ndarray, start: int, end: int) -> np.ndarray:
    """Some of the words in a row, without a copy of them all, whatever the array's layout."""
    if sets.ndim <= 3 or sets.flags.c_contiguous:
        return sets.reshape(-1, *sets.shape[-2:])[start:end]
    return sets[np.unravel_index(np.arange(start, end), sets.shape[:-2])]


def _not_sets(code: Code, sets: np.ndarray) -> InputError:
    return InputError(f"expected booleans of shape (..., {code.n}, {code.q}), not {sets.dtype} of shape {sets.shape}")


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
            raise InputError(_EMPTY)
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
            raise InputError(_EMPTY)
        sliced_words.from_planes(self._planes, self._strip, decoded.view(np.uint8).reshape(words.shape))
        used[:] = iterations[: len(used)]
