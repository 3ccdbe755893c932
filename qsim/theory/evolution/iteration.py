"""Density evolution at a given erasure probability, iteration by iteration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim.decoders.table import checked_decoder
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.protograph import Protograph
from qsim.support.errors import probability, whole_number
from qsim.support.waiting import waiting_for
from qsim.theory.evolution.flows import SAMPLED_TUNING, Flow, State
from qsim.theory.evolution.theories import ensemble_and_poly, theory_of

MAX_ITERATIONS = 100_000
_SAMPLED_ITERATIONS = 400  # a sample never stops changing, so its evolution ends by a count
_RESOLVED_MESSAGES, _RESOLVED_SYMBOLS = 1e-13, 1e-9  # unresolved shares that count as none
_NO_CHANGE, _STILL_STEPS = 1e-11, 4  # a fixed point: so small a relative change, so many times in a row


@dataclass(frozen=True, eq=False)
class Evolution:
    """The course of density evolution. Row l of each array is the state after l flooding iterations.

    Attributes
    ----------
    model : str
    eps : float
    to_checks, to_symbols : ndarray of float
        Column m - 1 is the probability that a message has size m: the paper's z and w. At l = 0 the checks have said
        nothing, which is the whole field. For a protograph these are means over all edges. Under belief propagation, a
        message's size is the number of values that it finds at least as likely as the stored one.
    ser : ndarray of float
        The fraction of unresolved or wrong symbols. Its last value is the residual symbol error rate.
    ser_by_column : ndarray of float or None
        The same for each column of a protograph.

    Examples
    --------
    >>> evolution = qsim.density_evolution(qsim.Ensemble.regular(3, 6), qsim.QPEC(4, 3), 0.25, iterations=2)
    >>> evolution.to_checks[0].round(2).tolist()
    [0.75, 0.0, 0.25, 0.0]
    """

    model: str
    eps: float
    to_checks: NDArray[np.float64]
    to_symbols: NDArray[np.float64]
    ser: NDArray[np.float64]
    ser_by_column: NDArray[np.float64] | None = None


def density_evolution(
    ensemble: Ensemble | Protograph | Code,
    channel: Channel,
    eps: float,
    model: str | None = None,
    *,
    iterations: int | None = None,
    poly: int | None = None,
    seed: int = 0,
    decoder: str | None = None,
    **settings: float | None,
) -> Evolution:
    """Follow the distribution of the messages in an infinitely long code, iteration by iteration.

    Parameters
    ----------
    ensemble : Ensemble, Protograph or Code
        A code stands for its protograph or, if it has none, for its degree profile.
    channel : Channel
    eps : float
        The erasure probability.
    model : str, optional
        "exact" follows whole sets, and is the default up to q = 16. "sampled" does so on a sample, and is the default
        above. "enumerated", "balls", "union", "min" and "max" are the paper's recursions over sizes.
    iterations : int, optional
        By default, until nothing changes.
    poly : int, optional
        The field's polynomial, as base-p digits. By default that of `Field`.
    seed : int, default 0
        Of the "sampled" model.
    decoder : {"sets", "bp", "min-sum"}, optional
        Set passing, or belief propagation, which is the default on a channel with misses. That has only the "sampled"
        model, and takes a code's degree profile.
    **settings : float
        The decoder's own, as for `run_sweep`.

    Returns
    -------
    Evolution
        For each iteration, the sizes of the messages `to_checks` and `to_symbols`, and the symbol error rate `ser`.

    Examples
    --------
    >>> round(float(qsim.density_evolution(qsim.Ensemble.regular(3, 6), qsim.QPEC(2, 2), 0.45).ser[-1]), 4)
    0.3159
    """
    theory = theory_of(checked_decoder(decoder, channel, **settings))
    ensemble, poly = ensemble_and_poly(ensemble, channel, poly, theory.decoder)
    name = theory.model_name(channel, model, ensemble, poly)
    eps = probability("eps", eps)
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 0, MAX_ITERATIONS)
    return evolve(theory.flow(name, ensemble, channel, poly, seed), name, eps, iterations)


@waiting_for("following density evolution")
def evolve(flow: Flow, name: str, eps: float, iterations: int | None) -> Evolution:
    rows = [(*flow.sizes(state), flow.symbol_error_rates(state)) for state in states(flow, eps, iterations)]
    to_checks, to_symbols, rates = (np.array(column) for column in zip(*rows, strict=True))
    return Evolution(
        model=name,
        eps=eps,
        to_checks=to_checks,
        to_symbols=to_symbols,
        ser=rates.mean(axis=1),
        ser_by_column=rates if rates.shape[1] > 1 else None,
    )


def states(flow: Flow, eps: float, iterations: int | None) -> Iterator[State]:
    """From the channel's own sets on; without a number of iterations, until nothing changes."""
    most = MAX_ITERATIONS if iterations is None else iterations
    if iterations is None and flow.is_sampled:
        most = _SAMPLED_ITERATIONS * flow.tuning.settling // SAMPLED_TUNING.settling
    state = flow.first(eps)
    yield state
    still = 0
    for _ in range(most):
        last_x = state.x
        state = flow.step(state, eps)
        yield state
        still = still + 1 if abs(last_x - state.x) <= _NO_CHANGE * state.x else 0
        if iterations is None and (still == _STILL_STEPS or _is_resolved(flow, state)):
            return


def _is_resolved(flow: Flow, state: State) -> bool:
    return state.x < _RESOLVED_MESSAGES and flow.symbol_error_rates(state).max() < _RESOLVED_SYMBOLS
