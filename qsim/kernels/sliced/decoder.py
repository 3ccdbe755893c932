"""The bit-sliced decoder: it decodes 512 frames at once, one in each lane of a vector word."""

from typing import NamedTuple

import numpy as np

from qsim.kernels.llvm.planes import (
    add_planes,
    at_piece,
    keep_planes,
    kept_planes,
    load_planes,
    narrow_planes,
    piece_count,
    slot_at,
    slot_length,
)
from qsim.kernels.llvm.vector import (
    LANES,
    WORD_LENGTH,
    Pointer,
    Word,
    any_bit,
    count_bits,
    field_size,
    flat,
    no_lanes,
    plane_count,
    prefetch_near,
    stack_words,
    words_of,
)
from qsim.kernels.sliced.pairs import find_pairs, mark_wide_checks, narrow_to_pairs
from qsim.kernels.sliced.peeling import Peeling, new_peeling, peel, union_of
from qsim.kernels.tables import Arithmetic
from qsim.model.code import Code
from qsim.model.graph import Graph
from qsim.model.masks import aligned_zeros
from qsim.support.jit import Alphabet, helper, inlined, int64

_LOOKAHEAD = 12  # edges between the prefetch of a symbol and its use
_PREFETCHED_PLANES = 2**12  # 256 KiB; for fewer, prefetching does not pay
_PEELING_WORK = 12  # of a peeling pass, where that of a full pass is q^2
_OWN, _OTHERS, _SUMS = 0, 1, 2  # the first slots; the partial sums of a check follow from _SUMS on


class Workspace(NamedTuple):
    sets: np.ndarray  # [symbol, plane, word]
    previous: np.ndarray  # the sets before this iteration; empty unless flooding
    peeling: Peeling  # with empty planes unless the schedule is auto
    due: np.ndarray  # whether a pass visits each check; empty unless peeling keeps pairs
    slots: np.ndarray  # for the terms and partial sums of one check
    peeling_cost: int  # a peeling pass is worth its time while it changes more lanes than this


def workspace(code: Code, alphabet: Alphabet, schedule: str, pairing: bool = False) -> Workspace:
    width = code.q - alphabet.first
    return Workspace(
        sets=aligned_zeros(code.n, width, WORD_LENGTH),
        previous=aligned_zeros(code.n if schedule == "flooding" else 0, width, WORD_LENGTH),
        peeling=new_peeling(code, schedule == "auto", pairing),
        due=np.zeros(code.m * pairing, bool),
        slots=aligned_zeros(_SUMS + 1 + int(code.check_degrees.max()), slot_length(code.q), WORD_LENGTH),
        peeling_cost=0 if code.q == 2 or pairing else min(LANES, _PEELING_WORK * LANES // code.q**2),
    )


@inlined
def _fetch_ahead(alphabet: Alphabet, graph: Graph, sets: Pointer, edge: int, end: int) -> None:
    """One symbol at a time, between sumsets: a whole check's worth at once stalls the core."""
    if edge < end:
        for x in range(plane_count(alphabet)):
            prefetch_near(sets, flat(graph.columns)[edge + _LOOKAHEAD] * plane_count(alphabet) + x)


@inlined
def _visit(
    alphabet: Alphabet,
    field: Arithmetic,
    graph: Graph,
    source: Pointer,
    target: Pointer,
    slots: Pointer,
    first: int,
    degree: int,
    prefetched: int,
    changed: Pointer,
) -> None:
    """Narrows each symbol of one check to what the sum of the others allows."""
    for piece in range(piece_count(alphabet)):
        here, there = at_piece(alphabet, source, piece), at_piece(alphabet, target, piece)
        lanes = at_piece(alphabet, changed, piece)
        _visit_piece(alphabet, field, graph, here, there, slots, first, degree, 0 if piece else prefetched, lanes)


@inlined
def _visit_piece(
    alphabet: Alphabet,
    field: Arithmetic,
    graph: Graph,
    source: Pointer,
    target: Pointer,
    slots: Pointer,
    first: int,
    degree: int,
    prefetched: int,
    changed: Pointer,
) -> None:
    q, width = field_size(alphabet), plane_count(alphabet)
    order = flat(field.plane_order)
    columns, labels = flat(graph.columns), flat(graph.labels)
    last = first + degree - 1
    own_slot = slot_at(alphabet, slots, _OWN)
    others_slot = slot_at(alphabet, slots, _OTHERS)
    slot = slot_at(alphabet, slots, _SUMS)
    # Forwards, `before` is the sum of the terms before an edge. Each is kept for the way back.
    _fetch_ahead(alphabet, graph, source, first, prefetched)
    before = load_planes(alphabet, source, columns[first] * width, order, labels[first] * q, slot)
    for k in range(1, degree - 1):
        _fetch_ahead(alphabet, graph, source, first + k, prefetched)
        keep_planes(alphabet, before, slot)
        slot = slot_at(alphabet, slots, _SUMS + k)
        own = load_planes(alphabet, source, columns[first + k] * width, order, labels[first + k] * q, own_slot)
        before = add_planes(alphabet, before, own, slot)
    _fetch_ahead(alphabet, graph, source, last, prefetched)
    # Backwards, `after` is the sum of the terms after it, and the two together are all the others.
    slot = slot_at(alphabet, slots, _SUMS + degree - 1)
    after = load_planes(alphabet, source, columns[last] * width, order, labels[last] * q, slot)
    narrow_planes(alphabet, target, columns[last] * width, order, labels[last] * q, before, changed)
    for back in range(2, degree):
        symbol, label = columns[first + degree - back] * width, labels[first + degree - back] * q
        slot = slot_at(alphabet, slots, _SUMS + degree - back - 1)
        others = add_planes(alphabet, kept_planes(alphabet, slot), after, others_slot)
        own = load_planes(alphabet, source, symbol, order, label, own_slot)
        narrow_planes(alphabet, target, symbol, order, label, others, changed)
        after = add_planes(alphabet, after, own, slot)
    narrow_planes(alphabet, target, columns[first] * width, order, labels[first] * q, after, changed)


@helper
def iterate(alphabet: Alphabet, field: Arithmetic, graph: Graph, work: Workspace) -> Word:
    """One pass over the checks. Returns the lanes in which a set shrank."""
    q, width, starts = field_size(alphabet), plane_count(alphabet), flat(graph.row_start)
    source = target = words_of(work.sets)
    if len(work.previous):
        source = words_of(work.previous)
        for plane in range(len(work.sets) * width):
            source[plane] = target[plane]
    changed = stack_words(1)
    changed[0] = no_lanes()
    prefetched = 0  # the edges that may fetch ahead
    if len(work.sets) * width >= _PREFETCHED_PLANES:
        prefetched = len(graph.columns) - _LOOKAHEAD
    for check in range(len(graph.row_start) - 1):
        if len(work.due) and not work.due[check]:
            continue
        first, degree = int64(starts[check]), int64(starts[check + 1] - starts[check])
        # With a constant degree, the commonest, LLVM unrolls the visit and keeps a small field's sums in registers.
        if q <= 8 and degree == 6 and not len(work.previous):
            _visit(alphabet, field, graph, target, target, stack_words(64), first, 6, prefetched, changed)
        elif degree > 1:
            slots = words_of(work.slots)
            _visit(alphabet, field, graph, source, target, slots, first, degree, prefetched, changed)
        elif degree == 1:  # a check on one symbol says that it is 0
            end = (flat(graph.columns)[first] + 1) * width
            for plane in range(end - (q - 1), end):
                changed[0] |= target[plane]
                target[plane] = no_lanes()
    return changed[0]


@inlined
def choose_checks(bits: Alphabet | None, graph: Graph, work: Workspace, lanes: Word) -> None:
    """Lets the next pass leave out the checks at which peeling has done all that can be done in these lanes."""
    if bits is not None:
        mark_wide_checks(bits, graph, work.peeling, lanes, work.due)


@inlined
def unresolved_at(alphabet: Alphabet, sets: np.ndarray, symbol: int) -> Word:
    """The lanes in which any of the symbol's planes is set."""
    width = plane_count(alphabet)
    lanes = no_lanes()
    for x in range(width):
        lanes |= words_of(sets)[symbol * width + x]
    return lanes


@inlined
def unresolved_among(alphabet: Alphabet, bits: Alphabet | None, graph: Graph, work: Workspace, lanes: Word) -> Word:
    """Peels the zero word's sets, if the schedule allows it. Returns those of the lanes that stay unresolved."""
    unresolved = unresolved_once_peeled(alphabet, bits, graph, work, lanes)
    write_peeled(alphabet, bits, work)
    return unresolved


@helper
def unresolved_once_peeled(
    alphabet: Alphabet, bits: Alphabet | None, graph: Graph, work: Workspace, lanes: Word
) -> Word:
    """The same, but what peeling has resolved is only marked in `work.peeling`, and not yet in the sets."""
    peeling = work.peeling
    if not len(peeling.unresolved):
        seen = no_lanes()
        for symbol in range(len(work.sets)):
            seen |= unresolved_at(alphabet, work.sets, symbol)
            if symbol % 32 == 31 and not any_bit(lanes & ~seen):  # a test at every symbol would cost too much
                break
        return seen & lanes
    sets, unresolved = work.sets, peeling.unresolved
    if bits is not None:
        find_pairs(bits, graph, sets, peeling)
    else:
        for symbol in range(len(sets)):
            words_of(unresolved)[symbol] = unresolved_at(alphabet, sets, symbol)
    while count_bits(peel(bits, graph, peeling)) > work.peeling_cost:
        pass
    return union_of(unresolved) & lanes


@helper
def write_peeled(alphabet: Alphabet, bits: Alphabet | None, work: Workspace) -> None:
    if bits is not None:
        narrow_to_pairs(bits, work.peeling, work.sets)
    else:
        keep_unresolved(alphabet, work.peeling.unresolved, no_lanes(), work.sets, work.sets, no_lanes())


@inlined
def keep_unresolved(
    alphabet: Alphabet, unresolved: np.ndarray, spared: Word, sets: np.ndarray, others: np.ndarray, fresh: Word
) -> None:
    """Resolves the symbols that are not marked as unresolved, in all lanes but the spared ones.

    The `fresh` lanes get the sets `others` instead, which saves them a sweep of their own.
    """
    width = plane_count(alphabet)
    for symbol in range(len(sets) - 1, -1, -1):  # backwards, since the end is still in the cache
        staying = (words_of(unresolved)[symbol] | spared) & ~fresh if len(unresolved) else ~fresh
        for plane in range(symbol * width, (symbol + 1) * width):
            words_of(sets)[plane] = words_of(sets)[plane] & staying | words_of(others)[plane] & fresh
