"""The one table of decoders. Everything else takes a decoder as given, and asks for the part that it needs."""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING, Any

from qsim.decoders.base import SCHEDULES, Decoder, Flag
from qsim.decoders.belief_propagation import BeliefPropagation
from qsim.decoders.maximum_likelihood import MaximumLikelihood
from qsim.decoders.min_sum import MinSum
from qsim.decoders.set_passing import SetPassing
from qsim.support.errors import InputError, log, one_of, whole_number

if TYPE_CHECKING:
    from qsim.model.channel import Channel

DECODERS: dict[str, type[Decoder]] = {
    each.name: each for each in (SetPassing, MaximumLikelihood, BeliefPropagation, MinSum)
}
USUAL, USUAL_SOFT = SetPassing.name, BeliefPropagation.name

# For each part that a decoder may lack, the work that needs it
_WORK = {
    "words": "decoding received words",
    "theory": "density evolution",
    "estimator": "estimating a floor",
    "mending": "improving a code",
}


def decoders_with(kind: str) -> list[type[Decoder]]:
    return [each for each in DECODERS.values() if getattr(each.parts, kind)]


def flags_of(decoders: list[type[Decoder]] | None = None) -> list[Flag]:
    """The settings beyond the schedule and the limit; by default those of all decoders."""
    return list(dict.fromkeys(flag for each in decoders or DECODERS.values() for flag in each.flags))


def part(decoder: Decoder, kind: str) -> Any:
    """One of its `Parts`, or the refusal that a lacking one gives."""
    if (place := getattr(decoder.parts, kind)) is None:
        names = " or ".join(each.name for each in decoders_with(kind))
        raise InputError(
            f"{_WORK[kind]} takes the decoder {names}, not {decoder.name}; a sweep counts the errors of any"
        )
    return pkgutil.resolve_name(place)


def checked_decoder(
    name: str | None, channel: Channel | None, least_iterations: int = 1, /, **settings: Any
) -> Decoder:
    """From a caller's arguments, of which None stands for the default. That is set passing wherever it can decode."""
    needs_soft = channel is not None and channel._needs_soft_decoder
    kind = DECODERS[one_of("the decoder", name or (USUAL_SOFT if needs_soft else USUAL), DECODERS)]
    if channel is not None and not kind.is_soft:
        channel._require_sets(kind.title)
    given = {key: value for key, value in settings.items() if value is not None}
    _refuse_foreign(kind, given)
    if one_of("schedule", given.get("schedule") or "auto", SCHEDULES) == "auto":
        given.pop("schedule", None)
    if "iterations" in given:
        given["iterations"] = whole_number("iterations", given["iterations"], least_iterations, 2**31 - 1)
        if kind.is_soft and "schedule" not in given:
            notice = f"a limit on iterations turns {kind.title} to flooding; name the layered schedule to keep that"
            log.info(notice, extra={"once": True})
        given.setdefault("schedule", "flooding")  # since iterations are counted so
    decoder = kind.checked(**given)
    if channel is not None:
        decoder.check_field(channel.q)
    return decoder


def _refuse_foreign(kind: type[Decoder], given: dict[str, Any]) -> None:
    for setting in given.keys() - kind().settings.keys():
        owners = [each.name for each in DECODERS.values() if setting in each().settings]
        if not owners:
            raise TypeError(f"got an unexpected keyword argument {setting!r}")
        raise InputError(f"--{setting} is a setting of --decoder {' or '.join(owners)}; add that, or leave it out")
