"""Octave's own text format, which `save` writes by default. Its sizes stand in comments."""

import functools
import re

import numpy as np

from qsim.formats.lines import read_lines
from qsim.formats.matrix import Matrix, check_header, check_indices, locator
from qsim.formats.variables import Variable, Variables
from qsim.support.errors import InputError

_VARIABLE = re.compile(
    r"^[#%][ \t]+name:[ \t]+(\S+)\s*\n[#%][ \t]+type:[ \t]+(?:global[ \t]+)?(.*?)[ \t]*$", re.MULTILINE
)
_SIZE = re.compile(
    r"^[#%][ \t]+(rows|columns|nnz):[ \t]+(\d{1,12})|^[#%][ \t]+ndims:[ \t]+\d+\s+([\d \t]{1,99})", re.MULTILINE
)
_PLAIN = re.compile(r"(sparse |float |u?int\d+ )?(bool )?matrix")
_SCALAR = re.compile(r"(float |u?int\d+ )?scalar|bool")


def is_octave(text: str) -> bool:
    return "name:" in text and _VARIABLE.search(text) is not None


def octave_variables(text: str) -> Variables:
    heads = list(_VARIABLE.finditer(text))
    variables: dict[str, Variable] = {}
    for head, end in zip(heads, [*(each.start() for each in heads[1:]), len(text)], strict=True):
        name, kind = head[1], " ".join(head[2].split())
        if name == "H" and name in variables:
            raise InputError("it holds several matrices named H; save the parity-check matrix alone")
        if name in variables:  # a struct's fields and a cell's elements may share a name
            name += f"({len(variables) + 1})"
        if _PLAIN.fullmatch(kind) or _SCALAR.fullmatch(kind):
            shape, sizes = _sizes(text[head.end() : min(end, head.end() + 1000)], is_scalar="matrix" not in kind)
            variables[name] = Variable(shape, functools.partial(_matrix, text, head.end(), end, shape, sizes))
        elif "matrix" in kind or kind in ("galois", "class", "object") or name == "punctured":
            variables[name] = Variable(None)
    return Variables("Octave text", variables)


def _sizes(body: str, is_scalar: bool) -> tuple[tuple[int, ...], dict[str, int]]:
    """The shape, and the sizes that the comments state by name."""
    if is_scalar:
        return (1, 1), {"rows": 1, "columns": 1}
    stated = _SIZE.findall(body)
    sizes = {key: int(value) for key, value, _ in stated if key}
    listed: list[str] = next((dimensions.split() for *_, dimensions in stated if dimensions), [])
    if len(listed) > 1:
        return tuple(map(int, listed)), sizes
    return (sizes.get("rows", 0), sizes.get("columns", 0)), sizes


def _matrix(text: str, start: int, stop: int, shape: tuple[int, ...], sizes: dict[str, int]) -> Matrix:
    m, n = shape
    above = text.count("\n", 0, start)
    lines = read_lines("\n" * above + text[start:stop])  # so that lines keep their numbers
    lines.require_no_sums()
    check_header(lines, 0, n, m, sizes.get("nnz", 0))
    if "nnz" in sizes:
        rows, columns, labels = lines.grid(0, sizes["nnz"], 3, "the entries").T
        owners = np.arange(len(rows))
        check_indices(lines, rows, owners, "row", 1, m)
        check_indices(lines, columns, owners, "column", 1, n)
        rows, columns, end = rows - 1, columns - 1, len(rows)
    elif "rows" in sizes:
        labels, end = lines.grid(0, m, n, "the matrix").ravel(), m
        rows, columns = np.divmod(np.arange(m * n), n)
        owners = rows
    else:  # the sizes, and then an entry a line, column by column
        labels, end = lines.grid(1, m * n, 1, "the entries")[:, 0], m * n + 1
        columns, rows = np.divmod(np.arange(m * n), m)
        owners = np.arange(1, end)
    lines.require_end(end)
    real = labels != 0
    entries = rows[real], columns[real], labels[real], locator(lines, owners[real])
    return Matrix("", n, m, *entries, dense="nnz" not in sizes, unused=lines.skipped())
