"""Vectors of 32-bit or 64-bit floats as a Numba type, with a frame in each lane.

They have the operators + - * and /. Each is one IEEE operation in each lane, and LLVM is not allowed to fuse or reorder
them. A lane's results are therefore the same on every CPU, however many lanes there are.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from qsim.kernels.llvm.vector import I32, I64, LanesType, call, define_operators, emits, on_stack, splat
from qsim.model.masks import aligned_zeros
from qsim.support.machine import compiler_target

Floats: TypeAlias = Any  # for annotations

FLOAT_LANES = 16 if compiler_target()[1] == 512 else 8
_FRACTION_BITS, _BIAS = {32: 23, 64: 52}, {32: 127, 64: 1023}  # of a float, and of its exponent
_MOST_IN_ONE_ROW = 8  # values; their butterflies leave registers to spare
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8040  # the bits of x86's register MXCSR, for results and for operands


class FloatsType(LanesType):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(_vector(bits))


def _vector(bits: int) -> Any:
    return ir.VectorType(ir.FloatType() if bits == 32 else ir.DoubleType(), FLOAT_LANES)


def _integers(bits: int) -> Any:
    return ir.VectorType(ir.IntType(bits), FLOAT_LANES)


define_operators(FloatsType, {
    "fadd": (operator.add, operator.iadd), "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul), "fdiv": (operator.truediv,),
})  # fmt: skip


@intrinsic
def in_every_lane(_: Any, alphabet: Any, number: Any) -> Any:
    signature = FloatsType(alphabet.bits)(alphabet, types.float32 if alphabet.bits == 32 else types.float64)
    return emits(signature, lambda builder, _, value: splat(builder, value, FLOAT_LANES))


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    return emits(left(left, left), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def exponent_of(_: Any, numbers: Any) -> Any:
    """floor(log2(x)) for a positive x, and one below the least exponent for 0."""
    bits, integers = numbers.bits, _integers(numbers.bits)

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, integers), integers(_FRACTION_BITS[bits]))
        return builder.sitofp(builder.sub(biased, integers(_BIAS[bits])), x.type)

    return emits(numbers(numbers), emit)


@intrinsic
def power_of_two(_: Any, exponents: Any) -> Any:
    """2^e for a whole e up to the largest exponent; 0 below the least."""
    bits, integers = exponents.bits, _integers(exponents.bits)

    def emit(builder: Any, e: Any) -> Any:
        least = e.type(-float(_BIAS[bits]))
        limited = builder.select(builder.fcmp_ordered(">", e, least), e, least)
        biased = builder.add(builder.fptosi(limited, integers), integers(_BIAS[bits]))
        return builder.bitcast(builder.shl(biased, integers(_FRACTION_BITS[bits])), e.type)

    return emits(exponents(exponents), emit)


@intrinsic
def lanes_at_most(_: Any, left: Any, right: Any) -> Any:
    """An integer with a bit for each lane in which left <= right."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(FLOAT_LANES)), I64)

    return emits(types.int64(left, left), emit)


@intrinsic
def floats_at(_: Any, array: Any, start: Any) -> Any:
    """An array from `aligned_floats`, as a pointer to its vectors from this one on."""
    bits = array.dtype.bitwidth

    def emit(builder: Any, data: Any, offset: Any) -> Any:
        return builder.gep(builder.bitcast(data, _vector(bits).as_pointer()), [offset])

    return emits(types.CPointer(FloatsType(bits))(array, types.int64), emit)


def aligned_floats(*shape: int, bits: int = 32) -> np.ndarray:
    """Zeros, with the lanes as a further axis."""
    return aligned_zeros(*shape, FLOAT_LANES, dtype=f"f{bits // 8}")


@intrinsic
def stack_floats(_: Any, alphabet: Any) -> Any:
    """Room for q vectors. In a small field, LLVM keeps them in registers."""
    pointer = types.CPointer(FloatsType(alphabet.bits))
    return emits(pointer(alphabet), lambda builder, _: on_stack(builder, _vector(alphabet.bits), alphabet.q))


def _row_length(q: int) -> int:
    """In a large field of the characteristic 2, the values form a grid that is as square as can be."""
    return q if q % 2 or q <= _MOST_IN_ONE_ROW else 2 ** (q.bit_length() // 2)


@intrinsic
def row_length(_: Any, alphabet: Any) -> Any:
    """As a constant. It is q where the values form one row."""
    return emits(types.int64(alphabet), lambda builder, _: I64(_row_length(alphabet.q)))


def _hadamard(length_of: Callable[[int], int]) -> Any:
    """The Walsh-Hadamard transform of so many vectors, in place and unrolled. It does nothing if q is odd."""

    @intrinsic
    def transform(_: Any, alphabet: Any, values: Any) -> Any:
        length = 0 if alphabet.q % 2 else length_of(alphabet.q)

        def emit(builder: Any, _: Any, pointer: Any) -> Any:
            places = [builder.gep(pointer, [I64(k)]) for k in range(length)]
            group = [builder.load(place) for place in places]
            half = 1
            while half < length:
                for low in (k for k in range(length) if not k & half):
                    a, b = group[low], group[low + half]
                    group[low], group[low + half] = builder.fadd(a, b), builder.fsub(a, b)
                half *= 2
            for value, place in zip(group, places, strict=True):
                builder.store(value, place)
            return cgutils.true_bit

        return emits(types.boolean(alphabet, values), emit)

    return transform


hadamard_of_row, hadamard_of_column = _hadamard(_row_length), _hadamard(lambda q: q // _row_length(q))


def _set_control_word(builder: Any, word: Any) -> None:
    place = builder.bitcast(cgutils.alloca_once_value(builder, word), cgutils.voidptr_t)
    call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), place)


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Makes this thread take numbers below 1e-38 as 0, which some x86 CPUs are otherwise very slow on.

    Returns what `restore_denormals` needs. Such numbers arise only in terms that a sum then rounds away.
    """

    def emit(builder: Any) -> Any:
        if not _IS_X86:
            return I32(0)
        place = cgutils.alloca_once(builder, I32)
        call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), builder.bitcast(place, cgutils.voidptr_t))
        before = builder.load(place)
        _set_control_word(builder, builder.or_(before, I32(_FLUSH_TO_ZERO)))
        return before

    return emits(types.int32(), emit)


@intrinsic
def restore_denormals(_: Any, before: Any) -> Any:
    def emit(builder: Any, word: Any) -> Any:
        if _IS_X86:
            _set_control_word(builder, word)
        return cgutils.true_bit

    return emits(types.boolean(types.int32), emit)
