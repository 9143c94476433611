"""Typing a ground position."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLabel, QLineEdit

from ..compat import crs_text, tr
from ..engine.child import Record
from ..engine.service import Service
from ..wording import plain
from .job import add_help


class CoordinatesDialog(QDialog):
    """Asks for a position, and shows how the engine reads the text while it is typed."""

    def __init__(self, engine: Service, crs: Any, target: str, parent: Any) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Type coordinates"))
        self.setMinimumWidth(480)
        self._engine, self._target = engine, target
        self._asked: Record | None = None
        self._accept_when_read = False
        self.result_record: Record | None = None
        self.crs, self.first, self.second = QgsProjectionSelectionWidget(), QLineEdit(), QLineEdit()
        self.crs.setCrs(crs)
        self._labels, self.reading = (QLabel(), QLabel()), QLabel()
        self.reading.setTextFormat(Qt.TextFormat.PlainText)
        self.reading.setWordWrap(True)
        self.reading.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        form = QFormLayout(self)
        form.addRow(self._labels[0], self.first)
        form.addRow(self._labels[1], self.second)
        form.addRow(tr("CRS"), self.crs)
        form.addRow(self.reading)
        add_help(buttons, "qgis#the-editor")
        form.addRow(buttons)
        buttons.accepted.connect(self.agree)
        buttons.rejected.connect(self.reject)
        for signal in (self.first.textChanged, self.second.textChanged, self.crs.crsChanged):
            signal.connect(self._read)
        self._read()

    def _read(self) -> None:
        in_degrees = self.crs.crs().isGeographic()
        names = (tr("Longitude"), tr("Latitude")) if in_degrees else (tr("Easting"), tr("Northing"))
        examples = (
            ("33.2545, 33°15′16.2″E, 33 15 16.2 E", "45.5, 45°30′N, 45:30:00") if in_degrees else ("", "")
        )
        for label, line, name, example in zip(self._labels, (self.first, self.second), names, examples):
            label.setText(name)
            line.setPlaceholderText(example)
        crs = crs_text(self.crs.crs())
        self.result_record, self._asked, self._accept_when_read = None, None, False
        if not (crs and self.first.text().strip()):
            self.reading.setText("" if crs else tr("Choose the CRS of what you type."))
            return
        asked = self._asked = {
            "x": self.first.text(),
            "y": self.second.text(),
            "crs": crs,
            "target": self._target or crs,
        }

        def show(reply: Record) -> None:
            if asked is self._asked:
                self._asked, self.result_record = None, reply.get("result")
                self._show(reply, names)

        self._engine.call("typed_position", asked, show, latest=True)

    def _show(self, reply: Record, names: tuple[str, str]) -> None:
        if self.result_record is None:
            self.reading.setText(plain(reply["error"]))
            return
        values = ", ".join(
            f"{name.lower()} {value:.12g}" for name, value in zip(names, self.result_record["typed"])
        )
        lines = [tr("Read as {0}.").format(values), *map(plain, reply["warnings"])]
        if self.result_record["operation"] != "none":
            lines.append(tr("Converted by: {0}").format(self.result_record["operation"]))
        self.reading.setText("\n".join(lines))
        self.reading.setMinimumHeight(self.reading.heightForWidth(self.reading.width()))
        if self._accept_when_read and not reply["warnings"]:
            self.agree()

    def agree(self) -> None:
        self._accept_when_read = self._asked is not None
        if self.result_record is not None:
            self.accept()

    def done(self, result: int) -> None:
        self._asked = None
        super().done(result)
