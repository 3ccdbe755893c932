"""A floor's estimates, drawn so that nobody takes them for counts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qsim.floors.floor import Floor
from qsim.plots.canvas import NEUTRAL
from qsim.plots.counts import RANGE_NOTE, draw_ranges
from qsim.results.floor_record import DEEPEST
from qsim.results.points import Point

_ESTIMATE: dict[str, Any] = {"mfc": "white", "ls": ":", "markersize": 5}
_BOUND: dict[str, Any] = {"ls": "-.", "lw": 0.8, "marker": "_"}
_DOUBTFUL: dict[str, Any] = {"marker": "x", "markersize": 8, "ls": "", "zorder": 3}
_BELOW = 1e-2  # a bound is left out where it lies this far below the lowest rate


def draw_estimates(axes: Axes, floors: list[Floor], counts: list[Point], style: dict[str, Any]) -> dict[str, Line2D]:
    """The floors of one code. Returns the entries that the legend needs."""
    floors = sorted(filter(_says_something, floors), key=lambda each: each.eps)
    with_rates = [each for each in floors if each.fer > 0]
    notes: dict[str, Line2D] = {}
    estimated = [each for each in with_rates if each.method == "estimated"]
    if ranges := [(each.eps, *each.fer_interval) for each in estimated if each._is_only_a_range]:
        eps, low, high = np.transpose(ranges)
        draw_ranges(axes, eps, low, high, style["color"])
        notes |= RANGE_NOTE
    if estimates := [each for each in estimated if not each._is_only_a_range]:
        _draw_rates(axes, estimates, counts, [eps for eps, *_ in ranges], style)
        notes["estimated, not counted"] = Line2D([], [], color=NEUTRAL, marker="o", **_ESTIMATE)
    least = _BELOW * min((each.fer for each in with_rates), default=1.0)
    if bounds := [(each.eps, each.fer_bound) for each in floors if each.fer_bound > least]:
        axes.plot(*np.transpose(bounds), color=style["color"], zorder=1.8, **_BOUND)
        notes["lower bound from the cores found"] = Line2D([], [], color=NEUTRAL, **_BOUND)
    if doubtful := [(each.eps, each.fer) for each in with_rates if each.warning]:
        axes.plot(*np.transpose(doubtful), color=style["color"], **_DOUBTFUL)
        notes["has a warning in the report"] = Line2D([], [], color=NEUTRAL, **_DOUBTFUL)
    return notes


def _says_something(floor: Floor) -> bool:
    """Cores alone, far below the end of splitting, would only stretch the axis."""
    return bool(floor.runs) or floor.method == "counted" or floor.fer > DEEPEST


def _draw_rates(
    axes: Axes, estimates: list[Floor], counts: list[Point], gaps: list[float], style: dict[str, Any]
) -> None:
    """The line is broken at each eps of `gaps`, and at counts with undecided frames."""
    eps, fer, low, high = np.array([(each.eps, each.fer, *each.fer_interval) for each in estimates]).T
    bars = np.maximum([fer - np.maximum(low, _BELOW * fer), high - fer], 0)
    markers: dict[str, Any] = {**style, **_ESTIMATE, "ls": "none"}
    axes.errorbar(eps, fer, bars, capsize=1.5, elinewidth=0.8, **markers)
    # The dotted line goes through the counts too, where their solid one covers it.
    line = [(each.eps, each.fer) for each in estimates] + [(at, np.nan) for at in gaps]
    line += [(each.eps, np.nan if each.undecided else each.fer) for each in counts if each.frame_errors]
    axes.plot(*np.transpose(sorted(line)), color=style["color"], ls=":", zorder=1.9)
