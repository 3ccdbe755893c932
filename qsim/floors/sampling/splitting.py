"""Splitting the heavy frames that nearly fail.

A tilt sets how bad a frame's reads are, but not how badly they lie on the graph. So much of a waterfall comes from
frames that are heavy and seldom fail. One of those that is *slow*, and needs many passes, is replaced by several copies
that share its weight. In each copy, some symbols swap their reads, and the swaps are undone unless it is still slow.

Outside a frame's word, all stored symbols are drawn alike, so swaps leave the frame as likely as it was in its part of
the mixture. This is then a Metropolis step among the slow frames of that part, and the estimate stays unbiased. For
that, whether a frame is moved may depend only on its being slow and on what no swap changes, such as its bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qsim.floors.sampling.mixture import Frames
from qsim.kernels.soft import Results

_SLOW_SHARE = 0.04  # of the heavy frames, so that each can have several copies
_STAGES = (1.0, 1.3, 1.8, 2.8)  # times the passes that make a frame slow; about a third of the copies reach the next
_COPIES_A_FRAME = 0.2  # at each stage, over the frames decoded; splitting then takes up to two thirds of the passes
_SWAPS_A_SYMBOL = 0.035  # about a third of the copies stay slow
_LIGHTEST_COPY = 0.5  # of a heavy weight: more copies would gain little
_WIDEST_CLAIM = 1e4  # a frame that is so many times heavier still claims no more copies, and leaves some for the others


class Splitting(NamedTuple):
    """Both numbers are learnt from earlier batches."""

    heavy: float = np.inf  # frames whose weight may be above this are split,
    slow: int = 0  # if they need more passes than this; 0 if that is not known


class Decoded(NamedTuple):
    """Frames with their results. Each array's first axis is the frames."""

    origins: np.ndarray  # the number of the drawn frame that each stems from
    factors: np.ndarray  # of its weight, from roulette and splitting
    rows: np.ndarray
    passes: np.ndarray
    has_ended: np.ndarray
    nonzero: np.ndarray
    decisions: np.ndarray

    @classmethod
    def of(cls, origins: np.ndarray, factors: np.ndarray, rows: np.ndarray, out: Results) -> "Decoded":
        return cls(origins, factors, rows, out.passes, out.has_ended, out.nonzero, out.decisions)

    def only(self, chosen: np.ndarray) -> "Decoded":
        return Decoded(*(each[chosen] for each in self))

    def joined(self, other: "Decoded") -> "Decoded":
        return Decoded(*map(np.concatenate, zip(self, other, strict=True)))

    def are_slow(self, passes: float) -> np.ndarray:
        """A failure is slow, however soon it ends."""
        return (self.passes > passes) | (self.nonzero > 0)


def slow_passes(passes: np.ndarray) -> int:
    """From those of a batch's heavy frames."""
    return int(np.quantile(passes, 1 - _SLOW_SHARE)) if len(passes) else 0


def failures_of(
    decoded: Decoded,
    frames: Frames,
    splitting: Splitting,
    decode: Callable[[np.ndarray], Results],
    rng: np.random.Generator,
) -> Decoded:
    """Those among the light frames, and those among the last copies of the heavy ones."""
    is_split = (frames.bounds[decoded.origins] > splitting.heavy) & (splitting.slow > 0)
    light_failures = decoded.only(~is_split & (decoded.nonzero > 0))
    copies = decoded.only(is_split & decoded.are_slow(splitting.slow))
    for stage in _STAGES:
        level = stage * splitting.slow
        slow = copies.only(copies.are_slow(level))
        if not len(slow.origins):
            return light_failures
        weights = frames.bounds[slow.origins] * slow.factors / splitting.heavy
        copies = _copied(slow, weights, _COPIES_A_FRAME * len(decoded.origins))
        rows = _swapped(copies.rows, frames.is_pinned[copies.origins], rng)
        moved = Decoded.of(copies.origins, copies.factors, rows, decode(rows))
        is_accepted = moved.are_slow(level)
        copies = moved.only(is_accepted).joined(copies.only(~is_accepted))
    return light_failures.joined(copies.only(copies.nonzero > 0))


def _copied(slow: Decoded, weights: np.ndarray, affordable: float) -> Decoded:
    """A heavier frame has better reads, and fails less often. So its copies grow as the root of its weight."""
    claims = np.sqrt(weights.clip(max=_WIDEST_CLAIM))
    counts = np.minimum(affordable * claims / claims.sum(), weights / _LIGHTEST_COPY).round().clip(1).astype(int)
    return slow._replace(factors=slow.factors / counts).only(np.arange(len(counts)).repeat(counts))


def _swapped(rows: np.ndarray, is_pinned: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    frames, n = rows.shape
    reads, is_pinned = rows.flatten(), is_pinned.ravel()
    firsts = n * np.arange(frames)
    for _ in range(max(1, round(_SWAPS_A_SYMBOL * n))):
        one, other = firsts + rng.integers(n, size=(2, frames))
        other = np.where(is_pinned[one] | is_pinned[other], one, other)
        reads[one], reads[other] = reads[other], reads[one]
    return reads.reshape(frames, n)
