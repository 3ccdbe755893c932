"""Vectors of small signed integers as a Numba type, with a frame in each lane.

There are as many lanes as a register has bytes, so a vector of wider integers takes several registers. They have the
operators + - & and ^.
"""

import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from qsim.kernels.llvm.vector import I32, I64, LanesType, call, define_operators, emits, on_stack, splat
from qsim.model.masks import aligned_zeros
from qsim.support.machine import compiler_target, compiles_with

Integers: TypeAlias = Any  # for annotations

BYTE_LANES = compiler_target()[1] // 8
HAS_LANE_BITS = compiles_with("avx512bw")  # registers with a bit for each lane, which choose between two vectors
_SHUFFLES = {32: ("avx2", "llvm.x86.avx2.pshuf.b"), 64: ("avx512bw", "llvm.x86.avx512.pshuf.b.512")}
_PACKS = {32: "llvm.x86.avx2.packsswb", 64: "llvm.x86.avx512.packsswb.512"}
_HAS_SHUFFLE = BYTE_LANES in _SHUFFLES and compiles_with(_SHUFFLES[BYTE_LANES][0])
# The entries of a table that one instruction looks into.
BYTE_TABLE = 128 if compiles_with("avx512vbmi") else 16 if _HAS_SHUFFLE else 0
GROUP = 16  # x86 shuffles bytes quickly only within groups of so many


class IntegersType(LanesType):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(_vector(bits))


def _vector(bits: int, lanes: int = BYTE_LANES) -> Any:
    return ir.VectorType(ir.IntType(bits), lanes)


BYTES = IntegersType(8)

define_operators(IntegersType, {
    "add": (operator.add, operator.iadd), "sub": (operator.sub, operator.isub),
    "and_": (operator.and_,), "xor": (operator.xor, operator.ixor),
})  # fmt: skip


def aligned_integers(*shape: int, bits: int = 8) -> np.ndarray:
    """Zeros, with the lanes as a further axis."""
    return aligned_zeros(*shape, BYTE_LANES, dtype=f"i{bits // 8}")


@intrinsic
def integers_of(_: Any, array: Any) -> Any:
    """An array from `aligned_integers`, or a row of one, as a pointer to its vectors."""
    bits = array.dtype.bitwidth
    signature = types.CPointer(IntegersType(bits))(array)
    return emits(signature, lambda builder, data: builder.bitcast(data, _vector(bits).as_pointer()))


@intrinsic(prefer_literal=True)
def stack_like(_: Any, array: Any, count: Any) -> Any:
    """Room for a constant number of an array's vectors. LLVM keeps them in registers if every index is a constant."""
    kind = IntegersType(array.dtype.bitwidth)
    signature = types.CPointer(kind)(array, count)
    return emits(signature, lambda builder, *_: on_stack(builder, kind.in_llvm, count.literal_value))


@intrinsic
def every_byte(_: Any, number: Any) -> Any:
    return emits(BYTES(types.int8), lambda builder, value: splat(builder, value, BYTE_LANES))


def wide_place(lane: Any) -> Any:
    """Where a vector of wider integers has this lane. A CPU widens the lower halves of all groups at once."""
    return lane // 8 % 2 * (BYTE_LANES // 2) + lane // GROUP * 8 + lane % 8


_WIDE_PLACES = [wide_place(lane) for lane in range(BYTE_LANES)]


@intrinsic
def widened(_: Any, octets: Any, like: Any) -> Any:
    """Bytes, as integers of the other vector's width."""

    def emit(builder: Any, value: Any, other: Any) -> Any:
        if like == BYTES:
            return value
        signs = builder.sext(_is_negative(builder, value), value.type)
        order = [lane + side for lane in np.argsort(_WIDE_PLACES).tolist() for side in (0, BYTE_LANES)]
        return builder.sext(builder.bitcast(_shuffled(builder, value, signs, order), _vector(16)), other.type)

    return emits(like(BYTES, like), emit)


def _choose(builder: Any, comparison: str, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed(comparison, left, right), left, right)


@intrinsic
def saturated(_: Any, numbers: Any) -> Any:
    """As bytes, limited to -128..127."""

    def emit(builder: Any, value: Any) -> Any:
        if numbers.bits == 16 and _HAS_SHUFFLE:  # LLVM would add two shuffles that undo each other
            halves = (_shuffled(builder, value, value, half.tolist()) for half in np.arange(BYTE_LANES).reshape(2, -1))
            return call(builder, _PACKS[BYTE_LANES], _vector(8), *halves)
        limited = _choose(builder, "<", _choose(builder, ">", value, value.type(-128)), value.type(127))
        octets = builder.trunc(limited, _vector(8))
        return octets if numbers == BYTES else _shuffled(builder, octets, octets, _WIDE_PLACES)

    return emits(BYTES(numbers), emit)


@intrinsic
def lower(_: Any, left: Any, right: Any) -> Any:
    return emits(left(left, left), lambda builder, a, b: _choose(builder, "<", a, b))


@intrinsic
def size_of(_: Any, octets: Any) -> Any:
    """The absolute value, as an unsigned byte."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.select(_is_negative(builder, value), builder.sub(value.type(0), value), value)

    return emits(BYTES(BYTES), emit)


@intrinsic
def smaller_size(_: Any, left: Any, right: Any) -> Any:
    return emits(BYTES(BYTES, BYTES), lambda builder, a, b: builder.select(builder.icmp_unsigned("<", a, b), a, b))


@intrinsic
def larger_size(_: Any, left: Any, right: Any) -> Any:
    return emits(BYTES(BYTES, BYTES), lambda builder, a, b: builder.select(builder.icmp_unsigned(">", a, b), a, b))


def _is_negative(builder: Any, value: Any) -> Any:
    return builder.icmp_signed("<", value, value.type(0))


@intrinsic
def where_negative(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    signature = then(test, then, then)
    return emits(signature, lambda builder, value, x, y: builder.select(_is_negative(builder, value), x, y))


def _as_bits(builder: Any, answers: Any) -> Any:
    return builder.zext(builder.bitcast(answers, ir.IntType(BYTE_LANES)), I64)


@intrinsic
def lanes_equal(_: Any, left: Any, right: Any) -> Any:
    """An integer with a bit for each lane in which they are."""
    return emits(types.uint64(BYTES, BYTES), lambda builder, a, b: _as_bits(builder, builder.icmp_signed("==", a, b)))


@intrinsic
def lanes_negative(_: Any, octets: Any) -> Any:
    return emits(types.uint64(BYTES), lambda builder, value: _as_bits(builder, _is_negative(builder, value)))


@intrinsic
def in_lanes(_: Any, lanes: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes whose bits are set."""

    def emit(builder: Any, bits: Any, x: Any, y: Any) -> Any:
        return builder.select(builder.bitcast(builder.trunc(bits, ir.IntType(BYTE_LANES)), _vector(1)), x, y)

    return emits(then(types.uint64, then, then), emit)


def _from_group(builder: Any, data: Any, places: Any) -> Any:
    entries = builder.load(builder.bitcast(data, _vector(8, GROUP).as_pointer()))
    if _HAS_SHUFFLE:
        repeated = _shuffled(builder, entries, entries, [lane % GROUP for lane in range(BYTE_LANES)])
        return call(builder, _SHUFFLES[BYTE_LANES][1], places.type, repeated, places)
    chosen = places = builder.and_(places, places.type(GROUP - 1))
    for lane in map(I32, range(BYTE_LANES)):  # LLVM makes one instruction of this where the CPU has it
        entry = builder.extract_element(entries, builder.extract_element(places, lane))
        chosen = builder.insert_element(chosen, entry, lane)
    return chosen


@intrinsic
def from_group(_: Any, octets: Any, start: Any, places: Any) -> Any:
    """Each lane's `octets[start + place]`, where the start is a multiple of GROUP.

    A place is below 128, and counts modulo GROUP.
    """

    def emit(builder: Any, data: Any, offset: Any, where: Any) -> Any:
        return _from_group(builder, builder.gep(data, [offset]), where)

    return emits(BYTES(octets, types.int64, BYTES), emit)


@intrinsic
def looked_up(_: Any, table: Any, places: Any) -> Any:
    """Each lane's entry of an aligned table of BYTE_TABLE bytes. Without such tables, it gives nothing of use.

    A place is below 128, and counts modulo BYTE_TABLE.
    """

    def emit(builder: Any, data: Any, where: Any) -> Any:
        if not BYTE_TABLE:
            return where
        if BYTE_TABLE == 16:
            return _from_group(builder, data, where)
        halves = builder.bitcast(data, where.type.as_pointer())
        first, second = (builder.load(builder.gep(halves, [I64(k)])) for k in (0, 1))
        return call(builder, "llvm.x86.avx512.vpermi2var.qi.512", where.type, first, where, second)

    return emits(BYTES(table, BYTES), emit)


@intrinsic
def split_pairs(_: Any, first: Any, second: Any) -> Any:
    """The bytes at the even places of two vectors, and those at the odd ones."""

    def generate(context: Any, builder: Any, signature: Any, vectors: Any) -> Any:
        left, right = vectors
        halves = [_shuffled(builder, left, right, list(range(start, 2 * BYTE_LANES, 2))) for start in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(BYTES, 2)(BYTES, BYTES), generate


@intrinsic
def high_nibbles(_: Any, octets: Any) -> Any:
    return emits(BYTES(BYTES), lambda builder, value: builder.lshr(value, value.type(4)))


@intrinsic
def with_sign(_: Any, octets: Any, signs: Any) -> Any:
    """Negated in the lanes in which `signs` is negative."""

    def emit(builder: Any, value: Any, other: Any) -> Any:
        if BYTE_LANES == 32 and _HAS_SHUFFLE:  # this instruction gives 0 for the sign 0
            return call(builder, "llvm.x86.avx2.psign.b", value.type, value, builder.or_(other, other.type(1)))
        return builder.select(_is_negative(builder, other), builder.sub(value.type(0), value), value)

    return emits(BYTES(BYTES, BYTES), emit)


def _shuffled(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(I32, len(order)), order))
