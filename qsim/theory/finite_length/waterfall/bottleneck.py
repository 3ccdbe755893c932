"""The critical fixed point, where eps(x) is least, and whether it stands clear enough for finite-length scaling."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from qsim.model.channel import Channel
from qsim.model.protograph import AnyEnsemble
from qsim.support.waiting import waiting_for
from qsim.theory.evolution.fixed_points import FixedPointCurve, lowest_between
from qsim.theory.evolution.flows import Flow, State
from qsim.theory.evolution.theories import Theory
from qsim.theory.finite_length.waterfall.law import NoScalingLaw

_WIDEST = 3  # the ratio of the x at a bottleneck's two ends
_RIVAL = 1.03  # a second bottleneck this close to the threshold spoils finite-length scaling
_FINE_SCAN = 40  # places across the bottleneck, to see that it has a single lowest point
_AROUND = np.linspace(1.04, 0.96, 5)  # the places that give the curvature, as shares of the critical one
_SAMPLED_PLACES, _SAMPLED_STEPS = 13, 20  # a sampled curve shows its curvature only across the whole bottleneck
_TOO_CLOSE = "eps(x) has several bottlenecks within 3 % of the threshold, and the law needs a single one"


class Bottleneck(NamedTuple):
    """The critical x, and some fixed points round it, from which the curvature of eps(x) follows."""

    x: float
    places: np.ndarray  # the x of each fixed point
    eps: np.ndarray
    states: list[State]


@waiting_for("checking that finite-length scaling holds")
def scaling_holds(ensemble: AnyEnsemble, channel: Channel, poly: int | None, theory: Theory) -> bool:
    """The law needs one clear bottleneck. Stability, a chain, or a design with many bottlenecks alike, gives none."""
    if getattr(ensemble, "positions", None):
        return False
    flow = theory.flow(theory.model_name(channel, None, ensemble, poly), ensemble, channel, poly)
    if not flow.has_curve:  # then only the degrees tell: with few symbols of degree 2, stability does not decide
        return flow.stability_limit() > _RIVAL * flow.largest_eps
    heights = _heights(flow)
    if heights.min() > _RIVAL * flow.largest_eps:  # there is no bottleneck within reach
        return True
    try:
        _lowest_stretch(flow, heights)
    except NoScalingLaw:
        return False
    return True


def find_bottleneck(flow: Flow) -> Bottleneck:
    """Raises NoScalingLaw if there is no clear one."""
    heights = _heights(flow)
    if heights.min() >= 1:
        raise NoScalingLaw("long codes decode even at eps = 1, so there is no waterfall")
    high, low = _lowest_stretch(flow, heights)
    curve = FixedPointCurve(flow)
    return _sampled_bottleneck(curve, high, low) if flow.is_sampled else _exact_bottleneck(curve, high, low)


def _exact_bottleneck(curve: FixedPointCurve, high: float, low: float) -> Bottleneck:
    places = np.linspace(high, low, _FINE_SCAN)
    eps, _ = _fixed_points(curve, places)
    inner = eps[1:-1]
    is_dip = (inner <= eps[:-2]) & (inner < eps[2:])
    dips = 1 + np.flatnonzero(is_dip & (inner <= _RIVAL * eps.min()))
    if len(dips) != 1:
        raise NoScalingLaw(_TOO_CLOSE)
    x, _ = lowest_between(curve, places[dips[0] + 1], places[dips[0] - 1])
    return Bottleneck(x, x * _AROUND, *_fixed_points(curve, x * _AROUND))


def _sampled_bottleneck(curve: FixedPointCurve, high: float, low: float) -> Bottleneck:
    """Its walls can be so steep that no polynomial fits them, so the fit is to the part within _RIVAL of the bottom."""
    places = np.linspace(high, low, _SAMPLED_PLACES)
    rough = np.array([curve.eps(x) for x in places])
    fine = np.linspace(low, high, 201)
    bottom = fine[np.interp(fine, places[::-1], rough[::-1]) <= _RIVAL * rough.min()]
    places = np.linspace(bottom[-1], bottom[0], _SAMPLED_PLACES)
    eps, states = _fixed_points(curve, places)
    return Bottleneck(bottom[Polynomial.fit(places, eps, 4)(bottom).argmin()], places, eps, states)


def _heights(flow: Flow) -> np.ndarray:
    """eps(x) on the flow's grid, and then the stability limit."""
    curve = FixedPointCurve(flow)
    return np.array([*(curve.eps(x, flow.tuning.rough_tolerance) for x in flow.tuning.grid), flow.stability_limit()])


def _lowest_stretch(flow: Flow, heights: np.ndarray) -> tuple[float, float]:
    """The two x of the grid, the higher first, between which eps(x) comes within _RIVAL of its least value."""
    if reason := flow.why_hopeless():
        raise NoScalingLaw(f"the threshold is 0, since {reason}")
    grid = flow.tuning.grid
    near = np.flatnonzero(heights <= _RIVAL * heights.min())
    if near[-1] == len(grid):
        raise NoScalingLaw("stability, through the symbols of degree 2, sets the threshold or comes within 3 % of it")
    is_one_stretch = (np.diff(near) == 1).all()
    if not is_one_stretch or grid[near[0]] >= _WIDEST * grid[near[-1]]:
        raise NoScalingLaw(_TOO_CLOSE)
    return grid[max(near[0] - 1, 0)], grid[min(near[-1] + 1, len(grid) - 1)]


def _fixed_points(curve: FixedPointCurve, places: np.ndarray) -> tuple[np.ndarray, list[State]]:
    eps, states = [], []
    for x in places:
        eps.append(curve.eps(x, curve.flow.tuning.tolerance, _SAMPLED_STEPS))
        states.append(curve.state)
    return np.array(eps), states
