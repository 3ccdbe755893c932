"""The results file's layout in HDF5, which docs/results-file.md describes."""

import functools
import importlib.metadata
import json
import platform
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import h5py
import numpy as np

from qsim.model.channel.base import has_only_subspaces
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.model.protograph import AnyEnsemble, Protograph
from qsim.results.additions import replace_table
from qsim.results.channels import channel_from_json, channel_to_json
from qsim.results.decoders import decoder_cells, decoder_in, rows_of
from qsim.results.floor_layout import floor_tables, read_floors
from qsim.results.floor_record import FloorRecord
from qsim.results.record import Record
from qsim.results.tally import Tally
from qsim.results.task import Task
from qsim.support.errors import InputError
from qsim.version import VERSION

FORMAT, FORMAT_VERSION = "qsim-results", 5
_FLOORS = "qsim-floors"

_TEXT = h5py.string_dtype()
_POINT = np.dtype([
    ("code", _TEXT), ("n", "<u8"), ("q", "<u8"), ("channel", _TEXT), ("eps", "<f8"), ("schedule", _TEXT),
    ("iterations", "<u8"), ("kernel", _TEXT), ("seed", "<u8"), ("max_errors", "<u8"), ("max_frames", "<u8"),
    ("batches", "<u8"), ("frames", "<u8"), ("frame_errors", "<u8"), ("symbol_errors", "<u8"), ("seconds", "<f8"),
    ("qsim_version", _TEXT), ("budget", "<u8"), ("undecided", "<u8"), ("inexact", "<u8"), ("decoder", _TEXT),
    ("undetected", "<u8"), ("settings", _TEXT),
])  # fmt: skip
_BIN = np.dtype([("point", "<u4"), ("value", "<u4"), ("frames", "<u8")])
_CODE_ARRAYS = ("row_start", "columns", "labels", "punctured")
_FAILURE_PARTS = ("received", "decoded", "scrambler", "read_low", "read_high")
_HISTOGRAMS = ("unresolved", "iterations", "failed_iterations")


AnyRecord = Record | FloorRecord


def write_records(file: h5py.File, records: Sequence[AnyRecord]) -> None:
    """Writes into an empty file, or over an earlier state of the same records."""
    if any(isinstance(record, FloorRecord) for record in records) and not _has_floors(file):
        if "floors" in file:
            raise InputError("it has an item floors of your own, where qsim keeps floor runs; rename it")
        file.create_group("floors").attrs["format"] = _FLOORS
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, versions=_versions())
    codes = file.require_group("codes")
    file.require_group("failures")
    for code in dict.fromkeys(each.code if isinstance(each, FloorRecord) else each.task.code for each in records):
        if code.digest not in codes:
            _write_code(codes.create_group(code.digest), code)
    for name, values in tables(records):
        replace_table(file, name, values)


def _has_floors(file: h5py.File) -> bool:
    is_here = isinstance(file.get("floors", getlink=True), h5py.HardLink)
    return is_here and str(file["floors"].attrs.get("format")) == _FLOORS


def tables(records: Sequence[AnyRecord]) -> Iterator[tuple[str, np.ndarray]]:
    """The datasets that every save replaces."""
    yield from _point_tables([record for record in records if isinstance(record, Record)])
    if floors := [record for record in records if isinstance(record, FloorRecord)]:
        counts = [count for floor in floors for count in floor.counts.values()]
        for name, values in (*_point_tables(counts), *floor_tables(floors)):
            yield f"floors/{name}", values


def _point_tables(records: Sequence[Record]) -> Iterator[tuple[str, np.ndarray]]:
    yield "points", np.array([_point_row(record) for record in records], _POINT)
    for name in _HISTOGRAMS:
        bins = [(k, *item) for k, record in enumerate(records) for item in sorted(getattr(record.tally, name).items())]
        yield f"histograms/{name}", np.array(bins, _BIN)
    for k, record in enumerate(records):
        if record.tally.failures:
            for name, part in zip(_FAILURE_PARTS, np.stack(record.tally.failures, axis=1), strict=False):
                yield f"failures/{k}/{name}", part


def read_records(file: h5py.File) -> list[AnyRecord]:
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"it has format version {file.attrs['format_version']}, from a newer qsim; upgrade qsim")
    code_of = functools.cache(lambda digest: _read_code(file["codes"][digest], digest))
    records: list[AnyRecord] = [*_read_points(file, code_of)]
    if _has_floors(file):
        records += read_floors(file["floors"], code_of, _read_points(file["floors"], code_of))
    return records


def _read_points(file: h5py.Group, code_of: Callable[[str], Code]) -> list[Record]:
    histograms: dict[tuple[int, str], Counter[int]] = defaultdict(Counter)
    for name in _HISTOGRAMS[: 2 + ("settings" in file["points"].dtype.names)]:  # the last came with format 5
        for k, value, frames in file[f"histograms/{name}"][()].tolist():
            histograms[k, name][value] = frames
    records = []
    for k, row in enumerate(rows_of(file["points"])):
        tally = Tally(
            frames=row["frames"],
            unresolved=histograms[k, "unresolved"],
            iterations=histograms[k, "iterations"],
            failed_iterations=histograms[k, "failed_iterations"],
            seconds=row["seconds"],
            failures=_read_failures(file, k),
            undecided=row.get("undecided", 0),
            inexact=row["inexact"] if "inexact" in row else _most_inexact(row),
            undetected=row.get("undetected", 0),
        )
        if (tally.frame_errors, tally.symbol_errors) != (row["frame_errors"], row["symbol_errors"]):
            raise ValueError(f"the counts of point {k} contradict its histogram")
        records.append(_record(row, code_of(row["code"]), tally))
    return records


def _most_inexact(row: dict[str, Any]) -> int:
    """Format 3 does not say how often a search was cut short. Where elimination alone decides, there was none."""
    had_search = row.get("budget") and not has_only_subspaces(channel_from_json(row["channel"]))
    return row["frame_errors"] if had_search else 0


def _read_failures(file: h5py.Group, point: int) -> tuple[np.ndarray, ...]:
    failures = file.get("failures", ())
    if f"{point}/received" not in failures:
        return ()
    parts = [failures[f"{point}/{name}"] for name in _FAILURE_PARTS if f"{point}/{name}" in failures]
    return tuple(np.stack(parts, axis=1))


def _record(row: dict[str, Any], code: Code, tally: Tally) -> Record:
    return Record(
        task=Task(code, channel_from_json(row["channel"]), row["eps"], decoder_in(row)),
        seed=row["seed"],
        kernel=row["kernel"],
        max_errors=row["max_errors"],
        max_frames=row["max_frames"] or None,
        batches=row["batches"],
        tally=tally,
        version=row["qsim_version"],
    )


def _point_row(record: Record) -> tuple[Any, ...]:
    task, tally = record.task, record.tally
    cells = {
        "code": task.code.digest,
        "n": task.code.n,
        "q": task.code.q,
        "channel": channel_to_json(task.channel),
        "eps": task.eps,
        **decoder_cells(task.decoder),
        "kernel": record.kernel,
        "seed": record.seed,
        "max_errors": record.max_errors,
        "max_frames": record.max_frames or 0,
        "batches": record.batches,
        "frames": tally.frames,
        "frame_errors": tally.frame_errors,
        "symbol_errors": tally.symbol_errors,
        "seconds": tally.seconds,
        "qsim_version": record.version,
        "undecided": tally.undecided,
        "inexact": tally.inexact,
        "undetected": tally.undetected,
    }
    return tuple(cells[name] for name in _POINT.names or ())


def _write_code(group: h5py.Group, code: Code) -> None:
    name = code.name.encode(errors="replace").decode().replace("\0", "?")
    group.attrs.update(name=name, n=code.n, m=code.m, q=code.q, poly=code.field.poly)
    if code.ensemble is not None:
        group.attrs["ensemble"] = _ensemble_to_json(code.ensemble)
    for part in _CODE_ARRAYS:
        group[part] = getattr(code, part)


def _read_code(group: h5py.Group, digest: str) -> Code:
    about = group.attrs
    code = Code(
        Field(about["q"], about["poly"]),
        about["n"],
        **{part: group[part][()] for part in _CODE_ARRAYS},
        name=about["name"],
        ensemble=_ensemble_from_json(about["ensemble"]) if "ensemble" in about else None,
    )
    if code.digest != digest:
        raise ValueError(f"the code {code.name!r} does not match its hash")
    return code


def _ensemble_to_json(ensemble: AnyEnsemble) -> str:
    settings = {key: value for key, value in vars(ensemble).items() if value is not None}
    if isinstance(ensemble, Ensemble):
        settings["lambda"] = settings.pop("lam")
    return json.dumps(settings)


def _ensemble_from_json(text: str) -> AnyEnsemble:
    settings = json.loads(text)
    return Ensemble(settings.pop("lambda"), **settings) if "lambda" in settings else Protograph(**settings)


@functools.cache
def _versions() -> str:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "numba", "h5py")}
    return json.dumps({"qsim": VERSION, "python": platform.python_version(), **libraries})
