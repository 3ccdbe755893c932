"""A code for a target. The searches end by the tests' own clock, which counts work."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import qsim
from qsim.model.cyclic import circulant_size
from qsim.target import search
from qsim.target.base_matrix import base_matrix, shape_for
from qsim.target.choices import Choice, Family

PAPER = "design --q 8 --M 4 --eps 0.3 --n 300 --target-fer 1e-3 --max-time 20 -o page.qc --format json"


@pytest.mark.parametrize("n", [64, 97, 480, 4800, 9216, 99_991])
@pytest.mark.parametrize("redundancy", [0.05, 0.18, 0.5, 0.9])
def test_a_shape_has_nearly_the_length_and_the_redundancy(n, redundancy):
    shape = shape_for(n, redundancy)
    assert 0.98 * n <= shape.n <= n
    assert shape.redundancy == pytest.approx(redundancy, rel=0.02, abs=1.5 / n)


def test_a_base_matrix_spreads_its_light_columns_evenly():
    table = base_matrix(shape_for(4800, 0.18), 3.4, np.random.default_rng(0))
    degrees = table.sum(axis=0)
    assert (set(degrees), degrees.mean()) == ({3, 4}, pytest.approx(3.4, abs=0.01))
    assert np.ptp(table.sum(axis=1)) <= 1
    assert np.ptp(table[:, degrees == 3].sum(axis=1)) <= 1


def test_the_degree_comes_close_to_the_least_whose_floor_is_low_enough():
    for least in 3.0, 3.2, 3.75, 4.6:
        family = Family()
        for _ in range(8):
            fer = 10 ** (-15 - 12 * (family.degree - least) - 1e-9)
            family.learn_floor(
                Choice(family.degree, 0.2),
                SimpleNamespace(fer=fer, fer_bound=0, floor_share=1, method="counted"),
                1e-15,
            )
        assert least <= family.degree == family.sound <= least + 0.12


@pytest.mark.parametrize(
    "flags, channel, decoder",
    [
        ("", qsim.QPEC(8, 4), "sets"),
        ("--misses 0.1", qsim.QPEC(8, 4, misses=0.1), "bp"),
        ("--mapping gray --decoder min-sum", qsim.MappedChannel(qsim.QPEC(8, 4)), "min-sum"),
    ],
    ids=["sets", "bp", "min-sum"],
)
def test_a_count_confirms_that_the_written_code_meets_the_target_without_much_to_spare(cli, flags, channel, decoder):
    (row,) = cli(f"{PAPER} {flags}").rows
    code = qsim.read_code("page.qc")
    assert 294 <= row["n"] == code.n <= 300
    assert circulant_size(code) > 1
    assert row["fer_low"] <= row["fer"] <= row["fer_high"] <= 1e-3
    assert row["rate"] == pytest.approx(qsim.code_info(code).rate)
    assert qsim.Ensemble(row["lambda"], row["rho"]).rate == pytest.approx(code.design_rate, abs=1e-4)
    assert row["rate"] < row["rate_limit"] == qsim.predict(None, channel, n=code.n, eps=0.3, target_fer=1e-3).rate_limit
    own, worse = qsim.run_sweep(code, channel, [0.3, 0.36], decoder=decoder, max_errors=30, max_frames=1e5, seed=9)
    assert own.fer_interval[1] < 1e-3 < worse.fer


def test_the_row_is_of_a_wider_run_that_chose_nothing_and_a_failed_one_writes_nothing(cli, monkeypatch):
    floor_at, seeds = search.floor_at, []

    def with_a_hidden_floor(*arguments, breadth=1, output=None):
        floor = floor_at(*arguments, breadth, output)
        seeds.append(arguments[5])
        if breadth > 1:
            return qsim.Floor(**vars(floor) | {"fer": 0.01, "fer_high": 0.02})
        return floor

    monkeypatch.setattr(search, "floor_at", with_a_hidden_floor)
    result = cli(PAPER)
    assert (result.status, Path("page.qc").exists()) == (1, False)
    assert '"fer_high": 0.02' in result.out
    assert "was not written" in result.err
    assert len(set(seeds)) == len(seeds)


@pytest.mark.parametrize("has_checked", [False, True])
def test_ctrl_c_leaves_only_a_code_that_was_shown_to_meet_the_target(tmp_path, monkeypatch, has_checked):
    check, shown = search.Search._check, []

    def interrupted(self, *arguments):
        if has_checked:
            check(self, *arguments)
            shown.append(self.shown.code)
        raise KeyboardInterrupt

    monkeypatch.setattr(search.Search, "_check", interrupted)
    with pytest.raises(KeyboardInterrupt):
        qsim.design_code(qsim.QPEC(8, 4), 300, 1e-3, eps=0.3, max_time=20, output=tmp_path / "a.qc")
    assert [qsim.read_code(path) for path in tmp_path.glob("*.qc")] == shown


def test_set_passing_gets_labels_that_suit_the_channel():
    channel = qsim.WindowChannel(8, 2)
    found = qsim.design_code(channel, 1000, 0.1, eps=0.5, max_time=20)
    assert (found.met, found.ensemble.label_shares is None) == (True, False)
    assert set(found.code.labels) <= set(dict(found.ensemble.label_shares))


@pytest.mark.parametrize(
    "line, phrase",
    [
        ("design --q 8 --M 4 --eps 0.3 --n 300 -o a.qc", "--target-fer"),
        ("design --q 8 --M 4 --n 300 --target-fer 1e-3 -o a.qc", "name the eps"),
        ("design --q 8 --M 4 --rate 0.5 -o a.qc", "--output is for designing a code"),
        (f"{PAPER} --rate 0.5", "leave out --rate"),
        (f"{PAPER} --decoder ml", "not ml"),
        (f"{PAPER} --decoder min-sum", "only binary"),
        (f"{PAPER} --n 10", "from 64"),
        (f"{PAPER} --M 8 --eps 1", "no code of 300 symbols"),
        (f"{PAPER} -o taken.qc", "taken.qc exists"),
        (f"{PAPER} -o page.txt", "the ending"),
    ],
)
def test_a_bad_request_is_refused_before_any_search(cli, monkeypatch, line, phrase):
    monkeypatch.delattr(search.Search, "run")
    Path("taken.qc").write_text("mine")
    cli(line).refused(phrase)
    assert Path("taken.qc").read_text() == "mine"
