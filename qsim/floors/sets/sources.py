"""The sources of jobs for one code on one channel: beam searches, exhaustive searches and splitting."""

import itertools
import math
import zlib

from qsim.floors.estimator import Estimator, Source
from qsim.floors.search.graph import MAX_SET_SIZE
from qsim.floors.search.settings import FIRST_SIZE, excess_limits
from qsim.floors.search.word_settings import can_search_words, favours_codewords
from qsim.floors.sets.cores import cores_of
from qsim.floors.sets.jobs import SIZES_A_STAGE, BeamJob, ExhaustiveJob, Findings, WordJob, part_count, size_before
from qsim.floors.sets.splitting.job import SplittingJob
from qsim.floors.sets.splitting.levels import Level
from qsim.kernels.simulator import bytes_per_copy
from qsim.results.floor_record import SearchPlace, SplittingRun
from qsim.running.work import Deadline
from qsim.support import clock

# Shares of the time, beside the planner's for plain counting. Splitting needs several runs to show its spread.
_EXHAUSTIVE_SHARE, _BEAM_SHARE, _SPLITTING_SHARE = 0.27, 0.18, 0.45

_WORD_SHARE, _LONG_WORD_SHARE = 0.1, 0.25  # the latter while a code may hide light codewords
_HOPELESS_PART = 1 / 10
_HIGH_DEGREE, _FAIR_SEARCH = 4, 4.0  # of every symbol; and the seconds in which such a code must show a core

# Only a wide beam reaches the codewords that need many loose ends, so their jobs grow faster and last longer.
_WORDS_SHARE_OF_PAST, _LONGEST_WORD_SEARCH = 1 / 3, 12.0

_START = SearchPlace(size=FIRST_SIZE, part=0, sure_to=MAX_SET_SIZE)
_FIRST_PART_SECONDS, _RESUMED_PART_SECONDS = 1e-5, 1.0  # guesses, until a part has been timed
_GROWTH = 3.0  # a cautious guess at how much longer an exhaustive search takes for one more symbol
_LONGEST_GUESS = 60.0  # seconds; a wild guess must not starve a source

# A run of splitting lasts a part of all runs so far: a long floor run has larger populations, and not only more.
_SHARE_OF_PAST, _SHARE_OF_TIME_LEFT = 1 / 16, 1 / 8
_MOST_BLOCKS, _POPULATION_BYTES = 32, 2**26
_POPULATION_COPIES = 5  # that mixing holds at once
_WAITING_SHARE, _LONGEST_WAIT = 0.1, 2.0  # of the guess at the first run; and in seconds
_USEFUL_PART = 0.5  # of a run
_RUNS_A_GOAL = 2**32
_RETURN_SECONDS, _RETURN_SHARE = 1.0, 0.1  # a run ends this early, or by this share if less, so that its result counts


class _Search(Source):
    @property
    def share(self) -> float:
        """With high degrees, only short cycles or a flaw make a stopping set small enough, and those show early."""
        record = self.curve.record
        has_found_nothing = record.search_seconds > _FAIR_SEARCH and not record.cores
        is_hopeless = has_found_nothing and record.code.symbol_degrees.min() >= _HIGH_DEGREE
        return self._share * (_HOPELESS_PART if is_hopeless else 1)


def search_sources(curve: Estimator) -> list[Source]:
    *limited, unlimited = excess_limits(curve.record.code)
    share = _EXHAUSTIVE_SHARE / 2 if limited else _EXHAUSTIVE_SHARE  # the search with no limit keeps half
    return [
        *(ExhaustiveSource(curve, excess, share / len(limited)) for excess in limited),
        ExhaustiveSource(curve, unlimited, share),
        BeamSource(curve),
        WordSource(curve),
    ]


class BeamSource(_Search):
    def __init__(self, curve: Estimator) -> None:
        super().__init__(curve, _BEAM_SHARE)
        self._numbers = itertools.count(curve.record.beam_jobs)

    def issue(self, time_left: float) -> tuple[BeamJob, float]:
        record = self.curve.record
        seconds = self.curve.search_seconds(time_left)
        return BeamJob(record.code, record.channel, record.seed, next(self._numbers), seconds, record.decoder), seconds

    def accept(self, job: BeamJob, result: Findings) -> float:
        self.curve.take_in(result.cores, result.seconds, beam_jobs=max(self.curve.record.beam_jobs, job.number + 1))
        self.curve.count_hits(result.cores)
        return result.seconds


class WordSource(_Search):
    def __init__(self, curve: Estimator) -> None:
        super().__init__(curve, _WORD_SHARE)
        self._numbers = itertools.count(curve.record.word_jobs)
        code, channel, _ = curve.record.curve
        self.is_done = not can_search_words(code)
        self._may_hide_codewords = favours_codewords(code, channel) and code.symbol_degrees.min() >= _HIGH_DEGREE - 1

    @property
    def share(self) -> float:
        """Light codewords that are likely deserve a long search, as long as nothing outweighs them."""
        return _LONG_WORD_SHARE if self._may_hide_codewords and not self.curve.record.cores else super().share

    def issue(self, time_left: float) -> tuple[WordJob, float]:
        record = self.curve.record
        longest = min(_LONGEST_WORD_SEARCH, _WORDS_SHARE_OF_PAST * min(self.spent, time_left))
        seconds = max(longest, self.curve.search_seconds(time_left))
        return WordJob(record.code, record.channel, record.seed, next(self._numbers), seconds, record.decoder), seconds

    def accept(self, job: WordJob, result: Findings) -> float:
        self.curve.take_in_words(result.cores, result.seconds, job.number, result.words_tried, result.words_to)
        self.curve.count_hits(result.cores)
        return result.seconds


class ExhaustiveSource(_Search):
    def __init__(self, curve: Estimator, excess: int, share: float) -> None:
        super().__init__(curve, share)
        self._excess = excess
        self._running: set[SearchPlace] = set()
        place = curve.record.search_places.get(excess, _START)
        if not place.sure_to:  # nothing says that the jobs so far missed no set
            place = _START
        self._sure_to = place.sure_to
        self._move_to(SearchPlace(place.size, place.part))
        # The seconds of one part, at the largest size that has been timed
        self._timed_size = self._next.size
        self._lately = self._slowest = _FIRST_PART_SECONDS if place == _START else _RESUMED_PART_SECONDS

    def issue(self, time_left: float) -> tuple[ExhaustiveJob, float]:
        record = self.curve.record
        size, first, _ = self._next
        seconds = self.curve.search_seconds(time_left)
        part_seconds = self._part_seconds(size)
        count = part_count(record.code, size)
        parts = range(first, min(count, first + max(1, int(seconds / part_seconds))))
        self._running.add(self._next)
        self._move_to(SearchPlace(size, parts.stop) if parts.stop < count else SearchPlace(size + SIZES_A_STAGE, 0))
        job = ExhaustiveJob(
            record.code, record.channel, record.seed, self._excess, size, parts, seconds, record.decoder
        )
        return job, min(_LONGEST_GUESS, part_seconds * len(parts))

    def accept(self, job: ExhaustiveJob, result: Findings) -> float:
        self._time(job.size, result.seconds / len(job.parts))
        self._running.remove(SearchPlace(job.size, job.parts.start))
        if not result.is_complete:
            self._sure_to = min(self._sure_to, size_before(job.size))
        first_missing = min(self._running, default=self._next)._replace(sure_to=self._sure_to)
        places = {**self.curve.record.search_places, self._excess: first_missing}
        self.curve.take_in(result.cores, result.seconds, search_places=places)
        return result.seconds

    def _move_to(self, place: SearchPlace) -> None:
        self._next = place
        last_stage = min(max(FIRST_SIZE, self.curve.record.code.n + SIZES_A_STAGE - 1), MAX_SET_SIZE)
        self.is_done = place.size > last_stage

    def _part_seconds(self, size: int) -> float:
        if size == self._timed_size:
            return self._lately
        # The last parts of a size have the fewest symbols to choose from, so they say little of the next size's first.
        return self._slowest * _GROWTH ** (size - self._timed_size)

    def _time(self, size: int, seconds: float) -> None:
        if size > self._timed_size:
            self._timed_size = size
            self._lately = self._slowest = seconds
        elif size == self._timed_size:
            self._lately = max(self._lately / 2, seconds)
            self._slowest = max(self._slowest, seconds)


class SplittingSource(Source):
    """A population is made of blocks, each of as many frames as the kernel takes at once."""

    has_long_jobs = True

    def __init__(self, curve: Estimator) -> None:
        super().__init__(curve, _SPLITTING_SHARE)
        code = curve.record.code
        cores = cores_of(*curve.record.curve)
        self.kernel = cores.kernel()
        self.visited: dict[int, list[Level]] = {}  # by the runs that are under way
        self._numbers = itertools.count(_first_run_number(curve))
        self._block_frames = cores.frames(self.kernel).step
        self._block_bytes = bytes_per_copy(code, self.kernel) * (1 if self.kernel == "sliced" else self._block_frames)
        self._block_seconds: float | None = None
        population_bytes = max(self._block_bytes, _POPULATION_BYTES)
        self.bytes_per_thread = _POPULATION_COPIES * population_bytes + bytes_per_copy(code, "sliced")
        self.bytes_per_thread += cores.frames(self.kernel).further_bytes(code)
        # The searches go first, since a long run may hold its thread to the end, and counts only the cores before it.
        self.spent = min(_LONGEST_WAIT, _WAITING_SHARE * self._next_size(math.inf)[1])

    def is_of_use(self, time_left: float) -> bool:
        """A run that would be cut short early leaves the time to the searches."""
        return self._block_seconds is None or time_left > _USEFUL_PART * self._block_seconds

    def issue(self, time_left: float) -> tuple[SplittingJob, float]:
        record = self.curve.record
        blocks, guess = self._next_size(time_left)
        number = next(self._numbers)
        job = SplittingJob(
            code=record.code,
            channel=record.channel,
            kernel=self.kernel,
            seed=record.seed,
            number=number,
            frames=blocks * self._block_frames,
            eps=tuple(eps for eps in self.curve.eps if eps > 0),
            targets=self.curve.targets,
            cores=tuple(record.cores),
            deadline=Deadline(clock.now() + time_left - min(_RETURN_SECONDS, _RETURN_SHARE * time_left)),
            visited=self.visited.setdefault(number, []),
            decoder=record.decoder,
        )
        return job, guess

    def accept(self, job: SplittingJob, result: tuple[SplittingRun, list[bytes]]) -> float:
        run, cores = result
        del self.visited[job.number]
        self._block_seconds = run.seconds * self._block_frames / run.frames
        had_its_turn = len(run.rates) > 1 or clock.now() < job.deadline
        if had_its_turn:
            self.curve.take_in(cores, 0.0, runs={**self.curve.record.runs, job.number: run})
        return run.seconds

    def _next_size(self, time_left: float) -> tuple[int, float]:
        """The blocks of the next population, and a guess at its seconds."""
        record = self.curve.record
        if not self._block_seconds:
            return 1, 0.02 + 5e-6 * record.code.edges * min(record.code.q, 16) ** 2  # a pass costs q^2 an edge
        past = sum(run.seconds for run in record.runs.values())
        seconds = min(_SHARE_OF_PAST * past, _SHARE_OF_TIME_LEFT * time_left)
        blocks = max(1, min(int(seconds / self._block_seconds), _MOST_BLOCKS, _POPULATION_BYTES // self._block_bytes))
        return blocks, blocks * self._block_seconds


def _first_run_number(curve: Estimator) -> int:
    """Runs towards other eps or targets have other numbers, and so other random draws: their files add up."""
    first = zlib.crc32(repr((sorted(curve.eps), sorted(curve.targets))).encode()) * _RUNS_A_GOAL
    return max((number + 1 for number in curve.record.runs if 0 <= number - first < _RUNS_A_GOAL), default=first)
