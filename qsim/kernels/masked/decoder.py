"""The mask kernel: one frame at a time, one mask for each symbol, for every field and any received word."""

from typing import NamedTuple

import numpy as np

from qsim.kernels.llvm.masks import only_zero, whole_field
from qsim.kernels.llvm.vector import Mask, any_bit, field_size, flat, lowest_bit, masks_of, stack_integers
from qsim.kernels.masked.queues import NO_CHECK, Queues, dequeue, empty_queues, enqueue, new_queues
from qsim.kernels.masked.sets import draw_set, is_zero, sumset, times
from qsim.kernels.streams import copy_state
from qsim.kernels.tables import Arithmetic, Frames, Noise
from qsim.model.code import Code
from qsim.model.graph import Graph
from qsim.model.masks import aligned_zeros, mask_words
from qsim.support.jit import Alphabet, entry, helper, inlined, int64, spliced

CONTRADICTION = -1


class Workspace(NamedTuple):
    sets: np.ndarray
    previous: np.ndarray  # the sets before this iteration; empty unless flooding
    terms: np.ndarray  # label * set, for the edges of one check
    others: np.ndarray  # for each term, the sum of all the other terms
    live: np.ndarray  # the edges of those terms; and before that, all unresolved symbols
    due: np.ndarray  # a bit for each check that this iteration must visit
    marked: np.ndarray  # where checks are marked for a visit; `due` itself unless flooding
    queues: Queues  # in place of those two under the auto schedule; otherwise for no checks


def workspace(code: Code, schedule: str) -> Workspace:
    words = mask_words(code.q)
    most_terms = int(code.check_degrees.max()) + 1
    is_flooding = schedule == "flooding"
    due = np.zeros(-(-code.m // 64), np.uint64)
    return Workspace(
        sets=aligned_zeros(code.n, words),
        previous=aligned_zeros(code.n if is_flooding else 0, words),
        terms=aligned_zeros(most_terms, words),
        others=aligned_zeros(most_terms, words),
        live=np.zeros(code.n + 1 if schedule == "auto" else most_terms, np.int32),
        due=due,
        marked=due.copy() if is_flooding else due,
        queues=new_queues(code.m if schedule == "auto" else 0),
    )


@inlined
def sum_the_others(alphabet: Alphabet, work: Workspace, count: int) -> None:
    """Fills `others` from the first `count` terms, with 3 (count - 2) sumsets."""
    terms, others = masks_of(alphabet, work.terms), masks_of(alphabet, work.others)
    if count < 2:
        others[0] = only_zero(alphabet)
        return
    others[1] = terms[0]
    for k in range(2, count):
        others[k] = sumset(alphabet, others[k - 1], terms[k - 1])
    suffix = terms[count - 1]
    for k in range(count - 2, 0, -1):
        others[k] = sumset(alphabet, others[k], suffix)
        suffix = sumset(alphabet, suffix, terms[k])
    others[0] = suffix


@inlined
def _narrowed(alphabet: Alphabet, field: Arithmetic, own: Mask, term: Mask, others: Mask, label: int) -> Mask:
    """The x in `own` for which -label * x is in `others`. It never multiplies `others`, which may be large."""
    if not any_bit(others ^ whole_field(alphabet)):
        return own
    negated = term if field_size(alphabet) % 2 == 0 else times(alphabet, field, own, field.neg[label])
    if not any_bit(negated & ~others):
        return own
    return times(alphabet, field, negated & others, field.inv[field.neg[label]])


@inlined
def _is_auto(work: Workspace) -> bool:
    return len(work.queues.queue_of) > 0


@inlined
def _mark_checks(graph: Graph, work: Workspace, symbol: int, visited: int, is_resolved: bool) -> None:
    """The symbol has changed, so its other checks are due again."""
    for at in range(flat(graph.symbol_start)[symbol], flat(graph.symbol_start)[symbol + 1]):
        check = flat(graph.symbol_checks)[at]
        if _is_auto(work):
            flat(work.queues.unresolved)[check] -= is_resolved
            enqueue(work.queues, check, check != visited)
        else:
            flat(work.marked)[check >> 6] |= np.uint64(check != visited) << (check & 63)


@inlined
def _visit(alphabet: Alphabet, field: Arithmetic, graph: Graph, work: Workspace, check: int) -> int:
    """Narrows the symbols of one check. Returns 1 if any changed, 0 if none, or CONTRADICTION."""
    starts, columns, labels, live = flat(graph.row_start), flat(graph.columns), flat(graph.labels), flat(work.live)
    terms, others = masks_of(alphabet, work.terms), masks_of(alphabet, work.others)
    target = masks_of(alphabet, work.sets)
    source = masks_of(alphabet, work.previous) if len(work.previous) else target
    count = changed = int64(0)
    for edge in range(starts[check], starts[check + 1]):
        live[count] = edge
        count += not is_zero(alphabet, source[columns[edge]])  # a known 0 adds nothing to any sum
    last = count - 1
    # The check is divided by its last label, so that one set needs no multiplying.
    divided = flat(field.mul[field.inv[labels[live[max(last, 0)]]]])
    if count > 1:
        for k in range(last):
            terms[k] = times(alphabet, field, source[columns[live[k]]], divided[labels[live[k]]])
        terms[last] = source[columns[live[last]]]
        sum_the_others(alphabet, work, count)
    for k in range(count):
        symbol = columns[live[k]]
        narrow = only_zero(alphabet)
        if count > 1 and k == last and field_size(alphabet) % 2 == 0:
            narrow = others[k]
        elif count > 1:
            narrow = _narrowed(alphabet, field, source[symbol], terms[k], others[k], divided[labels[live[k]]])
        if any_bit(target[symbol] & ~narrow):
            target[symbol] &= narrow
            if not any_bit(target[symbol]):
                return CONTRADICTION
            changed = 1
            _mark_checks(graph, work, symbol, check, is_zero(alphabet, target[symbol]))
    return changed


@inlined
def _next_due(work: Workspace, first: int) -> int:
    """The first such check from `first` on, which is then no longer due; or NO_CHECK."""
    due = flat(work.due)
    ahead = ~np.uint64(0) << np.uint64(first & 63)
    for k in range(first >> 6, len(work.due)):
        if due[k] & ahead:
            bit = lowest_bit(due[k] & ahead)
            due[k] ^= np.uint64(1) << bit
            return 64 * k + bit
        ahead = ~np.uint64(0)
    return NO_CHECK


@helper
def settle(alphabet: Alphabet, field: Arithmetic, graph: Graph, limit: int, work: Workspace, stop: np.ndarray) -> int:
    """Decodes from the marked checks on. Returns the last iteration that changed a set, or CONTRADICTION.

    Under the auto schedule, the first iteration goes on to the fixed point.
    """
    due, marked = flat(work.due), flat(work.marked)
    for iteration in range(limit):
        if len(work.previous):
            _copy(alphabet, work.sets, work.previous)
            for k in range(len(work.due)):
                due[k], marked[k] = marked[k], 0
        changed, check = int64(0), int64(NO_CHECK)
        while changed != CONTRADICTION and not flat(stop)[0]:
            check = dequeue(work.queues) if _is_auto(work) else _next_due(work, check + 1)
            if check == NO_CHECK:
                break
            changed |= _visit(alphabet, field, graph, work, check)
        if changed == CONTRADICTION:
            return CONTRADICTION
        if not changed or stop[0]:
            return iteration
    return limit


@inlined
def _queue_all(alphabet: Alphabet, graph: Graph, work: Workspace) -> None:
    sets, starts, listed = masks_of(alphabet, work.sets), flat(graph.symbol_start), flat(work.live)
    empty_queues(work.queues)
    count = 0
    for symbol in range(len(work.sets)):  # with no branch to guess
        listed[count] = symbol
        count += not is_zero(alphabet, sets[symbol])
    for k in range(count):
        for at in range(starts[listed[k]], starts[listed[k] + 1]):
            flat(work.queues.unresolved)[flat(graph.symbol_checks)[at]] += 1
    for check in range(len(work.queues.queue_of)):
        enqueue(work.queues, check, True)


@spliced
def _decode(alphabet: Alphabet, field: Arithmetic, graph: Graph, limit: int, work: Workspace, stop: np.ndarray) -> int:
    """Decodes `work.sets`, starting with every check marked."""
    for k in range(len(work.due)):
        work.marked[k] = ~np.uint64(0) >> max(0, 64 * k + 65 - len(graph.row_start))
    if _is_auto(work):
        _queue_all(alphabet, graph, work)
    return settle(alphabet, field, graph, limit, work, stop)


@inlined
def _copy(alphabet: Alphabet, source: np.ndarray, target: np.ndarray) -> None:
    for symbol in range(len(source)):
        masks_of(alphabet, target)[symbol] = masks_of(alphabet, source)[symbol]


@entry
def decode_words(
    alphabet: Alphabet,
    field: Arithmetic,
    graph: Graph,
    limit: int,
    work: Workspace,
    words: np.ndarray,
    iterations: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Decodes `words[frame, symbol]` in place."""
    for frame in range(len(words)):
        _copy(alphabet, words[frame], work.sets)
        iterations[frame] = _decode(alphabet, field, graph, limit, work, stop)
        _copy(alphabet, work.sets, words[frame])


@inlined
def draw_word(
    alphabet: Alphabet, field: Arithmetic, graph: Graph, noise: Noise, stream: np.ndarray, word: np.ndarray
) -> None:
    sets = masks_of(alphabet, word)
    state = stack_integers(4)  # a copy that can stay in registers
    copy_state(flat(stream), state)
    for symbol in range(len(word)):
        sets[symbol] = draw_set(alphabet, field, noise, state)
    copy_state(state, flat(stream))
    for symbol in graph.punctured:
        sets[symbol] = whole_field(alphabet)


@entry
def simulate(
    alphabet: Alphabet,
    field: Arithmetic,
    graph: Graph,
    noise: Noise,
    limit: int,
    stream: np.ndarray,
    work: Workspace,
    out: Frames,
    stop: np.ndarray,
) -> None:
    """Draws and decodes the frames of `out`, unless another thread sets `stop[0]`."""
    kept = 0
    for frame in range(len(out.unresolved)):
        if stop[0]:
            return
        draw_word(alphabet, field, graph, noise, stream, work.sets)
        if kept < len(out.kept_received):
            _copy(alphabet, work.sets, out.kept_received[kept])
        out.iterations[frame] = _decode(alphabet, field, graph, limit, work, stop)
        unresolved = 0
        for symbol in range(len(work.sets)):
            unresolved += not is_zero(alphabet, masks_of(alphabet, work.sets)[symbol])
        out.unresolved[frame] = unresolved
        if unresolved and kept < len(out.kept_decoded):
            _copy(alphabet, work.sets, out.kept_decoded[kept])
            kept += 1
