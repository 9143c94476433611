"""The editor's image and work, kept in the QGIS project."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from .compat import tr
from .editor import work as works
from .editor.work import Work

_TAG = "georef-work"


class ProjectWork(QObject):
    """`changed` tells that another project has come. `fault` says why its work cannot be read."""

    changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.work: Work | None = None
        self.fault = ""
        self._unread = ("", "")  # which is written back as it was
        for signal, slot in self._connections():
            signal.connect(slot)

    def _connections(self) -> list[tuple[Any, Any]]:
        project = QgsProject.instance()
        return [
            (project.cleared, self._clear),
            (project.readProject, self._read),
            (project.writeProject, self._write),
        ]

    def close(self) -> None:
        for signal, slot in self._connections():
            signal.disconnect(slot)

    def keep(self, work: Work | None) -> None:
        if work is not None and work != self.work:
            self.work = work
            QgsProject.instance().setDirty(True)

    def _clear(self) -> None:
        self.work, self.fault, self._unread = None, "", ("", "")
        self.changed.emit()

    def _read(self, document: Any) -> None:
        element = document.documentElement().firstChildElement(_TAG)
        if element.isNull():
            return
        try:
            path = QgsProject.instance().readPath(element.attribute("image"))
            self.work = replace(works.from_json(element.text()), path=path)
        except ValueError as error:
            self.fault = tr("The georeferencing in this project was not restored: {0}.").format(error)
            self._unread = (element.attribute("image"), element.text())
        self.changed.emit()

    def _write(self, document: Any) -> None:
        image, text = self._unread
        if self.work is not None:
            image, text = QgsProject.instance().writePath(self.work.path), works.as_json(self.work)
        if text:
            element = document.createElement(_TAG)
            element.setAttribute("image", image)
            element.appendChild(document.createTextNode(text))
            document.documentElement().appendChild(element)
