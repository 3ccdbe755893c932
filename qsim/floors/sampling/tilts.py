"""A channel at one eps under each *tilt*, and under the further bias of a word.

A tilt t multiplies the probability of a level and its read by exp(t s). The *surprise* s is minus the logarithm of the
posterior that the decoder gives the stored level. A word multiplies it again, on its own symbols, by a power of the
read's weight on the word's value over its weight on 0.
"""

import functools
import math

import numpy as np
from scipy.special import logsumexp

from qsim.kernels.alias import alias_table
from qsim.kernels.sampling import Biases
from qsim.model.channel import Channel
from qsim.model.channel.weights import draws_of, weight_of_unseen, weights_of
from qsim.model.code import Code
from qsim.results.floor_record import DEEPEST
from qsim.support.bisection import bracket

# In quarters. At 2, the word and the zero word are equally likely to win. Unsatisfied checks pull a word back, so one
# that has them fails only on worse reads.
POWERS = (2, 3, 4)
_LARGEST_RATIO = 1e12  # of a read's weights, in a bias; a word's product then stays a float
# Bhattacharyya's distance between frames under neighbouring tilts: one standard deviation, if they are normal
_DISTANCE = 1 / 8
_BEYOND_THE_CHECKS, _MOST_TILTS = 2, 64  # the former past the one whose surprise is all that the checks can tell
_STEEPEST_STEP, _HALVINGS = 2000.0, 40


class Tilts:
    def __init__(self, code: Code, channel: Channel, eps: float) -> None:
        draws = draws_of(channel, eps)
        self.likelihoods, self.sizes, self.unseen = draws.believed, draws.sizes, weight_of_unseen(channel)
        self.stored = code.n - len(code.punctured)
        with np.errstate(divide="ignore"):
            self._log_probabilities = np.log(draws.probabilities / draws.probabilities.sum())
        ratios = _ratios(draws.believed, self.unseen)
        self.surprises = np.log(ratios.sum(axis=1))
        self.roots = ratios.clip(max=_LARGEST_RATIO) ** (1 / 4)  # [draw, value]
        self.tilts = np.array(self._spaced((code.m - len(code.punctured)) * math.log(code.q)))
        self._log_norms = np.array([self._log_norm(tilt) for tilt in self.tilts])
        probabilities = np.exp(
            self._log_probabilities + self.tilts[:, None] * self.surprises - self._log_norms[:, None]
        )
        factors = np.array([self.roots.T**power for power in POWERS])
        is_set = self.sizes > 0
        factors[..., is_set] = (self.sizes[is_set] - 1) / (code.q - 1)  # that such a set holds the value
        slot_bits, bounds, choices = zip(*map(alias_table, probabilities), strict=True)
        overlaps = np.ascontiguousarray(np.einsum("td,pvd->tpv", probabilities, factors))
        aliases = slot_bits[0], np.array(bounds), np.array(choices)
        self.biases = Biases(*aliases, probabilities, factors, overlaps, is_set, self.surprises)

    def __len__(self) -> int:
        return len(self.tilts)

    def log_ratios(self, surprises: np.ndarray) -> np.ndarray:
        """[frame, tilt]: of a frame's probability under the tilt over its true one, from the sum of its surprises."""
        return surprises[:, None] * self.tilts - self.stored * self._log_norms

    def _log_norm(self, tilt: float) -> float:
        terms = self._log_probabilities + tilt * self.surprises
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))

    def _spaced(self, redundancy: float) -> list[float]:
        """From 0, until frames are sure to fail or too rare to matter."""
        tilts, beyond = [0.0], 0
        while beyond <= _BEYOND_THE_CHECKS and len(tilts) < _MOST_TILTS:
            last = tilts[-1]
            is_close = functools.partial(self._is_close, last)
            if is_close(last + _STEEPEST_STEP):  # all reads are then about the most surprising ones
                return [*tilts, last + _STEEPEST_STEP]
            tilts.append(bracket(is_close, last, last + _STEEPEST_STEP, _HALVINGS)[1])
            terms = self._log_probabilities + tilts[-1] * self.surprises
            mean = float(np.exp(terms - logsumexp(terms)) @ self.surprises)
            beyond += self.stored * mean >= redundancy
            if self.stored * (tilts[-1] * mean - self._log_norm(tilts[-1])) > -math.log(DEEPEST):
                break
        return tilts

    def _is_close(self, one: float, other: float) -> bool:
        gap = (self._log_norm(one) + self._log_norm(other)) / 2 - self._log_norm((one + other) / 2)
        return self.stored * gap < _DISTANCE


@functools.lru_cache(maxsize=32)
def tilts_of(code: Code, channel: Channel, eps: float) -> Tilts:
    return Tilts(code, channel, eps)


@functools.lru_cache(maxsize=64)
def overlaps_of(channel: Channel, eps: float) -> np.ndarray:
    """[value]: its Bhattacharyya parameter. On the paper's channel, that is the probability that a set holds it."""
    draws = draws_of(channel, eps)
    roots = np.sqrt(_ratios(draws.believed, weight_of_unseen(channel)).clip(max=_LARGEST_RATIO))
    roots[draws.sizes > 0] = (draws.sizes[draws.sizes > 0, None] - 1) / (channel.q - 1)
    return np.einsum("d,dv->v", draws.probabilities, roots).clip(np.finfo(float).tiny)


def _ratios(likelihoods: np.ndarray, unseen: float) -> np.ndarray:
    """[draw, value]: the decoder's weight on the value, over its weight on 0."""
    weights = weights_of(likelihoods, unseen).astype(np.float64)
    return weights / weights[:, :1].clip(np.finfo(np.float32).tiny)
