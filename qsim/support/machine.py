"""The cores and memory that this process may use, under containers and job schedulers too."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

from qsim.support.errors import InputError, log, whole_number

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_SMALL_JOB_BYTES = 2**26  # below this, the free memory is not even looked up
_USABLE_MEMORY = 0.8  # of what is free; the estimates of a thread's needs are rough
# For version 2 and version 1: the controller, the limit, the usage, and the prefix of the totals in memory.stat
_MEMORY_FILES = (
    ("", "memory.max", "memory.current", ""),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def thread_count(asked: int | None, bytes_per_thread: int = 0) -> int:
    """The threads to run: as many as asked, by default the usable cores, but no more than fit in memory."""
    threads = _usable_cores() if asked is None else whole_number("threads", asked, 1, 4096)
    if threads * bytes_per_thread < _SMALL_JOB_BYTES:
        return threads
    free = free_memory()
    fitting = int(_USABLE_MEMORY * free) // bytes_per_thread
    sizes = f"one thread needs {bytes_per_thread / 2**30:.2f} GiB and {free / 2**30:.2f} GiB is free"
    if fitting < 1:
        raise InputError(f"the job does not fit in memory: {sizes}; use a shorter code or a larger machine")
    if fitting < threads:
        log.warning(f"using {fitting} of {threads} threads, since {sizes}")
    return min(threads, fitting)


def free_memory() -> int:
    import psutil

    used = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available]
    for controller, limit_file, usage_file, prefix in _MEMORY_FILES:
        for group in _control_groups(controller):
            for most in _numbers(group / limit_file):
                usage = _numbers(group / usage_file) or [used.rss]
                words = _words(group / "memory.stat")
                counters = dict(zip(words[::2], words[1::2], strict=False))
                # The usage includes cached files, which give way to a program that needs the room.
                cached = sum(int(counters.get(f"{prefix}{state}_file", 0)) for state in ("active", "inactive"))
                limits.append(most - usage[0] + cached)
    with contextlib.suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(limit - used.vms)
    return max(0, min(limits))


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [_numbers(group / "cpu.max") for group in _control_groups("")]
    for group in _control_groups("cpu"):
        quotas.append(_numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us"))
    limits = [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]
    # SLURM binds a job to its cores only where the site has turned that on.
    if (allotted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        limits.append(int(allotted))
    return max(1, min([cores, *limits]))


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it. Version 2 has no controller's name."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller in controllers.split(","):
                for mount in {controllers, controller}:  # "cpu,cpuacct", and usually "cpu" as a link to it
                    yield from (
                        _CGROUPS / mount / each.relative_to("/") for each in (Path(group), *Path(group).parents)
                    )


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _numbers(path: Path) -> list[int]:
    """Without "max" and -1, which mean no limit."""
    return [int(word) for word in _words(path) if word.isdecimal()]


def compiler_target() -> tuple[str, int]:
    """The CPU that Numba compiles for, and the bits in its vectors."""
    name, features = _compiler_cpu()
    return name, 512 if "+avx512f" in features else 256 if "+avx2" in features else 128


def compiles_with(feature: str) -> bool:
    return f"+{feature}" in _compiler_cpu()[1]


def _compiler_cpu() -> tuple[str, list[str]]:
    import llvmlite.binding

    name = os.environ.get("NUMBA_CPU_NAME") or llvmlite.binding.get_host_cpu_name()
    host = "" if name == "generic" else llvmlite.binding.get_host_cpu_features().flatten()
    return name, os.environ.get("NUMBA_CPU_FEATURES", host).split(",")
