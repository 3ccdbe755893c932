"""Near-codewords: words of a symbols that leave only b checks unsatisfied. (a, b) is their *class*."""

import functools
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from qsim.kernels.sampling import Words, count_checks
from qsim.model.code import Code, starts_of
from qsim.model.field import field_tables
from qsim.model.graph import graph_of
from qsim.results.floor_record import ENTRY

_MOST_WORDS, _MOST_MULTIPLES = 60_000, 300_000  # every failed frame is set against each multiple that matters
_UNSATISFIED_SHARE = 0.4  # of a word's edges, at most; or 2
# A rough figure, for ranking. Each unsatisfied check makes a word fail less often, and the more so the fewer satisfied
# ones hold it: by this much in the logarithm, times the share of its edges that are unsatisfied.
_LOG_PRICE_OF_A_CHECK = 20.0
_LARGEST_CLASS = 1 / 3  # of a full list
_LOG_RANGE = 9.0  # multiples that are so much less likely than the best of their group are left out
_BLOCK = 128  # words; drawing one goes through its block

Group = tuple[int, int, bool]  # a class, and whether frames have ended on its words


class Checks(NamedTuple):
    """For each word."""

    unsatisfied: np.ndarray
    open: np.ndarray  # those that hold just one of its symbols
    edges: np.ndarray

    def are_few(self, counts: np.ndarray) -> np.ndarray:
        return counts <= np.maximum(2, _UNSATISFIED_SHARE * self.edges)


def most_words(q: int) -> int:
    return min(_MOST_WORDS, _MOST_MULTIPLES // (q - 1))


class NearCodewords:
    """Some words of a code, each as the bytes of its entries and standing for its multiples."""

    def __init__(self, code: Code, words: Iterable[bytes], proven: Collection[bytes] = ()) -> None:
        self.code = code
        self.words = tuple(words)
        self.entries = np.frombuffer(b"".join(self.words), ENTRY).astype(np.int64)
        self.sizes = np.fromiter(map(len, self.words), np.int64, len(self.words)) // ENTRY.itemsize
        self.starts = starts_of(self.sizes).astype(np.int64)
        self.is_proven = np.fromiter(map(proven.__contains__, self.words), bool, len(self.words))

    def __len__(self) -> int:
        return len(self.words)

    @functools.cached_property
    def checks(self) -> Checks:
        code, counts = self.code, np.zeros((len(self), 3), np.int64)
        scratch = np.zeros((code.m, 2), np.int64)
        count_checks(field_tables(code.field), graph_of(code), self.entries, self.starts, scratch, counts)
        return Checks(*counts.T)

    @functools.cached_property
    def _is_stored(self) -> np.ndarray:
        return ~np.isin(self.entries >> 8, self.code.punctured)

    def log_overlaps(self, overlaps: np.ndarray) -> np.ndarray:
        """[word, factor - 1]: the logarithm of the product of its values' overlaps, over its stored symbols."""
        if not len(self):
            return np.zeros((0, self.code.q - 1))
        costs = np.log(overlaps)[self.code.field.mul[1:]]  # [factor, value]
        costs[:, 0] = 0
        values = (self.entries & 255) * self._is_stored
        return np.transpose([np.add.reduceat(own[values], self.starts[:-1]) for own in costs])

    def classes(self) -> tuple[list[tuple[int, int]], np.ndarray]:
        """All that there are, and the number of each word's."""
        keys, numbers = np.unique(self.sizes << 32 | self.checks.unsatisfied, return_inverse=True)
        return [divmod(key, 2**32) for key in keys.tolist()], numbers

    def ranked(self, overlaps: np.ndarray) -> list[bytes]:
        """As many as a list may hold. Proven ones come first, and then those that look likeliest to fail."""
        prices = _LOG_PRICE_OF_A_CHECK * self.checks.unsatisfied**2 / self.checks.edges.clip(1)
        scores = self.log_overlaps(overlaps).max(axis=1) - prices
        order = np.lexsort((-scores.round(6), ~self.is_proven))
        numbers, room = self.classes()[1][order], most_words(self.code.q)
        by_class = numbers.argsort(kind="stable")
        places = np.empty(len(self), np.int64)  # of each in its class
        places[by_class] = np.arange(len(self)) - np.sort(numbers).searchsorted(numbers[by_class])
        order = order[np.argsort(places >= _LARGEST_CLASS * room, kind="stable")]
        return [self.words[k] for k in order[:room].tolist()]

    def in_blocks(self, overlaps: np.ndarray) -> tuple[Words, list[Group], np.ndarray]:
        """The multiples that matter, on their stored symbols; their groups; and the first block of each group."""
        classes, numbers = self.classes()
        keys = 2 * numbers + self.is_proven
        costs = self.log_overlaps(overlaps)
        best = np.full(2 * len(classes), -np.inf)
        np.maximum.at(best, keys, costs.max(axis=1, initial=-np.inf))
        stored_sizes = np.diff(starts_of(self._is_stored)[self.starts])
        words, factors = ((costs >= best[keys, None] - _LOG_RANGE) & (stored_sizes[:, None] > 0)).nonzero()
        order = keys[words].argsort(kind="stable")
        words, factors = words[order], factors[order] + 1

        sizes = stored_sizes[words]
        starts = starts_of(sizes).astype(np.int64)
        at = np.repeat(starts_of(stored_sizes)[words] - starts[:-1], sizes) + np.arange(starts[-1])
        members = self.entries[self._is_stored][at]
        members = members & ~255 | self.code.field.mul[factors.repeat(sizes), members & 255]
        is_used = np.bincount(members) > 0

        used_keys, firsts, counts = np.unique(keys[words], return_index=True, return_counts=True)
        blocks = [np.arange(first, first + count, _BLOCK) for first, count in zip(firsts, counts, strict=True)]
        table = Words(
            entries=np.flatnonzero(is_used),
            places=(is_used.cumsum() - 1)[members].astype(np.int32),
            starts=starts,
            blocks=np.concatenate([*blocks, [len(words)]]),
        )
        groups = [(classes[key // 2][0], classes[key // 2][1], bool(key % 2)) for key in used_keys.tolist()]
        return table, groups, starts_of(np.array(list(map(len, blocks)), np.int64))


def words_of_rows(code: Code, rows: np.ndarray) -> list[bytes]:
    """From rows of entries, each as the multiple with a 1 at its first symbol."""
    rows = np.sort(rows.astype(np.int64), axis=1)
    values = code.field.mul[code.field.inv[rows[:, :1] & 255], rows & 255]
    return (rows & ~255 | values).astype(ENTRY).view(f"V{ENTRY.itemsize * rows.shape[1]}").ravel().tolist()
