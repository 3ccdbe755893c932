"""An ensemble's law of finite-length scaling on a channel, where it has one."""

import functools
from typing import Any

import numpy as np

from qsim.decoders.set_passing import SET_PASSING
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.model.labels import shares_of
from qsim.model.protograph import AnyEnsemble, Protograph
from qsim.support.errors import one_of
from qsim.support.waiting import waiting_for
from qsim.theory.evolution.fixed_points import FixedPointCurve
from qsim.theory.evolution.flows import MixtureFlow
from qsim.theory.evolution.models import POPULATION, build_flow, heeded_shares, model_name, sets_of
from qsim.theory.evolution.structure import drawn_from, ensemble_of, redundancy_note
from qsim.theory.evolution.theories import why_no_prediction
from qsim.theory.evolution.thresholds import threshold_of
from qsim.theory.finite_length.waterfall.bottleneck import find_bottleneck
from qsim.theory.finite_length.waterfall.exact_nodes import ExactNodes, can_sum
from qsim.theory.finite_length.waterfall.law import NoScalingLaw, ScalingLaw
from qsim.theory.finite_length.waterfall.nodes import width_and_shift
from qsim.theory.messages.labelled import LabelledModel
from qsim.theory.messages.reachable import ReachableSets
from qsim.theory.messages.recursion import ModelError

RUNS = 6  # independent samples of the nodes, whose spread gives the uncertainty
_NODES = 150_000  # of each kind in one of those
_ERRORS = 3  # standard errors in an uncertainty, as for a sampled threshold
# What all runs share and their spread cannot show: the place and the curvature of a sampled bottleneck.
_SHARED_ALPHA, _SHARED_BETA = 0.01, 0.05
_TOO_UNCERTAIN = 0.15  # of alpha: with more, no figure is given


def scaling_of_code(code: Code, channel: Channel) -> ScalingLaw | None:
    """Quickly, for a figure or a grid, which need no uncertainty. None if the code has no law."""
    if why_no_prediction(code) or (not drawn_from(code) and redundancy_note(code)):
        return None
    try:
        return scaling_of(ensemble_of(code, channel), channel, code.field.poly, None, 0, runs=1)
    except NoScalingLaw:
        return None


@waiting_for("computing the waterfall's width and shift")
def scaling_of(
    ensemble: AnyEnsemble, channel: Channel, poly: int, model: str | None, seed: int, runs: int = RUNS
) -> ScalingLaw:
    """Raises NoScalingLaw if it has none. By default the sums are exact wherever the reachable sets are few enough."""
    if model is not None:
        one_of("the model of a waterfall", model, ("exact", "sampled"))
    found = _remembered(ensemble, channel, Field(channel.q, poly), model, seed, runs)
    if isinstance(found, NoScalingLaw):
        raise found.with_traceback(None)
    return found


@functools.lru_cache(maxsize=256)
def _remembered(*arguments: Any) -> ScalingLaw | NoScalingLaw:
    """A table asks once for each row, and finding that there is no law can take seconds too."""
    try:
        return _scaling_of(*arguments)
    except NoScalingLaw as reason:
        return reason


def _scaling_of(
    ensemble: AnyEnsemble, channel: Channel, field: Field, model: str | None, seed: int, runs: int
) -> ScalingLaw:
    if isinstance(ensemble, Protograph):
        raise NoScalingLaw(_why_not_protograph(ensemble))
    chosen = heeded_shares(ensemble, channel, field)
    shares = chosen or shares_of(np.arange(1, field.q))
    sets = None if model == "sampled" else sets_of(ensemble, channel, field, shares)
    if sets is not None and can_sum(sets, quickly=runs == 1 and chosen is None):
        return _exact(ensemble, channel, sets, LabelledModel(channel, field, sets, shares))
    if model == "exact":
        raise ModelError("too many sets arise here for an exact waterfall; use the sampled model")
    if chosen is not None and model == "sampled":
        raise ModelError(
            "the sampled waterfall knows only the sizes of sets, so it needs uniform labels; name no model"
        )
    if chosen is not None:
        raise NoScalingLaw("with chosen labels the sets must be followed one by one, and too many arise here")
    return _sampled(ensemble, channel, field, model_name(channel, model, ensemble, field.poly), seed, runs)


def _why_not_protograph(protograph: Protograph) -> str:
    if protograph.positions:
        return "a chain decodes by a wave, and not through one bottleneck"
    if protograph.punctured:
        return "the law does not cover punctured symbols"
    if protograph.labels is not None:
        return "the law covers one type of edge, and chosen labels make each circulant a type of its own"
    return "the law covers one type of edge, and a protograph has several"


def _exact(ensemble: Ensemble, channel: Channel, sets: ReachableSets, model: LabelledModel) -> ScalingLaw:
    flow = MixtureFlow(model, ensemble)
    bottleneck = find_bottleneck(flow)
    curve = FixedPointCurve(flow)
    threshold = curve.eps(bottleneck.x, flow.tuning.tolerance)
    nodes = ExactNodes(sets, ensemble, channel, model.shares, curve.state)
    alpha, beta = width_and_shift(nodes, ensemble, bottleneck, threshold)
    return _checked(ScalingLaw("exact", threshold, alpha, beta))


def _sampled(ensemble: Ensemble, channel: Channel, field: Field, name: str, seed: int, runs: int) -> ScalingLaw:
    """`name` is the model of the fixed points, which is exact up to q = 16."""
    from qsim.theory.finite_length.waterfall.sampled_nodes import SampledNodes
    from qsim.theory.messages.sampled import SampledModel  # these need Numba, which is slow to import

    flow = build_flow(name, ensemble, channel, field.poly, seed)
    bottleneck = find_bottleneck(flow)
    threshold, error = threshold_of(name, ensemble, channel, field.poly, seed if name == "sampled" else 0, SET_PASSING)
    found = []
    for run_seed in np.random.SeedSequence(seed).generate_state(runs).tolist():
        model = SampledModel(channel, field, run_seed, 2 * POPULATION)
        nodes = SampledNodes(model, ensemble, flow, bottleneck.x, threshold, _NODES, run_seed)
        found.append(width_and_shift(nodes, ensemble, bottleneck, threshold))
    alpha, beta = np.mean(found, axis=0).tolist()
    alpha_error, beta_error = (np.std(found, axis=0) / np.sqrt(max(runs - 1, 1))).tolist()
    law = ScalingLaw(
        model="sampled",
        threshold=threshold,
        alpha=alpha,
        beta=beta,
        threshold_uncertainty=_ERRORS * error,
        alpha_uncertainty=_ERRORS * alpha_error + _SHARED_ALPHA * alpha,
        beta_uncertainty=_ERRORS * beta_error + _SHARED_BETA * beta * flow.is_sampled,
    )
    if law.alpha_uncertainty > _TOO_UNCERTAIN * abs(alpha):
        raise NoScalingLaw(
            "independent samples of its nodes disagree too much, as they can where both q and the degrees are large"
        )
    return _checked(law)


def _checked(law: ScalingLaw) -> ScalingLaw:
    is_sound = law.threshold < 1 and law.beta > 0 and law.alpha**2 > law.threshold * (1 - law.threshold)
    if not is_sound:
        raise NoScalingLaw("its bottleneck is too flat, or too near eps = 1, to give a width and a shift")
    return law
