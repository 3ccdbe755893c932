"""qsim bench"""

from __future__ import annotations

import itertools
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import CHANNEL_FLAGS, channels_of
from qsim.cli.output import print_rows
from qsim.decoders.base import Decoder
from qsim.decoders.table import checked_decoder
from qsim.support.errors import InputError

_OF_DRAWING = ("n", "graphs", "method", "poly", "coupled", "puncture")
_OF_CHANNELS = ("channel", *CHANNEL_FLAGS, "mapping", "page", "eps")


def add_parser(commands: Any) -> None:
    summary = "measure the decoder's speed, on standard workloads or on a code that you name"
    parser = flags.add_command(commands, "bench", run, summary, "bench --code code.alist --M 4 --eps 0.5 --threads 1,2")
    flags.add_codes(parser)
    group = flags.add_channel(parser)
    group.add_argument("--eps", type=values.probabilities, metavar="LIST", help="default: 0.9 of the threshold")
    flags.add_decoder(parser).add_argument(
        "--kernel",
        choices=("sliced", "mask", "float", "integer", "both"),
        help="default: the one that a sweep would use",
    )
    parser.add_argument("--threads", type=values.wholes, metavar="T,...", help="default: 1, and the usable cores")
    parser.add_argument("--seconds", type=values.duration, metavar="S", help="for each row (default 1)")
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    from qsim.support.machine import thread_count
    from qsim.sweep.engines.base import engine_type

    thread_counts = arguments.threads or sorted({1, thread_count(None)})
    options = flags.decoder_settings(arguments, "seconds", "decoder")
    rows = []
    for code, channel, eps in _workloads(arguments):
        decoder = _decoder(arguments, channel)
        kernels = engine_type(decoder).kernels(code.q, decoder) if arguments.kernel == "both" else [arguments.kernel]
        for kernel, threads in itertools.product(kernels, thread_counts):
            rows.append(_row(qsim.bench(code, channel, eps, kernel=kernel, threads=threads, **options)))
    print_rows(rows, arguments.format)


def _decoder(arguments: Namespace, channel: qsim.Channel) -> Decoder:
    return checked_decoder(arguments.decoder, channel, **flags.decoder_settings(arguments))


def _row(speed: qsim.Speed) -> dict[str, object]:
    from qsim.results.channels import channel_keys, further_keys

    measured = {key: value for key, value in vars(speed).items() if key not in ("code", "channel")}
    code = speed.code
    return {
        "code": code.name,
        "n": code.n,
        **channel_keys(speed.channel),
        **measured,
        "code_id": code.digest,
        **further_keys(speed.channel, speed.eps),
    }


def _workloads(arguments: Namespace) -> Iterable[tuple[qsim.Code, qsim.Channel, float]]:
    from qsim.sweep.speed import standard_workloads, typical_eps

    if not flags.given(arguments, "code", "ensemble", "lam", "rho", "protograph"):
        if stray := flags.first_given(arguments, *_OF_DRAWING, *_OF_CHANNELS):
            raise InputError(f"{stray} needs a code: --code FILE, or an ensemble with --n")
        decoder = checked_decoder(arguments.decoder, None, **flags.decoder_settings(arguments))
        return standard_workloads(arguments.q, decoder)
    codes = selection.codes(arguments)
    channels = channels_of(arguments, (code.q for code in codes))
    pairs = [(code, channel) for code in codes for channel in channels if channel.q == code.q]
    return [
        (*pair, eps) for pair in pairs for eps in arguments.eps or [typical_eps(*pair, _decoder(arguments, pair[1]))]
    ]
