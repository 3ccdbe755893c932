"""Where jobs run. This file has the threads of this machine, and `cluster` has Dask."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np

from qsim.running.compiling import SecondCompiler
from qsim.running.work import Job


class Executor(Protocol):
    job_seconds: float  # long enough to hide the cost of handing out a job

    @property
    def threads(self) -> int: ...

    def prepare(self, warm_ups: Iterable[Callable[[], object]]) -> list[Future[Any]]:
        """Futures to wait for before the clock starts."""

    def submit(self, job: Job) -> Future[Any]:
        """The future is done only once the result is in this process."""

    def abort(self, future: Future[Any]) -> None: ...

    def close(self) -> None: ...


class LocalExecutor:
    """The kernels release the GIL, so threads scale like processes and share the code."""

    job_seconds = 0.1

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads, "qsim")
        self._stops: dict[Future[Any], np.ndarray] = {}
        self._compiler: SecondCompiler | None = None
        self._is_closed = False

    def prepare(self, warm_ups: Iterable[Callable[[], object]]) -> list[Future[Any]]:
        calls = list(warm_ups)
        if len(calls) > 1 and self.threads > 1:
            self._compiler = SecondCompiler(calls[1:])
        return [self._pool.submit(self._warm_up, calls)]

    def _warm_up(self, warm_ups: list[Callable[[], object]]) -> None:
        for warm_up in warm_ups:
            if not self._is_closed:
                warm_up()
        if self._compiler is not None:
            self._compiler.close()

    def submit(self, job: Job) -> Future[Any]:
        stop = np.zeros(1, np.uint8)
        future = self._pool.submit(job.run, stop)
        self._stops[future] = stop
        future.add_done_callback(self._stops.pop)
        return future

    def abort(self, future: Future[Any]) -> None:
        future.cancel()
        if (stop := self._stops.get(future)) is not None:
            stop[0] = 1

    def close(self) -> None:
        self._is_closed = True
        if self._compiler is not None:
            self._compiler.close()
        self._pool.shutdown(wait=False, cancel_futures=True)
