"""qsim validate"""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import qsim
from qsim.cli import flags, selection, values
from qsim.cli.channels import channels_of
from qsim.cli.commands.threshold import check_plot
from qsim.cli.output import print_rows
from qsim.support.errors import log

_KEYS = (
    "comparison", "model", "eps", "direction", "iteration", "size", "predicted", "simulated", "low", "high", "agrees",
)  # fmt: skip


def add_parser(commands: Any) -> None:
    summary = "judge density evolution by simulating long codes; exit status 1 if it fails"
    parser = flags.add_command(
        commands, "validate", run, summary, "validate --ensemble 3,6 --q 8 --M 4 --plot check.png"
    )
    group = flags.add_ensemble(parser)
    flags.add_field(group)
    group.add_argument(
        "--n", type=values.wholes, metavar="N,...", help="the length (default 100000), or the lengths to scale over"
    )
    group.add_argument(
        "--graphs", type=values.whole, metavar="K", help="codes to measure message sizes on (default 24)"
    )
    flags.add_channel(parser).add_argument(
        "--eps", type=values.fraction, help="for the sizes (default: 0.95 of the threshold)"
    )
    flags.add_decoder(parser, "theory")
    parser.add_argument("--model", help=flags.MODEL_HELP)
    parser.add_argument(
        "--iterations", type=values.whole, metavar="N", help="to compare (default: up to the final collapse)"
    )
    flags.add_seed(parser)
    flags.add_threads(parser)
    parser.add_argument("-o", "--output", metavar="RESULTS.h5", help="add the data to this results file")
    flags.add_plot(parser)
    flags.add_format(parser)


def run(arguments: Namespace) -> int:
    ensemble = selection.only(selection.ensembles(arguments), "ensemble")
    channel = selection.only(channels_of(arguments, [arguments.q]), "M")
    check_plot(arguments)
    names = "model", "n", "graphs", "eps", "iterations", "poly", "seed", "threads", "output", "decoder"
    result = qsim.validate(ensemble, channel, **flags.decoder_settings(arguments, *names))
    if result.threshold_agrees is None:
        log.warning("finite-length scaling does not hold for this ensemble, so the threshold is shown but not judged")
    _note_uniform_labels(result, flags.decoder_settings(arguments, "decoder", "poly"))
    if arguments.format in ("csv", "json"):
        verdict = _row(comparison="verdict", model=result.prediction.model, agrees=result.passed)
        print_rows(
            [*_size_rows(result, worst_only=False), _threshold_row(result), *_width_rows(result), verdict],
            arguments.format,
        )
    else:
        _print_tables(result)
    if arguments.plot is not None:
        qsim.plot_validation(result, arguments.plot, overwrite=arguments.force)
    return 0 if result.passed else 1


def _note_uniform_labels(result: qsim.Validation, options: dict[str, Any]) -> None:
    """Shows whether the simulation can tell chosen labels from uniform ones."""
    from qsim.model.protograph import with_label_shares

    ensemble, simulated = result.prediction.ensemble, result.simulated
    if ensemble.label_shares is None or result.threshold_agrees is None:
        return
    uniform = qsim.threshold(with_label_shares(ensemble, None), result.prediction.channel, **options)
    fits = simulated.low - uniform.uncertainty <= uniform.threshold <= simulated.high + uniform.uncertainty
    log.info(f"the prediction for uniform labels, {uniform.threshold:.5f}, would {'pass' if fits else 'fail'}")


def _print_tables(result: qsim.Validation) -> None:
    print(f"Message sizes at eps = {result.sizes.eps:g}, n = {result.sizes.n}: the worst size of each iteration")
    print_rows(_size_rows(result, worst_only=True), None, hidden={"comparison", "model", "eps"})
    print(f"\nThreshold, by finite-length scaling over n = {', '.join(map(str, result.simulated.lengths))}")
    print_rows([_threshold_row(result)], None, hidden={"comparison", "model", "eps", "direction", "iteration", "size"})
    if rows := _width_rows(result):
        print("\nThe waterfall's width alpha, from the same frames")
        print_rows(rows, None, hidden={"comparison", "model", "eps", "direction", "iteration", "size"})
    verdict = "PASS: the simulation agrees with" if result.passed else "FAIL: the simulation contradicts"
    print(f"\n{verdict} the {result.prediction.model} model")


def _threshold_row(result: qsim.Validation) -> dict[str, object]:
    return _row(
        comparison="threshold",
        model=result.prediction.model,
        predicted=result.prediction.threshold,
        simulated=result.simulated.threshold,
        low=result.simulated.low,
        high=result.simulated.high,
        agrees=result.threshold_agrees,
    )


def _width_rows(result: qsim.Validation) -> list[dict[str, object]]:
    if result.alpha is None:
        return []
    row = _row(
        comparison="width",
        model=result.prediction.model,
        predicted=result.alpha,
        simulated=result.simulated.alpha,
        low=result.simulated.alpha_low,
        high=result.simulated.alpha_high,
        agrees=result.width_agrees,
    )
    return [row]


def _row(**cells: object) -> dict[str, object]:
    return {key: cells.get(key) for key in _KEYS}


def _size_rows(result: qsim.Validation, worst_only: bool) -> list[dict[str, object]]:
    import numpy as np

    from qsim.validation.sizes import DIRECTIONS

    sizes = result.sizes
    measured, excess = sizes.measured, abs(sizes.excess)
    rows = []
    for direction, iteration in np.argwhere(sizes.judged.any(axis=2)):
        shown = sizes.judged[direction, iteration].nonzero()[0]
        if worst_only:
            shown = [shown[excess[direction, iteration, shown].argmax()]]
        for size in shown:
            cell = direction, iteration, size
            value, margin = float(measured[cell]), float(sizes.margin[cell])
            row = _row(
                comparison="sizes",
                model=result.prediction.model,
                eps=sizes.eps,
                direction=DIRECTIONS[direction],
                iteration=int(iteration),
                size=int(size) + 1,
                predicted=float(sizes.predicted[cell]),
                simulated=value,
                low=max(0.0, value - margin),
                high=min(1.0, value + margin),
                agrees=bool(excess[cell] <= 1),
            )
            rows.append(row)
    return rows
