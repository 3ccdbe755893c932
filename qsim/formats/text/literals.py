"""Matrices written as source code: `H = [1 0; 0 1]` in MATLAB, or nested brackets in Python, JSON and C."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from qsim.formats.hints import Hints
from qsim.formats.lines import Lines, lines_of
from qsim.formats.text.brackets import Group, code_only, outermost_groups
from qsim.formats.variables import Variable, Variables
from qsim.support.errors import InputError
from qsim.support.files import numbered_lines

Row = tuple[int, str]  # the line on which it starts, and its text

_LOOK_BACK = 200  # characters before a literal, in which its name stands
_MAX_LITERALS = 10_000
_STARTS_WITH_NUMBER = re.compile(r"(?:[\s(\[{]|\.\.\.)*[-+]?\d")
_SEPARATORS = re.compile(r"(?:[\s,;]|\.\.\.)*")
_ROW_PIECE = re.compile(r"\.\.\..*\n|[;\n]|[^;\n.]+|\.")
_ASSIGNMENT = re.compile(
    r"""(?<![\w.])(?P<name>[A-Za-z_][\w.]*+)["']?
    (?P<sizes>(?:[ \t]*\[[^\[\]\n]*\])*)  # int H[2][4]
    (?:[ \t]*:[ \t]*[\w\[][\w.\[\], ;]*+(?==))?  # a type, as in H: list[int] =
    \s*+(?::?=|:|<-)(?>(?:\s|\.\.\.|\\)*)(?:new[ ][\w\[\] ]++)?\Z""",
    re.VERBOSE,
)
_CALLER = re.compile(r"(?<![\w.])[A-Za-z_][\w.]*+(?:\(\s*[\d*^ ]+\))?\Z")  # np.array, or GF(8)
# The calls that give their argument another type, and leave its entries alone. A capital marks a class.
_KEEPS_ENTRIES = re.compile(
    r"(.*\.)?(as)?(array|matrix|mat|tensor|gf|sparse|full|logical|double|single|u?int\d*|list|tuple|print|"
    r"(csr|csc|coo|lil)_(array|matrix)|(?!Transpose|Reverse)[A-Z]\w*)(\(.*\))?"
)
_RESHAPE = re.compile(r"\.reshape\(\s*\(?\s*(?P<height>-?\d{1,9})\s*,\s*(?P<width>\d{1,9})\s*\)?\s*\)")
_CONVERSION = re.compile(r"(?:\.(?:astype|toarray|tocsr|tocsc|tolist|copy)\([\w. \"]*\))*")
_OPERATION = re.compile(r"[ \t)]*(?:\.?'|\.[A-Za-z*^/]|[-+*/^@&|][ \t]*[\w(\[])|[(\[]")
_BARE_NUMBERS = re.compile(r"[\s,;]*[-+]?\d[-+\d\s,;.()\[\]{}]*")


class _Literal(NamedTuple):
    name: str  # empty if it has none
    group: Group
    whole: Group  # the same, or the outermost call around it
    sizes: list[int]  # those that are declared, as in C
    caller: str  # a call or an expression around it that may change it


def literals_in(text: str, hints: Hints) -> Variables | None:
    """None if the text holds no matrix in brackets."""
    if not any(bracket in text for bracket in "([{"):
        return None
    source = code_only(text)
    groups = outermost_groups(source)
    found = [each for each in _search(source, groups, is_inner=False) if _is_matrix(source, each, hints)]
    if not found:
        return None
    if len(found) > _MAX_LITERALS:
        raise InputError(f"it holds more than {_MAX_LITERALS:,} arrays; save the matrix alone")
    outside = _outside(source, [each.whole for each in found])
    _refuse_bare_numbers(source, groups)
    if not hints.arrays and hints.lift is None and all(each.name != "H" for each in found):
        _refuse_assignment(source, "H", 0, "H is computed here")
    names = _distinct_names(found)
    by_name = {name: _variable(source, each, name == each.name) for name, each in zip(names, found, strict=True)}
    unused = [f"line {number}" for number, line in numbered_lines(outside) if re.search(r"(?<![\w.])\d", line)]
    return Variables("source code", by_name, unused=unused)


def _search(source: str, groups: list[Group], is_inner: bool) -> Iterator[_Literal]:
    """The literals among these groups and inside them. `is_inner` says that they stand within other brackets."""
    for whole in groups:
        group, start, caller = _through_calls(source, whole)
        if _caller_of(source, group) or not _STARTS_WITH_NUMBER.match(source, group.start):
            yield from _search(source, whole.children, is_inner=True)
            continue
        before = source[max(0, start - _LOOK_BACK) : start]
        if named := _ASSIGNMENT.search(before):
            sizes = re.findall(r"\[([^\]]*)\]", named["sizes"])
            declared = [int(size) if re.fullmatch(r" *\d{1,9} *", size, re.ASCII) else 0 for size in sizes]
            yield _Literal(named["name"], group, whole, declared, caller)
        else:
            is_operand = is_inner or before.rstrip(" \t").endswith(tuple("-+*/^@~"))
            is_returned = before.rstrip().endswith("return") or source[start] == "{"
            yield _Literal("", group, whole, [], caller or ("an expression" if is_operand and not is_returned else ""))


def _through_calls(source: str, whole: Group) -> tuple[Group, int, str]:
    """The innermost first argument, where the outermost call's name starts, and a call that may change entries."""
    group, changing = whole, ""
    while (caller := _caller_of(source, group)) and source[group.start] == "(" and group.children:
        if source[group.start + 1 : group.children[0].start - len(_caller_of(source, group.children[0]))].strip():
            break
        if not _KEEPS_ENTRIES.fullmatch(caller):
            changing = f"{caller}()"
        elif _OPERATION.match(source, group.children[0].end):
            changing = "an expression"
        group = group.children[0]
    return group, whole.start - len(_caller_of(source, whole)), changing


def _caller_of(source: str, group: Group) -> str:
    """The name that the group calls or subscripts, if it does."""
    last = source[group.start - 1 : group.start]
    if source[group.start] == "{" or not (last.isalnum() or last in ("_", ")")):
        return ""
    found = _CALLER.search(source[max(0, group.start - _LOOK_BACK) : group.start])
    return found[0] if found else ""


def _is_matrix(source: str, literal: _Literal, hints: Hints) -> bool:
    """A list of one row is a setting, or a remark in brackets, unless it is asked for."""
    if literal.name == "H" or literal.name in hints.arrays or len(literal.sizes) > 1:
        return literal.group.is_closed or source[literal.group.start] != "(" or bool(literal.group.children)
    if _RESHAPE.match(source, literal.whole.end):
        return True
    group = _unwrapped(source, literal.group)
    if group.children:
        return not source[group.start + 1 : group.children[0].start].strip(" \t\n.")
    rows = _split_rows(source, group, at_line_ends=True)
    is_prose = any(re.search("[A-Za-z]{2}", text) for _, text in rows[:1])
    return len(rows) > 1 and not is_prose


def _unwrapped(source: str, group: Group) -> Group:
    """Without round brackets that only enclose another group."""
    while source[group.start] == "(" and len(group.children) == 1 and not "".join(group.gaps(source)).strip():
        group = group.children[0]
    return group


def _distinct_names(literals: list[_Literal]) -> list[str]:
    """Where several share a name, they are H(1), H(2) and so on."""
    names = [each.name or "matrix" for each in literals]
    counts = Counter(names)
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if counts[name] == 1 else f"{name}({seen[name]})")
    return distinct


def _variable(source: str, literal: _Literal, has_own_name: bool) -> Variable:
    def load() -> Lines:
        _refuse_changes(source, literal, has_own_name)
        lines = lines_of(_shaped_rows(source, literal))
        _check_declared_sizes(lines, literal)
        return lines

    try:
        rows = _shaped_rows(source, literal)
    except InputError:  # it still is a rival of the others, and says what is wrong if it is chosen
        return Variable(shape=(2, 2), load=load, shows_shape=False)
    width = max((len(_words(text)) for _, text in rows), default=0)
    return Variable(shape=(len(rows), width), load=load)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _shaped_rows(source: str, literal: _Literal) -> list[Row]:
    """A flat list is cut into rows of the width that a declaration or `reshape` gives."""
    group = _unwrapped(source, literal.group)
    rows = _rows(source, group)
    reshaped = _RESHAPE.match(source, literal.whole.end)
    if reshaped:
        width = int(reshaped["width"])
    else:
        width = literal.sizes[-1] if len(literal.sizes) == 2 and not group.children else 0
    if not width and len(rows) > 1 and _is_flat(source, group):
        raise InputError(
            f"line {group.line}: this array is flat, and its line breaks need not end its rows; put each row in "
            "brackets of its own, or declare both sizes"
        )
    if not width:
        return rows
    words = [(line, word) for line, text in rows for word in _words(text)]
    if len(words) % width or (reshaped and int(reshaped["height"]) not in (-1, len(words) // width)):
        raise InputError(f"line {group.line}: its {len(words)} numbers do not fill the stated shape; correct them")
    return [(words[k][0], " ".join(word for _, word in words[k : k + width])) for k in range(0, len(words), width)]


def _is_flat(source: str, group: Group) -> bool:
    """Only in MATLAB's square brackets does the end of a line end a row, and there nobody puts a comma before it."""
    inside = source[group.start + 1 : group.end - 1]
    has_own_rows = bool(group.children) or ";" in inside
    return not has_own_rows and (source[group.start] != "[" or re.search(r",[ \t]*\n\s*\S", inside) is not None)


def _rows(source: str, group: Group) -> list[Row]:
    if not group.is_closed:
        raise InputError(
            f"line {group.line}: the bracket here is never closed; correct it, or copy the file again if it is cut off"
        )
    if not group.children:
        return _split_rows(source, group, at_line_ends=True)
    gaps = list(group.gaps(source))
    for gap, child in zip(gaps, [*group.children, group.children[-1]], strict=True):
        if not _SEPARATORS.fullmatch(gap):
            raise InputError(f"line {child.line}: {gap.strip()[:30]!r} stands between the rows' brackets; correct it")
    between = [";" in gap for gap in gaps[1:-1]]
    rows = [_split_rows(source, child, at_line_ends=False) for child in group.children]
    if any(between) != all(between or [False]) or any(child.children for child in group.children):
        raise InputError(f"line {group.line}: this array has blocks or three dimensions; save a plain matrix")
    if any(len(each) != 1 for each in rows):
        raise InputError(f"line {group.line}: this array has blocks or empty rows; save a plain matrix")
    return [row for (row,) in rows]


def _split_rows(source: str, group: Group, at_line_ends: bool) -> list[Row]:
    """A semicolon ends a row. So does the end of a line, in brackets that hold the whole matrix."""
    rows: list[Row] = []
    pieces: list[str] = []
    line = first_line = group.line
    for piece in [*_ROW_PIECE.findall(source, group.start + 1, group.end - group.is_closed), ";"]:
        if piece == ";" or (piece == "\n" and at_line_ends):
            if text := "".join(pieces).strip(", \t"):
                rows.append((first_line, text))
            pieces = []
        elif pieces or piece.strip():
            first_line = first_line if pieces else line
            pieces.append(" " if piece.endswith("\n") else piece)
        line += piece.endswith("\n")
    return rows


def _check_declared_sizes(lines: Lines, literal: _Literal) -> None:
    """C would fill up with zeros, which is hardly what is meant."""
    if len(literal.sizes) != 2:
        return
    for declared, found, noun in zip(literal.sizes, (len(lines), lines.widths.max()), ("rows", "columns"), strict=True):
        if declared not in (0, found):
            raise lines.error(0, f"{literal.name} is declared with {declared} {noun}, but has {found}; correct it")


def _refuse_changes(source: str, literal: _Literal, has_own_name: bool) -> None:
    """A transpose, arithmetic or a later assignment would make the matrix another one."""
    end = literal.whole.end
    for harmless in _RESHAPE, _CONVERSION:
        if found := harmless.match(source, end):
            end = found.end()
    if literal.caller:
        raise _runs_no_code(source, literal.whole.start, f"the matrix is changed here by {literal.caller}")
    if _OPERATION.match(source, end):
        raise _runs_no_code(source, end, "the matrix is changed here")
    if has_own_name:
        _refuse_assignment(source, literal.name, end, "the matrix is changed here")


def _refuse_assignment(source: str, name: str, start: int, what: str) -> None:
    target = rf"(?:^|;)[ \t]*{re.escape(name)}[ \t]*"
    assignment = r"(?:[(\[][^=;\n]{0,200}[)\]])?[ \t]*(?:[-+*^|]?=(?!=)|<-)"
    growth = r"\.(?:append|extend|insert|pop|remove|reverse)\("
    if found := re.compile(rf"{target}(?:{assignment}|{growth})", re.MULTILINE).search(source, start):
        raise _runs_no_code(source, found.end(), what)


def _runs_no_code(source: str, at: int, what: str) -> InputError:
    line = source.count("\n", 0, at) + 1
    return InputError(f"line {line}: {what}, and qsim runs no code; save the finished matrix")


def _outside(source: str, groups: list[Group]) -> str:
    """The source without these groups, on the same lines."""
    parts, at = [], 0
    for group in groups:
        parts += [source[at : group.start], "_", "\n" * source.count("\n", group.start, group.end)]
        at = group.end
    return "".join([*parts, source[at:]])


def _refuse_bare_numbers(source: str, groups: list[Group]) -> None:
    """A line of numbers that is in no brackets, or in no statement, is a row that has slipped out of its matrix."""
    whole_lines = [group for group in groups if source.find("\n", group.start, group.end) >= 0 or group.children]
    for number, line in numbered_lines(_outside(source, whole_lines)):
        if _BARE_NUMBERS.fullmatch(line.lstrip(" \t([{")):
            raise InputError(f"line {number}: these numbers stand outside the matrix's brackets; move or remove them")
