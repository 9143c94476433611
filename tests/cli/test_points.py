"""`georef points`, and side-car files."""

from pathlib import Path

import numpy as np
import pytest

from georef import GeorefError, GeorefWarning, read_points, write_points
from georef.points.io.files import find_sidecar
from georef.points.io.registry import POINT_FORMATS
from tests.support import UTM, listing, run, run_json, scattered, turned, write_csv, write_raster

POINTS = scattered(8, turned, size=100)


@pytest.fixture
def scan():
    return write_raster("scan.tif", np.ones((100, 100), "uint8"))


def test_showing_names_the_format_and_its_conventions():
    write_points(POINTS, "a.pts")
    result = run("points", "a.pts")
    for words in ("ENVI points", "count from 1", "EPSG:32636", "QGIS dX", "No problem found"):
        assert words in result.stdout
    record = run_json("points", "a.pts")
    assert (record["format"], record["count"], record["problems"]) == ("envi", 8, [])
    assert [each["pixel"] for each in record["points"]] == POINTS.pixel.tolist()


def test_the_check_finds_problems_and_strict_writes_nothing(scan):
    write_csv("a.csv", POINTS.pixel * 2, POINTS.ground[:, ::-1])
    problems = " ".join(run_json("points", "a.csv", "--image", scan)["problems"])
    for words in ("no CRS", "outside the 100 x 100 image", "mirror image"):
        assert words in problems
    before = listing()
    assert run("points", "a.csv", "b.csv", "--strict").exit_code == 1
    assert listing() == before


def test_converting_says_what_is_lost_and_spares_its_inputs(scan):
    write_points(POINTS.replace(enabled=[0] + [1] * 7), "a.csv")
    written = run_json("points", "a.csv", "b.dat", "--to", "mapinfo", "--image", scan)["written"]
    assert written == {
        "path": "b.dat",
        "format": "mapinfo",
        "count": 7,
        "lost": ["1 disabled point (left out)"],
    }
    assert 'File "scan.tif"' in Path("b.dat").read_text()
    assert "exists already" in run("points", "a.csv", "b.dat", "--to", "csv").stderr
    write_points(POINTS, "scan.points")
    for target in ("scan.points", scan):
        assert "one of the inputs" in run("points", scan, target, "--to", "csv", "--overwrite").stderr


def test_converting_to_another_crs():
    write_csv("a.csv", [[0, 0]], [[500_000, 0]])
    run_json("points", "a.csv", "b.geojson", "--points-crs", UTM, "--crs", "EPSG:4326")
    assert read_points("b.geojson").ground[0] == pytest.approx([33, 0])


def test_the_formats_are_listed():
    listed = run_json("points", "--formats")["formats"]
    assert [each["name"] for each in listed] == [each.name for each in POINT_FORMATS]
    assert run("points").exit_code == 2


@pytest.mark.parametrize(
    "name",
    ["scan.tif.points", "scan.points", "scan.MAP", "scan.tab", "scan.tif.aux.xml", "scan.vrt", "scan.csv"],
)
def test_a_side_car_is_found(scan, name):
    assert find_sidecar(scan) is None
    write_points(POINTS, name, image=scan)
    assert find_sidecar(scan).samefile(name)
    np.testing.assert_equal(read_points(scan).ground, POINTS.ground)


def test_a_geotransform_made_from_the_points_is_no_evidence_for_them(scan):
    write_points(POINTS, "scan.tab")
    assert read_points(scan).image.transform is None  # or `shift` would seem to predict them


def test_side_cars_must_agree(scan):
    write_points(POINTS.replace(crs=None), "scan.csv")
    write_points(POINTS.select(np.arange(8)[::-1]), "scan.tif.points")
    assert find_sidecar(scan) == Path("scan.tif.points")  # which has the CRS
    write_points(POINTS, "scan.json")  # the same places, in degrees
    assert find_sidecar(scan) is not None
    write_points(POINTS.replace(ground=POINTS.ground + 1), "scan.tif.aux.xml")
    with pytest.raises(GeorefError, match=r"disagree: .*scan\.tif\.points.*aux\.xml.*points="):
        read_points(scan)


def test_unrelated_files_are_no_side_cars_but_a_damaged_one_is_refused(scan):
    Path("scan.txt").write_text("Scanned in 1998.\n")
    Path("scan.json").write_text('{"title": "a scan"}')
    Path("scan.tif.aux.xml").write_text("<PAMDataset><Metadata/></PAMDataset>")
    write_points(POINTS, "scan.map")
    assert find_sidecar(scan) == Path("scan.map")
    Path("scan.points").write_text("mapX,mapY,pixelX,pixelY\n1,2,3,oops\n")
    with pytest.raises(GeorefError, match=r"scan\.points, line 2"):
        find_sidecar(scan)


def test_points_inside_the_image_come_first_but_not_silently():
    write_raster("scan.tif", np.ones((100, 100), "uint8"), POINTS)
    write_points(POINTS.replace(ground=POINTS.ground + 1), "scan.points")
    with pytest.warns(GeorefWarning, match=r"scan\.points has others"):
        assert find_sidecar("scan.tif") is None
    assert read_points("scan.tif").ground == pytest.approx(POINTS.ground)
