"""Messages below the table, where they neither cover the image nor move it under the pointer."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFrame, QHBoxLayout, QLabel, QScrollArea, QToolButton, QVBoxLayout, QWidget

_MOST = 4


class _Notice(QFrame):
    """One message. Unlike QGIS's message bar, it grows to show a long text whole."""

    dismissed = pyqtSignal(object)

    def __init__(self, text: str, is_warning: bool) -> None:
        super().__init__()
        self.text = text
        fill, edge = ("#fff3cd", "#e0a800") if is_warning else ("#e7f5fe", "#90caf9")
        self.setStyleSheet(f"_Notice {{background: {fill}; border: 1px solid {edge}}} * {{color: #212121}}")
        self.setCursor(Qt.CursorShape.ArrowCursor)
        label, self.button = QLabel(text), QToolButton()
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setWordWrap(True)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.button.setText("✕")
        self.button.setAutoRaise(True)
        self.timer = QTimer(self)
        # No lambda: Python may collect one that holds the notice while Qt can still call it.
        self.timer.timeout.connect(self.dismiss)
        self.button.clicked.connect(self.dismiss)
        row = QHBoxLayout(self)
        row.setContentsMargins(6, 2, 2, 2)
        row.addWidget(label, 1)
        row.addWidget(self.button, 0, Qt.AlignmentFlag.AlignTop)

    def dismiss(self) -> None:
        self.timer.stop()
        self.hide()
        self.deleteLater()
        self.dismissed.emit(self)


class Notices(QScrollArea):
    def __init__(self) -> None:
        super().__init__()
        self.shown: list[_Notice] = []
        self.setWidget(QWidget())
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.hide()
        self._layout = QVBoxLayout(self.widget())
        self._layout.setContentsMargins(2, 2, 2, 2)
        self._layout.setSpacing(2)
        self._layout.addStretch()

    def add(self, text: str, is_warning: bool, seconds: int) -> None:
        """Show a message for some seconds, or with 0 until it is closed."""
        for earlier in [each for each in self.shown if each.text == text] or self.shown[: -_MOST + 1]:
            earlier.dismiss()
        notice = _Notice(text, is_warning)
        notice.dismissed.connect(self._forget)
        if seconds:
            notice.timer.start(1000 * seconds)
        self._layout.insertWidget(0, notice)
        self.shown.append(notice)
        self._fit()

    def _fit(self) -> None:
        needed = self._layout.totalHeightForWidth(self.parentWidget().width() - 24)
        self.setFixedHeight(max(0, min(needed, 4 * self.fontMetrics().lineSpacing() + 8)))
        self.setVisible(bool(self.shown))

    def clear(self) -> None:
        for notice in list(self.shown):
            notice.dismiss()

    def _forget(self, notice: _Notice) -> None:
        self.shown = [each for each in self.shown if each is not notice]
        self._fit()
