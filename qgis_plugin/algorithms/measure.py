"""Measure an oil slick."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingParameterFeatureSink, QgsProcessingParameterPoint

from ..compat import POINT_SOURCE, POLYGON_SOURCE, WKB_POINT, WKB_POLYGON, crs_from, tr
from ..engine.child import Record
from ..styles import style_outline, style_targets
from .base import Algorithm
from .run import Run

_COLUMNS = {"number": int, "kind": str, "name": str, "distance_m": float, "contrast_db": float}


class Measure(Algorithm):
    NAME = "measure"

    def displayName(self) -> str:
        return tr("Measure a slick")

    def shortHelpString(self) -> str:
        return tr(
            "Gives an oil slick's area, length and mass, and lists the ships and fixed objects near it.\n"
            "Draw the slick as polygons, or click a point in the dark patch to grow its outline from. Radar "
            "does not measure the film's thickness, so the mass rests on the value given here. Being near a "
            "slick does not prove that a ship spilt it."
        )

    def declare(self) -> None:
        self.raster("INPUT", tr("Georeferenced radar image"), optional=True)
        self.source("OUTLINE", tr("The slick, as polygons"), [POLYGON_SOURCE])
        self.add(QgsProcessingParameterPoint("SEED", tr("Or a point in the slick"), optional=True))
        self.source("OBJECTS", tr("Fixed objects"), [POINT_SOURCE])
        self.source("SHORELINE", tr("Land polygons"), [POLYGON_SOURCE])
        self.number("THICKNESS", tr("Thickness of the film, in µm"), 0.45)
        self.number("DENSITY", tr("Density of the oil, in t/m³"), 0.8, advanced=True)
        self.number("RADIUS", tr("List targets within this many km"), 15)
        self.via()
        self.report()
        self.destination("MAP", tr("Thematic map"), tr("PNG files (*.png);;PDF files (*.pdf)"))
        self.add(QgsProcessingParameterFeatureSink("SLICK", tr("Slick"), POLYGON_SOURCE, optional=True))
        self.add(QgsProcessingParameterFeatureSink("TARGETS", tr("Targets"), POINT_SOURCE, optional=True))
        self.figure("AREA_KM2", tr("Area, in km²"))
        self.figure("LENGTH_KM", tr("Length, in km"))
        self.figure("MASS_T", tr("Mass, in tonnes"))

    def process(self, run: Run) -> tuple[Record, Record]:
        outputs = {name: run.output(name) for name in ("REPORT", "MAP")}
        wgs84 = crs_from("EPSG:4326")
        options: Record = {
            **{name.lower(): run.vector(name) for name in ("OUTLINE", "OBJECTS", "SHORELINE")},
            **{name.lower(): run.number(name) for name in ("THICKNESS", "DENSITY", "RADIUS")},
            **{name.lower(): path for name, path in outputs.items()},
            **run.texts("VIA"),
            "overwrite": True,
        }
        if run.has("SEED"):
            seed = self.parameterAsPoint(run.parameters, "SEED", run.context, wgs84)
            options["seed"] = (seed.x(), seed.y())
        record = run.command("measure", [run.raster("INPUT")], options)
        rows = (
            (QgsGeometry.fromPointXY(QgsPointXY(target["longitude"], target["latitude"])), target)
            for target in record["targets"]
        )
        outputs["TARGETS"] = run.fill("TARGETS", _COLUMNS, WKB_POINT, wgs84, rows)
        run.style(outputs["TARGETS"], style_targets)
        parts: Iterable[tuple[Any, Record]] = (
            (QgsGeometry.fromPolygonXY([[QgsPointXY(*place) for place in ring] for ring in polygon]), {})
            for polygon in record["outline"]["coordinates"]
        )
        outputs["SLICK"] = run.fill("SLICK", {}, WKB_POLYGON, wgs84, parts)
        run.style(outputs["SLICK"], style_outline)
        figures = {name.upper(): record[name] for name in ("area_km2", "length_km", "mass_t")}
        return {**outputs, **figures}, record
