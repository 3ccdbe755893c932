"""What a format's parser finds, and the note by which qsim's own files say what their format cannot."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from qsim.formats.lines import Lines
from qsim.model.code import Code
from qsim.model.matrices import MAX_NODES, check_size
from qsim.support.errors import InputError, first_true

_NOTE = re.compile(r"^[ \t]*[#%] qsim:(.*)$", re.MULTILINE)
_NOTE_FIELDS = re.compile(r" q=(\d{1,3}) poly=(\d{1,3}) labels=value(?: punctured=([\d,-]+))?\s*")


@dataclass(frozen=True)
class Note:
    q: int
    poly: int
    punctured: np.ndarray


@dataclass
class Matrix:
    """Entries counted from 0, with labels as the file wrote them."""

    dialect: str
    n: int
    m: int
    rows: np.ndarray
    columns: np.ndarray
    labels: np.ndarray
    line_of: Callable[[int], str] = lambda entry: ""  # "line 7: " for an entry, in a text format
    q: int | None = None
    # "value", "exponent" or "exponent plus 1", if the dialect has a custom; None if it is used both ways
    convention: str | None = "value"
    punctured: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    may_be_transposed: bool = False
    padded: bool = False
    dense: bool = False  # whether the file spells out its zeros, as a table of shifts must
    note: Note | None = None
    unused: list[str] = field(default_factory=list)  # for the notice: what holds numbers and was not read


def without_entries_of_minus_one(dense: Matrix) -> Matrix:
    """For a table in which -1 stands for no entry, and 0 is an entry like any other."""
    table = np.zeros((dense.m, dense.n), np.int64)
    table[dense.rows, dense.columns] = dense.labels
    rows, columns = np.nonzero(table != -1)
    return Matrix(dense.dialect, dense.n, dense.m, rows, columns, table[rows, columns], unused=dense.unused)


def locator(lines: Lines, owners: np.ndarray) -> Callable[[int], str]:
    return lambda entry: f"{lines.noun} {lines.numbers[owners[entry]]}: "


def check_header(lines: Lines, k: int, n: int, m: int, edges: int = 0) -> None:
    try:
        check_size(int(n), int(m), int(edges))
    except InputError as error:
        raise lines.error(k, f"{error}; check the header") from None


def check_indices(lines: Lines, indices: np.ndarray, owners: np.ndarray, noun: str, least: int, most: int) -> None:
    if (at := first_true((indices < least) | (indices > most))) is not None:
        raise lines.error(owners[at], f"{noun} {indices[at]} is outside {least} to {most}; correct it or the header")


def format_note(code: Code) -> str:
    runs = np.split(code.punctured + 1, np.flatnonzero(np.diff(code.punctured) > 1) + 1)
    punctured = ",".join(f"{run[0]}-{run[-1]}" for run in runs if len(run))
    return f" qsim: q={code.q} poly={code.field.poly} labels=value" + (punctured and f" punctured={punctured}")


def find_note(text: str) -> Note | None:
    found = _NOTE.search(text) if "qsim:" in text else None
    if found is None:
        return None
    line = text.count("\n", 0, found.start()) + 1
    damaged = InputError(f"line {line}: qsim's note on the field and labels is damaged; write the file again")
    fields = _NOTE_FIELDS.fullmatch(" " + " ".join(found[1].split()))
    if fields is None:
        raise damaged
    punctured, end = [np.zeros(0, np.int64)], 0
    runs = fields[3].split(",") if fields[3] else []
    for run in runs:
        span = re.fullmatch(r"(\d{1,9})-(\d{1,9})", run)
        if span is None or not end < int(span[1]) <= int(span[2]) <= MAX_NODES:
            raise damaged
        end = int(span[2])
        punctured.append(np.arange(int(span[1]) - 1, end))
    return Note(int(fields[1]), int(fields[2]), np.concatenate(punctured))
