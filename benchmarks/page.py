"""A flash page on a tester's table: a sweep's speed beside that with pairs alone, and the eps that meets 1e-15."""

import argparse
import resource
import statistics
import sys
from pathlib import Path

import qsim

QLC = Path(__file__).parents[1] / "data" / "qlc.csv"
ENSEMBLE = qsim.Ensemble.regular(4, 36)
LEAST_RATIO = 0.7
BELOW_THRESHOLD = 0.022  # where the frame error rate is from 1e-5 to 1e-2


def speed(code: qsim.Code, channel: qsim.Channel, eps: float, seconds: float, seed: int) -> float:
    (point,) = qsim.run_sweep(code, channel, eps, max_time=seconds, max_errors=10**9, threads=1, seed=seed)
    return point.frames / point.seconds


def compare(name: str, code: qsim.Code, channels: list[qsim.Channel], seconds: float, rounds: int) -> float:
    """Each channel is as far below the code's threshold on it. Returns the first one's speed over the second's."""
    points = [(channel, round(qsim.threshold(code, channel).threshold - BELOW_THRESHOLD, 3)) for channel in channels]
    speeds = [[speed(code, channel, eps, seconds, seed) for channel, eps in points] for seed in range(rounds)]
    ratio = statistics.median(first / second for first, second in speeds)
    for (channel, eps), each in zip(points, zip(*speeds, strict=True), strict=True):
        print(f"{name:8} {channel.kind:9} eps {eps:<6} {statistics.median(each):8,.0f} frames/s")
    print(f"{name:8} ratio {ratio:.2f}", flush=True)
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--floor-seconds", type=float, default=110)
    arguments = parser.parse_args()
    cell = qsim.MeasuredChannel.from_file(QLC)
    uniform = qsim.make_code(ENSEMBLE, 9216, 16, method="qc")
    chosen = qsim.make_code(ENSEMBLE, 9216, 16, method="qc", label_shares="1=0.16,8=0.42,11=0.42")
    ratios = [
        compare("uniform", uniform, [cell, qsim.QPEC(16, 2)], arguments.seconds, arguments.rounds),
        compare("chosen", chosen, [cell, qsim.WindowChannel(16, 2)], arguments.seconds, arguments.rounds),
    ]
    (floor,) = qsim.estimate_floor(uniform, cell, target_fer=1e-15, max_time=arguments.floor_seconds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(
        f"1e-15 at eps {floor.eps:.4f} ({floor.eps_low:.4f} to {floor.eps_high:.4f}), {floor.runs} runs, {peak:.0f} MB"
    )
    if min(ratios) < LEAST_RATIO or floor.warning:
        sys.exit(floor.warning or "the tester's table is too slow")


if __name__ == "__main__":
    main()
