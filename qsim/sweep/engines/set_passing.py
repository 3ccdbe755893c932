"""Batches of set passing, on the bit-sliced kernel or on the mask kernel."""

import functools
import math

import numpy as np

from qsim.decoders.base import Decoder
from qsim.kernels.llvm.vector import LANES
from qsim.kernels.simulator import MAX_SPARE_BYTES, Simulator, bytes_per_copy, faster_kernel, kernels_for, screens_pairs
from qsim.model.channel import QPEC, Channel
from qsim.model.code import Code
from qsim.model.masks import mask_words
from qsim.results.tally import Tally
from qsim.sweep.engines.base import FULL_SIZE, Engine, RunBatch, WarmUp
from qsim.sweep.tallying import tally_of

_FIRST_MASK_FRAMES, _MOST_MASK_FRAMES, _MASK_EDGES = 16, 4096, 2**20  # the last is of all frames together
_MOST_WORDS = 1024  # of 512 frames each
# In AND-ORs of one pass over all its words: a batch under the auto schedule, and under a named one at most and if short
_AUTO_WORK, _NAMED_WORK, _SHORT_WORK = 2**28, 2**25, 2**18
_DRAWING_WORK = 8  # for each edge and element, beside the q of a pass
_PAIR_WORK = 6  # the same where pairs are peeled, the pass included
_FEWEST_WORDS = 32  # under a named schedule, if the work allows it
_EDGE_BYTES = 24  # of the graph's tables
_KEPT_COPIES = 6  # of a kept failure: received and decoded, on their way to the tally
_PEELING_PLANES = 5  # for each symbol: one between full passes, and four in the screen
_BINOMIAL_WIDTHS = 1.2  # a waterfall is a little wider than the spread of a frame's erasures
_LEAST_CLEAR = 0.1  # near eps = 1 that spread vanishes, but the waterfall keeps a width
_GUESSED_WIDTH = 0.1  # of the centre, where density evolution predicts nothing
LEAST_CENTRE = 1e-3


class SetPassingEngine(Engine):
    @staticmethod
    def kernels(q: int, decoder: Decoder) -> tuple[str, ...]:
        return kernels_for(q)

    @staticmethod
    def waterfall(code: Code, channel: Channel, decoder: Decoder) -> tuple[float, float]:
        # The theory is slow to import, and a sweep with given eps needs none of it.
        from qsim.theory.evolution.residual import waterfall_of
        from qsim.theory.finite_length.waterfall.scaling import scaling_of_code

        law = scaling_of_code(code, channel)
        if law and law.centre(code.n) > law.threshold / 2:  # otherwise the code is far too short for the law
            return law.centre(code.n), law.alpha / math.sqrt(code.n)
        return around_threshold(code, waterfall_of(code, channel, decoder))

    def _fastest_kernel(self) -> str:
        task = self.task
        return faster_kernel(task.code, task.channel, task.eps, task.decoder.schedule)

    @property
    def _keeps_pairs(self) -> bool:
        task = self.task
        return self.kernel == "sliced" and screens_pairs(task.code, task.channel, task.eps, task.decoder.schedule)

    def _batch_sizes(self) -> tuple[int, int]:
        """The bit-sliced kernel needs large batches: lanes stand idle while the last frames of one finish."""
        if self.kernel == "mask":
            return _FIRST_MASK_FRAMES, min(_MOST_MASK_FRAMES, _MASK_EDGES // self.task.code.edges)
        return LANES, LANES * max(1, self._most_words())

    def _most_words(self) -> int:
        code = self.task.code
        if self._keeps_pairs:
            return min(_MOST_WORDS, _AUTO_WORK // (code.edges * code.q * _PAIR_WORK))
        if self.task.decoder.schedule == "auto":
            return min(_MOST_WORDS, _AUTO_WORK // (code.edges * code.q * (code.q + _DRAWING_WORK)))
        work = code.edges * (code.q - 1) ** 2
        return min(_NAMED_WORK // work, max(_FEWEST_WORDS, min(_MOST_WORDS, _SHORT_WORK // work)))

    def working_bytes(self, keep: int) -> int:
        code, schedule = self.task.code, self.task.decoder.schedule
        copies = 1 + (schedule == "flooding") + (keep > 0)
        kept = _KEPT_COPIES * min(keep, self.batch_frames(FULL_SIZE)) * code.n * 8 * mask_words(code.q)
        peeling = 0
        if (schedule, self.kernel) == ("auto", "sliced"):
            peeling = _PEELING_PLANES * code.n * LANES // 8
            copies += bytes_per_copy(code, "sliced") <= MAX_SPARE_BYTES
        if self._keeps_pairs:
            peeling *= code.q.bit_length()  # a plane for each bit, too
            peeling += 2 * code.m * (code.q + 2) * LANES // 8  # the checks' wide terms
        return copies * bytes_per_copy(code, self.kernel) + kept + _EDGE_BYTES * code.edges + peeling

    def warm_ups(self) -> list[WarmUp]:
        return [WarmUp(_compile, (self.task.code.q, self.kernel, self._keeps_pairs))]

    def start(self, keeping: bool) -> RunBatch:
        simulator = self._simulator(keeping)

        def run(frames: int, key: str, keep: int, stop: np.ndarray) -> Tally:
            return tally_of(simulator.run(frames, key, keep, stop), self.task.code.q)

        return run

    def _simulator(self, keeping: bool) -> Simulator:
        task, decoder = self.task, self.task.decoder
        return Simulator(
            task.code,
            task.channel,
            task.eps,
            self.kernel,
            schedule=decoder.schedule,
            iterations=decoder.iterations,
            keeping=keeping,
        )


@functools.cache
def _compile(q: int, kernel: str, pairing: bool) -> None:
    code = Code.from_matrix([[1, 1, 1], [1, 1, 1]], q)
    Simulator(code, QPEC(q, 2), float(pairing), kernel).run(1, 0)  # at eps = 0 no pairs are kept


def around_threshold(code: Code, threshold: float) -> tuple[float, float]:
    """A guess at the centre and the width of a waterfall that no scaling law describes."""
    from qsim.theory.evolution.theories import why_no_prediction

    centre = max(threshold, LEAST_CENTRE)
    width = _GUESSED_WIDTH * centre if why_no_prediction(code) else binomial_width(centre, code.n)
    if positions := getattr(code.ensemble, "positions", None):  # a wave stalls at the worst of many short stretches
        width *= math.sqrt(positions) / 2
    return centre, width


def binomial_width(centre: float, n: int) -> float:
    return _BINOMIAL_WIDTHS * math.sqrt(centre * max(1 - centre, _LEAST_CLEAR) / n)
