"""Floors under maximum likelihood, against lists of all received words, counts and published spectra."""

import dataclasses
import math

import numpy as np
import pytest
from floor_runs import GO, TINY, exact_rate, measured
from plain import REFERENCE, REGULAR, tiny_code

import qsim
from qsim.decoders.maximum_likelihood import MaximumLikelihood
from qsim.floors.rows import floors_of
from qsim.floors.search.entries import entries_of
from qsim.floors.sets.cores import cores_of
from qsim.floors.sets.estimates import SetCurve
from qsim.floors.sets.splitting.levels import Level
from qsim.floors.sets.splitting.tail import levels_below

ML = MaximumLikelihood()


def by_splitting(code, channel, eps, seed=0, runs=6, frames=256, search=False, decoder=ML, **options):
    return measured(code, channel, eps, seed, runs, search, "mask", frames, decoder=decoder, **options)


@pytest.mark.parametrize("search", [True, False], ids=["with cores", "splitting alone"])
@pytest.mark.parametrize("name", TINY)
def test_the_interval_holds_the_enumerated_rate(name, search):
    truth, (*setting, eps) = exact_rate(*TINY[name], ML), TINY[name]
    found = [SetCurve([by_splitting(*setting, eps, seed, frames=64, search=search)]).at(eps) for seed in range(8)]
    assert sum(each.low <= truth <= each.high for each in found) >= 7
    assert all(each.bound <= truth * (1 + 1e-9) for each in found)
    assert np.mean([each.fer for each in found]) == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("q", [2, 5, 8])
def test_the_cores_on_some_symbols_are_codewords(q):
    code, listed = tiny_code(q, seed=1)
    codewords = set(map(tuple, listed.tolist()))
    supports = np.array([np.random.default_rng(k).permutation(code.n)[:-1] for k in range(8)], np.int32)
    for support in supports:
        cores = cores_of(code, qsim.QPEC(q, q), ML).within(support[None], GO)
        within = sum(not np.delete(word, support).any() for word in codewords)
        assert len(cores) == min(4, round(math.log(within, q)))
        for symbols, values in map(entries_of, cores):
            assert tuple(np.bincount(symbols, values, code.n).astype(int).tolist()) in codewords


def test_the_closed_form_of_thinning():
    levels = levels_below(Level(10, 0.5, 1.0), np.array([10, 8]), np.array([3, 8]), np.array([True, False]))
    expected = [(math.comb(7, j - 3) / math.comb(10, j) * (j >= 3) + (j >= 8)) / 4 for j in range(9, 2, -1)]
    assert [level.probability for level in levels] == pytest.approx([*expected, 0])
    assert levels[0].unexplained == pytest.approx(0.7 / 1.7)


def test_a_dense_code_has_the_rate_of_a_random_one():
    """Its k erased columns are independent with the probability of the product of 1 - 2^(i - m), over i below k."""
    n, m, eps = 80, 40, 0.25
    code = qsim.Code.from_matrix(np.random.default_rng(0).integers(0, 2, (m, n)))
    dependent = [-math.expm1(sum(math.log1p(-(2.0 ** (i - m))) for i in range(k))) if k <= m else 1 for k in range(n)]
    truth = sum(math.comb(n, k) * eps**k * (1 - eps) ** (n - k) * dependent[k] for k in range(n))
    found = SetCurve([by_splitting(code, qsim.QPEC(2, 2), eps, frames=128)]).at(eps)
    assert truth < 1e-4
    assert found.fer == pytest.approx(truth, rel=0.3, abs=0)


@pytest.mark.parametrize(
    ("name", "channel", "eps", "expected"),
    [("ml/gf4_n96.alist", qsim.QPEC(4, 2), 0.6, 9.0e-6), ("tanner_155.alist", qsim.QPEC(2, 2), 0.35, 3.1e-6)],
)
def test_reference_rates(name, channel, eps, expected):
    (floor,) = qsim.estimate_floor(qsim.read_code(REFERENCE / name), channel, eps, decoder="ml", max_time=20)
    assert expected / 1.5 < floor.fer < expected * 1.5
    assert all(core.is_codeword for core in floor.likeliest_cores(5))


def test_undecided_frames_give_a_range_that_holds_the_count():
    code, channel = qsim.read_code(REFERENCE / "ml" / "gf8_n60.alist"), qsim.QPEC(8, 4)
    (count,) = qsim.run_sweep(code, channel, 0.55, decoder="ml", max_errors=10, budget=1e6)
    record = by_splitting(code, channel, 0.55, runs=4, frames=64, decoder=MaximumLikelihood(budget=1), targets=(1e-3,))
    found = SetCurve([record]).at(0.55)
    assert found.undecided > found.fer / 2
    assert found.low < count.fer_interval[1] and count.fer < found.fer
    (row,) = floors_of([dataclasses.replace(record, targets=(1e-3,))], [])
    assert "undecided" in row.note


def test_the_decoders_stay_apart_in_files_rows_and_figures(cli):
    line = "floor --ensemble 2,4 --n 48 --q 8 --M 4 --eps 0.01 --max-time 1 -o a.h5 --format json"
    (sets,), (ml,) = cli(line).rows, cli(f"{line} --decoder ml").rows
    assert cli("report a.h5 --format json").rows == [sets, ml]
    assert (sets["decoder"], ml["decoder"], ml["budget"]) == ("sets", "ml", 10**7)
    assert ml["fer_bound"] <= sets["fer_high"]
    assert ml["words_tried"] > 0 < ml["words_to"]
    assert cli(f"{line} --decoder ml").rows[0]["runs"] > ml["runs"]
    assert cli("report a.h5 --format json").rows[0] == sets
    cores = cli("cores a.h5 --format json").rows
    assert {row["decoder"] for row in cores} == {"sets", "ml"}
    assert all(row["codeword"] for row in cores if row["decoder"] == "ml")
    labels = [text.get_text() for text in qsim.plot("a.h5", theory=False).subfigs[0].legends[0].get_texts()]
    assert labels[:2] == ["(2,4), n = 48, set passing", "(2,4), n = 48, maximum likelihood"]


def test_a_code_too_long_for_elimination_is_refused_at_once():
    with pytest.raises(qsim.InputError, match="elimination"):
        qsim.estimate_floor(qsim.make_code(REGULAR, 30_000, 8), qsim.QPEC(8, 2), target_fer=1e-15, decoder="ml")
