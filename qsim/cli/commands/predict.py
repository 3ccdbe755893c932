"""qsim predict"""

from __future__ import annotations

import itertools
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import channels_of
from qsim.cli.output import print_rows
from qsim.support.errors import InputError, log

_MAX_ROWS = 10_000
_KEYS = (
    "model", "threshold", "alpha", "alpha_uncertainty", "beta", "beta_uncertainty", "n", "eps", "eps_uncertainty",
    "fer", "eps_limit", "eps_random", "rate_limit", "rate_random", "note",
)  # fmt: skip


def add_parser(commands: Any) -> None:
    summary = "predict the waterfall with no simulation: from two of length, eps and error rate, the third"
    summary += "; or with no code, the highest rate"
    example = "predict --ensemble 3,6 --q 8 --M 4 --eps 0.55 --target-fer 1e-15"
    parser = flags.add_command(commands, "predict", run, summary, example)
    flags.add_code_files(flags.add_ensemble(parser))
    flags.add_channel(parser)
    group = parser.add_argument_group("two of")
    group.add_argument("--n", type=values.wholes, metavar="N,...", help="lengths (default: that of --code)")
    group.add_argument("--eps", type=values.probabilities, metavar="LIST", help="0.5,0.55 or 0.5:0.6:0.01")
    group.add_argument("--target-fer", type=values.numbers, metavar="F,...", help="frame error rates, such as 1e-15")
    parser.add_argument("--model", choices=("exact", "sampled"), help="default: exact where few sets arise")
    flags.add_seed(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    options = flags.given(arguments, "model", "seed", "poly")
    rows = []
    for subject, channel in _subjects(arguments):
        for question in _questions(arguments, subject, channel):
            rows.append(_row(subject, qsim.predict(subject, channel, **question, **options)))
    _print(rows, arguments.format)
    for note in dict.fromkeys(_named_note(row) for row in rows if row["note"]):
        log.warning(note)
    if any(row["rate_limit"] is None for row in rows):
        log.info("a prediction is of the waterfall alone, and leaves out the error floor; qsim floor estimates that")


def _subjects(arguments: Namespace) -> Sequence[tuple[Any, qsim.Channel]]:
    if arguments.code or selection.ensembles(arguments, required=False):
        return selection.subjects(arguments)
    return [(None, channel) for channel in channels_of(arguments, arguments.q or [None])]


def _named_note(row: dict[str, Any]) -> str:
    return ": ".join(filter(None, [row["code"] or row["ensemble"], row["note"]]))


def _print(rows: list[dict[str, Any]], style: str | None) -> None:
    if style in ("csv", "json"):
        print_rows(rows, style)
        return
    unused = {key for key in _KEYS if all(row[key] is None for row in rows)} - {"eps", "fer"}
    unused |= {key for key in _KEYS if key.endswith("_uncertainty") and not any(row[key] for row in rows)}
    shown = [{**row, "eps": row["eps"] and float(f"{row['eps']:.5g}")} for row in rows]
    print_rows(shown, None, hidden={"note", *unused})


def _questions(arguments: Namespace, subject: object, channel: qsim.Channel) -> list[dict[str, Any]]:
    """A tester's table gives eps, where one of the two is still missing."""
    asked = flags.given(arguments, "n", "eps", "target_fer")
    count = len(asked) + (isinstance(subject, qsim.Code) and "n" not in asked)
    if count < 2 and "eps" not in asked and channel._own_eps is not None:
        asked["eps"] = [channel._own_eps]
    questions = list(itertools.islice(itertools.product(*asked.values()), _MAX_ROWS + 1))
    if len(questions) > _MAX_ROWS:
        raise InputError(f"the lists make more than the limit of {_MAX_ROWS:,} rows; shorten them")
    return [dict(zip(asked, each, strict=True)) for each in questions]


def _row(subject: object, found: qsim.Prediction) -> dict[str, object]:
    from qsim.results.channels import channel_keys

    return {
        "code": subject.name if isinstance(subject, qsim.Code) else None,
        "ensemble": found.ensemble and str(found.ensemble),
        **channel_keys(found.channel),
        **{key: getattr(found, key) for key in _KEYS},
        "code_id": subject.digest if isinstance(subject, qsim.Code) else None,
    }
