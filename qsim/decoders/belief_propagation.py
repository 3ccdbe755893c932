"""Belief propagation on probabilities. Its schedule and its limit are always named, since both change the result."""

from dataclasses import dataclass

from qsim.decoders.base import Decoder, Parts


@dataclass(frozen=True)
class BeliefPropagation(Decoder):
    name = "bp"
    title = "belief propagation"
    parts = Parts(
        engine="qsim.sweep.engines.belief_propagation:BeliefEngine",
        words="qsim.decoding.beliefs:decode_by_beliefs",
        theory="qsim.theory.evolution.belief_theory:BeliefTheory",
    )
    is_soft = True
    own_counts = ("undetected",)

    schedule: str = "layered"
    iterations: int = 50  # since it need not come to rest
