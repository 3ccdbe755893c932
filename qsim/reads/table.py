"""A table of observed reads, with the columns level, candidates and count."""

import re
from collections.abc import Iterator

from qsim.model.channel.reads import Read, checked_read, refuse_misses
from qsim.model.field import MAX_Q, prime_power
from qsim.reads.sheets import Row, sheet_rows, whole_numbers
from qsim.support.errors import InputError
from qsim.support.files import PathLike

_HEADS = (
    re.compile(r"((stored|written|programmed) ?)?levels?"),
    re.compile(r"candidates?( ?(levels|set))?"),
    re.compile(r"counts?|reads"),
)
_ONE_NUMBER = re.compile(r"(\d+)([.,]0+)?")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE]\+?\d\d?")
_RANGE = re.compile(r"(\d{1,3}) ?(?:-|\u2013|\.\.) ?(\d{1,3})")


def read_table(path: PathLike, q: int | None) -> tuple[int, list[Read]]:
    """The field's size, and the reads."""
    rows = list(_data_rows(sheet_rows(path, lambda cells: _columns(cells) is not None)))
    if not rows:
        raise InputError("it holds no reads; write a line level,candidates,count and below it rows such as 3,2 3,120")
    counts = whole_numbers([(line, count) for line, (_, _, count) in rows], "count")
    has_decimal_comma = any("," in level for _, (level, _, _) in rows)
    reads = []
    for (line, (level, candidates, _)), count in zip(rows, counts, strict=True):
        try:
            if (stored := _one_level(level)) is None:
                raise InputError(f"the level {level[:30]!r} is not a whole number from 0; correct it")
            reads.append(checked_read(q or MAX_Q, stored, _candidates(candidates, has_decimal_comma), count))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    refuse_misses(reads, [f"line {line}" for line, _ in rows])
    if q is None:
        q = 1 + max(max(level, *candidates) for level, candidates, _ in reads)
        try:
            prime_power(q)
        except InputError as error:
            raise InputError(f"its levels reach {q - 1}, so some have no reads, or else: {error}") from None
    return q, reads


def _one_level(cell: str) -> int | None:
    """A spreadsheet may have given the column decimals or an exponent."""
    if _SCIENTIFIC.fullmatch(cell) and (value := float(cell.replace(",", "."))).is_integer():
        return int(value)
    return int(found[1][:20]) if (found := _ONE_NUMBER.fullmatch(cell)) else None


def _columns(cells: list[str]) -> list[int] | None:
    """Where a header has the three columns."""
    names = [re.sub(r"[\s_-]+", " ", cell.lower().partition("(")[0]).strip(" #") for cell in cells]
    found = [[k for k, name in enumerate(names) if head.fullmatch(name)] for head in _HEADS]
    return [places[0] for places in found] if all(len(places) == 1 for places in found) else None


def _data_rows(rows: list[Row]) -> Iterator[tuple[int, list[str]]]:
    header = next((k for k, (_, cells) in enumerate(rows) if _columns(cells)), None)
    if header is None:
        first = next(
            (k for k, (_, cells) in enumerate(rows) if sum(cell[:1].isdigit() for cell in cells) >= 2), len(rows)
        )
        filled = [[k for k, cell in enumerate(cells) if cell] for _, cells in rows[max(first - 1, 0) : first + 1]]
        if first < len(rows) and (len(filled[-1]) != 3 or (first and len(filled[0]) >= 3)):
            raise InputError(
                f"line {rows[max(first - 1, 0)][0]}: name the columns level, candidates and count in a line above"
            )
        columns, body = filled[-1] if filled else [], rows[first:]
        width = columns[-1] + 1 if columns else 0
    else:
        names, body = rows[header][1], rows[header + 1 :]
        columns, width = _columns(names) or [], max(k + 1 for k, name in enumerate(names) if name)
    for line, cells in body:
        own = [cells[k] if k < len(cells) else "" for k in columns]
        is_total = re.match(r"(grand )?(totals?|sum)\b", "".join(own[:2]).lower())
        is_remark = sum(map(bool, cells)) == 1 and not re.match(r"[\d{]", "".join(cells))
        if is_total or is_remark or not any(own) or _columns(cells) == columns:
            continue
        if any(cells[width:]):
            raise InputError(f"line {line}: it has more cells than the columns; put spaces between the candidates")
        yield line, own


def _candidates(text: str, has_decimal_comma: bool) -> list[int]:
    if (level := _one_level(text)) is not None and ("," not in text or has_decimal_comma):
        return [level]
    inner = text.strip("{}[]() ")
    if (span := _RANGE.fullmatch(inner)) and int(span[1]) < int(span[2]):
        return list(range(int(span[1]), int(span[2]) + 1))
    words = re.split(r"[\s,;|]+", inner)
    if not all(re.fullmatch(r"[0-9]{1,9}", word) for word in words) or len(set(map(int, words))) < len(words):
        raise InputError(
            f"cannot read the candidates {text[:30]!r}; list each once, as in 2 3 4, and keep the column as text in a "
            "spreadsheet"
        )
    return list(map(int, words))
