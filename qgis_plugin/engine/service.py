"""A long-lived engine for quick calls from the user interface, which never waits for it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from qgis.core import QgsMessageLog
from qgis.PyQt.QtCore import QObject, Qt, QTimer, pyqtSignal

from ..compat import tr
from .child import EngineProcess, Record, is_running, silence_limit

_MOST_PATIENCES = 5  # for an engine that is alive but gets nowhere


@dataclass
class _Call:
    name: str
    args: Record
    on_reply: Callable[[Record], None]
    is_retry: bool = False


class Service(QObject):
    """Calls are answered in turn. One that meets a dead or hung engine is tried once more on a new one."""

    progressed = pyqtSignal(dict)
    restarted = pyqtSignal(str)
    _answered = pyqtSignal()

    def __init__(self, python: str, parent: QObject) -> None:
        super().__init__(parent)
        self.python = python
        self.child: EngineProcess | None = None
        self._waiting: list[_Call] = []
        self._current: _Call | None = None
        self._moved = 0.0
        self._answers: list[tuple[_Call, Record]] = []
        # Queued, since an answer may open a dialog, which must not run inside a signal of the process.
        self._answered.connect(self._hand_over, Qt.ConnectionType.QueuedConnection)
        self._watchdog = QTimer(self)
        self._watchdog.timeout.connect(self._look)
        self._watchdog.start(500)

    @property
    def is_busy(self) -> bool:
        return self._current is not None or bool(self._waiting or self._answers)

    def call(self, name: str, args: Record, on_reply: Callable[[Record], None], latest: bool = False) -> None:
        """The reply has `result` and `warnings`, or `error`. `latest` drops waiting calls of that name."""
        if latest:
            self._waiting = [call for call in self._waiting if call.name != name]
        self._waiting.append(_Call(name, args, on_reply))
        self._send_next()

    def cancel(self) -> None:
        if self.child is not None and self._current is not None:
            self.child.cancel()

    def close(self) -> None:
        self._watchdog.stop()
        self._waiting, self._answers, self._current = [], [], None
        self._drop_child()

    def _send_next(self) -> None:
        if self._current is not None or not self._waiting:
            return
        if self.child is None:
            self.child = EngineProcess(self.python)
            self.child.process.readyReadStandardOutput.connect(self._read)
        self._current, self._moved = self._waiting.pop(0), time.monotonic()
        self.child.ask(self._current.name, self._current.args)

    def _read(self) -> None:
        for reply in self.child.replies() if self.child else ():
            if "progress" in reply:
                self._moved = time.monotonic()
                self.progressed.emit(reply["progress"])
            elif "alive" not in reply:
                self._finish(reply)

    def _finish(self, reply: Record) -> None:
        call, self._current = self._current, None
        if "traceback" in reply:
            QgsMessageLog.logMessage(reply["traceback"], "georef")
        self._send_next()
        if call is not None:
            self._answers.append((call, reply))
            self._answered.emit()

    def _hand_over(self) -> None:
        if self._answers:
            call, reply = self._answers.pop(0)
            call.on_reply(reply)

    def _look(self) -> None:
        if self.child is not None and self._current is not None:
            self.child.process.waitForReadyRead(0)  # after the computer slept, or QGIS itself was held up
        self._read()
        if self.child is None or (self._current is None and is_running(self.child.process)):
            return
        fault = self.child.fault()
        if fault is None and time.monotonic() - self._moved > _MOST_PATIENCES * silence_limit():
            fault = tr("The engine took too long and was stopped.")
        if fault is None:
            return
        self._drop_child()
        if self._current is not None and self._current.is_retry:
            self._finish({"error": fault})
            return
        if self._current is not None:
            self._current.is_retry = True
            self._waiting.insert(0, self._current)
            self._current = None
        self.restarted.emit(fault)
        self._send_next()

    def _drop_child(self) -> None:
        child, self.child = self.child, None
        if child is not None:
            child.process.readyReadStandardOutput.disconnect()
            child.stop(0)
