"""The editor's toolbar, context menu and shortcuts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtGui import QCursor, QKeySequence
from qgis.PyQt.QtWidgets import QAction, QMenu

from ..compat import tr
from ..styles import stretch
from .files import Files
from .host import EditorHost
from .keys import Keys
from .run_dialog import show_run_dialog
from .typed import TypedInput

_ZOOM_PIXELS = 160  # of the image, across the view of one point


class Commands(QObject):
    def __init__(self, editor: EditorHost) -> None:
        super().__init__(editor)
        self._editor, self._session, panel = editor, editor.session, editor.panel
        self.files, self.typing = Files(editor), TypedInput(editor)
        self.actions: dict[str, Any] = {}
        self._conditions: dict[str, Callable[[], object]] = {}
        self._opacity = 70
        self._keys = Keys(self._has_keyboard, self)
        self._declare()
        for names in (
            ("open", "load", "save", "sheet"),
            ("undo", "redo"),
            ("pick", "type", "enable", "check", "delete"),
            ("zoom", "whole", "stretch"),
        ):
            panel.toolbar.addActions([self.actions[name] for name in names])
            panel.toolbar.addSeparator()
        self.menu = QMenu(panel)
        self.menu.addActions([self.actions[name] for name in ("zoom", "type", "enable", "check", "delete")])
        self.actions["pick"].setCheckable(True)
        editor.tools[1].setAction(self.actions["pick"])
        panel.table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        for wanted in (panel.table.customContextMenuRequested, *(tool.menu_wanted for tool in editor.tools)):
            wanted.connect(self._show_menu)
        panel.run.clicked.connect(self.actions["run"].trigger)
        panel.crs.clicked.connect(self.typing.choose_crs)
        self._watched = [panel.canvas, panel.table, panel, editor.map.canvas]
        for widget in self._watched:
            widget.installEventFilter(self._keys)
        self._session.picked.connect(self._update)
        self._session.reviewed.connect(self._update)
        self._update()

    def close(self) -> None:
        for widget in self._watched:
            widget.removeEventFilter(self._keys)

    def _declare(self) -> None:
        session, editor, add = self._session, self._editor, self._add

        def has_image() -> object:
            return session.work

        def has_selection() -> object:
            return session.selected

        def has_one_point() -> object:
            return session.pending.side == "image" if session.pending else len(session.selected) == 1

        add(
            "open", tr("Open image"), "mActionAddRasterLayer", "Ctrl+O", self.files.choose_image, lambda: True
        )
        add("load", tr("Load points"), "mActionFileOpen", "Ctrl+L", self.files.choose_points, has_image)
        add("save", tr("Save points"), "mActionFileSaveAs", "Ctrl+S", self.files.save, lambda: session.points)
        add("sheet", tr("Points from a sheet name"), "grid", "N", self.typing.sheet, has_image)
        add(
            "undo", tr("Undo"), "mActionUndo", "Ctrl+Z", session.undo, lambda: session.past or session.pending
        )
        add("redo", tr("Redo"), "mActionRedo", "Ctrl+Shift+Z,Ctrl+Y", session.redo, lambda: session.future)
        add("pick", tr("Pick points on the map"), "mActionCapturePoint", "A", self._pick, has_image)
        add("type", tr("Type coordinates"), "mActionEditTable", "T", self.typing.coordinates, has_one_point)
        add(
            "enable",
            tr("Disable or enable"),
            "mActionHideSelectedLayers",
            "D",
            session.toggle_enabled,
            has_selection,
        )
        add(
            "check",
            tr("Checkpoint or control point"),
            "mIconSuccess",
            "C",
            session.toggle_check,
            has_selection,
        )
        add(
            "delete",
            tr("Delete"),
            "mActionDeleteSelected",
            "Del,Backspace",
            session.delete_selected,
            has_selection,
        )
        add("zoom", tr("Zoom to the point"), "mActionZoomToSelected", "Z", self._zoom_to_point, has_selection)
        add("whole", tr("Zoom to the whole image"), "mActionZoomFullExtent", "F", self._zoom_out, has_image)
        add(
            "stretch",
            tr("Stretch the contrast"),
            "mActionLocalCumulativeCutStretch",
            "S",
            self._stretch,
            has_image,
        )
        add("preview", tr("Hide or show the preview"), "", "P", self._toggle_preview, has_image)
        add(
            "accept",
            tr("Take the proposal"),
            "",
            "Return,Enter",
            session.accept_proposal,
            lambda: session.pending,
        )
        add("cancel", tr("Cancel the point"), "", "Esc", session.drop_pending, lambda: session.pending)
        add("run", tr("Run"), "", "Ctrl+R", lambda: show_run_dialog(editor), lambda: session.review)

    def _add(
        self, name: str, text: str, icon: str, keys: str, do: Callable[[], object], when: Callable[[], object]
    ) -> None:
        shown = QKeySequence(keys.split(",")[0]).toString(QKeySequence.SequenceFormat.NativeText)
        action = QAction(QgsApplication.getThemeIcon(f"/{icon}.svg"), f"{text}\t{shown}", self)
        action.setToolTip(f"{text} ({shown})")
        action.setIconText(text)
        action.triggered.connect(lambda: do())
        for each in keys.split(","):
            self._keys.bind(each, action)
        self.actions[name], self._conditions[name] = action, when

    def _update(self) -> None:
        for name, condition in self._conditions.items():
            self.actions[name].setEnabled(bool(condition()))
        self._editor.panel.run.setEnabled(self.actions["run"].isEnabled())

    def _has_keyboard(self, widget: Any) -> bool:
        table, canvas = self._editor.panel.table, self._editor.map.canvas
        if widget is canvas:
            return bool(canvas.mapTool() is self._editor.tools[1])
        return bool(table.state() != table.State.EditingState)

    def _show_menu(self) -> None:
        if self._session.selected:
            self.menu.popup(QCursor.pos())

    def _pick(self) -> None:
        self._editor.map.canvas.setMapTool(self._editor.tools[1])
        self.actions["pick"].setChecked(True)

    def _zoom_out(self) -> None:
        self._editor.zoom_to_image()
        self._editor.zoom_map()

    def _zoom_to_point(self) -> None:
        """Zoom the image and the map to the selected point, at about the same scale."""
        image, map_ = self._editor.image, self._editor.map
        point = next(point for point in self._session.points if point.id in self._session.selected)
        if image.canvas.extent().width() > _ZOOM_PIXELS:
            image.canvas.zoomByFactor(_ZOOM_PIXELS / image.canvas.extent().width())
        if column := self._session.errors.get(point.id, {}).get("column"):
            step = (point.x + column[0], point.y + column[1])
            here, there = map_.to_canvas((point.x, point.y)), map_.to_canvas(step)
            if here is not None and there is not None and here.distance(there) > 0:
                wanted = here.distance(there) * image.canvas.mapUnitsPerPixel()
                map_.canvas.zoomByFactor(wanted / map_.canvas.mapUnitsPerPixel())
        for side in (image, map_):
            side.show(side.position_of(point))

    def _stretch(self) -> None:
        stretch(self._editor.layer, self._editor.panel.canvas.extent())

    def _toggle_preview(self) -> None:
        slider = self._editor.panel.opacity
        self._opacity = slider.value() or self._opacity
        slider.setValue(0 if slider.value() else self._opacity)
