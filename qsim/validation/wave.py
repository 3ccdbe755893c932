"""The decoding wave of a coupled chain, simulated and predicted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim.codes.construct import make_code
from qsim.kernels.evolution.messages import unresolved_history
from qsim.model.channel import Channel
from qsim.model.protograph import Protograph
from qsim.support.errors import InputError, probability, seed_number, whole_number
from qsim.theory.evolution import density_evolution
from qsim.theory.thresholds import threshold

_SYMBOLS_A_POSITION = 4000
_SNAPSHOTS, _MOST_ITERATIONS = 150, 5000


@dataclass(frozen=True, eq=False)
class Wave:
    """The share of unresolved symbols [snapshot, position], after each of the flooding `iterations`."""

    chain: Protograph
    channel: Channel
    eps: float
    n: int
    frames: int
    iterations: NDArray[np.int64]
    simulated: NDArray[np.float64]
    predicted: NDArray[np.float64]


def decoding_wave(
    chain: Protograph, channel: Channel, eps: float | None = None, *, n: int | None = None, frames: int = 4,
    iterations: int | None = None, poly: int | None = None, seed: int = 0,
) -> Wave:  # fmt: skip
    """The mean of a few frames on one random lift, beside density evolution.

    By default eps is 95 % of the threshold, a position has about 4,000 symbols, and the iterations run a little
    past the predicted end.
    """
    if not isinstance(chain, Protograph) or chain.positions is None:
        raise InputError("a decoding wave needs a coupled chain, such as --ensemble 3,6 --coupled 16")
    frames, seed, columns = whole_number("frames", frames, 1, 1000), seed_number(seed), len(chain.counts[0])
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 1, _MOST_ITERATIONS)
    length = columns * -(-_SYMBOLS_A_POSITION * chain.positions // columns) if n is None else n
    code = make_code(chain, length, channel.q, poly=poly, seed=seed)
    eps = round(0.95 * threshold(chain, channel, poly=poly).threshold, 4) if eps is None else probability("eps", eps)
    if iterations is None:
        ser = density_evolution(chain, channel, eps, poly=poly, seed=seed).ser
        iterations = min(_MOST_ITERATIONS, 2 + int(1.2 * np.argmax(ser - ser[-1] < 1e-3)))
    shown = np.arange(0, iterations + 1, -(-iterations // _SNAPSHOTS))
    evolution = density_evolution(chain, channel, eps, iterations=iterations, poly=poly, seed=seed)
    predicted = (evolution.ser if evolution.ser_by_column is None else evolution.ser_by_column)[shown]
    simulated = np.zeros((len(shown), chain.positions))
    for frame in range(frames):
        history = unresolved_history(code, channel, eps, int(shown[1]), f"wave {seed} {frame}")
        for row, unresolved in zip(simulated, history, strict=False):
            row += unresolved.reshape(chain.positions, -1).mean(axis=1) / frames
    by_position = predicted.reshape(len(shown), chain.positions, -1).mean(axis=2)
    return Wave(chain, channel, eps, code.n, frames, shown, simulated, by_position)
