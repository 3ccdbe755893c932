"""The probability of the cores on a stopping set, as a function of the labels.

Its elimination order gives a value to every symbol. Each check that is left over either holds, or has two symbols and
misses by a factor. Those factors generate a subgroup of GF(q)*, and the multiples of the values by that subgroup
support each other: that is the core. A codeword is the case of the subgroup {1}.

Logarithms are to the base of a generator. A *miss* is the logarithm of such a factor, and a subgroup is named by its
*index*, the number of its cosets: the gcd of q - 1 and the misses.
"""

from typing import NamedTuple

import numpy as np

from qsim.improvement.elimination import FREE, GIVES, TERM, TESTS, Orders
from qsim.kernels.cores.containing import outcome_table, set_holds
from qsim.model.channel import Channel, outcomes
from qsim.model.field import Field, FieldTables, field_tables, powers_of_a_generator
from qsim.support.jit import entry, helper, inlined, int64

NO_CORE = 0  # in place of an index

_set_holds = entry(set_holds.py_func)  # type: ignore[attr-defined]


class ProbabilityTables(NamedTuple):
    """A field, and a channel at one eps."""

    field: FieldTables
    logs: np.ndarray
    powers: np.ndarray
    gcd: np.ndarray  # of two numbers up to q - 1
    cosets: np.ndarray  # [index, logarithm]: the probability that a symbol's set holds that element's coset
    is_harmful: np.ndarray  # for each miss, whether any set holds a coset of the subgroup that it generates
    is_uniform: bool  # whether the channel treats all values alike


def probability_tables(field: Field, channel: Channel, eps: float) -> ProbabilityTables:
    order, powers = field.q - 1, powers_of_a_generator(field)
    cosets = np.zeros((field.q, order))
    for index in np.unique(np.gcd(order, np.arange(field.q))):
        subgroup = np.ascontiguousarray(powers[::index])
        cosets[index] = [eps * _set_holds(outcome_table(channel), subgroup, np.array(field.mul[x])) for x in powers]
    return _tables(field, cosets, is_uniform=all(outcome.members is None for outcome in outcomes(channel)))


def overlap_tables(field: Field, overlaps: np.ndarray) -> ProbabilityTables:
    """For a soft decoder, which fails on single values: a word weighs the product of their overlaps."""
    cosets = np.zeros((field.q, field.q - 1))
    cosets[-1] = overlaps[powers_of_a_generator(field)]
    return _tables(field, cosets, is_uniform=False)


def _tables(field: Field, cosets: np.ndarray, is_uniform: bool) -> ProbabilityTables:
    order, powers = field.q - 1, powers_of_a_generator(field)
    logs = np.zeros(field.q, np.int64)
    logs[powers] = np.arange(order)
    gcd = np.gcd.outer(np.arange(field.q), np.arange(field.q))
    return ProbabilityTables(
        field=field_tables(field),
        logs=logs,
        powers=powers,
        gcd=gcd,
        cosets=cosets,
        is_harmful=cosets[gcd[order, :order]].max(axis=1) > 0,
        is_uniform=is_uniform,
    )


@helper
def solve(
    orders: Orders, tables: ProbabilityTables, labels: np.ndarray, k: int, second: int, values: np.ndarray
) -> tuple[int, int]:
    """Fills in the values of set k, with 1 and `second` as the free choices.

    Returns the subgroup's index, or NO_CORE; and the miss of the first test.
    """
    index = len(tables.powers)
    first_miss = -1
    choice = 1
    total = terms = 0
    for at in range(orders.start[k], orders.end[k]):
        member, kind = orders.members[at], orders.kinds[at]
        label = labels[orders.edges[at]]
        if kind == FREE:
            values[member] = choice
            choice = second
        elif kind == TERM:
            total = int64(tables.field.add[total, tables.field.mul[label, values[member]]])
            terms += 1
        else:
            needed = tables.field.mul[tables.field.neg[total], tables.field.inv[label]]
            if not needed or (kind == TESTS and terms > 1 and needed != values[member]):
                return NO_CORE, 0
            if kind == GIVES:
                values[member] = needed
            else:
                miss = tables.logs[tables.field.mul[needed, tables.field.inv[values[member]]]]
                index = tables.gcd[index, miss]
                if first_miss < 0:
                    first_miss = miss
            total = terms = 0
    return index, max(first_miss, 0)


@helper
def probability_of_cores(
    orders: Orders, tables: ProbabilityTables, labels: np.ndarray, k: int, values: np.ndarray
) -> float:
    """Of the cores that use every symbol of set k, summed."""
    if not orders.free[k]:
        return 0.0
    order = len(tables.powers)
    last_second = order if orders.free[k] == 2 else 1
    total = 0.0
    for second in range(1, last_second + 1):
        index = solve(orders, tables, labels, k, second, values)[0]
        if index != NO_CORE and tables.is_harmful[index % order]:
            total += _probability_of_multiples(orders, tables, k, index, values)
    return total * orders.weights[k]


@inlined
def _probability_of_multiples(
    orders: Orders, tables: ProbabilityTables, k: int, index: int, values: np.ndarray
) -> float:
    """A core has a different multiple for each coset."""
    if tables.is_uniform:
        return index * _probability_of_multiple(orders, tables, k, index, values, 0)
    total = 0.0
    for shift in range(index):
        total += _probability_of_multiple(orders, tables, k, index, values, shift)
    return total


@inlined
def _probability_of_multiple(
    orders: Orders, tables: ProbabilityTables, k: int, index: int, values: np.ndarray, shift: int
) -> float:
    probability = 1.0
    for place in range(orders.stored.shape[1]):
        if orders.stored[k, place]:
            probability *= tables.cosets[index, (tables.logs[values[place]] + shift) % len(tables.powers)]
            if not probability:
                break
    return probability
