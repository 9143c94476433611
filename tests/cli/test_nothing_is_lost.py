"""No input is changed, no output is published in part, and no input is read in part."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import rasterio.shutil
import shapely
from pyproj import CRS

import georef
from georef.raster.io import formats
from georef.vector import writing
from tests.support import (
    UTM,
    grid,
    listing,
    read,
    run,
    run_json,
    run_process,
    turned,
    write_csv,
    write_raster,
)

IMAGE = np.random.default_rng(0).integers(1, 255, (600, 600), "uint8")
PLACED = {"crs": UTM, "transform": rasterio.Affine(100, 0, 480_000, 0, -100, 5_020_000)}
POINTS = "--points p.csv --points-crs EPSG:32636"
CAMERA = "--focal-length 100 --sensor-size 100 100 --exterior photos.csv --points-crs EPSG:32636"


def write_lines(name, count=1, label="a"):
    lines = [
        {
            "type": "Feature",
            "properties": {"n": label},
            "geometry": {"type": "LineString", "coordinates": [[10, 10], [90, 50 + n / 9]]},
        }
        for n in range(count)
    ]
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": lines}))


@pytest.fixture(autouse=True)
def _files():
    write_raster("scan.png", IMAGE, driver="PNG")
    write_csv("p.csv", grid(600, 600, 2), turned(grid(600, 600, 2), 5))
    write_lines("lines.geojson")
    Path("photos.csv").write_text("filename,x,y,z,omega,phi,kappa\nscan.png,500000,5000000,3000,0,0,0\n")


def write_dem(name, **profile):
    return write_raster(name, np.full((400, 400), 1000, "float32"), **PLACED, **profile)


@pytest.mark.parametrize(
    "line",
    [
        f"vectors lines.geojson out.shp {POINTS} --crs out.prj",
        f"vectors table.csv table.shp {POINTS}",
        f"vectors lines.vrt lines.geojson {POINTS}",
        f"vectors area.shp out.gpkg {POINTS} --save-model area.dbf",
        f"warp scan.png out.tif {POINTS} --cutline area.shp --footprint area.shx",
        f"warp scan.png like.jpg {POINTS} --like like.jpeg",
        f"warp scan.png out.tif {POINTS} --like dem.vrt --save-model dem.tif",
        "warp scan.png out.tif --points out.tif.aux.xml",
        "warp scan.png ortho.tif --model-file camera.json --footprint dem.tif",
        "fit p.csv --points-crs EPSG:32636 --image dem.vrt --save-model dem.tif",
        "fit scan.png.points --save-model scan.png",
        "radar dem.tif --shoreline area.shp --save-model area.dbf",
        "batch scenes.txt --out placed --points-crs out.prj --report scenes.txt",
    ],
)
def test_no_file_that_is_read_is_replaced(line):
    for name in ("out.prj", "table.prj"):
        Path(name).write_text(CRS(UTM).to_wkt())
    Path("table.csv").write_text("x,y\n10,10\n")
    Path("scenes.txt").write_text("scan.png\n")
    source = '<SrcDataSource relativeToVRT="1">lines.geojson</SrcDataSource>'
    Path("lines.vrt").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="lines">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    area = shapely.to_wkb([shapely.box(500_000, 4_990_000, 503_000, 5_000_000)])
    pyogrio.raw.write("area.shp", area, [np.ones(1)], ["n"], geometry_type="Polygon", crs=UTM)
    rasterio.shutil.copy(write_dem("dem.tif"), "dem.vrt", driver="VRT")
    write_raster("like.jpeg", IMAGE, driver="JPEG")
    Path("like.jgw").write_text("10\n0\n0\n-10\n500000\n5000000\n")
    for name in ("out.tif.aux.xml", "scan.png.points"):
        georef.write_points(georef.read_points("p.csv", crs=UTM), name)
    if "camera.json" in line:
        run_json(*f"warp scan.png first.tif {CAMERA} --dem dem.vrt --save-model camera.json".split())
    before = listing()
    result = run(*line.split(), "--overwrite")
    assert result.exit_code == 1
    assert "is one of the inputs" in result.stderr or "scenes.txt" in result.stderr
    assert listing() == before


@pytest.mark.parametrize("odd", ["new!", "a;b", "zip:", "file:", "s3:", "a#b?c", "{a", "%20", " "])
def test_odd_names_mean_the_files_that_have_them(odd):
    original = Path("lines.geojson").read_bytes()
    Path(odd).mkdir()
    shutil.copy("lines.geojson", f"{odd}/in.geojson")
    shutil.copy("scan.png", f"{odd}scan.png")
    with zipfile.ZipFile(f"{odd}/in.zip", "w") as archive:
        archive.write("lines.geojson")
    for src, dst in (("in.geojson", "lines.geojson"), ("in.zip", "/out.shp"), ("in.geojson", "/out.gpkg")):
        record = run_json("vectors", f"{odd}/{src}", odd + dst, *POINTS.split(), "--frame", "pixels")
        assert record["layers"][0]["features"] == 1
        assert Path(odd + dst).stat().st_size > 100
    run_json("warp", f"{odd}scan.png", f"{odd}/out.png", *POINTS.split())
    assert Path(f"{odd}/out.pgw").exists()
    assert Path("lines.geojson").read_bytes() == original


def test_a_vector_vrt_keeps_its_attributes():
    source = '<SrcDataSource relativeToVRT="1">lines.geojson</SrcDataSource>'
    Path("in.vrt").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="lines">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    run_json("vectors", "in.vrt", "out.gpkg", *POINTS.split(), "--frame", "pixels")
    about, _, _, columns = pyogrio.raw.read("out.gpkg")
    assert (about["fields"].tolist(), columns[0].tolist()) == (["n"], ["a"])


def test_a_replaced_geopackage_loses_the_old_journal():
    line = f"vectors lines.geojson out.gpkg {POINTS} --frame pixels --overwrite".split()
    write_lines("lines.geojson", 300, "old")
    run_json(*line)
    edit = "sqlite3.connect('out.gpkg').executescript('pragma journal_mode=wal; delete from lines')"
    subprocess.run([sys.executable, "-c", f"import os, sqlite3; kept = {edit}; os._exit(0)"], check=True)
    assert Path("out.gpkg-wal").exists()
    write_lines("lines.geojson", 900, "new")
    run_json(*line)
    with closing(sqlite3.connect("out.gpkg")) as database:
        assert database.execute("select n, count(*) from lines group by n").fetchall() == [("new", 900)]


def cut(path, share=0.9):
    os.truncate(path, int(Path(path).stat().st_size * share))


@pytest.mark.parametrize(
    ("output", "part"),
    [
        ("out.tif --format cog", "out.tif"),
        ("out.tif --co TILED=NO --co COMPRESS=LZW", "out.tif"),
        ("out.png", "out.png"),
        ("out.png", "out.png.aux.xml"),
        ("out.jpg", "out.jpg"),
    ],
)
@pytest.mark.parametrize("share", [0.5, 0.995])
def test_a_raster_that_was_written_in_part_is_not_published(output, part, share, monkeypatch):
    line, export = f"warp scan.png {output} {POINTS} --overwrite".split(), formats.OutputFormat.export
    run_json(*line)
    before = listing()

    def failing(self, tiff, path, *more):
        export(self, tiff, path, *more)
        cut(path.with_name(part), share)

    monkeypatch.setattr(formats.OutputFormat, "export", failing)
    assert "not written whole" in run(*line).stderr
    assert listing() == before


@pytest.mark.parametrize("part", ["gpkg", "geojson", "fgb", "kml", "gml", "xsd", "shp", "shx", "dbf", "prj"])
def test_vector_data_that_was_written_in_part_is_not_published(part, monkeypatch):
    ending = {"xsd": "gml", "shx": "shp", "dbf": "shp", "prj": "shp"}.get(part, part)
    line, check = (
        f"vectors lines.geojson out.{ending} {POINTS} --frame pixels --overwrite".split(),
        writing._check_written,
    )
    write_lines("lines.geojson", 500)
    run_json(*line)
    before = listing()

    def failing(layer, count, crs, scratch, shown):
        cut(scratch.with_suffix(f".{part}"))
        check(layer, count, crs, scratch, shown)

    monkeypatch.setattr(writing, "_check_written", failing)
    assert run(*line).exit_code == 1
    assert listing() == before


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("dem.dat", "ENVI"),
        ("dem.nc", "netCDF"),
        ("dem.pix", "PCIDSK"),
        ("dem.map", "PCRaster"),
        ("dem.tif", "GTiff"),
    ],
)
def test_a_truncated_raster_is_noticed_as_a_source_as_a_dem_and_behind_a_vrt(name, driver):
    options = {"PCRASTER_VALUESCALE": "VS_SCALAR"} if driver == "PCRaster" else {}
    rasterio.shutil.copy(write_dem("whole.tif"), name, driver=driver, **options)
    rasterio.shutil.copy(name, "view.vrt", driver="VRT")
    lines = [
        f"warp {name} out.tif {POINTS}",
        f"warp view.vrt out.tif {POINTS}",
        f"warp scan.png out.tif {CAMERA} --dem {name}",
    ]
    run_json(*lines[0].split())
    cut(name, 0.4)
    for line in lines:
        assert "get a whole copy" in run(*line.split(), "--overwrite").stderr, line


def test_an_envi_header_offset_counts():
    write_raster("in.dat", IMAGE, driver="ENVI")
    Path("in.hdr").write_text(Path("in.hdr").read_text().replace("offset = 0", "offset = 5000"))
    assert "truncated" in run("warp", "in.dat", "out.tif", *POINTS.split()).stderr


@pytest.mark.parametrize(
    "line", ["warp /vsizip/in.zip/in.tif out.tif", "vectors in.zip out.gpkg --frame pixels"]
)
def test_a_zip_member_with_a_wrong_checksum_is_refused(line):
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.write(write_raster("in.tif", IMAGE) if "warp" in line else "lines.geojson")
    run_json(*line.split(), *POINTS.split())
    whole = Path("in.zip").read_bytes()
    Path("in.zip").write_bytes(whole.replace(IMAGE[9].tobytes(), bytes(600)).replace(b"[90,", b"[80,"))
    assert "Bad CRC" in run(*line.split(), *POINTS.split(), "--overwrite").stderr


def test_a_truncated_sequence_of_features_is_refused():
    (feature,) = json.loads(Path("lines.geojson").read_text())["features"]
    Path("in.geojsonl").write_text(f"{json.dumps(feature)}\n" * 3)
    line = f"vectors in.geojsonl out.gpkg {POINTS} --frame pixels --overwrite".split()
    assert run_json(*line)["layers"][0]["features"] == 3
    cut("in.geojsonl")
    assert "cut off" in run(*line).stderr


@pytest.mark.parametrize("part", ["shp", "shx", "dbf", "fgb", "gpkg"])
def test_a_truncated_vector_file_is_refused(part):
    name = f"in.{part if part in ('fgb', 'gpkg') else 'shp'}"
    write_lines("lines.geojson", 500)
    run_json("vectors", "lines.geojson", name, *POINTS.split(), "--frame", "pixels")
    cut(f"in.{part}")
    assert run("vectors", name, "out.gpkg", *POINTS.split(), "--to-image").exit_code == 1


@pytest.mark.parametrize(
    "line",
    [
        f"warp huge.vrt out.tif {POINTS} --res 1e8",
        f"warp scan.png out.tif {POINTS} --like huge.vrt --co COMPRESS=LZW",
        "fit p.csv --points-crs EPSG:32636 --image huge.vrt --report r.html",
        "fit huge.vrt --sheet O-37-122",
        "radar huge.vrt out.tif",
        "measure huge.vrt --seed-pixel 5 5",
        "assess huge.vrt --objects builtin",
    ],
)
def test_an_absurd_size_is_refused(line):
    size = 'rasterXSize="2000000000" rasterYSize="2000000000"'
    placed = "<SRS>EPSG:32636</SRS><GeoTransform>400000,1e-5,0,5000000,0,-1e-5</GeoTransform>"
    band = '<VRTRasterBand dataType="Byte" band="1"/>'
    Path("huge.vrt").write_text(f"<VRTDataset {size}>{placed}{band}</VRTDataset>")
    assert "absurdly large" in run(*line.split()).stderr


def test_a_pipe_gets_utf_8_whatever_the_code_page():
    Path("c.csv").write_text("id,lat,lon\nКиїв,45.2,30.3\n", "utf-8")
    line, environment = (
        ("coords", "c.csv", "--from", "EPSG:4326", "--to", UTM),
        os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert "Київ" in run_process(*line, env=environment, encoding="utf-8").stdout


@pytest.mark.parametrize(
    ("name", "driver", "placed"),
    [
        ("in.jp2", "JP2OpenJPEG", True),
        ("in.tiff", "GTiff", True),
        ("in.img", "HFA", False),
        ("in.vrt", "VRT", False),
    ],
)
def test_no_world_file_is_written_that_gdal_would_ignore(name, driver, placed):
    rasterio.shutil.copy(write_raster("in.tif", IMAGE, **(PLACED if placed else {})), name, driver=driver)
    before = listing()
    error = run("warp", name, *POINTS.split(), "--world-file-only", "--overwrite").stderr
    assert ("georeferencing of its own" if placed else "would not read the world file") in error
    assert listing() == before


def test_a_world_file_that_another_would_overrule_is_refused():
    Path("scan.pgw").write_text("1\n0\n0\n-1\n5\n5\n")
    assert "scan.pgw" in run("warp", "scan.png", "scan.wld", *POINTS.split(), "--world-file-only").stderr
    assert (
        "only beside"
        in run_json("warp", "scan.png", "other.pgw", *POINTS.split(), "--world-file-only")["warnings"][-1]
    )


@pytest.mark.parametrize("is_released", [False, True])
def test_a_model_moves_with_its_dem(is_released):
    Path("job/terrain").mkdir(parents=True)
    dem = write_dem("job/terrain/dem.tif")
    run_json(*f"warp scan.png first.tif {CAMERA} --dem {dem} --save-model job/m.json".split())
    if is_released:  # which stored only the absolute path
        record = json.loads(Path("job/m.json").read_text())
        del record["dem_relative_path"]
        Path("job/m.json").write_text(json.dumps(record))
    Path("job").rename("moved")
    run_json("warp", "scan.png", "second.tif", "--model-file", "moved/m.json")
    np.testing.assert_array_equal(read("second.tif"), read("first.tif"))
