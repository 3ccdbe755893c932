"""The sources of jobs for one curve under a soft decoder: searches for near-codewords, and batches of sampling."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import statistics
import zlib
from collections import deque

import numpy as np

from qsim.floors.estimator import Estimator, Source
from qsim.floors.sampling.job import Lessons, SamplingJob
from qsim.floors.sampling.mixture import Mixture
from qsim.floors.sampling.near_codewords import NearCodewords, most_words
from qsim.floors.sampling.rates import Rate, rate_of_batches
from qsim.floors.sampling.search import NearCodewordJob, NearFindings
from qsim.floors.sampling.shares import Learner
from qsim.floors.sampling.splitting import Splitting
from qsim.floors.sampling.targets import next_eps
from qsim.floors.sampling.tilts import overlaps_of
from qsim.floors.search.images import with_images
from qsim.results.floor_record import WeightedBatch

# Shares of the time, beside the planner's for plain counting. The search has less while no failure is of the floor.
_SAMPLING_SHARE, _SEARCH_SHARE, _IDLE_SEARCH_SHARE = 0.8, 0.2, 0.06
_SOME_FLOOR = 0.1  # of a rate
# In the first part of a run the search has more, since batches tend to be too low until the list has what matters.
_EARLY_PART, _EARLY_SEARCH_SHARE = 0.2, 1.0
_LONGER_SEARCHES = 2  # than those for sets: a wide beam finds more than several narrow ones
_FIRST_FRAMES, _FEWEST_FRAMES, _GROWTH = 128, 16, 4  # the last from one batch to the next
# A batch lasts a part of the sampling so far, so that the first lessons come soon.
_SHARE_OF_PAST, _SHORTEST_BATCH, _LONGEST_BATCH, _SHARE_OF_TIME_LEFT = 1 / 8, 0.05, 2.0, 1 / 3
_RENEWAL = 1.3  # the mixture takes in new words each time that the sampling so far has grown by this factor
_HARVEST_SHARE = 0.1  # of the list, that the failures' words and their images may fill at one time
_WORTH_LISTING = 0.01  # of the heaviest failure's weight
_FINEST, _ROUGHEST = 0.02, 1.0  # logarithmic half-widths, between which a point's need for time grows
_FIRST_GUESS = 0.6  # of the capacity limit, for a target
_BATCHES_AN_EPS = 2**32
# Roulette gives the least variance in a given time if it begins at the root of the mean squared weight, times the root
# of a failure's cost over the mean cost of a frame.
_LIGHT_WEIGHT, _RECENT_BATCHES = 1.5, 7
_MOSTLY_FLOOR = 0.5  # of a rate; splitting then gains little, since it leaves the reads of a word as they are


class SearchSource(Source):
    def __init__(self, curve: Estimator, sampling: SamplingSource) -> None:
        super().__init__(curve, _SEARCH_SHARE)
        self._sampling = sampling
        self._numbers = itertools.count(curve.record.word_jobs)
        self._run_seconds = 0.0
        self._is_early = True

    @property
    def share(self) -> float:
        if self._is_early:
            return _EARLY_SEARCH_SHARE
        return self.curve.breadth * (_SEARCH_SHARE if self._sampling.shows_a_floor else _IDLE_SEARCH_SHARE)

    def is_of_use(self, time_left: float) -> bool:
        self._run_seconds = max(self._run_seconds, time_left)
        self._is_early = time_left > (1 - _EARLY_PART) * self._run_seconds
        return True

    def issue(self, time_left: float) -> tuple[NearCodewordJob, float]:
        record = self.curve.record
        seconds = _LONGER_SEARCHES * self.curve.search_seconds(time_left / _LONGER_SEARCHES)
        has_ties = not record.channel.misses
        return NearCodewordJob(
            record.code, self._sampling.overlaps, has_ties, record.seed, next(self._numbers), seconds
        ), seconds

    def accept(self, job: NearCodewordJob, result: NearFindings) -> float:
        self.curve.take_in_words(result.words, result.seconds, job.number, result.words_tried, result.words_to)
        return result.seconds


class _Point:
    """The sampling at one eps."""

    def __init__(self, eps: float, batches: dict[int, WeightedBatch]) -> None:
        self.eps = eps
        self.batches = batches
        first = zlib.crc32(eps.hex().encode()) * _BATCHES_AN_EPS
        self.numbers = itertools.count(max(batches, default=first - 1) + 1)
        self.rate = rate_of_batches(eps, [batches])
        self.learner = Learner()
        self.spent = 0.0  # in this run, with a guess for the batches that are out
        self.age = 0.0  # and without those
        self.recent: deque[WeightedBatch] = deque(maxlen=_RECENT_BATCHES)
        self.mixture: Mixture | None = None
        self.renewed_at = 0.0
        self.slow = 0

    @property
    def priority(self) -> float:
        """Lowest first: the point whose interval a second of work narrows most."""
        return self.spent / min(_ROUGHEST, max(_FINEST, self.rate.half_width)) ** 2

    @property
    def light(self) -> float:
        """The weight below which frames play roulette. A median, so that one heavy weight does not set it."""
        mean_squares = [batch.squares / batch.frames for batch in self.recent]
        return _LIGHT_WEIGHT * math.sqrt(statistics.median_low(mean_squares or [0.0]))

    @property
    def splitting(self) -> Splitting:
        """A frame is heavy if it outweighs the failures that carry the estimate."""
        carrying = [batch.squares / batch.total for batch in self.recent if batch.squares]
        if not carrying or self.rate.floor_share > _MOSTLY_FLOOR:
            return Splitting()
        return Splitting(statistics.median_low(carrying), self.slow)

    def next_size(self, time_left: float) -> tuple[int, float]:
        """The frames of the next batch, and a guess at its seconds."""
        if not self.recent:
            return _FIRST_FRAMES, _SHORTEST_BATCH
        last = self.recent[-1]
        seconds = min(max(_SHORTEST_BATCH, _SHARE_OF_PAST * self.age), _LONGEST_BATCH, _SHARE_OF_TIME_LEFT * time_left)
        a_frame = last.seconds / last.frames
        frames = max(_FEWEST_FRAMES, min(int(seconds / a_frame), _GROWTH * last.frames))
        return frames, frames * a_frame


class SamplingSource(Source):
    is_awaited = True  # slow batches are those with failures

    def __init__(self, curve: Estimator) -> None:
        super().__init__(curve, _SAMPLING_SHARE)
        self._points: dict[float, _Point] = {}
        for eps in [*curve.eps, *(batch.eps for batch in curve.record.batches.values())]:
            self._point(eps)
        self._guesses: dict[int, float] = {}
        self._harvest: dict[bytes, float] = {}  # near-codewords of failures that are not listed yet, by relative weight
        self.is_done = not curve.targets and not any(curve.eps)

    @property
    def rates(self) -> list[Rate]:
        return [point.rate for point in self._points.values() if point.batches]

    @functools.cached_property
    def _first_eps(self) -> float:
        """Where the way to a target begins."""
        code, channel, _ = self.curve.record.curve
        return channel._own_eps or _FIRST_GUESS * channel.capacity_limit(max(code.design_rate, 1 / code.n)) or 0.5

    @property
    def overlaps(self) -> np.ndarray:
        """At the lowest eps that matters, where the words are ranked."""
        sampled = [*self.curve.eps, *(rate.eps for rate in self.rates[-1:])]
        return overlaps_of(self.curve.record.channel, min(filter(None, sampled), default=None) or self._first_eps)

    @property
    def shows_a_floor(self) -> bool:
        return any(rate.floor_share > _SOME_FLOOR for rate in self.rates)

    def issue(self, time_left: float) -> tuple[SamplingJob, float]:
        record = self.curve.record
        patience = (self.spent + time_left) / max(1, len(self.curve.eps) + len(self.curve.targets))
        rates, largest = self.rates, record.channel._largest_eps
        on_the_way = [
            next_eps(rates, each, largest, patience) if rates else self._first_eps for each in self.curve.targets
        ]
        point = min(map(self._point, filter(None, [*self.curve.eps, *on_the_way])), key=lambda each: each.priority)
        mixture = self._mixture(point)
        frames, guess = point.next_size(time_left)
        number = next(point.numbers)
        point.spent += guess
        self._guesses[number] = guess
        shares = point.learner.shares(mixture)
        job = SamplingJob(
            record.code, record.decoder, point.eps, mixture, shares, point.light, frames, record.seed, number, point.age
        )
        return job._replace(splitting=point.splitting), guess

    def accept(self, job: SamplingJob, result: tuple[WeightedBatch, Lessons]) -> float:
        (batch, lessons), point, record = result, self._points[job.eps], self.curve.record
        point.spent += batch.seconds - self._guesses.pop(job.number)
        point.age += batch.seconds
        point.recent.append(batch)
        point.slow = lessons.slow
        point.batches[job.number] = batch
        point.rate = rate_of_batches(job.eps, [point.batches])
        point.learner.learn(job.mixture.groups, job.shares, lessons, batch.classes, batch.frames)
        for word, weight in lessons.words.items():
            if weight > _WORTH_LISTING * batch.largest:
                self._harvest[word] = self._harvest.get(word, 0) + weight / batch.total
        self.curve.record = dataclasses.replace(record, batches={**record.batches, job.number: batch})
        return batch.seconds

    def _point(self, eps: float) -> _Point:
        if eps not in self._points:
            own = {number: batch for number, batch in self.curve.record.batches.items() if batch.eps == eps}
            self._points[eps] = _Point(eps, own)
        return self._points[eps]

    def _mixture(self, point: _Point) -> Mixture:
        if point.mixture is None or point.age > _RENEWAL * point.renewed_at:
            self._list_the_harvest()
            record = self.curve.record
            point.mixture = Mixture(NearCodewords(record.code, record.cores, record.hits), record.channel, point.eps)
            point.renewed_at = max(point.age, math.ulp(0))
        return point.mixture

    def _list_the_harvest(self) -> None:
        """A word's `hits` mark it as proven: frames have ended on it, or on one of its images."""
        record = self.curve.record
        new = sorted(
            (word for word in self._harvest if word not in record.hits), key=self._harvest.__getitem__, reverse=True
        )
        self._harvest = {}
        if new:
            words = with_images(record.code, new, room=int(_HARVEST_SHARE * most_words(record.code.q)))
            self.curve.record = dataclasses.replace(record, hits={**record.hits, **dict.fromkeys(words, 1)})
            self.curve.take_in(words, 0.0)
