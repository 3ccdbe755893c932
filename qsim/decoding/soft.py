"""A soft decoder on received words."""

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoding.likelihoods import impossible_words, likelihoods_in, with_defaults
from qsim.decoding.sets import decode_sets
from qsim.decoding.words import Decoded, Received
from qsim.kernels.soft import kernel_type
from qsim.model.channel.weights import likeliest, weight_of_unseen
from qsim.model.code import Code
from qsim.support.machine import thread_count

_BLOCK_VALUES = 2**22  # of the words that are decoded in one call, so that Ctrl-C is heard between two
_FEWEST_WORDS = 16  # in a block, to fill the lanes


def decode_softly(code: Code, received: Received, settings: Decoder) -> Decoded:
    """Of a word that does not end at a codeword, it gives only what is certain."""
    words, channel, eps = with_defaults(code, received)
    beliefs, passes, has_ended = _beliefs_of_words(code, words, settings, weight_of_unseen(channel))
    sets = likeliest(beliefs)
    consistent = np.ones(has_ended.shape, bool)
    if not words.are_sets or (channel.misses and eps):
        sets[~has_ended] = True
    else:  # the reads are certain, and so is what set passing finds
        candidates = words.candidates(code)
        has_ended &= (sets <= candidates).all(axis=(-2, -1))
        if not has_ended.all():
            certain = decode_sets(code, Received(candidates[~has_ended]), settings)
            sets[~has_ended], consistent[~has_ended] = certain.sets, certain.consistent
    if received.channel is not None and words.are_sets:
        consistent &= ~impossible_words(code, words.reads, channel, eps)
        sets[~consistent] = False
    return Decoded(sets, consistent, passes, undecided=np.asarray(~has_ended & consistent), beliefs=beliefs)


def _beliefs_of_words(
    code: Code, words: Received, settings: Decoder, unseen: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The final beliefs [..., symbol, value]; and for each word its passes, and whether it ended at a codeword."""
    kind = kernel_type(settings)
    thread_count(1, kind.working_bytes(code, settings))  # refuses what does not fit in memory
    kernel = kind(code, settings)
    shape = words.reads.shape[: -2 if words.are_sets else -1]
    count = int(np.prod(shape))
    beliefs = np.empty((count, code.n, code.q), np.float32)
    passes, has_ended = np.empty(count, np.int64), np.empty(count, bool)
    step = max(_FEWEST_WORDS, _BLOCK_VALUES // (code.n * code.q))
    for start in range(0, count, step):
        here = slice(start, start + step)
        likelihoods, rows = likelihoods_in(code, words, here)
        out = kernel.decode(likelihoods, unseen, rows, np.zeros(1, np.uint8), with_beliefs=True)
        beliefs[here] = out.beliefs / out.beliefs.sum(axis=-1, keepdims=True)
        passes[here], has_ended[here] = out.passes, out.has_ended
    return beliefs.reshape(*shape, code.n, code.q), passes.reshape(shape), has_ended.reshape(shape)
