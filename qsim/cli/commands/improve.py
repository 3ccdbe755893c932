"""qsim code improve"""

import os
from argparse import ArgumentParser, Namespace

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import channels_of
from qsim.cli.output import print_rows
from qsim.support.errors import InputError, log

_SHOWN = ("stage", "eps", "fer", "fer_low", "fer_high", "fer_bound", "method", "cores", "smallest_core")


def add_flags(parser: ArgumentParser) -> None:
    flags.add_channel(parser).add_argument("--eps", type=values.fraction, help="at which the error rate is to fall")
    flags.add_schedule(flags.add_decoder(parser, "mending"))
    parser.add_argument("--labels-only", action="store_true", help="leave the graph as it is")
    parser.add_argument("--max-time", type=values.duration, metavar="TIME", help="default 60s")
    flags.add_seed(parser)
    flags.add_threads(parser)
    flags.add_force(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    code = selection.read(arguments.file, arguments, arguments.q)
    if os.path.exists(arguments.output) and os.path.samefile(arguments.file, arguments.output):
        raise InputError(f"{arguments.output} is the input, which is never changed; choose another name")
    channel = selection.only(channels_of(arguments, [code.q]), "M")
    result = qsim.improve_code(
        code,
        channel,
        arguments.eps,
        labels_only=arguments.labels_only,
        output=arguments.output,
        overwrite=arguments.force,
        progress=True,
        **flags.decoder_settings(arguments, "decoder", "iterations", "schedule", "max_time", "seed", "threads"),
    )
    stages = zip(("before", "after"), qsim.report([result.before, result.after]), strict=True)
    rows = [{"stage": stage, **row, "improved": result.improved} for stage, row in stages]
    print_rows(rows, arguments.format, hidden=rows[0].keys() - _SHOWN)
    for row in rows:
        if row["warning"]:
            log.warning(f"{row['stage']}: {row['warning']}")
    if not result.improved:
        log.warning(f"nothing better was found, so {arguments.output} holds the code as it was")
