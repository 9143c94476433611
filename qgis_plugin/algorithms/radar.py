"""Georeference a radar scene."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingException, QgsProcessingOutputBoolean

from ..compat import POINT_SOURCE, POLYGON_SOURCE, tr
from ..engine.child import Record
from ..styles import stretch
from ..wording import plain
from .base import Algorithm, output_options
from .run import Run

POLARISATIONS = ("first", "vv", "hh", "vh", "hv")


class Radar(Algorithm):
    NAME = "radar"
    GROUP = "radar"
    PAGE = "radar"

    def displayName(self) -> str:
        return tr("Georeference radar scene")

    def shortHelpString(self) -> str:
        return tr(
            "Places a radar scene of the sea by its orbit, then by the shoreline, then by platforms "
            "and other "
            "fixed objects. A stage that cannot be trusted is rejected, and the one before it stands.\n"
            "The scene is a Sentinel-1 GRD product (its zip, or manifest.safe in its folder), or any raster "
            "with tie points or a rough position.\n"
            "Without a layer of land, the world shoreline of OpenStreetMap is used. Without a layer of fixed "
            "objects, the built-in ones of the Black Sea are."
        )

    def declare(self) -> None:
        self.file("INPUT", tr("Scene, as a file"))
        self.raster("LAYER", tr("Scene, as a layer"), optional=True)
        self.source("SHORELINE", tr("Land polygons"), [POLYGON_SOURCE])
        self.source("OBJECTS", tr("Fixed objects"), [POINT_SOURCE])
        self.flag("USE_SHORELINE", tr("Match the shoreline"), True, advanced=True)
        self.flag("USE_OBJECTS", tr("Match fixed objects"), True, advanced=True)
        self.choice("POLARISATION", tr("Polarisation"), POLARISATIONS, "first", advanced=True)
        self.file("ORBIT_FILE", tr("Precise orbit (.EOF)"), advanced=True)
        self.warped_output(tr("Georeferenced"))
        self.report()
        self.destination("MATCHES", tr("Matches, as control points"), tr("CSV files (*.csv)"))
        self.saved_model()
        self.figure("ERROR", tr("Predicted error, in metres"))
        self.addOutput(QgsProcessingOutputBoolean("REJECTED", tr("A stage was rejected")))

    def process(self, run: Run) -> tuple[Record, Record]:
        if run.has("INPUT") == run.has("LAYER"):
            raise QgsProcessingException(tr("Give the scene either as a file or as a layer."))
        outputs = {name: run.output(name) for name in ("OUTPUT", "REPORT", "MATCHES", "SAVED_MODEL")}
        polarisation = run.choice("POLARISATION")
        options = {
            "polarisation": None if polarisation == "first" else polarisation,
            "orbit-file": run.file("ORBIT_FILE"),
            "report": outputs["REPORT"],
            "save-points": outputs["MATCHES"],
            "save-model": outputs["SAVED_MODEL"],
            **output_options(run),
        }
        for name in ("SHORELINE", "OBJECTS"):
            used = run.flag(f"USE_{name}")
            options[name.lower() if used else f"no-{name.lower()}"] = run.vector(name) if used else True
        if run.flag("USE_SHORELINE") and not run.has("SHORELINE"):
            run.want_world_shoreline()
        record = run.command("radar", [run.file("INPUT") or run.raster("LAYER"), outputs["OUTPUT"]], options)
        for stage in record["stages"]:
            say = run.feedback.pushWarning if stage["status"] == "rejected" else run.feedback.pushInfo
            say(plain(f"{stage['name']} {stage['status']}: {stage['reason']}"))
        if not (record["matches"] and Path(outputs["MATCHES"] or "").is_file()):
            outputs["MATCHES"] = None
        run.style(outputs["OUTPUT"], stretch)
        rejected = any(stage["status"] == "rejected" for stage in record["stages"])
        return {**outputs, "ERROR": record["error_m"], "REJECTED": rejected}, record
