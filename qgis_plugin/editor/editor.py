"""The editor as a whole: it joins the dock, the main map and the engine, and takes all away again."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsPointXY, QgsProject, QgsRectangle
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QStackedWidget

from ..compat import crs_from, tr
from ..engine.child import Record
from ..engine.service import Service
from ..storage import remember
from ..wording import plain
from .commands import Commands
from .markers import Markers
from .mask import MaskTool
from .own_layers import hide_own
from .pane import Pane
from .panel import Panel
from .placing import PlaceTool
from .preview import Preview
from .session import IMAGE, Session
from .sides import MapSide, Side
from .tool import PointTool
from .work import Work, load_saved


def _leave_welcome_page(canvas: Any) -> None:
    """Show the map, which QGIS hides until there is a layer. The preview is not a layer."""
    widget = canvas
    while (parent := widget.parentWidget()) is not None:
        if isinstance(parent, QStackedWidget):
            parent.setCurrentWidget(widget)
        widget = parent


class Editor(QObject):
    closed = pyqtSignal()

    def __init__(self, iface: Any, python: str) -> None:
        super().__init__()
        self.iface = iface
        self.offer: Record = {"formats": []}
        self.scratch = Path(tempfile.mkdtemp(prefix="georef-"))
        # Two engines, so that reading a large image never holds up the answer to an edit.
        self.engine, self.pictures = Service(python, self), Service(python, self)
        self.session = Session(self.engine, self)
        self.panel = Panel(self.session, iface.mainWindow())
        self.image, self.map = Side(self.panel.canvas, self.session), MapSide(iface.mapCanvas(), self.session)
        self.markers = [Markers(self.image), Markers(self.map)]
        self.tools = [PointTool(markers) for markers in self.markers]
        self.preview = Preview(self.map, self.pictures, self)
        self.pane = Pane(self.image, self.map, self.engine, self)
        self.placer, self.masker = PlaceTool(self.map, self.preview), MaskTool(self.image)
        self.commands = Commands(self)
        self._opened = 0  # rises whenever an image on its way is no longer wanted
        self._is_placed = True
        self._paused_opacity = 0
        self._connect()
        self.panel.opacity.setValue(70)
        self.panel.canvas.setMapTool(self.tools[0])
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.panel.points_dock)
        _leave_welcome_page(self.map.canvas)
        window = iface.mainWindow()
        window.resizeDocks([self.panel], [round(0.42 * window.width())], Qt.Orientation.Horizontal)
        window.resizeDocks([self.panel.points_dock], [round(0.3 * window.height())], Qt.Orientation.Vertical)
        self.ask("describe", {}, self.offer.update)

    def _connect(self) -> None:
        for signal in (self.session.reviewed, self.session.picked):
            signal.connect(self._redraw)
        self.session.picked.connect(self._on_pick)
        self.session.proposed.connect(self._show_proposal)
        self.session.reviewed.connect(self._on_review)
        self.session.problem_found.connect(self._on_problem)
        self.session.edited.connect(self._end_preview_pause)
        self.pictures.progressed.connect(self.panel.show_progress)
        for service in (self.engine, self.pictures):
            service.restarted.connect(self._on_restart)
        self.panel.opacity.valueChanged.connect(self.preview.set_opacity)
        self.panel.swipe.valueChanged.connect(self.preview.set_swipe)
        self.tools[1].hovered.connect(self.preview.set_hole)
        self.panel.closed.connect(self.close)
        self.panel.addAction(self.iface.actionSaveProject())  # for Ctrl+S in a window of its own

    @property
    def layer(self) -> Any:
        return self.pane.layer

    def close(self) -> None:
        self.panel.closed.disconnect(self.close)
        remember("editing", "")
        self.panel.messages.clear()
        self.commands.close()
        self.engine.close()
        self.pictures.close()
        self.preview.close()
        was_ours = self.map.canvas.mapTool() in (self.tools[1], self.placer)
        for other in (self.placer, self.masker):
            other.release()
            other.deleteLater()
        for tool, markers in zip(self.tools, self.markers):
            tool.release()
            tool.deleteLater()
            markers.remove()
        if was_ours:
            self.iface.actionPan().trigger()
        self.pane.close()
        for dock in (self.panel, self.panel.points_dock):
            self.iface.removeDockWidget(dock)
            dock.deleteLater()
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.closed.emit()

    def say(self, text: str, seconds: int = 6) -> None:
        self.panel.messages.add(text, False, seconds)

    def warn(self, text: str, seconds: int = 0) -> None:
        self.panel.messages.add(text, True, seconds)

    def ask(
        self, call: str, args: Record, then: Callable[[Any], None], engine: Service | None = None
    ) -> None:
        """Call the engine, and show whatever it has to complain of."""

        def on_reply(reply: Record) -> None:
            if engine is self.pictures:
                self.panel.show_progress(None)
            if "error" not in reply:
                then(reply["result"])
            if not reply.get("cancelled"):
                for text in reply.get("warnings", [reply.get("error")]):
                    self.warn(plain(text))

        (engine or self.engine).call(call, args, on_reply)

    def unload(self) -> None:
        """Put the image away. Its work is saved already."""
        self._opened += 1
        self.commands.cancel()
        self.panel.messages.clear()
        self.pane.clear()
        self.preview.clear()
        self.session.end()
        remember("editing", "")

    def open(
        self,
        path: str,
        then: Callable[[], None] | None = None,
        polarisation: str | None = None,
        of_project: Work | None = None,
    ) -> None:
        """Show an image with the earlier work on it, and go on with `then`, or else with its own points.

        The work `of_project` comes before any other, and leaves the map where it is.
        """
        folder = tempfile.mkdtemp(dir=self.scratch)
        self.pictures.cancel()
        self.panel.show_progress({"stage": tr("opening the image"), "fraction": 0})
        self._opened = number = self._opened + 1

        def show(opened: Record) -> None:
            if number == self._opened:
                self._show(opened, then, of_project)

        self.ask(
            "open_image", {"path": path, "folder": folder, "polarisation": polarisation}, show, self.pictures
        )

    def _show(self, opened: Record, then: Callable[[], None] | None, of_project: Work | None) -> None:
        path, image = opened["path"], opened["image"]
        if not self.pane.show(opened["display"]):
            self.warn(tr("QGIS cannot draw {0}. Convert it to a GeoTIFF first.").format(path))
            return
        self.preview.display = opened["display"]
        self.preview.clear()
        self.panel.messages.clear()
        self.panel.table.sortByColumn(-1, Qt.SortOrder.AscendingOrder)
        work, fault = load_saved(path, image)
        replaced = load_saved(path, image, replaced=True)[0]
        if of_project is not None and any(
            of_project.image[side] != image[side] for side in ("width", "height")
        ):
            fault = tr("The project's points were not restored, since the image had another size then.")
        elif of_project is not None:
            if work is not None and work.points and work.points != of_project.points:
                replaced = work
                self.say(tr("These are the project's points. Undo leads to the last ones on this image."), 15)
            work = replace(of_project, path=path, image=image)
        self.session.begin(work or Work.new(path, image), replaced)
        remember("editing", path)
        self.commands.pick()
        self.panel.canvas.setFocus()
        if fault:
            self.warn(fault)
        self._is_placed = of_project is not None
        if of_project is None:
            self._uncover_reference()
        if then is not None:
            then()
        elif work is None or not work.points:
            self.commands.files.load(None)
        elif of_project is None:
            self.say(tr("Your earlier work on this image is back."))

    def bring_into_view(self) -> None:
        """Move the map to the image after the next fit, unless it shows it already."""
        self._is_placed = False

    def zoom_map(self, only_if_hidden: bool = False) -> None:
        review, work, canvas = self.session.review, self.session.work, self.map.canvas
        if work is None:
            return
        is_bare = not QgsProject.instance().mapLayers()
        if work.crs and (is_bare or not canvas.mapSettings().destinationCrs().isValid()):
            QgsProject.instance().setCrs(crs_from(work.crs))
        ground = review["outline"] if review else [(point.x, point.y) for point in work.points]
        places = [place for place in map(self.map.to_canvas, ground) if place is not None]
        if not places:
            return
        box = QgsRectangle(QgsPointXY(places[0]), QgsPointXY(places[0]))
        for place in places:
            box.combineExtentWith(place.x(), place.y())
        is_in_sight = canvas.extent().intersects(box) and box.width() > 0.1 * canvas.extent().width()
        if is_bare or not (only_if_hidden and is_in_sight):
            canvas.setExtent(box.scaled(1.1))
            canvas.refresh()

    def pause_preview(self) -> None:
        """Hide the preview until the next edit or image, since it would cover a result."""
        self._paused_opacity = self.panel.opacity.value() or self._paused_opacity
        self.panel.opacity.setValue(0)

    def _uncover_reference(self) -> None:
        if self.session.work is not None and (names := hide_own(self.session.work)):
            text = tr("Unticked {0}: it shows this image, and would cover the reference.")
            self.say(text.format(", ".join(names)), 10)

    def _end_preview_pause(self) -> None:
        if self._paused_opacity:
            self._uncover_reference()
        self.panel.opacity.setValue(self.panel.opacity.value() or self._paused_opacity)
        self._paused_opacity = 0

    def _on_problem(self, text: str) -> None:
        self.warn(text, 15)  # it comes again if the cause stays

    def _on_review(self) -> None:
        if not self._is_placed and self.session.is_current:
            self._is_placed = True
            if self.session.points or self.session.review:
                self.zoom_map(only_if_hidden=True)

    def _redraw(self) -> None:
        for markers in self.markers:
            markers.update()
        self.preview.picture.update()
        self.placer.redraw()
        self.masker.redraw()

    def _on_pick(self) -> None:
        if self.session.pending is not None:
            self._uncover_reference()
        if self.session.pending is not None and self.session.pending.side == IMAGE:
            self.map.canvas.setMapTool(self.tools[1])

    def _show_proposal(self) -> None:
        pending = self.session.pending
        if pending is not None and pending.proposal is not None:
            (self.map if pending.side == IMAGE else self.image).show(pending.proposal, only_if_hidden=True)

    def _on_restart(self, fault: str) -> None:
        self.warn(f"{fault} {tr('It is started again; no point is lost.')}", 15)
