"""Placing the image by hand: it is dragged, turned and scaled on the map."""

from __future__ import annotations

import cmath
from typing import Any

from qgis.gui import QgsMapTool
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF, QTransform

from .markers import Overlay
from .preview import Preview
from .sides import MapSide

_REACH = 10  # screen pixels within which a press takes hold of a handle


def _corners(side: MapSide) -> list[complex]:
    """Return the image's corners on the screen, clockwise from its top left, or none if it is not placed."""
    work = side.session.work
    places = [side.on_screen(each) for each in (work.hand_corners() if work else ())]
    if not places or any(each is None for each in places):
        return []
    origin, right, below = (complex(each.x(), each.y()) for each in places)
    return [origin, right, right + below - origin, below]


def _middles(corners: list[complex]) -> list[complex]:
    return [(corner + corners[index - 1]) / 2 for index, corner in enumerate(corners)]


def _point(place: complex) -> Any:
    return QPointF(place.real, place.imag)


def place_on_screen(side: MapSide, corners: list[complex]) -> None:
    """Put the image's top-left, top-right and bottom-left corners at these places on the screen."""
    to_map = side.canvas.getCoordinateTransform().toMapCoordinatesF
    ground = [side.from_canvas(to_map(each.real, each.imag)) for each in corners]
    if side.session.work is not None and all(ground):
        side.session.edit(side.session.work.placed(ground))


def fit_to_view(side: MapSide) -> None:
    work, view = side.session.work, side.canvas.viewport().rect()
    if work is None or not side.adopt_crs(afresh=True):
        return
    width, height = work.image["width"], work.image["height"]
    scale = 0.8 * min(view.width() / width, view.height() / height)
    origin = complex(view.width() - scale * width, view.height() - scale * height) / 2
    place_on_screen(side, [origin, origin + scale * width, origin + scale * height * 1j])


class _Handles(Overlay):
    def __init__(self, side: MapSide) -> None:
        super().__init__(side, 80)
        self.map_side, self.change = side, (1 + 0j, 0j)  # a drag so far, as a factor and a shift

    def paint(self, painter: Any, _option: Any = None, _widget: Any = None) -> None:
        corners = [self.change[0] * each + self.change[1] for each in _corners(self.map_side)]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("#1565c0"), 1.5))
        painter.drawPolygon(QPolygonF([*map(_point, corners)]))
        painter.setBrush(QColor("white"))
        for corner, middle in zip(corners, _middles(corners)):
            painter.drawRect(QRectF(corner.real - 5, corner.imag - 5, 10, 10))
            painter.drawEllipse(_point(middle), 5.5, 5.5)


class PlaceTool(QgsMapTool):
    """A square handle scales, a round one turns, and a drag elsewhere moves the image."""

    def __init__(self, side: MapSide, preview: Preview) -> None:
        super().__init__(side.canvas)
        self._side, self._preview, self._handles = side, preview, _Handles(side)
        self._handles.hide()
        self._held: tuple[str, complex, complex] | None = None  # what is done, from where, and about what
        self.setCursor(Qt.CursorShape.SizeAllCursor)

    def activate(self) -> None:
        super().activate()
        self._handles.show()

    def deactivate(self) -> None:
        self._handles.hide()
        super().deactivate()

    def redraw(self) -> None:
        self._handles.update()

    def release(self) -> None:
        self.canvas().unsetMapTool(self)
        self._handles.remove()

    def canvasPressEvent(self, event: Any) -> None:
        place, corners = complex(event.pixelPoint().x(), event.pixelPoint().y()), _corners(self._side)
        if event.button() != Qt.MouseButton.LeftButton or not corners:
            return
        self._held = ("move", place, 0j)
        for index, (corner, middle) in enumerate(zip(corners, _middles(corners))):
            if abs(place - corner) <= _REACH < abs(place - corners[index - 2]):
                self._held = ("scale", place, corners[index - 2])
            elif abs(place - middle) <= _REACH < abs(place - sum(corners) / 4):
                self._held = ("turn", place, sum(corners) / 4)

    def canvasMoveEvent(self, event: Any) -> None:
        if self._held is None:
            return
        (action, start, pivot), place = self._held, complex(event.pixelPoint().x(), event.pixelPoint().y())
        factor, shift = 1 + 0j, place - start
        if action != "move":
            ratio = (place - pivot) / (start - pivot)
            factor = (
                complex(max(ratio.real, 0.02)) if action == "scale" else cmath.rect(1, cmath.phase(ratio))
            )
            shift = pivot * (1 - factor)
        self._handles.change = (factor, shift)
        self._handles.update()
        self._preview.picture.setTransform(
            QTransform(factor.real, factor.imag, -factor.imag, factor.real, shift.real, shift.imag)
        )

    def canvasReleaseEvent(self, event: Any) -> None:
        if self._held is None:
            return
        self.canvasMoveEvent(event)
        (factor, shift), self._handles.change, self._held = self._handles.change, (1 + 0j, 0j), None
        self._preview.keep_moved()
        if (factor, shift) != (1, 0) and (corners := _corners(self._side)):
            place_on_screen(self._side, [factor * corners[index] + shift for index in (0, 1, 3)])
