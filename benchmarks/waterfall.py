"""Predicted widths of the waterfall beside those of long simulated codes. It fails if they differ by over 4 %."""

import argparse
import math
import sys
import time
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import qsim

REGULAR = qsim.Ensemble.regular
QLC = Path(__file__).parents[1] / "data" / "qlc.csv"
TOLERANCE = 0.04
PROBE = 1.2  # the two points of a fit, in predicted widths from the predicted centre


def cases() -> dict[str, tuple[qsim.Ensemble, qsim.Channel]]:
    return {
        "gf8": (REGULAR(3, 6), qsim.QPEC(8, 4)),
        "gf16": (REGULAR(3, 6), qsim.QPEC(16, 8)),
        "gf64": (REGULAR(3, 6), qsim.QPEC(64, 16)),
        "qlc": (REGULAR(4, 36), qsim.MeasuredChannel.from_file(QLC)),
    }


def simulated_alpha(found: qsim.Prediction, n: int, graphs: int, frames: int) -> tuple[float, float]:
    """With its standard error, from the normal scores of the frame error rate at two points."""
    assert found.eps and found.alpha
    span = 2 * PROBE * found.alpha / math.sqrt(n)
    codes = [qsim.make_code(found.ensemble, n, found.channel.q, seed=seed) for seed in range(graphs)]
    eps = [found.eps - span / 2, found.eps + span / 2]
    points = qsim.run_sweep(codes, found.channel, eps, max_frames=frames, max_errors=10**9)
    errors, totals = np.array([(point.frame_errors, point.frames) for point in points]).reshape(-1, 2, 2).sum(axis=0).T
    rates = errors / totals
    scores = ndtri(rates)
    variances = rates * (1 - rates) / totals * 2 * math.pi * np.exp(scores**2)
    alpha = span * math.sqrt(n) / (scores[1] - scores[0])
    return alpha, alpha * math.sqrt(variances.sum()) / (scores[1] - scores[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--n", type=int, default=18_000)
    parser.add_argument("--graphs", type=int, default=6)
    parser.add_argument("--frames", type=int, default=1500, help="for each graph and point")
    arguments = parser.parse_args()
    worst = 0.0
    for name, (ensemble, channel) in cases().items():
        if arguments.names and name not in arguments.names:
            continue
        started = time.perf_counter()
        found = qsim.predict(ensemble, channel, n=arguments.n, target_fer=0.5)
        seconds = time.perf_counter() - started
        alpha, error = simulated_alpha(found, arguments.n, arguments.graphs, arguments.frames)
        assert found.alpha
        worst = max(worst, abs(found.alpha / alpha - 1))
        print(
            f"{name:5} {found.model:8} {seconds:5.1f} s  predicted {found.alpha:.3f} +- {found.alpha_uncertainty:.3f}  "
            f"simulated {alpha:.3f} +- {error:.3f}",
            flush=True,
        )
    if worst > TOLERANCE:
        sys.exit(f"a predicted width is off by {worst:.1%}")


if __name__ == "__main__":
    main()
