"""The frames of a population, where a frame fails if a second codeword fits it."""

import numpy as np
from scipy import sparse

from qsim.decoders.base import Decoder
from qsim.kernels.maximum_likelihood.decoder import MaximumLikelihoodDecoder, Solution, compile_search, working_bytes
from qsim.kernels.splitting.frames import LastCodewords, MaskFrames
from qsim.model.channel import Channel
from qsim.model.channel.base import has_only_subspaces
from qsim.model.code import Code
from qsim.model.field import prime_power
from qsim.model.masks import set_sizes

# A run decodes thousands of hard frames, so each gets a millionth of the budget for each symbol. By default, its search
# then takes about as long as its elimination.
_BUDGET_PARTS, _FEWEST_SYMBOLS = 10**6, 1000
_SYMBOLS_A_CALL = 2048
_MOST_FREE = 16  # unknowns, in a frame that is solved for its codewords
_DECODES, _FAILS, _UNDECIDED = range(3)


class MaximumLikelihoodFrames(MaskFrames):
    """A frame that the decoder gives up on counts as failing."""

    # Shuffling seldom gives a frame another codeword, so long mixing gains less than further runs do.
    moves = 4
    tail_share = 0.2

    warm_up = staticmethod(compile_search)

    def __init__(self, code: Code, channel: Channel, decoder: Decoder, key: object, stop: np.ndarray) -> None:
        super().__init__(code, channel, decoder, key, stop)
        steps = decoder.settings["budget"] * max(code.n, _FEWEST_SYMBOLS) // _BUDGET_PARTS
        self._decoder = MaximumLikelihoodDecoder(code, max(1, steps))
        self._copies = int(np.clip(_SYMBOLS_A_CALL // max(code.n, code.m), 1, self.step))
        copies = Code.from_matrix(sparse.block_diag([code.to_sparse()] * self._copies), code.q, poly=code.field.poly)
        self._side_by_side = MaximumLikelihoodDecoder(copies, budget=1) if self._copies > 1 else self._decoder
        self._has_subspaces = has_only_subspaces(channel)
        self._rng = np.random.default_rng(self._stream)
        self._has_given_up = False
        # For each size of set, the dimension over the prime field of a subspace that it is sure to hold
        p, s = prime_power(code.q)
        sizes = np.arange(code.q + 1).clip(1)
        self._dimensions = np.round(np.emath.logn(p, sizes)) if self._has_subspaces else (sizes > 1) * (p == 2) * 1
        self._dimensions[code.q] = s
        self._equations = code.m * s

    further_bytes = staticmethod(working_bytes)

    def failing(self, frames: np.ndarray) -> np.ndarray:
        return self._verdicts(frames) != _DECODES

    def undecided(self, frames: np.ndarray) -> np.ndarray | bool:
        return self._has_given_up and self._verdicts(frames) == _UNDECIDED

    def last_codewords(self, frames: np.ndarray, erasures: int) -> LastCodewords:
        words = self._decoded(frames)
        left, weights = np.transpose([self._thin_to_one_codeword(sets, erasures) for sets in words])
        return LastCodewords(left, weights, words)

    def _thin_to_one_codeword(self, sets: np.ndarray, erasures: int) -> tuple[int, int]:
        """In place. Only the erasures that some codeword needs are followed, since the others change nothing."""
        solution = self._solved(sets)
        while True:
            sets[:] = solution.sets
            needed = np.setdiff1d(np.flatnonzero(set_sizes(sets) > 1), self._code.punctured)
            if solution.has_one_support or not len(needed) or self._stop[0]:
                return erasures, len(needed)
            erasures -= self._rng.choice(erasures, len(needed), replace=False).min()  # those that go before it
            fewer = sets.copy()
            fewer[self._rng.choice(needed)] = self._zero
            solution = self._solved(fewer)
            if set_sizes(solution.sets).max() == 1:  # every codeword needed that one
                return erasures, erasures
            erasures -= 1

    def _solved(self, sets: np.ndarray) -> Solution:
        solution = self._decoder.solve(sets, holds_zero=True, stop=self._stop)
        if solution.has_one_support or self._has_subspaces:
            return solution
        # The search has narrowed the sets, and may have left only the multiples of one codeword.
        return self._decoder.solve(solution.sets, holds_zero=True, stop=self._stop) if not self._stop[0] else solution

    def _verdicts(self, frames: np.ndarray) -> np.ndarray:
        verdicts = np.full(len(frames), _FAILS)  # as a frame with more unknowns than equations does
        open_ones = np.flatnonzero(self._dimensions[set_sizes(frames)].sum(axis=1) <= self._equations)
        if self._has_subspaces:  # elimination settles it, and peels as set passing would
            words = frames[open_ones]
            words[:, self._code.punctured] = self._whole
            verdicts[open_ones[self._free_unknowns(words) == 0]] = _DECODES
            return verdicts
        words = self._decoded(frames[open_ones])
        may_fail = self._free_unknowns(words) > 0 if self._copies > 1 else (words != self._zero).any(axis=(1, 2))
        verdicts[open_ones] = _DECODES
        verdicts[open_ones[may_fail]] = [self._verdict(sets) for sets in words[may_fail]]
        self._has_given_up |= _UNDECIDED in verdicts
        return verdicts

    def _verdict(self, sets: np.ndarray) -> int:
        if self._stop[0]:
            return _FAILS
        solution = self._decoder.solve(sets, holds_zero=True, stop=self._stop)
        if not solution.is_decided:
            return _UNDECIDED
        return _DECODES if (solution.sets == self._zero).all() else _FAILS

    def _free_unknowns(self, words: np.ndarray) -> np.ndarray:
        """Their number in each word. Short words go side by side, since a call from Python costs more than they do."""
        padded = np.concatenate([words, np.tile(self._zero, (-len(words) % self._copies, self._code.n, 1))])
        counts = np.zeros((len(padded) // self._copies, self._copies), np.int64)
        for own, sets in zip(counts, padded.reshape(-1, self._copies * self._code.n, words.shape[2]), strict=True):
            if not self._stop[0]:
                np.add.at(own, self._side_by_side.free_symbols(sets, self._stop) // self._code.n, 1)
        return counts.ravel()[: len(words)]

    def residues(self, frames: np.ndarray, chosen: np.ndarray, largest: int, most: int) -> list[np.ndarray]:
        """Of the first chosen frames, since each costs a decoding. Many codewords together are never small."""
        words = self._decoded(frames[np.flatnonzero(chosen)[:most]])
        solved = (self._solved(sets).sets for sets in words[self._free_unknowns(words) <= _MOST_FREE])
        return [sets for sets in solved if 0 < np.count_nonzero(set_sizes(sets) > 1) <= largest]
