"""Choosing how to read a cell: the public call."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qsim.cells.distributions import Distributions, Sample
from qsim.cells.levels import Cell, cell_of
from qsim.cells.placing import checked_count, placed_thresholds
from qsim.cells.zones import are_likeliest, best_thresholds, equivocation, zone_probabilities, zones_of
from qsim.decoders.min_sum import MinSum
from qsim.model.channel.likelihoods import share_missed
from qsim.model.channel.mapped import bits_of_levels, table_of_bits
from qsim.model.field import prime_power
from qsim.reads.column_choice import ColumnChoice, chosen_columns
from qsim.reads.measured import MeasuredChannel
from qsim.reads.measurements import measurements_of_file
from qsim.reads.observed import Read
from qsim.support.errors import InputError, log
from qsim.support.files import PathLike, naming
from qsim.support.saving import is_occupied, write_unless_occupied
from qsim.support.waiting import waiting_for

_RULE_OF_THREE = 3  # what N trials never show has a probability below 3 / N, at 95 %
_RAREST = 1e-14  # of the misses; a normal distribution gives every read, and a rarer one is left out of its table
_DIGITS = 12  # of a count in a table


@dataclass(frozen=True, eq=False)
class CellRead:
    """One way to read a cell, from `choose_reads`. Every level weighs the same in its figures.

    Attributes
    ----------
    read : str
        A "hard" read has one threshold between each two levels. A "vague" read has two, and a value between those is
        read as both levels. Any other is named by its number of thresholds, and gives the number of a zone.
    thresholds : tuple of float
        In ascending order, in the unit of the measurements. The two round an empty zone are equal.
    capacity : float
        The mutual information, in symbols per read. No code has a higher rate.
    vague, missed : float
        The shares of the reads that have two candidates, and of those that lack the stored level. A zone's
        number is never vague, and misses if its likeliest level is not the stored one.
    levels : tuple of str
        What the measurements call the levels 0, 1, 2 and so on.
    table : tuple of (int, tuple of int, float)
        A level, the candidates or the zone that is read, and the count; or for means and deviations, the probability.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("cell.csv").write_text("level,mean,sigma\\n0,-1,0.5\\n1,1,0.5\\n")
    >>> hard, vague = qsim.choose_reads("cell.csv")
    >>> hard.thresholds, round(hard.missed, 4)
    ((0.0,), 0.0228)
    """

    read: str
    thresholds: tuple[float, ...]
    capacity: float
    vague: float
    missed: float
    levels: tuple[str, ...]
    table: tuple[Read, ...] = field(repr=False)
    _cell: Cell = field(repr=False)

    @property
    def channel(self) -> MeasuredChannel:
        """The channel of this read. The number of levels must be a prime power, and some reads must not be clean."""
        return MeasuredChannel(len(self.levels), self.table)

    def min_sum_values(
        self, mapping: str = "gray", *, precision: int | None = None, step: float | None = None
    ) -> NDArray[np.int8]:
        """Give the table that a controller needs: the value that min-sum starts from, for each zone and page.

        Parameters
        ----------
        mapping : {"gray", "natural"}, default "gray"
            As for `MappedChannel`.
        precision : int, optional
        step : float, optional
            Those of min-sum, as for `run_sweep`.

        Returns
        -------
        ndarray of int
            Indexed [zone, page], from the lowest zone. A positive value speaks for the bit 0.
        """
        decoder = MinSum.checked(**({} if precision is None else {"precision": precision}), step=step)
        table = zone_probabilities(self._cell.distributions, np.array(self.thresholds))
        bits = bits_of_levels(len(self.levels), mapping)[:, self._cell.rising]
        return decoder.values_of(table_of_bits(table, bits)).T


def choose_reads(
    path: PathLike,
    output: PathLike | None = None,
    *,
    hard: bool = False,
    columns: str | Sequence[str] | None = None,
    where: Mapping[str, object] | Iterable[tuple[str, object]] = (),
    ignore: str | Iterable[str] = (),
    overwrite: bool = False,
    thresholds: int | Iterable[int] = (),
) -> tuple[CellRead, ...]:
    """Choose a cell's read thresholds from a tester's measurements, for the most mutual information.

    Parameters
    ----------
    path : path
        Text or a workbook, with the columns level,value (a row for each cell), level,value,count or level,mean,sigma.
        Levels are numbers from 0 or from 1, target values, or names such as ER and P1. The file may instead have a
        column for each level: of values, or of counts beside a column of values.
    output : path, optional
        A table of the vague read to write, as `MeasuredChannel.from_file` takes it.
    hard : bool, default False
        Whether that table is of the hard read.
    columns : str or sequence of str, optional
        The names of those two or three columns, where they have others.
    where : mapping of str to str or number, optional
        Only the rows that have these entries in these columns are read. As pairs, a column may have several entries.
    ignore : str or iterable of str, optional
        Further columns that mean nothing here. One that may hold counts or a condition is otherwise refused.
    overwrite : bool, default False
        Whether `output` may replace a file that holds something else.
    thresholds : int or iterable of int, optional
        Further reads, each with so many thresholds in all. With one such number, `output` gets the table of that read.

    Returns
    -------
    tuple of CellRead
        The hard read, the vague one and any further ones, each with its `thresholds`, `capacity` and `channel`.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("cell.csv").write_text("level,mean,sigma\\n0,-1,0.5\\n1,1,0.5\\n")
    >>> [round(each.capacity, 3) for each in qsim.choose_reads("cell.csv")]
    [0.843, 0.886]
    """
    choice = chosen_columns(columns, where, ignore)
    if output is not None and is_occupied(output) and os.path.exists(path) and os.path.samefile(path, output):
        raise InputError(f"{output} holds the measurements, which are never changed; choose another name")
    counts = list(dict.fromkeys(np.ravel(thresholds if np.isscalar(thresholds) else list(thresholds)).tolist()))  # type: ignore[arg-type]
    if output is not None and len(counts) + hard > 1:
        raise InputError("a table is of one read, so give one number of thresholds, or the hard read, and not more")
    cell = cell_of_file(path, choice)
    with naming(path), waiting_for("choosing the thresholds"):
        counts = [checked_count(count, len(cell.names)) for count in counts]
        reads = _best_read(cell, "hard"), _best_read(cell, "vague"), *(_zoned_read(cell, count) for count in counts)
    say_what_is_not_shown(cell)
    _warn_of_oddities(cell, reads[0 if hard else 1])
    if output is not None:
        write_unless_occupied(output, _as_csv(reads[0 if hard else -1].table).encode(), overwrite)
    return reads


def cell_of_file(path: PathLike, choice: ColumnChoice) -> Cell:
    with naming(path):
        found = measurements_of_file(path, choice)
        with waiting_for("sorting the measurements"):
            cell = cell_of(found)
    log.info(f"{Path(path).name}: {cell.order}", extra={"once": True})
    return cell


def _zoned_read(cell: Cell, count: int) -> CellRead:
    thresholds = _shortened(cell.distributions, placed_thresholds(cell.distributions, count))
    probabilities = zone_probabilities(cell.distributions, thresholds)
    return _cell_read(cell, str(count), thresholds, list(map(str, range(count + 1))), 0.0, share_missed(probabilities))


def _best_read(cell: Cell, kind: str) -> CellRead:
    count = len(cell.names)
    zones = zones_of(count, is_vague=kind == "vague")
    thresholds = best_thresholds(cell.distributions, is_vague=kind == "vague")
    for zone, row in zip(zones, zone_probabilities(cell.distributions, thresholds), strict=True):
        if not are_likeliest(zone, row, np.arange(count)):
            name = cell.names[cell.rising[zone[0]]]
            raise InputError(f"the level {name} overlaps others so far that no range of values is its own")
    thresholds = _shortened(cell.distributions, thresholds)
    probabilities = zone_probabilities(cell.distributions, thresholds)  # [zone, level in the order of values]
    holds = np.array([np.isin(np.arange(count), zone) for zone in zones])
    reads = [tuple(sorted(cell.rising[list(zone)].tolist())) for zone in zones]
    vague, missed = probabilities[holds.sum(axis=1) > 1].sum() / count, probabilities[~holds].sum() / count
    return _cell_read(cell, kind, thresholds, reads, float(vague), float(missed))


def _cell_read(
    cell: Cell, name: str, thresholds: np.ndarray, reads: Sequence[object], vague: float, missed: float
) -> CellRead:
    """`reads` has the candidates or the name of each zone."""
    count = len(cell.names)
    probabilities = zone_probabilities(cell.distributions, thresholds)
    counts = probabilities * cell.distributions.totals()
    rarest = 0.0 if isinstance(cell.distributions, Sample) else _RAREST * missed
    table: list[Read] = [
        (int(cell.rising[rank]), reads[k], float(f"{counts[k, rank]:.{_DIGITS}g}"))
        for k, rank in np.argwhere(probabilities > rarest)
    ]
    return CellRead(
        read=name,
        thresholds=tuple(thresholds.tolist()),
        capacity=float(1 - equivocation(probabilities).sum() / count / math.log(count)),
        vague=vague,
        missed=missed,
        levels=tuple(cell.names),
        table=tuple(sorted(table, key=lambda row: (row[0], len(row[1]) * isinstance(row[1], str), row[1]))),
        _cell=cell,
    )


def _shortened(levels: Distributions, thresholds: np.ndarray) -> np.ndarray:
    """With as few decimals as read equally well, and at least enough to show the middle of the narrowest gap."""
    first = 1 - math.floor(math.log10(np.diff(levels.medians).min()))
    for decimals in range(first, first + _DIGITS):
        rounded = np.array([round(each, decimals) + 0.0 for each in thresholds.tolist()])
        if levels.is_close(rounded, thresholds):
            return rounded
    return thresholds


def say_what_is_not_shown(cell: Cell) -> None:
    found, count = cell.distributions, len(cell.names)
    if not isinstance(found, Sample):
        text = "each level is taken as a normal distribution; real levels often have longer tails, and miss more often"
        log.info(text, extra={"once": True})
    elif (cells := found.totals().sum()) > _RULE_OF_THREE * count and not any(
        (found.counts(k) % 1).any() for k in range(count)
    ):
        log.info(
            f"{cells:,.0f} cells say nothing of misses rarer than about {_RULE_OF_THREE / cells:.1g}, "
            "and thresholds that are fitted to a sample look a little better than they are"
        )
    else:
        log.warning("these are shares, or only a few cells, so nothing shows how rare a miss they could have seen")


def _warn_of_oddities(cell: Cell, read: CellRead) -> None:
    count = len(cell.names)
    if all(candidates == (level,) for level, candidates, _ in read.table):
        log.warning(
            "the levels never overlap here, so every read is clean and there is no error to simulate. That does not "
            "show that the cell has none; measure more cells, or after longer"
        )
    for level in sorted(set(range(count)) - {candidates[0] for _, candidates, _ in read.table if len(candidates) == 1}):
        log.warning(f"no value is read as the level {cell.names[level]} alone, since its neighbours cover it")
    try:
        prime_power(count)
    except InputError:
        log.warning(f"{count} levels are no prime power, so qsim has no codes for this cell")


def _as_csv(table: tuple[Read, ...]) -> str:
    """A count with three decimals gets a fourth, so that it cannot pass for thousands."""
    are_named = isinstance(table[0][1], str)
    lines = [f"level,{'read' if are_named else 'candidates'},count"]
    for level, candidates, count in table:
        written = f"{count:.{_DIGITS}g}"
        written += "0" * (written[-4:-3] == "." and "e" not in written)
        lines.append(f"{level},{candidates if are_named else ' '.join(map(str, candidates))},{written}")
    return "\n".join(lines) + "\n"
