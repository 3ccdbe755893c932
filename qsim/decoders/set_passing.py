"""The paper's decoder: belief propagation whose messages say only which values are possible."""

from dataclasses import dataclass

from qsim.decoders.base import Decoder, Parts


@dataclass(frozen=True)
class SetPassing(Decoder):
    name = "sets"
    title = "set passing"
    parts = Parts(
        engine="qsim.sweep.engines.set_passing:SetPassingEngine",
        words="qsim.decoding.sets:decode_sets",
        theory="qsim.theory.evolution.set_theory:SetTheory",
        estimator="qsim.floors.sets.estimator:SetEstimator",
        cores="qsim.floors.sets.cores:Cores",
        mending="qsim.improvement.stopping:StoppingSets",
    )

    @property
    def key(self) -> tuple[object, ...]:
        return self.schedule, self.iterations

    @property
    def description(self) -> str:
        """As the usual decoder, it goes without its title."""
        return ", ".join(self._unusual_settings())

    @property
    def follows_scaling_law(self) -> bool:
        return self.iterations is None


SET_PASSING = SetPassing()
