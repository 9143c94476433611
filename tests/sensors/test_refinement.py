"""Refining RPCs by control points, whose true pixels are GDAL's with a known error."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

import georef
from georef import GeorefError
from georef.errors import collect_warnings
from georef.geodesy.earth.geoid import geoid_height
from tests.sensors.scenes import HEIGHT, WIDTH, gdal_ground, gdal_pixels, hills, write_hills, write_satellite
from tests.support import UTM, grid, run, run_json, write_csv

GROUND = gdal_ground(grid(WIDTH, HEIGHT, 7), 300)


def shifted(pixel):
    return pixel + np.array([3, -2])


def drifted(pixel):
    return shifted(pixel) + (pixel - 100) @ np.array([[0.004, -0.006], [0.007, 0.003]])


def points(count, error=shifted, noise=0.0, height=None, seed=0, own_heights=False):
    """Points on the hills, or on level ground at `height`."""
    random = np.random.default_rng(seed)
    ground = gdal_ground(random.uniform(25, [WIDTH - 25, HEIGHT - 25], (count, 2)), 300)
    heights = hills(*ground.T) if height is None else np.full(count, height)
    pixel = error(gdal_pixels(ground, heights)) + random.normal(0, noise, (count, 2))
    return georef.ControlPoints(pixel, ground, "EPSG:4326", heights=heights if own_heights else None)


def worst_error(model, error):
    heights = hills(*GROUND.T)
    return np.abs(model.to_pixel(GROUND, heights) - error(gdal_pixels(GROUND, heights))).max()


@pytest.fixture
def model():
    return georef.sensor_model(write_satellite(), dem=write_hills(), dem_ellipsoidal=True)


@pytest.mark.parametrize(
    ("count", "error", "kind", "name"),
    [(1, shifted, "auto", "shift"), (4, drifted, "poly1", "poly1"), (12, drifted, "auto", "poly1")],
)
def test_a_known_error_is_removed(model, count, error, kind, name):
    with collect_warnings():
        refined = georef.refine(model, points(count, error), kind)
    assert refined.correction.name == name
    assert worst_error(refined, error) < 0.05
    assert refined.to_ground(refined.to_pixel(GROUND)) == pytest.approx(GROUND, abs=1e-7)


def test_noise_alone_does_not_earn_an_affine_map(model):
    assert georef.refine(model, points(15, noise=0.5)).correction.name == "shift"


def test_the_points_own_heights_count_on_level_ground():
    level = georef.sensor_model(write_satellite(), height=0)
    assert worst_error(georef.refine(level, points(5, own_heights=True)), shifted) < 1e-3


def test_heights_above_sea_level_are_recognised_by_the_dem(model):
    given = points(6, own_heights=True)
    given = given.replace(heights=given.heights - geoid_height(given.ground))
    with collect_warnings() as warnings:
        refined = georef.refine(model, given)
    assert "above sea level" in warnings[0]
    assert worst_error(refined, shifted) < 1e-3


def test_a_blunder_is_left_out(model):
    given = points(12, noise=0.1)
    given = given.replace(pixel=given.pixel + 15 * (np.arange(12) == 4)[:, None])
    with collect_warnings():
        refined = georef.refine(model, given, robust=True)
    assert refined.correction.blunders == (given.ids[4],)
    assert worst_error(refined, shifted) < 0.2


def test_points_that_cannot_serve_are_refused(model):
    good = points(5)
    for given, kind, words in [
        (good.replace(ground=good.ground[:, ::-1]), "auto", "their order"),
        (points(2), "poly1", "at least 3"),
        (good, "tps", "shift or poly1"),
    ]:
        with pytest.raises(GeorefError, match=words):
            georef.refine(model, given, kind)


def test_an_implausible_correction_is_questioned(model):
    with collect_warnings() as warnings:
        georef.refine(model, points(8, lambda pixel: pixel * 0.8))
    assert any("more than RPCs are usually off" in each for each in warnings)


def test_the_predicted_error_holds_95_percent_of_the_true_ones():
    level, held = georef.sensor_model(write_satellite(), height=300), []
    for seed in range(40):
        refined = georef.refine(level, points(8, noise=0.5, height=300, seed=seed), "shift")
        fresh = points(20, noise=0.5, height=300, seed=1000 + seed)
        errors = (refined.to_ground(fresh.pixel) - fresh.ground) * [78_850, 111_130]
        held.append(np.hypot(*errors.T) < georef.predicted_error(refined, fresh.pixel))
    assert 0.92 < np.mean(held) < 0.98


def write_utm(path, given):
    ground = np.column_stack(Transformer.from_crs(4326, UTM, always_xy=True).transform(*given.ground.T))
    return write_csv(path, given.pixel, ground), "--points-crs", UTM


def test_warp_refines_reports_and_saves():
    given = points(6, noise=0.3, height=120)
    outputs = ["--save-model", "model.json", "--report", "report.html"]
    arguments = ["--points", *write_utm("points.csv", given), "--height", 120, *outputs]
    result = run_json("warp", write_satellite(), "out.tif", *arguments)
    offsets = given.pixel - gdal_pixels(given.ground, 120)
    assert result["sensor"]["shift_pixels"] == pytest.approx(offsets.mean(axis=0), abs=1e-3)
    left_out = (offsets.sum(axis=0) - offsets) / 5 - offsets
    assert np.array([each["loo_pixels"] for each in result["fit"]["points"]]) == pytest.approx(
        left_out, abs=1e-3
    )
    with rasterio.open("out.tif") as out:
        assert out.crs == UTM  # the points', as after any fit
    assert "refined by a shift from 6 control points" in Path("report.html").read_text(encoding="utf-8")
    assert run_json("assess", "model.json")["rmse_m"] == pytest.approx(result["fit"]["loo_rmse"]["metres"])


def test_unrefined_rpcs_are_assessed_by_checkpoints():
    given = points(8, height=120)
    metres = (gdal_ground(given.pixel, 120) - given.ground) * [78_850, 111_130]
    result = run_json("assess", write_satellite(), "--height", 120, "--check", *write_utm("check.csv", given))
    assert result["rmse_m"] == pytest.approx(np.sqrt((metres**2).sum(axis=1).mean()), rel=2e-3)


@pytest.mark.parametrize("asked", [["out.tif", "--model", "poly2"], ["--world-file-only"]])
def test_a_plain_fit_can_still_be_asked_for(asked):
    given = georef.ControlPoints(grid(WIDTH, HEIGHT), grid(WIDTH, HEIGHT) * [1e-4, -1e-4] + [33, 45], 4326)
    write_csv("points.csv", given.pixel, given.ground)
    result = run_json(
        "warp", write_satellite(), *asked, "--points", "points.csv", "--points-crs", "EPSG:4326"
    )
    assert "sensor" not in result
    assert "are not used" in result["warnings"][0]


def test_an_option_for_points_is_not_ignored_without_them():
    assert "--robust needs control points" in run("warp", write_satellite(), "out.tif", "--robust").stderr
