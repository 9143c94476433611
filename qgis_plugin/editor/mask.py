"""Drawing the outline of what is kept of the image, which cuts off a map's collar."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsMapTool
from qgis.PyQt.QtCore import QLineF, QPointF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF

from .markers import Overlay
from .session import Pair
from .sides import Side


class _Outline(Overlay):
    def __init__(self, side: Side) -> None:
        super().__init__(side, 70)
        self.drawn: list[Pair] = []
        self.pointer: list[Pair] = []

    def paint(self, painter: Any, _option: Any = None, _widget: Any = None) -> None:
        work = self.side.session.work
        ring = self.drawn + self.pointer if self.drawn else work.mask_ring() if work else []
        places = [place for place in map(self.side.on_screen, ring) if place is not None]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for colour, width in (("white", 4), ("#8e24aa", 2)):
            painter.setPen(QPen(QColor(colour), width))
            painter.drawPolygon(QPolygonF(places))


class MaskTool(QgsMapTool):
    """A click adds a corner and a drag pans. A right click ends; alone, it clears the mask."""

    ended = pyqtSignal()

    def __init__(self, side: Side) -> None:
        super().__init__(side.canvas)
        self._side, self._outline = side, _Outline(side)
        self._pressed: Any = None
        self._is_panning = False
        self.setCursor(Qt.CursorShape.CrossCursor)

    def redraw(self) -> None:
        self._outline.update()

    def release(self) -> None:
        self.canvas().unsetMapTool(self)
        self._outline.remove()

    def deactivate(self) -> None:
        self._outline.drawn = []
        self.redraw()
        super().deactivate()

    def _position(self, event: Any) -> list[Pair]:
        return [*filter(None, [self._side.from_canvas(event.mapPoint())])]

    def canvasPressEvent(self, event: Any) -> None:
        self._pressed = QPointF(event.pixelPoint()) if event.button() == Qt.MouseButton.LeftButton else None

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed is not None and QLineF(self._pressed, QPointF(event.pixelPoint())).length() > 4:
            self._is_panning = True
        if self._is_panning:
            self.canvas().panAction(event)
        self._outline.pointer = self._position(event)
        self.redraw()

    def canvasReleaseEvent(self, event: Any) -> None:
        was_panning, self._is_panning, self._pressed = self._is_panning, False, None
        if was_panning:
            self.canvas().panActionEnd(event.pixelPoint())
        elif event.button() == Qt.MouseButton.LeftButton:
            self._outline.drawn += self._position(event)
            self.redraw()
        elif event.button() == Qt.MouseButton.RightButton:
            ring = [list(each) for each in self._outline.drawn]
            geometry = {"type": "Polygon", "coordinates": [ring + ring[:1]]}
            self._side.session.set(mask={"crs": "pixel", "geometry": geometry} if len(ring) > 2 else None)
            self.ended.emit()
