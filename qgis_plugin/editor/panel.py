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
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QSlider,
    QSplitter,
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
        self._session = session
        self.toolbar, self.hint = QToolBar(), QLabel()
        self.toolbar.setIconSize(QSize(20, 20))
        self.hint.setWordWrap(True)
        self.hint.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)  # so that the image never jumps
        self.progress = QProgressBar()
        self.progress.hide()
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
        self.summary.setFixedHeight(4 * self.fontMetrics().lineSpacing() + 4)
        self._make_choices()

        choices = _row(QLabel(tr("Model")), self.model, self.robust, self.local, None)
        last = _row(self.crs, None, QLabel(tr("Preview")), self.opacity, self.run)
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.addWidget(_column(self.canvas, self.progress, self.hint))
        splitter.addWidget(_column(self.table, self.summary, choices, last))
        splitter.setSizes([4500, 4000])
        splitter.setChildrenCollapsible(False)
        self.setWidget(_column(self.toolbar, splitter))
        self.messages = Notices(self.canvas)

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
        self.model.setMinimumContentsLength(18)
        self.robust = QCheckBox(tr("Leave out blunders"))
        self.local = QCheckBox(tr("Fit in a local plane"))
        self.local.setToolTip(tr("Better than degrees for radar scenes, large areas and high latitudes."))
        self.crs = QPushButton()
        self.opacity = QSlider(Qt.Orientation.Horizontal)
        self.opacity.setRange(0, 100)
        self.opacity.setFixedWidth(110)
        self.opacity.setToolTip(tr("Opacity of the image on the map. P hides and shows it."))
        self.run = QPushButton(tr("Run…"))

    def show_progress(self, progress: Record | None) -> None:
        self.progress.setVisible(progress is not None)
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
        if work is not None:
            self.setWindowTitle(tr("Georeference: {0}").format(Path(work.path).name))
            self.model.setCurrentIndex(self.model.findData(work.model))
            self.robust.setChecked(work.robust)
            self.local.setChecked(work.fit_crs == "local")

    def _show_review(self) -> None:
        self.summary.setHtml(status.summary(self._session))
        self.summary.setToolTip(status.details(self._session))
        self._show_hint()

    def _show_hint(self) -> None:
        self.hint.setText(status.next_step(self._session))
