"""Finding the degree distribution with the highest threshold."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from qsim.model.channel import Channel
from qsim.model.ensemble import MAX_DEGREE, Ensemble, nodes_per_edge
from qsim.model.field import Field
from qsim.model.shares import Shares
from qsim.support.errors import InputError, probability, whole_number
from qsim.theory.exact import ExactModel
from qsim.theory.fixed_points import least_eps
from qsim.theory.flows import MixtureFlow
from qsim.theory.orbits import MAX_EXACT_Q
from qsim.theory.recursion import Model
from qsim.theory.size_models import FormulaModel
from qsim.theory.thresholds import Threshold, threshold

MAX_DESIGN_DEGREE = 100
_PLACES = 6  # as printed
# The x at which eps(x) is raised, as shares of the largest: evenly spaced, and closer towards the stability limit
_GRID = np.concatenate([np.linspace(1, 0.1, 46), np.geomspace(0.085, 1e-3, 14)])
_SETTLED = 2e-5  # a change in lambda too small to matter to the threshold
_SCANS, _FIRST_MEANS, _LATER_MEANS = 3, 9, 7  # of the checks' mean degree; each scan narrows the range to a third
_SCAN_ROUNDS, _FINAL_ROUNDS = 6, 40  # of the linear program; a scan needs only to rank the degrees


class _Candidate(NamedTuple):
    threshold: float  # not capped at 1, so that the best of several perfect designs has the widest margin
    lam: np.ndarray
    rho: Shares


def design(
    channel: Channel, rate: float, max_degree: int, *, max_degree2: float | None = None, poly: int | None = None
) -> Threshold:
    """Search for the degree distribution with the highest threshold. The result is a local optimum.

    Parameters
    ----------
    channel : Channel
    rate : float
        The design rate.
    max_degree : int
        Symbols have degrees from 2 to this, at most 100. Checks have two adjacent degrees.
    max_degree2 : float, optional
        The largest fraction of symbols of degree 2, which raise the error floor.
    poly : int, optional
        The field's polynomial, as base-p digits. By default that of `Field`.

    Returns
    -------
    Threshold
        The distribution is its `ensemble`, and the `threshold` is that of "exact" or "sampled" density evolution.

    Examples
    --------
    >>> found = qsim.design(qsim.QPEC(2, 2), rate=0.5, max_degree=3, max_degree2=0)
    >>> print(found.ensemble, round(found.threshold, 3))
    (3,6) 0.429
    """
    if not 0 < probability("the rate", rate) < 1:
        raise InputError(f"the rate must be above 0 and below 1, not {rate}")
    max_degree = whole_number("the largest symbol degree", max_degree, 2, MAX_DESIGN_DEGREE)
    cap = 1.0 if max_degree2 is None else probability("the cap on degree-2 symbols", max_degree2)
    if max_degree == 2 and cap < 1:
        raise InputError("with largest degree 2 every symbol has degree 2, which the cap forbids; raise either")
    # The rate ties the checks' mean degree to the symbols'.
    low, high = (3 - cap) / (1 - rate), min(max_degree / (1 - rate), MAX_DEGREE - 1)
    if low > high:
        raise InputError(f"no distribution has rate {rate} with check degrees below {MAX_DEGREE}; lower the rate")
    field = Field(channel.q, poly)
    model = ExactModel(channel, field) if field.q <= MAX_EXACT_Q else FormulaModel(channel, "union", math.ceil(high))
    finalists = sorted(_search(_Optimiser(model, rate, max_degree, cap), low, high), key=lambda each: -each.threshold)
    ensembles = (Ensemble(_rounded(tuple(enumerate(each.lam.tolist(), 2))), _rounded(each.rho)) for each in finalists)
    ensemble = max(ensembles, key=lambda each: least_eps(MixtureFlow(model, each))[0])  # the grid can miss a narrow dip
    return threshold(ensemble, channel, poly=poly)


class _Optimiser:
    """The best lambda for a given rho.

    With the messages' shapes held fixed, 1 / eps(x) is linear in lambda, so raising the least eps(x) is a linear
    program. Its solution moves the shapes a little, and the two steps alternate.
    """

    def __init__(self, model: Model, rate: float, max_degree: int, cap: float) -> None:
        self._model = model
        self._rate = rate
        self._degrees = np.arange(2, max_degree + 1)
        self._degree2_excess = ((self._degrees == 2) - cap) / self._degrees
        # No x above the threshold can be a fixed point, and the threshold is below the capacity limit.
        top = model.channel.capacity_limit(rate) * model.first_shape()[0]
        self._grid = top * _GRID
        self._shapes = [model.first_shape()[1]] * len(self._grid)

    def best(self, check_degree: float, rounds: int) -> _Candidate:
        rho = _two_degrees(check_degree)
        stability = (self._degrees == 2) / MixtureFlow(self._model, Ensemble({2: 1}, rho)).stability_limit()
        lam = np.zeros(len(self._degrees))
        for _ in range(rounds):
            checks = [self._model.check(rho, x, shape) for x, shape in zip(self._grid, self._shapes, strict=True)]
            stays = np.array(
                [[self._model.symbol(((int(d), 1.0),), *sent)[0] for d in self._degrees] for sent in checks]
            )
            growth = np.vstack([stays / self._grid[:, None], stability])
            last, lam = lam, self._solve(growth, nodes_per_edge(rho) / (1 - self._rate))
            shares = tuple(enumerate(lam.tolist(), 2))
            self._shapes = [self._model.symbol(shares, *sent)[1] for sent in checks]
            if np.abs(lam - last).max() < _SETTLED:
                break
        return _Candidate(1 / max((growth @ lam).max(), 1e-9), lam, rho)

    def _solve(self, growth: np.ndarray, symbols_per_edge: float) -> np.ndarray:
        """Minimises t, with growth @ lambda <= t at every x."""
        bounded = np.block([[growth, -np.ones((len(growth), 1))], [self._degree2_excess, 0]])
        fixed = np.block([[np.ones(len(self._degrees)), 0], [1 / self._degrees, 0]])
        found = linprog(
            np.eye(len(self._degrees) + 1)[-1], bounded, np.zeros(len(bounded)), fixed, [1, symbols_per_edge]
        )
        if not found.success:
            raise InputError("no degree distribution meets the request; raise the largest degree or the degree-2 cap")
        return np.maximum(found.x[:-1], 0)


def _search(optimiser: _Optimiser, low: float, high: float) -> list[_Candidate]:
    """Scans the checks' mean degree, closing in on the best. Whole degrees are tried too, since peaks lie on them."""
    means = np.geomspace(low, high, _FIRST_MEANS)
    for _ in range(_SCANS):
        k = int(np.argmax([optimiser.best(mean, _SCAN_ROUNDS).threshold for mean in means]))
        best, left, right = means[k], means[max(k - 1, 0)], means[min(k + 1, len(means) - 1)]
        means = np.linspace(left, right, _LATER_MEANS)
    finalists = {best, *(whole for whole in (math.floor(best), math.ceil(best)) if low <= whole <= high)}
    return [optimiser.best(mean, _FINAL_ROUNDS) for mean in sorted(finalists)]


def _two_degrees(mean: float) -> Shares:
    """The edge shares of checks whose degrees are the two whole numbers around `mean`."""
    lower = math.floor(mean)
    upper_share = (mean - lower) * (lower + 1) / mean
    return ((lower, 1 - upper_share), (lower + 1, upper_share)) if upper_share > 1e-9 else ((lower, 1.0),)


def _rounded(shares: Shares) -> dict[int, float]:
    """Shares that sum to 1 as printed."""
    rounded = {degree: round(share, _PLACES) for degree, share in shares if round(share, _PLACES)}
    largest = max(rounded, key=rounded.__getitem__)
    rounded[largest] = round(rounded[largest] + 1 - sum(rounded.values()), _PLACES)
    return rounded
