"""Telling a matrix's format from its content."""

import re

from qsim.formats.arrays import pchk
from qsim.formats.arrays.matlab import is_matlab, matlab_variables
from qsim.formats.arrays.numpy_files import npz_variables, parse_npy
from qsim.formats.arrays.sheets import workbook_variables
from qsim.formats.hints import Hints
from qsim.formats.lines import FORMATS, Lines, read_lines
from qsim.formats.matrix import Matrix, find_note
from qsim.formats.text import market
from qsim.formats.text.alist import NoAlist, parse_alist, parse_row_lists
from qsim.formats.text.circulants import lift_array, parse_quasi_cyclic
from qsim.formats.text.headerless import parse_table
from qsim.formats.text.headers import has_header, header_of, is_full_alist, is_quasi_cyclic, starts_like_an_alist
from qsim.formats.text.lists import parse_tables
from qsim.formats.text.literals import literals_in
from qsim.formats.text.octave import is_octave, octave_variables
from qsim.formats.variables import NOTE_VARIABLES, Variable, Variables
from qsim.support.errors import InputError, log, note_unused
from qsim.support.files import decode_text
from qsim.tables.workbooks import is_workbook

_LEFT_OUT = re.compile(r"punct|shorten", re.IGNORECASE)
_NOT_A_NUMBER = re.compile(r"\b((np|numpy|math)\.)?nan\b", re.IGNORECASE)  # a zero block, as MATLAB's users write it
_MOST_REPEATED, _LONGEST_REPEATED = 5, 100  # lines, and characters of each
_POLYNOMIAL = re.compile(r"poly", re.IGNORECASE)


def parse(content: bytes, hints: Hints) -> Matrix:
    """Each binary format has a mark in its first bytes. Whatever has none is text."""
    if content.startswith(b"\x93NUMPY"):
        matrix = _parse_npy(content, hints)
    elif is_workbook(content):
        matrix = _from_variables(workbook_variables(content), hints)
    elif content.startswith(b"PK\x03\x04"):
        matrix = _from_variables(npz_variables(content), hints)
    elif is_matlab(content):
        matrix = _from_variables(matlab_variables(content), hints)
    elif content.startswith(pchk.MARK):
        _refuse_array_names(hints)
        matrix = _as_hinted(pchk.parse_pchk(content), hints)
    elif content.startswith(b"\x89HDF"):
        raise InputError("it is an HDF5 file, not a matrix; the codes of a results file come from qsim.load")
    else:
        matrix = _parse_text(decode_text(content), hints)
    note_unused(hints.name, matrix.unused)
    return matrix


def _parse_npy(content: bytes, hints: Hints) -> Matrix:
    _refuse_array_names(hints)
    array = parse_npy(content)
    only = Variable((array.m, array.n), lambda: array)
    return _from_variables(Variables(array.dialect, {"H": only}), hints)


def _parse_text(text: str, hints: Hints) -> Matrix:
    if hints.lift is not None:
        text = _NOT_A_NUMBER.sub("-1", text)
    if is_octave(text):
        return _from_variables(octave_variables(text), hints)
    if market.BANNER not in text and (variables := literals_in(text, hints)):
        matrix = _from_variables(variables, hints)
    else:
        _refuse_array_names(hints)
        lines = read_lines(text, second_title=hints.read_as == "tables")
        if market.BANNER in text:
            matrix = _as_hinted(market.parse_matrix_market(lines, text, hints), hints)
        else:
            matrix = _parse_numbers(lines, text, hints)
        matrix.unused = lines.skipped() + matrix.unused
    matrix.note = find_note(text)
    _warn_of_puncturing(text, hints)
    return matrix


def _refuse_array_names(hints: Hints) -> None:
    if hints.arrays:
        raise InputError("it holds no named arrays; leave out --array")


def _from_variables(variables: Variables, hints: Hints) -> Matrix:
    """The matrix among a file's named arrays. The others are named in a notice."""
    names = variables.chosen(hints.arrays)
    if len(names) == 2:
        matrix = parse_tables(variables.lines(names[0]), variables.lines(names[1]), hints)
    else:
        matrix = _from_variable(variables, names[0], hints)
    if len(variables.by_name) > 1:
        matrix.dialect += f", from {' and '.join(map(repr, names))}"
    matrix.note = variables.note() if names == ("H",) else None
    used = names + NOTE_VARIABLES if matrix.note else names
    others = [name for name in variables.by_name if name not in used]
    matrix.unused += [*map(repr, others), *variables.unused]
    for name in others:
        if _LEFT_OUT.search(name):
            _warn_of_unused(f"{hints.name} has a variable {name!r}", hints)
        elif _POLYNOMIAL.search(name):
            log.warning(f"{hints.name} has a variable {name!r}, but qsim takes the polynomial from --poly alone")
    return matrix


def _from_variable(variables: Variables, name: str, hints: Hints) -> Matrix:
    if hints.read_as not in (None, "dense"):
        return parse_table(variables.lines(name), hints)
    loaded = variables.load(name)
    if isinstance(loaded, Lines):
        return parse_table(loaded, hints)
    loaded.dialect = variables.dialect
    return _as_hinted(loaded, hints)


def _warn_of_puncturing(text: str, hints: Hints) -> None:
    """Repeats the first lines that speak of it, apart from qsim's own note."""
    line_starts = dict.fromkeys(text.rfind("\n", 0, found.start()) + 1 for found in _LEFT_OUT.finditer(text))
    for start in list(line_starts)[:_MOST_REPEATED]:
        line = text[start : start + _LONGEST_REPEATED].partition("\n")[0].strip()
        number = text.count("\n", 0, start) + 1
        if "qsim:" not in line:
            _warn_of_unused(f"{hints.name}, line {number} says {line!r}", hints)


def _warn_of_unused(what: str, hints: Hints) -> None:
    remedy = "" if hints.punctured else "; name punctured symbols with --puncture"
    log.warning(f"{what}, but qsim takes no puncturing or shortening from that{remedy}")


def _as_hinted(matrix: Matrix, hints: Hints) -> Matrix:
    """A format that says what it is takes no --read-as, but a dense one may still be a base matrix to lift."""
    if hints.read_as and not (hints.read_as == "dense" and matrix.dense):
        raise InputError(f"--read-as is for a plain table, not a {matrix.dialect}; leave it out")
    return matrix if hints.lift is None else lift_array(matrix, hints.lift)


def _parse_numbers(lines: Lines, text: str, hints: Hints) -> Matrix:
    """A text of plain numbers: a table with no header, a quasi-cyclic code, an alist or row lists."""
    if hints.read_as or not has_header(lines, hints):
        return parse_table(lines, hints)
    if hints.counts:
        raise lines.error(1, "a protograph is a table of edge counts, with rows of one length; for a code, use --code")
    if is_quasi_cyclic(lines):
        _, _, size = header_of(lines)
        if hints.lift not in (None, size):
            raise lines.error(0, f"the header gives circulants of size {size}, not {hints.lift}; leave out --lift")
        return parse_quasi_cyclic(lines, text)
    lines.require_no_sums()
    try:
        return _as_hinted(parse_alist(lines) if is_full_alist(lines) else parse_row_lists(lines), hints)
    except NoAlist as error:
        if starts_like_an_alist(lines):
            raise InputError(f"{error}. If this is no alist, the file fits no format; {FORMATS}") from None
        raise InputError(f"it fits no format; {FORMATS}") from None
