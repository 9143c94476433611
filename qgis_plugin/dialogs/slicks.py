"""Finding slicks and their possible sources."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtWidgets import QLineEdit

from ..compat import POINT_LAYERS, POLYGON_LAYERS, tr
from ..engine.child import Record
from ..jobs import Job, add_on_top, release_file
from ..styles import style_outline, style_targets, style_tracks
from .job import Incomplete, JobDialog
from .layer_choice import layer_combo, raster_combo
from .output import file_widget, output_path

_STYLES = {"TRACKS": style_tracks, "SLICK": style_outline, "TARGETS": style_targets}


class SlicksDialog(JobDialog):
    ALGORITHM = "slicks"
    PAGE = "qgis#radar-and-slicks"

    def __init__(self, iface: Any) -> None:
        introduction = tr(
            "Finds dark patches that may be oil in a georeferenced radar image. With AIS, it names the ships "
            "near them and ranks the possible sources. The layers are saved beside the report."
        )
        super().__init__(iface, tr("Find slicks"), introduction, tr("Run"))
        self.raster, self.ais, self.time = (
            raster_combo(iface),
            file_widget("", saving=False),
            QLineEdit(),
        )
        self.time.setPlaceholderText(tr("as the image says; else in UTC, as 2024-05-01T06:00"))
        self.shoreline = layer_combo(POLYGON_LAYERS, tr("World shoreline (OpenStreetMap)"))
        self.objects = layer_combo(POINT_LAYERS, tr("Built-in (Black Sea)"))
        self.path = file_widget(tr("HTML files (*.html);;PDF files (*.pdf)"), saving=True)
        self.form.addRow(tr("Radar image"), self.raster)
        self.form.addRow(tr("AIS file"), self.ais)
        self.form.addRow(tr("Time"), self.time)
        self.form.addRow(tr("Land polygons"), self.shoreline)
        self.form.addRow(tr("Fixed objects"), self.objects)
        self.form.addRow(tr("Report"), self.path)
        self.raster.layerChanged.connect(self._suggest)
        self._suggest(self.raster.currentLayer())

    def _suggest(self, layer: Any) -> None:
        if layer is not None and (source := Path(layer.source())).is_file():
            self.path.setFilePath(str(source.with_name(f"{source.stem}-slicks.html")))

    def parameters(self) -> Record:
        if self.raster.currentLayer() is None:
            raise Incomplete(tr("Add the radar image to the project, and choose it here."))
        report = output_path(self.path, ".html")
        files = {name: str(report.with_name(f"{report.stem}-{name.lower()}.gpkg")) for name in _STYLES}
        self.confirm_replacing([str(report), *files.values()])
        for path in files.values():
            release_file(path)
        chosen = {"INPUT": self.raster, "SHORELINE": self.shoreline, "OBJECTS": self.objects}
        return {
            **{name: combo.currentLayer().id() for name, combo in chosen.items() if combo.currentLayer()},
            "AIS": self.ais.filePath().strip(),
            "TIME": self.time.text(),
            "REPORT": str(report),
            **files,
        }

    def deliver(self, job: Job) -> str:
        titles = {"TRACKS": tr("Tracks of possible sources"), "SLICK": tr("Slicks"), "TARGETS": tr("Targets")}
        for name, style in _STYLES.items():
            if (layer := QgsVectorLayer(job.outputs[name], titles[name], "ogr")).featureCount() > 0:
                style(layer)
                add_on_top(layer)
        lines = [
            tr("Candidate {0}: {1:.3g} km². {2}").format(number, slick["area_km2"], slick["verdict"])
            for number, slick in enumerate(job.record["slicks"], start=1)
        ]
        lines.append(
            tr("Radar cannot tell oil from algae.") if lines else tr("No candidate slick was found.")
        )
        return "".join(f"<p>{escape(line)}</p>" for line in lines)
