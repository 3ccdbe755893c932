"""What belief propagation starts from: a weight for each value of a symbol, and how often a sweep meets each such row.

A sweep stores the zero word under a scrambler. It draws a level x and its read y, and gives the value v the weight
P(y | x + v). Real words get their weights by the same functions, so a kept failure replays exactly.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from qsim.model.channel.base import Channel, reads_at
from qsim.model.field import Field

MARGIN = 1.001  # a symbol is decided if one value is so much likelier than any other
_UNSEEN = 1e-6  # the weight of a level that never gave this read, against 1 for the likeliest
_LEAST_WEIGHT = 1e-20  # of a level that can give the read; the kernel's floats have no room for a smaller one
_MOST_LISTED = 2**12  # sets of one size. A table of more would fall out of the cache, so they are drawn one by one


class Draws(NamedTuple):
    """The ways in which one stored symbol can be read."""

    probabilities: np.ndarray  # [draw]
    levels: np.ndarray  # [draw]: the stored level
    reads: np.ndarray  # [draw, level]: whether it is a candidate
    weights: np.ndarray  # [draw, value]
    sizes: np.ndarray  # [draw]: 0; or else it stands for all sets of this size that hold 0, and its read is any of them


def weight_of_unseen(channel: Channel) -> float:
    """A table is a sample, and a model of misses a guess. Neither may rule a level out for good."""
    return _UNSEEN if channel.misses or channel._is_a_sample else 0.0


def weights_of_reads(channel: Channel, eps: float, reads: np.ndarray) -> np.ndarray:
    """[read, level]: P(read | level), scaled to a largest value of 1.

    A read that the channel does not list has equal weights on its candidates.
    """
    table = reads_at(channel, eps)
    listed = {read: row for read, row in zip(table.candidates or (), table.believed, strict=True) if row.any()}
    weights = reads.astype(np.float64)
    for k in np.flatnonzero(np.isin(reads.sum(axis=1), list(map(len, listed)))):
        weights[k] = listed.get(tuple(np.flatnonzero(reads[k]).tolist()), weights[k])
    return _scaled(weights, channel)


def are_possible(channel: Channel, eps: float, reads: np.ndarray) -> np.ndarray:
    """[read]: whether the channel can give it. A measured table is a sample, and rules out a read only at eps = 0."""
    sizes = reads.sum(axis=1)
    if not eps:
        return sizes == 1
    if channel._is_a_sample:
        return np.ones(len(reads), bool)
    table = reads_at(channel, eps)
    given = {read for read, row in zip(table.candidates or (), table.drawn, strict=True) if row.any()}
    is_listed = [tuple(np.flatnonzero(read).tolist()) in given for read in reads]
    return np.isin(sizes, list(table.uniform)) | is_listed


def _scaled(likelihoods: np.ndarray, channel: Channel) -> np.ndarray:
    weights = likelihoods / likelihoods.max(axis=1, keepdims=True)
    weights[likelihoods > 0] = weights[likelihoods > 0].clip(_LEAST_WEIGHT)
    least_seen = np.where(weights > 0, weights, 1).min(axis=1, keepdims=True)
    unseen = np.minimum(least_seen, weight_of_unseen(channel))
    return np.where(weights > 0, weights, unseen).astype(np.float32)


def descrambled(weights: np.ndarray, scrambler: np.ndarray) -> np.ndarray:
    """[read, value], from [read, level]: the value v was stored as the level v + scrambler."""
    return np.take_along_axis(weights, Field(weights.shape[1]).add[scrambler], axis=1)


def draws_of(channel: Channel, eps: float) -> Draws:
    q, table = channel.q, reads_at(channel, eps)
    level_count = 1 if channel._treats_levels_alike else q
    numbers, levels = table.drawn[:, :level_count].nonzero()
    parts = [
        Draws(
            probabilities=table.drawn[numbers, levels] / level_count,
            levels=levels,
            reads=_as_rows(table.candidates or [], q)[numbers],
            weights=descrambled(_scaled(table.believed[numbers], channel), levels),
            sizes=np.zeros_like(levels),
        )
    ]
    parts += [_uniform_sets(channel, size, probability) for size, probability in table.uniform.items()]
    return Draws(*map(np.concatenate, zip(*parts, strict=True)))


def _uniform_sets(channel: Channel, size: int, probability: float) -> Draws:
    are_listed = math.comb(channel.q - 1, size - 1) <= _MOST_LISTED
    others = itertools.combinations(range(1, channel.q), size - 1) if are_listed else [range(1, size)]
    reads = _as_rows([(0, *each) for each in others], channel.q)
    count = len(reads)
    return Draws(
        probabilities=np.full(count, probability / count),
        levels=np.zeros(count, np.int64),
        reads=reads,
        weights=_scaled(reads.astype(np.float64), channel),
        sizes=np.full(count, 0 if are_listed else size),
    )


def _as_rows(reads: list[tuple[int, ...]], q: int) -> np.ndarray:
    rows = np.zeros((len(reads), q), bool)
    rows[np.repeat(np.arange(len(reads)), list(map(len, reads))), list(itertools.chain.from_iterable(reads))] = True
    return rows


def likeliest(beliefs: np.ndarray) -> np.ndarray:
    """For each value, whether it is within the margin of the likeliest one. Values are the last axis."""
    return beliefs * np.float32(MARGIN) >= beliefs.max(axis=-1, keepdims=True)


def rank_counts(messages: np.ndarray) -> np.ndarray:
    """[rank - 1]: how many messages of the zero word have so many values that are at least as likely as 0.

    This is what the size of a set becomes for probabilities. On a channel without misses the two begin equal.
    """
    ranks = (messages * np.float32(MARGIN) >= messages[:, :1]).sum(axis=1)
    return np.bincount(ranks - 1, minlength=messages.shape[1])
