"""Results as flat rows."""

from __future__ import annotations

import math
from collections.abc import Iterable

from qsim.decoders.table import flags_of
from qsim.floors.floor import Floor
from qsim.reports.loading import points_of
from qsim.results.channels import channel_digest, channel_keys, further_keys
from qsim.results.points import Point
from qsim.support.files import PathLike


def report(source: PathLike | Iterable[PathLike | Point | Floor]) -> list[dict[str, object]]:
    """Give results as flat rows, as `qsim report` prints them.

    Parameters
    ----------
    source : path, or iterable of path, Point and Floor
        Results files, or what `run_sweep`, `estimate_floor` and `load` return.

    Returns
    -------
    list of dict
        One for each point, with the keys `code`, `n`, `m`, `q`, `channel`, `M`, `eps`, `frames`, `frame_errors`, `fer`,
        `fer_low`, `fer_high` and more. Beside floors, all rows have the keys of both kinds, and `method` tells a count
        from an estimate.

    Examples
    --------
    >>> row, = qsim.report(qsim.run_sweep(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), eps=1))
    >>> row["channel"], row["fer"]
    ('qpec', 1.0)
    """
    rows = [_floor_row(each) if isinstance(each, Floor) else _point_row(each) for each in points_of(source)]
    keys = dict.fromkeys(key for row in rows for key in row)
    return [{**keys, "method": "counted", **row} for row in rows] if "method" in keys else rows


def _names(point: Point | Floor) -> dict[str, object]:
    code = point.code
    return {"code": code.name, "n": code.n, "m": code.m, **channel_keys(point.channel), "eps": point.eps}


def _own_settings(point: Point | Floor) -> dict[str, object]:
    """Every row has those of every decoder and channel, so that all have the same keys."""
    return {flag.name: point.settings.get(flag.name) for flag in flags_of()} | further_keys(point.channel, point.eps)


def _point_row(point: Point) -> dict[str, object]:
    (fer_low, fer_high), (ser_low, ser_high) = point.fer_interval, point.ser_interval
    return {
        **_names(point),
        "frames": point.frames,
        "frame_errors": point.frame_errors,
        "symbol_errors": point.symbol_errors,
        "fer": point.fer if point.frames else None,
        "fer_low": fer_low,
        "fer_high": fer_high,
        "ser": point.ser if point.frames else None,
        "ser_low": ser_low,
        "ser_high": ser_high,
        "seconds": point.seconds,
        "target": point.target or "not met",
        "schedule": point.schedule,
        "iterations": point.iterations,
        "code_id": point.code.digest,
        "decoder": point.decoder,
        "budget": point.budget,
        "undecided": point.undecided,
        "inexact": point.inexact,
        "channel_id": channel_digest(point.channel),
        "misses": point.channel.misses,
        "undetected": point.undetected,
        **_own_settings(point),
    }


def _floor_row(floor: Floor) -> dict[str, object]:
    count = floor.count
    fer_low, fer_high = floor.fer_interval
    return {
        **_names(floor),
        "fer": None if math.isnan(floor.fer) else floor.fer,
        "fer_low": fer_low,
        "fer_high": None if math.isnan(fer_high) else fer_high,
        "fer_bound": floor.fer_bound,
        "cores": floor.cores,
        "smallest_core": floor.smallest_core,
        "method": floor.method,
        "target_fer": floor.target_fer,
        "eps_low": floor.eps_low,
        "eps_high": floor.eps_high,
        "runs": floor.runs,
        "frames": count and count.frames,
        "frame_errors": count and count.frame_errors,
        "seconds": floor.seconds,
        "code_id": floor.code.digest,
        "warning": floor.warning,
        "complete_to": floor.complete_to,
        "note": floor.note,
        "decoder": floor.decoder,
        "channel_id": channel_digest(floor.channel),
        "misses": floor.channel.misses,
        "budget": floor.budget,
        "undecided": count.undecided if count and floor.budget else None,
        "words_tried": floor.words_tried,
        "words_to": floor.words_to,
        **_own_settings(floor),
        "floor_share": floor.floor_share,
        "schedule": floor.settings.get("schedule") if floor.settings.get("iterations") else None,
        "iterations": floor.settings.get("iterations"),
    }
