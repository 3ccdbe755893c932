"""The compiled parts of importance sampling: drawing biased frames, and sums over a list of words.

One compilation serves every field. A word is a run of *entries*, each 256 times a symbol plus a nonzero value.
"""

from typing import NamedTuple

import numpy as np

from qsim.kernels.alias import choose
from qsim.kernels.llvm.floats import FLOAT_LANES, floats_at
from qsim.kernels.llvm.vector import flat
from qsim.kernels.streams import numbered_bits
from qsim.model.field import FieldTables
from qsim.model.graph import Graph
from qsim.support.jit import entry, inlined, int64

NO_BLOCK = -1


class Words(NamedTuple):
    """Word k is `places[starts[k]:starts[k + 1]]`, and block b the words from `blocks[b]` to `blocks[b + 1]`."""

    entries: np.ndarray  # all that are in use
    places: np.ndarray  # in `entries`
    starts: np.ndarray
    blocks: np.ndarray


class Biases(NamedTuple):
    """A channel under each tilt, with the alias table of each."""

    slot_bits: int
    bounds: np.ndarray  # [tilt, slot]
    choices: np.ndarray
    probabilities: np.ndarray  # [tilt, draw]
    factors: np.ndarray  # [power, value, draw]: what a word with that value multiplies them by
    overlaps: np.ndarray  # [tilt, power, value]: the sum of those products
    is_set: np.ndarray  # [draw]: it stands for all sets of a size, and the factor is the share that holds the value
    surprises: np.ndarray  # [draw]


class Parts(NamedTuple):
    """For each frame, the part of the mixture that it is drawn from."""

    tilts: np.ndarray
    powers: np.ndarray
    blocks: np.ndarray  # of its word, or NO_BLOCK
    block_sums: np.ndarray  # of the products of the overlaps, over the words of that block


class Drawn(NamedTuple):
    """The first axis is the frames."""

    rows: np.ndarray  # [frame, symbol]: the draws
    values: np.ndarray  # [frame, symbol]: of its word; it starts as zeros
    surprises: np.ndarray  # the sum of those of its draws
    biases: np.ndarray  # what its word has multiplied its probability by


@inlined
def _uniform(key: np.uint64, number: int) -> float:
    return int64(numbered_bits(key, number) >> np.uint64(11)) * 2.0**-53


@entry
def draw_frames(biases: Biases, words: Words, parts: Parts, keys: np.ndarray, drawn: Drawn) -> None:
    frames, n = drawn.rows.shape
    rows, surprises = flat(drawn.rows), flat(biases.surprises)
    for frame in range(frames):
        tilt, power, first = parts.tilts[frame], parts.powers[frame], frame * n
        bounds, choices = biases.bounds[tilt], biases.choices[tilt]
        surprise, bias = 0.0, 1.0
        for at in range(first, first + n):
            rows[at] = draw = choose(biases.slot_bits, bounds, choices, numbered_bits(keys[0], at))
            surprise += surprises[draw]
        if parts.blocks[frame] != NO_BLOCK:
            overlaps = biases.overlaps[tilt, power]
            word = _word_at(words, parts.blocks[frame], overlaps, parts.block_sums[frame] * _uniform(keys[1], frame))
            for place in words.places[words.starts[word] : words.starts[word + 1]]:
                at, value = first + (words.entries[place] >> 8), words.entries[place] & 255
                factors = biases.factors[power, value]
                redrawn = _draw_at(biases.probabilities[tilt], factors, overlaps[value] * _uniform(keys[2], at))
                surprise += surprises[redrawn] - surprises[rows[at]]
                bias *= 1.0 if biases.is_set[redrawn] else factors[redrawn]
                rows[at], flat(drawn.values)[at] = redrawn, value
        drawn.surprises[frame], drawn.biases[frame] = surprise, bias


@inlined
def _word_at(words: Words, block: int, overlaps: np.ndarray, level: float) -> int:
    """Where the running sum of the products of the overlaps passes the level."""
    found = words.blocks[block]
    for word in range(words.blocks[block], words.blocks[block + 1]):
        product = 1.0
        for at in range(words.starts[word], words.starts[word + 1]):
            product *= flat(overlaps)[flat(words.entries)[flat(words.places)[at]] & 255]
        if product > 0 and level >= 0:
            found = word
        level -= product
    return found


@inlined
def _draw_at(probabilities: np.ndarray, factors: np.ndarray, level: float) -> int:
    found = 0
    for draw in range(len(factors)):
        product = flat(probabilities)[draw] * flat(factors)[draw]
        if product > 0 and level >= 0:
            found = draw
        level -= product
    return found


@entry
def sum_words(words: Words, roots: np.ndarray, rows: np.ndarray, scratch: np.ndarray, sums: np.ndarray) -> None:
    """With r the product over a word of `roots[rows[frame, symbol], value]`, adds r^2, r^3 and r^4 to its block's sums.

    Each of the frames has a lane. `scratch` is [entry, lane], and `sums` is [block, power, lane].
    """
    q = roots.shape[1]
    for lane in range(len(rows)):
        own = flat(rows[lane])
        for place in range(len(words.entries)):
            member = flat(words.entries)[place]
            flat(scratch)[place * FLOAT_LANES + lane] = flat(roots)[own[member >> 8] * q + (member & 255)]
    factors, places, starts = floats_at(scratch, 0), flat(words.places), flat(words.starts)
    for block in range(len(words.blocks) - 1):
        total = floats_at(sums, 3 * block)
        for word in range(words.blocks[block], words.blocks[block + 1]):
            product = factors[places[starts[word]]]
            for at in range(starts[word] + 1, starts[word + 1]):
                product *= factors[places[at]]
            square = product * product
            total[0] += square
            total[1] += square * product
            total[2] += square * square


@entry
def count_checks(
    field: FieldTables, graph: Graph, entries: np.ndarray, starts: np.ndarray, scratch: np.ndarray, counts: np.ndarray
) -> None:
    """`counts[word]` gets its unsatisfied checks, those of them that hold just one of its symbols, and its edges.

    `scratch` is [check, sum or symbols held], and stays 0.
    """
    for word in range(len(starts) - 1):
        for member in entries[starts[word] : starts[word + 1]]:
            for at in range(graph.symbol_start[member >> 8], graph.symbol_start[(member >> 8) + 1]):
                check, label = graph.symbol_checks[at], graph.labels[graph.symbol_edges[at]]
                scratch[check, 0] = field.add[scratch[check, 0], field.mul[label, member & 255]]
                scratch[check, 1] += 1
                counts[word, 2] += 1
        for member in entries[starts[word] : starts[word + 1]]:
            for at in range(graph.symbol_start[member >> 8], graph.symbol_start[(member >> 8) + 1]):
                check = graph.symbol_checks[at]
                counts[word, 0] += scratch[check, 0] != 0
                counts[word, 1] += scratch[check, 1] == 1
                scratch[check, 0] = scratch[check, 1] = 0
