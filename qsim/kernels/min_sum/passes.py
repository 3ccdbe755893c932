"""One pass of min-sum over all checks.

A symbol's *total* is its read's value plus the messages of its checks. A check does this for each of its symbols i:

    term_i = total_i - message_i
    message_i = the product of the other terms' signs, times floor(S min(L, the other terms' sizes) + 1/2)
    total_i = term_i + message_i
"""

from typing import NamedTuple

import numpy as np

from qsim.decoders.min_sum import MinSum
from qsim.kernels.llvm.integers import (
    BYTE_LANES,
    GROUP,
    HAS_LANE_BITS,
    Integers,
    aligned_integers,
    every_byte,
    from_group,
    high_nibbles,
    in_lanes,
    integers_of,
    lanes_equal,
    lanes_negative,
    larger_size,
    saturated,
    size_of,
    smaller_size,
    stack_like,
    widened,
    with_sign,
)
from qsim.kernels.llvm.vector import Pointer, flat, prefetch_near
from qsim.model.code import Code
from qsim.model.graph import Graph
from qsim.model.masks import aligned_zeros
from qsim.support.jit import helper, inlined, int64

# Of totals that stay in a near cache. A code with more is *long*, and the layered schedule then works for the cache: it
# fetches the totals a check ahead, which gains about 15 %, and packs the messages. Packing costs a short code 10 %.
_NEAR_BYTES = 2**17


class Workspace(NamedTuple):
    """Every array's last axis is the lanes. Messages are bytes, and totals as wide as they can grow."""

    largest: int  # L
    is_long: bool  # and layered
    scaled: np.ndarray  # floor(S m + 1/2) for m = 0, 1, ..., 15, and then for m = 0, 16, 32, ...
    totals: np.ndarray  # [symbol]
    before: np.ndarray  # the totals when the pass began; only flooding needs them, and otherwise it is empty
    # The messages, plain or packed. The other form's arrays are empty.
    messages: np.ndarray  # [edge]
    answers: np.ndarray  # [check, to its least term or to the others]: as to a positive term
    marks: np.ndarray  # [edge, its term was the least or was negative]: with a bit for each lane
    terms: np.ndarray  # [place in one check]
    kept: np.ndarray  # 0 in the lanes whose messages are still those of an earlier frame, and otherwise all ones


def total_bits(code: Code, settings: MinSum) -> int:
    largest_total = settings.largest + int(code.symbol_degrees.max()) * int(settings.scaled(settings.largest))
    return next(bits for bits in (8, 16, 32) if largest_total < 2 ** (bits - 1))


def workspace(code: Code, settings: MinSum) -> Workspace:
    bits = total_bits(code, settings)
    scaled = aligned_zeros(2 * GROUP, dtype=np.uint8)
    scaled[:] = settings.scaled(np.append(np.arange(GROUP), GROUP * np.arange(GROUP)))
    is_flooding = settings.schedule == "flooding"
    is_long = not is_flooding and code.n * BYTE_LANES * bits // 8 > _NEAR_BYTES
    is_packed = is_long and HAS_LANE_BITS
    return Workspace(
        scaled=scaled,
        largest=settings.largest,
        is_long=is_long,
        totals=aligned_integers(code.n, bits=bits),
        before=aligned_integers(code.n * is_flooding, bits=bits),
        messages=aligned_integers(code.edges * (not is_packed)),
        answers=aligned_integers(code.m * is_packed, 2),
        marks=np.zeros((code.edges * is_packed, 2), np.uint64),
        terms=aligned_integers(int(code.check_degrees.max()), bits=bits),
        kept=aligned_integers(),
    )


def workspace_bytes(code: Code, settings: MinSum) -> int:
    totals = code.n * (1 + (settings.schedule == "flooding")) * total_bits(code, settings) // 8
    return BYTE_LANES * (totals + code.edges)


@helper
def one_pass(graph: Graph, work: Workspace) -> None:
    """Layered, where each check sees what the ones before it have said; or flooding, if the workspace is for that."""
    # Each case gets loops of its own, since the compiler would leave a test of it on every edge.
    if len(work.before):
        _one_pass(graph, work, is_flooding=True, is_long=False)
    elif work.is_long:
        _one_pass(graph, work, is_flooding=False, is_long=True)
    else:
        _one_pass(graph, work, is_flooding=False, is_long=False)


@inlined
def _one_pass(graph: Graph, work: Workspace, is_flooding: bool, is_long: bool) -> None:
    for symbol in range(len(work.before) * is_flooding):
        integers_of(work.before)[symbol] = integers_of(work.totals)[symbol]
    starts, kept = flat(graph.row_start), integers_of(work.kept)[0]
    for check in range(len(graph.row_start) - 1):
        degree = int64(starts[check + 1] - starts[check])
        if degree == 6 and not is_flooding:  # with a constant degree, the commonest, the terms stay in registers
            _visit(graph, work, check, 6, stack_like(work.terms, 6), kept, is_flooding, is_long)
        else:
            _visit(graph, work, check, degree, integers_of(work.terms), kept, is_flooding, is_long)
    integers_of(work.kept)[0] = every_byte(-1)


@inlined
def _visit(
    graph: Graph,
    work: Workspace,
    check: int,
    degree: int,
    terms: Pointer,
    kept: Integers,
    is_flooding: bool,
    is_long: bool,
) -> None:
    first, columns = int64(flat(graph.row_start)[check]), flat(graph.columns)
    heard, totals = integers_of(work.before if is_flooding else work.totals), integers_of(work.totals)
    least = second = every_byte(work.largest)
    is_packed = is_long and HAS_LANE_BITS
    signs, old_answers = every_byte(0), _answers_of(work, check, kept, is_packed)
    for place in range(degree):
        total = heard[columns[first + place]]
        terms[place] = term = total - widened(_message_on(work, first + place, old_answers, kept, is_packed), total)
        size = size_of(saturated(term))
        signs ^= saturated(term)
        second = smaller_size(second, larger_size(least, size))
        least = smaller_size(least, size)
    ahead = min(first + degree, len(graph.columns) - degree)  # the next check's edges, as far as there are any
    to_least, to_others = _answer(work, second, signs), _answer(work, least, signs)
    for place in range(degree):
        edge, term = first + place, terms[place]
        if is_long:
            prefetch_near(heard, columns[ahead + place])
        is_negative, is_least = lanes_negative(saturated(term)), lanes_equal(size_of(saturated(term)), least)
        message = with_sign(in_lanes(is_least, to_least, to_others), saturated(term))
        if is_flooding:
            term = totals[columns[edge]] - widened(_message_on(work, edge, old_answers, kept, is_packed), term)
        totals[columns[edge]] = term + widened(message, term)
        if is_packed:
            flat(work.marks)[2 * edge], flat(work.marks)[2 * edge + 1] = is_least, is_negative
        else:
            integers_of(work.messages)[edge] = message
    if is_packed:
        integers_of(work.answers)[2 * check], integers_of(work.answers)[2 * check + 1] = to_least, to_others


@inlined
def _answer(work: Workspace, least: Integers, signs: Integers) -> Integers:
    """It has the sign of all terms, from which a message takes out that of the symbol's own."""
    size = from_group(work.scaled, 0, least) + from_group(work.scaled, GROUP, high_nibbles(least))
    return with_sign(size, signs)


@inlined
def _answers_of(work: Workspace, check: int, kept: Integers, is_packed: bool) -> tuple[Integers, Integers]:
    if not is_packed:
        return kept, kept  # they are not used
    return integers_of(work.answers)[2 * check] & kept, integers_of(work.answers)[2 * check + 1] & kept


@inlined
def _message_on(
    work: Workspace, edge: int, answers: tuple[Integers, Integers], kept: Integers, is_packed: bool
) -> Integers:
    """The last one. Two bits an edge keep a long code in the cache, but only some CPUs unpack them quickly."""
    if is_packed:
        answer = in_lanes(flat(work.marks)[2 * edge], answers[0], answers[1])
        return in_lanes(flat(work.marks)[2 * edge + 1], every_byte(0) - answer, answer)
    return integers_of(work.messages)[edge] & kept
