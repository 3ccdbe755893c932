"""qsim design"""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import channels_of
from qsim.cli.output import print_rows
from qsim.support.errors import InputError, log

_MAX_DEGREE = 12
_OF_A_TARGET = ("eps", "output", "max_time", "seed", "threads", "decoder", "iterations", "schedule")
_OF_A_THRESHOLD = (
    "rate", "max_degree", "max_degree2", "ensemble", "lam", "rho", "protograph", "coupled", "puncture", "label_shares",
)  # fmt: skip
_SHOWN = ("n", "lambda", "rho", "label_shares", "rate", "rate_limit", "eps", "fer", "fer_low", "fer_high", "met")


def add_parser(commands: Any) -> None:
    summary = "find a code that meets a target; or the degrees or labels with the highest threshold"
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
    group = parser.add_argument_group("a code for a target")
    group.description = "such as: design --cell cell.csv --n 4800 --target-fer 1e-15 -o page.qc"
    group.add_argument("--n", type=values.whole, help="the length; the code may be up to 2 %% shorter")
    group.add_argument("--target-fer", type=values.fraction, metavar="F", help="the frame error rate to meet")
    group.add_argument("--eps", type=values.fraction, help="at which to meet it (default: that of a measured channel)")
    group.add_argument("-o", "--output", metavar="CODE.qc", help="written only if the target is shown to be met")
    group.add_argument("--max-time", type=values.duration, metavar="TIME", help="default 10m")
    flags.add_seed(group)
    flags.add_threads(group)
    flags.add_force(group)
    flags.add_schedule(flags.add_decoder(parser, "mending"))
    flags.add_format(parser)


def run(arguments: Namespace) -> int:
    if arguments.n is not None or arguments.target_fer is not None:
        return _for_a_target(arguments)
    if stray := flags.first_given(arguments, *_OF_A_TARGET, *flags.decoder_settings(arguments)):
        raise InputError(f"{stray} is for designing a code; add --n and --target-fer, or leave it out")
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
    return 0


def _for_a_target(arguments: Namespace) -> int:
    if None in (arguments.n, arguments.target_fer, arguments.output):
        raise InputError("designing a code needs --n, --target-fer and a file for it, such as -o page.qc")
    if stray := flags.first_given(arguments, *_OF_A_THRESHOLD):
        raise InputError(
            f"with --target-fer, the rate, the degrees and the labels are chosen for you; leave out {stray}"
        )
    found = qsim.design_code(
        selection.only(channels_of(arguments, [arguments.q]), "M"),
        arguments.n,
        arguments.target_fer,
        overwrite=arguments.force,
        progress=True,
        **flags.decoder_settings(arguments, *_OF_A_TARGET, "poly"),
    )
    row = _row_of_a_code(found, arguments.target_fer)
    print_rows([row], arguments.format, hidden=row.keys() - _SHOWN)
    log.warning(found.note)
    if not found.met:
        log.warning(
            f"no code was shown to meet {arguments.target_fer:g}, so {arguments.output} was not written. The row is of "
            "the one that came nearest; more --max-time may help"
        )
    return 0 if found.met else 1


def _row_of_a_code(found: qsim.CodeDesign, target: float) -> dict[str, object]:
    from qsim.model.distributions import format_distribution
    from qsim.model.labels import format_label_shares

    ensemble = found.ensemble
    return {
        "n": found.code.n,
        "lambda": format_distribution(ensemble.lam),
        "rho": format_distribution(ensemble.rho),
        "label_shares": format_label_shares(ensemble.label_shares),
        "rate": found.rate,
        "rate_limit": found.rate_limit,
        **{key: value for key, value in qsim.report([found.floor])[0].items() if key != "rate"},
        "target_fer": target,
        "met": found.met,
        "note": found.note,
    }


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
