"""Designing a code for a target: the public call."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qsim.decoders.table import checked_decoder, part
from qsim.floors.estimator import estimator_of
from qsim.floors.floor import Floor
from qsim.floors.run import checked_targets
from qsim.formats.writer import check_code_path, write_code
from qsim.model.channel import Channel
from qsim.model.channel.base import needed_eps
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble, edge_perspective
from qsim.model.field import Field
from qsim.support.errors import InputError, seed_number, time_limit, whole_number
from qsim.support.files import PathLike
from qsim.target.search import Goal, Search
from qsim.theory.evolution.structure import rate_of
from qsim.theory.finite_length import limits

DEFAULT_SECONDS = 600.0
_SHORTEST, _LONGEST = 64, 100_000


@dataclass(frozen=True)
class CodeDesign:
    """The result of `design_code`.

    Attributes
    ----------
    code : Code
        The code of the highest rate that was shown to meet the target; or unless `met`, the one that came nearest.
    met : bool
        Whether a fresh floor run gave it a `fer_high` of at most the target.
    floor : Floor
        That run, which no choice has seen. Unless `met`, it is the code's latest estimate.
    ensemble : Ensemble
        The code's degrees, and the shares that its labels were drawn in.
    rate : float
        The code's true rate.
    rate_limit : float
        The highest rate at which any code of its length can meet the target, as from `predict`.
    note : str
        What the floor run could not see.

    Examples
    --------
    >>> found = qsim.design_code(qsim.QPEC(2, 2), 200, 0.01, eps=0.2, max_time=3)
    >>> found.rate < found.rate_limit
    True
    """

    code: Code
    met: bool
    floor: Floor
    ensemble: Ensemble
    rate: float
    rate_limit: float
    note: str


def design_code(
    channel: Channel,
    n: int,
    target_fer: float,
    *,
    eps: float | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    max_time: float = DEFAULT_SECONDS,
    poly: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
    decoder: str | None = None,
    **settings: float | str | None,
) -> CodeDesign:
    """Search for the quasi-cyclic code of the highest rate that can be shown to meet a frame error rate.

    It chooses the degrees and, for set passing, the label shares. It builds codes, improves them, and checks the best
    by a fresh floor run.

    Parameters
    ----------
    channel : Channel
        It gives the field.
    n : int
        The length, from 64 to 100,000. The code may be up to 2 % shorter.
    target_fer : float
        From 1e-50 to 0.1.
    eps : float, optional
        At which to meet it. A measured channel has one of its own.
    output : path, optional
        A matrix file, as for `write_code`. It gets only a code that has met the target; on Ctrl-C, the best so far.
    overwrite : bool, default False
        Whether `output` may replace a file.
    max_time : float, default 600
        At most about so many seconds are used, not counting the compiling.
    poly : int, optional
        The field's polynomial, as base-p digits. By default that of `Field`.
    seed : int, default 0
        Of the random draws. The clock decides how much is done, so two runs still differ.
    threads : int, optional
        By default, the usable cores.
    progress : bool, default False
        Whether to show progress on standard error.
    decoder : str, optional
        As for `improve_code`.
    **settings : float or str
        The decoder's, as for `estimate_floor`.

    Returns
    -------
    CodeDesign
        The `code`, whether it has `met` the target, and the `floor` that says so.

    Examples
    --------
    >>> qsim.design_code(qsim.QPEC(2, 2), 200, 1e-15, eps=0.9)
    Traceback (most recent call last):
    qsim.support.errors.InputError: no code of 200 symbols can meet 1e-15 at eps 0.9; use a longer one or a better read
    """
    goal = Goal(
        channel=channel,
        decoder=checked_decoder(decoder, channel, **settings),
        field=Field(channel.q, poly),
        eps=needed_eps(channel, eps, "the target is to be met"),
        n=whole_number("n", n, _SHORTEST, _LONGEST),
        fer=checked_targets([target_fer])[0],
        seconds=time_limit(max_time),
        seed=seed_number(seed),
        threads=threads,
        progress=progress,
    )
    _check(goal)
    if output is not None:
        check_code_path(Code.from_matrix([[1, 0, 1, 0], [0, 1, 0, 1]], channel.q), output, overwrite)
    search = Search(goal)
    try:
        floor = search.run()
    except BaseException as error:
        if search.shown and output is not None:
            write_code(search.shown.code, output, overwrite=overwrite)
            error.add_note(f"{output} has the best code shown so far, of the rate {rate_of(search.shown.code):.4f}.")
        elif output is not None:
            error.add_note("No code was shown to meet the target yet, so none was written.")
        raise
    if search.shown and output is not None:
        write_code(floor.code, output, overwrite=overwrite)
    code = floor.code
    degrees = edge_perspective(code.symbol_degrees), edge_perspective(code.check_degrees)
    return CodeDesign(
        code=code,
        met=search.shown is not None,
        floor=floor,
        ensemble=Ensemble(*degrees, label_shares=code.ensemble and code.ensemble.label_shares),
        rate=rate_of(code),
        rate_limit=_rate_limit(goal, code.n),
        note=_unseen(floor),
    )


def _check(goal: Goal) -> None:
    part(goal.decoder, "mending")
    estimator_of(goal.decoder).check(goal.decoder)
    if not goal.eps or goal.seconds == math.inf:
        raise InputError("designing a code needs an eps above 0 and a finite time limit")
    if _rate_limit(goal, goal.n) * goal.n < 1:
        fact = f"no code of {goal.n:,} symbols can meet {goal.fer:g} at eps {goal.eps:g}"
        raise InputError(f"{fact}; use a longer one or a better read")


def _rate_limit(goal: Goal, n: int) -> float:
    return limits.highest_rate(limits.log_fer_of_any_code, n, goal.channel, goal.eps, goal.fer)


def _unseen(floor: Floor) -> str:
    if floor.method == "counted":
        return "the errors were counted, so nothing is left out"
    reach = f"grew {floor.words_tried:,} words of up to {floor.words_to} symbols"
    if floor.complete_to:
        reach += f", and saw every stopping set of up to {floor.complete_to}"
    unseen = f"this is an estimate: its search {reach}; a floor from larger or missed ones is not in it"
    return "; ".join(filter(None, [floor.warning, floor.note, unseen]))
