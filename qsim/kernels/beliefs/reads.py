"""Drawing reads for belief propagation.

Each read has a random number of its own, which follows from the batch's key and the read's place in the batch. A frame
is therefore the same in whichever lane it runs, and can be drawn again afterwards.
"""

import functools
from typing import NamedTuple

import numpy as np

from qsim.kernels.alias import alias_table, choose
from qsim.kernels.llvm.vector import flat
from qsim.kernels.streams import numbered_bits
from qsim.model.channel import Channel
from qsim.model.channel.weights import draws_of, weight_of_unseen, weights_of
from qsim.support.jit import entry, helper, inlined, int64


class Sampler(NamedTuple):
    """An `alias_table` of the draws, and what each gives."""

    slot_bits: int
    bounds: np.ndarray
    choices: np.ndarray
    weights: np.ndarray  # [draw, value]
    sizes: np.ndarray  # [draw]: above 0 if a set of this size is still to be drawn
    has_sets: bool  # whether any is
    unseen: np.float32  # the weight of the values outside such a set


@functools.lru_cache(maxsize=16)
def sampler_of(channel: Channel, eps: float) -> Sampler:
    draws = draws_of(channel, eps)
    slot_bits, bounds, choices = alias_table(draws.probabilities)
    unseen = weight_of_unseen(channel)
    weights = weights_of(draws.believed, unseen)
    return Sampler(slot_bits, bounds, choices, weights, draws.sizes, bool(draws.sizes.any()), np.float32(unseen))


def fixed_weights(weights: np.ndarray) -> Sampler:
    """For words that are given, and not drawn."""
    sizes = np.zeros(len(weights), np.int64)
    return Sampler(*alias_table(np.ones(1)), np.ascontiguousarray(weights, np.float32), sizes, False, np.float32(0))


@inlined
def choose_draw(sampler: Sampler, bits: np.uint64) -> int:
    return choose(sampler.slot_bits, sampler.bounds, sampler.choices, bits)


@helper
def _draw_set(size: int, key: np.uint64, outside: np.float32, weights: np.ndarray) -> None:
    """Gives the weight 1 to 0 and to `size - 1` other values, by Floyd's way to draw without replacement."""
    q = len(weights)
    for value in range(1, q):
        weights[value] = outside
    weights[0] = 1
    for last in range(q - size + 1, q):
        value = 1 + int64(numbered_bits(key, last) % np.uint64(last))
        weights[last if weights[value] == 1 else value] = 1


@inlined
def draw_read(sampler: Sampler, bits: np.uint64, weights: np.ndarray) -> int:
    """Fills in the read's weights, and returns its draw."""
    q, draw = len(weights), choose_draw(sampler, bits)
    if flat(sampler.sizes)[draw]:
        _draw_set(flat(sampler.sizes)[draw], bits, sampler.unseen, weights)
    else:
        for value in range(q):
            flat(weights)[value] = flat(sampler.weights)[draw * q + value]
    return draw


@entry
def draw_again(sampler: Sampler, key: np.uint64, first: int, draws: np.ndarray, weights: np.ndarray) -> None:
    """Fills in the draws and the weights of the reads from the number `first` on."""
    for k in range(len(draws)):
        draws[k] = draw_read(sampler, numbered_bits(key, first + k), weights[k])
