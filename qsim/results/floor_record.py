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
# A level of splitting: the frame error rate, the share of failures that contain no listed core, and the summed
# chances of the cores that were listed at the time.
LEVEL = np.dtype([("eps", "<f8"), ("fer", "<f8"), ("unexplained", "<f8"), ("listed", "<f8")])


class Descent(NamedTuple):
    """One independent run of splitting, with its levels by falling eps."""

    frames: int
    seconds: float
    levels: np.ndarray


@dataclass(frozen=True)
class FloorRecord:
    """`counts` has a record of plain counting for each eps that was asked for. `descents` go by their numbers."""

    code: Code
    channel: Channel
    seed: int
    counts: Mapping[float, Record] = field(default_factory=dict)
    targets: tuple[float, ...] = ()
    cores: Mapping[bytes, float] = field(default_factory=dict)  # each with the `search_seconds` when it was found
    searches: int = 0
    search_seconds: float = 0.0
    # For each limit on the excess, the size and the part at which the exhaustive search goes on
    combed: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    descents: Mapping[int, Descent] = field(default_factory=dict)
    version: str = VERSION

    @property
    def key(self) -> tuple[Code, Channel, int]:
        return self.code, self.channel, self.seed

    def joined(self, other: "FloorRecord") -> tuple["FloorRecord", int]:
        """With another state of the same run, and the frames that both hold. Equal numbers mean equal random draws."""
        counts, repeated = dict(self.counts), 0
        for eps, count in other.counts.items():
            counts[eps], frames = counts[eps].joined(count) if eps in counts else (count, 0)
            repeated += frames
        combed = {**other.combed, **{key: max(at, other.combed.get(key, at)) for key, at in self.combed.items()}}
        return dataclasses.replace(
            max(other, self, key=lambda each: each.searches), counts=counts, combed=combed,
            targets=tuple(dict.fromkeys(self.targets + other.targets)), cores={**other.cores, **self.cores},
            descents={**other.descents, **self.descents},
        ), repeated  # fmt: skip
