"""Running batches. This is all that a thread or a Dask worker does."""

import dataclasses
import functools
import time
from typing import NamedTuple

import numpy as np

from qsim.kernels.likelihood import decoder as likelihood
from qsim.kernels.llvm.vector import LANES
from qsim.kernels.simulator import Simulator, bytes_per_copy, faster_kernel, screens_pairs
from qsim.model.channel import QPEC
from qsim.model.code import Code
from qsim.model.masks import mask_words
from qsim.results.tally import Tally
from qsim.results.task import Task
from qsim.sweep.finishing import STALLED_BYTES, finished_batch
from qsim.sweep.tallying import tally_of

FULL_SIZE = 20  # batches from this number on have stopped growing
# The sizes of batches. They decide the counts that a seed gives, so they never depend on the machine.
_FIRST_MASK_FRAMES, _MOST_MASK_FRAMES, _MASK_EDGES = 16, 4096, 2**20  # the last is of all frames together
_MOST_WORDS = 1024  # of 512 frames each
# In AND-ORs of one pass over all its words: a batch under the auto schedule, and under a named one at most and if short
_AUTO_WORK, _NAMED_WORK, _SHORT_WORK = 2**28, 2**25, 2**18
_DRAWING_WORK = 8  # for each edge and element, beside the q of a pass
_PAIR_WORK = 6  # the same where pairs are peeled, the pass included
_FEWEST_WORDS = 32  # under a named schedule, if the work allows it
_EDGE_BYTES = 24  # of the graph's tables
_KEPT_COPIES = 6  # of a kept failure: received and decoded, on their way to the tally
_PEELING_PLANES = 4  # for each symbol: one between full passes, and three in the screen


class Batches(NamedTuple):
    """Consecutive batches, handed out together. `keep` is the number of failures still wanted."""

    task: Task
    seed: int
    kernel: str
    batches: range
    keep: int = 0

    def run(self, stop: np.ndarray) -> list[Tally]:
        """A tally for each batch that ended before `stop[0]` was set."""
        task = self.task
        keep = self.keep
        tallies = []
        warm_up(needs_of(task, self.kernel))
        started = time.perf_counter()
        simulator = Simulator(
            task.code,
            task.channel,
            task.eps,
            self.kernel,
            schedule=task.schedule,
            iterations=task.iterations,
            keeping=keep > 0,
        )
        finisher = None if task.budget is None else likelihood.Finisher(task.code, task.budget)
        for number in self.batches:
            frames, key = batch_frames(task, self.kernel, number), f"{task.key} {self.seed} {number}"
            if finisher is None:
                tally = tally_of(simulator.run(frames, key, keep, stop), task.code.q)
            else:
                tally = finished_batch(simulator, finisher, task.code, frames, key, keep, stop)
            if stop[0]:
                break
            now = time.perf_counter()
            tallies.append(dataclasses.replace(tally, seconds=now - started))
            keep -= len(tally.failures)
            started = now
        return tallies


def batch_frames(task: Task, kernel: str, number: int) -> int:
    """Batches start small, so that every point has frames early, and double up to a fraction of a second's work.

    The bit-sliced kernel needs the large ones: lanes stand idle while the last frames of a batch finish. Under the
    maximum-likelihood decoder, a batch may end before it has so many frames.
    """
    code = task.code
    if kernel == "mask":
        first = _FIRST_MASK_FRAMES
        largest = min(_MOST_MASK_FRAMES, _MASK_EDGES // code.edges)
    else:
        first = LANES
        largest = LANES * max(1, _most_words(task))
    return max(1, min(first << min(number, FULL_SIZE), largest))


def _most_words(task: Task) -> int:
    code = task.code
    if screens_pairs(code, task.channel, task.eps, task.schedule):
        return min(_MOST_WORDS, _AUTO_WORK // (code.edges * code.q * _PAIR_WORK))
    if task.schedule == "auto":
        return min(_MOST_WORDS, _AUTO_WORK // (code.edges * code.q * (code.q + _DRAWING_WORK)))
    work = code.edges * (code.q - 1) ** 2
    return min(_NAMED_WORK // work, max(_FEWEST_WORDS, min(_MOST_WORDS, _SHORT_WORK // work)))


class Needs(NamedTuple):
    """The compiled code that a task runs."""

    q: int
    kernel: str
    pairing: bool
    finishing: bool


def needs_of(task: Task, kernel: str) -> Needs:
    pairing = kernel == "sliced" and screens_pairs(task.code, task.channel, task.eps, task.schedule)
    return Needs(task.code.q, kernel, pairing, finishing=task.budget is not None)


@functools.cache
def warm_up(needs: Needs) -> None:
    """Compiles or loads a kernel, so that no batch's time includes that."""
    code = Code.from_matrix([[1, 1, 1], [1, 1, 1]], needs.q)
    Simulator(code, QPEC(needs.q, 2), float(needs.pairing), needs.kernel).run(1, 0)  # at eps = 0 no pairs are kept
    if needs.finishing:
        # Its code serves every field, and this word needs all of it: two sets that are no subspaces.
        word = np.full((2, 1), 0b11, np.uint64)
        likelihood.Finisher(Code.from_matrix([[1, 1]], 3), budget=100).finish(word, True, np.zeros(1, np.uint8))


def kernel_for(task: Task) -> str:
    return faster_kernel(task.code, task.channel, task.eps, task.schedule)


def working_bytes(task: Task, kernel: str, keep: int) -> int:
    """The memory of one thread."""
    copies = 1 + (task.schedule == "flooding") + (keep > 0)
    kept = _KEPT_COPIES * min(keep, batch_frames(task, kernel, FULL_SIZE)) * task.code.n * 8 * mask_words(task.code.q)
    peeling = _PEELING_PLANES * task.code.n * LANES // 8 if (task.schedule, kernel) == ("auto", "sliced") else 0
    if peeling and screens_pairs(task.code, task.channel, task.eps, task.schedule):
        peeling *= task.code.q.bit_length()  # a plane for each bit, too
        peeling += 2 * task.code.m * (task.code.q + 2) * LANES // 8  # the checks' wide terms
    if task.budget is not None:
        kept += likelihood.working_bytes(task.code) + 2 * STALLED_BYTES
    return copies * bytes_per_copy(task.code, kernel) + kept + _EDGE_BYTES * task.code.edges + peeling
