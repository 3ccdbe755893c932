"""The models of set passing's density evolution by name, and which of them apply."""

import dataclasses
import functools
import math
from collections import Counter

from qsim.model.channel import QPEC, Channel, outcomes
from qsim.model.distributions import Distribution
from qsim.model.field import Field
from qsim.model.labels import is_uniform, require_in_field
from qsim.model.protograph import AnyEnsemble, Protograph, overall_shares
from qsim.support.errors import one_of, seed_number
from qsim.theory.evolution.edge_types import TypedFlow, edge_types
from qsim.theory.evolution.flows import Flow, MixtureFlow
from qsim.theory.messages.exact import ExactModel
from qsim.theory.messages.labelled import LabelledModel
from qsim.theory.messages.orbits import MAX_EXACT_Q
from qsim.theory.messages.reachable import MAX_SETS, ReachableSets, reachable_sets
from qsim.theory.messages.recursion import ModelError, SetModel
from qsim.theory.sizes.size_models import EnumeratedModel, FormulaModel
from qsim.theory.sizes.sumsets import SIZE_MODELS

MODELS = ("exact", "sampled", *SIZE_MODELS)
POPULATION, _LEAST_POPULATION = 20_000, 1000  # sampled sets: in all, and for each type of edge


@functools.lru_cache(maxsize=64)
def labels_matter(channel: Channel, field: Field) -> bool:
    """False if multiplying an erased symbol's set by a constant never changes its distribution, as on the QPEC."""
    if channel._needs_soft_decoder:  # the misses of a channel that treats levels alike favour no value
        return not channel._treats_levels_alike or labels_matter(dataclasses.replace(channel, misses=0.0), field)
    shares: Counter[frozenset[int]] = Counter()
    for way in outcomes(channel):
        if way.members is not None:
            shares[frozenset(way.members)] += way.share  # type: ignore[assignment]
    return any(
        not math.isclose(share, shares[frozenset(products[x] for x in members)])
        for products in field.mul[2:].tolist()
        for members, share in shares.items()
    )


def heeded_shares(ensemble: AnyEnsemble, channel: Channel, field: Field) -> Distribution | None:
    """The shares of the ensemble's labels; None if it evolves as with uniform ones."""
    shares = overall_shares(ensemble)
    if shares is None:
        return None
    require_in_field(shares[-1][0], field.q)
    is_like_uniform = ensemble.label_shares is not None and is_uniform(shares, field.q)
    return shares if labels_matter(channel, field) and not is_like_uniform else None


def sets_of(ensemble: AnyEnsemble, channel: Channel, field: Field, shares: Distribution) -> ReachableSets | None:
    is_punctured = isinstance(ensemble, Protograph) and bool(ensemble.punctured)
    return reachable_sets(channel, field, tuple(label for label, _ in shares), is_punctured)


def model_name(channel: Channel, name: str | None, ensemble: AnyEnsemble, poly: int | None) -> str:
    """The checked name; by default `exact`, or `sampled` where too many sets arise for it."""
    default = "sampled" if why_not(channel, "exact", ensemble, poly) else "exact"
    name = one_of("the model", name or default, MODELS)
    if reason := why_not(channel, name, ensemble, poly):
        raise ModelError(f"the {name} model {reason}; use the {default} model")
    return name


def why_not(channel: Channel, name: str, ensemble: AnyEnsemble, poly: int | None) -> str | None:
    field = Field(channel.q, poly)
    shares = heeded_shares(ensemble, channel, field)
    if name in SIZE_MODELS and shares is not None:
        return f"knows only the sizes of sets, and chosen labels matter on the {channel.kind} channel"
    if name in SIZE_MODELS and isinstance(ensemble, Protograph):
        return "describes only degree distributions, not protographs"
    if name in SIZE_MODELS and not isinstance(channel, QPEC):
        return f"describes only the QPEC, not the {channel.kind} channel"
    if name == "exact" and shares is not None:
        if sets_of(ensemble, channel, field, shares) is not None:
            return None
        return f"follows up to {MAX_SETS:,} sets and q = 64, and these labels on this channel pass that"
    if name in ("exact", "enumerated") and channel.q > MAX_EXACT_Q:
        return f"reaches q = {MAX_EXACT_Q}, not {channel.q}"
    return None


def build_flow(
    name: str, ensemble: AnyEnsemble, channel: Channel, poly: int | None = None, seed: int = 0, effort: int = 1
) -> Flow:
    """`effort` multiplies the sampled model's population."""
    field, seed = Field(channel.q, poly), seed_number(seed)
    if isinstance(ensemble, Protograph):
        is_labelled = ensemble.labels is not None and labels_matter(channel, field)
        types = edge_types(ensemble, is_labelled)
        population = effort * max(_LEAST_POPULATION, min(POPULATION, 3 * POPULATION // len(types.row)))
        return TypedFlow(set_model(name, ensemble, channel, field, seed, population), types)
    if name not in SIZE_MODELS:
        return MixtureFlow(set_model(name, ensemble, channel, field, seed, effort * POPULATION), ensemble)
    model = EnumeratedModel(channel) if name == "enumerated" else FormulaModel(channel, name, ensemble.rho[-1][0] - 1)
    return MixtureFlow(model, ensemble)


def set_model(name: str, ensemble: AnyEnsemble, channel: Channel, field: Field, seed: int, population: int) -> SetModel:
    shares = heeded_shares(ensemble, channel, field)
    if name == "sampled":
        from qsim.theory.messages.sampled import SampledModel  # it needs Numba, which is slow to import

        return SampledModel(channel, field, seed, population, shares)
    if shares is None:
        return ExactModel(channel, field)
    sets = sets_of(ensemble, channel, field, shares)
    assert sets is not None, "model_name refuses that"
    return LabelledModel(channel, field, sets, shares)
