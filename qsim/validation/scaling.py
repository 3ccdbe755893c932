"""Estimating the threshold from simulation alone, by finite-length scaling.

At length n the waterfall is a normal curve of width about 1 / sqrt(n), centred at threshold - beta n^(-2/3).
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from qsim.codes.construct import degree_sequences, draw_code
from qsim.decoders.table import checked_decoder
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.model.matrices import MAX_NODES
from qsim.model.protograph import AnyEnsemble, Protograph, length_step
from qsim.results.intervals import student_factor
from qsim.results.store import Store
from qsim.results.task import Task
from qsim.support.bisection import bracket
from qsim.support.errors import InputError, seed_number, whole_number
from qsim.support.waiting import waiting_for
from qsim.sweep.stalls import count_stalls
from qsim.theory.evolution.theories import Theory, theory_of
from qsim.theory.evolution.thresholds import require_positive_rate
from qsim.validation.sizes import FALSE_ALARM, graph_seed

DEFAULT_LENGTHS = (3700, 11_100, 33_300)
_GRAPHS = 6  # of each length; their scatter gives the interval
_FRAMES = {"sliced": 512, "mask": 100, "float": 64, "integer": 128}  # for one fraction: a kernel's first few batches
_FIRST_WIDTH = 0.6  # a guess at the waterfall's width, times sqrt(n)
_BISECTED = 0.1  # of the spread of a frame's erasures: close enough to the centre to begin
_ATTEMPTS = 12  # at a pair of points on the two slopes
# In widths from the centre, which are also normal scores of the fraction that stalls:
_PROBE = 0.7  # where the two points are put
_ON_SLOPE, _PAST_CENTRE = 2.0, 0.3  # how far out they may lie, and how far on the wrong side
_TOO_CLOSE = 0.4  # between them, to show a width
_BEYOND_ONE = 1.5  # a centre this far above eps = 1 counts as none
_WIDTH_NEXT_ORDER = 1.2  # times n^(-1/3): the allowance for a finite code's width, which a flat bottleneck needs
_NEXT_ORDER = 0.25  # the allowance for terms beyond n^(-2/3), as a share of the extrapolation


@dataclass(frozen=True, eq=False)
class SimulatedThreshold:
    """A threshold estimated from simulation alone, by `simulate_threshold` or `validate`.

    Attributes
    ----------
    threshold : float
    low, high : float
        Its 99.5 % interval.
    lengths : ndarray of int
        Of the simulated codes.
    centres : ndarray of float
        `centres[length, graph]` is the eps at which half the frames stall. It is empty if they decode even at eps = 1.
    shift : float
        The beta of the fit, threshold - beta n^(-2/3).
    alpha, alpha_low, alpha_high : float
        The waterfall's width times sqrt(n), and its 99.5 % interval. NaN if the frames decode even at eps = 1.

    Examples
    --------
    >>> qsim.simulate_threshold(qsim.Ensemble.regular(3, 6), qsim.QPEC(2, 2), [200, 400]).centres.shape
    (2, 6)
    """

    threshold: float
    low: float
    high: float
    lengths: NDArray[np.int64]
    centres: NDArray[np.float64]
    shift: float  # beta
    alpha: float = math.nan
    alpha_low: float = math.nan
    alpha_high: float = math.nan


@waiting_for("simulating long codes to locate their waterfalls")
def simulate_threshold(
    ensemble: Ensemble | Protograph,
    channel: Channel,
    lengths: Sequence[int] | None = None,
    *,
    poly: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    decoder: str | None = None,
    **settings: float | None,
) -> SimulatedThreshold:
    """Estimate a threshold without density evolution: find the waterfall at several lengths, and extrapolate.

    Parameters
    ----------
    ensemble : Ensemble or Protograph
    channel : Channel
    lengths : sequence of int, optional
        At least two. By default about 3,700, 11,100 and 33,300; for "bp", 30 % of those.
    poly : int, optional
        The field's polynomial, as base-p digits. By default that of `Field`.
    seed : int, default 0
        Of the codes and the frames.
    threads : int, optional
        By default, the usable cores.
    decoder : {"sets", "bp", "min-sum"}, optional
        By default set passing, or belief propagation on a channel with misses.
    **settings : float
        The decoder's own, as for `run_sweep`.

    Returns
    -------
    SimulatedThreshold
        The `threshold`, its interval from `low` to `high`, and the `centres` that it rests on.

    Examples
    --------
    >>> found = qsim.simulate_threshold(qsim.Ensemble.regular(3, 6), qsim.QPEC(2, 2), [500, 2000])
    >>> found.low < 0.4294 < found.high
    True
    """
    require_positive_rate(ensemble)
    theory = theory_of(checked_decoder(decoder, channel, **settings))
    usual = [fitting_length(ensemble, round(n * theory.length_share)) for n in DEFAULT_LENGTHS]
    scaling = Scaling(ensemble, channel, Field(channel.q, poly), theory, seed_number(seed), threads)
    return scaling.estimate(checked_lengths(ensemble, lengths or usual))


def fitting_length(ensemble: AnyEnsemble, n: int) -> int:
    """The least length from n on that the ensemble allows."""
    return -(-n // length_step(ensemble)) * length_step(ensemble)


def checked_lengths(ensemble: AnyEnsemble, lengths: Sequence[int]) -> list[int]:
    checked = sorted({whole_number("n", n, 100, MAX_NODES) for n in lengths})
    if len(checked) < 2:
        raise InputError("finite-length scaling needs at least two different lengths")
    for n in checked:
        degree_sequences(ensemble, n)
    return checked


class _Slope(NamedTuple):
    span: float  # in eps, between two points
    fractions: np.ndarray  # [graph, point], of the frames that stall


class Scaling:
    """`store` collects every point that is simulated on the way."""

    def __init__(
        self, ensemble: AnyEnsemble, channel: Channel, field: Field, theory: Theory, seed: int, threads: int | None
    ) -> None:
        self._ensemble = ensemble
        self._channel = channel
        self._field = field
        self._decoder = theory.decoder
        self._top = theory.highest_eps(ensemble, channel)
        self._seed = seed
        self._threads = threads
        self.store = Store(None)

    def estimate(self, lengths: list[int]) -> SimulatedThreshold:
        centres: list[np.ndarray] = []
        slopes: list[_Slope] = []
        for k, n in enumerate(lengths):
            codes = [self._code(n, graph) for graph in range(_GRAPHS)]
            if k == 0:
                centre, width = self._rough_centre(codes[0]), _FIRST_WIDTH * math.sqrt(self._top) / np.sqrt(n)
            else:
                centre, width = centres[-1].mean(), width * np.sqrt(lengths[k - 1] / n)
            if (found := self._waterfall(codes, centre, width)) is None:
                no_centres = np.zeros((0, _GRAPHS))
                return SimulatedThreshold(
                    self._top, low=self._top, high=self._top, lengths=np.array(lengths), centres=no_centres, shift=0.0
                )
            own_centres, width, slope = found
            slopes.append(slope)
            centres.append(own_centres)
        alpha, low, high = _alpha(lengths, slopes)
        fit = _extrapolate(np.array(lengths), np.array(centres))
        return dataclasses.replace(fit, alpha=alpha, alpha_low=low, alpha_high=high)

    def _code(self, n: int, graph: int) -> Code:
        return draw_code(self._ensemble, n, self._field, graph_seed(self._seed, n, graph))

    def _stalled(self, codes: list[Code], erasures: list[float]) -> np.ndarray:
        """[code, eps]: the fraction of frames that stall, kept off 0 and 1."""
        tasks = [
            Task(code, self._channel, min(self._top, round(float(eps), 9)), self._decoder)
            for code in codes
            for eps in erasures
        ]
        stalled, frames = count_stalls(tasks, _FRAMES, self._seed, self.store, self._threads)
        return np.reshape((stalled + 0.5) / (frames + 1), (len(codes), len(erasures)))

    def _rough_centre(self, code: Code) -> float:
        low, high = 0.0, self._top
        while high - low > _BISECTED * np.sqrt(high / code.n):
            low, high = bracket(lambda eps: self._stalled([code], [eps])[0, 0] < 0.5, low, high, halvings=1)
        return (low + high) / 2

    def _waterfall(self, codes: list[Code], centre: float, width: float) -> tuple[np.ndarray, float, _Slope] | None:
        """Each graph's centre and the common width, from a point on either slope. None if it lies beyond eps = 1."""
        for _ in range(_ATTEMPTS):
            high = min(self._top, centre + _PROBE * width)
            low = max(high - 2 * _PROBE * width, high / 4)
            fractions = self._stalled(codes, [low, high])
            scores = ndtri(fractions)
            below, above = scores.mean(axis=0)
            if high == self._top and above < -_BEYOND_ONE:
                return None
            if above - below < _TOO_CLOSE:  # both points are on one plateau, or too close together
                centre -= np.clip(below + above, -_ON_SLOPE, _ON_SLOPE) * width
                width *= 1.5
                continue
            width = (high - low) / (above - below)
            centres = (low + high) / 2 - width * scores.mean(axis=1)
            if -_ON_SLOPE < below < _PAST_CENTRE and (high == self._top or -_PAST_CENTRE < above < _ON_SLOPE):
                return centres, width, _Slope(high - low, fractions)
            centre = centres.mean()
        raise InputError(f"the simulation shows no waterfall at n = {codes[0].n}; use longer codes")


def _alpha(lengths: list[int], slopes: list[_Slope]) -> tuple[float, float, float]:
    """Of the graphs taken together, as the law has it. The interval comes from leaving out one graph at a time."""
    logs, variances = [], []
    for n, (span, fractions) in zip(lengths, slopes, strict=True):
        without_one = (fractions.sum(axis=0) - fractions) / (len(fractions) - 1)
        rises = np.diff(ndtri(np.vstack([fractions.mean(axis=0), without_one]))).ravel().clip(_TOO_CLOSE / 2)
        logs.append(math.log(span * math.sqrt(n) / rises[0]))
        variances.append(np.log(rises[1:]).var() * (len(fractions) - 1))
    margin = student_factor(len(lengths) * (_GRAPHS - 1), FALSE_ALARM) * math.sqrt(sum(variances)) / len(lengths)
    margin += _WIDTH_NEXT_ORDER * float(np.mean(np.power(lengths, -1 / 3)))
    alpha = math.exp(np.mean(logs))
    return alpha, alpha * math.exp(-margin), alpha * math.exp(margin)


def _extrapolate(lengths: np.ndarray, centres: np.ndarray) -> SimulatedThreshold:
    """Least squares over all graphs, whose scatter shrinks as 1 / sqrt(n) like the waterfall's width."""
    n = np.repeat(lengths, centres.shape[1])
    (slope, limit), covariance = np.polyfit(n ** (-2 / 3), centres.ravel(), 1, w=np.sqrt(n), cov=True)
    margin = student_factor(len(n) - 2, FALSE_ALARM) * np.sqrt(covariance[1, 1])
    margin += _NEXT_ORDER * abs(slope) * n[-1] ** (-2 / 3)
    estimate, low, high = np.clip([limit, limit - margin, limit + margin], 0, 1).tolist()
    return SimulatedThreshold(estimate, low=low, high=high, lengths=lengths, centres=centres, shift=float(-slope))
