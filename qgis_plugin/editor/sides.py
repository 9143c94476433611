"""The two canvases, each with its way from a point's coordinates to its own."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsPointXY, QgsProject
from qgis.PyQt.QtCore import QPointF

from ..compat import crs_from, crs_text, tr
from ..engine.child import Record
from .session import IMAGE, MAP, Pair, Session
from .work import Point


class Side:
    """The image's canvas, on which x is col and y is minus row; or row, if it `is_flipped`."""

    name = IMAGE

    def __init__(self, canvas: Any, session: Session) -> None:
        self.canvas, self.session, self.is_flipped = canvas, session, False

    def position_of(self, point: Point) -> Pair:
        return point.col, point.row

    def error_of(self, arrow: Record) -> Pair:
        return arrow["pixels"][0], arrow["pixels"][1]

    def to_canvas(self, position: Pair) -> Any:
        """Return a position as a QgsPointXY on this canvas, or None if it has no place there."""
        return QgsPointXY(position[0], position[1] if self.is_flipped else -position[1])

    def from_canvas(self, place: Any) -> Pair | None:
        return place.x(), place.y() if self.is_flipped else -place.y()

    def picked(self, place: Any) -> Pair | None:
        """Return `from_canvas` for a click, or show a message where it cannot be a point."""
        position, image = self.from_canvas(place), self.session.work and self.session.work.image
        if position and image and 0 <= position[0] <= image["width"] and 0 <= position[1] <= image["height"]:
            return position
        return None

    def on_screen(self, position: Pair) -> Any:
        place = self.to_canvas(position)
        if place is None:
            return None
        pixel = self.canvas.getCoordinateTransform().transform(place)
        return QPointF(pixel.x(), pixel.y()) if abs(pixel.x()) + abs(pixel.y()) < 1e7 else None

    def show(self, position: Pair, only_if_hidden: bool = False) -> None:
        place = self.to_canvas(position)
        if place is not None and not (only_if_hidden and self.canvas.extent().scaled(0.9).contains(place)):
            self.canvas.setCenter(place)
            self.canvas.refresh()


class MapSide(Side):
    """The main map. QGIS converts here, not the engine, so that a point lies on what QGIS has drawn."""

    name = MAP

    def __init__(self, canvas: Any, session: Session) -> None:
        super().__init__(canvas, session)
        self._cached: tuple[str, Any, Any] | None = None

    def forget(self) -> None:
        self._cached = None

    def _transforms(self) -> tuple[Any, Any]:
        text = self.session.work.crs if self.session.work else ""
        if self._cached is None or self._cached[0] != text:
            own, shown = crs_from(text), self.canvas.mapSettings().destinationCrs()
            there, back = (
                QgsCoordinateTransform(*pair, QgsProject.instance()) for pair in ((own, shown), (shown, own))
            )
            self._cached = (text, there, back) if own.isValid() and shown.isValid() else (text, None, None)
        return self._cached[1:]

    def position_of(self, point: Point) -> Pair:
        return point.x, point.y

    def error_of(self, arrow: Record) -> Pair:
        return arrow["ground"][0], arrow["ground"][1]

    def to_canvas(self, position: Pair) -> Any:
        return _transformed(self._transforms()[0], QgsPointXY(*position))

    def from_canvas(self, place: Any) -> Pair | None:
        ground = _transformed(self._transforms()[1], place)
        return None if ground is None else (ground.x(), ground.y())

    def adopt_crs(self, afresh: bool = False) -> bool:
        """Give work without a CRS that of the map. Return False, with a message, if the map has none.

        With `afresh`, a CRS that only served an earlier placement is replaced too.
        """
        session, shown = self.session, crs_text(self.canvas.mapSettings().destinationCrs())
        if session.work is None:
            return False
        if not shown:
            session.problem_found.emit(
                tr("The map has no CRS. Set one in Project > Properties, or type the coordinates.")
            )
            return False
        was_placed = afresh and (session.work.placement or {}).get("crs") == session.work.crs
        if (was_placed or not session.work.crs) and not session.points:
            session.set(crs=shown)
        return True

    def picked(self, place: Any) -> Pair | None:
        if not self.adopt_crs():
            return None
        position = self.from_canvas(place)
        if position is None:
            self.session.problem_found.emit(
                tr("This place has no coordinates in the CRS of the points. Check that CRS.")
            )
        return position


def _transformed(transform: Any, place: Any) -> Any:
    try:
        return transform.transform(place) if transform is not None and transform.isValid() else None
    except QgsCsException:
        return None
