"""The points, their error arrows and the pending point, drawn over a canvas."""

from __future__ import annotations

import cmath
import math
from functools import cache
from typing import Any, NamedTuple

from qgis.gui import QgsMapCanvasItem
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPainterPath, QPen

from .session import Pair, Session
from .sides import Side
from .work import Point

COLOURS = {
    "control": "#1565c0",
    "check": "#2e7d32",
    "disabled": "#757575",
    "suspect": "#d50000",
    "blunder": "#d50000",
    "pending": "#e65100",
}
_RADIUS = 5.0
_USUAL_ARROW, _LONGEST_ARROW = 18.0, 90.0  # screen pixels
_BARB = cmath.rect(5, math.radians(155))
_SYMBOL_CENTRE = QPointF(13, 13)
_MOST_LABELS = 40


class _Mark(NamedTuple):
    point: Point
    position: Pair
    centre: Any  # on the screen
    is_dragged: bool


def arrow_scale(session: Session) -> float:
    """Return an arrow's length on the screen for one image pixel of error. Tiny errors stay short."""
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
        session, visible = self.side.session, self._visible()
        is_crowded, scale = len(visible) > _MOST_LABELS, arrow_scale(session)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, not is_crowded)  # for speed
        # Alike points are drawn together, and the ones that matter last.
        groups: dict[tuple[bool, bool, str], list[_Mark]] = {}
        for mark in visible:
            status = session.status_of(mark.point)
            groups.setdefault((mark.point.id in session.selected, status == "suspect", status), []).append(
                mark
            )
        for (is_selected, is_suspect, status), marks in sorted(groups.items()):
            arrows = [line for mark in marks if status != "disabled" for line in self._arrow(mark, scale)]
            for pen in _pens(status, is_selected) if arrows else ():
                painter.setPen(pen)
                painter.drawLines(arrows)
            symbol = _symbol(status, is_selected, painter.device().devicePixelRatioF())
            for mark in marks:
                painter.drawImage(mark.centre - _SYMBOL_CENTRE, symbol)
                if is_selected or is_suspect or not is_crowded:
                    _label(painter, mark.centre + QPointF(8, -7), mark.point.id[:16], COLOURS[status])
        self._paint_half(painter)

    def _visible(self) -> list[_Mark]:
        side, marks = self.side, []
        view = QRectF(side.canvas.viewport().rect()).adjusted(-90, -90, 90, 90)
        held, dragged_to = self.dragged or (None, None)
        for point in side.session.points:
            position = dragged_to if dragged_to and point.id == held else side.position_of(point)
            centre = side.on_screen(position)
            if centre is not None and view.contains(centre):
                marks.append(_Mark(point, position, centre, point.id == held))
        return marks

    def _arrow(self, mark: _Mark, scale: float) -> list[Any]:
        """Return the lines of an arrow, if any. Screen positions are complex numbers here."""
        arrow = self.side.session.errors.get(mark.point.id, {}).get("arrow")
        if not arrow or mark.is_dragged or (pixels := math.hypot(*arrow["pixels"])) * scale < 2:
            return []
        (x, y), (step_x, step_y) = mark.position, self.side.error_of(arrow)
        towards = self.side.on_screen((x + step_x / pixels, y + step_y / pixels))
        centre = complex(mark.centre.x(), mark.centre.y())
        if towards is None or not (heading := complex(towards.x(), towards.y()) - centre):
            return []
        heading /= abs(heading)
        tip = centre + heading * (_RADIUS + min(pixels * scale, _LONGEST_ARROW))
        ends = (centre + heading * _RADIUS, tip + heading * _BARB, tip + heading * _BARB.conjugate())
        return [QLineF(tip.real, tip.imag, end.real, end.imag) for end in ends]

    def _paint_half(self, painter: Any) -> None:
        pending = self.side.session.pending
        position = pending and (pending.position if pending.side == self.side.name else pending.proposal)
        centre = self.side.on_screen(position) if position else None
        if pending is None or centre is None:
            return
        path = QPainterPath()
        if pending.side != self.side.name:
            path.addEllipse(centre, 14, 14)
        for angle in range(0, 360, 90):
            spoke = QLineF.fromPolar(14, angle).translated(centre)
            path.moveTo(spoke.pointAt(0.3 if pending.side == self.side.name else 0.7))
            path.lineTo(spoke.p2())
        for pen in _pens("pending", False):
            painter.strokePath(path, pen)


@cache
def _symbol(status: str, is_selected: bool, density: float) -> Any:
    """Return a point's symbol. It is open, so that the pixel shows, and its shape tells its status."""
    path, box = QPainterPath(), QRectF(-_RADIUS, -_RADIUS, 2 * _RADIUS, 2 * _RADIUS)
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
    side = math.ceil(2 * _SYMBOL_CENTRE.x() * density)
    image = QImage(side, side, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(density)
    image.fill(Qt.GlobalColor.transparent)
    painter = QPainter(image)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for pen in _pens(status, is_selected):
        painter.strokePath(path.translated(_SYMBOL_CENTRE), pen)
    painter.end()
    return image


def _pens(status: str, is_selected: bool) -> list[Any]:
    """Return the pen of the halo, and that of the line on it."""
    return [
        QPen(QColor(colour), width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.FlatCap, Qt.PenJoinStyle.BevelJoin)
        for colour, width in (("#ffee58", 6) if is_selected else ("white", 3.5), (COLOURS[status], 1.6))
    ]


def _label(painter: Any, place: Any, text: str, colour: str) -> None:
    painter.setPen(QColor("white"))
    for offset in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        painter.drawText(place + QPointF(*offset), text)
    painter.setPen(QColor(colour))
    painter.drawText(place, text)
