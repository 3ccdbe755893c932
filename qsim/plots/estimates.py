"""A floor's estimates, drawn so that nobody takes them for counts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qsim.floors.floor import Floor
from qsim.results.floor_record import DEEPEST
from qsim.results.points import Point

_ESTIMATE: dict[str, Any] = {"mfc": "white", "ls": ":", "markersize": 5}
_BOUND: dict[str, Any] = {"ls": "-.", "lw": 0.8, "marker": "_"}
_DOUBTFUL: dict[str, Any] = {"marker": "x", "markersize": 8, "ls": "", "zorder": 3}
_BELOW = 1e-2  # a bound is left out where it lies this far below the lowest rate


def draw_estimates(axes: Axes, floors: list[Floor], counts: list[Point], style: dict[str, Any]) -> dict[str, Line2D]:
    """The floors of one code. Returns the entries that the legend needs."""
    floors = [each for each in floors if each.runs or each.method == "counted" or each.fer > DEEPEST]
    floors, colour, notes = sorted(floors, key=lambda each: each.eps), style["color"], {}
    if estimates := [each for each in floors if each.method == "estimated" and each.fer > 0]:
        eps, fer, low, high = np.array([(each.eps, each.fer, *each.fer_interval) for each in estimates]).T
        axes.errorbar(
            eps,
            fer,
            np.maximum([fer - np.maximum(low, _BELOW * fer), high - fer], 0),
            capsize=1.5,
            elinewidth=0.8,
            **style,
            **{**_ESTIMATE, "ls": "none"},
        )
        # Through the counts too, where their solid line covers it.
        curve = sorted([*zip(eps, fer, strict=True), *((each.eps, each.fer) for each in counts if each.frame_errors)])
        axes.plot(*zip(*curve, strict=True), color=colour, ls=":", zorder=1.9)
        notes["estimated, not counted"] = Line2D([], [], color="0.3", marker="o", **_ESTIMATE)
    least = _BELOW * min((each.fer for each in floors if each.fer > 0), default=1.0)
    if bounds := [(each.eps, each.fer_bound) for each in floors if each.fer_bound > least]:
        axes.plot(*zip(*bounds, strict=True), color=colour, zorder=1.8, **_BOUND)
        notes["lower bound from the cores found"] = Line2D([], [], color="0.3", **_BOUND)
    if doubtful := [(each.eps, each.fer) for each in floors if each.warning and each.fer > 0]:
        axes.plot(*zip(*doubtful, strict=True), color=colour, **_DOUBTFUL)
        notes["has a warning in the report"] = Line2D([], [], color="0.3", **_DOUBTFUL)
    return notes
