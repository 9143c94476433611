"""How many threads this machine can keep busy."""

import os
from contextlib import suppress

MOST_THREADS = 8
"""For one warp, by default. More would only queue for the writer, each with its own buffers."""


def usable_cores() -> int:
    """Those that this process may run on, or fewer under a container's quota."""
    cores = (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as limit:  # noqa: PTH123
        quota, period = map(int, limit.read().split())
        cores = min(cores, max(1, quota // period))
    return cores
