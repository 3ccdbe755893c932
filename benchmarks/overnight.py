"""What matters in a long sweep: flat memory and file size, cheap checkpoints, a quick stop, and scaling."""

import argparse
import functools
import multiprocessing
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
from harness import NO_LIMIT, QSIM, Run, frames_for, sweep

import qsim
from qsim.results.store import Store
from qsim.running.loop import CHECKPOINT_SECONDS

GRID = f"sweep --ensemble 3,6 --n 256,1024,4096 --q 8 --M 4 --eps 0.5:0.62:0.02 --max-errors {NO_LIMIT} -o"
FEWER_TIMERS: dict[str, object] = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}


def workload(decoder: str) -> tuple[qsim.Code, qsim.Channel, float]:
    """A channel with misses is decoded by belief propagation."""
    code = qsim.make_code(qsim.Ensemble.regular(3, 6), 1024, 8)
    return (code, qsim.QPEC(8, 4), 0.535) if decoder == "sets" else (code, qsim.QPEC(8, 4, misses=0.05), 0.48)


def endurance(minutes: float, path: Path) -> None:
    command = [*QSIM, *GRID.split(), str(path)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            while not path.exists() and process.poll() is None:  # with nothing compiled, the file is late
                time.sleep(0.1)
            for step in range(1, 11):
                time.sleep(6 * minutes)
                memory = psutil.Process(process.pid).memory_info().rss
                frames = sum(point.frames for point in qsim.load(path))
                sizes = f"memory {memory / 1e6:.1f} MB, file {path.stat().st_size / 1e3:.0f} kB"
                print(f"{step * minutes / 10:5.1f} min: {sizes}, {frames:,} frames", flush=True)
        finally:
            started = time.perf_counter()
            process.send_signal(signal.SIGTERM)
    print(f"SIGTERM to exit: {time.perf_counter() - started:.2f} s")
    store, times = Store(path), []
    for _ in range(20):
        started = time.perf_counter()
        store.save()
        times.append(time.perf_counter() - started)
    cost = statistics.mean(times)
    print(f"a checkpoint takes {1e3 * cost:.1f} ms, at most {cost / CHECKPOINT_SECONDS:.2%} of one thread's time")


def _alone(decoder: str, frames: float) -> Run:
    return sweep(*workload(decoder), frames)


def _local_ratios(decoder: str, frames: float, rounds: int) -> dict[str, list[float]]:
    processes, threads = [], []
    alone = functools.partial(_alone, decoder)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pool.map(alone, [frames / 4] * 2)
        for _ in range(rounds):
            before = alone(frames).speed
            processes.append(sum(run.speed for run in pool.map(alone, [frames] * 2)) / before)
            threads.append(sweep(*workload(decoder), 2 * frames, threads=2).speed / alone(frames).speed)
    return {"processes": processes, "threads": threads}


def _dask_ratios(decoder: str, frames: float, rounds: int, settings: dict[str, object]) -> list[float]:
    import dask
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    ratios = []
    with dask.config.set(settings), LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        for _ in range(rounds):
            speeds = []
            for workers in 1, 2:
                cluster.scale(workers)
                while len(client.nthreads()) != workers:
                    time.sleep(0.1)
                client.run(_warm, decoder)
                speeds.append(sweep(*workload(decoder), workers * frames, client=client).speed)
            ratios.append(speeds[1] / speeds[0])
    return ratios


def scaling(decoder: str, seconds: float, rounds: int) -> None:
    """Each ratio is of two runs in a row, and the median counts."""
    frames = frames_for(*workload(decoder), seconds)
    ratios = _local_ratios(decoder, frames, rounds)
    ratios["Dask workers, default settings,"] = _dask_ratios(decoder, frames, rounds, {})
    ratios["Dask workers, fewer timers,"] = _dask_ratios(decoder, frames, rounds, FEWER_TIMERS)
    for name, found in ratios.items():
        spread = f"from {min(found):.2f} to {max(found):.2f}"
        print(f"{decoder}: two {name} over one: {statistics.median(found):.2f}x ({spread})", flush=True)


def _warm(decoder: str) -> None:
    qsim.run_sweep(*workload(decoder), max_frames=1, threads=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="of the long sweep; 0 skips it")
    parser.add_argument("--seconds", type=float, default=15, help="of each run for scaling; 0 skips them")
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    if arguments.minutes:
        with tempfile.TemporaryDirectory() as folder:
            endurance(arguments.minutes, Path(folder) / "results.h5")
    for decoder in ("sets", "bp") if arguments.seconds else ():
        scaling(decoder, arguments.seconds, arguments.rounds)


if __name__ == "__main__":
    main()
