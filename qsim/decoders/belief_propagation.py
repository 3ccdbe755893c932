"""Belief propagation on probabilities. Its schedule and its limit are always named, since both change the result."""

from dataclasses import dataclass
from typing import Any, Self

from qsim.decoders.base import Decoder, Flag, Parts
from qsim.support.errors import number_in_range

USUAL_CLIP = 16.1  # a ratio of 1e-7, which is the rounding noise of 32-bit floats
_LEAST_CLIP, _LARGEST_CLIP = 0.5, 32  # the latter is near that of 64-bit floats


@dataclass(frozen=True)
class BeliefPropagation(Decoder):
    name = "bp"
    title = "belief propagation"
    parts = Parts(
        engine="qsim.sweep.engines.soft:SoftEngine",
        words="qsim.decoding.soft:decode_softly",
        theory="qsim.theory.evolution.belief_theory:BeliefTheory",
        estimator="qsim.floors.sampling.estimator:SamplingEstimator",
        kernel="qsim.kernels.beliefs.decoder:BeliefDecoder",
        mending="qsim.improvement.trapping:soft_costs",
    )
    flags = (Flag("clip", "fraction", "L", "bp: the largest natural log-ratio in a check's message (default 16.1)"),)
    is_soft = True
    own_counts = ("undetected",)

    schedule: str = "layered"
    iterations: int = 50  # since it need not come to rest
    clip: float = USUAL_CLIP

    @classmethod
    def checked(cls, clip: float = USUAL_CLIP, **given: Any) -> Self:
        return cls(clip=number_in_range("the clip", clip, _LEAST_CLIP, _LARGEST_CLIP), **given)

    @property
    def key(self) -> tuple[object, ...]:
        return super().key[:-1] if self.clip == USUAL_CLIP else super().key
