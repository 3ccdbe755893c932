"""The cyclic symmetry of a quasi-cyclic code, found from its plain matrix."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from qsim.model.code import Code
from qsim.model.hashes import label_salts, least_in_cycles, node_hashes, salts


def lift_sizes(code: Code) -> list[int]:
    """The possible sizes of a circulant, largest first."""
    common = math.gcd(code.n, code.m)
    small = [size for size in range(1, math.isqrt(common) + 1) if common % size == 0]
    return sorted({*small, *(common // size for size in small)} - {1}, reverse=True)


def layouts(nodes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The two usual ways to number the members of circulants, as rows: consecutive, and interleaved."""
    return nodes.reshape(-1, size), nodes.reshape(size, -1).T


def _check_hashes(code: Code, images: np.ndarray, labelled: bool) -> np.ndarray:
    """A 64-bit hash of each check, once symbol v is renamed `images[v]`."""
    terms = salts(code.n, seed=1)[images[code.columns]]
    return node_hashes(code.m, code.rows, terms * label_salts(code.labels) if labelled else terms)


def one_shift(orbits: np.ndarray) -> np.ndarray:
    """Where each member of the rows goes if all move one place on."""
    images = np.empty(orbits.size, np.int64)
    images[orbits] = np.roll(orbits, -1, axis=1)
    return images


@functools.lru_cache(maxsize=64)
def circulant_size(code: Code, labelled: bool = True) -> int:
    """The largest Z for which H is made of Z by Z circulants as it stands; 1 if there is none.

    >>> circulant_size(Code.from_matrix([[1, 0, 0, 1], [0, 1, 1, 0]]))
    2
    """
    own = _check_hashes(code, np.arange(code.n), labelled)
    for size in lift_sizes(code):
        moved = _check_hashes(code, one_shift(np.arange(code.n).reshape(-1, size)), labelled)
        if (moved == own[one_shift(np.arange(code.m).reshape(-1, size))]).all():
            return size
    return 1


@functools.lru_cache(maxsize=64)
def cyclic_orbits(code: Code, labelled: bool) -> np.ndarray:
    """Rows of symbols, such that moving every symbol one place along its row maps the code to itself.

    The symbols of a block may be consecutive or interleaved, and the checks in any order. If `labelled`, the move
    must keep the labels and the puncturing; otherwise only the graph.
    """
    symbols = np.arange(code.n)
    own = np.sort(_check_hashes(code, symbols, labelled))
    for size in lift_sizes(code):
        for orbits in layouts(symbols, size):
            images = one_shift(orbits)
            same_checks = (np.sort(_check_hashes(code, images, labelled)) == own).all()
            same_puncturing = np.isin(images[code.punctured], code.punctured).all()
            if same_checks and (same_puncturing or not labelled):
                return orbits
    return symbols[:, None]


def all_shifts(orbits: np.ndarray, symbols: np.ndarray, steps: ArrayLike | None = None) -> np.ndarray:
    """The symbols moved by each of the steps, by default 0, 1, 2, ..., along a new first axis."""
    size = orbits.shape[1]
    rows, places = np.divmod(np.argsort(orbits.ravel())[symbols], size)
    return orbits[rows, np.add.outer(np.arange(size) if steps is None else steps, places) % size]


def edge_orbits(code: Code, labelled: bool) -> np.ndarray:
    """For each edge, the number of its circulant: of the edges that the symmetry moves it to."""
    orbits = cyclic_orbits(code, labelled)
    symbol_images = one_shift(orbits)
    by_hash = np.argsort(_check_hashes(code, np.arange(code.n), labelled), kind="stable")
    by_moved_hash = np.argsort(_check_hashes(code, symbol_images, labelled), kind="stable")
    check_images = by_hash[np.argsort(by_moved_hash)]
    rows = code.rows.astype(np.int64)
    following = np.searchsorted(rows * code.n + code.columns, check_images[rows] * code.n + symbol_images[code.columns])
    return np.unique(least_in_cycles(following, orbits.shape[1]), return_inverse=True)[1]
