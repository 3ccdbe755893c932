"""Taking frames through min-sum. As soon as a lane's frame has ended, the lane gets the next one.

A frame ends when no total is 0, and their signs satisfy every check.
"""

import functools
from typing import NamedTuple

import numpy as np

from qsim.kernels.llvm.integers import (
    BYTE_LANES,
    TILE,
    aligned_integers,
    every_byte,
    integers_of,
    lower,
    saturated,
    transpose_tile,
    where_negative,
    widened,
)
from qsim.kernels.llvm.vector import flat
from qsim.kernels.min_sum.passes import Workspace, one_pass
from qsim.kernels.min_sum.reads import Sampler, Scratch, draw_values, new_scratch, value_rows
from qsim.kernels.soft import Limits, Results
from qsim.model.code import Code
from qsim.model.graph import Graph
from qsim.support.jit import Alphabet, entry, helper, inlined, int64

_IDLE = -1  # in place of a frame


class Source(NamedTuple):
    """Where the frames come from: they are drawn by the key, unless the numbers of their values are `given`."""

    sampler: Sampler
    key: np.uint64
    given: np.ndarray  # [frame, symbol], or empty


class Lanes(NamedTuple):
    frame: np.ndarray  # [lane]
    lowest: np.ndarray  # [lane]: total
    signature: np.ndarray  # [lane]: eight random sums of checks, so that 255 in 256 words fail without a look at them
    signatures: np.ndarray  # [symbol]: what a 1 there adds to that
    rows: np.ndarray  # [frame, symbol]: the values of the frames that are about to begin
    starts: np.ndarray  # [lane]: of its row among those
    tile: np.ndarray
    scratch: Scratch


def new_lanes(code: Code) -> Lanes:
    return Lanes(
        frame=np.zeros(BYTE_LANES, np.int64),
        lowest=aligned_integers(),
        signature=aligned_integers(),
        signatures=_signatures(code),
        rows=value_rows(BYTE_LANES, code.n),
        starts=np.zeros(BYTE_LANES, np.int64),
        tile=aligned_integers(TILE),
        scratch=new_scratch(),
    )


@functools.lru_cache(maxsize=64)
def _signatures(code: Code) -> np.ndarray:
    signatures = np.zeros(code.n, np.int8)
    np.bitwise_xor.at(
        signatures, code.columns, np.random.default_rng(0).integers(-128, 128, code.m, np.int8)[code.rows]
    )
    return signatures


@entry
def decode_frames(
    alphabet: Alphabet,
    graph: Graph,
    source: Source,
    limits: Limits,
    work: Workspace,
    lanes: Lanes,
    out: Results,
    stop: np.ndarray,
) -> int:
    """Returns the number of frames that were decoded, from the first on. It means nothing if `stop[0]` was set.

    `alphabet` only names the width of the totals. `out.beliefs[frame, symbol, 0]` gets the total.
    """
    begun = busy = spent = int64(0)
    for lane in range(BYTE_LANES):
        lanes.frame[lane] = _IDLE
    while not stop[0]:
        new = int64(0)
        for lane in range(BYTE_LANES):
            is_new = lanes.frame[lane] == _IDLE and begun < len(out.passes) and spent < limits.allowance
            work.kept[lane] = is_new - 1
            lanes.starts[lane] = is_new * new * lanes.rows.shape[1]
            if is_new:
                _fill_row(graph, source, begun, lanes, new)
                lanes.frame[lane] = begun
                begun += 1
                new += 1
        busy += new
        if not busy:
            break
        if new:
            _enter_rows(work, lanes)
        if limits.passes:
            one_pass(graph, work)
            spent += busy
        _look_at_totals(work, lanes)
        for lane in range(BYTE_LANES):
            frame = lanes.frame[lane]
            if frame == _IDLE:
                continue
            out.passes[frame] += limits.passes > 0
            may_be_codeword = lanes.lowest[lane] < 0 and lanes.signature[lane] == 0
            out.has_ended[frame] = lanes.lowest[lane] > 0 or (may_be_codeword and _is_codeword(graph, work, lane))
            if out.has_ended[frame] or out.passes[frame] == limits.passes:
                _report(work, lanes, lane, out)
                lanes.frame[lane] = _IDLE
                busy -= 1
    return begun


@entry
def pass_once(alphabet: Alphabet, graph: Graph, work: Workspace) -> None:
    """For a caller that looks at the messages between passes."""
    one_pass(graph, work)


@inlined
def _fill_row(graph: Graph, source: Source, frame: int, lanes: Lanes, number: int) -> None:
    n, row = len(lanes.signatures), lanes.rows[number]
    if len(source.given):
        for symbol in range(n):
            flat(row)[symbol] = flat(source.sampler.values)[flat(source.given)[frame * n + symbol]]
    else:
        draw_values(source.sampler, source.key, frame, n, lanes.scratch, row)
    for symbol in graph.punctured:
        row[symbol] = 0


@helper
def _enter_rows(work: Workspace, lanes: Lanes) -> None:
    """The rows become the totals of the lanes that are not kept."""
    totals, tile, kept = integers_of(work.totals), integers_of(lanes.tile), integers_of(work.kept)[0]
    for first in range(0, len(work.totals), TILE):
        transpose_tile(lanes.rows, lanes.starts, first, lanes.tile)
        for k in range(TILE):
            total = totals[first + k]
            totals[first + k] = where_negative(kept, total, widened(tile[k], total))


@inlined
def _look_at_totals(work: Workspace, lanes: Lanes) -> None:
    """Fills `lowest` and `signature`."""
    totals, zero = integers_of(work.totals), every_byte(0)
    lowest, signature = every_byte(1), zero
    for symbol in range(len(lanes.signatures)):
        total = saturated(totals[symbol])
        lowest = lower(lowest, total)
        signature ^= where_negative(total, every_byte(flat(lanes.signatures)[symbol]), zero)
    integers_of(lanes.lowest)[0], integers_of(lanes.signature)[0] = lowest, signature


@inlined
def _is_codeword(graph: Graph, work: Workspace, lane: int) -> bool:
    totals = flat(work.totals)
    for check in range(len(graph.row_start) - 1):
        is_odd = False
        for edge in range(graph.row_start[check], graph.row_start[check + 1]):
            is_odd ^= totals[flat(graph.columns)[edge] * BYTE_LANES + lane] < 0
        if is_odd:
            return False
    for symbol in range(len(graph.symbol_start) - 1):  # noqa: SIM110 (Numba has no generators)
        if totals[symbol * BYTE_LANES + lane] == 0:
            return False
    return True


@inlined
def _report(work: Workspace, lanes: Lanes, lane: int, out: Results) -> None:
    n, frame, totals = len(lanes.signatures), lanes.frame[lane], flat(work.totals)
    if lanes.lowest[lane] <= 0:
        nonzero = 0
        for symbol in range(n):
            is_nonzero = totals[symbol * BYTE_LANES + lane] <= 0
            nonzero += is_nonzero
            if len(out.decisions):
                flat(out.decisions)[frame * n + symbol] = is_nonzero
        out.nonzero[frame] = nonzero
    for symbol in range(n if len(out.beliefs) else 0):
        flat(out.beliefs)[2 * (frame * n + symbol)] = totals[symbol * BYTE_LANES + lane]
