"""Running jobs on a Dask cluster."""

import asyncio
import contextlib
import io
import logging
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Coroutine, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from qsim.model.code import Code
from qsim.running.work import Deadline, Job
from qsim.support import clock
from qsim.support.errors import InputError, log
from qsim.support.sources import SOURCES
from qsim.support.waiting import waiting_for
from qsim.version import VERSION

# Taken at import, so that a worker which outlives an upgrade of its files still tells what it runs.
_BUILD = f"{VERSION} (sources {SOURCES.package_digest()})"
_STOP_LOOK_SECONDS = 0.1  # between two looks at whether a running job is still wanted
_CONNECT_SECONDS = 10
_SILENT_SECONDS = 120
_ASKING_SECONDS = 2
_LONGEST_TICK = 1.0  # a longer gap between two looks at the clock means that this process was not running
_WARM_UP_LOOK_SECONDS = 0.5  # between two looks at whether a compiling worker is still there
_LONGEST_WARM_UP = 300  # seconds; a worker that is busy with other work must not hold up the rest
_ATTEMPTS = 5  # Dask ends an attempt once four workers have left while running it


class DaskExecutor:
    """A lost job runs again, and a job is a pure function, so a worker's death changes no count."""

    job_seconds = 3.0  # each task costs the scheduler and the client some 15 ms

    def __init__(self, client: Any) -> None:
        """Takes a Client, or the address of a scheduler."""
        self._owned = isinstance(client, str)
        self._client = _connect(client) if self._owned else client
        self._codes: dict[Code, Any] = {}
        self._closed = threading.Event()
        self._threads = 1
        self._clock_offset: float | None = None  # the scheduler's clock, less this one
        self._silence = 0.0  # seconds since the scheduler last answered
        self._last_look = clock.now()
        threading.Thread(target=self._watch_workers, daemon=True).start()

    @property
    def threads(self) -> int:
        now = clock.now()
        self._silence += min(now - self._last_look, _LONGEST_TICK)
        self._last_look = now
        if self._silence > _SILENT_SECONDS:
            raise _failure(TimeoutError(f"the scheduler has not answered for {_SILENT_SECONDS} s"))
        return self._threads

    def _watch_workers(self) -> None:
        """Workers come and go under a job scheduler. Asking can block, so it has a thread of its own."""
        told = False
        while True:
            with contextlib.suppress(Exception):  # no answer; `threads` reports it if that lasts
                threads = sum(self._client.nthreads().values())
                if not threads and not told:
                    log.warning("the Dask scheduler has no workers; waiting for one")
                told = not threads
                self._threads = max(1, threads)
                self._silence = 0.0
            if self._closed.wait(_ASKING_SECONDS):
                return

    def prepare(self, warm_ups: Iterable[Callable[[], object]]) -> list[Future[Any]]:
        """Compiles on the workers that are there now. One that joins later compiles in its first job."""
        return [self._on_client_thread(self._warm_up(_WarmUps(tuple(warm_ups))))]

    async def _warm_up(self, job: Job) -> None:
        futures: dict[str, Any] = {}
        with contextlib.suppress(Exception):  # the first real job meets the same fault, and reports it
            rest, codes = _without_codes(job, 0.0)
            for worker in await self._client.scheduler.ncores():
                futures[worker] = self._client.submit(
                    _run_remotely, _BUILD, rest, *map(self._remote, codes), key=_key("compile"), workers=[worker]
                )
            for _ in range(round(_LONGEST_WARM_UP / _WARM_UP_LOOK_SECONDS)):
                present = await self._client.scheduler.ncores()
                if all(future.done() or worker not in present for worker, future in futures.items()):
                    break
                await asyncio.sleep(_WARM_UP_LOOK_SECONDS)
        for future in futures.values():
            future.release()

    def submit(self, job: Job) -> Future[Any]:
        # A result can be lost after its task has finished, so the wait for it belongs on the client's own thread.
        return self._on_client_thread(self._run(job))

    def _on_client_thread(self, work: Coroutine[Any, Any, Any]) -> Future[Any]:
        try:
            return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)
        except Exception as error:
            work.close()
            raise _failure(error) from None

    async def _scheduler_offset(self) -> float:
        from distributed import metrics

        if self._clock_offset is None:
            there = await self._client.run_on_scheduler(metrics.time, asynchronous=True)
            self._clock_offset = there - clock.now()  # too low by the answer's delay, which errs on the early side
        return self._clock_offset

    async def _run(self, job: Job) -> Any:
        from distributed import KilledWorker

        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                return await self._attempt(*_without_codes(job, await self._scheduler_offset()))
            except (Exception, asyncio.CancelledError) as error:
                if (task := asyncio.current_task()) and task.cancelling():  # by `abort`, not by the cluster
                    raise
                if not (isinstance(error, KilledWorker) and attempts_left):
                    raise _failure(error) from None

    async def _attempt(self, rest: bytes, codes: list[Code]) -> Any:
        future = self._client.submit(_run_remotely, _BUILD, rest, *map(self._remote, codes), key=_key("batches"))
        try:
            return await future
        finally:
            future.release()

    def _remote(self, code: Code) -> Any:
        if code not in self._codes or self._codes[code].status == "error":
            # A task, not scattered data: the scheduler can make it again if every worker that held it dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._codes[code] = self._client.submit(pickle.loads, pickle.dumps(code), key=_key("code"))
        return self._codes[code]

    def abort(self, future: Future[Any]) -> None:
        with contextlib.suppress(RuntimeError):  # the client's thread has ended already
            future.cancel()

    def close(self) -> None:
        self._closed.set()
        self._codes.clear()
        if self._owned:
            # Closing a client that has lost its scheduler logs a traceback, after the loss has been reported.
            logger = logging.getLogger("distributed.client")
            was_disabled, logger.disabled = logger.disabled, True
            with contextlib.suppress(Exception):
                self._client.close(timeout=1)
            logger.disabled = was_disabled


class _WarmUps(NamedTuple):
    calls: tuple[Callable[[], object], ...]

    def run(self, stop: np.ndarray) -> None:
        for call in self.calls:
            call()


def _without_codes(job: Job, clock_offset: float) -> tuple[bytes, list[Code]]:
    """The pickled job with numbers in place of its codes, which go to each worker only once.

    A deadline travels as a time on the scheduler's clock, the only one that both client and worker can read.
    """
    codes: dict[Code, int] = {}

    class Pickler(pickle.Pickler):
        def persistent_id(self, item: object) -> int | float | None:
            if isinstance(item, Deadline):
                return item + clock_offset
            return codes.setdefault(item, len(codes)) if isinstance(item, Code) else None

    stream = io.BytesIO()
    Pickler(stream).dump(job)
    return stream.getvalue(), list(codes)


def _run_remotely(build: str, rest: bytes, *codes: Code) -> Any:
    """Every release has this name and first argument, so that a worker of any release refuses the jobs of another."""
    if build != _BUILD:
        raise InputError(f"a worker runs qsim {_BUILD}, not {build}; install one version everywhere, and restart it")

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int | float) -> Code | Deadline:
            return codes[number] if isinstance(number, int) else _on_this_clock(number)

    with _stop_flag() as stop:
        return Unpickler(io.BytesIO(rest)).load().run(stop)


@contextlib.contextmanager
def _stop_flag() -> Iterator[np.ndarray]:
    """A flag that is set once nobody wants this worker's current task: it was aborted, or its client has gone.

    Dask cannot interrupt a running task. It only marks it as cancelled in the worker's state.
    """
    from distributed import Reschedule, get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    stop = np.zeros(1, np.uint8)
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(_STOP_LOOK_SECONDS):
            if task.state == "cancelled":
                stop[0] = 1

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield stop
    finally:
        ended.set()
    if stop[0]:
        raise Reschedule  # if the task is wanted again after all, a part of its result must not pass for the whole


def _on_this_clock(scheduler_time: float) -> Deadline:
    from distributed import get_worker, metrics

    scheduler_now = metrics.time() + get_worker().scheduler_delay  # which each heartbeat measures
    return Deadline(clock.now() + scheduler_time - scheduler_now)


def _key(kind: str) -> str:
    return f"qsim_{kind}-{uuid.uuid4().hex}"


def _failure(error: BaseException) -> InputError:
    if isinstance(error, InputError):
        return error
    detail = " ".join(f"{type(error).__name__}: {error}".split())[:300]
    return InputError(f"the Dask cluster failed ({detail}); check that it runs and that its workers have qsim")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; in qsim's checkout, run: pip install '.[cluster]'") from None
    # Dask's own timeout does not cover a port that accepts the connection and then says nothing.
    answer: Future[Any] = Future()

    def connect() -> None:
        try:
            answer.set_result(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    try:
        with waiting_for(f"connecting to the Dask scheduler at {address}"):
            return answer.result(_CONNECT_SECONDS + 2)
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or "it stays silent"
        raise InputError(
            f"no Dask scheduler answers at {address} ({detail}); start one, or check the address"
        ) from None
