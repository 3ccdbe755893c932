"""Compiling with Numba, behind a disk cache that is safe to share between processes and machines."""

import contextlib
import functools
import gc
import hashlib
import os
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
import numpy as np

from qsim.support.errors import log
from qsim.support.pipelines import EntryPipeline, HelperDispatcher, HelperPipeline
from qsim.support.sources import SOURCES
from qsim.support.waiting import waiting_for

Function = TypeVar("Function", bound=Callable[..., Any])

int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # a cast, for compiled code

# Compiled code never allocates, so it goes without reference counting, which costs much in inner loops.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "nopython": True}
_lock = threading.Lock()
_ready: dict[tuple[Callable[..., Any], str], Any] = {}
_announced: set[int] = set()


def helper(function: Function, **options: Any) -> Function:
    """Marks a function that only compiled code calls."""
    return HelperDispatcher(function, targetoptions=_HELPER_OPTIONS | options, pipeline_class=HelperPipeline)


def inlined(function: Function) -> Function:
    """Marks a helper that is always inlined, so that its vectors stay in registers."""
    return helper(function, forceinline=True)


def spliced(function: Function) -> Function:
    """Marks a short helper whose source is put in place of each call.

    Numba links into every helper all that it calls. This spares that for one that calls a large one.
    """
    return helper(function, inline="always")


class Alphabet:
    """The size q of a field. Compiled code that takes one as its first argument sees q as a constant.

    The elements from `first` on have a bit plane. Where the zero word is sent, 0 is in every set and needs none.
    Vectors of floats have numbers of so many `bits`.
    """

    def __init__(self, q: int, first: int = 1, bits: int = 32) -> None:
        self.q, self.first, self.bits = q, first, bits


def entry(function: Function) -> Function:
    """Marks a function that Python calls. It is compiled at its first call, and cached on disk.

    There is one version for each field. An argument that is None gives another, without the code that tests for it.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        q = arguments[0].q if isinstance(arguments[0], Alphabet) else None
        version = f"{q or 'any'}_{sum(argument is None for argument in arguments)}"
        if q and arguments[0].bits != 32:
            version += f"_{arguments[0].bits}"
        if (function, version) not in _ready:
            with _lock:
                if (function, version) not in _ready:
                    _ready[function, version] = _compile(function, q, version, arguments)
        return _ready[function, version](*arguments)

    return call  # type: ignore[return-value]


def _compile(function: Callable[..., Any], q: int | None, version: str, arguments: tuple[Any, ...]) -> Any:
    # Numba names a cache file after the function. A name for each field, source and CPU means that no two
    # processes write different code to one file, and that an edit to a helper in another file is noticed.
    named = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    named.__qualname__ = f"{function.__name__}_{version}_{_fingerprint(function.__module__)}"
    signature = tuple(numba.typeof(argument) for argument in arguments)
    dispatcher = _dispatcher(named, cache=SOURCES.are_current())
    if cached := _cache_files(dispatcher):
        # A power cut can leave a cache file empty or cut off. Any other failure comes again below.
        with contextlib.suppress(Exception):
            dispatcher.compile(signature)
            return dispatcher
        for path in cached:
            with contextlib.suppress(OSError):
                path.unlink()
        dispatcher = _dispatcher(named, cache=not _cache_files(dispatcher))
    if q is not None and q not in _announced:
        _announced.add(q)
        log.info(f"compiling for GF({q}); the first use of a field takes some seconds")
    notice = contextlib.nullcontext() if q else waiting_for("compiling, as only the first use needs")
    with notice, _without_collecting():
        try:
            dispatcher.compile(signature)
        except OSError:  # a full disk: the code was compiled, and only saving it failed
            dispatcher.compile(signature)
    return dispatcher


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and the garbage collector would go through them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _dispatcher(function: Callable[..., Any], cache: bool) -> Any:
    try:
        return numba.njit(cache=cache, no_cfunc_wrapper=True, pipeline_class=EntryPipeline, **_OPTIONS)(function)
    except RuntimeError:
        _warn_of_no_cache()
        return _dispatcher(function, cache=False)


@functools.cache  # once is enough
def _warn_of_no_cache() -> None:
    log.warning("no folder can hold compiled code, so every run compiles it again; set NUMBA_CACHE_DIR")


def _cache_files(dispatcher: Any) -> list[Path]:
    folder = dispatcher.stats.cache_path
    return [] if folder is None else list(Path(folder).glob(f"*.{dispatcher.py_func.__qualname__}-*.nb[ic]"))


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of the CPU, and of every source that the module's code can hold."""
    cpu = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    sources = SOURCES.module_digest(module)
    overrides = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    return hashlib.sha256(repr((cpu, overrides, numba.__version__, sources)).encode()).hexdigest()[:12]
