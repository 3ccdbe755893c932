"""Drawing from a table by Walker's alias method.

The first bits of a random number choose a slot. The others choose between the slot's own draw and its alias.
"""

import math

import numpy as np

from qsim.kernels.llvm.vector import flat
from qsim.support.jit import inlined, int64


def alias_table(probabilities: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """The bits of a slot; for each slot, the bound below which the other bits give its own draw; and its two draws.

    It counts in whole units of 2^-64, so that every probability is kept to within one.
    """
    slot_bits = max(1, (len(probabilities) - 1).bit_length())
    slots = 2**slot_bits
    room = 2**64 // slots
    total = math.fsum(probabilities.tolist())
    units = [int(each / total * 2**64) for each in probabilities.tolist()] + [0] * (slots - len(probabilities))
    units[units.index(max(units))] += 2**64 - sum(units)
    choices = np.arange(slots, dtype=np.int32).repeat(2).reshape(slots, 2)
    small = [slot for slot in range(slots) if units[slot] < room]
    large = [slot for slot in range(slots) if units[slot] > room]
    while small:
        slot, donor = small.pop(), large.pop()
        choices[slot, 1] = donor
        units[donor] -= room - units[slot]
        if units[donor] != room:
            (small if units[donor] < room else large).append(donor)
    return slot_bits, np.array(units, np.uint64), choices


@inlined
def choose(slot_bits: int, bounds: np.ndarray, choices: np.ndarray, bits: np.uint64) -> int:
    slot = int64(bits >> np.uint64(64 - slot_bits))
    others = bits << np.uint64(slot_bits) >> np.uint64(slot_bits)
    return int64(flat(choices)[2 * slot + (others >= flat(bounds)[slot])])
