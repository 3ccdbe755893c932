"""The Fourier transform over the additive group of GF(q), which turns a check's convolution into a product.

With the digits of x and k as vectors over GF(p), the spectrum of f is S(k) = the sum of f(x) exp(2 pi i <k, x> / p).
For p = 2 that is the Walsh-Hadamard transform, and is real. For odd p, S(-k) is the conjugate of S(k), so q real
numbers hold it: S(0), and then the real and the imaginary part for one of each pair k and -k.
"""

import functools
from typing import NamedTuple

import numpy as np

from qsim.model.field import Field, frozen, prime_power


class Fourier(NamedTuple):
    forward: np.ndarray  # [entry of the spectrum, x]
    # [x, entry of the spectrum]: gives q f(-x), since a check's last term is minus the others' sum
    backward: np.ndarray


@functools.cache
def fourier_matrices(q: int, bits: int = 32) -> Fourier:
    p, s = prime_power(q)
    digits = np.arange(q)[:, None] // p ** np.arange(s) % p
    phases = digits @ digits.T % p  # [k, x]
    if p == 2:
        forward = backward = 1 - 2 * phases
    else:
        angles = 2 * np.pi / p * phases[np.arange(q) < Field(q).neg]
        forward = np.vstack([np.ones(q), np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, q)])
        backward = forward.T * np.append(1, np.tile([2, -2], q // 2))
    return Fourier(*(frozen(np.ascontiguousarray(each, f"f{bits // 8}")) for each in (forward, backward)))
