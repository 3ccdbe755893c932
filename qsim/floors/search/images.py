"""The images of cores and of stopping sets under a code's symmetry.

A symmetry of the matrix maps a core to a core. One of the graph alone maps only its stopping set, and the labels there
decide anew whether that carries a core.
"""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from qsim.floors.search.entries import canonical, entries_of, most_cores
from qsim.floors.search.graph import no_sets, padded
from qsim.model.automorphisms import Group, automorphisms
from qsim.model.code import Code
from qsim.model.near_cyclic import Symmetry, exact_symmetry, near_symmetry
from qsim.results.floor_record import ENTRY


def most_images(code: Code, labelled: bool) -> int:
    """Of one core or, if not `labelled`, of one stopping set."""
    return max(_shifts_of(code, labelled).lift, automorphisms(code, labelled).order)


def with_images(code: Code, cores: list[bytes], room: int | None = None) -> list[bytes]:
    """The cores and all their images, as far as there is room. Without a given room, the smallest come first."""

    def normalised(core: bytes) -> bytes:
        is_normal = core[0] == 1 and core[1:4] != core[5:8]  # the first symbol has the value 1 alone
        return core if is_normal else canonical(code.field, *entries_of(core))

    return list(_closure(code, True, cores if room else sorted(cores, key=len), room or most_cores(code.q), normalised))


def images_of_sets(code: Code, sets: Iterable[np.ndarray], room: int) -> tuple[np.ndarray, bool]:
    """Of these rows of symbols in turn, as a list of sets; and whether there was room for all."""
    as_bytes = [np.sort(symbols[symbols >= 0].astype(ENTRY) * 256).tobytes() for symbols in sets]
    found = _closure(code, False, as_bytes, room, bytes)
    rows = [padded(_rows(list(same)) >> 8) for _, same in itertools.groupby(found, key=len)]
    return np.vstack([no_sets(), *rows]), len(found) < room


def _shifts_of(code: Code, labelled: bool) -> Symmetry:
    return exact_symmetry(code, labelled=True) if labelled and code.q > 2 else near_symmetry(code)


def _closure(
    code: Code, labelled: bool, items: list[bytes], room: int, normalised: Callable[[bytes], bytes]
) -> dict[bytes, None]:
    """Items are sorted entries, as cores are. Once the room is full, no further one is begun."""
    shifts, group = _shifts_of(code, labelled), automorphisms(code, labelled)
    found: dict[bytes, None] = {}
    for _, same_length in itertools.groupby(items, key=len):
        waiting = (item for item in same_length if item not in found)
        while len(found) < room:
            some = list(itertools.islice(waiting, max(1, (room - len(found)) // most_images(code, labelled))))
            if not some:
                break
            if group.order > shifts.lift:
                found |= dict.fromkeys(map(normalised, _orbits(group, some, room)))
                continue
            for item in (item for item in some if item not in found):
                symbols, values = entries_of(item)
                moved = np.sort(shifts.shifts(symbols) * 256 + values, axis=1) if shifts.lift > 1 else None
                found |= dict.fromkeys([item] if moved is None else map(normalised, _as_bytes(moved)))
    return found


def _orbits(group: Group, items: list[bytes], room: int) -> dict[bytes, None]:
    """Breadth first, through the generators."""
    found = dict.fromkeys(items)
    while items and len(found) < room:
        symbols, values = np.divmod(_rows(items), 256)
        moved = np.vstack([images[symbols] * 256 + values for images in group.generators])
        items = [item for item in dict.fromkeys(_as_bytes(np.sort(moved, axis=1))) if item not in found]
        found |= dict.fromkeys(items)
    return found


def _rows(items: list[bytes]) -> np.ndarray:
    return np.frombuffer(b"".join(items), ENTRY).reshape(len(items), -1)


def _as_bytes(rows: np.ndarray) -> list[bytes]:
    return rows.astype(ENTRY).view(f"V{ENTRY.itemsize * rows.shape[1]}").ravel().tolist()
