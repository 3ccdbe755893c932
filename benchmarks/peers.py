"""The other simulators. Each call simulates on one thread for about the given time."""

import json
import os
import time
from pathlib import Path

import numpy as np
from harness import Run, output

import qsim

YARDSTICK = Path(__file__).parent / "yardstick"


def build_native(source: str, q: int, folder: Path) -> Path:
    """`source` is yardstick for set passing, soft for belief propagation, or min_sum."""
    binary = folder / f"{source}-{q}"
    if not binary.exists():
        cpu = os.environ.get("NUMBA_CPU_NAME", "native")  # so that limiting qsim limits both sides
        flags = "-std=c++17", "-O3", f"-march={cpu}", "-w", "-Wno-psabi", f"-DQ={q}"
        output("g++", *flags, YARDSTICK / f"{source}.cpp", "-o", binary)
    return binary


def native(binary: Path, *arguments: object) -> Run:
    counts = json.loads(output(binary, *arguments))
    return Run(counts["frames"], counts["frame_errors"], counts["frames"] / counts["frames_per_second"])


def ldpc_package(code: qsim.Code, eps: float, seconds: float) -> Run:
    """Min-sum on the binary erasure channel, called once a frame. An erased bit is guessed at random."""
    from ldpc import BpDecoder
    from scipy.sparse import csr_matrix

    matrix, rng = csr_matrix(code.to_sparse()), np.random.default_rng(0)
    decoder = BpDecoder(matrix, error_rate=0.1, max_iter=200, input_vector_type="syndrome")
    frames, errors, started = 0, 0, time.perf_counter()
    while time.perf_counter() - started < seconds:
        erased = rng.random(code.n) < eps
        wrong = (erased & (rng.random(code.n) < 0.5)).astype(np.uint8)
        decoder.update_channel_probs(np.where(erased, 0.5, 1e-9))
        frames, errors = frames + 1, errors + bool((decoder.decode(matrix @ wrong % 2) != wrong).any())
    return Run(frames, errors, time.perf_counter() - started)
