"""A lower bound on the error rate of any decoder that treats all codewords alike, from the listed codewords.

Between 0 and a codeword c, even the best decoder errs with the probability E[min(1, exp(L))] / 2, where L is the
logarithm of P(reads | c) / P(reads | 0). Codewords on different symbols are confused with 0 independently.
"""

import functools

import numpy as np

from qsim.floors.sampling.near_codewords import NearCodewords
from qsim.floors.sampling.tilts import overlaps_of
from qsim.model.channel import Channel
from qsim.model.channel.weights import draws_of

_STEP, _REACH = 0.1, 300  # in nats, of the lattice that each term of L is rounded down to; and its steps to either side
_MOST_TRIED, _MOST_KINDS = 2000, 20  # codewords, and different histograms of values among those


def codeword_bound(words: NearCodewords, channel: Channel, eps: float) -> float:
    code = words.code
    codewords = np.flatnonzero(words.checks.unsatisfied == 0)
    costs = words.log_overlaps(overlaps_of(channel, eps))[codewords]
    is_taken = np.zeros(code.n, bool)
    probabilities: dict[tuple[int, ...], float] = {}
    log_all_right = 0.0
    for k in np.argsort(-costs.max(axis=1), kind="stable")[:_MOST_TRIED]:
        symbols, values = np.divmod(words.entries[words.starts[codewords[k]] : words.starts[codewords[k] + 1]], 256)
        stored = code.field.mul[1 + costs[k].argmax(), values[~np.isin(symbols, code.punctured)]]
        kind = tuple(sorted(stored.tolist()))
        if is_taken[symbols].any() or (kind not in probabilities and len(probabilities) == _MOST_KINDS):
            continue
        is_taken[symbols] = True
        if kind not in probabilities:
            probabilities[kind] = _confusion(channel, eps, kind)
        log_all_right += np.log1p(-probabilities[kind])
    return float(-np.expm1(log_all_right)) + 0.0


def _confusion(channel: Channel, eps: float, values: tuple[int, ...]) -> float:
    """Of 0 with a word that has these values.

    The convolutions are direct, so that tiny probabilities keep their digits.
    """
    sums = functools.reduce(np.convolve, (_terms(channel, eps, value) for value in values), np.ones(1))
    ratios = np.exp(np.minimum(0, _STEP * (np.arange(len(sums)) - _REACH * len(values))))
    return float((sums * ratios).sum() / 2)


@functools.lru_cache(maxsize=512)
def _terms(channel: Channel, eps: float, value: int) -> np.ndarray:
    """The distribution of one symbol's term, from -_REACH steps on. Lower ones are left out, as if they were -inf."""
    draws = draws_of(channel, eps)
    is_set = draws.sizes > 0
    with np.errstate(divide="ignore"):
        steps = np.where(is_set, 0, np.floor(np.log(draws.true[:, value] / draws.true[:, 0]) / _STEP))
    probabilities = draws.probabilities * np.where(is_set, (draws.sizes - 1) / (channel.q - 1), 1)
    places = steps[steps >= -_REACH].clip(max=_REACH).astype(np.int64) + _REACH
    return np.bincount(places, probabilities[steps >= -_REACH], 2 * _REACH + 1)
