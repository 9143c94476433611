"""Running a batch's scenes on the workers of a dask.distributed scheduler.

A worker hands each scene to a process of its own, so a scene that crashes never takes a worker down.
"""

from __future__ import annotations

import logging
import platform
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from georef import __version__
from georef.core.progress import usable_cores
from georef.errors import GeorefError, collect_warnings, warn
from georef.jobs.batches.local import Done, share_cores
from georef.jobs.batches.processes import Processes
from georef.jobs.batches.tasks import Outcome, Task
from georef.report.results.batch import FAILED, SceneResult

_CONNECT_TIMEOUT = 10.0  # seconds
_TIMEOUT = 60.0  # seconds without any worker
_REFRESH_EVERY = 1.0  # seconds, for workers that came or went
_CLIENT_LOGS = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]

_processes: dict[str, Processes] = {}  # on a worker, for each batch
_lock = threading.Lock()


class ClusterRunner:
    """A `Runner` on dask workers. `marker` is a new folder in the output, which every worker must see."""

    def __init__(self, address: str, marker: Path, scenes: int, threads: int | None) -> None:
        try:
            self._dask: Any = import_module("distributed")
        except ImportError as error:
            raise GeorefError(
                "--scheduler needs dask.distributed; install georef with its extra 'cluster'"
            ) from error
        try:
            self._client = self._dask.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise GeorefError(
                f"cannot reach a scheduler at {address} ({error}); start one, and give its address as "
                "tcp://HOST:8786"
            ) from error
        self._address, self._marker, self._scenes, self._wanted_threads = address, marker, scenes, threads
        self._machines: dict[str, tuple[str, int]] = {}  # each worker's host, and that host's cores
        self._slots: dict[str, int] = {}
        self._running: dict[Any, str] = {}  # futures, and the workers that they were sent to
        self._last_refresh, self._last_had_workers = -_REFRESH_EVERY, time.monotonic()
        self.workers = self.threads = 0
        for log in _CLIENT_LOGS:
            log.addFilter(self._mute)

    def _refresh_workers(self) -> None:
        try:
            slots = self._client.nthreads() if self._client.status == "running" else None
            new = [worker for worker in slots or () if worker not in self._machines]
            marker = str(self._marker)
            about = self._client.run(_describe, marker, workers=new, on_error="return") if new else {}
        except Exception as error:  # dask has many ways to say so
            raise self._lost_error() from error
        if slots is None:
            raise self._lost_error()
        for worker, answer in about.items():
            if not isinstance(answer, OSError):  # which means that it has just gone
                self._register(worker, answer)
        self._slots = {worker: count for worker, count in slots.items() if worker in self._machines}
        self._last_refresh = time.monotonic()
        if self._slots:
            self._last_had_workers = self._last_refresh
            hosts = {self._machines[worker] for worker in self._slots}
            self.workers = max(self.workers, min(self._scenes, sum(self._share(host)[0] for host in hosts)))
        elif self._last_refresh - self._last_had_workers > _TIMEOUT:
            raise GeorefError(
                f"the scheduler at {self._address} has had no worker for {_TIMEOUT:g} s; start some, "
                "and run the batch again to do the rest"
            )

    def _lost_error(self) -> GeorefError:
        return GeorefError(f"lost the scheduler at {self._address}; run the batch again to do the rest")

    def _register(self, worker: str, answer: Any) -> None:
        if isinstance(answer, BaseException) or answer[0] != __version__:
            has = answer if isinstance(answer, BaseException) else f"it has {answer[0]}"
            raise GeorefError(
                f"the worker {worker} cannot run georef {__version__} ({has}); install that there"
            )
        if not answer[1]:
            raise GeorefError(
                f"the worker {worker} does not see {self._marker.parents[1]}; keep the sources and "
                "--out on a disk that every worker has at the same path"
            )
        self._machines[worker] = answer[2:]

    def _share(self, machine: tuple[str, int]) -> tuple[int, int]:
        """Return scenes at once and threads for each. Dask lets each worker claim all its host's cores."""
        slots = sum(n for worker, n in self._slots.items() if self._machines[worker] == machine)
        cores = min(machine[1], slots)
        hosts = len({self._machines[worker] for worker in self._slots})
        with collect_warnings():
            count, each = share_cores(cores, -(-self._scenes // hosts), None, self._wanted_threads)
        if each < (self._wanted_threads or 0):
            warn(f"the workers on {machine[0]} have room for only {each} of --threads {self._wanted_threads}")
        return count, each

    def _free_worker(self) -> str | None:
        busy = Counter(self._running.values())
        on_machine = Counter(self._machines[worker] for worker in self._running.values())
        full = {machine for machine, count in on_machine.items() if self._is_full(machine, count)}
        free = (w for w, slots in self._slots.items() if busy[w] < slots and self._machines[w] not in full)
        return min(free, key=busy.__getitem__, default=None)

    def _is_full(self, machine: tuple[str, int], running: int) -> bool:
        has_workers = any(self._machines[worker] == machine for worker in self._slots)
        return not has_workers or running >= self._share(machine)[0]

    def has_room(self) -> bool:
        if time.monotonic() - self._last_refresh >= _REFRESH_EVERY:
            self._refresh_workers()
        return self._free_worker() is not None

    def submit(self, task: Task, done: Done) -> None:
        def outcome() -> Outcome:
            del self._running[future]
            try:
                result: Outcome = future.result(timeout=_TIMEOUT)
                return result
            except self._dask.KilledWorker:
                reason = "every worker that was given it died; check the scene and the workers' memory"
            except Exception as error:
                self._refresh_workers()
                reason = f"the cluster could not run it ({type(error).__name__}: {error}); see its log"
            return Outcome(SceneResult(task.name, task.source, FAILED, reason))

        worker = self._free_worker()
        assert worker is not None
        task = replace(task, threads=self._share(self._machines[worker])[1])
        self.threads = max(self.threads, task.threads)
        try:
            future = self._client.submit(
                _perform, self._marker.name, task, pure=False, workers=[worker], allow_other_workers=True
            )
        except Exception as error:
            raise self._lost_error() from error
        self._running[future] = worker
        future.add_done_callback(lambda _: done(outcome))

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            if self._client.status == "running":
                self._client.run(_close, self._marker.name, on_error="ignore")
        with suppress(Exception):
            self._client.close()
        for log in _CLIENT_LOGS:
            log.removeFilter(self._mute)

    def _mute(self, _record: logging.LogRecord) -> bool:
        """Drop the tracebacks that the client logs when the scheduler is lost; we report that in one line."""
        return False


def _processes_of(batch: str) -> Processes:
    with _lock:
        return _processes.setdefault(batch, Processes())


def _perform(batch: str, task: Task) -> Outcome:
    return _processes_of(batch).perform(task)


def _close(batch: str) -> None:
    threading.Thread(target=_processes_of(batch).close).start()  # not on the worker's event loop


def _describe(marker: str) -> tuple[str, bool, str, int]:
    return __version__, Path(marker).is_dir(), platform.node(), usable_cores()
