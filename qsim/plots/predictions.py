"""Density evolution and capacity, drawn over measured error rates."""

from collections import defaultdict
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qsim.decoders.base import Decoder
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.protograph import AnyEnsemble, Protograph
from qsim.plots.canvas import COLOURS, Legend, grouped, plain
from qsim.support.errors import log
from qsim.theory.evolution.residual import residual_errors
from qsim.theory.evolution.structure import drawn_from, rate_of, redundancy_note
from qsim.theory.evolution.theories import theory_of, why_no_prediction

_MARGIN = 0.03  # of the axis, beside a line that would otherwise lie on its edge
_NEAR = 0.5  # of the axis
_NAME_WIDTH = 40  # characters of a code's name in a legend


class Subject(NamedTuple):
    """What one curve is of. `variant` names its channel among those of the panel."""

    code: Code
    channel: Channel
    decoder: Decoder
    variant: str


def draw_theory(frames: Axes, symbols: Axes, subjects: list[Subject]) -> Legend:
    """`subjects` are in the order of the colours."""
    legend: Legend = []
    iterative = {k: each for k, each in enumerate(subjects) if each.decoder.parts.theory and each.channel._is_scalable}
    curves_of: dict[tuple[AnyEnsemble, Channel, int, Decoder], list[int]] = defaultdict(list)
    for k, (code, channel, decoder, _) in iterative.items():
        if not drawn_from(code) and (note := redundancy_note(code)):
            log.warning(f"{code.name}: {note}")
        if reason := why_no_prediction(code, decoder):
            log.warning(f"no threshold is drawn for {code.name}, since {reason}")
            legend.append((Line2D([], [], ls=""), f"no threshold for {plain(code.name[:_NAME_WIDTH])}:\n{reason}"))
        else:
            theory = theory_of(decoder)
            curves_of[theory.ensemble_of(code, channel), channel, code.field.poly, theory.decoder].append(k)
    predictions = [residual_errors(*question) for question in curves_of]
    limits = _capacity_limits(subjects)
    _widen_to(frames, [*limits.values(), *(each.threshold for each in predictions)])
    for prediction, ((ensemble, *_, decoder), curves) in zip(predictions, curves_of.items(), strict=True):
        colour = "black" if len(curves) == len(iterative) else COLOURS[curves[0] % len(COLOURS)]
        line = _vertical(frames, symbols, prediction.threshold, color=colour, ls="--", lw=0.9)
        subject = subjects[curves[0]]
        value = "at least " * prediction.is_lower_bound + f"{prediction.threshold:.4f}"
        of_what = subject.variant or decoder.title * bool(decoder.description)
        legend.append((line, ", ".join(filter(None, [f"{_threshold_name(subject.code, ensemble)} {value}", of_what]))))
        symbols.plot(prediction.eps, prediction.ser, color=colour, lw=0.9, scalex=False, scaley=False, zorder=1.5)
    if predictions:
        legend.append((Line2D([], [], color="black", lw=0.9), r"predicted symbol error rate, $n \to \infty$"))
    for name, limit in limits.items():
        legend.append((_vertical(frames, symbols, limit, color="0.4", ls=":"), f"capacity limit {limit:.4f} ({name})"))
    return legend


def _capacity_limits(subjects: list[Subject]) -> dict[str, float]:
    """For each rate, that of the best of the panel's reads."""
    limits = {}
    scalable = (each for each in subjects if each.channel._is_scalable)
    for rate, same in grouped(scalable, lambda each: round(rate_of(drawn_from(each.code) or each.code), 3)).items():
        found = (
            (each.channel.capacity_limit(rate_of(drawn_from(each.code) or each.code)), each.variant) for each in same
        )
        limit, variant = max(found)
        limits[", ".join(filter(None, [f"rate {rate:g}", variant]))] = limit
    return limits


def draw_measured_eps(frames: Axes, symbols: Axes, eps: float) -> Legend:
    """Where the cell is today, if that is near the curves."""
    left, right = frames.get_xlim()
    if max(left - eps, eps - right) > _NEAR * (right - left):
        return []
    _widen_to(frames, [eps])
    line = _vertical(frames, symbols, eps, color="0.85", lw=4, zorder=0.5)
    return [(line, f"the cell as measured, {eps:.4f}")]


def _widen_to(axes: Axes, marks: list[float]) -> None:
    if not marks:
        return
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
