"""The processes that scenes run in, on this machine or on a cluster's.

Tasks and outcomes pass to and from them as lines of JSON. `multiprocessing` is not used: it would run
the caller's script again, and its pools lose every running scene when one process dies.
"""

from __future__ import annotations

import gc
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from georef.errors import GeorefError
from georef.jobs.batches.records import scene_from, with_tuples
from georef.jobs.batches.tasks import Outcome, Task
from georef.jobs.shared.failures import private_pipes
from georef.report.results.batch import FAILED, SceneResult

_ATTEMPTS = 3
_GRACE = 5.0  # seconds in which to clean up, once told to stop
_IDLE = 120.0  # seconds until an idle process exits, so that it does not outlive a killed batch
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "GDAL", "RAYON")


class Processes:
    """A pool with one process for each thread that is in `perform`, reused from scene to scene."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: set[_Process] = set()
        self._idle: list[_Process] = []
        self._closed = False

    def perform(self, task: Task) -> Outcome:
        """Run a task, and retry in a new process if the process dies."""

        def failure(reason: str) -> Outcome:
            return Outcome(SceneResult(task.name, task.source, FAILED, reason, attempts=attempt))

        for attempt in range(1, _ATTEMPTS + 1):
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
            how = self._reap(process)
            if task.timeout and time.monotonic() - started >= task.timeout:
                return failure(
                    f"it was stopped after {task.timeout:g} s; check the scene, or raise --timeout"
                )
        return failure(
            f"its worker died {_ATTEMPTS} times ({how}); check the scene, or use fewer --workers if "
            "memory is short"
        )

    def _take(self) -> _Process | None:
        with self._lock:
            if self._closed:
                return None
            while self._idle:
                if (process := self._idle.pop()).popen.poll() is None:
                    return process
                self._reap(process)
            self._all.add(process := _Process())
            return process

    def _reap(self, process: _Process) -> str:
        self._all.discard(process)
        return process.end()

    def close(self) -> None:
        """Cancel the running tasks, and wait for every process."""
        with self._lock:
            self._closed, processes = True, list(self._all)
        for process in processes:
            process.close_input()
        for process in processes:
            self._reap(process)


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
        self._requests, self._replies, self._stderr = filter(None, pipes)
        self._last_line: deque[bytes] = deque(maxlen=1)
        self._draining = threading.Thread(target=self._drain, daemon=True)
        self._draining.start()

    def _drain(self) -> None:
        with self._stderr:
            for line in self._stderr:
                self._last_line.append(line)

    def ask(self, task: Task) -> Outcome | None:
        """Send a task and return its outcome, or None if the process died."""
        self._last_line.clear()
        request = line_of(task)
        try:
            self._requests.write(request)
            self._requests.flush()
            for line in self._replies:
                if line.startswith(b'{"result"'):  # and not what some start-up file printed
                    return _outcome_from(line)
        except (OSError, ValueError):
            pass
        return None

    def close_input(self) -> None:
        with suppress(OSError):
            self._requests.close()

    def end(self) -> str:
        """Wait until the process has exited, and return in words how it ended."""
        self.close_input()
        try:
            self.popen.wait(_GRACE)
        except subprocess.TimeoutExpired:
            self.popen.kill()
        status = self.popen.wait()
        self._replies.close()
        self._draining.join(1)
        how = f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"
        return ": ".join([how, *(line.decode(errors="replace").strip()[:200] for line in self._last_line)])


def serve() -> None:
    """Run the tasks that arrive on standard input. When that closes, the running task is cancelled."""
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


def line_of(message: Task | Outcome | dict[str, Any]) -> bytes:
    fields = message if isinstance(message, dict) else asdict(message)
    return json.dumps(fields, default=_encode_value).encode() + b"\n"


def task_from(line: bytes) -> Task:
    return Task(**json.loads(line, object_hook=_decode_object))


def _outcome_from(line: bytes) -> Outcome:
    fields = json.loads(line)
    return Outcome(scene_from(fields["result"]), fields["inputs"], tuple(fields["sidecars"]))


def _encode_value(value: Any) -> Any:
    if isinstance(value, Path):
        return {"$path": str(value)}
    if hasattr(value, "wkb_hex"):
        return {"$geometry": value.wkb_hex}
    for method in ("to_wkt", "tolist"):  # of a CRS, and of numpy's values
        if hasattr(value, method):
            return getattr(value, method)()
    raise GeorefError(
        f"a batch cannot hand a {type(value).__name__} to its workers; save it, and give the path"
    )


def _decode_object(fields: dict[str, Any]) -> Any:
    if "$path" in fields:
        return Path(fields["$path"])
    if "$geometry" in fields:
        import shapely

        return shapely.from_wkb(fields["$geometry"])
    return {name: with_tuples(value) for name, value in fields.items()}
