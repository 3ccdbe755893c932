"""Counted error rates: points with their intervals, pooled over the codes of one ensemble and length."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from qsim.plots.canvas import NEUTRAL, grouped
from qsim.results.intervals import clopper_pearson, symbol_interval
from qsim.results.points import Point, certain_histogram

NO_ERRORS: dict[str, Any] = {"marker": "v", "markersize": 5, "mfc": "none", "ls": ""}
BAND: dict[str, Any] = {"alpha": 0.2, "lw": 0}
RANGE: dict[str, Any] = {"lw": 4, "alpha": 0.4, "solid_capstyle": "butt"}
RANGE_NOTE = {"undecided frames: only a range is known": Line2D([], [], color=NEUTRAL, **RANGE)}
_POINTS_AN_INCH = 72


class _Pooled(NamedTuple):
    eps: float
    rate: float
    low: float
    high: float
    best: float  # of one code
    worst: float
    is_known: bool  # false if the decoder gave up on some frames, so that only the range from low to high holds


def draw_counts(
    axes: Axes, points: list[Point], style: dict[str, Any], aside: float, by_symbol: bool, rivals: list[Point]
) -> None:
    """One curve. Where it has no errors, its upper bounds are set `aside` by so many points of type.

    `rivals` are counts of the same codes under a decoder that is never better, so they limit a range from above.
    """
    pooled = sorted(_pool(group, by_symbol) for group in grouped(points, lambda point: point.eps).values())
    eps, rate, low, high, best, worst, is_known = np.array(pooled).T
    is_range = is_known == 0
    ceilings = {at: _pool(group, by_symbol).high for at, group in grouped(rivals, lambda point: point.eps).items()}
    tops = np.minimum(high, [ceilings.get(at, 1.0) for at in eps]).clip(low)
    draw_ranges(axes, eps[is_range], low[is_range], tops[is_range], style["color"])
    rate[is_range] = best[is_range] = worst[is_range] = np.nan  # which breaks the line there
    seen = rate != 0
    bars = np.maximum([rate - low, high - rate], 0)[:, seen]
    axes.errorbar(eps[seen], rate[seen], bars, capsize=1.5, elinewidth=0.8, **style)
    (bounds,) = axes.plot(eps[~seen], high[~seen], color=style["color"], **NO_ERRORS)
    bounds.set_transform(axes.transData + ScaledTranslation(aside / _POINTS_AN_INCH, 0, axes.figure.dpi_scale_trans))
    if (best < worst).any():
        lower_edge = np.where(best > 0, best, low)  # a logarithmic axis has no 0
        axes.fill_between(eps[seen], lower_edge[seen], worst[seen], color=style["color"], **BAND)


def draw_ranges(axes: Axes, eps: np.ndarray, low: np.ndarray, high: np.ndarray, colour: str) -> None:
    """Bars with no marker. One that starts at 0 runs off the bottom of the axis."""
    for at, bottom, top in zip(eps, low, high, strict=True):
        axes.plot([at, at], [bottom, top], color=colour, **RANGE)


def has_eps_without_errors(points: list[Point]) -> bool:
    with_errors = {point.eps for point in points if point.frame_errors}
    return any(point.eps not in with_errors for point in points)


def _pool(points: list[Point], by_symbol: bool) -> _Pooled:
    """Several codes at one eps.

    Each code weighs the same. Adding their counts would favour good codes, which run longest before they stop.
    """
    fewest_frames = min(point.frames for point in points)
    frames = len(points) * fewest_frames

    def scaled(histogram_of: Callable[[Point], dict[int, int]]) -> dict[int, float]:
        """Each code's counts, as if it had run as many frames as the one that ran fewest."""
        total: dict[int, float] = defaultdict(float)
        for point in points:
            for size, count in histogram_of(point).items():
                total[size] += count * fewest_frames / point.frames
        return total

    failed = scaled(lambda point: point.unresolved_histogram)
    if by_symbol:
        rates = [point.ser for point in points]
        low = symbol_interval(scaled(certain_histogram), frames, points[0].code.n)[0]
        high = symbol_interval(failed, frames, points[0].code.n)[1]
    else:
        rates = [point.fer for point in points]
        undecided = sum(point.undecided * fewest_frames / point.frames for point in points)
        low = clopper_pearson(max(0.0, sum(failed.values()) - undecided), frames)[0]
        high = clopper_pearson(sum(failed.values()), frames)[1]
    is_known = not any(point.inexact if by_symbol else point.undecided for point in points)
    return _Pooled(points[0].eps, float(np.mean(rates)), low, high, min(rates), max(rates), is_known)
