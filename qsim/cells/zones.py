"""The thresholds that keep the most mutual information between a uniformly chosen level and its read.

Thresholds cut the values into *zones*. What a read loses is the equivocation H(level | zone), which is a sum over the
zones. So dynamic programming finds the best cuts: among a few hundred places for each threshold, and then again among
the places near those that it found.
"""

import itertools
from collections.abc import Iterable

import numpy as np
from scipy.special import xlogy

from qsim.cells.distributions import Distributions, Levels

Zone = tuple[int, ...]  # its candidates, in the order of rising values

_PLACES_IN_ALL, _FEWEST_PLACES, _MOST_PLACES = 2000, 24, 160  # between the medians: of all levels, and of each two
_FINER_PLACES = 48  # round a threshold that was found
_FORBIDDEN = 1000.0  # in nats: the price of a zone whose candidates are not its likeliest levels
_IN_USE = 1e-10  # of its equivocation: the price of a vague zone, which keeps it empty where it gains nothing
_TIE = 1e-12
_FAR_APART = 1e-8  # two levels that overlap less would be lost in the rounding of the others' equivocation


def zones_of(level_count: int, is_vague: bool) -> list[Zone]:
    """
    >>> zones_of(3, is_vague=True)
    [(0,), (0, 1), (1,), (1, 2), (2,)]
    """
    zones: list[Zone] = [(level,) for level in range(level_count)]
    return sorted([*zones, *itertools.pairwise(range(level_count))]) if is_vague else zones


def zone_probabilities(levels: Levels, thresholds: np.ndarray) -> np.ndarray:
    """[zone, level]."""
    return levels.between(np.append(-np.inf, thresholds), np.append(thresholds, np.inf))


def equivocation(probabilities: np.ndarray) -> np.ndarray:
    """The sum of p ln(P / p) over the last axis, which has P(zone | level) and sums to P.

    The likeliest level's term is taken apart, so that an overlap of 1e-30 keeps its digits.
    """
    likeliest = probabilities.argmax(axis=-1)[..., None]
    largest = np.take_along_axis(probabilities, likeliest, axis=-1)[..., 0]
    others = np.where(np.arange(probabilities.shape[-1]) == likeliest, 0, probabilities)
    rest = others.sum(axis=-1)
    of_likeliest = largest * np.log1p(rest / np.where(largest > 0, largest, 1))
    return of_likeliest + xlogy(rest, largest + rest) - xlogy(others, others).sum(axis=-1)


def are_likeliest(zone: Zone, probabilities: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """Whether no other level is likelier than a candidate. The last axis has the levels `shown`."""
    is_candidate = np.isin(shown, zone)
    rival = probabilities[..., ~is_candidate].max(axis=-1, initial=0)
    return probabilities[..., is_candidate].min(axis=-1) >= rival - _TIE


def best_thresholds(levels: Distributions, is_vague: bool) -> np.ndarray:
    """In ascending order, one between each two zones. Those round an empty zone are equal."""
    count = len(levels.medians)
    by_gap = _best_for(levels, zones_of(count, is_vague)).reshape(count - 1, -1)
    for gap, thresholds in enumerate(by_gap):
        overlap = levels.above(thresholds[-1:])[0, : gap + 1].sum() + levels.below(thresholds[:1])[0, gap + 1 :].sum()
        if overlap < _FAR_APART:
            thresholds[:] = _between_far_levels(levels.pair(gap), is_vague)
    return np.sort(by_gap, axis=None)


def _between_far_levels(pair: Distributions, is_vague: bool) -> np.ndarray | float:
    """If they do not overlap at all, the middle of the space between them."""
    clear = pair.places[pair.above(pair.places)[:, 0] + pair.below(pair.places)[:, 1] == 0]
    return (clear[0] + clear[-1]) / 2 if len(clear) else _best_for(pair, zones_of(2, is_vague))


def _best_for(levels: Distributions, zones: list[Zone]) -> np.ndarray:
    # Stretch k of the places lies between the medians of the levels k - 1 and k.
    ends = np.concatenate([[0], levels.places.searchsorted(levels.medians), [len(levels.places)]])
    tried = _first_places(levels, ends)
    # A threshold between the levels k and k + 1 may lie beyond either median, but not beyond the next.
    windows = [tried[(ends[zone[0]] <= tried) & (tried < ends[zone[0] + 3])] for zone in zones[:-1]]
    while True:
        chosen = _best_among(levels, zones, [window if len(window) else tried for window in windows])
        neighbours = np.concatenate([[0], tried, [len(levels.places) - 1]])
        at = tried.searchsorted(chosen) + 1
        spans = list(zip(neighbours[at - 1], neighbours[at + 1] + 1, strict=True))
        finer = np.unique(np.concatenate([chosen, *(_spread(low, high, _FINER_PLACES) for low, high in spans)]))
        if np.isin(finer, tried).all():
            return levels.places[chosen]
        tried = np.union1d(tried, finer)
        windows = [tried[(low <= tried) & (tried < high)] for low, high in spans]


def _first_places(levels: Distributions, ends: np.ndarray) -> np.ndarray:
    """The numbers of some places in each stretch: of the promising ones, and of all."""
    each = int(np.clip(_PLACES_IN_ALL // len(levels.medians), _FEWEST_PLACES, _MOST_PLACES))
    promising_ends = levels.promising.searchsorted(ends)
    places = [levels.promising[_spread(low, high, each)] for low, high in itertools.pairwise(promising_ends)]
    places += [_spread(low, high, each) for low, high in itertools.pairwise(ends)]
    return np.unique(np.concatenate(places))


def _spread(low: int, high: int, count: int) -> np.ndarray:
    """Up to so many of the numbers from `low` to below `high`, evenly."""
    return np.linspace(low, high - 1, min(count, high - low)).round().astype(np.int64)


def _best_among(levels: Distributions, zones: list[Zone], windows: list[np.ndarray]) -> np.ndarray:
    """For each threshold, one of the places that its window numbers."""
    cuts = [np.array([-np.inf]), *(levels.places[window] for window in windows), np.array([np.inf])]
    chosen = cheapest_cuts(
        _cost(levels, zone, *ends) for zone, ends in zip(zones, itertools.pairwise(cuts), strict=True)
    )
    return np.array([window[place] for window, place in zip(windows, chosen, strict=True)])


def cheapest_cuts(costs: Iterable[np.ndarray]) -> np.ndarray:
    """Where each zone but the last ends. Each has its costs as [start, end], with one start first and one end last.

    least[k](t), the least cost of the zones up to k if that one ends at t, is the least over its start s of
    least[k - 1](s) + cost(s, t). The best starts are noted, and followed back from the last zone.
    """
    least = np.zeros(1)
    best_starts = []
    for cost in costs:
        totals = least[:, None] + cost
        best_starts.append(totals.argmin(axis=0))
        least = totals.min(axis=0)
    chosen = [0]
    for starts in reversed(best_starts[1:]):
        chosen.append(starts[chosen[-1]])
    return np.array(chosen[:0:-1])


def _cost(levels: Distributions, zone: Zone, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """[lower cut, upper cut]: the zone's equivocation, and its price."""
    is_shown = levels.between(lower[:1], upper[-1:])[0] > _TIE  # the others have no part in this zone
    is_shown[max(zone[0] - 1, 0) : zone[-1] + 2] = True
    shown = np.flatnonzero(is_shown)
    probabilities = levels.between(lower[:, None], upper[None, :], shown)
    cost = equivocation(probabilities)
    if len(zone) > 1:
        cost += _IN_USE * np.maximum(cost, _TIE * cost.max()) * (lower[:, None] < upper)
    cost += _FORBIDDEN * ~are_likeliest(zone, probabilities, shown)
    return np.where(lower[:, None] <= upper, cost, np.inf)
