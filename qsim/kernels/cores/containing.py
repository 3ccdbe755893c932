"""The chances of cores, and which frames contain them. One compilation serves every field."""

import functools
from typing import NamedTuple

import numpy as np

from qsim.kernels.llvm.vector import (
    LANES,
    WORD_LENGTH,
    any_bit,
    flat,
    lowest_bit,
    no_lanes,
    part,
    without_lowest_bit,
    words_of,
)
from qsim.kernels.streams import random_below, random_bits
from qsim.model.channel import Channel, outcomes
from qsim.support.jit import entry, helper, inlined, int64


class CoreTable(NamedTuple):
    """Core k needs `values[e]` in the set of `symbols[e]`, for e from `start[k]`, or any one multiple of the values."""

    start: np.ndarray
    symbols: np.ndarray
    values: np.ndarray
    mul: np.ndarray


class Ways(NamedTuple):
    """A channel's outcomes."""

    shares: np.ndarray
    cumulative: np.ndarray
    others: np.ndarray  # the nonzero elements that are chosen at random, or -1 for a listed set
    members: np.ndarray  # [outcome, element], for the listed sets
    holds: np.ndarray  # the chance that an erased symbol's set holds each element


@functools.lru_cache(maxsize=64)
def ways_of(channel: Channel) -> Ways:
    ways, q = outcomes(channel), channel.q
    shares, members = np.array([way.share for way in ways]), np.zeros((len(ways), q), np.bool_)
    others = np.array([way.size - 1 if way.members is None else -1 for way in ways])
    for row, way in zip(members, ways, strict=True):
        row[list(way.members or ())] = True
    return Ways(shares, shares.cumsum(), others, members, shares @ members + shares @ others.clip(0) / (q - 1))


@inlined
def _uniform(state: object) -> float:
    return int64(random_bits(state) >> 11) * 2.0**-53


@helper
def _outcome_holds(ways: Ways, way: int, values: np.ndarray, times: np.ndarray) -> float:
    """The chance of this outcome with all the multiplied values in its set."""
    chance = ways.shares[way]
    for k in range(len(values)):
        if ways.others[way] < 0:
            chance *= ways.members[way, times[values[k]]]
        else:
            chance *= max(0, ways.others[way] - k) / (len(times) - 1 - k)
    return chance


@helper
def set_holds(ways: Ways, values: np.ndarray, times: np.ndarray) -> float:
    """The chance that an erased symbol's set holds the values, each multiplied by the table `times`."""
    if len(values) == 1:
        return ways.holds[times[values[0]]]
    chance = 0.0
    for way in range(len(ways.shares)):
        chance += _outcome_holds(ways, way, values, times)
    return chance


@inlined
def _symbol_end(cores: CoreTable, entry: int, end: int) -> int:
    last = entry + 1
    while last < end and cores.symbols[last] == cores.symbols[entry]:
        last += 1
    return last


@entry
def weigh_cores(cores: CoreTable, ways: Ways, weights: np.ndarray, sizes: np.ndarray) -> None:
    """A frame contains core k times the element a with the chance `weights[k, a - 1]` eps^`sizes[k]`."""
    for core in range(len(sizes)):
        first, end = int64(cores.start[core]), int64(cores.start[core + 1])
        while first < end:
            last = _symbol_end(cores, first, end)
            for factor in range(1, len(cores.mul)):
                weights[core, factor - 1] *= set_holds(ways, cores.values[first:last], cores.mul[factor])
            sizes[core], first = sizes[core] + 1, last


@entry
def count_cores(cores: CoreTable, weights: np.ndarray, planes: np.ndarray, counts: np.ndarray) -> None:
    """For each lane of the bit planes [symbol, element - 1], the cores that it contains, with their multiples."""
    sets, width, symbols, values = words_of(planes), planes.shape[1], flat(cores.symbols), flat(cores.values)
    for core in range(len(weights)):
        for factor in range(1, width + 1):
            if not weights[core, factor - 1]:
                continue
            lanes, times = ~no_lanes(), flat(cores.mul[factor])
            for at in range(cores.start[core], cores.start[core + 1]):
                lanes &= sets[symbols[at] * width + times[values[at]] - 1]
                if at & 3 == 3 and not any_bit(lanes):
                    break
            for k in range(WORD_LENGTH if any_bit(lanes) else 0):
                rest = part(lanes, k)
                while rest:
                    counts[64 * k + lowest_bit(rest)] += 1
                    rest = without_lowest_bit(rest)


@helper
def _draw_set(ways: Ways, values: np.ndarray, times: np.ndarray, state: object, lane: int, planes: np.ndarray) -> None:
    """Draws an erased symbol's set, given that it holds the multiplied values, into an empty lane of its planes."""
    word, bit, level, way = lane >> 6, np.uint64(1) << (lane & 63), _uniform(state), 0
    if len(values):
        level *= set_holds(ways, values, times)
        while way < len(ways.shares) - 1 and (level := level - _outcome_holds(ways, way, values, times)) >= 0:
            way += 1
    else:
        last = len(ways.shares) - 1
        while way < last:
            middle = way + last >> 1
            way, last = (way, middle) if level < ways.cumulative[middle] else (middle + 1, last)
    for value in values:
        planes[times[value] - 1, word] |= bit
    missing, free = ways.others[way] - len(values), len(planes) - len(values)
    if ways.others[way] < 0 or 4 * missing > free:
        for x in range(len(planes)):
            if not planes[x, word] & bit:
                joins = ways.members[way, x + 1] if ways.others[way] < 0 else _uniform(state) * free < missing
                planes[x, word] |= bit * np.uint64(joins)
                missing, free = missing - joins, free - 1
        return
    while missing > 0:
        x = random_below(state, len(planes))
        missing -= not planes[x, word] & bit
        planes[x, word] |= bit


@entry
def draw_containing(
    cores: CoreTable, ways: Ways, eps: float, chosen: np.ndarray, stream: np.ndarray, planes: np.ndarray
) -> None:
    """Draws into empty planes a frame for each lane, given that it contains the multiple `chosen[lane]` of a core."""
    state = flat(stream)
    for lane in range(LANES):
        core, factor = divmod(chosen[lane], planes.shape[1])
        first, end, times = int64(cores.start[core]), int64(cores.start[core + 1]), cores.mul[factor + 1]
        for symbol in range(len(planes)):
            last = _symbol_end(cores, first, end) if first < end and cores.symbols[first] == symbol else first
            if last > first or _uniform(state) < eps:
                _draw_set(ways, cores.values[first:last], times, state, lane, planes[symbol])
            first = last
