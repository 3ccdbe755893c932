"""Vectors of small signed integers as a Numba type, with a frame in each lane.

There are as many lanes as a register has bytes, so a vector of wider integers takes several registers. They have the
operators + - & and ^.
"""

import math
import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from qsim.kernels.llvm.vector import I32, I64, call, define_operators, emits, splat
from qsim.support.machine import compiler_target, compiles_with

Integers: TypeAlias = Any  # for annotations

BYTE_LANES = compiler_target()[1] // 8
HAS_LANE_BITS = compiles_with("avx512bw")  # registers with a bit for each lane, which choose between two vectors
_SHUFFLES = {32: ("avx2", "llvm.x86.avx2.pshuf.b"), 64: ("avx512bw", "llvm.x86.avx512.pshuf.b.512")}
_HAS_SHUFFLE = BYTE_LANES in _SHUFFLES and compiles_with(_SHUFFLES[BYTE_LANES][0])
# The entries of a table that one instruction looks into.
BYTE_TABLE = 128 if compiles_with("avx512vbmi") else 16 if _HAS_SHUFFLE else 0
TILE = 16  # x86 shuffles bytes quickly only within groups of so many


class IntegersType(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Integers{BYTE_LANES}of{bits}")


BYTES = IntegersType(8)


def _vector(bits: int, lanes: int = BYTE_LANES) -> Any:
    return ir.VectorType(ir.IntType(bits), lanes)


@register_model(IntegersType)
class _IntegersModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: IntegersType) -> None:
        super().__init__(manager, numba_type, _vector(numba_type.bits))


define_operators(IntegersType, {
    "add": (operator.add, operator.iadd), "sub": (operator.sub, operator.isub),
    "and_": (operator.and_,), "xor": (operator.xor, operator.ixor),
})  # fmt: skip


def aligned_integers(*shape: int, bits: int = 8) -> np.ndarray:
    """Zeros, with the lanes as a further axis. LLVM takes a vector to start at a multiple of its own size."""
    size = BYTE_LANES * bits // 8
    octets = np.zeros((math.prod(shape) + 1) * size, np.uint8)
    return octets[-octets.ctypes.data % size :][: len(octets) - size].view(f"i{bits // 8}").reshape(*shape, BYTE_LANES)


@intrinsic
def integers_of(_: Any, array: Any) -> Any:
    """An array from `aligned_integers`, or a row of one, as a pointer to its vectors."""
    bits = array.dtype.bitwidth
    signature = types.CPointer(IntegersType(bits))(array)
    return emits(signature, lambda builder, data: builder.bitcast(data, _vector(bits).as_pointer()))


@intrinsic
def every_byte(_: Any, number: Any) -> Any:
    return emits(BYTES(types.int8), lambda builder, value: splat(builder, value, BYTE_LANES))


@intrinsic
def widened(_: Any, octets: Any, like: Any) -> Any:
    """Bytes, as integers of the other vector's width."""
    return emits(like(BYTES, like), lambda builder, value, other: builder.sext(value, other.type))


def _choose(builder: Any, comparison: str, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed(comparison, left, right), left, right)


@intrinsic
def saturated(_: Any, numbers: Any) -> Any:
    """As bytes, limited to -128..127."""

    def emit(builder: Any, value: Any) -> Any:
        limited = _choose(builder, "<", _choose(builder, ">", value, value.type(-128)), value.type(127))
        return builder.trunc(limited, _vector(8))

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


@intrinsic
def looked_up(_: Any, table: Any, places: Any) -> Any:
    """Each lane's entry of an aligned table of BYTE_TABLE bytes. Without such tables, it gives nothing of use.

    A place is below 128, and counts modulo BYTE_TABLE.
    """

    def emit(builder: Any, data: Any, where: Any) -> Any:
        if not BYTE_TABLE:
            return where
        if BYTE_TABLE == 16:
            entries = builder.load(builder.bitcast(data, ir.VectorType(ir.IntType(8), 16).as_pointer()))
            repeated = _shuffled(builder, entries, entries, [lane % 16 for lane in range(BYTE_LANES)])
            return call(builder, _SHUFFLES[BYTE_LANES][1], where.type, repeated, where)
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
def times_sixteenths(_: Any, sizes: Any, sixteenths: Any) -> Any:
    """floor(size * sixteenths / 16 + 1/2). No CPU multiplies bytes, so the even and the odd ones go as 16 bits."""
    pairs = _vector(16, BYTE_LANES // 2)

    def emit(builder: Any, value: Any, factor: Any) -> Any:
        both, factors = builder.bitcast(value, pairs), splat(builder, factor, pairs.count)
        low, high = (
            builder.lshr(builder.add(builder.mul(half, factors), pairs(8)), pairs(4))
            for half in (builder.and_(both, pairs(255)), builder.lshr(both, pairs(8)))
        )
        return builder.bitcast(builder.or_(low, builder.shl(high, pairs(8))), value.type)

    return emits(BYTES(BYTES, types.int16), emit)


def _shuffled(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(I32, len(order)), order))


def _joined(builder: Any, pieces: list[Any]) -> Any:
    while len(pieces) > 1:
        order = list(range(2 * pieces[0].type.count))
        pieces = [_shuffled(builder, *pair, order) for pair in zip(pieces[::2], pieces[1::2], strict=True)]
    return pieces[0]


def _interleaved(builder: Any, left: Any, right: Any, half: int) -> Any:
    """The bytes of the two in turn, from the lower or the upper half of each group."""
    places = [group + half * TILE // 2 + k for group in range(0, BYTE_LANES, TILE) for k in range(TILE // 2)]
    return _shuffled(builder, left, right, [place + side for place in places for side in (0, BYTE_LANES)])


@intrinsic
def transpose_tile(_: Any, octets: Any, starts: Any, first: Any, tile: Any) -> Any:
    """`tile[k, lane] = octets[starts[lane] + first + k]`, for k below TILE. All three arrays are contiguous."""

    def emit(builder: Any, source: Any, offsets: Any, column: Any, target: Any) -> Any:
        def piece(lane: int) -> Any:
            place = builder.gep(builder.gep(source, [column]), [builder.load(builder.gep(offsets, [I64(lane)]))])
            return builder.load(builder.bitcast(place, _vector(8, TILE).as_pointer()), align=1)

        rows = [_joined(builder, [piece(lane) for lane in range(row, BYTE_LANES, TILE)]) for row in range(TILE)]
        # Each perfect shuffle turns the 8 bits that number a byte of a tile by one place, so four swap row and column.
        for _ in range(4):
            pairs = zip(rows[: TILE // 2], rows[TILE // 2 :], strict=True)
            rows = [_interleaved(builder, *pair, half) for pair in pairs for half in (0, 1)]
        for k, row in enumerate(rows):
            builder.store(row, builder.gep(builder.bitcast(target, row.type.as_pointer()), [I64(k)]))
        return cgutils.true_bit

    return emits(types.boolean(octets, starts, types.int64, tile), emit)


@intrinsic
def prefetch(_: Any, vectors: Any, index: Any) -> Any:
    """Starts to bring `vectors[index]` into the nearest cache."""

    def emit(builder: Any, start: Any, place: Any) -> None:
        address = builder.bitcast(builder.gep(start, [place]), ir.IntType(8).as_pointer())
        to_read, to_keep, is_data = I32(0), I32(3), I32(1)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, to_keep, is_data)

    return emits(types.none(vectors, types.int64), emit)
