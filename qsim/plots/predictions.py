"""Density evolution and capacity, drawn over measured error rates."""

from collections import defaultdict
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qsim.decoders.base import Decoder
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.protograph import AnyEnsemble, Protograph
from qsim.plots.canvas import COLOURS, Legend, plain
from qsim.support.errors import log
from qsim.theory.evolution.residual import residual_errors
from qsim.theory.evolution.structure import drawn_from, rate_of, redundancy_note
from qsim.theory.evolution.theories import theory_of, why_no_prediction

_MARGIN = 0.03  # of the axis, beside a line that would otherwise lie on its edge
_NEAR = 0.5  # of the axis
_NAME_WIDTH = 40  # characters of a code's name in a legend


def draw_theory(frames: Axes, symbols: Axes, channel: Channel, codes: list[Code], decoders: list[Decoder]) -> Legend:
    """`codes` has one code of each curve, in the order of the colours, and `decoders` its decoder."""
    legend: Legend = []
    iterative = {k: theory_of(each).decoder for k, each in enumerate(decoders) if each.parts.theory}
    curves_of: dict[tuple[AnyEnsemble, int, Decoder], list[int]] = defaultdict(list)
    for k, decoder in iterative.items():
        code = codes[k]
        if not drawn_from(code) and (note := redundancy_note(code)):
            log.warning(f"{code.name}: {note}")
        if reason := why_no_prediction(code, decoder):
            log.warning(f"no threshold is drawn for {code.name}, since {reason}")
            legend.append((Line2D([], [], ls=""), f"no threshold for {plain(code.name[:_NAME_WIDTH])}:\n{reason}"))
        else:
            curves_of[theory_of(decoder).ensemble_of(code, channel), code.field.poly, decoder].append(k)
    predictions = [residual_errors(ensemble, channel, poly, decoder) for ensemble, poly, decoder in curves_of]
    rates = [rate_of(drawn_from(code) or code) for code in codes]
    limits = {round(rate, 3): channel.capacity_limit(rate) for rate in rates}
    _widen_to(frames, [*limits.values(), *(each.threshold for each in predictions)])
    for prediction, ((ensemble, _, decoder), curves) in zip(predictions, curves_of.items(), strict=True):
        colour = "black" if len(curves) == len(iterative) else COLOURS[curves[0] % len(COLOURS)]
        line = _vertical(frames, symbols, prediction.threshold, color=colour, ls="--", lw=0.9)
        of_decoder = f", {decoder.title}" if decoder.description else ""
        value = "at least " * prediction.is_lower_bound + f"{prediction.threshold:.4f}"
        legend.append((line, f"{_threshold_name(codes[curves[0]], ensemble)} {value}{of_decoder}"))
        symbols.plot(prediction.eps, prediction.ser, color=colour, lw=0.9, scalex=False, scaley=False, zorder=1.5)
    if predictions:
        legend.append((Line2D([], [], color="black", lw=0.9), r"predicted symbol error rate, $n \to \infty$"))
    for rate, limit in limits.items():
        line = _vertical(frames, symbols, limit, color="0.4", ls=":")
        legend.append((line, f"capacity limit {limit:.4f} (rate {rate:g})"))
    return legend


def draw_measured_eps(frames: Axes, symbols: Axes, eps: float) -> Legend:
    """Where the cell is today, if that is near the curves."""
    left, right = frames.get_xlim()
    if max(left - eps, eps - right) > _NEAR * (right - left):
        return []
    _widen_to(frames, [eps])
    line = _vertical(frames, symbols, eps, color="0.85", lw=4, zorder=0.5)
    return [(line, f"the cell as measured, {eps:.4f}")]


def _widen_to(axes: Axes, marks: list[float]) -> None:
    left, right = axes.get_xlim()
    margin = _MARGIN * (max(right, *marks) - min(left, *marks))
    axes.set_xlim(min(left, min(marks) - margin), max(right, max(marks) + margin))


def _vertical(frames: Axes, symbols: Axes, eps: float, **style: Any) -> Line2D:
    symbols.axvline(eps, **style)
    return frames.axvline(eps, **style)


def _threshold_name(code: Code, ensemble: AnyEnsemble) -> str:
    if isinstance(ensemble, Protograph) and ensemble.labels is not None:
        return "threshold of its circulants' labels"
    if type(drawn_from(code)) is type(ensemble):
        return "density-evolution threshold"
    graph = "protograph" if isinstance(ensemble, Protograph) else "degree profile"
    return f"threshold of its {graph}" + " and label shares" * (ensemble.label_shares is not None)
