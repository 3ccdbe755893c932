"""Knowing a graph's nodes by their neighbours: each neighbour adds a random 64-bit *salt*, in any order."""

import numpy as np


def salts(*shape: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).integers(0, 2**64, shape, np.uint64)


def node_hashes(count: int, nodes: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """For each of so many nodes, the sum of the terms on its edges. `nodes` has the node of each edge."""
    hashes = np.zeros(count, np.uint64)
    np.add.at(hashes, nodes, terms)
    return hashes


def label_salts(labels: np.ndarray) -> np.ndarray:
    """A factor for each edge. It is odd, so that multiplying by it loses nothing."""
    return salts(256)[labels] | np.uint64(1)


def least_in_cycles(images: np.ndarray, length: int) -> np.ndarray:
    """For each member of a permutation whose cycles have at most this length, the least one in its cycle."""
    least = np.arange(len(images))
    for _ in range(length.bit_length()):  # each round looks twice as far along the cycle
        least = np.minimum(least, least[images])
        images = images[images]
    return least
