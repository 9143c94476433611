import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from scipy.ndimage import center_of_mass

import georef
from tests.radar.products import write_asar, write_safe
from tests.radar.seas import ISLANDS, SIZE, amplitude, pixel_errors, true_lonlat, write_land, write_scene
from tests.support import UTM, grid, read, run, run_json, write_raster


def statuses(record):
    return [(stage["name"], stage["status"]) for stage in record["stages"]]


def brightest_place(path):
    with rasterio.open(path) as out:
        values = out.read(1).astype(float) ** 2
        return np.array(out.xy(*center_of_mass(np.where(values > values.max() / 50, values, 0))))


def test_an_envisat_scene_ends_in_its_true_place():
    data = amplitude(ISLANDS, [(300.3, 250.8, 3000)])
    data[:, :20] = 0
    write_asar("scene.N1", data, lambda pixel: true_lonlat(pixel + [60, -45]))
    saving = ("--save-model", "m.json", "--save-points", "p.csv", "--polarisation", "VV")
    record = run_json("radar", "scene.N1", "out.tif", "--shoreline", write_land(ISLANDS), *saving)
    assert statuses(record) == [("orbit", "applied"), ("shoreline", "applied"), ("objects", "skipped")]
    assert np.hypot(*record["stages"][1]["shift_m"]) == pytest.approx(7500, abs=40)
    assert brightest_place("out.tif") == pytest.approx(true_lonlat([[300.3, 250.8]])[0], abs=3e-4)
    assert read("out.tif").count() == pytest.approx(SIZE * (SIZE - 20), rel=0.01)
    Path("scene.N1").unlink()
    for model in (
        georef.load_model("m.json"),
        georef.fit(georef.read_points("p.csv"), "poly1", fit_crs="local"),
    ):
        assert pixel_errors(model, grid(SIZE, SIZE)).max() < 0.6
    assert 0 < georef.load_model("m.json").predicted_error([300, 300])[0] < 300


def test_a_zipped_product_is_read_in_place_and_its_good_orbit_is_kept():
    vh, vv = write_safe("a.SAFE", SIZE, SIZE, 100.0, ("vh", "vv"))
    write_raster(vv, amplitude())
    write_raster(vh, amplitude(ISLANDS))
    orbit = georef.radar.orbit_model("a.SAFE")
    write_land(ISLANDS, to_lonlat=lambda pixel: orbit.to_ground(pixel + [0.5, 0]))
    shutil.make_archive("a", "zip", ".", "a.SAFE")
    shutil.rmtree("a.SAFE")
    record = run_json(
        "radar", "a.zip", "out.tif", "--shoreline", "land.geojson", "--polarisation", "vh", "--res", 0.002
    )
    assert record["stages"][1]["status"] == "applied"
    assert np.hypot(*record["stages"][1]["shift_m"]) < 15  # the shoreline is 50 m off
    assert sorted(os.listdir()) == ["a.zip", "land.geojson", "out.tif"]  # noqa: PTH208


def test_a_rough_geotransform_in_decibels():
    rough = Affine(-98, -20, 300_000 + 4000, 20, -98, 3_750_000 - 2500)
    write_raster(
        "map.tif", 20 * np.log10(amplitude(ISLANDS) / 2000).astype("float32"), transform=rough, crs=UTM
    )
    record = run_json(
        "radar", "map.tif", "out.tif", "--shoreline", write_land(ISLANDS), "--save-model", "m.json"
    )
    assert record["crs"] == UTM
    assert pixel_errors(georef.load_model("m.json"), grid(SIZE, SIZE)).max() < 0.6


def test_a_rejected_stage_leaves_the_previous_one_and_exits_with_3():
    result = run(
        "radar",
        write_scene(amplitude(), (0, 0)),
        "out.tif",
        "--shoreline",
        write_land(ISLANDS),
        "--save-model",
        "m.json",
    )
    assert (result.exit_code, Path("out.tif").exists()) == (3, True)
    assert "warning: the shoreline stage was rejected" in result.stderr
    assert pixel_errors(georef.load_model("m.json"), grid(SIZE, SIZE)).max() < 0.01


def test_an_annotation_alone_gives_a_model_but_no_raster(shared):
    (safe,) = shared.glob("real/s1-greece/*.SAFE")
    record = run_json("radar", safe, "--save-model", "m.json", "--footprint", "f.json")
    assert [status for _, status in statuses(record)] == ["applied", "skipped", "skipped"]
    assert georef.load_model("m.json").to_ground([0.5, 0.5])[0] == pytest.approx(
        [24.68899, 38.93701], abs=1e-3
    )
    assert "no measurement file" in run("radar", safe, "out.tif").stderr


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (np.ones((9, 9), "uint8"), [], "no annotation, tie points or geotransform"),
        (np.ones((9, 9), "complex64"), [], "SLC"),
        (None, ["--height", 100], "needs an orbit"),
        (None, ["--polarisation", "hh"], "no band"),
    ],
)
def test_refusals(data, options, words):
    result = run(
        "radar",
        write_scene(amplitude()) if data is None else write_raster("in.tif", data),
        "out.tif",
        *options,
    )
    assert (result.exit_code, result.stderr.count("\n"), Path("out.tif").exists()) == (1, 1, False)
    assert words in result.stderr


def test_the_demo_gets_better_with_each_stage():
    record = run_json("demo")
    orbit, shoreline, objects = (record["true_error_m"][name]["sea"] for name, _ in statuses(record))
    assert orbit > 1000
    assert 150 > shoreline > objects
    assert all(Path(name).stat().st_size > 50_000 for name in (record["output"], *record["files"]))
    slick = record["slick"]  # drawn 330 m wide along 13.8 km, with round ends, behind its ship
    assert (slick["area_km2"], slick["length_km"]) == pytest.approx((4.65, 14.16), rel=0.08)
    assert (slick["targets"][0]["kind"], slick["targets"][0]["distance_m"] < 300) == ("ship", True)
    assert "known object" in [target["kind"] for target in slick["targets"]]


def test_the_given_nodata_holds_for_the_matching_too():
    write_scene(np.full((SIZE, SIZE), 999, np.uint16))
    record = run_json("radar", "scene.tif", "--shoreline", write_land(ISLANDS), "--src-nodata", 999)
    assert "the image holds no data" in record["stages"][1]["reason"]
