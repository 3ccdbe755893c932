"""What a soft decoder starts from: the likelihood of each value of a symbol, and how often a sweep meets each such row.

A sweep stores the zero word under a scrambler. It draws a level x and its read y, and gives the value v the likelihood
P(y | x + v). Real words get theirs by the same functions, so a kept failure replays exactly.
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
    numbers: np.ndarray  # [draw]: the read's row in the channel's table
    reads: np.ndarray  # [draw, level]: whether it is a candidate or, without those, a likeliest level
    true: np.ndarray  # [draw, value]: the probability of the read if that value had been stored, up to a factor
    believed: np.ndarray  # the same as the decoder takes it
    sizes: np.ndarray  # [draw]: 0; or else it stands for all sets of this size that hold 0, and its read is any of them


def weight_of_unseen(channel: Channel) -> float:
    """A table is a sample, and a model of misses a guess. Neither may rule a level out for good."""
    return _UNSEEN if channel.misses or channel._is_a_sample else 0.0


def likelihoods_of_reads(channel: Channel, eps: float, reads: np.ndarray) -> np.ndarray:
    """[read, level], for sets of candidates. A read that the channel does not list has equal ones on its candidates."""
    table = reads_at(channel, eps)
    listed = {read: row for read, row in zip(table.candidates or (), table.believed, strict=True) if row.any()}
    likelihoods = reads.astype(np.float64)
    for k in np.flatnonzero(np.isin(reads.sum(axis=1), list(map(len, listed)))):
        likelihoods[k] = listed.get(tuple(np.flatnonzero(reads[k]).tolist()), likelihoods[k])
    return likelihoods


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


def weights_of(likelihoods: np.ndarray, unseen: float) -> np.ndarray:
    """Rows as belief propagation takes them, with a largest value of 1. A row of zeros tells nothing."""
    largest = likelihoods.max(axis=1, keepdims=True)
    weights = np.divide(likelihoods, largest, out=np.ones(likelihoods.shape), where=largest > 0)
    weights[likelihoods > 0] = weights[likelihoods > 0].clip(_LEAST_WEIGHT)
    least_seen = np.where(weights > 0, weights, 1).min(axis=1, keepdims=True)
    return np.where(weights > 0, weights, np.minimum(least_seen, unseen)).astype(np.float32)


def descrambled(rows: np.ndarray, scrambler: np.ndarray) -> np.ndarray:
    """[read, value], from [read, level]: the value v was stored as the level v + scrambler."""
    return np.take_along_axis(rows, Field(rows.shape[1]).add[scrambler], axis=1)


def draws_of(channel: Channel, eps: float, roughly: bool = False) -> Draws:
    q, table = channel.q, reads_at(channel, eps, roughly)
    level_count = 1 if channel._treats_levels_alike else q
    numbers, levels = table.drawn[:, :level_count].nonzero()
    members = likeliest(table.believed) if table.candidates is None else _as_rows(table.candidates, q)
    listed = Draws(
        probabilities=table.drawn[numbers, levels] / level_count,
        levels=levels,
        numbers=numbers,
        reads=members[numbers],
        true=descrambled(table.drawn[numbers], levels),
        believed=descrambled(table.believed[numbers], levels),
        sizes=np.zeros_like(levels),
    )
    parts = [listed, *(_uniform_sets(q, size, probability) for size, probability in table.uniform.items())]
    return Draws(*map(np.concatenate, zip(*parts, strict=True)))


def _uniform_sets(q: int, size: int, probability: float) -> Draws:
    are_listed = math.comb(q - 1, size - 1) <= _MOST_LISTED
    others = itertools.combinations(range(1, q), size - 1) if are_listed else [range(1, size)]
    reads = _as_rows([(0, *each) for each in others], q)
    count = len(reads)
    return Draws(
        probabilities=np.full(count, probability / count),
        levels=np.zeros(count, np.int64),
        numbers=np.zeros(count, np.int64),
        reads=reads,
        true=reads.astype(np.float64),
        believed=reads.astype(np.float64),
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
