"""Tables that do not state their own size. No count would show a lost line or a wrong reading, so doubt is refusal."""

import re

import numpy as np

from qsim.formats.hints import Hints
from qsim.formats.lines import Lines, is_number
from qsim.formats.matrix import Matrix
from qsim.formats.text.circulants import parse_base_matrix
from qsim.formats.text.dense import counts_up, parse_dense
from qsim.formats.text.lists import entry_columns, halves, parse_entries, parse_rows, parse_tables
from qsim.support.errors import InputError

_ORDINARY_COUNTS = 8  # a row that counts up past this is the numbers of a protograph's columns
_KINDS = {
    "rows": "lists of each check's symbols",
    "entries": "a list of entries, each as row, column and label",
    "tables": "a table of each check's symbols, and below it one of their labels",
}


def parse_table(lines: Lines, hints: Hints) -> Matrix:
    _refuse_lost_rows(lines)
    kind = hints.read_as or _stated_kind(lines) or _only_dense(lines, hints)
    if kind == "dense" and hints.lift is not None:
        return parse_base_matrix(lines, hints.lift)
    lines.require_no_sums()
    if kind == "entries":
        return parse_entries(lines, hints)
    if kind == "tables":
        return parse_tables(*halves(lines), hints)
    if kind == "rows":
        if hints.lift is not None:
            raise lines.error(0, "these are lists of each check's symbols, which hold no shifts; leave out --lift")
        if _are_two_tables(lines) and _has_gap_half_way(lines):
            raise lines.error(len(lines) // 2, "labels seem to start here; read the file with --read-as tables")
        return parse_rows(lines)
    if hints.read_as:
        return parse_dense(lines, below=None)
    return parse_dense(lines, below=_ORDINARY_COUNTS if hints.counts else hints.q or 2)


def _refuse_lost_rows(lines: Lines) -> None:
    if lines.odd_brackets is not None:
        raise InputError(
            f"line {lines.odd_brackets}: its brackets do not show where a row ends; write one row to a line, or put "
            "the whole matrix in one pair of brackets"
        )
    for number, words in lines.titles + lines.remarks:
        if _could_be_row(words, lines):
            raise InputError(f"line {number}: this could be a title or a damaged row; correct it, or start it with #")


def _could_be_row(words: list[str], lines: Lines) -> bool:
    width = int(lines.widths.min())
    if lines.are_digits:
        text = "".join(words)
        if 2 * sum(map(str.isdigit, text)) > max(width, len(text)):
            return True
    others = [word for word in words if not is_number(word)]
    numbers = len(words) - len(others)
    if numbers > 2 and not lines.are_numbered and counts_up(np.array(words[1:])) and numbers >= lines.widths.max() - 1:
        return not re.fullmatch(r"[A-Za-z\\/?]{2,}", words[0])  # a corner's name, and the columns' numbers
    if 2 * numbers > max(width, len(words)):
        return True
    is_slip = all(len(word) <= 2 or re.search(r"\d", word) for word in others)  # as l for 1, or H = before a row
    return is_slip and len(others) <= 2 and numbers >= max(1, width - 1, len(others))


def _stated_kind(lines: Lines) -> str | None:
    """What the names of the columns, or the numbers of the lines, show."""
    if entry_columns(lines):
        return "entries"
    if lines.are_numbered and (np.ptp(lines.widths) > 0 or _are_distinct(lines)):
        return "rows"
    return None


def _only_dense(lines: Lines, hints: Hints) -> str:
    """Refuses a table that could well be something else."""
    kind = _likely_list(lines, has_shifts=hints.lift is not None)
    if kind is None or (hints.lift is not None and kind != "entries"):
        return "dense"
    what = _KINDS[kind] if hints.lift is None else "a list of circulants, each as row, column and shift"
    remedy = f"read it with --read-as {kind}"
    if kind == "entries" and hints.lift is None and lines.widths[0] == 3:
        remedy += " (and --lift, if the third numbers are shifts)"
    if np.ptp(lines.widths) == 0 and len(lines) <= lines.widths[0]:
        remedy += ", or with --read-as dense if it is the matrix itself"
    raise lines.error(0, f"this looks like {what}; {remedy}")


def _likely_list(lines: Lines, has_shifts: bool) -> str | None:
    if len(lines) < 3 or lines.values.max() <= 1 or lines.values.min() < -1 or lines.terms:
        return None
    if len(lines) > 3 and lines.widths[0] in (2, 3) and np.ptp(lines.widths) == 0:
        table = lines.values.reshape(len(lines), -1)
        rows, columns = table[:, 0], table[:, 1]
        are_places = _is_unbroken(rows) and _is_unbroken(columns) and len(np.unique(table[:, :2], axis=0)) == len(table)
        # Zeros in the third column are shifts, or else this is a small dense table.
        if are_places and (table[:, 2:].all() or has_shifts or len(lines) > max(rows.max(), columns.max()) + 1):
            return "entries"
    if _are_sorted_checks(lines):
        return "rows"
    return "tables" if _are_two_tables(lines) else None


def _is_unbroken(indices: np.ndarray) -> bool:
    used = np.unique(indices)
    return bool(len(used) > 1 and used[0] in (0, 1) and used[-1] - used[0] == len(used) - 1)


def _are_distinct(lines: Lines) -> bool:
    """Whether no line repeats a number."""
    values, owners = lines.block(0, len(lines), "the table")
    return len(np.unique(np.column_stack([owners, values]), axis=0)) == len(values)


def _rises(lines: Lines) -> np.ndarray:
    """For each line, whether its numbers rise, up to padding with 0 or -1."""
    values, owners = lines.block(0, len(lines), "the table")
    is_padding = values[1:] <= 0
    falls = (np.diff(owners) == 0) & ~is_padding & ((np.diff(values) <= 0) | (values[:-1] < 0))
    after_padding = np.zeros(len(falls), bool)
    after_padding[1:] = (owners[:-2] == owners[2:]) & is_padding[:-1] & ~is_padding[1:]
    return np.bincount(owners[1:][falls | after_padding], minlength=len(lines)) == 0


def _are_sorted_checks(lines: Lines) -> bool:
    symbols = lines.values[lines.values >= 0]
    return bool(_rises(lines).all() and _is_unbroken(symbols) and symbols.max() > lines.widths.max())


def _are_two_tables(lines: Lines) -> bool:
    half = len(lines) // 2
    if half < 2 or not np.array_equal(lines.widths[:half], lines.widths[half:]):
        return False
    return _are_sorted_checks(lines.part(0, half)) and not _rises(lines.part(half, len(lines))).all()


def _has_gap_half_way(lines: Lines) -> bool:
    steps = np.diff(lines.numbers)
    return bool(steps[len(lines) // 2 - 1] > steps.min())
