"""A measured cell as a channel."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim.cells.placing import MAX_THRESHOLDS, checked_count
from qsim.cells.reading import cell_of_file, say_what_is_not_shown
from qsim.cells.shapes import Shape, checked_shapes, shapes_of
from qsim.cells.wear import Wear, wear_of
from qsim.model.channel.base import checked_eps
from qsim.model.channel.likelihoods import ReadTable
from qsim.model.channel.numbered import NumberedChannel
from qsim.reads.column_choice import chosen_columns
from qsim.support.errors import InputError
from qsim.support.files import PathLike, naming

_LEAST_EPS = 1e-200  # as measured. Below it, the tails of normal distributions are lost in a float


@dataclass(frozen=True, init=False)
class CellChannel(NumberedChannel):
    """A memory cell that is read through thresholds. A read is the number of a zone, from 0 at the lowest values.

    eps is the cell's raw error rate: the share of its best hard reads that miss, however many thresholds there are. At
    an eps other than the measured one, every level is widened or narrowed about its median by one factor, and the
    thresholds are placed anew. Only a soft decoder reads this channel.

    Parameters
    ----------
    levels : sequence of pairs
        For each level, its mean and its standard deviation; or for each, some rising values and the shares of its cells
        below them. The number of levels is q, a prime power.
    thresholds : int, optional
        Their number in all, from q - 1 to 255, and by default 2 (q - 1). They are placed to keep the most information.
    assume : CellChannel or sequence of pairs, optional
        The cell that the reader believes. The thresholds and the decoder's weights are then those of that cell as it
        was measured, at every eps.

    Examples
    --------
    >>> cell = qsim.CellChannel([(-1, 0.5), (1, 0.5)], thresholds=3)
    >>> round(cell.eps, 4), round(cell.widening(0.1587), 2), round(cell.capacity(cell.eps), 3)
    (0.0228, 2.0, 0.899)
    """

    kind = "cell"
    q: int = dataclasses.field(init=False)
    levels: tuple[Shape, ...] = dataclasses.field(repr=False)
    thresholds: int
    assume: tuple[Shape, ...] | None = dataclasses.field(repr=False)

    def __init__(
        self,
        levels: Iterable[Shape],
        thresholds: int | None = None,
        *,
        assume: CellChannel | Iterable[Shape] | None = None,
    ) -> None:
        shapes = checked_shapes(levels)
        super().__init__(len(shapes))
        count = min(2 * (self.q - 1), MAX_THRESHOLDS) if thresholds is None else checked_count(thresholds, self.q)
        assumed = assume.levels if isinstance(assume, CellChannel) else assume
        assumed = None if assumed is None else checked_shapes(assumed)
        if assumed is not None and len(assumed) != self.q:
            raise InputError(
                f"the assumed cell has {len(assumed)} levels, and the cell {self.q}; they must be the same"
            )
        for name, value in ("levels", shapes), ("thresholds", count), ("assume", assumed):
            object.__setattr__(self, name, value)
        if self.eps < _LEAST_EPS:
            raise InputError(
                "its levels never overlap, so there is no error to simulate; measure more cells, or after longer"
            )

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        thresholds: int | None = None,
        *,
        assume: CellChannel | None = None,
        columns: str | Sequence[str] | None = None,
        where: Mapping[str, object] | Iterable[tuple[str, object]] = (),
        ignore: str | Iterable[str] = (),
    ) -> CellChannel:
        """Read a tester's measurements, as `choose_reads` does.

        Each value of a sample is spread evenly towards its neighbours. It has no tails beyond those, so a rare rate
        holds only for the table that came of it.

        Parameters
        ----------
        path : path
        thresholds : int, optional
        assume : CellChannel, optional
            As for the class.
        columns : str or sequence of str, optional
        where : mapping of str to str or number, optional
        ignore : str or iterable of str, optional
            As for `choose_reads`.

        Returns
        -------
        CellChannel
        """
        cell = cell_of_file(path, chosen_columns(columns, where, ignore))
        with naming(path):
            channel = cls(shapes_of(cell), thresholds, assume=assume)
        say_what_is_not_shown(cell)
        return channel

    @property
    def eps(self) -> float:
        """The raw error rate as measured."""
        return self._wear.eps

    def widening(self, eps: float) -> float:
        """Give the factor on the width of every level that leads to a raw error rate.

        Parameters
        ----------
        eps : float

        Returns
        -------
        float
            1 for the cell as measured.
        """
        return self._wear.widening(checked_eps(self, eps))

    def read_thresholds(self, eps: float | None = None) -> NDArray[np.float64]:
        """Give the values at which the cell is read. A value that equals a threshold lies in the zone above it.

        Parameters
        ----------
        eps : float, optional
            By default, the cell as measured.

        Returns
        -------
        ndarray of float
            In ascending order, in the unit of the measurements.
        """
        return self._placed(1.0 if eps is None else self.widening(eps)).copy()

    @property
    def _wear(self) -> Wear:
        return wear_of(self.levels)

    def _placed(self, widening: float) -> np.ndarray:
        if self.assume is None:
            return self._wear.thresholds(widening, self.thresholds)
        return wear_of(self.assume).thresholds(1.0, self.thresholds)

    def _table(self, widening: float, thresholds: np.ndarray) -> ReadTable:
        drawn = self._wear.table(widening, thresholds)
        return ReadTable(drawn, drawn if self.assume is None else wear_of(self.assume).table(1.0, thresholds))

    def _reads_at(self, eps: float) -> ReadTable:
        widening = self._wear.widening(eps)
        return self._table(widening, self._placed(widening))

    def _reads_near(self, eps: float) -> ReadTable:
        widening, nearby = self._wear.roughly(eps)
        return self._table(widening, self._placed(nearby))

    def _reads_of_values(self, values: np.ndarray, eps: float) -> np.ndarray:
        return self.read_thresholds(eps).searchsorted(values, "right")

    @property
    def _largest_eps(self) -> float:
        return self._wear.largest_eps

    def _why_not_beyond(self, eps: float) -> str:
        return f"the cell cannot be widened to a raw error rate of {eps:g}"

    @property
    def _own_eps(self) -> float:
        return self.eps

    @property
    def _fresh(self) -> CellChannel:
        return self if self.assume is None else CellChannel(self.levels, self.thresholds)

    @property
    def _hard(self) -> CellChannel:
        return CellChannel(self.levels, self.q - 1, assume=self.assume)

    @property
    def _axis(self) -> CellChannel:
        return CellChannel(self.levels)

    @property
    def _variant(self) -> list[str]:
        count = "hard read" if self.thresholds == self.q - 1 else f"{self.thresholds} thresholds"
        return [count, *["stale"] * (self.assume is not None)]

    @property
    def _shares(self) -> str:
        return f"eps={self.eps:.6g}" + ", stale" * (self.assume is not None)

    def _row_keys(self, eps: float | None) -> dict[str, object]:
        return {"thresholds": self.thresholds, "widening": None if eps is None else self.widening(eps)}

    def __str__(self) -> str:
        return f"cell of {self.q} levels, raw error rate {self.eps:.4g}"
