"""Telling the text formats apart by the shape of their first lines.

    format          first line          then
    alist           n m, or n m q       the two largest degrees; n degrees; m degrees; n lists; m lists
    row lists       n m q               n degrees; m degrees; the rows' lists
    quasi-cyclic    columns rows Z      the rows of shifts; perhaps a line that marks punctured columns

A table with no header can also start with two or three numbers, which is what makes this hard.
"""

from qsim.formats.hints import Hints
from qsim.formats.lines import Lines
from qsim.formats.text.lists import entry_columns

_LINES_ABOVE_LISTS = 4  # in an alist


def header_of(lines: Lines) -> list[int]:
    return lines.row(0, "the header").tolist()


def has_header(lines: Lines, hints: Hints) -> bool:
    """Whether the first line gives sizes, and is no row of a table."""
    header = header_of(lines)
    if len(header) not in (2, 3) or lines.are_numbered or entry_columns(lines) is not None:
        return False
    if (lines.widths == len(header)).all():
        return not hints.counts and _heads_equally_long_lines(lines, hints)
    numbers_the_columns = header in ([0, 1], [0, 1, 2])  # as pandas writes them, above rows with an index
    return not numbers_the_columns


def _heads_equally_long_lines(lines: Lines, hints: Hints) -> bool:
    """Lines that are all as long as the first are a table, unless the first describes them exactly."""
    header = header_of(lines)
    if hints.lift is not None:
        return header == [3, len(lines) - 1, hints.lift]
    if len(header) == 2:
        is_cut_off = len(lines) <= 2
        is_alist_of_two_by_two = header == [2, 2] and _has_length_of_an_alist(lines)
        return header[0] > 1 and (is_cut_off or is_alist_of_two_by_two)
    columns, rows, _ = header
    if len(lines) == 1:
        return columns > rows > 1
    fits_a_base_matrix = columns == 3 and len(lines) - rows in (1, 2)
    could_be_labels = hints.q is not None and 0 <= lines.values.min() <= lines.values.max() < hints.q
    return fits_a_base_matrix and not could_be_labels


def is_quasi_cyclic(lines: Lines) -> bool:
    """The first two lines under its header are equally long, where row lists have n and then m degrees."""
    header = header_of(lines)
    if len(header) != 3 or len(lines) == 1:
        return False
    columns, rows, _ = header
    if lines.widths[1] != columns:
        return False
    has_two_rows = len(lines) > 2 and lines.widths[2] == columns and len(lines) <= rows + 2
    is_one_row = rows == 1 and len(lines) == 2
    has_zero_blocks_or_sums = (lines.row(1, "the matrix") < 0).any() or lines.terms
    return bool(has_two_rows or is_one_row or has_zero_blocks_or_sums)


def is_full_alist(lines: Lines) -> bool:
    """As against row lists, which always state q, and have no line of largest degrees."""
    return len(header_of(lines)) == 2 or len(lines) == 1 or _has_line_of_largest_degrees(lines)


def starts_like_an_alist(lines: Lines) -> bool:
    """Whether the second line could be the two largest degrees, or the n degrees of the symbols."""
    return len(lines) == 1 or lines.widths[1] in (2, header_of(lines)[0])


def _has_line_of_largest_degrees(lines: Lines) -> bool:
    """With n = 2, a line of two numbers could also be the symbols' degrees, and the file's length decides."""
    n = header_of(lines)[0]
    return lines.widths[1] == 2 and (n != 2 or _has_length_of_an_alist(lines))


def _has_length_of_an_alist(lines: Lines) -> bool:
    n, m, *_ = header_of(lines)
    return len(lines) == _LINES_ABOVE_LISTS + n + m
