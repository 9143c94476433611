"""Progress reports and cancelling for long work, and how many threads it may use."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from georef.errors import Cancelled

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

MAX_THREADS = 8
"""The most that one warp uses by default. More would only queue for the writer, each with its own buffers."""


@dataclass(frozen=True)
class Progress:
    """A progress report, as a `progress` function receives it.

    Attributes:
        stage: the current stage, in words.
        fraction: its finished share, from 0 to 1.
        note: a message to show once, or None.
    """

    stage: str
    fraction: float
    note: str | None = None


ProgressCallback = Callable[[Progress], bool | None]
"""Called on the thread that started the work. Returning `False` cancels it."""


def report_progress(
    callback: ProgressCallback | None, stage: str, fraction: float, note: str | None = None
) -> None:
    """Report progress, and raise `Cancelled` if the callback asks for it."""
    if callback is not None and callback(Progress(stage, fraction, note)) is False:
        raise Cancelled("cancelled; nothing was written")


def progress_bar() -> ProgressCallback:
    """Return a callback that draws a bar on the standard error stream, with a line for each stage."""
    shown = ("", 100)

    def draw(progress: Progress) -> None:
        nonlocal shown
        before, shown = shown, (progress.stage, round(100 * progress.fraction))
        if shown != before:
            start = "\n" if before[0] != shown[0] and before[1] < 100 else "\r"
            line = f"{start}{shown[0]:<20} [{'#' * (shown[1] // 4):<25}] {shown[1]:3} %"
            print(line, end="\n" * (shown[1] == 100), file=sys.stderr, flush=True)

    return draw


def usable_cores() -> int:
    """Return the number of CPU cores that this process may use, within any container's quota."""
    cores = (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as limit:  # noqa: PTH123
        quota, period = map(int, limit.read().split())
        cores = min(cores, max(1, quota // period))
    return cores


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool whose work has always ended when the block is left, so that its files can be closed.

    A pool does not wait for a thread whose start Ctrl-C interrupted. So all start before they get any work.
    """
    from concurrent.futures import ThreadPoolExecutor

    all_started = threading.Event()
    with ThreadPoolExecutor(threads, "georef") as pool:
        try:
            for _ in range(threads):
                pool.submit(all_started.wait)
        finally:
            all_started.set()
        yield pool
