"""Vectors of 64-bit words as a Numba type. LLVM lowers them to AVX-512, AVX2, SSE or NEON.

A vector has the operators & | ^ ~ + * << and >>, and lives in a register or behind a pointer from `words_of`,
`masks_of` or `stack_words`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

from qsim.model.masks import mask_words
from qsim.support.jit import Alphabet

# For annotations; Numba infers the real types.
Word: TypeAlias = Any  # one bit for each of LANES frames
Mask: TypeAlias = Any  # one bit for each field element
Planes: TypeAlias = Any  # a Word for each field element that has a plane
Pointer: TypeAlias = Any

LANES = 512
WORD_LENGTH = LANES // 64
I32, I64 = ir.IntType(32), ir.IntType(64)


class LanesType(types.Type):
    """A Numba type that is one of LLVM's vectors."""

    def __init__(self, in_llvm: Any) -> None:
        self.in_llvm = in_llvm
        super().__init__(f"Lanes{in_llvm.count}of{in_llvm.element}")

    def __init_subclass__(cls) -> None:
        register_model(cls)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.in_llvm))


class VectorType(LanesType):
    def __init__(self, length: int) -> None:
        self.length = length
        super().__init__(ir.VectorType(I64, length))


class AlphabetType(types.Type):
    def __init__(self, q: int, first: int, bits: int) -> None:
        self.q, self.first, self.bits = q, first, bits
        super().__init__(f"Alphabet{q}from{first}in{bits}")


WORD = VectorType(WORD_LENGTH)

register_model(AlphabetType)(models.OpaqueModel)
typeof_impl.register(Alphabet)(lambda alphabet, _: AlphabetType(alphabet.q, alphabet.first, alphabet.bits))
unbox(AlphabetType)(lambda _type, _object, unboxer: NativeValue(unboxer.context.get_dummy_value()))


def mask_type(alphabet: AlphabetType) -> VectorType:
    return VectorType(mask_words(alphabet.q))


def emits(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Any]:
    """What an intrinsic returns: `emit` gets the IR builder and the arguments, an array as its data pointer."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        arguments = (
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        return emit(builder, *arguments)

    return signature, generate


def constant(length: int, bits: int) -> Any:
    """The vector whose bits are those of a long integer."""
    return ir.Constant(ir.VectorType(I64, length), [bits >> 64 * k & 2**64 - 1 for k in range(length)])


def shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(I32, len(order)), order))


def splat(builder: Any, value: Any, length: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, length)(None), value, I32(0))
    return shuffle(builder, first, [0] * length)


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def define_operators(kind: type[LanesType], instructions: dict[str, tuple[Any, ...]]) -> None:
    """Python's operators for a type of vector, each as one of LLVM's instructions. A number is put in every lane."""

    def result_of(left: Any, right: Any) -> Any:
        return left(left, left if right == left else types.uint64) if isinstance(left, kind) else None

    def emit(instruction: str, _context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        left, right = operands
        right = right if right.type == left.type else splat(builder, right, left.type.count)
        return getattr(builder, instruction)(left, right)

    for instruction, operators in instructions.items():
        for each in operators:
            type_callable(each)(lambda _: result_of)
            for right in kind, types.uint64:
                lower_builtin(each, kind, right)(lambda *arguments, name=instruction: emit(name, *arguments))


define_operators(VectorType, {
    "and_": (operator.and_, operator.iand), "or_": (operator.or_, operator.ior), "xor": (operator.xor, operator.ixor),
    "add": (operator.add,), "mul": (operator.mul,), "shl": (operator.lshift,), "lshr": (operator.rshift,),
})  # fmt: skip
type_callable(operator.invert)(lambda _: lambda vector: vector if isinstance(vector, VectorType) else None)
lower_builtin(operator.invert, VectorType)(lambda _context, builder, _signature, operands: builder.not_(*operands))


@intrinsic
def field_size(_: Any, alphabet: Any) -> Any:
    """q, as a constant."""
    return emits(types.int64(alphabet), lambda builder, _: I64(alphabet.q))


@intrinsic
def plane_count(_: Any, alphabet: Any) -> Any:
    """The planes of a symbol, as a constant."""
    return emits(types.int64(alphabet), lambda builder, _: I64(alphabet.q - alphabet.first))


@intrinsic
def element_bits(_: Any, alphabet: Any) -> Any:
    """The bits that it takes to number the nonzero elements, as a constant."""
    return emits(types.int64(alphabet), lambda builder, _: I64((alphabet.q - 2).bit_length()))


@intrinsic
def no_lanes(_: Any) -> Any:
    return emits(WORD(), lambda builder: constant(WORD_LENGTH, 0))


@intrinsic
def word_numbers(_: Any) -> Any:
    """The Word whose parts are 0, 1, 2 and so on."""
    return emits(WORD(), lambda builder: ir.VectorType(I64, WORD_LENGTH)(list(range(WORD_LENGTH))))


@intrinsic
def only_lane(_: Any, lane: Any) -> Any:
    def emit(builder: Any, number: Any) -> Any:
        places = ir.Constant(ir.VectorType(I64, WORD_LENGTH), list(range(WORD_LENGTH)))
        is_here = builder.icmp_unsigned("==", places, splat(builder, builder.lshr(number, I64(6)), WORD_LENGTH))
        bit = builder.shl(I64(1), builder.and_(number, I64(63)))
        return builder.select(is_here, splat(builder, bit, WORD_LENGTH), constant(WORD_LENGTH, 0))

    return emits(WORD(types.int64), emit)


@intrinsic
def lowest_lane(_: Any, lanes: Any) -> Any:
    """Of a nonzero Word."""

    def emit(builder: Any, value: Any) -> Any:
        nonzero = builder.icmp_unsigned("!=", value, constant(WORD_LENGTH, 0))
        k = builder.cttz(builder.zext(builder.bitcast(nonzero, ir.IntType(WORD_LENGTH)), I64), cgutils.true_bit)
        return builder.add(builder.shl(k, I64(6)), builder.cttz(builder.extract_element(value, k), cgutils.true_bit))

    return emits(types.int64(WORD), emit)


@intrinsic
def any_bit(_: Any, vector: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        length = vector.length
        nonzero = builder.bitcast(builder.icmp_unsigned("!=", value, constant(length, 0)), ir.IntType(length))
        return builder.icmp_unsigned("!=", nonzero, nonzero.type(0))

    return emits(types.boolean(vector), emit)


@intrinsic
def count_bits(_: Any, vector: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        total = I64(0)
        for k in range(vector.length):
            total = builder.add(total, builder.ctpop(builder.extract_element(value, I32(k))))
        return total

    return emits(types.int64(vector), emit)


@intrinsic
def length_of(_: Any, vector: Any) -> Any:
    return emits(types.int64(vector), lambda builder, _: I64(vector.length))


@intrinsic
def part(_: Any, vector: Any, index: Any) -> Any:
    """One 64-bit word of a vector."""
    return emits(types.uint64(vector, types.int64), lambda builder, value, k: builder.extract_element(value, k))


@intrinsic
def with_part(_: Any, vector: Any, index: Any, word: Any) -> Any:
    signature = vector(vector, types.int64, types.uint64)
    return emits(signature, lambda builder, value, k, new: builder.insert_element(value, new, k))


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a nonzero word."""
    return emits(types.int64(types.uint64), lambda builder, value: builder.cttz(value, cgutils.true_bit))


@intrinsic
def without_lowest_bit(_: Any, word: Any) -> Any:
    return emits(types.uint64(types.uint64), lambda builder, value: builder.and_(value, builder.sub(value, I64(1))))


def _pointer(vector: VectorType, *arguments: Any) -> Any:
    target = ir.VectorType(I64, vector.length).as_pointer()
    return emits(types.CPointer(vector)(*arguments), lambda builder, *values: builder.bitcast(values[-1], target))


@intrinsic
def words_of(_: Any, array: Any) -> Any:
    """An array from `aligned_zeros`, as a pointer to Words."""
    return _pointer(WORD, array)


@intrinsic
def masks_of(_: Any, alphabet: Any, array: Any) -> Any:
    """An array from `aligned_zeros`, as a pointer to Masks."""
    return _pointer(mask_type(alphabet), alphabet, array)


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """A contiguous array as a plain pointer, which is indexed without a test for negative indices."""
    return emits(types.CPointer(array.dtype)(array), lambda builder, data: data)


def on_stack(builder: Any, element: Any, count: int) -> Any:
    return builder.bitcast(cgutils.alloca_once(builder, ir.ArrayType(element, count)), element.as_pointer())


@intrinsic(prefer_literal=True)
def stack_words(_: Any, count: Any) -> Any:
    """Room for a constant number of Words. LLVM keeps them in registers if every index is a constant."""
    word = ir.VectorType(I64, WORD_LENGTH)
    return emits(types.CPointer(WORD)(count), lambda builder, _: on_stack(builder, word, count.literal_value))


@intrinsic(prefer_literal=True)
def stack_integers(_: Any, count: Any) -> Any:
    """The same for 64-bit words."""
    return emits(types.CPointer(types.uint64)(count), lambda builder, _: on_stack(builder, I64, count.literal_value))


def _prefetcher(locality: int) -> Any:
    @intrinsic
    def fetch(_: Any, pointer: Any, index: Any) -> Any:
        def emit(builder: Any, base: Any, offset: Any) -> Any:
            address = builder.bitcast(builder.gep(base, [offset]), cgutils.voidptr_t)
            call(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(locality), I32(1))
            return cgutils.true_bit

        return emits(types.boolean(pointer, types.int64), emit)

    return fetch


prefetch, prefetch_near = _prefetcher(2), _prefetcher(3)  # into the second-level cache, and into the first
