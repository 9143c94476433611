"""Outputs as QGIS draws them when they are opened, with no style set."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings, QgsPointXY, QgsRasterLayer
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor

BACKGROUND = (0, 200, 100)


def drawn(path, places):
    layer, settings = QgsRasterLayer(path, "output"), QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(300, 240))
    settings.setBackgroundColor(QColor(*BACKGROUND))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    points = (settings.mapToPixel().transform(QgsPointXY(*place)) for place in places)
    return [job.renderedImage().pixelColor(int(each.x()), int(each.y())).getRgb()[:3] for each in points]


def test_every_kind_of_colour_looks_right(engine, tmp_path):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PROJ", "GDAL"))
    }
    # Last on the path, so that the tests are found there but georef is the engine's own.
    script = "import runpy, sys; sys.path.append(sys.argv.pop()); "
    script += "runpy.run_module('tests.raster.colour_kinds', run_name='__main__')"
    command = [engine, "-c", script, str(tmp_path), os.environ["GEOREF_TEST_PROJECT"]]
    outputs = json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))
    assert len(outputs) > 100
    wrong = {}
    for path, (places, colours) in outputs.items():
        colour, opacity = np.array(colours)[:, :3], np.array(colours)[:, 3:] / 255
        right, seen = colour * opacity + np.array(BACKGROUND) * (1 - opacity), drawn(path, places)
        if np.abs(seen - right).max() > 4:
            wrong[Path(path).name] = seen
    assert not wrong, wrong
