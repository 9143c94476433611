"""Convert control points."""

from __future__ import annotations

from ..choices import POINT_FILE_FILTERS
from ..compat import tr
from ..engine.child import Record
from .base import Algorithm
from .run import Run


class ConvertPoints(Algorithm):
    NAME = "points"
    GROUP = "points"
    PAGE = "point-formats"

    def displayName(self) -> str:
        return tr("Convert points")

    def shortHelpString(self) -> str:
        return tr(
            "Reads control points from QGIS, ArcGIS, ENVI, OziExplorer, MapInfo, Global Mapper, GDAL, Map "
            "Warper, IIIF, or a table in CSV or Excel, checks them, and writes them in the format that the "
            "output's name asks for. The log says which conventions were taken, and what the new format "
            "cannot keep.\n"
            "Give the image if the points were picked on a raster that was georeferenced already."
        )

    def declare(self) -> None:
        self.file("INPUT", tr("Control points"), optional=False)
        self.raster("IMAGE", tr("The image that they were picked on"), optional=True)
        self.crs("POINTS_CRS", tr("CRS of the points, if no file names it"))
        self.reading()
        self.crs("CRS", tr("Convert them to this CRS"))
        self.via()
        self.destination("OUTPUT", tr("Converted points"), POINT_FILE_FILTERS, optional=False)

    def process(self, run: Run) -> tuple[Record, Record]:
        output = run.output("OUTPUT")
        options = {
            "image": run.raster("IMAGE"),
            "points-crs": run.crs("POINTS_CRS"),
            "crs": run.crs("CRS"),
            "overwrite": True,
            **run.texts("COLUMNS", "MAP", "VIA"),
        }
        record = run.command("points", [run.file("INPUT"), output], options)
        run.feedback.pushInfo(
            tr("Read as {0}: {1}.").format(record["format"], "; ".join(record["conventions"]))
        )
        return {"OUTPUT": output}, record
