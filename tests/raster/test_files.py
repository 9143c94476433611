"""Source layouts, output formats, world files and footprints."""

import struct
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import Geod
from shapely.geometry import Point, shape

import georef
from georef import Cancelled, GeorefError, GeorefWarning, warp, write_world_file
from tests.support import UTM, bowed, grid, listing, model_of, read, turned, turned_model, write_raster

IMAGE = np.random.default_rng(0).integers(0, 256, (3, 300, 400), "uint8")


@pytest.mark.parametrize(
    "profile",
    [
        {"interleave": "band"},
        {"tiled": True},
        {"tiled": True, "compress": "deflate"},
        {"compress": "lzw"},
        {"endianness": "big", "dtype": "uint16"},
        {"driver": "PNG"},
        {"driver": "ENVI"},
    ],
)
def test_every_layout_of_a_source_reads_alike(profile, monkeypatch):
    monkeypatch.setattr("georef.raster.io.source._UNPACK_FROM", 0)
    write_raster("in.img", IMAGE, **profile)
    warp("in.img", "out.tif", turned_model(IMAGE, 90), tile_size=256, threads=2)
    np.testing.assert_array_equal(read("out.tif").filled(0), np.rot90(IMAGE, axes=(1, 2)))


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("out.tif", {}, {"tiled": True, "blockxsize": 256}),
        ("out.tif", {"creation_options": {"compress": "zstd", "PREDICTOR": 2}}, {"compress": "zstd"}),
        ("out.tif", {"creation_options": {"TILED": "NO", "COMPRESS": "LZW"}}, {"tiled": False}),
        ("out.tif", {"creation_options": {"BLOCKXSIZE": 512, "BLOCKYSIZE": 512}}, {"blockxsize": 512}),
        ("out.tif", {"format": "cog"}, {"compress": "deflate"}),
        ("out.png", {}, {"driver": "PNG"}),
    ],
)
def test_formats_hold_the_same_raster(name, options, expected):
    model = turned_model(IMAGE, 20)
    plain = warp(write_raster("in.tif", IMAGE), "plain.tif", model, res=5)
    warp("in.tif", name, model, res=5, **options)
    assert read(name)[:3].tolist() == read("plain.tif").tolist()
    with rasterio.open(name) as out:
        assert expected.items() <= dict(out.profile).items()
        assert (tuple(out.transform)[:6], out.crs.to_epsg()) == (plain.grid.transform, 32636)
        if options.get("format") == "cog":
            assert (out.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], out.overviews(1)) == ("COG", [2])
    written = {path.name for path in Path().iterdir()} - {"in.tif", "plain.tif"}
    assert written == ({"out.png", "out.pgw", "out.png.aux.xml"} if name == "out.png" else {name})


def test_a_large_output_is_a_bigtiff():
    data = np.ones((10, 10), "float64")
    bounds = (500_000, 4_830_000, 670_000, 5_000_000)  # 2.3 GB before compression
    options = {"COMPRESS": "DEFLATE", "SPARSE_OK": "YES"}
    warp(
        write_raster("in.tif", data),
        "out.tif",
        turned_model(data, 0),
        res=10,
        bounds=bounds,
        creation_options=options,
    )
    assert Path("out.tif").read_bytes()[:4] == b"II+\0"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.bmp", {}, "cannot tell the format"),
        ("out.png", {"format": "cog"}, "does not suit"),
        ("out.jpg", {}, "cannot hold float32"),
        ("out.tif", {"creation_options": {"COMPRES": "LZW"}}, "COMPRES"),
        ("out.tif", {"creation_options": {"COMPRESS": "RAR"}}, "RAR"),
        ("out.tif", {"creation_options": {"COMPRESS": "JPEG"}}, "cannot write"),
        ("out.tif", {"format": "cog", "creation_options": {"NOPE": "1"}}, "NOPE"),
        ("in.tif", {"overwrite": True}, "one of the inputs"),
        ("nowhere/out.tif", {}, "no folder"),
    ],
)
def test_impossible_outputs(name, options, message):
    write_raster("in.tif", IMAGE.astype("float32"))
    before = listing()
    with pytest.raises(GeorefError, match=message):
        warp("in.tif", name, turned_model(IMAGE, 0), **options)
    assert listing() == before


def test_overwriting_removes_side_cars_that_would_move_the_new_file():
    write_raster("in.tif", IMAGE)
    Path("out.tif").write_text("old")
    Path("out.tif.aux.xml").write_text("<PAMDataset><GeoTransform>0,1,0,0,0,-1</GeoTransform></PAMDataset>")
    warp("in.tif", "out.tif", turned_model(IMAGE, 0), overwrite=True)
    with rasterio.open("out.tif") as out:
        assert out.bounds.left == 500_000


def test_progress_ends_at_one_and_can_cancel():
    seen = []
    warp(write_raster("in.tif", IMAGE), "out.tif", turned_model(IMAGE, 5), progress=seen.append)
    assert (seen[0].fraction, seen[-1].fraction) == (0, 1)
    before = listing()
    with pytest.raises(Cancelled):
        warp(
            "in.tif",
            "out.tif",
            turned_model(IMAGE, 9),
            overwrite=True,
            progress=lambda step: step.fraction == 0,
        )
    assert listing() == before


def test_a_thread_that_ctrl_c_catches_starting_reads_no_file(monkeypatch):
    """Nothing waits for such a thread, so it would read a dataset as that is closed, and crash."""
    start, has_read = threading.Thread.start, threading.Event()

    def interrupted_start(thread):
        start(thread)
        if thread.name.startswith("georef"):
            has_read.wait(1)
            raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", interrupted_start)
    monkeypatch.setattr("georef.raster.io.windowed.SourceImage.read", lambda *_: has_read.set())
    with pytest.raises(KeyboardInterrupt):
        warp(write_raster("in.tif", IMAGE), "out.tif", turned_model(IMAGE, 5))
    assert not has_read.is_set()


def test_a_jpeg_that_is_checked_while_it_is_decoded_is_read_whole_or_refused():
    large = np.tile(IMAGE, (1, 6, 4))
    whole = Path(write_raster("in.jpg", large, driver="JPEG")).read_bytes()
    warp("in.jpg", "out.tif", turned_model(large, 0), "nearest")
    np.testing.assert_array_equal(read("out.tif"), read("in.jpg"))
    Path("in.jpg").write_bytes(whole[: len(whole) // 2])
    with pytest.raises(GeorefError, match="truncated or damaged"):
        warp("in.jpg", "cut.tif", turned_model(large, 0))
    assert not Path("cut.tif").exists()


def test_a_turned_photo_is_taken_as_stored():
    stored = Path(write_raster("in.jpg", IMAGE, driver="JPEG")).read_bytes()
    exif = b"Exif\0\0II*\0" + struct.pack("<IHHHIII", 8, 1, 0x112, 3, 1, 6, 0)
    Path("in.jpg").write_bytes(
        stored[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + stored[2:]
    )
    with pytest.warns(GeorefWarning, match="EXIF orientation 6"):
        warp("in.jpg", "out.tif", turned_model(IMAGE, 0))
    np.testing.assert_array_equal(read("out.tif"), read("in.jpg"))


def test_a_world_file_gives_the_first_pixels_centre():
    model = georef.fit(georef.ControlPoints([[0, 0], [4, 4]], [[1000, 2000], [1040, 1960]], UTM))
    write_raster("in.png", IMAGE[:, :4, :4], driver="PNG")
    write_world_file("in.png", model)
    warp("in.png", "out.png", model)
    for name in ("in.pgw", "out.pgw"):
        assert np.loadtxt(name).tolist() == [10, 0, 0, -10, 1005, 1995]


def test_gdal_reads_a_turned_world_file():
    model = model_of(lambda pixel: pixel @ [[9, 2], [1, -8]] + [500_000, 5e6], 400, 300)
    write_world_file(write_raster("in.tif", IMAGE), model)
    with rasterio.open("in.tif") as image:
        assert tuple(image.transform)[:6] == pytest.approx((9, 1, 500_000, 2, -8, 5e6))
        assert image.crs.to_epsg() == 32636
    with pytest.raises(GeorefError, match="only an affine"):
        write_world_file("in.tif", model_of(bowed, 400, 300, "poly2"), overwrite=True)


def geometry(model):
    return shape(georef.footprint(model, 100, 100)["features"][0]["geometry"])


def test_a_footprint_has_the_images_area():
    area = Geod(ellps="WGS84").geometry_area_perimeter(
        geometry(model_of(lambda pixel: turned(pixel, 20), 100, 100))
    )[0]
    assert area == pytest.approx((1000 / 0.9996) ** 2, rel=1e-4)  # positive: the ring runs anticlockwise


def test_a_footprint_is_cut_at_180():
    points = georef.ControlPoints(grid(100, 100, 2), [[179, 61], [-179, 61], [179, 60], [-179, 60]], 4326)
    parts = sorted(part.bounds for part in geometry(georef.fit(points)).geoms)
    assert parts == [pytest.approx((-180, 60, -179, 61)), pytest.approx((179, 60, 180, 61))]


def test_a_footprint_is_closed_over_the_pole():
    cap = geometry(model_of(lambda pixel: turned(pixel, 0, 2000, [-1e5, 1e5]), 100, 100, crs="EPSG:3995"))
    assert (cap.is_valid, cap.geom_type) == (True, "Polygon")
    assert all(cap.contains(Point(longitude, 89.5)) for longitude in range(-175, 180, 10))
    assert not cap.contains(Point(0, 88))


def test_files_behind_a_vrt_or_inside_a_zip_are_inputs_too():
    rasterio.shutil.copy(write_raster("in.tif", IMAGE), "inner.vrt", driver="VRT")
    Path("outer.vrt").write_text(Path("inner.vrt").read_text().replace("in.tif", "inner.vrt"))
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.write("in.tif")
    for source, target in (("outer.vrt", "in.tif"), ("/vsizip/in.zip/in.tif", "in.zip")):
        with pytest.raises(GeorefError, match="one of the inputs"):
            warp(source, target, turned_model(IMAGE, 0), format="gtiff", overwrite=True)


def test_a_world_file_adds_its_crs_to_the_statistics_that_qgis_left():
    band = '<PAMRasterBand band="1"><Metadata><MDI key="STATISTICS_MEAN">7</MDI></Metadata></PAMRasterBand>'
    write_raster("in.png", IMAGE, driver="PNG")
    Path("in.png.aux.xml").write_text(left := f"<PAMDataset>{band}</PAMDataset>")
    with pytest.warns(GeorefWarning, match="overwrite=True adds the CRS"):
        write_world_file("in.png", turned_model(IMAGE, 0))
    assert Path("in.png.aux.xml").read_text() == left
    write_world_file("in.png", turned_model(IMAGE, 0), overwrite=True)
    with rasterio.open("in.png") as image:
        assert (image.crs.to_string(), image.tags(1)["STATISTICS_MEAN"]) == (UTM, "7")


def test_a_world_file_never_mixes_with_other_georeferencing():
    write_raster("own.tif", IMAGE, transform=rasterio.Affine(1, 0, 5, 0, -1, 5), crs="EPSG:32635")
    with pytest.raises(GeorefError, match="georeferencing of its own"):
        write_world_file("own.tif", turned_model(IMAGE, 0))
    write_world_file(
        write_raster("in.png", IMAGE, driver="PNG"), model_of(turned, 400, 300, crs="EPSG:32635")
    )
    write_world_file("in.png", turned_model(IMAGE, 0), overwrite=True)
    with rasterio.open("in.png") as image:
        assert image.crs.to_epsg() == 32636
