"""PDF plans, the pages of a TIFF, and phone photographs."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pypdf
import pytest
import rasterio.warp
from PIL import Image
from pypdf.generic import DecodedStreamObject, DictionaryObject, NameObject, NumberObject, RectangleObject

import georef
from georef import GeorefError, GeorefWarning, warp
from georef.errors import collect_warnings
from tests.support import DATA, UTM, grid, model_of, read, run, run_json, turned, write_csv, write_raster

PICTURE = Image.new("RGB", (240, 160), "white")
PICTURE.paste("red", (0, 0, 80, 80))
SQUARE = b"1 0 0 rg 36 36 36 18 re f\n"
SCAN = b"q 144 0 0 96 0 0 cm /image Do Q\n"
needs_gdal = pytest.mark.skipif(
    not shutil.which("gdal_translate"), reason="GDAL's programs are not installed"
)


def upright(src, dst="out.tif", size=(240, 160)):
    """The pixels as they are, (rows, columns, bands)."""
    warp(src, dst, model_of(turned, *size), "nearest", overwrite=True)
    return read(dst).data.transpose(1, 2, 0).astype(int)


def write_pdf(content, **entries):
    """A page of 2 by 1⅓ inches."""
    PICTURE.save("scan.pdf", resolution=120)
    writer, stream = pypdf.PdfWriter(clone_from="scan.pdf"), DecodedStreamObject()
    stream.set_data(content)
    writer.pages[0].replace_contents(stream)
    writer.pages[0].update({NameObject(f"/{key}"): value for key, value in entries.items()})
    writer.write("plan.pdf")
    return "plan.pdf"


def points():
    return ["--points", write_csv("p.csv", grid(240, 160, 2), turned(grid(240, 160, 2))), "--points-crs", UTM]


@pytest.mark.parametrize(("dpi", "scale"), [(None, 1), (300, 2)])
def test_a_drawing_has_150_pixels_to_the_inch_unless_asked(dpi, scale, monkeypatch):
    monkeypatch.setattr("georef.core.datasets.pdf._STRIP_PIXELS", 5000)
    with georef.select_page(write_pdf(b"1 0 0 rg 24 24 48 12 re f\n"), dpi=dpi):
        pixels = upright("plan.pdf")
    expected = np.full((200 * scale, 300 * scale, 3), 255)
    expected[125 * scale : 150 * scale, 50 * scale : 150 * scale, 1:] = 0
    assert pixels.shape == expected.shape
    assert np.abs(pixels - expected).mean() < 0.01


@needs_gdal
@pytest.mark.parametrize(
    ("content", "entries"),
    [
        (SQUARE, {"Rotate": NumberObject(90)}),
        (SQUARE, {"Rotate": NumberObject(270), "MediaBox": RectangleObject([10, 20, 150.28, 101.89])}),
        (SQUARE, {"CropBox": RectangleObject([30, 30, 100, 60])}),
        (SQUARE, {"UserUnit": NumberObject(3)}),
        (SCAN, {}),
        (SCAN + SQUARE, {}),
        (SQUARE + SCAN, {}),
        (b"q " + SCAN.replace(b"144", b"72") + b"Q\n", {}),
    ],
)
def test_a_page_has_the_pixels_that_gdal_gives_it(content, entries):
    subprocess.run(["gdal_translate", "-q", write_pdf(content, **entries), "gdal.tif"], check=True)
    ours, theirs = upright("plan.pdf"), read("gdal.tif").data[:3].transpose(1, 2, 0)
    assert ours.shape == theirs.shape
    places = [np.argwhere(each[..., 1] < 128).mean(axis=0) for each in (ours, theirs)]
    assert np.abs(places[0] - places[1]).max() < 1


@needs_gdal
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_a_geopdf_is_placed_by_its_own_georeferencing(crs):
    transform = (
        rasterio.Affine(10, 0, 500_000, 0, -10, 5e6)
        if crs == UTM
        else rasterio.Affine(1e-3, 0, 30, 0, -1e-3, 50)
    )
    write_raster("map.tif", np.array(PICTURE).transpose(2, 0, 1), crs=crs, transform=transform)
    subprocess.run(["gdal_translate", "-q", "-co", "MARGIN=20", "map.tif", "map.pdf"], check=True)
    run_json("warp", "map.pdf", "out.tif", "--dpi", 144, "--resampling", "nearest")
    with rasterio.open("out.tif") as out:
        rows, cols = np.nonzero(out.read(2) < 128)
        assert rasterio.warp.transform(out.crs, crs, [0], [0]) == (pytest.approx([0]), pytest.approx([0]))
        assert ~transform * (out.transform * (cols.mean() + 0.5, rows.mean() + 0.5)) == pytest.approx(
            (40, 40), abs=0.5
        )


def test_the_older_kind_of_geopdf_is_named():
    with pytest.warns(GeorefWarning, match="older kind"):
        upright(write_pdf(SQUARE, LGIDict=DictionaryObject()))


@pytest.mark.parametrize("name", ["book.pdf", "book.tif"])
def test_pages_are_told_of_and_chosen(name):
    PICTURE.save(name, resolution=150, save_all=True, append_images=[PICTURE.rotate(180)])
    assert "has 2 pages" in run_json("warp", name, "first.tif", *points())["warnings"][0]
    assert run_json("warp", name, "second.tif", *points(), "--page", 2, "--report", "r.pdf")["fit"]
    assert [read(each)[1, 20, 20] > 200 for each in ("first.tif", "second.tif")] == [False, True]
    assert "has 2 pages, so no page 3" in run("warp", name, "third.tif", *points(), "--page", 3).stderr
    assert "need --image" in run("fit", "p.csv", "--page", 2).stderr


def test_a_batch_takes_the_page_and_finds_plans_by_their_points():
    Path("in").mkdir()
    for name in ("plan", "invoice"):
        PICTURE.save(f"in/{name}.pdf", resolution=150, save_all=True, append_images=[PICTURE.rotate(180)])
    Path(points()[1]).rename("in/plan.pdf.csv")
    record = run_json("batch", "in", "--out", "out", "--points-crs", UTM, "--page", 2)
    assert [scene["name"] for scene in record["scenes"]] == ["plan"]
    assert read("out/plan.tif")[1, 20, 20] > 200


def test_a_pdf_that_cannot_be_read_says_why():
    writer = pypdf.PdfWriter(clone_from=write_pdf(SQUARE))
    writer.encrypt("secret", algorithm="RC4-128")
    writer.write("locked.pdf")
    Path("cut.pdf").write_bytes(Path("scan.pdf").read_bytes()[:900])
    for name, message in (("locked.pdf", "needs a password"), ("cut.pdf", "truncated or damaged")):
        with pytest.raises(GeorefError, match=message):
            upright(name)
    PICTURE.save("scan.png")
    assert "is not one" in run("warp", "scan.png", "out.tif", *points(), "--dpi", 300).stderr


def test_a_heic_photograph_and_its_second_image():
    """The file, from libheif, is 96 x 64 and white, with a red square of 32 at the top left; then turned."""
    with pytest.warns(GeorefWarning, match="has 2 pages"):
        pixels = upright(DATA / "photo.heic", size=(96, 64))
    np.testing.assert_allclose(pixels[[16, 48], [16, 80]], [(255, 0, 0), (255, 255, 255)], atol=4)
    with georef.select_page(DATA / "photo.heic", 2):
        np.testing.assert_allclose(upright(DATA / "photo.heic", size=(96, 64))[48, 80], (255, 0, 0), atol=4)


def test_heic_without_its_decoder(monkeypatch):
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    with pytest.raises(GeorefError, match=r"is a HEIC photograph.*convert the file to JPEG"):
        upright(DATA / "photo.heic")


@pytest.mark.parametrize("name", ["in.jpg", "in.tif", "in.png", "in.webp", "in.avif"])
def test_an_orientation_is_warned_of_in_every_format(name):
    exif = Image.Exif()
    exif[274] = 6
    PICTURE.save(name, exif=exif)
    with pytest.warns(GeorefWarning, match="orientation 6"):
        pixels = upright(name)
    assert pixels.shape == (160, 240, 3)
    np.testing.assert_allclose(pixels[40, 40], (255, 0, 0), atol=6)


@pytest.mark.parametrize("name", ["in.gif", "in.png"])
def test_further_frames_are_warned_of(name):
    PICTURE.save(name, save_all=True, append_images=[PICTURE.rotate(180)])
    with pytest.warns(GeorefWarning, match="several frames"):
        upright(name)


def untidy_jpegs():
    PICTURE.save("plain.jpg")
    data = Path("plain.jpg").read_bytes()
    scan, table = data.index(b"\xff\xda"), data.index(b"\xff\xdb")
    end = scan + 2 + int.from_bytes(data[scan + 2 : scan + 4], "big")
    version = data.index(b"JFIF") + 5
    yield data[: end - 3] + bytes(3) + data[end:]  # unused fields left at zero, as phones do
    yield data[:table] + bytes(2) + data[table:]
    yield data[:version] + b"\x03" + data[version + 1 :]
    yield data + b"a phone's video"


def test_a_jpeg_that_draws_a_harmless_warning_is_read_unless_it_is_cut_short():
    for data in untidy_jpegs():
        Path("in.jpg").write_bytes(data)
        with collect_warnings() as warnings:
            np.testing.assert_array_equal(upright("in.jpg"), upright("plain.jpg"))
        assert not warnings
        Path("in.jpg").write_bytes(data[:-200])
        with pytest.raises(GeorefError, match="truncated"):
            upright("in.jpg")


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"\xff\x0a\xfa", "JPEG XL.*GIMP"),
        (b"AT&TFORM", "DjVu.*ddjvu"),
        (b"AC1032", "AutoCAD.*PDF"),
        (b'<?xml version="1.0"?>\n<svg width="1">', "SVG.*PDF"),
        (b"msid", "MrSID.*QGIS"),
        (b"something new", "convert it to TIFF"),
    ],
)
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(start, words):
    Path("plan.bin").write_bytes(start + bytes(500))
    with pytest.raises(GeorefError, match=words) as caught:
        upright("plan.bin")
    assert "whole" not in str(caught.value)


@pytest.mark.parametrize(
    ("domain", "words"), [("RPC", "only RPCs"), ("GEOLOCATION", "only geolocation arrays")]
)
def test_rpcs_and_geolocation_arrays_are_named(domain, words):
    band = '<VRTRasterBand dataType="Byte" band="1"/>'
    metadata = f'<Metadata domain="{domain}"><MDI key="LINE_OFF">0</MDI></Metadata>'
    Path("in.vrt").write_text(f'<VRTDataset rasterXSize="9" rasterYSize="9">{metadata}{band}</VRTDataset>')
    assert words in run("fit", "in.vrt").stderr


def test_the_editor_opens_a_pdf():
    from georef.jobs.editor.preview import open_image

    opened = open_image(write_pdf(SQUARE), ".", None, lambda _: None)
    assert json.dumps(opened["image"]).startswith('{"width": 300, "height": 200')
    assert read(opened["display"])[:, 110, 100].tolist() == [255, 0, 0]


def test_points_that_suit_the_default_resolution_are_questioned_at_another():
    PICTURE.save("plan.pdf", resolution=150)
    assert (
        "multiply their columns and rows by 2"
        in run("warp", "plan.pdf", "a.tif", *points(), "--dpi", 300).stderr
    )
    write_csv("p.csv", grid(480, 320, 2), turned(grid(480, 320, 2)))
    assert not run_json(
        "fit", "p.csv", "--points-crs", UTM, "--image", "plan.pdf", "--dpi", 300, "--model", "poly1"
    )["warnings"]


def test_a_later_page_gets_no_side_car_that_would_place_the_first():
    PICTURE.save("book.tif", save_all=True, append_images=[PICTURE])
    for line in (
        ["warp", "book.tif", *points(), "--world-file-only"],
        ["points", "p.csv", "book.tif.aux.xml", "--image", "book.tif"],
    ):
        assert "would apply to page 1" in run(*line, "--page", 2).stderr
