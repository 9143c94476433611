"""The points, their error arrows and the half-made point, drawn over a canvas."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

from qgis.gui import QgsMapCanvasItem
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPainterPath, QPen

from .session import Pair, Session
from .sides import Side

COLOURS = {
    "control": "#1565c0",
    "check": "#2e7d32",
    "disabled": "#757575",
    "suspect": "#d50000",
    "blunder": "#d50000",
    "half": "#e65100",
}
_RADIUS = 5.0
_USUAL_ARROW, _LONGEST_ARROW = 18.0, 90.0  # screen pixels
_MOST_LABELS = 120


def arrow_scale(session: Session) -> float:
    """Screen pixels of arrow for one image pixel of error. Errors that nobody could pick stay small."""
    sizes = sorted(math.hypot(*each["arrow"]["pixels"]) for each in session.errors.values() if each["arrow"])
    return _USUAL_ARROW / max(sizes[len(sizes) // 2] if sizes else 1, 0.5)


class Overlay(QgsMapCanvasItem):
    """An item that covers its canvas, and paints in the canvas's own pixels."""

    def __init__(self, side: Side, height: int) -> None:
        super().__init__(side.canvas)
        self.side = side
        self.setZValue(height)

    def boundingRect(self) -> Any:
        return QRectF(-10_000, -10_000, 30_000, 30_000)

    def updatePosition(self) -> None:
        self.update()

    def remove(self) -> None:
        self.side.canvas.scene().removeItem(self)


class Markers(Overlay):
    def __init__(self, side: Side) -> None:
        super().__init__(side, 90)
        self.dragged: tuple[str, Pair] | None = None

    def paint(self, painter: Any, _option: Any = None, _widget: Any = None) -> None:
        side, session = self.side, self.side.session
        painter.setRenderHint(
            QPainter.RenderHint.Antialiasing, len(session.points) <= _MOST_LABELS
        )  # for speed
        view, scale = QRectF(side.canvas.viewport().rect()).adjusted(-90, -90, 90, 90), arrow_scale(session)
        visible = []
        for point in session.points:
            is_dragged = self.dragged is not None and self.dragged[0] == point.id
            position = self.dragged[1] if self.dragged and is_dragged else side.position_of(point)
            centre = side.on_screen(position)
            if centre is not None and view.contains(centre):
                visible.append((point, position, centre, is_dragged))
        visible.sort(
            key=lambda each: (each[0].id in session.selected, session.status_of(each[0]) == "suspect")
        )
        for point, position, centre, is_dragged in visible:
            status, is_selected = session.status_of(point), point.id in session.selected
            path = _symbol(centre, status)
            arrow = session.errors.get(point.id, {}).get("arrow")
            if arrow and not is_dragged and status != "disabled":
                self._add_arrow(path, position, centre, arrow, scale)
            _stroke(
                painter,
                path,
                COLOURS[status],
                "#ffee58" if is_selected else "white",
                6 if is_selected else 3.5,
            )
            if len(visible) <= _MOST_LABELS or is_selected or status == "suspect":
                _label(painter, centre + QPointF(8, -7), point.id[:16], COLOURS[status])
        self._paint_half(painter)

    def _add_arrow(self, path: Any, position: Pair, centre: Any, arrow: Any, scale: float) -> None:
        pixels = math.hypot(*arrow["pixels"])
        step = self.side.error_of(arrow)
        if pixels * scale < 2:
            return
        towards = self.side.on_screen((position[0] + step[0] / pixels, position[1] + step[1] / pixels))
        if towards is None or towards == centre:
            return
        shaft = QLineF(centre, towards)
        shaft.setLength(_RADIUS + min(pixels * scale, _LONGEST_ARROW))
        path.moveTo(shaft.pointAt(_RADIUS / shaft.length()))
        path.lineTo(shaft.p2())
        for turn in (-155, 155):
            path.moveTo(shaft.p2())
            path.lineTo(QLineF.fromPolar(5, shaft.angle() + turn).translated(shaft.p2()).p2())

    def _paint_half(self, painter: Any) -> None:
        half = self.side.session.half
        position = half and (half.position if half.side == self.side.name else half.proposal)
        centre = self.side.on_screen(position) if position else None
        if half is None or centre is None:
            return
        path = QPainterPath()
        if half.side != self.side.name:
            path.addEllipse(centre, 14, 14)
        for angle in range(0, 360, 90):
            spoke = QLineF.fromPolar(14, angle).translated(centre)
            path.moveTo(spoke.pointAt(0.3 if half.side == self.side.name else 0.7))
            path.lineTo(spoke.p2())
        _stroke(painter, path, COLOURS["half"], "white", 4)


def _symbol(centre: Any, status: str) -> Any:
    """Open, so that the picked pixel shows; and told apart by shape as well as by colour."""
    path, box = QPainterPath(), QRectF(centre.x() - _RADIUS, centre.y() - _RADIUS, 2 * _RADIUS, 2 * _RADIUS)
    if status in ("disabled", "blunder"):
        for start, end in ((box.topLeft(), box.bottomRight()), (box.topRight(), box.bottomLeft())):
            path.moveTo(start)
            path.lineTo(end)
    elif status == "check":
        path.addRect(box)
    else:
        path.addEllipse(box)
        if status == "suspect":
            path.addEllipse(box.adjusted(-4, -4, 4, 4))
    return path


@cache
def _pen(colour: str, width: float) -> Any:
    return QPen(
        QColor(colour), width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.FlatCap, Qt.PenJoinStyle.BevelJoin
    )


def _stroke(painter: Any, path: Any, colour: str, halo: str, halo_width: float) -> None:
    for name, width in ((halo, halo_width), (colour, 1.6)):
        painter.strokePath(path, _pen(name, width))


def _label(painter: Any, place: Any, text: str, colour: str) -> None:
    painter.setPen(QColor("white"))
    for offset in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        painter.drawText(place + QPointF(*offset), text)
    painter.setPen(QColor(colour))
    painter.drawText(place, text)
