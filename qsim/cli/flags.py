"""The flags that several commands share."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Iterable
from typing import Any

from qsim.cli import values
from qsim.decoders.base import SCHEDULES, Flag
from qsim.decoders.table import DECODERS, USUAL, USUAL_SOFT, decoders_with, flags_of

MODEL_HELP = "exact (default up to q = 16), sampled (default above), enumerated, balls, union, min or max"


def add_command(
    commands: Any, name: str, run: Callable[[Namespace], int | None], summary: str, example: str
) -> ArgumentParser:
    description = summary[0].upper() + summary[1:] + "."
    parser = commands.add_parser(
        name,
        help=summary,
        description=description,
        epilog=f"example:\n  qsim {example}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    return parser


def add_ensemble(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("code")
    group.add_argument(
        "--ensemble", type=values.degrees, action="append", metavar="DV,DC", help="a regular ensemble, such as 3,6"
    )
    group.add_argument(
        "--lambda",
        dest="lam",
        metavar="D=F,...",
        help="an irregular ensemble: fractions of edges by symbol degree, or 0.3x + 0.7x^2",
    )
    group.add_argument("--rho", metavar="D=F,...", help="the same by check degree")
    group.add_argument("--protograph", action="append", metavar="FILE", help="a table of edge counts; may be repeated")
    group.add_argument("--coupled", type=values.wholes, metavar="L", help="make --ensemble a chain of L positions")
    add_puncture(group)
    add_label_shares(group)
    return group


def add_label_shares(group: Any) -> None:
    group.add_argument(
        "--label-shares",
        metavar="LABEL=F,...",
        help="the shares of an ensemble's labels, or of those that a binary matrix gets (default: uniform)",
    )


def add_puncture(group: Any) -> None:
    group.add_argument(
        "--puncture",
        type=values.positions,
        metavar="1-416,500",
        help="symbols that are never stored, counted from 1; with --protograph, columns",
    )


def add_field(group: Any, several: bool = False) -> None:
    group.add_argument(
        "--q",
        type=values.wholes if several else values.whole,
        metavar="Q,..." if several else "Q",
        help="the field size, a prime power up to 256 (default: the file's, or 2)",
    )
    group.add_argument("--poly", type=values.whole, metavar="P", help="the field's polynomial, as base-p digits")


def add_reading(group: Any) -> None:
    group.add_argument("--labels", choices=("value", "exponent"), help="how to read a GF(q) file that does not show it")
    group.add_argument(
        "--lift", type=values.whole, metavar="Z", help="the file is a base matrix of shifts, with no header"
    )
    group.add_argument(
        "--read-as",
        choices=("rows", "entries", "dense", "tables"),
        help="a line lists a check's symbols; is row, column and label; is a row of the matrix; or the file is a "
        "table of symbols above one of labels",
    )
    group.add_argument(
        "--array", metavar="NAME", help="which named array is the matrix; or SYMBOLS,LABELS for those two tables"
    )
    group.add_argument(
        "--code-seed", type=values.whole, metavar="S", help="the seed of random graphs and labels (default 0)"
    )


def add_codes(parser: ArgumentParser) -> Any:
    group = add_ensemble(parser)
    group.add_argument("--n", type=values.wholes, metavar="N,...", help="the lengths to draw from the ensemble")
    group.add_argument("--graphs", type=values.whole, metavar="K", help="the codes to draw of each length (default 1)")
    add_method(group)
    add_code_files(group)
    return group


def add_code_files(group: Any) -> None:
    group.add_argument("--code", action="append", metavar="FILE", help="a parity-check matrix; may be repeated")
    add_field(group, several=True)
    add_reading(group)


def add_method(group: Any) -> None:
    group.add_argument(
        "--method", choices=("random", "peg", "qc"), help="random (default), progressive edge growth, or quasi-cyclic"
    )


def add_channel(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("channel")
    group.add_argument(
        "--channel",
        choices=("qpec", "mixed", "window", "multibit", "measured", "cell"),
        help="default: qpec, or what --reads or --cell implies",
    )
    group.add_argument(
        "--M", "--m", type=values.wholes, metavar="M,...", help="qpec, window: the candidates in an erased symbol"
    )
    group.add_argument("--sizes", metavar="SIZE=F,...", help="mixed: the shares of the set sizes")
    group.add_argument("--bits", metavar="BITS=F,...", help="multibit: the shares of the counts of missing low bits")
    group.add_argument(
        "--reads",
        metavar="FILE",
        help="measured: a table of level, candidates or read, and count; or a confusion matrix",
    )
    group.add_argument(
        "--stored",
        choices=("rows", "columns"),
        help="measured: the stored levels' side of a confusion matrix that does not show it",
    )
    group.add_argument(
        "--misses",
        type=values.fraction,
        metavar="SHARE",
        help="the share of eps that is a read of one wrong level (default 0)",
    )
    group.add_argument(
        "--cell", metavar="FILE", help="measurements, as qsim reads takes them; eps is their raw error rate"
    )
    group.add_argument(
        "--thresholds",
        type=values.wholes,
        metavar="T,...",
        help="cell: so many in all (default: two between each two levels)",
    )
    add_columns(group)
    group.add_argument("--assume", metavar="FILE", help="the cell or table that a stale reader believes")
    group.add_argument(
        "--assume-where",
        type=values.condition,
        action="append",
        metavar="COLUMN=VALUE",
        help="its rows (default: --where)",
    )
    add_mapping(group, "put a binary code on the bits of the levels; --q is then the number of levels")
    return group


def add_mapping(group: Any, purpose: str) -> None:
    group.add_argument("--mapping", choices=("gray", "natural"), help=purpose)
    group.add_argument("--page", type=values.whole, metavar="K", help="of --mapping: only this bit, counted from 0")


def add_columns(group: Any) -> None:
    group.add_argument(
        "--columns", metavar="A,B[,C]", help="the measurements' columns, where they do not have the usual names"
    )
    group.add_argument(
        "--where",
        type=values.condition,
        action="append",
        metavar="COLUMN=VALUE",
        help="read only these rows of the measurements; may be repeated",
    )
    group.add_argument(
        "--ignore", action="append", metavar="COLUMN", help="pool the rows whatever this column says; may be repeated"
    )


def add_decoder(parser: ArgumentParser, part: str = "engine") -> Any:
    """Those that have the part which the command needs, with their own settings."""
    decoders = decoders_with(part)
    listed = "; ".join(f"{each.name}: {each.title}" for each in decoders)
    default = USUAL + f", or {USUAL_SOFT} on a channel with misses" * (DECODERS[USUAL_SOFT] in decoders)
    group = parser.add_argument_group("decoder")
    # Every name is taken, so that a command can say why it refuses one.
    names = "{" + ",".join(each.name for each in decoders) + "}"
    group.add_argument("--decoder", choices=tuple(DECODERS), metavar=names, help=f"{listed} (default: {default})")
    add_settings(group, flags_of(decoders))
    return group


def add_settings(group: Any, settings: Iterable[Flag]) -> None:
    for flag in settings:
        group.add_argument(f"--{flag.name}", type=getattr(values, flag.reader), metavar=flag.metavar, help=flag.help)


def decoder_settings(arguments: Namespace, *names: str) -> dict[str, Any]:
    """As keywords: the decoder's own flags that were set, and the named ones."""
    return given(arguments, *(flag.name for flag in flags_of() if flag.name in arguments), *names)


def add_schedule(group: Any) -> None:
    group.add_argument(
        "--iterations",
        type=values.whole,
        metavar="N",
        help="stop after N (default: at the fixed point; for a soft decoder, 50 passes)",
    )
    group.add_argument("--schedule", choices=SCHEDULES, help="default: auto, the fastest; flooding with --iterations")


def add_seed(group: Any) -> None:
    group.add_argument("--seed", type=values.whole, metavar="S", help="the seed of the random draws (default 0)")


def add_threads(group: Any) -> None:
    group.add_argument("--threads", type=values.whole, metavar="T", help="default: the usable cores")


def add_format(parser: Any) -> None:
    parser.add_argument("--format", choices=("table", "csv", "json"), help="default: table")


def add_force(parser: Any) -> None:
    parser.add_argument("--force", action="store_true", help="replace an output file that holds something else")


def add_plot(parser: ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FIGURE", help="also draw a .png, .pdf or .svg")
    add_force(parser)


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """The flags that were set, as keywords, so that defaults live in the Python calls alone."""
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def first_given(arguments: Namespace, *names: str) -> str | None:
    """The first of these flags that was set, as it is typed."""
    name = next(iter(given(arguments, *names)), None)
    return name and "--" + name.replace("_", "-")
