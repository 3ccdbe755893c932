"""A systematic encoder."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim.codes.elimination import Elimination
from qsim.model.channel import checked_symbols
from qsim.model.code import Code
from qsim.model.field import frozen
from qsim.support.errors import InputError


class Encoder:
    """A systematic encoder.

    Parameters
    ----------
    code : Code
        Its matrix may have redundant checks.

    Attributes
    ----------
    k : int
        The number of data symbols: n less the rank.
    data_positions : ndarray of int
        Where they appear, unchanged, in a codeword.

    Examples
    --------
    >>> encoder = qsim.Encoder(qsim.Code.from_matrix([[1, 1, 0], [0, 1, 1], [1, 0, 1]]))
    >>> encoder.k, encoder.encode([1]).tolist()
    (1, [1, 1, 1])
    """

    def __init__(self, code: Code) -> None:
        self.code = code
        self._elimination = Elimination(code, solving=True)
        self.data_positions: NDArray[np.int64] = frozen(np.setdiff1d(np.arange(code.n), self._elimination.pivots))
        self.k = len(self.data_positions)

    def encode(self, data: ArrayLike) -> NDArray[np.uint8]:
        """Encode data.

        Parameters
        ----------
        data : array_like of int
            Of shape (..., k).

        Returns
        -------
        ndarray of int
            Codewords, of shape (..., n).
        """
        symbols = checked_symbols(data, self.code.q)
        if symbols.shape[-1:] != (self.k,):
            raise InputError(f"expected {self.k} data symbols along the last axis, not the shape {symbols.shape}")
        frames = symbols.shape[:-1]
        words = np.zeros((self.code.n, int(np.prod(frames))), np.uint8)
        words[self.data_positions] = symbols.reshape(words.shape[1], self.k).T
        self._elimination.solve(words)
        return np.ascontiguousarray(words.T).reshape(*frames, self.code.n)
