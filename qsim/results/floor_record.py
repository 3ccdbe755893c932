"""How far the floor of one code on one channel has come with one decoder and one seed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoders.set_passing import SET_PASSING
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.record import Record
from qsim.version import VERSION

Value = TypeVar("Value")

DEEPEST = 1e-50  # splitting goes to no lower rate
NEGLIGIBLE = 0.01  # below this share of a known rate, failures are followed no further
LEAST_EPS = 1e-70  # at which even a million symbols are less likely than DEEPEST to have an erasure

ENTRY = np.dtype("<u4")  # of a core: 256 times a symbol, plus a value
# A point on the curve from a run of splitting: the frame error rate, the share of failures that contain no listed
# core, the summed probabilities of the cores that were listed at the time, and the share of failures that contain none
# and that the decoder left undecided.
RATE = np.dtype([(name, "<f8") for name in ("eps", "fer", "unexplained", "listed", "undecided")])


class SplittingRun(NamedTuple):
    """One independent run of splitting, with a population of so many frames. Its `rates` go by falling eps."""

    frames: int
    seconds: float
    rates: np.ndarray

    @property
    def depth(self) -> tuple[float, int, float]:
        """Larger for a run that came further, and then for one that has more to say."""
        return -float(self.rates["eps"][-1]), self.frames, self.seconds


class WeightedBatch(NamedTuple):
    """One batch of importance sampling. The sums are over its failed frames."""

    eps: float
    frames: int
    seconds: float
    age: float  # the seconds of sampling in its run that its mixture was learnt from
    failures: int
    total: float  # of the weights
    squares: float
    largest: float
    classes: Mapping[tuple[int, int], float]  # the weights of the failures on each class of near-codewords


class SearchPlace(NamedTuple):
    """Where an exhaustive search goes on: at this part of the stage that ends at this size.

    Up to the size `sure_to`, the jobs before it passed over no set. Files of format 2 do not tell, which counts as 0.
    """

    size: int
    part: int
    sure_to: int = 0


@dataclass(frozen=True)
class FloorRecord:
    code: Code
    channel: Channel
    seed: int
    counts: Mapping[float, Record] = field(default_factory=dict)  # plain counting, for each eps that was asked for
    targets: tuple[float, ...] = ()
    cores: Mapping[bytes, float] = field(default_factory=dict)  # each with the `search_seconds` when it was found
    hits: Mapping[bytes, int] = field(default_factory=dict)  # the beam jobs that found each, if any did
    beam_jobs: int = 0
    search_seconds: float = 0.0
    search_places: Mapping[int, SearchPlace] = field(default_factory=dict)  # for each limit on the excess
    runs: Mapping[int, SplittingRun] = field(default_factory=dict)  # by their numbers
    version: str = VERSION
    decoder: Decoder = SET_PASSING
    word_jobs: int = 0
    words_tried: int = 0  # by the searches for codewords
    words_to: int = 0  # the most symbols in one of those
    batches: Mapping[int, WeightedBatch] = field(default_factory=dict)  # by their numbers

    @property
    def curve(self) -> tuple[Code, Channel, Decoder]:
        return self.code, self.channel, self.decoder

    @property
    def key(self) -> tuple[Code, Channel, Decoder, int]:
        return *self.curve, self.seed

    def is_curve_of(self, count: Record) -> bool:
        """Whether that is one of its plain counts."""
        return (count.task.code, count.task.channel, count.task.decoder, count.seed) == self.key

    @property
    def seconds(self) -> float:
        """Of all its jobs."""
        counting = sum(count.tally.seconds for count in self.counts.values())
        splitting = sum(run.seconds for run in self.runs.values())
        sampling = sum(batch.seconds for batch in self.batches.values())
        return counting + self.search_seconds + splitting + sampling

    def joined(self, other: "FloorRecord") -> tuple["FloorRecord", int]:
        """With another state of the same run, and the frames that both hold. It does not matter which is which.

        Jobs with equal numbers began with equal random draws, so only one of them counts.
        """
        counts = dict(self.counts)
        repeated = 0
        for eps, count in other.counts.items():
            if eps in counts:
                count, frames = counts[eps].joined(count)
                repeated += frames
            counts[eps] = count
        joined = replace(
            self,
            counts=counts,
            targets=self.targets if self.targets == other.targets else tuple(sorted({*self.targets, *other.targets})),
            cores=_united(self.cores, other.cores, min),
            hits=_united(self.hits, other.hits, max),
            beam_jobs=max(self.beam_jobs, other.beam_jobs),
            word_jobs=max(self.word_jobs, other.word_jobs),
            words_tried=max(self.words_tried, other.words_tried),
            words_to=max(self.words_to, other.words_to),
            search_seconds=max(self.search_seconds, other.search_seconds),
            search_places=_united(self.search_places, other.search_places, _further),
            runs=_united(self.runs, other.runs, _deeper),
            batches=_united(self.batches, other.batches, lambda *both: max(both, key=lambda each: each[:4])),
            version=max(self.version, other.version),
        )
        return joined, repeated


def _united(one: Mapping[Any, Value], other: Mapping[Any, Value], choose: Callable[..., Value]) -> dict[Any, Value]:
    """Sorted, unless both have one order: that of the cores steers the random draws of a report."""
    keys = list(one) if list(one) == list(other) else sorted(one.keys() | other.keys())
    both = {**one, **other}
    return {key: choose(one[key], other[key]) if key in one and key in other else both[key] for key in keys}


def _further(*places: SearchPlace) -> SearchPlace:
    return max(places, key=lambda place: (min(place.sure_to, place.size), place))


def _deeper(*runs: SplittingRun) -> SplittingRun:
    return max(runs, key=lambda run: run.depth)
