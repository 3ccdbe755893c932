"""Sweeps: repeatability, resuming, budgets and sweep files."""

import math
import os
import subprocess
import sys
import threading
from collections import Counter

import numpy as np
import pytest
from dialects import SAVED_AS
from plain import PATIENCE, REGULAR, ROOT

import qsim
from qsim.results.record import Record
from qsim.results.tally import Tally
from qsim.results.task import Task
from qsim.running import loop
from qsim.support import machine
from qsim.sweep.batches import Batches
from qsim.sweep.planner import Planner, PointPlan

# As on a CPU with AVX-512. Its code must not get into the usual cache.
SIXTEEN_LANES = (
    "os.environ['NUMBA_CACHE_DIR'] = 'cache'; from qsim.support import machine; "
    "machine.compiler_target = lambda: ('', 512)"
)
CHANNEL = qsim.QPEC(8, 4)
SWEEP = "sweep --ensemble 3,6 --n 96 --q 8 --M 4 --format json"


@pytest.fixture(scope="module")
def code():
    return qsim.make_code(REGULAR, 96, 8)


def counts(rows):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]


@pytest.mark.parametrize("q", [8, 64])
def test_counts_depend_on_the_seed_and_not_on_the_threads(q):
    code = qsim.make_code(REGULAR, 96, q)
    one, two, five, other = (
        qsim.run_sweep(code, qsim.QPEC(q, q // 2), [0.4, 0.45, 0.5], max_errors=200, seed=seed, threads=threads)
        for seed, threads in [(1, 1), (1, 2), (1, 5), (2, 2)]
    )
    assert one == two == five
    assert [point.symbol_errors for point in one] != [point.symbol_errors for point in other]


@pytest.mark.parametrize("name, features", [("generic", ""), ("haswell", "+avx,+avx2")])
def test_counts_are_the_same_on_other_cpus(cli, name, features):
    from llvmlite.binding import get_host_cpu_features

    if features and not get_host_cpu_features().get("avx2"):
        pytest.skip("this CPU lacks AVX2")
    cli("code make --ensemble 3,6 --n 96 -o code.alist")  # so that only the kernels are compiled again
    line = "sweep --code code.alist --q 4,128 --M 4 --eps 0.4,1 --max-frames 2000 --format json -o"
    environment = {**os.environ, "NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, "-m", "qsim", *line.split(), "there.h5"], env=environment, check=True)
    assert counts(cli(line, "here.h5").rows) == counts(qsim.report("there.h5"))


@pytest.mark.parametrize(
    "setting", ["os.environ.update(NUMBA_CPU_NAME='generic', NUMBA_CPU_FEATURES='')", SIXTEEN_LANES]
)
@pytest.mark.parametrize(
    "flags",
    [
        "--q 4,5 --M 3 --misses 0.2 --eps 0.3,0.6",
        "--misses 1 --eps 0.04,0.08 --decoder min-sum --precision 4",
        "--misses 1 --eps 0.04,0.08 --decoder min-sum --precision 8 --step 0.125",
    ],
)
def test_a_soft_decoder_counts_the_same_on_other_cpus_and_with_more_lanes(cli, tmp_path, setting, flags):
    qsim.write_code(qsim.Code.from_matrix(qsim.make_code(REGULAR, 96).to_sparse()), "code.alist")
    line = f"sweep --code code.alist {flags} --max-errors 1e9 --max-frames 5000 --format json -o"
    program = f"import os; {setting}; from qsim import cli; cli.run()"
    subprocess.run([sys.executable, "-c", program, *line.split(), "there.h5"], check=True)
    assert counts(cli(line, "here.h5").rows) == counts(qsim.report("there.h5"))


def test_a_larger_budget_and_more_points_extend_the_file(cli):
    first = cli(f"{SWEEP} --eps 0.4 --max-errors 20 -o a.h5").rows
    assert cli(f"{SWEEP} --eps 0.4 --max-errors 20 -o a.h5").rows == first
    extended, direct = (cli(f"{SWEEP} --eps 0.4:0.5:0.05 --max-errors 300 -o {name}").rows for name in ("a.h5", "b.h5"))
    assert [row["eps"] for row in direct] == [0.4, 0.45, 0.5]
    assert counts(extended) == counts(direct) == counts(cli("report a.h5 --format json").rows)
    assert extended[0]["frames"] > first[0]["frames"]


def test_the_table_says_which_target_was_met(cli):
    rows = cli(f"{SWEEP} --eps 0.01,0.6 --max-frames 1e4 -o a.h5").rows
    assert [row["target"] for row in rows] == ["frames", "errors"]
    assert 10_000 <= rows[0]["frames"] <= 20_000
    assert rows[0]["fer_high"] == pytest.approx(1 - 0.025 ** (1 / rows[0]["frames"]))
    assert cli(f"{SWEEP} --eps 0.01 --max-time 0.2s -o b.h5").rows[0]["target"] == "not met"


def test_a_hopeless_point_does_not_starve_the_others(code):
    rates = {0.1: 0, 0.2: 1e-5, 0.3: 1e-4, 0.4: 1e-2}
    planner = Planner([Record(Task(code, CHANNEL, eps), 0, "sliced", 100, None) for eps in rates], keep=0)
    served = []
    while len(planner.open_points) > 1:
        point = planner.next_point()
        job, before = point.issue(0.01), point.record.tally
        served.append(job.task.eps)
        frames = point._issued_frames - before.frames
        errors = int((before.frames + frames) * rates[job.task.eps]) - before.frame_errors
        whole_job = Tally(frames, Counter({2: errors}), seconds=frames * 1e-6)
        point.accept(job, [whole_job, *[Tally()] * (len(job.batches) - 1)])
    assert served[:4] == list(rates)
    hopeless, slowest = (point.record.tally.frames for point in planner.points[:2])
    assert 0.5 * slowest < hopeless < 1.2 * slowest


def test_batches_count_in_order_whoever_finishes_first(code):
    record = Record(Task(code, CHANNEL, 0.45), 0, "sliced", 100, None)
    jobs = [Batches(record.task, 0, "sliced", range(k, k + 1)) for k in range(6)]
    forward, backward = PointPlan(record, 0), PointPlan(record, 0)
    for plan, order in (forward, jobs), (backward, jobs[::-1]):
        for job in order:
            plan.accept(job, job.run(np.zeros(1, np.uint8)))
    assert forward.record == backward.record
    assert 1 < forward.record.batches < 6


def test_without_eps_the_grid_spans_the_waterfall(cli):
    rows = cli("sweep --ensemble 3,6 --n 512 --q 8 --M 4 --format json -o a.h5").rows
    assert 6 <= len(rows) <= 15
    assert rows[0]["fer"] < 1e-3
    assert rows[-1]["fer"] > 0.8


def test_an_iteration_limit_floods_unless_told_otherwise(cli):
    flooding, layered, unlimited = (
        cli(f"{SWEEP} --eps 0.45 {flags} -o a.h5").rows[0]
        for flags in ("--iterations 3", "--iterations 3 --schedule layered", "")
    )
    assert (flooding["schedule"], flooding["iterations"]) == ("flooding", 3)
    assert flooding["fer_low"] > layered["fer_high"] > layered["fer_low"] > unlimited["fer_high"]


def test_kept_failures_replay_and_change_no_count(cli, tmp_path):
    kept = cli(f"{SWEEP} --eps 0.42 --keep-failures 7 -o a.h5").rows
    assert counts(kept) == counts(cli(f"{SWEEP} --eps 0.42 -o b.h5").rows)
    listed = cli("failures a.h5 -o failed --format json").rows
    replay = cli("decode --code failed/1.alist failed/1.received.txt").out
    assert replay == (tmp_path / "failed" / "1.decoded.txt").read_text()
    stuck = [" ".join(str(k) for k, symbol in enumerate(line.split()) if symbol != "0") for line in replay.splitlines()]
    assert [row["positions"] for row in listed] == stuck
    assert len(set(stuck)) == 7
    cli("failures b.h5").refused("--keep-failures")


def test_histograms_add_up_to_the_counts(cli):
    (row,) = cli(f"{SWEEP} --eps 0.5 -o a.h5").rows
    unresolved, used = (
        cli(f"report a.h5 --histogram {kind} --format json").rows for kind in ("unresolved", "iterations")
    )
    assert sum(each["frames"] * each["unresolved"] for each in unresolved) == row["symbol_errors"]
    assert sum(each["frames"] for each in used) == row["frames"]


def test_a_job_that_does_not_fit_uses_fewer_threads_or_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "free_memory", lambda: 10**8)
    assert machine.thread_count(8, 3 * 10**7) == 2
    with pytest.raises(qsim.InputError, match="does not fit in memory"):
        qsim.run_sweep(qsim.make_code(REGULAR, 100_000, 16), qsim.QPEC(16, 2), 0.5, tmp_path / "a.h5")
    assert not list(tmp_path.iterdir())


TOML = """# Two fields
ensemble = [3, 6]
n = [48, 96]
q = [4, 8]
M = [3, 8]
eps = "0.5:0.6:0.1"
max_errors = 50
max-frames = 1e4
"""


@pytest.mark.parametrize("how", ["bom", "utf-16", "crlf", "blank lines"])
def test_a_sweep_file_equals_its_flags_however_it_was_saved(cli, tmp_path, how):
    (tmp_path / "s.toml").write_bytes(SAVED_AS[how](TOML))
    flags = "--ensemble 3,6 --n 48,96 --q 4,8 --M 3,8 --eps 0.5,0.6 --max-errors 50 --max-frames 1e4"
    rows = cli("sweep s.toml -o a.h5 --format json").rows
    assert len(rows) == 12
    assert counts(rows) == counts(cli(f"sweep {flags} -o b.h5 --format json").rows)


def test_flags_override_the_sweep_file(cli, tmp_path):
    (tmp_path / "s.toml").write_text(TOML)
    rows = cli("sweep s.toml --lambda 2=0.5,4=0.5 --rho 6=1 --n 90 --q 8 --M 2 --eps 1 -o a.h5 --format json").rows
    assert [(row["code"], row["M"], row["eps"]) for row in rows] == [("irregular n=90 seed=0", 2, 1)]


@pytest.mark.parametrize(
    "line, phrase",
    [
        ("max_eror = 5", "did you mean 'max-errors'"),
        ("m = 4", "twice"),
        ("seed = 1.5", "--seed: expected a whole number"),
        ("max-errors = 7", "twice"),
        ("seed = ", "line 9"),
        ("code = []", "empty"),
    ],
)
def test_bad_sweep_files(cli, tmp_path, line, phrase):
    (tmp_path / "s.toml").write_text(TOML + line + "\n")
    cli("sweep s.toml -o a.h5").refused("s.toml", phrase)


@pytest.mark.parametrize("path", sorted((ROOT / "data").glob("*.toml")), ids=lambda path: path.name)
def test_example_sweep_files_run(cli, path):
    command = "floor --max-time 1" if path.stem == "demo" else "sweep --max-frames 1"
    rows = cli(f"{command} --eps 0.9 --format json -o a.h5", path).rows
    assert all(row["frames"] for row in rows if not row.get("target_fer"))


@pytest.mark.parametrize(
    "typed, meant", [("0.3:0.01:0.5", "0.3:0.5:0.01"), ("0.1:0.1:0.5", "0.1:0.5:0.1"), ("0.5:-0.1:0.2", "0.5:0.2:-0.1")]
)
def test_a_range_in_the_order_of_matlab_is_refused(cli, typed, meant):
    cli(f"sweep --ensemble 3,6 --n 96 --eps {typed}").refused(meant)


def test_the_batch_under_way_at_the_time_limit_counts(monkeypatch, work_clock):
    run, finish = Batches.run, loop._Loop._finish_started
    time_is_up = threading.Event()

    def slower_than_the_limit(job, stop):
        work_clock.seconds += 1
        assert time_is_up.wait(PATIENCE)
        return run(job, stop)

    work_clock.runs_jobs_in_turn = False
    monkeypatch.setattr(Batches, "run", slower_than_the_limit)
    monkeypatch.setattr(loop._Loop, "_finish_started", lambda *arguments: time_is_up.set() or finish(*arguments))
    monkeypatch.setattr(loop, "_OVERTIME_SECONDS", math.inf)
    (point,) = qsim.run_sweep(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), 0.5, max_time=0.1, threads=1)
    assert point.frames > 0


def test_what_differs_has_another_name(cli):
    shares = "1=0.2,2=0.2,3=0.2,4=0.2,5=0.2", "1=0.2,2=0.2,3=0.2,4=0.2,6=0.2", "1=0.5001,2=0.4999", "1=0.5,2=0.5"
    assert len({str(qsim.Ensemble.regular(3, 6, each)) for each in shares}) == 4
    reads = [(0, [0], 8), (0, [0, 1], 2), (1, [1], 6), (1, [0, 1], 4)]
    mirrored = [(1 - level, [1 - each for each in candidates], count) for level, candidates, count in reads]
    tables = [qsim.MeasuredChannel(2, each) for each in (reads, mirrored)]
    qsim.run_sweep(qsim.Code.from_matrix([[1, 1]]), tables, output="a.h5")
    assert "channel_id" in cli("report a.h5").out
