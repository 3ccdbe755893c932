"""One batch of importance sampling, as a job. Its mixture is fixed before it begins."""

import functools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qsim.decoders.base import Decoder
from qsim.floors.sampling.mixture import Frames, Mixture, Weighing
from qsim.floors.sampling.near_codewords import NearCodewords, words_of_rows
from qsim.floors.sampling.splitting import Decoded, Splitting, failures_of, slow_passes
from qsim.floors.sampling.tilts import POWERS
from qsim.floors.search.graph import MAX_SET_SIZE
from qsim.kernels.soft import Results, SoftKernel, kernel_type
from qsim.model.code import Code
from qsim.results.floor_record import WeightedBatch
from qsim.support import clock

_READS_AT_ONCE, _MOST_FRAMES_AT_ONCE = 2**23, 2**13
_FEWEST_FRAMES_AT_ONCE = 16
_LEAST_KEPT = 0.01  # the probability with which even the lightest frame is decoded
# A failure is of the floor if it ends on a near-codeword that is small beside the code's checks. So is one that
# spreads from there, which shows in a group's words being so much likelier than they are in a typical frame.
_SMALL_SHARE, _ALWAYS_SMALL, _TELLING_RATIO = 1 / 5, 8, 1000.0
_HARVESTED = 64  # the heaviest failures of a batch, whose near-codewords are listed
_REPLAYED, _EARLIER_PASSES = 16, (3, 5, 8, 13, 21)  # the heaviest of the others, and where those are looked at
_REPLAY_SHARE = 0.05  # of a batch's passes, at most


class Lessons(NamedTuple):
    """What a batch teaches the next ones. Each failure's weight is split by the parts' shares in its probability."""

    totals: np.ndarray  # [tilt, column]: of the weights
    squares: np.ndarray  # and of their squares
    words: dict[bytes, float]  # the near-codewords that heavy failures were on, with those weights
    slow: int  # for `Splitting`


class SamplingJob(NamedTuple):
    code: Code
    decoder: Decoder
    eps: float
    mixture: Mixture
    shares: np.ndarray
    light: float  # a frame that surely weighs less is not always decoded
    frames: int
    seed: int
    number: int
    age: float  # the seconds of sampling that its shares were learnt from
    splitting: Splitting = Splitting()

    def run(self, stop: np.ndarray) -> tuple[WeightedBatch, Lessons]:
        started = clock.now()
        rng = np.random.default_rng([self.seed, self.number, 4])
        sampler = _Sampler(self, kernel_type(self.decoder)(self.code, self.decoder), stop)
        reads = self.code.n * (self.code.q if self.mixture.tilts.sizes.any() else 1)
        at_once = min(_MOST_FRAMES_AT_ONCE, max(_FEWEST_FRAMES_AT_ONCE, _READS_AT_ONCE // reads))
        for some in np.array_split(np.arange(self.frames), -(-self.frames // at_once)):
            if not stop[0]:
                sampler.take(self.mixture.draw(self.shares, len(some), rng), rng)
        weights = np.concatenate([[], *sampler.weights])
        batch = WeightedBatch(
            eps=self.eps,
            frames=self.frames,
            seconds=clock.now() - started,
            age=self.age,
            failures=len(weights),
            total=float(weights.sum()),
            squares=float((weights**2).sum()),
            largest=float(weights.max(initial=0)),
            classes=dict(sampler.classes),
        )
        words = dict(sorted(sampler.words.items(), key=lambda item: -item[1])[:_HARVESTED])
        return batch, Lessons(sampler.totals, sampler.squares, words, slow_passes(np.array(sampler.heavy_passes)))


class _Sampler:
    """Decodes frames, and sums up their failures."""

    def __init__(self, job: SamplingJob, kernel: SoftKernel, stop: np.ndarray) -> None:
        self._job, self._kernel, self._stop = job, kernel, stop
        self.weights: list[np.ndarray] = []  # for each drawn frame that has failures, their sum
        self.heavy_passes: list[int] = []
        self.totals, self.squares = np.zeros((2, *job.shares.shape))
        self.classes: dict[tuple[int, int], float] = defaultdict(float)
        self.words: dict[bytes, float] = defaultdict(float)

    def take(self, frames: Frames, rng: np.random.Generator) -> None:
        """Light frames play Russian roulette: most would fail, slowly. One that is kept stands for those left out."""
        light, splitting = self._job.light, self._job.splitting
        kept_with = (frames.bounds.clip(max=light) / light).clip(_LEAST_KEPT) if light else np.ones(len(frames.rows))
        kept = np.flatnonzero(rng.random(len(kept_with)) < kept_with)
        rows, decode = frames.rows[kept], functools.partial(self._decoded, frames)
        decoded = Decoded.of(kept, 1 / kept_with[kept], rows, decode(rows))
        self.heavy_passes += decoded.passes[frames.bounds[kept] > splitting.heavy].tolist()
        failed = failures_of(decoded, frames, splitting, decode, rng)
        if self._stop[0] or not len(failed.origins):
            return
        weighing = self._add_up(frames, failed, kept_with)
        is_trapped = self._note_near_codewords(failed, weighing.weights, are_final=True)
        self._note_spreading(weighing, ~is_trapped)
        affordable = _REPLAY_SHARE * decoded.passes.sum()
        self._replay(frames, failed.rows[~is_trapped], weighing.weights[~is_trapped], affordable)

    def _add_up(self, frames: Frames, failed: Decoded, kept_with: np.ndarray) -> Weighing:
        """The copies of one drawn frame are far from independent, so together they count as one failure."""
        mixture, shares = self._job.mixture, self._job.shares
        weighing = mixture.weigh(frames, failed.origins, failed.rows, shares)
        weights = weighing.weights * failed.factors
        by_origin = np.bincount(failed.origins, weights, len(kept_with))
        self.weights.append(by_origin[np.unique(failed.origins)])
        squares = weights * (by_origin * kept_with)[failed.origins]  # as they would be without roulette
        for sums, factors in (self.totals, weights), (self.squares, squares):
            sums += np.einsum("ft,fc->tc", weighing.tilts * factors[:, None], weighing.sums) * (shares / mixture.norms)
        return weighing._replace(weights=weights)

    def _decoded(self, frames: Frames, rows: np.ndarray, passes: int | None = None) -> Results:
        return self._kernel.decode(frames.likelihoods, self._job.mixture.tilts.unseen, rows, self._stop, passes)

    def _note_near_codewords(self, out: Decoded | Results, weights: np.ndarray, are_final: bool) -> np.ndarray:
        """Returns for each frame whether its wrong symbols are one."""
        code, sizes = self._job.code, out.nonzero
        most = np.where(out.has_ended, code.n, max(_ALWAYS_SMALL, _SMALL_SHARE * code.m))
        small = np.flatnonzero((sizes > 0) & (sizes <= np.minimum(most, MAX_SET_SIZE)))
        small = small[sizes[small].argsort(kind="stable")]
        words: list[bytes] = []
        for size in np.unique(sizes[small]):
            decisions = out.decisions[small[sizes[small] == size]]
            frames, symbols = decisions.nonzero()
            words += words_of_rows(code, (256 * symbols + decisions[frames, symbols]).reshape(-1, size))
        checks = NearCodewords(code, words).checks
        is_near = checks.are_few(checks.open)  # a tie has no value, so it is judged by the graph
        for k in np.flatnonzero(is_near).tolist():
            self.words[words[k]] += weights[small[k]]
            if are_final:
                self.classes[int(sizes[small[k]]), int(checks.unsatisfied[k])] += weights[small[k]]
        return np.isin(np.arange(len(sizes)), small[is_near])

    def _note_spreading(self, weighing: Weighing, chosen: np.ndarray) -> None:
        mixture = self._job.mixture
        with np.errstate(over="ignore"):
            ratios = weighing.sums[chosen] / mixture.norms[weighing.tilts[chosen].argmax(axis=1)]
        is_telling = ratios.max(axis=1) > _TELLING_RATIO
        for column, weight in zip(ratios.argmax(axis=1)[is_telling], weighing.weights[chosen][is_telling], strict=True):
            self.classes[mixture.groups[(column - 1) // len(POWERS)][:2]] += weight

    def _replay(self, frames: Frames, rows: np.ndarray, weights: np.ndarray, affordable: float) -> None:
        """A failure that ends with many errors may have passed through a near-codeword on its way."""
        limits = [passes for passes in _EARLIER_PASSES if passes < (self._job.decoder.iterations or 0)]
        if not len(rows) or _REPLAYED * sum(limits) > affordable:
            return
        heaviest = np.argsort(-weights)[:_REPLAYED]
        for passes in limits:
            out = self._decoded(frames, rows[heaviest], passes)
            if not self._stop[0]:
                self._note_near_codewords(out, weights[heaviest], are_final=False)
