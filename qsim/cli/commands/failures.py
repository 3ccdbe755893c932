"""qsim failures"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import qsim
from qsim.cli import flags
from qsim.cli.commands.decode import decoded_rows
from qsim.cli.commands.report import POINT_KEYS
from qsim.cli.output import print_rows
from qsim.support.errors import InputError


def add_parser(commands: Any) -> None:
    summary = "list the failed frames that a sweep kept, and write them out for qsim decode"
    parser = flags.add_command(commands, "failures", run, summary, "failures results.h5 -o failed")
    parser.add_argument("file", metavar="RESULTS.h5", help="from a sweep with --keep-failures")
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", help="write K.alist, K.received.txt and K.decoded.txt for point K"
    )
    flags.add_force(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    points = [each for each in qsim.load(arguments.file) if isinstance(each, qsim.Point)]
    rows = []
    for number, (point, row) in enumerate(zip(points, qsim.report(points), strict=True), 1):
        failures = point.failures()
        about = {"point": number, **{key: row[key] for key in POINT_KEYS}}
        for _, decoded in failures:
            positions = decoded[:, 1:].sum(axis=1).nonzero()[0].tolist()
            rows.append({**about, "unresolved": len(positions), "positions": " ".join(map(str, positions))})
        if failures and arguments.output is not None:
            write_words(arguments, number, point.code, _words_of(point))
    if not rows:
        raise InputError(f"{arguments.file} holds no failed frames; sweep with --keep-failures K")
    print_rows(rows, arguments.format, hidden={"positions"})


def _words_of(point: qsim.Point) -> dict[str, Iterable[str]]:
    """A soft decoder keeps guesses, which `qsim decode` does not print, so they have a file of their own."""
    from qsim.formats.text.words import format_word
    from qsim.results.points import decoder_of

    received, decoded = zip(*point.failures(), strict=True)
    reads = list(zip(received, point.scramblers(), strict=True))
    words: dict[str, Iterable[str]] = {"received": [format_word(*each, point.channel._read_names) for each in reads]}
    if not decoder_of(point).is_soft:
        return words | {"decoded": map(format_word, decoded)}
    replayed = decoded_rows(point.code, reads, point.channel, decoder_of(point), eps=point.eps)
    return words | {"decoded": [row["word"] for row in replayed], "likeliest": map(format_word, decoded)}


def write_words(arguments: Namespace, number: int, code: qsim.Code, lists: dict[str, Iterable[str]]) -> None:
    """The code as K.alist and each list of words as K.NAME.txt, in the output folder."""
    from qsim.support.saving import write_unless_occupied

    folder = Path(arguments.output)
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    qsim.write_code(code, folder / f"{number}.alist", overwrite=arguments.force)
    for name, words in lists.items():
        text = "".join(word + "\n" for word in words)
        write_unless_occupied(folder / f"{number}.{name}.txt", text.encode(), arguments.force)
