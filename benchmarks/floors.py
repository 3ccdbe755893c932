"""How right and how quick `qsim floor` is. A part fails if its check does.

agreement: estimates beside plain sweeps, where both work.
soft: the same for the soft decoders, beside counts of 100 errors near 1e-6. Those take hours, and go on from --counts.
coverage: how often the interval holds the rate of a tiny code, which enumeration gives.
time: the seconds to a 20 % estimate of a rate of 1e-15, and the peak memory.
counting: an estimate's interval, beside the time that a sweep would need for one as narrow. It has no check.
"""

import argparse
import itertools
import math
import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.stats import norm

import qsim
from qsim.model.channel import outcomes
from qsim.results.intervals import clopper_pearson

REGULAR = qsim.Ensemble.regular
COVERAGE_SECONDS, SWEEP_SECONDS = 0.3, 5
SECONDS_A_DAY = 24 * 3600
CELL = Path(__file__).parents[1] / "data" / "rram_fit.csv"
SMALL = [[1, 2, 3, 0, 0], [0, 1, 1, 2, 0], [3, 0, 0, 1, 1]]


def agreement(seconds: float) -> bool:
    punctured = qsim.make_code(REGULAR(3, 6), 200, 4).with_punctured(range(0, 200, 10))
    cases = {
        "(3,6), GF(5)": (qsim.make_code(REGULAR(3, 6), 200, 5), qsim.QPEC(5, 3)),
        "(2,4), GF(64)": (qsim.make_code(REGULAR(2, 4), 48, 64), qsim.QPEC(64, 16)),
        "(2,4), GF(128)": (qsim.make_code(REGULAR(2, 4), 12, 128), qsim.QPEC(128, 32)),
        "(3,12), GF(8), window": (qsim.make_code(REGULAR(3, 12), 240, 8), qsim.WindowChannel(8, 3)),
        "degree 2, GF(8)": (qsim.make_code(qsim.Ensemble("2=0.3,3=0.7", "6=1"), 300, 8), qsim.QPEC(8, 4)),
        "punctured, GF(4)": (punctured, qsim.QPEC(4, 3)),
        "(3,6), GF(16), multibit": (qsim.make_code(REGULAR(3, 6), 96, 16), qsim.MultibitChannel(16, "2=0.7,4=0.3")),
    }
    agreed = []
    for name, (code, channel) in cases.items():
        (floor,) = qsim.estimate_floor(code, channel, target_fer=1e-6 if code.q > 16 else 3e-7, max_time=seconds / 3)
        (count,) = qsim.run_sweep(code, channel, floor.eps, max_errors=200, max_time=seconds, seed=1)
        least, most = clopper_pearson(count.frame_errors, count.frames, 0.01)
        agreed.append(least <= floor.fer_high and floor.fer_low <= most)
        print(
            f"{name:24} n = {code.n:3}, eps {floor.eps:.4f}: estimated {floor.fer:.2e} ({floor.fer_low:.2e} to "
            f"{floor.fer_high:.2e}), counted {count.fer:.2e} from {count.frame_errors} errors",
            flush=True,
        )
    return all(agreed)


def soft_cases(wimax: Path | None) -> dict[str, tuple[qsim.Code, qsim.Channel, float, dict]]:
    cell, flips = qsim.CellChannel.from_file(CELL), qsim.QPEC(2, 2, misses=1)
    noise = qsim.CellChannel([(-1, 0.5), (1, 0.5)], thresholds=15)
    irregular, make = qsim.Ensemble("2=0.1,3=0.5,6=0.4", "8=1"), qsim.make_code
    min_sum = {"decoder": "min-sum", "precision": 5}
    cases = {
        "binary (3,6), hard": (make(REGULAR(3, 6), 200, method="peg"), flips, 0.0116, {}),
        "binary (3,5), QC, hard": (make(REGULAR(3, 5), 155, method="qc"), flips, 0.019, {}),
        "binary (4,8), Gaussian": (make(REGULAR(4, 8), 192, method="peg"), noise, 0.037, {}),
        "binary irregular, Gaussian": (make(irregular, 240, method="peg"), noise, 0.032, {}),
        "binary (3,12), QC, min-sum": (
            make(REGULAR(3, 12), 384, method="qc"),
            qsim.MappedChannel(cell),
            0.016,
            min_sum,
        ),
        "binary (4,20), min-sum": (make(REGULAR(4, 20), 1000), qsim.MappedChannel(cell), 0.036, min_sum),
        "GF(4) (3,6), symmetric": (make(REGULAR(3, 6), 96, 4), qsim.QPEC(4, 2, misses=1), 0.013, {}),
        "GF(4) irregular, misses": (make(irregular, 120, 4, method="peg"), qsim.QPEC(4, 2, misses=0.1), 0.105, {}),
        "GF(8) (3,12), cell": (make(REGULAR(3, 12), 120, 8), cell, 0.04, {}),
        "GF(8) (3,9), QC, cell": (make(REGULAR(3, 9), 117, 8, method="qc"), cell, 0.077, {}),
        "GF(16) (2,4), window": (
            make(REGULAR(2, 4), 48, 16, method="peg"),
            qsim.WindowChannel(16, 3, misses=0.3),
            0.135,
            {},
        ),
    }
    if wimax:
        settings = {"decoder": "min-sum", "precision": 8, "scale": 0.8125, "step": 0.25}
        cases["WiMAX, min-sum"] = qsim.read_code(wimax), flips, 0.029, settings
    return cases


def soft_agreement(seconds: float, counts: Path, wimax: Path | None) -> bool:
    ratios, misses = [], 0
    for name, (code, channel, eps, settings) in soft_cases(wimax).items():
        settings = {"decoder": "bp", **settings}
        (floor,) = qsim.estimate_floor(code, channel, eps, max_time=seconds, **settings)
        (count,) = qsim.run_sweep(code, channel, eps, output=counts, max_errors=100, max_frames=10**10, **settings)
        least, most = count.fer_interval
        ratios.append(floor.fer / count.fer)
        misses += most < floor.fer_low or floor.fer_high < least
        print(
            f"{name:27} n = {code.n:4}, eps {eps:6}: estimated {floor.fer:.2e} ({floor.fer_low:.2e} to "
            f"{floor.fer_high:.2e}), {floor.floor_share:4.0%} floor; "
            f"counted {count.fer:.2e} from {count.frame_errors} errors",
            flush=True,
        )
    print(f"estimates are {min(ratios):.2f} to {max(ratios):.2f} times the counts, and {misses} intervals miss theirs")
    return min(ratios) >= 1 / 1.6 and max(ratios) <= 1.6 and misses <= 2


def soft_rate(code: qsim.Code, channel: qsim.QPEC, eps: float, decoder: str) -> float:
    """On the symmetric channel, from every received word."""
    words = np.indices([code.q] * code.n).reshape(code.n, -1).T
    probabilities = np.where(words == 0, 1 - eps, eps / (code.q - 1)).prod(axis=1)
    decoded = qsim.decode(code, words[..., None] == np.arange(code.q), decoder=decoder, channel=channel, eps=eps)
    return float(probabilities[decoded.symbols.any(axis=1)].sum())


def enumerated_rate(code: qsim.Code, channel: qsim.Channel, eps: float, decoder: str) -> float:
    choices = [({0}, 1 - eps)]
    for way in outcomes(channel):
        sets = [way.members] if way.members else list(itertools.combinations(range(1, code.q), way.size - 1))
        choices += [({0, *members}, eps * way.share / len(sets)) for members in sets]
    rows = np.array([[x in members for x in range(code.q)] for members, _ in choices])
    words = np.indices([len(choices)] * code.n).reshape(code.n, -1).T
    probabilities = np.array([probability for _, probability in choices])[words].prod(axis=1)
    return float(probabilities[~qsim.decode(code, rows[words], decoder=decoder).resolved].sum())


def coverage(seeds: int, decoder: str) -> bool:
    cases = {
        "binary, n = 16": (qsim.make_code(REGULAR(3, 4), 16), qsim.QPEC(2, 2), 0.05),
        "GF(5), n = 5": (qsim.Code.from_matrix(SMALL, 5), qsim.QPEC(5, 3), 0.01),
        "GF(4), n = 8": (qsim.make_code(REGULAR(3, 4), 8, 4), qsim.QPEC(4, 3), 0.04),
    }
    if decoder == "bp":
        cases = {
            "binary, n = 16": (qsim.make_code(REGULAR(3, 4), 16), qsim.QPEC(2, 2, misses=1), 0.001),
            "GF(5), n = 5": (qsim.Code.from_matrix(SMALL, 5), qsim.QPEC(5, 2, misses=1), 0.001),
            "GF(4), n = 8": (qsim.make_code(REGULAR(3, 4), 8, 4), qsim.QPEC(4, 2, misses=1), 0.004),
        }
    shares = []
    for name, (code, channel, eps) in cases.items():
        truth = (soft_rate if decoder == "bp" else enumerated_rate)(code, channel, eps, decoder)
        options: dict = {"max_time": COVERAGE_SECONDS, "threads": 1, "decoder": decoder}
        floors = [qsim.estimate_floor(code, channel, eps, seed=seed, **options)[0] for seed in range(seeds)]
        shares.append(np.mean([each.fer_low <= truth <= each.fer_high for each in floors]))
        width = np.median([(each.fer_high - each.fer_low) / truth for each in floors])
        print(
            f"{name:16} rate {truth:.2e}: held in {shares[-1]:.1%} of {seeds} seeds, median width {width:.1%}",
            flush=True,
        )
    return bool(min(shares) >= 0.9)


def time_to_precision(n: int) -> bool:
    """Fresh runs, each half as long again, until the interval's ends are, in the geometric mean, 20 % off."""
    code, channel = qsim.make_code(REGULAR(3, 6), n, 8), qsim.QPEC(8, 4)
    qsim.estimate_floor(qsim.make_code(REGULAR(3, 6), 48, 8), channel, 0.5, max_time=0.1)  # compiles
    for seed in range(10):
        started, seconds = time.perf_counter(), 6 * n / 1024 * 1.5**seed
        (floor,) = qsim.estimate_floor(code, channel, target_fer=1e-15, max_time=seconds, seed=seed)
        elapsed, spread = time.perf_counter() - started, math.sqrt(floor.fer_high / (floor.fer_low or 1e-300)) - 1
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        found = f"eps {floor.eps:.5f}, +-{spread:.0%}" if floor.runs > 1 else "no estimate yet"
        print(f"n = {n}: {elapsed:5.0f} s, {found}, {floor.runs} runs, {peak:.0f} MB", flush=True)
        if spread <= 0.2 and not floor.warning:
            return peak < 2000
    return False


def beside_counting(seconds: float) -> None:
    """The time of the count is predicted from the estimated rate, and from the speed of a short sweep."""
    cell, page = qsim.CellChannel.from_file(CELL), qsim.make_code(REGULAR(4, 20), 4800, 8)
    binary, min_sum = qsim.make_code(REGULAR(4, 20), 14400), {"decoder": "min-sum", "precision": 4}
    cases: dict[str, tuple[qsim.Code, qsim.Channel, float, dict]] = {
        "(3,6), GF(8), QPEC, set passing": (qsim.make_code(REGULAR(3, 6), 1024, 8), qsim.QPEC(8, 4), 0.42, {}),
        "(4,20), GF(8), cell, bp": (page, cell, 0.075, {"decoder": "bp"}),
        "(4,20), GF(8), cell as measured, bp": (page, cell, 0.0676, {"decoder": "bp"}),
        "(4,20), binary, cell as measured, min-sum": (binary, qsim.MappedChannel(cell), 0.0676, min_sum),
    }
    for name, (code, channel, eps, settings) in cases.items():
        qsim.estimate_floor(code, channel, eps, max_time=1, **settings)  # compiles
        (floor,) = qsim.estimate_floor(code, channel, eps, max_time=seconds, seed=1, **settings)
        started = time.perf_counter()
        (count,) = qsim.run_sweep(code, channel, eps, max_time=SWEEP_SECONDS, max_frames=10**12, **settings)
        speed = count.frames / (time.perf_counter() - started)
        half_width = math.log(floor.fer_high / floor.fer_low) / 2
        errors = (norm.ppf(0.975) / half_width) ** 2  # the logarithm of a count of k has the variance 1 / k
        days = errors / floor.fer / speed / SECONDS_A_DAY
        print(
            f"{name:41} eps {eps}: {floor.fer:.2e} ({floor.fer_low:.2e} to {floor.fer_high:.2e}) in {seconds:g} s; "
            f"{errors:.0f} errors at {speed:,.0f} frames/s would take {days:.2g} days",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("agreement", "soft", "coverage", "time", "counting"))
    parser.add_argument("--counts", type=Path, default=Path("counts.h5"), help="soft: the results file of the sweeps")
    parser.add_argument("--wimax", type=Path, help="soft: the matrix of the WiMAX code of 576 bits and the rate 1/2")
    parser.add_argument("--seconds", type=float, default=30, help="of each estimate; agreement: of each sweep")
    parser.add_argument("--seeds", type=int, default=200, help="coverage")
    parser.add_argument("--decoder", choices=("sets", "ml", "bp"), default="sets", help="coverage")
    parser.add_argument("--n", type=int, nargs="+", default=[1024, 10240], help="time")
    given = parser.parse_args()
    if given.part == "soft":
        sys.exit(not soft_agreement(given.seconds, given.counts, given.wimax))
    if given.part == "counting":
        return beside_counting(given.seconds)
    if given.part == "time":
        sys.exit(not all(map(time_to_precision, given.n)))
    sys.exit(not (agreement(given.seconds) if given.part == "agreement" else coverage(given.seeds, given.decoder)))


if __name__ == "__main__":
    main()
