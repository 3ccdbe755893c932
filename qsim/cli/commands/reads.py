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
from qsim.support.errors import InputError, log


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
    flags.add_plot(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    check_plot(arguments)
    paths = [os.path.realpath(each) for each in (arguments.file, arguments.output) if each]
    if arguments.plot and os.path.realpath(arguments.plot) in paths:
        raise InputError("the figure needs a file of its own; choose another name for --plot")
    options = flags.given(arguments, "hard", "columns", "where", "ignore", "thresholds")
    reads = qsim.choose_reads(arguments.file, arguments.output, overwrite=arguments.force, **options)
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
    if arguments.output is None:
        log.info("no table is written; add -o READS.csv for one that --reads takes")
    if arguments.plot is not None:
        qsim.plot_reads(reads, arguments.plot, overwrite=arguments.force)
