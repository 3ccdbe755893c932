"""The command line as a whole, and the public names."""

import os
import subprocess
import sys

import pytest

import qsim

SWEEP = "sweep --ensemble 3,6 --n 96 -o a.h5"
FLOOR = SWEEP.replace("sweep", "floor")


@pytest.mark.parametrize(
    "line, phrase",
    [
        (f"{SWEEP} --q 6 --M 2", "prime power"),
        (f"{SWEEP} --q 512 --M 2", "from 2 to 256"),
        (f"{SWEEP} --q 4 --M 5", "at most q = 4"),
        (f"{SWEEP} --q 4 --M 2,5", "at most q = 4"),
        (f"{SWEEP} --q 4", "needs --M"),
        (f"{SWEEP} --eps 1.2", "from 0 to 1"),
        (f"{SWEEP} --eps -0.1", "from 0 to 1"),
        (f"{SWEEP} --eps nan", "expected numbers"),
        (f"{SWEEP} --eps 0.5:0.6:-0.01", "FIRST:LAST:STEP"),
        (f"{SWEEP} --eps 0:1:1e-9", "larger step"),
        (f"{SWEEP} --n 97", "96 or 98"),
        (f"{SWEEP} --n 2", "too short"),
        (f"{SWEEP} --n 1e10", "limit"),
        (f"{SWEEP} --max-time soon", "90s"),
        (f"{SWEEP} --max-errors 0", "error limit"),
        (f"{SWEEP} --threads 0", "threads"),
        (f"{SWEEP} --seed -1", "seed"),
        (f"{SWEEP} --keep-failures 1e9", "keep fewer"),
        (f"{SWEEP} --q 8 --poly 15 --M 2", "reducible"),
        (f"{SWEEP} --sizes 2=1", "--channel"),
        (f"{SWEEP} --max-err 5", "unrecognized"),
        (f"{SWEEP} -o nowhere/a.h5", "no folder"),
        (f"{SWEEP} -o .", "is a folder"),
        ("sweep --code missing.alist -o a.h5", "missing.alist: no such file"),
        ("sweep --ensemble 3,6 -o a.h5", "--n"),
        ("sweep --lambda 2=0.5,3=0.4 --rho 6=1 --n 96 -o a.h5", "sum to 1"),
        (f"{FLOOR} --iterations 50", "fixed point"),
        (f"{FLOOR} --max-frames 50", "--max-time"),
        (f"{FLOOR} --target-fer 0", "from 1e-50 to 0.1"),
        (f"{FLOOR} --max-time 0", "above 0 seconds"),
        (f"{FLOOR} --eps 0:1:0.0001", "2,000 points"),
        ("report missing.h5", "no such file"),
        ("threshold --ensemble 6,3", "design rate"),
        ("threshold --ensemble 3,6 --model best", "exact, sampled"),
        ("threshold --ensemble 3,6 --plot a.gif", ".png"),
        ("validate --ensemble 3,6 --q 8 --M 2,3", "one M"),
        ("code make --ensemble 3,6 --n 96 -o a.txt", ".alist, .mtx, .qc"),
        ("bench --q 256 --kernel sliced", "mask"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, line, phrase):
    cli(line).refused(phrase)
    assert not list(tmp_path.iterdir())


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "qsim", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "sweep" in result.stdout
    assert "numpy" not in result.stderr


def test_it_runs_where_no_compiled_code_can_be_saved(tmp_path):
    # Leaves Numba only its way of caching notebook cells, which applies to no file.
    environment = {**os.environ, "NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    (tmp_path / "h.txt").write_text("1 1 1 1\n")
    command = [sys.executable, "-m", "qsim", "decode", "--code", tmp_path / "h.txt", "-"]
    result = subprocess.run(command, input="1 ? 0 0", env=environment, capture_output=True, text=True, check=True)
    assert result.stdout == "1 1 0 0\n"
    assert "compiling for GF(2)" in result.stderr
    assert "NUMBA_CACHE_DIR" in result.stderr


def test_bench_reports_each_kernel_and_thread_count(cli):
    rows = cli("bench --ensemble 3,6 --n 96 --q 8 --M 4 --kernel both --threads 1,2 --seconds 0.05 --format json").rows
    assert [(row["kernel"], row["threads"]) for row in rows] == [("sliced", 1), ("sliced", 2), ("mask", 1), ("mask", 2)]
    assert all(row["symbols_per_second"] == pytest.approx(96 * row["frames_per_second"]) for row in rows)
    assert rows[0]["vector_bits"] in (128, 256, 512)


def test_every_public_name_loads_and_is_documented():
    for name in qsim.__all__:
        text = getattr(qsim, name).__doc__
        assert text
        assert not text.startswith(f"{name}(")  # a dataclass with no docstring gets its signature as one


def test_a_stopped_simulation_keeps_the_thresholds_so_far(cli, capsys, monkeypatch):
    def stopped(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(qsim, "simulate_threshold", stopped, raising=False)
    with pytest.raises(KeyboardInterrupt):
        cli("threshold --ensemble 3,6 --simulate")
    out, err = capsys.readouterr()
    assert "0.42944" in out and "exact threshold 0.42944" in err
