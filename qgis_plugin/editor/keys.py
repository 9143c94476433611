"""Shortcuts that hold only while the editor has the keyboard. On the map, QGIS's own come first."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import QEvent, QObject, Qt
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QAction, QShortcut


def _number(flags: Any) -> int:
    return int(getattr(flags, "value", flags))


def is_taken(keys: Any, window: Any) -> bool:
    """Return whether QGIS would do something on these keys now."""
    return any(
        each.isEnabled() and keys in (each.shortcuts() if isinstance(each, QAction) else [each.key()])
        for each in window.findChildren((QAction, QShortcut))
    )


class Keys(QObject):
    def __init__(self, applies_to: Callable[[Any, Any], bool], parent: QObject) -> None:
        super().__init__(parent)
        self._applies_to = applies_to
        self._actions: list[tuple[Any, Any]] = []

    def bind(self, keys: str, action: Any) -> None:
        self._actions.append((QKeySequence(keys), action))

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() not in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress):
            return False
        modifiers = _number(event.modifiers()) & ~_number(Qt.KeyboardModifier.KeypadModifier)
        pressed = QKeySequence(modifiers | event.key())
        action = next((action for keys, action in self._actions if keys == pressed), None)
        if action is None or not self._applies_to(watched, pressed):
            return False
        if event.type() == QEvent.Type.KeyPress and action.isEnabled():
            action.trigger()
        event.accept()
        return True
