"""One curve under a soft decoder, while a floor run goes on."""

import functools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qsim.decoders.base import Decoder
from qsim.floors.estimator import Estimator
from qsim.floors.sampling.curve import SampledCurve
from qsim.floors.sampling.job import SamplingJob
from qsim.floors.sampling.mixture import Mixture
from qsim.floors.sampling.near_codewords import NearCodewords
from qsim.floors.sampling.search import KINDS, NearCodewordJob
from qsim.floors.sampling.sources import SamplingSource, SearchSource
from qsim.floors.search.information_sets import is_short_enough
from qsim.kernels.soft import kernel_type
from qsim.model.channel import QPEC
from qsim.model.code import Code
from qsim.results.floor_record import FloorRecord
from qsim.support.errors import InputError
from qsim.sweep.engines.base import WarmUp

_FEWEST_SEARCHES, _FEWEST_BATCHES = 6, 8  # where counting settles every point, to find its near-codewords all the same
_BATCH_BYTES = 2**28  # of the frames that are drawn at once, with their tables


class SamplingEstimator(Estimator):
    rate_curve = SampledCurve

    def __init__(self, record: FloorRecord, eps: list[float], targets: tuple[float, ...]) -> None:
        super().__init__(record, eps, targets)
        if targets and not record.channel._is_scalable:
            raise InputError("a table of named reads has only its own eps, so no other can meet a target")
        self._sampling = SamplingSource(self)
        self.sources = SearchSource(self, self._sampling), self._sampling
        self.bytes_per_thread = kernel_type(record.decoder).working_bytes(record.code, record.decoder) + _BATCH_BYTES

    def warm_ups(self) -> list[Callable[[], object]]:
        code, channel, decoder = self.record.curve
        stand_in = kernel_type(decoder).stand_in(code, decoder)
        return [WarmUp(_warm_up, (*stand_in, not channel.misses, is_short_enough(code)))]

    @property
    def is_explored(self) -> bool:
        has_sampled = len(self.record.batches) >= _FEWEST_BATCHES or self._sampling.is_done
        return self.record.word_jobs >= _FEWEST_SEARCHES and has_sampled

    @classmethod
    def status(cls, curves: Sequence["SamplingEstimator"]) -> str:
        text = f"{sum(len(curve.record.cores) for curve in curves):,} near-codewords found"
        if rates := [rate for curve in curves for rate in curve._sampling.rates if rate.fer]:
            lowest = min(rates, key=lambda rate: rate.fer)
            text += f", eps {lowest.eps:.4g}: FER about {lowest.fer:.1e}"
        return text

    def _likeliest(self, cores: list[bytes]) -> Iterable[bytes]:
        return NearCodewords(self.record.code, cores, self.record.hits).ranked(self._sampling.overlaps)


@functools.cache
def _warm_up(code: Code, decoder: Decoder, has_ties: bool, is_short: bool) -> None:
    """Compiles or loads all that the jobs use, by running each on a tiny code."""
    q, channel, stop = code.q, QPEC(code.q, code.q), np.zeros(1, np.uint8)
    words = NearCodewordJob(code, np.ones(q), has_ties, seed=0, number=0, seconds=0.0).run(stop).words
    if is_short:
        NearCodewordJob(code, np.ones(q), has_ties, seed=0, number=KINDS.index("dense"), seconds=0.0).run(stop)
    mixture = Mixture(NearCodewords(code, words), channel, 0.5)
    shares = mixture.is_usable / mixture.is_usable.sum()
    SamplingJob(code, decoder, 0.5, mixture, shares, light=0.0, frames=1, seed=0, number=0, age=0.0).run(stop)
