"""The tasks of a sweep, from its codes, channels and erasure probabilities."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from qsim.model.channel import Channel, MeasuredChannel
from qsim.model.code import Code
from qsim.results.task import Task
from qsim.support.errors import InputError, probability

MAX_POINTS = 100_000
_LEAST_CENTRE = 1e-3
_BINOMIAL_WIDTHS = 1.2  # a waterfall is a little wider than the spread of a frame's erasures
_LEAST_CLEAR = 0.1  # near eps = 1 that spread vanishes, but the waterfall keeps a width
_GUESSED_WIDTH = 0.1  # of the centre, where density evolution predicts nothing
_MOST_STEPS = 12


def pairs_of(codes: Code | Iterable[Code], channels: Channel | Iterable[Channel]) -> list[tuple[Code, Channel]]:
    """Each code with each channel of its own field. Repeats count once."""
    codes = list(dict.fromkeys([codes] if isinstance(codes, Code) else codes))
    channels = list(dict.fromkeys([channels] if isinstance(channels, Channel) else channels))
    code_fields, channel_fields = ({each.q for each in side} for side in (codes, channels))
    if not codes or code_fields != channel_fields:
        raise InputError(
            f"every code needs a channel of its own q, and every channel a code; the codes have "
            f"{sorted(code_fields)} and the channels {sorted(channel_fields)}"
        )
    return [(code, channel) for code in codes for channel in channels if channel.q == code.q]


def grid_tasks(
    codes: Code | Iterable[Code],
    channels: Channel | Iterable[Channel],
    eps: ArrayLike | None,
    schedule: str,
    iterations: int | None,
    widths_below: int = 4,
) -> list[Task]:
    """Each pair at each eps. Without eps, the grid reaches so many of the waterfall's widths below its centre."""
    pairs = pairs_of(codes, channels)
    # Rounding makes 0.1 + 0.2 and 0.3 one point, when a sweep is resumed or merged.
    given = None if eps is None else sorted({float(f"{probability('eps', each):.12g}") for each in np.ravel(eps)})
    if given is not None and not 0 < len(pairs) * len(given) <= MAX_POINTS:
        raise InputError(f"a sweep has from 1 to {MAX_POINTS:,} points, not {len(pairs) * len(given):,}")
    return [
        Task(code, channel, each, schedule, iterations)
        for code, channel in pairs
        for each in given or _around_threshold(code, channel, widths_below)
    ]


def _around_threshold(code: Code, channel: Channel, widths_below: int) -> list[float]:
    """About ten round values across the waterfall, whose width shrinks as 1 / sqrt(n); or the measured one."""
    from qsim.theory.prediction import waterfall_of
    from qsim.theory.structure import why_no_prediction

    if isinstance(channel, MeasuredChannel):
        return [float(f"{channel.eps:.12g}")]
    centre = max(waterfall_of(code, channel), _LEAST_CENTRE)
    if why_no_prediction(code):
        width = _GUESSED_WIDTH * centre
    else:
        width = _BINOMIAL_WIDTHS * math.sqrt(centre * max(1 - centre, _LEAST_CLEAR) / code.n)
    if positions := getattr(code.ensemble, "positions", None):  # a wave stalls at the worst of many short stretches
        width *= math.sqrt(positions) / 2
    return _round_values(max(centre - widths_below * width, centre / 4), min(centre + width, 1))


def _round_values(low: float, high: float) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten that span the range."""
    decade = 10.0 ** math.floor(math.log10((high - low) / _MOST_STEPS))
    step = next(decade * factor for factor in (1, 2, 5, 10) if _MOST_STEPS * decade * factor >= high - low)
    multiples = range(max(1, math.floor(low / step)), math.ceil(high / step) + 1)
    return sorted({min(1.0, round(k * step, 12)) for k in multiples})
