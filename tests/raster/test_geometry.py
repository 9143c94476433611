"""Where the pixels land."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer
from scipy.ndimage import center_of_mass

import georef
from georef import GeorefError, GeorefWarning, fit, warp
from tests.support import (
    MODELS,
    ORIGIN,
    UTM,
    centres,
    grid,
    model_of,
    position_image,
    read,
    scattered,
    turned,
    turned_model,
    write_raster,
)


def sampled_positions(model, width, height, **options):
    """Where a warp sampled the source for each output pixel, and that pixel's centre in the model's CRS."""
    write_raster("in.tif", position_image(width, height))
    result = warp("in.tif", "out.tif", model, "bilinear", overwrite=True, **options)
    to_model = Transformer.from_crs(result.grid.crs, model.crs, always_xy=True)
    ground = np.column_stack(to_model.transform(*centres("out.tif").T))
    return read("out.tif").filled(np.nan).reshape(2, -1).T, ground, result.grid


def assert_in_place(sampled, exact, width, height, margin=1.0, tolerance=0.05):
    inside = ((exact > margin) & (exact < np.array([width, height]) - margin)).all(axis=1)
    outside = ~((exact > -0.05) & (exact < np.array([width, height]) + 0.05)).all(axis=1)
    assert inside.sum() > 100
    assert np.hypot(*(sampled - exact)[inside].T).max() < tolerance
    assert np.isnan(sampled[outside]).all()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_the_mesh_is_within_a_twentieth_of_a_pixel(name, crs):
    pixel = grid(600, 500, 7)
    noisy = turned(
        pixel + np.random.default_rng(1).normal(0, 2, pixel.shape), 12, 1 if name == "shift" else 10
    )
    model = fit(georef.ControlPoints(pixel, noisy, UTM), name)
    res = (8 if crs == UTM else 7e-5) / (10 if name == "shift" else 1)
    sampled, ground, _ = sampled_positions(model, 600, 500, crs=crs, res=res)
    # Exact positions are slow to find, and only across a kink does the error change from pixel to pixel.
    some = slice(None, None, 1 if name == "tin" else 7)
    assert_in_place(sampled[some], model.to_pixel(ground[some]), 600, 500)


def test_a_marker_lands_at_to_ground_and_the_border_survives():
    def truth(pixel):
        col, row = pixel.T
        return np.column_stack([col + 3e-4 * col**2, -row - 2e-4 * col * row]) + ORIGIN

    image = np.full((1000, 1000), 50, "uint8")
    image[2:-2, 2:-2] = 0
    image[699:702, 249:252] = 255
    pixel = grid(1000, 1000, 3)
    model = fit(georef.ControlPoints(pixel, truth(pixel), UTM), "poly2")
    result = warp(write_raster("in.tif", image), "out.tif", model, "bilinear", res=0.5)
    out = read("out.tif")[0].filled(0).astype(float)
    row, col = center_of_mass(np.where(out > 50, out, 0))
    assert result.grid.to_map(np.array([[col, row]]) + 0.5) == pytest.approx(
        truth(np.array([[250.5, 700.5]])), abs=0.1
    )
    border = np.array([p for t in np.linspace(1, 999, 99) for p in ((t, 1), (t, 999), (1, t), (999, t))])
    cols, rows = result.grid.to_pixel(truth(border)).astype(int).T
    assert (out[rows, cols] == 50).all()


ACROSS_180 = georef.ControlPoints(grid(100, 100, 2), [[179, 61], [-179, 61], [179, 60], [-179, 60]], 4326)


@pytest.mark.parametrize(
    ("options", "width"),
    [
        ({}, 2),
        ({"bounds": (179.5, 60, -179.5, 61)}, 1),
        ({"bounds": (-181, 60, -179, 61)}, 2),
        ({"crs": "EPSG:3857"}, 222_639),
        ({"crs": "EPSG:32660"}, 116_000),
        ({"crs": "EPSG:32601"}, 116_000),
    ],
)
def test_across_180(options, width):
    sampled, ground, out = sampled_positions(fit(ACROSS_180), 100, 100, **options)
    assert out.bounds[2] - out.bounds[0] == pytest.approx(width, rel=0.02)
    exact = np.column_stack([(ground[:, 0] % 360 - 179) * 50, (61 - ground[:, 1]) * 100])
    assert_in_place(sampled, exact, 100, 100, margin=2, tolerance=0.1)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_a_projected_image_across_180_stays_in_one_piece(crs):
    model = model_of(lambda pixel: turned(pixel, 10, 1000, [650_000, 5_800_000]), 100, 100, crs="EPSG:32660")
    sampled, ground, out = sampled_positions(model, 100, 100, crs=crs)
    assert out.width < 130
    assert_in_place(sampled, model.to_pixel(ground), 100, 100)


def test_a_world_map_stays_whole_and_can_be_recentred():
    world = np.random.default_rng(0).integers(1, 255, (90, 180), "uint8")
    model = model_of(lambda pixel: pixel * [2, -2] + [-180, 90], 180, 90, crs=4326)
    assert warp(write_raster("in.tif", world), "out.tif", model).grid.bounds == (-180, -90, 180, 90)
    np.testing.assert_array_equal(read("out.tif")[0].filled(0), world)
    warp("in.tif", "pacific.tif", model, bounds=(0, -90, 360, 90))
    np.testing.assert_array_equal(read("pacific.tif")[0].filled(0), np.roll(world, 90, axis=1))
    warp("in.tif", "oval.tif", model, crs="ESRI:54009")
    assert 1 - read("oval.tif").mask.mean() == pytest.approx(np.pi / 4, abs=0.02)
    assert warp("in.tif", "web.tif", model, crs=3857).grid.bounds[3] == pytest.approx(20_037_508.34)


@pytest.mark.parametrize(("crs", "pole"), [("EPSG:3995", 90), ("EPSG:3031", -90)])
def test_an_image_of_the_pole_in_degrees(crs, pole):
    model = model_of(lambda pixel: turned(pixel, 0, 1000, [-80_000, 120_000]), 200, 200, crs=crs)
    sampled, ground, out = sampled_positions(model, 200, 200, crs="EPSG:4326", res=(0.25, 0.008))
    assert (out.bounds[0], out.bounds[2]) == (-180, 180)
    assert pole in (pytest.approx(out.bounds[1]), pytest.approx(out.bounds[3]))
    assert_in_place(sampled, model.to_pixel(ground), 200, 200)


def test_a_polar_cap_in_degrees_has_no_gap_at_its_seam():
    cap = np.full((30, 360), 7, "uint8")
    model = model_of(lambda pixel: pixel * [1, -1] + [-180, 90], 360, 30, crs=4326)
    warp(write_raster("in.tif", cap), "out.tif", model, crs="EPSG:3413", res=20_000)
    near_pole = np.hypot(*centres("out.tif").T) < 3e6
    assert set(read("out.tif").filled(0).ravel()[near_pole]) == {7}


def test_scenes_at_one_resolution_stack():
    data = np.ones((40, 40), "uint8")
    write_raster("in.tif", data)
    for index, offset in enumerate(([3.3, 7.1], [1234.5, -18.9])):
        model = model_of(lambda pixel, offset=offset: turned(pixel, 12, 9.7, ORIGIN + offset), 40, 40)
        assert np.array(warp("in.tif", f"{index}.tif", model, res=10).grid.bounds) % 10 == pytest.approx(0)


def test_like_copies_even_a_turned_grid():
    transform = Affine(8, 3, 500_100, 3, -8, 4_999_700)
    write_raster("like.tif", np.ones((50, 70), "uint8"), transform=transform, crs=UTM)
    sampled, ground, _ = sampled_positions(model_of(turned, 100, 100), 100, 100, like="like.tif")
    with rasterio.open("out.tif") as out:
        assert (out.transform, out.shape, out.crs.to_epsg()) == (transform, (50, 70), 32636)
    assert_in_place(sampled, (ground - ORIGIN) / [10, -10], 100, 100)


def test_a_small_image_is_found_in_a_large_grid():
    data = np.full((100, 100), 9, "uint8")
    bounds = (*(ORIGIN - 123_456), *(ORIGIN + 98_765))
    warp(
        write_raster("in.tif", data),
        "out.tif",
        fit(scattered(20, size=100, noise=0.2), "poly3"),
        res=100,
        bounds=bounds,
    )
    assert read("out.tif").count() == pytest.approx(100, abs=6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"res": 1e-6}, "400,000,000 x 400,000,000 pixels"),
        ({"res": 0}, "positive"),
        ({"res": "10x20"}, "positive"),
        ({"res": 10, "crs": 4326}, "larger than the whole image"),
        ({"res": float("nan")}, "positive"),
        ({"bounds": (5, 5, 1, 1)}, "enclose nothing"),
        ({"bounds": (0, 0, 100, 100)}, "misses the image"),
        ({"like": "in.tif"}, "no geotransform"),
        ({"like": "in.tif", "res": 1}, "sets the whole grid"),
        ({"crs": "nonsense"}, "unknown CRS"),
        ({"crs": "+proj=ortho +lon_0=-150 +lat_0=-45"}, "no part of the image"),
        ({"resampling": "spline"}, "unknown resampling"),
    ],
)
def test_impossible_grids(options, message, tmp_path):
    data = np.ones((40, 40), "uint8")
    with pytest.raises(GeorefError, match=message):
        warp(write_raster("in.tif", data), "out.tif", turned_model(data, 0), **options)
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


def test_a_runaway_perspective_is_refused_with_its_size():
    model = model_of(lambda pixel: turned(pixel / (1 - pixel[:, 1:] / 100.1)), 50, 50, "projective")
    with pytest.raises(GeorefError, match=r"would be [\d,]+ x [\d,]+ pixels"):
        warp(write_raster("in.tif", np.ones((100, 100), "uint8")), "out.tif", model)


def test_an_unknown_datum_shift_is_warned_of():
    data = np.ones((10, 10), "uint8")
    with pytest.warns(GeorefWarning, match="no datum shift"):
        warp(
            write_raster("in.tif", data),
            "out.tif",
            turned_model(data, 0),
            crs="+proj=tmerc +lon_0=33 +ellps=krass",
        )


@settings(max_examples=15)
@given(
    seed=st.integers(0, 99),
    name=st.sampled_from(["poly3", "tps", "tin"]),
    kernel=st.sampled_from(["nearest", "cubic", "lanczos", "average"]),
    res=st.sampled_from([7, 10, 19]),
    tile_size=st.sampled_from([256, 512]),
    threads=st.integers(2, 5),
)
def test_tile_size_and_threads_change_nothing(seed, name, kernel, res, tile_size, threads):
    data = np.random.default_rng(seed).integers(0, 300, (700, 700), "uint16")
    write_raster("in.tif", data, nodata=0)
    model = fit(scattered(30, noise=0.3, seed=seed, size=700), name)
    warp("in.tif", "one.tif", model, kernel, res=res, tile_size=4096, threads=1, overwrite=True)
    warp("in.tif", "many.tif", model, kernel, res=res, tile_size=tile_size, threads=threads, overwrite=True)
    np.testing.assert_array_equal(read("one.tif").data, read("many.tif").data)


@given(
    quarters=st.integers(0, 3),
    east=st.floats(-2e5, 2e5),
    kernel=st.sampled_from(["nearest", "cubic", "lanczos"]),
)
def test_shifts_and_quarter_turns_only_move_pixels(quarters, east, kernel):
    data = np.random.default_rng(0).integers(0, 60_000, (30, 45), "uint16")
    model = model_of(lambda pixel: turned(pixel, 90 * quarters, origin=ORIGIN + east), 45, 30)
    warp(write_raster("in.tif", data), "out.tif", model, kernel, overwrite=True)
    np.testing.assert_array_equal(read("out.tif")[0].filled(0), np.rot90(data, quarters))
