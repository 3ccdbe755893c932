"""What one check does in belief propagation.

With F for the Fourier transform over the field's addition, it does this for each of its symbols i:

    said_i = belief_i / message_i
    message_i = F^-1(the product over the other symbols j of F(said_j)), raised to the clip
    belief_i = said_i message_i

Flooding leaves out the last step.
"""

from qsim.kernels.beliefs.spectra import entries_a_number, multiply, set_constant, transform, transform_back
from qsim.kernels.beliefs.wide import TOP
from qsim.kernels.beliefs.workspace import (
    LEAST_MESSAGE,
    Labels,
    Workspace,
    belief_on,
    coming_edge,
    fetch,
    value_of,
    value_order,
)
from qsim.kernels.llvm.floats import Floats, floats_at, in_every_lane, larger, stack_floats
from qsim.kernels.llvm.vector import Pointer, field_size
from qsim.model.graph import Graph
from qsim.support.jit import Alphabet, inlined


@inlined
def _take_out_message(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, edge: int) -> None:
    """What the symbol says takes the message's place: its belief over that message, up to a factor."""
    q, fresh = field_size(alphabet), floats_at(work.fresh, 0)[0]
    belief, message = belief_on(alphabet, graph, work, edge), floats_at(work.messages, edge * q)
    order = value_order(alphabet, graph, edge)
    if q % 2:
        for y in range(q):
            message[y] = belief[value_of(alphabet, labels, order, y)] / larger(message[y], fresh)
        return
    # Division is slow, so two values share one: 1 / a = b / (a b). Values that were tied stay exactly so.
    for y in range(0, q, 2):
        a, b = larger(message[y], fresh), larger(message[y + 1], fresh)
        shared = in_every_lane(alphabet, 1) if q == 2 else in_every_lane(alphabet, 1) / (a * b)
        message[y] = belief[value_of(alphabet, labels, order, y)] * (b * shared)
        message[y + 1] = belief[value_of(alphabet, labels, order, y + 1)] * (a * shared)


@inlined
def listen(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, first: int, end: int) -> None:
    """Takes in a check's symbols from first to last, and fills `spectra` and `before`.

    Until the check answers, each edge's message holds what the symbol said.
    """
    q = field_size(alphabet)
    divides_first = q in (4, 8)  # in a loop of its own, the divisions of several edges overlap; no other field gains
    for edge in range(first, end if divides_first else first):
        _take_out_message(alphabet, labels, graph, work, edge)
    terms, product = stack_floats(alphabet), stack_floats(alphabet)  # the latter is `before`, kept in registers
    set_constant(alphabet, product, in_every_lane(alphabet, 1))
    for edge in range(first, end):
        place = (edge - first) * q
        spectrum, before = floats_at(work.spectra, place), floats_at(work.before, place)
        if not divides_first:
            _take_out_message(alphabet, labels, graph, work, edge)
        coming_belief = belief_on(alphabet, graph, work, coming_edge(graph, end, edge - first))
        for y in range(q):
            fetch(alphabet, coming_belief, y)
            terms[y] = floats_at(work.messages, edge * q)[y]
        transform(alphabet, labels.fourier, terms)
        spectrum[0] = scale = in_every_lane(alphabet, 1) / terms[0]
        for k in range(1, q, entries_a_number(alphabet)):
            for part in range(k, k + entries_a_number(alphabet)):
                spectrum[part] = terms[part] = terms[part] * scale
                before[part] = product[part]
            multiply(alphabet, product, terms, product, k)


@inlined
def answer(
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
        belief, message = belief_on(alphabet, graph, work, edge), floats_at(work.messages, edge * q)
        coming_message = floats_at(work.messages, coming_edge(graph, end, end - 1 - edge) * q)
        order, scale = value_order(alphabet, graph, edge), spectrum[0] * in_every_lane(alphabet, TOP)
        for y in range(q):
            fetch(alphabet, coming_message, y)
            said = message[y] * scale
            message[y] = entry = larger(terms[y], least)
            if is_layered:
                belief[value_of(alphabet, labels, order, y)] = said * entry


@inlined
def _least_entry(alphabet: Alphabet, least_ratio: float, message: Pointer) -> Floats:
    if not least_ratio:
        return in_every_lane(alphabet, LEAST_MESSAGE)
    largest = message[0]
    for y in range(1, field_size(alphabet)):
        largest = larger(largest, message[y])
    return largest * in_every_lane(alphabet, least_ratio)
