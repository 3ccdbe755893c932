"""Min-sum on a binary code, in a few bits, as a memory controller has it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from qsim.decoders.base import Decoder, Flag, Parts
from qsim.support.errors import InputError, number_in_range, whole_number

if TYPE_CHECKING:
    import numpy as np

_LEAST_PRECISION, _MOST_PRECISION = 3, 8
_LEAST_STEP, _LARGEST_STEP = 0.002, 5  # a total of 1 then counts as a decision, and exp(-127 steps) is a float
_EXACT_DECIMALS = 11  # of a value before it is rounded, so that a half stays one through exp and log


def usual_step(precision: int) -> float:
    """Each further bit goes half to the range and half to the resolution."""
    return float(2 ** (2 - precision / 2))


@dataclass(frozen=True)
class MinSum(Decoder):
    name = "min-sum"
    title = "min-sum"
    parts = Parts(
        engine="qsim.sweep.engines.soft:SoftEngine",
        words="qsim.decoding.soft:decode_softly",
        theory="qsim.theory.evolution.min_sum_theory:MinSumTheory",
        estimator="qsim.floors.sampling.estimator:SamplingEstimator",
        kernel="qsim.kernels.min_sum.decoder:MinSumDecoder",
        mending="qsim.improvement.trapping:soft_costs",
    )
    flags = (
        Flag("precision", "whole", "B", "min-sum: the bits of a value, from 3 to 8 (default 6)"),
        Flag("step", "fraction", "D", "min-sum: the natural log-ratio of the value 1 (default 2^(2 - B/2))"),
        Flag("scale", "fraction", "S", "min-sum: the factor on a check's message, a multiple of 1/16 (default 0.75)"),
    )
    is_soft = True
    is_binary = True
    own_counts = ("undetected",)

    schedule: str = "layered"
    iterations: int = 50
    precision: int = 6
    step: float = usual_step(6)
    scale: float = 0.75

    @classmethod
    def checked(cls, precision: int = precision, step: float | None = None, scale: float = scale, **given: Any) -> Self:
        precision = whole_number("the precision", precision, _LEAST_PRECISION, _MOST_PRECISION)
        step = number_in_range("the step", usual_step(precision) if step is None else step, _LEAST_STEP, _LARGEST_STEP)
        scale = number_in_range("the scale", scale, 1 / 16, 1)
        if 16 * scale % 1:
            below = 16 * scale // 1 / 16
            raise InputError(f"the scale must be a multiple of 1/16, such as {below} or {below + 1 / 16}, not {scale}")
        return cls(precision=precision, step=step, scale=scale, **given)

    @property
    def changed(self) -> list[str]:
        others = [name for name in super().changed if name != "step"]
        return others + ["step"] * (self.step != usual_step(self.precision))

    @property
    def largest(self) -> int:
        """L, the largest size of a value."""
        return 2 ** (self.precision - 1) - 1

    @property
    def sixteenths(self) -> int:
        return round(16 * self.scale)

    def scaled(self, sizes: Any) -> Any:
        """The size of a check's message, from the least size of its other terms."""
        return (sizes * self.sixteenths + 8) // 16

    def values_of(self, likelihoods: np.ndarray) -> np.ndarray:
        """ln(P(read | 0) / P(read | 1)) / step, rounded half away from zero and limited. The bit is the last axis."""
        import numpy as np  # the command line lists the decoders before it needs NumPy

        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(likelihoods.astype(np.float64))
            steps = np.nan_to_num((logs[..., 0] - logs[..., 1]) / self.step).clip(-self.largest, self.largest)
        return (np.sign(steps) * np.floor(np.abs(steps).round(_EXACT_DECIMALS) + 0.5)).astype(np.int8)
