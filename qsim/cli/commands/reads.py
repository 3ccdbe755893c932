"""qsim reads"""

import os
import textwrap
from argparse import Namespace
from typing import Any

import qsim
from qsim.cli import flags, values
from qsim.cli.commands.threshold import check_plot
from qsim.cli.output import print_rows
from qsim.cli.table import WIDTH
from qsim.decoders.table import checked_decoder, flags_of
from qsim.support.errors import InputError, log

_OF_VALUES = ("precision", "step")


def add_parser(commands: Any) -> None:
    summary = "choose a cell's read thresholds from a tester's measurements, and write its table of reads"
    parser = flags.add_command(commands, "reads", run, summary, "reads cells.csv -o reads.csv --plot levels.png")
    parser.add_argument(
        "file", metavar="MEASURED", help="text or a workbook of level,value or level,value,count or level,mean,sigma"
    )
    parser.add_argument("-o", "--output", metavar="READS.csv", help="the table that --reads takes (default: none)")
    parser.add_argument("--hard", action="store_true", help="write the read that has no vague zones")
    parser.add_argument(
        "--thresholds", type=values.wholes, metavar="T,...", help="add a read with so many in all; -o then writes that"
    )
    flags.add_columns(parser)
    group = parser.add_argument_group("the table of min-sum values")
    group.add_argument("--llr-table", metavar="FILE", help="write each zone's bounds and its value in each page")
    flags.add_mapping(group, "of the levels to bits")
    flags.add_settings(group, (flag for flag in flags_of() if flag.name in _OF_VALUES))
    flags.add_plot(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    check_plot(arguments)
    _check_files(arguments)
    _check_table_flags(arguments)
    options = flags.given(arguments, "hard", "columns", "where", "ignore", "thresholds")
    reads = qsim.choose_reads(arguments.file, arguments.output, overwrite=arguments.force, **options)
    if arguments.llr_table is not None:
        _write_values(reads[0 if arguments.hard else -1], arguments)
    rows = [
        {
            "read": int(each.read) if each.read.isdigit() else each.read,
            "capacity": each.capacity,
            "vague": each.vague,
            "missed": each.missed,
            "thresholds": " ".join(f"{threshold:.15g}" for threshold in each.thresholds),
        }
        for each in reads
    ]
    print_rows(rows, arguments.format, hidden={"thresholds"})
    if arguments.format in (None, "table"):
        for row in rows:
            print(textwrap.fill(f"{row['read']} thresholds: {row['thresholds']}", WIDTH, subsequent_indent="  "))
    if arguments.output is None and arguments.llr_table is None:
        log.info("no table is written; add -o READS.csv for one that --reads takes")
    if arguments.plot is not None:
        qsim.plot_reads(reads, arguments.plot, overwrite=arguments.force)


def _check_files(arguments: Namespace) -> None:
    paths = [os.path.realpath(each) for each in (arguments.file, arguments.output) if each]
    for flag, kind, path in ("--llr-table", "the table", arguments.llr_table), ("--plot", "the figure", arguments.plot):
        if path and os.path.realpath(path) in paths:
            raise InputError(f"{kind} needs a file of its own; choose another name for {flag}")
        paths += [os.path.realpath(path)] if path else []


def _check_table_flags(arguments: Namespace) -> None:
    if arguments.llr_table is None:
        if stray := flags.first_given(arguments, "mapping", "page", *_OF_VALUES):
            raise InputError(f"{stray} is for the table of min-sum values; add --llr-table FILE")
    elif arguments.mapping is None:
        raise InputError("--llr-table needs the bits of the levels; add --mapping gray or natural")
    elif len(set(arguments.thresholds or ())) + arguments.hard > 1:
        raise InputError("--llr-table is of one read, so give one number of --thresholds, or --hard, and not more")
    else:
        checked_decoder("min-sum", None, **flags.given(arguments, *_OF_VALUES))


def _write_values(read: "qsim.CellRead", arguments: Namespace) -> None:
    from qsim.model.channel.mapped import bits_of_levels
    from qsim.support.saving import write_unless_occupied

    bits_of_levels(len(read.levels), arguments.mapping, arguments.page)  # refuses a page that the cell lacks
    table = read.min_sum_values(arguments.mapping, **flags.given(arguments, *_OF_VALUES))
    pages = list(range(table.shape[1])) if arguments.page is None else [arguments.page]
    bounds = ["-inf", *(f"{threshold:.15g}" for threshold in read.thresholds), "inf"]
    rows = [["zone", "low", "high", *(f"page_{page}" for page in pages)]]
    rows += [[str(zone), *bounds[zone : zone + 2], *map(str, row[pages])] for zone, row in enumerate(table)]
    write_unless_occupied(arguments.llr_table, "".join(",".join(row) + "\n" for row in rows).encode(), arguments.force)
