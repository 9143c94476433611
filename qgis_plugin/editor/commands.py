"""The editor's toolbar, context menu and shortcuts."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtGui import QCursor, QIcon, QKeySequence
from qgis.PyQt.QtWidgets import QAction, QMenu, QToolButton

from ..compat import tr
from ..dialogs.job import show_help
from ..styles import stretch
from .files import Files
from .host import EditorHost
from .keys import Keys, is_taken
from .matching import Matching
from .opening import Opening
from .placing import fit_to_view
from .run_dialog import show_run_dialog
from .typed import TypedInput

_ZOOM_PIXELS = 160  # of the image, across the view of one point


def _raster_layers() -> list[Any]:
    return [
        each
        for each in QgsProject.instance().layerTreeRoot().layerOrder()
        if isinstance(each, QgsRasterLayer)
    ]


class Commands(QObject):
    def __init__(self, editor: EditorHost) -> None:
        super().__init__(editor)
        self._editor, self._session, panel = editor, editor.session, editor.panel
        self.files, self.typing = Files(editor), TypedInput(editor)
        self.opening, self.matching = Opening(editor), Matching(editor)
        self.actions: dict[str, Any] = {}
        self._conditions: dict[str, Callable[[], object]] = {}
        self._opacity = 70
        self._keys = Keys(self._has_keyboard, self)
        self._declare()
        self.menu = self._menu("zoom", "type", "snap", "enable", "check", "delete")
        self._lay_out_toolbar()
        for name, tool in (("pick", editor.tools[1]), ("place", editor.placer), ("mask", editor.masker)):
            self.actions[name].setCheckable(True)
            tool.setAction(self.actions[name])
            tool.activated.connect(self._show_tool_hint)
            tool.deactivated.connect(self._show_tool_hint)
        self.actions["follow"].setCheckable(True)
        editor.masker.ended.connect(self.pick)
        panel.stop.clicked.connect(self.cancel)
        panel.table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        for wanted in (panel.table.customContextMenuRequested, *(tool.menu_wanted for tool in editor.tools)):
            wanted.connect(self._show_menu)
        panel.run.clicked.connect(self.actions["run"].trigger)
        panel.crs.clicked.connect(self.typing.choose_crs)
        self._watched = [panel.canvas, panel.table, panel, panel.points_dock, editor.map.canvas]
        for widget in self._watched:
            widget.installEventFilter(self._keys)
        self._session.picked.connect(self._update)
        self._session.reviewed.connect(self._update)
        self._update()

    def close(self) -> None:
        self.cancel()
        for widget in self._watched:
            widget.removeEventFilter(self._keys)

    def cancel(self) -> None:
        self.opening.cancel()
        self.matching.cancel()
        self._editor.pictures.cancel()

    def _declare(self) -> None:
        session, editor, pane, files = self._session, self._editor, self._editor.pane, self.files

        def always() -> object:
            return True

        def has_image() -> object:
            return session.work

        def has_selection() -> object:
            return session.selected

        def has_one_point() -> object:
            return session.pending.side == "image" if session.pending else len(session.selected) == 1

        def is_free() -> object:
            return session.work and not session.work.controls

        # Keys that QGIS uses all the time, such as Ctrl+S, Ctrl+O and S, are left to it.
        for row in (
            ("open", tr("Open image"), "mActionAddRasterLayer", "O", self.opening.choose, always),
            ("load", tr("Load points"), "mActionFileOpen", "L", files.choose_points, has_image),
            ("save", tr("Save points"), "mActionFileSaveAs", "W", files.save, lambda: session.points),
            ("sheet", tr("Points from a sheet name"), "grid", "N", self.typing.sheet, has_image),
            (
                "undo",
                tr("Undo"),
                "mActionUndo",
                "Ctrl+Z",
                session.undo,
                lambda: session.past or session.pending,
            ),
            ("redo", tr("Redo"), "mActionRedo", "Ctrl+Shift+Z,Ctrl+Y", session.redo, lambda: session.future),
            ("pick", tr("Pick points"), "mActionCapturePoint", "A", self.pick, has_image),
            ("place", tr("Place by hand"), "mActionMoveFeature", "H", self._place, is_free),
            ("fit", tr("Fit the image to the map's view"), "mActionZoomToLayer", "V", self._fit, is_free),
            ("mask", tr("Draw a mask"), "mActionCapturePolygon", "K", self._mask, has_image),
            ("find", tr("Find points"), "", "M", self.matching.find, has_image),
            (
                "snap",
                tr("Snap the point to the reference"),
                "mIconSnapping",
                "X",
                self.matching.snap,
                lambda: len(session.selected) == 1,
            ),
            ("type", tr("Type coordinates"), "mActionEditTable", "T", self.typing.coordinates, has_one_point),
            (
                "enable",
                tr("Disable or enable"),
                "mActionHideSelectedLayers",
                "D",
                session.toggle_enabled,
                has_selection,
            ),
            (
                "check",
                tr("Checkpoint or control point"),
                "mIconSuccess",
                "C",
                session.toggle_check,
                has_selection,
            ),
            (
                "delete",
                tr("Delete"),
                "mActionDeleteSelected",
                "Del,Backspace",
                session.delete_selected,
                has_selection,
            ),
            (
                "zoom",
                tr("Zoom to the point"),
                "mActionZoomToSelected",
                "Z",
                self._zoom_to_point,
                has_selection,
            ),
            ("whole", tr("Zoom to the whole image"), "mActionZoomFullExtent", "F", self._zoom_out, has_image),
            (
                "stretch",
                tr("Stretch the contrast"),
                "mActionLocalCumulativeCutStretch",
                "B",
                self._stretch,
                has_image,
            ),
            ("left", tr("Turn left"), "", "Q", lambda: pane.turn(-90), has_image),
            ("right", tr("Turn right"), "", "E", lambda: pane.turn(90), has_image),
            ("flip", tr("Flip"), "", "I", pane.flip, has_image),
            ("follow", tr("Follow the map"), "", "G", self._follow, has_image),
            (
                "window",
                tr("Show the image in a window of its own"),
                "",
                "",
                editor.panel.toggle_window,
                always,
            ),
            ("preview", tr("Hide or show the preview"), "", "P", self._toggle_preview, has_image),
            (
                "accept",
                tr("Take the proposal"),
                "",
                "Return,Enter",
                session.accept_proposal,
                lambda: session.pending,
            ),
            ("cancel", tr("Cancel the point"), "", "Esc", self._escape, has_image),
            ("run", tr("Run"), "", "R", lambda: show_run_dialog(editor), lambda: session.review),
            ("help", tr("Help"), "mActionHelpContents", "", lambda: show_help("qgis#the-editor"), always),
        ):
            self._add(*row)

    def _menu(self, *names: str) -> Any:
        menu = QMenu(self._editor.panel)
        menu.addActions([self.actions[name] for name in names])
        return menu

    def _lay_out_toolbar(self) -> None:
        toolbar = self._editor.panel.toolbar
        self.layer_menus = {"open": self._menu(), "find": self._menu()}
        self.layer_menus["open"].aboutToShow.connect(self._list_images)
        self.layer_menus["find"].aboutToShow.connect(self._list_references)
        menus = {
            **self.layer_menus,
            "load": self._menu("load", "save", "sheet"),
            "place": self._menu("place", "fit"),
            "whole": self._menu(
                "whole", "zoom", "stretch", "left", "right", "flip", "follow", "preview", "window"
            ),
        }
        for names in ("open load", "undo redo", "pick place mask find", "type snap delete", "whole help"):
            for name in names.split():
                toolbar.addAction(self.actions[name])
                if name in menus:
                    button = toolbar.widgetForAction(self.actions[name])
                    button.setMenu(menus[name])
                    button.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
            toolbar.addSeparator()

    def _list_images(self) -> None:
        menu = self.layer_menus["open"]
        menu.clear()
        menu.addAction(self.actions["open"])
        for layer in _raster_layers():
            if layer.width():
                menu.addAction(layer.name().replace("&", "&&"), partial(self.opening.layer, layer))

    def _list_references(self) -> None:
        def choose(layer_id: str) -> None:
            self.matching.layer_id = layer_id
            self.matching.find()

        menu, titles = self.layer_menus["find"], {layer.id(): layer.name() for layer in _raster_layers()}
        menu.clear()
        for layer_id, title in {"": tr("what the map shows"), **titles}.items():
            action = menu.addAction(
                tr("Match to {0}").format(title.replace("&", "&&")), partial(choose, layer_id)
            )
            action.setCheckable(True)
            action.setChecked(
                layer_id == (self.matching.layer_id if self.matching.layer_id in titles else "")
            )

    def _add(
        self, name: str, text: str, icon: str, keys: str, do: Callable[[], object], when: Callable[[], object]
    ) -> None:
        shown = QKeySequence(keys.split(",")[0]).toString(QKeySequence.SequenceFormat.NativeText)
        action = QAction(
            QgsApplication.getThemeIcon(f"/{icon}.svg") if icon else QIcon(), f"{text}\t{shown}", self
        )
        action.setToolTip(f"{text} ({shown})" if shown else text)
        action.setIconText(text)
        action.triggered.connect(lambda: do())
        for each in filter(None, keys.split(",")):
            self._keys.bind(each, action)
        self.actions[name], self._conditions[name] = action, when

    def _update(self) -> None:
        for name, condition in self._conditions.items():
            self.actions[name].setEnabled(bool(condition()))
        self._editor.panel.run.setEnabled(self.actions["run"].isEnabled())
        if self.actions["place"].isChecked() and not self.actions["place"].isEnabled():
            self.pick()

    def _has_keyboard(self, widget: Any, keys: Any) -> bool:
        table, canvas = self._editor.panel.table, self._editor.map.canvas
        if widget is canvas:
            return canvas.mapTool() in (self._editor.tools[1], self._editor.placer) and not is_taken(
                keys, canvas.window()
            )
        return bool(table.state() != table.State.EditingState)

    def _show_menu(self) -> None:
        if self._session.selected:
            self.menu.popup(QCursor.pos())

    def pick(self) -> None:
        for side, tool in zip((self._editor.image, self._editor.map), self._editor.tools):
            side.canvas.setMapTool(tool)
        self.actions["pick"].setChecked(True)

    def _place(self) -> None:
        if self._session.work is not None and not self._session.work.hand_corners():
            fit_to_view(self._editor.map)
        self._session.drop_pending()
        self.pick()
        self._editor.map.canvas.setMapTool(self._editor.placer)

    def _fit(self) -> None:
        fit_to_view(self._editor.map)
        self._place()

    def _mask(self) -> None:
        self._session.drop_pending()
        self.pick()
        self._editor.image.canvas.setMapTool(self._editor.masker)
        self.actions["mask"].setChecked(True)

    def _escape(self) -> None:
        self._session.drop_pending()
        self.pick()

    def _follow(self) -> None:
        self._editor.pane.set_following(self.actions["follow"].isChecked())

    def _show_tool_hint(self) -> None:
        hints = {
            "mask": tr(
                "Click the corners of what you keep, and right-click to end. A right click alone clears it."
            ),
            "place": tr("Drag the image on the map. Square handles scale it, and round ones turn it."),
        }
        self._editor.panel.set_tool_hint(
            next((hints[name] for name in hints if self.actions[name].isChecked()), "")
        )

    def _zoom_out(self) -> None:
        self._editor.pane.zoom_out()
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
        if self._editor.pane.layer is not None:
            stretch(self._editor.pane.layer, self._editor.panel.canvas.extent())

    def _toggle_preview(self) -> None:
        slider = self._editor.panel.opacity
        self._opacity = slider.value() or self._opacity
        slider.setValue(0 if slider.value() else self._opacity)
