"""A batch under the maximum-likelihood decoder: set passing on the fast kernel, and then the frames that stall."""

import functools
import math

import numpy as np

from qsim.decoders.base import Decoder
from qsim.kernels.maximum_likelihood.decoder import MaximumLikelihoodDecoder, check_size, compile_search, working_bytes
from qsim.kernels.simulator import Simulator
from qsim.kernels.streams import seeded_state
from qsim.kernels.tables import Frames
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.masks import mask_words, set_sizes
from qsim.results.tally import Tally
from qsim.sweep.engines.base import RunBatch, WarmUp
from qsim.sweep.engines.set_passing import LEAST_CENTRE, SetPassingEngine, binomial_width
from qsim.sweep.tallying import tally_of

# A stalled frame can cost a thousand times more than another, so a batch goes in parts, and ends early once they have
# taken so many steps. Steps are counted, not timed, so the same frames are drawn everywhere.
_BATCH_STEPS = 10**7
_STEPS_A_STALL = 1000  # for handing the frame over
_FIRST_PART, _GROWTH = 16, 128  # frames; and the next part is at most so many times all before it
_STALLED_BYTES = 2**26  # of one part's stalled frames
_LEAST_WIDTH = 0.015  # of the capacity limit, for a default grid


class MaximumLikelihoodEngine(SetPassingEngine):
    """A batch may end before it has as many frames as `batch_frames` says."""

    @staticmethod
    def check_code(code: Code, decoder: Decoder) -> None:
        check_size(code)

    @staticmethod
    def waterfall(code: Code, channel: Channel, decoder: Decoder) -> tuple[float, float]:
        """It lies at the capacity limit or, for low degrees, a little below."""
        from qsim.theory.evolution.structure import rate_of

        centre = max(channel.capacity_limit(rate_of(code)), LEAST_CENTRE)
        return centre, max(binomial_width(centre, code.n), _LEAST_WIDTH * centre)

    def working_bytes(self, keep: int) -> int:
        return super().working_bytes(keep) + working_bytes(self.task.code) + 2 * _STALLED_BYTES

    def warm_ups(self) -> list[WarmUp]:
        return [*super().warm_ups(), WarmUp(compile_search)]

    def start(self, keeping: bool) -> RunBatch:
        code, budget = self.task.code, self.task.decoder.settings["budget"]
        return functools.partial(_batch, self._simulator(keeping), MaximumLikelihoodDecoder(code, budget), code)


def _batch(
    simulator: Simulator,
    decoder: MaximumLikelihoodDecoder,
    code: Code,
    most_frames: int,
    key: str,
    keep: int,
    stop: np.ndarray,
) -> Tally:
    """The result means nothing if `stop[0]` was set meanwhile."""
    room = max(_FIRST_PART, _STALLED_BYTES // (8 * code.n * mask_words(code.q)))
    total = Tally()
    steps = stalls = 0
    frames = min(_FIRST_PART, most_frames)
    while frames > 0 and not stop[0]:
        part_key = f"{key} {total.frames}"
        out = simulator.run(frames, part_key, room, stop)
        stalled = int(np.count_nonzero(out.unresolved))
        if stalled > room:  # more than the parts before suggested, so the same frames are drawn again
            out = simulator.run(frames, part_key, stalled, stop)
        order = np.random.default_rng(seeded_state(part_key, "order")).permutation(frames)
        tally, own_steps = _solved(decoder, code, out, order, _BATCH_STEPS - steps, keep - len(total.failures), stop)
        total += tally
        steps += own_steps
        stalls += stalled
        growth = min(_GROWTH, _BATCH_STEPS / steps - 1 if steps else math.inf, room / (2 * stalls + 1))
        frames = min(most_frames - total.frames, int(growth * total.frames)) if steps < _BATCH_STEPS / 2 else 0
    return total


def _solved(
    decoder: MaximumLikelihoodDecoder,
    code: Code,
    out: Frames,
    order: np.ndarray,
    allowance: int,
    keep: int,
    stop: np.ndarray,
) -> tuple[Tally, int]:
    """The tally of a part's frames in this order, up to the one that uses up the allowance; and the steps taken.

    The order must be random. The kernels give frames by how soon they ended, which says something of their fate.
    """
    is_stalled = out.unresolved > 0
    kept_as = np.cumsum(is_stalled) - 1  # for a stalled frame, its place among the kept ones
    unresolved = np.zeros_like(out.unresolved)
    undecided = inexact = steps = 0
    for place in np.flatnonzero(is_stalled[order]):
        frame = order[place]
        sets = out.kept_decoded[kept_as[frame]]
        solution = decoder.solve(sets, holds_zero=True, stop=stop)
        sets[:] = solution.sets
        unresolved[frame] = np.count_nonzero(set_sizes(sets) > 1)
        undecided += not solution.is_decided
        inexact += not solution.is_exact
        steps += solution.steps + _STEPS_A_STALL
        if steps >= allowance or stop[0]:
            order = order[: place + 1]
            break
    kept = kept_as[np.flatnonzero(unresolved)[:keep]]
    counted = Frames(unresolved[order], out.iterations[order], out.kept_received[kept], out.kept_decoded[kept])
    return tally_of(counted, code.q) + Tally(undecided=undecided, inexact=inexact), steps
