"""The mixture that frames are drawn from, and the weight that it gives a frame.

A *part* is a tilt t, alone or with a group G of words and a power. A word of G is drawn in proportion to the product of
its overlaps, which is what its bias must be divided by. So a frame's probability under the part, over its true one, is

    ratio_t(frame) * sum over G of bias_word(frame) / sum over G of the product of the overlaps.

Arrays over the parts are indexed [tilt, column]. Column 0 has no word, and 1 + 3 g + p has group g with power p.
"""

from typing import NamedTuple

import numpy as np

from qsim.floors.sampling.near_codewords import NearCodewords
from qsim.floors.sampling.tilts import POWERS, overlaps_of, tilts_of
from qsim.kernels.llvm.floats import FLOAT_LANES, aligned_floats
from qsim.kernels.sampling import NO_BLOCK, Drawn, Parts, draw_frames, sum_words
from qsim.model.channel import Channel

_LEAST_NORM = 1e-200  # a part whose words are less likely than this cannot matter
_LARGEST_RATIO = 1e250  # a frame that is more telling weighs nothing anyway


class Frames(NamedTuple):
    """`rows[frame, symbol]` is a row of the two tables."""

    rows: np.ndarray
    likelihoods: np.ndarray
    roots: np.ndarray
    log_ratios: np.ndarray  # [frame, tilt]: of its probability under the tilt alone over its true one
    bounds: np.ndarray  # on the weights; they are quick, since they heed only the word that a frame was drawn with
    is_pinned: np.ndarray  # [frame, symbol]: it is of that word, or punctured


class Weighing(NamedTuple):
    """Of a frame's probability, part [t, c] gives tilts[frame, t] sums[frame, c] shares[t, c] / norms[t, c]."""

    weights: np.ndarray
    tilts: np.ndarray
    sums: np.ndarray


class Mixture:
    """All its parts, for one list of words at one eps. Their shares are given where it is used."""

    def __init__(self, words: NearCodewords, channel: Channel, eps: float) -> None:
        self._code = words.code
        self.tilts = tilts_of(words.code, channel, eps)
        self._words, self.groups, self._first_blocks = words.in_blocks(overlaps_of(channel, eps))
        overlaps = self.tilts.biases.overlaps.reshape(-1, self._code.q)
        everywhere = np.arange(len(overlaps), dtype=np.int32).repeat(self._code.n).reshape(-1, self._code.n)
        by_block = self._block_sums(np.sqrt(overlaps), everywhere)[..., 0]
        self._block_norms = by_block.reshape(len(self.tilts), len(POWERS), by_block.shape[1])
        norms = self._by_column(self._block_norms.transpose(0, 2, 1))
        self.is_usable = (norms > _LEAST_NORM) & np.isfinite(norms)
        self.norms = np.where(self.is_usable, norms, np.inf)

    def draw(self, shares: np.ndarray, count: int, rng: np.random.Generator) -> Frames:
        """Each part gets its share of the frames as nearly as can be, which only lowers the variance."""
        chosen = _at_levels(shares.ravel(), (np.arange(count) + rng.random()) / count)
        tilts, columns = np.divmod(chosen, shares.shape[1])
        groups, powers = np.divmod(columns - 1, len(POWERS))
        parts = Parts(tilts, powers, np.full(count, NO_BLOCK), np.zeros(count))
        for part in np.unique(chosen[columns > 0]):
            own = np.flatnonzero(chosen == part)
            first, end = self._first_blocks[groups[own[0]] :][:2]
            norms = self._block_norms[tilts[own[0]], powers[own[0]]]
            parts.blocks[own] = blocks = first + _at_levels(norms[first:end], rng.random(len(own)))
            parts.block_sums[own] = norms[blocks]
        shape = count, self._code.n
        drawn = Drawn(np.empty(shape, np.int32), np.zeros(shape, np.uint8), *np.empty((2, count)))
        draw_frames(self.tilts.biases, self._words, parts, rng.integers(2**64, size=3, dtype=np.uint64), drawn)
        unread = self.tilts.surprises[drawn.rows[:, self._code.punctured]].sum(axis=1)
        log_ratios = self.tilts.log_ratios(drawn.surprises - unread)
        bounds = self._weight_bounds(log_ratios, columns, drawn.biases, shares)
        is_pinned = drawn.values > 0
        is_pinned[:, self._code.punctured] = True
        frames = Frames(drawn.rows, self.tilts.likelihoods, self.tilts.roots, log_ratios, bounds, is_pinned)
        return self._with_sets(frames, drawn.values, rng) if self.tilts.sizes.any() else frames

    def _weight_bounds(
        self, log_ratios: np.ndarray, columns: np.ndarray, biases: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        factors = shares / self.norms
        own = factors[:, columns].T * ((columns > 0) * biases.clip(max=_LARGEST_RATIO))[:, None]
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / np.exp(log_ratios + np.log(factors[:, 0] + own)).sum(axis=1)

    def _with_sets(self, frames: Frames, values: np.ndarray, rng: np.random.Generator) -> Frames:
        """A draw that stands for all sets of a size gets one of those as a further row. It holds the word's value."""
        is_set = self.tilts.sizes[frames.rows] > 0
        draws = frames.rows[is_set]
        order = rng.random((len(draws), self._code.q))
        order[:, 0] = order[np.arange(len(draws)), values[is_set]] = -1
        sets = order <= np.sort(order, axis=1)[np.arange(len(draws)), self.tilts.sizes[draws] - 1, None]
        frames.rows[is_set] = len(frames.roots) + np.arange(len(draws))
        return frames._replace(likelihoods=np.vstack([frames.likelihoods, sets]), roots=np.vstack([frames.roots, sets]))

    def weigh(self, frames: Frames, origins: np.ndarray, rows: np.ndarray, shares: np.ndarray) -> Weighing:
        """The true probability over that under the whole mixture.

        `rows` has the reads of the frames with the numbers `origins`, of which stored symbols may have swapped some.
        """
        log_ratios = frames.log_ratios[origins]
        largest = log_ratios.max(axis=1)
        ratios = np.exp(log_ratios - largest[:, None])
        sums = np.nan_to_num(self._by_column(self._block_sums(frames.roots, rows)), nan=np.inf).clip(max=_LARGEST_RATIO)
        with np.errstate(over="ignore"):
            by_tilt = np.einsum("fc,tc->ft", sums, shares / self.norms).clip(max=_LARGEST_RATIO)
        totals = (ratios * by_tilt).sum(axis=1)
        return Weighing(np.exp(-largest - np.log(totals)), ratios / totals[:, None], sums)

    def _block_sums(self, roots: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """[frame, block, power]."""
        scratch = aligned_floats(len(self._words.entries), bits=64)
        found = np.empty((len(rows), len(self._words.blocks) - 1, len(POWERS)))
        for first in range(0, len(rows), FLOAT_LANES):
            some = rows[first : first + FLOAT_LANES]
            sums = aligned_floats(*found.shape[1:], bits=64)
            sum_words(self._words, roots, some, scratch, sums)
            found[first : first + len(some)] = sums.transpose(2, 0, 1)[: len(some)]
        return found

    def _by_column(self, sums: np.ndarray) -> np.ndarray:
        """From [..., block, power] to [..., column]."""
        by_group = np.add.reduceat(sums, self._first_blocks[:-1], axis=1) if self.groups else sums
        return np.hstack([np.ones((len(sums), 1)), by_group.reshape(len(sums), len(POWERS) * len(self.groups))])


def _at_levels(weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The items at these places, from 0 to below 1, in the running sum of the weights."""
    ends = weights.cumsum()
    return ends.searchsorted(levels * ends[-1], "right").clip(max=np.flatnonzero(weights)[-1])
