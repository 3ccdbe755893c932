"""Sets as q-bit masks: products with a label, sumsets and draws from the channel."""

import numpy as np

from qsim.kernels.llvm.masks import empty_buckets, low_shifts, only_zero, stride_of, union_of_buckets, whole_field
from qsim.kernels.llvm.vector import (
    Mask,
    Pointer,
    any_bit,
    count_bits,
    element_bits,
    field_size,
    flat,
    length_of,
    lowest_bit,
    masks_of,
    part,
    without_lowest_bit,
)
from qsim.kernels.streams import random_bits
from qsim.kernels.tables import MAX_TABLED_Q, Arithmetic, Noise
from qsim.support.jit import Alphabet, inlined, int64


@inlined
def is_zero(alphabet: Alphabet, mask: Mask) -> bool:
    """Whether the set is {0}."""
    return not any_bit(mask ^ only_zero(alphabet))


@inlined
def times(alphabet: Alphabet, field: Arithmetic, mask: Mask, label: int) -> Mask:
    """The set times a nonzero label."""
    singletons, products, row = masks_of(alphabet, field.singletons), flat(field.mul), label * field_size(alphabet)
    product = mask & 0
    if field_size(alphabet) <= MAX_TABLED_Q:
        bits, scaled, at = int64(part(mask, 0)), flat(field.scaled), 512 * int64(label)
        return product | scaled[at + (bits & 255)] | scaled[at + 256 + (bits >> 8)]
    for k in range(length_of(mask)):
        members = part(mask, k)
        while members:
            product |= singletons[products[row + 64 * k + lowest_bit(members)]]
            members = without_lowest_bit(members)
    return product


@inlined
def relabelled(alphabet: Alphabet, field: Arithmetic, mask: Mask, label: int) -> Mask:
    """Like `times`, for sets that may be large: it multiplies the complement if that is smaller."""
    flip = whole_field(alphabet) if 2 * count_bits(mask) > field_size(alphabet) else mask & 0
    return times(alphabet, field, mask ^ flip, label) ^ flip


@inlined
def sumset(alphabet: Alphabet, few: Mask, many: Mask) -> Mask:
    """{a + b}. Its cost grows with the smaller set only."""
    size, other_size = count_bits(few), count_bits(many)
    if size + other_size > field_size(alphabet):
        return whole_field(alphabet)
    if size > other_size:
        few, many = many, few
    shifts, buckets, stride = low_shifts(alphabet, many), empty_buckets(alphabet), stride_of(alphabet)
    for k in range(length_of(few)):
        members = part(few, k)
        while members:
            x = np.uint64(64 * k + lowest_bit(members))
            buckets[x // stride] |= shifts[x % stride]
            members = without_lowest_bit(members)
    return union_of_buckets(alphabet, buckets)


@inlined
def draw_set(alphabet: Alphabet, field: Arithmetic, noise: Noise, state: Pointer) -> Mask:
    """One read of the symbol 0."""
    uniform, bounds = random_bits(state) >> 1, flat(noise.bounds)
    outcome, last = 0, len(noise.bounds) - 1
    if uniform >= bounds[last]:
        return only_zero(alphabet)
    while outcome < last:
        middle = outcome + last >> 1
        outcome, last = (outcome, middle) if uniform < bounds[middle] else (middle + 1, last)
    # Throw at the elements until enough distinct ones are hit. Slots past q - 1, and 0 itself, are misses.
    singletons, bits = masks_of(alphabet, field.singletons), element_bits(alphabet)
    hit, missing = only_zero(alphabet), noise.flips[outcome]
    while missing:
        while missing:
            slots, throws = random_bits(state), min(missing, 64 // max(bits, 1))
            for _ in range(throws):
                x = int64(slots & (1 << bits) - 1) + 1
                hit |= singletons[x if x < field_size(alphabet) else 0]
                slots >>= bits
            missing -= throws
        missing = noise.flips[outcome] + 1 - count_bits(hit)
    return masks_of(alphabet, noise.bases)[outcome] ^ hit ^ only_zero(alphabet)
