"""Vectors of 32-bit floats as a Numba type, with a frame in each lane.

They have the operators + - * and /. Each is one IEEE operation in each lane, and LLVM is not allowed to fuse or reorder
them. A lane's results are therefore the same on every CPU, however many lanes there are.
"""

import operator
import platform
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from qsim.kernels.llvm.vector import I32, I64, call, define_operators, emits, on_stack, splat
from qsim.support.machine import compiler_target

Floats: TypeAlias = Any  # for annotations

FLOAT_LANES = 16 if compiler_target()[1] == 512 else 8
_VECTOR = ir.VectorType(ir.FloatType(), FLOAT_LANES)
_INTEGERS = ir.VectorType(I32, FLOAT_LANES)
_FRACTION_BITS, _BIAS = 23, 127  # of a float's exponent
_RADIX = 8  # so many values go through their butterflies together, which leaves registers to spare
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8040  # the bits of x86's register MXCSR, for results and for operands


class FloatsType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"Floats{FLOAT_LANES}")


FLOATS = FloatsType()
_POINTER = types.CPointer(FLOATS)


@register_model(FloatsType)
class _FloatsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: FloatsType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


define_operators(FloatsType, {
    "fadd": (operator.add, operator.iadd), "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul), "fdiv": (operator.truediv,),
})  # fmt: skip


@intrinsic
def in_every_lane(_: Any, number: Any) -> Any:
    return emits(FLOATS(types.float32), lambda builder, value: splat(builder, value, FLOAT_LANES))


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    return emits(FLOATS(FLOATS, FLOATS), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def exponent_of(_: Any, numbers: Any) -> Any:
    """floor(log2(x)) for a positive x, and -127 for 0."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS(_FRACTION_BITS))
        return builder.sitofp(builder.sub(biased, _INTEGERS(_BIAS)), _VECTOR)

    return emits(FLOATS(FLOATS), emit)


@intrinsic
def power_of_two(_: Any, exponents: Any) -> Any:
    """2^e for a whole e up to 127; 0 from -127 down."""

    def emit(builder: Any, e: Any) -> Any:
        least = _VECTOR(-float(_BIAS))
        limited = builder.select(builder.fcmp_ordered(">", e, least), e, least)
        biased = builder.add(builder.fptosi(limited, _INTEGERS), _INTEGERS(_BIAS))
        return builder.bitcast(builder.shl(biased, _INTEGERS(_FRACTION_BITS)), _VECTOR)

    return emits(FLOATS(FLOATS), emit)


@intrinsic
def lanes_at_most(_: Any, left: Any, right: Any) -> Any:
    """An integer with a bit for each lane in which left <= right."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(FLOAT_LANES)), I64)

    return emits(types.int64(FLOATS, FLOATS), emit)


@intrinsic
def floats_at(_: Any, array: Any, start: Any) -> Any:
    """An aligned array whose last axis is the lanes, as a pointer to its vectors from this one on."""

    def emit(builder: Any, data: Any, offset: Any) -> Any:
        return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [offset])

    return emits(_POINTER(array, types.int64), emit)


@intrinsic
def stack_floats(_: Any, alphabet: Any) -> Any:
    """Room for q vectors. In a small field, LLVM keeps them in registers."""
    return emits(_POINTER(alphabet), lambda builder, _: on_stack(builder, _VECTOR, alphabet.q))


@intrinsic
def hadamard(_: Any, alphabet: Any, values: Any) -> Any:
    """The Walsh-Hadamard transform of q vectors, in place and unrolled. It does nothing if q is odd."""
    q = alphabet.q

    def butterflies(builder: Any, places: list[Any]) -> None:
        group = [builder.load(place) for place in places]
        half = 1
        while half < len(group):
            for low in (k for k in range(len(group)) if not k & half):
                a, b = group[low], group[low + half]
                group[low], group[low + half] = builder.fadd(a, b), builder.fsub(a, b)
            half *= 2
        for value, place in zip(group, places, strict=True):
            builder.store(value, place)

    def emit(builder: Any, _: Any, pointer: Any) -> Any:
        stride = 1
        while q % 2 == 0 and stride < q:
            count = min(_RADIX, q // stride)
            for first in (x for x in range(q) if x // stride % count == 0):
                butterflies(builder, [builder.gep(pointer, [I64(first + k * stride)]) for k in range(count)])
            stride *= count
        return cgutils.true_bit

    return emits(types.boolean(alphabet, _POINTER), emit)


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
