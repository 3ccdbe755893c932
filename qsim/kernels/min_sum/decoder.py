"""The Python face of min-sum: for drawn frames, for given words, and for a look at the messages."""

import dataclasses

import numpy as np
from scipy.special import expit

from qsim.decoders.min_sum import MinSum
from qsim.kernels.llvm.integers import GROUP
from qsim.kernels.min_sum.frames import decode_frames, new_lanes, pass_once
from qsim.kernels.min_sum.passes import total_bits, workspace, workspace_bytes
from qsim.kernels.min_sum.reads import Sampler, draw_again, fixed_values, new_group, sampler_of
from qsim.kernels.soft import DrawnFrame, Limits, Results, SoftKernel, Source
from qsim.kernels.streams import seeded_state
from qsim.model.channel import Channel
from qsim.model.channel.weights import draws_of
from qsim.model.code import Code
from qsim.model.graph import graph_of
from qsim.support.jit import Alphabet

# Lanes stand idle while a batch's last frames end, so a full batch has many frames for each lane.
_FIRST_FRAMES, _FEWEST_FRAMES, _MOST_FRAMES = 64, 512, 2**17
_BATCH_WORK = 2**29  # in edges, of one pass over all the frames


class MinSumDecoder(SoftKernel):
    name = "integer"

    def __init__(self, code: Code, settings: MinSum) -> None:
        super().__init__(code, settings)
        self._work = workspace(code, settings)
        self._lanes = new_lanes(code)
        self._alphabet = Alphabet(2, bits=total_bits(code, settings))

    @staticmethod
    def working_bytes(code: Code, settings: MinSum) -> int:
        return workspace_bytes(code, settings) + GROUP * code.n

    @staticmethod
    def batch_sizes(code: Code) -> tuple[int, int]:
        return _FIRST_FRAMES, min(_MOST_FRAMES, max(_FEWEST_FRAMES, _BATCH_WORK // max(1, code.edges)))

    @staticmethod
    def stand_in(code: Code, settings: MinSum) -> tuple[Code, MinSum]:
        """Two symbols, in as many checks as make their totals as wide."""
        degree = {8: 1, 16: 2, 32: 300}[total_bits(code, settings)]
        sizes = {"precision": 3} if degree == 1 else {"precision": 8, "scale": 1.0}
        return Code.from_matrix(np.ones((degree, 2), int)), dataclasses.replace(settings, **sizes)  # type: ignore[arg-type]

    def _sampler(self, channel: Channel, eps: float) -> Sampler:
        return sampler_of(channel, eps, self._settings)

    def _table(self, likelihoods: np.ndarray, unseen: float) -> Sampler:
        return fixed_values(self._settings.values_of(likelihoods))

    def drawn_frame(self, channel: Channel, eps: float, key: object, frame: int) -> DrawnFrame:
        """The kernel draws only the values, so each symbol's level and read are drawn here, given its value."""
        values, draws = _drawn_values(self._code, channel, eps, self._settings, key, frame), draws_of(channel, eps)
        rng, of_draws = np.random.default_rng([*seeded_state(key)[:2], frame]), self._settings.values_of(draws.believed)
        chosen = np.zeros(self._code.n, np.int64)
        for value in np.unique(values):
            weights, symbols = draws.probabilities * (of_draws == value), np.flatnonzero(values == value)
            chosen[symbols] = rng.choice(len(weights), len(symbols), p=weights / weights.sum())
        reads = draws.reads[chosen]
        reads[self._code.punctured] = True
        return DrawnFrame(draws.levels[chosen], reads, draws.believed[chosen], draws.numbers[chosen])

    def _run(self, source: Source, limits: Limits, out: Results, stop: np.ndarray) -> Results:
        graph = graph_of(self._code)
        out = out.first(decode_frames(self._alphabet, graph, source, limits, self._work, self._lanes, out, stop))
        out.beliefs[:] = expit(out.beliefs[..., :1] * self._settings.step * np.array([1, -1], np.float32))
        return out


def _drawn_values(code: Code, channel: Channel, eps: float, settings: MinSum, key: object, frame: int) -> np.ndarray:
    group = new_group(code.n)
    draw_again(sampler_of(channel, eps, settings), seeded_state(key)[0], frame // GROUP, group)
    return group.values[frame % GROUP :: GROUP][: code.n]


def message_signs(
    code: Code, channel: Channel, eps: float, iterations: int, key: object, frames: int, settings: MinSum
) -> np.ndarray:
    """[to checks or to symbols, iteration, positive or not]: the mean number of such messages in a flooded frame."""
    assert frames <= GROUP // 2, "only these lanes have one place in totals of every width"
    work = workspace(code, dataclasses.replace(settings, schedule="flooding"))
    totals = work.totals[:, :frames]
    totals[:] = np.transpose([_drawn_values(code, channel, eps, settings, key, frame) for frame in range(frames)])
    totals[code.punctured] = 0
    positive = np.zeros((2, iterations + 1))
    for iteration in range(iterations + 1):
        messages = work.messages[:, :frames]
        positive[:, iteration] = np.count_nonzero(totals[code.columns] > messages), np.count_nonzero(messages > 0)
        pass_once(Alphabet(2, bits=total_bits(code, settings)), graph_of(code), work)
    return np.stack([positive / frames, code.edges - positive / frames], axis=-1)
