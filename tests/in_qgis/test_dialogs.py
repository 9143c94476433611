from pathlib import Path

import numpy as np
import pytest
from desktop import (
    UTM,
    answering,
    converted,
    dialog,
    finish,
    lattice,
    layers_named,
    memory_layer,
    menu,
    menu_entries,
    position_image,
    pressing,
    wait,
)
from qgis.core import QgsPointXY, QgsProject, QgsRasterLayer, QgsVectorLayer


def test_a_radar_scene_is_placed_and_its_matches_reviewed(radar_case, tmp_path):
    land = QgsProject.instance().addMapLayer(QgsVectorLayer(radar_case["shoreline"], "land"))
    menu_entries()["Georeference radar scene…"].trigger()
    window = dialog("Georeference radar scene")
    for typed in ("/", "", radar_case["scene"]):
        window.scene.setFilePath(typed)
    assert window.shoreline.currentText() == "World shoreline (OpenStreetMap)"
    window.shoreline.setLayer(land)
    window.output.path.setFilePath(str(tmp_path / "placed.tif"))
    outcome = finish(window).split()
    assert [outcome[outcome.index(stage) + 1] for stage in ("points", "Shoreline", "Objects")] == [
        "applied"
    ] * 3

    layer = layers_named("placed")[0]
    brightest = layer.renderer().contrastEnhancement().maximumValue()
    assert brightest < layer.dataProvider().bandStatistics(1).maximumValue / 2
    platforms = [layer.dataProvider().sample(QgsPointXY(*place), 1)[0] for place in radar_case["platforms"]]
    assert np.median(platforms) > brightest

    window.matches.click()
    editor = wait(lambda: menu().editor)
    wait(lambda: editor.session.review and editor.session.work.path == radar_case["scene"])
    assert len(editor.session.points) == len(window.job.record["matches"])
    assert editor.session.work.fit_crs == "local"
    editor.panel.run.click()
    assert dialog("Write the georeferenced image").output.path.filePath() == str(
        tmp_path / "placed-matches.tif"
    )


def test_lines_drawn_on_a_raster_give_the_report_and_error_vectors(engine, tmp_path):
    """The raster shows everything 30 m east and 40 m south of its true place, on UTM's central meridian."""
    path = position_image(tmp_path / "placed.tif", transform=(497_000, 10, 0, 5_002_000, 0, -10), crs=UTM)
    QgsProject.instance().addMapLayer(QgsRasterLayer(path, "placed"))
    rows = []
    for number, (col, row) in enumerate(lattice(3)):
        x, y = 497_000 + 10 * col, 5_002_000 - 10 * row
        ends = [converted(*end, UTM, "EPSG:4326") for end in ((x, y), (x - 30, y + 40))]
        rows.append(("LineString({} {}, {} {})".format(*ends[0], *ends[1]), f"<{number}>"))
    memory_layer("LineString?field=name:string", "EPSG:4326", rows)
    menu_entries()["Assess accuracy…"].trigger()
    window = dialog("Assess accuracy")
    assert "Radial RMSE: 50 m" in finish(window)
    assert "&lt;0&gt;" in (tmp_path / "placed-accuracy.html").read_text()
    errors = layers_named("Errors of placed")[0]
    assert "drawn ×10" in errors.name()
    assert (errors.providerType(), errors.featureCount()) == (
        "ogr",
        9,
    )  # so that it outlives the project's saving
    for feature in errors.getFeatures():
        true, shown = (
            converted(each.x(), each.y(), "EPSG:4326", UTM) for each in feature.geometry().asPolyline()
        )
        assert np.subtract(shown, true) == pytest.approx([30, -40], abs=0.01)


def test_a_refusal_is_shown_in_the_dialog(editor, tmp_path):
    editor.panel.run.click()
    window = dialog("Write the georeferenced image")
    window.output.res.setText("ten")
    assert "“ten” is no number" in finish(window)
    window.output.res.clear()
    window.output.path.setFilePath(editor.session.work.path)
    before = Path(editor.session.work.path).read_bytes()
    with answering(pressing("Yes")):
        assert "one of the inputs" in finish(window)
    assert Path(editor.session.work.path).read_bytes() == before
