"""Set passing to the fixed point, and then elimination and a search of up to `budget` steps."""

from dataclasses import dataclass
from typing import Any, Self

from qsim.decoders.base import Decoder, Flag, Parts
from qsim.decoders.set_passing import SET_PASSING
from qsim.support.errors import InputError, whole_number

DEFAULT_BUDGET = 10**7  # steps of the search on one frame, or about half a second


@dataclass(frozen=True)
class MaximumLikelihood(Decoder):
    name = "ml"
    title = "maximum likelihood"
    parts = Parts(
        engine="qsim.sweep.engines.maximum_likelihood:MaximumLikelihoodEngine",
        words="qsim.decoding.maximum_likelihood:decode_by_search",
        estimator="qsim.floors.sets.estimator:SetEstimator",
        cores="qsim.floors.sets.cores:Codewords",
    )
    flags = (Flag("budget", "whole", "STEPS", "of ml's search on one frame (default 1e7)"),)
    own_counts = ("undecided",)
    why_undecided = "the search ran out of steps; raise --budget"

    budget: int = DEFAULT_BUDGET

    @classmethod
    def checked(cls, budget: float = DEFAULT_BUDGET, **given: Any) -> Self:
        if "iterations" in given:
            raise InputError("--decoder ml goes on from the fixed point of set passing, so leave out --iterations")
        return cls(budget=whole_number("the budget", budget, 1, 2**60), **given)

    def _unusual_settings(self) -> list[str]:
        return [f"{self.budget:,} steps"] * (self.budget != DEFAULT_BUDGET)

    @property
    def first_stage(self) -> Decoder:
        return SET_PASSING
