"""The tables of floor runs in a results file."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import h5py
import numpy as np
from numpy.lib.recfunctions import require_fields

from qsim.model.code import Code
from qsim.results.channels import channel_from_json, channel_to_json
from qsim.results.decoders import decoder_cells, decoder_in, rows_of
from qsim.results.floor_record import ENTRY, RATE, FloorRecord, SearchPlace, SplittingRun, WeightedBatch
from qsim.results.record import Record

_TEXT = h5py.string_dtype()
_CURVE = np.dtype([
    ("code", _TEXT), ("channel", _TEXT), ("seed", "<u8"), ("targets", _TEXT), ("searches", "<u8"),
    ("search_seconds", "<f8"), ("combed", _TEXT), ("qsim_version", _TEXT), ("decoder", _TEXT), ("budget", "<u8"),
    ("word_searches", "<u8"), ("words_tried", "<u8"), ("words_to", "<u8"), ("settings", _TEXT),
])  # fmt: skip
_CORE = np.dtype([("entries", "<u4"), ("found", "<f8"), ("hits", "<u4")])
_RUN = np.dtype([("number", "<u8"), ("frames", "<u8"), ("seconds", "<f8"), ("levels", "<u8")])
_BATCH = np.dtype([
    ("number", "<u8"), ("eps", "<f8"), ("frames", "<u8"), ("seconds", "<f8"), ("age", "<f8"), ("failures", "<u8"),
    ("total", "<f8"), ("squares", "<f8"), ("largest", "<f8"),
])  # fmt: skip
_CLASS = np.dtype([("batch", "<u8"), ("symbols", "<u4"), ("unsatisfied", "<u4"), ("total", "<f8")])


def floor_tables(floors: Sequence[FloorRecord]) -> Iterator[tuple[str, np.ndarray]]:
    """Each table with its path inside the group `floors`."""
    yield "curves", np.array([_curve_row(floor) for floor in floors], _CURVE)
    for k, floor in enumerate(floors):
        cores = [(len(core) // ENTRY.itemsize, found, floor.hits.get(core, 0)) for core, found in floor.cores.items()]
        runs = [(number, run.frames, run.seconds, len(run.rates)) for number, run in floor.runs.items()]
        yield f"{k}/cores", np.array(cores, _CORE)
        yield f"{k}/core_entries", np.frombuffer(b"".join(floor.cores), ENTRY)
        yield f"{k}/runs", np.array(runs, _RUN)
        yield f"{k}/levels", np.concatenate([np.zeros(0, RATE), *(run.rates for run in floor.runs.values())])
        if floor.batches:
            yield f"{k}/batches", np.array([(number, *batch[:-1]) for number, batch in floor.batches.items()], _BATCH)
            classes = [
                (number, *key, total) for number, batch in floor.batches.items() for key, total in batch.classes.items()
            ]
            yield f"{k}/classes", np.array(classes, _CLASS)


def _curve_row(floor: FloorRecord) -> tuple[object, ...]:
    cells = {
        "code": floor.code.digest,
        "channel": channel_to_json(floor.channel),
        "seed": floor.seed,
        "targets": json.dumps(floor.targets),
        "searches": floor.beam_jobs,
        "search_seconds": floor.search_seconds,
        "combed": json.dumps(floor.search_places),
        "qsim_version": floor.version,
        **decoder_cells(floor.decoder),
        "word_searches": floor.word_jobs,
        "words_tried": floor.words_tried,
        "words_to": floor.words_to,
    }
    return tuple(cells[name] for name in _CURVE.names or ())


def read_floors(group: h5py.Group, code_of: Callable[[str], Code], counts: list[Record]) -> Iterator[FloorRecord]:
    """`counts` are the records of plain counting, of all the curves."""
    for k, row in enumerate(rows_of(group["curves"])):
        code = code_of(row["code"])
        cores, hits = _read_cores(group[str(k)], code)
        floor = FloorRecord(
            code=code,
            channel=channel_from_json(row["channel"]),
            seed=row["seed"],
            targets=tuple(json.loads(row["targets"])),
            cores=cores,
            hits=hits,
            beam_jobs=row["searches"],
            search_seconds=row["search_seconds"],
            search_places={int(excess): SearchPlace(*place) for excess, place in json.loads(row["combed"]).items()},
            runs=_read_runs(group[str(k)]),
            batches=_read_batches(group[str(k)]),
            version=row["qsim_version"],
            decoder=decoder_in(row),
            word_jobs=row.get("word_searches", 0),  # from format 4 on
            words_tried=row.get("words_tried", 0),
            words_to=row.get("words_to", 0),
        )
        yield dataclasses.replace(floor, counts={each.task.eps: each for each in counts if floor.is_curve_of(each)})


def _read_cores(curve: h5py.Group, code: Code) -> tuple[dict[bytes, float], dict[bytes, int]]:
    """When each was found, and its hits, which format 2 lacks."""
    entries = curve["core_entries"][()].astype(ENTRY)
    symbols, values = np.divmod(entries, 256)
    if ((symbols >= code.n) | (values == 0) | (values >= code.q)).any():  # the kernels index by them unchecked
        raise ValueError(f"a core in {curve.name} does not fit its code")
    table = curve["cores"][()]
    cores = [np.sort(core).tobytes() for core in _pieces(entries, table["entries"])]
    hits = zip(cores, table["hits"].tolist(), strict=True) if "hits" in table.dtype.names else ()
    return dict(zip(cores, table["found"].tolist(), strict=True)), {core: count for core, count in hits if count}


def _read_runs(curve: h5py.Group) -> dict[int, SplittingRun]:
    table = curve["runs"][()]
    levels = require_fields(curve["levels"][()], RATE)  # before format 4, nothing was undecided
    rates = _pieces(levels, table["levels"])
    return {
        int(row["number"]): SplittingRun(frames=int(row["frames"]), seconds=float(row["seconds"]), rates=own)
        for row, own in zip(table, rates, strict=True)
    }


def _read_batches(curve: h5py.Group) -> dict[int, WeightedBatch]:
    if "batches" not in curve:
        return {}
    classes: dict[int, dict[tuple[int, int], float]] = defaultdict(dict)
    for number, symbols, unsatisfied, total in curve["classes"][()].tolist():
        classes[number][symbols, unsatisfied] = total
    return {number: WeightedBatch._make([*cells, classes[number]]) for number, *cells in curve["batches"][()].tolist()}


def _pieces(values: np.ndarray, lengths: np.ndarray) -> list[np.ndarray]:
    if lengths.sum() != len(values) or not lengths.all():
        raise ValueError("a table of lengths contradicts its data")
    return np.split(values, lengths.astype(np.int64).cumsum())[:-1]
