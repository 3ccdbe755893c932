"""A real Dask cluster of worker processes, on loopback."""

import contextlib
import os
import signal
import socket
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pytest
from distributed import Client, KilledWorker, LocalCluster
from distributed.worker import thread_state
from plain import PATIENCE, REGULAR

import qsim
from qsim.floors.sampling.job import SamplingJob
from qsim.floors.sets.jobs import BeamJob
from qsim.running import cluster
from qsim.running.work import Deadline
from qsim.support import clock
from qsim.support.sources import SOURCES
from qsim.sweep.engines.base import run_once


def test_a_cluster_gives_the_local_counts_even_if_a_worker_is_killed(cli):
    arguments = qsim.make_code(REGULAR, 512, 8), qsim.QPEC(8, 4), [0.45, 0.53]
    options = {"max_errors": 2000, "max_frames": 1.5e6, "keep_failures": 2}
    local = qsim.run_sweep(*arguments, **options)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as workers,
        Client(workers) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        address, victim = next(iter(client.run(os.getpid).items()))
        sweep = pool.submit(qsim.run_sweep, *arguments, client=client, **options)
        while not any(key.startswith("qsim_batches") for key in client.processing()[address]):
            assert not sweep.done(), sweep.result()
            time.sleep(0.01)
        os.kill(victim, signal.SIGKILL)
        assert sweep.result(200) == local
        assert (sweep.result()[1].failures()[1][0] == local[1].failures()[1][0]).all()
        groups = client.run_on_scheduler(lambda dask_scheduler: {each[0] for each in dask_scheduler.transition_log})
        assert sum(key.startswith("qsim_code") for key in groups) == 1

        line = "sweep --ensemble 3,6 --n 96 --q 8 --M 4 --eps 0.45 -o"
        assert cli(line, "dask.h5", "--scheduler", workers.scheduler_address).status == cli(line, "here.h5").status == 0
        assert qsim.load("dask.h5") == qsim.load("here.h5")


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(cli, monkeypatch, listening):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        cli(f"sweep --ensemble 3,6 --n 96 --eps 0.4 -o a.h5 --scheduler {address}").refused(
            "no Dask scheduler", address
        )


@pytest.fixture
def small_cluster(work_clock):
    work_clock.seconds_a_look = 0  # how often the client looks depends on how long the cluster takes
    options = {
        "threads_per_worker": 1,
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=1, **options) as workers, Client(workers) as client:
        yield workers, client


SMALL = qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), 0.5


def test_a_result_lost_with_its_worker_does_not_hold_up_the_sweep(small_cluster, monkeypatch, work_clock):
    _, client = small_cluster
    gather, losses = client._gather_remote, []

    async def lose_the_workers_first(*arguments):
        if not losses:
            losses.append(arguments)
            for address in list(client.cluster.scheduler.workers):
                await client.cluster.scheduler.remove_worker(address, stimulus_id="allocation ended")
            work_clock.seconds_a_look = 0.1  # from here on, the sweep can only wait for its time limit
        return await gather(*arguments)

    qsim.run_sweep(*SMALL)
    monkeypatch.setattr(client, "_gather_remote", lose_the_workers_first)
    (point,) = qsim.run_sweep(*SMALL, client=client, max_time=2)
    assert (len(losses), point.target) == (1, None)


def test_a_floor_runs_on_the_cluster_and_compiling_is_off_the_clock(small_cluster, monkeypatch, work_clock):
    run, compiled = BeamJob.run, []

    def slow_at_first(job, stop):
        if not compiled:
            work_clock.seconds += 2.5
            compiled.append(job.code)
        work_clock.seconds += 0.1
        return run(job, stop)

    async def same_clock(_):
        return 0.0

    run_once.cache_clear()
    monkeypatch.setattr(cluster.DaskExecutor, "_scheduler_offset", same_clock)
    monkeypatch.setattr(cluster, "_on_this_clock", Deadline)
    monkeypatch.setattr("qsim.floors.search.settings._ENOUGH_SETS", 0)  # one beam a job, with the clock at rest
    monkeypatch.setattr("qsim.floors.search.information_sets._MOST_WORDS", 0)
    monkeypatch.setattr("qsim.floors.search.word_settings._ENOUGH_WORDS", 0)
    monkeypatch.setattr(BeamJob, "run", slow_at_first)  # the worker shares this process
    (floor,) = qsim.estimate_floor(*SMALL[:2], 1e-6, max_time=2, client=small_cluster[1])
    assert (floor.fer, floor.runs > 0) == (pytest.approx(1e-12, rel=0.01, abs=0), True)


class TimeLeft(NamedTuple):
    deadline: float

    def run(self, stop):
        return self.deadline - clock.now()


def test_a_deadline_holds_on_a_worker_whose_clock_is_a_day_ahead(small_cluster, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: time.time() + 86_400 * hasattr(thread_state, "key"))
    with contextlib.closing(cluster.DaskExecutor(small_cluster[1])) as executor:
        assert executor.submit(TimeLeft(time.time() + 1000)).result(PATIENCE) < -80_000
        assert 0 < executor.submit(TimeLeft(Deadline(time.time() + 1000))).result(PATIENCE) < 1000 + PATIENCE


def test_a_suspended_client_does_not_blame_the_scheduler(small_cluster, work_clock):
    executor = cluster.DaskExecutor(small_cluster[1])
    executor.close()
    work_clock.seconds += 3600
    work_clock.seconds_a_look = 0.5
    assert executor.threads == 1
    with pytest.raises(qsim.InputError, match="has not answered"):
        sum(executor.threads for _ in range(10**6))


@pytest.mark.parametrize("failures", [2, 1000])
def test_a_job_that_dask_gives_up_is_submitted_again_but_not_for_ever(small_cluster, monkeypatch, failures):
    attempt, left = cluster.DaskExecutor._attempt, [failures]

    async def fail_first(*arguments):
        left[0] -= 1
        if left[0] >= 0:
            raise KilledWorker("job", types.SimpleNamespace(address="a worker"), 3)
        return await attempt(*arguments)

    monkeypatch.setattr(cluster.DaskExecutor, "_attempt", fail_first)
    if failures == 2:
        assert qsim.run_sweep(*SMALL, client=small_cluster[1]) == qsim.run_sweep(*SMALL)
    else:
        with pytest.raises(qsim.InputError, match="KilledWorker"):
            qsim.run_sweep(*SMALL, client=small_cluster[1])


def test_maximum_likelihood_gives_the_local_counts(small_cluster):
    arguments = qsim.make_code(REGULAR, 48, 8), qsim.QPEC(8, 4), 0.7
    options = {"decoder": "ml", "budget": 1e4, "max_errors": 300}
    (local,) = qsim.run_sweep(*arguments, **options)
    assert qsim.run_sweep(*arguments, client=small_cluster[1], **options) == [local]
    assert local.undecided


def test_a_worker_with_other_sources_is_refused(small_cluster, monkeypatch):
    """The worker shares this process, so its build changes once the job has been sent."""
    submit = Client.submit

    def to_an_older_worker(client, function, *arguments, **options):
        if function is cluster._run_remotely:
            arguments = f"{qsim.__version__} (sources 000000000000)", *arguments[1:]
        return submit(client, function, *arguments, **options)

    assert SOURCES.package_digest() in cluster._BUILD
    monkeypatch.setattr(Client, "submit", to_an_older_worker)
    with pytest.raises(qsim.InputError, match="install one version everywhere"):
        qsim.run_sweep(*SMALL, client=small_cluster[1])


STARTED, STOPPED = threading.Event(), threading.Event()


class Endless(NamedTuple):
    def run(self, stop):
        STARTED.set()
        for _ in range(PATIENCE * 100):
            if stop[0]:
                return STOPPED.set()
            time.sleep(0.01)


def test_an_aborted_job_is_told_to_stop(small_cluster):
    with contextlib.closing(cluster.DaskExecutor(small_cluster[1])) as executor:
        future = executor.submit(Endless())
        assert STARTED.wait(PATIENCE)
        executor.abort(future)
        assert STOPPED.wait(PATIENCE)


def test_belief_propagation_gives_the_local_counts(small_cluster):
    arguments = qsim.make_code(REGULAR, 48, 8), qsim.WindowChannel(8, 2, misses=0.2), 0.6
    assert qsim.run_sweep(*arguments, client=small_cluster[1]) == qsim.run_sweep(*arguments)


def test_a_floor_under_a_soft_decoder_runs_on_the_cluster(small_cluster, monkeypatch, work_clock):
    run = SamplingJob.run

    def taking_time(job, stop):
        work_clock.seconds += 0.1
        return run(job, stop)

    async def same_clock(_):
        return 0.0

    monkeypatch.setattr(cluster.DaskExecutor, "_scheduler_offset", same_clock)
    monkeypatch.setattr(cluster, "_on_this_clock", Deadline)
    monkeypatch.setattr("qsim.floors.search.information_sets._MOST_WORDS", 0)  # one try a job, with the clock at rest
    monkeypatch.setattr("qsim.floors.search.word_settings._ENOUGH_WORDS", 0)
    monkeypatch.setattr(SamplingJob, "run", taking_time)
    repetition, eps = qsim.Code.from_matrix([[1, 1, 0], [0, 1, 1]]), 1e-6
    (floor,) = qsim.estimate_floor(repetition, qsim.QPEC(2, 2, misses=1), eps, max_time=3, client=small_cluster[1])
    assert (floor.method, floor.fer) == ("estimated", pytest.approx(3 * eps**2, rel=0.3, abs=0))
