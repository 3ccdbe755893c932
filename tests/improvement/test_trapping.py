"""Lowering the floor of a soft decoder."""

import itertools

import numpy as np
import pytest
from plain import REGULAR

import qsim
from qsim.floors.sampling.tilts import overlaps_of
from qsim.floors.search.graph import adjacency_of, check_counts, padded
from qsim.improvement.trapping import TrappingSets, price_of
from qsim.model.cyclic import circulant_size

CHANNEL = qsim.WindowChannel(8, 2, misses=0.3)


def test_the_cost_of_a_set_is_that_of_all_words_on_it_that_fail_at_most_one_inner_check():
    code = qsim.make_code(REGULAR, 24, 8)
    matrix, overlaps = code.to_sparse().toarray(), overlaps_of(CHANNEL, 0.2)
    sets = np.array(list(itertools.combinations(range(code.n), 4)))
    held = (matrix[:, sets] > 0).sum(axis=2)  # [check, set]
    sets = sets[((held == 2).sum(axis=0) == 5) & (held.max(axis=0) == 2)][:12]
    assert len(sets) == 12
    costs = TrappingSets(CHANNEL, 0.2, np.random.default_rng(0), 1)
    words = np.array(list(itertools.product(range(1, 8), repeat=4)))
    expected = []
    for symbols in sets:
        sums = np.bitwise_xor.reduce(code.field.mul[matrix[:, symbols], words[:, None]], axis=2)  # [word, check]
        failed = np.count_nonzero(sums, axis=1) - 2  # beside the two open checks
        whole, less_one = price_of(np.array([2, 3]), np.array(12))
        prices = np.select([failed == 0, failed == 1], [whole + 5 * less_one, less_one])
        expected.append(prices @ overlaps[words].prod(axis=1))
    assert np.count_nonzero(expected) > 2
    found = [costs.annealing(code, padded(symbols[None])).probabilities().sum() for symbols in sets]
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_checks_of_sets_are_counted_as_the_matrix_has_them():
    code = qsim.make_code(qsim.Ensemble({2: 0.3, 3: 0.4, 5: 0.3}, {6: 1}), 40)
    sets = np.argsort(np.random.default_rng(0).random((50, 40)), axis=1)[:, :7]
    held = code.to_sparse().toarray()[:, sets].sum(axis=2)
    expected = [(held == 1).sum(axis=0), (held > 1).sum(axis=0), held.sum(axis=0)]
    assert np.array_equal(check_counts(adjacency_of(code), padded(sets)), expected)


@pytest.mark.parametrize(
    "making, flags",
    [
        ("--ensemble 2,4 --n 48 --q 8", "--channel window --M 2 --misses 0.5 --eps 0.1 --labels-only"),
        ("--ensemble 3,6 --n 204", "--misses 1 --eps 0.015 --decoder min-sum"),
    ],
    ids=["labels under bp", "edges under min-sum"],
)
def test_a_count_confirms_the_gain_on_a_short_code(cli, making, flags):
    cli(f"code make {making} -o in.alist")
    before, after = cli(f"code improve in.alist -o out.alist {flags} --max-time 15 --format json").rows
    flags = flags.removesuffix(" --labels-only")
    old, new = (
        cli(f"sweep --code {name}.alist {flags} --max-errors 30 --format json").rows[0] for name in ("in", "out")
    )
    assert new["fer"] < old["fer"] / 2
    for row, counted in (before, old), (after, new):
        assert row["fer_low"] < counted["fer_high"]
        assert counted["fer_low"] < row["fer_high"]


def test_a_quasi_cyclic_code_stays_one():
    code = qsim.make_code(
        qsim.Protograph([[1, 1, 1, 0, 0, 0], [1, 0, 0, 1, 1, 0], [0, 1, 0, 1, 0, 1], [0, 0, 1, 0, 1, 1]]),
        78,
        8,
        method="qc",
    )
    better = qsim.improve_code(code, CHANNEL, 0.03, max_time=10)
    assert (better.improved, better.after.decoder, circulant_size(better.code)) == (True, "bp", 13)
