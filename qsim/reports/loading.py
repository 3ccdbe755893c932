"""Loading and merging results files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from qsim.floors.floor import Floor
from qsim.results.points import Point, pooled
from qsim.results.store import Store, read_results, writing
from qsim.support.errors import InputError, log
from qsim.support.files import PathLike

Source = PathLike | Iterable[PathLike | Point | Floor]


def load(*paths: PathLike) -> list[Any]:
    """Read results files. Seeds add up, and the same frames count once.

    Parameters
    ----------
    *paths : path
        They may be in use by a running sweep.

    Returns
    -------
    list of Point and Floor
        A `Point` for each point that the files' sweeps counted, and then a `Floor` for each row of their floor runs.

    Examples
    --------
    >>> points = qsim.run_sweep(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), 0.5, "results.h5")
    >>> qsim.load("results.h5") == points
    True
    """
    return _measured(combined(paths))


def merge(paths: Iterable[PathLike], output: PathLike) -> list[Any]:
    """Add results files into one. Seeds add up, and the same frames count once.

    Parameters
    ----------
    paths : iterable of path
    output : path
        A results file that exists keeps what it holds.

    Returns
    -------
    list of Point and Floor
        What `load` would give for `output`.

    Examples
    --------
    >>> for seed in 1, 2:
    ...     _ = qsim.run_sweep(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), 0.5, f"job-{seed}.h5", seed=seed)
    >>> qsim.merge(["job-1.h5", "job-2.h5"], "all.h5")[0].seeds
    (1, 2)
    """
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    records = [record for path in paths for record in read_results(path)]
    if not records:
        raise InputError("there is nothing to merge; name at least one results file")
    with writing(output) as store:
        if repeated := store.absorb(records):
            log.warning(f"{repeated:,} frames were repeats (the same point and seed) and count once")
        store.save()
    return _measured(store)


def combined(paths: Iterable[PathLike]) -> Store:
    """The records of all the files, in a store that has no file of its own."""
    store = Store(None)
    for path in paths:
        store.absorb(read_results(path))
    return store


def points_of(source: Source) -> list[Point | Floor]:
    items = [source] if isinstance(source, str | os.PathLike) else list(source)
    points = [item for item in items if isinstance(item, Point | Floor)]
    return points + load(*(item for item in items if not isinstance(item, Point | Floor)))


def _measured(store: Store) -> list[Point | Floor]:
    points = pooled(store.records.values())
    if not store.floors:
        return [*points]
    from qsim.floors.rows import floors_of  # reading a sweep's results should not wait for Numba

    return [*points, *floors_of(store.floors.values(), points)]
