"""Georeference a vector layer."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsCoordinateTransform, QgsProcessingException, QgsProcessingParameterVectorDestination

from ..choices import MODELS
from ..compat import LINE_SOURCE, POINT_SOURCE, POLYGON_SOURCE, tr
from ..engine.child import Record
from . import layers
from .base import Algorithm
from .run import Run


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
        if run.has("LINES"):
            crs = run.crs_of(run.source("LINES"))
            options.update({"points": self._points(run), "points-crs": crs, "frame": "qgis", "image": None})
        source = layers.vector_file(run.source("INPUT"), run.scratch / "layer", run.context, run.feedback)
        record = run.command("vectors", [source, run.output("OUTPUT")], options)
        left_out = record["fit"]["loo_rmse"]
        return {"OUTPUT": run.output("OUTPUT"), "RMSE": left_out and left_out["metres"]}, record

    def _points(self, run: Run) -> str:
        """Write the lines as control points, whose col and -row are the layer's own x and y."""
        lines, rows = run.source("LINES"), ["col,row,x,y"]
        to_layer = QgsCoordinateTransform(
            lines.sourceCrs(), run.source("INPUT").sourceCrs(), run.context.transformContext()
        )
        for feature in layers.features_of(lines):
            if ends := list(feature.geometry().vertices()):
                start = to_layer.transform(ends[0].x(), ends[0].y())
                rows.append(f"{start.x()!r},{-start.y()!r},{ends[-1].x()!r},{ends[-1].y()!r}")
        path = Path(run.scratch) / "lines.csv"
        path.write_text("\n".join(rows), "utf-8")
        return str(path)
