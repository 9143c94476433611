"""The live preview. It is painted over the map, so that no temporary layer gets into the user's project."""

from __future__ import annotations

import base64
from typing import Any

from qgis.PyQt.QtCore import QObject, QPointF, QRectF, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QImage, QPainter, QPainterPath, QPolygonF, QTransform

from ..engine.child import Record
from ..engine.service import Service
from ..wording import plain
from .markers import Overlay
from .session import IMAGE
from .sides import MapSide

_NODES = 41  # along each side of the lattice that ties the screen to the ground
_MOST_PIXELS = 2000
_HOLE = 70  # screen pixels


class _Picture(Overlay):
    def __init__(self, side: MapSide) -> None:
        super().__init__(side, 10)
        self.image: Any = None
        self.corners: list[Any] = []  # on the map: top left, top right, bottom left
        self.swipe = 1.0  # the share of the map's width, from the left, on which it is shown
        self.hole: Any = None  # the pointer's place, round which the map shows through

    def paint(self, painter: Any, _option: Any = None, _widget: Any = None) -> None:
        pending = self.side.session.pending
        if self.image is None or (pending is not None and pending.side == IMAGE):
            return  # the next click belongs on the reference, not on the image's own copy
        if self.transform().isIdentity():
            view, shown = self.side.canvas.viewport().rect(), QPainterPath()
            shown.addRect(0, 0, self.swipe * view.width(), view.height())
            if self.hole is not None:
                hole = QPainterPath()
                hole.addEllipse(self.hole, _HOLE, _HOLE)
                shown = shown.subtracted(hole)
            painter.setClipPath(shown)
        origin, right, below = (
            self.side.canvas.getCoordinateTransform().transform(each) for each in self.corners
        )
        across, down = (right - origin) / self.image.width(), (below - origin) / self.image.height()
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.setTransform(
            QTransform(across.x(), across.y(), down.x(), down.y(), origin.x(), origin.y()), True
        )
        painter.drawImage(QPointF(0, 0), self.image)


class Preview(QObject):
    shown = pyqtSignal()

    def __init__(self, side: MapSide, engine: Service, parent: QObject) -> None:
        super().__init__(parent)
        self._side, self._engine, self._session = side, engine, side.session
        self.picture = _Picture(side)
        self.display: str | None = None
        self._age = 0  # rises whenever a picture on its way has become useless
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._ask)
        self._session.reviewed.connect(self._ask_next)
        side.canvas.extentsChanged.connect(self._ask_soon)
        side.canvas.destinationCrsChanged.connect(self._on_other_crs)
        side.canvas.transformContextChanged.connect(self._on_other_crs)

    def close(self) -> None:
        self._soon.stop()
        self._side.canvas.extentsChanged.disconnect(self._ask_soon)
        self._side.canvas.destinationCrsChanged.disconnect(self._on_other_crs)
        self._side.canvas.transformContextChanged.disconnect(self._on_other_crs)
        self.picture.remove()

    def set_opacity(self, percent: int) -> None:
        was_hidden = self.picture.opacity() == 0
        self.picture.setOpacity(percent / 100)
        if percent == 0:
            self.clear()
        elif was_hidden:
            self._ask()

    def set_swipe(self, percent: int) -> None:
        self.picture.swipe = percent / 100
        self.picture.update()

    def set_hole(self, place: Any) -> None:
        self.picture.hole = None if place is None else QPointF(place)
        self.picture.update()

    def keep_moved(self) -> None:
        """Leave the picture where a drag has put it, until a new one comes."""
        moved, canvas = self.picture.transform(), self._side.canvas.getCoordinateTransform()
        places = (moved.map(canvas.transform(each).toQPointF()) for each in self.picture.corners)
        self.picture.corners = [canvas.toMapCoordinatesF(each.x(), each.y()) for each in places]
        self.picture.setTransform(QTransform())
        self._age += 1
        self._ask_soon()

    def clear(self) -> None:
        self._age += 1
        self.picture.image = None
        self.picture.update()

    def _on_other_crs(self) -> None:
        self._side.forget()
        self.clear()
        self._ask_soon()

    def _ask_next(self) -> None:
        self._soon.start(1)  # once the table and the markers are painted

    def _ask_soon(self) -> None:
        self._soon.start(80)

    def _screen_box(self, outline: list[Any]) -> Any:
        """Return the part of the canvas that the image may cover."""
        view = QRectF(self._side.canvas.viewport().rect())
        edge = [self._side.on_screen(position) for position in outline]
        if not edge or any(each is None for each in edge):
            return view.toAlignedRect()
        box = QPolygonF(edge).boundingRect()
        margin = 0.02 * max(box.width(), box.height())
        return box.adjusted(-margin, -margin, margin, margin).intersected(view).toAlignedRect()

    def _ask(self) -> None:
        session = self._session
        if not session.is_current:
            return  # its review will ask again
        box = self._screen_box(session.review["outline"]) if session.review else None
        if box is None or box.isEmpty() or self.display is None or self.picture.opacity() == 0:
            self.clear()
            return
        to_map, last = self._side.canvas.getCoordinateTransform().toMapCoordinates, _NODES - 1
        corners = [
            to_map(box.x() + right, box.y() + down)
            for right, down in ((0, 0), (box.width(), 0), (0, box.height()))
        ]
        across, downwards = ((corner - corners[0]) / last for corner in corners[1:])
        places = [
            [corners[0] + across * col + downwards * row for col in range(_NODES)] for row in range(_NODES)
        ]
        lattice = [[self._side.from_canvas(place) or (None, None) for place in row] for row in places]
        density = min(self._side.canvas.devicePixelRatioF(), _MOST_PIXELS / max(box.width(), box.height()))
        size = [max(last, round(side * density)) for side in (box.width(), box.height())]
        age = self._age

        def show(reply: Record) -> None:
            if age != self._age:
                return
            if "error" in reply:
                session.problem_found.emit(plain(reply["error"]))
            rgba = base64.b64decode(reply["result"]) if reply.get("result") else None
            self.picture.image = rgba and QImage(rgba, *size, QImage.Format.Format_RGBA8888).copy()
            self.picture.corners = corners
            self.picture.update()
            self.shown.emit()

        arguments: Record = {
            "work": session.settled,
            "display": self.display,
            "lattice": lattice,
            "size": size,
        }
        arguments["mask"] = session.work.mask_ring() if session.work else None
        self._engine.call("preview", arguments, show, latest=True)
