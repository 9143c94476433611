"""Where two features meet, each option takes effect or is refused."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

import georef
from tests.aerial.scenes import imaged, in_pixels, write_table
from tests.support import UTM, grid, run, run_json, turned, write_csv, write_raster

PIXEL = grid(60, 40, 3)
INNER = np.array([[10.0, 10], [50, 12], [20, 33]])
CORNERS = np.array([[20, 10], [742, 10], [745, 884], [17, 884]])
SHEET = ["--sheet", "O-37-122", "--corners", *CORNERS.ravel()]
TO_ZONE = Transformer.from_crs(4284, 28407, always_xy=True)
ON_GROUND = np.transpose(TO_ZONE.transform([36.5, 37, 37, 36.5], 56 + np.array([2, 2, 1, 1]) / 3))
# EPSG:5044, which PROJ would not choose in Ukraine.
PINNED = Transformer.from_pipeline("EPSG:5044")


@pytest.fixture
def sheet():
    return write_raster("sheet.tif", np.full((900, 760), 200, "uint8"))


def crossing(a, b, c, d):
    """Of the diagonals, which every perspective keeps."""
    return a + np.linalg.solve(np.column_stack([c - a, b - d]), b - a)[0] * (c - a)


def write_geojson(path, kind, coordinates, **more):
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": kind, "coordinates": coordinates}}
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": [feature], **more}))
    return path


@pytest.mark.parametrize(
    "line",
    [
        "fit a.tif --sheet auto --points-crs EPSG:4326",
        "warp a.tif b.tif --cutline-crs pixel",
        "warp a.tif b.tif --focal-length 150 --angle-unit gon",
        "warp a.tif b.tif --focal-length 150 --photo a",
        "warp a.tif b.tif --focal-length 150 --exterior e.csv --map 2",
        "warp a.tif b.tif --align",
        "warp a.tif b.tif --align --res 10 --bounds 1 1 99 99",
        "warp a.tif b.tif --confidence 0.9",
        "fit p.csv --confidence 0.9",
        "resect p.csv --focal-length 150 --camera-ellipsoidal",
        "radar a.tif --res 10",
        "radar a.tif --crs EPSG:32636",
        "radar a.tif --co COMPRESS=LZW",
        "radar a.tif b.tif --dem-voids-sea",
        "radar a.tif b.tif --columns id,lat,lon",
        "radar a.tif --no-objects --no-shoreline --order 2",
        "batch in --out out --job radar --dem-ellipsoidal",
        "batch in --out out --confidence 0.9",
        "measure --outline a.shp --shoreline land.shp",
        "measure --outline a.shp --radius 5",
        "measure a.tif --seed 1 2 --columns id,lat,lon",
        "assess a.tif --points-crs EPSG:4284",
        "assess a.tif --columns id,col,row,x,y",
        "vectors a.shp b.shp --model-file m.json --corners 0 0 1 0 1 1 0 1",
        "vectors a.shp b.shp --sheet O-37-122",
        "measure a.tif --seed 1 2 --shoreline s.shp --no-shoreline",
        "measure --outline a.shp --model-file m.json",
        "radar a.tif --no-objects --columns id,lat,lon",
        "assess a.tif --map 2",
        "assess a.tif --objects o.csv --points-crs EPSG:4284",
    ],
)
def test_an_option_that_would_be_ignored_is_wrong_usage(line):
    assert run(*line.split()).exit_code == 2


def test_files_that_would_be_ignored_are_refused(sheet):
    points = write_csv("p.csv", PIXEL, turned(PIXEL))
    assert "takes the place" in run("fit", points, "--image", sheet, *SHEET).stderr
    assert "one saved model" in run("assess", sheet, "--image", "other.tif", "--check", points).stderr


def test_a_sheet_is_checked_in_another_crs_and_named_in_the_report(sheet):
    pixel = np.array([crossing(*CORNERS), CORNERS[0] + [0.02, 0]])
    ground = np.array([crossing(*ON_GROUND), ON_GROUND[0] + [0.02 * 42.45, 0]]) + [[3, 4]]
    write_csv("c.csv", pixel, np.transpose(TO_ZONE.transform(*ground.T, direction="INVERSE")))
    options = [*SHEET, "--check", "c.csv", "--points-crs", "EPSG:4284", "--report", "r.json"]
    assert "Checkpoint RMSE" in run("warp", sheet, "out.tif", *options, "--res", 500).stdout
    report = json.loads(Path("r.json").read_text())
    assert report["rmse_m"] == pytest.approx(5, abs=0.05)
    assert dict(report["provenance"])["Sheet"] == "O-37-122, 1:100,000"


def test_vectors_are_placed_by_a_sheet(sheet):
    drawn = write_geojson("drawn.geojson", "Point", crossing(*CORNERS).tolist())
    options = ["--image", sheet, *SHEET, "--frame", "pixels", "--crs", "EPSG:28407"]
    assert run_json("vectors", drawn, "out.geojson", *options)["sheet"]["name"] == "O-37-122"
    found = json.loads(Path("out.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    assert found == pytest.approx(crossing(*ON_GROUND), abs=0.01)


@pytest.mark.parametrize("header", ["", "col row x y"])
def test_columns_hold_for_checkpoints_in_the_same_layout(header):
    for name, pixel in (("p.txt", PIXEL), ("c.txt", INNER)):
        np.savetxt(name, np.column_stack([pixel, turned(pixel)[:, ::-1]]), header=header, comments="")
    options = ["--points-crs", UTM, "--columns", "col,row,y,x", "--model", "poly1"]
    for check in ("c.txt", write_csv("own-header.csv", INNER, turned(INNER))):
        assert run_json("fit", "p.txt", *options, "--check", check)["check_rmse"]["metres"] < 1e-6


def test_checkpoints_in_other_units_share_the_crs_of_the_points():
    write_table("c.csv", "id,col,row,x (km),y (km)", INNER, turned(INNER) / 1000)
    points = write_csv("p.csv", PIXEL, turned(PIXEL))
    record = run_json("fit", points, "--points-crs", UTM, "--model", "poly1", "--check", "c.csv")
    assert record["check_rmse"]["metres"] < 1e-6


@pytest.mark.parametrize(
    "line",
    [
        "warp scan.tif out.tif --footprint scan.tif.points",
        "warp scan.tif out.tif --footprint scan.tif.points --focal-length 10 --pixel-size 0.1 --height 0",
        "resect scan.tif --focal-length 150 --save-model scan.tif.points",
    ],
)
def test_no_output_replaces_the_side_car_points(line):
    write_raster("scan.tif", np.ones((40, 60), "uint8"))
    georef.write_points(georef.ControlPoints(PIXEL, turned(PIXEL), UTM), "scan.tif.points")
    assert "one of the inputs" in run(*line.split(), "--overwrite").stderr


def test_via_pins_points_measure_and_sheet():
    lonlat = PIXEL * [1e-3, -1e-3] + [31, 46]
    expected = np.transpose(PINNED.transform(*lonlat.T[::-1]))[:, ::-1]
    options = ["--points-crs", "EPSG:4284", "--crs", "EPSG:4326", "--via", "EPSG:5044", "--model", "poly1"]
    converted = run_json("points", write_csv("p.csv", PIXEL, lonlat), "out.csv", *options)
    assert georef.read_points("out.csv").ground == pytest.approx(expected, abs=1e-8)
    crs = {"type": "name", "properties": {"name": "EPSG:4284"}}
    outline = write_geojson("slick.geojson", "Polygon", [lonlat[[0, 2, 8, 0]].tolist()], crs=crs)
    measured = run_json("measure", "--outline", outline, "--via", "EPSG:5044")
    ring = np.array(measured["outline"]["coordinates"][0][0])
    assert np.abs(ring - expected[0]).max(axis=1).min() < 1e-8
    assert [each["datum_operations"][0]["pinned"] for each in (converted, measured)] == [True, True]
    at = run_json("sheet", "--at", "{} {}".format(*expected[0]), "--crs", "EPSG:4326", "--via", "EPSG:5044")
    assert at["position"] == pytest.approx(lonlat[0], abs=1e-7)


def test_a_camera_is_assessed_at_its_checkpoints_own_heights_and_datum():
    random = np.random.default_rng(1)
    centre = np.array([6_345_000, 5_100_000])
    ground = np.column_stack([centre + random.uniform(-300, 300, (10, 2)), random.uniform(0, 200, 10)])
    pixel = in_pixels(imaged(ground, np.array([*centre, 1100]), (1.0, -2.0, 30.0)), (400, 300), 0.5)
    write_table("p.csv", "id,x,y,z,col,row", ground[:7], pixel[:7])
    longitude, latitude = Transformer.from_crs(28406, 4284, always_xy=True).transform(*ground[7:, :2].T)
    checks = (*PINNED.transform(latitude, longitude), ground[7:, 2], pixel[7:])
    write_table("c.csv", "# crs: EPSG:4326\nid,lat,lon,z,col,row", *checks)
    camera = ["--focal-length", 150, "--pixel-size", 0.5, "--image-size", 400, 300, "--frame", "grid"]
    check = ["--check", "c.csv", "--via", "EPSG:5044"]
    found = run_json(
        "resect", "p.csv", *camera, "--points-crs", "EPSG:28406", *check, "--save-model", "m.json"
    )
    assert found["checkpoints"]["rmse_m"] < 0.01
    assert run_json("assess", "m.json", *check)["rmse_m"] < 0.01


def test_an_orthophoto_asks_only_for_options_that_warp_has():
    scan = write_raster("scan.tif", np.ones((40, 60), "uint8"))
    options = ["--points", write_csv("p.csv", PIXEL, turned(PIXEL)), "--focal-length", 150, "--height", 0]
    message = run("warp", scan, "out.tif", *options).stderr
    assert ("--sensor-size" in message, "--image" in message) == (True, False)


def test_a_form_may_send_the_default_radius_without_an_image():
    outline = write_geojson("slick.geojson", "Polygon", [[[31, 45], [31.1, 45], [31, 45.1], [31, 45]]])
    assert run("measure", "--outline", outline, "--radius=15.0").exit_code == 0


def test_a_crs_for_errors_in_metres_is_wrong_usage():
    write_table("errors.csv", "id,east_m,north_m", INNER)
    assert run("assess", "errors.csv", "--points-crs", UTM).exit_code == 2


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("needs checkpoints=", lambda: georef.assess("a.tif", crs=UTM)),
        ("nothing to assess", lambda: georef.assess([])),
        ("accuracy is nan", lambda: georef.assess("a.tif", checkpoint_accuracy=np.nan)),
        ("combined with model=", lambda: georef.batch("in", "out", model_file="m.json", model="tps")),
        ("combined with cutline=", lambda: georef.batch("in", "out", trim=True, cutline="c.shp")),
        ("needs dem=", lambda: georef.batch("in", "out", job="radar", dem_ellipsoidal=True)),
        ("needs reports=", lambda: georef.batch("in", "out", confidence=0.9)),
        ("no option 'trim'", lambda: georef.batch("in", "out", job="radar", trim=True)),
    ],
)
def test_python_ignores_no_option_either(words, call):
    with pytest.raises(georef.GeorefError, match=words):
        call()


def test_assess_reads_its_inputs_whole_only_for_a_record(monkeypatch):
    georef.fit(georef.ControlPoints(PIXEL, turned(PIXEL), UTM), "poly1").save("m.json")
    digest = hashlib.sha256(Path("m.json").read_bytes()).hexdigest()
    assert digest in dict(run_json("assess", "m.json")["provenance"])["Input"]
    monkeypatch.delattr("georef.jobs.shared.reporting._checksum")
    assert run("assess", "m.json").exit_code == 0


def test_a_model_is_not_assessed_on_another_image_unremarked(sheet):
    points = georef.ControlPoints(PIXEL, turned(PIXEL), UTM, image=georef.ImageFrame(60, 40))
    georef.fit(points, "poly1").save("m.json")
    assert "fitted to an image of 60 x 40" in run("assess", "m.json", "--image", sheet).stderr


def test_assessed_checkpoints_in_other_units_share_the_crs_of_the_model():
    georef.fit(georef.ControlPoints(PIXEL, turned(PIXEL), UTM), "poly1").save("m.json")
    write_table("c.csv", "id,col,row,x (km),y (km)", INNER, turned(INNER) / 1000)
    record = run_json("assess", "m.json", "--check", "c.csv")
    assert (record["rmse_m"] < 1e-6, "name no CRS" in record["warnings"][0]) == (True, True)


def test_an_easting_never_carries_the_prefix_of_another_zone():
    assert "zone prefix 7" in run("sheet", "--at", "7346000 6250000", "--crs", "EPSG:28406").stderr
    georef.fit(georef.ControlPoints(PIXEL, turned(PIXEL), UTM), "poly1").save("m.json")  # at 33° E
    assert "another zone" in run("locate", "m.json", "--pixel", 1, 1, "--crs", "gk42:8").stderr
