"""A batch under the maximum-likelihood decoder: set passing on the fast kernel, and then the frames that stall."""

import math

import numpy as np

from qsim.kernels.likelihood.decoder import Finisher
from qsim.kernels.simulator import Simulator
from qsim.kernels.tables import Frames
from qsim.model.code import Code
from qsim.model.masks import mask_words, set_sizes
from qsim.results.tally import Tally
from qsim.sweep.tallying import tally_of

# A stalled frame can cost a thousand times more than another, so a batch goes in parts, and ends early once they have
# taken so many steps. Steps are counted, not timed, so the same frames are drawn everywhere.
_BATCH_STEPS = 10**7
_STEPS_A_STALL = 1000  # for handing the frame over
_FIRST_PART, _GROWTH = 16, 128  # frames; and the next part is at most so many times all before it
STALLED_BYTES = 2**26  # of one part's stalled frames


def finished_batch(
    simulator: Simulator, finisher: Finisher, code: Code, most_frames: int, key: str, keep: int, stop: np.ndarray
) -> Tally:
    """The result means nothing if `stop[0]` was set meanwhile."""
    room = max(_FIRST_PART, STALLED_BYTES // (8 * code.n * mask_words(code.q)))
    total = Tally()
    steps = stalls = 0
    frames = min(_FIRST_PART, most_frames)
    while frames > 0 and not stop[0]:
        part_key = f"{key} {total.frames}"
        out = simulator.run(frames, part_key, room, stop)
        stalled = int(np.count_nonzero(out.unresolved))
        if stalled > room:  # more than the parts before suggested, so the same frames are drawn again
            out = simulator.run(frames, part_key, stalled, stop)
        out, undecided, own_steps = _finished(finisher, out, keep - len(total.failures), stop)
        total += tally_of(out, code.q) + Tally(undecided=undecided)
        steps += own_steps + _STEPS_A_STALL * stalled
        stalls += stalled
        growth = min(_GROWTH, _BATCH_STEPS / steps - 1 if steps else math.inf, room / (2 * stalls + 1))
        frames = min(most_frames - total.frames, int(growth * total.frames)) if steps < _BATCH_STEPS / 2 else 0
    return total


def _finished(finisher: Finisher, out: Frames, keep: int, stop: np.ndarray) -> tuple[Frames, int, int]:
    """With the failures that are left, of which `keep` are kept; the number that are undecided; and the steps."""
    unresolved = np.zeros_like(out.unresolved)
    undecided = steps = 0
    for k, sets in enumerate(out.kept_decoded):
        if stop[0]:
            break
        outcome = finisher.finish(sets, holds_zero=True, stop=stop)
        sets[:] = outcome.sets
        unresolved[k] = np.count_nonzero(set_sizes(sets) > 1)
        # Elimination may leave only the zero word's values, and then the search had nothing to decide.
        undecided += bool(unresolved[k]) and not outcome.is_decided
        steps += outcome.steps
    kept = np.flatnonzero(unresolved)[:keep]
    return Frames(unresolved, out.iterations, out.kept_received[kept], out.kept_decoded[kept]), undecided, steps
