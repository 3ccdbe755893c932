"""The rest of a run in closed form, for frames that fail by one codeword each.

A codeword on w of a frame's k erasures still fits among j of them with the probability C(k - w, j - w) / C(k, j). That
is the product of 1 - w / i, over i from j + 1 to k.
"""

import numpy as np

from qsim.floors.sets.splitting.levels import Level
from qsim.results.floor_record import DEEPEST

_LEAST = 1e-10 * DEEPEST  # a probability that no rate down to DEEPEST depends on


def levels_below(last: Level, erasures: np.ndarray, weights: np.ndarray, is_unexplained: np.ndarray) -> list[Level]:
    """Each frame has so many `erasures` when its codeword, on so many `weights` of them, is the only one left."""
    levels = [last]
    fitting = np.ones(len(erasures))  # the probability that each frame still fails
    while (k := levels[-1].erasures) and levels[-1].probability > _LEAST:
        fitting *= np.where(k > erasures, 1, (1 - weights / k).clip(0))
        unexplained = float(fitting @ is_unexplained / fitting.sum()) if fitting.any() else 0.0
        undecided = unexplained * last.undecided / (last.unexplained or 1)
        levels.append(Level(k - 1, last.probability * float(fitting.mean()), unexplained, undecided))
    return levels[1:]
