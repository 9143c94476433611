"""Assessing a raster's accuracy."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from itertools import product
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QRect
from qgis.PyQt.QtWidgets import QCheckBox

from ..compat import LINE_LAYERS, POINT_LAYERS, tr
from ..engine.child import Record
from ..jobs import Job, add_on_top, release_file
from ..styles import style_errors
from ..wording import metres
from .checkpoints import CheckpointTool, checkpoint_layer
from .job import Incomplete, JobDialog
from .layer_choice import layer_combo, raster_combo
from .output import file_widget, output_path


class AssessDialog(JobDialog):
    ALGORITHM = "assess"
    PAGE = "qgis#assessing-accuracy"

    def __init__(self, iface: Any, hide_preview: Callable[[], None]) -> None:
        """`hide_preview` takes the editor's picture off the map, where it would pass for the reference."""
        introduction = tr(
            "Measures a raster against checkpoints that had no part in placing it. Click them on the map, "
            "or choose a layer: lines from places in the raster to their true positions, or points at the "
            "true positions with the fields col and row."
        )
        super().__init__(iface, tr("Assess accuracy"), introduction, tr("Run"))
        self.raster, self.checkpoints = raster_combo(iface), layer_combo(POINT_LAYERS | LINE_LAYERS)
        self.find = QCheckBox(tr("The points are fixed objects: find them in the radar image"))
        self.path = file_widget(tr("HTML files (*.html);;PDF files (*.pdf)"), saving=True)
        self.form.addRow(tr("Raster"), self.raster)
        self.form.addRow(tr("Checkpoints"), self.checkpoints)
        self.form.addRow("", self.find)
        self.form.addRow(tr("Report"), self.path)
        self.clicking = self.button(tr("Click checkpoints"), self._click)
        self._tool: Any = None
        self._hide_preview = hide_preview
        self.raster.layerChanged.connect(self._suggest)
        self._suggest(self.raster.currentLayer())

    def _suggest(self, layer: Any) -> None:
        if layer is not None and (source := Path(layer.source())).is_file():
            self.path.setFilePath(str(source.with_name(f"{source.stem}-accuracy.html")))

    def _click(self) -> None:
        self._release_tool()
        try:
            if (raster := self.raster.currentLayer()) is None:
                raise Incomplete(tr("Add the raster to the project, and choose it here."))
            lines = checkpoint_layer(raster, self._beside("checkpoints"))
        except Incomplete as reason:
            self.show_outcome(escape(str(reason)))
            return
        self.checkpoints.setLayer(lines)
        self._tool = CheckpointTool(self.iface.mapCanvas(), raster, lines)
        self._tool.stepped.connect(self.introduction.setText)
        self.iface.mapCanvas().setMapTool(self._tool)
        self._hide_preview()
        self._move_aside()

    def _move_aside(self) -> None:
        """Go to the corner of QGIS's window in which the least of the map is covered."""
        canvas, window, own = self.iface.mapCanvas(), self.iface.mainWindow().geometry(), self.frameGeometry()
        view = canvas.rect().translated(canvas.mapToGlobal(canvas.rect().topLeft()))
        if not view.intersects(own):
            return

        def covered(corner: tuple[int, int]) -> int:
            shared = view.intersected(QRect(*corner, own.width(), own.height()))
            return int(shared.width() * shared.height())

        lefts = (window.left(), window.right() - own.width())
        self.move(*min(product(lefts, (window.top(), window.bottom() - own.height())), key=covered))

    def _release_tool(self) -> None:
        tool, self._tool = self._tool, None
        if tool is not None:
            tool.release()
            tool.deleteLater()

    def dispose(self) -> None:
        self._release_tool()
        super().dispose()

    def _beside(self, ending: str) -> Path:
        report = output_path(self.path, ".html")
        return report.with_name(f"{report.stem}-{ending}.gpkg")

    def parameters(self) -> Record:
        raster, checkpoints = self.raster.currentLayer(), self.checkpoints.currentLayer()
        if raster is None or checkpoints is None:
            raise Incomplete(
                tr("Add the raster and a layer of checkpoints to the project, and choose them here.")
            )
        report = str(output_path(self.path, ".html"))
        self.confirm_replacing([report, errors := str(self._beside("errors"))])
        self._release_tool()
        release_file(errors)
        return {
            "INPUT": raster.id(),
            "CHECKPOINTS": checkpoints.id(),
            "FIND": self.find.isChecked(),
            "REPORT": report,
            "ERRORS": errors,
        }

    def deliver(self, job: Job) -> str:
        errors = QgsVectorLayer(job.outputs["ERRORS"], "", "ogr")
        errors.setName(tr("Errors of {0}").format(Path(job.record["subject"]).stem))
        style_errors(errors)
        add_on_top(errors)
        headline = tr("Radial RMSE: {0}.").format(metres(job.outputs["RMSE"]))
        arrows = tr("The arrows on the map run from each true position towards where the raster shows it.")
        return f"<p><b>{headline}</b> {escape(job.record['basis'])}</p><p>{arrows}</p>"
