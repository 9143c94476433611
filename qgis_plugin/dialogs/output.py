"""The part of a dialog that says what raster to write."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsFileWidget, QgsProjectionSelectionWidget
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QLineEdit

from ..algorithms.base import COMPRESSIONS
from ..choices import RESAMPLINGS
from ..compat import crs_from, crs_text, tr
from ..engine.child import Record
from ..jobs import add_raster, release_file
from .job import Incomplete, JobDialog


def file_widget(filters: str, saving: bool) -> Any:
    widget = QgsFileWidget()
    widget.setFilter(filters)
    if saving:
        widget.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        widget.setConfirmOverwrite(False)  # the dialog asks, also for a name that was typed
    return widget


def output_path(widget: Any, suffix: str) -> Path:
    path = Path(widget.filePath().strip()).expanduser()
    if not path.is_absolute():
        raise Incomplete(tr("Choose the file to write, with its folder."))
    return path if path.suffix else path.with_suffix(suffix)


def _combo(options: tuple[str, ...], chosen: str) -> Any:
    combo = QComboBox()
    combo.addItems(options)
    combo.setCurrentText(chosen)
    return combo


def _line(text: str, placeholder: str) -> Any:
    line = QLineEdit(text)
    line.setPlaceholderText(placeholder)
    return line


def _number(line: Any) -> float | None:
    text = line.text().strip()
    try:
        return float(text.replace(",", ".").replace("−", "-")) if text else None
    except ValueError:
        raise Incomplete(tr("“{0}” is no number.").format(text)) from None


class OutputFields:
    def __init__(
        self, dialog: JobDialog, saved: Record, default_crs: str, offers_world_file: bool = False
    ) -> None:
        self._dialog, self._released = dialog, ""
        self.path = file_widget(tr("GeoTIFF (*.tif *.tiff);;PNG (*.png);;JPEG (*.jpg)"), saving=True)
        self.path.setFilePath(saved.get("path", ""))
        self.resampling = _combo(RESAMPLINGS, saved.get("resampling", "auto"))
        self.resampling.setToolTip(
            tr("Auto is cubic, or nearest for classes and palettes. Use average to reduce.")
        )
        self.crs = QgsProjectionSelectionWidget()
        self.crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.crs.setNotSetText(default_crs)
        self.crs.setCrs(crs_from(saved.get("crs", "")))
        self.res = _line(saved.get("res", ""), tr("as the image's; else in the unit of the output CRS"))
        self.src_nodata = _line(saved.get("src_nodata", ""), tr("as the image declares"))
        self.nodata = _line(saved.get("nodata", ""), tr("as the image's, or a mask"))
        self.via = _line(saved.get("via", ""), tr("as PROJ chooses; or pz90, pz90.11, an EPSG code"))
        self.compression = _combo(COMPRESSIONS, saved.get("compression", "deflate"))
        self.kind, self.report = QComboBox(), _combo(("HTML", "PDF"), saved.get("report", "HTML"))
        self.kind.addItem(tr("As the name says; a GeoTIFF gets overviews"), "raster")
        self.kind.addItem(tr("Cloud-optimised GeoTIFF (COG)"), "cog")
        if offers_world_file:
            self.kind.addItem(tr("World file only: the image is not resampled"), "world")
        self.kind.setCurrentIndex(max(0, self.kind.findData(saved.get("kind"))))
        self.kind.currentIndexChanged.connect(self._update)
        box = QgsCollapsibleGroupBoxBasic(tr("More options"))
        self.more = QFormLayout(box)
        for form, label, widget in (
            (dialog.form, tr("Output file"), self.path),
            (dialog.form, tr("Format"), self.kind),
            (dialog.form, tr("Compression"), self.compression),
            (dialog.form, tr("Output CRS"), self.crs),
            (dialog.form, tr("Report"), self.report),
            (self.more, tr("Resampling"), self.resampling),
            (self.more, tr("Pixel size"), self.res),
            (self.more, tr("Datum operation"), self.via),
            (self.more, tr("No-data value of the image"), self.src_nodata),
            (self.more, tr("No-data value of the output"), self.nodata),
        ):
            form.addRow(label, widget)
        dialog.form.addRow(box)
        box.setCollapsed(not any(saved.get(name) for name in ("res", "via", "src_nodata", "nodata")))
        box.collapsedStateChanged.connect(dialog.fit_soon)
        self._update()

    @property
    def is_world_file(self) -> bool:
        return bool(self.kind.currentData() == "world")

    def _update(self) -> None:
        for widget in (self.compression, self.resampling, self.res, self.src_nodata, self.nodata):
            widget.setEnabled(not self.is_world_file)

    def suggest(self, image: str) -> None:
        path = Path(image.rstrip("/\\"))
        path = path.parent if path.name.lower() == "manifest.safe" else path
        if path.name and path.exists():
            self.path.setFilePath(str(path.with_name(f"{path.stem}-georeferenced.tif")))

    def saved(self) -> Record:
        return {
            "path": self.path.filePath(),
            "crs": crs_text(self.crs.crs()),
            "kind": self.kind.currentData(),
            **{name: getattr(self, name).currentText() for name in ("resampling", "compression", "report")},
            **{name: getattr(self, name).text() for name in ("via", "res", "src_nodata", "nodata")},
        }

    def beside(self, ending: str) -> str:
        path = output_path(self.path, ".tif")
        return str(path.with_name(f"{path.stem}-{ending}"))

    def parameters(self, more_files: list[str]) -> Record:
        """Return the output's parameters. Call it last: it takes the old output out of the project."""
        path, report = (
            str(output_path(self.path, ".tif")),
            self.beside(f"report.{self.report.currentText().lower()}"),
        )
        parameters = {
            "OUTPUT": path,
            "REPORT": report,
            "COG": self.kind.currentData() == "cog",
            "VIA": self.via.text(),
            "CRS": self.crs.crs() if self.crs.crs().isValid() else None,
            **{name.upper(): getattr(self, name).currentText() for name in ("resampling", "compression")},
            **{name.upper(): _number(getattr(self, name)) for name in ("res", "src_nodata", "nodata")},
        }
        self._dialog.confirm_replacing([*[path] * (not self.is_world_file), report, *more_files])
        if not self.is_world_file:
            self.release(path)
        return parameters

    def release(self, path: str) -> None:
        """Take a file out of the project, until it is written or `recover` is called."""
        self._released = path if release_file(path) else ""

    def recover(self) -> None:
        if self._released:
            add_raster(self._released)
