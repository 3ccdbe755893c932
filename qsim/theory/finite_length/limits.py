"""What is possible at all at a finite length: for any code and decoder, and for a random code under maximum likelihood.

Both compare what the checks can tell, B = r ln q, with what a frame's reads leave open, L. The bounds are those of
Polyanskiy, Poor and Verdu ("Channel coding rate in the finite blocklength regime", 2010). Where reads are sets, they
are those for the erasure channel, with the sum of ln |set| for L. Elsewhere they are the meta-converse and dependence
testing, with the sum of -ln P(stored level | read).
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from qsim.model.channel import Channel, outcomes
from qsim.model.channel.weights import draws_of
from qsim.model.code import Code
from qsim.model.protograph import AnyEnsemble, Protograph
from qsim.theory.evolution.structure import rate_of

MAX_LIMIT_LENGTH = 10**8
_MOST_POINTS = 2**18  # of the lattice on which unlike amounts are added
_MOST_STEPS, _FEWEST_STEPS = 4096, 8  # of that lattice in the largest amount
_CLOSE_ENOUGH = 1e-6  # in nats: with so little rounding, a finer lattice would only cost time
_LOG_RISK = 720  # e to minus this is below every target, so an event that rare cannot spoil a bound
_WINDOW = 12  # standard deviations to either side
_STEEPEST_TILT = 2000.0  # in effect no limit: it is reached only where L cannot pass the border
_ROUNDING = 1e-13  # of the largest probability; the transform's results below that are noise
# Steps of the lattice for reads that are no sets: in a standard deviation, and at most in the largest amount
_FINEST, _COARSEST, _MOST_SOFT_STEPS = 64, 8, 2**13
_MOST_WINDOWS = 64  # that the meta-converse looks through; each is some seven standard deviations further up
_RATE_TOLERANCE = 1e-8


class Dimensions(NamedTuple):
    stored: int
    punctured: int
    rank: float


Bound = Callable[[Dimensions, Channel, float], float]  # the logarithm of a frame error rate, at an eps


class _Amounts(NamedTuple):
    """What one read adds to L."""

    step: float
    probabilities: np.ndarray  # [multiple of the step]


class _Lattice(NamedTuple):
    """What an erasure adds to L, in multiples of a step. All amounts are rounded one way, so that a bound stays one."""

    step: float
    shares: np.ndarray
    places: np.ndarray  # for each of those shares of the erasures, its amount in steps
    errors: np.ndarray  # and how far that was rounded, in nats

    def at(self, eps: float) -> _Amounts:
        return _Amounts(self.step, np.bincount([0, *self.places], [1 - eps, *(eps * self.shares)]))

    def rounded_away(self, n: int, eps: float, surely: bool) -> float:
        """The sum of a frame's rounding errors: its mean or, by Hoeffding's inequality, what it `surely` passes."""
        margin = self.errors.max() * math.sqrt(n * _LOG_RISK / 2) if surely else 0.0
        return max(0.0, float(n * eps * self.shares @ self.errors - margin))


def dimensions_of(ensemble: AnyEnsemble, n: int) -> Dimensions:
    """With the design rate."""
    punctured = round(n * len(ensemble.punctured) / len(ensemble.counts[0])) if isinstance(ensemble, Protograph) else 0
    return Dimensions(n - punctured, punctured, rank=n - ensemble.rate * (n - punctured))


def dimensions_of_code(code: Code) -> Dimensions:
    """With the true rank."""
    stored = code.n - len(code.punctured)
    return Dimensions(stored, len(code.punctured), rank=code.n - round(rate_of(code) * stored))


def is_strict(channel: Channel) -> bool:
    """Whether the limit for any code is a bound. On sets whose members are not equally likely, it is approximate."""
    if channel._needs_soft_decoder:
        return True
    equivocation = sum(probability * surprise for probability, surprise in channel._surprises())
    return math.isclose(equivocation, sum(way.share * math.log(way.size) for way in outcomes(channel)))


def log_fer_of_any_code(size: Dimensions, channel: Channel, eps: float) -> float:
    """E[max(0, 1 - exp(r ln q - L))], with the information density for L."""
    if channel._needs_soft_decoder:
        return _meta_converse(size.stored, _border(size, channel.q), _soft_amounts(channel, eps, size.stored))
    lattice = _lattice(tuple(channel._surprises()), size.stored, is_upward=False)
    border = _border(size, channel.q) - lattice.rounded_away(size.stored, eps, surely=is_strict(channel))
    excess, log_probabilities = _excess(size.stored, border, lattice.at(eps), _STEEPEST_TILT)
    is_over = excess > 1e-9
    return _log_mean(log_probabilities[is_over], np.log(-np.expm1(-excess[is_over])))


def log_fer_of_random_code(size: Dimensions, channel: Channel, eps: float) -> float:
    """E[min(1, exp(L - r ln q))]."""
    border = _border(size, channel.q)
    if channel._needs_soft_decoder:
        amounts = _soft_amounts(channel, eps, size.stored)
    else:
        of_sets = tuple((way.share, math.log(way.size)) for way in outcomes(channel))
        lattice = _lattice(of_sets, size.stored, is_upward=True)
        amounts = lattice.at(eps)
        border += lattice.rounded_away(size.stored, eps, surely=True)
    excess, log_probabilities = _excess(size.stored, border, amounts, 1.0)
    return _log_mean(log_probabilities, np.minimum(excess, 0))


def highest_rate(bound: Bound, n: int, channel: Channel, eps: float, fer: float) -> float:
    """At which that bound is at most `fer` for n stored symbols; 0 if there is none."""

    def excess(rate: float) -> float:
        return max(bound(Dimensions(n, 0, n * (1 - rate)), channel, eps), -_LOG_RISK) - math.log(fer)

    if excess(1.0) <= 0:
        return 1.0
    return 0.0 if excess(0.0) > 0 else float(brentq(excess, 0.0, 1.0, xtol=_RATE_TOLERANCE))


def _meta_converse(n: int, border: float, amounts: _Amounts) -> float:
    """A decoder can at best be right on the frames with the least L, until their sum of P e^L has reached e^B."""
    middle = border
    for _ in range(_MOST_WINDOWS):
        excess, log_probabilities = _excess(n, middle, amounts, 1.0)
        used = np.logaddexp.accumulate(log_probabilities + excess + middle - border)
        last = int(used.searchsorted(0.0, "right"))  # the value of L at which the decoder is right only in part
        if last < len(used):
            break
        if not len(used) or excess[-1] <= amounts.step / 2:  # it is right on all frames
            return -math.inf
        middle += excess[-1]
    else:
        return -math.inf
    place = middle + excess[last]
    lost_there = math.log(math.expm1(min(used[last], _LOG_RISK / 2)) or math.ulp(0)) + border - place
    excess, log_probabilities = _excess(n, place, amounts, _STEEPEST_TILT)
    beyond = log_probabilities[excess > amounts.step / 2]
    return _log_mean(np.append(beyond, lost_there), np.zeros(1))


@functools.lru_cache(maxsize=16)
def _soft_amounts(channel: Channel, eps: float, n: int) -> _Amounts:
    """Each is split between the two multiples of the step beside it, so that the mean stays."""
    draws = draws_of(channel, eps)
    is_possible = draws.probabilities > 0
    probabilities, true = draws.probabilities[is_possible], draws.true[is_possible]
    nats = np.log(true.sum(axis=1)) - np.log(true[:, 0])
    spread = math.sqrt(probabilities @ (nats - probabilities @ nats) ** 2)
    fineness = np.clip(_MOST_POINTS / (2 * _WINDOW * math.sqrt(n)), _COARSEST, _FINEST)
    steps = min(_MOST_SOFT_STEPS, math.ceil(fineness * nats.max() / spread)) if spread else 1
    step = nats.max() / (steps or 1) or 1.0
    below, part = np.divmod(np.round(nats / step, 9), 1)
    places = np.append(below, below + 1).astype(np.int64)
    return _Amounts(step, np.bincount(places, np.append(probabilities * (1 - part), probabilities * part)))


def _border(size: Dimensions, q: int) -> float:
    """What the checks can tell of the stored symbols, once the punctured ones have had their part."""
    return (size.rank - size.punctured) * math.log(q)


def _log_mean(log_probabilities: np.ndarray, log_values: np.ndarray) -> float:
    return min(0.0, float(logsumexp(log_probabilities + log_values))) if len(log_probabilities) else -math.inf


def _excess(n: int, border: float, amounts: _Amounts, steepest: float) -> tuple[np.ndarray, np.ndarray]:
    """The values of L less the border that matter, and their log probabilities.

    The sum over the symbols is a power of a Fourier transform, which rounding would blur at 1e-15. So the probabilities
    are first tilted until the mean of L is at the border, or as far as `steepest`, and tilted back afterwards.
    """
    step, probabilities = amounts
    places = np.flatnonzero(probabilities)
    values, log_probabilities = step * places, np.log(probabilities[places])

    def tilted(tilt: float) -> np.ndarray:
        return np.exp(log_probabilities + tilt * values - logsumexp(log_probabilities + tilt * values))

    def shortfall(tilt: float) -> float:
        return float(border - n * tilted(tilt) @ values)

    if shortfall(0) <= 0:
        tilt = 0.0
    elif shortfall(steepest) >= 0:
        tilt = steepest
    else:
        tilt = brentq(shortfall, 0, steepest)
    mean = tilted(tilt) @ places
    reach = _WINDOW * (math.sqrt(n * tilted(tilt) @ (places - mean) ** 2) + places[-1])
    count = 2 ** math.ceil(math.log2(2 * reach + 2))
    spectrum = np.fft.rfft(np.bincount(places, tilted(tilt), count))
    survives = np.abs(spectrum) > _ROUNDING ** (2 / n)  # the powers of the others are lost in the noise, and slow
    sums = np.fft.irfft(np.power(spectrum, n, out=np.zeros_like(spectrum), where=survives), count)
    totals = round(n * mean) - count // 2 + np.arange(count)
    is_possible = (totals >= n * places[0]) & (totals <= n * places[-1])
    totals = totals[is_possible & (sums[totals % count] > _ROUNDING * sums.max())]
    log_scale = n * logsumexp(log_probabilities + tilt * values)
    return step * totals - border, np.log(sums[totals % count]) + log_scale - tilt * step * totals


@functools.lru_cache(maxsize=64)
def _lattice(amounts: tuple[tuple[float, float], ...], n: int, is_upward: bool) -> _Lattice:
    """Of the lattices that n symbols can afford, the one that fits best. `amounts` has (share, nats) for an erasure."""
    shares, nats = np.array(amounts).T
    affordable = int(_MOST_POINTS / (_WINDOW * (math.sqrt(n) + 2)))
    steps = (nats.max() or 1) / np.arange(1, np.clip(affordable, _FEWEST_STEPS, _MOST_STEPS) + 1)
    exact = np.round(nats / steps[:, None], 9)  # [step, amount]; a multiple must not be rounded by a whole step
    places = np.ceil(exact) if is_upward else np.floor(exact)
    errors = np.abs(places - exact) * steps[:, None]
    best = np.maximum(errors @ shares, _CLOSE_ENOUGH).argmin()
    return _Lattice(steps[best], shares, places[best].astype(np.int64), errors[best])
