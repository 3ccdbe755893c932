"""qsim sweep"""

from argparse import Namespace
from typing import Any

import qsim
from qsim.cli import flags, measuring, values


def add_parser(commands: Any) -> None:
    example = "sweep --ensemble 3,6 --n 1024,4096 --q 8 --M 4 --eps 0.52:0.6:0.01 --max-time 1m -o results.h5"
    parser = measuring.add_command(commands, "sweep", run, "simulate error rates over a grid of points", example)
    flags.add_schedule(flags.add_decoder(parser))
    group = measuring.add_run(parser, "time that ends this run, such as 90s or 8h")
    group.add_argument(
        "--max-errors", type=values.whole, metavar="E", help="frame errors that end a point (default 100)"
    )
    group.add_argument("--max-frames", type=values.whole, metavar="F", help="frames that end a point, such as 1e9")
    group.add_argument("--keep-failures", type=values.whole, metavar="K", help="failed frames to keep for each point")


def run(arguments: Namespace) -> None:
    measuring.measure(qsim.run_sweep, arguments, "max_errors", "max_frames", "keep_failures")
