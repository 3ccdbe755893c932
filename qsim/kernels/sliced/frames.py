"""Simulating with the bit-sliced decoder.

Frames need very different numbers of iterations, so the lanes of those that have ended are refilled. A new frame
comes from the screen, from the spares, or straight from the sampler.
"""

from typing import NamedTuple

import numpy as np

from qsim.kernels.llvm.vector import (
    LANES,
    WORD_LENGTH,
    Word,
    any_bit,
    count_bits,
    lowest_bit,
    no_lanes,
    only_lane,
    part,
    stack_words,
    with_part,
    without_lowest_bit,
)
from qsim.kernels.sliced.channel import draw_lanes
from qsim.kernels.sliced.decoder import (
    Workspace,
    choose_checks,
    iterate,
    keep_unresolved,
    unresolved_among,
    unresolved_at,
    unresolved_once_peeled,
    write_peeled,
)
from qsim.kernels.sliced.elements import peel_elements
from qsim.kernels.sliced.screen import Screen, is_in_use, new_screen, screen_frames
from qsim.kernels.sliced.spares import (
    Spares,
    copy_lanes,
    first_lanes,
    forget_spares,
    lanes_to_draw,
    new_spares,
    take_spares,
)
from qsim.kernels.tables import Arithmetic, Frames, Noise
from qsim.model.code import Code
from qsim.model.graph import Graph
from qsim.model.masks import aligned_zeros
from qsim.support.jit import Alphabet, entry, helper, inlined, int64


class Plan(NamedTuple):
    """The cheap steps that go with the full passes."""

    screening: bool = False
    pairing: bool = False  # whether peeling keeps pairs
    sparing: bool = False  # whether each lane has a spare frame
    element_passes: int = 0  # for each full pass


class Lanes(NamedTuple):
    frame: np.ndarray  # the number of the frame in each lane
    born: np.ndarray  # the iteration at which it came in
    places: np.ndarray  # scratch: which of the kept failures each is
    received: np.ndarray  # the channel's output; empty unless failures are kept
    screen: Screen  # with empty planes unless frames are screened
    spares: Spares  # with empty planes unless they are used
    refill_cost: int  # without spares, in iterations of one lane
    element_passes: int


def new_lanes(code: Code, schedule: str, keeping: bool, plan: Plan) -> Lanes:
    return Lanes(
        frame=np.zeros(LANES, np.int64),
        born=np.zeros(LANES, np.int64),
        places=np.zeros(LANES, np.int64),
        received=aligned_zeros(code.n if keeping else 0, code.q - 1, WORD_LENGTH),
        screen=new_screen(code, plan.screening, plan.pairing),
        spares=new_spares(code.n * plan.sparing, code.q - 1),
        refill_cost=_refill_cost(code.q, schedule),
        element_passes=plan.element_passes,
    )


def _refill_cost(q: int, schedule: str) -> int:
    """Drawing costs about q and a pass q^2, so the smaller the field, the more passes a refill is worth."""
    if q == 2:
        return 6 * LANES
    if q < 7:
        return 2 * LANES
    return LANES // 2 if schedule == "auto" and q > 7 else LANES


@inlined
def _has(lanes: Word, lane: int) -> int:
    return int64(part(lanes, lane >> 6) >> (lane & 63) & 1)


@helper
def _lanes_to_masks(planes: np.ndarray, lanes: Word, places: np.ndarray, masks: np.ndarray) -> None:
    """The nonzero members of each of the lanes go to `masks[places[lane]]`."""
    for symbol in range(len(planes)):
        for x in range(planes.shape[1]):
            for k in range(WORD_LENGTH):
                holders = planes[symbol, x, k] & part(lanes, k)
                while holders:
                    masks[places[64 * k + lowest_bit(holders)], symbol, 0] |= np.uint64(2) << np.uint64(x)
                    holders = without_lowest_bit(holders)


@helper
def _record_failures(alphabet: Alphabet, sets: np.ndarray, lanes: Lanes, failed: Word, out: Frames, kept: int) -> int:
    """Counts the unresolved symbols of the failed lanes. Returns how many failures are kept by now."""
    if not any_bit(failed):
        return kept
    counter = stack_words(32)  # a binary counter in each lane, one Word for each of its bits
    bits = 0
    while len(sets) >> bits:
        counter[bits] = no_lanes()
        bits += 1
    for symbol in range(len(sets)):
        carry = unresolved_at(alphabet, sets, symbol) & failed
        for bit in range(bits):
            counter[bit], carry = counter[bit] ^ carry, counter[bit] & carry
    copied = no_lanes()
    for lane in range(LANES):
        if _has(failed, lane):
            for bit in range(bits):
                out.unresolved[lanes.frame[lane]] += _has(counter[bit], lane) << bit
            if kept < len(out.kept_decoded):
                copied |= only_lane(lane)
                lanes.places[lane] = kept
                kept += 1
    if any_bit(copied):
        _lanes_to_masks(sets, copied, lanes.places, out.kept_decoded)
        _lanes_to_masks(lanes.received, copied, lanes.places, out.kept_received)
    return kept


@helper
def _admit(lanes: Lanes, fresh: Word, numbered: int, clock: int) -> int:
    """Numbers the frames in the fresh lanes. Returns the next number."""
    for k in range(WORD_LENGTH):
        rest = part(fresh, k)
        while rest:
            lane = 64 * k + lowest_bit(rest)
            lanes.frame[lane], lanes.born[lane] = numbered, clock
            numbered += 1
            rest = without_lowest_bit(rest)
    return numbered


@helper
def _retire(lanes: Lanes, busy: Word, changed: Word, ended: Word, clock: int, limit: int, out: Frames) -> Word:
    """Notes the iterations of the frames that ended or reached the limit. Returns their lanes."""
    for k in range(WORD_LENGTH):
        done, candidates = part(ended, k), part(busy if limit <= clock else ended, k)
        while candidates:
            bit = lowest_bit(candidates)
            age = clock - lanes.born[64 * k + bit]
            done |= np.uint64(age >= limit) << bit
            out.iterations[lanes.frame[64 * k + bit]] = age - 1 + _has(changed, 64 * k + bit)
            candidates = without_lowest_bit(candidates)
        ended = with_part(ended, k, done)
    return ended


@entry
def simulate(
    alphabet: Alphabet,
    field: Arithmetic,
    graph: Graph,
    noise: Noise,
    limit: int,
    stream: np.ndarray,
    bits: Alphabet | None,
    work: Workspace,
    lanes: Lanes,
    out: Frames,
    stop: np.ndarray,
) -> None:
    """Draws and decodes the frames of `out`, unless another thread sets `stop[0]`.

    Frames that the screen decodes get no number: they are the zeros at the end of `out`. `bits` is the field again
    if peeling keeps pairs.
    """
    frames, screen, spares = len(out.unresolved), lanes.screen, lanes.spares
    has_screen, has_spares = len(screen.erased) > 0, len(spares.planes) > 0
    numbered = clock = rounds = kept = wasted = int64(0)
    busy = failed = no_lanes()
    forget_spares(spares)
    forget_spares(screen.spares)
    while (frames or is_in_use(screen) or any_bit(busy)) and not stop[0]:
        # Without spares, refill once idle lanes have wasted as much work as a refill costs.
        if has_spares or ((frames or is_in_use(screen)) and (wasted >= lanes.refill_cost or not any_bit(busy))):
            kept = _record_failures(alphabet, work.sets, lanes, failed, out, kept)
            failed = no_lanes()
            if has_screen:
                fresh, frames = screen_frames(bits, field, graph, noise, stream, screen, ~busy, frames, work.sets, stop)
                undrawn = fresh
            elif has_spares:
                undrawn = lanes_to_draw(spares, ~busy) if frames else no_lanes()
                fresh = take_spares(spares, ~busy, frames)
                frames -= count_bits(fresh)
            else:
                fresh = undrawn = first_lanes(~busy, frames)
                frames -= count_bits(fresh)
            if not any_bit(busy | fresh):
                continue
            if bits is None and any_bit(undrawn):
                drawn = spares.planes if has_spares else work.sets
                draw_lanes(alphabet, noise, graph.punctured, stream, undrawn, screen.passed.wide, drawn)
            if has_spares:
                keep_unresolved(alphabet, work.peeling.unresolved, no_lanes(), work.sets, spares.planes, fresh)
            copy_lanes(work.sets, lanes.received, fresh)
            numbered = _admit(lanes, fresh, numbered, clock)
            busy |= fresh
            wasted = int64(0)
            if has_screen:
                keep_unresolved(alphabet, screen.passed.unresolved, ~fresh, work.sets, work.sets, no_lanes())
                unresolved_among(alphabet, bits, graph, work, busy)
        rounds += 1
        if bits is None and lanes.element_passes:
            peel_elements(alphabet, field, graph, work.sets, work.slots)
        changed = busy  # only a full pass can show that a frame has stalled
        if rounds % max(lanes.element_passes, 1) == 0:
            choose_checks(bits, graph, work, busy)
            changed = iterate(alphabet, field, graph, work)
            clock += 1
        unresolved = unresolved_once_peeled(alphabet, bits, graph, work, busy)
        if not has_spares:
            write_peeled(alphabet, bits, work)
        ended = _retire(lanes, busy, changed, busy & ~(changed & unresolved), clock, limit, out)
        busy &= ~ended
        failed |= ended & unresolved
        if any_bit(failed & changed):  # stopped by the limit, so the next pass would go on decoding them
            kept = _record_failures(alphabet, work.sets, lanes, failed, out, kept)
            failed = no_lanes()
        wasted += LANES - count_bits(busy)
    _record_failures(alphabet, work.sets, lanes, failed, out, kept)
