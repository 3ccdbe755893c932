"""The decoding wave of a coupled chain, simulated and predicted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim.codes.construct import draw_code
from qsim.kernels.evolution.messages import unresolved_history
from qsim.model.channel import Channel
from qsim.model.field import Field
from qsim.model.matrices import MAX_NODES
from qsim.model.protograph import Protograph
from qsim.support.errors import InputError, probability, seed_number, whole_number
from qsim.support.waiting import waiting_for
from qsim.theory.evolution.iteration import density_evolution
from qsim.theory.evolution.thresholds import threshold
from qsim.validation.scaling import fitting_length

_SYMBOLS_A_POSITION = 4000  # so that a few frames give a smooth picture
_BELOW_THRESHOLD = 0.95  # for the default eps, at which the wave travels slowly
_ENDED = 1e-3  # evolution has ended once its symbol error rate is this near the last
_OVERRUN = 1.2  # a finite code's wave takes longer than the predicted one
_SNAPSHOTS, _MOST_ITERATIONS = 150, 5000


@dataclass(frozen=True, eq=False)
class Wave:
    """The decoding wave of a coupled chain, from `decoding_wave`.

    Attributes
    ----------
    chain : Protograph
    channel : Channel
    eps : float
    n : int
        The length of the simulated code.
    frames : int
        That the simulation is the mean of.
    iterations : ndarray of int
        The flooding iterations after which there is a snapshot.
    simulated, predicted : ndarray of float
        The share of unresolved symbols [snapshot, position].

    Examples
    --------
    >>> wave = qsim.decoding_wave(qsim.Protograph.coupled(3, 6, 4), qsim.QPEC(2, 2), eps=0.45, n=800, iterations=2)
    >>> wave.iterations.tolist(), wave.predicted.shape
    ([0, 1, 2], (3, 4))
    """

    chain: Protograph
    channel: Channel
    eps: float
    n: int
    frames: int
    iterations: NDArray[np.int64]
    simulated: NDArray[np.float64]
    predicted: NDArray[np.float64]


@waiting_for("simulating and predicting the wave")
def decoding_wave(
    chain: Protograph,
    channel: Channel,
    eps: float | None = None,
    *,
    n: int | None = None,
    frames: int = 4,
    iterations: int | None = None,
    poly: int | None = None,
    seed: int = 0,
) -> Wave:
    """Follow the decoding of a coupled chain position by position: on one random lift, and by density evolution.

    Parameters
    ----------
    chain : Protograph
        From `Protograph.coupled`.
    channel : Channel
    eps : float, optional
        By default, 95 % of the threshold.
    n : int, optional
        The length. By default, about 4,000 symbols a position.
    frames : int, default 4
        To take the mean of.
    iterations : int, optional
        By default, a little past the predicted end.
    poly : int, optional
        The field's polynomial, as base-p digits. By default that of `Field`.
    seed : int, default 0
        Of the code and the frames.

    Returns
    -------
    Wave
        The `simulated` and the `predicted` share of unresolved symbols, by iteration and position.

    Examples
    --------
    >>> wave = qsim.decoding_wave(qsim.Protograph.coupled(3, 6, 4), qsim.QPEC(2, 2), eps=0.45, n=800)
    >>> wave.simulated[-1].tolist()
    [0.0, 0.0, 0.0, 0.0]
    """
    channel._require_sets("the decoding wave")
    if not isinstance(chain, Protograph) or chain.positions is None:
        raise InputError("a decoding wave needs a coupled chain, such as --ensemble 3,6 --coupled 16")
    frames = whole_number("frames", frames, 1, 1000)
    seed = seed_number(seed)
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 1, _MOST_ITERATIONS)
    if n is None:
        n = fitting_length(chain, _SYMBOLS_A_POSITION * chain.positions)
    code = draw_code(chain, whole_number("n", n, 1, MAX_NODES), Field(channel.q, poly), seed_number(seed))
    if eps is None:
        eps = round(_BELOW_THRESHOLD * threshold(chain, channel, poly=poly).threshold, 4)
    eps = probability("eps", eps)
    if iterations is None:
        ser = density_evolution(chain, channel, eps, poly=poly, seed=seed).ser
        iterations = min(_MOST_ITERATIONS, 2 + int(_OVERRUN * np.argmax(ser - ser[-1] < _ENDED)))
    shown = np.arange(0, iterations + 1, -(-iterations // _SNAPSHOTS))
    evolution = density_evolution(chain, channel, eps, iterations=iterations, poly=poly, seed=seed)
    predicted = (evolution.ser if evolution.ser_by_column is None else evolution.ser_by_column)[shown]
    simulated = np.zeros((len(shown), chain.positions))
    for frame in range(frames):
        history = unresolved_history(code, channel, eps, int(shown[1]), f"wave {seed} {frame}")
        for row, unresolved in zip(simulated, history, strict=False):
            row += unresolved.reshape(chain.positions, -1).mean(axis=1) / frames
    by_position = predicted.reshape(len(shown), chain.positions, -1).mean(axis=2)
    return Wave(
        chain=chain,
        channel=channel,
        eps=eps,
        n=code.n,
        frames=frames,
        iterations=shown,
        simulated=simulated,
        predicted=by_position,
    )
