"""Georeference a vector layer."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingParameterVectorDestination,
)
from qgis.PyQt.QtGui import QTransform

from ..choices import MODELS
from ..compat import LINE_SOURCE, POINT_SOURCE, POLYGON_SOURCE, tr
from ..engine.child import Record
from . import layers
from .base import Algorithm
from .run import Run

_PIXELS = 4000  # across the lines' starts, in the image that the engine takes the layer to lie on


class Vectors(Algorithm):
    NAME = "vectors"
    PAGE = "vectors"

    def displayName(self) -> str:
        return tr("Georeference a vector layer")

    def shortHelpString(self) -> str:
        return tr(
            "Moves a layer that is in the wrong place, such as a CAD drawing, to its true place.\n"
            "Give lines, each drawn from a place in the layer to its true position. Or, for a layer that was "
            "digitised on an image, give that image and its control points."
        )

    def declare(self) -> None:
        self.source("INPUT", tr("Vector layer"), [POINT_SOURCE, LINE_SOURCE, POLYGON_SOURCE], optional=False)
        self.source("LINES", tr("Lines from the layer to the true positions"), [LINE_SOURCE])
        self.raster("IMAGE", tr("Or the image that it was digitised on"), optional=True)
        self.file("POINTS", tr("And that image's control points"))
        self.choice("MODEL", tr("Model"), MODELS, "auto")
        self.crs("CRS", tr("Output CRS"))
        self.via()
        self.add(QgsProcessingParameterVectorDestination("OUTPUT", tr("Georeferenced")))
        self.figure("RMSE", tr("Left-out RMSE, in metres"))

    def process(self, run: Run) -> tuple[Record, Record]:
        if run.has("LINES") == run.has("POINTS"):
            raise QgsProcessingException(tr("Give either lines, or a file of control points."))
        options = {
            "points": run.file("POINTS"),
            "image": run.raster("IMAGE"),
            "model": None if run.choice("MODEL") == "auto" else run.choice("MODEL"),
            "crs": run.crs("CRS"),
            "overwrite": True,
            **run.texts("VIA"),
        }
        to_image = None
        if run.has("LINES"):
            crs, (points, to_image) = run.crs_of(run.source("LINES")), self._points(run)
            options.update({"points": points, "points-crs": crs, "frame": "qgis", "image": None})
        source = layers.vector_file(
            run.source("INPUT"), run.scratch / "layer", run.context, run.feedback, to_image
        )
        record = run.command("vectors", [source, run.output("OUTPUT")], options)
        left_out = record["fit"]["loo_rmse"]
        return {"OUTPUT": run.output("OUTPUT"), "RMSE": left_out and left_out["metres"]}, record

    def _points(self, run: Run) -> tuple[str, Any]:
        """Write the lines as control points. Return their file, and the way from the layer to col and -row.

        The layer's own x and y will not do as pixels: rows that are all negative would be read as a mistake
        and mirrored, and tolerances in pixels would depend on the layer's unit.
        """
        lines = [list(each.geometry().vertices()) for each in layers.features_of(run.source("LINES"))]
        lines = [ends for ends in lines if ends]
        starts = _in_layer([QgsPointXY(ends[0]) for ends in lines], run)
        box = QgsGeometry.fromMultiPointXY(starts).boundingBox()
        if not (size := max(box.width(), box.height())) > 0:
            raise QgsProcessingException(tr("Draw at least two lines, from different places in the layer."))
        scale = _PIXELS / size
        to_image = QTransform(scale, 0, 0, scale, -scale * box.xMinimum(), -scale * box.yMaximum())
        rows = ["col,row,x,y"]
        for start, ends in zip(starts, lines):
            col, up = to_image.map(start.x(), start.y())
            rows.append(f"{col!r},{-up!r},{ends[-1].x()!r},{ends[-1].y()!r}")
        path = Path(run.scratch) / "lines.csv"
        path.write_text("\n".join(rows), "utf-8")
        return str(path), to_image


def _in_layer(starts: list[Any], run: Run) -> list[Any]:
    """Return the lines' starts in the layer's own x and y."""
    layer, crs, project = run.source("INPUT"), run.source("LINES").sourceCrs(), run.context.project()
    # A layer without a CRS is drawn in the map's. That may have changed since, so the nearer one is taken.
    systems = [layer.sourceCrs()]
    if not systems[0].isValid() and project is not None:
        systems.append(project.crs())
    readings = []
    for system in systems:
        transform = QgsCoordinateTransform(crs, system, run.context.transformContext())
        with suppress(QgsCsException):
            readings.append([transform.transform(start) for start in starts])
    if not readings:
        raise QgsProcessingException(tr("The lines start where the layer's CRS has no coordinates."))
    middle = layer.sourceExtent().center()
    return min(readings, key=lambda places: sum(middle.distance(place) for place in places))
