"""Choosing or installing the engine."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import Any

from qgis.PyQt.QtWidgets import QCheckBox

from ..compat import tr
from ..engine.building import log_file
from ..engine.child import Record
from ..engine.finding import private_folder
from ..jobs import Job
from ..storage import remember, setting
from .job import JobDialog, open_file
from .output import file_widget


class EngineDialog(JobDialog):
    """Installs or chooses the engine. Pressing Install is the user's consent to the download."""

    ALGORITHM = "install"
    PAGE = "qgis#installing"

    def __init__(self, iface: Any, state: str, on_changed: Callable[[], None]) -> None:
        explanation = tr(
            "georef computes in a Python environment of its own. <b>Install</b> downloads about 200 MB of "
            "packages with pip into the folder below, where they take about 600 MB. This takes a few "
            "minutes, once. The world shoreline and the vector formats, 100 MB each, are fetched when they "
            "are first needed. QGIS's own packages are not changed."
        )
        folder = escape(str(private_folder().parent))
        introduction = f"<p><b>{escape(state)}</b></p><p>{explanation}</p><p>{folder}</p>"
        super().__init__(iface, tr("The georef engine"), introduction, tr("Install"))
        self.after_success = []
        self._on_changed = on_changed
        self.python = file_widget(tr("All files (*)"), saving=False)
        self.python.setFilePath(setting("python"))
        self.python.lineEdit().setPlaceholderText(tr("optional"))
        self.python.setToolTip(
            tr("Install builds the environment with it. If it has georef already, it can serve as it is.")
        )
        self.form.addRow(tr("Python 3.10 or later"), self.python)
        self.everything = QCheckBox(tr("Get those two now, to work offline later"))
        self.form.addRow("", self.everything)
        self.log = self.button(tr("Open the log"), lambda: open_file(str(log_file())))
        self.use = self.button(tr("Use this Python as it is"), self._use)
        self.python.fileChanged.connect(self._update)
        self._update()

    def _update(self) -> None:
        self.use.setEnabled(not self.is_running and bool(self.python.filePath().strip() or setting("python")))

    def set_running(self, running: bool) -> None:
        super().set_running(running)
        self.use.setVisible(not running)

    def _use(self) -> None:
        remember("python", self.python.filePath().strip())
        self.accept()
        self._on_changed()

    def parameters(self) -> Record:
        return {"PYTHON": self.python.filePath().strip() or None, "EVERYTHING": self.everything.isChecked()}

    def recover(self) -> None:
        self.log.show()

    def show(self) -> None:
        super().show()
        self.log.hide()

    def deliver(self, job: Job) -> str:
        self.start.hide()
        self.use.hide()
        if not job.feedback.warnings:
            self.accept()
        self._on_changed()
        return tr("The engine is ready.")
