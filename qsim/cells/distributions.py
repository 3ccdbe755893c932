"""How the values of each level are distributed: as a sample, or as normal distributions."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

_REACH, _PLACES_A_LEVEL = 10, 2001  # standard deviations round a mean; and the possible thresholds within those
_BINS = 240  # of a figure
_LEAST_DRAWN = 1e-7  # of a normal density, over its peak


class Levels(ABC):
    """Arrays with an axis of levels have them in the order of rising values."""

    medians: np.ndarray
    places: np.ndarray  # every threshold that is worth trying, in ascending order
    is_smooth = False  # whether a threshold between two places can be better than both

    @property
    def promising(self) -> np.ndarray:
        """The numbers of the places among which the best thresholds usually are."""
        return np.arange(len(self.places))

    @abstractmethod
    def below(self, thresholds: np.ndarray) -> np.ndarray:
        """[threshold, level]: the probability of a lower value."""

    @abstractmethod
    def above(self, thresholds: np.ndarray) -> np.ndarray:
        """The same of a value that is not lower. One minus `below` would round a far tail away."""

    def between(self, lower: np.ndarray, upper: np.ndarray, shown: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[..., shown level]: the probability of a value from `lower` up to `upper`, which are broadcast together."""

        def tails(side: Callable[[np.ndarray], np.ndarray], cuts: np.ndarray) -> np.ndarray:
            return side(cuts.ravel())[:, shown].reshape(*cuts.shape, -1)

        below_lower = tails(self.below, lower)
        from_below = tails(self.below, upper) - below_lower
        from_above = tails(self.above, lower) - tails(self.above, upper)
        return np.where(below_lower < 0.5, from_below, from_above).clip(0)


class Distributions(Levels):
    """Levels as a tester's file gives them."""

    @abstractmethod
    def pair(self, first: int) -> "Distributions":
        """This level and the next alone."""

    @abstractmethod
    def totals(self) -> np.ndarray:
        """[level]: what a table's counts add up to."""

    @abstractmethod
    def is_close(self, rounded: np.ndarray, thresholds: np.ndarray) -> bool:
        """Whether the rounded thresholds read as well."""

    @abstractmethod
    def curves(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For a figure: each level's values, and its density there."""


class Sample(Distributions):
    """`levels[k]` has the value `values[k]`, in `counts[k]` cells or else in one."""

    def __init__(self, levels: np.ndarray, values: np.ndarray, counts: np.ndarray | None) -> None:
        order = values.argsort()
        levels, values = levels[order], values[order]
        counts = None if counts is None else counts[order]
        del order
        self.places, self._promising = _places_between(levels, values)
        self._values, self._cumulative, self._from_the_top = [], [], []
        for level in range(levels.max() + 1):
            is_own = levels == level
            self._values.append(values[is_own])
            own_counts = np.ones(len(self._values[-1])) if counts is None else counts[is_own]
            self._cumulative.append(np.append(0, own_counts.cumsum()))
            from_the_top = self._cumulative[-1] if counts is None else np.append(0, own_counts[::-1].cumsum())
            self._from_the_top.append(from_the_top[::-1])
        middles = (cumulative.searchsorted(cumulative[-1] / 2) - 1 for cumulative in self._cumulative)
        self.medians = np.array([own[middle] for own, middle in zip(self._values, middles, strict=True)])

    @property
    def promising(self) -> np.ndarray:
        return self._promising

    def values(self, level: int) -> np.ndarray:
        """In ascending order."""
        return self._values[level]

    def below(self, thresholds: np.ndarray) -> np.ndarray:
        pairs = zip(self._values, self._cumulative, strict=True)
        return np.transpose([cumulative[own.searchsorted(thresholds)] / cumulative[-1] for own, cumulative in pairs])

    def above(self, thresholds: np.ndarray) -> np.ndarray:
        pairs = zip(self._values, self._from_the_top, strict=True)
        return np.transpose([cumulative[own.searchsorted(thresholds)] / cumulative[0] for own, cumulative in pairs])

    def counts(self, level: int) -> np.ndarray:
        """Of the level's values in ascending order, each from the end that it is nearer to."""
        rising, falling = self._cumulative[level], self._from_the_top[level]
        return np.where(rising[1:] < falling[:-1], np.diff(rising), -np.diff(falling))

    def pair(self, first: int) -> "Sample":
        values, counts = self._values[first : first + 2], [self.counts(first), self.counts(first + 1)]
        levels = np.arange(2, dtype=np.int16).repeat(list(map(len, values)))
        return Sample(levels, np.concatenate(values), np.concatenate(counts))

    def totals(self) -> np.ndarray:
        return np.array([cumulative[-1] for cumulative in self._cumulative])

    def is_close(self, rounded: np.ndarray, thresholds: np.ndarray) -> bool:
        """No cell may change sides, or lie on a threshold."""
        exact = self.below(thresholds)
        return all((self.below(each) == exact).all() for each in (rounded, np.nextafter(rounded, np.inf)))

    def curves(self) -> list[tuple[np.ndarray, np.ndarray]]:
        distinct = np.unique(np.concatenate([own[:: 1 + len(own) // (10 * _BINS)] for own in self._values]))
        low, high = min(own[0] for own in self._values), max(own[-1] for own in self._values)
        if len(distinct) <= _BINS:  # a converter's codes, which even bins would beat against
            middles = (distinct[1:] + distinct[:-1]) / 2
            edges = np.concatenate([[low - (middles[0] - distinct[0])], middles, [high + (distinct[-1] - middles[-1])]])
        else:
            bins = int(np.clip(np.sqrt(sum(map(len, self._values))) * 2, _BINS // 4, _BINS))
            edges = (np.geomspace if spans_decades(low, high) else np.linspace)(
                low, np.nextafter(high, np.inf), bins + 1
            )
        densities = np.diff(self.below(edges), axis=0) / np.diff(edges)[:, None]
        return [(edges.repeat(2)[1:-1], density.repeat(2)) for density in densities.T]


def spans_decades(low: float, high: float) -> bool:
    """As resistances do, which only a logarithmic axis can show."""
    return 0 < 300 * low < high


def _places_between(levels: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Half way between each two values; and the numbers of the promising ones.

    A threshold between two values of one level alone gains no information. It is needed only where each zone must have
    given levels as its likeliest.
    """
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    least, most = np.minimum.reduceat(levels, starts), np.maximum.reduceat(levels, starts)
    parts_levels = np.minimum(least[1:], least[:-1]) != np.maximum(most[1:], most[:-1])
    distinct = values[starts]
    return (distinct[:-1] + distinct[1:]) / 2, np.flatnonzero(parts_levels)


class Normal(Distributions):
    is_smooth = True

    def __init__(self, means: np.ndarray, sigmas: np.ndarray) -> None:
        self.medians = means
        self.sigmas = sigmas

    @functools.cached_property
    def places(self) -> np.ndarray:  # type: ignore[override]
        means, sigmas = self.medians, self.sigmas
        around = means + sigmas * np.linspace(-_REACH, _REACH, _PLACES_A_LEVEL)[:, None]
        far_apart = np.diff(means) > _REACH * (sigmas[1:] + sigmas[:-1]) / 2
        gaps = np.linspace(means[:-1][far_apart], means[1:][far_apart], _PLACES_A_LEVEL)
        return np.unique(np.concatenate([around.ravel(), gaps.ravel(), (means[1:] + means[:-1]) / 2]))

    def below(self, thresholds: np.ndarray) -> np.ndarray:
        return ndtr((thresholds[:, None] - self.medians) / self.sigmas)

    def above(self, thresholds: np.ndarray) -> np.ndarray:
        return ndtr((self.medians - thresholds[:, None]) / self.sigmas)

    def pair(self, first: int) -> "Normal":
        return Normal(self.medians[first : first + 2], self.sigmas[first : first + 2])

    def totals(self) -> np.ndarray:
        return np.ones(len(self.medians))

    def is_close(self, rounded: np.ndarray, thresholds: np.ndarray) -> bool:
        step = 2 * _REACH / _PLACES_A_LEVEL * self.sigmas.min()
        return bool((np.abs(rounded - thresholds) <= step).all())

    def curves(self) -> list[tuple[np.ndarray, np.ndarray]]:
        scores = np.linspace(-1, 1, _BINS) * np.sqrt(-2 * np.log(_LEAST_DRAWN))
        density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        return [(mean + sigma * scores, density / sigma) for mean, sigma in zip(self.medians, self.sigmas, strict=True)]
