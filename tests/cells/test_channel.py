"""A cell as a channel: its thresholds, its axis, a stale reader, named reads and measured values."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from plain import REFERENCE, REGULAR, ROOT, sigmas_apart
from scipy import stats

import qsim

FIT = ROOT / "data" / "rram_fit.csv"
SHORT = REFERENCE / "ml" / "gf8_n60.alist"
CELL = qsim.CellChannel.from_file(FIT)
DRIFTED = [(mean - 0.6, sigma) for mean, sigma in CELL.levels]
counting = pytest.mark.xdist_group("counting")


def information(table):
    """Of P(read | level) as [read, level], in symbols."""
    q = table.shape[1]
    return 1 - sum(row.sum() / q * stats.entropy(row) for row in table if row.any()) / math.log(q)


@pytest.mark.quick
def test_reference_capacities_and_widenings():
    found = [qsim.CellChannel(CELL.levels, count).capacity(CELL.eps) for count in (7, 10, 14, 21, 28, 49)]
    assert found == pytest.approx([0.87157, 0.88678, 0.89832, 0.90642, 0.90982, 0.91307], abs=1e-5)
    assert CELL.eps == pytest.approx(0.0676, abs=5e-5)
    assert list(map(CELL.widening, (0.05, 0.06, 0.075, 0.09))) == pytest.approx([0.922, 0.967, 1.030, 1.090], abs=1e-3)


@pytest.mark.parametrize("eps", [1e-9, 0.0147152, 0.3])
def test_two_levels_are_the_gaussian_channel(eps):
    assert qsim.CellChannel([(-1, 0.5), (1, 0.5)]).widening(eps) == pytest.approx(2 / stats.norm.isf(eps), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_thresholds_are_those_of_an_exhaustive_search(tmp_path, seed):
    rng = np.random.default_rng(seed)
    q = int(rng.choice([2, 3, 4]))
    counts = rng.poisson(300 * stats.norm.pdf(np.arange(12)[:, None], np.linspace(2, 9, q), rng.uniform(1, 2, q)))
    rows = [f"{level},{value},{count}\n" for (value, level), count in np.ndenumerate(counts)]
    (tmp_path / "a").write_text("level,value,count\n" + "".join(rows))
    for count in range(q - 1, q + 3):
        cuts = itertools.combinations(range(1, 12), count)
        best = max(information(np.add.reduceat(counts / counts.sum(axis=0), [0, *each])) for each in cuts)
        channel = qsim.CellChannel.from_file(tmp_path / "a", count)
        assert channel.capacity(channel.eps) == pytest.approx(best, abs=1e-9)
        assert qsim.choose_reads(tmp_path / "a", thresholds=count)[2].capacity == pytest.approx(best, abs=1e-9)


def test_capacity_never_falls_with_more_thresholds():
    for levels in CELL.levels, [(0, 1), (3, 0.4), (4, 0.6), (40, 2)]:
        channels = [qsim.CellChannel(levels, count) for count in range(len(levels) - 1, 30)]
        assert (np.diff([each.capacity(each.eps) for each in channels]) > 0).all()


def test_a_large_sample_is_the_cell_that_it_was_drawn_from(tmp_path):
    means, sigmas = np.transpose(CELL.levels)
    values = np.random.default_rng(0).normal(means, sigmas, (20_000, 8))
    np.savetxt(tmp_path / "a", np.column_stack([np.tile(np.arange(8), 20_000), values.ravel()]), ["%d", "%.5f"])
    sampled = qsim.CellChannel.from_file(tmp_path / "a")
    assert sampled.eps == pytest.approx(CELL.eps, rel=0.03)
    assert sampled.capacity(0.09) == pytest.approx(CELL.capacity(0.09), abs=0.002)


def test_transmit_gives_the_zones_of_widened_normal_values():
    eps, rng = 0.09, np.random.default_rng(0)
    mean, sigma = CELL.levels[5]
    zones = CELL.read_thresholds(eps).searchsorted(rng.normal(mean, sigma * CELL.widening(eps), 50_000))
    drawn = CELL.transmit(np.full(50_000, 5), eps, rng)
    assert np.bincount(drawn, minlength=15) == pytest.approx(np.bincount(zones, minlength=15), abs=600)


@pytest.mark.parametrize(
    "flags, frames, errors",
    [
        ("--code {rare}/gf8_n480_3_12.alist --cell {fit} --thresholds 7 --eps 0.08", 296_000, 400),
        ("--code {codes}/gf8_n4800_3_24.alist --cell {fit} --thresholds 21", 20_000, 428),
        ("--code {rare}/gf8_n4800_3_18.alist --cell {cells}/rram_drifted.csv --assume {fit} --eps 0.075", 16_000, 440),
    ],
)
def test_reference_counts(cli, cells, flags, frames, errors):
    paths = {
        "fit": FIT,
        "cells": cells,
        "rare": cells.parent / "reference" / "rare",
        "codes": ROOT / "benchmarks/yardstick/codes",
    }
    (row,) = cli(f"sweep {flags.format(**paths)} --max-errors 80 --format json").rows
    assert sigmas_apart(row["frame_errors"], row["frames"], errors, frames) < 3.5


@pytest.mark.quick
@counting
def test_a_saved_cell_opens_without_its_file_and_its_failures_replay(cli):
    Path("cell.csv").write_text(FIT.read_text())
    line = (
        f"sweep --code {SHORT} --cell cell.csv --thresholds 7,21 --eps 0.25 --max-errors 30 --keep-failures 2 -o a.h5"
    )
    hard, soft = cli(f"{line} --format json").rows
    assert (hard["thresholds"], soft["thresholds"], hard["widening"]) == (7, 21, soft["widening"])
    assert soft["fer_high"] < hard["fer"]
    assert cli("failures a.h5 -o kept").status == 0
    replayed = cli("decode --code kept/2.alist kept/2.received.txt --cell cell.csv --thresholds 21 --eps 0.25")
    assert replayed.out == Path("kept/2.decoded.txt").read_text()
    Path("cell.csv").unlink()
    point = qsim.load("a.h5")[1]
    (reads, likeliest), _ = point.failures()
    found = qsim.decode(point.code, reads, channel=point.channel, eps=0.25, scrambler=point.scramblers()[0])
    assert likeliest[np.arange(60), found.beliefs.argmax(axis=1)].all()
    assert len(qsim.plot("a.h5", "a.svg", theory=False).axes) == 2
    assert all(
        f"<!-- {text}" in Path("a.svg").read_text() for text in ("hard read -->", "21 thresholds -->", "raw error rate")
    )


def test_assuming_the_cell_itself_changes_no_count():
    code = qsim.make_code(qsim.Ensemble.regular(3, 20), 400, 8)
    readers = CELL, qsim.CellChannel(CELL.levels, assume=CELL), qsim.CellChannel(CELL.levels, assume=DRIFTED)
    fresh, same, stale = qsim.run_sweep(code, readers, max_errors=200)
    assert (same.frames, same.unresolved_histogram) == (fresh.frames, fresh.unresolved_histogram)
    assert stale.fer_interval[0] > fresh.fer_interval[1]


def test_a_stale_capacity_is_that_of_the_reads():
    stale = qsim.CellChannel(DRIFTED, assume=CELL)
    below = stats.norm.cdf(np.array([-np.inf, *CELL.read_thresholds(), np.inf])[:, None], *np.transpose(DRIFTED))
    assert stale.capacity(stale.eps) == pytest.approx(information(np.diff(below, axis=0)))


def test_a_stale_table_keeps_its_weights():
    def table(misses):
        return [(x, [x ^ flip], count) for x in (0, 1) for flip, count in enumerate([100 - misses[x], misses[x]])]

    stale = qsim.MeasuredChannel(2, table([30, 2]), assume=qsim.MeasuredChannel(2, table([2, 30])))
    found = qsim.decode(qsim.Code.from_matrix([[1, 1]]), [[1, 0], [0, 1]], channel=stale, iterations=0)
    assert found.beliefs[:, 0] == pytest.approx([98 / 128, 2 / 72])


@pytest.mark.parametrize("channel", [CELL, qsim.CellChannel(DRIFTED, assume=CELL)], ids=["fresh", "stale"])
def test_long_codes_agree_with_density_evolution(channel):
    result = qsim.validate(qsim.Ensemble.regular(3, 12), channel, n=[400, 1200, 3600], graphs=8, iterations=5)
    assert result.passed
    assert result.threshold_agrees
    assert result.prediction.widening == channel.widening(result.prediction.threshold)


def test_a_table_of_named_reads_is_the_cell_that_it_came_from(cli):
    rows = cli(f"reads {FIT} --thresholds 28 -o named.csv --format json").rows
    assert [row["read"] for row in rows] == ["hard", "vague", 28]
    named = qsim.MeasuredChannel.from_file("named.csv")
    assert named.capacity(named.eps) == pytest.approx(0.90982, abs=1e-5)
    line = "sweep --ensemble 3,20 --n 400 --max-errors 200 --format json"
    (table,), (cell,) = cli(f"{line} --reads named.csv -o a.h5").rows, cli(f"{line} --cell {FIT} --thresholds 28").rows
    assert sigmas_apart(table["frame_errors"], table["frames"], cell["frame_errors"], cell["frames"]) < 3.5
    assert cli("plot a.h5 -o a.png").status == 0
    cli(f"{line} --reads named.csv --eps 0.01").refused("only its own eps")
    cli("threshold --ensemble 3,6 --reads named.csv").refused("only its own eps")


def test_names_stay_text_and_summed_candidates_get_a_notice(cli):
    Path("a").write_text("level,read,count\n0,00,90\n0,01,8\n0,1,2\n1,1,95\n1,01,5\n")
    channel = qsim.MeasuredChannel.from_file("a")
    assert (channel.read_names, channel.eps) == (("1", "00", "01"), pytest.approx(0.035))
    Path("code").write_text("1 1 0\n0 1 1\n")
    Path("words").write_text("01 1 1\n00 01 ?\n")
    assert cli("decode --code code words --reads a").out == "1 1 1\n0 0 0\n"
    Path("b").write_text("level,candidates,count\n0,0,90\n0,0 1,8\n0,0 1,2\n1,1,95\n1,0 1,5\n")
    assert "are summed, 1 of them" in cli("threshold --ensemble 3,6 --reads b").err


def test_a_page_of_measured_values_decodes(cli):
    code, rng = qsim.make_code(REGULAR, 120, 8), np.random.default_rng(0)
    qsim.write_code(code, "a.alist")
    encoder = qsim.Encoder(code)
    words = encoder.encode(rng.integers(0, 8, (3, encoder.k)))
    np.savetxt("values", rng.normal(*np.moveaxis(np.array(CELL.levels)[words], -1, 0)), delimiter=",")
    result = cli(f"decode --code a.alist values --cell {FIT} --input values")
    assert result.out.split() == list(map(str, words.ravel()))
    cli(f"decode --code a.alist values --cell {FIT}").refused("line 1", "--input values")
    cli("decode --code a.alist values --M 2 --decoder bp --input values").refused("must be a cell")


def test_latency_keeps_the_failed_frames_apart(cli):
    (point,) = qsim.run_sweep(qsim.read_code(SHORT), CELL, 0.25, "a.h5", max_errors=60)
    rows = cli("report a.h5 --histogram iterations --format json").rows
    assert sum(row["failed"] for row in rows) == point.frame_errors
    passes = np.repeat([row["iterations_used"] for row in rows], [row["decoded"] for row in rows])
    assert 100 < len(passes) == point.frames - point.frame_errors < 10_000
    assert (rows[0]["mean"], rows[0]["p99_99"]) == (pytest.approx(passes.mean()), None)
    assert rows[0]["p99"] == np.quantile(passes, 0.99, method="inverted_cdf") < 50
    old = cli("report --histogram iterations --format json", ROOT / "tests/results/v4.h5").rows[0]
    assert (old["failed"], old["mean"]) == (None, None)


@pytest.mark.quick
@pytest.mark.parametrize(
    "flags, phrase",
    [
        ("--eps 0.9", "cannot be widened"),
        ("--thresholds 6", "from 7 to 255"),
        ("--q 4", "has 8 levels"),
        ("--M 2", "--M does not apply"),
        ("--decoder sets", "have no candidates"),
        ("--assume two", "assumed cell has 2 levels"),
        ("--cell apart", "never overlap"),
    ],
)
def test_bad_input(cli, flags, phrase):
    Path("two").write_text("level,mean,sigma\n0,0,1\n1,2,1\n")
    Path("apart").write_text("level,value\n0,1\n0,2\n1,8\n1,9\n")
    cli(f"sweep --ensemble 3,6 --n 96 --cell {FIT} {flags}").refused(phrase)
