"""Finding points by matching the image to a raster layer, or to what the map shows."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsMapRendererParallelJob,
    QgsMapSettings,
    QgsProject,
)
from qgis.PyQt.QtGui import QColor

from ..algorithms.layers import raster_file
from ..compat import crs_from, crs_text, tr
from ..engine.child import Record
from .host import EditorHost
from .own_layers import is_own
from .session import MAP, Pair
from .work import Point, Work

_FINER = 3  # times the screen's resolution, at which the map is drawn for matching
_MOST_PIXELS = 3000


class Matching:
    """`layer_id` is that of the chosen reference, or "" for what the map shows."""

    def __init__(self, editor: EditorHost) -> None:
        self._editor, self._session = editor, editor.session
        self.layer_id = ""
        self._drawing: Any = None

    @property
    def is_drawing(self) -> bool:
        return self._drawing is not None and bool(self._drawing.isActive())

    def cancel(self) -> None:
        if self.is_drawing:
            self._drawing.finished.disconnect()
            self._drawing.cancel()
            self._editor.panel.show_progress(None)

    def find(self) -> None:
        if (work := self._session.work) is not None:
            self._ask("find_points", work, {"work": work.for_engine(), "image": work.path}, self._take)

    def snap(self) -> None:
        """Move the selected point's place on the map to where its surroundings match."""
        work, name = self._session.work, self._session.selected[0]
        if work is None:
            return

        def move(found: Record) -> None:
            if places := self._converted([found["ground"]], found["crs"], work.crs):
                self._session.move(name, MAP, places[0])
                self._editor.say(tr("Point {0} is snapped to the reference.").format(name))

        known = {**(self._session.settled or work.for_engine()), "points": work.for_engine()["points"]}
        if work.hand_corners():
            known["points"] = [*known["points"], {**vars(work.point(name)), "enabled": False}]
        self._ask(
            "snap_point", work, {"work": known, "name": name, "display": self._editor.preview.display}, move
        )

    def _ask(self, call: str, work: Work, arguments: Record, then: Callable[[Record], None]) -> None:
        def take(found: Record) -> None:
            now = self._session.work
            if now is not None and (now.path, now.crs) == (work.path, work.crs):
                then(found)

        def match(reference: str) -> None:
            self._editor.ask(call, {**arguments, "reference": reference}, take, self._editor.pictures)

        self.cancel()
        project, stem = QgsProject.instance(), Path(tempfile.mkdtemp(dir=self._editor.scratch)) / "the map"
        chosen = project.mapLayer(self.layer_id)
        layers = [chosen] if chosen else self._editor.map.canvas.layers()
        # A match to the image itself, or to an earlier result, would only confirm where it lies now.
        if not (layers := [layer for layer in layers if not is_own(layer, work)]):
            self._editor.warn(
                tr("There is nothing to match to. Add a georeferenced image or a web map first.")
            )
            return
        self._editor.panel.show_progress({"stage": tr("matching"), "fraction": 0})
        if chosen is not None and chosen.providerType() == "gdal":
            match(raster_file(chosen, stem, project))
        else:
            self._draw(layers, stem, match)

    def _draw(self, layers: list[Any], stem: Path, then: Callable[[str], None]) -> None:
        canvas = self._editor.map.canvas
        settings, size = QgsMapSettings(canvas.mapSettings()), canvas.mapSettings().outputSize()
        settings.setLayers(layers)
        settings.setRotation(0)
        settings.setDevicePixelRatio(1)
        settings.setOutputSize(size * min(_FINER, _MOST_PIXELS / max(size.width(), size.height())))
        settings.setExtent(canvas.extent())
        settings.setBackgroundColor(QColor(0, 0, 0, 0))
        self._drawing = job = QgsMapRendererParallelJob(settings)

        def on_drawn() -> None:
            box, crs = settings.visibleExtent(), crs_text(settings.destinationCrs())
            job.renderedImage().save(f"{stem}.png", "PNG", 90)
            bounds = (box.xMinimum(), box.yMaximum(), box.xMaximum(), box.yMinimum())
            gdal.Translate(f"{stem}.tif", f"{stem}.png", outputBounds=bounds, outputSRS=crs or None)
            then(f"{stem}.tif")

        job.finished.connect(on_drawn)
        job.start()

    def _converted(self, places: list[Any], source: str, target: str) -> list[Pair]:
        """QGIS converts, as it does clicks, so that a point lies on what it has drawn."""
        transform = QgsCoordinateTransform(crs_from(source), crs_from(target), QgsProject.instance())
        try:
            return [(each.x(), each.y()) for each in (transform.transform(*place) for place in places)]
        except QgsCsException:
            self._editor.warn(
                tr("The reference has no coordinates in the CRS of the points. Check that CRS.")
            )
            return []

    def _take(self, found: Record) -> None:
        work = self._session.work
        if work is None:
            return
        crs = work.crs if work.points else found["crs"]
        places = self._converted([(each["x"], each["y"]) for each in found["points"]], found["crs"], crs)
        taken = {point.id for point in work.points}
        names = (name for name in map("m{}".format, count(1)) if name not in taken)
        new = [
            Point(**{**each, "id": next(names), "x": x, "y": y})
            for each, (x, y) in zip(found["points"], places)
        ]
        if not new:
            return
        earlier = [point.id for point in work.controls]
        kept = work.changed(earlier, enabled=False)
        self._session.edit(replace(kept, crs=crs, points=(*kept.points, *new)))
        self._editor.say(
            tr("Found {0} points. Their errors are relative to the reference.").format(len(new)), 15
        )
        if earlier:
            self._editor.say(tr("The earlier points served as the start, and are now disabled."), 15)
