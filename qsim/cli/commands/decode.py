"""qsim decode"""

from __future__ import annotations

import itertools
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import channels_of, has_channel
from qsim.cli.output import print_rows
from qsim.decoders.base import Decoder
from qsim.support.errors import log
from qsim.support.waiting import waiting_for

_WORDS_AT_ONCE = 16  # as many as belief propagation has lanes for, and too few for set passing to slice


def add_parser(commands: Any) -> None:
    summary = "decode received words; exit status 1 if one contradicts the code, or has misses and is not decoded"
    parser = flags.add_command(commands, "decode", run, summary, "decode --code code.alist words.txt")
    parser.add_argument(
        "words", metavar="WORDS.txt", help="a word a line, such as: 3 {0,2,5} ?  (- reads standard input)"
    )
    group = parser.add_argument_group("code")
    group.add_argument("--code", required=True, metavar="FILE", help="the parity-check matrix")
    flags.add_field(group)
    flags.add_reading(group)
    flags.add_label_shares(group)
    flags.add_puncture(group)
    group = flags.add_channel(parser)
    group.description = "for a soft decoder: what the words were read through"
    group.add_argument("--eps", type=values.fraction, help="needed with --misses (default: a measured channel's own)")
    parser.add_argument(
        "--input",
        choices=("reads", "values", "llr"),
        help="values: each cell's measured one, for --cell; llr: each bit's ln(P(read | 0) / P(read | 1))",
    )
    flags.add_schedule(flags.add_decoder(parser, "words"))
    flags.add_format(parser)


def run(arguments: Namespace) -> int:
    from qsim.decoding.words import decoder_of_words
    from qsim.formats.text.words import parse_words
    from qsim.support.files import decode_text, naming, read_bytes, read_stream

    code = selection.read(arguments.code, arguments, arguments.q)
    channel = selection.only(channels_of(arguments, [code.q]), "M") if has_channel(arguments) else None
    settings = flags.decoder_settings(arguments, "iterations", "schedule")
    decoder = decoder_of_words(arguments.decoder, channel, arguments.input, **settings)
    decoder.check_field(code.q)
    notation = _notation(code, channel, arguments)
    piped = arguments.words == "-"
    with naming("standard input" if piped else arguments.words):
        text = decode_text(read_stream(sys.stdin.buffer) if piped else read_bytes(arguments.words))
        for _ in parse_words(text, code.n, code.q, notation):
            pass  # a bad line stops the command before it has printed anything
    with waiting_for("decoding the words"):
        words = parse_words(text, code.n, code.q, notation)
        rows = list(decoded_rows(code, words, channel, decoder, **flags.given(arguments, "eps", "input")))
    for number, row in enumerate(rows, 1):
        if row.get("undecided") and decoder.why_undecided:
            log.warning(f"word {number} is undecided, since {decoder.why_undecided}")
    if arguments.format in ("csv", "json"):
        print_rows(rows, arguments.format)
    else:
        print(*(row["word"] for row in rows), sep="\n")
    return int(any(row["word"] in ("inconsistent", "failed") for row in rows))


def _notation(code: qsim.Code, channel: qsim.Channel | None, arguments: Namespace) -> Any:
    from qsim.formats.text import words
    from qsim.model.channel.base import reads_at

    if arguments.input not in (None, "reads"):
        return words.VALUES
    if channel is None or channel._has_candidates:
        return words.sets_of(code.q)
    count = len(reads_at(channel, channel._own_eps or channel._largest_eps).believed)
    return words.reads_named(channel._read_names or list(map(str, range(count))))


def decoded_rows(
    code: qsim.Code, words: Iterable[tuple[Any, Any]], channel: qsim.Channel | None, decoder: Decoder, **options: Any
) -> Iterator[dict[str, Any]]:
    """A row for each word, which comes with its scrambler or with None."""
    import numpy as np

    from qsim.formats.text.words import format_word

    options |= {"decoder": decoder.name, "channel": channel, **decoder.settings}
    can_fail = options.get("input") == "llr" or bool(channel and (channel.misses or not channel._has_candidates))
    words = iter(words)
    while some := list(itertools.islice(words, _WORDS_AT_ONCE)):
        reads = [word for word, _ in some]
        scrambler = [np.zeros(code.n, int) if added is None else added for _, added in some]
        found = qsim.decode(code, reads, scrambler=np.array(scrambler), **options)
        for k, sets in enumerate(found.sets):
            row: dict[str, Any] = {"word": "inconsistent", "consistent": False, "unresolved": None}
            if found.consistent[k]:
                word = "failed" if found.undecided[k] and can_fail and sets.all() else format_word(sets)
                row = {"word": word, "consistent": True, "unresolved": int((sets.sum(axis=1) > 1).sum())}
            if decoder.is_soft or decoder.why_undecided:
                row["undecided"] = bool(found.undecided[k])
            yield row | {"iterations": int(found.iterations[k])} if decoder.is_soft else row
