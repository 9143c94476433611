"""What the user types in place of clicking: coordinates, a CRS, a sheet's name."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from qgis.gui import QgsProjectionSelectionDialog
from qgis.PyQt.QtWidgets import QMessageBox

from ..compat import crs_from, crs_text, tr
from ..dialogs.coordinates import CoordinatesDialog
from ..dialogs.job import input_dialog
from ..engine.child import Record
from ..wording import metres
from .host import EditorHost
from .session import MAP


class TypedInput:
    def __init__(self, editor: EditorHost) -> None:
        self._editor, self._session, self._panel = editor, editor.session, editor.panel
        self._typed_in: dict[str, str] = {}  # for each image, the CRS of the last typed position

    def coordinates(self) -> None:
        """Ask for the ground position of the pending point, or else of the selected one."""
        session, work = self._session, self._session.work
        if work is None:
            return
        if work.points and not work.crs:
            self.choose_crs()
            return
        name = None if session.pending else session.selected[0]
        target = work.crs if work.points else ""
        known = self._typed_in.get(work.path, work.crs)
        shown = crs_from(known) if known else self._editor.map.canvas.mapSettings().destinationCrs()
        dialog = CoordinatesDialog(self._editor.engine, shown, target, self._panel)
        if dialog.exec() and dialog.result_record is not None:
            self._typed_in[work.path] = crs_text(dialog.crs.crs())
            x, y = dialog.result_record["positions"][0]
            if not target:
                session.set(crs=dialog.result_record["crs"])
            if name is None:
                session.click(MAP, (x, y))
            else:
                session.move(name, MAP, (x, y))
            self._editor.bring_into_view()
        dialog.deleteLater()

    def choose_crs(self) -> None:
        work = self._session.work
        if work is None:
            return
        dialog = QgsProjectionSelectionDialog(self._panel)
        dialog.setMessage(tr("Choose the CRS of the points' coordinates. The model is fitted in it."))
        dialog.setCrs(crs_from(work.crs))
        crs = crs_text(dialog.crs()) if dialog.exec() else ""
        dialog.deleteLater()
        if crs and crs != work.crs:
            convert = self._wants_conversion() if work.points and work.crs else False
            if convert is not None:
                self.set_crs(crs, convert)

    def _wants_conversion(self) -> bool | None:
        box = QMessageBox(self._panel)
        box.setWindowTitle(tr("CRS of the points"))
        box.setText(
            tr(
                "Convert the coordinates, so that the points stay where they are? Or were the "
                "numbers in this CRS all along?"
            )
        )
        convert = box.addButton(tr("Convert"), QMessageBox.ButtonRole.AcceptRole)
        keep = box.addButton(tr("Keep the numbers"), QMessageBox.ButtonRole.AcceptRole)
        box.addButton(QMessageBox.StandardButton.Cancel)
        box.exec()
        return {convert: True, keep: False}.get(box.clickedButton())

    def set_crs(self, crs: str, convert: bool) -> None:
        work = self._session.work
        if work is None or not convert:
            self._editor.bring_into_view()
            self._session.set(crs=crs)
            return

        def on_converted(converted: Record) -> None:
            if self._session.work is work:
                pairs = zip(work.points, converted["positions"])
                self._session.set(crs=crs, points=tuple(replace(point, x=x, y=y) for point, (x, y) in pairs))
                self._editor.say(tr("Converted by: {0}").format(converted["operation"]), seconds=15)

        positions = [(point.x, point.y) for point in work.points]
        self._editor.ask("convert", {"positions": positions, "source": work.crs, "target": crs}, on_converted)

    def sheet(self) -> None:
        work = self._session.work
        if work is None:
            return
        label = tr(
            "The name of this Soviet-style map sheet, such as O-37-122.\n"
            "The corners of its inner frame are found, and become the points."
        )
        dialog = input_dialog(self._panel, tr("Sheet name"), label, "map-sheets")
        dialog.setTextValue(work.sheet or Path(work.path).stem)
        if dialog.exec() and self._editor.commands.files.may_replace():
            self.use_sheet(dialog.textValue())

    def use_sheet(self, name: str) -> None:
        work = self._session.work
        if work is None:
            return

        def on_found(found: Record) -> None:
            if self._session.work is not None and self._session.work.path == work.path:
                self._editor.commands.files.take(found)
                if found["grid_error_m"] is not None:
                    text = tr("The printed kilometre grid confirms sheet {0}, within {1}.")
                    self._editor.say(text.format(found["sheet"], metres(found["grid_error_m"])), seconds=15)

        self._panel.show_progress({"stage": tr("finding the frame"), "fraction": 0})
        self._editor.ask("load_sheet", {"image": work.path, "name": name}, on_found, self._editor.pictures)
