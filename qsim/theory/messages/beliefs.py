"""Density evolution of belief propagation, on a population of sampled messages.

A population is an array [message, value] of probabilities, for the zero word under a scrambler. Its members are in
random order, so rotating it by a random amount gives each node an independent input.
"""

import functools
import math

import numpy as np

from qsim.decoders.belief_propagation import USUAL_CLIP
from qsim.kernels.beliefs.workspace import LEAST_MESSAGE
from qsim.model.channel import Channel
from qsim.model.channel.weights import draws_of, weight_of_unseen, weights_of
from qsim.model.distributions import Distribution, apportioned
from qsim.model.field import Field
from qsim.model.fourier import fourier_matrices
from qsim.model.labels import shares_of
from qsim.theory.messages.recursion import growth_along_a_path

_VALUES = 2**17  # in a population, so that a step takes milliseconds
_FEWEST_MESSAGES, _MOST_MESSAGES = 1500, 30_000
_HARMLESS_CLIP = 10  # a lower one changes too many messages
_ORDERS = 16  # random ones, that shuffling chooses from; a new one each time would cost as much as a step
_NEGLIGIBLE = 1e-15  # in a spectrum or a product of messages; the product of two such numbers does not underflow


class BeliefModel:
    """How a check and a symbol combine messages. `shares` are those of the labels; None stands for uniform ones."""

    def __init__(
        self, channel: Channel, field: Field, seed: int, effort: int, shares: Distribution | None, clip: float
    ) -> None:
        self.channel = channel
        self.has_posteriors = channel._fresh == channel and clip >= _HARMLESS_CLIP  # as its messages
        self._least_ratio = math.exp(-clip) if clip < USUAL_CLIP else 0.0  # a larger clip moves no threshold
        self.size = effort * int(np.clip(_VALUES // field.q, _FEWEST_MESSAGES, _MOST_MESSAGES))
        self._field = field
        self._rng = np.random.default_rng(seed)
        self._fourier = fourier_matrices(field.q)
        self._shares = shares or shares_of(np.arange(1, field.q))
        self._labels = _runs(self._shares, self.size)
        self._orders = [self._rng.permutation(self.size) for _ in range(_ORDERS)]
        self._ones = np.ones(field.q, np.float32)
        self._running_sum = np.triu(np.ones((field.q, field.q - 1), np.float32))
        self._row_starts = field.q * np.arange(self.size)[:, None]

    def survival(self, eps: float) -> float:
        """The factor by which a wrong value's Bhattacharyya weight falls at each symbol on a path of degree 2."""
        draws = draws_of(self.channel, eps, roughly=True)
        overlaps = np.sqrt(draws.true / draws.true[:, :1])  # [draw, value]: sqrt(P(y | x + v) / P(y | x))
        overlaps[draws.sizes > 0] = (draws.sizes[draws.sizes > 0, None] - 1) / (self._field.q - 1)
        return growth_along_a_path(draws.probabilities @ overlaps, self._field, self._shares)

    def new_places(self) -> np.ndarray:
        """Where each symbol's read lies in the channel's distribution: evenly spread, which lowers the noise."""
        return (np.arange(self.size) + self._rng.random()) / self.size

    def reads(self, eps: float, places: np.ndarray, roughly: bool = False) -> np.ndarray:
        """The channel's weights. With the same places, a slightly other eps changes only a few of them."""
        draws = draws_of(self.channel, eps, roughly)
        chosen = np.cumsum(draws.probabilities)[:-1].searchsorted(places, "right")
        weights = weights_of(draws.believed, weight_of_unseen(self.channel)).take(chosen, axis=0)
        if draws.sizes.any():
            unlisted = np.flatnonzero(draws.sizes[chosen])
            weights[unlisted, 1:] = self._rng.permuted(weights[unlisted, 1:], axis=1)
        return weights

    def check(self, rho: Distribution, to_checks: np.ndarray) -> np.ndarray:
        """The messages that checks send: the distribution of minus the sum of d - 1 terms, over the edge's label."""
        field = self._field
        terms = self._relabelled(self._shuffled(to_checks), field.mul[field.inv])
        spectra = self._shuffled(terms) @ self._fourier.forward.T
        spectra[np.abs(spectra) < _NEGLIGIBLE] = 0
        if field.p == 2:
            products = self._products(spectra, rho, left_out=1)
        else:
            pairs = np.ascontiguousarray(spectra[:, 1:]).view(np.complex64)
            products = np.hstack([spectra[:, :1], self._products(pairs, rho, left_out=1).view(np.float32)])
        products[:, 0] = 1
        sums = np.maximum(products @ (self._fourier.backward.T / field.q), LEAST_MESSAGE)
        if self._least_ratio:
            sums = np.maximum(sums, self._least_ratio * sums.max(axis=1, keepdims=True))
        return self._relabelled(self._shuffled(sums) if len(rho) > 1 else sums, field.mul)

    def heard(self, degrees: Distribution, to_symbols: np.ndarray, left_out: int) -> np.ndarray:
        """For each symbol, the product of what its checks say, but for so many of them."""
        products = self._products(self._shuffled(to_symbols), degrees, left_out, are_beliefs=True)
        return self._shuffled(products) if len(degrees) > 1 else products

    def normalised(self, weights: np.ndarray) -> np.ndarray:
        return weights / (weights @ self._ones)[:, None]

    def doubt(self, messages: np.ndarray) -> float:
        """1 - E[the sum of p^2], scaled so that a uniform message has 1. With plain erasures it is their fraction.

        For true posteriors that is 1 - E[p(0)], with less noise. A stale reader, who can be sure and wrong, needs that.
        """
        terms = np.einsum("ij,ij->i", messages, messages) if self.has_posteriors else messages[:, 0]
        purity = float(terms.mean(dtype=np.float64))
        return max(0.0, 1 - purity) / (1 - 1 / self._field.q)

    def consistent(self, messages: np.ndarray) -> np.ndarray:
        """Each message, shifted so that a value that is drawn from it is the stored one.

        True messages are posterior probabilities, so this leaves their distribution as it is. Near an unstable fixed
        point, sampling noise would otherwise grow into a population that is surer than it is right.
        """
        levels = self._rng.random(self.size, np.float32)
        stored = ((messages @ self._running_sum) < levels[:, None]).sum(axis=1)
        return messages.take(self._field.add.take(stored, axis=0) + self._row_starts)

    def _shuffled(self, population: np.ndarray) -> np.ndarray:
        return population.take(self._orders[self._rng.integers(_ORDERS)], axis=0)

    def _relabelled(self, population: np.ndarray, order_of: np.ndarray) -> np.ndarray:
        """Each run of messages gets one label, and its entries in the order `order_of[label]`."""
        if self._field.q == 2:
            return population
        return np.vstack([population[run].take(order_of[label], axis=1) for label, run in self._labels])

    def _products(
        self, factors: np.ndarray, degrees: Distribution, left_out: int, are_beliefs: bool = False
    ) -> np.ndarray:
        """Of `degree - left_out` members for each node. Products of 2, 4, 8, ... members serve all the nodes."""

        def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            product = left * np.roll(right, self._rng.integers(1, self.size), axis=0)[: len(left)]
            return np.maximum(self.normalised(product), _NEGLIGIBLE) if are_beliefs else product

        powers = [factors]
        while 2 ** len(powers) <= degrees[-1][0] - left_out:
            powers.append(times(powers[-1], powers[-1]))
        products = np.ones_like(factors)
        for degree, run in _runs(degrees, self.size):
            needed = [power for bit, power in enumerate(powers) if degree - left_out >> bit & 1]
            if needed:
                products[run] = functools.reduce(times, needed[1:], needed[0][run])
        return products


@functools.lru_cache(maxsize=64)
def _runs(shares: Distribution, size: int) -> list[tuple[int, slice]]:
    """For each number, its part of a population."""
    numbers, starts = np.unique(apportioned(shares, size), return_index=True)
    return [
        (int(number), slice(start, end))
        for number, start, end in zip(numbers, starts, [*starts[1:], size], strict=True)
    ]
