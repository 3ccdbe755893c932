"""Channels as text: in the results file, and in printed rows."""

import dataclasses
import functools
import hashlib
import json

from qsim.model.channel import QPEC, Channel, MixedChannel, MultibitChannel, SetChannel, WindowChannel
from qsim.reads.measured import MeasuredChannel


@functools.lru_cache(maxsize=256)
def channel_to_json(channel: Channel) -> str:
    """Task keys hold this text, so a channel without misses must not mention them."""
    settings = {each.name: getattr(channel, each.name) for each in dataclasses.fields(channel) if each.init}
    if not channel.misses:
        settings.pop("misses", None)
    return json.dumps({"kind": channel.kind, **settings})


@functools.lru_cache(maxsize=256)
def channel_from_json(text: str) -> Channel:
    settings = json.loads(text)
    kinds = {cls.kind: cls for cls in (QPEC, MixedChannel, WindowChannel, MultibitChannel, SetChannel, MeasuredChannel)}
    return kinds[settings.pop("kind")](**settings)


@functools.lru_cache(maxsize=256)
def channel_digest(channel: Channel) -> str:
    """A hash of the content, since two tables of reads can have the same size and eps."""
    return hashlib.sha256(channel_to_json(channel).encode()).hexdigest()[:20]


def channel_keys(channel: Channel) -> dict[str, object]:
    """The cells that name a channel in a printed row."""
    return {"q": channel.q, "channel": channel.kind, "M": getattr(channel, "M", None), "shares": channel._shares}
