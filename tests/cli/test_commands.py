import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine

import georef
from georef.jobs.shared.sample import sample_folder
from tests.support import (
    UTM,
    bowed,
    centres,
    grid,
    read,
    run,
    run_json,
    run_process,
    scattered,
    turned,
    write_csv,
    write_raster,
)

IMAGE = np.random.default_rng(0).integers(1, 256, (100, 100), "uint8")


def test_fit_names_and_defines_each_figure():
    points = scattered(20, noise=0.5)
    write_csv("p.csv", points.pixel + np.outer(np.arange(20) == 7, [30, 0]), points.ground)
    write_csv("check.csv", grid(1000, 1000, 2), bowed(grid(1000, 1000, 2)))
    result = run("fit", "p.csv", "--points-crs", UTM, "--model", "tps", "--check", "check.csv")
    assert result.exit_code == 0
    for words in (
        "pixels",
        "metres",
        "zero by construction",
        "Leave-one-out RMSE",
        "Checkpoint RMSE",
        "check 4",
    ):
        assert words in result.stdout
    assert "suspected blunder, still in the fit: point 8;" in result.stderr
    record = run_json("fit", "p.csv", "--points-crs", UTM, "--robust", "--check", "check.csv")
    assert (record["model"], record["blunders"], record["points"][7]["status"]) == ("poly2", ["8"], "blunder")
    noise_left = 0.5 * np.sqrt(2 * (19 - 6) / 19)  # of two axes, after 19 points have fixed 6 terms
    assert record["rmse"]["pixels"] == pytest.approx(noise_left, rel=0.3)
    assert record["loo_rmse"]["pixels"] > record["rmse"]["pixels"]
    assert record["check_rmse"]["count"] == 4


def test_only_typed_points_earn_the_hint_of_swapped_axes():
    points = scattered(6, lambda pixel: turned(pixel * [-1, 1]), size=100)
    write_csv("p.csv", points.pixel, points.ground)
    assert "may be swapped" in run("fit", "p.csv", "--points-crs", UTM).stderr
    assert "swapped" not in run("fit", write_raster("in.tif", IMAGE, points)).stderr


def test_a_saved_model_warps_like_its_points():
    write_raster("in.tif", IMAGE, scattered(12, size=100))
    first = run_json(
        "warp", "in.tif", "a.tif", "--res", "8x9", "--save-model", "m.json", "--footprint", "f.json"
    )
    second = run_json(
        "warp", "in.tif", "b.tif", "--res", "8x9", "--model-file", "m.json", "--co", "COMPRESS=LZW"
    )
    assert (first["res"], first["crs"], second["fit"]) == ([8, 9], UTM, None)
    assert read("a.tif").tolist() == read("b.tif").tolist()
    assert json.loads(Path("f.json").read_text())["features"][0]["geometry"]["type"] == "Polygon"


def test_an_already_georeferenced_source_just_moves():
    write_raster("in.tif", IMAGE, transform=Affine(0.125, 0, 500_000, 0, -0.5, 5e6), crs=UTM)
    source = grid(100, 100, 2) * [0.125, -0.5] + [500_000, 5e6]
    rows = "".join(f"{x + 100},{y + 200},{x},{y},1\n" for x, y in source)
    Path("in.points").write_text(f"#CRS: {UTM}\nmapX,mapY,sourceX,sourceY,enable\n{rows}")
    assert run_json("warp", "in.tif", "out.tif", "--points", "in.points")["model"] == "shift"
    assert centres("out.tif") == pytest.approx(centres("in.tif") + [100, 200], abs=1e-6)
    np.testing.assert_array_equal(read("out.tif")[0], IMAGE)


def test_points_outlive_a_failed_warp_under_a_decimal_comma_locale():
    write_raster("in.tif", IMAGE)
    ground = turned(grid(100, 100, 2), origin=[500_000, 6543210.123456])
    write_csv("p.csv", grid(100, 100, 2), ground)
    arguments = ("--points", "p.csv", "--points-crs", UTM, "--save-points", "kept.points", "--res", "1e-6")
    result = run_process("warp", "in.tif", "out.tif", *arguments, env=os.environ | {"LC_ALL": "de_DE.UTF-8"})
    assert result.returncode == 1
    assert "6543210.123456" in Path("kept.points").read_text()
    np.testing.assert_array_equal(georef.read_points("kept.points").ground, ground)


def test_world_file_only():
    write_raster("in.png", IMAGE, driver="PNG")
    write_csv("p.csv", grid(100, 100, 2), turned(grid(100, 100, 2)))
    assert (
        run_json("warp", "in.png", "--points", "p.csv", "--points-crs", UTM, "--world-file-only")["output"]
        == "in.pgw"
    )
    assert np.loadtxt("in.pgw").tolist() == [10, 0, 0, -10, 500_005, 4_999_995]


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["out.tif", "--model", "poly4"],
        ["out.tif", "--points", "p.csv", "--model-file", "m.json"],
        ["out.tif", "--like", "a.tif", "--res", "1"],
        ["out.tif", "--res", "0,5"],
        ["out.tif", "--co", "COMPRESS"],
    ],
)
def test_wrong_usage_exits_with_2(arguments):
    assert run("warp", "in.tif", *arguments).exit_code == 2


def test_the_demo_puts_the_maps_grid_on_the_true_grid():
    assert "georeferenced.tif" in run("demo", "--scan", "--out", "here").stdout
    record = run_json("demo", "--scan", "--out", "here")
    assert record["fit"]["blunders"] == ["P12"]
    ink = read(record["output"])[2].filled(255).ravel() < 70
    from_grid = np.abs((centres(record["output"]) + 1000) % 2000 - 1000).min(axis=1)
    assert ink.sum() > 1000
    assert from_grid[ink].max() < 20


def test_the_sample_is_what_its_script_builds():
    subprocess.run([sys.executable, sample_folder() / "build.py", "."], check=True)
    assert Path("points.csv").read_text() == (sample_folder() / "points.csv").read_text()
    assert (read("scan.png") != read(sample_folder() / "scan.png")).mean() < 1e-4


def test_a_first_run_says_that_it_compiles_and_compiles_only_what_it_needs():
    write_raster("in.tif", IMAGE, scattered(5, turned, size=100))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    first, second = (
        run_process("warp", "in.tif", name, "--resampling", "nearest", env=environment)
        for name in ("a.tif", "b.tif")
    )
    assert "compiling" in first.stderr
    assert "compiling" not in second.stderr
    assert [path.name.split("-")[0] for path in Path("cache").rglob("*.nbc")] == ["loops.pick_nearest"]


@pytest.mark.skipif(not shutil.which("gdalwarp"), reason="GDAL's programs are not installed")
def test_kerala_agrees_with_gdalwarp(shared):
    scene = shared / "real/s1-kerala/iw-vv.tiff"
    options = ("--model", "poly3", "--resampling", "cubic", "--crs", "EPSG:32643")
    record = run_json("warp", scene, "kerala.tif", *options)
    size = ("-te", *record["bounds"], "-ts", record["width"], record["height"])
    exact = (
        "-order",
        3,
        "-r",
        "cubic",
        "-et",
        0,
        "-wo",
        "XSCALE=1",
        "-wo",
        "YSCALE=1",
        "-t_srs",
        "EPSG:32643",
    )
    subprocess.run(["gdalwarp", "-q", *map(str, exact + size), scene, "gdal.tif"], check=True)
    ours = read("kerala.tif")[0]
    with rasterio.open("gdal.tif") as gdal:
        theirs = gdal.read(1)[~ours.mask]
    assert ours.count() == pytest.approx(1280 * 837, rel=0.01)
    assert np.corrcoef(ours.compressed(), theirs)[0, 1] > 0.999
