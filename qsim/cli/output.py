"""Printing rows as a table, CSV or JSON."""

import csv
import json
import sys
import textwrap
from collections import defaultdict
from collections.abc import Collection, Sequence

from qsim.cli.table import WIDTH, Row, printable, table_lines
from qsim.decoders.table import DECODERS, USUAL, flags_of

# The columns of a table: those that name a curve, and then those of its kind of row
_NAMES = (
    "code",
    "code_id",
    "n",
    "m",
    "q",
    "channel",
    "M",
    "shares",
    "misses",
    "thresholds",
    "mapping",
    "page",
    "channel_id",
)
_HASHES = {
    "code_id": ("code", "q"),
    "channel_id": ("q", "channel", "M", "shares", "misses", "thresholds", "mapping", "page"),
}  # and the names that they stand behind
_COLUMNS = {
    "sweep": "eps widening rber frames frame_errors undecided undetected fer fer_low fer_high ser seconds target",
    "floor": "cores smallest_core complete_to words_tried words_to "
    "eps widening rber fer fer_low fer_high fer_bound floor_share method runs frame_errors",
    "target": "cores smallest_core complete_to words_tried words_to "
    "target_fer eps eps_low eps_high widening fer_bound floor_share method runs",
}


def print_rows(
    rows: Sequence[Row], style: str | None, hidden: Collection[str] = (), names_decoder: bool = False
) -> None:
    """`hidden` names the keys that a table leaves out, to stay narrow. It leaves out the usual decoder too."""
    if style == "json":
        print(json.dumps(rows, indent=1, allow_nan=False))
    elif rows and style == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(rows[0].keys())
        writer.writerows(map(_csv_cell, row.values()) for row in rows)
    elif rows:
        is_usual = all(row.get("decoder") == USUAL for row in rows) and not names_decoder
        print(*table_lines(rows, [*hidden, *_needless_hashes(rows), *["decoder"] * is_usual]), sep="\n")


def print_points(rows: Sequence[Row], style: str | None) -> None:
    """Rows of `qsim.report`. A table shows sweeps, floors and targets apart, and remarks below their rows."""
    if style in ("csv", "json"):
        print_rows(rows, style)
        return
    tables: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if row.get("target_fer"):
            tables["target"].append({**row, "eps": float(f"{row['eps']:.6g}")})  # it is solved for to six digits
        else:
            tables["sweep" if row.get("cores") is None else "floor"].append(row)
    for k, (kind, table) in enumerate(tables.items()):
        if k:
            print()
        settings = *(flag.name for flag in flags_of()), "schedule", "iterations"
        keys = [key for key in (*_NAMES, "decoder", *settings, *_COLUMNS[kind].split()) if key in table[0]]
        names_decoder = any(row["decoder"] != USUAL for row in rows)
        print_rows([{key: row[key] for key in keys} for row in table], None, _needless_keys(rows), names_decoder)
        _print_remarks(table, "warning", "!")
        _print_remarks(table, "note", "Note:")


def _needless_keys(rows: Sequence[Row]) -> list[str]:
    """Settings that are the usual ones in every row, and counts that none of these decoders has."""
    decoders = [DECODERS[str(row["decoder"])]() for row in rows]
    keys = [
        flag.name
        for flag in flags_of()
        if all(row[flag.name] == usual.settings.get(flag.name) for row, usual in zip(rows, decoders, strict=True))
    ]
    if not any(row.get("iterations") or row.get("schedule") == "flooding" for row in rows):
        keys += ["schedule", "iterations"]
    counts = {key for each in DECODERS.values() for key in each.own_counts}
    return [*keys, *counts.difference(*(each.own_counts for each in decoders))]


def _needless_hashes(rows: Sequence[Row]) -> list[str]:
    """A table shows a hash only where two codes, or two channels, would otherwise look alike."""

    def distinct(*keys: str) -> int:
        return len({tuple(row.get(key) for key in keys) for row in rows})

    return [digest for digest, names in _HASHES.items() if distinct(*names) == distinct(digest, *names)]


def _print_remarks(rows: Sequence[Row], key: str, mark: str) -> None:
    """Each text under this key once for each curve, with the eps that it is about."""
    places: dict[tuple[str, object], list[str]] = defaultdict(list)
    for row in rows:
        if row.get(key):
            curve = ", ".join([str(row["code"]), *(f"{key} = {row[key]}" for key in ("M", "thresholds") if row[key])])
            places[curve, row[key]].append(str(row["eps"]))
    for (curve, remark), eps in places.items():
        print_wrapped(f"{mark} {curve}, eps {', '.join(eps)}: {remark}")


def print_wrapped(text: str) -> None:
    print(textwrap.fill(printable(text), WIDTH, subsequent_indent="  "))


def _csv_cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if not isinstance(value, str):
        return value
    is_like_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + printable(value) if is_like_formula else printable(value)
