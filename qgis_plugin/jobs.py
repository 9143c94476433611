"""Algorithms that a dialog runs in the background."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from .compat import tr
from .engine.child import Record


class _Feedback(QgsProcessingFeedback):
    staged = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(False)
        self.warnings: list[str] = []
        self.errors: list[str] = []
        self.console: list[str] = []

    def setProgressText(self, text: str) -> None:
        self.staged.emit(text)

    def pushWarning(self, warning: str) -> None:
        self.warnings.append(warning)

    def pushConsoleInfo(self, info: str) -> None:
        self.console.append(info)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error)


class Job(QObject):
    """A running algorithm. Once it has `ended`, either `outputs` and `record` are filled, or `error`."""

    ended = pyqtSignal()

    # QGIS crashes if a running task's context or feedback is collected, so they are held here.
    running: ClassVar[list[Job]] = []

    def __init__(self, algorithm: str, parameters: Record) -> None:
        super().__init__()
        self.outputs: Record = {}
        self.record: Record = {}
        self.error: str | None = None
        self.context, self.feedback = QgsProcessingContext(), _Feedback()
        self.context.setProject(QgsProject.instance())
        self._algorithm = QgsApplication.processingRegistry().algorithmById(f"georef:{algorithm}")
        self._parameters = {**parameters, "DETAILS": "TEMPORARY_OUTPUT"}
        self._task: Any = None

    def start(self) -> None:
        self._task = QgsProcessingAlgRunnerTask(
            self._algorithm, self._parameters, self.context, self.feedback
        )
        self._task.executed.connect(self._end)
        Job.running.append(self)
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        self.feedback.cancel()

    @property
    def was_cancelled(self) -> bool:
        return self.error is not None and bool(self.feedback.isCanceled())

    def add_output(self, style: Callable[[Any], None] | None = None) -> Any:
        layer = add_raster(self.outputs["OUTPUT"], style)
        if layer is None:
            self.feedback.warnings.append(tr("This QGIS cannot open the output. Try another compression."))
        return layer

    def _end(self, _succeeded: bool, outputs: Record) -> None:
        if self not in Job.running:
            return
        Job.running.remove(self)
        if "DETAILS" in outputs:
            self.outputs, self.record = outputs, json.loads(Path(outputs["DETAILS"]).read_bytes())
        else:
            self.error = " ".join(self.feedback.errors) or tr("Cancelled.")
        self.ended.emit()

    @classmethod
    def abandon_all(cls) -> None:
        abandoned, cls.running = cls.running, []
        for job in abandoned:
            job.cancel()
        for job in abandoned:
            job._task.cancel()
            job._task.waitForFinished(15_000)


def release_file(path: str) -> bool:
    """Take a file's layers out of the project, as Windows replaces no open file. True if it had any."""
    project = QgsProject.instance()
    layers = [
        layer.id()
        for layer in project.mapLayers().values()
        if Path(layer.source().partition("|")[0]) == Path(path)
    ]
    project.removeMapLayers(layers)
    return bool(layers)


def add_raster(path: str, style: Callable[[Any], None] | None = None) -> Any:
    layer = QgsRasterLayer(path, Path(path).stem, "gdal")
    if not layer.isValid():
        return None
    if style is not None:
        style(layer)
    return QgsProject.instance().addMapLayer(layer)


def add_on_top(layer: Any) -> Any:
    QgsProject.instance().addMapLayer(layer, False)
    QgsProject.instance().layerTreeRoot().insertLayer(0, layer)
    return layer


def zoom_to(iface: Any, layer: Any) -> None:
    if layer is not None:
        iface.setActiveLayer(layer)
        QTimer.singleShot(0, iface.zoomToActiveLayer)  # once the canvas has taken the first layer's CRS
