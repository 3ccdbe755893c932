"""How far the floor of one code on one channel has come with one seed."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.record import Record
from qsim.version import VERSION

DEEPEST = 1e-50  # splitting goes to no lower rate
NEGLIGIBLE = 0.01  # below this share of a known rate, failures are followed no further

ENTRY = np.dtype("<u4")  # of a core: 256 times a symbol, plus a value
# A point on the curve from a run of splitting: the frame error rate, the share of failures that contain no listed
# core, and the summed chances of the cores that were listed at the time.
RATE = np.dtype([("eps", "<f8"), ("fer", "<f8"), ("unexplained", "<f8"), ("listed", "<f8")])


class SplittingRun(NamedTuple):
    """One independent run of splitting, with a population of so many frames. Its `rates` go by falling eps."""

    frames: int
    seconds: float
    rates: np.ndarray


class SearchPlace(NamedTuple):
    """Where an exhaustive search goes on: at this part of the stage that ends at this size."""

    size: int
    part: int


@dataclass(frozen=True)
class FloorRecord:
    code: Code
    channel: Channel
    seed: int
    counts: Mapping[float, Record] = field(default_factory=dict)  # plain counting, for each eps that was asked for
    targets: tuple[float, ...] = ()
    cores: Mapping[bytes, float] = field(default_factory=dict)  # each with the `search_seconds` when it was found
    beam_jobs: int = 0
    search_seconds: float = 0.0
    search_places: Mapping[int, SearchPlace] = field(default_factory=dict)  # for each limit on the excess
    runs: Mapping[int, SplittingRun] = field(default_factory=dict)  # by their numbers
    version: str = VERSION

    @property
    def key(self) -> tuple[Code, Channel, int]:
        return self.code, self.channel, self.seed

    @property
    def seconds(self) -> float:
        """Of all its jobs."""
        counting = sum(count.tally.seconds for count in self.counts.values())
        return counting + self.search_seconds + sum(run.seconds for run in self.runs.values())

    def joined(self, other: "FloorRecord") -> tuple["FloorRecord", int]:
        """With another state of the same run, and the frames that both hold. Equal numbers mean equal random draws."""
        counts = dict(self.counts)
        repeated = 0
        for eps, count in other.counts.items():
            if eps in counts:
                count, frames = counts[eps].joined(count)
                repeated += frames
            counts[eps] = count
        places = dict(other.search_places)
        for excess, place in self.search_places.items():
            places[excess] = max(place, places.get(excess, place))
        joined = dataclasses.replace(
            max(other, self, key=lambda each: each.beam_jobs),
            counts=counts,
            targets=tuple(dict.fromkeys(self.targets + other.targets)),
            cores={**other.cores, **self.cores},
            search_places=places,
            runs={**other.runs, **self.runs},
        )
        return joined, repeated
