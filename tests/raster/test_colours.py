"""Colour as the file means it, and classes. tests/in_qgis draws the same kinds in QGIS."""

import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyogrio.raw
import pytest
import rasterio
from PIL import Image, ImageCms

from georef import GeorefWarning, warp
from tests.raster import colour_kinds as kinds
from tests.support import read, turned, turned_model, write_raster


def seen(path):
    """Red, green, blue and opacity of each block."""
    with rasterio.open(path) as out:
        at = tuple(np.array([out.index(*place) for place in turned(kinds.PLACES, 12)]).T)
        values, opacity = out.read()[(slice(None), *at)], out.dataset_mask()[at]
        if out.colorinterp[0].name == "palette":
            return np.c_[[out.colormap(1)[index][:3] for index in values[0]], opacity]
        values = values / (257 if values.dtype == "uint16" else 1)
        return np.c_[values[[0, 1, 2] if len(values) > 2 else [0, 0, 0]].T, opacity]


@pytest.mark.parametrize("name", kinds.KINDS)
@pytest.mark.parametrize("kernel", ["auto", "average"])
def test_colour_means_what_the_file_says(name, kernel):
    make, colours, opacities = kinds.KINDS[name]
    make(name)
    warp(name, "out.tif", kinds.MODEL, kernel)
    found, shown = seen("out.tif"), np.array(opacities) > 0
    np.testing.assert_allclose(found[:, 3], opacities, atol=1)
    np.testing.assert_allclose(found[shown, :3], np.array(colours)[shown], atol=3)


def test_a_palette_marks_its_gaps_with_an_unused_index_and_no_mask():
    kinds.paletted("in.tif", kinds.COLOURS)
    result = warp("in.tif", "out.tif", kinds.MODEL)
    with rasterio.open("out.tif") as out:
        assert [flag.name for flag in out.mask_flag_enums[0]] == ["nodata"]
        assert out.nodata == result.nodata > 3
    assert set(read("out.tif").compressed()) == {0, 1, 2, 3}


def test_a_full_palette_stays_where_no_pixel_is_missing():
    kinds.full_palette("in.png")
    assert warp("in.png", "out.tif", turned_model(kinds.BLOCK, 0)).nodata is None
    np.testing.assert_array_equal(read("out.tif"), read("in.png"))
    with pytest.warns(GeorefWarning, match="uses every colour"):
        assert warp("in.png", "turned.tif", kinds.MODEL).bands == 3


def test_a_palette_can_become_a_jpeg():
    kinds.paletted("in.tif", kinds.COLOURS)
    warp("in.tif", "out.jpg", kinds.MODEL)
    np.testing.assert_allclose(seen("out.jpg")[:, :3], kinds.COLOURS, atol=6)


def test_hairlines_of_a_one_bit_plan_survive_as_greys():
    plan = np.ones((64, 64), "uint8")
    plan[1::8] = 0
    result = warp(write_raster("in.tif", plan, nbits=1), "out.tif", turned_model(plan, 0), "average", res=40)
    assert (result.resampling, result.bands) == ("average", 1)
    assert read("out.tif")[0, :, 5].tolist() == [round(255 * 3 / 4), 255] * 8


@pytest.mark.parametrize("kernel", ["nearest", "cubic"])
@pytest.mark.parametrize("options", [{}, {"dst_nodata": 0}, {"creation_options": {"COMPRESS": "JPEG"}}])
def test_a_colour_is_nodata_only_if_all_its_bands_are(kernel, options):
    write_raster("in.tif", kinds.bands(kinds.WHITE, (255, 200, 40), kinds.RED, (0, 255, 0)))
    warp("in.tif", "out.tif", kinds.MODEL, kernel, src_nodata=255, **options)
    found = seen("out.tif")
    assert found[:, 3].tolist() == [0, 255, 255, 255]
    np.testing.assert_allclose(found[1:, :3], [(255, 200, 40), kinds.RED, (0, 255, 0)], atol=3)
    gaps = np.ma.getmaskarray(read("out.tif"))
    assert (gaps == gaps[0]).all()


def test_bands_of_measurements_keep_their_own_gaps():
    data = np.full((3, 9, 9), 5, "float32")
    data[1, :4] = -9999
    warp(write_raster("in.tif", data, nodata=-9999, photometric="rgb"), "out.tif", turned_model(data, 0))
    assert [band.count() for band in read("out.tif")] == [81, 45, 81]


def test_a_colour_profile_is_kept():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.new("RGB", (90, 60)).save("in.png", icc_profile=profile)
    warp("in.png", "out.tif", turned_model(kinds.BLOCK, 0))
    with Image.open("out.tif") as out:
        assert out.info["icc_profile"] == profile


NAMES = "<CategoryNames><Category>вода</Category><Category>forest &amp; bog</Category></CategoryNames>"
TABLE = """<GDALRasterAttributeTable tableType="thematic">
<FieldDefn index="0"><Name>Value</Name><Type>0</Type><Usage>5</Usage></FieldDefn>
<FieldDefn index="1"><Name>Count</Name><Type>0</Type><Usage>1</Usage></FieldDefn>{}
<Row index="0"><F>0</F><F>2700</F>{}</Row></GDALRasterAttributeTable>"""
CLASS = ('<FieldDefn index="2"><Name>Class</Name><Type>2</Type><Usage>2</Usage></FieldDefn>', "<F>town</F>")


def describe(name, xml):
    Path(f"{name}.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1">{xml}</PAMRasterBand></PAMDataset>', "utf-8"
    )


@pytest.mark.parametrize(
    ("name", "options"), [("out.tif", {}), ("out.tif", {"format": "cog"}), ("out.png", {})]
)
def test_classes_keep_their_values_names_and_table(name, options):
    describe(write_raster("in.tif", kinds.BLOCK * 50), NAMES + TABLE.format(*CLASS))
    with pytest.warns(GeorefWarning, match="holds classes.*instead of cubic"):
        warp("in.tif", name, kinds.MODEL, "cubic", **options)
    assert set(read(name)[0].compressed()) == {0, 50, 100, 150}
    with rasterio.open(name) as out:
        assert out.crs.to_epsg() == 32636
    band = ElementTree.parse(f"{name}.aux.xml").find("PAMRasterBand")
    assert [each.text for each in band.iter("Category")] == ["вода", "forest & bog"]
    assert [each.text for each in band.iter("F")] == ["0", "town"]
    if shutil.which("gdalinfo"):
        about = subprocess.check_output(["gdalinfo", name]).decode()
        assert "1: forest & bog" in about
        assert "<F>town</F>" in about


@pytest.mark.parametrize(
    ("xml", "kernel"),
    [
        ('<Metadata><MDI key="LAYER_TYPE">thematic</MDI></Metadata>', "nearest"),
        (TABLE.format("", ""), "cubic"),
    ],
)
def test_a_file_may_call_itself_classes_but_a_histogram_does_not(xml, kernel):
    describe(write_raster("in.tif", kinds.BLOCK), xml)
    assert warp("in.tif", "out.tif", kinds.MODEL).resampling == kernel


def test_lossy_compression_of_classes_is_warned_of():
    describe(write_raster("in.tif", kinds.BLOCK), NAMES)
    with pytest.warns(GeorefWarning, match="lossy compression changes"):
        warp("in.tif", "out.jpg", kinds.MODEL)


def test_classes_that_fill_a_palette_get_a_wider_type():
    kinds.full_palette("in.tif")
    describe("in.tif", NAMES)
    assert warp("in.tif", "out.tif", kinds.MODEL, res=3).dtype == "uint16"
    assert set(read("out.tif").compressed()) == set(range(256))
    np.testing.assert_array_equal(seen("out.tif")[:, :3], kinds.COLOURS)


def test_an_arcgis_value_table_is_kept():
    write_raster("in.tif", kinds.BLOCK)
    columns = [np.arange(2), np.array(["water", "forest"], object)]
    pyogrio.raw.write("in.tif.vat.dbf", None, columns, ["Value", "Cover"], driver="ESRI Shapefile")
    assert warp("in.tif", "out.tif", kinds.MODEL).resampling == "nearest"
    assert Path("out.tif.vat.dbf").read_bytes() == Path("in.tif.vat.dbf").read_bytes()
