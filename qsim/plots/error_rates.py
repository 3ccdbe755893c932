"""Error rates against eps, beside density evolution and capacity."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from qsim.floors.floor import Floor
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.plots.canvas import COLOURS, MARKERS, Legend, drawing, plain, plain_lines
from qsim.plots.estimates import draw_estimates
from qsim.plots.predictions import draw_theory
from qsim.reports.loading import Source, points_of
from qsim.results.intervals import clopper_pearson, symbol_interval
from qsim.results.points import Point
from qsim.support.errors import InputError
from qsim.support.files import PathLike

MAX_CHANNELS = 24
_ASIDE = 4  # points between the no-error markers of two curves, which often have the same bound

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
Measured = Point | Floor


def plot(source: Source, output: PathLike | None = None, *, theory: bool = True, overwrite: bool = False) -> Figure:
    """Frame and symbol error rates with 95 % intervals, in a row of two panels for each channel.

    `source` is a results file, or files or points. Codes of one ensemble and length are pooled, with a band from
    the best to the worst. A floor's estimates go on from its counts, hollow and dotted, with their bound.
    `theory=False` leaves out the threshold, the predicted curve and the capacity limit.
    """
    channels = _grouped(_drawable(points_of(source)), lambda point: point.channel)
    if not channels:
        raise InputError("there are no frames to plot yet")
    if len(channels) > MAX_CHANNELS:
        raise InputError(f"a figure holds up to {MAX_CHANNELS} channels, not {len(channels)}; plot fewer at a time")
    curves = {channel: _grouped(points, _curve_of) for channel, points in channels.items()}
    heights = [
        3.5 + 0.09 * len(curves[channel]) + any(isinstance(each, Floor) for each in points)
        for channel, points in channels.items()
    ]
    with drawing(8.0, sum(heights), output, overwrite) as figure:
        rows = figure.subfigures(len(curves), 1, squeeze=False, height_ratios=heights)
        for row, (channel, each) in zip(rows[:, 0], curves.items(), strict=True):
            _draw_channel(row, channel, list(each.values()), theory)
    return figure


def _drawable(measured: list[Measured]) -> list[Measured]:
    """A floor's counted rows become plain points. Where a sweep has the same point, the longer count stays."""
    counts = [each for each in measured if isinstance(each, Point) and each.frames]
    floors = [each for each in measured if isinstance(each, Floor)]
    for count in (each.count for each in floors if each.method == "counted" and each.count):
        twins = [
            each
            for each in counts
            if (_curve_of(each), each.code, each.channel, each.eps)
            == (_curve_of(count), count.code, count.channel, count.eps)
        ]
        if all(twin.frames < count.frames for twin in twins):
            counts = [*(each for each in counts if each not in twins), count]
    return [*counts, *floors]


def _grouped(points: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for point in points:
        groups[key(point)].append(point)
    return groups


def _family(code: Code) -> str:
    return (
        f"{code.name}, n = {code.n}" if code.ensemble is None else code.name.split(" seed=")[0].replace(" n=", ", n = ")
    )


def _curve_of(point: Measured) -> Hashable:
    return _family(point.code), point.code.ensemble or point.code, point.code.field, _decoder(point)


def _decoder(point: Measured) -> str:
    if isinstance(point, Floor) or (point.iterations is None and point.schedule != "flooding"):
        return ""
    return f", {point.schedule}" + (f", {point.iterations} iterations" if point.iterations else "")


def _draw_channel(row: SubFigure, channel: Channel, curves: list[list[Measured]], theory: bool) -> None:
    frames, symbols = row.subplots(1, 2, sharex=True)
    row.suptitle(plain(str(channel)), fontsize=10)
    legend: Legend = []
    notes: dict[str, Any] = {}
    for k, measured in enumerate(curves):
        style = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
        points, aside = [each for each in measured if isinstance(each, Point)], (k - (len(curves) - 1) / 2) * _ASIDE
        for axes in (frames, symbols) if points else ():
            _draw_curve(axes, points, style, aside, by_symbol=axes is symbols)
        if any(not sum(each.frame_errors for each in at) for at in _grouped(points, lambda each: each.eps).values()):
            notes["no errors: 95 % upper bound"] = Line2D([], [], color="0.3", marker="v", mfc="none", ls="")
        for floors in _grouped((each for each in measured if isinstance(each, Floor)), lambda each: each.code).values():
            notes |= draw_estimates(frames, floors, points, style)
        legend.append((Line2D([], [], **style), _label(measured)))  # type: ignore[arg-type]
    legend += [(handle, label) for label, handle in notes.items()]
    if any(len({point.code for point in points}) > 1 for points in curves):
        legend.append((Patch(color="0.3", alpha=0.2, lw=0), "from the best code to the worst"))
    for axes, name in (frames, "frame error rate"), (symbols, "symbol error rate"):
        axes.set(yscale="log", xlabel=r"erasure probability $\varepsilon$", ylabel=name)
        lowest = min(axes.get_ylim()[0], 0.05)
        axes.set_ylim(lowest, max(1.5, lowest**-0.025))
    if theory:
        legend += draw_theory(frames, symbols, channel, [points[0].code for points in curves])
    handles, labels = zip(*legend, strict=True)
    row.legend(handles, labels, loc="outside lower center", ncols=3 if max(map(len, labels)) < 42 else 2)


def _label(points: list[Measured]) -> str:
    graphs = len({point.code for point in points})
    label = _family(points[0].code) + (f", {graphs} codes" if graphs > 1 else "") + _decoder(points[0])
    return plain_lines(label, 60)


def _draw_curve(axes: Axes, points: list[Point], style: dict[str, Any], aside: float, by_symbol: bool) -> None:
    groups = sorted(_grouped(points, lambda point: point.eps).items())
    eps, rate, low, high, best, worst = np.array([(at, *_pool(group, by_symbol)) for at, group in groups]).T
    seen = rate > 0
    bars = np.maximum([rate - low, high - rate], 0)[:, seen]
    axes.errorbar(eps[seen], rate[seen], bars, capsize=1.5, elinewidth=0.8, **style)
    (bounds,) = axes.plot(eps[~seen], high[~seen], color=style["color"], marker="v", markersize=5, mfc="none", ls="")
    bounds.set_transform(axes.transData + ScaledTranslation(aside / 72, 0, axes.figure.dpi_scale_trans))
    if (best < worst).any():
        axes.fill_between(
            eps[seen], np.where(best > 0, best, low)[seen], worst[seen], color=style["color"], alpha=0.2, lw=0
        )


def _pool(points: list[Point], by_symbol: bool) -> tuple[float, float, float, float, float]:
    """The mean rate of several codes at one eps, its interval, and the lowest and the highest rate.

    Each code weighs the same. Adding their counts would favour good codes, which run longest before they stop.
    """
    rates = [point.ser if by_symbol else point.fer for point in points]
    frames = len(points) * min(point.frames for point in points)
    scaled: Counter[int] = Counter()
    for point in points:  # each code's counts, as if it had run as many frames as the one that ran fewest
        for size, count in point.unresolved_histogram.items():
            scaled[size] += count * frames / len(points) / point.frames  # type: ignore[assignment]
    interval = (
        symbol_interval(scaled, frames, points[0].code.n) if by_symbol else clopper_pearson(scaled.total(), frames)
    )
    return float(np.mean(rates)), *interval, min(rates), max(rates)
