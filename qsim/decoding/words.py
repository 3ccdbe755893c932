"""Decoding received words."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim.decoders.base import Decoder
from qsim.decoders.table import USUAL_SOFT, checked_decoder, part
from qsim.model.channel import Channel
from qsim.model.channel.base import fitted
from qsim.model.channel.weights import descrambled
from qsim.model.code import Code
from qsim.support.errors import InputError, one_of

INPUTS = ("reads", "values", "llr")
EMPTY_SET = "a received set is empty; every symbol needs at least one candidate"


class Received(NamedTuple):
    """Words as `decode` was given them, for a decoder's part."""

    reads: np.ndarray  # [..., symbol, level]; or [..., symbol], where each read is a number
    scrambler: np.ndarray | None = None  # [..., symbol]
    channel: Channel | None = None
    eps: float | None = None
    input: str = "reads"

    @property
    def are_sets(self) -> bool:
        return self.input == "reads" and (self.channel is None or self.channel._has_candidates)

    def candidates(self, code: Code) -> np.ndarray:
        """[..., symbol, value]."""
        if self.scrambler is None:
            return self.reads
        return descrambled(self.reads.reshape(-1, code.q), self.scrambler.ravel()).reshape(self.reads.shape)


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
        From a soft decoder: `beliefs[..., symbol, x]` is the probability of x when decoding stopped. Under "min-sum",
        their log-ratio is the symbol's total times the step.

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
    channel: Channel | None = None,
    eps: float | None = None,
    scrambler: ArrayLike | None = None,
    input: str = "reads",
    **settings: float | None,
) -> Decoded:
    """Decode received words. Only a soft decoder can output a wrong symbol, and then as part of a codeword.

    Parameters
    ----------
    code : Code
    received : array_like of bool
        `received[..., symbol, x]` says whether x is a candidate, as `Channel.transmit` returns it. Punctured symbols
        are taken as wholly erased, whatever is given for them. Where the channel's reads have no candidates,
        `received[..., symbol]` is the number of a read, or -1 for a cell that was not read.
    iterations : int, optional
        Stop after so many. By default, go on until nothing changes; or with "bp", for up to 50 passes.
    schedule : {"layered", "flooding"}, optional
        By default flooding with `iterations`, and otherwise layered.
    decoder : {"sets", "ml", "bp", "min-sum"}, optional
        "sets" is set passing, and the default. "bp" is belief propagation, and the default if `channel` has misses.
        "min-sum" is the other soft decoder, for binary codes.
        "ml" goes on where set passing stalls. It leaves each symbol the values that it has in the codewords that fit,
        or more of them if its search does not end.
    channel : Channel, optional
        What the words were read through, which tells "bp" how likely each value is. Without it, all candidates of a
        read are equally likely, and no other value is possible.
    eps : float, optional
        Of that channel. It is needed if the channel has misses, unless it is a measured one.
    scrambler : array_like of int, optional
        The symbols that were added to the words before they were stored, as in `Channel.transmit`.
    input : {"reads", "values", "llr"}, default "reads"
        With "values", `received[..., symbol]` is the measured value of a cell of a `CellChannel`, or NaN for none. With
        "llr", it is a bit's ln(P(read | 0) / P(read | 1)), and no channel is needed.
    **settings : float
        The decoder's own, as for `run_sweep`.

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
    chosen = decoder_of_words(decoder, channel, input, iterations=iterations, schedule=schedule, **settings)
    chosen.check_field(code.q)
    if input == "llr" and code.q != 2:
        raise InputError(f"log-likelihood ratios are of bits, and this code is over GF({code.q})")
    if channel is not None and channel.q != code.q:
        raise InputError(f"the channel is over GF({channel.q}), and the code over GF({code.q}); give the same q")
    words = Received(np.asarray(received), None, channel, eps, one_of("the input", input, INPUTS))
    shape = words.reads.shape
    if words.are_sets and shape[-2:] != (code.n, code.q):
        raise not_sets(code, words.reads)
    if not words.are_sets and (shape[-1:] != (code.n,) or words.reads.dtype.kind not in "iuf"):
        raise InputError(f"expected numbers of shape (..., {code.n}), not {words.reads.dtype} of shape {shape}")
    if not words.are_sets and not chosen.is_soft:
        raise InputError(f"{chosen.title} takes sets of candidates, and not {input}; name a cell, or a soft decoder")
    if scrambler is not None:
        words = words._replace(scrambler=fitted(scrambler, shape[:-1] if words.are_sets else shape, code.q))
    decoded: Decoded = part(chosen, "words")(code, words, chosen)
    return decoded


def decoder_of_words(name: str | None, channel: Channel | None, input: str | None, **settings: Any) -> Decoder:
    return checked_decoder(name or (USUAL_SOFT if input == "llr" else None), channel, 0, **settings)


def not_sets(code: Code, sets: np.ndarray) -> InputError:
    return InputError(f"expected booleans of shape (..., {code.n}, {code.q}), not {sets.dtype} of shape {sets.shape}")
