"""Drawing the values of reads for min-sum.

A value is where a uniform number of 64 bits falls among the running sums of the values' probabilities. Its first bits
nearly always settle that, by a table. The numbers follow from the batch's key and the read's place in the batch, so a
frame is the same in whichever lane it runs, and can be drawn again afterwards.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from qsim.decoders.min_sum import MinSum
from qsim.kernels.llvm.integers import BYTE_LANES, aligned_integers, every_byte, integers_of, lanes_equal
from qsim.kernels.llvm.vector import flat, lowest_bit, without_lowest_bit
from qsim.kernels.streams import numbered_bits
from qsim.model.channel import Channel
from qsim.model.channel.weights import draws_of
from qsim.support.jit import entry, helper, int64

_FIRST_BITS = 15  # their table fits the first cache
_IN_EACH_QUARTER = np.uint64((2**_FIRST_BITS - 1) * 0x0001_0001_0001_0001)  # one random word serves four reads
_UNSETTLED = -128  # in that table
_CHUNK = 512  # reads, whose first bits are drawn together
_FURTHER_BITS = np.uint64(0x5851F42D4C957F2D)  # any number: it makes a second key of the first


class Sampler(NamedTuple):
    values: np.ndarray  # the rarest first, so that the running sums keep their digits
    ends: np.ndarray  # of each value's range, but the last
    by_first_bits: np.ndarray


class Scratch(NamedTuple):
    """Two views of the first bits of a chunk."""

    words: np.ndarray
    quarters: np.ndarray


def new_scratch() -> Scratch:
    words = np.zeros(_CHUNK // 4, np.uint64)
    return Scratch(words, words.view(np.uint16))


def value_rows(count: int, n: int) -> np.ndarray:
    """Room for the values of so many frames. The further vector keeps rows from sharing their sets in the cache."""
    return aligned_integers(count, -(-n // BYTE_LANES) + 1).reshape(count, -1)


def value_probabilities(channel: Channel, eps: float, settings: MinSum, roughly: bool = False) -> np.ndarray:
    """[value + L], for the zero word."""
    draws = draws_of(channel, eps, roughly)
    places = settings.values_of(draws.believed).astype(np.int64) + settings.largest
    return np.bincount(places, draws.probabilities / draws.probabilities.sum(), 2 * settings.largest + 1)


@functools.lru_cache(maxsize=16)
def sampler_of(channel: Channel, eps: float, settings: MinSum) -> Sampler:
    probabilities = value_probabilities(channel, eps, settings)
    order = probabilities.argsort(kind="stable")[np.count_nonzero(probabilities == 0) :]
    ends = itertools.accumulate(int(each * 2**64) for each in probabilities[order[:-1]].tolist())
    return _sampler(order - settings.largest, np.array(list(ends), np.uint64))


def fixed_values(values: np.ndarray) -> Sampler:
    """For words that are given, and not drawn."""
    return Sampler(np.ascontiguousarray(values, np.int8), np.zeros(0, np.uint64), np.zeros(0, np.int8))


def _sampler(values: np.ndarray, ends: np.ndarray) -> Sampler:
    width = np.uint64(2 ** (64 - _FIRST_BITS))
    firsts = np.arange(2**_FIRST_BITS, dtype=np.uint64) * width
    at_first, at_last = ends.searchsorted(firsts, "right"), ends.searchsorted(firsts + (width - np.uint64(1)), "right")
    table = np.where(at_first == at_last, values[at_first], _UNSETTLED)
    return Sampler(values.astype(np.int8), ends, table.astype(np.int8))


@helper
def draw_values(sampler: Sampler, key: np.uint64, frame: int, n: int, scratch: Scratch, row: np.ndarray) -> None:
    """Fills the first n places of a row from `value_rows`."""
    words, quarters, table = flat(scratch.words), flat(scratch.quarters), flat(sampler.by_first_bits)
    for start in range(0, n, _CHUNK):
        first_read, count = frame * (n + -n % 4) + start, min(_CHUNK, n - start)
        values, vectors = flat(row[start:]), integers_of(row[start:])
        for k in range((count + 3) // 4):
            words[k] = numbered_bits(key, first_read // 4 + k) & _IN_EACH_QUARTER
        for k in range(count):
            values[k] = table[quarters[k]]
        for vector in range(-(-count // BYTE_LANES)):
            unsettled = lanes_equal(vectors[vector], every_byte(_UNSETTLED))
            while unsettled:
                k = vector * BYTE_LANES + lowest_bit(unsettled)
                further = numbered_bits(key ^ _FURTHER_BITS, first_read + k) >> np.uint64(_FIRST_BITS)
                values[k] = _value_at(sampler, np.uint64(quarters[k]) << np.uint64(64 - _FIRST_BITS) | further)
                unsettled = without_lowest_bit(unsettled)


@helper
def _value_at(sampler: Sampler, uniform: np.uint64) -> int:
    passed = 0
    for k in range(len(sampler.ends)):
        passed += uniform >= flat(sampler.ends)[k]
    return int64(flat(sampler.values)[passed])


@entry
def draw_again(sampler: Sampler, key: np.uint64, frame: int, n: int, scratch: Scratch, row: np.ndarray) -> None:
    draw_values(sampler, key, frame, n, scratch, row)
