"""Goes through each menu entry and takes the manual's pictures: scripts/in_qgis.sh tests/in_qgis/tour.py"""

import json
import os
from pathlib import Path

import numpy as np
import processing
from desktop import (
    UTM,
    dialog,
    finish,
    layers_named,
    memory_layer,
    menu,
    menu_entries,
    messages,
    pause,
    settle,
    wait,
)
from qgis.core import QgsFillSymbol, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit
from qgis.utils import iface

PICTURES = Path(os.environ.get("GEOREF_PICTURES", Path(__file__).parents[2] / "docs" / "images"))


def picture(widget, name, keeps_messages=False):
    for line in widget.findChildren(QLineEdit):
        if line.text().startswith("/"):
            line.blockSignals(True)
            line.setText(Path(line.text()).name)
    if menu().editor is not None and not keeps_messages:
        menu().editor.panel.messages.clear()
    pause(1200)
    assert widget.grab().save(str(PICTURES / f"qgis-{name}"), quality=88 if name.endswith("jpg") else -1)


def test_first_use(monkeypatch):
    monkeypatch.delenv("GEOREF_PYTHON", raising=False)
    for dock in iface.mainWindow().findChildren(QDockWidget):
        if dock.objectName() in ("Browser", "ProcessingToolbox"):
            dock.hide()
        elif dock.objectName() == "Layers":
            iface.mainWindow().resizeDocks([dock], [190], Qt.Orientation.Horizontal)
    menu_entries()["Open sample"].trigger()
    picture(dialog("The georef engine"), "engine.png")


def test_editor(engine, tmp_path):
    """The steps of the tutorial."""
    menu_entries()["Open sample"].trigger()
    editor = wait(lambda: menu().editor)
    wait(lambda: editor.preview.picture.image and layers_named("reference"))
    editor.panel.table.sortByColumn(2, Qt.SortOrder.DescendingOrder)
    picture(iface.mainWindow(), "editor.jpg")
    editor.session.set(points=())
    editor.commands.actions["fit"].trigger()
    settle(editor)
    picture(iface.mainWindow(), "by-hand.jpg")
    editor.commands.actions["find"].trigger()
    settle(editor)
    assert editor.session.points, messages(editor)
    picture(iface.mainWindow(), "found.jpg", keeps_messages=True)
    editor.panel.run.click()
    window = dialog("Write the georeferenced image")
    finish(window)
    picture(window, "run.png")


def test_radar(radar_case, tmp_path):
    land = QgsProject.instance().addMapLayer(QgsVectorLayer(radar_case["shoreline"], "land"))
    land.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no", "outline_color": "#ffb300"}))
    menu_entries()["Georeference radar scene…"].trigger()
    window = dialog("Georeference radar scene")
    window.scene.setFilePath(radar_case["scene"])
    window.shoreline.setLayer(land)
    finish(window)
    picture(window, "radar.png")

    window.matches.click()
    editor = wait(lambda: menu().editor)
    wait(lambda: editor.preview.picture.image)
    picture(iface.mainWindow(), "matches.jpg")
    editor.panel.close()
    window.close()


def test_assess(engine, tmp_path):
    """The sample by an affine model, which leaves its bow for the checkpoints to show."""
    sample = Path(__file__).parents[2] / "sample_data"
    parameters = {"INPUT": str(sample / "scan.png"), "POINTS": str(sample / "points.csv"), "MODEL": "poly1"}
    result = processing.run(
        "georef:georeference",
        {**parameters, "ROBUST": True, "DETAILS": "TEMPORARY_OUTPUT", "OUTPUT": str(tmp_path / "scan.tif")},
    )
    QgsProject.instance().addMapLayer(QgsRasterLayer(result["OUTPUT"], "scan"))
    lines = [
        (
            "LineString({} {}, {} {})".format(
                *np.add(point["ground"], point["residual_metres"]), *point["ground"]
            ),
        )
        for point in json.loads(Path(result["DETAILS"]).read_bytes())["fit"]["points"]
        if point["status"] == "check"
    ]
    memory_layer("LineString", UTM, lines).setName("checkpoints")
    menu_entries()["Assess accuracy…"].trigger()
    window = dialog("Assess accuracy")
    assert "Radial RMSE" in finish(window)
    picture(window, "assess.png")
    picture(iface.mainWindow(), "errors.jpg")
