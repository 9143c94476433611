"""Georeferencing a radar scene."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from qgis.PyQt.QtWidgets import QComboBox

from ..algorithms.radar import POLARISATIONS
from ..compat import POINT_LAYERS, POLYGON_LAYERS, tr
from ..engine.child import Record
from ..jobs import Job, zoom_to
from ..styles import stretch
from ..wording import metres, plain
from .job import Incomplete, JobDialog
from .layer_choice import layer_combo
from .output import OutputFields, file_widget

_COLOURS = {"applied": "#2e7d32", "skipped": "gray", "rejected": "#d50000"}


def _stage_rows(stages: list[Record]) -> str:
    names = {"orbit": tr("Orbit or tie points"), "shoreline": tr("Shoreline"), "objects": tr("Objects")}
    statuses = {"applied": tr("applied"), "skipped": tr("skipped"), "rejected": tr("rejected")}
    rows = (
        f"<tr><td><b>{names[stage['name']]}</b></td>"
        f"<td style='color:{_COLOURS[stage['status']]}'><b>{statuses[stage['status']]}</b></td>"
        f"<td>{escape(plain(stage['reason']))}</td></tr>"
        for stage in stages
    )
    return f"<table cellpadding='3'>{''.join(rows)}</table>"


class RadarDialog(JobDialog):
    ALGORITHM = "radar"
    PAGE = "qgis#radar-and-slicks"

    def __init__(self, iface: Any, review: Callable[[str, str, str | None], None]) -> None:
        """`review` opens a scene, a file of its matches and its polarisation in the editor."""
        introduction = tr(
            "Places a scene by its orbit, the shoreline and fixed objects at sea. Choose a Sentinel-1 GRD "
            "product (its zip or manifest.safe), or any raster with tie points or a rough position."
        )
        super().__init__(iface, tr("Georeference radar scene"), introduction, tr("Run"))
        self.scene = file_widget(tr("All files (*);;Sentinel-1 (*.zip manifest.safe)"), saving=False)
        self.polarisation = QComboBox()
        for name in POLARISATIONS:
            self.polarisation.addItem(
                tr("The first: VV, HH, VH, HV") if name == "first" else name.upper(), name
            )
        self.shoreline = layer_combo(POLYGON_LAYERS, tr("World shoreline (OpenStreetMap)"))
        self.objects = layer_combo(POINT_LAYERS, tr("Built-in (Black Sea)"))
        self.form.addRow(tr("Scene"), self.scene)
        self.form.addRow(tr("Polarisation"), self.polarisation)
        self.form.addRow(tr("Land polygons"), self.shoreline)
        self.form.addRow(tr("Fixed objects"), self.objects)
        self.output = OutputFields(self, {}, tr("As the scene's, or WGS 84"))
        self.scene.fileChanged.connect(self.output.suggest)
        self._to_review: tuple[str, str, str | None] = ("", "", None)
        self.matches = self.button(tr("Review matches"), lambda: review(*self._to_review))

        self.after_success.append(self.matches)

    def parameters(self) -> Record:
        scene, polarisation = self.scene.filePath().strip(), self.polarisation.currentData()
        if not scene:
            raise Incomplete(tr("Choose the scene."))
        matches = self.output.beside("matches.csv")
        self._to_review = (scene, matches, None if polarisation == "first" else polarisation)
        layers = {"SHORELINE": self.shoreline.currentLayer(), "OBJECTS": self.objects.currentLayer()}
        return {
            "INPUT": scene,
            "POLARISATION": polarisation,
            "MATCHES": matches,
            **{name: layer.id() for name, layer in layers.items() if layer is not None},
            **self.output.parameters([matches]),
        }

    def recover(self) -> None:
        self.output.recover()

    def deliver(self, job: Job) -> str:
        job.feedback.warnings = [
            plain(warning) for warning in job.record["warnings"]
        ]  # the table has the rest
        zoom_to(self.iface, job.add_output(stretch))
        stages = job.record["stages"]
        self.matches.setVisible(bool(job.record["matches"]))

        error = (
            tr("Predicted error: {0}.")
            if job.record["matches"]
            else tr(
                "Nothing was matched, so the position is unchecked. Such scenes are usually about {0} off."
            )
        )
        added = tr("{0} is added to the project.").format(escape(Path(job.outputs["OUTPUT"]).name))
        return f"<p><b>{error.format(metres(job.outputs['ERROR']))}</b> {added}</p>{_stage_rows(stages)}"
