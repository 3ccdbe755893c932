"""A task is one point of a sweep. Its frames come in numbered batches, each a pure function of task and seed."""

from __future__ import annotations

import functools
import hashlib
from dataclasses import dataclass, replace

from qsim.decoders.base import Decoder
from qsim.decoders.set_passing import SET_PASSING
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.channels import channel_to_json


@dataclass(frozen=True)
class Task:
    code: Code
    channel: Channel
    eps: float
    decoder: Decoder = SET_PASSING

    @functools.cached_property
    def key(self) -> str:
        """A hash of the content, and of no name, so that equal tasks meet in every file."""
        parts = self.code.digest, channel_to_json(self.channel), self.eps.hex(), *self.decoder.key
        return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()[:20]

    @functools.cached_property
    def stream_key(self) -> str:
        """Of its random numbers. A stale reader has those of a fresh one, so that the two differ by nothing else."""
        return replace(self, channel=self.channel._fresh).key

    @property
    def layered(self) -> Task:
        """The task that gives the same error rates: `auto` reaches the fixed point of the layered schedule."""
        if self.decoder.schedule != "auto":
            return self
        return replace(self, decoder=replace(self.decoder, schedule="layered"))
