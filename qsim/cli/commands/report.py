"""qsim report"""

from argparse import Namespace
from typing import Any

import qsim
from qsim.cli import flags
from qsim.cli.output import print_points, print_rows
from qsim.decoders.table import flags_of

POINT_KEYS = tuple(dict.fromkeys((
    "code", "n", "q", "channel", "M", "shares", "eps", "schedule", "iterations", "decoder", "budget", "code_id",
    "channel_id", "misses", "thresholds", "mapping", "page", *(flag.name for flag in flags_of()),
)))  # fmt: skip


def add_parser(commands: Any) -> None:
    parser = flags.add_command(
        commands, "report", run, "print the points of results files", "report results.h5 --format csv"
    )
    parser.add_argument("files", nargs="+", metavar="RESULTS.h5", help="may be in use by a sweep")
    parser.add_argument(
        "--histogram",
        choices=("unresolved", "iterations"),
        help="count failed frames by their unresolved symbols, or all by their iterations, with percentiles",
    )
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    if arguments.histogram is None:
        print_points(qsim.report(arguments.files), arguments.format)
    else:
        print_rows(_histogram_rows(arguments.files, arguments.histogram), arguments.format)


def _histogram_rows(files: list[str], kind: str) -> list[dict[str, object]]:
    from qsim.reports.latency import latency_rows
    from qsim.reports.loading import combined
    from qsim.results.points import pooled

    points = pooled(combined(files).records.values(), by_schedule=kind == "iterations")
    rows = []
    for point, reported in zip(points, qsim.report(points), strict=True):
        names = {key: reported[key] for key in POINT_KEYS}
        if kind == "unresolved":
            rows += [
                {**names, "unresolved": size, "frames": count} for size, count in point.unresolved_histogram.items()
            ]
        else:
            rows += [names | row for row in latency_rows(point)]
    return rows
