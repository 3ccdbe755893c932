"""The bits of a channel of 2^s levels, and the min-sum values of a cell's zones."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from plain import ROOT, sigmas_apart
from plain_min_sum import value_of
from scipy import stats

import qsim

FIT = ROOT / "data" / "rram_fit.csv"
LONG = ROOT / "benchmarks/yardstick/codes/gf2_n14400_4_20.alist"


@pytest.mark.quick
@pytest.mark.parametrize("thresholds, capacity", [(7, 0.87105), (14, 0.89823), (21, 0.90637)])
def test_reference_capacities(thresholds, capacity):
    cell = qsim.CellChannel.from_file(FIT, thresholds=thresholds)
    assert qsim.MappedChannel(cell).capacity(cell.eps) == pytest.approx(capacity, abs=3e-5)


@pytest.mark.quick
def test_reference_raw_bit_error_rates():
    cell = qsim.CellChannel.from_file(FIT)
    rates = [qsim.MappedChannel(cell, page=page).rber(cell.eps) for page in range(3)]
    assert rates == pytest.approx([0.0433, 0.0116, 0.0128], abs=1e-4)


@pytest.mark.quick
@pytest.mark.parametrize("mapping, page", [("gray", 0), ("natural", 1), ("gray", None)])
def test_two_candidates_erase_the_bits_in_which_they_differ(mapping, page):
    """Of the three other levels, two differ in any one bit."""
    assert qsim.MappedChannel(qsim.QPEC(4, 2), mapping, page).capacity(0.3) == pytest.approx(1 - 0.3 * 2 / 3)


@pytest.mark.quick
def test_the_table_of_values_follows_from_its_own_bounds(cli):
    assert cli(f"reads {FIT} --thresholds 14 --mapping gray --llr-table llr.csv").status == 0
    means, sigmas = np.array(qsim.CellChannel.from_file(FIT).levels).T
    gray = np.arange(8) ^ np.arange(8) >> 1
    rows = list(csv.DictReader(Path("llr.csv").read_text().splitlines()))
    assert len(rows) == 15
    for row in rows:
        shares = np.diff(stats.norm.cdf([[float(row["low"])], [float(row["high"])]], means, sigmas), axis=0)[0] + 1e-99
        for page in range(3):
            is_one = gray >> page & 1 == 1
            assert int(row[f"page_{page}"]) == value_of(math.log(shares[~is_one].sum() / shares[is_one].sum()), 6, 0.5)


@pytest.mark.parametrize(
    "flags, frames, errors",
    [
        ("--eps 0.103", 20_000, 357),
        ("--eps 0.09 --decoder min-sum --precision 4", 40_000, 445),
        ("--eps 0.099 --decoder min-sum", 12_000, 505),
    ],
)
def test_reference_counts(cli, flags, frames, errors):
    (row,) = cli(f"sweep --code {LONG} --cell {FIT} --mapping gray {flags} --max-errors 200 --format json").rows
    assert sigmas_apart(row["frame_errors"], row["frames"], errors, frames) < 3.5


def test_the_bits_and_the_decoders_settings_survive_a_results_file(cli):
    bits = qsim.MappedChannel(qsim.CellChannel.from_file(FIT), "natural", 1)
    code = qsim.make_code(qsim.Ensemble.regular(3, 12), 96)
    settings = {"decoder": "min-sum", "precision": 5, "scale": 0.875}
    (point,) = qsim.run_sweep(code, bits, 0.1, output="a.h5", keep_failures=2, max_errors=10, **settings)
    (loaded,) = qsim.load("a.h5")
    assert (loaded.channel, loaded.frame_errors) == (bits, point.frame_errors)
    (row,) = cli("report a.h5 --format json").rows
    assert {key: row[key] for key in settings} == settings
    assert cli("failures a.h5").status == cli("plot a.h5 -o a.png").status == 0


@pytest.mark.quick
def test_what_has_no_bits_is_refused(cli):
    cli("sweep --ensemble 3,6 --n 96 --q 5 --M 2 --mapping gray --eps 0.1").refused("power of 2")
    cli(f"sweep --ensemble 3,6 --n 96 --cell {FIT} --mapping gray --page 3").refused("page")
    cli(f"sweep --ensemble 3,6 --n 96 --cell {FIT} --decoder min-sum").refused("--mapping")
