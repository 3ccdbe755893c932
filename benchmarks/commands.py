"""How long whole commands take, start-up included, and how much memory they need at their peak.

Each runs once first to fill the cache of compiled code, unless it is marked as a first use.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import QSIM

SMALL = "sweep --ensemble 3,6 --n 96 --M 2 --eps 0.9 --max-frames 1 -o {new}.h5 --q"
FIRST_FLOOR = "floor --ensemble 3,6 --n 96 --q 8 --M 4 --eps 0.2 --max-time 1"
LONG = "sweep --ensemble 3,6 --q 8 --M 4 --eps 0.5,0.55 --max-frames 1 --threads 2 -o {new}.h5 --n"
CELLS_FILE, CELLS = "cells.csv", 10**7
GROUPS = {
    "start": ["--help", f"{SMALL} 8"],
    "first-use": [f"{SMALL} {q}" for q in (8, 31, 32, 243, 256)] + [FIRST_FLOOR],
    "theory": [
        "threshold --ensemble 3,6 --q 9 --M 5",
        "threshold --ensemble 3,6 --q 8 --M 7 --model min",
        "threshold --ensemble 3,6 --q 16 --M 8",
        "threshold --ensemble 3,6 --q 16 --channel window --M 12",
        "threshold --ensemble 3,6 --q 64 --M 32 --model sampled",
        "threshold --ensemble 3,6 --q 64 --M 32 --model min,max,balls,union",
        "threshold --ensemble 3,30 --q 16 --M 8 --model min,max,balls,union",
        "design --q 4 --M 3 --rate 0.5 --max-degree 12",
        "design --q 8 --M 4 --rate 0.5 --max-degree 12",
        "validate --ensemble 3,6 --q 8 --M 4",
    ],
    "codes": [
        "code make --ensemble 3,6 --n 64800 --q 16 -o long.alist",
        "code convert long.alist {new}.mtx",
        "code info long.alist",
        "code make --ensemble 3,6 --n 1000000 --q 8 -o {new}.alist",
        "code make --ensemble 3,6 --n 10000 --q 8 --method peg -o peg.alist",
        "code info peg.alist",
    ],
    "memory": [f"{LONG} {n}" for n in (250_000, 500_000, 1_000_000)],
    "beliefs": [
        "threshold --ensemble 3,6 --q 8 --M 4 --misses 0.05",
        "sweep --ensemble 4,36 --n 9216 --q 16 --M 2 --misses 0.05 --eps 0.2 --max-frames 500 --threads 2",
    ],
    "reads": [f"reads {CELLS_FILE}"],
}


def write_cells(path: Path) -> None:
    """A tester's file of cells with 16 levels, each a normal distribution a fifth as wide as their spacing."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("level,value\n")
        for _ in range(100):  # in parts, since a child's peak of memory counts that of its parent
            levels = rng.integers(0, 16, CELLS // 100)
            np.savetxt(file, np.column_stack([levels, rng.normal(levels, 0.2)]), fmt="%d,%.5f")


def measure(line: str, folder: str, cold: bool) -> tuple[float, float, str]:
    """Seconds, peak MB and what it printed."""
    command = [*QSIM, *line.format(new=time.time_ns()).split()]
    environment = {**os.environ, "NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)} if cold else None
    started = time.perf_counter()
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        printed = "".join(process.stdout or ())
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"qsim {line} failed:\n{printed}")
    return time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), printed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)} (default: all)")
    with tempfile.TemporaryDirectory() as folder:
        for group in parser.parse_args().groups or GROUPS:
            if group == "reads":
                write_cells(Path(folder) / CELLS_FILE)
            for line in GROUPS[group]:
                if group not in ("first-use", "memory"):
                    measure(line, folder, cold=False)
                seconds, megabytes, printed = measure(line, folder, cold=group == "first-use")
                print(f"{group:9} {seconds:6.2f} s {megabytes:6.0f} MB  qsim {line}", flush=True)
                if line.startswith("code info"):
                    print(*printed.splitlines()[-2:], sep="\n")


if __name__ == "__main__":
    main()
