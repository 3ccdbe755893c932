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
    TILE,
    aligned_integers,
    every_byte,
    integers_of,
    larger_size,
    saturated,
    size_of,
    smaller_size,
    times_sixteenths,
    where_equal,
    where_negative,
    widened,
)
from qsim.kernels.llvm.vector import flat
from qsim.model.code import Code
from qsim.model.graph import Graph
from qsim.support.jit import helper, int64


class Workspace(NamedTuple):
    """Every array's last axis is the lanes. Messages are bytes, and totals as wide as they can grow."""

    largest: int  # L
    sixteenths: int  # of S
    totals: np.ndarray  # [symbol], up to a whole tile
    before: np.ndarray  # the totals when the pass began; only flooding needs them, and otherwise it is empty
    messages: np.ndarray  # [edge]
    terms: np.ndarray  # [place in one check]
    kept: np.ndarray  # 0 in the lanes whose messages are still those of an earlier frame, and otherwise all ones


def total_bits(code: Code, settings: MinSum) -> int:
    largest_total = settings.largest + int(code.symbol_degrees.max()) * int(settings.scaled(settings.largest))
    return next(bits for bits in (8, 16, 32) if largest_total < 2 ** (bits - 1))


def workspace(code: Code, settings: MinSum) -> Workspace:
    bits, rows = total_bits(code, settings), code.n + -code.n % TILE
    return Workspace(
        largest=settings.largest,
        sixteenths=settings.sixteenths,
        totals=aligned_integers(rows, bits=bits),
        before=aligned_integers(code.n * (settings.schedule == "flooding"), bits=bits),
        messages=aligned_integers(code.edges),
        terms=aligned_integers(int(code.check_degrees.max()), bits=bits),
        kept=aligned_integers(),
    )


def workspace_bytes(code: Code, settings: MinSum) -> int:
    totals = code.n * (1 + (settings.schedule == "flooding")) * total_bits(code, settings) // 8
    return BYTE_LANES * (totals + code.edges)


@helper
def one_pass(graph: Graph, work: Workspace) -> None:
    """Layered, where each check sees what the ones before it have said; or flooding, if the workspace is for that."""
    totals, messages, terms = integers_of(work.totals), integers_of(work.messages), integers_of(work.terms)
    starts, columns = flat(graph.row_start), flat(graph.columns)
    kept, zero = integers_of(work.kept)[0], every_byte(0)
    is_flooding = len(work.before) > 0
    heard = integers_of(work.before) if is_flooding else totals
    for symbol in range(len(work.before)):
        heard[symbol] = totals[symbol]
    for check in range(len(graph.row_start) - 1):
        first, end = int64(starts[check]), int64(starts[check + 1])
        least = second = every_byte(work.largest)
        signs = zero
        for edge in range(first, end):
            total = heard[columns[edge]]
            terms[edge - first] = term = total - widened(messages[edge] & kept, total)
            size = size_of(saturated(term))
            signs ^= saturated(term)
            second = smaller_size(second, larger_size(least, size))
            least = smaller_size(least, size)
        for_others, for_least = times_sixteenths(least, work.sixteenths), times_sixteenths(second, work.sixteenths)
        for edge in range(first, end):
            term = terms[edge - first]
            size = where_equal(size_of(saturated(term)), least, for_least, for_others)
            message = where_negative(signs ^ saturated(term), zero - size, size)
            if is_flooding:
                term = totals[columns[edge]] - widened(messages[edge] & kept, term)
            totals[columns[edge]] = term + widened(message, term)
            messages[edge] = message
    integers_of(work.kept)[0] = every_byte(-1)
