"""Georeference with control points."""

from __future__ import annotations

import json
from pathlib import Path

from qgis.core import QgsProcessingException, QgsProcessingParameterString

from ..choices import MODELS
from ..compat import HIDDEN, LINE_SOURCE, POINT_SOURCE, POLYGON_SOURCE, tr
from ..engine.child import Record
from .base import Algorithm, output_options
from .point_layers import points_file
from .run import Run


class Georeference(Algorithm):
    NAME = "georeference"

    def displayName(self) -> str:
        return tr("Georeference")

    def shortHelpString(self) -> str:
        return tr(
            "Fits a model to control points, and resamples the image once onto a map grid.\n"
            "The points come from a file in any format that georef reads, or from a layer: points at "
            "the true "
            "positions with the fields col and row, or lines drawn from each place in a roughly "
            "placed raster "
            "to its true position. With neither, the image's own points are used.\n"
            "The model “auto” bends only as far as the points show. The left-out RMSE is "
            "the figure to quote; the residuals' own RMSE is usually too small."
        )

    def declare(self) -> None:
        self.raster("INPUT", tr("Image"))
        self.file("POINTS", tr("Control points, as a file"))
        self.source("POINTS_LAYER", tr("Control points, as a layer"), [POINT_SOURCE, LINE_SOURCE])
        self.crs("POINTS_CRS", tr("CRS of the points, if no file names it"))
        self.choice("MODEL", tr("Model"), MODELS, "auto")
        self.flag("ROBUST", tr("Leave out blunders"))
        self.text("FIT_CRS", tr("Fit in this CRS, or in a “local” plane"), advanced=True)
        self.source("CUTLINE", tr("Keep only what lies inside these polygons"), [POLYGON_SOURCE])
        self.reading()
        editor_work = QgsProcessingParameterString("WORK", optional=True)
        editor_work.setFlags(editor_work.flags() | HIDDEN)
        self.add(editor_work)
        self.warped_output(tr("Georeferenced"))
        self.report()
        self.saved_model()
        self.destination("SAVED_POINTS", tr("Saved points"), tr("CSV files (*.csv)"))
        self.flag(
            "WORLD_FILE", tr("Resample nothing: only write a world file beside the image"), advanced=True
        )
        for name, label in (("TITLE", tr("Title of the report")), ("AUTHOR", tr("Author of the report"))):
            self.text(name, label, advanced=True)
        self.figure("RMSE", tr("Left-out RMSE, in metres"))

    def process(self, run: Run) -> tuple[Record, Record]:
        if run.has("POINTS") and run.has("POINTS_LAYER"):
            raise QgsProcessingException(tr("Give the control points as a file or as a layer, not both."))
        work = json.loads(
            run.text("WORK") or "null"
        )  # the editor's, whose image need not be opened as a layer
        image = work["path"] if work else run.raster("INPUT") or ""
        outputs = {name: run.output(name) for name in ("OUTPUT", "REPORT", "SAVED_MODEL", "SAVED_POINTS")}
        points, saved = run.file("POINTS") or points_file(run, "POINTS_LAYER", image), outputs["SAVED_POINTS"]
        cutline, cutline_crs = run.vector("CUTLINE"), None
        if work:
            points, saved = saved or str(run.scratch / "points.csv"), None
            run.call("save_points", work=work, path=points, image=image)
            if work["mask"]:
                cutline, cutline_crs = str(run.scratch / "collar.geojson"), work["mask"]["crs"]
                Path(cutline).write_text(json.dumps(work["mask"]["geometry"]))
        options: Record = {
            "points": points,
            "save-points": saved,
            "points-crs": None if run.has("POINTS_LAYER") else run.crs("POINTS_CRS"),
            "model": None if run.choice("MODEL") == "auto" else run.choice("MODEL"),  # a file may ask for one
            "robust": run.flag("ROBUST"),
            "fit-crs": run.text("FIT_CRS"),
            "cutline": cutline,
            "cutline-crs": cutline_crs,
            **run.texts("COLUMNS", "MAP"),
            "report": outputs["REPORT"],
            "save-model": outputs["SAVED_MODEL"],
        }
        if outputs["REPORT"]:
            options.update(run.texts("TITLE", "AUTHOR"))
        if run.flag("WORLD_FILE"):
            options.update(
                {"world-file-only": True, "crs": run.crs("CRS"), "overwrite": True, **run.texts("VIA")}
            )
            record, outputs["OUTPUT"] = run.command("warp", [image], options), image
        else:
            record = run.command("warp", [image, outputs["OUTPUT"]], {**options, **output_options(run)})
        left_out = record["fit"]["loo_rmse"]
        return {**outputs, "RMSE": left_out and left_out["metres"]}, record


class Match(Algorithm):
    NAME = "match"
    PAGE = "matching"

    def displayName(self) -> str:
        return tr("Georeference by matching")

    def shortHelpString(self) -> str:
        return tr(
            "Finds control points by itself, by matching the image to a georeferenced raster of the same "
            "ground. The two may be of different kinds, such as a map and a photograph.\n"
            "The search starts from the image's own georeference, from a few rough points, or from nothing. "
            "A match that cannot be trusted is refused. All errors are relative to the reference."
        )

    def declare(self) -> None:
        self.raster("INPUT", tr("Image"))
        self.raster("REFERENCE", tr("Reference"))
        self.file("POINTS", tr("Rough points to start from"), advanced=True)
        self.number("SRC_RES", tr("Size of the image's pixels, in metres, if known"), advanced=True)
        self.choice("MODEL", tr("Model"), MODELS, "auto")
        self.warped_output(tr("Georeferenced"))
        self.report()
        self.saved_model()
        self.destination("SAVED_POINTS", tr("Saved points"), tr("CSV files (*.csv)"))
        self.figure("RMSE", tr("Left-out RMSE, in metres"))

    def process(self, run: Run) -> tuple[Record, Record]:
        outputs = {name: run.output(name) for name in ("OUTPUT", "REPORT", "SAVED_MODEL", "SAVED_POINTS")}
        options = {
            "reference": run.raster("REFERENCE"),
            "points": run.file("POINTS"),
            "src-res": run.number("SRC_RES"),
            "model": None if run.choice("MODEL") == "auto" else run.choice("MODEL"),
            "report": outputs["REPORT"],
            "save-model": outputs["SAVED_MODEL"],
            "save-points": outputs["SAVED_POINTS"],
            **output_options(run),
        }
        record = run.command("warp", [run.raster("INPUT"), outputs["OUTPUT"]], options)
        left_out = record["fit"]["loo_rmse"]
        return {**outputs, "RMSE": left_out and left_out["metres"]}, record
