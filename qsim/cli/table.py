"""Rows as a table for a screen of 100 columns."""

import textwrap
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from qsim.decoders.table import flags_of

Row = Mapping[str, object]

WIDTH = 100
_GAP = "  "
_SETTINGS = tuple(flag.name for flag in flags_of())
# Dropped if no row uses them
_OPTIONAL = ("M", "shares", "misses", "uncertainty", "punctured", "iterations", "smallest_core", *_SETTINGS)
_OF_SOME_KINDS = ("thresholds", "widening", "mapping", "page", "rber", "floor_share", "unsatisfied", "listed", "share")
# What tells curves apart, or belongs to a whole curve, and not to one of its points
_OF_CURVES = (
    "code", "code_id", "structure", "ensemble", "n", "m", "q", "channel", "M", "shares", "misses", "schedule",
    "iterations", "decoder", "channel_id", "thresholds", "mapping", "page", "mean", "p99", "p99_99", *_SETTINGS,
    "cores", "smallest_core", "complete_to", "words_tried", "words_to", "cpu", "vector_bits",
)  # fmt: skip
# What was asked for stays a column, even if it is the same in every row
_ANSWERS = (
    "eps", "fer", "fer_low", "fer_high", "method", "threshold", "size", "count", "complete", "agrees",
    "frames_per_second", "capacity", "vague", "missed", "runs",
)  # fmt: skip
_NUMBER_FORMATS = {
    **dict.fromkeys(("fer", "fer_low", "fer_high", "fer_bound", "ser", "chance"), ".3e"),
    **dict.fromkeys(("threshold", "capacity_limit", "uncertainty", "predicted", "simulated", "low", "high"), ".5f"),
    **dict.fromkeys(("frames_per_second", "symbols_per_second"), ",.0f"),
    "seconds": ".2f",
    "capacity": ".5f",
    "vague": ".4g",
    "missed": ".4g",
    "margin": ".3f",
    "widening": ".3f",
    "mean": ".2f",
    "floor_share": ".2f",
    "share": ".3f",
    "rber": ".4g",
    "misses": ".4g",
    "eps": ".12g",
}


def table_lines(rows: Sequence[Row], hidden: Collection[str] = ()) -> Iterator[str]:
    """What is the same in every row stands once above them. Rows that are still too wide go into groups by curve."""
    keys = [key for key in rows[0] if key not in hidden and not _is_unused(rows, key)]
    above = _keys_above(rows, keys)
    yield from _heading(rows[0], above)
    keys = [key for key in keys if key not in above]
    curve_keys = [key for key in keys if key in _OF_CURVES]
    if _fits(rows, keys) or not curve_keys:
        yield from _body(rows, keys)
        return
    curves: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    for row in rows:
        curves[tuple(row[key] for key in curve_keys)].append(row)
    for curve in curves.values():
        yield ""
        yield from _heading(curve[0], curve_keys)
        yield from _body(curve, [key for key in keys if key not in curve_keys])


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def _is_unused(rows: Sequence[Row], key: str) -> bool:
    unused = (None,) if key in _OF_SOME_KINDS else (None, 0) if key in _OPTIONAL else ()
    return all(row[key] in unused for row in rows)


def _keys_above(rows: Sequence[Row], keys: list[str]) -> list[str]:
    same = [key for key in keys if key not in _ANSWERS and all(row[key] == rows[0][key] for row in rows)]
    if len(rows) > 1 and len(same) < len(keys):
        return same
    # One row has everything in common with itself, and must keep some columns.
    return [] if _fits(rows, keys) else [key for key in keys if key in _OF_CURVES]


def _heading(row: Row, keys: list[str]) -> Iterator[str]:
    """As many pairs of a key and its value on each line as fit."""
    pairs = [f"{key}: {_cell(key, row[key])}" for key in keys if row[key] is not None]
    line: list[str] = []
    for pair in pairs:
        if line and len(_GAP.join([*line, pair])) > WIDTH:
            yield from _wrapped(_GAP.join(line), len(_GAP))
            line = []
        line.append(pair)
    yield from _wrapped(_GAP.join(line), len(_GAP))


def _body(rows: Sequence[Row], keys: list[str]) -> Iterator[str]:
    """Columns, in several blocks if they must be; or for one wide row, a line for each key."""
    if len(rows) == 1 and not _fits(rows, keys):
        indent = max(map(len, keys)) + len(_GAP)
        for key in keys:
            yield from _wrapped(key.ljust(indent) + _cell(key, rows[0][key]), indent)
        return
    count = len(keys)
    while count > 2 and not _fits(rows, keys[:count]):
        count -= 1
    yield from _columns(rows, keys[:count])
    if count < len(keys):
        yield ""
        yield from _body(rows, [keys[0], *keys[count:]])  # the first column again, to tell the rows by


def _wrapped(line: str, indent: int) -> list[str]:
    return textwrap.wrap(line, WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)


def _fits(rows: Sequence[Row], keys: list[str]) -> bool:
    return max(map(len, _columns(rows, keys)), default=0) <= WIDTH


def _columns(rows: Sequence[Row], keys: list[str]) -> list[str]:
    columns = []
    for key in keys:
        cells = [key, *(_cell(key, row[key]) for row in rows)]
        width = max(map(len, cells))
        is_text = any(isinstance(row[key], str) for row in rows)
        columns.append([text.ljust(width) if is_text else text.rjust(width) for text in cells])
    return [_GAP.join(line).rstrip() for line in zip(*columns, strict=True)]


def _cell(key: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if key == "eps" and isinstance(value, float) and f"{value:.10g}" != f"{value:.12g}" and value < 0.999:
        return f"{value:.6g}"  # nobody typed so many digits: it is a measured channel's own
    if isinstance(value, float):
        return format(value, _NUMBER_FORMATS.get(key, ".6g"))
    return "-" if value is None else printable(str(value))
