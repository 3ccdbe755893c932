"""Files of named arrays, and which of those is the matrix."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qsim.formats.lines import Lines, lines_of_table
from qsim.formats.matrix import Matrix, Note
from qsim.model.matrices import MAX_EDGES
from qsim.support.errors import InputError

MARK = "qsim_code"  # the name of a variable that says that q, poly and punctured mean what qsim means by them
NOTE_VARIABLES = (MARK, "q", "poly", "punctured")
_MOST_LISTED = 12


class Variable(NamedTuple):
    shape: tuple[int, ...] | None  # None for one that cannot be looked into
    load: Callable[[], Matrix | Lines] | None = None
    shows_shape: bool = True  # False if the shape is only a stand-in


@dataclass
class Variables:
    """All that a file holds. A field of a struct is named `struct.field`, and a cell `cells(1)`."""

    dialect: str
    by_name: Mapping[str, Variable]
    first: int = 1  # the number of the first symbol, in the file's language
    unused: list[str] = field(default_factory=list)  # for the notice: where numbers stand outside the variables

    def chosen(self, asked: tuple[str, ...]) -> tuple[str, ...]:
        """The names that were asked for; or else that of the only matrix, or of the one named H."""
        for name in asked:
            if name not in self.by_name:
                raise InputError(
                    f"{name!r} is none of its arrays of numbers ({self._listed(list(self.by_name)) or 'it has none'}); "
                    "correct --array or, if that holds text or cells, save it as a plain matrix"
                )
        return asked or (self._the_matrix(),)

    def load(self, name: str) -> Matrix | Lines:
        shape, load, _ = self.by_name[name]
        if shape is None or load is None or len(shape) > 2:
            raise InputError(
                f"it holds {name!r}, which is no plain matrix of real numbers; save the parity-check matrix as one"
            )
        return load()

    def lines(self, name: str) -> Lines:
        """The variable's rows, with their zeros."""
        loaded = self.load(name)
        if isinstance(loaded, Lines):
            return loaded
        if loaded.m * loaded.n > MAX_EDGES:
            raise InputError(f"{name!r} has more than {MAX_EDGES:,} numbers, which is past the limit for a table")
        table = np.zeros((loaded.m, loaded.n), np.int64)
        table[loaded.rows, loaded.columns] = loaded.labels
        return lines_of_table(table, name)

    def note(self) -> Note | None:
        """What qsim wrote beside H, if it did."""
        if MARK not in self.by_name:
            return None
        q, poly, punctured = (self._numbers(name) for name in ("q", "poly", "punctured"))
        if len(q) != 1 or len(poly) != 1:
            raise InputError(f"it has qsim's mark {MARK}, but not one q and one poly; save those too, or remove it")
        return Note(q=int(q[0]), poly=int(poly[0]), punctured=punctured - self.first)

    def _numbers(self, name: str) -> np.ndarray:
        if name not in self.by_name or 0 in (self.by_name[name].shape or ()):
            return np.zeros(0, np.int64)
        return self.lines(name).values

    def _the_matrix(self) -> str:
        shapes = {name: variable.shape for name, variable in self.by_name.items()}
        named = ["H"] if "H" in shapes else [name for name in shapes if name.endswith(".H")]
        heights = {name: shape[0] for name, shape in shapes.items() if shape and len(shape) == 2 and shape[1] > 1}
        # A list among a struct's settings is no rival, though a matrix of one row may stand on its own.
        matrices = [name for name, height in heights.items() if height > (0 if name.isidentifier() else 1)]
        matrices = matrices or [name for name, height in heights.items() if height]
        # An object that may hold the matrix rules out settling for something else.
        closed = [name for name, shape in shapes.items() if shape is None or len(shape) > 2]
        candidates = named or matrices + closed
        if not candidates:
            raise InputError("it holds no numeric matrix; save the parity-check matrix as a plain one")
        if len(candidates) == 1:
            return candidates[0]
        if unread := [name for name in candidates if name in closed]:
            raise InputError(
                f"it holds {unread[0]!r}, which is no plain matrix of real numbers; save the parity-check matrix as "
                f"one, or name it with --array if it is among {self._listed(candidates)}"
            )
        remedy = "name the parity-check matrix with --array NAME"
        if len({shapes[name] for name in candidates}) < len(candidates):
            remedy += ", or tables of each check's symbols and of their labels with --array SYMBOLS,LABELS"
        raise InputError(f"it holds several matrices: {self._listed(candidates)}; {remedy}")

    def _listed(self, names: list[str]) -> str:
        def described(name: str) -> str:
            shape, _, shows_shape = self.by_name[name]
            return f"{name!r} ({' by '.join(map(str, shape))})" if shape and shows_shape else repr(name)

        more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
        return ", ".join(map(described, names[:_MOST_LISTED])) + more
