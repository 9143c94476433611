"""The processes that scenes run in, on this machine or on a cluster's.

They are not those of `multiprocessing`, which would run the caller's script again, and whose pools lose
every scene in hand when one process dies.
"""

from __future__ import annotations

import gc
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace

from georef.jobs.batches.messages import line_of, outcome_from, task_from
from georef.jobs.batches.tasks import Outcome, Task
from georef.jobs.shared.failures import private_pipes
from georef.report.results.batch import FAILED, SceneResult

ATTEMPTS = 3
_GRACE = 5.0  # seconds in which to clean up, once told to stop
_IDLE = 120.0  # seconds; after which a process leaves, lest it outlive a killed batch on a cluster
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "GDAL", "RAYON")


def serve() -> None:
    """Do the tasks that arrive on the standard input. Its end cancels the one in hand."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the batch to handle
    requests, replies = map(os.fdopen, private_pipes(), ("rb", "wb"))
    tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
    ended = threading.Event()

    def listen() -> None:
        try:
            for line in requests:
                tasks.put(task_from(line))
        finally:
            ended.set()
            tasks.put(None)
        time.sleep(_GRACE)
        os._exit(1)

    gc.disable()  # importing makes very many lasting objects, and no garbage
    from georef.jobs.batches.scene import run_scene

    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
    threading.Thread(target=listen, daemon=True).start()
    with suppress(queue.Empty, OSError):
        while (task := tasks.get(timeout=_IDLE)) is not None and not ended.is_set():
            replies.write(line_of(run_scene(task, lambda _: not ended.is_set())))
            replies.flush()
    os._exit(0)  # an orderly exit would pull GDAL from under a cancelled export


class _Process:
    def __init__(self) -> None:
        limits = {f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS} | {"VECLIB_MAXIMUM_THREADS": "1"}
        self.popen = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | limits,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        pipes = (self.popen.stdin, self.popen.stdout, self.popen.stderr)
        self._requests, self._replies, self._printed = filter(None, pipes)
        self._last_words: deque[bytes] = deque(maxlen=1)
        self._draining = threading.Thread(target=self._drain, daemon=True)
        self._draining.start()

    def _drain(self) -> None:
        with self._printed:
            for line in self._printed:
                self._last_words.append(line)

    def ask(self, task: Task) -> Outcome | None:
        """None if the process died."""
        self._last_words.clear()
        request = line_of(task)
        try:
            self._requests.write(request)
            self._requests.flush()
            for line in self._replies:
                if line.startswith(b'{"result"'):  # and not what some start-up file printed
                    return outcome_from(line)
        except (OSError, ValueError):
            pass
        return None

    def dismiss(self) -> None:
        with suppress(OSError):
            self._requests.close()

    def end(self) -> str:
        """Wait until it is gone, and say how it ended."""
        self.dismiss()
        try:
            self.popen.wait(_GRACE)
        except subprocess.TimeoutExpired:
            self.popen.kill()
        status = self.popen.wait()
        self._replies.close()
        self._draining.join(1)
        how = f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"
        return ": ".join([how, *(line.decode(errors="replace").strip()[:200] for line in self._last_words)])


class Processes:
    """One process for each thread that is in `perform` at a time, kept from scene to scene."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: set[_Process] = set()
        self._idle: list[_Process] = []
        self._closed = False

    def perform(self, task: Task) -> Outcome:
        """Do a task, and again in a new process if that one dies."""

        def failure(reason: str) -> Outcome:
            return Outcome(SceneResult(task.name, task.source, FAILED, reason, attempts=attempt))

        for attempt in range(1, ATTEMPTS + 1):
            try:
                process = self._take()
            except OSError as error:
                return failure(f"cannot start a process: {error.strerror}; use fewer --workers")
            if process is None:
                return failure("the batch was stopped; run it again")
            started, timer = time.monotonic(), threading.Timer(task.timeout or 0, process.popen.kill)
            if task.timeout:
                timer.start()
            try:
                outcome = process.ask(task)
            finally:
                timer.cancel()
            if outcome is not None:
                self._idle.append(process)
                return replace(outcome, result=replace(outcome.result, attempts=attempt))
            how = self._bury(process)
            if task.timeout and time.monotonic() - started >= task.timeout:
                return failure(
                    f"it was stopped after {task.timeout:g} s; check the scene, or raise --timeout"
                )
        return failure(
            f"its worker died {ATTEMPTS} times ({how}); check the scene, or use fewer --workers if "
            "memory is short"
        )

    def _take(self) -> _Process | None:
        with self._lock:
            if self._closed:
                return None
            while self._idle:
                if (process := self._idle.pop()).popen.poll() is None:
                    return process
                self._bury(process)
            self._all.add(process := _Process())
            return process

    def _bury(self, process: _Process) -> str:
        self._all.discard(process)
        return process.end()

    def close(self) -> None:
        """Cancel what is in hand, and wait for every process."""
        with self._lock:
            self._closed, processes = True, list(self._all)
        for process in processes:
            process.dismiss()
        for process in processes:
            self._bury(process)
