"""Compiling on a second core. Numba compiles one function at a time, so that takes a second process.

It makes the warm-ups from the last to the first, and this process then finds those kernels in the cache on disk.
Nothing depends on it: if it cannot start or fails, this process compiles them itself.
"""

import contextlib
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence

_LOADING_SECONDS = 1.0  # warm-ups that take longer are compiling, and not just loading from the cache
_PROGRAM = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
for warm_up in pickle.load(sys.stdin.buffer):
    warm_up()
"""


class SecondCompiler:
    """It starts only if `close` has not been called soon."""

    def __init__(self, warm_ups: Sequence[Callable[[], object]]) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._timer = threading.Timer(_LOADING_SECONDS, self._start, [warm_ups[::-1]])
        self._timer.daemon = True
        self._timer.start()

    def _start(self, warm_ups: Sequence[Callable[[], object]]) -> None:
        if getattr(sys, "frozen", False) or not sys.executable:  # there is no Python to start
            return
        with contextlib.suppress(OSError):
            command, nowhere = [sys.executable, "-P", "-c", _PROGRAM], subprocess.DEVNULL
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
            assert self._process.stdin is not None
            with self._process.stdin as pipe:
                pipe.write(pickle.dumps(sys.path) + pickle.dumps(warm_ups))

    def close(self) -> None:
        """Numba renames a cache file into place once it is whole, so the process may be ended at any moment."""
        self._timer.cancel()
        self._timer.join()
        if self._process is not None:
            self._process.kill()
            self._process.wait()
