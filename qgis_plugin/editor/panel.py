"""The editor's dock: its widgets, kept in step with the session."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.gui import QgsDockWidget, QgsMapCanvas
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDockWidget,
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QSlider,
    QTextBrowser,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from ..choices import model_titles
from ..compat import crs_from, tr
from ..engine.child import Record
from . import status
from .notices import Notices
from .session import Session
from .table import PointsTable


def _row(*widgets: Any) -> Any:
    """Return a row of widgets. None stands for stretchable space."""
    row = QHBoxLayout()
    for widget in widgets:
        row.addStretch() if widget is None else row.addWidget(widget)
    return row


def _column(*parts: Any) -> Any:
    widget = QWidget()
    layout = QVBoxLayout(widget)
    layout.setContentsMargins(2, 2, 2, 2)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part) if isinstance(part, QWidget) else layout.addLayout(part)
    return widget


class Panel(QgsDockWidget):
    def __init__(self, session: Session, parent: Any) -> None:
        super().__init__(tr("Georeference"), parent)
        self.setObjectName("georefEditor")
        self._session, self._tool_hint = session, ""
        self.toolbar, self.hint = QToolBar(), QLabel()
        self.toolbar.setIconSize(QSize(18, 18))
        self.hint.setWordWrap(True)
        self.hint.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)  # so that the image never jumps
        self.progress, self.stop = QProgressBar(), QPushButton(tr("Cancel"))
        self.busy = _column(_row(self.progress, self.stop))
        self.busy.setFixedHeight(self.hint.height())
        self.busy.hide()
        self.canvas = QgsMapCanvas()
        self.canvas.setCanvasColor(QColor("#e0e0e0"))
        self.canvas.setCachingEnabled(True)
        self.canvas.setMinimumHeight(150)
        self.table = PointsTable(session, self)
        self.summary = QTextBrowser()
        self.summary.setOpenLinks(False)
        self.summary.document().setDocumentMargin(1)
        self.summary.setFrameShape(QFrame.Shape.NoFrame)
        self.summary.viewport().setAutoFillBackground(False)
        self._fit_summary()
        self._make_choices()

        self.messages = Notices()
        views = _row(QLabel(tr("Preview")), self.opacity, QLabel(tr("Swipe")), self.swipe, None, self.crs)
        choices = _row(QLabel(tr("Model")), self.model, self.robust, self.local, None, self.run)
        self.setWidget(_column(self.toolbar, self.canvas, self.busy, self.hint, views, choices))
        # A dock of its own, so that the image has the window's whole height, or a screen to itself.
        self.points_dock = QgsDockWidget(tr("Control points"), parent)
        self.points_dock.setObjectName("georefPoints")
        self.points_dock.setFeatures(self.features() & ~QDockWidget.DockWidgetFeature.DockWidgetClosable)
        self.points_dock.setWidget(_column(self.table, self.summary, self.messages))

        self.summary.anchorClicked.connect(lambda link: session.set(model=link.path()))
        self.model.activated.connect(lambda: session.set(model=self.model.currentData()))
        self.robust.clicked.connect(lambda on: session.set(robust=on))
        self.local.clicked.connect(lambda on: session.set(fit_crs="local" if on else ""))
        session.edited.connect(self._show_work)
        session.reviewed.connect(self._show_review)
        session.picked.connect(self._show_hint)
        self._show_work()
        self._show_review()

    def _make_choices(self) -> None:
        self.model = QComboBox()
        for name, title in model_titles().items():
            self.model.addItem(title, name)
        self.model.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.model.setMinimumContentsLength(12)
        self.robust = QCheckBox(tr("Leave out blunders"))
        self.local = QCheckBox(tr("Fit in a local plane"))
        self.local.setToolTip(tr("Better than degrees for radar scenes, large areas and high latitudes."))
        self.crs = QPushButton()
        self.opacity, self.swipe = QSlider(Qt.Orientation.Horizontal), QSlider(Qt.Orientation.Horizontal)
        for slider in (self.opacity, self.swipe):
            slider.setRange(0, 100)
            slider.setFixedWidth(100)
        self.swipe.setValue(100)
        self.swipe.setToolTip(tr("Draw the preview aside, to compare it with the map."))
        self.opacity.setToolTip(tr("Opacity of the image on the map. P hides and shows it."))
        self.run = QPushButton(tr("Run…"))

    def show_progress(self, progress: Record | None) -> None:
        self.hint.setVisible(progress is None)
        self.busy.setVisible(progress is not None)
        if progress is not None:
            self.progress.setFormat(progress["stage"].capitalize())
            self.progress.setValue(round(100 * progress["fraction"]))

    def _show_work(self) -> None:
        work = self._session.work
        for widget in (self.model, self.robust, self.local, self.crs):
            widget.setEnabled(work is not None)
        crs = crs_from(work.crs if work else "")
        name = crs.authid() or (tr("custom") if crs.isValid() else tr("not set"))
        self.crs.setText(tr("CRS of the points: {0}").format(name))
        self.crs.setToolTip(crs.description())
        self.setWindowTitle(tr("Georeference") + (f": {Path(work.path).name}" if work else ""))
        if work is not None:
            self.model.setCurrentIndex(self.model.findData(work.model))
            self.robust.setChecked(work.robust)
            self.local.setChecked(work.fit_crs == "local")

    def _show_review(self) -> None:
        self.summary.setHtml(status.summary(self._session))
        self.summary.setToolTip(status.details(self._session))
        self._fit_summary()
        self._show_hint()

    def _fit_summary(self) -> None:
        """The figures can fill two lines, and a warning below them must be seen."""
        lines = 3 if self._session.notices else 2
        self.summary.setFixedHeight(lines * self.fontMetrics().lineSpacing() + 4)

    def set_tool_hint(self, text: str) -> None:
        """Say how the chosen tool is used. Without a text, the next step in picking points is shown."""
        self._tool_hint = text
        self._show_hint()

    def _show_hint(self) -> None:
        self.hint.setText(self._tool_hint or status.next_step(self._session))

    def toggle_window(self) -> None:
        """Make the image a window that can fill a second screen, or put it back."""
        self.hide()  # a window that is shown, hidden and shown at once may never appear on X11
        self.setFloating(not self.isFloating())
        if self.isFloating():
            self.setWindowFlags(Qt.WindowType.Window)
        self.show()
        self.activateWindow()
        self.canvas.setFocus()
