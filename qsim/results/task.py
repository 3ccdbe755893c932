"""A task is one point of a sweep. Its frames come in numbered batches, each a pure function of task and seed."""

import functools
import hashlib
from dataclasses import dataclass

from qsim.model.channel import Channel
from qsim.model.channel.text import channel_to_json
from qsim.model.code import Code


@dataclass(frozen=True)
class Task:
    code: Code
    channel: Channel
    eps: float
    schedule: str = "auto"
    iterations: int | None = None
    budget: int | None = None  # of the maximum-likelihood decoder's search; None for set passing alone

    @functools.cached_property
    def key(self) -> str:
        """A hash of the content, and of no name, so that equal tasks meet in every file."""
        parts = self.code.digest, channel_to_json(self.channel), self.eps.hex(), self.schedule, self.iterations
        decoder = () if self.budget is None else ("ml", self.budget)
        return hashlib.sha256(" ".join(map(str, (*parts, *decoder))).encode()).hexdigest()[:20]
