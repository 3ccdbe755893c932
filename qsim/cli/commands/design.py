"""qsim design"""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import channels_of
from qsim.cli.output import print_rows
from qsim.support.errors import InputError

_MAX_DEGREE = 12


def add_parser(commands: Any) -> None:
    summary = "find the degrees, or with --label-shares best the labels, with the highest threshold"
    parser = flags.add_command(commands, "design", run, summary, "design --q 8 --M 4 --rate 0.5 --max-degree 12")
    group = flags.add_ensemble(parser)
    group.description = "--rate to choose the degrees, or an ensemble to keep them"
    group.add_argument("--rate", type=values.fraction, metavar="R", help="such as 0.5 or 8/9")
    group.add_argument("--max-degree", type=values.whole, metavar="D", help=f"of a symbol (default {_MAX_DEGREE})")
    group.add_argument(
        "--max-degree2", type=values.fraction, metavar="F", help="the largest fraction of symbols with degree 2"
    )
    flags.add_field(group)
    flags.add_channel(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    ensembles = selection.ensembles(Namespace(**vars(arguments) | {"label_shares": None}), required=False)
    _check_flags(arguments, has_degrees=bool(ensembles))
    channels = channels_of(arguments, [arguments.q])
    if ensembles:
        found = [qsim.design_labels(each, channel, poly=arguments.poly) for each in ensembles for channel in channels]
    else:
        max_degree = _MAX_DEGREE if arguments.max_degree is None else arguments.max_degree
        options = flags.given(arguments, "max_degree2", "poly", "label_shares")
        found = [qsim.design(channel, arguments.rate, max_degree, **options) for channel in channels]
    print_rows([_row(each, arguments) for each in found], arguments.format)


def _check_flags(arguments: Namespace, has_degrees: bool) -> None:
    if not has_degrees:
        if arguments.rate is None:
            raise InputError("give --rate to choose the degrees, or an ensemble and --label-shares best")
    elif stray := flags.first_given(arguments, "rate", "max_degree", "max_degree2"):
        raise InputError(f"{stray} is for choosing the degrees, and an ensemble keeps them; leave out one of the two")
    elif arguments.label_shares != "best":
        raise InputError("with given degrees, only the labels are left to choose; add --label-shares best")


def _row(found: qsim.Threshold, arguments: Namespace) -> dict[str, object]:
    from qsim.model.distributions import format_distribution
    from qsim.model.labels import format_label_shares
    from qsim.model.protograph import with_label_shares
    from qsim.results.channels import channel_keys

    ensemble = found.ensemble
    row: dict[str, object] = {**channel_keys(found.channel)}
    if isinstance(ensemble, qsim.Protograph):
        row["ensemble"] = ensemble.name
    else:
        row |= {"lambda": format_distribution(ensemble.lam), "rho": format_distribution(ensemble.rho)}
    if arguments.label_shares is not None:
        row["label_shares"] = format_label_shares(ensemble.label_shares)
    row |= {"rate": ensemble.rate, "model": found.model, "threshold": found.threshold, "uncertainty": found.uncertainty}
    if arguments.label_shares is not None:
        uniform = qsim.threshold(with_label_shares(ensemble, None), found.channel, poly=arguments.poly)
        row["uniform_threshold"] = uniform.threshold
    return row | {"capacity_limit": found.capacity_limit}
