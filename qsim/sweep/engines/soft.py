"""Batches of a soft decoder, on its own kernel."""

import functools

import numpy as np

from qsim.decoders.base import Decoder
from qsim.kernels.soft import SoftKernel, kernel_type
from qsim.model.channel import QPEC, Channel
from qsim.model.channel.weights import likeliest, weight_of_unseen
from qsim.model.code import Code
from qsim.results.tally import Tally
from qsim.sweep.engines.base import FULL_SIZE, Engine, RunBatch, WarmUp
from qsim.sweep.engines.set_passing import around_threshold
from qsim.sweep.tallying import histogram

_PASSES_A_FRAME = 16  # for a full batch. Frames that fail take every pass, so a batch of those ends early
_FEWEST_FULL_FRAMES = 32  # that a batch is allowed, even if each takes every pass
_EDGE_BYTES = 24  # of the graph's tables
_KEPT_BYTES = 24  # for each value of a kept frame, while it is decoded again


class SoftEngine(Engine):
    """A batch may end before it has as many frames as `batch_frames` says."""

    @staticmethod
    def check_code(code: Code, decoder: Decoder) -> None:
        decoder.check_field(code.q)

    @staticmethod
    def kernels(q: int, decoder: Decoder) -> tuple[str, ...]:
        return (kernel_type(decoder).name,)

    @staticmethod
    def largest_eps(channel: Channel) -> float:
        return channel._largest_eps

    @staticmethod
    def waterfall(code: Code, channel: Channel, decoder: Decoder) -> tuple[float, float]:
        from qsim.theory.evolution.residual import waterfall_of  # the theory is slow to import

        return around_threshold(code, waterfall_of(code, channel, decoder))

    def _fastest_kernel(self) -> str:
        return kernel_type(self.task.decoder).name

    def _batch_sizes(self) -> tuple[int, int]:
        return kernel_type(self.task.decoder).batch_sizes(self.task.code)

    def working_bytes(self, keep: int) -> int:
        code, decoder = self.task.code, self.task.decoder
        kept = _KEPT_BYTES * min(keep, self.batch_frames(FULL_SIZE)) * code.n * code.q
        return kernel_type(decoder).working_bytes(code, decoder) + _EDGE_BYTES * code.edges + kept

    def warm_ups(self) -> list[WarmUp]:
        return [WarmUp(_compile, kernel_type(self.task.decoder).stand_in(self.task.code, self.task.decoder))]

    def start(self, keeping: bool) -> RunBatch:
        task = self.task
        kernel = kernel_type(task.decoder)(task.code, task.decoder)
        full_batch = self.batch_frames(FULL_SIZE)
        allowance = max(_PASSES_A_FRAME * full_batch, _FEWEST_FULL_FRAMES * (task.decoder.iterations or 0))

        def run(frames: int, key: str, keep: int, stop: np.ndarray) -> Tally:
            out = kernel.simulate(task.channel, task.eps, frames, key, allowance, stop)
            has_failed = out.nonzero > 0
            kept = [] if stop[0] else np.flatnonzero(has_failed)[:keep].tolist()
            return Tally(
                frames=len(out.passes),
                unresolved=histogram(out.nonzero[has_failed]),
                iterations=histogram(out.passes),
                failed_iterations=histogram(out.passes[has_failed]),
                undetected=int(np.count_nonzero(has_failed & out.has_ended)),
                failures=self._failures(kernel, key, kept, stop) if kept else (),
            )

        return run

    def _failures(self, kernel: SoftKernel, key: str, frames: list[int], stop: np.ndarray) -> tuple[np.ndarray, ...]:
        """The kernel keeps nothing, so these few frames are drawn and decoded again."""
        code, channel = self.task.code, self.task.channel
        drawn = (kernel.drawn_frame(channel, self.task.eps, key, frame) for frame in frames)
        levels, reads, likelihoods, numbers = map(np.array, zip(*drawn, strict=True))
        rows = np.arange(levels.size).reshape(levels.shape)
        out = kernel.decode(likelihoods.reshape(-1, code.q), weight_of_unseen(channel), rows, stop, with_beliefs=True)
        if stop[0]:
            return ()
        parts = [reads, likeliest(out.beliefs)]
        if not channel._treats_levels_alike:
            parts.append(levels[..., None] == np.arange(code.q))
        packed = np.packbits(np.stack(parts, axis=1), axis=-1, bitorder="little")
        if not channel._has_candidates:
            octets = np.zeros_like(packed[:, :2])
            octets[:, 1, :, 0], octets[:, 0, :, 0] = np.divmod(numbers, 256)
            packed = np.hstack([packed, octets])
        return tuple(packed)


@functools.cache
def _compile(code: Code, decoder: Decoder) -> None:
    kernel = kernel_type(decoder)(code, decoder)
    kernel.simulate(QPEC(code.q, code.q), 0.5, frames=1, key=0, allowance=1, stop=np.zeros(1, np.uint8))
