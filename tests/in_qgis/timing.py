"""Response times of the editor in the live desktop. benchmarks/editor.py runs this, and judges them."""

import json
import os
import statistics
import time
from pathlib import Path

from desktop import load_points, open_image, settle
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QEventLoop, QTimer
from qgis.utils import iface


def seconds_until(signal, do):
    """Including the repaint."""
    loop = QEventLoop()
    signal.connect(loop.quit)
    QTimer.singleShot(30_000, loop.quit)
    start = time.perf_counter()
    do()
    loop.exec()
    QCoreApplication.sendPostedEvents()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.UpdateRequest)
    return time.perf_counter() - start


def test_timing(engine):
    folder = Path(os.environ["GEOREF_BENCH_FOLDER"])
    start = time.perf_counter()
    editor = open_image(folder / "scene.tif")
    times = {"opening": time.perf_counter() - start}
    editor.session.set(points=())
    load_points(editor, folder / "points.csv")
    session, canvas = editor.session, iface.mapCanvas()

    def nudge():
        point = session.points[0]
        session.move(point.id, "image", (point.col + 0.1, point.row))

    def median(signal, do):
        runs = []
        for _ in range(7):
            settle(editor)
            runs.append(seconds_until(signal, do))
        return statistics.median(runs)

    times["table"] = median(session.reviewed, nudge)
    for zoom in (1, 3, 10, 100):
        editor.zoom_map()
        canvas.zoomByFactor(1 / zoom)
        times[f"preview after an edit, zoom {zoom}"] = median(editor.preview.shown, nudge)
        steps = iter([0.1, -0.2, 0.3, -0.4, 0.5, -0.6, 0.3])

        def pan(steps=steps):
            centre = canvas.center()
            centre.setX(centre.x() + next(steps) * canvas.extent().width())
            canvas.setCenter(centre)

        times[f"preview after a pan, zoom {zoom}"] = median(editor.preview.shown, pan)
    (folder / "times.json").write_text(json.dumps(times))
