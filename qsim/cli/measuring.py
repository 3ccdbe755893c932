"""What `qsim sweep` and `qsim floor` share."""

import functools
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import channels_of
from qsim.cli.output import print_points
from qsim.support.errors import log


def add_command(
    commands: Any, name: str, run: Callable[[Namespace], None], summary: str, example: str
) -> ArgumentParser:
    parser = flags.add_command(commands, name, run, summary, example)
    parser.set_defaults(run=functools.partial(_with_file, parser, run))
    parser.add_argument(
        "file", nargs="?", metavar="SWEEP.toml", help="settings under the flags' names; flags override it"
    )
    parser.add_argument(
        "-o", "--output", metavar="RESULTS.h5", help="the results file; one that exists is continued (default: none)"
    )
    flags.add_format(parser)
    flags.add_codes(parser)
    flags.add_channel(parser).add_argument(
        "--eps",
        type=values.probabilities,
        metavar="LIST",
        help="0.5,0.55 or 0.5:0.6:0.01 (default: across the waterfall)",
    )
    return parser


def add_run(parser: ArgumentParser, time_help: str) -> Any:
    group = parser.add_argument_group("run")
    group.add_argument("--max-time", type=values.duration, metavar="TIME", help=time_help)
    flags.add_seed(group)
    flags.add_threads(group)
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    return group


def _with_file(parser: ArgumentParser, run: Callable[[Namespace], None], arguments: Namespace) -> None:
    if arguments.file is not None:
        from qsim.cli.sweep_file import fill_from_file

        fill_from_file(arguments, arguments.file, parser)
    run(arguments)


def measure(call: Callable[..., Any], arguments: Namespace, *names: str) -> None:
    """Runs `run_sweep` or `estimate_floor` with the common flags and the named ones, and prints the rows."""
    codes = selection.codes(arguments)
    channels = channels_of(arguments, (code.q for code in codes))
    options = flags.decoder_settings(
        arguments, "decoder", "iterations", "schedule", "max_time", "seed", "threads", *names
    )
    if arguments.output is None:
        log.info("nothing is saved; add -o RESULTS.h5 to keep the results, and to be able to resume")
    try:
        points = call(
            codes, channels, arguments.eps, arguments.output, client=arguments.scheduler, progress=True, **options
        )
    except BaseException as error:
        was_stopped = not isinstance(error, Exception)
        if was_stopped and os.path.isfile(arguments.output or ""):
            error.add_note(f"The results so far are saved in {arguments.output}; the same command goes on from there.")
        raise
    print_points(qsim.report(points), arguments.format)
