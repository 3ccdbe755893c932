"""Lifting a protograph: each of its edges becomes a permutation, chosen at random or as a circulant."""

import numpy as np

from qsim.codes import tanner
from qsim.model.code import Code, code_from_entries, starts_of
from qsim.model.field import Field
from qsim.model.labels import drawn_labels
from qsim.support.errors import log

_GIRTH = 12  # the most that the choice of shifts aims at
_SHIFT_WORK = 1e8  # in edges visited; the choice is repeated in rounds for about so long
_MOST_ROUNDS, _LARGEST_PRELIFT = 60, 16


class Lift:
    """Symbol k of column c is number c Z + k, and likewise for the checks."""

    def __init__(self, table: np.ndarray, size: int, seed: int) -> None:
        self.table = table
        self.size = size
        columns, rows = (each.repeat(table.T[table.T > 0]) for each in table.T.nonzero())
        self.degrees = table.sum(axis=0).repeat(size), table.sum(axis=1).repeat(size)
        self.graph = tanner.unwired(*self.degrees, seed)
        # For each edge of the protograph and each side: the socket at the first copy, and the step to the next.
        self.sockets = np.zeros((len(rows), 2, 2), np.int64)
        for side, (nodes, first) in enumerate(((columns, 0), (rows, len(self.degrees[0])))):
            order, degrees = np.argsort(nodes, kind="stable"), np.bincount(nodes)
            place = np.argsort(order) - starts_of(degrees)[nodes]
            self.sockets[:, side] = np.stack([self.graph.start[first + nodes * size] + place, degrees[nodes]], axis=1)

    def wire_at_random(self) -> tanner.Tanner:
        tanner.shuffle_bundles(self.graph, self.sockets, self.size)
        return self.graph

    def wire_by_circulants(self) -> int:
        """Each circulant in turn takes the shift that makes its shortest cycle longest. Returns the girth reached."""
        rounds = max(1, min(_MOST_ROUNDS, int(_SHIFT_WORK / len(self.sockets) / len(self.graph.node))))
        scratch = np.zeros((2, self.size), np.int64)
        best, wiring = 0, self.graph.mate.copy()
        for _ in range(rounds):
            # The last circulant of a cycle to be chosen sees it, so the least of these is at most the girth.
            girth = min(tanner.choose_shift(self.graph, sockets, _GIRTH, scratch) for sockets in self.sockets)
            if girth > best:
                best, wiring = girth, self.graph.mate.copy()
            if best == _GIRTH:
                break
        tanner.wire(self.graph, np.arange(len(wiring)), wiring)
        return best

    def with_circulant_labels(self, field: Field, seed: int, **details: object) -> Code:
        """They are uniformly random."""
        n, edges = len(self.degrees[0]), len(self.graph.node) // 2
        labels = np.zeros(edges, np.uint8)
        chosen = drawn_labels(None, field, len(self.sockets), seed)
        labels[self.sockets[:, 0, :1] + self.sockets[:, 0, 1:] * np.arange(self.size)] = chosen[:, None]
        entries = self.graph.across[:edges] - n, self.graph.node[:edges], labels
        return code_from_entries(field, n, len(self.degrees[1]), *entries, **details)  # type: ignore[arg-type]


def without_parallel_edges(table: np.ndarray, size: int, seed: int) -> tuple[np.ndarray, int]:
    """A small first lift, and the size that is left. Sums of circulants have short cycles, and few tools read them."""
    most = int(table.max())
    factors = [k for k in range(most, max(most, _LARGEST_PRELIFT) + 1) if size % k == 0 and k < size]
    if most == 1:
        return table, size
    if not factors:
        log.warning(
            f"the lift {size} has no small factor of at least {most}, so parallel edges become sums of circulants"
        )
        return table, size
    factor = factors[0]
    # Each count becomes a circulant with so many ones in a row.
    first_rows = np.random.default_rng(seed).permuted(np.arange(factor) < table[..., None], axis=2)
    blocks = first_rows[:, :, (np.arange(factor) - np.arange(factor)[:, None]) % factor]
    return blocks.swapaxes(1, 2).reshape(len(table) * factor, -1).astype(np.int64), size // factor
