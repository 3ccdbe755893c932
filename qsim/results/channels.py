"""Channels as text: in the results file, and in printed rows."""

import dataclasses
import functools
import hashlib
import json
from typing import Any

from qsim.cells.channel import CellChannel
from qsim.model.channel import QPEC, Channel, MixedChannel, MultibitChannel, SetChannel, WindowChannel
from qsim.model.channel.mapped import MappedChannel
from qsim.reads.measured import MeasuredChannel

_KINDS = (QPEC, MixedChannel, WindowChannel, MultibitChannel, SetChannel, MeasuredChannel, CellChannel, MappedChannel)
_OWN_KEYS = ("thresholds", "widening", "mapping", "page", "rber")  # that some kinds of channel fill


@functools.lru_cache(maxsize=256)
def channel_to_json(channel: Channel) -> str:
    """Task keys hold this text, so it leaves out the settings that are not used: no misses, and no stale reader."""
    return json.dumps(channel, default=_settings_of)


def _settings_of(channel: Channel) -> dict[str, object]:
    settings = {each.name: getattr(channel, each.name) for each in dataclasses.fields(channel) if each.init}
    settings = {name: value for name, value in settings.items() if value is not None and (value or name != "misses")}
    return {"kind": channel.kind, **settings}


@functools.lru_cache(maxsize=256)
def channel_from_json(text: str) -> Channel:
    return json.loads(text, object_hook=_channel_of)


def _channel_of(settings: dict[str, Any]) -> Channel:
    return {each.kind: each for each in _KINDS}[settings.pop("kind")](**settings)


@functools.lru_cache(maxsize=256)
def channel_digest(channel: Channel) -> str:
    """A hash of the content, since two tables of reads can have the same size and eps."""
    return hashlib.sha256(channel_to_json(channel).encode()).hexdigest()[:20]


def channel_keys(channel: Channel) -> dict[str, object]:
    """The cells that name a channel in a printed row."""
    levels = channel._of_levels
    return {"q": channel.q, "channel": levels.kind, "M": getattr(levels, "M", None), "shares": channel._shares}


def further_keys(channel: Channel, eps: float | None) -> dict[str, object]:
    """The cells that end such a row. Every row has all of them."""
    misses = channel.misses if channel._of_levels._has_candidates else None
    return {"misses": misses, **dict.fromkeys(_OWN_KEYS), **channel._row_keys(eps)}
