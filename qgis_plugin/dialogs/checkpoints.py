"""Clicking checkpoints: each is a line from a place in a raster to its true position."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsPointLocator,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.gui import QgsMapTool, QgsSnapIndicator, QgsVertexMarker
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, pyqtSignal

from ..compat import WKB_LINE, field, tr
from ..jobs import add_on_top
from ..styles import style_checkpoints
from .job import Incomplete


def checkpoint_layer(raster: Any, path: Path) -> Any:
    """Return the project's layer of the file at `path`, which is made if need be."""
    project = QgsProject.instance()
    for layer in project.mapLayers().values():
        if Path(layer.source().partition("|")[0]) == path:
            return layer
    if not path.exists():
        fields, options = QgsFields(), QgsVectorFileWriter.SaveVectorOptions()
        fields.append(field("name", str))
        options.driverName = "GPKG"
        crs = project.crs() if project.crs().isValid() else raster.crs()
        QgsVectorFileWriter.create(str(path), fields, WKB_LINE, crs, project.transformContext(), options)
    layer = QgsVectorLayer(str(path), path.stem, "ogr")
    if not layer.isValid():
        raise Incomplete(tr("{0} cannot be written. Choose another folder for the report.").format(path))
    style_checkpoints(layer)
    return add_on_top(layer)


class CheckpointTool(QgsMapTool):
    """The raster is hidden between the two clicks, so that the second is on the reference. A drag pans."""

    stepped = pyqtSignal(str)

    def __init__(self, canvas: Any, raster: Any, lines: Any) -> None:
        super().__init__(canvas)
        self._raster_id, self._lines = raster.id(), lines
        self._start: Any = None
        self._pressed: Any = None
        self._is_panning = False
        self._snap, self._marker = QgsSnapIndicator(canvas), QgsVertexMarker(canvas)
        self._marker.setPenWidth(2)
        self.setCursor(Qt.CursorShape.CrossCursor)

    def activate(self) -> None:
        super().activate()
        self._step(None)

    def deactivate(self) -> None:
        self._step(None)
        self._snap.setMatch(QgsPointLocator.Match())
        super().deactivate()

    def release(self) -> None:
        self.canvas().unsetMapTool(self)
        self.canvas().scene().removeItem(self._marker)
        del self._snap

    def canvasPressEvent(self, event: Any) -> None:
        self._pressed = event.pixelPoint() if event.button() == Qt.MouseButton.LeftButton else None

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed is not None and (event.pixelPoint() - self._pressed).manhattanLength() > 4:
            self._is_panning = True
        if self._is_panning:
            self.canvas().panAction(event)
            return
        if self._start is not None:
            event.snapPoint()
        self._snap.setMatch(event.mapPointMatch())

    def canvasReleaseEvent(self, event: Any) -> None:
        was_panning, self._is_panning, self._pressed = self._is_panning, False, None
        if was_panning:
            self.canvas().panActionEnd(event.pixelPoint())
        elif event.button() != Qt.MouseButton.LeftButton or sip.isdeleted(self._lines):
            self._step(None)
        elif self._start is None:
            self._step(event.mapPoint())
        else:
            line, shown = (
                QgsGeometry.fromPolylineXY([self._start, event.snapPoint()]),
                self.canvas().mapSettings(),
            )
            line.transform(
                QgsCoordinateTransform(shown.destinationCrs(), self._lines.crs(), QgsProject.instance())
            )
            feature = QgsFeature(self._lines.fields())
            feature.setGeometry(line)
            feature["name"] = str(self._lines.featureCount() + 1)
            self._lines.dataProvider().addFeatures([feature])
            self._lines.triggerRepaint()
            self._step(None)

    def _step(self, start: Any) -> None:
        self._start = start
        self._marker.setVisible(start is not None)
        if start is not None:
            self._marker.setCenter(start)
        if node := QgsProject.instance().layerTreeRoot().findLayer(self._raster_id):
            node.setItemVisibilityChecked(start is None)
        self.stepped.emit(
            tr("Click a sharp place in the raster. Press Run when you have enough; 20 or more are best.")
            if start is None
            else tr("Now click its true position on the reference. A right click cancels.")
        )
