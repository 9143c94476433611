"""One map tool for both canvases: a click adds or selects, and a drag moves a point or the view."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsPointLocator
from qgis.gui import QgsMapTool, QgsSnapIndicator
from qgis.PyQt.QtCore import QEvent, QLineF, QPointF, Qt, pyqtSignal

from .markers import Markers
from .session import MAP

_REACH = 8  # screen pixels within which a press takes hold of a point
_CLICK = 4  # screen pixels that the hand may move during a click


class PointTool(QgsMapTool):
    menu_wanted = pyqtSignal()
    hovered = pyqtSignal(object)  # the pointer's place, or None once it has gone

    def __init__(self, markers: Markers) -> None:
        super().__init__(markers.side.canvas)
        self._markers, self._side, self._session = markers, markers.side, markers.side.session
        self._snap = QgsSnapIndicator(self.canvas())
        self._pressed: Any = None
        self._held: str | None = None
        self._is_dragging = False
        self.setCursor(Qt.CursorShape.CrossCursor)

    def deactivate(self) -> None:
        self._snap.setMatch(QgsPointLocator.Match())
        self.canvas().removeEventFilter(self)
        self.hovered.emit(None)
        super().deactivate()

    def activate(self) -> None:
        super().activate()
        self.canvas().installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Leave:
            self.hovered.emit(None)
        return False

    def release(self) -> None:
        """Take the snap indicator off the canvas, which outlives the tool."""
        self.canvas().unsetMapTool(self)
        del self._snap

    def _point_at(self, pixel: Any) -> str | None:
        distances = [
            (QLineF(QPointF(pixel), centre).length(), point.id)
            for point in self._session.points
            if (centre := self._side.on_screen(self._side.position_of(point))) is not None
        ]
        distance, name = min(distances, default=(_REACH + 1, None))
        return name if distance <= _REACH else None

    def _place(self, event: Any) -> Any:
        if self._side.name == MAP:
            event.snapPoint()
            self._snap.setMatch(event.mapPointMatch())
        return event.mapPoint()

    def canvasPressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            pending = self._session.pending
            completes = pending is not None and pending.side != self._side.name
            self._pressed, self._is_dragging = event.pixelPoint(), False
            self._held = None if completes else self._point_at(self._pressed)

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed is not None and (event.pixelPoint() - self._pressed).manhattanLength() > _CLICK:
            self._is_dragging = True
        if self._is_dragging and self._held is None:
            self.canvas().panAction(event)
            return
        self.hovered.emit(event.pixelPoint())
        place = self._place(event)
        if self._is_dragging and self._held is not None and (position := self._side.from_canvas(place)):
            self._markers.dragged = (self._held, position)
            self._markers.update()

    def canvasReleaseEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.RightButton:
            self._right_click(event)
        if event.button() != Qt.MouseButton.LeftButton or self._pressed is None:
            return
        held, dragged = self._held, self._is_dragging
        self._pressed, self._held, self._is_dragging, self._markers.dragged = None, None, False, None
        self._markers.update()
        if held is None and dragged:
            self.canvas().panActionEnd(event.pixelPoint())
            return
        if held is not None:
            self._session.select([held])
        if (held is None or dragged) and (position := self._side.picked(self._place(event))):
            if held is None:
                self._session.click(self._side.name, position)
            else:
                self._session.move(held, self._side.name, position)

    def _right_click(self, event: Any) -> None:
        if self._session.pending is not None:
            self._session.drop_pending()
        elif name := self._point_at(event.pixelPoint()):
            if name not in self._session.selected:
                self._session.select([name])
            self.menu_wanted.emit()
