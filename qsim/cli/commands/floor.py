"""qsim floor"""

from argparse import SUPPRESS, Namespace
from typing import Any

import qsim
from qsim.cli import flags, measuring, values
from qsim.support.errors import InputError

# A sweep's flags are taken, unlisted, only to say why they do not apply: its sweep file may hold them.
_OF_LIMITS = ("max_errors", "max_frames", "keep_failures")


def add_parser(commands: Any) -> None:
    example = "floor --code code.alist --M 4 --eps 0.3:0.5:0.05 --target-fer 1e-15 -o results.h5"
    parser = measuring.add_command(commands, "floor", run, "estimate error rates that are too small to count", example)
    flags.add_schedule(flags.add_decoder(parser, "estimator"))
    group = measuring.add_run(parser, "time for this run (default 60s); more gives a better estimate")
    group.add_argument(
        "--target-fer", type=values.numbers, metavar="F,...", help="find the largest eps that meets it, such as 1e-15"
    )
    for name in _OF_LIMITS:
        parser.add_argument(f"--{name.replace('_', '-')}", help=SUPPRESS)


def run(arguments: Namespace) -> None:
    if stray := flags.first_given(arguments, *_OF_LIMITS):
        raise InputError(f"{stray} is for qsim sweep: qsim floor ends by --max-time alone; leave it out")
    measuring.measure(qsim.estimate_floor, arguments, "target_fer")
