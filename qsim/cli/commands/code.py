"""qsim code make, info, convert and stopping-sets"""

import dataclasses
from argparse import ArgumentParser, Namespace
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import channels_of, has_channel
from qsim.cli.commands import improve
from qsim.cli.output import print_rows
from qsim.support.errors import InputError, log

_OUTPUT_HELP = "an .alist, .mtx, .qc, .mat or .npz file, with or without .gz"


def add_parser(commands: Any) -> None:
    summary = "make, describe, convert or improve a parity-check matrix"
    parser = commands.add_parser("code", help=summary, description=summary)
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    for add in _add_make, _add_info, _add_convert, _add_stopping_sets, _add_improve:
        add(actions)


def _add_make(actions: Any) -> None:
    example = "code make --ensemble 3,6 --n 1024 --q 8 --method peg -o code.alist"
    parser = flags.add_command(actions, "make", make, "draw a code from an ensemble", example)
    group = flags.add_ensemble(parser)
    group.add_argument("--n", type=values.whole, required=True, help="the length")
    flags.add_field(group)
    flags.add_method(group)
    group.add_argument(
        "--seed", "--code-seed", type=values.whole, metavar="S", help="of the graph and labels (default 0)"
    )
    flags.add_channel(
        parser
    ).description = "to choose --label-shares best for; and with --method qc, to place the circulants' labels for"
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help=_OUTPUT_HELP)
    flags.add_force(parser)


def _add_info(actions: Any) -> None:
    summary = "print a code's size, rank, girth and degrees"
    parser = flags.add_command(actions, "info", info, summary, "code info code.alist")
    _add_input(parser, "FILE")
    flags.add_format(parser)


def _add_convert(actions: Any) -> None:
    summary = "write a code in another format"
    parser = flags.add_command(actions, "convert", convert, summary, "code convert H.mat code.alist")
    _add_input(parser, "IN")
    parser.add_argument("output", metavar="OUT", help=_OUTPUT_HELP)
    flags.add_force(parser)


def _add_stopping_sets(actions: Any) -> None:
    summary = "count the minimal stopping sets of each size"
    example = "code stopping-sets code.alist --max-size 16"
    parser = flags.add_command(actions, "stopping-sets", stopping_sets, summary, example)
    _add_input(parser, "FILE")
    parser.add_argument(
        "--max-size", type=values.whole, metavar="S", help="at most 64 (default: as far as time allows)"
    )
    parser.add_argument("--max-time", type=values.duration, metavar="TIME", help="default 100s")
    flags.add_threads(parser)
    flags.add_format(parser)


def _add_improve(actions: Any) -> None:
    example = "code improve code.alist --M 4 --eps 0.25 --max-time 2m -o better.alist"
    parser = flags.add_command(actions, "improve", improve.run, "change labels and edges to lower the floor", example)
    _add_input(parser, "IN")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help=_OUTPUT_HELP)
    improve.add_flags(parser)


def _add_input(parser: ArgumentParser, name: str) -> None:
    parser.add_argument("file", metavar=name, help="a matrix; its format is recognised from its content")
    flags.add_field(parser)
    flags.add_reading(parser)
    flags.add_puncture(parser)
    flags.add_label_shares(parser)


def make(arguments: Namespace) -> None:
    from qsim.formats.writer import code_format
    from qsim.support.saving import require_writable

    if code_format(arguments.output) == ".qc" and arguments.method != "qc":
        raise InputError("a .qc file holds a quasi-cyclic code; add --method qc")
    options = flags.given(arguments, "q", "seed", "method", "poly")
    if has_channel(arguments):
        channel = selection.only(channels_of(arguments, [arguments.q]), "M")
        options |= {"q": channel.q, "channel": channel}
        require_writable(arguments.output)  # before the search, not after it
    if arguments.label_shares == "best":
        options["label_shares"], arguments.label_shares = "best", None
    ensemble = selection.only(selection.ensembles(arguments, drawing=True), "ensemble")
    code = qsim.make_code(ensemble, arguments.n, **options)
    qsim.write_code(selection.with_puncturing(code, arguments), arguments.output, overwrite=arguments.force)
    log.info(f"{arguments.output}: n = {code.n}, m = {code.m}, GF({code.q})")


def info(arguments: Namespace) -> None:
    code = selection.read(arguments.file, arguments, arguments.q)
    row = dataclasses.asdict(qsim.code_info(code))
    for key in "symbol_degrees", "check_degrees":
        row[key] = ",".join(f"{degree}:{count}" for degree, count in row[key].items())
    print_rows([row], arguments.format)


def convert(arguments: Namespace) -> None:
    code = selection.read(arguments.file, arguments, arguments.q)
    qsim.write_code(code, arguments.output, overwrite=arguments.force)


def stopping_sets(arguments: Namespace) -> None:
    code = selection.read(arguments.file, arguments, arguments.q)
    found = qsim.stopping_sets(code, progress=True, **flags.given(arguments, "max_size", "max_time", "threads"))
    rows = [
        {"size": size, "count": count, "complete": size <= found.complete_to} for size, count in found.counts.items()
    ]
    print_rows(rows, arguments.format)
    if found.complete_to < min(code.n, arguments.max_size or 0):
        log.warning(f"the time ran out: the search is exhaustive only up to size {found.complete_to}; raise --max-time")
    else:
        log.info(f"the search is exhaustive up to size {found.complete_to}" + ("" if rows else ", and found none"))
