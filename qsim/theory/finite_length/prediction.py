"""Predicting the frame error rate of a finite code, with no simulation."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

from qsim.model.channel import Channel
from qsim.model.channel.base import checked_eps
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.model.protograph import AnyEnsemble, Protograph, length_step
from qsim.support.errors import InputError, probability, seed_number, whole_number
from qsim.support.waiting import waiting_for
from qsim.theory.evolution.structure import redundancy_note
from qsim.theory.evolution.theories import ensemble_and_poly, why_no_prediction
from qsim.theory.evolution.thresholds import require_positive_rate
from qsim.theory.finite_length import limits
from qsim.theory.finite_length.waterfall.law import MAX_LENGTH, NoScalingLaw, ScalingLaw, largest_eps
from qsim.theory.finite_length.waterfall.scaling import scaling_of

_SHORTEST_CHECKED = 300  # the law is rough below this length
_BEYOND_CAPACITY = 0.25  # of the rate: the limits are sought up to the eps with this capacity
_APPROXIMATE = "is an approximation, since a set's members are not equally likely on this channel"


@dataclass(frozen=True)
class Prediction:
    """A point on the predicted waterfall, from `predict`. It leaves out the error floor.

    Attributes
    ----------
    ensemble : Ensemble, Protograph or None
        What is predicted. None for a code that density evolution cannot describe, and where only limits were asked.
    channel : Channel
    n : int or None
    eps, fer : float or None
        Of the length, the erasure probability and the frame error rate, two were given. The third is predicted, or
        None if the `note` says why it cannot be.
    model : str or None
        "exact" or "sampled". This and the next three are None where the law does not hold.
    threshold, alpha, beta : float or None
        Half the frames fail at threshold - beta n^(-2/3), and the waterfall has the width alpha / sqrt(n).
    alpha_uncertainty, beta_uncertainty, eps_uncertainty : float
        About three standard errors of the "sampled" model, and otherwise 0. The last is how far along eps the curve may
        lie at this point. They leave out the error of the law itself.
    eps_limit, eps_random : float or None
        With a length and a target: the largest eps at which any code of that length and rate can meet it, and at which
        a random one does under maximum likelihood.
    note : str or None
        Why a figure is missing, or rough.
    rate_limit, rate_random : float or None
        With no ensemble: the highest rate at which any code of that length can meet the target at this eps, and at
        which a random one does under maximum likelihood. On a channel with misses they come with an ensemble too,
        for the channel's own eps.

    Examples
    --------
    >>> found = qsim.predict(qsim.Ensemble.regular(3, 6), qsim.QPEC(2, 2), n=1024, eps=0.37)
    >>> round(found.alpha, 3), f"{found.fer:.0e}"
    (0.56, '1e-03')
    """

    ensemble: Any
    channel: Channel
    n: int | None
    eps: float | None
    fer: float | None
    model: str | None = None
    threshold: float | None = None
    alpha: float | None = None
    beta: float | None = None
    alpha_uncertainty: float = 0.0
    beta_uncertainty: float = 0.0
    eps_uncertainty: float = 0.0
    eps_limit: float | None = None
    eps_random: float | None = None
    note: str | None = None
    rate_limit: float | None = None
    rate_random: float | None = None


@waiting_for("predicting the waterfall and the limits")
def predict(
    ensemble: Ensemble | Protograph | Code | None,
    channel: Channel,
    *,
    n: int | None = None,
    eps: float | None = None,
    target_fer: float | None = None,
    model: str | None = None,
    poly: int | None = None,
    seed: int = 0,
) -> Prediction:
    """Given two of the length, eps and the frame error rate, predict the third by finite-length scaling.

    This is the waterfall of set passing alone. The error floor is left out; `estimate_floor` finds that. On a channel
    with misses, or with no ensemble, it gives only the limits for a length and a target.

    Parameters
    ----------
    ensemble : Ensemble, Protograph, Code or None
        A code stands for its degree profile, and gives the length if only one of the three is named. None asks for the
        highest rates, and needs all three; a measured channel has an eps of its own.
    channel : Channel
    n : int, optional
        The length, punctured symbols included.
    eps : float, optional
        The erasure probability.
    target_fer : float, optional
        The frame error rate to meet.
    model : {"exact", "sampled"}, optional
        By default, "exact" where few enough sets arise.
    poly : int, optional
        The field's polynomial, as base-p digits. By default that of `Field`.
    seed : int, default 0
        Of the "sampled" model.

    Returns
    -------
    Prediction
        With `n`, `eps` and `fer`. Where the law does not hold, its `note` says why, and it has only the limits.

    Examples
    --------
    >>> qsim.predict(qsim.Ensemble.regular(3, 6), qsim.QPEC(8, 4), eps=0.55, target_fer=1e-15).n
    9014
    >>> round(qsim.predict(None, qsim.QPEC(8, 4), n=9014, eps=0.55, target_fer=1e-15).rate_limit, 3)
    0.606
    """
    if ensemble is None:
        return _highest_rates(channel, n, eps, target_fer)
    if isinstance(ensemble, Code) and n is None and (eps is None) != (target_fer is None):
        n = ensemble.n
    if (count := sum(each is not None for each in (n, eps, target_fer))) != 2:
        raise InputError(f"give two of --n, --eps and --target-fer, not {count}; the third is then predicted")
    n, eps, target_fer = _checked_question(n, eps, target_fer)
    if channel._needs_soft_decoder:
        return _limits_alone(ensemble, channel, n, target_fer, poly)
    seed = seed_number(seed)
    found: dict[str, Any] = {"n": n, "eps": eps, "fer": target_fer}
    notes: list[str] = []
    described = None
    try:
        described, poly = _described(ensemble, channel, poly)
        law = scaling_of(described, channel, poly, model, seed)
        if note := redundancy_note(ensemble):
            raise NoScalingLaw(note)
        found |= _solved(law, n, eps, target_fer, length_step(described), notes)
    except NoScalingLaw as reason:
        notes.append(f"no waterfall is predicted: {reason}")
    if n is not None and target_fer is not None:
        found |= _limits(_dimensions(ensemble, n), channel, target_fer, notes)
    return Prediction(described, channel, note="; ".join(notes) or None, **found)


def _highest_rates(channel: Channel, n: Any, eps: Any, fer: Any) -> Prediction:
    n, eps, fer = _checked_question(n, channel._own_eps if eps is None else eps, fer)
    if n is None or fer is None or eps is None:
        flags = "--n and --target-fer" if channel._own_eps is not None else "--n, --eps and --target-fer"
        raise InputError(f"name an ensemble or a code; or for the highest rate of any code, give {flags}")
    if n > limits.MAX_LIMIT_LENGTH:
        raise InputError(f"the limits are computed up to {limits.MAX_LIMIT_LENGTH:,} symbols, not {n:,}")
    note = None if limits.is_strict(channel) else f"rate_limit {_APPROXIMATE}"
    return Prediction(None, channel, n, eps, fer, note=note, **_rates(n, channel, checked_eps(channel, eps), fer))


def _rates(n: int, channel: Channel, eps: float, fer: float) -> dict[str, Any]:
    return {
        "rate_limit": limits.highest_rate(limits.log_fer_of_any_code, n, channel, eps, fer),
        "rate_random": limits.highest_rate(limits.log_fer_of_random_code, n, channel, eps, fer),
    }


def _limits_alone(
    given: AnyEnsemble | Code, channel: Channel, n: int | None, fer: float | None, poly: int | None
) -> Prediction:
    """For a channel whose reads are no sets."""
    reason = "no waterfall is predicted, since reads of this channel can miss the stored level; qsim floor estimates it"
    if n is None or fer is None:
        raise InputError(f"{reason}. For the limits of any code, give --n and --target-fer")
    ensemble = ensemble_and_poly(given, channel, poly)[0]
    require_positive_rate(given)
    size, notes = _dimensions(given, n), [reason]
    found = _limits(size, channel, fer, notes) if channel._is_scalable else {}
    if channel._own_eps is not None and size.stored <= limits.MAX_LIMIT_LENGTH:
        found |= _rates(size.stored, channel, channel._own_eps, fer)
    return Prediction(ensemble, channel, n, None, fer, note="; ".join(notes), **found)


def _checked_question(n: Any, eps: Any, target_fer: Any) -> tuple[int | None, float | None, float | None]:
    if target_fer is not None and not 1e-300 <= probability("the target", target_fer) < 1:
        raise InputError(f"the target must be a frame error rate from 1e-300 to below 1, not {target_fer}")
    return (
        None if n is None else whole_number("n", n, 1, MAX_LENGTH),
        None if eps is None else probability("eps", eps),
        None if target_fer is None else float(target_fer),
    )


def _described(given: AnyEnsemble | Code, channel: Channel, poly: int | None) -> tuple[AnyEnsemble, int]:
    """The ensemble that density evolution follows, and the field's polynomial."""
    if isinstance(given, Code) and given.q == channel.q and (reason := why_no_prediction(given)):
        raise NoScalingLaw(reason)
    ensemble, poly = ensemble_and_poly(given, channel, poly)
    require_positive_rate(given)
    return ensemble, Field(channel.q, poly).poly


def _solved(law: ScalingLaw, n: Any, eps: Any, fer: Any, step: int, notes: list[str]) -> dict[str, Any]:
    """One of n, eps and fer is None."""
    if fer is None:
        fer = math.exp(law.log_fer(n, eps))
    elif eps is None:
        eps = largest_eps(functools.partial(law.log_fer, n), fer)
    elif (n := law.length_for(eps, fer, step)) is None:
        where = "is not below" if eps >= law.threshold else f"needs over {MAX_LENGTH:,} symbols, so close is it to"
        notes.append(f"no length is predicted: this eps {where} the threshold")
    if n is not None and n < _SHORTEST_CHECKED:
        notes.append(f"the law is rough below {_SHORTEST_CHECKED} symbols")
    numbers = {key: value for key, value in law._asdict().items() if key != "threshold_uncertainty"}
    return numbers | {"n": n, "eps": eps, "fer": fer, "eps_uncertainty": law.eps_uncertainty(n, fer) if n else 0.0}


def _dimensions(given: AnyEnsemble | Code, n: int) -> limits.Dimensions:
    if not isinstance(given, Code):
        return limits.dimensions_of(given, n)
    own = limits.dimensions_of_code(given)
    punctured = round(own.punctured * n / given.n)
    return limits.Dimensions(n - punctured, punctured, own.rank * n / given.n)


def _limits(size: limits.Dimensions, channel: Channel, fer: float, notes: list[str]) -> dict[str, Any]:
    if size.stored > limits.MAX_LIMIT_LENGTH:
        notes.append(f"the limits are computed up to {limits.MAX_LIMIT_LENGTH:,} symbols")
        return {}
    if not limits.is_strict(channel):
        notes.append(f"eps_limit {_APPROXIMATE}")
    most = 1.0
    if channel._needs_soft_decoder:  # misses that are nearly certain tell something again
        most = channel.capacity_limit(_BEYOND_CAPACITY * (1 - (size.rank - size.punctured) / size.stored))
    return {
        "eps_limit": largest_eps(functools.partial(limits.log_fer_of_any_code, size, channel), fer, most),
        "eps_random": largest_eps(functools.partial(limits.log_fer_of_random_code, size, channel), fer, most),
    }
