"""A cell's levels, with the zones of its reads over them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qsim.cells.distributions import spans_decades
from qsim.cells.reading import CellRead
from qsim.plots.canvas import COLOURS, PAGE_WIDTH, Legend, drawing, plain
from qsim.support.errors import InputError
from qsim.support.files import PathLike

_HEIGHT = 3.8  # inches
_HEADROOM = 4  # above the highest peak, as a factor, for the levels' names
_DECADES = 6  # below that peak, at most
_TICK_ROW = 0.035  # of the axes' height, for each further read
_MOST_NAMED = 32  # levels
_NAME_WIDTH = 12  # characters
_ZONE: dict[str, Any] = {"color": "0.82", "lw": 0, "zorder": 0.4}
_THRESHOLD: dict[str, Any] = {"color": "black", "ls": "--", "lw": 0.8}


def plot_reads(reads: Iterable[CellRead], output: PathLike | None = None, *, overwrite: bool = False) -> Figure:
    """Draw each level's distribution on a logarithmic scale, with the hard thresholds and the vague zones.

    Parameters
    ----------
    reads : iterable of CellRead
        Some of those that `choose_reads` gives.
    output : path, optional
        A .png, .pdf or .svg to write.
    overwrite : bool, default False
        Whether `output` may replace a file that is not one of qsim's figures.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("cell.csv").write_text("level,mean,sigma\\n0,-1,0.5\\n1,1,0.5\\n")
    >>> qsim.plot_reads(qsim.choose_reads("cell.csv")).axes[0].get_yscale()
    'log'
    """
    reads = list(reads)
    if not reads or any(each._cell is not reads[0]._cell for each in reads):
        raise InputError("a figure shows the reads of one cell; give those that choose_reads returns")
    cell = reads[0]._cell
    curves = cell.distributions.curves()
    with drawing(PAGE_WIDTH, _HEIGHT, output, overwrite) as figure:
        axes = figure.subplots()
        for rank, (level, (values, density)) in enumerate(zip(cell.rising, curves, strict=True)):
            colour = COLOURS[rank % len(COLOURS)]
            axes.plot(values, density, color=colour)
            if len(curves) <= _MOST_NAMED:
                peak = cell.distributions.medians[rank], density.max()
                name = plain(cell.names[level][:_NAME_WIDTH])
                axes.annotate(name, peak, (0, 3), textcoords="offset points", ha="center", color=colour)
        legend: Legend = []
        for read in reads:
            label = f"capacity {read.capacity:.4f}, {100 * read.missed:.3g} % missed"
            if read.read == "hard":
                axes.vlines(read.thresholds, 0, 1, transform=axes.get_xaxis_transform(), **_THRESHOLD)
                legend.append((Line2D([], [], **_THRESHOLD), f"hard thresholds: {label}"))
            elif read.read != "vague":
                ticks: dict[str, Any] = {"color": COLOURS[len(legend) % len(COLOURS)], "marker": "|", "ms": 7, "ls": ""}
                heights = np.full(len(read.thresholds), _TICK_ROW * (len(legend) + 1))
                axes.plot(read.thresholds, heights, transform=axes.get_xaxis_transform(), **ticks)
                legend.append((Line2D([], [], **ticks), f"{read.read} thresholds: {label}"))
            else:
                for low, high in np.reshape(read.thresholds, (-1, 2)):
                    axes.axvspan(low, high, **_ZONE)
                legend.append((Patch(**_ZONE), f"vague zones: {label}"))
        densities = np.concatenate([density[density > 0] for _, density in curves])
        bottom = max(densities.min() / 2, min(density.max() for _, density in curves) / 10**_DECADES)
        is_wide = spans_decades(min(values[0] for values, _ in curves), max(values[-1] for values, _ in curves))
        axes.set(yscale="log", ylim=(bottom, _HEADROOM * densities.max()), xscale="log" if is_wide else "linear")
        axes.set(xlabel=plain(cell.quantity), ylabel="probability density")
        figure.legend(*zip(*legend, strict=True), loc="outside lower center", ncols=2)
    return figure
