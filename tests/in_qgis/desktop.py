"""Working the QGIS desktop as a user does, and constructions whose right answers are known."""

import contextlib
import time
from pathlib import Path

import numpy as np
import qgis.utils
from osgeo import gdal, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QEventLoop, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDialog, QFileDialog, QLineEdit, QMenu
from qgis.utils import iface

NAME = "georef_qgis"
UTM = "EPSG:32636"
WIDTH, HEIGHT = 600, 400
gdal.UseExceptions()


def true_ground(col, row):
    """Pixels of 10 m, turned by an angle whose cosine is 0.96."""
    return 500_000 + 9.6 * col + 2.8 * row, 5_000_000 + 2.8 * col - 9.6 * row


def write_raster(path, bands, transform=None, crs=None):
    kind = gdal.GDT_Byte if bands.dtype == np.uint8 else gdal.GDT_Float32
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), bands.shape[2], bands.shape[1], len(bands), kind
    )
    for number, band in enumerate(bands, start=1):
        dataset.GetRasterBand(number).WriteRaster(0, 0, *band.shape[::-1], band.tobytes())
    if transform:
        dataset.SetGeoTransform(transform)
    if crs:
        dataset.SetProjection(QgsCoordinateReferenceSystem(crs).toWkt())
    return str(path)


def position_image(path, **placing):
    """Its two bands hold each pixel's own col and row, so that an output shows where it sampled."""
    return write_raster(
        path, np.array(np.meshgrid(np.arange(WIDTH), np.arange(HEIGHT)), np.float32) + 0.5, **placing
    )


def converted(x, y, source, target):
    """By GDAL."""
    systems = [osr.SpatialReference(), osr.SpatialReference()]
    for system, text in zip(systems, (source, target), strict=True):
        system.SetFromUserInput(text)
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return osr.CoordinateTransformation(*systems).TransformPoint(x, y)[:2]


def misplacement(path):
    """The greatest distance, in metres, of some pixels of a warped position image from their true places."""
    dataset = gdal.Open(str(path))
    distances = []
    for across, down in ((0.5, 0.5), (0.35, 0.4), (0.65, 0.6), (0.4, 0.7)):
        col, row = int(across * dataset.RasterXSize), int(down * dataset.RasterYSize)
        place = gdal.ApplyGeoTransform(dataset.GetGeoTransform(), col + 0.5, row + 0.5)
        sampled = np.frombuffer(dataset.ReadRaster(col, row, 1, 1), np.float32).astype(float)
        distances.append(
            np.hypot(*np.subtract(converted(*place, dataset.GetProjection(), UTM), true_ground(*sampled)))
        )
    return np.max(distances)


def lattice(count=4):
    return [
        (col, row)
        for row in np.linspace(20, 380, count).tolist()
        for col in np.linspace(30, 570, count).tolist()
    ]


def write_points(path, count=4, blunder=None):
    """Point number `blunder` is 200 m too far east."""
    lines = [f"# crs: {UTM}", "id,col,row,x,y"]
    for number, pixel in enumerate(lattice(count), start=1):
        x, y = true_ground(*pixel)
        lines.append(f"{number},{pixel[0]},{pixel[1]},{x + 200 * (number == blunder)},{y}")
    Path(path).write_text("\n".join(lines))
    return str(path)


def memory_layer(kind, crs, rows):
    """`rows` are WKT and then attributes. `kind` is such as "Point?field=col:double"."""
    layer = QgsVectorLayer(kind, "from memory", "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    for wkt, *values in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes(values)
        assert layer.dataProvider().addFeatures([feature])[0]
    layer.updateExtents()
    return QgsProject.instance().addMapLayer(layer)


def pause(milliseconds=20):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def wait(condition, seconds=60):
    """The limit only keeps a broken run from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        pause()
    return found


def menu():
    return qgis.utils.plugins[NAME].menu


def menu_entries():
    ours = [each.menu() for each in iface.rasterMenu().actions() if "georef" in each.text() and each.menu()]
    return {action.text(): action for each in ours if isinstance(each, QMenu) for action in each.actions()}


def dialog(title):
    def find():
        shown = [each for each in iface.mainWindow().findChildren(QDialog) if each.isVisible()]
        return next((each for each in shown if each.windowTitle() == title), None)

    return wait(find)


@contextlib.contextmanager
def answering(*answers):
    """Hand each modal dialog that opens meanwhile to the next of these functions."""
    waiting, seen, timer = list(answers), [], QTimer()

    def look():
        modal = QApplication.activeModalWidget()
        if modal is not None and waiting and modal not in seen:
            seen.append(modal)
            answer = waiting.pop(0)
            QTimer.singleShot(0, lambda: answer(modal))

    timer.timeout.connect(look)
    timer.start(20)
    try:
        yield
        wait(lambda: not waiting and QApplication.activeModalWidget() is None)
    finally:
        timer.stop()


def choosing(path, name_filter=None):
    def answer(modal):
        assert isinstance(modal, QFileDialog)
        if name_filter:
            chosen = next(each for each in modal.nameFilters() if name_filter in each)
            modal.selectNameFilter(chosen)
        modal.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        QTest.keyClick(modal.findChild(QLineEdit, "fileNameEdit"), Qt.Key.Key_Return)

    return answer


def pressing(text):
    return lambda box: next(each for each in box.buttons() if each.text().replace("&", "") == text).click()


def settle(editor):
    def is_busy():
        return editor.engine.is_busy or editor.pictures.is_busy or editor.commands.matching.is_drawing

    wait(lambda: editor.session.work and not is_busy())
    pause()


def open_image(path, *more_answers):
    if menu().editor is None:
        with answering(choosing(path), *more_answers):
            menu_entries()["Georeference…"].trigger()
    else:
        with answering(choosing(path), *more_answers):
            menu().editor.commands.actions["open"].trigger()
    editor = menu().editor
    wait(lambda: editor.session.work and (more_answers or editor.session.work.path == str(path)))
    settle(editor)
    return editor


def load_points(editor, path, *more_answers):
    with answering(choosing(path), *more_answers):
        editor.commands.actions["load"].trigger()
    settle(editor)


def show_map(crs=UTM):
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem(crs))
    pause(100)
    corners = [converted(x, y, UTM, crs) for x, y in ((499_500, 4_995_500), (507_500, 5_002_500))]
    iface.mapCanvas().setExtent(QgsRectangle(*corners[0], *corners[1]))
    iface.mapCanvas().refresh()
    pause(100)


def on_screen(canvas, x, y):
    place = canvas.getCoordinateTransform().transform(QgsPointXY(x, y))
    return QPoint(round(place.x()), round(place.y()))


def _move(canvas, position, buttons):
    event = QMouseEvent(
        QEvent.Type.MouseMove,
        QPointF(position),
        Qt.MouseButton.NoButton,
        buttons,
        Qt.KeyboardModifier.NoModifier,
    )
    QApplication.sendEvent(canvas.viewport(), event)


def click(canvas, x, y, button=Qt.MouseButton.LeftButton):
    QTest.mouseClick(canvas.viewport(), button, pos=on_screen(canvas, x, y))


def drag(canvas, start, end):
    first, last = on_screen(canvas, *start), on_screen(canvas, *end)
    QTest.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=first)
    for position in ((first + last) / 2, last):
        _move(canvas, position, Qt.MouseButton.LeftButton)
    QTest.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton, pos=last)


def press(widget, key, modifiers=Qt.KeyboardModifier.NoModifier):
    widget.setFocus()
    QTest.keyClick(widget, key, modifiers)


def finish(job_dialog):
    """Press the dialog's first button, and wait for the text that it then shows."""
    job_dialog.start.click()
    wait(lambda: not job_dialog.is_running, 600)
    return job_dialog.outcome.toPlainText()


def messages(editor):
    return " ".join(notice.text for notice in editor.panel.messages.shown)


def engine_processes():
    """The ids of QGIS's children that are engines."""
    own = Path("/proc/self").resolve().name
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            if parent == own and b"georef.worker" in (process / "cmdline").read_bytes():
                found.append(int(process.name))
    return found


def layers_named(part):
    return [layer for layer in QgsProject.instance().mapLayers().values() if part in layer.name()]
