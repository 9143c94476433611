import os
import signal
import sys
from pathlib import Path

import pytest
import qgis.utils
from desktop import (
    NAME,
    UTM,
    dialog,
    engine_processes,
    finish,
    layers_named,
    load_points,
    menu,
    menu_entries,
    messages,
    misplacement,
    open_image,
    pause,
    position_image,
    press,
    settle,
    wait,
    write_points,
)
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsProject, QgsSettings
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QAction, QDialog, QDockWidget, QPushButton, QToolBar
from qgis.utils import iface


def saved_work(editor):
    return sys.modules[f"{NAME}.editor.work"].file_for(editor.session.work.path)


def long_job(editor):
    """100 megapixels, which leave time to interfere."""
    editor.panel.run.click()
    window = dialog("Write the georeferenced image")
    window.output.res.setText("0.5")
    window.start.click()
    wait(lambda: window.progress.format() == "Warping" or not window.is_running)
    return window


def test_ten_jobs_in_a_row(editor, tmp_path):
    editor.panel.run.click()
    window = dialog("Write the georeferenced image")
    for number in range(10):
        window.output.path.setFilePath(str(tmp_path / f"вихід {number}.tif"))
        window.output.crs.setCrs(QgsCoordinateReferenceSystem(("EPSG:4326", "EPSG:3857", UTM)[number % 3]))
        assert "added to the project" in finish(window)
        assert misplacement(tmp_path / f"вихід {number}.tif") < 0.5  # the warp's 0.05 pixel
    assert len(layers_named("вихід")) == 10
    assert len(engine_processes()) == 2


def test_a_cancelled_job_leaves_nothing(editor, tmp_path):
    before = set(tmp_path.iterdir())
    window = long_job(editor)
    window.stop.click()
    wait(lambda: not window.is_running)
    assert window.outcome.toPlainText() == "Cancelled."
    assert set(tmp_path.iterdir()) == before
    assert not QgsProject.instance().mapLayers()


def test_a_job_whose_engine_dies_says_so_and_can_be_run_again(editor, tmp_path):
    own = set(engine_processes())
    window = long_job(editor)
    os.kill((set(engine_processes()) - own).pop(), signal.SIGKILL)
    wait(lambda: not window.is_running)
    assert "The engine stopped unexpectedly" in window.outcome.toPlainText()
    window.output.res.clear()
    assert "added to the project" in finish(window)
    assert not list(tmp_path.glob(".georef-*"))


@pytest.mark.parametrize(
    ("blow", "message"), [(signal.SIGKILL, "stopped unexpectedly"), (signal.SIGSTOP, "no answer")]
)
def test_a_dead_or_hung_engine_restarts_with_no_point_lost(editor, blow, message):
    QgsSettings().setValue("georef/patience", 3)
    os.kill(editor.engine.child.process.processId(), blow)
    editor.panel.table.selectRow(0)
    press(editor.panel.table, Qt.Key.Key_D)
    wait(lambda: message in messages(editor))  # this loop turns only while QGIS does
    QgsSettings().remove("georef/patience")
    settle(editor)
    assert editor.session.review["rmse"]["count"] == 15
    assert len(editor.session.points) == 16
    assert len(engine_processes()) == 2


def test_work_comes_back_after_a_crash(editor):
    editor.panel.table.selectRow(2)
    press(editor.panel.table, Qt.Key.Key_C)
    work, file = editor.session.work, saved_work(editor)
    on_disk = file.read_bytes(), QgsSettings().value("georef/editing")
    qgis.utils.unloadPlugin(NAME)
    file.write_bytes(on_disk[0])  # all that a crash would have left
    QgsSettings().setValue("georef/editing", on_disk[1])
    assert qgis.utils.loadPlugin(NAME)
    assert qgis.utils.startPlugin(NAME)
    next(each for each in iface.messageBar().findChildren(QPushButton) if each.text() == "Continue").click()
    again = wait(lambda: menu().editor)
    settle(again)
    assert [vars(point) for point in again.session.points] == [vars(point) for point in work.points]
    assert again.session.points[2].role == "check"


def test_work_of_format_1_opens(blank):
    file, path = saved_work(blank), blank.session.work.path
    file.write_bytes((Path(__file__).parents[1] / "data" / "work-v1.json").read_bytes())
    blank.open(path)
    wait(lambda: blank.session.points)
    work = blank.session.work
    assert (work.crs, work.model, work.robust, work.output["res"]) == (UTM, "poly1", True, "5")
    assert [(point.id, point.role, point.enabled) for point in work.points][3:] == [
        ("міст", "check", True),
        ("5", "control", False),
    ]
    assert (work.points[0].z, work.points[0].accuracy, work.points[4].proposed) == (12.5, 2.0, True)


@pytest.mark.parametrize(
    ("text", "reason"), [('{"format": "georef-work", "version": 2}', "version 2"), ("[1", "")]
)
def test_saved_work_that_cannot_be_read_is_kept(blank, text, reason):
    file = saved_work(blank)
    file.write_text(text)
    blank.open(blank.session.work.path)
    assert reason in wait(lambda: messages(blank))
    assert [each.read_text() for each in file.parent.glob(f"{file.stem}.*.kept")] == [text]


def test_unloading_leaves_nothing_behind(engine, tmp_path):
    if menu().editor is not None:
        menu().editor.panel.close()
    items = len(iface.mapCanvas().scene().items())
    editor = open_image(position_image(tmp_path / "image.tif"))
    load_points(editor, write_points(tmp_path / "points.csv"))
    scratch = editor.scratch
    long_job(editor)
    del editor
    qgis.utils.unloadPlugin(NAME)
    pause(100)
    try:
        window = iface.mainWindow()
        assert not engine_processes()
        assert not menu_entries()
        names = [each.objectName() for each in window.findChildren((QAction, QDockWidget, QToolBar))]
        assert not [name for name in names if name.startswith("georef")]

        assert not [each for each in window.findChildren(QDialog) if type(each).__module__.startswith(NAME)]
        assert QgsApplication.processingRegistry().providerById("georef") is None
        assert not QgsProject.instance().mapLayers()
        assert len(iface.mapCanvas().scene().items()) == items
        assert not scratch.exists()
        assert sorted(each.name for each in tmp_path.iterdir()) == ["image.tif", "points.csv"]
    finally:
        qgis.utils.loadPlugin(NAME)
        qgis.utils.startPlugin(NAME)
