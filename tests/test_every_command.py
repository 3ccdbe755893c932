"""One quick check of every command and every kernel, over GF(8). The other files go deeper.

Compiling takes nearly all the time, so the tests are in two groups that need different kernels.
"""

import re
from pathlib import Path

import numpy as np
import pytest
from plain import REFERENCE, REGULAR, PlainDecoder, as_sets, sigmas_apart

import qsim

pytestmark = pytest.mark.quick
counting, searching = pytest.mark.xdist_group("counting"), pytest.mark.xdist_group("searching")

SHORT = REFERENCE / "ml" / "gf8_n60.alist"
CHANNEL = qsim.QPEC(8, 4)


@counting
@pytest.mark.parametrize("size, eps", [(4, 0.55), (2, 0.97)], ids=["sumsets", "pairs"])
def test_sweep_keeps_failures_that_the_plain_decoder_confirms(cli, size, eps):
    assert cli(f"sweep --M {size} --eps {eps} --max-errors 3 --keep-failures 3 -o a.h5 --code", SHORT).status == 0
    (point,) = qsim.load("a.h5")
    assert len(point.failures()) == 3
    for received, decoded in point.failures():
        assert PlainDecoder(point.code).history(received)[-1] == as_sets(decoded)


@counting
def test_report_merge_failures_plot_and_bench(cli):
    rows = [
        cli(f"sweep --M 4 --eps 0.55 --seed {k} --keep-failures 1 -o {k}.h5 --format json --code", SHORT).rows[0]
        for k in (0, 1)
    ]
    assert cli("merge 0.h5 1.h5 -o a.h5").status == 0
    assert cli("report a.h5 --format json").rows[0]["frames"] == rows[0]["frames"] + rows[1]["frames"]
    assert len(cli("failures a.h5 --format json").rows) == 2
    assert cli("plot a.h5 --no-theory -o a.png").status == 0
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    (speed,) = cli("bench --M 4 --eps 0.55 --threads 1 --seconds 0.001 --format json --code", SHORT).rows
    assert speed["fer"] == pytest.approx(rows[0]["fer"], rel=0.4)


@counting
def test_maximum_likelihood_counts_the_reference_rate(cli):
    (row,) = cli("sweep --M 8 --eps 0.5 --decoder ml --format json --code", SHORT).rows
    code, rng = qsim.read_code(SHORT), np.random.default_rng(0)
    erased = (code.to_sparse().toarray()[:, rng.random(code.n) < 0.5] for _ in range(200))
    dependent = sum(qsim.code_info(qsim.Code.from_matrix(each, 8)).rank < each.shape[1] for each in erased)
    assert sigmas_apart(row["frame_errors"], row["frames"], dependent, 200) < 4


@counting
def test_code_make_info_and_convert(cli):
    assert cli("code make --ensemble 3,6 --n 96 --q 8 -o a.alist").status == 0
    assert cli("code convert a.alist a.mtx").status == 0
    (row,) = cli("code info a.mtx --format json").rows
    assert (row["rank"], row["girth"], row["check_degrees"]) == (48, 6, "6:48")


@counting
def test_validate_and_wave(cli):
    result = cli("validate --ensemble 3,6 --q 8 --M 4 --n 600,1800 --graphs 4")
    assert (result.status, result.out.splitlines()[-1]) == (0, "PASS: the simulation agrees with the exact model")
    rows = cli("wave --ensemble 3,6 --coupled 4 --q 8 --M 4 --n 4000 --eps 0.6 --format json").rows
    assert [row["simulated"] for row in rows] == pytest.approx([row["predicted"] for row in rows], abs=0.1)


@counting
def test_belief_propagation_counts_the_reference_rate(cli):
    (row,) = cli("sweep --misses 1 --eps 0.08 --iterations 50 --max-errors 50 --format json --code", SHORT).rows
    assert sigmas_apart(row["frame_errors"], row["frames"], 2341, 329_548) < 4


@searching
def test_decode_one_word_and_many(cli):
    words = REFERENCE / "decode"
    result = cli("decode --code", words / "gf8.alist", words / "gf8.received.txt")
    assert result.out == (words / "gf8.decoded.txt").read_text()
    code = qsim.read_code(SHORT)
    received = CHANNEL.transmit(np.zeros((64, code.n), int), 0.55, seed=0)
    assert (qsim.decode(code, received).sets == [qsim.decode(code, word).sets for word in received]).all()


@searching
def test_floor_and_stopping_sets(cli):
    Path("a").write_text("1 1 0\n0 1 1\n")  # each of its 7 nonzero codewords fits with probability (3 eps / 7)^3
    (row,) = cli("floor --code a --q 8 --M 4 --eps 0.001 --max-time 0.3 -o a.h5 --format json").rows
    assert row["fer_bound"] <= row["fer"] < 7 * (3e-3 / 7) ** 3 < 2 * row["fer"]
    assert [core.symbols for core in qsim.load("a.h5")[0].likeliest_cores()] == [(0, 1, 2)]
    assert cli("code stopping-sets a --format json").rows == [{"size": 3, "count": 1, "complete": True}]


@searching
def test_code_improve_takes_the_codeword_off_a_cycle(cli):
    Path("a").write_text("1 1 1 0\n1 1 0 2\n")
    before, after = cli("code improve a --q 8 --M 2 --eps 0.01 --labels-only --max-time 1 -o b.mtx --format json").rows
    assert (before["smallest_core"], after["smallest_core"]) == (2, 3)


@searching
def test_threshold_predict_and_design(cli):
    rows = cli("threshold --ensemble 3,6 --q 8 --M 4 --model exact,union --format json").rows
    assert [row["threshold"] for row in rows] == pytest.approx([0.59861, 0.61173], abs=3e-5)
    sampled = qsim.density_evolution(REGULAR, CHANNEL, 0.65, "sampled", iterations=3)
    assert sampled.ser == pytest.approx(qsim.density_evolution(REGULAR, CHANNEL, 0.65, iterations=3).ser, abs=0.01)
    assert cli("predict --ensemble 3,6 --n 1024 --eps 0.37 --format json").rows[0]["alpha"] == pytest.approx(
        0.56, abs=1e-3
    )
    assert 0.4294 < cli("design --rate 0.5 --max-degree 4 --format json").rows[0]["threshold"] < 0.5


@searching
def test_reads_of_two_levels_part_half_way(cli):
    Path("a").write_text("level,mean,sigma\n0,1,0.4\n1,3,0.4\n")
    hard, vague = cli("reads a -o b.csv --format json").rows
    assert hard["thresholds"] == "2"
    assert qsim.MeasuredChannel.from_file("b.csv").eps == pytest.approx(vague["vague"] + vague["missed"])


@searching
def test_cores_of_a_saved_floor(cli):
    """It comes last, when the other group has compiled the maximum-likelihood decoder."""
    Path("a").write_text("1 1 0\n0 1 1\n")
    assert cli("floor --code a --q 8 --M 4 --eps 0.001 --max-time 0.1 -o a.h5").status == 0
    assert [(row["size"], row["codeword"]) for row in cli("cores a.h5 --format json").rows] == [(3, True)]


def test_no_command_is_left_out():
    commands = {path.stem for path in Path(qsim.__file__).parent.glob("cli/commands/[a-z]*.py")}
    assert [name for name in commands if not re.search(rf'cli\(f?"(code )?{name} ', Path(__file__).read_text())] == []
