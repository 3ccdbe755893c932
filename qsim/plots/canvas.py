"""The style that all figures share, and saving them."""

import contextlib
import io
import textwrap
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
from matplotlib.figure import Figure

from qsim.support.errors import InputError
from qsim.support.files import PathLike
from qsim.support.saving import is_occupied, require_writable, write_atomically

# Okabe and Ito's colours, which readers with colour blindness can tell apart; markers do it in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
MARKERS = "os^Dv<>Ph"

NEUTRAL = "0.3"  # for legend entries that hold for every curve
PAGE_WIDTH = 8.0  # inches

Legend = list[tuple[Any, str]]  # what to show, and its label
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

_LARGEST_FIGURE = 2**26  # bytes; a larger file is not read to see whether it is one of qsim's
_DOTS_AN_INCH = 170
_MAKER = "qsim figure"
_METADATA = {"png": {"Software": _MAKER}, "pdf": {"Creator": _MAKER}, "svg": {"Creator": _MAKER}}
_STYLE = {
    "font.size": 9, "axes.titlesize": 9.5, "legend.fontsize": 8, "legend.frameon": False, "axes.grid": True,
    "grid.color": "0.9", "grid.linewidth": 0.6, "axes.axisbelow": True, "lines.linewidth": 1.2,
    "lines.markersize": 4, "pdf.fonttype": 42, "text.usetex": False, "text.parse_math": True,
}  # fmt: skip


def check_figure_path(path: PathLike, overwrite: bool) -> str:
    """The format. qsim replaces its own figures, and any other file only if told to."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise InputError(f"{path}: the ending chooses the figure's format, so it must be .png, .pdf or .svg")
    require_writable(path)
    if is_occupied(path) and not overwrite:
        large = Path(path).stat().st_size > _LARGEST_FIGURE
        if large or _MAKER.encode() not in Path(path).read_bytes():
            raise InputError(f"{path} exists and is not a figure from qsim; choose another name, or add --force")
    return kind


@contextlib.contextmanager
def drawing(width: float, height: float, output: PathLike | None, overwrite: bool) -> Iterator[Figure]:
    """A figure of this size in inches, which is saved once the block has drawn it."""
    kind = None if output is None else check_figure_path(output, overwrite)
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure((width, height), layout="constrained")
        yield figure
        if output is not None and kind is not None:
            image = io.BytesIO()
            figure.savefig(image, format=kind, dpi=_DOTS_AN_INCH, metadata=_METADATA[kind])
            write_atomically(output, image.getbuffer())


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def plain(text: str) -> str:
    """Users' text, safe from being read as mathematics."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")


def plain_lines(text: str, width: int) -> str:
    return "\n".join(plain(line) for line in textwrap.wrap(text, width))
