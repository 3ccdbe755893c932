"""What is possible at all at a finite length: for any code and decoder, and for a random code under maximum likelihood.

Both compare what the checks can tell, r ln q, with what a frame's reads leave open, L: the sum of ln |set|.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from qsim.model.channel import Channel, outcomes
from qsim.model.code import Code
from qsim.model.protograph import AnyEnsemble, Protograph

MAX_LIMIT_LENGTH = 10**8
_RANK_EDGES = 200_000  # up to here, a given matrix counts with its true rank
_STEPS_A_BIT = 32  # of the lattice on which unlike amounts are added; a long code gets fewer
_MOST_POINTS = 2**18
_WINDOW = 12  # standard deviations to either side
_STEEPEST_TILT = 50.0  # in effect no limit: it is reached only where L cannot pass the border
_ROUNDING = 1e-13  # of the largest chance; the transform's results below that are noise


class Dimensions(NamedTuple):
    stored: int
    punctured: int
    rank: float


def dimensions_of(ensemble: AnyEnsemble, n: int) -> Dimensions:
    """With the design rate."""
    punctured = round(n * len(ensemble.punctured) / len(ensemble.counts[0])) if isinstance(ensemble, Protograph) else 0
    return Dimensions(n - punctured, punctured, rank=n - ensemble.rate * (n - punctured))


@functools.lru_cache(maxsize=64)  # a figure asks twice, and a table of predictions once a row
def dimensions_of_code(code: Code) -> Dimensions:
    rank = None
    if code.edges <= _RANK_EDGES:
        from qsim.codes.info import rank_of  # it needs Numba

        rank = rank_of(code)
    return Dimensions(code.n - len(code.punctured), len(code.punctured), code.m if rank is None else rank)


def is_strict(channel: Channel) -> bool:
    """Whether a set's members are equally likely. Otherwise the limit for any code is only an approximation."""
    equivocation = sum(chance * surprise for chance, surprise in channel._surprises())
    return math.isclose(equivocation, sum(way.share * math.log(way.size) for way in outcomes(channel)))


def log_fer_of_any_code(size: Dimensions, channel: Channel, eps: float) -> float:
    """E[max(0, 1 - exp(r ln q - L))], with the information density for L."""
    excess, log_chances = _excess(size, channel.q, channel._surprises(), eps, _STEEPEST_TILT)
    is_over = excess > 1e-9
    return _log_mean(log_chances[is_over], np.log(-np.expm1(-excess[is_over])))


def log_fer_of_random_code(size: Dimensions, channel: Channel, eps: float) -> float:
    """E[min(1, exp(L - r ln q))]."""
    amounts = [(way.share, math.log(way.size)) for way in outcomes(channel)]
    excess, log_chances = _excess(size, channel.q, amounts, eps, 1.0)
    return _log_mean(log_chances, np.minimum(excess, 0))


def _log_mean(log_chances: np.ndarray, log_values: np.ndarray) -> float:
    return min(0.0, float(logsumexp(log_chances + log_values))) if len(log_chances) else -math.inf


def _excess(
    size: Dimensions, q: int, amounts: list[tuple[float, float]], eps: float, steepest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The values of L - r ln q that matter, and their log chances. `amounts` has (chance, nats) for one erasure.

    The sum over the symbols is a power of a Fourier transform, which rounding would blur at 1e-15. So the chances are
    first tilted until the mean of L is at the border, or as far as `steepest`, and tilted back afterwards.
    """
    n = size.stored
    border = (size.rank - size.punctured) * math.log(q)
    step, chances = _on_lattice(amounts, eps, n)
    places = np.flatnonzero(chances)
    values, log_chances = step * places, np.log(chances[places])

    def tilted(tilt: float) -> np.ndarray:
        return np.exp(log_chances + tilt * values - logsumexp(log_chances + tilt * values))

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
    sums = np.fft.irfft(np.fft.rfft(np.bincount(places, tilted(tilt), count)) ** n, count)
    totals = round(n * mean) - count // 2 + np.arange(count)
    is_possible = (totals >= n * places[0]) & (totals <= n * places[-1])
    totals = totals[is_possible & (sums[totals % count] > _ROUNDING * sums.max())]
    log_scale = n * logsumexp(log_chances + tilt * values)
    return step * totals - border, np.log(sums[totals % count]) + log_scale - tilt * step * totals


def _on_lattice(amounts: list[tuple[float, float]], eps: float, n: int) -> tuple[float, np.ndarray]:
    """A step, and the chance of each multiple of it. An amount between two is shared out so that its mean stays."""
    shares, values = np.array(amounts).T
    if np.ptp(values) < 1e-12 < values[0]:
        return values[0], np.array([1 - eps, eps])
    widest = _WINDOW * math.sqrt(n) * max(1, values.max() / math.log(2))
    step = math.log(2) / np.clip(_MOST_POINTS // widest, 4, _STEPS_A_BIT)
    below, part = np.divmod(np.round(values / step, 9), 1)
    places = np.concatenate([[0], below, below + 1]).astype(np.int64)
    return step, np.bincount(places, np.concatenate([[1 - eps], eps * shares * (1 - part), eps * shares * part]))
