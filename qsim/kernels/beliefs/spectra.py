"""Spectra of messages, in the layout of `model/fourier.py`. Each function takes pointers to q vectors.

The transforms are for the fields whose values form one row; `grid_checks.py` has the others.
A normalised message has S(0) = 1, so products leave that entry out.
"""

from qsim.kernels.llvm.floats import Floats, hadamard_of_row, in_every_lane, stack_floats
from qsim.kernels.llvm.vector import Pointer, field_size, flat
from qsim.model.fourier import Fourier
from qsim.support.jit import Alphabet, helper, inlined


@inlined
def transform(alphabet: Alphabet, fourier: Fourier, values: Pointer) -> None:
    """In place, from a message to its spectrum."""
    q = field_size(alphabet)
    if q % 2 == 0:
        hadamard_of_row(alphabet, values)
        return
    # Taking off a constant changes only S(0). A uniform message then has exactly 0 elsewhere, so a tie stays one.
    constant = values[0]
    for x in range(q):
        values[x] -= constant
    _times_matrix(alphabet, flat(fourier.forward), values)
    values[0] += constant * in_every_lane(alphabet, q)


@inlined
def transform_back(alphabet: Alphabet, fourier: Fourier, values: Pointer) -> None:
    """In place, from the spectrum of a sum to q times the distribution of minus that sum."""
    if field_size(alphabet) % 2 == 0:
        hadamard_of_row(alphabet, values)
    else:
        _times_matrix(alphabet, flat(fourier.backward), values)


@helper
def _times_matrix(alphabet: Alphabet, matrix: Pointer, values: Pointer) -> None:
    q = field_size(alphabet)
    sums = stack_floats(alphabet)
    for row in range(q):
        sums[row] = in_every_lane(alphabet, 0)
    for column in range(q):
        value = values[column]
        for row in range(q):
            sums[row] += in_every_lane(alphabet, matrix[row * q + column]) * value
    for row in range(q):
        values[row] = sums[row]


@inlined
def set_constant(alphabet: Alphabet, spectrum: Pointer, constant: Floats) -> None:
    """A real constant everywhere. With 1, that is the spectrum of an empty sum."""
    q = field_size(alphabet)
    for k in range(1, q):
        is_imaginary = q % 2 == 1 and k % 2 == 0
        spectrum[k] = in_every_lane(alphabet, 0) if is_imaginary else constant


@inlined
def entries_a_number(alphabet: Alphabet) -> int:
    """The spectra of an odd field are complex."""
    return 1 + field_size(alphabet) % 2


@inlined
def multiply(alphabet: Alphabet, left: Pointer, right: Pointer, product: Pointer, k: int) -> None:
    """One number of the spectrum of the sum of two messages. The product may be one of the factors.

    A caller that is done with each number before it takes the next needs fewer registers.
    """
    if field_size(alphabet) % 2 == 0:
        product[k] = left[k] * right[k]
    else:
        a, b, c, d = left[k], left[k + 1], right[k], right[k + 1]
        product[k] = a * c - b * d
        product[k + 1] = a * d + b * c
