"""The beliefs and the messages of belief propagation, and where those of an edge lie.

A symbol's *belief* is its channel weights times the messages of all its checks, so what it tells one check is its
belief over that check's message. Messages are kept in the check's terms: entry y is for the value y / label.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from qsim.decoders.belief_propagation import USUAL_CLIP
from qsim.kernels.beliefs.wide import NARROW_DEGREE, Wide
from qsim.kernels.llvm.floats import FLOAT_LANES, aligned_floats, floats_at
from qsim.kernels.llvm.vector import Pointer, field_size, flat, prefetch
from qsim.model.code import Code
from qsim.model.field import Field, frozen
from qsim.model.fourier import Fourier, fourier_matrices
from qsim.model.graph import Graph
from qsim.support.jit import Alphabet, inlined, int64

LEAST_MESSAGE = 1e-7  # the usual clip: the rounding noise of a transform in 32 bits
NO_MESSAGE = 2.0  # above every real entry, and the same for all values, so it stands for a check that has not spoken
_VECTORS_A_LINE = 16 // FLOAT_LANES  # of the cache


class Labels(NamedTuple):
    """A field, as the checks need it."""

    quotients: np.ndarray  # [label, y]: y / label
    fourier: Fourier


class Workspace(NamedTuple):
    """Every array's last axis is the lanes."""

    beliefs: np.ndarray  # [symbol, value]
    messages: np.ndarray  # [edge, term]: from the checks
    channel: np.ndarray  # [symbol, value]; only flooding needs it, and otherwise it is empty
    fresh: np.ndarray  # NO_MESSAGE in the lanes whose messages are still those of an earlier frame, and otherwise 0
    least_ratio: float  # of a message's entries; 0 for the usual clip, which is on the entries themselves
    wide: Wide
    # For the edges of one check:
    spectra: np.ndarray  # [place, entry]: of what the symbol said; the entry 0 holds the factor that normalised it
    before: np.ndarray  # [place, entry]: the product of the spectra before this one


@functools.cache
def labels_of(field: Field, bits: int) -> Labels:
    return Labels(frozen(field.mul[field.inv]), fourier_matrices(field.q, bits))


def float_bits(clip: float) -> int:
    return 32 if clip <= USUAL_CLIP else 64


def workspace(code: Code, is_flooding: bool, clip: float) -> Workspace:
    def ones(*shape: int) -> np.ndarray:
        array = aligned_floats(*shape, bits=float_bits(clip))
        array[:] = 1
        return array

    q, longest = code.q, int(code.check_degrees.max())
    wide = np.flatnonzero(code.symbol_degrees > NARROW_DEGREE)
    number_of = np.full(code.n, -1, np.int32)
    number_of[wide] = np.arange(len(wide))
    return Workspace(
        wide=Wide(wide, number_of, mantissas=ones(len(wide), q), exponents=ones(len(wide), q)),
        beliefs=ones(code.n, q),
        messages=ones(code.edges, q),
        channel=ones(code.n * is_flooding, q),
        fresh=aligned_floats(bits=float_bits(clip)),
        least_ratio=0.0 if clip == USUAL_CLIP else math.exp(-clip),
        spectra=ones(longest + 1, q),
        before=ones(longest + 1, q),
    )


def workspace_bytes(code: Code, is_flooding: bool, clip: float) -> int:
    rows = code.n * (1 + is_flooding) + code.edges + 2 * int(code.check_degrees.max()) + 2
    rows += 2 * int(np.count_nonzero(code.symbol_degrees > NARROW_DEGREE))
    return rows * code.q * FLOAT_LANES * float_bits(clip) // 8


@inlined
def value_order(alphabet: Alphabet, graph: Graph, edge: int) -> int:
    """Where the row of this edge's label starts in `quotients`."""
    return int64(flat(graph.labels)[edge]) * field_size(alphabet)


@inlined
def value_of(alphabet: Alphabet, labels: Labels, order: int, term: int) -> int:
    """The term 0 is the value 0 under every label, and GF(2) has no other label than 1."""
    return term if term == 0 or field_size(alphabet) == 2 else int64(flat(labels.quotients)[order + term])


@inlined
def belief_on(alphabet: Alphabet, graph: Graph, work: Workspace, edge: int) -> Pointer:
    return floats_at(work.beliefs, int64(flat(graph.columns)[edge]) * field_size(alphabet))


@inlined
def fetch(alphabet: Alphabet, vectors: Pointer, value: int) -> None:
    """A long code does not fit in the cache. This goes value by value, since a whole edge at once stalls the core."""
    if field_size(alphabet) > 2 and value % _VECTORS_A_LINE == 0:
        prefetch(vectors, value)


@inlined
def coming_edge(graph: Graph, end: int, place: int) -> int:
    """That of the next check, as far as there are any."""
    return min(end + place, len(graph.columns) - 1)
