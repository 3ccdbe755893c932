"""qsim cores"""

from __future__ import annotations

import dataclasses
import math
from argparse import Namespace
from collections import defaultdict
from typing import Any

import qsim
from qsim.cli import flags, values
from qsim.cli.commands.failures import write_words
from qsim.cli.output import print_rows
from qsim.support.errors import InputError, probability, whole_number

_CURVE_KEYS = ("code", "n", "q", "channel", "M", "shares", "eps", "code_id", "channel_id", "decoder", "thresholds")


def add_parser(commands: Any) -> None:
    summary = "list the cores behind a floor, most likely first, and write them out for qsim decode"
    parser = flags.add_command(commands, "cores", run, summary, "cores results.h5 --most 5 -o cores")
    parser.add_argument("files", nargs="+", metavar="RESULTS.h5", help="files with floor runs")
    parser.add_argument("--most", type=values.whole, default=10, metavar="K", help="for each curve (default 10)")
    parser.add_argument("--eps", type=values.fraction, help="of the probabilities (default: the curve's lowest)")
    parser.add_argument("-o", "--output", metavar="FOLDER", help="write K.alist and K.cores.txt for curve K")
    flags.add_force(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    from qsim.formats.text.words import format_word

    most = whole_number("--most", arguments.most, 1)
    floors = [each for each in qsim.load(*arguments.files) if isinstance(each, qsim.Floor)]
    if not floors:
        raise InputError(f"{', '.join(arguments.files)} holds no floor run; make one with qsim floor")
    rows = []
    for number, floor in enumerate(_lowest_of_each_curve(floors), 1):
        if arguments.eps is not None:
            floor = dataclasses.replace(floor, eps=probability("eps", arguments.eps))
        cores = floor.likeliest_cores(most)
        (reported,) = qsim.report([floor])
        names = {key: reported[key] for key in _CURVE_KEYS}
        rows += [{"curve": number, **names, **_cells(core)} for core in cores]
        if cores and arguments.output is not None:
            write_words(arguments, number, floor.code, {"cores": [format_word(core.sets) for core in cores]})
    if not rows:
        raise InputError("the floor runs have found no core; more time may find one")
    print_rows(rows, arguments.format, hidden={"positions"})


def _lowest_of_each_curve(floors: list[qsim.Floor]) -> list[qsim.Floor]:
    """By eps, but above 0 if possible, since no core has a probability there."""
    curves = defaultdict(list)
    for floor in floors:
        curves[floor.code, floor.channel, floor.decoder, *floor.settings.values()].append(floor)
    return [min(curve, key=lambda floor: floor.eps or math.inf) for curve in curves.values()]


def _cells(core: qsim.Core) -> dict[str, object]:
    return {
        "size": len(core.symbols),
        "unsatisfied": core.unsatisfied,
        "listed": core.count,
        "share": core.share,
        "chance": core.chance,
        "multiples": core.multiples,
        "codeword": core.is_codeword,
        "positions": " ".join(map(str, core.symbols)),
    }
