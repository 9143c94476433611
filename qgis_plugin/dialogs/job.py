"""A dialog that runs one algorithm in the background, and then shows what came of it."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any, ClassVar

from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QInputDialog,
    QLabel,
    QMessageBox,
    QProgressBar,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from ..compat import tr
from ..engine.child import Record
from ..jobs import Job
from ..storage import help_url
from ..wording import datum_sentence


class Incomplete(Exception):
    """The form cannot be run yet. The message says why."""


def open_file(path: str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))


def show_help(page: str) -> None:
    QDesktopServices.openUrl(help_url(page))


def add_help(buttons: Any, page: str) -> None:
    buttons.addButton(QDialogButtonBox.StandardButton.Help).clicked.connect(lambda: show_help(page))


def input_dialog(parent: Any, title: str, label: str, page: str) -> Any:
    dialog = QInputDialog(parent)
    dialog.setWindowTitle(title)
    dialog.setLabelText(label)
    dialog.okButtonText()  # which makes it build its buttons
    add_help(dialog.findChild(QDialogButtonBox), page)
    return dialog


class JobDialog(QDialog):
    """A subclass fills `form`, and gives `ALGORITHM`, `parameters` and `deliver`."""

    ALGORITHM = ""
    PAGE = "qgis"  # of the manual
    shown: ClassVar[list[JobDialog]] = []  # a parent that QGIS made does not keep their Python half alive

    def __init__(self, iface: Any, title: str, introduction: str, start: str) -> None:
        super().__init__(iface.mainWindow())
        self.setWindowTitle(title)
        self.setMinimumWidth(620)
        JobDialog.shown.append(self)
        self.iface = iface
        self.job: Job | None = None
        self._fitting = QTimer(self)
        self._fitting.setSingleShot(True)
        self._fitting.timeout.connect(self._fit)
        self.introduction, self.fields = QLabel(introduction), QWidget()
        self.introduction.setWordWrap(True)
        self.form = QFormLayout(self.fields)
        self.form.setContentsMargins(0, 6, 0, 6)
        self.outcome, self.progress = QTextBrowser(), QProgressBar()
        self.outcome.setMinimumHeight(110)
        self.buttons = QDialogButtonBox()
        self.start = self.button(start, self.run)
        self.report = self.button(
            tr("Open report"), lambda: open_file(self.job.outputs["REPORT"] if self.job else "")
        )
        self.stop = self.buttons.addButton(tr("Close"), QDialogButtonBox.ButtonRole.RejectRole)
        add_help(self.buttons, self.PAGE)
        self.buttons.rejected.connect(self.reject)
        self.start.setDefault(True)
        layout = QVBoxLayout(self)
        for widget in (self.introduction, self.fields, self.outcome, self.progress, self.buttons):
            layout.addWidget(widget, int(widget is self.outcome))
        self.after_success = [self.report]
        for widget in (self.outcome, self.progress):
            widget.hide()

    def show(self) -> None:
        super().show()
        self.fit_soon()
        for button in (self.report, *self.after_success):  # the button box shows all whenever one is added
            button.hide()

    def parameters(self) -> Record:
        """Return the algorithm's parameters. Raises `Incomplete` if the form is not filled in."""
        raise NotImplementedError

    def deliver(self, job: Job) -> str:
        """Put the results in the project, and describe them in HTML."""
        raise NotImplementedError

    def recover(self) -> None:
        """Undo what `parameters` prepared, after a job that gave nothing."""

    def button(self, text: str, do: Callable[[], object]) -> Any:
        button = self.buttons.addButton(text, QDialogButtonBox.ButtonRole.ActionRole)
        button.clicked.connect(lambda: do())
        return button

    @property
    def is_running(self) -> bool:
        return self.job in Job.running

    def confirm_replacing(self, paths: list[str]) -> None:
        existing = "\n".join(path for path in paths if Path(path).exists())
        question = tr("These files exist. Replace them?") + f"\n\n{existing}"
        if (
            existing
            and QMessageBox.question(self, self.windowTitle(), question) != QMessageBox.StandardButton.Yes
        ):
            raise Incomplete

    def run(self) -> None:
        try:
            self.job = Job(self.ALGORITHM, self.parameters())
        except Incomplete as reason:
            self.show_outcome(escape(str(reason)))
            return
        self.job.feedback.progressChanged.connect(self._show_progress)
        self.job.feedback.staged.connect(self.progress.setFormat)
        self.job.ended.connect(self._end)
        self.progress.setFormat(tr("Starting the engine"))
        self.progress.setValue(0)
        self.show_outcome("")
        self.set_running(True)
        self.job.start()

    def _show_progress(self, percent: float) -> None:
        self.progress.setValue(round(percent))

    def set_running(self, running: bool) -> None:
        self.fields.setEnabled(not running)
        self.start.setEnabled(not running)
        self.progress.setVisible(running)
        self.stop.setText(tr("Cancel") if running else tr("Close"))
        for button in self.after_success:
            button.hide()

    def show_outcome(self, html: str) -> None:
        self.outcome.setHtml(html)
        self.outcome.setVisible(bool(html))
        self.resize(
            self.width(), max(self.minimumSizeHint().height(), self.sizeHint().height() if html else 0)
        )
        below = self.frameGeometry().bottom() - self.screen().availableGeometry().bottom()
        if html and below > 0:  # the buttons would be out of reach
            self.move(self.x(), self.y() - below)

    def fit_soon(self) -> None:
        """Take the height that the form needs, once it has been laid out anew."""
        self._fitting.start(30)

    def _fit(self) -> None:
        self.resize(self.width(), self.sizeHint().height())

    def _end(self) -> None:
        job = self.job
        if job is None:
            return
        self.set_running(False)
        if job.error is None:
            for button in self.after_success:
                button.show()
            operations = job.record.get("datum_operations", ())
            html = self.deliver(job) + "".join(
                f"<p>{escape(datum_sentence(each))}</p>" for each in operations
            )
        else:
            self.recover()
            html = (
                tr("Cancelled.")
                if job.was_cancelled
                else f"<b>{tr('This did not work.')}</b> {escape(job.error)}"
            )
        self.show_outcome(html + "".join(f"<p>⚠ {escape(warning)}</p>" for warning in job.feedback.warnings))

    def reject(self) -> None:
        if self.is_running and self.job is not None:
            self.progress.setFormat(tr("Cancelling"))
            self.job.cancel()
        else:
            super().reject()

    def done(self, result: int) -> None:
        super().done(result)
        QTimer.singleShot(0, self.dispose)

    def dispose(self) -> None:
        if self in JobDialog.shown:
            JobDialog.shown.remove(self)
            sip.delete(self)
