"""Batches of belief propagation."""

import functools

import numpy as np

from qsim.decoders.base import Decoder
from qsim.decoders.belief_propagation import BeliefPropagation
from qsim.kernels.beliefs.decoder import BeliefDecoder, drawn_frame
from qsim.kernels.beliefs.passes import workspace_bytes
from qsim.model.channel import QPEC, Channel
from qsim.model.channel.weights import likeliest
from qsim.model.code import Code
from qsim.results.tally import Tally
from qsim.sweep.engines.base import FULL_SIZE, Engine, RunBatch, WarmUp
from qsim.sweep.engines.set_passing import around_threshold
from qsim.sweep.tallying import histogram

# Lanes stand idle while a batch's last frames end, so even a slow code needs several frames for each lane.
_FIRST_FRAMES, _FEWEST_FRAMES, _MOST_FRAMES = 32, 128, 2**15
_BATCH_WORK = 2**25  # in edges times values, of one pass over all the frames
_PASSES_A_FRAME = 16  # for a full batch. Frames that fail take every pass, so a batch of those ends early
_FEWEST_FULL_FRAMES = 32  # that a batch is allowed, even if each takes every pass
_EDGE_BYTES = 24  # of the graph's tables
_KEPT_BYTES = 16  # for each value of a kept frame, while it is decoded again


class BeliefEngine(Engine):
    """A batch may end before it has as many frames as `batch_frames` says."""

    @staticmethod
    def kernels(q: int) -> tuple[str, ...]:
        return ("float",)

    @staticmethod
    def largest_eps(channel: Channel) -> float:
        return channel._largest_eps

    @staticmethod
    def waterfall(code: Code, channel: Channel, decoder: Decoder) -> tuple[float, float]:
        from qsim.theory.evolution.residual import waterfall_of  # the theory is slow to import

        return around_threshold(code, waterfall_of(code, channel, decoder))

    def _fastest_kernel(self) -> str:
        return "float"

    def _batch_sizes(self) -> tuple[int, int]:
        code = self.task.code
        work_a_value = 1 if code.field.p == 2 else code.q // 2  # an odd field has no fast transform
        affordable = _BATCH_WORK // (code.edges * code.q * work_a_value)
        return _FIRST_FRAMES, min(_MOST_FRAMES, max(_FEWEST_FRAMES, affordable))

    def working_bytes(self, keep: int) -> int:
        code = self.task.code
        kept = _KEPT_BYTES * min(keep, self.batch_frames(FULL_SIZE)) * code.n * code.q
        return workspace_bytes(code, self.task.decoder.schedule == "flooding") + _EDGE_BYTES * code.edges + kept

    def warm_ups(self) -> list[WarmUp]:
        return [WarmUp(_compile, (self.task.code.q,))]

    def start(self, keeping: bool) -> RunBatch:
        task = self.task
        assert isinstance(task.decoder, BeliefPropagation)
        decoder = BeliefDecoder(task.code, task.decoder)
        full_batch = self.batch_frames(FULL_SIZE)
        allowance = max(_PASSES_A_FRAME * full_batch, _FEWEST_FULL_FRAMES * task.decoder.iterations)

        def run(frames: int, key: str, keep: int, stop: np.ndarray) -> Tally:
            out = decoder.simulate(task.channel, task.eps, frames, key, allowance, stop)
            has_failed = out.nonzero > 0
            kept = [] if stop[0] else np.flatnonzero(has_failed)[:keep].tolist()
            return Tally(
                frames=len(out.passes),
                unresolved=histogram(out.nonzero[has_failed]),
                iterations=histogram(out.passes),
                failed_iterations=histogram(out.passes[has_failed]),
                undetected=int(np.count_nonzero(has_failed & out.has_ended)),
                failures=self._failures(decoder, key, kept, stop) if kept else (),
            )

        return run

    def _failures(
        self, decoder: BeliefDecoder, key: str, frames: list[int], stop: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The kernel keeps nothing, so these few frames are drawn and decoded again."""
        code, channel = self.task.code, self.task.channel
        drawn = (drawn_frame(code, channel, self.task.eps, key, frame) for frame in frames)
        levels, reads, weights, numbers = map(np.array, zip(*drawn, strict=True))
        rows = np.arange(levels.size).reshape(levels.shape)
        beliefs = decoder.decode(weights.reshape(-1, code.q), rows, stop).beliefs
        if stop[0]:
            return ()
        parts = [reads, likeliest(beliefs)]
        if not channel._treats_levels_alike:
            parts.append(levels[..., None] == np.arange(code.q))
        packed = np.packbits(np.stack(parts, axis=1), axis=-1, bitorder="little")
        if not channel._has_candidates:
            octets = np.zeros_like(packed[:, :2])
            octets[:, 1, :, 0], octets[:, 0, :, 0] = np.divmod(numbers, 256)
            packed = np.hstack([packed, octets])
        return tuple(packed)


@functools.cache
def _compile(q: int) -> None:
    code, channel = Code.from_matrix([[1, 1]], q), QPEC(q, q)
    BeliefDecoder(code, BeliefPropagation()).simulate(channel, 0.5, frames=1, key=0)
    drawn_frame(code, channel, 0.5, key=0, frame=0)
