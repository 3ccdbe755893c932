"""qsim design"""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.output import print_rows


def add_parser(commands: Any) -> None:
    summary = "find the degree distribution with the highest threshold"
    parser = flags.add_command(commands, "design", run, summary, "design --q 8 --M 4 --rate 0.5 --max-degree 12")
    group = parser.add_argument_group("code")
    group.add_argument("--rate", type=values.fraction, required=True, metavar="R", help="such as 0.5 or 8/9")
    group.add_argument("--max-degree", type=values.whole, default=12, metavar="D", help="of a symbol (default 12)")
    group.add_argument(
        "--max-degree2", type=values.fraction, metavar="F", help="the largest fraction of symbols with degree 2"
    )
    flags.add_field(group)
    flags.add_channel(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    options = flags.given(arguments, "max_degree2", "poly")
    channels = selection.channels(arguments, [arguments.q])
    rows = [_row(qsim.design(channel, arguments.rate, arguments.max_degree, **options)) for channel in channels]
    print_rows(rows, arguments.format)


def _row(found: qsim.Threshold) -> dict[str, object]:
    from qsim.model.channel.text import channel_keys
    from qsim.model.shares import format_shares

    return {
        **channel_keys(found.channel),
        "lambda": format_shares(found.ensemble.lam),
        "rho": format_shares(found.ensemble.rho),
        "rate": found.ensemble.rate,
        "model": found.model,
        "threshold": found.threshold,
        "uncertainty": found.uncertainty,
        "capacity_limit": found.capacity_limit,
    }
