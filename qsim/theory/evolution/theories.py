"""What density evolution knows of a decoder. Thresholds, figures and validation ask only this."""

from abc import ABC, abstractmethod

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoders.set_passing import SET_PASSING
from qsim.decoders.table import part
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.protograph import AnyEnsemble
from qsim.support.errors import InputError
from qsim.theory.evolution.flows import Flow


class Theory(ABC):
    """`decoder` is the given one, with so many iterations that a frame which is on its way gets through."""

    sampled_effort: int  # the population of a sampled model in a validation, over its usual one
    length_share = 1.0  # of the usual lengths of a validation, for a slow decoder
    extrapolates = False  # whether a fixed point means something beyond the flow's largest eps

    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder

    @abstractmethod
    def graphs_like(self, code: Code) -> AnyEnsemble:
        """An ensemble that describes the code's graph. Raises InputError with the reason if there is none."""

    @abstractmethod
    def ensemble_of(self, code: Code, channel: Channel) -> AnyEnsemble:
        """The same with the code's own labels, if they matter on this channel."""

    @abstractmethod
    def model_name(self, channel: Channel, name: str | None, ensemble: AnyEnsemble, poly: int | None) -> str:
        """The checked name, or the default one."""

    def models(self, channel: Channel, ensemble: AnyEnsemble, poly: int | None) -> list[str]:
        """All that apply."""
        return [self.model_name(channel, None, ensemble, poly)]

    @abstractmethod
    def flow(
        self,
        name: str,
        ensemble: AnyEnsemble,
        channel: Channel,
        poly: int | None = None,
        seed: int = 0,
        effort: int = 1,
    ) -> Flow:
        """`effort` multiplies a sampled model's population."""

    def highest_eps(self, ensemble: AnyEnsemble, channel: Channel) -> float:
        """No threshold lies above this."""
        return 1.0

    @abstractmethod
    def message_sizes(
        self, code: Code, channel: Channel, eps: float, iterations: int, key: str, frames: int
    ) -> np.ndarray:
        """[to checks or to symbols, iteration, size - 1]: the mean number of such messages in a flooded frame."""

    @abstractmethod
    def message_bytes(self, q: int) -> int:
        """What that needs for each edge."""


def theory_of(decoder: Decoder) -> Theory:
    return part(decoder, "theory")(decoder)


def why_no_prediction(code: Code, decoder: Decoder = SET_PASSING) -> str | None:
    theory = theory_of(decoder)
    try:
        theory.graphs_like(code)
    except InputError as error:
        return str(error)
    return None


def ensemble_and_poly(
    given: AnyEnsemble | Code, channel: Channel, poly: int | None, decoder: Decoder = SET_PASSING
) -> tuple[AnyEnsemble, int | None]:
    if not isinstance(given, Code):
        return given, poly
    if given.q != channel.q or poly not in (None, given.field.poly):
        raise InputError(
            f"{given.name} is over GF({given.q}) with poly {given.field.poly}; use the same for the channel"
        )
    if reason := why_no_prediction(given, decoder):
        raise InputError(f"density evolution predicts nothing for {given.name}, since {reason}")
    return theory_of(decoder).ensemble_of(given, channel), given.field.poly
