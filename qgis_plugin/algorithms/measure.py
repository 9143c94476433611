"""Find and measure oil slicks."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingParameterPoint

from ..compat import LINE_SOURCE, POINT_SOURCE, POLYGON_SOURCE, WKB_LINE, WKB_POINT, WKB_POLYGON, crs_from, tr
from ..engine.child import Record
from ..styles import style_outline, style_targets, style_tracks
from .base import Algorithm
from .run import Run

_TARGET = {"number": int, "kind": str, "name": str, "distance_m": float, "contrast_db": float}
_TARGET |= {
    "error_m": float,
    "mmsi": int,
    "ais": str,
    "slick": int,
    "source_score": float,
    "source_reason": str,
}
_SLICK = {
    "number": int,
    "score": float,
    "reason": str,
    "area_km2": float,
    "length_km": float,
    "mass_t": float,
}
_SLICK |= {"verdict": str}
_TRACK = {"name": str, "mmsi": int, "rank": int, "slick": int}


def _line(places: list[Any]) -> list[Any]:
    return [QgsPointXY(*place) for place in places]


class _SlickAlgorithm(Algorithm):
    """What measuring one slick and finding all have in common."""

    def declare_shared(self) -> None:
        self.source("OBJECTS", tr("Fixed objects"), [POINT_SOURCE])
        self.source("SHORELINE", tr("Land polygons"), [POLYGON_SOURCE])
        self.file("AIS", tr("AIS: a table or NMEA log, which may be zipped"))
        self.text("TIME", tr("Time of the image in UTC, if it does not say, as 2024-05-01T06:00"))
        self.number("THICKNESS", tr("Thickness of the film, in µm"), 0.45)
        self.number("DENSITY", tr("Density of the oil, in t/m³"), 0.8, advanced=True)
        self.number("RADIUS", tr("List targets within this many km"), 15)
        self.via()
        self.report()
        self.destination("MAP", tr("Thematic map"), tr("PNG files (*.png);;PDF files (*.pdf)"))
        self.sink("SLICK", tr("Slick"), POLYGON_SOURCE)
        self.sink("TARGETS", tr("Targets"), POINT_SOURCE)
        self.sink("TRACKS", tr("Tracks of possible sources"), LINE_SOURCE)

    def run_command(self, run: Run, image: str | None, options: Record) -> tuple[Record, Record]:
        outputs = {name: run.output(name) for name in ("REPORT", "MAP")}
        features = str(run.scratch / "features.geojson")
        options = {
            **{name.lower(): run.vector(name) for name in ("OBJECTS", "SHORELINE")},
            **{name.lower(): run.number(name) for name in ("THICKNESS", "DENSITY", "RADIUS")},
            **run.texts("VIA", "TIME"),
            "ais": run.file("AIS"),
            "map": outputs["MAP"],
            "report": [outputs["REPORT"], features],
            "overwrite": True,
            **options,
        }
        if image and not run.has("SHORELINE"):
            run.want_world_shoreline()
        record = run.command(self.NAME, [image], options)
        outlines, targets = [], []
        for number, slick in enumerate(record.get("slicks", [record]), start=1):
            for polygon in slick["outline"]["coordinates"]:
                outlines.append(
                    (QgsGeometry.fromPolygonXY([*map(_line, polygon)]), {**slick, "number": number})
                )
            sources = {each["target"]: each for each in slick["sources"]}
            for target in slick["targets"]:
                own = {f"source_{key}": value for key, value in sources.get(target["number"], {}).items()}
                place = QgsGeometry.fromPointXY(QgsPointXY(target["longitude"], target["latitude"]))
                targets.append((place, {**target, **own, "slick": number}))
        tracks = [
            (QgsGeometry.fromPolylineXY(_line(part)), each["properties"])
            for each in json.loads(Path(features).read_bytes())["features"]
            if each["properties"]["kind"] == "track"
            for part in each["geometry"]["coordinates"]
        ]
        for name, columns, kind, rows, style in (
            ("SLICK", _SLICK, WKB_POLYGON, outlines, style_outline),
            ("TARGETS", _TARGET, WKB_POINT, targets, style_targets),
            ("TRACKS", _TRACK, WKB_LINE, tracks, style_tracks),
        ):
            outputs[name] = run.fill(name, columns, kind, crs_from("EPSG:4326"), rows)
            run.style(outputs[name], style)
        return outputs, record


class Slicks(_SlickAlgorithm):
    NAME = "slicks"
    GROUP = "radar"
    PAGE = "slicks"

    def displayName(self) -> str:
        return tr("Find slicks and their sources")

    def shortHelpString(self) -> str:
        return tr(
            "Finds the dark patches of a radar scene that may be oil, and measures them. With AIS it names "
            "the ships near them, and ranks what may have left each one.\n"
            "Radar cannot tell oil from algae, so the patches are candidates. A source is a lead, not proof."
        )

    def declare(self) -> None:
        self.raster("INPUT", tr("Georeferenced radar image"))
        self.declare_shared()
        self.figure("COUNT", tr("Number of candidates"))

    def process(self, run: Run) -> tuple[Record, Record]:
        outputs, record = self.run_command(run, run.raster("INPUT"), {})
        return {**outputs, "COUNT": len(record["slicks"])}, record


class Measure(_SlickAlgorithm):
    NAME = "measure"
    GROUP = "radar"
    PAGE = "slicks"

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
        self.declare_shared()
        self.figure("AREA_KM2", tr("Area, in km²"))
        self.figure("LENGTH_KM", tr("Length, in km"))
        self.figure("MASS_T", tr("Mass, in tonnes"))

    def process(self, run: Run) -> tuple[Record, Record]:
        options: Record = {"outline": run.vector("OUTLINE")}
        if run.has("SEED"):
            seed = self.parameterAsPoint(run.parameters, "SEED", run.context, crs_from("EPSG:4326"))
            options["seed"] = (seed.x(), seed.y())
        outputs, record = self.run_command(run, run.raster("INPUT"), options)
        figures = {name.upper(): record[name] for name in ("area_km2", "length_km", "mass_t")}
        return {**outputs, **figures}, record
