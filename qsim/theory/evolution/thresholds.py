"""Decoding thresholds."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

from qsim.decoders.base import Decoder
from qsim.decoders.table import checked_decoder
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.model.protograph import AnyEnsemble, Protograph
from qsim.support.errors import InputError, log, seed_number
from qsim.support.waiting import waiting_for
from qsim.theory.evolution.fixed_points import decodes, find_threshold
from qsim.theory.evolution.structure import rate_of, redundancy_note
from qsim.theory.evolution.theories import ensemble_and_poly, theory_of


@dataclass(frozen=True)
class Threshold:
    """A decoding threshold, from `threshold` or `design`.

    Attributes
    ----------
    ensemble : Ensemble or Protograph
        What the threshold is of.
    channel : Channel
    model : str
        Of density evolution.
    threshold : float
        The largest eps, at most 1, below which infinitely long codes decode.
    uncertainty : float
        Three standard errors for the "sampled" model, and 0 for the others.
    capacity_limit : float
        The largest eps, at most 1, at which capacity still reaches an ensemble's design rate, or a code's true one.
    decoder : {"sets", "bp", "min-sum"}
    is_lower_bound : bool
        Whether long codes still decode at the largest eps to which a measured table can be scaled. `threshold` is then
        that eps, and it and `margin` are only lower bounds.
    decodes_as_measured : bool or None
        On a measured channel or a cell, whether long codes decode at its own eps. They can do so above the threshold,
        since reads that nearly always miss in the same way tell much again.

    Examples
    --------
    >>> found = qsim.threshold(qsim.Ensemble.regular(3, 6), qsim.QPEC(2, 2))
    >>> round(found.threshold, 4), found.capacity_limit
    (0.4294, 0.5)
    """

    ensemble: Any  # an Ensemble or a Protograph
    channel: Channel
    model: str
    threshold: float
    uncertainty: float
    capacity_limit: float
    decoder: str = "sets"
    is_lower_bound: bool = False
    decodes_as_measured: bool | None = None

    @property
    def margin(self) -> float | None:
        """On a measured channel, the threshold over the measured eps; None elsewhere, and where it would mislead."""
        if self.channel._own_eps is None:
            return None
        margin = self.threshold / self.channel._own_eps
        return None if margin < 1 and self.decodes_as_measured else margin

    @property
    def widening(self) -> float | None:
        """On a cell, the factor by which its levels can widen before long codes fail; None elsewhere."""
        return self.channel._row_keys(self.threshold).get("widening")  # type: ignore[return-value]

    @property
    def note(self) -> str | None:
        """What a reader must know before trusting `threshold` and `margin`."""
        if self.is_lower_bound:
            return "the threshold and the margin are only lower bounds: the table cannot be scaled to a higher eps"
        if self.decodes_as_measured and self.margin is None:
            return "long codes decode the table as measured, though they fail at some lower eps, so it has no margin"
        return None


def threshold(
    ensemble: Ensemble | Protograph | Code,
    channel: Channel,
    model: str | None = None,
    *,
    poly: int | None = None,
    seed: int = 0,
    decoder: str | None = None,
    **settings: float | None,
) -> Threshold:
    """Find the largest eps, at most 1, below which density evolution resolves every symbol.

    Parameters
    ----------
    ensemble : Ensemble, Protograph or Code
        A code stands for its protograph or, if it has none, for its degree profile.
    channel : Channel
    model : str, optional
        "exact" follows whole sets, and is the default up to q = 16. "sampled" does so on a sample, and is the default
        above. "enumerated", "balls", "union", "min" and "max" are the paper's recursions over sizes.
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
    Threshold
        The `threshold` with its `uncertainty`, the `capacity_limit`, and the `ensemble` and `model` that were used.

    Examples
    --------
    >>> round(qsim.threshold(qsim.Ensemble.regular(3, 6), qsim.QPEC(8, 4)).threshold, 4)
    0.5986
    """
    given = ensemble
    theory = theory_of(checked_decoder(decoder, channel, **settings))
    ensemble, poly = ensemble_and_poly(given, channel, poly, theory.decoder)
    model = theory.model_name(channel, model, ensemble, poly)
    require_positive_rate(given)
    if isinstance(given, Code) and (note := redundancy_note(given)):
        log.warning(f"{given.name}: {note}", extra={"once": True})
    seed = seed_number(seed)
    poly = Field(channel.q, poly).poly
    value, error = threshold_of(model, ensemble, channel, poly, seed if model == "sampled" else 0, theory.decoder)
    if value == 0:
        reason = (
            theory.flow(model, ensemble, channel, poly, seed).why_hopeless() or "decoding stalls at every eps tried"
        )
        log.info(f"the threshold is 0, since {reason}", extra={"once": True})
    is_lower_bound, decodes_as_measured = False, None
    if (own_eps := channel._own_eps) is not None:
        flow = theory.flow(model, ensemble, channel, poly, seed)
        is_lower_bound = value >= flow.largest_eps
        has_capacity = channel.capacity(own_eps) > rate_of(given)
        may_recover = bool(channel.misses) and has_capacity and flow.largest_eps < own_eps
        decodes_as_measured = own_eps <= value or (may_recover and decodes(flow, own_eps))
    return Threshold(
        is_lower_bound=is_lower_bound,
        decodes_as_measured=decodes_as_measured,
        ensemble=ensemble,
        channel=channel,
        model=model,
        threshold=value,
        uncertainty=3 * error,
        capacity_limit=channel.capacity_limit(rate_of(given)),
        decoder=theory.decoder.name,
    )


@functools.lru_cache(maxsize=256)
@waiting_for("finding the threshold by density evolution")
def threshold_of(
    model: str, ensemble: AnyEnsemble, channel: Channel, poly: int, seed: int, decoder: Decoder
) -> tuple[float, float]:
    """With its standard error. A default grid, a figure and a validation all ask for the same one."""
    return find_threshold(theory_of(decoder).flow(model, ensemble, channel, poly, seed))


def require_positive_rate(given: AnyEnsemble | Code) -> None:
    if rate_of(given) > 1e-12:
        return
    if isinstance(given, Code):
        raise InputError(f"{given.name} has as many independent checks as symbols, so it stores nothing")
    raise InputError(f"{given} has the design rate {given.rate:.3g}; the checks' mean degree must exceed the symbols'")
