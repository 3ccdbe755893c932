"""The density evolution of set passing, under any of its `models`."""

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoders.set_passing import SET_PASSING
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.masks import mask_words
from qsim.model.protograph import AnyEnsemble
from qsim.theory.evolution import models, structure
from qsim.theory.evolution.theories import Theory


class SetTheory(Theory):
    sampled_effort = 5
    extrapolates = True
    graphs_like = staticmethod(structure.graphs_like)
    ensemble_of = staticmethod(structure.ensemble_of)
    model_name = staticmethod(models.model_name)
    flow = staticmethod(models.build_flow)

    def __init__(self, decoder: Decoder) -> None:
        super().__init__(SET_PASSING)

    def models(self, channel: Channel, ensemble: AnyEnsemble, poly: int | None) -> list[str]:
        return [name for name in models.MODELS if models.why_not(channel, name, ensemble, poly) is None]

    def message_sizes(
        self, code: Code, channel: Channel, eps: float, iterations: int, key: str, frames: int
    ) -> np.ndarray:
        from qsim.kernels.evolution.messages import message_sizes  # it needs Numba, which is slow to import

        return np.mean([message_sizes(code, channel, eps, iterations, f"{key} {k}") for k in range(frames)], axis=0)

    def message_bytes(self, q: int) -> int:
        return 16 * mask_words(q)
