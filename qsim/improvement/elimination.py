"""The chance of the cores on a stopping set, as a function of the labels.

One symbol is given the value 1, and checks with a single unknown give the other values. Each check that is left
over either holds, or has two symbols and misses by a factor. Those factors generate a group, and the multiples of
the values by that group support each other: that is the core. A codeword is the case of the group {1}.
"""

from typing import NamedTuple

import numpy as np

from qsim.kernels.cores.containing import set_holds, ways_of
from qsim.model.channel import Channel, outcomes
from qsim.model.code import Code, by_symbol, starts_of
from qsim.model.field import Field
from qsim.support.jit import entry, helper, inlined, int64

# What ends with an entry: nothing; a check that gives its symbol's value; one that is left over; a free choice.
_GOES_ON, _GIVES, _TESTS, _FREE = range(4)


class Recipes(NamedTuple):
    """For set k, the entries from `start[k]` say in which order its edges are worked through."""

    start: np.ndarray
    edges: np.ndarray
    members: np.ndarray  # the symbol's place in the set
    ends: np.ndarray
    stored: np.ndarray  # [set, place]
    free: np.ndarray  # the free choices, or 0 if there are more than two
    widest: np.ndarray  # the most symbols in one check
    tests: np.ndarray
    weights: np.ndarray  # a factor on the chance


class Odds(NamedTuple):
    """A field and a channel at one eps. Logarithms are to the base of a generator."""

    add: np.ndarray
    mul: np.ndarray
    neg: np.ndarray
    inv: np.ndarray
    logs: np.ndarray
    powers: np.ndarray
    gcd: np.ndarray  # of two numbers up to q - 1; a group is named by the number of its cosets
    cosets: np.ndarray  # [group, logarithm]: the chance that a set holds that element's coset
    possible: np.ndarray  # for each logarithm, whether any set holds a coset of the group that it generates
    uniform: bool  # whether the channel treats all values alike


def odds_of(field: Field, channel: Channel, eps: float) -> Odds:
    order, powers = field.q - 1, _generated(field)
    logs, cosets = np.zeros(field.q, np.int64), np.zeros((field.q, order))
    logs[powers] = np.arange(order)
    for group in (each for each in range(1, field.q) if order % each == 0):
        members = np.ascontiguousarray(powers[::group])
        cosets[group] = [eps * _holds(ways_of(channel), members, np.array(field.mul[factor])) for factor in powers]
    gcd, uniform = np.gcd.outer(*[np.arange(field.q)] * 2), all(way.members is None for way in outcomes(channel))
    possible = cosets[gcd[order, :order]].max(axis=1) > 0
    return Odds(field.add, field.mul, field.neg, field.inv, logs, powers, gcd, cosets, possible, uniform)


_holds = entry(set_holds.py_func)  # type: ignore[attr-defined]


def _generated(field: Field) -> np.ndarray:
    """The powers of a generator, which x need not be."""
    table = [np.ones(field.q, np.uint8)]
    for _ in range(field.q - 2):
        table.append(field.mul[table[-1], np.arange(field.q)])
    return next(powers for powers in np.array(table, np.int64).T[1:] if len(set(powers)) == field.q - 1)


def recipes_of(code: Code, sets: np.ndarray) -> Recipes:
    """For stopping sets, as rows padded with -1."""
    first, edges = by_symbol(code)
    lengths = np.where(sets >= 0, np.diff(first)[sets], 0).sum(axis=1) + 2
    entries = (np.zeros(lengths.sum(), kind) for kind in (np.int32, np.uint8, np.uint8))
    stored, counts = (sets >= 0) & ~np.isin(sets, code.punctured), np.zeros((3, len(sets)), np.int64)
    recipes = Recipes(starts_of(lengths), *entries, stored, *counts, np.ones(len(sets)))  # type: ignore[call-arg,arg-type]
    scratch = np.zeros((3, max(lengths.max(initial=0), sets.shape[1])), np.int64)
    _write_recipes(sets, first, edges, code.rows, np.zeros((2, code.m), np.int32), scratch, recipes)
    return recipes


def with_pairs(recipes: Recipes, pairs: np.ndarray, weights: np.ndarray) -> Recipes:
    """Adds pairs of edges that share a check, as if each pair were a stopping set of two stored symbols."""
    count, ones = len(pairs), np.ones(len(pairs), np.int64)
    more = (
        recipes.start[-1] + 4 * np.arange(1, count + 1), pairs[:, [0, 0, 1, 1]].ravel(), np.tile([0, 0, 1, 0], count),
        np.tile([_FREE, _GOES_ON, _GIVES, _GOES_ON], count),
        np.tile(np.arange(recipes.stored.shape[1]) < 2, (count, 1)),
        ones, 2 * ones, 0 * ones, weights,
    )  # fmt: skip
    return Recipes(*(np.concatenate([old, new.astype(old.dtype)]) for old, new in zip(recipes, more, strict=True)))


@entry
def _write_recipes(
    sets: np.ndarray, first: np.ndarray, edges: np.ndarray, checks: np.ndarray, counts: np.ndarray,
    scratch: np.ndarray, out: Recipes,
) -> None:  # fmt: skip
    own, places, known, total, unknown = scratch[0], scratch[1], scratch[2], counts[0], counts[1]
    for k in range(len(sets)):
        count, at = 0, int64(out.start[k])
        for place in range(sets.shape[1]):
            known[place] = 0
            for each in range(first[sets[k, place]], first[sets[k, place] + 1] if sets[k, place] >= 0 else np.int32(0)):
                own[count], places[count], check = edges[each], place, checks[edges[each]]
                total[check], unknown[check], count = total[check] + 1, unknown[check] + 1, count + 1
                out.widest[k] = max(out.widest[k], total[check])
        while True:
            next_edge = -1
            for j in range(count):  # the open check with the fewest unknown symbols
                if total[checks[own[j]]] and (
                    next_edge < 0 or unknown[checks[own[j]]] < unknown[checks[own[next_edge]]]
                ):
                    next_edge = j
            if next_edge < 0:
                break
            check, learned = checks[own[next_edge]], -1
            for j in range(count):
                if checks[own[j]] == check and not known[places[j]]:
                    learned = j
            if unknown[check] > 1:
                out.free[k] += 1
                if out.free[k] <= 2:
                    out.edges[at], out.members[at], out.ends[at] = own[learned], places[learned], _FREE
                    at += 1
            else:
                for j in range(count + 1):  # the unknown symbol comes last
                    if (j < count and j != learned and checks[own[j]] == check) or (j == count and learned >= 0):
                        out.edges[at], out.members[at] = (
                            own[j if j < count else learned],
                            places[j if j < count else learned],
                        )
                        at += 1
                out.ends[at - 1], total[check] = _GIVES if learned >= 0 else _TESTS, 0
                out.tests[k] += learned < 0
            for j in range(count if learned >= 0 else 0):
                unknown[checks[own[j]]] -= places[j] == places[learned]
            if learned >= 0:
                known[places[learned]] = 1
        if out.free[k] > 2:
            out.free[k] = 0


@helper
def solve(recipes: Recipes, odds: Odds, labels: np.ndarray, k: int, second: int, values: np.ndarray) -> tuple[int, int]:
    """Fills in the values, with `second` for the second free choice.

    Returns the group, or 0 if there is no core; and the logarithm of the factor by which the first test misses.
    """
    group, first_miss, total, terms, choice = len(odds.powers), -1, 0, 0, 1
    for at in range(recipes.start[k], recipes.start[k + 1] - 2 + recipes.free[k]):  # there is room for two choices
        member, end, label = recipes.members[at], recipes.ends[at], labels[recipes.edges[at]]
        if end == _FREE:
            values[member], choice = choice, second
        elif end == _GOES_ON:
            total, terms = int64(odds.add[total, odds.mul[label, values[member]]]), terms + 1
        else:
            needed = odds.mul[odds.neg[total], odds.inv[label]]
            if not needed or (end == _TESTS and terms > 1 and needed != values[member]):
                return 0, 0
            if end == _GIVES:
                values[member] = needed
            else:
                miss = odds.logs[odds.mul[needed, odds.inv[values[member]]]]
                group, first_miss = odds.gcd[group, miss], miss if first_miss < 0 else first_miss
            total = terms = 0
    return group, max(first_miss, 0)


@inlined
def _chance_of(recipes: Recipes, odds: Odds, k: int, group: int, values: np.ndarray) -> float:
    order, total = len(odds.powers), 0.0
    for coset in range(1 if odds.uniform else group):
        chance = 1.0
        for place in range(recipes.stored.shape[1]):
            if recipes.stored[k, place]:
                chance *= odds.cosets[group, (odds.logs[values[place]] + coset) % order]
                if not chance:
                    break
        total += chance
    return total * (group if odds.uniform else 1)


@helper
def chance(recipes: Recipes, odds: Odds, labels: np.ndarray, k: int, values: np.ndarray) -> float:
    """Of the cores that use every symbol of set k, summed."""
    total = 0.0
    for second in range(1, len(odds.logs) if recipes.free[k] == 2 else 1 + recipes.free[k]):
        group = solve(recipes, odds, labels, k, second, values)[0]
        if group and odds.possible[group % len(odds.powers)]:
            total += _chance_of(recipes, odds, k, group, values)
    return total * recipes.weights[k]
