"""The entries of the Raster menu and toolbar."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsTask
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QPushButton

from .compat import tr
from .dialogs.assess import AssessDialog
from .dialogs.engine import EngineDialog
from .dialogs.job import JobDialog, show_help
from .dialogs.radar import RadarDialog
from .dialogs.slicks import SlicksDialog
from .editor.editor import Editor
from .engine.child import EngineError, Record
from .engine.finding import start_engine
from .jobs import Job, add_raster
from .project_work import ProjectWork
from .storage import PLUGIN, own_folder, remember, setting, version

_MENU = "&georef"


class _Search(QgsTask):
    def __init__(self) -> None:
        super().__init__(tr("Looking for the georef engine"))
        self.python = self.fault = ""

    def run(self) -> bool:
        try:
            child = start_engine(self.isCanceled)
        except EngineError as error:
            self.fault = str(error)
        else:
            child.stop()
            self.python = child.python
        return True


class Menu(QObject):
    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        self.editor: Editor | None = None
        self.actions: dict[str, Any] = {}
        self._search: _Search | None = None
        self._python = ""
        self._offer: Any = None
        theme = QgsApplication.getThemeIcon
        self._add("georeference", tr("Georeference…"), QIcon(str(PLUGIN / "icon.svg")), self._georeference)
        self._add("radar", tr("Georeference radar scene…"), QIcon(str(PLUGIN / "radar.svg")), self._radar)
        self._add("assess", tr("Assess accuracy…"), QIcon(str(PLUGIN / "assess.svg")), self._assess)
        self._toolbar = iface.addToolBar("georef")  # QGIS hides the Raster toolbar at first
        self._toolbar.setObjectName("georefToolbar")
        self._toolbar.addActions(list(self.actions.values()))
        self._add("slicks", tr("Find slicks…"), QIcon(), self._slicks)
        self._add("vectors", tr("Georeference vector layer…"), theme("/mIconVector.svg"), self._vectors)
        self._add("sample", tr("Open sample"), theme("/mActionFileOpen.svg"), self._sample)
        self._add("engine", tr("Engine…"), theme("/mActionOptions.svg"), None)
        self.actions["help"] = manual = QAction(theme("/mActionHelpContents.svg"), tr("Help"), self)
        manual.triggered.connect(lambda: show_help("qgis"))
        iface.addPluginToRasterMenu(_MENU, manual)
        self.project = ProjectWork(self)
        self.project.changed.connect(self._on_other_project)
        if setting("editing"):
            self._offer_recovery(setting("editing"))

    def _add(self, name: str, text: str, icon: Any, do: Callable[[], None] | None) -> None:
        action = self.actions[name] = QAction(icon, text, self)
        action.setObjectName(f"georef_{name}")
        action.triggered.connect(lambda: self._with_engine(do))
        self._iface.addPluginToRasterMenu(_MENU, action)

    def close(self) -> None:
        search, self._search = self._search, None
        if search is not None:
            search.cancel()
            search.waitForFinished(10_000)
        self.project.close()
        Job.abandon_all()
        for dialog in list(JobDialog.shown):
            dialog.dispose()
        if self.editor is not None:
            self.editor.close()
        if self._offer is not None and not sip.isdeleted(self._offer):
            self._iface.messageBar().popWidget(self._offer)
        for action in self.actions.values():
            self._iface.removePluginRasterMenu(_MENU, action)

        sip.delete(self._toolbar)
        self.deleteLater()

    def _with_engine(self, then: Callable[[], None] | None) -> None:
        """Call back once there is an engine. Without a callback, show the engine's dialog anyway."""
        if self._python and then is not None and Path(self._python).exists():
            then()
        elif self._search is None:
            search = self._search = _Search()
            search.taskCompleted.connect(lambda: self._on_searched(search, then))
            search.taskTerminated.connect(lambda: self._on_searched(search, then))
            QgsApplication.taskManager().addTask(search)

    def _on_searched(self, search: _Search, then: Callable[[], None] | None) -> None:
        if search is not self._search:
            return
        self._search, self._python = None, search.python
        if search.isCanceled():
            return
        if self._python and self.editor is not None:
            self.editor.engine.python = self.editor.pictures.python = self._python
        if self._python and then is not None:
            then()
            return
        for earlier in [each for each in JobDialog.shown if isinstance(each, EngineDialog)]:
            if earlier.is_running:
                earlier.raise_()
                return
            earlier.close()
        state = search.fault or tr("The engine works: georef {0} in {1}").format(version(), self._python)
        EngineDialog(self._iface, state, lambda: self._on_other_engine(then)).show()

    def _on_other_engine(self, then: Callable[[], None] | None) -> None:
        self._python = ""
        self._with_engine(
            then or (lambda: self._iface.messageBar().pushSuccess("georef", tr("The engine is ready.")))
        )

    def _open_editor(self) -> Editor:
        if self.editor is None:
            self.editor = Editor(self._iface, self._python)
            self.editor.closed.connect(self._forget_editor)
            for signal in (self.editor.session.edited, self.editor.session.output_chosen):
                signal.connect(self._keep_in_project)
        self.editor.panel.setUserVisible(True)
        return self.editor

    def _keep_in_project(self) -> None:
        if self.editor is not None:
            self.project.keep(self.editor.session.work)

    def _on_other_project(self) -> None:
        if self.project.fault:
            self._iface.messageBar().pushWarning("georef", escape(self.project.fault))
        if self.editor is not None:
            self.editor.unload()
            if (work := self.project.work) is not None:
                self.editor.open(work.path, of_project=work)

    def _forget_editor(self) -> None:
        if self.editor is not None:
            sip.transferto(self.editor, self)  # it is still at work in the call that closes it
            self.editor.deleteLater()
        self.editor = None

    def _georeference(self) -> None:
        editor = self._open_editor()
        if editor.session.work is not None or editor.pictures.is_busy:
            return
        work, active = self.project.work, self._iface.activeLayer()
        if work is not None and (Path(work.path).exists() or work.path.startswith("/vsi")):
            editor.open(work.path, of_project=work)
        elif (
            isinstance(active, QgsRasterLayer)
            and active.providerType() == "gdal"
            and not active.crs().isValid()
        ):
            editor.commands.opening.layer(active)
        else:
            if work is not None:
                editor.warn(tr("The project's image, {0}, was not found.").format(work.path))
            editor.commands.opening.choose()

    def _radar(self) -> None:
        RadarDialog(self._iface, self._review).show()

    def _review(self, scene: str, matches: str, polarisation: str | None) -> None:
        editor = self._open_editor()

        def load() -> None:
            if editor.commands.files.may_replace():
                # Not the name of the radar result, which Run would otherwise offer to replace.
                output = {"path": str(Path(matches).with_suffix(".tif"))}
                changes = {"fit_crs": "local", "model": "auto", "output": output}
                note = tr(
                    "The errors shown here are those of a model through the matches alone, without the "
                    "orbit. Far from the matches it is less sure than the radar result."
                )
                editor.commands.files.load(matches, changes, note)

        editor.open(scene, load, polarisation)

    def _slicks(self) -> None:
        SlicksDialog(self._iface).show()

    def _vectors(self) -> None:
        try:
            from processing import execAlgorithmDialog
        except ImportError:
            self._iface.messageBar().pushWarning("georef", tr("Turn on the plugin Processing first."))
        else:
            execAlgorithmDialog("georef:vectors")

    def _assess(self) -> None:
        AssessDialog(self._iface, self._pause_preview).show()

    def _pause_preview(self) -> None:
        if self.editor is not None:
            self.editor.pause_preview()

    def _sample(self) -> None:
        editor = self._open_editor()

        def show(sample: Record) -> None:
            if not QgsProject.instance().mapLayers():  # something to pick on, and to match to
                add_raster(sample["reference"])
            afresh = {"model": "auto", "robust": False, "fit_crs": "", "mask": None}
            editor.open(sample["image"], lambda: editor.commands.files.load(sample["points"], afresh))

        editor.ask("copy_sample", {"folder": str(own_folder("sample"))}, show)

    def _offer_recovery(self, path: str) -> None:
        """Offer to reopen the editor, if it was still open when QGIS last ended."""
        bar = self._iface.messageBar()
        text = tr("QGIS ended while you were georeferencing {0}. Your points are safe.").format(
            Path(path).name
        )
        self._offer, button = bar.createMessage("georef", escape(text)), QPushButton(tr("Continue"))
        button.clicked.connect(lambda: self._with_engine(lambda: self._open_editor().open(path)))
        button.clicked.connect(lambda: bar.popWidget(self._offer))
        self._offer.layout().addWidget(button)
        bar.pushWidget(self._offer, duration=0)
        remember("editing", "")
