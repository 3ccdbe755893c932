"""Finding the degree distribution and the labels with the highest threshold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from qsim.model.channel import Channel
from qsim.model.distributions import Distribution, rounded
from qsim.model.ensemble import MAX_DEGREE, Ensemble, nodes_per_edge
from qsim.model.field import Field
from qsim.model.labels import BEST, checked_label_shares
from qsim.model.protograph import Protograph, with_label_shares
from qsim.optimisation.label_search import best_shares
from qsim.support.errors import InputError, log, probability, whole_number
from qsim.support.waiting import waiting_for
from qsim.theory.evolution.fixed_points import least_eps
from qsim.theory.evolution.flows import MixtureFlow
from qsim.theory.evolution.models import labels_matter, set_model, why_not
from qsim.theory.evolution.thresholds import Threshold, threshold
from qsim.theory.messages.recursion import Model
from qsim.theory.sizes.size_models import FormulaModel

MAX_DESIGN_DEGREE = 100
_PLACES = 6  # as printed
_LEAST_GAIN = 2e-5  # in the threshold, which is good to about that
# The x at which eps(x) is raised, as shares of the largest: evenly spaced, and closer towards the stability limit
_GRID = np.concatenate([np.linspace(1, 0.1, 46), np.geomspace(0.085, 1e-3, 14)])
_SETTLED = 2e-5  # a change in lambda too small to matter to the threshold
_SCANS, _FIRST_MEANS, _LATER_MEANS = 3, 9, 7  # of the checks' mean degree; each scan narrows the range to a third
_SCAN_ROUNDS, _FINAL_ROUNDS = 6, 40  # of the linear program; a scan needs only to rank the degrees


class _Candidate(NamedTuple):
    threshold: float  # not capped at 1, so that the best of several perfect designs has the widest margin
    lam: np.ndarray
    rho: Distribution


@waiting_for("searching for the best degrees")
def design(
    channel: Channel,
    rate: float,
    max_degree: int,
    *,
    max_degree2: float | None = None,
    poly: int | None = None,
    label_shares: Mapping[int, float] | Iterable[tuple[int, float]] | str | None = None,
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
    label_shares : dict of int to float, or str, optional
        The probability of each label, or "best" to search for those too. By default labels are uniform.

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
    channel._require_sets("a design")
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

    def best_degrees(shares: Distribution | None) -> Ensemble:
        model = _quick_model(channel, field, shares, math.ceil(high))
        finalists = sorted(
            _search(_Optimiser(model, rate, max_degree, cap), low, high), key=lambda each: -each.threshold
        )
        ensembles = [_as_printed(each, shares) for each in finalists]
        return max(ensembles, key=lambda each: least_eps(MixtureFlow(model, each))[0])  # the grid can miss a narrow dip

    if label_shares != BEST:
        return threshold(best_degrees(checked_label_shares(label_shares)), channel, poly=poly)
    uniform = threshold(best_degrees(None), channel, poly=poly)
    if not labels_matter(channel, field):
        return _better(uniform, None)
    # Degrees and labels are chosen in turn. The first labels are those of a regular code, whose one bottleneck guides
    # the search better than the many of a design.
    regular = Ensemble({3: 1}, _two_degrees(min(3 / (1 - rate), MAX_DEGREE - 1)))
    ensemble = best_degrees(best_shares(regular, channel, field))
    found = [ensemble, best_degrees(best_shares(ensemble, channel, field, start=ensemble.label_shares))]
    return _better(
        uniform, max((threshold(each, channel, poly=poly) for each in found), key=lambda each: each.threshold)
    )


@waiting_for("searching for the best label shares")
def design_labels(ensemble: Ensemble | Protograph, channel: Channel, *, poly: int | None = None) -> Threshold:
    """Search for the label shares that give an ensemble the highest threshold. The result is a local optimum.

    Parameters
    ----------
    ensemble : Ensemble or Protograph
        Its own labels are ignored.
    channel : Channel
    poly : int, optional
        The field's polynomial, as base-p digits. By default that of `Field`.

    Returns
    -------
    Threshold
        Its `ensemble` has the `label_shares`. They are None if none were found that beat uniform labels.

    Examples
    --------
    >>> found = qsim.design_labels(qsim.Ensemble.regular(3, 6), qsim.MultibitChannel(4, {1: 1}))
    >>> len(found.ensemble.label_shares), round(found.threshold, 3)
    (2, 0.859)
    """
    channel._require_sets("a design")
    field = Field(channel.q, poly)
    uniform = threshold(with_label_shares(ensemble, None), channel, poly=poly)
    if not labels_matter(channel, field) or not 0 < uniform.threshold < 1:
        return _better(uniform, None)
    chosen = with_label_shares(ensemble, best_shares(ensemble, channel, field))
    return _better(uniform, threshold(chosen, channel, poly=poly))


def _better(uniform: Threshold, chosen: Threshold | None) -> Threshold:
    """`chosen` is None where labels cannot help."""
    if chosen is None:
        reason = "are not needed" if uniform.threshold == 1 else "cannot raise the threshold"
        log.info(f"chosen labels {reason} on this channel ({uniform.channel}), so they stay uniform")
        return uniform
    if chosen.threshold - chosen.uncertainty > uniform.threshold + uniform.uncertainty + _LEAST_GAIN:
        return chosen
    log.info(f"no label shares were found that beat uniform ones on this channel ({uniform.channel})")
    return uniform


def _quick_model(channel: Channel, field: Field, shares: Distribution | None, most_inputs: int) -> Model:
    """The exact one where there is one. The other knows only sizes, and so no labels."""
    labels = Ensemble.regular(2, 2, shares)  # any degrees will do to hold them
    for each in (labels, Ensemble.regular(2, 2)):
        if not why_not(channel, "exact", each, field.poly):
            return set_model("exact", each, channel, field, seed=0, population=0)
    return FormulaModel(channel, "union", most_inputs)


def _as_printed(candidate: _Candidate, shares: Distribution | None) -> Ensemble:
    lam = tuple(enumerate(candidate.lam.tolist(), 2))
    return Ensemble(rounded(lam, _PLACES), rounded(candidate.rho, _PLACES), shares)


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


def _two_degrees(mean: float) -> Distribution:
    """The edge shares of checks whose degrees are the two whole numbers around `mean`."""
    lower = math.floor(mean)
    upper_share = (mean - lower) * (lower + 1) / mean
    return ((lower, 1 - upper_share), (lower + 1, upper_share)) if upper_share > 1e-9 else ((lower, 1.0),)
