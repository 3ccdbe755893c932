"""What density evolution predicts for an infinitely long code, as figures and default grids need it."""

from typing import NamedTuple

import numpy as np

from qsim.decoders.base import Decoder
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.protograph import AnyEnsemble, Protograph
from qsim.theory.evolution.fixed_points import FixedPointCurve
from qsim.theory.evolution.iteration import states
from qsim.theory.evolution.structure import drawn_from, rate_of
from qsim.theory.evolution.theories import Theory, theory_of, why_no_prediction
from qsim.theory.evolution.thresholds import threshold_of

_LEAST_THRESHOLD = 1e-3  # a lower one says nothing of where a finite code's waterfall lies
_USUAL_SHARE = 0.85  # of the capacity limit, for a guess
_CURVE_POINTS, _SAMPLED_POINTS = 300, 60  # and a third as many for a protograph, whose steps are slow
_ITERATED_POINTS, _ITERATIONS, _JUST_ABOVE = 12, 60, 1.02  # where there is no curve of fixed points
_DRAWING_TOLERANCE = 1e-5
_AT_THRESHOLD = 1.001  # past a bottleneck this low, no figure could show a lower one


class Residual(NamedTuple):
    """The threshold, and the residual symbol error rate `ser` at each `eps` above it."""

    threshold: float
    eps: np.ndarray
    ser: np.ndarray
    is_lower_bound: bool  # the threshold is the largest eps that the channel has


def _threshold(ensemble: AnyEnsemble, channel: Channel, poly: int, theory: Theory) -> float:
    return threshold_of(theory.model_name(channel, None, ensemble, poly), ensemble, channel, poly, 0, theory.decoder)[0]


def waterfall_of(code: Code, channel: Channel, decoder: Decoder) -> float:
    """The threshold or, where none between 0 and the capacity limit is predicted, a guess from that limit."""
    predicted = 0.0
    if not why_no_prediction(code, decoder):
        theory = theory_of(decoder)
        predicted = _threshold(theory.ensemble_of(code, channel), channel, code.field.poly, theory)
    limit = channel.capacity_limit(rate_of(drawn_from(code) or code))
    return predicted if _LEAST_THRESHOLD < predicted <= limit else _USUAL_SHARE * limit


def residual_errors(ensemble: AnyEnsemble, channel: Channel, poly: int, decoder: Decoder) -> Residual:
    """Walks down the curve of fixed points. The decoder stops at the highest one, so only new lows count."""
    theory = theory_of(decoder)
    flow = theory.flow(theory.model_name(channel, None, ensemble, poly), ensemble, channel, poly)
    count = _SAMPLED_POINTS if flow.is_sampled else _CURVE_POINTS
    if isinstance(ensemble, Protograph):
        count //= 3
    threshold = _threshold(ensemble, channel, poly, theory)
    if not flow.has_curve:
        above = np.linspace(min(_JUST_ABOVE * threshold, flow.largest_eps), flow.largest_eps, _ITERATED_POINTS)
        last_states = (list(states(flow, eps, _ITERATIONS))[-1] for eps in above)
        rates = np.array([flow.symbol_error_rates(state).mean() for state in last_states])
        return Residual(threshold, above, rates, threshold >= flow.largest_eps)
    curve = FixedPointCurve(flow)
    lowest = np.inf
    points = []
    for x in np.linspace(1, 0, count, endpoint=False) ** 2:
        eps = curve.eps(x, _DRAWING_TOLERANCE)
        if eps > lowest and lowest < _AT_THRESHOLD * threshold:
            break
        if eps < lowest and (theory.extrapolates or eps <= flow.largest_eps):
            lowest = eps
            points.append((eps, flow.symbol_error_rates(curve.state._replace(eps=eps)).mean()))
    erasures, rates = np.array(points[::-1]).reshape(-1, 2).T
    return Residual(threshold, erasures, rates, threshold >= flow.largest_eps)
