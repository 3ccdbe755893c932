"""One pass of belief propagation over all checks.

A symbol's *belief* is its channel weights times the messages of all its checks, so what it tells one check is its
belief over that check's message. Messages are kept in the check's terms: entry y is for the value y / label.

With F for the Fourier transform over the field's addition, a check does this for each of its symbols i:

    said_i = belief_i / message_i
    message_i = F^-1(the product over the other symbols j of F(said_j)), raised to the clip
    belief_i = said_i message_i
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from qsim.decoders.belief_propagation import USUAL_CLIP
from qsim.kernels.beliefs.spectra import entries_a_number, multiply, set_constant, transform, transform_back
from qsim.kernels.beliefs.wide import NARROW_DEGREE, TOP, Wide, show
from qsim.kernels.llvm.floats import FLOAT_LANES, Floats, aligned_floats, floats_at, in_every_lane, larger, stack_floats
from qsim.kernels.llvm.vector import Pointer, field_size, flat, prefetch
from qsim.model.code import Code
from qsim.model.field import Field, frozen
from qsim.model.fourier import Fourier, fourier_matrices
from qsim.model.graph import Graph
from qsim.support.jit import Alphabet, helper, inlined, int64

LEAST_MESSAGE = 1e-7  # the usual clip: the rounding noise of a transform in 32 bits
NO_MESSAGE = 2.0  # above every real entry, and the same for all values, so it stands for a check that has not spoken
_TAKE_OUT, _PUT_IN = int64(0), int64(1)  # a message
_VECTORS_A_LINE = 16 // FLOAT_LANES  # of the cache


class Labels(NamedTuple):
    """A field, as the checks need it."""

    quotients: np.ndarray  # [label, y]: y / label
    fourier: Fourier


class Workspace(NamedTuple):
    """Every array's last axis is the lanes."""

    beliefs: np.ndarray  # [symbol, value]
    messages: np.ndarray  # [edge, term]: from the checks
    channel: np.ndarray  # [symbol, value]; only flooding needs it, and otherwise it is empty
    fresh: np.ndarray  # NO_MESSAGE in the lanes whose messages are still those of an earlier frame, and otherwise 0
    least_ratio: float  # of a message's entries; 0 for the usual clip, which is on the entries themselves
    wide: Wide
    # For the edges of one check:
    spectra: np.ndarray  # [place, entry]: of what the symbol said; the entry 0 holds the factor that normalised it
    before: np.ndarray  # [place, entry]: the product of the spectra before this one


@functools.cache
def labels_of(field: Field, bits: int) -> Labels:
    return Labels(frozen(field.mul[field.inv]), fourier_matrices(field.q, bits))


def float_bits(clip: float) -> int:
    return 32 if clip <= USUAL_CLIP else 64


def workspace(code: Code, is_flooding: bool, clip: float) -> Workspace:
    def ones(*shape: int) -> np.ndarray:
        array = aligned_floats(*shape, bits=float_bits(clip))
        array[:] = 1
        return array

    q, longest = code.q, int(code.check_degrees.max())
    wide = np.flatnonzero(code.symbol_degrees > NARROW_DEGREE)
    number_of = np.full(code.n, -1, np.int32)
    number_of[wide] = np.arange(len(wide))
    return Workspace(
        wide=Wide(wide, number_of, mantissas=ones(len(wide), q), exponents=ones(len(wide), q)),
        beliefs=ones(code.n, q),
        messages=ones(code.edges, q),
        channel=ones(code.n * is_flooding, q),
        fresh=aligned_floats(bits=float_bits(clip)),
        least_ratio=0.0 if clip == USUAL_CLIP else math.exp(-clip),
        spectra=ones(longest, q),
        before=ones(longest + 1, q),
    )


def workspace_bytes(code: Code, is_flooding: bool, clip: float) -> int:
    rows = code.n * (1 + is_flooding) + code.edges + 2 * int(code.check_degrees.max()) + 1
    rows += 2 * int(np.count_nonzero(code.symbol_degrees > NARROW_DEGREE))
    return rows * code.q * FLOAT_LANES * float_bits(clip) // 8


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
        _listen(alphabet, labels, graph, work, first, end)
        if is_layered and not work.least_ratio:  # the usual case gets a loop without these two tests
            _answer(alphabet, labels, graph, work, first, end, True, 0.0)
        else:
            _answer(alphabet, labels, graph, work, first, end, is_layered, work.least_ratio)
        if follows_wide:
            for edge in range(first, end):
                _update_wide(alphabet, labels, graph, work, edge, _PUT_IN)
    if not is_layered:
        _gather_beliefs(alphabet, labels, graph, work)
    floats_at(work.fresh, 0)[0] = in_every_lane(alphabet, 0)


@inlined
def _value_order(alphabet: Alphabet, graph: Graph, edge: int) -> int:
    """Where the row of this edge's label starts in `quotients`."""
    return int64(flat(graph.labels)[edge]) * field_size(alphabet)


@inlined
def _value_of(alphabet: Alphabet, labels: Labels, order: int, term: int) -> int:
    """The term 0 is the value 0 under every label, and GF(2) has no other label than 1."""
    return term if term == 0 or field_size(alphabet) == 2 else int64(flat(labels.quotients)[order + term])


@inlined
def _belief_on(alphabet: Alphabet, graph: Graph, work: Workspace, edge: int) -> Pointer:
    return floats_at(work.beliefs, int64(flat(graph.columns)[edge]) * field_size(alphabet))


@inlined
def _fetch(alphabet: Alphabet, vectors: Pointer, value: int) -> None:
    """A long code does not fit in the cache. This goes value by value, since a whole edge at once stalls the core."""
    if field_size(alphabet) > 2 and value % _VECTORS_A_LINE == 0:
        prefetch(vectors, value)


@inlined
def _coming_edge(graph: Graph, end: int, place: int) -> int:
    """That of the next check, as far as there are any."""
    return min(end + place, len(graph.columns) - 1)


@inlined
def _take_out_message(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, edge: int) -> None:
    """What the symbol says takes the message's place: its belief over that message, up to a factor."""
    q, fresh = field_size(alphabet), floats_at(work.fresh, 0)[0]
    belief, message = _belief_on(alphabet, graph, work, edge), floats_at(work.messages, edge * q)
    order = _value_order(alphabet, graph, edge)
    if q % 2:
        for y in range(q):
            message[y] = belief[_value_of(alphabet, labels, order, y)] / larger(message[y], fresh)
        return
    # Division is slow, so two values share one: 1 / a = b / (a b). Values that were tied stay exactly so.
    for y in range(0, q, 2):
        a, b = larger(message[y], fresh), larger(message[y + 1], fresh)
        shared = in_every_lane(alphabet, 1) if q == 2 else in_every_lane(alphabet, 1) / (a * b)
        message[y] = belief[_value_of(alphabet, labels, order, y)] * (b * shared)
        message[y + 1] = belief[_value_of(alphabet, labels, order, y + 1)] * (a * shared)


@inlined
def _listen(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, first: int, end: int) -> None:
    """Takes in a check's symbols from first to last, and fills `spectra` and `before`.

    Until the check answers, each edge's message holds what the symbol said.
    """
    q = field_size(alphabet)
    for edge in range(first, end if q > 2 else first):  # in a loop of its own, the divisions of several edges overlap
        _take_out_message(alphabet, labels, graph, work, edge)
    terms = stack_floats(alphabet)
    set_constant(alphabet, floats_at(work.before, 0), in_every_lane(alphabet, 1))
    for edge in range(first, end):
        place = (edge - first) * q
        spectrum, before = floats_at(work.spectra, place), floats_at(work.before, place)
        if q == 2:
            _take_out_message(alphabet, labels, graph, work, edge)
        coming_belief = _belief_on(alphabet, graph, work, _coming_edge(graph, end, edge - first))
        for y in range(q):
            _fetch(alphabet, coming_belief, y)
            terms[y] = floats_at(work.messages, edge * q)[y]
        transform(alphabet, labels.fourier, terms)
        spectrum[0] = scale = in_every_lane(alphabet, 1) / terms[0]
        for k in range(1, q, entries_a_number(alphabet)):
            for part in range(k, k + entries_a_number(alphabet)):
                spectrum[part] = terms[part] = terms[part] * scale
            multiply(alphabet, before, terms, floats_at(work.before, place + q), k)


@inlined
def _answer(
    alphabet: Alphabet,
    labels: Labels,
    graph: Graph,
    work: Workspace,
    first: int,
    end: int,
    is_layered: bool,
    least_ratio: float,
) -> None:
    """From last to first, tells each symbol the distribution of minus the sum of the others' terms."""
    q = field_size(alphabet)
    terms, after = stack_floats(alphabet), stack_floats(alphabet)
    uniform = in_every_lane(alphabet, 1 / q)  # the factor of the transform back
    set_constant(alphabet, after, uniform)
    for edge in range(end - 1, first - 1, -1):
        place = (edge - first) * q
        spectrum = floats_at(work.spectra, place)
        terms[0] = uniform
        for k in range(1, q, entries_a_number(alphabet)):
            multiply(alphabet, floats_at(work.before, place), after, terms, k)
            multiply(alphabet, after, spectrum, after, k)
        transform_back(alphabet, labels.fourier, terms)
        least = _least_entry(alphabet, least_ratio, terms)
        belief, message = _belief_on(alphabet, graph, work, edge), floats_at(work.messages, edge * q)
        coming_message = floats_at(work.messages, _coming_edge(graph, end, end - 1 - edge) * q)
        order, scale = _value_order(alphabet, graph, edge), spectrum[0] * in_every_lane(alphabet, TOP)
        for y in range(q):
            _fetch(alphabet, coming_message, y)
            said = message[y] * scale
            message[y] = answer = larger(terms[y], least)
            if is_layered:
                belief[_value_of(alphabet, labels, order, y)] = said * answer


@inlined
def _least_entry(alphabet: Alphabet, least_ratio: float, message: Pointer) -> Floats:
    if not least_ratio:
        return in_every_lane(alphabet, LEAST_MESSAGE)
    largest = message[0]
    for y in range(1, field_size(alphabet)):
        largest = larger(largest, message[y])
    return largest * in_every_lane(alphabet, least_ratio)


@helper
def _update_wide(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, edge: int, change: int) -> None:
    """If the edge's symbol is wide, takes the edge's message out of its belief or puts it in."""
    q, number = field_size(alphabet), int64(flat(work.wide.number_of)[flat(graph.columns)[edge]])
    if number < 0:
        return
    mantissas, message = floats_at(work.wide.mantissas, number * q), floats_at(work.messages, edge * q)
    order, fresh = _value_order(alphabet, graph, edge), floats_at(work.fresh, 0)[0]
    for y in range(q):
        value = _value_of(alphabet, labels, order, y)
        if change == _PUT_IN:
            mantissas[value] *= message[y]
        else:
            mantissas[value] = mantissas[value] / larger(message[y], fresh)
    if change == _PUT_IN:
        show(alphabet, work.wide, number, _belief_on(alphabet, graph, work, edge))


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
            message, order = floats_at(work.messages, edge * q), _value_order(alphabet, graph, edge)
            largest = belief[0]
            for value in range(1, q):
                largest = larger(largest, belief[value])
            scale = in_every_lane(alphabet, TOP) / largest
            for y in range(q):
                value = _value_of(alphabet, labels, order, y)
                belief[value] = belief[value] * scale * message[y]
