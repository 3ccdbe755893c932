"""The Python face of belief propagation: for drawn frames, for given words, and for a look at the messages."""

from collections.abc import Iterator

import numpy as np

from qsim.decoders.belief_propagation import USUAL_CLIP, BeliefPropagation
from qsim.kernels.beliefs.frames import decode_frames, new_lanes, pass_once
from qsim.kernels.beliefs.reads import Sampler, draw_again, fixed_weights, sampler_of
from qsim.kernels.beliefs.workspace import float_bits, labels_of, workspace, workspace_bytes
from qsim.kernels.soft import DrawnFrame, Limits, Results, SoftKernel, Source
from qsim.kernels.streams import seeded_state
from qsim.model.channel import Channel
from qsim.model.channel.weights import draws_of, rank_counts, weights_of
from qsim.model.code import Code
from qsim.model.field import field_tables
from qsim.model.graph import graph_of
from qsim.support.jit import Alphabet

# Lanes stand idle while a batch's last frames end, so even a slow code needs several frames for each lane.
_FIRST_FRAMES, _FEWEST_FRAMES, _MOST_FRAMES = 32, 128, 2**15
_BATCH_WORK = 2**25  # in edges times values, of one pass over all the frames


class BeliefDecoder(SoftKernel):
    name = "float"

    def __init__(self, code: Code, settings: BeliefPropagation) -> None:
        super().__init__(code, settings)
        self._work = workspace(code, settings.schedule == "flooding", settings.clip)
        self._lanes = new_lanes(code.n, code.q)

    @staticmethod
    def working_bytes(code: Code, settings: BeliefPropagation) -> int:
        return workspace_bytes(code, settings.schedule == "flooding", settings.clip)

    @staticmethod
    def batch_sizes(code: Code) -> tuple[int, int]:
        work_a_value = 1 if code.field.p == 2 else code.q // 2  # an odd field has no fast transform
        affordable = _BATCH_WORK // (code.edges * code.q * work_a_value)
        return _FIRST_FRAMES, min(_MOST_FRAMES, max(_FEWEST_FRAMES, affordable))

    def _sampler(self, channel: Channel, eps: float) -> Sampler:
        return sampler_of(channel, eps)

    def _table(self, likelihoods: np.ndarray, unseen: float) -> Sampler:
        return fixed_weights(weights_of(likelihoods, unseen))

    def drawn_frame(self, channel: Channel, eps: float, key: object, frame: int) -> DrawnFrame:
        return drawn_frame(self._code, channel, eps, key, frame)

    def _run(self, source: Source, limits: Limits, out: Results, stop: np.ndarray) -> Results:
        code, bits = self._code, float_bits(self._settings.clip)
        tables = Alphabet(code.q, bits=bits), field_tables(code.field), labels_of(code.field, bits), graph_of(code)
        return out.first(decode_frames(*tables, source, limits, self._work, self._lanes, out, stop))


def drawn_frame(code: Code, channel: Channel, eps: float, key: object, frame: int) -> DrawnFrame:
    draws, sampler = draws_of(channel, eps), sampler_of(channel, eps)
    chosen, weights = np.zeros(code.n, np.int64), np.zeros((code.n, code.q), np.float32)
    draw_again(sampler, seeded_state(key)[0], frame * code.n, chosen, weights)
    reads = np.where(draws.sizes[chosen, None] > 0, weights == 1, draws.reads[chosen])
    reads[code.punctured] = True
    return DrawnFrame(draws.levels[chosen], reads, weights, draws.numbers[chosen])


def flooded(code: Code, weights: np.ndarray, clip: float = USUAL_CLIP) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The beliefs [symbol, value, word] and the checks' messages [edge, term, word], before and after each iteration.

    `weights` is [word, symbol, value], for a few words. Unlike a decoder, this goes on after they have been decoded.
    """
    work, bits = workspace(code, True, clip), float_bits(clip)
    lanes = slice(len(weights))
    work.channel[..., lanes] = weights.transpose(1, 2, 0)
    work.channel[code.punctured] = 1
    work.beliefs[:] = work.channel
    while True:
        yield work.beliefs[..., lanes], work.messages[..., lanes]
        pass_once(Alphabet(code.q, bits=bits), labels_of(code.field, bits), graph_of(code), work, np.zeros(1, np.uint8))


def message_ranks(
    code: Code, channel: Channel, eps: float, iterations: int, key: object, frames: int, clip: float
) -> np.ndarray:
    """[to checks or to symbols, iteration, rank - 1]: the mean number of such messages in a frame."""
    weights = np.array([drawn_frame(code, channel, eps, key, frame).likelihoods for frame in range(frames)])
    values = labels_of(code.field, 32).quotients[code.labels]  # [edge, term]
    counts = np.zeros((2, iterations + 1, code.q))
    for iteration, (beliefs, messages) in zip(range(iterations + 1), flooded(code, weights, clip), strict=False):
        for frame in range(frames):
            to_symbols = np.ascontiguousarray(messages[..., frame])
            to_checks = np.ascontiguousarray(beliefs[..., frame])[code.columns[:, None], values] / to_symbols
            counts[:, iteration] += rank_counts(to_checks), rank_counts(to_symbols)
    return counts / frames
