"""Messages that float over the image, so that none moves anything under the pointer."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QFrame, QHBoxLayout, QLabel, QToolButton, QVBoxLayout

_MOST = 4


class _Notice(QFrame):
    """Unlike QGIS's message bar, it grows to show a long message whole."""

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
        row = QHBoxLayout(self)
        row.setContentsMargins(6, 2, 2, 2)
        row.addWidget(label, 1)
        row.addWidget(self.button, 0, Qt.AlignmentFlag.AlignTop)


class Notices:
    def __init__(self, over: Any) -> None:
        self.shown: list[_Notice] = []
        self._layout = QVBoxLayout(over)
        self._layout.setSizeConstraint(QVBoxLayout.SizeConstraint.SetNoConstraint)
        self._layout.setContentsMargins(2, 2, 2, 2)
        self._layout.setSpacing(2)
        self._layout.addStretch()

    def add(self, text: str, is_warning: bool, seconds: int) -> None:
        """With no seconds, it stays until it is closed."""
        for earlier in [each for each in self.shown if each.text == text] or self.shown[: -_MOST + 1]:
            self._remove(earlier)
        notice = _Notice(text, is_warning)
        for signal in (notice.button.clicked, notice.timer.timeout):
            signal.connect(lambda: self._remove(notice))
        if seconds:
            notice.timer.start(1000 * seconds)
        self._layout.insertWidget(len(self.shown), notice)
        self.shown.append(notice)

    def clear(self) -> None:
        for notice in list(self.shown):
            self._remove(notice)

    def _remove(self, notice: _Notice) -> None:
        if notice in self.shown:
            self.shown.remove(notice)
            self._layout.removeWidget(notice)
            notice.hide()
            notice.deleteLater()
