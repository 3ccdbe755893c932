"""A clock that counts work, so that a time limit buys the same on any machine, however busy."""

import math
from concurrent.futures import Future
from types import SimpleNamespace

from qsim.floors.sampling.mixture import Mixture
from qsim.floors.search import settings, word_settings
from qsim.floors.search.exhaustive import ExhaustiveSearch
from qsim.floors.sets import jobs
from qsim.floors.sets.core_list import CoreList
from qsim.floors.sets.splitting.job import SplittingJob
from qsim.improvement import costs, labels, trapping
from qsim.kernels.beliefs.decoder import BeliefDecoder
from qsim.kernels.min_sum.decoder import MinSumDecoder
from qsim.kernels.simulator import Simulator
from qsim.running import executors, loop
from qsim.support import clock

# The prices of work, in seconds: about what it takes on a quick machine
A_LOOK = 1e-3  # at the clock, for the Python between two looks
AN_EDGE_AND_VALUE = 3e-10  # of one frame
BELIEFS_OVER_SETS, ELIMINATION_OVER_SETS = 30, 10
A_VISITED_SET = 1e-7
A_PLACE_IN_A_BEAM = 2e-6  # for each size
A_SHRUNK_SET = 1e-4
A_WEIGHED_FRAME = 1e-5
A_LISTED_CORE = 1e-5  # each time that a list is made
A_LEVEL_OF_SPLITTING = 30  # in decodings of the whole population
A_LABEL_TRIED = 1e-8  # on one stopping set


class InTurn:
    """In place of a pool of threads: each job runs as it is handed out."""

    def submit(self, call, *arguments):
        future = Future()
        future.set_result(call(*arguments))
        return future

    def shutdown(self, **_):
        pass


class WorkClock:
    """A run with a time limit also does its jobs one after another, so that nothing depends on a race."""

    def __init__(self):
        self.seconds = 0.0
        self.seconds_a_look = A_LOOK
        self.runs_jobs_in_turn = True

    def now(self):
        self.seconds += self.seconds_a_look
        return self.seconds

    def install(self, monkeypatch):
        monkeypatch.setattr(clock, "now", self.now)
        monkeypatch.setattr(costs, "thread_count", lambda _: 1)
        self._charge(monkeypatch, Simulator, "run", _price_of_frames)
        self._charge(monkeypatch, settings, "beam_search", _price_of_a_beam)
        self._charge(monkeypatch, word_settings, "word_search", _price_of_words)
        self._charge(monkeypatch, trapping, "beams_of_words", _price_of_words)
        self._charge(monkeypatch, labels, "relabel", _price_of_relabelling)
        self._charge_shrinking(monkeypatch)
        self._charge(monkeypatch, CoreList, "weight_by_size", lambda cores, _: A_LISTED_CORE * len(cores))
        self._charge(monkeypatch, SplittingJob, "_next_step", _price_of_a_level)
        self._charge(monkeypatch, BeliefDecoder, "simulate", _price_of_beliefs)
        self._charge(monkeypatch, MinSumDecoder, "simulate", _price_of_min_sum)
        self._charge(monkeypatch, Mixture, "draw", _price_of_sampling)
        search, run = ExhaustiveSearch.run, loop._Loop.run

        def charged_search(searcher, *arguments, **options):
            before = searcher.steps
            is_complete = search(searcher, *arguments, **options)
            self.seconds += A_VISITED_SET * (searcher.steps - before)
            return is_complete

        def run_in_turn(running, max_time, progress):
            executor = running._executor
            if max_time < math.inf and self.runs_jobs_in_turn and isinstance(executor, executors.LocalExecutor):
                executor.threads, executor._pool = 1, InTurn()
            return run(running, max_time, progress)

        monkeypatch.setattr(ExhaustiveSearch, "run", charged_search)
        monkeypatch.setattr(loop._Loop, "run", run_in_turn)

    def _charge_shrinking(self, monkeypatch):
        """Call by call, since a search shrinks only as many sets as it has time for."""
        original = jobs.cores_of

        def cores_of(*arguments):
            cores = original(*arguments)

            def within(sets, stop):
                self.seconds += A_SHRUNK_SET * len(sets)
                return cores.within(sets, stop)

            return SimpleNamespace(within=within, of_codewords=cores.of_codewords)

        monkeypatch.setattr(jobs, "cores_of", cores_of)

    def _charge(self, monkeypatch, owner, name, price):
        original = getattr(owner, name)

        def charged(*arguments, **options):
            self.seconds += price(*arguments, **options)
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, charged)


def _price_of_frames(simulator, frames, *_, **__):
    code = simulator._code
    return frames * code.edges * code.q * AN_EDGE_AND_VALUE


def _price_of_beliefs(decoder, channel, eps, frames, *_, **__):
    return BELIEFS_OVER_SETS * _price_of_frames(decoder, frames)


def _price_of_min_sum(decoder, channel, eps, frames, *_, **__):
    return _price_of_frames(decoder, frames)


def _price_of_sampling(mixture, shares, frames, _):
    return BELIEFS_OVER_SETS * _price_of_frames(mixture, frames) + A_WEIGHED_FRAME * frames


def _price_of_a_level(job, *_):
    slowness = 1 if job.decoder.name == "sets" else ELIMINATION_OVER_SETS
    return A_LEVEL_OF_SPLITTING * slowness * job.frames * job.code.edges * job.code.q * AN_EDGE_AND_VALUE


def _price_of_a_beam(graph, width, largest, **_):
    return width * largest * A_PLACE_IN_A_BEAM


def _price_of_words(code, costs, roots, width, largest, *_, **__):
    return width * largest * A_PLACE_IN_A_BEAM


def _price_of_relabelling(orders, tables, state, slots, noise):
    sets = (state.start[slots + 1] - state.start[slots]).sum()
    return noise.shape[1] * (sets + len(slots)) * A_LABEL_TRIED
