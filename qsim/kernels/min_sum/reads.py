"""Drawing the values of reads for min-sum.

It is the alias method on a number of 64 bits, of which the slot and one more byte nearly always settle the value. The
frames come in *groups* of 16, as an array [symbol, frame]. A group's numbers follow from the batch's key and the
group's place in the batch, so a frame is the same in whichever lane it runs, and can be drawn again.
"""

import functools
from typing import NamedTuple

import numpy as np

from qsim.decoders.min_sum import MinSum
from qsim.kernels.alias import alias_table, choose
from qsim.kernels.llvm.integers import (
    BYTE_LANES,
    BYTE_TABLE,
    GROUP,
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
from qsim.kernels.llvm.vector import WORD_LENGTH, flat, lowest_bit, stack_words, without_lowest_bit, words_of
from qsim.kernels.streams import numbered_bits, numbered_word, random_bits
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


class Group(NamedTuple):
    values: np.ndarray  # [symbol * GROUP + frame], up to a whole chunk
    # Two views of the first bits of a chunk:
    octets: np.ndarray
    quarters: np.ndarray


def new_group(n: int) -> Group:
    octets = aligned_zeros(2 * _CHUNK, dtype=np.int8)
    return Group(aligned_zeros(GROUP * n + -GROUP * n % _CHUNK, dtype=np.int8), octets, octets.view(np.uint16))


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
def draw_group(sampler: Sampler, key: np.uint64, number: int, group: Group) -> None:
    stream = stack_words(4)
    for k in range(4):
        stream[k] = numbered_word(key, (4 * number + k) * WORD_LENGTH)
    wanted = np.uint64(len(sampler.by_first_bits) - 1) * _IN_EACH_QUARTER
    for start in range(0, len(group.values), _CHUNK):
        for k in range(_CHUNK // _READS_A_VECTOR):
            words_of(group.octets)[k] = random_bits(stream) & wanted
        chunk = group.values[start:]
        _settle_by_first_bits(sampler, group, chunk)
        _settle_the_rest(sampler, key ^ _FURTHER_BITS, number * len(group.values) + start, group, chunk)


@inlined
def _settle_by_first_bits(sampler: Sampler, group: Group, chunk: np.ndarray) -> None:
    octets = integers_of(group.octets)
    if len(sampler.bounds) <= _SLOTS_IN_VECTORS:
        for k in range(_CHUNK // BYTE_LANES):
            integers_of(chunk)[k] = _by_slots(sampler.by_slot, len(sampler.bounds), octets[2 * k], octets[2 * k + 1])
    else:
        for k in range(_CHUNK):
            flat(chunk)[k] = flat(sampler.by_first_bits)[flat(group.quarters)[k]]


@inlined
def _settle_the_rest(sampler: Sampler, key: np.uint64, first_read: int, group: Group, chunk: np.ndarray) -> None:
    """One read in 256 needs its further bits. They are marked 64 at a time, so that fewer branches go wrong."""
    first_bits = np.uint64(8 + sampler.slot_bits)
    for start in range(0, _CHUNK, 64):
        unsettled = np.uint64(0)
        for k in range(64 // BYTE_LANES):
            values = integers_of(chunk)[start // BYTE_LANES + k]
            unsettled |= lanes_equal(values, every_byte(_UNSETTLED)) << np.uint64(k * BYTE_LANES)
        while unsettled:
            k = start + lowest_bit(unsettled)
            bits = np.uint64(flat(group.quarters)[k]) << np.uint64(64) - first_bits
            bits |= numbered_bits(key, first_read + k) >> first_bits
            flat(chunk)[k] = flat(sampler.values)[choose(sampler.slot_bits, sampler.bounds, sampler.choices, bits)]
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


draw_again = entry(draw_group.py_func)  # type: ignore[attr-defined]
