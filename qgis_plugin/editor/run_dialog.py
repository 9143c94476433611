"""Writing the editor's image in its true place."""

from __future__ import annotations

import json
import shutil
import tempfile
from html import escape
from pathlib import Path

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit

from ..choices import model_titles
from ..compat import tr
from ..dialogs.job import Incomplete, JobDialog
from ..dialogs.output import OutputFields
from ..engine.child import Record
from ..jobs import Job
from ..storage import own_folder, remember, setting
from ..styles import stretch_unless_bytes
from ..wording import metres
from .host import EditorHost
from .own_layers import mark_as_own


def show_run_dialog(editor: EditorHost) -> None:
    """Show the Run dialog, or raise the one that is open for this image already."""
    for dialog in JobDialog.shown:
        if isinstance(dialog, RunDialog) and dialog.isVisible() and dialog._editor is editor:
            dialog.raise_()
            dialog.activateWindow()
            return
    RunDialog(editor).show()


class RunDialog(JobDialog):
    """Warps with the points as they are when its button is pressed. It may outlive the editor."""

    ALGORITHM = "georeference"
    PAGE = "qgis#writing-the-result"

    def __init__(self, editor: EditorHost) -> None:
        introduction = tr("The accuracy report and the points are saved beside the output.")
        super().__init__(editor.iface, tr("Write the georeferenced image"), introduction, tr("Run"))
        self._editor: EditorHost | None = editor
        self._scratch = tempfile.TemporaryDirectory(prefix="georef-")
        work = editor.session.work
        self._image, self._points_copy = work.path if work else "", ""
        self.model = QComboBox()
        for name, title in model_titles().items():
            self.model.addItem(title, name)
        self.form.addRow(tr("Model"), self.model)
        # A world file beside our own copy of a page would leave the user's file as it was.
        is_copy = own_folder("images").resolve() in Path(self._image).resolve().parents
        self.output = OutputFields(self, work.output if work else {}, tr("That of the points"), not is_copy)
        if not self.output.path.filePath():
            self.output.suggest(self._image)
        self.title, self.author = (
            QLineEdit(work.output.get("title", "") if work else ""),
            QLineEdit(setting("author")),
        )
        self.output.more.addRow(tr("Title of the report"), self.title)
        self.output.more.addRow(tr("Author of the report"), self.author)
        self.trim = QCheckBox(tr("Trim the collar"))
        if work and work.mask:
            self.trim.setChecked(work.output.get("trim", True))
            self.form.insertRow(1, "", self.trim)
        self.model.activated.connect(lambda: editor.session.set(model=self.model.currentData()))
        editor.session.edited.connect(self._follow)
        editor.closed.connect(self._on_editor_closed)
        self._follow()

    def _follow(self) -> None:
        work = self._editor.session.work if self._editor else None
        if work is None or work.path != self._image:
            self._on_editor_closed()
        else:
            self.model.setCurrentIndex(self.model.findData(work.model, Qt.ItemDataRole.UserRole))

    def _on_editor_closed(self) -> None:
        self._editor = None
        self.start.hide()
        if self.job is None:
            self.close()

    def parameters(self) -> Record:
        work = self._editor.session.work if self._editor else None
        if self._editor is None or work is None:
            raise Incomplete
        self._points_copy = self.output.beside("points.csv")
        is_world_file, fitted = self.output.is_world_file, work.for_engine()
        if is_world_file:
            image = Path(work.path)
            endings = (f".{image.suffix[1:2]}{image.suffix[-1:]}w", f"{image.suffix}w", ".wld")
            self.confirm_replacing([str(image.with_suffix(ending)) for ending in endings])
        remember("author", self.author.text())
        parameters = {
            "INPUT": work.path,
            "WORK": json.dumps(
                {
                    **fitted,
                    "path": work.path,
                    "mask": work.mask if self.trim.isChecked() and not is_world_file else None,
                }
            ),
            "SAVED_POINTS": str(Path(self._scratch.name) / Path(self._points_copy).name),
            "MODEL": fitted["model"],
            "WORLD_FILE": is_world_file,
            "TITLE": self.title.text(),
            "AUTHOR": self.author.text(),
            "ROBUST": fitted["robust"],
            "FIT_CRS": fitted["fit_crs"],
        }
        self._editor.session.keep_output(
            work.path, {**self.output.saved(), "trim": self.trim.isChecked(), "title": self.title.text()}
        )
        parameters.update(self.output.parameters([self._points_copy]))
        if is_world_file:  # an open layer would stay in its old place, and write its old CRS back on closing
            self.output.release(work.path)
            self._editor.pane.clear()
        return parameters

    def dispose(self) -> None:
        self._scratch.cleanup()
        super().dispose()

    def recover(self) -> None:
        self.output.recover()
        if self._editor is not None:
            self._editor.pane.show_again()

    def deliver(self, job: Job) -> str:
        try:
            shutil.copyfile(job.outputs["SAVED_POINTS"], self._points_copy)
        except OSError as error:
            job.feedback.warnings.append(
                tr("The points could not be saved beside the output: {0}").format(error)
            )
        if (layer := job.add_output(stretch_unless_bytes)) is not None:
            mark_as_own(layer, self._image)
        if self._editor is not None:
            self._editor.pane.show_again()
            self._editor.pause_preview()
        record, rmse = job.record, job.outputs["RMSE"]
        written = tr("{0} is written and added to the project: {1} × {2} pixels.").format(
            f"<b>{escape(Path(record['output']).name)}</b>", record["width"], record["height"]
        )
        accuracy = metres(rmse) if isinstance(rmse, float) else tr("unknown")
        figures = tr("Model {0}, left-out RMSE {1}.").format(record["model"], accuracy)
        if checks := record["fit"]["check_rmse"]:
            figures += " " + tr("RMSE at {0} checkpoints: {1}.").format(
                checks["count"], metres(checks["metres"])
            )
        return f"<p>{written}</p><p>{figures}</p>"
