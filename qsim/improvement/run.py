"""Improving a code: the public call."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qsim.decoders.table import checked_decoder
from qsim.floors.estimator import estimator_of
from qsim.floors.floor import Floor
from qsim.formats.writer import check_code_path, write_code
from qsim.improvement.rounds import Request, Rounds
from qsim.model.channel import Channel
from qsim.model.channel.base import needed_eps
from qsim.model.code import Code
from qsim.model.cyclic import cyclic_orbits
from qsim.model.near_cyclic import near_symmetry
from qsim.support.errors import InputError, first_true, log, seed_number, time_limit
from qsim.support.files import PathLike
from qsim.sweep.grid import pairs_of

DEFAULT_SECONDS = 60.0
MAX_EDGES = 1_000_000


@dataclass(frozen=True)
class Improvement:
    """The result of `improve_code`.

    Attributes
    ----------
    code : Code
        The better code; or the given one, unless `improved`.
    before, after : Floor
        The frame error rates of the given code and of `code`. `after` comes from a fresh search that the changes
        never saw.
    improved : bool
        Whether a code was found whose rate lies below the interval of `before`.

    Examples
    --------
    >>> result = qsim.improve_code(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), 0.1, max_time=0.3)
    >>> result.improved, result.after == result.before
    (False, True)
    """

    code: Code
    before: Floor
    after: Floor
    improved: bool


def improve_code(
    code: Code,
    channel: Channel,
    eps: float | None = None,
    *,
    max_time: float = DEFAULT_SECONDS,
    labels_only: bool = False,
    output: PathLike | None = None,
    overwrite: bool = False,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
    decoder: str | None = None,
    **settings: float | str | None,
) -> Improvement:
    """Change labels and move edges to lower a code's frame error rate.

    The degrees, the rate, the puncturing and a quasi-cyclic or protograph structure stay. So does the waterfall of
    a code with chosen labels.

    Parameters
    ----------
    code : Code
        Of up to a million edges, with a rank that `code_info` can compute.
    channel : Channel
    eps : float, optional
        The erasure probability at which the rate is to fall. A measured channel has one of its own.
    max_time : float, default 60
        About so many seconds are used, not counting the compiling.
    labels_only : bool, default False
        Whether to leave the graph as it is.
    output : path, optional
        A matrix file, as for `write_code`. It is written at the end, and on Ctrl-C with the best code so far.
    overwrite : bool, default False
        Whether `output` may replace a file.
    seed : int, default 0
        Of the random draws. The clock decides how much is done, so two runs still differ.
    threads : int, optional
        By default, the usable cores.
    progress : bool, default False
        Whether to show progress on standard error.
    decoder : str, optional
        As for `run_sweep`, but not "ml". The rates are this decoder's.
    **settings : float or str
        The decoder's, as for `estimate_floor`.

    Returns
    -------
    Improvement
        The `code`, the floors `before` and `after`, and whether it `improved`.

    Examples
    --------
    >>> code = qsim.make_code(qsim.Ensemble.regular(2, 4), n=48, q=8)
    >>> better = qsim.improve_code(code, qsim.QPEC(8, 4), eps=0.1, labels_only=True, max_time=0.5).code
    >>> bool((better.columns == code.columns).all())
    True
    """
    pairs_of(code, channel)  # refuses different fields
    request = Request(
        code=code,
        channel=channel,
        decoder=checked_decoder(decoder, channel, **settings),
        eps=needed_eps(channel, eps, "the error rate is to fall"),
        seconds=time_limit(max_time),
        labels_only=labels_only,
        seed=seed_number(seed),
        threads=threads,
        progress=progress,
    )
    _check(request)
    if output is not None:
        check_code_path(code, output, overwrite)
    rounds = Rounds(request)
    try:
        before, after = rounds.run()
    except BaseException as error:
        was_stopped = not isinstance(error, Exception)
        if was_stopped and output is not None:
            write_code(rounds.best_so_far(), output, overwrite=overwrite)
            error.add_note(f"The best code so far is in {output}; no fresh search has checked it.")
        raise
    if output is not None:
        write_code(after.code, output, overwrite=overwrite)
    return Improvement(code=after.code, before=before, after=after, improved=after is not before)


def _check(request: Request) -> None:
    estimator_of(request.decoder).check(request.decoder)
    if not request.eps or request.seconds == math.inf:
        raise InputError("improving a code needs an eps above 0 and a finite time limit")
    if request.labels_only and request.code.q == 2:
        raise InputError("a binary code has no labels to change; leave out --labels-only, or give a field with --q")
    if request.code.edges > MAX_EDGES:
        raise InputError(f"improving is limited to {MAX_EDGES:,} edges, not {request.code.edges:,}")
    if (unchecked := first_true(request.code.symbol_degrees == 0)) is not None:
        raise InputError(
            f"symbol {unchecked + 1} is in no check, so a frame fails whenever it is erased, and no code with these "
            "degrees does better; remove that column"
        )
    if not request.labels_only and near_symmetry(request.code).lift > cyclic_orbits(request.code, False).shape[1]:
        log.warning("this code is only nearly quasi-cyclic, and moving its edges does not keep that structure")
