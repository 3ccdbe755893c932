"""Taking frames through min-sum. As soon as a lane's frame has ended, the lane gets the next one.

A frame ends when no total is 0, and their signs satisfy every check.
"""

import functools
from typing import NamedTuple

import numpy as np

from qsim.kernels.llvm.integers import (
    BYTE_LANES,
    GROUP,
    aligned_integers,
    every_byte,
    from_group,
    integers_of,
    lanes_negative,
    lower,
    saturated,
    where_negative,
    wide_place,
    widened,
)
from qsim.kernels.llvm.vector import Pointer, flat
from qsim.kernels.min_sum.passes import Workspace, one_pass
from qsim.kernels.min_sum.reads import Group, draw_group, new_group
from qsim.kernels.soft import IDLE, Limits, Results, Source
from qsim.model.code import Code
from qsim.model.graph import Graph
from qsim.support.jit import Alphabet, entry, helper, inlined, int64

_wide_place = inlined(wide_place)


class Lanes(NamedTuple):
    frame: np.ndarray  # [lane]
    lowest: np.ndarray  # [lane]: total
    signature: np.ndarray  # [lane]: eight random sums of checks, so that 255 in 256 words fail without a look at them
    signatures: np.ndarray  # [symbol]: what a 1 there adds to that
    group: Group  # of the frames that begin next
    places: np.ndarray  # [lane]: of its new frame in that group
    entering: np.ndarray  # [lane]: all ones if it gets a frame from that group, and otherwise 0


def new_lanes(code: Code) -> Lanes:
    return Lanes(
        frame=np.zeros(BYTE_LANES, np.int64),
        lowest=aligned_integers(),
        signature=aligned_integers(),
        signatures=_signatures(code),
        group=new_group(code.n),
        places=aligned_integers(),
        entering=aligned_integers(),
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
        lanes.frame[lane] = IDLE
    while not stop[0]:
        if spent < limits.allowance:
            new = _begin_frames(graph, source, begun, len(out.passes), work, lanes)
            begun += new
            busy += new
        if not busy:
            break
        if limits.passes:
            one_pass(graph, work)
            spent += busy
        _look_at_totals(work, lanes)
        for lane in range(BYTE_LANES):
            frame = lanes.frame[lane]
            if frame == IDLE:
                continue
            out.passes[frame] += limits.passes > 0
            may_be_codeword = lanes.lowest[lane] < 0 and lanes.signature[lane] == 0
            out.has_ended[frame] = lanes.lowest[lane] > 0 or (may_be_codeword and _is_codeword(graph, work, lane))
            if out.has_ended[frame] or out.passes[frame] == limits.passes:
                _report(work, lanes, lane, out)
                lanes.frame[lane] = IDLE
                busy -= 1
    return begun


@entry
def pass_once(alphabet: Alphabet, graph: Graph, work: Workspace) -> None:
    """For a caller that looks at the messages between passes."""
    one_pass(graph, work)


@inlined
def _begin_frames(graph: Graph, source: Source, first: int, end: int, work: Workspace, lanes: Lanes) -> int:
    """Gives the idle lanes the frames from `first` on, as far as there are any. Returns their number."""
    frame = first
    for lane in range(BYTE_LANES):
        if lanes.frame[lane] != IDLE or frame == end:
            continue
        if frame % GROUP == 0:
            _enter_frames(work, lanes)
            _fill_group(graph, source, frame, lanes.group)
        lanes.frame[lane], lanes.places[lane], lanes.entering[lane], work.kept[lane] = frame, frame % GROUP, -1, 0
        frame += 1
    _enter_frames(work, lanes)
    return frame - first


@inlined
def _fill_group(graph: Graph, source: Source, first: int, group: Group) -> None:
    n, values = len(graph.symbol_start) - 1, flat(group.values)
    if len(source.given):
        for place in range(min(GROUP, len(source.given) - first)):
            given = flat(source.given[first + place])
            for symbol in range(n):
                values[symbol * GROUP + place] = flat(source.sampler.values)[given[symbol]]
    else:
        draw_group(source.sampler, source.key, first // GROUP, group)
    for symbol in graph.punctured:
        for place in range(GROUP):
            values[symbol * GROUP + place] = 0


@helper
def _enter_frames(work: Workspace, lanes: Lanes) -> None:
    """The group's values become the totals of the entering lanes."""
    totals, places, entering = integers_of(work.totals), integers_of(lanes.places)[0], integers_of(lanes.entering)[0]
    if not lanes_negative(entering):
        return
    is_new = widened(entering, totals[0])
    for symbol in range(len(work.totals)):
        values = from_group(lanes.group.values, symbol * GROUP, places)
        totals[symbol] = where_negative(is_new, widened(values, is_new), totals[symbol])
    integers_of(lanes.entering)[0] = every_byte(0)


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
def _totals_of(work: Workspace, lane: int) -> Pointer:
    """[symbol * BYTE_LANES]."""
    return flat(work.totals[0, lane if work.totals.itemsize == 1 else _wide_place(lane) :])


@inlined
def _is_codeword(graph: Graph, work: Workspace, lane: int) -> bool:
    totals = _totals_of(work, lane)
    for check in range(len(graph.row_start) - 1):
        is_odd = False
        for edge in range(graph.row_start[check], graph.row_start[check + 1]):
            is_odd ^= totals[flat(graph.columns)[edge] * BYTE_LANES] < 0
        if is_odd:
            return False
    for symbol in range(len(graph.symbol_start) - 1):  # noqa: SIM110 (Numba has no generators)
        if totals[symbol * BYTE_LANES] == 0:
            return False
    return True


@inlined
def _report(work: Workspace, lanes: Lanes, lane: int, out: Results) -> None:
    n, frame, totals = len(lanes.signatures), lanes.frame[lane], _totals_of(work, lane)
    if lanes.lowest[lane] <= 0:
        nonzero = 0
        for symbol in range(n):
            is_nonzero = totals[symbol * BYTE_LANES] <= 0
            nonzero += is_nonzero
            if len(out.decisions):
                flat(out.decisions)[frame * n + symbol] = is_nonzero
        out.nonzero[frame] = nonzero
    for symbol in range(n if len(out.beliefs) else 0):
        flat(out.beliefs)[2 * (frame * n + symbol)] = totals[symbol * BYTE_LANES]
