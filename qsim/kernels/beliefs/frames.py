"""Taking frames through belief propagation. As soon as a lane's frame has ended, the lane gets the next one.

A frame ends when each symbol has one likeliest value, and these satisfy every check.
"""

from typing import NamedTuple

import numpy as np

from qsim.kernels.beliefs.passes import one_pass
from qsim.kernels.beliefs.reads import choose_draw, draw_read
from qsim.kernels.beliefs.wide import TOP
from qsim.kernels.beliefs.workspace import NO_MESSAGE, Labels, Workspace
from qsim.kernels.llvm.floats import (
    FLOAT_LANES,
    floats_at,
    flush_denormals,
    in_every_lane,
    lanes_at_most,
    larger,
    restore_denormals,
)
from qsim.kernels.llvm.vector import field_size, flat
from qsim.kernels.soft import IDLE, Limits, Results, Source
from qsim.kernels.streams import numbered_bits
from qsim.model.channel.weights import MARGIN
from qsim.model.field import FieldTables
from qsim.model.graph import Graph
from qsim.support.jit import Alphabet, entry, helper, inlined, int64

_TIE = -1  # in place of a value
_SUSPECTS = 4  # nonzero symbols whose checks are tried before the whole word is
_LOADED_TOGETHER = 256  # entries of beliefs, which stay in the first cache from one new lane to the next


class Lanes(NamedTuple):
    frame: np.ndarray  # [lane]
    entering: np.ndarray  # the lanes that get new frames
    is_nonzero: np.ndarray  # [symbol]: a bit for each lane in which the symbol is not decided as 0
    word: np.ndarray  # [symbol]: scratch for one lane's decisions
    weights: np.ndarray  # [value]: scratch for one read


def new_lanes(n: int, q: int) -> Lanes:
    return Lanes(
        frame=np.zeros(FLOAT_LANES, np.int64),
        entering=np.zeros(FLOAT_LANES, np.int64),
        is_nonzero=np.zeros(n, np.uint16),
        word=np.zeros(n, np.uint8),
        weights=np.zeros(q, np.float32),
    )


@entry
def decode_frames(
    alphabet: Alphabet,
    field: FieldTables,
    labels: Labels,
    graph: Graph,
    source: Source,
    limits: Limits,
    work: Workspace,
    lanes: Lanes,
    out: Results,
    stop: np.ndarray,
) -> int:
    """Returns the number of frames that were decoded, from the first on. It means nothing if `stop[0]` was set."""
    control_word = flush_denormals()
    begun = busy = spent = int64(0)
    for lane in range(FLOAT_LANES):
        lanes.frame[lane] = IDLE
    while not stop[0]:
        new = int64(0)
        for lane in range(FLOAT_LANES):
            if lanes.frame[lane] == IDLE and begun + new < len(out.passes) and spent < limits.allowance:
                lanes.frame[lane], lanes.entering[new] = begun + new, lane
                new += 1
        _load(alphabet, graph, source, work, lanes, new)
        begun += new
        busy += new
        if not busy:
            break
        if limits.passes:
            one_pass(alphabet, labels, graph, work, stop)
            spent += busy
        nonzero_lanes = _mark_nonzero(alphabet, work, lanes)
        for lane in range(FLOAT_LANES):
            frame = lanes.frame[lane]
            if frame == IDLE:
                continue
            out.passes[frame] += limits.passes > 0
            is_zero_word = not nonzero_lanes >> lane & 1
            out.has_ended[frame] = is_zero_word or _is_codeword(alphabet, field, graph, work, lanes, lane)
            if out.has_ended[frame] or out.passes[frame] == limits.passes:
                _report(alphabet, work, lanes, lane, is_zero_word, out)
                lanes.frame[lane] = IDLE
                busy -= 1
    restore_denormals(control_word)
    return begun


@entry
def pass_once(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, stop: np.ndarray) -> None:
    """For a caller that looks at the messages between passes."""
    control_word = flush_denormals()
    one_pass(alphabet, labels, graph, work, stop)
    restore_denormals(control_word)


@helper
def _load(alphabet: Alphabet, graph: Graph, source: Source, work: Workspace, lanes: Lanes, new: int) -> None:
    """Gives the first so many of the entering lanes their reads."""
    q, n, beliefs = field_size(alphabet), len(work.beliefs), flat(work.beliefs)
    block = _LOADED_TOGETHER // q
    for start in range(0, n, block):
        for k in range(new):
            _load_reads(alphabet, source, work, lanes, flat(lanes.entering)[k], start, min(n, start + block))
    for k in range(new):
        lane = flat(lanes.entering)[k]
        for symbol in graph.punctured:
            for value in range(q):
                beliefs[(symbol * q + value) * FLOAT_LANES + lane] = 1
        for at in range(lane, work.channel.size, FLOAT_LANES):
            flat(work.channel)[at] = beliefs[at]
        for number, symbol in enumerate(work.wide.symbols):
            for value in range(q):
                at = (number * q + value) * FLOAT_LANES + lane
                flat(work.wide.mantissas)[at] = beliefs[(symbol * q + value) * FLOAT_LANES + lane] * TOP
                flat(work.wide.exponents)[at] = 0
        work.fresh[lane] = NO_MESSAGE


@inlined
def _load_reads(
    alphabet: Alphabet, source: Source, work: Workspace, lanes: Lanes, lane: int, start: int, end: int
) -> None:
    q, sampler, first_read = field_size(alphabet), source.sampler, flat(lanes.frame)[lane] * len(work.beliefs)
    if len(source.given):
        for symbol in range(start, end):
            draw = int64(flat(source.given)[first_read + symbol])
            _put_weights(alphabet, sampler.weights, draw * q, work, lane, symbol)
    elif not sampler.has_sets:
        for symbol in range(start, end):
            draw = choose_draw(sampler, numbered_bits(source.key, first_read + symbol))
            _put_weights(alphabet, sampler.weights, draw * q, work, lane, symbol)
    else:
        for symbol in range(start, end):
            draw_read(sampler, numbered_bits(source.key, first_read + symbol), lanes.weights)
            _put_weights(alphabet, lanes.weights, 0, work, lane, symbol)


@inlined
def _put_weights(alphabet: Alphabet, weights: np.ndarray, first: int, work: Workspace, lane: int, symbol: int) -> None:
    q = field_size(alphabet)
    for value in range(q):
        flat(work.beliefs)[(symbol * q + value) * FLOAT_LANES + lane] = flat(weights)[first + value]


@helper
def _mark_nonzero(alphabet: Alphabet, work: Workspace, lanes: Lanes) -> int:
    """Fills `is_nonzero`. Returns a bit for each lane that has any such symbol."""
    q = field_size(alphabet)
    any_symbol = int64(0)
    for symbol in range(len(work.beliefs)):
        belief = floats_at(work.beliefs, symbol * q)
        rival = belief[1]
        for value in range(2, q):
            rival = larger(rival, belief[value])
        marks = lanes_at_most(belief[0], rival * in_every_lane(alphabet, MARGIN))
        flat(lanes.is_nonzero)[symbol] = marks
        any_symbol |= marks
    return any_symbol


@inlined
def _decision(alphabet: Alphabet, work: Workspace, lanes: Lanes, lane: int, symbol: int) -> int:
    """The likeliest value, or _TIE."""
    q = field_size(alphabet)
    if not flat(lanes.is_nonzero)[symbol] >> lane & 1:
        return 0
    best = int64(0)
    largest = rival = np.float32(0)
    for value in range(q):
        belief = flat(work.beliefs)[(symbol * q + value) * FLOAT_LANES + lane]
        rival = max(rival, min(belief, largest))
        if belief > largest:
            best, largest = value, belief
    return best if largest > rival * np.float32(MARGIN) else _TIE


@inlined
def _is_codeword(
    alphabet: Alphabet, field: FieldTables, graph: Graph, work: Workspace, lanes: Lanes, lane: int
) -> bool:
    """For a lane with some nonzero symbol. In a sweep, a check of the first such symbols nearly always says no."""
    suspects = 0
    for symbol in range(len(lanes.word)):
        if flat(lanes.is_nonzero)[symbol] >> lane & 1:
            if not _satisfies_its_checks(alphabet, field, graph, work, lanes, lane, symbol):
                return False
            suspects += 1
            if suspects == _SUSPECTS:
                break
    for symbol in range(len(lanes.word)):
        if not _decide(alphabet, work, lanes, lane, symbol):
            return False
    for check in range(len(graph.row_start) - 1):  # noqa: SIM110 (Numba has no generators)
        if not _is_satisfied(field, graph, lanes.word, int64(check)):
            return False
    return True


@inlined
def _satisfies_its_checks(
    alphabet: Alphabet, field: FieldTables, graph: Graph, work: Workspace, lanes: Lanes, lane: int, symbol: int
) -> bool:
    for at in range(graph.symbol_start[symbol], graph.symbol_start[symbol + 1]):
        check = graph.symbol_checks[at]
        for edge in range(graph.row_start[check], graph.row_start[check + 1]):
            if not _decide(alphabet, work, lanes, lane, int64(graph.columns[edge])):
                return False
        if not _is_satisfied(field, graph, lanes.word, int64(check)):
            return False
    return True


@inlined
def _decide(alphabet: Alphabet, work: Workspace, lanes: Lanes, lane: int, symbol: int) -> bool:
    """Puts the symbol's value into `word`. Returns False if it has none."""
    value = _decision(alphabet, work, lanes, lane, symbol)
    flat(lanes.word)[symbol] = value
    return value != _TIE


@inlined
def _is_satisfied(field: FieldTables, graph: Graph, word: np.ndarray, check: int) -> bool:
    total = np.uint8(0)
    for edge in range(graph.row_start[check], graph.row_start[check + 1]):
        total = field.add[total, field.mul[flat(graph.labels)[edge], flat(word)[flat(graph.columns)[edge]]]]
    return total == 0


@inlined
def _likeliest_nonzero(alphabet: Alphabet, work: Workspace, lane: int, symbol: int) -> int:
    first, best = symbol * field_size(alphabet) * FLOAT_LANES + lane, 1
    for value in range(2, field_size(alphabet)):
        if flat(work.beliefs)[first + value * FLOAT_LANES] > flat(work.beliefs)[first + best * FLOAT_LANES]:
            best = value
    return best


@helper
def _report(alphabet: Alphabet, work: Workspace, lanes: Lanes, lane: int, is_zero_word: bool, out: Results) -> None:
    frame = lanes.frame[lane]
    if not is_zero_word:
        for symbol in range(len(lanes.is_nonzero)):
            out.nonzero[frame] += flat(lanes.is_nonzero)[symbol] >> lane & 1
        for symbol in range(out.decisions.shape[1] if len(out.decisions) else 0):
            if flat(lanes.is_nonzero)[symbol] >> lane & 1:
                out.decisions[frame, symbol] = _likeliest_nonzero(alphabet, work, lane, symbol)
    if len(out.beliefs):
        count = len(work.beliefs) * field_size(alphabet)
        for at in range(count):
            flat(out.beliefs)[frame * count + at] = flat(work.beliefs)[at * FLOAT_LANES + lane]
