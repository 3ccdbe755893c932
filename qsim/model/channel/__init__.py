"""Channels, one a file. Those that come from a tester's files are in `reads/` and `cells/`."""

from qsim.model.channel.base import Channel, checked_symbols, outcomes
from qsim.model.channel.mixed import MixedChannel
from qsim.model.channel.multibit import MultibitChannel
from qsim.model.channel.qpec import QPEC
from qsim.model.channel.sets import SetChannel
from qsim.model.channel.window import WindowChannel

__all__ = [
    "QPEC",
    "Channel",
    "MixedChannel",
    "MultibitChannel",
    "SetChannel",
    "WindowChannel",
    "checked_symbols",
    "outcomes",
]
