"""One curve under a decoder on sets, while a floor run goes on."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qsim.decoders.base import Decoder
from qsim.floors.estimator import Estimator
from qsim.floors.search.entries import canonical
from qsim.floors.sets.core_list import CoreList
from qsim.floors.sets.cores import cores_of
from qsim.floors.sets.estimates import SetCurve
from qsim.floors.sets.jobs import BeamJob, ExhaustiveJob, WordJob
from qsim.floors.sets.sources import SplittingSource, search_sources
from qsim.floors.sets.splitting.job import SplittingJob
from qsim.kernels.simulator import has_mostly_pairs
from qsim.model.channel import QPEC, Channel
from qsim.model.code import Code
from qsim.results.floor_record import LEAST_EPS, FloorRecord
from qsim.support.errors import InputError
from qsim.sweep.engines.base import WarmUp, run_once

_FEWEST_BEAM_JOBS, _FEWEST_RUNS = 6, 2  # where counting settles every point, to find its cores all the same
_EPS_STEP = 0.8  # in the rough search for the eps of a target


class SetEstimator(Estimator):
    rate_curve = SetCurve

    def __init__(self, record: FloorRecord, eps: list[float], targets: tuple[float, ...]) -> None:
        super().__init__(record, eps, targets)
        self._splitting = SplittingSource(self)
        self.sources = *search_sources(self), self._splitting
        self.bytes_per_thread = self._splitting.bytes_per_thread

    @staticmethod
    def check(decoder: Decoder) -> None:
        for setting in {"iterations", "schedule"}.intersection(decoder.changed):
            flag = "iterations" if decoder.iterations else setting
            raise InputError(f"--{flag} is for qsim sweep: a floor of {decoder.title} is that of its fixed point")

    def warm_ups(self) -> list[Callable[[], object]]:
        code, channel, decoder = self.record.curve
        size = 2 if has_mostly_pairs(code, channel) else min(code.q, 3)
        tiny = Code.from_matrix([[1, 1]], code.q), QPEC(code.q, size)
        searches = [
            ExhaustiveJob(*tiny, seed=0, excess=0, size=2, parts=range(1), seconds=0.0, decoder=decoder),
            WordJob(*tiny, seed=0, number=0, seconds=0.0, decoder=decoder),
            BeamJob(*tiny, seed=0, number=0, seconds=0.0, decoder=decoder),
        ]
        splitting = WarmUp(_warm_up_splitting, (*tiny, self._splitting.kernel, decoder))
        return [splitting, *(WarmUp(run_once, (type(job), *job)) for job in searches)]

    @property
    def is_explored(self) -> bool:
        return self.record.beam_jobs >= _FEWEST_BEAM_JOBS and len(self.record.runs) >= _FEWEST_RUNS

    @classmethod
    def status(cls, curves: Sequence["SetEstimator"]) -> str:
        cores = sum(len(curve.record.cores) for curve in curves)
        text = f"{cores:,} cores found, {sum(len(curve.record.runs) for curve in curves):,} runs of splitting"
        if levels := [visited[-1] for curve in curves for visited in curve._splitting.visited.values() if visited]:
            deepest = min(levels, key=lambda level: level.probability)
            text += f", now down to {deepest.probability:.0e} at {deepest.erasures:,} erasures"
        return text

    def _likeliest(self, cores: list[bytes]) -> Iterable[bytes]:
        """They are ranked at the lowest eps that matters."""
        listed = CoreList(self.record.code, self.record.channel, cores)
        eps = min((each for each in self.record.counts if each > 0), default=1.0)
        while self.record.targets and listed.total(eps) > min(self.record.targets) and eps > LEAST_EPS:
            eps *= _EPS_STEP
        return listed.likeliest(eps)


@functools.cache
def _warm_up_splitting(code: Code, channel: Channel, kernel: str, decoder: Decoder) -> None:
    """`code` has two symbols, and their sum is 0."""
    frames = cores_of(code, channel, decoder).frames(kernel)
    frames.warm_up()
    cores = (canonical(code.field, np.arange(2), np.array([1, code.field.neg[1]])),)
    job = SplittingJob(code, channel, kernel, 0, 0, frames.step, (0.5,), (), cores, math.inf, decoder=decoder)
    job.run(np.zeros(1, np.uint8))
    CoreList(code, channel, cores).union(0.5, seed=0)
