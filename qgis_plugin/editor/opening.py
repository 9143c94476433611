"""Opening whatever QGIS opens: a file, a page of it, a layer, or something that is dropped."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsMimeDataUtils,
    QgsProcessingException,
    QgsProject,
    QgsProviderRegistry,
    QgsTask,
)
from qgis.PyQt.QtCore import QEvent, QObject, Qt, QTimer
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QFormLayout, QSpinBox

from ..algorithms.layers import raster_file
from ..compat import tr
from ..dialogs.job import add_help
from ..engine.child import Record
from ..storage import own_folder, remember, setting
from .host import EditorHost
from .own_layers import mark_as_own


def _copy_of(source: str, ending: str = "") -> Path:
    """Return the name of a GeoTIFF that stands for `source`. It lasts, since saved work refers to it."""
    path = Path(source)
    changed = path.stat().st_mtime_ns if path.is_file() else 0
    digest = hashlib.sha256(f"{source}{changed}".encode(errors="replace")).hexdigest()[:8]
    stem = "".join(letter if letter.isalnum() or letter in "-_ " else "_" for letter in path.stem)[:60]
    return own_folder(f"images/{digest}") / f"{stem}{ending}.tif"


class _PageDialog(QDialog):
    def __init__(self, parent: Any, pages: int, dpi: float | None) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Choose the page"))
        self.page, self.dpi, form = QSpinBox(), QSpinBox(), QFormLayout(self)
        self.page.setRange(1, pages)
        self.page.setSuffix(tr(" of {0}").format(pages))
        form.addRow(tr("Page"), self.page)
        self.dpi.setRange(10, 2400)
        self.dpi.setValue(round(dpi or 150))
        self.dpi.setSuffix(" dpi")
        if dpi:
            form.addRow(tr("Resolution"), self.dpi)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        add_help(buttons, "qgis#opening-an-image")
        form.addRow(buttons)


class _Conversion(QgsTask):
    """Copies an image with QGIS's own GDAL, which may have formats that the engine's lacks."""

    def __init__(self, source: str, copy: Path) -> None:
        super().__init__(tr("Converting {0}").format(Path(source).name))
        self._source, self._copy = source, copy

    def run(self) -> bool:
        partial = self._copy.with_suffix(".partial")
        options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER"]
        try:
            if gdal.Translate(
                str(partial), self._source, format="GTiff", creationOptions=options, callback=self._goes_on
            ):
                partial.replace(self._copy)
        except (RuntimeError, OSError, ValueError):
            return False
        finally:
            partial.unlink(missing_ok=True)
        return self._copy.exists()

    def _goes_on(self, share: float, *_: object) -> int:
        self.setProgress(100 * share)
        return int(not self.isCanceled())


class Opening(QObject):
    def __init__(self, editor: EditorHost) -> None:
        super().__init__(editor)
        self._editor, self._panel = editor, editor.panel
        self._task: Any = None
        for widget in (
            self._panel,
            self._panel.points_dock,
            self._panel.canvas,
            self._panel.canvas.viewport(),
        ):
            widget.setAcceptDrops(True)
            widget.installEventFilter(self)

    def cancel(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            task.cancel()
            task.waitForFinished(10_000)

    def choose(self) -> None:
        filters = QgsProviderRegistry.instance().fileRasterFilters()
        path = QFileDialog.getOpenFileName(self._panel, tr("Open image"), setting("folder"), filters)[0]
        if path:
            remember("folder", str(Path(path).parent))
            self.file(path)

    def layer(self, layer: Any) -> None:
        try:
            stem = _copy_of(f"{layer.source()}{layer.crs().toWkt()}").with_name(_copy_of(layer.name()).stem)
            path = raster_file(layer, stem, QgsProject.instance())
            if Path(path) != Path(layer.source()):
                mark_as_own(layer, path)
            self.file(path)
        except QgsProcessingException as error:
            self._editor.warn(str(error))

    def file(self, path: str) -> None:
        self._editor.ask(
            "count_pages", {"path": path}, lambda found: self._open(path, **found), self._editor.pictures
        )

    def _open(self, path: str, pages: int, dpi: float | None) -> None:
        if not pages and gdal.IdentifyDriver(path) is not None:
            self._convert(path)
        elif pages < 2 and not dpi:
            self._editor.open(path)
        elif (dialog := _PageDialog(self._panel, pages, dpi)).exec():
            page, chosen = dialog.page.value(), dialog.dpi.value() if dpi else None
            if page == 1 and chosen == (dpi and round(dpi)):
                self._editor.open(path)
                return
            copy = _copy_of(path, f"-page{page}" + (f"-{chosen}dpi" if chosen else ""))
            arguments: Record = {"path": path, "page": page, "dpi": chosen, "target": str(copy)}
            self._editor.ask(
                "copy_page", arguments, lambda _: self._open_copy(path, copy)(), self._editor.pictures
            )

    def _open_copy(self, source: str, copy: Path) -> Callable[[], None]:
        def suggest_output() -> None:
            if (work := self._editor.session.work) is not None and not work.output and Path(source).exists():
                beside = Path(source).with_name(f"{copy.stem}-georeferenced.tif")
                self._editor.session.keep_output(work.path, {"path": str(beside)})
            self._editor.commands.files.load(None)

        return lambda: self._editor.open(str(copy), suggest_output)

    def _convert(self, path: str) -> None:
        self.cancel()
        copy = _copy_of(path)
        self._task = task = _Conversion(path, copy)
        for layer in QgsProject.instance().mapLayers().values():
            if Path(layer.source()) == Path(path):
                mark_as_own(layer, str(copy))

        def on_end(then: Callable[[], None]) -> None:
            if self._task is task:
                self._task = None
                then()

        task.taskCompleted.connect(lambda: on_end(self._open_copy(path, copy)))
        task.taskTerminated.connect(
            lambda: on_end(lambda: self._editor.open(path))
        )  # which says what is wrong
        QgsApplication.taskManager().addTask(task)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.DragMove, QEvent.Type.Drop):
            return False
        data = event.mimeData()
        layers = QgsMimeDataUtils.decodeUriList(data) if QgsMimeDataUtils.isUriList(data) else []
        paths = [each.uri for each in layers if each.providerKey == "gdal"]
        if not (paths := paths or [url.toLocalFile() for url in data.urls() if url.isLocalFile()]):
            return False
        event.setDropAction(Qt.DropAction.CopyAction)  # a move would take a layer out of the project
        event.accept()
        if event.type() == QEvent.Type.Drop:
            QTimer.singleShot(0, lambda: self._dropped(paths[0]))  # a dialog must not hold up the drag
        return True

    def _dropped(self, path: str) -> None:
        files = self._editor.commands.files
        if self._editor.session.work is None or Path(path).suffix.lower() not in (".csv", ".points", ".txt"):
            self.file(path)
        elif files.may_replace():
            files.load(path)
