"""The base matrix of a quasi-cyclic code with a wanted length, redundancy and mean degree of a symbol."""

import math
from typing import NamedTuple

import numpy as np

_SHORTFALL = 0.02  # of the length, at most
# With fewer rows, circulants force light words whatever their shifts. With more, there are more words to mend.
_FEWEST_ROWS, _MOST_ROWS = 14, 26
_TRIES = 200  # of a column's rows


class Shape(NamedTuple):
    rows: int
    columns: int
    lift: int

    @property
    def n(self) -> int:
        return self.columns * self.lift

    @property
    def redundancy(self) -> float:
        """1 less the rate."""
        return self.rows / self.columns


def shape_for(n: int, redundancy: float) -> Shape:
    """The one that is nearest to this redundancy. A shorter code bears less, so a lack of length counts too."""
    shapes = []
    for rows in range(_FEWEST_ROWS, _MOST_ROWS + 1):
        ideal = n * redundancy / rows
        for lift in {max(1, math.floor(ideal)), math.ceil(ideal)}:
            fewest, most = math.ceil((1 - _SHORTFALL) * n / lift), n // lift
            columns = min(most, max(fewest, round(rows / redundancy)))
            shapes += [Shape(rows, columns, lift)] * (fewest <= most and rows < columns)
    if not shapes or n * redundancy < _MOST_ROWS:  # too few checks for circulants
        shapes.append(Shape(min(n - 1, max(1, round(n * redundancy))), n, 1))
    return min(shapes, key=lambda each: abs(each.redundancy / redundancy - 1) + _SHORTFALL * (1 - each.n / n))


def base_matrix(shape: Shape, degree: float, rng: np.random.Generator) -> np.ndarray:
    """Its columns have the two degrees beside the mean. Each takes light rows that share few earlier columns.

    The columns of the lower degree come first, so that they are spread evenly: their cycles make the floor.
    """
    degrees = np.full(shape.columns, math.floor(degree))
    degrees[shape.columns - round(degree % 1 * shape.columns) :] += 1
    table = np.zeros((shape.rows, shape.columns), np.int64)
    for column, own in enumerate(degrees.clip(max=shape.rows)):
        shared = table @ table.T  # with each row's weight on the diagonal
        tries = np.argsort(shared.diagonal() + rng.random((_TRIES, shape.rows)), axis=1)[:, :own]
        costs = (shared[tries[:, :, None], tries[:, None, :]] ** 2).sum(axis=(1, 2))
        table[tries[costs.argmin()], column] = 1
    return table
