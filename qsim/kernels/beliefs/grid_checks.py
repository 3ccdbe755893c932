"""What `checks.py` does, to the last bit, in GF(16) and the larger fields of the characteristic 2.

There a message does not fit in the registers, and the time goes to storing it. So its entries are taken as a grid,
whose transform is that of each row and then that of each column. The step before the transform is done on a row while
it is in the registers, and the step after it on a column.

Until the check answers, an edge's message holds its spectrum, and its belief holds what the symbol said.
"""

from qsim.kernels.beliefs.wide import TOP
from qsim.kernels.beliefs.workspace import (
    LEAST_MESSAGE,
    Labels,
    Workspace,
    belief_on,
    coming_edge,
    fetch,
    value_order,
)
from qsim.kernels.llvm.floats import (
    Floats,
    floats_at,
    hadamard_of_column,
    hadamard_of_row,
    in_every_lane,
    larger,
    row_length,
    stack_floats,
)
from qsim.kernels.llvm.vector import Pointer, field_size, flat
from qsim.model.graph import Graph
from qsim.support.jit import Alphabet, inlined, int64

_DISCARDED, _AFTER = 0, 1  # rows of `work.spectra`, which is only scratch here


@inlined
def listen_by_grid(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, first: int, end: int) -> None:
    """Takes in a check's symbols from first to last, and fills `before`."""
    q, width, values = field_size(alphabet), row_length(alphabet), flat(labels.quotients)
    grid, row, column = stack_floats(alphabet), stack_floats(alphabet), stack_floats(alphabet)
    one, fresh = in_every_lane(alphabet, 1), floats_at(work.fresh, 0)[0]
    for edge in range(first, end):
        belief, said = belief_on(alphabet, graph, work, edge), _new_belief_on(alphabet, graph, work, edge)
        message, order = floats_at(work.messages, edge * q), value_order(alphabet, graph, edge)
        coming_belief = belief_on(alphabet, graph, work, coming_edge(graph, end, edge - first))
        for i in range(q // width):
            for j in range(0, width, 2):  # two values share a division
                y = i * width + j
                fetch(alphabet, coming_belief, y)
                fetch(alphabet, coming_belief, y + 1)
                a, b = larger(message[y], fresh), larger(message[y + 1], fresh)
                shared = one / (a * b)
                value, next_value = int64(values[order + y]), int64(values[order + y + 1])
                said[value] = row[j] = belief[value] * (b * shared)
                said[next_value] = row[j + 1] = belief[next_value] * (a * shared)
            _put_transformed_row(alphabet, row, grid, i)
        spectrum, before = message, floats_at(work.before, (edge - first) * q)
        _take_transformed_column(alphabet, grid, 0, column)
        scale = one / column[0]
        for j in range(width):
            _take_transformed_column(alphabet, grid, j, column)
            for i in range(q // width):
                k = i * width + j
                spectrum[k] = entry = column[i] * scale
                before[q + k] = before[k] * entry
        spectrum[0], before[q] = scale, one


@inlined
def answer_by_grid(alphabet: Alphabet, labels: Labels, graph: Graph, work: Workspace, first: int, end: int) -> None:
    """From last to first, tells each symbol the distribution of the sum of the others' terms."""
    q, width, values = field_size(alphabet), row_length(alphabet), flat(labels.quotients)
    grid, row, column = stack_floats(alphabet), stack_floats(alphabet), stack_floats(alphabet)
    after = floats_at(work.spectra, _AFTER * q)
    uniform = in_every_lane(alphabet, 1 / q)  # the factor of the transform back
    for k in range(q):
        after[k] = uniform
    for edge in range(end - 1, first - 1, -1):
        spectrum, before = floats_at(work.messages, edge * q), floats_at(work.before, (edge - first) * q)
        coming_message = floats_at(work.messages, coming_edge(graph, end, end - 1 - edge) * q)
        scale = spectrum[0] * in_every_lane(alphabet, TOP)
        for i in range(q // width):
            for j in range(width):
                k = i * width + j
                fetch(alphabet, coming_message, k)
                row[j] = before[k] * after[k]
                after[k] *= spectrum[k]
            _put_transformed_row(alphabet, row, grid, i)
        after[0] = uniform
        least = _least_entry(alphabet, work.least_ratio, grid)
        message, belief = spectrum, _new_belief_on(alphabet, graph, work, edge)
        order = value_order(alphabet, graph, edge)
        for j in range(width):
            _take_transformed_column(alphabet, grid, j, column)
            for i in range(q // width):
                y = i * width + j
                value = int64(values[order + y])
                message[y] = entry = larger(column[i], least)
                belief[value] = belief[value] * scale * entry


@inlined
def _new_belief_on(alphabet: Alphabet, graph: Graph, work: Workspace, edge: int) -> Pointer:
    """Flooding must leave the beliefs alone until the pass ends, so its new ones are discarded."""
    discarded = floats_at(work.spectra, _DISCARDED * field_size(alphabet))
    return discarded if len(work.channel) else belief_on(alphabet, graph, work, edge)


@inlined
def _put_transformed_row(alphabet: Alphabet, row: Pointer, grid: Pointer, i: int) -> None:
    width = row_length(alphabet)
    hadamard_of_row(alphabet, row)
    for j in range(width):
        grid[i * width + j] = row[j]


@inlined
def _take_transformed_column(alphabet: Alphabet, grid: Pointer, j: int, column: Pointer) -> None:
    width = row_length(alphabet)
    for i in range(field_size(alphabet) // width):
        column[i] = grid[i * width + j]
    hadamard_of_column(alphabet, column)


@inlined
def _least_entry(alphabet: Alphabet, least_ratio: float, grid: Pointer) -> Floats:
    """A clip other than the usual one needs the message's largest entry, so the columns are then transformed twice."""
    if not least_ratio:
        return in_every_lane(alphabet, LEAST_MESSAGE)
    column, largest = stack_floats(alphabet), in_every_lane(alphabet, 0)
    for j in range(row_length(alphabet)):
        _take_transformed_column(alphabet, grid, j, column)
        for i in range(field_size(alphabet) // row_length(alphabet)):
            largest = larger(largest, column[i])
    return largest * in_every_lane(alphabet, least_ratio)
