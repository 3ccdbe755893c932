"""Making a code: drawing it from an ensemble and, for a channel, placing the labels of its circulants."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from qsim.codes.construct import METHODS, draw_code
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.ensemble import Ensemble
from qsim.model.field import Field
from qsim.model.labels import format_label_shares
from qsim.model.matrices import MAX_NODES
from qsim.model.protograph import AnyEnsemble, Protograph, with_label_shares
from qsim.support.errors import InputError, log, one_of, seed_number, whole_number
from qsim.support.waiting import waiting_for


@waiting_for("drawing the code")
def make_code(
    ensemble: Ensemble | Protograph,
    n: int,
    q: int = 2,
    *,
    seed: int = 0,
    method: str = "random",
    poly: int | None = None,
    label_shares: Mapping[int, float] | Iterable[tuple[int, float]] | str | None = None,
    channel: Channel | None = None,
) -> Code:
    """Draw a code from an ensemble, with labels in its shares.

    It has no double edges, and no 4-cycles where the length allows.

    Parameters
    ----------
    ensemble : Ensemble or Protograph
    n : int
        The number of symbols, punctured ones included.
    q : int, default 2
        The field size.
    seed : int, default 0
        Of the graph and the labels. The graph does not depend on q.
    method : {"random", "peg", "qc"}, default "random"
        "peg" is progressive edge growth, which aims at a larger girth. "qc" makes a quasi-cyclic code with one label
        to a circulant.
    poly : int, optional
        The field's polynomial, as base-p digits. By default that of `Field`.
    label_shares : dict of int to float, or str, optional
        The probability of each label, in place of the ensemble's. With "best", those that `design_labels` finds for
        the channel.
    channel : Channel, optional
        For "qc" with label shares: the labels are then placed for this channel, by a search of up to a minute.

    Returns
    -------
    Code

    Examples
    --------
    >>> qsim.make_code(qsim.Ensemble.regular(3, 6), 96, q=8, seed=1).m
    48
    """
    field = Field(q, poly)
    seed = seed_number(seed)
    method = one_of("method", method, METHODS)
    n = whole_number("n", n, 1, MAX_NODES)
    if isinstance(label_shares, str) and label_shares == "best":
        ensemble = _with_best_shares(ensemble, field, channel)
        channel = channel if method == "qc" and ensemble.label_shares is not None else None  # else nothing is placed
    elif label_shares is not None:
        ensemble = with_label_shares(ensemble, label_shares)
    if channel is None:
        return draw_code(ensemble, n, field, seed, method)
    _check_placing(ensemble, field, method, channel)

    def place_labels(start: Protograph, rng: np.random.Generator) -> np.ndarray:
        from qsim.optimisation.table_search import searched_table  # SciPy's optimisers are slow to import

        return searched_table(start, channel, field, n, rng)

    return draw_code(ensemble, n, field, seed, method, place_labels)


def _with_best_shares(ensemble: AnyEnsemble, field: Field, channel: Channel | None) -> AnyEnsemble:
    from qsim.optimisation.ensembles import design_labels  # SciPy's optimisers are slow to import

    if channel is None:
        raise InputError("the best label shares depend on the channel; name one, such as --channel window --M 2")
    _require_one_field(field, channel)
    found = design_labels(ensemble, channel, poly=field.poly)
    if found.ensemble.label_shares is not None:
        shares = format_label_shares(found.ensemble.label_shares)
        log.info(f"the label shares {shares} have the threshold {found.threshold:.4f}")
    return found.ensemble


def _check_placing(ensemble: AnyEnsemble, field: Field, method: str, channel: Channel) -> None:
    channel._require_sets("placing labels")
    if method != "qc" or ensemble.label_shares is None:
        raise InputError(
            "a channel serves to place the labels of circulants, so it needs --method qc and --label-shares"
        )
    _require_one_field(field, channel)


def _require_one_field(field: Field, channel: Channel) -> None:
    if channel.q != field.q:
        raise InputError(f"the channel is over GF({channel.q}), and the code over GF({field.q}); give the same q")
