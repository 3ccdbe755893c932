"""What a floor run needs of an estimator: jobs while it runs, and a curve of rates afterwards."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from qsim.decoders.base import Decoder
from qsim.decoders.table import part
from qsim.floors.floor import CoreSource
from qsim.results.floor_record import FloorRecord
from qsim.running.work import Job

# A search job lasts a part of all searching so far, so that the first results come soon and later jobs reach further.
_SHARE_OF_PAST, _SHARE_OF_TIME_LEFT = 1 / 12, 1 / 4
_SHORTEST_SEARCH, _LONGEST_SEARCH = 0.02, 5.0


class Estimate(NamedTuple):
    """A frame error rate with its 95 % interval, and the lower bound from the cores."""

    fer: float
    low: float
    high: float
    bound: float
    runs: int
    warning: str | None
    note: str | None = None
    undecided: float = 0.0  # the part of `fer` that is of frames which the decoder gave up on
    floor_share: float | None = None  # that near-codewords cause


class Crossing(NamedTuple):
    """The largest eps that meets a target, and its 95 % interval."""

    eps: float
    low: float
    high: float


class RateCurve(ABC):
    """The error rate of one code on one channel under one decoder, from the records of all seeds."""

    cores: CoreSource
    complete_to = 0

    def __init__(self, records: Iterable[FloorRecord]) -> None:
        self.records = sorted(records, key=lambda record: record.seed)
        self.code, self.channel, self.decoder = self.records[0].curve

    @abstractmethod
    def at(self, eps: float) -> Estimate: ...

    @abstractmethod
    def crossing(self, target: float) -> Crossing: ...

    def as_printed(self, estimate: Estimate) -> Estimate:
        """For a row that no count stands in for: with a note on what the estimate leaves out."""
        return estimate


class Source(ABC):
    """One kind of job for one curve."""

    has_long_jobs = False  # which may take far longer than was guessed
    is_awaited = False  # whether a job that is under way when the time is up should be finished

    def __init__(self, curve: "Estimator", share: float) -> None:
        self.curve = curve
        self._share = share
        self.spent = 0.0  # in this run, with a guess for the jobs that are still out
        self.is_done = False

    @property
    def share(self) -> float:
        """Of the time."""
        return self._share

    def is_of_use(self, time_left: float) -> bool:
        return not self.is_done

    @abstractmethod
    def issue(self, time_left: float) -> tuple[Job, float]:
        """A job, and a guess at its seconds."""

    @abstractmethod
    def accept(self, job: Any, result: Any) -> float:
        """Takes in a job's result. Returns its real seconds."""


class Estimator(ABC):
    """One curve while a run goes on. `eps` and `targets` are what this run was asked for; `record` has earlier ones."""

    rate_curve: type[RateCurve]
    sources: Sequence[Source]
    bytes_per_thread: int
    breadth = 1.0  # a factor on the length of each search, and on their share of the time where that is small

    def __init__(self, record: FloorRecord, eps: list[float], targets: tuple[float, ...]) -> None:
        self.record = record
        self.eps = eps
        self.targets = targets

    @staticmethod  # noqa: B027 (an estimator may take every setting)
    def check(decoder: Decoder) -> None:
        """Refuses settings under which it cannot estimate."""

    @abstractmethod
    def warm_ups(self) -> list[Callable[[], object]]:
        """Calls that compile what its jobs need. Equal ones are made only once."""

    @property
    @abstractmethod
    def is_explored(self) -> bool:
        """Whether it has done enough, if counting settles every point."""

    @classmethod
    @abstractmethod
    def status(cls, curves: Sequence[Any]) -> str:
        """A few words on all the curves of a run, for the progress bar."""

    @abstractmethod
    def _likeliest(self, cores: list[bytes]) -> Iterable[bytes]:
        """As many of these as a list may hold."""

    def search_seconds(self, time_left: float) -> float:
        """The length of the next search job."""
        seconds = max(_SHORTEST_SEARCH, self.breadth * _SHARE_OF_PAST * self.record.search_seconds)
        return min(seconds, _LONGEST_SEARCH, _SHARE_OF_TIME_LEFT * time_left)

    def take_in(self, cores: list[bytes], seconds: float, **changes: Any) -> None:
        """The cores that a job found in so many seconds of searching, and other changes to the record."""
        now = self.record.search_seconds + seconds
        listed = self.record.cores
        if new := set(cores).difference(listed):
            listed = {core: listed.get(core, now) for core in self._likeliest([*listed, *sorted(new)])}
        hits = {core: count for core, count in self.record.hits.items() if core in listed}
        self.record = dataclasses.replace(self.record, cores=listed, hits=hits, search_seconds=now, **changes)

    def take_in_words(self, cores: list[bytes], seconds: float, number: int, tried: int, largest: int) -> None:
        """The same for the search for words with this number, which has grown so many, of up to so many symbols."""
        record = self.record
        looked = {"words_tried": record.words_tried + tried, "words_to": max(record.words_to, largest)}
        self.take_in(cores, seconds, word_jobs=max(record.word_jobs, number + 1), **looked)

    def count_hits(self, cores: list[bytes]) -> None:
        """A beam job has found these cores, whether they were known or not."""
        record, found = self.record, set(cores)
        hits = {core: count for core in record.cores if (count := record.hits.get(core, 0) + (core in found))}
        self.record = dataclasses.replace(record, hits=hits)


def estimator_of(decoder: Decoder) -> type[Estimator]:
    return part(decoder, "estimator")
