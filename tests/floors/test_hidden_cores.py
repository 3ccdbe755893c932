"""Cores that are hidden by the labels or by a symmetry that is not cyclic."""

import itertools

import numpy as np
import pytest
from floor_runs import GO, HAMMING
from plain import REFERENCE, REGULAR, tiny_code

import qsim
from qsim.floors.search.entries import entries_of
from qsim.floors.search.word_settings import favours_codewords, word_search
from qsim.floors.search.words import FORBIDDEN
from qsim.floors.sets.jobs import WordJob
from qsim.model.automorphisms import automorphisms

WINDOW = qsim.WindowChannel(8, 2)


def supports_of(rows):
    return {frozenset(row[row >= 0].tolist()) for row in rows}


@pytest.mark.parametrize("q", [2, 5, 8])
def test_a_wide_beam_finds_codewords_alone_and_most_minimal_ones(q):
    """It misses those in which three symbols meet in each check, since no one of them satisfies it."""
    code, codewords = tiny_code(q, seed=1)
    supports = {frozenset(np.flatnonzero(word).tolist()) for word in codewords if word.any()}
    minimal = {each for each in supports if len(each) > 1 and not any(other < each for other in supports)}
    costs = np.append(FORBIDDEN, np.zeros(q - 1))
    found = word_search(code, costs, np.arange(code.n), 5000, code.n, code.n, np.random.default_rng(0), GO, 1e9)
    assert supports_of(found.supports) <= supports
    assert len(minimal & supports_of(found.supports)) > 0.7 * len(minimal)


def planted_page(weight, rng, lift=127, columns=24):
    """Quasi-cyclic, of degree 4, with few labels, and with a word of ones on a symbol in each of some columns."""
    shifts = rng.integers(0, lift, (4, columns))
    labels = rng.choice([1, 1, 1, 3, 5], (4, columns))
    places = rng.integers(0, lift, weight)
    for row in range(4):
        for a, b in rng.permutation(weight).reshape(-1, 2):
            shifts[row, b] = (shifts[row, a] - places[a] + places[b]) % lift
            labels[row, b] = labels[row, a]
    blocks = [
        [label * np.roll(np.eye(lift, dtype=int), s, 1) for s, label in zip(*row, strict=True)]
        for row in zip(shifts, labels, strict=True)
    ]
    return qsim.Code.from_matrix(np.block(blocks), 8), tuple(np.arange(weight) * lift + places)


def test_a_planted_word_is_found_with_all_its_shifts():
    code, word = planted_page(12, np.random.default_rng(0))
    assert favours_codewords(code, WINDOW)
    assert not favours_codewords(code.with_random_labels(8, seed=1), WINDOW)
    cores = set().union(*(WordJob(code, WINDOW, 0, number, 0.5).run(GO).cores for number in range(4)))
    supports = {tuple(entries_of(core)[0]) for core in cores}
    assert word in supports
    assert sum(np.array_equal(np.array(each) // 127, range(12)) for each in supports) == 127


def test_a_floor_holds_the_planted_word_and_improving_removes_it():
    code, word = planted_page(12, np.random.default_rng(0))
    result = qsim.improve_code(code, WINDOW, 0.1, labels_only=True, max_time=5)
    assert result.before.fer_bound > 0.9 * 127 * (0.1 * 5 / 8) ** len(word)
    assert result.after.fer_bound < result.before.fer_bound / 100


def group_code(q, rng):
    """On the symmetric group of five letters, with its columns shuffled; and the images of each symbol."""
    group = list(itertools.permutations(range(5)))
    number = {each: k for k, each in enumerate(group)}
    times = np.array([[number[tuple(a[i] for i in b)] for b in group] for a in group])
    matrix = np.zeros((120, 240), int)
    for half in 0, 120:
        for element in rng.choice(120, 3, replace=False):
            matrix[np.arange(120), half + times[:, element]] = rng.integers(1, q)
    order = rng.permutation(240)
    return matrix[:, order], order.argsort()[np.hstack([times, 120 + times])[:, order]]


@pytest.mark.parametrize(("q", "is_scaled"), [(2, False), (8, False), (8, True)])
@pytest.mark.parametrize("decoder", ["sets", "ml"])
def test_every_image_of_a_core_is_listed(q, is_scaled, decoder):
    rng = np.random.default_rng(2)
    matrix, images = group_code(q, rng)
    if is_scaled:  # the same codewords, though no automorphism keeps the labels
        matrix = qsim.Field(q).mul[rng.integers(1, q, (120, 1)), matrix]
    code = qsim.Code.from_matrix(matrix, q)
    assert automorphisms(code, labelled=False).order % 120 == 0
    (floor,) = qsim.estimate_floor(
        code, qsim.QPEC(q, q if decoder == "sets" else 2), 0.01, decoder=decoder, max_time=0.5
    )
    listed = {core.symbols for core in floor.likeliest_cores(floor.cores)}
    smallest = [each for each in listed if len(each) == floor.smallest_core]
    assert smallest or (q, decoder) == (8, "ml")
    assert {tuple(sorted(row)) for each in smallest for row in images[:, each].tolist()} <= listed


def test_the_orders_of_known_groups():
    tanner = qsim.read_code(REFERENCE / "tanner_155.alist")
    fano = qsim.Code.from_matrix([np.roll([1, 1, 0, 1, 0, 0, 0], k) for k in range(7)])
    codes = [tanner, fano, HAMMING, qsim.make_code(REGULAR, 600)]
    assert [automorphisms(code, labelled=False).order for code in codes] == [465, 168, 6, 1]
    assert automorphisms(tanner.with_random_labels(8), labelled=True).order == 1
    checks = {frozenset(row) for row in tanner.columns.reshape(-1, 5).tolist()}
    for images in automorphisms(tanner, labelled=False).generators:
        assert {frozenset(images[list(row)].tolist()) for row in checks} == checks
