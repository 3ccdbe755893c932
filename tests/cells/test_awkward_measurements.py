"""Measurements whose answer was once plausible and wrong, and the shapes in which testers save them."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from plain import REFERENCE, reference_rows
from scipy.stats import norm

import qsim

pytestmark = pytest.mark.quick
CASES = REFERENCE / "cases" / "cells"
PLAIN = np.loadtxt(CASES / "no_header.csv", delimiter=",", dtype=int)
CAPACITY = 0.87113
CAUSES = {
    "other_count.csv": ["'num_cells'", "--columns"],
    "running.csv": ["'cumulative_count'"],
    "running_count.csv": ["never fall"],
    "two_ages.csv": ["'time_s'", "--where"],
    "stray_level.csv": ["'Pl'", "one cell", "line 242"],
}


def written(header, *columns, delimiter=","):
    lines = [header, *(delimiter.join(map(str, row)) for row in zip(*columns, strict=True))]
    Path("a.csv").write_text("\n".join(lines) + "\n", "utf-8")


def capacity(cli, flags=""):
    return pytest.approx(cli(f"reads a.csv --format json {flags}").rows[0]["capacity"], abs=1e-5)


@pytest.mark.parametrize("row", reference_rows("cases/cells/expected.csv"), ids=lambda row: row["file"])
def test_the_expected_outcome(cli, row):
    result = cli("reads --format json", CASES / row["file"], *shlex.split(row["flags"]))
    if row["file"] in CAUSES and not row["flags"]:
        result.refused(*CAUSES[row["file"]])
    else:
        assert result.rows[0]["capacity"] == pytest.approx(float(row["hard_capacity"]), abs=1e-5)


def test_far_tails_keep_their_digits():
    hard, _ = qsim.choose_reads(CASES / "far_apart.csv")
    assert (hard.thresholds, hard.missed) == ((0.5,), pytest.approx(norm.sf(12.5), rel=1e-9, abs=0))
    assert hard.channel.eps == pytest.approx(hard.missed, rel=1e-9, abs=0)


@pytest.mark.parametrize("sigma", [0.04, 0.001])
def test_a_wide_gap_is_parted_well_beside_a_narrow_one(tmp_path, sigma):
    (tmp_path / "a").write_text(f"level,mean,sigma\n0,0,{sigma}\n1,{sigma},{sigma}\n2,{1 + sigma},{sigma}\n")
    assert qsim.choose_reads(tmp_path / "a")[0].thresholds == pytest.approx([sigma / 2, sigma + 0.5], rel=0.01)


def test_a_threshold_may_part_two_values_of_one_level():
    _, vague = qsim.choose_reads(CASES / "vague_stuck.csv")
    assert (vague.thresholds, round(vague.capacity, 3)) == ((1.5, 2.5), 0.931)


def test_a_rare_miss_is_kept(cli):
    result = cli("reads -o r.csv", CASES / "rare_miss.csv")
    assert "never overlap" not in result.err
    assert qsim.MeasuredChannel.from_file("r.csv").eps == pytest.approx(1e-15, rel=1e-6, abs=0)


@pytest.mark.parametrize("copies", [1, 100], ids=["short", "long"])
class TestFurtherColumns:
    def test_a_condition_is_refused_and_can_be_chosen(self, cli, copies):
        levels, values = np.tile(PLAIN, (copies, 1)).T
        ages = ["Fresh"] * len(levels) + ["baked"] * 2
        written("state,G,oven", [*levels, 0, 1], [*values, 40, 40], ages)
        cli("reads a.csv --columns state,G").refused("'oven'", "--where")
        cli("reads a.csv --columns state,G --where oven=hot").refused("no row fits", "baked")
        cli("reads a.csv --columns state,G --where age=1").refused("'age'", "'oven'")
        assert capacity(cli, "--columns state,G --where oven=fresh") == CAPACITY
        both = capacity(cli, "--columns state,G --where oven=fresh --where oven=baked")
        assert capacity(cli, "--columns state,G --ignore oven").expected == both != CAPACITY

    @pytest.mark.parametrize("kind", ["stride", "names", "constant", "target", "decimals"])
    def test_one_that_cannot_matter_is_passed_over(self, cli, copies, kind):
        levels, values = np.tile(PLAIN, (copies, 1)).T
        numbers = np.arange(len(levels))
        further = {
            "stride": 4096 + 8 * numbers,
            "names": [f"D{k:x}" for k in numbers],
            "constant": 0 * numbers + 25,
            "target": 10 * levels,
            "decimals": np.random.default_rng(0).random(len(levels)),
        }
        written("zelle,level,value", further[kind], levels, values)
        assert capacity(cli) == CAPACITY

    def test_a_column_for_each_level(self, cli, copies):
        columns = [np.tile(PLAIN[PLAIN[:, 0] == level, 1], copies * 2) for level in range(4)]
        written("cell;Vth S0 (V);Vth S1 (V);Vth S2 (V);Vth S3 (V)", range(len(columns[0])), *columns, delimiter=";")
        assert capacity(cli) == CAPACITY

    def test_a_mistyped_level_has_its_line_named(self, cli, copies):
        levels, values = np.tile(PLAIN, (copies, 1)).T
        levels[-2] = 33
        written("level,value", levels, values)
        cli("reads a.csv").refused("'33'", f"line {len(levels)}")


def test_cells_above_each_value_are_running_totals_too(cli):
    grid = [(level, value) for level in range(4) for value in range(55)]
    above = [np.count_nonzero((PLAIN[:, 0] == level) & (PLAIN[:, 1] > value)) for level, value in grid]
    written("level,value,count", *zip(*grid, strict=True), above)
    cli("reads a.csv").refused("never rise")


def test_targets_with_decimals(cli):
    written("level,value", np.array([-1.5, 0.5, 2, 3.25])[PLAIN[:, 0]], PLAIN[:, 1])
    assert capacity(cli) == CAPACITY


def test_numpy_s_own_text_and_narrow_spaces_are_plain_lines(cli, monkeypatch):
    monkeypatch.setattr("qsim.reads.measurements._MOST_ODD_LINES", 0)
    table = np.tile(PLAIN, (50, 1))
    np.savetxt("a.csv", table)
    assert capacity(cli) == CAPACITY
    for space in "\u00a0\u202f\u2009 ":
        written("level;value", table[:, 0], [f"{value + 10}{space}000" for value in table[:, 1]], delimiter=";")
        assert capacity(cli) == CAPACITY
    monkeypatch.setattr("qsim.reads.measurements._MOST_ODD_LINES", 1)
    written("level,value", [*table[:, 0], 1], [*(table[:, 1] + 0.25), "1.25e"])
    cli("reads a.csv").refused("'1.25e'", f"line {len(table) + 2}")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_confusion_matrix_in_a_numpy_file(tmp_path, dtype):
    np.save(tmp_path / "a.npy", np.array([[0.9, 0.1, 0], [0.2, 0.7, 0.1], [0, 0.2, 0.8]], dtype).T)
    assert qsim.MeasuredChannel.from_file(tmp_path / "a.npy").eps == pytest.approx(0.2, rel=1e-6)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "a.npy").read_bytes()[:-8])
    with pytest.raises(qsim.InputError, match="damaged"):
        qsim.MeasuredChannel.from_file(tmp_path / "cut.npy")
