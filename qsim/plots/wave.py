"""The decoding wave of a coupled chain."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qsim.plots.canvas import PAGE_WIDTH, drawing, plain
from qsim.support.files import PathLike
from qsim.validation.wave import Wave


def plot_wave(wave: Wave, output: PathLike | None = None, *, overwrite: bool = False) -> Figure:
    """Draw the unresolved share of a chain by position and iteration, simulated beside predicted.

    Parameters
    ----------
    wave : Wave
        From `decoding_wave`.
    output : path, optional
        A .png, .pdf or .svg to write.
    overwrite : bool, default False
        Whether `output` may replace a file that is not one of qsim's figures.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> wave = qsim.decoding_wave(qsim.Protograph.coupled(3, 6, 4), qsim.QPEC(2, 2), eps=0.45, n=800)
    >>> qsim.plot_wave(wave).axes[0].get_title()
    'simulated: n = 800, mean of 4 frames'
    """
    panels = {
        f"simulated: n = {wave.n:,}, mean of {wave.frames} frames": wave.simulated,
        r"density evolution: $n \to \infty$": wave.predicted,
    }
    with drawing(PAGE_WIDTH, 3.8, output, overwrite) as figure:
        figure.suptitle(plain(f"{wave.chain}; {wave.channel}") + rf"; $\varepsilon$ = {wave.eps:g}", fontsize=10)
        top = max(1e-9, *(shares.max() for shares in panels.values()))
        for axes, (title, shares) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
            positions = range(1, shares.shape[1] + 1)
            mesh = axes.pcolormesh(positions, wave.iterations, shares, cmap="Blues", vmin=0, vmax=top, rasterized=True)
            axes.set(title=title, xlabel="position")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        figure.axes[0].set_ylabel("flooding iteration")
        figure.colorbar(mesh, ax=figure.axes, label="share of symbols unresolved")
    return figure
