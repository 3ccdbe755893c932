"""The figure of error rates against eps: its panels, which points make a curve, and the legend."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qsim.decoders.base import Decoder
from qsim.decoders.table import DECODERS
from qsim.floors.floor import Floor
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.plots.canvas import COLOURS, MARKERS, NEUTRAL, PAGE_WIDTH, Legend, drawing, grouped, plain_lines
from qsim.plots.counts import BAND, NO_ERRORS, RANGE_NOTE, draw_counts, has_eps_without_errors
from qsim.plots.estimates import draw_estimates
from qsim.plots.predictions import Subject, draw_measured_eps, draw_theory
from qsim.plots.waterfalls import draw_limits, draw_waterfalls
from qsim.reports.loading import points_of
from qsim.results.channels import channel_digest
from qsim.results.points import Point
from qsim.support.errors import InputError, log
from qsim.support.files import PathLike
from qsim.support.waiting import waiting_for

MAX_CHANNELS = 24
_MOST_PREDICTED = 6  # curves in a figure; more predicted waterfalls would crowd it, and take long
_ASIDE = 4  # points between the no-error markers of two curves, which often have the same bound
_ROW_HEIGHT, _LEGEND_LINE, _FLOOR_HEIGHT = 3.5, 0.09, 1.0  # inches; a floor spans many more decades
_LABEL_WIDTH, _SHORT_LABEL = 60, 41  # characters; short labels fit in three columns
_TITLE_WIDTH = 100
_TAG_LENGTH = 8  # characters of a code's hash, where two have one name
_HIGHEST_BOTTOM = 0.05  # so that an axis spans over a decade
_HEADROOM = 0.025  # above a rate of 1, as a share of the axis

Measured = Point | Floor


class _Extras(NamedTuple):
    theory: bool
    waterfalls: bool
    limits: bool


@waiting_for("drawing the figure and its predictions")
def plot(
    source: PathLike | Iterable[PathLike | Point | Floor],
    output: PathLike | None = None,
    *,
    theory: bool = True,
    overwrite: bool = False,
    limits: bool = False,
) -> Figure:
    """Draw frame and symbol error rates with 95 % intervals, in a row of two panels for each channel.

    All reads of one cell share a row. Codes of one ensemble and length are pooled, with a band from the best to the
    worst. A floor's estimates go on from its counts, hollow and dotted, with their lower bound.

    Parameters
    ----------
    source : path, or iterable of path, Point and Floor
        Results files, or what `run_sweep`, `estimate_floor` and `load` return.
    output : path, optional
        A .png, .pdf or .svg to write.
    theory : bool, default True
        Whether to draw the threshold, the predicted symbol error rate, the capacity limit and, in a figure of up to six
        curves, their predicted waterfalls.
    overwrite : bool, default False
        Whether `output` may replace a file that is not one of qsim's figures.
    limits : bool, default False
        Whether to draw what any code of each length and rate can reach, and a random one under maximum likelihood.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> code = qsim.make_code(qsim.Ensemble.regular(3, 6), n=96)
    >>> figure = qsim.plot(qsim.run_sweep(code, qsim.QPEC(2, 2), [0.3, 0.4]))
    >>> figure.axes[0].get_ylabel()
    'frame error rate'
    """
    channels = grouped(_drawable(points_of(source)), lambda point: point.channel._axis)
    if not channels:
        raise InputError("there are no frames to plot yet")
    if len(channels) > MAX_CHANNELS:
        raise InputError(f"a figure holds up to {MAX_CHANNELS} channels, not {len(channels)}; plot fewer at a time")
    curves = {channel: list(grouped(points, _curve_of).values()) for channel, points in channels.items()}
    heights = [_row_height(each) for each in curves.values()]
    is_sparse = sum(map(len, curves.values())) <= _MOST_PREDICTED
    extras = _Extras(theory=theory, waterfalls=theory and is_sparse, limits=limits)
    with drawing(PAGE_WIDTH, sum(heights), output, overwrite) as figure:
        rows = figure.subfigures(len(curves), 1, squeeze=False, height_ratios=heights)[:, 0]
        for row, channel in zip(rows, curves, strict=True):
            _draw_channel(row, channel, curves[channel], extras)
    return figure


def _drawable(measured: list[Measured]) -> list[Measured]:
    """A floor's counted rows become plain points. Where a sweep has the same point, the longer count stays."""
    counts = [each for each in measured if isinstance(each, Point) and each.frames]
    floors = [each for each in measured if isinstance(each, Floor)]
    for floor in floors:
        if floor.method == "counted" and (count := floor.count):
            twins = [each for each in counts if _place_of(each) == _place_of(count)]
            if all(twin.frames < count.frames for twin in twins):
                counts = [*(each for each in counts if each not in twins), count]
    order = list(grouped(measured, _curve_of))  # it sets the colours, which counting must not change
    return sorted([*counts, *floors], key=lambda each: order.index(_curve_of(each)))


def _place_of(point: Point) -> Hashable:
    return _curve_of(point), point.code, point.eps


def _curve_of(point: Measured) -> Hashable:
    code = point.code
    return _family(code), code.ensemble or code, code.field, _decoder(point).description, point.channel


def _family(code: Code) -> str:
    """The name that a code shares with others drawn like it."""
    if code.ensemble is None:
        return f"{code.name}, n = {code.n}"
    return code.name.split(" seed=")[0].replace(" n=", ", n = ")


def _decoder(point: Measured) -> Decoder:
    return DECODERS[point.decoder](**point.settings)


def _row_height(curves: list[list[Measured]]) -> float:
    has_floors = any(isinstance(each, Floor) for curve in curves for each in curve)
    return _ROW_HEIGHT + _LEGEND_LINE * len(curves) + _FLOOR_HEIGHT * has_floors


def _draw_channel(row: SubFigure, channel: Channel, curves: list[list[Measured]], extras: _Extras) -> None:
    frames, symbols = row.subplots(1, 2, sharex=True)
    legend: Legend = []
    notes: dict[str, Any] = {}  # by their labels, so that each stands once
    shared, labels = _labels(curves, channel)
    row.suptitle(plain_lines(", ".join([str(channel), *shared]), _TITLE_WIDTH), fontsize=10)
    for k, curve in enumerate(curves):
        style: dict[str, Any] = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
        aside = (k - (len(curves) - 1) / 2) * _ASIDE
        notes |= _draw_curve(frames, symbols, curve, _rivals(curve, curves), style, aside)
        twins = {other[0].code for other, label in zip(curves, labels, strict=True) if label == labels[k]}
        digest = curve[0].code.digest if len(twins) > 1 else channel_digest(curve[0].channel)
        tag = f" #{digest[:_TAG_LENGTH]}" if labels.count(labels[k]) > 1 else ""
        legend.append((Line2D([], [], **style), labels[k] + tag))
    if any(len({point.code for point in curve}) > 1 for curve in curves):
        notes["from the best code to the worst"] = Patch(color=NEUTRAL, **BAND)
    legend += [(handle, label) for label, handle in notes.items()]
    _finish_axes(frames, "frame error rate", channel)
    _finish_axes(symbols, "symbol error rate", channel)
    codes = [curve[0].code for curve in curves]
    decoders = [_decoder(curve[0]) for curve in curves]
    if extras.waterfalls:
        at_fixed_point = {k: code for k, code in enumerate(codes) if decoders[k].follows_scaling_law}
        legend += draw_waterfalls(frames, channel, at_fixed_point)
    if extras.limits and any(curve[0].channel._needs_soft_decoder for curve in curves):
        log.warning("the limits at a finite length are drawn only for channels without misses; qsim predict gives them")
    elif extras.limits:
        legend += draw_limits(frames, channel, codes)
    if extras.theory:
        legend += draw_theory(frames, symbols, _subjects(curves))
    if channel._own_eps is not None:
        legend += draw_measured_eps(frames, symbols, channel._own_eps)
    handles, texts = zip(*legend, strict=True)
    row.legend(handles, texts, loc="outside lower center", ncols=3 if max(map(len, texts)) <= _SHORT_LABEL else 2)


def _subjects(curves: list[list[Measured]]) -> list[Subject]:
    firsts = [curve[0] for curve in curves]
    are_several = len({first.channel for first in firsts}) > 1
    return [
        Subject(each.code, each.channel, _decoder(each), ", ".join(each.channel._variant) * are_several)
        for each in firsts
    ]


def _rivals(curve: list[Measured], curves: list[list[Measured]]) -> list[Point]:
    """The counts of the same codes under the decoder that this one goes on from."""
    wanted = _decoder(curve[0]).first_stage, {each.code for each in curve}
    rivals = (other for other in curves if (_decoder(other[0]).plain, {each.code for each in other}) == wanted)
    return [each for each in next(rivals, []) if isinstance(each, Point)]


def _draw_curve(
    frames: Axes, symbols: Axes, curve: list[Measured], rivals: list[Point], style: dict[str, Any], aside: float
) -> dict[str, Line2D]:
    """Returns what the legend must explain."""
    counts = [each for each in curve if isinstance(each, Point)]
    floors = [each for each in curve if isinstance(each, Floor)]
    notes: dict[str, Line2D] = {}
    if counts:
        draw_counts(frames, counts, style, aside, by_symbol=False, rivals=rivals)
        draw_counts(symbols, counts, style, aside, by_symbol=True, rivals=rivals)
    if any(point.inexact for point in counts):
        notes |= RANGE_NOTE
    if has_eps_without_errors(counts):
        notes["no errors: 95 % upper bound"] = Line2D([], [], color=NEUTRAL, **NO_ERRORS)
    for of_one_code in grouped(floors, lambda floor: floor.code).values():
        notes |= draw_estimates(frames, of_one_code, counts, style)
    return notes


def _finish_axes(axes: Axes, name: str, channel: Channel) -> None:
    meaning = "share of reads that are not clean," if channel.misses else "erasure probability"
    meaning = meaning if channel._has_candidates else "raw error rate"
    axes.set(yscale="log", xlabel=rf"{meaning} $\varepsilon$", ylabel=name)
    bottom = min(axes.get_ylim()[0], _HIGHEST_BOTTOM)
    axes.set_ylim(bottom, max(1.5, bottom**-_HEADROOM))


def _labels(curves: list[list[Measured]], axis: Channel) -> tuple[list[str], list[str]]:
    """What the title adds, and each curve's label. Among a cell's reads, a label has only what differs."""
    names_decoder = len({_decoder(curve[0]).name for curve in curves}) > 1
    all_parts = []
    for curve in curves:
        codes, decoder = len({point.code for point in curve}), _decoder(curve[0])
        usual = decoder.title * (names_decoder and decoder.title not in decoder.description)
        parts = (
            _family(curve[0].code),
            f"{codes} codes" * (codes > 1),
            *curve[0].channel._variant,
            usual,
            decoder.description,
        )
        all_parts.append(list(filter(None, parts)))
    shared = [part for part in all_parts[0] if all(part in parts for parts in all_parts)]
    if axis._has_candidates or any(len(parts) == len(shared) for parts in all_parts):
        shared = []
    return shared, [
        plain_lines(", ".join(part for part in parts if part not in shared), _LABEL_WIDTH) for parts in all_parts
    ]
