"""Mode, median, min and max, against GDAL's warper; overviews; and sources that are decoded on threads."""

import numpy as np
import pytest
import rasterio
from rasterio.enums import Resampling
from rasterio.warp import reproject

from georef import GeorefError, warp
from tests.support import read, turned_model, write_raster

GDAL = {"mode": Resampling.mode, "median": Resampling.med, "min": Resampling.min, "max": Resampling.max}


@pytest.mark.parametrize("name", GDAL)
@pytest.mark.parametrize(("dtype", "res"), [("uint8", 30), ("uint8", 800), ("float32", 40), ("float32", 25)])
def test_a_reduction_agrees_with_gdal(name, dtype, res):
    if name == "mode" and res % 10 and rasterio.__gdal_version__ >= "3.11":
        pytest.skip("from 3.11 on, GDAL weighs partly covered pixels")
    classes = np.random.default_rng(0).integers(0, 6, (240, 480)).astype(dtype)
    classes[:90, :90] = 0
    model = turned_model(classes, 0)
    grid = warp(write_raster("in.tif", classes, nodata=0), "out.tif", model, name, res=res, align=False).grid
    expected, origin = np.zeros((grid.height, grid.width), dtype), model.to_ground([0, 0])[0]
    reproject(
        classes,
        expected,
        src_transform=rasterio.Affine(10, 0, origin[0], 0, -10, origin[1]),
        dst_transform=rasterio.Affine(*grid.transform),
        **{"src_crs": model.crs, "dst_crs": model.crs, "src_nodata": 0, "resampling": GDAL[name]},
    )
    np.testing.assert_array_equal(read("out.tif")[0].filled(0), expected)


def test_mode_keeps_a_palette():
    indices = np.tile(np.array([[7, 7], [7, 2]], "uint8"), (20, 20))
    with rasterio.open(write_raster("in.tif", indices), "r+") as image:
        image.write_colormap(1, {7: (255, 0, 0, 255), 2: (0, 0, 255, 255)})
    warp("in.tif", "out.tif", turned_model(indices, 0), "mode", res=20)
    with rasterio.open("out.tif") as out:
        assert (np.unique(out.read()).tolist(), out.colormap(1)[7]) == ([7], (255, 0, 0, 255))


def test_complex_values_have_no_order():
    data = np.ones((8, 8), "complex64")
    with pytest.raises(GeorefError, match="no median"):
        warp(write_raster("in.tif", data), "out.tif", turned_model(data, 0), "median")


@pytest.mark.parametrize("options", [{}, {"COMPRESS": "DEFLATE"}, {"BLOCKXSIZE": 128, "BLOCKYSIZE": 128}])
def test_overviews_are_means_of_the_valid_pixels(options):
    stripes = np.tile(np.array([100, 200], "uint8"), (1100, 550))
    image, model = write_raster("in.tif", stripes), turned_model(stripes, 0)
    corner = model.to_ground([0, 0])[0]
    bounds = (corner[0] - 1000, corner[1] - 11_000, corner[0] + 11_000, corner[1] + 1000)
    warp(image, "out.tif", model, res=10, bounds=bounds, overviews=True, creation_options=options)
    with rasterio.open("out.tif") as whole, rasterio.open("out.tif", overview_level=0) as half:
        assert whole.overviews(1) == [2, 4]
        reduced = half.read(1, masked=True)
    assert (np.unique(reduced.compressed()).tolist(), reduced.count()) == ([150], 550 * 550)


def test_a_picture_has_no_overviews():
    data = np.ones((8, 8), "uint8")
    with pytest.raises(GeorefError, match="cannot hold overviews"):
        warp(write_raster("in.tif", data), "out.png", turned_model(data, 0), overviews=True)


@pytest.mark.parametrize(
    "layout", [{"tiled": True}, {}, {"blockysize": 1500}], ids=["tiles", "strips", "one"]
)
def test_a_compressed_source_gives_what_a_plain_one_does(layout):
    data = np.random.default_rng(0).integers(0, 9, (3, 1500, 2100), "uint8")
    model = turned_model(data[0], 20)
    warp(write_raster("plain.tif", data), "a.tif", model, threads=1)
    warp(write_raster("packed.tif", data, compress="lzw", **layout), "b.tif", model, threads=3, tile_size=512)
    np.testing.assert_array_equal(read("a.tif").filled(99), read("b.tif").filled(99))
