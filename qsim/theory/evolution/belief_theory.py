"""The density evolution of belief propagation. It is sampled, and knows a code by its degrees."""

import dataclasses

import numpy as np

from qsim.decoders.base import Decoder
from qsim.kernels.beliefs.decoder import message_ranks
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.model.protograph import AnyEnsemble, with_label_shares
from qsim.support.errors import one_of, seed_number
from qsim.theory.evolution.belief_flow import BeliefFlow, highest_eps
from qsim.theory.evolution.flows import Flow
from qsim.theory.evolution.models import MODELS, heeded_shares, labels_matter
from qsim.theory.evolution.own_labels import with_own_shares
from qsim.theory.evolution.structure import degree_profile
from qsim.theory.evolution.theories import Theory
from qsim.theory.messages.beliefs import BeliefModel
from qsim.theory.messages.recursion import ModelError

_CONVERGING_PASSES = 150
_BYTES_A_VALUE = 160  # on each edge: its lanes, the beliefs, and the copies that are counted


class BeliefTheory(Theory):
    sampled_effort = 2  # its usual population is larger than that of sets, and its codes are shorter
    length_share = 0.3
    graphs_like = staticmethod(degree_profile)
    highest_eps = staticmethod(highest_eps)

    def __init__(self, decoder: Decoder) -> None:
        super().__init__(dataclasses.replace(decoder, schedule="layered", iterations=_CONVERGING_PASSES))
        self._clip = decoder.settings["clip"]

    def ensemble_of(self, code: Code, channel: Channel) -> AnyEnsemble:
        profile = degree_profile(code)
        return (
            with_own_shares(profile, code) if labels_matter(channel, code.field) else with_label_shares(profile, None)
        )

    def model_name(self, channel: Channel, name: str | None, ensemble: AnyEnsemble, poly: int | None) -> str:
        if one_of("the model", name or "sampled", MODELS) != "sampled":
            raise ModelError(f"the {name} model follows sets, and belief propagation has only the sampled one")
        if not isinstance(ensemble, Ensemble):
            raise ModelError("belief propagation is predicted for degree distributions, not for protographs; sweep it")
        return "sampled"

    def flow(
        self,
        name: str,
        ensemble: AnyEnsemble,
        channel: Channel,
        poly: int | None = None,
        seed: int = 0,
        effort: int = 1,
    ) -> Flow:
        assert isinstance(ensemble, Ensemble), "model_name refuses a protograph"
        field = Field(channel.q, poly)
        shares = heeded_shares(ensemble, channel, field)
        return BeliefFlow(BeliefModel(channel, field, seed_number(seed), effort, shares, self._clip), ensemble)

    def message_sizes(
        self, code: Code, channel: Channel, eps: float, iterations: int, key: str, frames: int
    ) -> np.ndarray:
        return message_ranks(code, channel, eps, iterations, key, frames, self._clip)

    def message_bytes(self, q: int) -> int:
        return _BYTES_A_VALUE * q
