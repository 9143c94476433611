"""A child process that speaks the worker's JSON lines."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Callable
from typing import Any

from qgis.core import QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtCore import QProcess, QProcessEnvironment, QUrl

from ..compat import tr
from ..storage import own_folder, setting

Record = dict[str, Any]

_QGIS_ONLY = re.compile(r"PYTHON|PROJ_|GDAL_|GEOTIFF_CSV$|__PYVENV_LAUNCHER__$", re.IGNORECASE)
_POLL_MS = 100
_CANCEL_SECONDS = 10.0  # to clean up in; a kernel that is being compiled cannot be interrupted


class EngineError(Exception):
    """A failure of the engine, with a message for the user."""


class Cancelled(EngineError):
    pass


class MissingPackage(EngineError):
    def __init__(self, message: str, module: str) -> None:
        super().__init__(message)
        self.module = module


def silence_limit() -> float:
    """Return the seconds of silence after which an engine counts as hung. It reports every second."""
    return float(setting("patience") or 60)


def _proxy() -> str | None:
    """Return QGIS's HTTP proxy as an address that pip understands. Without one, pip takes the system's."""
    settings = QgsSettings()
    host, kind = settings.value("proxy/proxyHost", ""), settings.value("proxy/proxyType", "")
    if not (settings.value("proxy/proxyEnabled", False, type=bool) and host and "Http" in kind):
        return None
    url = QUrl(f"http://{host}:{settings.value('proxy/proxyPort', '') or 80}")
    stored = QgsNetworkAccessManager.instance().fallbackProxy()  # which has a stored authentication's too
    url.setUserName(settings.value("proxy/proxyUser", "") or stored.user() or None)
    url.setPassword(settings.value("proxy/proxyPassword", "") or stored.password() or None)
    return bytes(url.toEncoded()).decode()


def python_process(python: str, arguments: list[str]) -> Any:
    """Return an unstarted process without QGIS's variables, which would mislead another Python."""
    environment = QProcessEnvironment.systemEnvironment()
    for name in filter(_QGIS_ONLY.match, environment.keys()):
        environment.remove(name)
    environment.insert("PYTHONUTF8", "1")
    environment.insert("OPENBLAS_NUM_THREADS", "1")  # small fits are quicker so, and the warp has its own
    if proxy := _proxy():
        for name in ("https_proxy", "http_proxy"):  # Python prefers these to the names in capitals
            environment.insert(name, proxy)
    process = QProcess()
    process.setProcessEnvironment(environment)
    process.setWorkingDirectory(str(own_folder("engines")))  # where no stray module can shadow the library
    process.setProgram(python)
    process.setArguments(arguments)
    return process


def is_running(process: Any) -> bool:
    return bool(process.state() != QProcess.ProcessState.NotRunning)


class EngineProcess:
    """A running engine process. Only the thread that made it may use it."""

    def __init__(self, python: str) -> None:
        self.python = python
        self.process = python_process(python, ["-m", "georef.worker"])
        self._unread, self._complaints, self._count = bytearray(), b"", 0
        self._heard = time.monotonic()
        self.process.start()

    def ask(self, call: str, args: Record) -> int:
        self._count += 1
        self._heard = time.monotonic()
        self._write({"id": self._count, "call": call, "args": args})
        return self._count

    def cancel(self) -> None:
        self._write({"cancel": self._count})

    def _write(self, request: Record) -> None:
        if is_running(self.process):
            self.process.write(json.dumps(request).encode() + b"\n")
            self.process.waitForBytesWritten(0)  # at once, so that the engine works while QGIS paints

    def replies(self) -> list[Record]:
        """Return the complete replies to the last request that have come since the last call."""
        self._complaints = (self._complaints + bytes(self.process.readAllStandardError()))[-4000:]
        fresh = bytes(self.process.readAllStandardOutput())
        self._unread += fresh
        if fresh:
            self._heard = time.monotonic()
        if b"\n" not in fresh:
            return []
        *lines, self._unread = self._unread.split(b"\n")
        replies = (json.loads(line) for line in lines if line.startswith(b'{"id": '))
        return [reply for reply in replies if reply["id"] == self._count]

    def fault(self) -> str | None:
        """Return why no answer will come, or None if one still may."""
        if not is_running(self.process):
            if self.process.error() == QProcess.ProcessError.FailedToStart:
                return tr("The engine {0} cannot be started: {1}.").format(
                    self.python, self.process.errorString()
                )
            last = self._complaints.decode(errors="replace").strip().rpartition("\n")[2]
            return tr("The engine stopped unexpectedly.") + (f" ({last})" if last else "")
        if time.monotonic() - self._heard > silence_limit():
            return tr("The engine gave no answer for {0:g} seconds and was stopped.").format(silence_limit())
        return None

    def wait_for(
        self,
        call: str,
        args: Record,
        on_progress: Callable[[Record], object] = bool,
        is_cancelled: Callable[[], bool] = bool,
    ) -> Record:
        """Wait for the final reply and return it. This blocks, so it is for background threads."""
        self.ask(call, args)
        give_up = None
        while True:
            self.process.waitForReadyRead(_POLL_MS)
            for reply in self.replies():
                if "progress" in reply:
                    on_progress(reply["progress"])
                elif reply.get("missing"):
                    raise MissingPackage(reply["error"], reply["missing"])
                elif "error" in reply:
                    raise (Cancelled if reply.get("cancelled") else EngineError)(reply["error"])
                elif "result" in reply:
                    return reply
            if give_up is None and is_cancelled():
                self.cancel()
                give_up = time.monotonic() + _CANCEL_SECONDS
            if give_up is not None and time.monotonic() > give_up:
                self.stop(0)
                raise Cancelled(tr("Cancelled."))
            if fault := self.fault():
                self.stop(0)
                raise EngineError(fault)

    def stop(self, wait_ms: int = 500) -> None:
        """Stop the engine. An idle one exits as soon as its input closes."""
        if is_running(self.process):
            self.process.closeWriteChannel()
            if not self.process.waitForFinished(wait_ms):
                self.process.kill()
                self.process.waitForFinished(1000)
