"""The shape of each level as a few numbers, which a results file can hold and which can be widened.

A shape is a mean and a standard deviation; or some rising values, and the share of the level's cells below each.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import ndtr

from qsim.cells.distributions import Levels, Normal, Sample
from qsim.cells.levels import Cell
from qsim.support.errors import InputError

Shape = tuple[Any, Any]

_MOST_KNOTS = 256  # of one level. More would only follow the noise of a sample
_WIDEST_SPREAD = 0.1  # of a level's quartile range, for a value with no near neighbour
_DIGITS = 10


class Piecewise(Levels):
    """Each level's distribution function is straight between its knots."""

    def __init__(self, knots: list[np.ndarray], shares: list[np.ndarray]) -> None:
        self._knots, self._shares = knots, shares
        self.medians = np.array([np.interp(0.5, *each) for each in zip(shares, knots, strict=True)])
        self.places = np.unique(np.concatenate(knots))  # the information is convex between them

    def below(self, thresholds: np.ndarray) -> np.ndarray:
        return np.transpose([np.interp(thresholds, *each) for each in zip(self._knots, self._shares, strict=True)])

    def above(self, thresholds: np.ndarray) -> np.ndarray:
        return 1 - self.below(thresholds)


def shapes_of(cell: Cell) -> tuple[Shape, ...]:
    """[level]."""
    found = cell.distributions
    ranks = cell.rising.argsort().tolist()
    if isinstance(found, Normal):
        return tuple((float(found.medians[rank]), float(found.sigmas[rank])) for rank in ranks)
    assert isinstance(found, Sample)
    distinct = np.unique(np.concatenate([found.values(rank) for rank in ranks]))
    return tuple(_spread(found, rank, distinct) for rank in ranks)


def _spread(sample: Sample, rank: int, distinct: np.ndarray) -> Shape:
    """A sample has steps, so each value is spread evenly up to half way to its neighbours among all `distinct` ones."""
    values, firsts = np.unique(sample.values(rank), return_index=True)
    shares = np.append(0, np.add.reduceat(sample.counts(rank), firsts).cumsum())
    shares /= shares[-1]
    quartiles = values[shares.searchsorted([0.25, 0.75]) - 1]
    halves = np.diff(distinct) / 2
    halves = np.pad(halves, 1, "edge").clip(max=max(np.median(halves), _WIDEST_SPREAD * np.ptp(quartiles)))
    at = distinct.searchsorted(values)
    knots = np.column_stack([values - halves[at], values + halves[at + 1]]).ravel()
    shares = shares.repeat(2)[1:-1]
    _, kept = np.unique(_rounded(knots - knots[0]), return_index=True)  # neighbours share a knot
    if len(kept) > _MOST_KNOTS:  # evenly in normal scores, so that the tails keep their shape
        wanted = ndtr(np.linspace(-6, 6, _MOST_KNOTS - 2))
        kept = np.unique([0, *kept[shares[kept].searchsorted(wanted).clip(max=len(kept) - 1)], kept[-1]])
    return tuple(knots[kept].tolist()), (*shares[kept[:-1]].tolist(), 1.0)


def _rounded(lengths: np.ndarray) -> np.ndarray:
    return np.round(lengths / lengths.max(), _DIGITS)


def checked_shapes(levels: Iterable[Shape]) -> tuple[Shape, ...]:
    try:
        arrays = [np.array(shape, np.float64) for shape in levels]
    except (TypeError, ValueError):
        arrays = []
    are_normal = all(each.shape == (2,) and each[1] > 0 for each in arrays)
    are_piecewise = all(_is_piecewise(each) for each in arrays)
    if len(arrays) < 2 or not (are_normal or are_piecewise) or not all(np.isfinite(each).all() for each in arrays):
        raise InputError(
            "a cell has two or more levels, each as a mean and a deviation above 0; or each as rising values, and the "
            "shares of its cells below them from 0 to 1"
        )
    return tuple(tuple(each.tolist()) if are_normal else tuple(map(tuple, each.tolist())) for each in arrays)  # type: ignore[misc]


def _is_piecewise(shape: np.ndarray) -> bool:
    if shape.ndim != 2 or len(shape) != 2 or shape.shape[1] < 2:
        return False
    values, shares = shape
    return bool((np.diff(values) > 0).all() and (np.diff(shares) >= 0).all() and (shares[0], shares[-1]) == (0, 1))


def centres_and_widths(shapes: Iterable[Shape]) -> tuple[np.ndarray, np.ndarray]:
    """[level]: the median; and the deviation, as a normal distribution with the same middle two thirds has it."""

    def of_one(first: Any, second: Any) -> tuple[float, float]:
        if np.ndim(first) == 0:
            return first, second
        low, median, high = np.interp(ndtr([-1, 0, 1]), second, first)
        return median, (high - low) / 2

    centres, widths = np.transpose([of_one(*shape) for shape in shapes])
    return centres, widths


def widened(shapes: list[np.ndarray], centres: np.ndarray, factor: float) -> Levels:
    """Each of these levels, which have rising centres, stretched about its centre."""
    if shapes[0].ndim == 1:
        return Normal(centres, factor * np.array(shapes)[:, 1])
    knots = [centre + factor * (values - centre) for centre, (values, _) in zip(centres, shapes, strict=True)]
    return Piecewise(knots, [shares for _, shares in shapes])
