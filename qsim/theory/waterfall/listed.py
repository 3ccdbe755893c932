"""The nodes at the critical point, summed exactly over the sets that can arise.

A function of the pair is a table [a, b], flattened. Here b is the sum of the check's other terms. A node's *join* is
what all its inputs but two or three come to: their sum at a check, and at a symbol the set that they leave it.
"""

import numpy as np
from scipy import sparse

from qsim.model.channel import Channel
from qsim.model.ensemble import Ensemble
from qsim.model.labels import label_chances
from qsim.model.shares import Shares
from qsim.theory.arising import ArisingSets, read_masks
from qsim.theory.flows import State
from qsim.theory.waterfall.nodes import Nodes, Values

# Of one sum over a check. The whole prediction then takes up to 15 s, or 3 s where it must be quick.
_MOST_TERMS, _FEW_TERMS = 2 * 10**7, 5 * 10**6
_SETTLED, _MOST_ROUNDS = 1e-3, 50  # of the law of the jumps
_NEGLIGIBLE = 1e-9  # of all jumps


def can_list(sets: ArisingSets, quickly: bool) -> bool:
    return (len(sets.addends) + 1) ** 2 * len(sets.masks) <= (_FEW_TERMS if quickly else _MOST_TERMS)


class ListedNodes(Nodes):
    def __init__(self, sets: ArisingSets, ensemble: Ensemble, channel: Channel, shares: Shares, state: State) -> None:
        self._sets = sets
        self._ensemble = ensemble
        self._a_masks = np.append(0, sets.addends)  # which of the masks each a is
        self._sent = self._a_masks.searchsorted(sets.sent)  # [label, own set]: as an a
        self._plus = np.vstack([np.arange(len(sets.masks)), sets.totals])  # [a, sum]
        self._narrowed = sets.narrowed()
        self._labels = label_chances(shares, channel.q)[list(sets.labels)]

        self._x = self._law_of_a(state)
        self._sums = self._sums_of(ensemble.rho[-1][0] - 1)  # [k]: the law of a sum of k terms
        self._y = _mixed(ensemble.rho, self._sums, left_out=1)
        self._hearing = self._hearing_matrix()
        self._owns = self._own_sets(channel, state.eps, ensemble.lam[-1][0] - 1)  # [k]: after hearing k checks

        self.chances = np.outer(self._x, self._y).ravel()
        self.a_of, self.b_of = np.divmod(np.arange(len(self.chances)), len(self._y))
        self.common_of = sets.masks.searchsorted((sets.masks[self._a_masks, None] & sets.negatives()).ravel())

    def _law_of_a(self, state: State) -> np.ndarray:
        return np.append(1 - state.x, state.x * state.to_checks[self._sets.addends])

    def _sums_of(self, most: int) -> list[np.ndarray]:
        laws = [np.eye(1, self._plus.shape[1])[0]]
        for _ in range(most):
            laws.append(np.bincount(self._plus.ravel(), np.outer(self._x, laws[-1]).ravel()))
        return laws

    def _hearing_matrix(self) -> sparse.csr_array:
        """[(own set, what is left of it), (label, b)]: the chance of that label and b, if they leave that."""
        labels, owns, sums = self._narrowed.shape
        label, own, b = np.indices(self._narrowed.shape).reshape(3, -1)
        places = own * owns + self._narrowed.ravel(), label * sums + b
        return sparse.csr_array((self._labels[label] * self._y[b], places), shape=(owns * owns, labels * sums))

    def _own_sets(self, channel: Channel, eps: float, most: int) -> list[np.ndarray]:
        count = len(self._sets.own)
        reads, chances = read_masks(channel)
        laws = [np.bincount(self._sets.own.searchsorted(reads), eps * chances, count) + (1 - eps) * np.eye(1, count)[0]]
        step = self._hearing.sum(axis=1).reshape(count, count)
        for _ in range(most):
            laws.append(laws[-1] @ step)
        return laws

    def _table(self, f: np.ndarray) -> np.ndarray:
        return f.reshape(len(self._x), len(self._y))

    def _over_an_edge(self, f: np.ndarray) -> np.ndarray:
        """[t, s, sent]: f on an edge over which the symbol sends `sent`, summed over the b that narrow t to s."""
        count = len(self._sets.own)
        by_edge = self._table(f)[self._sent].transpose(0, 2, 1).reshape(-1, count)
        return (self._hearing @ by_edge).reshape(count, count, count)

    def through_symbols(self, f: np.ndarray) -> np.ndarray:
        # Each of the two edges carries the join, narrowed by what the other one brings.
        join = _mixed(self._ensemble.lam, self._owns, left_out=2)
        other_edge = join[:, None, None] * self._over_an_edge(f).transpose(0, 2, 1)
        own_edge = (self._hearing.T @ other_edge.reshape(-1, len(join))).reshape(len(self._labels), len(self._y), -1)
        totals = np.zeros((len(self._x), len(self._y)))
        for sent, part in zip(self._sent, own_edge, strict=True):
            totals[sent] += part.T
        return totals.ravel() / self.chances.clip(1e-300)

    def through_checks(self, f: np.ndarray) -> np.ndarray:
        # Each of the two edges hears the join plus what the other one brings.
        join, table = _mixed(self._ensemble.rho, self._sums, left_out=2), self._table(f)
        weights = np.outer(self._x, join)
        totals = [np.bincount(self._plus.ravel(), (weights * table[:, heard]).ravel()) for heard in self._plus]
        return (np.array(totals) / self._y.clip(1e-300)).ravel()

    def means_by_degree(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        of_own = self._labels @ values.of_a[self._sent]
        at_symbols = [self._owns[degree - 1] @ of_own for degree, _ in self._ensemble.lam]
        at_checks = [self._sums[degree - 1] @ values.of_b for degree, _ in self._ensemble.rho]
        return np.array(at_symbols), np.array(at_checks)

    def mean_value(self, values: Values, state: State) -> float:
        return float(self._law_of_a(state) @ values.of_a)

    # Jumps are tables [before, after] of their expected numbers.

    def branching(self, values: Values) -> float:
        drops = values.of_a[:, None] - values.of_a
        to_checks = np.outer(self._x * (np.arange(len(self._x)) > 0), np.eye(1, len(self._x)))  # any start will do
        for _ in range(_MOST_ROUNDS):
            last = to_checks
            to_checks = self._as_sent(self._jumps_of_own(self._jumps_of_sums(to_checks, left_out=2), left_out=2))
            to_checks /= (to_checks * drops).sum()
            if np.abs(to_checks - last).sum() < _SETTLED * to_checks.sum():
                break
        at_checks = self._branching_at_checks(self._jumps_of_sums(to_checks, left_out=3), values.w)
        to_symbols = self._jumps_of_sums(to_checks, left_out=2)
        return at_checks + self._branching_at_symbols(self._jumps_of_own(to_symbols, left_out=3), values.u)

    def _jumps_of_sums(self, to_checks: np.ndarray, left_out: int) -> np.ndarray:
        before, after, counts = _listed(to_checks)
        join = _mixed(self._ensemble.rho, self._sums, left_out)
        return _jump_table(self._plus[before], self._plus[after], np.outer(counts, join), len(self._y))

    def _jumps_of_own(self, to_symbols: np.ndarray, left_out: int) -> np.ndarray:
        before, after, counts = _listed(to_symbols)
        join = _mixed(self._ensemble.lam, self._owns, left_out)
        weights = np.outer(join, counts)
        tables = [_jump_table(left[:, before], left[:, after], weights, len(join)) for left in self._narrowed]
        return np.tensordot(self._labels, tables, 1)

    def _as_sent(self, jumps: np.ndarray) -> np.ndarray:
        table = np.zeros((len(self._x), len(self._x)))
        for chance, sent in zip(self._labels, self._sent, strict=True):
            table[np.ix_(sent, sent)] += chance * jumps
        return table

    def _branching_at_checks(self, jumps: np.ndarray, w: np.ndarray) -> float:
        """`jumps` are of the sum of all terms but two."""
        roots = np.sqrt(np.outer(self._x, self._x))
        first = self._table(w)[:, self._plus].transpose(2, 0, 1) * roots  # [sum, own a, the other a]
        products = first.reshape(len(first), -1) @ first.transpose(0, 2, 1).reshape(len(first), -1).T
        same = products.diagonal()
        return float((jumps * (same[:, None] + same - 2 * products)).sum())

    def _branching_at_symbols(self, jumps: np.ndarray, u: np.ndarray) -> float:
        """`jumps` are of the set that all checks but two leave."""
        own, over_an_edge = self._sets.own, self._over_an_edge(u)
        total = 0.0
        for before, after, count in zip(*_listed(jumps), strict=True):
            parts = np.flatnonzero(own & ~own[before] == 0)
            narrower = np.minimum(own.searchsorted(own[parts] & own[after]), len(own) - 1)
            drops = over_an_edge[before][np.ix_(parts, parts)] - over_an_edge[before][np.ix_(parts, narrower)]
            total += count * float((drops * drops.T).sum())
        return total


def _mixed(degrees: Shares, laws: list[np.ndarray], left_out: int) -> np.ndarray:
    """The join of all of a node's inputs but so many, times the ways to choose the others of those in order."""
    total = np.zeros(len(laws[0]))
    for degree, share in degrees:
        if degree >= left_out:
            total += share * np.prod(degree - np.arange(1, left_out)) * laws[degree - left_out]
    return total


def _listed(jumps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    before, after = np.nonzero(jumps > _NEGLIGIBLE * jumps.sum())
    return before, after, jumps[before, after]


def _jump_table(before: np.ndarray, after: np.ndarray, counts: np.ndarray, size: int) -> np.ndarray:
    table = np.bincount((before * size + after).ravel(), counts.ravel(), size * size).reshape(size, size)
    np.fill_diagonal(table, 0)
    return table
