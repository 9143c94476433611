from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from desktop import (
    HEIGHT,
    UTM,
    WIDTH,
    answering,
    choosing,
    click,
    converted,
    dialog,
    drag,
    finish,
    lattice,
    layers_named,
    load_points,
    memory_layer,
    menu,
    menu_entries,
    messages,
    misplacement,
    open_image,
    pause,
    position_image,
    press,
    pressing,
    settle,
    show_map,
    true_ground,
    wait,
    write_points,
    write_raster,
)
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsProject
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QTableView
from qgis.utils import iface

Key, CONTROL = Qt.Key, Qt.KeyboardModifier.ControlModifier


def add_point(editor, col, row, crs=UTM):
    click(editor.panel.canvas, col, -row)
    click(iface.mapCanvas(), *converted(*true_ground(col, row), UTM, crs))
    settle(editor)


def column(editor, heading):
    model = editor.panel.table.model()
    headings = [model.headerData(index, Qt.Orientation.Horizontal) for index in range(model.columnCount())]
    return [model.index(row, headings.index(heading)) for row in range(model.rowCount())]


def texts(editor, heading):
    return [index.data() for index in column(editor, heading)]


def test_points_clicked_on_both_canvases_place_the_output(blank, tmp_path):
    show_map("EPSG:3857")
    for pixel in lattice(3):
        add_point(blank, *pixel, "EPSG:3857")
    assert texts(blank, "Point") == list("123456789")
    # A click is within half a screen pixel on each axis and each side; Mercator's metre is 0.71 m here.
    reach = (
        10 * blank.panel.canvas.mapUnitsPerPixel() + 0.71 * iface.mapCanvas().mapUnitsPerPixel()
    ) / 2**0.5
    assert reach < 25
    blank.panel.run.click()
    window = dialog("Write the georeferenced image")
    assert "added to the project" in finish(window)

    assert misplacement(tmp_path / "аркуш 1-georeferenced.tif") < reach
    assert len(layers_named("аркуш 1-georeferenced")) == 1
    assert window.report.isVisible()
    assert "<html" in Path(window.job.outputs["REPORT"]).read_text()
    assert (tmp_path / "аркуш 1-georeferenced-points.csv").read_text().count("control") == 9


def test_a_click_on_the_map_snaps(blank):
    x, y = 503_001.25, 4_999_002.75
    memory_layer("Point", UTM, [(f"Point({x} {y})",)])
    config = QgsProject.instance().snappingConfig()
    config.setEnabled(True)
    config.setMode(type(config.mode()).AllLayers)
    config.setTolerance(12)
    config.setUnits(type(config.units()).Pixels)
    QgsProject.instance().setSnappingConfig(config)
    pause(100)
    show_map()
    iface.mapCanvas().snappingUtils().snapToMap(
        QgsPointXY(x, y)
    )  # builds the index, as moving the mouse does
    click(blank.panel.canvas, 100, -100)
    click(iface.mapCanvas(), x + 5 * iface.mapCanvas().mapUnitsPerPixel(), y)
    assert (blank.session.points[0].x, blank.session.points[0].y) == (x, y)


def test_typed_degrees_are_converted_to_the_points_crs(editor):
    def type_in(window):
        window.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
        QTest.keyClicks(window.first, "33 95 00 E")
        QTest.keyClicks(window.second, "45:08:30")
        wait(lambda: "60" in window.reading.text())
        window.agree()
        assert window.isVisible()
        window.first.setText("33°02′15″E")
        QTest.keyClick(window.second, Key.Key_Return)

    click(editor.panel.canvas, 300, -200)
    with answering(type_in):
        press(editor.panel.canvas, Key.Key_T)
    point = editor.session.points[-1]
    assert (point.x, point.y) == pytest.approx(converted(33.0375, 45 + 8.5 / 60, "EPSG:4326", UTM), abs=1e-3)


def test_a_blunder_is_marked_sorted_to_the_top_and_dragged_right(blank, tmp_path):
    load_points(blank, write_points(tmp_path / "points.csv", blunder=6))
    assert [
        name
        for name, role in zip(texts(blank, "Point"), texts(blank, "Role"), strict=True)
        if role == "suspect"
    ] == ["6"]
    blank.panel.table.sortByColumn(column(blank, "Left out\nm")[0].column(), Qt.SortOrder.DescendingOrder)
    assert texts(blank, "Point")[0] == "6"
    assert float(texts(blank, "Left out\nm")[0]) == pytest.approx(200, abs=0.2)  # UTM's scale is 0.9996
    assert blank.session.errors["6"]["arrow"]["ground"] == pytest.approx([-200, 0], abs=5)
    x, y = true_ground(*lattice()[5])
    drag(iface.mapCanvas(), (x + 200, y), (x, y))
    settle(blank)
    assert float(texts(blank, "Left out\nm")[0]) < iface.mapCanvas().mapUnitsPerPixel()


def test_keys_disable_mark_delete_undo_and_redo(editor):
    before = editor.session.work
    col, row = lattice()[5]
    click(editor.panel.canvas, col, -row)
    assert [index.row() for index in editor.panel.table.selectionModel().selectedRows()] == [5]
    for key, role in ((Key.Key_C, "check"), (Key.Key_D, "disabled")):
        press(editor.panel.canvas, key)
        settle(editor)
        assert texts(editor, "Role")[5] == role
    press(editor.panel.table, Key.Key_Delete)
    assert "6" not in texts(editor, "Point")
    for _ in range(3):
        press(iface.mapCanvas(), Key.Key_Z, CONTROL)
    assert editor.session.work == before
    press(editor.panel.canvas, Key.Key_Y, CONTROL)
    assert texts(editor, "Role")[5] == "check"


def test_zoom_to_a_point_centres_both_sides(editor):
    editor.panel.table.selectRow(9)
    press(editor.panel.table, Key.Key_Z)
    col, row = lattice()[9]
    for canvas, place in ((editor.panel.canvas, (col, -row)), (iface.mapCanvas(), true_ground(col, row))):
        assert (canvas.center().x(), canvas.center().y()) == pytest.approx(place)
    assert iface.mapCanvas().mapUnitsPerPixel() == pytest.approx(
        10 * editor.panel.canvas.mapUnitsPerPixel(), rel=0.01
    )


def test_dragging_beside_the_points_pans_and_adds_none(editor):
    centre = editor.panel.canvas.center()
    drag(editor.panel.canvas, (120, -80), (170, -80))
    assert editor.panel.canvas.center().x() == pytest.approx(centre.x() - 50, abs=2)
    assert editor.session.pending is None


def test_a_click_proposes_the_other_side_but_the_proposal_is_no_evidence(editor):
    click(iface.mapCanvas(), *true_ground(300, 200))
    pending = wait(lambda: editor.session.pending.proposal and editor.session.pending)
    assert true_ground(*pending.proposal) == pytest.approx(pending.position, abs=1e-3)
    press(editor.panel.canvas, Key.Key_Return)
    assert texts(editor, "Role")[-1] == "proposed"
    assert not editor.session.points[-1].enabled
    drag(editor.panel.canvas, (300, -200), (310, -200))
    assert editor.session.points[-1].enabled


def test_a_better_model_is_suggested(editor):
    editor.panel.model.setCurrentIndex(editor.panel.model.findData("linear"))
    editor.panel.model.activated.emit(0)
    settle(editor)
    assert "best served by similarity" in editor.panel.summary.toPlainText()


def test_a_cell_takes_a_number_and_refuses_anything_else(editor):
    model, cell = editor.panel.table.model(), column(editor, "Column")[0]
    assert model.setData(cell, "31,5")
    assert not model.setData(cell, "<b>x")
    assert editor.session.points[0].col == 31.5
    assert "<b>x” is no number" in messages(editor)


@pytest.mark.parametrize(("crs", "turn"), [(UTM, 0), ("EPSG:4326", 30)])
def test_the_preview_lies_in_the_true_place(engine, tmp_path, crs, turn):
    pixels = np.zeros((3, HEIGHT, WIDTH), np.uint8)
    pixels[2] = 255
    pixels[:, 90:110, 440:460] = np.array([255, 0, 0], np.uint8)[:, None, None]
    editor, canvas = open_image(write_raster(tmp_path / "square.tif", pixels)), iface.mapCanvas()
    load_points(editor, write_points(tmp_path / "points.csv"))
    editor.panel.opacity.setValue(100)
    canvas.setRotation(turn)
    show_map(crs)
    pause(150)
    settle(editor)

    def red():
        image = canvas.viewport().grab().toImage()
        values = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8).reshape(
            image.height(), -1, 4
        )
        return np.argwhere((values[..., 2] > 128) & (values[..., 1] < 20) & (values[..., 0] < 128))

    true = canvas.getCoordinateTransform().transform(QgsPointXY(*converted(*true_ground(450, 100), UTM, crs)))
    assert red().mean(axis=0) + 0.5 == pytest.approx([true.y(), true.x()], abs=1)
    press(editor.panel.canvas, Key.Key_P)
    assert not len(red())
    assert not QgsProject.instance().mapLayers()
    canvas.setRotation(0)


def test_a_georeferenced_image_is_picked_in_its_pixels(engine, tmp_path):
    editor = open_image(position_image(tmp_path / "placed.tif", transform=(7000, 3, 1, 9000, 1, -3), crs=UTM))
    shown = editor.layer.dataProvider()
    assert [shown.sample(QgsPointXY(100.5, -50.5), band)[0] for band in (1, 2)] == [100.5, 50.5]


def test_an_image_brings_its_own_points(engine, tmp_path):
    path = position_image(tmp_path / "tied.tif")
    ties = [gdal.GCP(*true_ground(*pixel), 0, *pixel) for pixel in lattice(3)]
    gdal.Open(path, gdal.GA_Update).SetGCPs(ties, QgsCoordinateReferenceSystem(UTM).toWkt())
    editor = open_image(path)
    assert [(point.col, point.row) for point in editor.session.points] == lattice(3)
    assert (editor.layer.width(), editor.layer.height()) == (WIDTH, HEIGHT)


def test_another_crs_converts_the_points(editor):
    def choose(window):
        window.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
        window.accept()

    with answering(choose, pressing("Convert")):
        editor.panel.crs.click()
    settle(editor)
    point = editor.session.points[0]
    assert (point.x, point.y) == pytest.approx(
        converted(*true_ground(point.col, point.row), UTM, "EPSG:4326"), abs=1e-8
    )


def test_a_bad_file_is_named_and_costs_no_point(editor, tmp_path):
    (tmp_path / "bad.csv").write_text("id,col,row,x,y\n1,2,3,four,5\n")
    load_points(editor, tmp_path / "bad.csv", pressing("Yes"))
    assert "four" in messages(editor)
    assert len(editor.session.points) == 16


def test_the_sample_gives_a_result(engine):
    menu_entries()["Open sample"].trigger()
    editor = wait(lambda: menu().editor)
    wait(
        lambda: editor.session.work and "sample" in editor.session.work.path and editor.preview.picture.image
    )
    assert iface.mapCanvas().isVisible()
    editor.panel.run.click()
    assert "added to the project" in finish(dialog("Write the georeferenced image"))
    assert layers_named("scan")[0].extent().contains(QgsPointXY(330_000, 5_020_000))  # the sample's centre


def test_a_sheets_name_gives_its_corners_and_trims_its_collar(engine, sheet_scan, tmp_path):
    editor = open_image(sheet_scan)
    with answering(lambda window: window.accept()):
        editor.commands.actions["sheet"].trigger()
    settle(editor)
    corner = editor.session.work.point("NW")
    assert (corner.col, corner.row) == pytest.approx((106.8, 100), abs=0.5)
    editor.panel.run.click()
    assert "added to the project" in finish(dialog("Write the georeferenced image"))
    assert layers_named("O-37-122")[0].extent().yMaximum() == pytest.approx(corner.y, abs=25)


def test_points_are_saved_and_loaded_in_every_format(editor, tmp_path):
    formats = [each for each in editor.offer["formats"] if each["writable"]]
    assert len(formats) >= 10
    work = editor.session.work
    for each in formats:
        with answering(choosing(tmp_path / "saved", each["label"])):
            editor.commands.actions["save"].trigger()
        settle(editor)
        editor.session.edit(replace(work, points=()))
        answers = [lambda window: window.reject()] * (each["name"] == "arcgis")  # which names no CRS
        load_points(editor, tmp_path / f"saved{each['suffixes'][0]}", *answers)
        assert editor.session.points, (each["name"], messages(editor))
        point = editor.session.points[5]
        assert (point.col, point.row) == pytest.approx(lattice()[5], abs=0.5), each["name"]
        place = converted(point.x, point.y, editor.session.work.crs or UTM, UTM)
        assert place == pytest.approx(true_ground(point.col, point.row), abs=0.01), each["name"]
        editor.session.edit(work)


@pytest.mark.parametrize("transform", [None, (7000, 3, 0, 9000, 0, -3), (7000, 3, 1, 9000, 1, -3)])
def test_qgis_own_georeferencer_reads_our_points(engine, tmp_path, transform):
    image = position_image(tmp_path / "scan.tif", transform=transform, crs=transform and UTM)
    editor = open_image(image)
    load_points(editor, write_points(tmp_path / "points.csv", 3))
    editor.commands.files.save_as(f"{image}.points", "qgis")
    settle(editor)
    iface.mainWindow().findChild(QAction, "mActionShowGeoreferencer").trigger()
    window = next(
        each
        for each in QApplication.topLevelWidgets()
        if each.findChild(QAction, "mActionOpenRaster") and each is not iface.mainWindow()
    )
    with answering(choosing(image)):
        window.findChild(QAction, "mActionOpenRaster").trigger()
    model, canvas = window.findChild(QTableView).model(), window.findChild(QgsMapCanvas)
    rows = [
        [float(model.index(row, column).data()) for column in range(2, 6)] for row in range(model.rowCount())
    ]
    shown = canvas.layers()[0].dataProvider()
    sampled = [[shown.sample(QgsPointXY(x, y), band)[0] for band in (1, 2)] for x, y, *_ in rows]
    window.close()
    assert np.array(rows)[:, 2:] == pytest.approx(
        np.array([true_ground(*pixel) for pixel in lattice(3)]), abs=0.01
    )
    assert np.array(sampled) == pytest.approx(np.array(lattice(3)), abs=1.01)  # the pixel under each marker


def test_replaced_points_can_be_undone_in_a_later_sitting(editor, tmp_path):
    earlier = editor.session.points
    load_points(editor, write_points(tmp_path / "other.csv", count=2), pressing("Yes"))
    assert len(editor.session.points) == 4
    editor = open_image(editor.session.work.path)
    press(editor.panel.canvas, Key.Key_Z, CONTROL)
    assert editor.session.points == earlier


def test_the_crs_of_typing_is_not_carried_to_another_image(editor, tmp_path):
    shown = []

    def type_in(window):
        shown.append(window.crs.crs().authid())
        window.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
        window.first.setText("33")
        window.second.setText("45 08")
        window.agree()

    for number in range(3):
        if number == 2:
            load_points(open_image(position_image(tmp_path / "other.tif")), write_points(tmp_path / "p.csv"))
        editor.panel.table.selectRow(number)
        with answering(type_in):
            press(editor.panel.table, Key.Key_T)
    assert shown == [UTM, "EPSG:4326", UTM]


def test_the_preview_gives_way_to_the_result_until_the_next_edit(editor):
    editor.panel.run.click()
    window = dialog("Write the georeferenced image")
    editor.panel.run.click()
    assert type(window).shown == [window]
    finish(window)
    assert editor.panel.opacity.value() == 0
    editor.panel.table.selectRow(0)
    press(editor.panel.table, Key.Key_D)
    assert editor.panel.opacity.value() == 70


def test_proposals_use_the_plane_that_the_engine_chose(blank, tmp_path):
    """Two points on one row, in degrees, of an image whose pixels are 10 m squares."""
    rows = [
        f"{col},20,{x},{y}"
        for col in (30, 570)
        for x, y in [converted(*true_ground(col, 20), UTM, "EPSG:4326")]
    ]
    (tmp_path / "two.csv").write_text("\n".join(["# crs: EPSG:4326", "col,row,x,y", *rows]))
    load_points(blank, tmp_path / "two.csv")
    blank.session.click("image", (300, 380))
    proposal = wait(lambda: blank.session.pending.proposal)
    assert converted(*proposal, "EPSG:4326", UTM) == pytest.approx(true_ground(300, 380), abs=1)
