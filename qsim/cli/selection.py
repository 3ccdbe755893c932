"""From flags to codes, ensembles and channels."""

from __future__ import annotations

import itertools
from argparse import Namespace
from typing import TYPE_CHECKING, TypeVar

import qsim
from qsim.cli.channels import channels_of, default_q
from qsim.cli.flags import first_given, given
from qsim.support.errors import InputError, log, whole_number

if TYPE_CHECKING:
    from qsim.model.protograph import AnyEnsemble

Item = TypeVar("Item")
_MAX_DRAWN_SYMBOLS = 50_000_000
_MAX_GRAPHS = 10_000


def only(items: list[Item], what: str) -> Item:
    if len(items) != 1:
        raise InputError(f"this command takes one {what}, not {len(items)}")
    return items[0]


def ensembles(arguments: Namespace, required: bool = True, drawing: bool = False) -> list[AnyEnsemble]:
    """With `drawing`, the caller applies --puncture to the codes that it draws, unless it names columns."""
    from qsim.model.protograph import with_label_shares

    _check_ensemble_flags(arguments, drawing)
    return [with_label_shares(each, arguments.label_shares) for each in _graphs(arguments, required)]


def _graphs(arguments: Namespace, required: bool) -> list[AnyEnsemble]:
    if arguments.protograph:
        return [_protograph(path, arguments) for path in arguments.protograph]
    if arguments.lam is not None:
        return [qsim.Ensemble(arguments.lam, arguments.rho)]
    if arguments.coupled:
        chains = arguments.coupled
        return [qsim.Protograph.coupled(dv, dc, length) for dv, dc in arguments.ensemble for length in chains]
    if arguments.ensemble:
        return [qsim.Ensemble.regular(dv, dc) for dv, dc in arguments.ensemble]
    if required:
        raise InputError("name an ensemble: --ensemble 3,6, --lambda and --rho, or --protograph FILE")
    return []


def _check_ensemble_flags(arguments: Namespace, drawing: bool) -> None:
    if (arguments.lam is None) != (arguments.rho is None):
        raise InputError("an irregular ensemble needs both --lambda and --rho")
    if len(given(arguments, "ensemble", "lam", "protograph")) > 1:
        raise InputError("give only one of --ensemble, --protograph, and --lambda with --rho")
    if arguments.coupled and not arguments.ensemble:
        raise InputError("--coupled makes a chain of a regular ensemble, so it needs one, such as --ensemble 3,6")
    if not arguments.puncture:
        return
    if arguments.protograph and getattr(arguments, "code", None):
        raise InputError("--puncture would mean columns for --protograph and symbols for --code; run them apart")
    if not drawing and given(arguments, "ensemble", "lam"):
        raise InputError("--puncture needs a code or --protograph here, since degrees alone have no positions")


def _protograph(path: str, arguments: Namespace) -> qsim.Protograph:
    from qsim.model.protograph import MAX_COLUMNS

    columns = _punctured(arguments, MAX_COLUMNS, "the limit on a protograph's columns is")
    try:
        return qsim.read_protograph(path, columns)
    except InputError:
        if columns:  # if they are the cause, say so as they were typed: from 1
            _punctured(arguments, len(qsim.read_protograph(path).counts[0]), f"the columns of {path} end at")
        raise


def _punctured(arguments: Namespace, count: int, limit: str) -> list[int]:
    """The positions that --puncture names, from 0. `limit` says in words why there are only `count`."""
    spans = arguments.puncture or []
    last = max((span.stop for span in spans), default=0)
    if last > count:
        raise InputError(f"--puncture names {last:,}, but {limit} {count:,}")
    return [position for span in spans for position in span]


def with_puncturing(code: qsim.Code, arguments: Namespace) -> qsim.Code:
    if not arguments.puncture or getattr(arguments, "protograph", None):
        return code
    return code.with_punctured(_punctured(arguments, code.n, f"the symbols of {code.name} end at"))


def read(path: str, arguments: Namespace, q: int | None) -> qsim.Code:
    options = given(arguments, "poly", "labels", "lift", "read_as", "array", "label_shares")
    is_mapped = getattr(arguments, "mapping", None)  # then --q is of the levels
    code = qsim.read_code(path, q=None if is_mapped else q, seed=arguments.code_seed or 0, **options)
    if is_mapped and code.q != 2:
        raise InputError(f"--mapping is for a binary code, and {code.name} is over GF({code.q}); leave it out")
    code = with_puncturing(code, arguments)
    if arguments.puncture:
        log.info(f"{code.name}: with --puncture, {len(code.punctured):,} symbols are punctured")
    return code


def code_files(arguments: Namespace) -> list[qsim.Code]:
    """Those of --code, in each field of --q."""
    if arguments.code:
        fields = [None] if getattr(arguments, "mapping", None) else arguments.q or [None]
        return [read(path, arguments, q) for path in arguments.code for q in fields]
    if stray := first_given(arguments, "lift", "read_as", "array"):
        raise InputError(f"{stray} says how to read --code FILE; for an ensemble's length, use --n")
    return []


def codes(arguments: Namespace) -> list[qsim.Code]:
    """Those of --code, and then those drawn from the ensembles."""
    to_draw = ensembles(arguments, required=False, drawing=True)
    if to_draw:
        graphs = _checked_graph_count(arguments, len(to_draw))
        return code_files(arguments) + [code for each in to_draw for code in _drawn(each, graphs, arguments)]
    if not arguments.code:
        raise InputError("name a code: --code FILE, or an ensemble (--ensemble 3,6) with lengths (--n 1024)")
    if stray := first_given(arguments, "n", "graphs", "method"):
        raise InputError(f"{stray} is for drawing from an ensemble; leave it out with --code")
    return code_files(arguments)


def _checked_graph_count(arguments: Namespace, ensemble_count: int) -> int:
    if not arguments.n:
        raise InputError("an ensemble needs lengths, such as --n 1024,4096")
    graphs = whole_number("--graphs", 1 if arguments.graphs is None else arguments.graphs, 1, _MAX_GRAPHS)
    field_count = len(arguments.q) if arguments.q else 1
    if graphs * ensemble_count * field_count * sum(arguments.n) > _MAX_DRAWN_SYMBOLS:
        raise InputError(
            f"the codes would be past the limit of {_MAX_DRAWN_SYMBOLS:,} symbols in all; use fewer or shorter ones"
        )
    return graphs


def _drawn(ensemble: AnyEnsemble, graphs: int, arguments: Namespace) -> list[qsim.Code]:
    first_seed = arguments.code_seed or 0
    options = given(arguments, "poly", "method")
    return [
        with_puncturing(qsim.make_code(ensemble, n, q, seed=seed, **options), arguments)
        for q in ([2] if arguments.mapping else arguments.q or [default_q(arguments)])
        for n in arguments.n
        for seed in range(first_seed, first_seed + graphs)
    ]


def subjects(arguments: Namespace, every_size: bool = False) -> list[tuple[AnyEnsemble | qsim.Code, qsim.Channel]]:
    """For theory: each ensemble with each channel, and then each given code with those of its field."""
    described = ensembles(arguments, required=not arguments.code)
    files = code_files(arguments)
    fields: list[int | None] = [code.q for code in files]
    if described:
        fields = [*(arguments.q or [None]), *fields]
    all_channels = channels_of(arguments, fields, every_size)
    pairs: list[tuple[AnyEnsemble | qsim.Code, qsim.Channel]] = list(itertools.product(described, all_channels))
    return pairs + [(code, channel) for code in files for channel in all_channels if channel.q == code.q]
