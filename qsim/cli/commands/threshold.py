"""qsim threshold"""

from __future__ import annotations

import dataclasses
from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import qsim
from qsim.cli import flags, selection
from qsim.cli.output import print_rows, print_wrapped
from qsim.decoders.table import checked_decoder
from qsim.support.errors import log

if TYPE_CHECKING:
    from qsim.model.protograph import AnyEnsemble
    from qsim.theory.evolution.theories import Theory


class _Question(NamedTuple):
    code: qsim.Code | None  # if the ensemble is that of a given matrix
    ensemble: AnyEnsemble
    channel: qsim.Channel
    poly: int | None
    theory: Theory


def add_parser(commands: Any) -> None:
    summary = "compute decoding thresholds by density evolution; without --M, for every M"
    parser = flags.add_command(commands, "threshold", run, summary, "threshold --ensemble 3,6 --q 8 --M 4")
    flags.add_code_files(flags.add_ensemble(parser))
    flags.add_channel(parser)
    flags.add_decoder(parser, "theory")
    parser.add_argument("--model", help=f"{flags.MODEL_HELP}; several with commas; or all that apply")
    parser.add_argument("--simulate", action="store_true", help="add thresholds estimated from simulation alone")
    flags.add_seed(parser)
    flags.add_threads(parser)
    flags.add_plot(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> None:
    questions = _questions(arguments)
    check_plot(arguments)
    models = [_models(question, arguments.model) for question in questions]  # a bad name stops it before any work
    rows, thresholds = [], []
    try:
        for question, names in zip(questions, models, strict=True):
            for found in _thresholds(question, names, arguments):
                thresholds.append(found)
                rows.append(_row(question.code, found, with_codes=bool(arguments.code)))
                if arguments.simulate:  # the table may be many minutes away
                    log.info(f"{found.ensemble}, {found.channel}: {found.model} threshold {found.threshold:.5f}")
    except BaseException as error:
        if rows and not isinstance(error, Exception):  # it was stopped
            _print(rows, arguments.format)
        raise
    _print(rows, arguments.format)
    if arguments.plot is not None:
        qsim.plot_thresholds(thresholds, arguments.plot, overwrite=arguments.force)


def _print(rows: list[dict[str, object]], style: str | None) -> None:
    print_rows(rows, style, hidden={"note"})
    if style in (None, "table"):
        for note in dict.fromkeys(f"Note: {row['ensemble']}: {row['note']}" for row in rows if row.get("note")):
            print_wrapped(note)


def check_plot(arguments: Namespace) -> None:
    """Refuses a bad path before the work, not after it."""
    if arguments.plot is not None:
        from qsim.plots.canvas import check_figure_path

        check_figure_path(arguments.plot, arguments.force)


def _questions(arguments: Namespace) -> list[_Question]:
    from qsim.theory.evolution.theories import ensemble_and_poly, theory_of

    questions = []
    for subject, channel in selection.subjects(arguments, every_size=True):
        code = subject if isinstance(subject, qsim.Code) else None
        decoder = checked_decoder(arguments.decoder, channel, **flags.decoder_settings(arguments))
        ensemble, poly = ensemble_and_poly(subject, channel, None if code else arguments.poly, decoder)
        questions.append(_Question(code, ensemble, channel, poly, theory_of(decoder)))
    return questions


def _models(question: _Question, asked: str | None) -> list[str]:
    _, ensemble, channel, poly, theory = question
    if asked == "all":
        return theory.models(channel, ensemble, poly)
    return [theory.model_name(channel, name, ensemble, poly) for name in (asked or "").split(",")]


def _thresholds(question: _Question, models: list[str], arguments: Namespace) -> Iterator[qsim.Threshold]:
    from qsim.theory.messages.recursion import ModelError

    options: dict[str, Any] = flags.decoder_settings(arguments, "decoder", "seed") | {"poly": question.poly}
    for model in models:
        try:
            found = qsim.threshold(question.code or question.ensemble, question.channel, model, **options)
        except ModelError as error:
            if arguments.model != "all":
                raise
            log.warning(f"{question.channel}: {error}")
        else:
            yield found
    if arguments.simulate:
        yield _simulated(question, found, arguments)


def _simulated(question: _Question, predicted: qsim.Threshold, arguments: Namespace) -> qsim.Threshold:
    from qsim.theory.finite_length.waterfall.bottleneck import scaling_holds

    _, ensemble, channel, poly, theory = question
    log.info(f"simulating {channel}")
    if not scaling_holds(ensemble, channel, poly, theory):
        log.warning("finite-length scaling does not hold for this ensemble, so the simulated threshold is rough")
    options = flags.decoder_settings(arguments, "decoder", "seed", "threads")
    simulated = qsim.simulate_threshold(ensemble, channel, poly=poly, **options)
    margin = max(simulated.high - simulated.threshold, simulated.threshold - simulated.low)
    return dataclasses.replace(predicted, model="simulated", threshold=simulated.threshold, uncertainty=margin)


def _labels_matter(code: qsim.Code | None, channel: qsim.Channel) -> bool:
    from qsim.theory.evolution.models import labels_matter

    return code is not None and labels_matter(channel, code.field)


def _row(code: qsim.Code | None, found: qsim.Threshold, with_codes: bool) -> dict[str, object]:
    from qsim.results.channels import channel_keys, further_keys
    from qsim.theory.evolution.structure import labels_used

    row: dict[str, object] = {}
    if with_codes:
        row["code"] = code and code.name
        row["code_id"] = code and code.digest
        row["structure"] = "protograph" if isinstance(found.ensemble, qsim.Protograph) else "degree profile"
        row["labels"] = labels_used(found.ensemble) if _labels_matter(code, found.channel) else None
    row |= {
        "ensemble": str(found.ensemble),
        **channel_keys(found.channel),
        "model": found.model,
        "threshold": found.threshold,
        "uncertainty": found.uncertainty,
        "capacity_limit": found.capacity_limit,
    }
    if found.channel._own_eps is not None:
        row |= {"eps": found.channel._own_eps, "margin": found.margin, "note": found.note}
    return row | {"decoder": found.decoder, **further_keys(found.channel, found.threshold)}
