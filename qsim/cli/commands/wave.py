"""qsim wave"""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import channels_of
from qsim.cli.output import print_rows
from qsim.support.errors import InputError


def add_parser(commands: Any) -> None:
    summary = "draw the decoding wave of a coupled chain, simulated beside predicted"
    parser = flags.add_command(
        commands, "wave", run, summary, "wave --ensemble 3,6 --coupled 16 --q 8 --M 4 -o wave.png"
    )
    group = flags.add_ensemble(parser)
    flags.add_field(group)
    group.add_argument("--n", type=values.whole, help="the length (default: about 4,000 symbols a position)")
    flags.add_channel(parser).add_argument("--eps", type=values.fraction, help="default: 0.95 of the threshold")
    parser.add_argument("--frames", type=values.whole, metavar="F", help="to take the mean of (default 4)")
    parser.add_argument("--iterations", type=values.whole, metavar="N", help="default: a little past the predicted end")
    flags.add_seed(parser)
    parser.add_argument("-o", "--output", "--plot", metavar="FIGURE", help="a .png, .pdf or .svg")
    flags.add_force(parser)
    parser.add_argument("--format", choices=("table", "csv", "json"), help="print the shares too")


def run(arguments: Namespace) -> None:
    from qsim.plots.canvas import check_figure_path

    chain = selection.only(selection.ensembles(arguments), "ensemble")
    channel = selection.only(channels_of(arguments, [arguments.q]), "M")
    if arguments.output is not None:
        check_figure_path(arguments.output, arguments.force)
    elif arguments.format is None:
        raise InputError("name a figure with -o, or print the shares with --format")
    names = "eps", "n", "frames", "iterations", "poly", "seed"
    wave = qsim.decoding_wave(chain, channel, **flags.given(arguments, *names))  # type: ignore[arg-type]
    if arguments.output is not None:
        qsim.plot_wave(wave, arguments.output, overwrite=arguments.force)
    if arguments.format is not None:
        print_rows(_rows(wave), arguments.format)


def _rows(wave: qsim.Wave) -> list[dict[str, object]]:
    return [
        {
            "iteration": int(iteration),
            "position": position + 1,
            "simulated": float(wave.simulated[snapshot, position]),
            "predicted": float(wave.predicted[snapshot, position]),
        }
        for snapshot, iteration in enumerate(wave.iterations)
        for position in range(wave.simulated.shape[1])
    ]
