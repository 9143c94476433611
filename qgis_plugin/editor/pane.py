"""The image's pane: what it shows, and how that is turned, flipped and moved with the map."""

from __future__ import annotations

import cmath
import math
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsBilinearRasterResampler, QgsRasterLayer
from qgis.PyQt.QtCore import QObject, QTimer

from ..engine.child import Record
from ..engine.service import Service
from ..styles import stretch_unless_bytes
from .sides import MapSide, Side

_STEP = 20  # screen pixels, over which the model's scale and rotation are taken


def _layer(path: str) -> Any:
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsRasterLayer(path, "image", "gdal", options)
    if layer.isValid():
        stretch_unless_bytes(layer)
        if layer.renderer().type() != "paletted":
            layer.resampleFilter().setZoomedOutResampler(QgsBilinearRasterResampler())
    return layer


class Pane(QObject):
    def __init__(self, image: Side, map_side: MapSide, engine: Service, parent: QObject) -> None:
        super().__init__(parent)
        self._image, self._map, self._engine, self._canvas = image, map_side, engine, image.canvas
        self.layer: Any = None
        self._display, self._follows = "", False
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._ask)
        map_side.canvas.extentsChanged.connect(self._follow_soon)

    def close(self) -> None:
        self._soon.stop()
        self._map.canvas.extentsChanged.disconnect(self._follow_soon)
        self.clear()

    def clear(self) -> None:
        self._canvas.stopRendering()
        self._canvas.setLayers([])
        self.layer = None

    def show(self, display: str) -> bool:
        """Show the engine's display copy of an image, upright. Return False if QGIS cannot."""
        if not (layer := _layer(display)).isValid():
            return False
        self._canvas.setLayers([layer])
        self.layer, self._display, self._image.is_flipped = layer, display, False
        self._canvas.setRotation(0)
        self.zoom_out()
        return True

    def show_again(self) -> None:
        """Undo `clear`, and keep the view."""
        if self.layer is None and self._image.session.work is not None:
            self.layer = _layer(f"{self._display}.flipped.vrt" if self._image.is_flipped else self._display)
            self._canvas.setLayers([self.layer])
            self._canvas.refresh()

    def zoom_out(self) -> None:
        if self.layer is not None:
            box = self.layer.extent()
            self._canvas.setExtent(box.scaled(1.04))
            turn, view = cmath.rect(1, math.radians(self._canvas.rotation())), self._canvas.viewport()
            cos, sin = abs(turn.real), abs(turn.imag)
            across, down = cos * box.width() + sin * box.height(), sin * box.width() + cos * box.height()
            self._scale_to(1.04 * max(across / view.width(), down / view.height()))

    def _scale_to(self, units_per_pixel: float) -> None:
        self._canvas.zoomByFactor(units_per_pixel / self._canvas.mapUnitsPerPixel())

    def turn(self, degrees: float) -> None:
        self._canvas.setRotation((self._canvas.rotation() + degrees) % 360)
        self._canvas.refresh()

    def flip(self) -> None:
        """Mirror the view left to right. A canvas cannot, so rows are counted upwards, and it is turned."""
        centre, path = self._image.from_canvas(self._canvas.center()), self._display
        self._image.is_flipped = not self._image.is_flipped
        if self._image.is_flipped and not Path(path := f"{self._display}.flipped.vrt").exists():
            view = gdal.Translate(path, self._display, format="VRT")
            transform = view.GetGeoTransform()
            view.SetGeoTransform((0, transform[1], 0, 0, 0, -transform[5]))
            del view  # which writes it
        layer = _layer(path)
        self._canvas.setLayers([layer])
        self.layer = layer
        self._canvas.setRotation((180 - self._canvas.rotation()) % 360)
        if centre is not None:
            self._image.show(centre)

    def set_following(self, follows: bool) -> None:
        self._follows = follows
        self._follow_soon()

    def _follow_soon(self) -> None:
        if self._follows:
            self._soon.start(60)

    def _ask(self) -> None:
        view, work = self._map.canvas.viewport().rect(), self._image.session.settled
        to_map = self._map.canvas.getCoordinateTransform().toMapCoordinatesF
        steps = ((0, 0), (_STEP, 0), (0, _STEP))
        ground = [
            self._map.from_canvas(to_map(view.width() / 2 + x, view.height() / 2 + y)) for x, y in steps
        ]
        if work is not None and all(ground):
            self._engine.call("pixels_of", {"work": work, "ground": ground}, self._follow, latest=True)

    def _follow(self, reply: Record) -> None:
        pixels = reply.get("result")
        if not (pixels and all(pixels) and self._follows and self.layer is not None):
            return
        centre, right, below = (complex(*each) for each in pixels)
        if not (right := right - centre):
            return
        if (((below - centre) / right).imag < 0) != self._image.is_flipped:
            self.flip()
        heading = math.degrees(cmath.phase(right))
        self._canvas.setRotation((heading if self._image.is_flipped else -heading) % 360)
        self._scale_to(abs(right) / _STEP)
        self._image.show((centre.real, centre.imag))
