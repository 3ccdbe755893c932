"""One pass of belief propagation over all checks."""

import numpy as np

from qsim.kernels.beliefs.checks import answer, listen
from qsim.kernels.beliefs.grid_checks import answer_by_grid, listen_by_grid
from qsim.kernels.beliefs.wide import TOP, show
from qsim.kernels.beliefs.workspace import Labels, Workspace, belief_on, value_of, value_order
from qsim.kernels.llvm.floats import floats_at, in_every_lane, larger, row_length
from qsim.kernels.llvm.vector import field_size, flat
from qsim.model.graph import Graph
from qsim.support.jit import Alphabet, helper, inlined, int64

_TAKE_OUT, _PUT_IN = int64(0), int64(1)  # a message


@helper
def one_pass(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, stop: np.ndarray) -> None:
    """Layered, where each check sees what the ones before it have said; or flooding, if the workspace is for that."""
    is_layered = len(work.channel) == 0
    follows_wide = is_layered and len(work.wide.symbols) > 0
    starts = flat(graph.row_start)
    for check in range(len(graph.row_start) - 1):
        if flat(stop)[0]:
            return
        first, end = int64(starts[check]), int64(starts[check + 1])
        if follows_wide:
            for edge in range(first, end):
                _update_wide(alphabet, labels, graph, work, edge, _TAKE_OUT)
        _update_check(alphabet, labels, graph, work, first, end)
        if follows_wide:
            for edge in range(first, end):
                _update_wide(alphabet, labels, graph, work, edge, _PUT_IN)
    if not is_layered:
        _gather_beliefs(alphabet, labels, graph, work)
    floats_at(work.fresh, 0)[0] = in_every_lane(alphabet, 0)


@inlined
def _update_check(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, first: int, end: int) -> None:
    if row_length(alphabet) < field_size(alphabet):
        listen_by_grid(alphabet, labels, graph, work, first, end)
        answer_by_grid(alphabet, labels, graph, work, first, end)
        return
    is_layered = len(work.channel) == 0
    listen(alphabet, labels, graph, work, first, end)
    if is_layered and not work.least_ratio:  # the usual case gets a loop without these two tests
        answer(alphabet, labels, graph, work, first, end, True, 0.0)
    else:
        answer(alphabet, labels, graph, work, first, end, is_layered, work.least_ratio)


@inlined
def _update_wide(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, edge: int, change: int) -> None:
    """If the edge's symbol is wide, takes the edge's message out of its belief or puts it in."""
    q, number = field_size(alphabet), int64(flat(work.wide.number_of)[flat(graph.columns)[edge]])
    if number < 0:
        return
    mantissas, message = floats_at(work.wide.mantissas, number * q), floats_at(work.messages, edge * q)
    order, fresh = value_order(alphabet, graph, edge), floats_at(work.fresh, 0)[0]
    for y in range(q):
        value = value_of(alphabet, labels, order, y)
        if change == _PUT_IN:
            mantissas[value] *= message[y]
        else:
            mantissas[value] = mantissas[value] / larger(message[y], fresh)
    if change == _PUT_IN:
        show(alphabet, work.wide, number, belief_on(alphabet, graph, work, edge))


@helper
def _gather_beliefs(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace) -> None:
    """Flooding's second half: each belief anew, scaled to a largest value of TOP before each message."""
    q = field_size(alphabet)
    for symbol in range(len(work.beliefs)):
        belief, channel = floats_at(work.beliefs, symbol * q), floats_at(work.channel, symbol * q)
        for value in range(q):
            belief[value] = channel[value]
        number = int64(flat(work.wide.number_of)[symbol])
        for value in range(q if number >= 0 else 0):
            floats_at(work.wide.mantissas, number * q)[value] = channel[value] * in_every_lane(alphabet, TOP)
            floats_at(work.wide.exponents, number * q)[value] = in_every_lane(alphabet, 0)
        for at in range(graph.symbol_start[symbol], graph.symbol_start[symbol + 1]):
            edge = int64(flat(graph.symbol_edges)[at])
            if number >= 0:
                _update_wide(alphabet, labels, graph, work, edge, _PUT_IN)
                continue
            message, order = floats_at(work.messages, edge * q), value_order(alphabet, graph, edge)
            largest = belief[0]
            for value in range(1, q):
                largest = larger(largest, belief[value])
            scale = in_every_lane(alphabet, TOP) / largest
            for y in range(q):
                value = value_of(alphabet, labels, order, y)
                belief[value] = belief[value] * scale * message[y]
