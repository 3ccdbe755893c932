"""Belief propagation on received words."""

import numpy as np

from qsim.decoders.belief_propagation import BeliefPropagation
from qsim.decoding.sets import decode_sets
from qsim.decoding.words import EMPTY_SET, Decoded, Received, not_sets
from qsim.kernels.beliefs.decoder import BeliefDecoder
from qsim.kernels.beliefs.passes import workspace_bytes
from qsim.model.channel import QPEC, Channel
from qsim.model.channel.weights import are_possible, descrambled, likeliest, weights_of_reads
from qsim.model.code import Code
from qsim.model.masks import pack
from qsim.support.errors import InputError, log
from qsim.support.machine import thread_count

_BLOCK_VALUES = 2**22  # of the words that are decoded in one call, so that Ctrl-C is heard between two
_FEWEST_WORDS = 16  # in a block, to fill the lanes
_ANY_EPS = 0.5  # where reads never miss, eps does not change how the candidates of a read compare


def decode_by_beliefs(code: Code, received: Received, settings: BeliefPropagation) -> Decoded:
    """Of a word that does not end at a codeword, it gives only what is certain."""
    reads, added, channel, eps = received
    if reads.dtype != bool and not ((reads == 0) | (reads == 1)).all():
        raise not_sets(code, reads)
    reads = reads.astype(bool)
    reads[..., code.punctured, :] = True
    if not reads.any(axis=-1).all():
        raise InputError(EMPTY_SET)
    believed = channel or QPEC(code.q, code.q)
    eps = _eps_of(believed, eps)
    beliefs, passes, has_ended = _beliefs_of_words(code, reads, added, settings, believed, eps)
    sets = likeliest(beliefs)
    consistent = np.ones(has_ended.shape, bool)
    if believed.misses and eps:
        sets[~has_ended] = True
    else:  # the reads are certain, and so is what set passing finds
        candidates = Received(reads, added).candidates(code)
        has_ended &= (sets <= candidates).all(axis=(-2, -1))
        if not has_ended.all():
            certain = decode_sets(code, Received(candidates[~has_ended]), settings)
            sets[~has_ended], consistent[~has_ended] = certain.sets, certain.consistent
    if channel is not None:
        consistent &= ~_impossible_words(code, reads, channel, eps)
        sets[~consistent] = False
    return Decoded(sets, consistent, passes, undecided=np.asarray(~has_ended & consistent), beliefs=beliefs)


def _beliefs_of_words(
    code: Code,
    reads: np.ndarray,
    scrambler: np.ndarray | None,
    settings: BeliefPropagation,
    channel: Channel,
    eps: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The final beliefs, in the shape of `reads`; and for each word its passes, and whether it ended at a codeword."""
    thread_count(1, workspace_bytes(code, settings.schedule == "flooding"))  # refuses what does not fit in memory
    decoder = BeliefDecoder(code, settings)
    words = reads.reshape(-1, code.n, code.q)
    added = None if scrambler is None else scrambler.reshape(-1, code.n)
    beliefs = np.empty(words.shape, np.float32)
    passes, has_ended = np.empty(len(words), np.int64), np.empty(len(words), bool)
    step = max(_FEWEST_WORDS, _BLOCK_VALUES // (code.n * code.q))
    for start in range(0, len(words), step):
        here = slice(start, start + step)
        kinds, rows = _distinct(words[here].reshape(-1, code.q))
        weights = weights_of_reads(channel, eps, kinds)
        if added is not None:
            weights, rows = descrambled(weights[rows], added[here].ravel()), np.arange(len(rows))
        out = decoder.decode(weights, rows.reshape(-1, code.n))
        beliefs[here] = out.beliefs / out.beliefs.sum(axis=-1, keepdims=True)
        passes[here], has_ended[here] = out.passes, out.has_ended
    return beliefs.reshape(reads.shape), passes.reshape(reads.shape[:-2]), has_ended.reshape(reads.shape[:-2])


def _impossible_words(code: Code, reads: np.ndarray, channel: Channel, eps: float) -> np.ndarray:
    """For each word, whether a stored symbol has a read that the channel cannot give."""
    kinds, numbers = _distinct(reads.reshape(-1, code.q))
    is_impossible = ~are_possible(channel, eps, kinds)[numbers].reshape(reads.shape[:-1])
    is_impossible[..., code.punctured] = False
    if is_impossible.any():
        read = ",".join(map(str, np.flatnonzero(reads[is_impossible][0])))
        text = f"{channel} never gives the read {{{read}}} at this eps, so a word that has it is inconsistent"
        log.info(text, extra={"once": True})
    return np.asarray(is_impossible.any(axis=-1))


def _eps_of(channel: Channel, eps: float | None) -> float:
    if eps is not None:
        return eps
    if channel._own_eps is not None:
        return channel._own_eps
    if channel.misses:
        raise InputError("with misses, how far a read can be trusted depends on eps; give that too")
    return _ANY_EPS


def _distinct(reads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each kind of read, and for each read the number of its kind."""
    masks = pack(reads)
    keys = masks[:, 0] if masks.shape[1] == 1 else masks.view(f"V{8 * masks.shape[1]}")[:, 0]
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return reads[first], kinds
