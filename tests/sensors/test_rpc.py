"""RPCs: reading them, and agreement with GDAL's transformer."""

import json
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

import georef
from georef import GeorefError
from georef.errors import collect_warnings
from georef.geodesy.earth.geoid import geoid_height
from tests.sensors.scenes import (
    HEIGHT,
    WIDTH,
    gdal_ground,
    gdal_pixels,
    rpcs,
    write_hills,
    write_satellite,
)
from tests.support import DATA, UTM, centres, grid, position_image, read, run, run_json, write_raster

PIXEL = grid(WIDTH, HEIGHT, 9)


def test_both_directions_agree_with_gdal_at_any_height():
    model = georef.sensor_model(write_satellite(), height=120)
    for height in (None, -50, np.linspace(0, 800, len(PIXEL))):
        ground = gdal_ground(PIXEL, 120 if height is None else height)
        assert model.to_pixel(ground, height) == pytest.approx(PIXEL, abs=1e-3)
        assert model.to_ground(PIXEL, height) == pytest.approx(ground, abs=1e-7)


def test_both_directions_agree_with_gdal_over_a_dem():
    model = georef.sensor_model(write_satellite(), dem=write_hills(), dem_ellipsoidal=True)
    assert model.to_pixel(gdal_ground(PIXEL, 0, RPC_DEM="hills.tif")) == pytest.approx(PIXEL, abs=0.01)
    assert gdal_pixels(model.to_ground(PIXEL), 0, RPC_DEM="hills.tif") == pytest.approx(PIXEL, abs=0.01)


def test_a_dem_is_above_sea_level_by_default():
    model = georef.sensor_model(write_satellite(), dem=write_hills())
    ground = model.to_ground(PIXEL)
    geoid = geoid_height(ground)
    assert geoid.min() > 15
    assert gdal_pixels(ground, geoid, RPC_DEM="hills.tif") == pytest.approx(PIXEL, abs=0.01)


@pytest.mark.parametrize("surface", [["--height", 120], ["--dem", "hills.tif", "--dem-ellipsoidal"]])
def test_every_warped_pixel_is_where_gdal_puts_it(surface):
    write_hills()
    result = run_json(
        "warp", write_satellite(), "out.tif", "--crs", UTM, "--resampling", "bilinear", *surface
    )
    assert (result["sensor"]["kind"], result["warnings"]) == ("rpc", [])
    lonlat = np.column_stack(Transformer.from_crs(UTM, 4326, always_xy=True).transform(*centres("out.tif").T))
    expected = gdal_pixels(lonlat, 120) if 120 in surface else gdal_pixels(lonlat, 0, RPC_DEM="hills.tif")
    sampled = read("out.tif").reshape(2, -1).T
    inside = ((expected > 2) & (expected < [WIDTH - 2, HEIGHT - 2])).all(axis=1)
    outside = ((expected < -0.1) | (expected > [WIDTH + 0.1, HEIGHT + 0.1])).any(axis=1)
    assert inside.sum() > 0.9 * WIDTH * HEIGHT
    assert np.abs(sampled.filled(np.nan) - expected)[inside].max() < 0.05
    assert sampled.mask[outside].all()


def test_an_image_across_180_degrees_stays_in_one_piece():
    across = rpcs(lon=179.995)
    model = georef.sensor_model(write_satellite(coefficients=across), height=0)
    ground = gdal_ground(PIXEL, 0, across)
    ground[:, 0] = (ground[:, 0] + 180) % 360 - 180
    assert model.to_pixel(ground) == pytest.approx(PIXEL, abs=1e-3)
    georef.warp("satellite.tif", "out.tif", model)
    assert read("out.tif")[0].count() == pytest.approx(WIDTH * HEIGHT, rel=0.02)


def test_far_from_the_image_there_is_no_pixel():
    assert np.isnan(georef.sensor_model(write_satellite(), height=0).to_pixel([[35, 45], [-147, -45]])).all()


def test_without_a_height_the_warning_says_what_is_at_stake():
    result = run_json("warp", write_satellite(), "out.tif")
    low, high = (gdal_ground(np.array([[WIDTH / 2, HEIGHT / 2]]), height)[0] for height in (300, 400))
    metres = np.hypot(*((high - low) * [78_850, 111_130]))
    (warning,) = result["warnings"]
    assert "level at 300 m" in warning
    assert f"misplaced by {metres:.0f} m" in warning


@pytest.mark.parametrize(("option", "name"), [("RPB", "{}.RPB"), ("RPCTXT", "{}_RPC.TXT")])
@pytest.mark.parametrize(("image", "driver"), [("scene.tif", "GTiff"), ("scene.bmp", "BMP")])
def test_side_car_files_are_read_and_never_overwritten(option, name, image, driver):
    write_satellite("made.tif", PROFILE="BASELINE", **{option: "YES"})
    file = Path(name.format("made")).rename(name.format("scene"))
    Path(write_raster("plain", np.ones((HEIGHT, WIDTH), "uint8"), driver=driver)).rename(image)
    model = georef.sensor_model(image, height=0)
    assert model.to_pixel(gdal_ground(PIXEL, 0)) == pytest.approx(PIXEL, abs=1e-3)
    before = file.read_bytes()
    assert run("warp", image, "out.tif", "--height", 0, "--save-model", file, "--overwrite").exit_code == 1
    assert file.read_bytes() == before


def test_a_side_car_file_that_is_cut_short_is_refused():
    write_satellite("made.tif", PROFILE="BASELINE", RPB="YES")
    write_raster("scene.tif", np.ones((HEIGHT, WIDTH), "uint8"))
    Path("scene.RPB").write_text(Path("made.RPB").read_text()[:-300])
    with pytest.raises(GeorefError, match="damaged: SAMP_DEN_COEFF"):
        georef.sensor_model("scene.tif", height=0)


def test_an_image_enlarged_without_its_rpcs_is_questioned():
    write_raster("large.tif", position_image(2 * WIDTH, 2 * HEIGHT), rpcs=rpcs())
    with collect_warnings() as warnings:
        georef.sensor_model("large.tif", height=0)
    assert "beyond the pixels that its RPCs were made for" in warnings[0]


def test_an_image_that_is_placed_already_needs_a_surface_to_be_placed_anew():
    write_satellite(crs=UTM, transform=[10, 0, 5e5, 0, -10, 5e6])
    assert "both a geotransform and RPCs" in run("warp", "satellite.tif", "out.tif").stderr
    assert run_json("warp", "satellite.tif", "out.tif", "--height", 0)["sensor"]["kind"] == "rpc"


def test_a_saved_model_locates_and_takes_another_surface():
    run_json("warp", write_satellite(), "out.tif", "--dem", write_hills(), "--save-model", "model.json")
    assert json.loads(Path("model.json").read_text())["version"] == 1
    direct = georef.sensor_model("satellite.tif", dem="hills.tif")
    assert georef.load_model("model.json").to_ground(PIXEL) == pytest.approx(
        direct.to_ground(PIXEL), abs=1e-9
    )
    Path("hills.tif").unlink()
    for source in ("model.json", "satellite.tif"):
        (found,) = run_json("locate", source, "--pixel", 30, 40, "--height", 75)["locations"]
        assert found["ground"] == pytest.approx(gdal_ground(np.array([[30, 40.0]]), 75)[0], abs=1e-7)


def test_a_model_saved_in_format_1_still_opens():
    # It was refined by points that lay 3 columns right of GDAL's pixels, and 2 rows above them.
    model = georef.load_model(DATA / "models-v1" / "rpc.json")
    assert model.to_pixel(gdal_ground(PIXEL, 120)) == pytest.approx(PIXEL + np.array([3, -2]), abs=1e-3)
