"""Convert coordinates."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsGeometry, QgsPoint, QgsProcessingException, QgsProcessingParameterFeatureSink

from ..compat import POINT_SOURCE, WKB_POINT, WKB_POINT_Z, crs_from, tr
from ..engine.child import Record
from .base import Algorithm
from .layers import features_of
from .run import Run


def _table_of(features: list[Any], run: Run) -> str:
    rows = []
    for feature in features:
        vertices = list(feature.geometry().vertices())
        if len(vertices) != 1:
            raise QgsProcessingException(tr("Feature {0} is not one point.").format(feature.id()))
        point = vertices[0]
        rows.append([feature.id(), point.x(), point.y(), *([point.z()] if point.is3D() else [])])
    heading = ["id", "x", "y", "z"][: len(rows[0]) if rows else 3]
    path = run.scratch / "points.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [heading, *rows]), "utf-8")
    return str(path)


class Coords(Algorithm):
    NAME = "coords"
    GROUP = "points"
    PAGE = "datums"

    def displayName(self) -> str:
        return tr("Convert coordinates")

    def shortHelpString(self) -> str:
        return tr(
            "Converts points between datums and grids, by an operation that you may pin, and names the "
            "operation and its accuracy in the log. The result has the fields new_x (east) and new_y.\n"
            "A CRS is a code such as EPSG:4326; gk42:7 or gk95:7 for a Gauss-Krüger zone; or soldner:riga. "
            "With plain gk42 or gk95, each point goes into its own zone. No layer can hold several zones, so "
            "the geometry then stays as it was.\n"
            "The points are a layer, whose fields are kept, or a table of id, x, y and optionally z."
        )

    def declare(self) -> None:
        self.source("INPUT", tr("Points, as a layer"), [POINT_SOURCE])
        self.file("TABLE", tr("Points, as a table"))
        self.text("FROM", tr("Their CRS, if not the layer's"))
        self.text("TO", tr("Target CRS"), optional=False)
        self.via(advanced=False)
        self.text("COLUMNS", tr("Columns, such as id,y,x"), advanced=True)
        self.add(QgsProcessingParameterFeatureSink("OUTPUT", tr("Converted"), POINT_SOURCE))

    def process(self, run: Run) -> tuple[Record, Record]:
        if run.has("INPUT") == run.has("TABLE"):
            raise QgsProcessingException(tr("Give the points either as a layer or as a table."))
        source, table = run.source("INPUT"), run.file("TABLE")
        features = [] if source is None else list(features_of(source))
        options = {
            "from": run.text("FROM") or (None if source is None else run.crs_of(source)),
            **run.texts("TO", "VIA", *(["COLUMNS"] if table else [])),
        }
        record = run.command("coords", [table or _table_of(features, run)], options)
        points, target = record.pop("points"), crs_from(record["to"])
        has_z = "z" in points[0]
        columns: dict[str, type] = {"new_x": float, "new_y": float, **({"new_z": float} if has_z else {})}
        values = [{"id": each["id"], **{name: each[name[-1]] for name in columns}} for each in points]
        if not re.fullmatch(r"gk\d\d(-3)?", record["to"]) and target.isValid():
            wkb = WKB_POINT_Z if has_z else WKB_POINT
            places = [QgsGeometry(QgsPoint(*(each[axis] for axis in "xyz"[: 2 + has_z]))) for each in points]
        elif source is None:
            wkb, target, places = WKB_POINT, crs_from(""), [QgsGeometry()] * len(points)
        else:
            wkb, target, places = source.wkbType(), source.sourceCrs(), [each.geometry() for each in features]
        if source is None:
            columns = {"id": str, **columns}
        output = run.fill("OUTPUT", columns, wkb, target, zip(places, values), source, features)
        return {"OUTPUT": output}, record
