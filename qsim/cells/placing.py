"""Any number of thresholds, placed to keep the most information. Their zones need have no candidates.

Dynamic programming first shares them out among the gaps between the levels, on one coarse grid. It then moves them all
together, among ever closer places round those that it found.
"""

import itertools
import math

import numpy as np

from qsim.cells.distributions import Levels
from qsim.cells.zones import cheapest_cuts, equivocation, zone_probabilities
from qsim.support.errors import whole_number

MAX_THRESHOLDS = 255
_FEWEST_PLACES, _PLACES_A_THRESHOLD = 200, 5  # of the grid
_SURVEYED, _EVEN_SHARE = 8192, 0.2  # places that show where the grid is needed; and its share that is spread evenly
_MOST_MEDIANS = 3  # in one zone. A longer one is never best, and the cost of all pairs of places would be too slow
_NEIGHBOURS = np.arange(-3, 4)  # in steps
_MOVES_A_STEP, _LEAST_GAIN = 8, 1e-9  # the steps are halved after so many moves, or one that gains no more, relatively
_FINEST_STEP = 1 / 32  # between the places of smooth distributions
_COST_DIGITS = 11  # so that rounding, which differs between CPUs, does not break a tie


def checked_count(thresholds: object, q: int) -> int:
    return whole_number(f"the number of thresholds for {q} levels", thresholds, q - 1, MAX_THRESHOLDS)


def placed_thresholds(levels: Levels, count: int) -> np.ndarray:
    """In ascending order. Where the levels have too few places, some are equal."""
    grid = _grid(levels, max(_FEWEST_PLACES, _PLACES_A_THRESHOLD * count))
    costs = _costs_between(levels, np.concatenate([[-np.inf], levels.places[grid], [np.inf]]))
    inner = costs[1:-1, 1:-1]
    chosen = cheapest_cuts([costs[:1, 1:-1], *[inner] * (count - 1), costs[1:-1, -1:]])
    if len(grid) == len(levels.places):
        return levels.places[chosen]
    return _refined(levels, grid[chosen], steps=np.gradient(grid)[chosen] / 2)


def _grid(levels: Levels, size: int) -> np.ndarray:
    """The numbers of about so many places.

    A zone loses about its probability times the square of the change of the posterior across it. The best density of
    thresholds is the cube root of that, for narrow zones of equal width.
    """
    if len(levels.places) <= 2 * size:
        return np.arange(len(levels.places))
    surveyed = levels.promising[:: 1 + len(levels.promising) // _SURVEYED]
    surveyed = np.union1d(surveyed, np.linspace(0, len(levels.places) - 1, size).astype(np.int64))
    table = zone_probabilities(levels, levels.places[surveyed])
    masses = table.sum(axis=1)
    roots = np.sqrt(table / np.where(masses > 0, masses, 1)[:, None])
    needs = np.cbrt((masses[1:] + masses[:-1]) * (np.diff(roots, axis=0) ** 2).sum(axis=1))
    needs = np.cumsum((1 - _EVEN_SHARE) * needs / (needs.sum() or 1) + _EVEN_SHARE / len(needs))
    middles = levels.places.searchsorted((levels.medians[1:] + levels.medians[:-1]) / 2)
    chosen = surveyed[needs[:-1].searchsorted(np.linspace(0, needs[-1], size))]
    return np.union1d(chosen, middles.clip(max=len(levels.places) - 1))


def _costs_between(levels: Levels, cuts: np.ndarray) -> np.ndarray:
    """[lower cut, upper cut]: the equivocation of that zone; infinite if it is not allowed."""
    costs = np.full((len(cuts), len(cuts)), np.inf)
    passed = levels.medians.searchsorted(cuts)  # the medians below each cut
    for stretch, numbers in itertools.groupby(range(len(cuts)), passed.__getitem__):
        lower = np.array(list(numbers))
        upper = np.arange(lower[0], passed.searchsorted(stretch + _MOST_MEDIANS, "right"))
        shown = np.flatnonzero(levels.between(cuts[lower[:1]], cuts[upper[-1:]])[0] > 0)
        if len(shown):
            costs[np.ix_(lower, upper)] = equivocation(levels.between(cuts[lower, None], cuts[None, upper], shown))
        else:
            costs[np.ix_(lower, upper)] = 0
    return np.where(np.tri(len(cuts), k=-1, dtype=bool), np.inf, _rounded(costs))


def _refined(levels: Levels, chosen: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """From the places with these numbers, by ever shorter steps."""
    finest = _FINEST_STEP if levels.is_smooth else 1

    def places(numbers: np.ndarray) -> np.ndarray:
        below = np.floor(numbers).astype(np.int64)
        lower, upper = levels.places[below], levels.places[np.minimum(below + 1, len(levels.places) - 1)]
        return lower + (numbers - below) * (upper - lower)

    least = np.inf
    for halvings in range(1 + max(0, math.ceil(math.log2(steps.max() / finest)))):
        lengths = finest * np.maximum(1, steps / 2**halvings // finest)
        for _ in range(_MOVES_A_STEP):
            windows = (chosen[:, None] + lengths[:, None] * _NEIGHBOURS).clip(0, len(levels.places) - 1)
            moves, cost = _best_moves(levels, places(windows))
            chosen = windows[np.arange(len(chosen)), moves]
            gain, least = 1 - cost / least if least else 0.0, cost
            if gain <= _LEAST_GAIN:
                break
    return places(chosen)


def _best_moves(levels: Levels, windows: np.ndarray) -> tuple[np.ndarray, float]:
    """For each threshold, which value of its window is best; and the equivocation then."""
    cuts = np.pad(windows, ((1, 1), (0, 0)), constant_values=((-np.inf, np.inf), (0, 0)))
    lower, upper = cuts[:-1, :, None], cuts[1:, None, :]  # [zone, start, end]
    costs = np.where(lower <= upper, _rounded(equivocation(levels.between(lower, upper))), np.inf)
    moves = cheapest_cuts([costs[0, :1], *costs[1:-1], costs[-1, :, :1]])
    return moves, float(costs[np.arange(len(costs)), [0, *moves], [*moves, 0]].sum())


def _rounded(costs: np.ndarray) -> np.ndarray:
    mantissas, exponents = np.frexp(costs)
    return np.ldexp(mantissas.round(_COST_DIGITS), exponents)
