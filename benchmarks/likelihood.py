"""The maximum-likelihood decoder's speed on a flash page, on one thread. It fails if a goal is missed."""

import argparse
import statistics
import sys
from pathlib import Path

import qsim

QLC = Path(__file__).parents[1] / "data" / "qlc.csv"
LEAST_SPEED, MOST_UNDECIDED, MOST_COST = 300, 0.01, 0.1


def run(code: qsim.Code, channel: qsim.Channel, eps: float, decoder: str, seconds: float, seed: int = 0) -> qsim.Point:
    (point,) = qsim.run_sweep(
        code, channel, eps, max_time=seconds, max_errors=10**9, threads=1, decoder=decoder, seed=seed
    )
    return point


def speed(point: qsim.Point) -> float:
    return point.frames / point.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    page = qsim.make_code(qsim.Ensemble.regular(4, 36), 9216, 16, method="qc")
    pairs, cell = qsim.QPEC(16, 2), qsim.MeasuredChannel.from_file(QLC)
    points = (pairs, 0.42), (cell, 0.40), (cell, 0.435)
    stalled = [run(page, channel, eps, "ml", arguments.seconds) for channel, eps in points]
    for point in stalled:
        print(
            f"{point.channel.kind:8} eps {point.eps:<5} {speed(point):6,.0f} frames/s  {point.frames:,} frames, "
            f"{point.frame_errors:,} errors, {point.undecided:,} undecided"
        )
    ratios = [
        speed(run(page, pairs, 0.26, "ml", arguments.seconds, seed))
        / speed(run(page, pairs, 0.26, "sets", arguments.seconds, seed))
        for seed in range(arguments.rounds)
    ]
    ratio = statistics.median(ratios)
    print(f"at eps 0.26, where set passing decodes nearly all frames, it has {ratio:.2f} of that decoder's speed")
    if (
        speed(stalled[0]) < LEAST_SPEED
        or stalled[1].undecided > MOST_UNDECIDED * stalled[1].frames
        or ratio < 1 - MOST_COST
    ):
        sys.exit("a goal is missed")


if __name__ == "__main__":
    main()
