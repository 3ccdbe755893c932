"""Telling a matrix's format from its content."""

import re
from typing import NamedTuple

from qsim.codes.formats.alist import NoAlist, parse_alist, parse_row_lists
from qsim.codes.formats.arrays import parse_npy, parse_npz
from qsim.codes.formats.circulants import lift_array, parse_base_matrix, parse_quasi_cyclic
from qsim.codes.formats.headerless import entry_columns, parse_table
from qsim.codes.formats.lines import FORMATS, Lines, read_lines
from qsim.codes.formats.market import parse_matrix_market
from qsim.codes.formats.matlab import is_matlab, parse_matlab
from qsim.codes.formats.matrix import Matrix, find_note
from qsim.codes.formats.octave import is_octave, parse_octave
from qsim.support.errors import InputError, log
from qsim.support.files import decode_text

_LEFT_OUT = re.compile(r"punct|shorten", re.IGNORECASE)
_ORDINARY_COUNTS = 8  # a row that counts up past this is the numbers of a protograph's columns


class Hints(NamedTuple):
    """What the user has said about a file. `counts` marks a protograph, and `punctured` that symbols were named."""

    name: str
    q: int | None = None
    lift: int | None = None
    read_as: str | None = None
    counts: bool = False
    punctured: bool = False


def parse(content: bytes, hints: Hints) -> Matrix:
    if content.startswith(b"\x93NUMPY"):
        matrix = parse_npy(content)
    elif content.startswith(b"PK\x03\x04"):
        matrix = parse_npz(content)
    elif is_matlab(content):
        matrix = parse_matlab(content)
    elif content.startswith(b"\x89HDF"):
        raise InputError("it is an HDF5 file, not a matrix; the codes of a results file come from qsim.load")
    else:
        return _parse_text(decode_text(content), hints)
    if matrix.note is None:
        for name in filter(_LEFT_OUT.search, matrix.variables):
            _warn_of_unused(f"{hints.name} has a variable {name!r}", hints)
    return _as_hinted(matrix, hints)


def _parse_text(text: str, hints: Hints) -> Matrix:
    if is_octave(text):
        matrix = _as_hinted(parse_octave(text), hints)
    elif (banner := text.find("%%MatrixMarket")) >= 0:
        matrix = _as_hinted(
            parse_matrix_market(read_lines(text), text[banner : banner + 200].partition("\n")[0]), hints
        )
    else:
        matrix = _parse_numbers(read_lines(text), text, hints)
    matrix.note = find_note(text)
    starts = dict.fromkeys(text.rfind("\n", 0, found.start()) + 1 for found in _LEFT_OUT.finditer(text))
    for start in list(starts)[:5]:
        if "qsim:" not in (line := text[start : start + 100].partition("\n")[0].strip()):
            _warn_of_unused(f"{hints.name}, line {text.count(chr(10), 0, start) + 1} says {line!r}", hints)
    return matrix


def _warn_of_unused(what: str, hints: Hints) -> None:
    remedy = "" if hints.punctured else "; name punctured symbols with --puncture"
    log.warning(f"{what}, but qsim takes no puncturing or shortening from that{remedy}")


def _as_hinted(matrix: Matrix, hints: Hints) -> Matrix:
    if hints.read_as and not (hints.read_as == "dense" and matrix.dense):
        raise InputError(f"--read-as is for a plain table in a text file, not a {matrix.dialect}; leave it out")
    return matrix if hints.lift is None else lift_array(matrix, hints.lift)


def _parse_numbers(lines: Lines, text: str, hints: Hints) -> Matrix:
    widths, header = lines.widths, lines.row(0, "the header").tolist()
    is_uniform = bool((widths == len(header)).all())
    is_table = (
        len(header) not in (2, 3)
        or entry_columns(lines) is not None
        or (header in ([0, 1], [0, 1, 2]) and not is_uniform)  # the numbers of the columns, above an index
        or (is_uniform and (hints.counts or not _is_header(lines, hints)))
    )
    if hints.lift is not None and is_table:
        return parse_base_matrix(lines, hints.lift)
    if is_table or hints.read_as:
        return parse_table(lines, _ORDINARY_COUNTS if hints.counts else hints.q, hints.read_as)
    if hints.counts:
        raise lines.error(1, "a protograph is a table of edge counts, with rows of one length; for a code, use --code")
    if _is_quasi_cyclic(lines):
        if hints.lift not in (None, header[2]):
            raise lines.error(0, f"the header gives circulants of size {header[2]}, not {hints.lift}; leave out --lift")
        return parse_quasi_cyclic(lines, text)
    lines.require_no_sums()
    is_full = (
        len(header) == 2
        or len(lines) == 1
        or (widths[1] == 2 and (header[0] != 2 or len(lines) == 4 + sum(header[:2])))
    )
    try:
        return _as_hinted(parse_alist(lines) if is_full else parse_row_lists(lines), hints)
    except NoAlist as error:
        if len(lines) == 1 or widths[1] in (2, header[0]):
            raise InputError(f"{error}. If this is no alist, the file fits no format; {FORMATS}") from None
        raise InputError(f"it fits no format; {FORMATS}") from None


def _is_quasi_cyclic(lines: Lines) -> bool:
    """The first lines under its header are equally long; an alist has n and then m degrees."""
    widths, header = lines.widths, lines.row(0, "the header")
    if len(header) != 3 or len(lines) == 1 or widths[1] == 2 != header[0]:
        return False
    two_rows = len(lines) > 2 and widths[1] == widths[2] == header[0] and len(lines) <= header[1] + 2
    has_blocks = (lines.row(1, "the matrix") < 0).any() or bool(lines.terms)
    return bool(two_rows or (widths[1] == header[0] and (has_blocks or (header[1] == 1 and len(lines) == 2))))


def _is_header(lines: Lines, hints: Hints) -> bool:
    """Whether the first of some equally long lines, of two or three numbers each, is a header and not a row."""
    header = lines.row(0, "the header").tolist()
    if hints.lift is not None:
        return header == [3, len(lines) - 1, hints.lift]
    if len(header) == 2:
        return header[0] > 1 and (len(lines) <= 2 or (header == [2, 2] and len(lines) == 8))
    if len(lines) == 1:
        return header[0] > header[1] > 1
    in_field = hints.q is not None and 0 <= lines.values.min() <= lines.values.max() < hints.q
    return header[0] == 3 and len(lines) - header[1] in (1, 2) and not in_field
