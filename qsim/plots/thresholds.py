"""Thresholds against the set size M."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qsim.decoders.table import DECODERS
from qsim.plots.canvas import COLOURS, drawing, grouped, plain_lines
from qsim.support.errors import InputError
from qsim.support.files import PathLike
from qsim.theory.evolution.thresholds import Threshold

_MOST_COLUMNS = 3
_PANEL_WIDTH, _PANEL_HEIGHT, _LEGEND_WIDTH, _LEGEND_HEIGHT = 4.0, 3.3, 6.0, 0.5  # inches
_STYLES: dict[str, dict[str, Any]] = {
    "min": {"color": COLOURS[0], "marker": "v", "ls": "--", "label": "min (upper bound)"},
    "balls": {"color": COLOURS[4], "marker": "s", "label": "balls and bins"},
    "union": {"color": COLOURS[2], "marker": "D", "label": "union"},
    "enumerated": {"color": COLOURS[3], "marker": "x", "ms": 7, "ls": "", "label": "enumerated"},
    "exact": {"color": "black", "marker": ".", "label": "exact"},
    "sampled": {"color": COLOURS[6], "marker": "+", "ms": 8, "ls": "-.", "lw": 0.6, "label": "sampled"},
    "simulated": {"color": COLOURS[1], "marker": "o", "ms": 9, "mfc": "none", "ls": "", "label": "simulated"},
    "max": {"color": COLOURS[5], "marker": "^", "ls": "--", "label": "max (lower bound)"},
}


def plot_thresholds(
    thresholds: Iterable[Threshold], output: PathLike | None = None, *, overwrite: bool = False
) -> Figure:
    """Draw thresholds against the set size M: a panel for each ensemble, field and kind of channel.

    Parameters
    ----------
    thresholds : iterable of Threshold
        Each model makes a curve. A channel without an M stands at its mean set size.
    output : path, optional
        A .png, .pdf or .svg to write.
    overwrite : bool, default False
        Whether `output` may replace a file that is not one of qsim's figures.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> found = [qsim.threshold(qsim.Ensemble.regular(3, 6), qsim.QPEC(4, M)) for M in (2, 3, 4)]
    >>> qsim.plot_thresholds(found).axes[0].get_title()
    '(3,6), QPEC, q = 4'
    """
    panels = grouped(thresholds, _title)
    if not panels:
        raise InputError("there are no thresholds to plot")
    columns = min(len(panels), _MOST_COLUMNS)
    rows = math.ceil(len(panels) / columns)
    width = max(_LEGEND_WIDTH, _PANEL_WIDTH * columns)
    with drawing(width, _PANEL_HEIGHT * rows + _LEGEND_HEIGHT, output, overwrite) as figure:
        legend: dict[str, Any] = {}
        for k, (title, found) in enumerate(panels.items(), 1):
            legend |= _draw_panel(figure.add_subplot(rows, columns, k), title, found)
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=5 if columns > 1 else 3)
    return figure


def _title(found: Threshold) -> str:
    channel = found.channel
    parts = [str(found.ensemble), channel.kind.replace("qpec", "QPEC"), f"q = {channel.q}"]
    parts += [f"misses {channel.misses:.3g}"] * bool(channel.misses and channel._has_candidates) + channel._variant
    return ", ".join(filter(None, [*parts, DECODERS[found.decoder]().description]))


def _draw_panel(axes: Axes, title: str, found: list[Threshold]) -> dict[str, Any]:
    """Returns its lines by their labels."""
    lines = {}
    for model, style in _STYLES.items():
        if curve := sorted((_size(each), each.threshold, each.uncertainty) for each in found if each.model == model):
            sizes, values, margins = zip(*curve, strict=True)
            (lines[style["label"]],) = axes.plot(sizes, values, **style)
            axes.errorbar(sizes, values, margins, color=style["color"], ls="")
    sizes, limits = zip(*sorted({(_size(each), each.capacity_limit) for each in found}), strict=True)
    (lines["capacity limit"],) = axes.plot(sizes, limits, color="0.4", ls=":", marker="_")
    axes.set(title=plain_lines(title, 50), xlabel="set size $M$", ylabel=r"threshold $\varepsilon_\mathrm{th}$")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return lines


def _size(found: Threshold) -> float:
    """The mean of the vague reads. A table that has none stands at 1."""
    ways = [way for way in found.channel._outcomes() if way.size > 1 and way.share]
    return sum(way.share * way.size for way in ways) / sum(way.share for way in ways) if ways else 1.0
