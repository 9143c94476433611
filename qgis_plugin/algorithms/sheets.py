"""Map sheets of the Soviet series."""

from __future__ import annotations

from qgis.core import (
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterPoint,
    QgsRectangle,
)

from ..compat import POLYGON_SOURCE, WKB_POLYGON, crs_from, tr
from ..engine.child import Record
from .base import Algorithm, output_options
from .run import Run

_PULKOVO_1942 = "EPSG:4284"


class SheetOutline(Algorithm):
    NAME = "sheet"
    GROUP = "points"
    PAGE = "map-sheets"

    def displayName(self) -> str:
        return tr("Find a map sheet")

    def shortHelpString(self) -> str:
        return tr(
            "Draws the outline of a Soviet-style map sheet, from 1:1,000,000 to 1:2,000, on Pulkovo 1942. "
            "Give its name, such as O-37-122 or K-38-24-Г-в, or a position and a scale to learn the name."
        )

    def declare(self) -> None:
        self.text("NAME", tr("Sheet name"))
        self.add(QgsProcessingParameterPoint("AT", tr("Or a position"), optional=True))
        self.text("SCALE", tr("Scale, such as 50000"))
        self.add(QgsProcessingParameterFeatureSink("OUTPUT", tr("Sheet"), POLYGON_SOURCE, optional=True))
        self.addOutput(QgsProcessingOutputString("SHEET", tr("Sheet name")))

    def process(self, run: Run) -> tuple[Record, Record]:
        if run.has("NAME") == run.has("AT"):
            raise QgsProcessingException(tr("Give either a sheet's name or a position."))
        options = run.texts("SCALE")
        if run.has("AT"):
            place = self.parameterAsPoint(run.parameters, "AT", run.context, crs_from("EPSG:4326"))
            options.update(at=f"{place.x():.9f}; {place.y():.9f}", crs="EPSG:4326")
        record = run.command("sheet", [run.text("NAME")], options)
        outline = QgsGeometry.fromRect(QgsRectangle(*record["bounds"])).densifyByCount(30)
        columns = {"name": str, "scale": int, "zone": int}
        output = run.fill("OUTPUT", columns, WKB_POLYGON, crs_from(_PULKOVO_1942), [(outline, record)])
        return {"OUTPUT": output, "SHEET": record["name"]}, record


class GeoreferenceSheet(Algorithm):
    NAME = "georeferencesheet"
    PAGE = "map-sheets"

    def displayName(self) -> str:
        return tr("Georeference a map sheet by its name")

    def shortHelpString(self) -> str:
        return tr(
            "Finds the inner frame of a scanned Soviet-style sheet, and places the scan in the sheet's own "
            "Gauss-Krüger zone on Pulkovo 1942. With the collar trimmed, neighbours join. A frame that does "
            "not fit the sheet's shape is refused.\n"
            "Without a name, the file's name is taken, so a whole folder runs in batch mode."
        )

    def declare(self) -> None:
        self.raster("INPUT", tr("Scan"))
        self.text("NAME", tr("Sheet name"))
        self.flag("TRIM", tr("Trim the collar"), True)
        self.warped_output(tr("Georeferenced"))

    def process(self, run: Run) -> tuple[Record, Record]:
        output = run.output("OUTPUT")
        options = {"sheet": run.text("NAME") or "auto", "trim": run.flag("TRIM"), **output_options(run)}
        return {"OUTPUT": output}, run.command("warp", [run.raster("INPUT"), output], options)
