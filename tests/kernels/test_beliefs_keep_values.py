"""A belief loses no value on its way through the checks, and gains none that its read excludes."""

from pathlib import Path

import numpy as np
import pytest
from plain import REFERENCE

import qsim

WORDS = REFERENCE / "cases" / "words"
STAR = "decode --labels value --code", WORDS / "star.alist"


def star(degree):
    """Every symbol equals the first."""
    return qsim.Code.from_matrix(np.hstack([np.ones((degree, 1), int), np.eye(degree, dtype=int)]), 8)


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_the_majority_wins_in_either_order(cli, schedule):
    result = cli(*STAR, WORDS / "majority.txt", "--misses", 1, "--eps", 0.001, "--schedule", schedule)
    assert (result.status, result.out) == (0, ("0 " * 20 + "0\n") * 2)


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize("degree, eps", [(6, 1e-6), (8, 1e-6), (20, 1e-3), (20, 1e-6), (200, 1e-4)])
def test_a_tree_has_its_exact_answer_however_late_the_majority_speaks(degree, eps, schedule):
    late = [0] + [1] * (degree // 2) + [0] * (degree // 2)
    words = np.eye(8, dtype=bool)[[late, [0, *late[:0:-1]]]]
    found = qsim.decode(star(degree), words, channel=qsim.QPEC(8, 2, misses=1), eps=eps * 7, schedule=schedule)
    assert found.beliefs[:, 0, 1] == pytest.approx([eps, eps], rel=0.9, abs=0)  # one vote decides
    assert not (found.symbols > 0).any()


@pytest.mark.parametrize("degree", [3, 6, 20])
def test_flooding_decodes_the_same_words_however_the_matrix_is_ordered(degree):
    rng, channel, n = np.random.default_rng(degree), qsim.QPEC(8, 3, misses=0.5), 120
    matrix = np.zeros((90, n), int)
    for symbol in range(n):
        own = degree if symbol % 8 == 0 else 3
        matrix[rng.choice(90, own, replace=False), symbol] = rng.integers(1, 8, own)
    code = qsim.Code.from_matrix(matrix, 8)
    encoder = qsim.Encoder(code)
    reads = channel.transmit(encoder.encode(rng.integers(8, size=(64, encoder.k))), 0.45, rng)
    first = qsim.decode(code, reads, channel=channel, eps=0.45, iterations=8)
    assert 8 < first.resolved.sum() < 64
    for _ in range(3):
        checks, symbols = rng.permutation(90), rng.permutation(n)
        shuffled = qsim.Code.from_matrix(matrix[checks][:, symbols], 8)
        again = qsim.decode(shuffled, reads[:, symbols], channel=channel, eps=0.45, iterations=8)
        assert (again.symbols == first.symbols[:, symbols]).all()
        assert again.beliefs == pytest.approx(first.beliefs[:, symbols], abs=0.02)


@pytest.mark.parametrize(
    "first, flags",
    [
        ("3", "--M 2"),
        ("3", ""),
        ("3", "--M 2 --iterations 9"),
        ("3", "--misses 1 --eps 0"),
        ("{0,3}", "--M 2 --eps 0"),
        ("{0,3}", "--misses 1 --eps 0.1"),
        ("{0,3,4}", "--M 2"),
        ("{0,3}", "--channel window --M 2"),
        ("3", f"--channel measured --reads {REFERENCE / 'cases' / 'reads.csv'}"),
    ],
)
def test_a_word_that_the_channel_cannot_give_is_inconsistent(cli, first, flags):
    Path("w").write_text(first + " 0" * 20 + "\n" + "0 " * 21)
    result = cli(*STAR, "w", "--decoder", "bp", *flags.split())
    assert (result.status, result.out) == (1, "inconsistent\n" + "0 " * 20 + "0\n")
