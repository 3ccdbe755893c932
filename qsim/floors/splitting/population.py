"""Failed frames that all have the same number of erasures, followed as that number falls.

Thinning the crowd leaves a share that still fails, which is the ratio of the two chances of failure. The survivors
are copied back to the full number, and mixed by shuffling erasures wherever the frame still fails.
"""

import math

import numpy as np

from qsim.floors.cores import CoreList, cores_within
from qsim.kernels.llvm.vector import LANES
from qsim.kernels.splitting.frames import crowds_for
from qsim.kernels.splitting.patterns import all_marked, choose_lanes, copy_lanes, unmark
from qsim.kernels.streams import seeded_state
from qsim.model.channel import Channel
from qsim.model.code import Code

_MOVES, _ACCEPTANCE = 10, 0.2
_UNMIXED_SURVIVAL = 0.75  # while so many are left, few frames are copies
_FIRST_STEPS = 6  # from where nearly all frames fail to where half do
_LARGEST_RESIDUE, _RESIDUES = 200, 8


class Crowd:
    """A frame with `level` erasures among its `stored` symbols fails with a chance that is estimated as `chance`.

    Some codes hardly fail even with every symbol erased, so the levels go on: at `stored` + d, every symbol is
    erased, and d of them wholly. The marks say which symbols are erased, or up there, which are wholly erased.
    """

    def __init__(
        self, code: Code, channel: Channel, kernel: str, frames: int, key: tuple[int, int], stop: np.ndarray
    ) -> None:
        self._code, self._channel, self._count, self._stop = code, channel, frames, stop
        self._rng, self._stream = np.random.default_rng([*key, 2]), seeded_state("thinning", *key)
        self._kernel = crowds_for(kernel)(code, ("splitting", *key), stop)
        self._symbols = np.setdiff1d(np.arange(code.n), code.punctured)
        self.stored = len(self._symbols)
        self._planned = self._first_levels()
        self.slope = math.sqrt(1 + self._marked(self._planned[0]))  # of log chance over log marks
        self.level = self._planned.pop()
        self.chance = self._mixed_at = 1.0
        self._marks, self._frames = self._fresh(self.level, frames)
        self._block = (self.stored + 1) / 2
        self._keep_failures()

    def _marked(self, level: int) -> int:
        return level - self.stored if level > self.stored else level

    def _fresh(self, level: int, frames: int) -> tuple[np.ndarray, np.ndarray]:
        marks = all_marked(frames, self._code.n)
        unmark(marks, frames, self._symbols, self.stored - self._marked(level), self._stream)
        return marks, self._received(marks, level, frames)

    def _received(self, marks: np.ndarray, level: int, frames: int) -> np.ndarray:
        sets = self._kernel.draw(self._channel, frames, marks.shape[1])
        combine = np.bitwise_or if level > self.stored else np.bitwise_and
        return combine(sets, self._kernel.whole_where(marks, frames), out=sets)

    def _first_levels(self) -> list[int]:
        """Upwards from one at which about half the frames fail. They are found on frames that are then thrown away."""

        def failing(level: int) -> float:
            return float(self._kernel.failing(self._fresh(level, self._kernel.step)[1]).mean())

        low, half = (-1, self.stored) if failing(self.stored) > 0.3 else (self.stored, 2 * self.stored)
        while half - low > 1 and not self._stop[0]:
            middle = (low + half) // 2
            share = failing(middle)
            low, half = (middle, half) if share < 0.3 else (low, middle)
            if 0.3 <= share < 0.7:
                break
        if half >= self.stored:
            return [half]
        gap = 1 + math.isqrt(half)
        while half + gap < self.stored and not self._stop[0] and failing(half + gap) < 0.98:
            gap *= 2
        return [*range(half, min(half + gap + 1, self.stored), -(-gap // _FIRST_STEPS)), self.stored]

    def descend(self, survival: float) -> None:
        """One level down, to where about the share `survival` should still fail."""
        before, is_above, is_planned = self._marked(self.level), self.level > self.stored, bool(self._planned)
        after = min(before - 1, round(before * math.exp(max(-3.0, math.log(survival) / self.slope))))
        after = self._planned.pop() if is_planned else after
        self._thin(before - after)
        survival = self._keep_failures()
        if is_above and not after:
            self.slope = math.sqrt(self.stored * (1 - math.log(self.chance or 1)))
        elif is_planned:
            # The fall steepens, and a step that is too short costs less than one that is too long.
            self.slope = max(self.slope, -1.5 * math.log(survival or 1) / math.log(before / max(after, 0.5)))
        elif survival and after and (step := math.log(before / after)) * self.slope > 0.2:
            seen = -math.log(survival) / step
            self.slope = max(0.1, self.slope / 2, min(2 * self.slope, max(seen, (self.slope + seen) / 2)))
        if survival and self.level and self.chance < _UNMIXED_SURVIVAL * self._mixed_at:
            self._mixed_at = self.chance
            for _ in range(_MOVES):
                self._mix()

    def _thin(self, count: int) -> None:
        marked = self._marks.copy() if self.level > self.stored else None
        unmark(self._marks, self._count, self._symbols, count, self._stream)
        self.level -= count
        if marked is None:
            self._frames &= self._kernel.whole_where(self._marks, self._count)
            return
        unmarked = self._kernel.whole_where(marked & ~self._marks, self._count)
        self._frames &= ~unmarked | self._kernel.draw(self._channel, self._count, self._code.n)
        if self.level == self.stored:
            self._marks = all_marked(self._count, self._code.n)

    def _keep_failures(self) -> float:
        failing = self._kernel.failing(self._frames)
        if failing.any():
            targets = np.flatnonzero(~failing)
            sources = np.resize(self._rng.permutation(np.flatnonzero(failing)), len(targets))
            self._kernel.copy_frames(self._frames, sources, targets)
            copy_lanes(self._marks, sources, targets)
        self.chance *= float(failing.mean())
        return float(failing.mean())

    def _mix(self) -> None:
        """Within a block of symbols, the marks change places and the sets are drawn again."""
        block = self._rng.choice(self._symbols, round(self._block), replace=False)
        marks = self._marks[:, self._rng.permutation(block)]
        old, new = self._frames[:, block], self._received(marks, self.level, self._count)
        self._frames[:, block] = new
        failing = self._kernel.failing(self._frames)
        self._frames[:, block] = self._kernel.choose(failing, new, old)
        self._marks[:, block] = choose_lanes(failing, marks, self._marks[:, block])
        self._block = min(self.stored, max(2.0, self._block * math.exp(failing.mean() - _ACCEPTANCE)))

    def without(self, known: CoreList) -> np.ndarray:
        """For each frame, whether it contains none of the cores."""
        if not len(known):
            return np.ones(self._count, bool)
        parts = [known.contained_in(self._kernel.planes(self._frames, k)) for k in range(0, self._count, LANES)]
        return ~np.concatenate(parts)[: self._count]

    def cores_of(self, frames: np.ndarray) -> list[bytes]:
        """A core from each of a few of these frames, if their failures are small."""
        words = self._kernel.residues(self._frames, frames, _LARGEST_RESIDUE, _RESIDUES) if frames.any() else []
        if not words:
            return []
        supports = np.full((len(words), _LARGEST_RESIDUE), -1, np.int32)
        for support, word in zip(supports, words, strict=True):
            symbols = self._rng.permutation(np.flatnonzero(np.bitwise_count(word).sum(axis=1) > 1))
            support[: len(symbols)] = symbols
        sets = np.array([word[support] for word, support in zip(words, supports, strict=True)])
        return cores_within(self._code, self._channel, supports, self._stop, sets)
