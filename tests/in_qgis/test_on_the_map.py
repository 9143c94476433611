"""Placing by hand, matching, masks, opening, and QGIS's own habits."""

import json
from pathlib import Path

import numpy as np
import processing
import pytest
from desktop import (
    HEIGHT,
    UTM,
    WIDTH,
    answering,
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
    on_screen,
    open_image,
    pause,
    position_image,
    press,
    settle,
    show_map,
    true_ground,
    wait,
    write_points,
    write_raster,
)
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from qgis.PyQt.QtGui import QColor, QDragEnterEvent, QDropEvent, QPainter, QPdfWriter
from qgis.PyQt.QtWidgets import QApplication, QPushButton, QToolBar
from qgis.utils import iface

Key, CONTROL = Qt.Key, Qt.KeyboardModifier.ControlModifier
TRUE_TRANSFORM = (500_000, 9.6, 2.8, 5_000_000, 2.8, -9.6)


def run_dialog(editor):
    editor.panel.run.click()
    return dialog("Write the georeferenced image")


def colour_at(canvas, x, y):
    return canvas.viewport().grab().toImage().pixelColor(on_screen(canvas, x, y))


def test_a_laptops_screen_is_enough(editor):
    assert iface.mainWindow().height() <= 728
    assert editor.panel.canvas.height() >= 350
    table = editor.panel.table
    editor.panel.messages.clear()
    pause(100)
    assert table.viewport().height() >= 4 * table.rowHeight(0)
    size = editor.panel.canvas.size()
    editor.warn("A long notice. " * 20)
    pause(100)
    assert editor.panel.canvas.size() == size
    assert not editor.panel.canvas.isAncestorOf(editor.panel.messages)


def test_qgis_keeps_its_keys(editor, tmp_path):
    project = QgsProject.instance()
    memory_layer("Point", UTM, [("Point(503000 4999000)",)])
    snapping = iface.mainWindow().findChild(QToolBar, "mSnappingToolBar")
    snapping.show()  # S is its key, with or without the plugin
    project.setFileName(str(tmp_path / "project.qgs"))
    iface.mainWindow().activateWindow()
    QApplication.setActiveWindow(iface.mainWindow())
    for widget in (iface.mapCanvas(), editor.panel.canvas):
        project.setDirty(True)
        press(widget, Key.Key_S, CONTROL)
        wait(lambda: not project.isDirty(), 5)
        snaps = project.snappingConfig().enabled()
        press(widget, Key.Key_S)
        assert project.snappingConfig().enabled() != snaps
    snapping.hide()


def test_each_project_keeps_its_own_image_work_and_view(editor, tmp_path):
    project, work = QgsProject.instance(), editor.session.work
    memory_layer("Point", UTM, [("Point(400000 4900000)",)])
    pause(100)
    iface.mapCanvas().setCenter(QgsPointXY(400_000, 4_900_000))
    assert project.write(str(tmp_path / "first.qgz"))
    load_points(editor, write_points(tmp_path / "fewer.csv", 2), lambda box: box.buttons()[0].click())
    project.clear()
    assert editor.session.work is None
    open_image(position_image(tmp_path / "second.tif"))
    assert project.read(str(tmp_path / "first.qgz"))
    settle(editor)
    assert (editor.session.work.path, editor.session.points) == (work.path, work.points)
    assert iface.mapCanvas().center().x() == pytest.approx(400_000)


def test_a_page_of_a_pdf_at_a_chosen_resolution(engine, tmp_path):
    writer = QPdfWriter(str(tmp_path / "plan.pdf"))
    painter = QPainter(writer)
    writer.newPage()
    painter.fillRect(0, 0, writer.width(), writer.height(), QColor("red"))
    painter.end()

    def choose(window):
        window.page.setValue(2)
        window.dpi.setValue(72)
        window.accept()

    editor = open_image(tmp_path / "plan.pdf", choose)
    assert editor.session.work.image["width"] == 595  # A4
    shown = editor.layer.dataProvider()
    assert [shown.sample(QgsPointXY(300, -400), band)[0] for band in (1, 2, 3)] == [255, 0, 0]
    assert editor.session.work.output["path"] == str(tmp_path / "plan-page2-72dpi-georeferenced.tif")
    show_map()
    press(editor.panel.canvas, Key.Key_V)
    settle(editor)
    assert run_dialog(editor).output.kind.findData("world") < 0  # it would lie beside our copy


def test_a_dropped_file_that_only_qgis_reads(blank, tmp_path):
    """The engine's GDAL has no FITS driver."""
    path = str(tmp_path / "sky.fits")
    if gdal.GetDriverByName("FITS") is None:
        pytest.skip("nor has this QGIS")
    gdal.Translate(path, write_raster(tmp_path / "a.tif", np.ones((1, 30, 40), np.uint8)), format="FITS")
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(path)])
    how = (Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    for event in (QDragEnterEvent(QPoint(9, 9), *how), QDropEvent(QPointF(9, 9), *how)):
        QApplication.sendEvent(blank.panel.canvas.viewport(), event)
    wait(lambda: blank.session.work.image["width"] == 40)
    assert Path(blank.session.work.path).name == "sky.tif"


def test_a_layer_starts_from_its_own_georeference(blank, tmp_path):
    path = position_image(tmp_path / "placed.tif", transform=TRUE_TRANSFORM, crs=UTM)
    QgsProject.instance().addMapLayer(QgsRasterLayer(path, "placed"))
    blank.commands.layer_menus["open"].aboutToShow.emit()
    blank.commands.layer_menus["open"].actions()[-1].trigger()
    wait(lambda: blank.session.work.path == path and blank.session.review)
    assert blank.session.work.hand_corners()[1] == pytest.approx(true_ground(WIDTH, 0))
    assert "error is unknown" in blank.panel.summary.toPlainText()


def test_the_image_is_dragged_turned_and_scaled_into_place(blank, tmp_path):
    canvas = iface.mapCanvas()
    canvas.zoomByFactor(1.5)
    press(blank.panel.canvas, Key.Key_H)

    def corners():
        return [complex(*each) for each in blank.session.work.hand_corners()]

    def pull(start, end):
        drag(canvas, (start.real, start.imag), (end.real, end.imag))
        settle(blank)

    true = [complex(*true_ground(*pixel)) for pixel in ((0, 0), (WIDTH, 0), (0, HEIGHT))]
    origin, right, below = corners()
    centre, top = (right + below) / 2, (origin + right) / 2
    pull(top, centre + (top - centre) * (0.96 + 0.28j))
    origin, right, below = corners()
    pull(right, below + (right - below) * abs(true[1] - true[2]) / abs(right - below))
    pull(sum(corners()[1:]) / 2, sum(true[1:]) / 2)
    assert np.abs(np.subtract(corners(), true)).max() < 3 * canvas.mapUnitsPerPixel()
    assert "RMSE unknown" in finish(run_dialog(blank))
    assert misplacement(tmp_path / "аркуш 1-georeferenced.tif") < 3 * canvas.mapUnitsPerPixel()


@pytest.mark.parametrize("keys", ["E", "I", "QI"])
def test_a_turned_or_flipped_pane_gives_true_pixels(blank, keys):
    canvas = blank.panel.canvas
    for key in keys:
        press(canvas, key.lower())
    place = blank.image.to_canvas((100.5, 50.5))
    assert [blank.layer.dataProvider().sample(place, band)[0] for band in (1, 2)] == [100.5, 50.5]
    origin, right = (blank.image.on_screen(each) for each in ((0, 0), (1, 0)))
    heading = complex((right - origin).x(), (right - origin).y())
    assert heading / abs(heading) == pytest.approx({"E": 1j, "I": -1, "QI": -1j}[keys], abs=1e-3)
    click(canvas, place.x(), place.y())
    assert blank.session.pending.position == pytest.approx((100.5, 50.5), abs=canvas.mapUnitsPerPixel())


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_the_pane_follows_the_map(blank, tmp_path, is_mirrored):
    def ground(col, row):
        return true_ground(WIDTH - col if is_mirrored else col, row)

    rows = ["{},{},{},{}".format(*pixel, *ground(*pixel)) for pixel in lattice()]
    (tmp_path / "p.csv").write_text("\n".join([f"# crs: {UTM}", "col,row,x,y", *rows]))
    load_points(blank, tmp_path / "p.csv")
    press(blank.panel.canvas, Key.Key_G)
    iface.mapCanvas().setCenter(QgsPointXY(*ground(200, 150)))
    pause(200)
    settle(blank)
    for pixel in ((200, 150), (260, 100)):
        offsets = [
            side.on_screen(place) - QPointF(side.canvas.viewport().rect().center())
            for side, place in ((blank.image, pixel), (blank.map, ground(*pixel)))
        ]
        assert (offsets[0] - offsets[1]).manhattanLength() < 4
    press(blank.panel.canvas, Key.Key_G)


@pytest.fixture
def scan(engine, tmp_path):
    """The editor with an image of fields, over a reference that shows them in reverse."""
    random = np.random.default_rng(0)
    fields = sum(
        np.kron(random.integers(0, 80, (HEIGHT // side + 1, WIDTH // side + 1)), np.ones((side, side)))[
            :HEIGHT, :WIDTH
        ]
        for side in (7, 17, 47)
    ).astype(np.uint8)[None]
    turned = write_raster(tmp_path / "turned.tif", 255 - fields, TRUE_TRANSFORM, UTM)
    gdal.Warp(str(tmp_path / "reference.tif"), turned, resampleAlg="bilinear", dstAlpha=True)
    QgsProject.instance().addMapLayer(QgsRasterLayer(str(tmp_path / "reference.tif"), "reference"))
    editor = open_image(write_raster(tmp_path / "fields.tif", fields))
    show_map()
    return editor


@pytest.mark.parametrize("entry", [0, 1], ids=["the map", "a layer"])
def test_found_points_arrive_as_one_step(scan, entry):
    if not entry:
        press(scan.panel.canvas, Key.Key_V)
    scan.commands.layer_menus["find"].aboutToShow.emit()
    scan.commands.layer_menus["find"].actions()[entry].trigger()
    settle(scan)
    assert len(scan.session.points) > 30, messages(scan)
    errors = [np.subtract((each.x, each.y), true_ground(each.col, each.row)) for each in scan.session.points]
    assert np.abs(np.mean(errors, axis=0)).max() < 3  # of pixels of 10 m
    press(scan.panel.canvas, Key.Key_Z, CONTROL)
    assert not scan.session.points


def test_a_rough_pair_of_clicks_is_snapped(scan):
    click(scan.panel.canvas, 300, -200)
    click(iface.mapCanvas(), *true_ground(308, 195))
    scan.commands.matching.layer_id = layers_named("reference")[0].id()
    press(scan.panel.canvas, Key.Key_X)
    settle(scan)
    (point,) = scan.session.points
    assert (point.x, point.y) == pytest.approx(true_ground(point.col, point.row), abs=2), messages(scan)


def test_the_preview_gives_way_to_a_click_a_swipe_and_the_mask(editor, tmp_path):
    canvas, east, west = iface.mapCanvas(), true_ground(480, 200), true_ground(120, 200)

    def shown():
        pause(200)
        settle(editor)
        return [colour_at(canvas, *place) != canvas.canvasColor() for place in (west, east)]

    assert shown() == [True, True]
    click(editor.panel.canvas, 300, -200)
    assert shown() == [False, False]
    press(editor.panel.canvas, Key.Key_Escape)
    editor.panel.swipe.setValue(50)
    assert shown() == [True, False]
    editor.panel.swipe.setValue(100)
    press(editor.panel.canvas, Key.Key_K)
    for corner in ((300, -50), (550, -50), (550, -350), (300, -350)):
        click(editor.panel.canvas, *corner)
    click(editor.panel.canvas, 300, -300, Qt.MouseButton.RightButton)
    assert shown() == [False, True]
    assert "added to the project" in finish(run_dialog(editor))
    written = layers_named("georeferenced")[0].extent()
    assert written.xMinimum() == pytest.approx(true_ground(300, 50)[0], abs=30)


def test_the_formats_of_run(editor, tmp_path):
    window = run_dialog(editor)
    window.output.res.setText("5")
    finish(window)
    written = gdal.Open(window.job.outputs["OUTPUT"])
    assert written.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert written.GetRasterBand(1).GetOverviewCount() == 2
    window.output.path.setFilePath(str(tmp_path / "cloud.tif"))
    window.output.kind.setCurrentIndex(1)
    window.output.report.setCurrentText("PDF")
    finish(window)
    assert gdal.Open(str(tmp_path / "cloud.tif")).GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG"
    assert (tmp_path / "cloud-report.pdf").read_bytes().startswith(b"%PDF")
    window.output.path.setFilePath(str(tmp_path / "world.tif"))
    window.output.kind.setCurrentIndex(2)
    assert "added to the project" in finish(window)
    assert gdal.Open(editor.session.work.path).GetGeoTransform() == pytest.approx(TRUE_TRANSFORM)
    assert not (tmp_path / "world.tif").exists()


def test_checkpoints_are_clicked(engine, tmp_path):
    path = position_image(tmp_path / "placed.tif", transform=(500_000, 10, 0, 5_000_000, 0, -10), crs=UTM)
    raster = QgsProject.instance().addMapLayer(QgsRasterLayer(path, "placed"))
    show_map()
    menu_entries()["Assess accuracy…"].trigger()
    window = dialog("Assess accuracy")
    window.clicking.click()
    for col, row in lattice(2):
        click(iface.mapCanvas(), 500_000 + 10 * col, 5_000_000 - 10 * row)
        assert not QgsProject.instance().layerTreeRoot().findLayer(raster).isVisible()
        click(iface.mapCanvas(), 500_300 + 10 * col, 5_000_400 - 10 * row)
    assert "Radial RMSE" in finish(window)
    assert window.screen().availableGeometry().contains(window.frameGeometry())
    assert window.job.outputs["RMSE"] == pytest.approx(500, abs=iface.mapCanvas().mapUnitsPerPixel())


def test_a_drawing_is_moved_by_lines(engine, tmp_path):
    drawing = memory_layer("LineString?field=name:string", "", [("LineString(100 -100, 500 -300)", "fence")])
    links = [
        ("LineString({} {}, {} {})".format(col, -row, *true_ground(col, row)),) for col, row in lattice(3)
    ]
    parameters = {"INPUT": drawing, "LINES": memory_layer("LineString", UTM, links)}
    result = processing.run("georef:vectors", {**parameters, "OUTPUT": str(tmp_path / "moved.gpkg")})
    moved = QgsVectorLayer(result["OUTPUT"])
    (feature,) = moved.getFeatures()
    end = list(feature.geometry().vertices())[-1]
    assert (feature["name"], moved.crs().authid()) == ("fence", UTM)
    assert (end.x(), end.y()) == pytest.approx(true_ground(500, 300), abs=0.01)


@pytest.mark.parametrize(
    ("origin", "unit", "crs", "lines_crs"),
    [
        ((0, 400), 1, "", UTM),
        ((500_200, 5_000_100), 10, UTM, UTM),
        ((33, 45), 1e-4, "EPSG:4326", "EPSG:4326"),
        ((400_000, 4_900_000), 1, "", "EPSG:4326"),
    ],
    ids=["a drawing with y upwards", "a shifted layer", "degrees", "lines in another CRS than the map"],
)
def test_a_layer_is_moved_wherever_it_lies(engine, tmp_path, origin, unit, crs, lines_crs):
    def drawn(col, row):
        return origin[0] + unit * col, origin[1] - unit * row

    def link(pixel):
        start = converted(*drawn(*pixel), crs or UTM, lines_crs)
        return ("LineString({} {}, {} {})".format(*start, *converted(*true_ground(*pixel), UTM, lines_crs)),)

    drawing = memory_layer("Point", crs, [("Point({} {})".format(*drawn(500, 300)),)])
    parameters = {"INPUT": drawing, "LINES": memory_layer("LineString", lines_crs, map(link, lattice()))}
    pause(100)
    show_map()
    result = processing.run("georef:vectors", {**parameters, "CRS": UTM, "OUTPUT": str(tmp_path / "a.gpkg")})
    (feature,) = QgsVectorLayer(result["OUTPUT"]).getFeatures()
    assert tuple(feature.geometry().asPoint()) == pytest.approx(true_ground(500, 300), abs=0.05)


def test_earlier_results_are_neither_clicked_on_nor_matched_to(editor, tmp_path):
    window = run_dialog(editor)
    for name in ("first", "second"):
        window.output.path.setFilePath(str(tmp_path / f"{name}.tif"))
        finish(window)
    window.close()
    wait(lambda: len(iface.mapCanvas().layers()) == 2)
    press(editor.panel.canvas, Key.Key_M)
    assert "nothing to match to" in messages(editor)
    click(editor.panel.canvas, 300, -200)
    assert not QgsProject.instance().layerTreeRoot().checkedLayers()
    assert "would cover the reference" in messages(editor)


def test_a_world_file_replaces_the_images_open_layer(blank, tmp_path):
    """On closing, a layer writes its statistics to the .aux.xml, with the CRS that it read."""
    path = blank.session.work.path
    QgsProject.instance().addMapLayer(QgsRasterLayer(path, "bare")).dataProvider().bandStatistics(1)
    load_points(blank, write_points(tmp_path / "p.csv"))
    window = run_dialog(blank)
    window.output.kind.setCurrentIndex(2)
    finish(window)
    (layer,) = QgsProject.instance().mapLayers().values()
    assert layer.extent().xMinimum() == pytest.approx(500_000)
    assert blank.panel.canvas.layers() == [blank.layer]
    window.close()
    blank.panel.close()
    QgsProject.instance().clear()
    pause(200)
    assert QgsCoordinateReferenceSystem(gdal.Open(path).GetProjection()).authid() == UTM


def test_a_world_file_leaves_the_users_own_metadata(editor):
    file = Path(f"{editor.session.work.path}.aux.xml")
    window = run_dialog(editor)
    window.output.kind.setCurrentIndex(2)
    editor.pane.clear()
    file.write_text('<PAMDataset><Metadata><MDI key="SURVEYOR">Anna</MDI></Metadata></PAMDataset>')
    finish(window)
    assert "Anna" in file.read_text()
    assert QgsCoordinateReferenceSystem(gdal.Open(editor.session.work.path).GetProjection()).authid() == UTM


def test_loading_points_keeps_a_drawn_mask(blank, tmp_path):
    press(blank.panel.canvas, Key.Key_K)
    for corner in ((300, -50), (550, -50), (550, -350)):
        click(blank.panel.canvas, *corner)
    click(blank.panel.canvas, 300, -300, Qt.MouseButton.RightButton)
    load_points(blank, write_points(tmp_path / "p.csv"))
    assert len(blank.session.work.mask_ring()) == 4


def test_fitting_to_the_view_takes_the_maps_present_crs(blank):
    for crs in ("EPSG:4326", UTM):
        show_map(crs)
        press(blank.panel.canvas, Key.Key_V)
        assert blank.session.work.crs == crs


def test_the_project_is_saved_from_the_images_own_window(editor, tmp_path):
    project = QgsProject.instance()
    project.setFileName(str(tmp_path / "project.qgs"))
    editor.commands.actions["window"].trigger()
    assert (editor.panel.isWindow(), editor.panel.isVisible()) == (True, True)
    pause(200)
    QApplication.setActiveWindow(editor.panel)
    press(editor.panel.canvas, Key.Key_S, CONTROL)
    editor.commands.actions["window"].trigger()
    assert (editor.panel.isWindow(), editor.panel.isVisible()) == (False, True)
    assert (tmp_path / "project.qgs").exists()


def test_checkpoints_are_clicked_on_a_clear_map(editor, tmp_path):
    for name in ("a reference", "placed"):
        path = position_image(tmp_path / f"{name}.tif", transform=TRUE_TRANSFORM, crs=UTM)
        iface.setActiveLayer(QgsProject.instance().addMapLayer(QgsRasterLayer(path, name)))
    pause(100)
    show_map()
    menu_entries()["Assess accuracy…"].trigger()
    window, canvas = dialog("Assess accuracy"), iface.mapCanvas()
    assert window.raster.currentLayer().name() == "placed"
    window.clicking.click()
    assert editor.panel.opacity.value() == 0
    assert not window.frameGeometry().contains(canvas.mapToGlobal(canvas.rect().center()))
    middle = canvas.center().x()
    drag(canvas, (503_000, 4_999_000), (504_000, 4_999_000))
    assert canvas.center().x() == pytest.approx(middle - 1000, abs=100)
    assert "Click a sharp place" in window.introduction.text()


def test_matching_as_an_algorithm(scan, tmp_path):
    parameters = {"INPUT": scan.session.work.path, "REFERENCE": layers_named("reference")[0]}
    result = processing.run(
        "georef:match", {**parameters, "OUTPUT": "TEMPORARY_OUTPUT", "DETAILS": "TEMPORARY_OUTPUT"}
    )
    point = json.loads(Path(result["DETAILS"]).read_bytes())["fit"]["points"][0]
    assert point["ground"] == pytest.approx(true_ground(*point["pixel"]), abs=5)


def test_a_slick_and_its_ship_arrive_as_layers(engine, tmp_path):
    sea = np.sqrt(np.random.default_rng(0).gamma(8, 1 / 8, (1, 500, 500))).astype(np.float32)
    sea[0, 247:253, 150:350] *= 0.4
    sea[0, 249:251, 352:354] = 20
    path = write_raster(tmp_path / "sea.tif", sea, (487_500, 50, 0, 4_812_500, 0, -50), UTM)
    QgsProject.instance().addMapLayer(QgsRasterLayer(path, "sea"))
    places = (converted(505_150 + 400 * minute, 4_800_000, UTM, "EPSG:4326") for minute in range(-40, 5))
    rows = [f"999000001,{1714543200 + 60 * n},{lon},{lat},ANNA" for n, (lon, lat) in enumerate(places, -40)]
    (tmp_path / "ais.csv").write_text("\n".join(["mmsi,time,lon,lat,name", *rows]))
    menu_entries()["Find slicks…"].trigger()
    window = dialog("Find slicks")
    window.ais.setFilePath(str(tmp_path / "ais.csv"))
    window.time.setText("2024-05-01T06:00")
    assert "Likeliest source: ship ANNA" in finish(window)
    assert [
        each["name"] for name in ("Targets", "Tracks") for each in layers_named(name)[0].getFeatures()
    ] == ["ANNA"] * 2
    assert next(layers_named("Slicks")[0].getFeatures())["area_km2"] == pytest.approx(3, rel=0.2)
    assert "shoreline" not in window.outcome.toPlainText()  # which was fetched for this


def test_help_is_at_hand_without_the_internet(blank):
    for algorithm in QgsApplication.processingRegistry().providerById("georef").algorithms():
        assert algorithm.group()
        assert "<title>" in Path(QUrl(algorithm.helpUrl()).toLocalFile()).read_text()
    assert menu().editor.commands.actions["help"].isEnabled()
    buttons = []

    def look(window):
        buttons.extend(each.text() for each in window.findChildren(QPushButton) if each.isVisible())
        window.reject()

    with answering(look):
        blank.commands.actions["sheet"].trigger()
    assert "Help" in buttons
