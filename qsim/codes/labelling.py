"""Giving a lifted graph one label for each block."""

import dataclasses

import numpy as np

from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.field import Field
from qsim.model.protograph import Protograph
from qsim.model.shares import Shares, apportioned


def with_table(code: Code, field: Field, table: np.ndarray) -> Code:
    size = code.n // table.shape[1]
    return dataclasses.replace(code, field=field, labels=table[code.rows // size, code.columns // size])


def chosen_table(code: Code, counts: np.ndarray, shares: Shares, channel: Channel | None, seed: int) -> np.ndarray:
    """The labels in their shares, in random places or, for a channel, in the best that a search finds."""
    rng = np.random.default_rng([seed, code.q])
    table = np.zeros_like(counts)
    table[counts > 0] = rng.permutation(apportioned(shares, int(np.count_nonzero(counts))))
    if channel is None:
        return table
    from qsim.theory.table_search import searched_table  # a short cut for users to a higher layer

    punctured = np.unique(code.punctured // (code.n // counts.shape[1]))
    return searched_table(Protograph(counts, punctured, labels=table), channel, code.field, code.n, rng)
