"""The tasks of a sweep, from its codes, channels and erasure probabilities."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsim.decoders.base import Decoder
from qsim.decoders.table import checked_decoder
from qsim.model.channel import Channel
from qsim.model.channel.base import checked_eps
from qsim.model.code import Code
from qsim.results.task import Task
from qsim.support.errors import InputError, probability
from qsim.support.waiting import waiting_for
from qsim.sweep.engines.base import engine_type

MAX_POINTS = 100_000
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


def decoder_for(pairs: list[tuple[Code, Channel]], name: str | None, **settings: Any) -> Decoder:
    """One for all the pairs. If any channel needs a soft decoder, that is the default."""
    hardest = max((channel for _, channel in pairs), key=lambda channel: channel._needs_soft_decoder)
    decoder = checked_decoder(name, hardest, **settings)
    for code, _ in pairs:
        engine_type(decoder).check_code(code, decoder)
    return decoder


def grid_tasks(
    pairs: list[tuple[Code, Channel]],
    eps: ArrayLike | None,
    decoder: Decoder,
    widths_below: int = 4,
) -> list[Task]:
    """Each pair at each eps. Without eps, the grid reaches so many of the waterfall's widths below its centre."""
    # Rounding makes 0.1 + 0.2 and 0.3 one point, when a sweep is resumed or merged.
    given = None if eps is None else sorted({float(f"{probability('eps', each):.12g}") for each in np.ravel(eps)})
    if given is not None and not 0 < len(pairs) * len(given) <= MAX_POINTS:
        raise InputError(f"a sweep has from 1 to {MAX_POINTS:,} points, not {len(pairs) * len(given):,}")
    for _, channel in pairs:
        if given and (given[-1] > engine_type(decoder).largest_eps(channel) or not channel._is_scalable):
            checked_eps(channel, given[-1])  # which says why
            checked_eps(channel, given[0])
    return [
        Task(code, channel, each, decoder)
        for code, channel in pairs
        for each in given or _default_eps(code, channel, decoder, widths_below)
    ]


@waiting_for("locating the waterfall by density evolution, since no eps was given")
def _default_eps(code: Code, channel: Channel, decoder: Decoder, widths_below: int) -> list[float]:
    """About ten round values across the waterfall; or the measured one."""
    if channel._own_eps is not None:
        return [float(f"{channel._own_eps:.12g}")]
    centre, width = engine_type(decoder).waterfall(code, channel, decoder)
    return _round_values(max(centre - widths_below * width, centre / 4), min(centre + width, 1))


def _round_values(low: float, high: float) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten that span the range."""
    decade = 10.0 ** math.floor(math.log10((high - low) / _MOST_STEPS))
    step = next(decade * factor for factor in (1, 2, 5, 10) if _MOST_STEPS * decade * factor >= high - low)
    multiples = range(max(1, math.floor(low / step)), math.ceil(high / step) + 1)
    return sorted({min(1.0, round(k * step, 12)) for k in multiples})
