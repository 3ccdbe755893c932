"""The Python face of belief propagation: for drawn frames, for given words, and for a look at the messages."""

from collections.abc import Iterator

import numpy as np

from qsim.decoders.belief_propagation import BeliefPropagation
from qsim.kernels.beliefs.frames import Limits, Results, Source, decode_frames, new_lanes, pass_once
from qsim.kernels.beliefs.passes import labels_of, workspace
from qsim.kernels.beliefs.reads import draw_again, fixed_weights, sampler_of
from qsim.kernels.streams import seeded_state
from qsim.kernels.tables import NO_LIMIT
from qsim.model.channel import Channel
from qsim.model.channel.weights import draws_of, rank_counts
from qsim.model.code import Code
from qsim.model.field import field_tables
from qsim.model.graph import graph_of
from qsim.support.jit import Alphabet

_NOT_GIVEN = np.zeros((0, 0), np.int32)


class BeliefDecoder:
    """It holds working memory, so one thread uses it."""

    def __init__(self, code: Code, settings: BeliefPropagation) -> None:
        self._code = code
        self._passes = settings.iterations
        self._work = workspace(code, is_flooding=settings.schedule == "flooding")
        self._lanes = new_lanes(code.n, code.q)

    def simulate(
        self,
        channel: Channel,
        eps: float,
        frames: int,
        key: object,
        allowance: int = NO_LIMIT,
        stop: np.ndarray | None = None,
    ) -> Results:
        """Frames of the zero word from the stream `key`, up to the one that uses up the allowance of passes."""
        source = Source(sampler_of(channel, eps), seeded_state(key)[0], _NOT_GIVEN)
        out = self._run(source, frames, Limits(self._passes, allowance), stop, with_beliefs=False)
        # How many further frames have begun depends on the number of lanes, so they are left out.
        count = 1 + int(out.passes.cumsum().searchsorted(allowance))
        return Results(*(each[:count] for each in out))

    def decode(self, weights: np.ndarray, rows: np.ndarray, stop: np.ndarray | None = None) -> Results:
        """`rows[word, symbol]` says which row of `weights` that symbol starts from."""
        source = Source(fixed_weights(weights), np.uint64(0), np.ascontiguousarray(rows, np.int32))
        return self._run(source, len(rows), Limits(self._passes, NO_LIMIT), stop, with_beliefs=True)

    def _run(self, source: Source, frames: int, limits: Limits, stop: np.ndarray | None, with_beliefs: bool) -> Results:
        code = self._code
        out = Results(
            passes=np.zeros(frames, np.int64),
            has_ended=np.zeros(frames, bool),
            nonzero=np.zeros(frames, np.int64),
            beliefs=np.zeros((frames * with_beliefs, code.n, code.q), np.float32),
        )
        tables = Alphabet(code.q), field_tables(code.field), labels_of(code.field), graph_of(code)
        stop = np.zeros(1, np.uint8) if stop is None else stop
        count = decode_frames(*tables, source, limits, self._work, self._lanes, out, stop)
        return Results(*(each[:count] for each in out))


def drawn_frame(code: Code, channel: Channel, eps: float, key: object, frame: int) -> tuple[np.ndarray, ...]:
    """One frame of `simulate`, by symbol: the stored level, its read, the values' weights, and the read's number."""
    draws, sampler = draws_of(channel, eps), sampler_of(channel, eps)
    chosen, weights = np.zeros(code.n, np.int64), np.zeros((code.n, code.q), np.float32)
    draw_again(sampler, seeded_state(key)[0], frame * code.n, chosen, weights)
    reads = np.where(draws.sizes[chosen, None] > 0, weights == 1, draws.reads[chosen])
    reads[code.punctured] = True
    return draws.levels[chosen], reads, weights, draws.numbers[chosen]


def flooded(code: Code, weights: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The beliefs [symbol, value, word] and the checks' messages [edge, term, word], before and after each iteration.

    `weights` is [word, symbol, value], for a few words. Unlike a decoder, this goes on after they have been decoded.
    """
    work = workspace(code, is_flooding=True)
    lanes = slice(len(weights))
    work.channel[..., lanes] = weights.transpose(1, 2, 0)
    work.channel[code.punctured] = 1
    work.beliefs[:] = work.channel
    while True:
        yield work.beliefs[..., lanes], work.messages[..., lanes]
        pass_once(Alphabet(code.q), labels_of(code.field), graph_of(code), work, np.zeros(1, np.uint8))


def message_ranks(code: Code, channel: Channel, eps: float, iterations: int, key: object, frames: int) -> np.ndarray:
    """[to checks or to symbols, iteration, rank - 1]: the mean number of such messages in a frame."""
    weights = np.array([drawn_frame(code, channel, eps, key, frame)[2] for frame in range(frames)])
    values = labels_of(code.field).quotients[code.labels]  # [edge, term]
    counts = np.zeros((2, iterations + 1, code.q))
    for iteration, (beliefs, messages) in zip(range(iterations + 1), flooded(code, weights), strict=False):
        for frame in range(frames):
            to_symbols = np.ascontiguousarray(messages[..., frame])
            to_checks = np.ascontiguousarray(beliefs[..., frame])[code.columns[:, None], values] / to_symbols
            counts[:, iteration] += rank_counts(to_checks), rank_counts(to_symbols)
    return counts / frames
