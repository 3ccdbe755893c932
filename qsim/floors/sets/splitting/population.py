"""A population of failed frames that all have the same number of erasures, which is its *level*.

Thinning takes some erasures from each frame. The share that still fails is the ratio of the probabilities of failure at
the two levels. The survivors are copied back to the full number, and mixed so that the copies part again.
"""

import math

import numpy as np

from qsim.decoders.base import Decoder
from qsim.floors.sets.core_list import CoreList
from qsim.floors.sets.cores import cores_of
from qsim.floors.sets.splitting.levels import Level
from qsim.floors.sets.splitting.tail import levels_below
from qsim.kernels.llvm.vector import LANES
from qsim.kernels.splitting.patterns import all_erased, choose_lanes, copy_lanes, remove_erasures
from qsim.kernels.streams import seeded_state
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.masks import aligned_zeros, set_sizes

_ACCEPTANCE = 0.2  # the share of moves that should succeed; the block that is shuffled grows or shrinks to suit
_LARGEST_RESIDUE = 200  # a failure with more unresolved symbols is of the waterfall, and not worth shrinking
_RESIDUES = 8  # that are shrunk to cores at one level


class Population:
    """Frames of one code, each with `level` erasures among its `stored` symbols.

    Some codes hardly fail even with every symbol erased, so the levels go on: at `stored` + d, every symbol is
    erased, and d of them wholly. A frame's erasure pattern says which symbols are erased or, up there, which are
    wholly erased.
    """

    def __init__(
        self, code: Code, channel: Channel, decoder: Decoder, kernel: str, key: tuple[int, int], stop: np.ndarray
    ) -> None:
        self._code = code
        self._cores = cores_of(code, channel, decoder)
        self._channel = channel
        self._stop = stop
        self._rng = np.random.default_rng([*key, 2])
        self._stream = seeded_state("thinning", *key)
        self._kernel = self._cores.frames(kernel)(code, channel, decoder, ("splitting", *key), stop)
        self.tail_share = self._kernel.tail_share
        self._stored_symbols = np.setdiff1d(np.arange(code.n), code.punctured)
        self.stored = len(self._stored_symbols)
        self._block_size = (self.stored + 1) / 2

    def pattern_weight(self, level: int) -> int:
        """The number of symbols in an erasure pattern at this level."""
        return level - self.stored if level > self.stored else level

    def trial(self, level: int) -> float:
        """The share that fails of a few fresh frames, which are then thrown away."""
        _, frames = self._fresh(level, self._kernel.step)
        return float(self._kernel.failing(frames).mean())

    def start(self, level: int, count: int) -> float:
        """Draws so many frames, and keeps the failures. Returns their share."""
        self.level = level
        self._count = count
        self._patterns, self._frames = self._fresh(level, count)
        fails = self._kernel.failing(self._frames)
        self._keep(fails)
        return float(fails.mean())

    def thin(self, erasures: int, too_few: float) -> float:
        """Goes down by so many levels, and keeps the failures. Returns their share.

        If that share is `too_few` or less, the population stays as it was.
        """
        patterns = self._patterns.copy()
        remove_erasures(patterns, self._count, self._stored_symbols, erasures, self._stream)
        if self.level <= self.stored:
            kept = self._kernel.whole_where(patterns, self._count)
        else:  # a symbol that was wholly erased gets a set from the channel
            narrowed = self._kernel.whole_where(self._patterns & ~patterns, self._count)
            kept = ~narrowed | self._kernel.draw(self._channel, self._count, self._code.n)
        frames = np.bitwise_and(self._frames, kept, out=aligned_zeros(*self._frames.shape))
        fails = self._kernel.failing(frames)
        if fails.mean() > too_few:
            self.level -= erasures
            self._patterns = all_erased(self._count, self._code.n) if self.level == self.stored else patterns
            self._frames = frames
            self._keep(fails)
        return float(fails.mean())

    def mix(self) -> None:
        """Metropolis moves, which keep the frames distributed as failures at this level are."""
        for _ in range(self._kernel.moves):
            accepted = self._shuffle_block()
            self._block_size = np.clip(self._block_size * math.exp(accepted - _ACCEPTANCE), 2.0, self.stored)

    def unexplained(self, known: CoreList) -> np.ndarray:
        """For each frame, whether it contains none of the cores."""
        return self._without_cores(self._frames, known)

    def undecided(self) -> np.ndarray | bool:
        """For each frame, whether it is here only because the decoder gave up."""
        return self._kernel.undecided(self._frames)

    def tail(self, last: Level, known: CoreList) -> list[Level]:
        """All the levels below the present one, in closed form."""
        words = self._kernel.last_codewords(self._frames, self.level)
        return levels_below(last, words.erasures, words.weights, self._without_cores(words.frames, known))

    def _without_cores(self, frames: np.ndarray, known: CoreList) -> np.ndarray:
        if not len(known):
            return np.ones(self._count, bool)
        contained = [known.contained_in(self._kernel.planes(frames, first)) for first in range(0, self._count, LANES)]
        return ~np.concatenate(contained)[: self._count]

    def cores_of(self, chosen: np.ndarray) -> list[bytes]:
        """A core from each of a few of the chosen frames, if their failures are small."""
        if not chosen.any():
            return []
        words = self._kernel.residues(self._frames, chosen, _LARGEST_RESIDUE, _RESIDUES)
        if not words:
            return []
        supports = np.full((len(words), _LARGEST_RESIDUE), -1, np.int32)
        for support, word in zip(supports, words, strict=True):
            unresolved = np.flatnonzero(set_sizes(word) > 1)
            support[: len(unresolved)] = self._rng.permutation(unresolved)
        sets = np.array([word[support] for word, support in zip(words, supports, strict=True)])
        return self._cores.within(supports, self._stop, sets)

    def _fresh(self, level: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Random erasure patterns, and frames that have them."""
        patterns = all_erased(count, self._code.n)
        remove_erasures(patterns, count, self._stored_symbols, self.stored - self.pattern_weight(level), self._stream)
        return patterns, self._received(patterns, level, count)

    def _received(self, patterns: np.ndarray, level: int, count: int) -> np.ndarray:
        sets = self._kernel.draw(self._channel, count, patterns.shape[1])
        if level > self.stored:
            sets |= self._kernel.whole_where(patterns, count)
        else:
            sets &= self._kernel.whole_where(patterns, count)
        return sets

    def _keep(self, fails: np.ndarray) -> None:
        """Puts a copy of a failure in the place of each frame that decodes."""
        if fails.any():
            targets = np.flatnonzero(~fails)
            sources = np.resize(self._rng.permutation(np.flatnonzero(fails)), len(targets))
            self._kernel.copy_frames(self._frames, sources, targets)
            copy_lanes(self._patterns, sources, targets)

    def _shuffle_block(self) -> float:
        """Within a random block of symbols, the erasures change places and the sets are drawn again.

        A frame takes the change if it still fails. Returns the share that does.
        """
        block = self._rng.choice(self._stored_symbols, round(self._block_size), replace=False)
        patterns = self._patterns[:, self._rng.permutation(block)]
        old = self._frames[:, block]
        new = self._received(patterns, self.level, self._count)
        self._frames[:, block] = new
        fails = self._kernel.failing(self._frames)
        self._frames[:, block] = self._kernel.choose(fails, new, old)
        self._patterns[:, block] = choose_lanes(fails, patterns, self._patterns[:, block])
        return float(fails.mean())
