"""Results as flat rows."""

import math

from qsim.floors.floor import Floor
from qsim.model.channel.text import channel_keys
from qsim.reports.loading import Source, points_of
from qsim.results.points import Point


def report(source: Source) -> list[dict[str, object]]:
    """A flat row for each point, as `qsim report` prints it. `source` is a results file, or files or points.

    Beside floors, all rows have the keys of both kinds, and `method` tells a count from an estimate.
    """
    rows = [_floor_row(each) if isinstance(each, Floor) else _point_row(each) for each in points_of(source)]
    keys = dict.fromkeys(key for row in rows for key in row)
    return [{**keys, "method": "counted", **row} for row in rows] if "method" in keys else rows


def _names(point: Point | Floor) -> dict[str, object]:
    code = point.code
    return {"code": code.name, "n": code.n, "m": code.m, **channel_keys(point.channel), "eps": point.eps}


def _point_row(point: Point) -> dict[str, object]:
    (fer_low, fer_high), (ser_low, ser_high) = point.fer_interval, point.ser_interval
    return {
        **_names(point), "frames": point.frames, "frame_errors": point.frame_errors,
        "symbol_errors": point.symbol_errors, "fer": point.fer if point.frames else None, "fer_low": fer_low,
        "fer_high": fer_high, "ser": point.ser if point.frames else None, "ser_low": ser_low, "ser_high": ser_high,
        "seconds": point.seconds, "target": point.target or "not met", "schedule": point.schedule,
        "iterations": point.iterations, "code_id": point.code.digest,
    }  # fmt: skip


def _floor_row(floor: Floor) -> dict[str, object]:
    count, (fer_low, fer_high) = floor.count, floor.fer_interval
    return {
        **_names(floor), "fer": None if math.isnan(floor.fer) else floor.fer, "fer_low": fer_low, "fer_high": fer_high,
        "fer_bound": floor.fer_bound, "cores": floor.cores, "smallest_core": floor.smallest_core,
        "method": floor.method, "target_fer": floor.target_fer, "eps_low": floor.eps_low, "eps_high": floor.eps_high,
        "runs": floor.runs, "frames": count and count.frames, "frame_errors": count and count.frame_errors,
        "seconds": floor.seconds, "code_id": floor.code.digest, "warning": floor.warning,
    }  # fmt: skip
