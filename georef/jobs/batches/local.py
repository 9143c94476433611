"""Running a batch's scenes on this machine."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Protocol

from georef.core.progress import MAX_THREADS, usable_cores
from georef.errors import count_of, warn
from georef.jobs.batches.processes import Processes
from georef.jobs.batches.tasks import Outcome, Task

Done = Callable[[Callable[[], Outcome]], None]
"""Called on any thread when a task ends. The batch's own thread calls its argument to get the outcome."""


class Runner(Protocol):
    """Runs scenes, locally or on a cluster. `workers` and `threads` are as in `BatchResult`."""

    workers: int
    threads: int

    def has_room(self) -> bool:
        """Return whether another task can start. Raises GeorefError if none ever will."""

    def submit(self, task: Task, done: Done) -> None: ...

    def close(self) -> None:
        """Cancel whatever still runs."""


def share_cores(cores: int, scenes: int, workers: int | None, threads: int | None) -> tuple[int, int]:
    """Return the workers and the threads for each, whose product is at most `cores`. Workers come first."""
    count = max(1, min(workers or cores // (threads or 1), cores, scenes))
    each = min(threads or MAX_THREADS, cores // count)
    if count < min(workers or 0, scenes) or each < (threads or 0):
        warn(
            f"there {'is' if cores == 1 else 'are'} only {count_of(cores, 'core')}, so the batch has "
            f"{count_of(count, 'worker')} with {count_of(each, 'thread')} each"
        )
    return count, each


class LocalRunner:
    def __init__(self, scenes: int, workers: int | None, threads: int | None) -> None:
        self.workers, self.threads = share_cores(usable_cores(), scenes, workers, threads)
        self._processes, self._pool = Processes(), ThreadPoolExecutor(self.workers, "georef-batch")
        self._running = 0

    def has_room(self) -> bool:
        return self._running < self.workers

    def submit(self, task: Task, done: Done) -> None:
        def outcome() -> Outcome:
            self._running -= 1
            return future.result()

        self._running += 1
        future = self._pool.submit(self._processes.perform, replace(task, threads=self.threads))
        future.add_done_callback(lambda _: done(outcome))

    def close(self) -> None:
        self._processes.close()
        self._pool.shutdown()
