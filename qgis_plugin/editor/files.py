"""Loading and saving points."""

from __future__ import annotations

import re
from pathlib import Path

from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox

from ..compat import tr
from ..dialogs.job import input_dialog
from ..engine.child import Record
from ..storage import setting
from ..wording import plain
from .host import EditorHost
from .work import Point


class Files:
    def __init__(self, editor: EditorHost) -> None:
        self._editor, self._session, self._panel = editor, editor.session, editor.panel

    def _filters(self, writing: bool) -> dict[str, str]:
        """Return a file dialog's filter for each point format, by the format's name."""
        return {
            each["name"]: f"{each['label']} ({' '.join('*' + suffix for suffix in each['suffixes'])})"
            for each in self._editor.offer["formats"]
            if each["suffixes"] and (each["writable"] or not writing)
        }

    def _beside_image(self) -> Path:
        path = Path(self._session.work.path if self._session.work else "")
        return path.with_suffix("") if path.is_file() else Path(setting("folder")) / path.stem

    def choose_points(self) -> None:
        filters = ";;".join([tr("All files (*)"), *self._filters(False).values()])
        path = QFileDialog.getOpenFileName(
            self._panel, tr("Load points"), str(self._beside_image().parent), filters
        )[0]
        if path and self.may_replace():
            self.load(path)

    def may_replace(self) -> bool:
        question = tr("Replace the {0} points that this image has now? Undo brings them back.")
        count, yes = len(self._session.points), QMessageBox.StandardButton.Yes
        return (
            not count
            or QMessageBox.question(self._panel, tr("Replace points"), question.format(count)) == yes
        )

    def load(self, path: str | None, changes: Record | None = None, note: str = "", **choices: str) -> None:
        """Load points from a file. Without a path, load the image's own points, if it has any.

        `changes` to the work are made in the same step, and a `note` is shown.
        `choices` settle what the file leaves open.
        """
        work = self._session.work
        if work is None:
            return

        def on_loaded(loaded: Record | None) -> None:
            if path is None and self._session.points:
                return
            if loaded is None or self._session.work is None or self._session.work.path != work.path:
                return
            if "question" in loaded:
                if answer := self._answer(loaded):
                    self.load(path or work.path, changes, note, **{**choices, loaded["option"]: answer})
                return
            if path is not None and self._session.points:
                self._panel.messages.clear()  # they spoke of the points that go
            self.take(loaded, changes)
            self._editor.say(
                tr("Read {0} points from {1} ({2}).").format(
                    len(loaded["points"]), Path(loaded["path"]).name, loaded["format"]
                )
            )
            if note:
                self._editor.say(note, seconds=0)
            if not loaded["crs"]:
                self._editor.commands.typing.choose_crs()

        if path is None:
            self._editor.ask("load_own_points", {"image": work.path}, on_loaded)
        else:
            self._editor.ask("load_points", {"path": path, "image": work.path, **choices}, on_loaded)

    def take(self, loaded: Record, changes: Record | None = None) -> None:
        stated = {name: loaded[name] for name in ("model", "fit_crs") if loaded.get(name)}
        if self._session.work is not None and self._session.work.fit_crs != "local":
            stated.setdefault("fit_crs", "")  # a plane that an earlier file asked for
        work = self._session.work
        drawn = work.mask if work is not None and work.mask_ring() and not work.sheet else None
        self._editor.bring_into_view()
        self._session.set(
            **{
                "points": tuple(Point(**point) for point in loaded["points"]),
                "crs": loaded["crs"] or "",
                "mask": loaded.get("mask") or drawn,
                "sheet": loaded.get("sheet", ""),
                **stated,
                **(changes or {}),
            }
        )

    def _answer(self, loaded: Record) -> str | None:
        question, options = plain(loaded["question"]), loaded["choices"]
        if options:
            dialog = input_dialog(self._panel, tr("Load points"), question, "point-formats")
            dialog.setComboBoxItems(list(options))
            return str(options[dialog.textValue()]) if dialog.exec() else None
        label = "\n".join([*re.findall(r".{1,90}(?:\s|$)", question), "", tr("Columns, in their order:")])
        dialog = input_dialog(self._panel, tr("Load points"), label, "point-formats")
        dialog.setTextValue("id,col,row,x,y")
        return dialog.textValue().strip() if dialog.exec() else None

    def save(self) -> None:
        work, filters = self._session.work, self._filters(True)
        if work is None or not filters:
            return
        title, start = tr("Save points"), f"{self._beside_image()}-points"
        path, chosen = QFileDialog.getSaveFileName(self._panel, title, start, ";;".join(filters.values()))
        if not path:
            return
        formats = [each for each in self._editor.offer["formats"] if each["name"] in filters]
        kind = next((each for each in formats if path.lower().endswith(tuple(each["suffixes"]))), None)
        if kind is None:  # the dialog has not asked about the name with its suffix
            kind = next((each for each in formats if filters[each["name"]] == chosen), formats[0])
            path += kind["suffixes"][0]
            question, yes = tr("{0} exists. Replace it?").format(path), QMessageBox.StandardButton.Yes
            if Path(path).exists() and QMessageBox.question(self._panel, title, question) != yes:
                return
        self.save_as(path, kind["name"])

    def save_as(self, path: str, format_name: str) -> None:
        if (work := self._session.work) is not None:
            arguments = {"work": {**work.as_picked(), "mask": work.mask}, "path": path, "image": work.path}
            self._editor.ask(
                "save_points",
                {**arguments, "format": format_name},
                lambda _: self._editor.say(tr("Saved {0}").format(path)),
            )
