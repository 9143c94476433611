"""Assess accuracy."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsDistanceArea,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
)

from ..compat import LINE_SOURCE, POINT_SOURCE, WKB_LINE, crs_from, tr
from ..engine.child import Record
from ..styles import style_errors
from .base import Algorithm
from .point_layers import points_file
from .run import Run

_COLUMNS = {"id": str, "east_m": float, "north_m": float, "radial_m": float, "col": float, "row": float}


def _error_lines(points: list[Record], context: Any) -> Iterator[tuple[Any, Record]]:
    """Return a line from each point's true position to where the raster shows it."""
    ellipsoid = QgsDistanceArea()
    ellipsoid.setSourceCrs(crs_from("EPSG:4326"), context.transformContext())
    ellipsoid.setEllipsoid("EPSG:7030")
    for point in points:
        if point["longitude"] is None:  # a local grid
            yield QgsGeometry(), point
            continue
        true = QgsPointXY(point["longitude"], point["latitude"])
        azimuth = math.atan2(point["east_m"], point["north_m"])
        shown = ellipsoid.computeSpheroidProject(true, point["radial_m"], azimuth)
        yield QgsGeometry.fromPolylineXY([true, shown]), point


class Assess(Algorithm):
    NAME = "assess"
    PAGE = "accuracy"

    def displayName(self) -> str:
        return tr("Assess accuracy")

    def shortHelpString(self) -> str:
        return tr(
            "Measures a georeferenced raster, from any program, against checkpoints that had no part in "
            "placing it. It writes the accuracy report and a layer of error vectors.\n"
            "The checkpoints are lines drawn from each place in the raster to its true position; or points "
            "at the true positions with the fields col and row; or a file of control points. In a radar "
            "image, platforms and other fixed objects can be found automatically from their points alone."
        )

    def declare(self) -> None:
        self.raster("INPUT", tr("Georeferenced raster"))
        self.source("CHECKPOINTS", tr("Checkpoints, as a layer"), [POINT_SOURCE, LINE_SOURCE])
        self.flag("FIND", tr("Find the points as objects in a radar image"))
        self.file("CHECKPOINTS_FILE", tr("Checkpoints, as a file"))
        self.number("ACCURACY", tr("Standard error of the checkpoints, in metres"), advanced=True)
        self.via()
        self.report()
        self.sink("ERRORS", tr("Errors"), LINE_SOURCE)
        self.figure("RMSE", tr("Radial RMSE, in metres"))

    def process(self, run: Run) -> tuple[Record, Record]:
        if run.has("CHECKPOINTS") == run.has("CHECKPOINTS_FILE"):
            raise QgsProcessingException(tr("Give the checkpoints either as a layer or as a file."))
        raster, report = run.raster("INPUT") or "", run.output("REPORT")
        options = {"report": report, "checkpoint-accuracy": run.number("ACCURACY"), "overwrite": True}
        options.update(run.texts("VIA"))
        if run.flag("FIND"):
            options["objects"] = run.file("CHECKPOINTS_FILE") or run.vector("CHECKPOINTS")
        else:
            options["check"] = run.file("CHECKPOINTS_FILE") or points_file(run, "CHECKPOINTS", raster)
        record = run.command("assess", [raster], options)
        lines = _error_lines(record["points"], run.context)
        errors = run.fill("ERRORS", _COLUMNS, WKB_LINE, crs_from("EPSG:4326"), lines)
        run.style(errors, style_errors)
        return {"REPORT": report, "ERRORS": errors, "RMSE": record["rmse_m"]}, record
