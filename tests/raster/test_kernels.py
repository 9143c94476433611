"""The values that come out, against formulas and against GDAL's warper."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.enums import Resampling
from rasterio.warp import reproject

from georef import warp
from tests.support import (
    KERNELS,
    ORIGIN,
    UTM,
    centres,
    model_of,
    position_image,
    read,
    rotation,
    turned,
    turned_model,
    write_raster,
)

NOISE = np.random.default_rng(0).uniform(0, 1000, (90, 120))


def keys(a):
    return lambda d: np.select(
        [d < 1, d < 2], [1 - (a + 3) * d**2 + (a + 2) * d**3, a * (d - 1) * (d - 2) ** 2]
    )


FORMULAS = {
    "bilinear": lambda d: np.maximum(1 - d, 0),
    "cubic": keys(-0.5),
    "cubic-sharp": keys(-1),
    "lanczos": lambda d: np.sinc(d) * np.sinc(d / 3) * (d < 3),
}


def weights_of(kernel, distances):
    weights, near = np.zeros_like(distances), np.abs(distances) < 3
    weights[near] = FORMULAS[kernel](np.abs(distances[near]))
    if kernel == "bilinear":  # times the straight line that puts their centroid at a distance of 0
        first, second = ((weights * distances**power).sum(axis=1, keepdims=True) for power in (1, 2))
        weights *= 1 - distances * first / second
    return weights


def source_positions(path, degrees):
    return (centres(path) - ORIGIN) @ rotation(degrees) / [10, -10]


@pytest.mark.parametrize("kernel", FORMULAS)
@pytest.mark.parametrize("res", [7, 10, 13, 37])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_kernels_follow_their_formulas(kernel, res, dtype):
    warp(write_raster("in.tif", NOISE.astype(dtype)), "out.tif", turned_model(NOISE, 33), kernel, res=res)
    pixel, stretch = source_positions("out.tif", 33), max(res / 10, 1)
    inner = ((pixel > 3 * stretch) & (pixel < np.array([120, 90]) - 3 * stretch)).all(axis=1)
    across, down = (
        weights_of(kernel, (pixel[inner, axis, None] - np.arange(size) - 0.5) / stretch)
        for axis, size in enumerate((120, 90))
    )
    expected = ((down @ NOISE) * across).sum(axis=1) / across.sum(axis=1) / down.sum(axis=1)
    np.testing.assert_allclose(read("out.tif").filled(np.nan).ravel()[inner], expected, atol=2e-3)


@pytest.mark.parametrize(
    ("kernel", "limit"),
    [("bilinear", 1e-4), ("cubic", 0.03), ("cubic-sharp", 0.1), ("lanczos", 0.021), ("average", 0.09)],
)
@pytest.mark.parametrize("res", [10, 10.6, 12, 14.1, 24.5])
def test_kernels_move_a_slope_no_further_than_documented(kernel, limit, res):
    """The limits are the greatest centroids of the sampled formulas. A plain tent's is 0.086, near 12 m."""
    ramps = position_image(60, 60)
    warp(write_raster("in.tif", ramps), "out.tif", turned_model(ramps, 33), kernel, res=res)
    pixel = source_positions("out.tif", 33)
    inner = ((pixel > 8) & (pixel < 52)).all(axis=1)
    sampled = read("out.tif").filled(np.nan).reshape(2, -1).T
    np.testing.assert_allclose(sampled[inner], pixel[inner], atol=limit, rtol=0)


@pytest.mark.parametrize("kernel", ["nearest", "bilinear", "cubic", "lanczos"])
def test_gdals_exact_warper_agrees(kernel):
    warp(write_raster("in.tif", NOISE), "out.tif", turned_model(NOISE, 12), kernel, res=8)
    (a, b), (d, e) = rotation(12) * [10, -10]
    with rasterio.open("out.tif") as ours:
        theirs = np.full(ours.shape, np.nan)
        grids = {"src_transform": Affine(a, b, ORIGIN[0], d, e, ORIGIN[1]), "dst_transform": ours.transform}
        options = {"src_crs": UTM, "dst_crs": UTM, "dst_nodata": np.nan, "XSCALE": 1, "YSCALE": 1}
        reproject(NOISE, theirs, resampling=Resampling[kernel], **grids, **options)
        values = ours.read(1)
    np.testing.assert_array_equal(np.isnan(values), np.isnan(theirs))
    pixel = source_positions("out.tif", 12).reshape(*values.shape, 2)
    margin = 3 if kernel == "lanczos" else 0  # at the edge GDAL cuts Lanczos short, where we go bilinear
    compared = ((pixel > margin) & (pixel < np.array([120, 90]) - margin)).all(axis=2)
    unnormalised = 1e-5 * (kernel == "lanczos")  # GDAL leaves weights that sum to 1 this closely as they are
    np.testing.assert_allclose(values[compared], theirs[compared], atol=2e-3, rtol=unnormalised)


@pytest.mark.parametrize("factor", [2, 3, 30])
def test_average_is_the_mean_of_each_block(factor):
    warp(
        write_raster("in.tif", NOISE),
        "out.tif",
        turned_model(NOISE, 0),
        "average",
        res=10 * factor,
        align=False,
    )
    expected = NOISE.reshape(90 // factor, factor, -1, factor).mean(axis=(1, 3))
    np.testing.assert_allclose(read("out.tif")[0].filled(np.nan), expected, atol=1e-3)


@pytest.mark.parametrize("kernel", KERNELS[1:])
@pytest.mark.parametrize("degrees", [0, 20])
def test_reduction_does_not_alias(kernel, degrees):
    stripes = np.tile(np.array([0, 200], "uint8"), (400, 200))
    warp(write_raster("in.tif", stripes), "out.tif", turned_model(stripes, degrees), kernel, res=83)
    assert np.abs(read("out.tif")[0, 12:-12, 12:-12].astype(int) - 100).max() <= 9


def test_only_the_reduced_axis_is_smoothed():
    rows = np.tile(np.array([[0], [200]], "uint8"), (20, 80))
    warp(write_raster("in.tif", rows), "out.tif", turned_model(rows, 0), res=(40, 10))
    np.testing.assert_array_equal(read("out.tif")[0].filled(1), rows[:, :20])


@pytest.mark.parametrize("kernel", KERNELS)
def test_enlargement_passes_through_the_source_values(kernel):
    model = model_of(lambda pixel: turned(pixel, size=30), 120, 90)
    warp(write_raster("in.tif", NOISE), "out.tif", model, kernel, res=10)
    np.testing.assert_allclose(read("out.tif")[0, 1::3, 1::3].filled(np.nan), NOISE, atol=1e-9)


@pytest.mark.parametrize("kernel", ["average", "cubic"])
def test_an_extreme_reduction_keeps_a_ramp_in_place(kernel):
    cols, rows = np.meshgrid(np.arange(3001) + 0.5, np.arange(2003) + 0.5)
    ramp = (cols + 2 * rows).astype("float32")
    warp(write_raster("in.tif", ramp), "out.tif", turned_model(ramp, 0), kernel, res=2000, align=False)
    expected = (source_positions("out.tif", 0) @ [1, 2]).reshape(11, 16)
    np.testing.assert_allclose(read("out.tif")[0].filled(np.nan)[2:-3, 2:-3], expected[2:-3, 2:-3], atol=0.05)


def test_an_extreme_reduction_averages_the_valid_pixels_of_each_band():
    """The image is wide and tall enough to be read in several pieces."""
    data = np.random.default_rng(0).integers(1, 60_000, (2, 384, 4224), "uint16")
    data[0, ::4] = data[1, :, 128:256] = 0
    model = turned_model(data, 0)
    warp(write_raster("in.tif", data, nodata=0), "out.tif", model, "average", res=1280, align=False)
    expected = np.ma.masked_equal(data, 0).reshape(2, 3, 128, 33, 128).mean(axis=(2, 4))
    np.testing.assert_allclose(read("out.tif").filled(0), expected.filled(0), atol=0.51)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint64"])
def test_overshoot_is_clipped_and_does_not_wrap(dtype):
    limits = np.iinfo(dtype)
    step = np.full((40, 40), limits.min, dtype)
    step[:, 20:] = limits.max
    warp(write_raster("in.tif", step), "out.tif", turned_model(step, 0), "cubic-sharp", res=2.5)
    row = read("out.tif")[0, 80].astype(float)
    assert (np.diff(row) >= 0).all()
    assert (row[0], row[-1]) == pytest.approx((limits.min, limits.max))
