"""The search for light codewords by random information sets (Prange's method, with Lee and Brickell's pairs).

An *information set* is k symbols whose values fix a codeword. Each row of the generator matrix for it is a codeword
with one nonzero value there. A light codeword often has only one or two of its symbols in a random such set, so it is
a row, or a combination of two. One pivot exchanges a symbol of the set for another, which gives the next set.

This needs no short cycles, unlike the beams. Its cost grows with the square of the length, so it is for short codes.
"""

import functools
from typing import NamedTuple

import numpy as np

from qsim.codes.encoder import Encoder
from qsim.floors.search.graph import MAX_SET_SIZE, distinct, no_sets
from qsim.kernels.llvm.vector import flat
from qsim.kernels.streams import random_below, seeded_state
from qsim.model.code import Code
from qsim.model.field import FieldTables, field_tables
from qsim.support import clock
from qsim.support.jit import entry, helper, inlined, int64

_MOST_ENTRIES = 2**21  # checks times symbols
_PAIRS_UP_TO = 4  # the largest field in which pairs, with all their factors, repay their cost
_PIVOTS_A_LOOK = 4  # one pivot changes only part of the rows, so a look after each would mostly see old words
_ENTRIES_A_CALL = 2**18  # that are pivoted between two looks at the clock: about a millisecond
_SLACK = 4  # symbols: words that are heavier than the lightest by more hardly add to a floor
_ROOM = 1024  # for the words of one call
_MOST_WORDS = 20_000


class _Generator(NamedTuple):
    """Row i is the codeword with 1 at `information[i]`, 0 on the rest of that set, and `rows[i]` on `parity`."""

    rows: np.ndarray
    information: np.ndarray
    parity: np.ndarray


class _Light(NamedTuple):
    """The supports of the words that were found."""

    supports: np.ndarray  # as a list of sets
    filled: np.ndarray  # [1]: their number
    heaviest: np.ndarray  # [1]: the most symbols of a word that is still wanted


def is_short_enough(code: Code) -> bool:
    return code.m * code.n <= _MOST_ENTRIES


def light_codewords(code: Code, seconds: float, rng: np.random.Generator, stop: np.ndarray) -> np.ndarray:
    """The supports of the lightest ones that are met in so many seconds, as a list of sets."""
    deadline = clock.now() + seconds
    generator = _Generator(*(each.copy() for each in _first_generator(code)))
    found = no_sets()
    if not generator.rows.any():  # no pivot exists, and the other searches see that each word is one symbol
        return found
    light = _Light(np.zeros((_ROOM, MAX_SET_SIZE), np.int32), np.zeros(1, np.int64), np.full(1, MAX_SET_SIZE))
    stream, scaled = seeded_state(rng.integers(2**63)), np.zeros(len(generator.parity), np.uint8)
    looks = 1 + _ENTRIES_A_CALL // (_PIVOTS_A_LOOK * generator.rows.size)
    while True:
        light.filled[0] = 0
        _walk(field_tables(code.field), generator, looks, stream, scaled, light)
        if light.filled[0]:
            found = distinct(np.vstack([found, light.supports[: light.filled[0]]]))
            found = found[(found >= 0).sum(axis=1) <= light.heaviest[0]]
        if stop[0] or len(found) >= _MOST_WORDS or clock.now() > deadline:
            return found


@functools.lru_cache(maxsize=16)
def _first_generator(code: Code) -> _Generator:
    encoder = Encoder(code)
    parity = np.setdiff1d(np.arange(code.n), encoder.data_positions)
    rows = encoder.encode(np.eye(encoder.k, dtype=np.uint8))[:, parity]
    return _Generator(np.ascontiguousarray(rows), encoder.data_positions.astype(np.int64), parity.astype(np.int64))


@entry
def _walk(
    field: FieldTables, generator: _Generator, looks: int, stream: np.ndarray, scaled: np.ndarray, light: _Light
) -> None:
    rows, state = generator.rows, flat(stream)
    for _ in range(looks):
        for _ in range(_PIVOTS_A_LOOK):
            row, column = random_below(state, rows.shape[0]), random_below(state, rows.shape[1])
            while not rows[row, column]:
                row, column = random_below(state, rows.shape[0]), random_below(state, rows.shape[1])
            _pivot(field, generator, row, column)
        _look(field, generator, scaled, light)


@helper
def _pivot(field: FieldTables, generator: _Generator, row: int, column: int) -> None:
    """The symbol of this column enters the information set, and that of this row leaves it."""
    rows, q = generator.rows, len(field.neg)
    own = flat(rows[row])
    inverse = field.inv[own[column]]
    own[column] = 1  # from here on, the column holds the values of the symbol that leaves
    for at in range(rows.shape[1]):
        own[at] = field.mul[inverse, own[at]]
    for other in range(len(rows)):
        if other != row and rows[other, column]:
            target, times = flat(rows[other]), flat(field.mul[field.neg[rows[other, column]]])
            target[column] = 0
            for at in range(rows.shape[1]):
                target[at] = flat(field.add)[target[at] * q + times[own[at]]]
    generator.information[row], generator.parity[column] = generator.parity[column], generator.information[row]


@helper
def _look(field: FieldTables, generator: _Generator, scaled: np.ndarray, light: _Light) -> None:
    """At each row, and in a small field at each row minus a multiple of an earlier one."""
    rows, q = generator.rows, len(field.neg)
    for first in range(len(rows)):
        for factor in range(q if q <= _PAIRS_UP_TO else 1):
            for at in range(len(scaled)):
                scaled[at] = field.mul[factor, rows[first, at]]
            others = range(first + 1, len(rows)) if factor else range(first, first + 1)
            for second in others:
                weight = 1 + (factor > 0) + _distance(scaled, rows[second])
                if weight <= light.heaviest[0] and light.filled[0] < len(light.supports):
                    _note(generator, first, second, scaled, light)
                    light.heaviest[0] = min(light.heaviest[0], weight + _SLACK)


@inlined
def _distance(one: np.ndarray, other: np.ndarray) -> int:
    count = np.uint16(0)
    for at in range(len(one)):
        count = np.uint16(count + (flat(one)[at] != flat(other)[at]))
    return int64(count)


@helper
def _note(generator: _Generator, first: int, second: int, scaled: np.ndarray, light: _Light) -> None:
    support = light.supports[light.filled[0]]
    light.filled[0] += 1
    for place in range(len(support)):
        support[place] = -1
    size = int64(first != second)
    support[0], support[size] = generator.information[first], generator.information[second]
    for at in range(len(scaled)):
        if scaled[at] != generator.rows[second, at]:
            size += 1
            support[size] = generator.parity[at]
