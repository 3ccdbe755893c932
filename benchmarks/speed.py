"""qsim beside the native simulators in yardstick/ and the `ldpc` package, on one thread.

The two sides are timed in turn, and the median ratio counts. It fails if their error rates disagree; for belief
propagation, only if qsim's is the higher. The native simulators need g++, and `ldpc` the extra `peers`.
"""

import argparse
import csv
import functools
import importlib.util
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import peers
from harness import Run, frames_for, sigmas, sweep

import qsim

REGULAR = qsim.Ensemble.regular
# name: ensemble, n, q, M, eps
FURTHER = {
    "gf7": (REGULAR(3, 6), 1024, 7, 3, 0.61),
    "gf8-M2": (REGULAR(3, 12), 1024, 8, 2, 0.60),
    "gf8-M7": (REGULAR(3, 6), 1024, 8, 7, 0.39),
    "gf9": (REGULAR(3, 6), 1024, 9, 4, 0.56),
    "gf16-M3": (REGULAR(3, 6), 1024, 16, 3, 0.88),
    "gf32": (REGULAR(3, 6), 1024, 32, 16, 0.45),
    "gf61": (REGULAR(3, 6), 512, 61, 8, 0.63),
    "gf256-M4": (REGULAR(3, 12), 512, 256, 4, 0.53),
    "gf64-dc20": (REGULAR(2, 20), 1000, 64, 8, 0.14),
    "gf2-dc32": (REGULAR(4, 32), 2048, 2, 2, 0.075),
    "gf8-dc30": (REGULAR(3, 30), 2000, 8, 4, 0.097),
    "gf16-dc20": (REGULAR(3, 20), 2000, 16, 8, 0.135),
    "gf16-flash": (REGULAR(4, 36), 9216, 16, 2, 0.26),
    "gf4-irregular": (qsim.Ensemble("2=0.2,3=0.3,8=0.5", "24=0.5,25=0.5"), 2000, 4, 3, 0.14),
}
PASSES = 50  # of a soft decoder, on both sides
SOURCES = {"sets": "yardstick", "bp": "soft", "min-sum": "min_sum"}
TITLES = {"sets": "set passing", "bp": "belief propagation", "min-sum": "min-sum"}
PEER_EPS = 0.40  # the slow peers need a high error rate for the check on it to mean anything


class Workload(NamedTuple):
    name: str
    alist: Path
    channel: qsim.Channel
    eps: float
    arguments: tuple  # of the native simulator, after the code
    decoder: str = "sets"
    settings: dict | None = None


def set_passing(name: str, alist: Path, q: int, size: int, eps: float) -> Workload:
    return Workload(name, alist, qsim.QPEC(q, size), eps, (size, eps))


class Result(NamedTuple):
    name: str
    decoder: str
    peer: str
    ours: float
    ratio: float
    apart: float


def workloads(folder: Path) -> Iterator[Workload]:
    def rows(name: str) -> Iterator[tuple[dict[str, str], Path]]:
        for row in csv.DictReader((peers.YARDSTICK / name).read_text().splitlines()):
            yield row, peers.YARDSTICK / "codes" / row["code"]

    for row, alist in rows("workloads.csv"):
        yield set_passing(row["name"], alist, int(row["q"]), int(row["M"]), float(row["eps"]))
    for name, (ensemble, n, q, size, eps) in FURTHER.items():
        qsim.write_code(qsim.make_code(ensemble, n, q), folder / f"{name}.alist")
        yield set_passing(name, folder / f"{name}.alist", q, size, eps)
    for row, alist in rows("soft_workloads.csv"):
        reads, eps = peers.YARDSTICK / row["reads"], float(row["eps"])
        yield Workload(
            f"bp-{row['name']}", alist, qsim.MeasuredChannel.from_file(reads), eps, (reads, eps, PASSES), "bp"
        )
    for row, alist in rows("min_sum_workloads.csv"):
        reads = peers.YARDSTICK / row["reads"]
        channel = qsim.MeasuredChannel.from_file(reads)
        settings = {"precision": int(row["precision"]), "scale": float(row["scale"]), "step": float(row["step"])}
        arguments = reads, *settings.values(), PASSES, "layered"
        yield Workload(f"ms-{row['name']}", alist, channel, channel.eps, arguments, "min-sum", settings)


def compare(work: Workload, peer: str, run_peer: Callable[[int], Run], seconds: float, rounds: int) -> Result:
    code = qsim.read_code(work.alist)
    decoding = {"decoder": work.decoder, **(work.settings or {})}
    frames = frames_for(code, work.channel, work.eps, seconds, **decoding)
    ours, theirs = [], []
    for seed in range(1, rounds + 1):
        theirs.append(run_peer(seed))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "results.h5"
            ours.append(sweep(code, work.channel, work.eps, frames, seed=seed, output=path, **decoding))
    ratio = statistics.median(a.speed / b.speed for a, b in zip(ours, theirs, strict=True))
    apart = max(0.0, sigmas(ours, theirs)) if work.decoder == "bp" else abs(sigmas(ours, theirs))
    result = Result(work.name, work.decoder, peer, statistics.median(run.speed for run in ours), ratio, apart)
    print(
        f"{work.name:14} {result.ours:12,.0f} frames/s {ratio:8.2f}x {peer:14} {result.apart:.1f} sigma apart",
        flush=True,
    )
    return result


def beside_native(work: Workload, folder: Path, seconds: float, rounds: int) -> Iterator[Result]:
    code = qsim.read_code(work.alist)
    if code.field.p not in (2, code.q):  # the native simulator has no such field
        speed = qsim.bench(code, work.channel, work.eps, seconds=seconds).frames_per_second
        print(f"{work.name:14} {speed:12,.0f} frames/s", flush=True)
        return

    def run(engine: str, time: float, seed: int) -> Run:
        binary = peers.build_native(SOURCES[work.decoder], code.q, folder)
        return peers.native(binary, engine, work.alist, *work.arguments, time, seed)

    engines = ("sliced", "scalar") if work.decoder == "sets" else ("vector",)
    engine = max(engines, key=lambda name: run(name, 0.5, 0).speed)
    yield compare(work, f"C++ {engine}", functools.partial(run, engine, seconds), seconds, rounds)


def beside_peers(seconds: float) -> Iterator[Result]:
    work = set_passing("gf2-waterfall", peers.YARDSTICK / "codes" / "gf2_n1024_3_6.alist", 2, 2, PEER_EPS)
    if importlib.util.find_spec("ldpc"):
        yield compare(work, "ldpc", lambda _: peers.ldpc_package(qsim.read_code(work.alist), work.eps, 8), seconds, 1)
    else:
        print("ldpc is left out; install the extra `peers`")


def draw(groups: list[list[Result]], path: Path) -> None:
    """A panel for each group, since their ratios differ by decades."""
    from matplotlib.figure import Figure

    counts = [len(group) for group in groups]
    figure = Figure((7, 0.6 + 0.5 * len(groups) + 0.22 * sum(counts)), layout="constrained")
    for (axes,), group in zip(figure.subplots(len(groups), squeeze=False, height_ratios=counts), groups, strict=True):
        ratios = [result.ratio for result in group]
        bars = axes.barh([f"{result.name} against {result.peer}" for result in group], ratios)
        axes.bar_label(bars, [f"{ratio:,.{1 if ratio < 100 else 0}f}x" for ratio in ratios], padding=3, fontsize=8)
        axes.axvline(1, color="black", linestyle="--", linewidth=0.8)
        axes.set(xlim=(0, 1.15 * max(1, *ratios)), ylim=(len(group) - 0.4, -0.6))
        axes.tick_params(labelsize=8)
    axes.set_xlabel("qsim's frames per second over the other's, on one thread")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="workloads, and `peers` for ldpc (default: all)")
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--plot", type=Path, metavar="FIGURE")
    arguments = parser.parse_args()
    native: list[Result] = []
    public: list[Result] = []
    with tempfile.TemporaryDirectory() as folder:
        works = list(workloads(Path(folder)))
        if unknown := set(arguments.names) - {"peers", *(work.name for work in works)}:
            parser.error(f"no such workload: {', '.join(unknown)}")
        for work in works:
            if work.name in arguments.names or not arguments.names:
                native += beside_native(work, Path(folder), arguments.seconds, arguments.rounds)
    groups = {title: [each for each in native if each.decoder == decoder] for decoder, title in TITLES.items()}
    for name, group in groups.items():
        if group:
            print(f"geometric mean of {name} over C++: {statistics.geometric_mean(each.ratio for each in group):.2f}x")
    if "peers" in arguments.names or not arguments.names:
        public += beside_peers(arguments.seconds)
    if arguments.plot and (native or public):
        draw([group for group in (*groups.values(), public) if group], arguments.plot)
    if any(result.apart > 4.5 for result in native + public):
        sys.exit("the error rates disagree")


if __name__ == "__main__":
    main()
