"""The two comparisons of a validation."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qsim.plots.canvas import COLOURS, MARKERS, PAGE_WIDTH, drawing, plain_lines
from qsim.support.files import PathLike
from qsim.validation.sizes import DIRECTIONS, SizeComparison
from qsim.validation.verdict import Validation

_RAREST_DRAWN = 1e-3  # a size whose share never reaches this is left out
_NO_SHARE = 1e-9  # a predicted share below this is rounding
_SIDE_BY_SIDE = 0.25  # of an iteration, between the points of the two directions


def plot_validation(result: Validation, output: PathLike | None = None, *, overwrite: bool = False) -> Figure:
    """Draw a validation: message sizes, their differences from the prediction, and the threshold's extrapolation.

    Parameters
    ----------
    result : Validation
        From `validate`.
    output : path, optional
        A .png, .pdf or .svg to write.
    overwrite : bool, default False
        Whether `output` may replace a file that is not one of qsim's figures.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> result = qsim.validate(qsim.Ensemble.regular(3, 6), qsim.QPEC(2, 2), n=2000, graphs=4)
    >>> len(qsim.plot_validation(result).axes)
    4
    """
    prediction = result.prediction
    with drawing(PAGE_WIDTH, 6.4, output, overwrite) as figure:
        (to_checks, to_symbols), (differences, scaling) = figure.subplots(2, 2)
        verdict = f"the {prediction.model} model {'passes' if result.passed else 'fails'}"
        figure.suptitle(plain_lines(f"{prediction.ensemble}; {prediction.channel}: {verdict}", 100), fontsize=10)
        for direction, axes in enumerate((to_checks, to_symbols)):
            _draw_sizes(axes, result.sizes, direction)
        _draw_differences(differences, result.sizes)
        _draw_scaling(scaling, result)
    return figure


def _draw_sizes(axes: Axes, sizes: SizeComparison, direction: int) -> None:
    steps = np.arange(direction, sizes.predicted.shape[1])
    measured, predicted, margin = (part[direction, steps] for part in (sizes.measured, sizes.predicted, sizes.margin))
    weight = np.maximum(measured, predicted).max(axis=0)
    common = sorted(size for size in np.argsort(-weight)[: len(COLOURS)] if weight[size] > _RAREST_DRAWN)
    for colour, marker, size in zip(COLOURS, MARKERS, common, strict=False):
        axes.plot(steps, np.where(predicted > _NO_SHARE, predicted, np.nan)[:, size], color=colour)
        axes.errorbar(
            steps, measured[:, size], margin[:, size], color=colour, marker=marker, ls="", label=str(size + 1)
        )
    axes.set(xlabel="iteration", ylabel="fraction of messages", yscale="log", ylim=(_RAREST_DRAWN / 2, 1.3))
    axes.set_title(f"{DIRECTIONS[direction]}: measured (points), predicted (lines)", fontsize=8.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(title="size", ncols=4, loc="lower center", columnspacing=0.6, handletextpad=0.1, frameon=True)


def _draw_differences(axes: Axes, sizes: SizeComparison) -> None:
    axes.axhspan(-1, 1, color="0.92", zorder=0)
    for direction, name in enumerate(DIRECTIONS):
        judged = sizes.judged[direction]
        steps = np.nonzero(judged)[0] + _SIDE_BY_SIDE * direction
        axes.plot(
            steps, sizes.excess[direction][judged], MARKERS[direction], color=COLOURS[direction], ms=3, label=name
        )
    axes.set_yscale("symlog", linthresh=1)
    reach = 2 * max(1.0, np.abs(sizes.excess).max())
    axes.set_ylim(-reach, reach)
    axes.set(xlabel="iteration", ylabel="(measured - predicted) / margin")
    axes.set_title(f"every size, n = {sizes.n:,}, $\\varepsilon$ = {sizes.eps:g}", fontsize=8.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(ncols=2, loc="lower center", frameon=True)


def _draw_scaling(axes: Axes, result: Validation) -> None:
    found, predicted = result.simulated, result.prediction.threshold
    places = found.lengths ** (-2 / 3)
    if len(found.centres):
        graphs = found.centres.shape[1]
        axes.plot(places.repeat(graphs), found.centres.ravel(), "o", color=COLOURS[0], ms=3, label="one code")
        ends = np.array([0, places.max()])
        axes.plot(ends, found.threshold - found.shift * ends, color=COLOURS[0], lw=0.8)
    bar = [[found.threshold - found.low], [found.high - found.threshold]]
    label = f"simulated {found.threshold:.4f}"
    axes.errorbar(0, found.threshold, bar, color=COLOURS[1], marker="s", ls="", capsize=3, label=label)
    axes.axhline(predicted, color="black", ls="--", lw=0.9, label=f"predicted {predicted:.4f}")
    axes.set_xticks([0, *places], [r"$\infty$", *(f"{n:,}" for n in found.lengths)])
    axes.set(xlabel=r"length $n$, on the scale $n^{-2/3}$", ylabel=r"$\varepsilon$ at which half the frames stall")
    axes.set_title("threshold" + (" (not judged)" if result.threshold_agrees is None else ""), fontsize=8.5)
    axes.legend(frameon=True)
