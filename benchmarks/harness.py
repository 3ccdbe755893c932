"""What the benchmarks share."""

import math
import subprocess
import sys
import time
from typing import Any, NamedTuple

import qsim

QSIM = (sys.executable, "-m", "qsim")
NO_LIMIT = 10**15


class Run(NamedTuple):
    frames: int
    errors: int
    seconds: float

    @property
    def speed(self) -> float:
        return self.frames / self.seconds


def sweep(code: qsim.Code, channel: qsim.Channel, eps: float, frames: float, **options: object) -> Run:
    """A whole sweep by the wall clock, on one thread unless told otherwise."""
    settings: dict = {"threads": 1, "max_errors": NO_LIMIT, "max_frames": math.ceil(frames), **options}
    started = time.perf_counter()
    (point,) = qsim.run_sweep(code, channel, eps, **settings)
    return Run(point.frames, point.frame_errors, time.perf_counter() - started)


def frames_for(code: qsim.Code, channel: qsim.Channel, eps: float, seconds: float, **decoding: Any) -> float:
    """About as many frames as one thread decodes in that time. It also compiles the kernel."""
    return seconds * qsim.bench(code, channel, eps, seconds=0.4, **decoding).frames_per_second


def sigmas(ours: list[Run], theirs: list[Run]) -> float:
    """How far the first list of runs puts the frame error rate above the second, in standard deviations."""
    (n, a), (m, b) = ((sum(run.frames for run in runs), sum(run.errors for run in runs)) for runs in (ours, theirs))
    p = (a + b) / (n + m)
    return (a / n - b / m) / math.sqrt(p * (1 - p) * (1 / n + 1 / m)) if 0 < p < 1 else 0.0


def output(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True).stdout
