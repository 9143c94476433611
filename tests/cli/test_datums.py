"""A pinned datum operation holds from the points to the last result. The set is 500 m from any of PROJ's."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer

import georef
from georef.geodesy.datums.pinning import via
from tests.support import centres, grid, position_image, read, run, run_json, turned, write_csv, write_raster

SET = "from=EPSG:4284 tx=400 ty=-500 tz=100 accuracy=0.25"
ORIGIN = np.array([7_400_000.0, 6_200_000.0])
PIXEL = grid(40, 30, 3)
GROUND = turned(PIXEL, origin=ORIGIN)
BY_SET = Transformer.from_crs(
    "+proj=tmerc +lon_0=39 +x_0=7500000 +ellps=krass +towgs84=400,-500,100", 4326, always_xy=True
)
CENTIMETRE = 1e-7  # degrees


def lonlat(pixel):
    return np.column_stack(BY_SET.transform(*turned(pixel, origin=ORIGIN).T))


def with_crs(path, crs):
    Path(path).write_text(f"# crs: {crs}\n{Path(path).read_text()}")
    return path


def assert_names_the_set(record):
    assert record["datum_operations"]
    for each in record["datum_operations"]:
        assert (each["pinned"], each["accuracy_m"]) == (True, 0.25)
        assert "400, -500, 100" in each["name"]


def assert_warped_by_the_set(path):
    """Its pixels hold their source positions, and it is in WGS 84."""
    source = read(path).reshape(2, -1).T
    inner = ((source > 2) & (source < [38, 28])).all(axis=1).filled(False)
    assert inner.sum() > 300
    assert centres(path)[inner] == pytest.approx(lonlat(source[inner].data), abs=60 * CENTIMETRE)


@pytest.fixture
def checks():
    places = lonlat([[5, 5], [33, 7], [21, 26]])
    pixel = (np.column_stack(BY_SET.transform(*places.T, direction="INVERSE")) - ORIGIN) / [10, -10]
    return with_crs(write_csv("checks.csv", pixel, places), "EPSG:4326")


def test_a_saved_model_keeps_its_route_for_every_command(checks):
    write_csv("points.csv", PIXEL, GROUND)
    fitting = ["fit", "points.csv", "--points-crs", "gk42", "--model", "poly1", "--check", checks]
    assert run_json(*fitting)["check_rmse"]["metres"] > 100
    record = run_json(*fitting, "--via", SET, "--save-model", "model.json", "--report", "report.json")
    assert record["crs"] == "EPSG:28407"
    assert record["check_rmse"]["metres"] < 0.001
    assert_names_the_set(record)
    assert "400, -500, 100" in Path("report.json").read_text()
    assert "chosen by PROJ" not in Path("report.json").read_text()

    located = run_json("locate", "model.json", "--pixel", 10, 20)
    assert located["locations"][0]["ground"] == pytest.approx(lonlat([[10, 20]])[0], abs=CENTIMETRE)
    assert_names_the_set(located)
    assessed = run_json("assess", "model.json", "--check", checks)
    assert assessed["rmse_m"] < 0.001
    assert_names_the_set(assessed)

    write_raster("in.tif", position_image(40, 30))
    georef.warp("in.tif", "out.tif", georef.load_model("model.json"), "bilinear", 4326, threads=2)
    assert_warped_by_the_set("out.tif")

    other = run("locate", "model.json", "--pixel", 10, 20, "--via", "pz90")
    assert "EPSG:15844" in other.stdout
    assert "but 'pz90' is used now" in other.stderr
    Path("later.json").write_text(Path("model.json").read_text().replace("via v1", "via v2"))
    assert "upgrade" in run("locate", "later.json", "--pixel", 10, 20).stderr


def test_the_way_to_the_plane_of_the_fit_never_changes():
    points = georef.ControlPoints(PIXEL, lonlat(PIXEL), 4326)
    with via(SET):
        pinned = georef.fit(points, "poly1", fit_crs="gk42")
    assert pinned.fit_crs.to_epsg() == 28407
    for model in (pinned, georef.fit(points, "poly1", fit_crs="gk42")):
        model.save("model.json", overwrite=True)
        with ThreadPoolExecutor(1) as pool:
            found = pool.submit(pickle.loads(pickle.dumps(model)).to_ground, PIXEL).result()
        assert found == pytest.approx(lonlat(PIXEL), abs=CENTIMETRE)
        with via("from=sk42 tx=0 ty=900 tz=0"):
            assert georef.load_model("model.json").to_ground(PIXEL) == pytest.approx(found, abs=1e-12)


def test_warp_follows_via_and_writes_a_plain_crs():
    write_raster("in.tif", position_image(40, 30))
    write_csv("points.csv", PIXEL, GROUND)
    warping = ["--points", "points.csv", "--points-crs", "gk42", "--via", SET, "--resampling", "bilinear"]
    run_json("warp", "in.tif", "out.tif", *warping, "--crs", "EPSG:4326")
    assert_warped_by_the_set("out.tif")
    run_json("warp", "in.tif", "own.tif", *warping)
    with rasterio.open("own.tif") as dataset:
        assert dataset.crs.to_authority(confidence_threshold=100) == ("EPSG", "28407")


def test_a_raster_in_an_unnamed_zone_keeps_the_route_of_its_warp(checks):
    write_raster("in.tif", position_image(40, 30))
    georef.fit(georef.ControlPoints(PIXEL, lonlat(PIXEL), 4326), "poly1").save("model.json")
    options = ["--model-file", "model.json", "--resampling", "bilinear", "--no-align"]
    record = run_json("warp", "in.tif", "out.tif", *options, "--crs", "gk42", "--via", SET, "--res", 10)
    assert record["crs"] == "EPSG:28407"
    assert record["transform"][2::3] == pytest.approx(ORIGIN, abs=0.05)
    assert_names_the_set(record)
    with rasterio.open("out.tif") as dataset:
        assert "400, -500, 100" in dataset.tags()["GEOREF_DATUM_OPERATION"]
    assert run_json("assess", "out.tif", "--check", checks)["rmse_m"] < 0.05
    assert_names_the_set(run_json("warp", "in.tif", "like.tif", *options, "--like", "out.tif"))
    assert "over 500 km" in run("warp", "in.tif", "far.tif", *options, "--crs", "gk42:10").stderr


def test_radar_follows_via_in_and_out():
    transform = Affine(10, 0, ORIGIN[0], 0, -10, ORIGIN[1])
    write_raster("in.tif", position_image(40, 30), crs="EPSG:28407", transform=transform)
    options = ["--no-shoreline", "--no-objects", "--via", SET, "--resampling", "bilinear"]
    assert_names_the_set(
        run_json("radar", "in.tif", "out.tif", *options, "--crs", 4326, "--save-model", "model.json")
    )
    assert_warped_by_the_set("out.tif")
    found = BY_SET.transform(*georef.load_model("model.json").to_ground(PIXEL).T, direction="INVERSE")
    assert np.column_stack(found) == pytest.approx(GROUND, abs=0.001)
    record = run_json("radar", "in.tif", "grid.tif", *options, "--crs", "gk42")
    assert record["crs"] == "EPSG:28407"
    assert record["bounds"] == pytest.approx([7_400_000, 6_199_700, 7_400_400, 6_200_000], abs=10.1)


def test_points_of_two_zones_are_fitted_in_the_commoner():
    ground = GROUND.copy()
    ground[:2] = np.column_stack(Transformer.from_crs(28407, 28406, always_xy=True).transform(*GROUND[:2].T))
    record = run_json("fit", with_crs(write_csv("points.csv", PIXEL, ground), "gk42"), "--model", "poly1")
    assert (record["crs"], record["datum_operations"]) == ("EPSG:28407", [])
    assert np.array([each["ground"] for each in record["points"]]) == pytest.approx(GROUND, abs=1e-6)
    refused = run("fit", "points.csv", "--points-crs", "EPSG:28407")
    assert refused.exit_code == 1
    assert "points 1, 2: the easting 6" in refused.stderr


def test_a_soldner_grid_survives_in_the_geotiff():
    write_raster("in.tif", position_image(40, 30))
    write_csv("points.csv", PIXEL, turned(PIXEL, origin=np.array([1000, 0])))
    options = ["--points", "points.csv", "--points-crs", "soldner:riga", "--resampling", "bilinear"]
    record = run_json("warp", "in.tif", "out.tif", *options)
    assert any("30 m" in each for each in record["warnings"])
    located = run_json("locate", "out.tif", "--pixel", -100, 0, "--crs", "sk42")
    assert located["locations"][0]["ground"] == pytest.approx((24.10888889, 56.94833333), abs=CENTIMETRE)
    assert located["datum_operations"][0]["source"] == "Pulkovo 1942"
    assert any("30 m" in each for each in located["warnings"])


def test_the_main_job_loads_none_of_this_unless_it_is_needed():
    script = (
        "import sys, georef; pixel = [[0, 0], [9, 0], [0, 9]];"
        "georef.fit(georef.ControlPoints(pixel, pixel, 32636), 'poly1');"
        "print(*(name.split('.', 2)[2] for name in sys.modules if name.startswith('georef.geodesy.')))"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "crs.base" in loaded
    lazy = {"crs.gauss_kruger", "crs.soldner", "survey.soldner", "datums.routes", "datums.helmert"}
    lazy |= {"datums.operations", "datums.pinned_steps", "datums.zone_prefixes", "datums.zone_step"}
    assert all(find_spec(f"georef.geodesy.{name}") for name in lazy)
    assert not loaded & lazy
