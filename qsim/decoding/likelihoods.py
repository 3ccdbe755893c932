"""From received words of any kind to the likelihoods that a soft decoder starts from."""

import numpy as np

from qsim.decoding.words import EMPTY_SET, Received, not_sets
from qsim.model.channel import QPEC, Channel
from qsim.model.channel.base import reads_at
from qsim.model.channel.weights import are_possible, descrambled, likelihoods_of_reads
from qsim.model.code import Code
from qsim.model.masks import pack
from qsim.support.errors import InputError, log

_ANY_EPS = 0.5  # where reads never miss, eps does not change how the candidates of a read compare
_UNREAD = -1
_LARGEST_LLR = 700  # whose ratio is still a float


def with_defaults(code: Code, received: Received) -> tuple[Received, Channel, float]:
    """The checked words, with the channel and the eps that the decoder believes. Measured values become reads."""
    channel = received.channel or QPEC(code.q, code.q)
    eps = channel._own_eps if received.eps is None else received.eps
    if eps is None and channel.misses and received.input != "llr":
        raise InputError("with misses, how far a read can be trusted depends on eps; give that too")
    eps = _ANY_EPS if eps is None else eps
    reads = received.reads
    if received.are_sets:
        reads = _checked_sets(code, reads)
    elif received.input == "values":
        reads = np.where(np.isnan(reads), _UNREAD, channel._reads_of_values(reads, eps))
    elif received.input == "reads":
        count = len(reads_at(channel, eps).believed)
        if reads.dtype.kind == "f" or (reads.size and not _UNREAD <= reads.min() <= reads.max() < count):
            raise InputError(
                f"this channel's reads are whole numbers from 0 to {count - 1}; if these are measured values, say so"
            )
    return received._replace(reads=reads, channel=channel, eps=eps), channel, eps


def _checked_sets(code: Code, reads: np.ndarray) -> np.ndarray:
    if reads.dtype != bool and not ((reads == 0) | (reads == 1)).all():
        raise not_sets(code, reads)
    reads = reads.astype(bool)
    reads[..., code.punctured, :] = True
    if not reads.any(axis=-1).all():
        raise InputError(EMPTY_SET)
    return reads


def likelihoods_in(code: Code, words: Received, chosen: slice) -> tuple[np.ndarray, np.ndarray]:
    """For some of the words from `with_defaults`: likelihoods [row, value], and the row of each [word, symbol]."""
    assert words.channel is not None and words.eps is not None
    if words.are_sets:
        kinds, rows = _distinct(words.reads.reshape(-1, code.n, code.q)[chosen].reshape(-1, code.q))
        likelihoods = likelihoods_of_reads(words.channel, words.eps, kinds)
    elif words.input == "llr":
        ratios, rows = np.unique(np.nan_to_num(words.reads.reshape(-1, code.n)[chosen].ravel()), return_inverse=True)
        likelihoods = np.exp(-np.outer(ratios, [-1.0, 1.0]).clip(0, _LARGEST_LLR))
    else:
        likelihoods = np.vstack([reads_at(words.channel, words.eps).believed, np.ones(code.q)])
        rows = words.reads.reshape(-1, code.n)[chosen].ravel().astype(np.int64) % len(likelihoods)  # unread is last
    if words.scrambler is not None:
        likelihoods = descrambled(likelihoods[rows], words.scrambler.reshape(-1, code.n)[chosen].ravel())
        rows = np.arange(len(rows))
    return likelihoods, rows.reshape(-1, code.n)


def impossible_words(code: Code, reads: np.ndarray, channel: Channel, eps: float) -> np.ndarray:
    """For each word, whether a stored symbol has a read that the channel cannot give."""
    kinds, numbers = _distinct(reads.reshape(-1, code.q))
    is_impossible = ~are_possible(channel, eps, kinds)[numbers].reshape(reads.shape[:-1])
    is_impossible[..., code.punctured] = False
    if is_impossible.any():
        read = ",".join(map(str, np.flatnonzero(reads[is_impossible][0])))
        text = f"{channel} never gives the read {{{read}}} at this eps, so a word that has it is inconsistent"
        log.info(text, extra={"once": True})
    return np.asarray(is_impossible.any(axis=-1))


def _distinct(reads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each kind of read, and for each read the number of its kind."""
    masks = pack(reads)
    keys = masks[:, 0] if masks.shape[1] == 1 else masks.view(f"V{8 * masks.shape[1]}")[:, 0]
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return reads[first], kinds
