import gc
import json
import math
import os
import subprocess
import sys
import traceback
from collections import Counter
from pathlib import Path

import pyplugin_installer
import pytest
import qgis.utils
from desktop import (
    NAME,
    dialog,
    load_points,
    menu,
    menu_entries,
    open_image,
    pause,
    position_image,
    show_map,
    wait,
    write_points,
)
from qgis.core import QgsProject, QgsSettings
from qgis.PyQt.QtCore import QPointF, QTimer
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QApplication, QDialog, QDockWidget
from qgis.utils import iface

PROJECT = Path(os.environ["GEOREF_TEST_PROJECT"])


@pytest.fixture(scope="session", autouse=True)
def _installed():
    """As with Plugins > Install from ZIP."""
    iface.mainWindow().resize(1366, 728)  # a laptop's screen, less its task bar
    for dock in iface.mainWindow().findChildren(QDockWidget):
        if dock.objectName() == "ProcessingToolbox":
            dock.hide()
    assert NAME not in qgis.utils.available_plugins
    pyplugin_installer.instance().installFromZipFile(str(PROJECT / "dist" / f"{NAME}.zip"))
    assert qgis.utils.isPluginLoaded(NAME)


@pytest.fixture(autouse=True)
def _clean_desktop(monkeypatch, request):
    """An exception in a slot would otherwise only be shown."""
    faults = []
    monkeypatch.setattr(
        sys, "excepthook", lambda *fault: faults.append("".join(traceback.format_exception(*fault)))
    )
    sightings, guard = Counter(), QTimer()

    def close_forgotten_modal():  # which would hang the run
        if (modal := QApplication.activeModalWidget()) is not None:
            sightings[id(modal)] += 1
            if sightings[id(modal)] > 20:
                faults.append(f"nobody answered the dialog '{modal.windowTitle()}'")
                modal.reject()

    guard.timeout.connect(close_forgotten_modal)
    guard.start(1000)
    yield
    guard.stop()
    if menu().editor is not None and "blank" not in request.fixturenames:  # starting its engines takes time
        menu().editor.panel.close()
    for window in iface.mainWindow().findChildren(QDialog):
        if type(window).__module__.startswith(NAME):
            window.close()
    QgsProject.instance().clear()
    iface.messageBar().clearWidgets()
    for name in ("patience", "python"):
        QgsSettings().remove(f"georef/{name}")
    gc.collect()  # which must not free anything that Qt still calls
    pause()
    assert not faults, faults[0]


@pytest.fixture(scope="session")
def engine():
    """The private environment's Python, installed as by a new user. GEOREF_PYTHON spares that."""
    menu_entries()["Engine…"].trigger()
    window = dialog("The georef engine")
    if "The engine works" in window.introduction.text():
        window.close()
    else:
        window.start.click()
        job = window.job
        wait(lambda: job.error or job.outputs, 800)
        assert job.error is None
    return wait(lambda: menu()._python)


@pytest.fixture
def blank(engine, tmp_path):
    """The editor with an image and no points."""
    editor = open_image(position_image(tmp_path / "аркуш 1.tif"))
    editor.panel.opacity.setValue(70)
    show_map()
    return editor


@pytest.fixture
def editor(blank, tmp_path):
    """The editor with 16 exact points."""
    load_points(blank, write_points(tmp_path / "точки 1.csv"))
    return blank


@pytest.fixture(scope="session")
def radar_case(engine, tmp_path_factory):
    """The folder of a simulated scene, its shoreline and objects, and truth.json: pixels and their places."""

    folder = tmp_path_factory.mktemp("радар")
    script = (
        "import json, pathlib, georef.radar\n"
        "case = georef.radar.simulate(pathlib.Path.cwd(), 1)\n"
        "names = {name: str(getattr(case, name)) for name in ('scene', 'shoreline', 'objects')}\n"
        "print(json.dumps({**names, 'platforms': case.truth.to_ground(case.platforms).tolist()}))"
    )
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PROJ", "GDAL"))
    }

    return json.loads(subprocess.check_output([engine, "-c", script], cwd=folder, env=environment))


@pytest.fixture
def sheet_scan(tmp_path):
    """The bare frame of sheet O-37-122 at 4 pixels to the millimetre: 306.6 and 309.3 mm wide, 371.2 high."""
    image = QImage(1440, 1680, QImage.Format.Format_Grayscale8)
    image.fill(QColor(235, 235, 235))
    painter = QPainter(image)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for margin, width in ((0, 1.2), (36, 5)):
        painter.setPen(QPen(QColor("black"), width))
        sides = (
            (-613.2, 100 - margin),
            (613.2, 100 - margin),
            (618.6, 1584.8 + margin),
            (-618.6, 1584.8 + margin),
        )
        painter.drawPolygon(QPolygonF([QPointF(720 + x + math.copysign(margin, x), y) for x, y in sides]))
    painter.end()
    assert image.save(str(tmp_path / "O-37-122.png"))
    return str(tmp_path / "O-37-122.png")


def pytest_runtest_logreport(report):
    """At once, since a later crash of QGIS would take the summary with it."""
    if report.failed:
        print(f"\n{report.nodeid}\n{report.longreprtext}", flush=True)
