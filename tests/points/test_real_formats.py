"""Files of other programs, against facts that do not come from georef."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

import georef
from georef import ControlPoints, GeorefError, GeorefWarning, read_points, write_points
from georef.accuracy.qgis_residuals import qgis_residuals
from georef.points.io.files import read_points_file
from tests.support import UTM, run, run_json, scattered, write_raster

needs_gdal = pytest.mark.skipif(not shutil.which("gdalinfo"), reason="GDAL's programs are not installed")
XFORM = "points/arcgis/arcgis93_geodataxform_gcp.tif.aux.xml"


def blank_tiff(name, width=20, height=20, dpi=None):
    with rasterio.open(name, "w", "GTiff", width, height, 1, dtype="uint8", sparse_ok=True) as out:
        if dpi:
            out.update_tags(TIFFTAG_XRESOLUTION=dpi, TIFFTAG_YRESOLUTION=dpi, TIFFTAG_RESOLUTIONUNIT=2)
    return name


def assert_gdal_agrees(dataset, points):
    """GDAL gives the points, or the geotransform through them if they are affine."""
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", dataset]))
    if "gcps" in info:
        table = np.array(
            [[gcp[key] for key in ("pixel", "line", "x", "y")] for gcp in info["gcps"]["gcpList"]]
        )
        assert table[:, :2] == pytest.approx(points.pixel, abs=1e-6)
        ground, wkt = table[:, 2:], info["gcps"]["coordinateSystem"]["wkt"]
    else:
        ground = np.c_[np.ones(len(points)), points.pixel] @ np.reshape(info["geoTransform"], (2, 3)).T
        wkt = info["coordinateSystem"]["wkt"]
    ours = np.transpose(Transformer.from_crs(wkt, points.crs, always_xy=True).transform(*ground.T))
    assert ours == pytest.approx(points.ground, rel=0, abs=1e-8 if points.crs.is_geographic else 1e-3)


@pytest.mark.parametrize(
    ("name", "format", "count", "code", "first"),
    [
        ("arcgis/5ec0b645696ee9b3.txt", "arcgis", 12, None, (1381.060908, 411.793126, -595758.053013)),
        ("arcgis/gcps-arcgis-csv-projection.csv", "arcgis", 5, None, (3899, 6412, 4316373.376414543)),
        ("arcgis/gcps-arcgis-tsv.txt", "arcgis", 5, None, (3899, 6412, 9.9301538)),
        ("envi/sample.pts", "envi", 9, 26713, (287, 495, 359459.81)),
        ("gdal/byte_gcp.tif.aux.xml", "gdal-aux", 1, None, (0, 0, 0)),
        ("gdal/gcps.vrt", "gdal-vrt", 4, 26711, (0, 0, 440720)),
        ("gdal/white-gemini-iv.vrt", "gdal-vrt", 3, 32618, (0, 0, 157168)),
        ("iiif/13fd7a1921f2b011.json", "iiif", 5, 4326, (3899, 6412, 9.9301538)),
        ("iiif/7a69f9470b49a744.json", "iiif", 5, 4326, (853, 8548, 4.3582994)),
        ("iiif/annotation.projection.json", "iiif", 3, 4326, (5645, 2302, 30.3088374)),
        ("mapinfo/byte_nogeoref.tab", "mapinfo", 4, 27700, (0, 4000, 400000)),
        ("mapinfo/london.tab", "mapinfo", 3, 32631, (0, 0, 297055)),
        ("ozi/ozi1_pulkovo_grid.map", "ozi", 4, None, (294, 3126, 4000)),
        ("ozi/ozi3_pulkovo_cp1251.map", "ozi", 9, 28407, (65, 66)),
        ("qgis/ubr05510_5776.tif.points", "qgis", 4, None, (694.607080978232716, 550.182785021975405, 43.5)),
    ],
)
def test_content_alone_tells_the_format(shared, name, format, count, code, first):
    found = read_points_file(shutil.copyfile(shared / "points" / name, "nameless"))
    points = found.points
    assert (found.format.name, len(points), points.crs and points.crs.to_epsg()) == (format, count, code)
    assert (*points.pixel[0], points.ground[0, 0])[: len(first)] == first


def test_the_same_points_in_three_files(shared):
    annotation = read_points(shared / "points/iiif/13fd7a1921f2b011.json")
    degrees, metres = (
        read_points(path) for path in sorted(shared.glob("points/arcgis/gcps-*"), reverse=True)
    )
    np.testing.assert_equal(
        (degrees.pixel, metres.pixel, degrees.ground), (*[annotation.pixel] * 2, annotation.ground)
    )
    projected = Transformer.from_crs(4326, 3035, always_xy=True).transform(*annotation.ground.T)
    assert metres.ground == pytest.approx(np.transpose(projected), abs=0.01)


def test_excluded_ozi_points_stay_out_of_the_fit(shared):
    points = read_points(shared / "points/ozi/ozi3_pulkovo_cp1251.map")
    assert points.enabled.sum() == 7
    misses = georef.fit(points, "poly1").to_pixel(points.ground) - points.pixel
    assert np.hypot(*misses[~points.enabled].T) == pytest.approx([6.4, 29.4], abs=0.05)


def test_an_ozi_grid_puts_the_border_where_oziexplorer_did(shared):
    found = read_points_file(shared / "points/ozi/ozi1_pulkovo_grid.map")
    to_degrees = Transformer.from_crs(found.points.crs, 4284, always_xy=True)
    border = to_degrees.transform(*georef.fit(found.points, "poly1").to_ground(found.mask).T)
    stored = [[36.883253, 37.417874, 37.418425, 36.887391], [56.998858, 57.000350, 56.748152, 56.746673]]
    assert np.array(border) == pytest.approx(np.array(stored), abs=1e-5)


def test_a_scan_finds_its_map_file_and_lands_on_its_printed_corners(shared):
    with pytest.warns(GeorefWarning, match=r"o37-122\.map were taken"):
        points = read_points(shared / "real/map-o37-122/o37-122.jpg")
    corners = Transformer.from_crs(points.crs, 4284, always_xy=True).transform(*points.ground.T)
    printed = [[36.5, 37, 37, 36.5], [56 + 2 / 3, 56 + 2 / 3, 56 + 1 / 3, 56 + 1 / 3]]
    assert np.array(corners) == pytest.approx(np.array(printed), abs=2e-4)  # a third of a pixel


@pytest.mark.parametrize(
    ("name", "model", "plane", "corners", "size"),
    [
        ("13fd7a1921f2b011", "poly1", "Popular Visualisation Pseudo Mercator", 4, (9208, 7573)),
        ("7a69f9470b49a744", "tps", "Popular Visualisation Pseudo Mercator", 14, (7636, 10474)),
        ("annotation.projection", "poly1", "Bonne", 10, (9147, 6661)),
    ],
)
def test_an_annotation_keeps_its_mask_model_and_plane(shared, name, model, plane, corners, size):
    first = read_points_file(shared / f"points/iiif/{name}.json")
    assert write_points(first, "again.json").lost == ()
    for found in (first, read_points_file("again.json")):
        assert (found.model, found.fit_crs.coordinate_operation.method_name) == (model, plane)
        assert (found.mask.shape, found.points.image.box[2:]) == ((corners, 2), size)
        assert found.image_name.startswith("https://")
        np.testing.assert_equal((found.mask, found.points.ground), (first.mask, first.points.ground))


def test_links_in_inches_need_their_image(shared):
    with pytest.raises(GeorefError, match=r"inches.*image="):
        read_points(shared / XFORM)
    points = read_points(shared / XFORM, blank_tiff("scan.tif", 9000, 13000, dpi=300))
    assert points.pixel[0] == pytest.approx([565, 13000 - 1147])
    assert (len(points), points.crs.to_epsg()) == (16, 26712)


def test_several_maps_need_a_choice(shared):
    path = shared / "points/mapwarper/gcps_many_maps.csv"
    assert "1 (1 point), 6 (1 point); choose one with --map" in run("points", path).stderr
    points = read_points(path, map=6)
    assert (points.ids, points.pixel.tolist(), points.ground.tolist()) == (
        ("foo",),
        [[1.3, 4.4]],
        [[3.5, 1.6]],
    )


def test_qgis_columns_are_reproduced(shared):
    path = shared / "points/qgis/avon_poly2.points"
    stored = np.loadtxt(path, delimiter=",", skiprows=1)
    assert qgis_residuals(read_points(path), "poly2").pixels == pytest.approx(stored[:, 5:7], abs=1e-9)
    record = run_json("points", path, "--model", "poly2", "--points-crs", "EPSG:3857")
    assert record["fit"]["qgis"]["mean_error"] == pytest.approx(6.235817, abs=1e-6)
    assert record["points"][0]["qgis_residual"] == pytest.approx(stored[0, 5:7])


@needs_gdal
@pytest.mark.parametrize(
    ("name", "sidecar"),
    [
        ("points/mapinfo/byte_nogeoref.tab", "scan.tab"),
        ("points/mapinfo/london.tab", "scan.tab"),
        ("points/ozi/ozi1_pulkovo_grid.map", "scan.map"),
        ("points/ozi/ozi3_pulkovo_cp1251.map", "scan.map"),
        (XFORM, "scan.tif.aux.xml"),
    ],
)
def test_gdal_reads_real_files_as_we_do(shared, name, sidecar):
    lines = (shared / name).read_bytes().split(b"\n")
    if sidecar == "scan.map":
        lines[2] = b"scan.tif"
    Path(sidecar).write_bytes(b"\n".join(lines))
    image = blank_tiff("scan.tif", 9000, 13000, dpi=300)
    assert_gdal_agrees(sidecar if sidecar == "scan.map" else image, read_points(sidecar, image))


@needs_gdal
@pytest.mark.parametrize(
    ("name", "code"),
    [
        *((name, 32636) for name in ("scan.tab", "scan.map", "scan.vrt", "scan.tif.aux.xml")),
        *((name, 4284) for name in ("scan.map", "scan.vrt")),
        ("scan.tab", 28406),
        ("scan.map", 3034),
    ],
)
def test_gdal_reads_what_we_write(name, code):
    made = scattered(8, size=1000)
    ground = np.transpose(Transformer.from_crs(UTM, code, always_xy=True).transform(*made.ground.T))
    points, image = (
        ControlPoints(made.pixel, ground, code),
        write_raster("scan.tif", np.eye(9, dtype="uint8")),
    )
    write_points(points, name, image=image)
    assert_gdal_agrees(name if name.endswith((".map", ".vrt")) else image, points)


@needs_gdal
def test_ogr_reads_our_geojson_in_its_crs():
    write_points(ControlPoints([[1, 2]], [[500_000, 0]], UTM), "out.geojson")
    table = subprocess.check_output(
        [
            "ogr2ogr",
            "-f",
            "CSV",
            "/vsistdout/",
            "out.geojson",
            "-t_srs",
            "EPSG:4326",
            "-lco",
            "GEOMETRY=AS_XY",
        ],
        text=True,
    )
    assert [float(cell) for cell in table.splitlines()[1].split(",")[:2]] == pytest.approx([33, 0])
