"""Drawing the values of reads for min-sum.

It is the alias method on a number of 64 bits, of which the slot and one more byte nearly always settle the value. The
numbers follow from the batch's key and the read's place in the batch, so a frame is the same in whichever lane it runs,
and can be drawn again afterwards.
"""

import functools
from typing import NamedTuple

import numpy as np

from qsim.decoders.min_sum import MinSum
from qsim.kernels.alias import alias_table, choose
from qsim.kernels.llvm.integers import (
    BYTE_LANES,
    BYTE_TABLE,
    Integers,
    aligned_integers,
    every_byte,
    in_lanes,
    integers_of,
    lanes_equal,
    larger_size,
    looked_up,
    split_pairs,
    where_negative,
)
from qsim.kernels.llvm.vector import WORD_LENGTH, flat, lowest_bit, without_lowest_bit, words_of
from qsim.kernels.streams import numbered_bits, numbered_word
from qsim.model.channel import Channel
from qsim.model.channel.weights import draws_of
from qsim.model.masks import aligned_zeros
from qsim.support.jit import entry, helper, inlined

_IN_EACH_QUARTER = np.uint64(0x0001_0001_0001_0001)  # one random word serves four reads
_READS_A_VECTOR = 4 * WORD_LENGTH
_UNSETTLED = -128  # in place of a value
_MOST_SLOTS = 256
_SLOTS_IN_VECTORS = min(128, 4 * BYTE_TABLE)  # of more, a read is looked up sooner on its own
_CHUNK = 512  # reads, whose first bits are drawn together
_FURTHER_BITS = np.uint64(0x5851F42D4C957F2D)  # any number: it makes a second key of the first


class Sampler(NamedTuple):
    """An `alias_table` of the values, and two forms of what the first bits settle."""

    values: np.ndarray
    slot_bits: int
    bounds: np.ndarray
    choices: np.ndarray
    by_slot: np.ndarray  # [its own value, its alias, or the first byte of its bound][slot]
    by_first_bits: np.ndarray  # [256 slot + byte]


class Scratch(NamedTuple):
    """Two views of the first bits of a chunk."""

    octets: np.ndarray
    quarters: np.ndarray


def new_scratch() -> Scratch:
    octets = aligned_zeros(_CHUNK // 4).view(np.int8)
    return Scratch(octets, octets.view(np.uint16))


def value_rows(count: int, n: int) -> np.ndarray:
    """Room for the values of so many frames. The further vector keeps rows from sharing their sets in the cache."""
    return aligned_integers(count, -(-n // BYTE_LANES) + 1).reshape(count, -1)


def value_probabilities(channel: Channel, eps: float, settings: MinSum) -> np.ndarray:
    """[value + L], for the zero word."""
    draws = draws_of(channel, eps)
    places = settings.values_of(draws.believed).astype(np.int64) + settings.largest
    return np.bincount(places, draws.probabilities / draws.probabilities.sum(), 2 * settings.largest + 1)


@functools.lru_cache(maxsize=16)
def sampler_of(channel: Channel, eps: float, settings: MinSum) -> Sampler:
    probabilities = value_probabilities(channel, eps, settings)
    possible = np.flatnonzero(probabilities)
    return _sampler(possible - settings.largest, probabilities[possible])


def fixed_values(values: np.ndarray) -> Sampler:
    """For words that are given, and not drawn."""
    return _sampler(np.zeros(1), np.ones(1))._replace(values=np.ascontiguousarray(values, np.int8))


def _sampler(values: np.ndarray, probabilities: np.ndarray) -> Sampler:
    slot_bits, bounds, choices = alias_table(probabilities)
    values = np.pad(values, (0, len(bounds) - len(values))).astype(np.int8)
    own, alias = values[choices].T
    first_bytes = (bounds >> np.uint64(56 - slot_bits)).clip(max=255).astype(np.uint8)
    by_slot = aligned_integers(3, _MOST_SLOTS // BYTE_LANES).reshape(3, _MOST_SLOTS)
    by_slot[:, : len(bounds)] = own, alias, first_bytes.view(np.int8)
    sides = np.arange(256) - first_bytes[:, None].astype(np.int64)
    table = np.select([sides < 0, sides > 0], [own[:, None], alias[:, None]], np.int8(_UNSETTLED))
    return Sampler(values, slot_bits, bounds, choices, by_slot, table.ravel())


@helper
def draw_values(sampler: Sampler, key: np.uint64, frame: int, n: int, scratch: Scratch, row: np.ndarray) -> None:
    """Fills a row from `value_rows`, up to a whole vector."""
    quarters, table = flat(scratch.quarters), flat(sampler.by_first_bits)
    first_bits = np.uint64(8 + sampler.slot_bits)
    wanted = np.uint64(len(sampler.by_first_bits) - 1) * _IN_EACH_QUARTER
    for start in range(0, n, _CHUNK):
        first_read, count = frame * (n + -n % 4) + start, -(-min(_CHUNK, n - start) // BYTE_LANES)
        values, vectors, octets = flat(row[start:]), integers_of(row[start:]), integers_of(scratch.octets)
        for k in range(-(-count * BYTE_LANES // _READS_A_VECTOR)):
            words_of(scratch.octets)[k] = numbered_word(key, first_read // 4 + k * WORD_LENGTH) & wanted
        if len(sampler.bounds) <= _SLOTS_IN_VECTORS:
            for k in range(count):
                vectors[k] = _by_slots(sampler.by_slot, len(sampler.bounds), octets[2 * k], octets[2 * k + 1])
        else:
            for k in range(count * BYTE_LANES):
                values[k] = table[quarters[k]]
        for vector in range(count):
            unsettled = lanes_equal(vectors[vector], every_byte(_UNSETTLED))
            while unsettled:
                k = vector * BYTE_LANES + lowest_bit(unsettled)
                bits = np.uint64(quarters[k]) << np.uint64(64) - first_bits
                bits |= numbered_bits(key ^ _FURTHER_BITS, first_read + k) >> first_bits
                values[k] = flat(sampler.values)[choose(sampler.slot_bits, sampler.bounds, sampler.choices, bits)]
                unsettled = without_lowest_bit(unsettled)


@inlined
def _by_slots(by_slot: np.ndarray, slot_count: int, first: Integers, second: Integers) -> Integers:
    """What `by_first_bits` gives for the reads in two vectors of first bits."""
    octets, slots = split_pairs(first, second)
    own, alias, bounds = looked_up(by_slot[0], slots), looked_up(by_slot[1], slots), looked_up(by_slot[2], slots)
    start = BYTE_TABLE
    while start < slot_count:
        beyond = slots - every_byte(start)
        own = where_negative(beyond, own, looked_up(by_slot[0, start:], slots))
        alias = where_negative(beyond, alias, looked_up(by_slot[1, start:], slots))
        bounds = where_negative(beyond, bounds, looked_up(by_slot[2, start:], slots))
        start += BYTE_TABLE
    values = in_lanes(lanes_equal(larger_size(octets, bounds), bounds), own, alias)
    return in_lanes(lanes_equal(octets, bounds), every_byte(_UNSETTLED), values)


@entry
def draw_again(sampler: Sampler, key: np.uint64, frame: int, n: int, scratch: Scratch, row: np.ndarray) -> None:
    draw_values(sampler, key, frame, n, scratch, row)
