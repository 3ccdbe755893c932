"""Running batches. This is all that a thread or a Dask worker does."""

import dataclasses
from typing import NamedTuple

import numpy as np

from qsim.results.tally import Tally
from qsim.results.task import Task
from qsim.support import clock
from qsim.sweep.engines.base import engine_for


class Batches(NamedTuple):
    """Consecutive batches, handed out together. `keep` is the number of failures still wanted."""

    task: Task
    seed: int
    kernel: str
    batches: range
    keep: int = 0

    def run(self, stop: np.ndarray) -> list[Tally]:
        """A tally for each batch that ended before `stop[0]` was set."""
        engine = engine_for(self.task, self.kernel)
        for warm_up in engine.warm_ups():  # so that no batch's time includes compiling
            warm_up()
        keep = self.keep
        tallies = []
        started = clock.now()
        run_batch = engine.start(keeping=keep > 0)
        for number in self.batches:
            tally = run_batch(engine.batch_frames(number), f"{self.task.stream_key} {self.seed} {number}", keep, stop)
            if stop[0]:
                break
            now = clock.now()
            tallies.append(dataclasses.replace(tally, seconds=now - started))
            keep -= len(tally.failures)
            started = now
        return tallies
