"""The curve of fixed points: for each fraction x of unresolved messages, the eps(x) that sustains it.

Plain density evolution slows without bound near the threshold. Holding x fixed and iterating only the shape
converges in a few steps, and the threshold is the least eps(x). Where one x has several shapes, that search can
miss the lowest, so plain density evolution has the last word.
"""

import math

import numpy as np

from qsim.support.bisection import bracket
from qsim.theory.evolution.flows import Flow
from qsim.theory.evolution.iteration import states

_UNSETTLED = 1e-6  # a change a step that is still this large in the end means that the iteration does not converge
_SWINGING = 1e-3  # and so do changes this large that do not shrink
_SWING_STEPS = 40  # two stretches of so many steps are compared for that
_FAR_ABOVE_ONE = 5.0  # an eps(x) beyond this need not settle, since no threshold lies there
_CEILING = 10.0  # stands for any higher eps(x) in a fit
_RIVAL_DIP = 0.02  # a dip that the grid shows this much above the best may still reach below it
_SAMPLED_MARGIN = 6e-3  # of the threshold: a sample cannot confirm one from closer below
_SAMPLED_PATIENCE, _SAMPLED_STALL = 1500, 100  # steps in all, and without a new low
_FIRST_DROP, _DROP_GROWTH = 1e-3, 8  # of the steps down from a threshold that plain iteration does not confirm
_FALL, _LOWEST = 0.7, 1e-3  # of eps at each step down, where there is no curve; and over the largest, in the end
_FIT_PLACES, _FIT_STEPS = 9, 15  # for the place of a sampled minimum
_REPEATS, _REPEAT_STEPS = 12, 25  # for its height
_REFITS = 100  # to noisy copies of the values
_FIT_ERROR = 4e-6  # that is left where a sample has no noise, as with plain erasures


class FixedPointCurve:
    """eps(x) for one flow. Each call starts from the last call's messages."""

    def __init__(self, flow: Flow) -> None:
        self.flow, self.state = flow, flow.first(flow.largest_eps)

    def _step(self, x: float) -> float:
        """1 / eps, which is finite."""
        self.state = self.flow.step_to(self.state, x)
        return 1 / self.state.eps

    def eps(self, x: float, tolerance: float = 0.0, steps: int = 5) -> float:
        """For a sampled model, the mean over `steps` steps; otherwise the limit. Infinite if there is none."""
        inverse = self._mean_inverse(x, steps) if self.flow.is_sampled else self._settled_inverse(x, tolerance)
        return 1 / inverse if inverse else math.inf

    def _mean_inverse(self, x: float, steps: int) -> float:
        inverses = [self._step(x) for _ in range(self.flow.tuning.settling + steps)]
        return float(np.mean(inverses[-steps:]))

    def _settled_inverse(self, x: float, tolerance: float) -> float:
        inverse = self._step(x)
        changes: list[float] = []
        calm = 0
        while (
            calm < self.flow.tuning.calm_steps and len(changes) < self.flow.tuning.most_steps and not _swings(changes)
        ):
            last, inverse = inverse, self._step(x)
            changes.append(abs(inverse - last))
            is_calm = changes[-1] <= tolerance * inverse or max(inverse, last) < 1 / _FAR_ABOVE_ONE
            calm = calm + 1 if is_calm else 0
        return inverse if calm or changes[-1] < _UNSETTLED else 0.0


def _swings(changes: list[float]) -> bool:
    if not changes or len(changes) % (2 * _SWING_STEPS):
        return False
    earlier, lately = max(changes[-2 * _SWING_STEPS : -_SWING_STEPS]), max(changes[-_SWING_STEPS:])
    return lately > max(_SWINGING, 0.9 * earlier)


def find_threshold(flow: Flow) -> tuple[float, float]:
    """The threshold, and its standard error if the model is sampled."""
    if not flow.has_curve:
        return _by_bisection(flow)
    high, error = least_eps(flow)
    margin = (_SAMPLED_MARGIN * high + 3 * error) if flow.is_sampled else flow.tuning.margin
    if high <= margin or decodes(flow, high - margin):
        return high, error
    low = high - margin
    drop = max(margin, _FIRST_DROP)
    while low > 0:
        low = max(0.0, low - drop)
        if decodes(flow, low):
            break
        high = low
        drop *= _DROP_GROWTH
    halvings = max(0, math.ceil(math.log2((high - low) / (2 * margin))))
    low, high = bracket(lambda eps: decodes(flow, eps), low, high, halvings)
    threshold = (low + high) / 2 if low else 0.0
    return threshold, margin / 2 if flow.is_sampled else 0.0


def _by_bisection(flow: Flow) -> tuple[float, float]:
    """The first eps that fails, coming down. A stale reader can also fail where the levels are far too narrow."""
    if flow.why_hopeless():
        return 0.0, 0.0
    high = low = flow.largest_eps
    while not decodes(flow, low):
        high, low = low, low * _FALL
        if low < _LOWEST * flow.largest_eps:
            return 0.0, 0.0
    if low == high:
        return high, 0.0
    resolution = _SAMPLED_MARGIN / 4 * low if flow.is_sampled else flow.tuning.margin
    low, high = bracket(
        lambda eps: decodes(flow, eps), low, high, max(1, math.ceil(math.log2((high - low) / resolution)))
    )
    return (low + high) / 2, _SAMPLED_MARGIN / 2 * low if flow.is_sampled else 0.0


def decodes(flow: Flow, eps: float) -> bool:
    """Whether plain density evolution keeps falling, down to where only stability matters."""
    tuning = flow.tuning
    patience, stall = (_SAMPLED_PATIENCE, _SAMPLED_STALL) if flow.is_sampled else (tuning.patience, tuning.stall)
    least = math.inf
    since = 0  # the last new low
    for state in states(flow, eps, patience):
        if state.x < tuning.grid[-1]:
            break
        since = 0 if state.x < least * (1 - 1e-8) else since + 1
        least = min(least, state.x)
        if since > stall:
            return False
    return True


def least_eps(flow: Flow) -> tuple[float, float]:
    """The lowest fixed point that the curve shows, at most 1, and its standard error."""
    best, error = min(flow.largest_eps, flow.stability_limit()), 0.0
    if best == 0:
        return best, error
    curve = FixedPointCurve(flow)
    grid = flow.tuning.grid
    values, visited = [], []
    for x in grid:
        values.append(curve.eps(x, flow.tuning.rough_tolerance))
        visited.append(curve.state)
    # Where the stability limit is known, a curve that falls to the grid's end falls to that.
    padded = np.array([math.inf, *values, math.inf if flow.stability_limit() == math.inf else 0.0])
    dips = np.flatnonzero((padded[1:-1] <= padded[:-2]) & (padded[1:-1] < padded[2:]))
    for k in sorted(dips.tolist(), key=values.__getitem__)[: flow.tuning.most_dips]:
        if values[k] < best + _RIVAL_DIP:
            curve.state = visited[k]
            refine = _sampled_minimum if flow.is_sampled else _minimum
            best, error = min((best, error), refine(curve, grid[min(k + 1, len(grid) - 1)], grid[max(k - 1, 0)]))
    return best, error


def _minimum(curve: FixedPointCurve, low: float, high: float) -> tuple[float, float]:
    return lowest_between(curve, low, high)[1], 0.0


def lowest_between(curve: FixedPointCurve, low: float, high: float) -> tuple[float, float]:
    """The x at which eps(x) is least, and that eps. The model must not be sampled."""
    from scipy.optimize import minimize_scalar

    def height(x: float) -> float:
        return min(_CEILING, curve.eps(x, curve.flow.tuning.tolerance))

    found = minimize_scalar(
        height, bounds=(low, high), method="bounded", options={"xatol": curve.flow.tuning.resolution * high}
    )
    return float(found.x), float(found.fun)


def _sampled_minimum(curve: FixedPointCurve, low: float, high: float) -> tuple[float, float]:
    """Finds the place by a fit, and then measures there afresh: the least of noisy values would be biased low."""
    places, fine = np.linspace(high, low, _FIT_PLACES), np.linspace(low, high, 201)
    values = np.minimum([curve.eps(x, steps=_FIT_STEPS) for x in places], _CEILING)
    fit = np.polynomial.Polynomial.fit(places, values, 3)(fine)
    repeats = np.minimum([curve.eps(fine[fit.argmin()], steps=_REPEAT_STEPS) for _ in range(_REPEATS)], _CEILING)
    # Where the curve is flat, the fit may miss its lowest place. Fits to the same kind of noise show by how much.
    noise = repeats.std(ddof=1) * math.sqrt(_REPEAT_STEPS / _FIT_STEPS)
    jitters = np.random.default_rng(0).normal(0, noise, (_REFITS, _FIT_PLACES))
    refits = np.array([np.polynomial.Polynomial.fit(places, values + each, 3)(fine) for each in jitters])
    misses = refits[:, fit.argmin()] - refits.min(axis=1)
    variance = repeats.var(ddof=1) / _REPEATS + np.mean(misses**2) + _FIT_ERROR**2
    return float(repeats.mean() - misses.mean()), math.sqrt(variance)
