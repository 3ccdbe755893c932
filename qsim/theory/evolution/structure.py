"""The ensemble whose density evolution describes a given code."""

import functools

import numpy as np

from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.ensemble import MAX_DEGREE, Ensemble, edge_perspective
from qsim.model.partition import protograph_of
from qsim.model.protograph import AnyEnsemble, Protograph, overall_shares, with_label_shares
from qsim.support.errors import InputError
from qsim.theory.evolution.models import labels_matter
from qsim.theory.evolution.own_labels import with_own_labels

# A staircase code ends in one symbol of degree 1. One, or this share, does not move the waterfall, and is left out.
_STRAY_SYMBOLS = 0.005
_FEW_REDUNDANT = 0.02  # of the checks; quasi-cyclic codes and even degrees often give a few


def ensemble_of(code: Code, channel: Channel) -> AnyEnsemble:
    """For set passing. It has the code's own labels, if they matter on this channel."""
    graphs = graphs_like(code)
    return with_own_labels(graphs, code) if labels_matter(channel, code.field) else with_label_shares(graphs, None)


def has_chosen_labels(code: Code, channel: Channel) -> bool:
    """Whether they are not uniform, and that matters on this channel."""
    if not labels_matter(channel, code.field):
        return False
    try:
        graphs = graphs_like(code)
    except InputError:
        graphs = Ensemble.regular(2, 2)  # any will do to hold labels
    return overall_shares(with_own_labels(graphs, code)) is not None


def labels_used(ensemble: AnyEnsemble) -> str:
    """For the output: which of a given matrix's labels `ensemble_of` took."""
    if isinstance(ensemble, Protograph) and ensemble.labels is not None:
        return "each circulant's"
    return "uniform" if ensemble.label_shares is None else "their shares"


def graphs_like(code: Code) -> AnyEnsemble:
    """The one that the code was drawn from, or else its protograph, or else its degree profile."""
    return drawn_from(code) or _found_in(code)


def drawn_from(code: Code) -> AnyEnsemble | None:
    """`code.ensemble`, unless puncturing has changed since or it has no threshold."""
    if isinstance(code.ensemble, Protograph):
        columns = np.arange(code.n) * len(code.ensemble.counts[0]) // code.n
        same = np.array_equal(code.punctured, np.flatnonzero(np.isin(columns, code.ensemble.punctured)))
        return code.ensemble if same else None
    return code.ensemble if code.ensemble and code.ensemble.lam[0][0] > 1 and not len(code.punctured) else None


@functools.lru_cache(maxsize=64)
def _found_in(code: Code) -> AnyEnsemble:
    degrees = code.symbol_degrees, code.check_degrees
    is_regular = not len(code.punctured) and all(each.min() == each.max() for each in degrees)
    if not is_regular and (protograph := protograph_of(code)):
        return protograph
    return degree_profile(code, lacking=" and no protograph")


def degree_profile(code: Code, lacking: str = "") -> Ensemble:
    symbols, checks = code.symbol_degrees, code.check_degrees
    if len(code.punctured):
        raise InputError(f"it has punctured symbols{lacking}")
    if (symbols < 2).sum() > max(1, _STRAY_SYMBOLS * code.n) or symbols.max() < 2:
        raise InputError(f"it has symbols of degree below 2{lacking}")
    if max(symbols.max(), checks.max()) > MAX_DEGREE:
        raise InputError(f"it has degrees above {MAX_DEGREE}")
    if isinstance(drawn := drawn_from(code), Ensemble):
        return drawn
    return Ensemble(edge_perspective(symbols, 2), edge_perspective(checks))


@functools.lru_cache(maxsize=64)
def rate_of(given: AnyEnsemble | Code) -> float:
    """An ensemble's design rate, or a matrix's true one. Past the size limit of the rank, its checks all count."""
    if not isinstance(given, Code):
        return given.rate
    from qsim.codes.info import rank_of  # it needs Numba

    rank = rank_of(given)
    return given.design_rate if rank is None else (given.n - rank) / (given.n - len(given.punctured))


def redundancy_note(given: AnyEnsemble | Code) -> str | None:
    """Density evolution knows a matrix by its graph alone, and takes every check as news."""
    if not isinstance(given, Code):
        return None
    redundant = round((rate_of(given) - given.design_rate) * (given.n - len(given.punctured)))
    if redundant <= _FEW_REDUNDANT * given.m:
        return None
    return (
        f"{redundant:,} of its {given.m:,} checks are redundant, and density evolution takes them as independent, so "
        "its figures may be too high"
    )
