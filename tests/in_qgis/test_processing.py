import json
import math
import os
import shutil
import subprocess
from pathlib import Path

import processing
import pytest
from desktop import (
    NAME,
    UTM,
    converted,
    lattice,
    memory_layer,
    misplacement,
    position_image,
    true_ground,
    write_points,
)
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

CUSTOM = "PROJ:+proj=laea +lat_0=45.1 +lon_0=33.2 +x_0=1000 +datum=WGS84 +units=us-ft"


def test_every_algorithm_has_help():
    for algorithm in QgsApplication.processingRegistry().providerById("georef").algorithms():
        assert len(algorithm.shortHelpString()) > 80


def test_a_memory_layer_in_a_custom_crs_georeferences_into_that_crs(engine, tmp_path):
    rows = [
        ("Point({} {})".format(*converted(*true_ground(*pixel), UTM, CUSTOM[5:])), *pixel)
        for pixel in lattice()
    ]
    points = memory_layer("Point?field=COL:double&field=Row:double", CUSTOM, rows)
    parameters = {"INPUT": position_image(tmp_path / "in.tif"), "POINTS_LAYER": points, "CRS": points.crs()}
    result = processing.run("georef:georeference", {**parameters, "OUTPUT": "TEMPORARY_OUTPUT"})
    assert "Lambert_Azimuthal" in gdal.Open(result["OUTPUT"]).GetProjection()
    assert misplacement(result["OUTPUT"]) < 0.5
    assert result["RMSE"] < 0.05


def test_a_crs_that_was_set_in_qgis_alone_is_honoured(engine, tmp_path):
    path = position_image(
        tmp_path / "in.tif", transform=(500_000, 9.6, 2.8, 5_000_000, 2.8, -9.6), crs="EPSG:32635"
    )
    raster = QgsRasterLayer(path, "relabelled")
    raster.setCrs(QgsCoordinateReferenceSystem(UTM))
    result = processing.run(
        "georef:assess", {"INPUT": raster, "CHECKPOINTS_FILE": write_points(tmp_path / "checks.csv")}
    )
    assert result["RMSE"] < 0.001


def test_points_that_do_not_say_where_they_are_in_the_image_are_refused(engine, tmp_path):
    parameters = {
        "INPUT": position_image(tmp_path / "in.tif"),
        "POINTS_LAYER": memory_layer("Point", UTM, [("Point(1 2)",)]),
    }
    with pytest.raises(QgsProcessingException, match="fields col and row"):
        processing.run("georef:georeference", {**parameters, "OUTPUT": "TEMPORARY_OUTPUT"})


def test_a_slick_drawn_in_a_memory_layer_is_measured(engine):
    """5 by 0.4 km in an equal-area projection."""
    crs = "PROJ:+proj=laea +lat_0=45 +lon_0=31 +datum=WGS84"
    outline = memory_layer(
        "Polygon?field=fid:integer", crs, [("Polygon((0 0, 5000 0, 5000 400, 0 400, 0 0))", 7)]
    )
    result = processing.run("georef:measure", {"OUTLINE": outline, "SLICK": "memory:"})
    assert next(result["SLICK"].getFeatures()).geometry().contains(QgsPointXY(31.03, 45.002))
    assert result["AREA_KM2"] == pytest.approx(2, rel=1e-4)
    assert result["MASS_T"] == pytest.approx(2e6 * 0.45e-6 * 0.8, rel=1e-4)


def test_qgis_process_runs_without_a_desktop(engine, tmp_path):
    position_image(tmp_path / "in.tif")
    write_points(tmp_path / "points.csv")
    profiles = Path(QgsApplication.qgisSettingsDirPath()).parents[1]
    environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(profiles), "QT_QPA_PLATFORM": "offscreen"}
    program = (
        shutil.which("qgis_process.bin", path=str(Path(shutil.which("qgis")).parent)) or "qgis_process"
    )  # Debian's wrapper passes an option that it lacks
    for arguments in (
        ["plugins", "enable", NAME],
        [
            "run",
            "georef:georeference",
            "--",
            "INPUT=in.tif",
            "POINTS=points.csv",
            "MODEL=poly1",
            "OUTPUT=out.tif",
        ],
    ):
        done = subprocess.run(
            [program, *arguments], env=environment, cwd=tmp_path, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stdout + done.stderr
    assert misplacement(tmp_path / "out.tif") < 0.5


def test_points_are_converted(engine, tmp_path):
    output = str(tmp_path / "points.geojson")
    processing.run(
        "georef:points", {"INPUT": write_points(tmp_path / "p.csv"), "CRS": "EPSG:4326", "OUTPUT": output}
    )
    first = next(QgsVectorLayer(output).getFeatures()).geometry().asPoint()
    assert (first.x(), first.y()) == pytest.approx(
        converted(*true_ground(*lattice()[0]), UTM, "EPSG:4326"), abs=1e-8
    )


@pytest.mark.parametrize(("target", "crs"), [("gk42", "EPSG:4284"), ("gk42:7", "EPSG:28407")])
def test_coordinates_are_converted_and_fields_kept(engine, target, crs):
    layer = memory_layer("Point?field=name:string", "EPSG:4284", [("Point(37.5 55.75)", "Москва")])
    result = processing.run("georef:coords", {"INPUT": layer, "TO": target, "OUTPUT": "memory:"})["OUTPUT"]
    feature = next(result.getFeatures())
    assert (feature["name"], result.crs().authid()) == ("Москва", crs)
    assert (feature["new_x"], feature["new_y"]) == pytest.approx(
        converted(37.5, 55.75, "EPSG:4284", "EPSG:28407"), abs=1e-3
    )


def test_a_position_gives_its_sheet(engine):
    result = processing.run(
        "georef:sheet", {"AT": "36.7,56.5 [EPSG:4326]", "SCALE": "100000", "OUTPUT": "memory:"}
    )
    box = result["OUTPUT"].extent()
    assert result["SHEET"] == "O-37-122"
    assert (box.xMinimum(), box.yMaximum()) == pytest.approx((36.5, 56 + 2 / 3))


def test_a_scan_is_placed_by_its_name(engine, sheet_scan, tmp_path):
    output = processing.run("georef:georeferencesheet", {"INPUT": sheet_scan, "OUTPUT": "TEMPORARY_OUTPUT"})[
        "OUTPUT"
    ]
    layer = QgsRasterLayer(output)
    assert layer.crs().authid() == "EPSG:28407"
    north = converted(36.5, 56 + 2 / 3, "EPSG:4284", "EPSG:28407")[1]
    assert layer.extent().yMaximum() == pytest.approx(north, abs=layer.rasterUnitsPerPixelY())


def test_a_vertical_photograph_is_resected_and_rectified(engine, tmp_path):
    """Pixels of 0.1 mm behind a lens of 50 mm cover 10 m from 5000 m up, as in `true_ground`."""
    photo = position_image(tmp_path / "photo.tif")
    rows = [("PointZ({} {} 100)".format(*true_ground(*pixel)), *pixel) for pixel in lattice(3)]
    points = memory_layer("PointZ?field=col:double&field=row:double", UTM, rows)
    camera = {
        "INPUT": photo,
        "FOCAL_LENGTH": 50,
        "PIXEL_SIZE": 0.1,
        "SAVED_MODEL": str(tmp_path / "camera.json"),
    }
    found = processing.run("georef:resect", {**camera, "POINTS_LAYER": points})
    assert [found[name] for name in "XYZ"] == pytest.approx([*true_ground(300, 200), 5100], abs=1e-3)
    assert found["KAPPA"] == pytest.approx(math.degrees(math.acos(0.96)))
    parameters = {
        "INPUT": photo,
        "MODEL_FILE": found["SAVED_MODEL"],
        "HEIGHT": 100,
        "OUTPUT": "TEMPORARY_OUTPUT",
    }
    assert misplacement(processing.run("georef:orthorectify", parameters)["OUTPUT"]) < 1


def test_a_temporary_output_is_loaded_once_and_details_are_a_file(engine, tmp_path):
    parameters = {"INPUT": position_image(tmp_path / "in.tif"), "POINTS": write_points(tmp_path / "p.csv")}
    context = QgsProcessingContext()
    output = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().algorithmById("georef:georeference")
    parameters |= {"OUTPUT": output, "DETAILS": str(tmp_path / "details.json")}
    result, _ = algorithm.run(parameters, context, QgsProcessingFeedback())
    assert list(context.layersToLoadOnCompletion()) == [result["OUTPUT"]]
    assert len(json.loads((tmp_path / "details.json").read_bytes())["fit"]["points"]) == 16
