"""Putting a model of density evolution to the test."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsim.codes.construct import degree_sequences
from qsim.decoders.table import checked_decoder
from qsim.model.channel import Channel
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.model.matrices import MAX_NODES
from qsim.model.protograph import AnyEnsemble, Protograph
from qsim.results.channels import channel_to_json
from qsim.results.store import Store, writing
from qsim.support.errors import InputError, log, probability, seed_number, whole_number
from qsim.support.files import PathLike
from qsim.theory.evolution.theories import theory_of
from qsim.theory.evolution.thresholds import Threshold, threshold
from qsim.theory.finite_length.waterfall.bottleneck import scaling_holds
from qsim.theory.finite_length.waterfall.law import NoScalingLaw
from qsim.theory.finite_length.waterfall.scaling import scaling_of
from qsim.validation.scaling import Scaling, SimulatedThreshold, checked_lengths, fitting_length
from qsim.validation.sizes import SizeComparison, compare_sizes

_DEFAULT_LENGTH = 100_000
_BELOW_THRESHOLD = 0.95  # for the default eps: decoding is slow there, so that many iterations are compared
_SHORTEST_PART, _LONGEST_PART = 27, 3  # n over these spans the three lengths of the scaling
_SHORTEST_LENGTH = 300  # the law is too rough below it


@dataclass(frozen=True, eq=False)
class Validation:
    """A model of density evolution beside a simulation, from `validate`.

    Attributes
    ----------
    prediction : Threshold
        The model and its threshold.
    sizes : object
        The comparison of message sizes, at its `n` and `eps`. Its arrays `predicted`, `measured`, `margin` and `judged`
        are indexed [to checks or to symbols, iteration, size - 1], and `agrees` sums it up.
    simulated : SimulatedThreshold
    threshold_agrees : bool or None
        None where finite-length scaling does not hold; the verdict then rests on the sizes.
    alpha : float or None
        The predicted width of the waterfall, as in `predict`. None where there is none, and for the paper's models.
    width_agrees : bool or None

    Examples
    --------
    >>> result = qsim.validate(qsim.Ensemble.regular(3, 6), qsim.QPEC(2, 2), n=2000, graphs=4)
    >>> result.sizes.agrees, result.threshold_agrees
    (True, True)
    """

    prediction: Threshold
    sizes: SizeComparison
    simulated: SimulatedThreshold
    threshold_agrees: bool | None
    alpha: float | None = None
    width_agrees: bool | None = None

    @property
    def passed(self) -> bool:
        """Whether no comparison contradicts the model."""
        return self.sizes.agrees and False not in (self.threshold_agrees, self.width_agrees)


def validate(
    ensemble: Ensemble | Protograph,
    channel: Channel,
    model: str | None = None,
    *,
    n: int | Sequence[int] | None = None,
    graphs: int = 24,
    eps: float | None = None,
    iterations: int | None = None,
    poly: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    output: PathLike | None = None,
    decoder: str | None = None,
    **settings: float | None,
) -> Validation:
    """Judge a model of density evolution by the simulated sizes of messages, threshold and waterfall's width.

    Parameters
    ----------
    ensemble : Ensemble or Protograph
    channel : Channel
    model : str, optional
        As for `threshold`.
    n : int or sequence of int, optional
        The length at which sizes are measured; by default about 100,000. The threshold comes from the lengths n/27, n/9
        and n/3, or from those given if there are several.
    graphs : int, default 24
        The codes on which sizes are measured.
    eps : float, optional
        For the sizes. By default, 95 % of the predicted threshold.
    iterations : int, optional
        The flooding iterations to compare. By default, those before the final collapse.
    poly : int, optional
        The field's polynomial, as base-p digits. By default that of `Field`.
    seed : int, default 0
        Of the codes and the frames.
    threads : int, optional
        By default, the usable cores.
    output : path, optional
        A results file to add the data to.
    decoder : {"sets", "bp", "min-sum"}, optional
        By default set passing, or belief propagation on a channel with misses. For that, `n` is 30,000 by default.
    **settings : float
        The decoder's own, as for `run_sweep`.

    Returns
    -------
    Validation
        Whether the model `passed`, with the `prediction`, the `sizes` and the `simulated` threshold.

    Examples
    --------
    >>> qsim.validate(qsim.Ensemble.regular(3, 6), qsim.QPEC(2, 2), n=2000, graphs=4).passed
    True
    """
    field = Field(channel.q, poly)
    seed = seed_number(seed)
    graphs = whole_number("graphs", graphs, 4, 10_000)
    theory = theory_of(checked_decoder(decoder, channel, **settings))
    name = theory.model_name(channel, model, ensemble, poly)
    usual = fitting_length(ensemble, round(_DEFAULT_LENGTH * theory.length_share))
    longest, lengths = _lengths(ensemble, usual if n is None else n)
    iterations = None if iterations is None else whole_number("iterations", iterations, 1, 1000)
    if eps is not None and not probability("eps", eps):
        raise InputError("at eps = 0 there is nothing to compare; give a larger eps")
    if isinstance(ensemble, Ensemble) and ensemble.lam[0][0] == 1:
        raise InputError("with symbols of degree 1 the threshold is 0, so there is none to validate")
    with writing(output) as store:
        prediction = threshold(ensemble, channel, model, poly=poly, seed=seed, decoder=decoder, **settings)
        if not prediction.threshold:
            raise InputError(f"the threshold of {ensemble} is 0, so there is none to validate")
        eps = eps or float(f"{_BELOW_THRESHOLD * prediction.threshold:.4g}")
        log.info(f"measuring message sizes on {graphs} codes of length {longest:,} at eps = {eps:g}")
        sizes = compare_sizes(theory, ensemble, channel, field, name, eps, longest, graphs, iterations, seed, threads)
        log.info(f"locating the waterfall at the lengths {', '.join(map(str, lengths))}")
        scaling = Scaling(ensemble, channel, field, theory, seed, threads)
        simulated = scaling.estimate(lengths)
        slack = prediction.uncertainty
        agrees = simulated.low - slack <= prediction.threshold <= simulated.high + slack
        is_judged = scaling_holds(ensemble, channel, poly, theory)
        result = Validation(prediction, sizes, simulated, agrees if is_judged else None)
        if theory.decoder.follows_scaling_law:
            result = _with_width(result, field, seed)
        store.absorb(scaling.store.records.values())
        _save(store, result, seed)
    return result


def _with_width(result: Validation, field: Field, seed: int) -> Validation:
    prediction, simulated = result.prediction, result.simulated
    if prediction.model not in ("exact", "sampled") or math.isnan(simulated.alpha):
        return result
    try:
        law = scaling_of(prediction.ensemble, prediction.channel, field.poly, None, seed)
    except NoScalingLaw:
        return result
    agrees = simulated.alpha_low - law.alpha_uncertainty <= law.alpha <= simulated.alpha_high + law.alpha_uncertainty
    return dataclasses.replace(result, alpha=law.alpha, width_agrees=agrees)


def _lengths(ensemble: AnyEnsemble, n: int | Sequence[int]) -> tuple[int, list[int]]:
    """The length for the sizes, and those for the scaling."""
    given = np.ravel(n).tolist()
    if len(given) != 1:
        lengths = checked_lengths(ensemble, given)
        return lengths[-1], lengths
    longest = whole_number("n", given[0], 1000, MAX_NODES)
    degree_sequences(ensemble, longest)  # refuses a length that does not fit
    shortest = max(longest / _SHORTEST_PART, _SHORTEST_LENGTH)
    spread = np.geomspace(shortest, max(longest / _LONGEST_PART, 3 * shortest), 3)
    return longest, checked_lengths(ensemble, [fitting_length(ensemble, int(each)) for each in spread])


def _save(store: Store, result: Validation, seed: int) -> None:
    prediction = result.prediction
    with store.extras() as file:
        runs = file.require_group("validation")
        group = runs.create_group(next(str(k) for k in range(len(runs) + 1) if str(k) not in runs))
        group.attrs.update(
            ensemble=str(prediction.ensemble),
            channel=channel_to_json(prediction.channel),
            model=prediction.model,
            decoder=prediction.decoder,
            predicted_threshold=prediction.threshold,
            seed=np.uint64(seed),
            passed=result.passed,
            predicted_alpha=math.nan if result.alpha is None else result.alpha,
        )
        for name, part in ("sizes", result.sizes), ("scaling", result.simulated):
            for key, value in dataclasses.asdict(part).items():
                group[f"{name}/{key}"] = value
    store.save()
