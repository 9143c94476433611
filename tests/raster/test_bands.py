"""Types, missing data and descriptions."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp

from georef import GeorefError, GeorefWarning, warp
from tests.support import KERNELS, read, turned_model, write_raster

TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"]


@pytest.mark.parametrize("dtype", [*TYPES, "complex_int16", "complex64", "complex128"])
@pytest.mark.parametrize("kernel", ["nearest", "cubic"])
def test_an_identity_warp_changes_nothing(dtype, kernel):
    real, imaginary = np.random.default_rng(0).random((2, 3, 30, 40))
    if dtype.startswith("complex"):
        data = np.round(real * 6e4 - 3e4) + 1j * np.round(imaginary * 100)
        data = data.astype("complex64" if dtype == "complex_int16" else dtype)
    elif dtype.startswith("float"):
        data = (real - 0.5).astype(dtype)
    else:
        reach = 2**62 if kernel == "nearest" else 2**52
        least, greatest = max(np.iinfo(dtype).min, -reach), min(np.iinfo(dtype).max, reach)
        data = np.random.default_rng(0).integers(least, greatest, real.shape, dtype, endpoint=True)
        data[0, 0, :3] = least, greatest, 0
    warp(write_raster("in.tif", data, dtype=dtype), "out.tif", turned_model(data, 0), kernel)
    with rasterio.open("out.tif") as out:
        assert out.dtypes == (dtype,) * 3
        assert out.read_masks().all()
        np.testing.assert_array_equal(out.read(), data)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("res", [4, 10, 25])
@pytest.mark.parametrize(
    ("dtype", "hole", "declared"),
    [
        ("float32", 1.7e38, 1.7e38),
        ("int16", -32768, -32768),
        ("float32", np.nan, np.nan),
        ("float64", np.nan, None),
    ],
)
def test_nodata_never_leaks(kernel, res, dtype, hole, declared):
    data = np.full((60, 60), 100, dtype)
    data[20:40, 20:40] = data[5, 7] = hole
    warp(write_raster("in.tif", data, nodata=declared), "out.tif", turned_model(data, 10), kernel, res=res)
    valid = read("out.tif").compressed()
    assert set(valid) == {100}
    assert len(valid) * (res / 10) ** 2 == pytest.approx(3600 - 401, rel=0.02)


@pytest.mark.parametrize("kernel", ["nearest", "cubic"])
@pytest.mark.parametrize("name", ["out.tif", "out.png", "out.jpg"])
def test_black_is_opaque_and_the_outside_transparent(kernel, name):
    page = np.full((3, 100, 100), 255, "uint8")
    page[:, 40:60, 40:60] = 0
    warp(write_raster("in.tif", page), name, turned_model(page, 30), kernel)
    with rasterio.open(name) as out:
        mask, middle = out.dataset_mask(), out.height // 2
        assert (mask[0, 0], mask[middle, middle]) == (0, 255)
        assert out.read(1)[middle, middle] <= 2
        assert (mask > 0).sum() == pytest.approx(10_000, rel=0.01)
        assert out.colorinterp[:3] == (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("mark", ["mask", "alpha"])
def test_hidden_pixels_do_not_bleed(kernel, mark):
    data = np.full((4 if mark == "alpha" else 3, 60, 60), 50, "uint8")
    data[:, :, 30:] = 250
    shown = np.where(data[0] == 50, 255, 0).astype("uint8")
    data[3:] = shown
    write_raster("in.tif", data)
    if mark == "mask":
        with rasterio.open("in.tif", "r+") as source:
            source.write_mask(shown)
    warp("in.tif", "out.tif", turned_model(data, 17), kernel)
    out = read("out.tif")
    assert len(out) == len(data)
    assert set(out[:3].compressed()) == {50}
    assert out[0].count() == pytest.approx(1800, rel=0.02)


def test_colours_are_weighted_by_their_opacity():
    data = np.zeros((2, 2, 2), "uint8")
    data[:, :, 0], data[:, :, 1] = [[200], [255]], [[20], [51]]
    write_raster("in.png", data, driver="PNG")
    warp("in.png", "out.tif", turned_model(data, 0), "average", res=20)
    assert read("out.tif").ravel().tolist() == [(200 * 255 + 20 * 51) / 306, 153]


@pytest.mark.parametrize("name", ["out.tif", "out.png"])
def test_a_palette_gains_no_classes(name):
    classes = (np.random.default_rng(0).random((200, 200)) > 0.5).astype("uint8") * 200
    with rasterio.open(write_raster("in.tif", classes), "r+") as source:
        source.write_colormap(1, {0: (0, 0, 255, 255), 200: (255, 128, 0, 255)})
    with pytest.warns(GeorefWarning, match="nearest was used"):
        assert warp("in.tif", name, turned_model(classes, 10), res=100).resampling == "nearest"
    assert set(read(name).compressed()) == {0, 200}
    assert read(name).mask[0, 0, 0]
    with rasterio.open(name) as out:
        assert out.colormap(1)[200] == (255, 128, 0, 255)
    with pytest.raises(GeorefError, match="uses palette index 200"):
        warp("in.tif", "other.tif", turned_model(classes, 10), dst_nodata=200)


@pytest.mark.parametrize("options", [{}, {"format": "cog"}])
def test_descriptions_are_kept(options):
    data = np.arange(7, dtype="uint8")[:, None, None] * np.ones((7, 20, 20), "uint8")
    with rasterio.open(write_raster("in.tif", data, photometric="minisblack"), "r+") as source:
        source.descriptions, source.units = [f"канал {n}" for n in range(7)], ["dB"] * 7
        source.scales, source.offsets = [0.01] * 7, list(range(7))
        source.update_tags(SENSOR="C-SAR")
        source.update_tags(2, WAVELENGTH="560", STATISTICS_MEAN="1")
        expected = (source.descriptions, source.units, source.scales, source.offsets, source.colorinterp)
    warp("in.tif", "out.tif", turned_model(data, 10), **options)
    with rasterio.open("out.tif") as out:
        assert (out.descriptions, out.units, out.scales, out.offsets, out.colorinterp) == expected
        assert (out.tags()["SENSOR"], out.tags(2)) == ("C-SAR", {"WAVELENGTH": "560"})
    assert [set(band.compressed()) for band in read("out.tif")] == [{n} for n in range(7)]


def test_an_undershoot_is_not_mistaken_for_nodata():
    data = np.ones((40, 40), "uint16")
    data[::5, ::5] = 60_000
    model = turned_model(data, 10)
    warp(write_raster("in.tif", data, nodata=0), "cubic.tif", model, "cubic")
    warp("in.tif", "nearest.tif", model, "nearest")
    np.testing.assert_array_equal(read("cubic.tif").mask, read("nearest.tif").mask)


@pytest.mark.parametrize("kernel", ["nearest", "cubic"])
def test_nodata_options(kernel):
    data = np.tile(np.array([0, 7, 255, 9], "uint8"), (4, 1))
    model = turned_model(data, 0)
    with pytest.warns(GeorefWarning, match="were written as 254"):
        warp(write_raster("in.tif", data), "out.tif", model, kernel, src_nodata=0, dst_nodata=255)
    assert read("out.tif")[0, 0].tolist() == [None, 7, 254, 9]
    with pytest.raises(GeorefError, match="dst_nodata=-9999 is not a value"):
        warp("in.tif", "other.tif", model, dst_nodata=-9999)


def test_complex_values_keep_their_phase():
    data = np.full((30, 30), 3 - 4j, "complex64")
    warp(write_raster("in.tif", data), "out.tif", turned_model(data, 25))
    values = read("out.tif").data
    assert set(values[~np.isnan(values)]) == {3 - 4j}


@pytest.mark.parametrize("options", [{}, {"format": "cog"}])
def test_greys_in_which_zero_is_white_are_inverted(options):
    data = np.tile(np.arange(0, 250, 10, dtype="uint8"), (9, 1))
    warp(write_raster("in.tif", data, photometric="miniswhite"), "out.tif", turned_model(data, 0), **options)
    with rasterio.open("out.tif") as out:
        assert out.colorinterp == (ColorInterp.gray,)
        np.testing.assert_array_equal(out.read(1), 255 - data)


def test_a_one_bit_png_stays_black_and_white():
    data = np.eye(8, dtype="uint8")
    warp(write_raster("in.png", data, driver="PNG", nbits=1), "out.tif", turned_model(data, 0))
    with rasterio.open("out.tif") as out:
        assert out.colormap(1)[out.read(1)[0, 0]] == (255, 255, 255, 255)


@pytest.mark.parametrize(("dtype", "mark"), [("int64", -(2**63)), ("uint64", 2**64 - 1)])
def test_extreme_64_bit_nodata(dtype, mark):
    data = np.full((20, 20), 7, dtype)
    data[:, 10:] = mark
    write_raster("in.tif", data)
    band = f'<PAMRasterBand band="1"><NoDataValue>{mark}</NoDataValue></PAMRasterBand>'
    Path("in.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    warp("in.tif", "out.tif", turned_model(data, 10))
    assert set(read("out.tif").compressed()) == {7}


def test_transparent_palette_entries_and_colours_are_missing_data():
    data = np.tile(np.array([0, 1, 2], "uint8"), (3, 1))
    with rasterio.open("in.png", "w", "PNG", 3, 3, 1, dtype="uint8") as source:
        source.write(data, 1)
        source.write_colormap(1, {0: (255, 0, 0, 0), 1: (0, 255, 0, 255), 2: (0, 0, 255, 0)})
    warp("in.png", "out.tif", turned_model(data, 0))
    assert read("out.tif")[0, 0].tolist() == [None, 1, None]
    write_raster("rgb.png", np.array([data] * 3), driver="PNG", nodata=2)
    warp("rgb.png", "rgb.tif", turned_model(data, 0))
    assert read("rgb.tif")[0, 0].tolist() == [0, 1, None]


def test_lossy_compression_keeps_the_edge_of_the_data():
    data = np.full((3, 100, 100), 200, "uint8")
    warp(
        write_raster("in.tif", data, nodata=0),
        "out.tif",
        turned_model(data, 20),
        creation_options={"COMPRESS": "JPEG"},
    )
    assert read("out.tif")[0].count() == pytest.approx(10_000, rel=0.005)


@pytest.mark.parametrize("res", [10, 25])
def test_an_infinity_keeps_its_sign(res):
    data = np.ones((30, 30), "float32")
    data[15, 15] = -np.inf
    warp(write_raster("in.tif", data), "out.tif", turned_model(data, 20), "lanczos", res=res)
    assert set(read("out.tif").compressed()) == {1, -np.inf}


def test_overviews_of_a_class_map_gain_no_classes():
    classes = (np.random.default_rng(0).random((600, 600)) > 0.5).astype("uint8") * 200
    warp(write_raster("in.tif", classes), "out.tif", turned_model(classes, 0), "nearest", format="cog")
    with rasterio.open("out.tif", overview_level=0) as overview:
        assert set(overview.read().ravel()) == {0, 200}
