"""What people try at first: it works, or the message says what to do."""

import re
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader
from pyproj import CRS, Transformer

from georef.radar.slicks.outline import _why_no_slick
from tests.aerial.scenes import seen_points
from tests.support import ORIGIN, UTM, grid, run, run_json, turned, write_csv, write_raster

PIXEL = grid(100, 100, 3)
INNER = np.array([[20.0, 15], [80, 22], [30, 77], [70, 60]])
WORLD = ("warp", "in.png", "--points-crs", UTM, "--model", "poly1", "--world-file-only")


@pytest.fixture(autouse=True)
def scan():
    write_raster("in.png", np.full((100, 100), 200, "uint8"), driver="PNG")
    write_csv("p.csv", PIXEL, turned(PIXEL, 30))


def test_checkpoints_of_the_other_image():
    run_json("warp", "in.png", "out.tif", "--points", "p.csv", "--points-crs", UTM, "--save-model", "m.json")
    ground = turned(INNER, 30)
    west, north = turned(PIXEL, 30)[:, 0].min(), turned(PIXEL, 30)[:, 1].max()
    write_csv("original.csv", INNER, ground)
    write_csv("warped.csv", (ground - [west, north]) / [10, -10], ground)
    write_csv("beyond.csv", INNER + 500, ground)

    def told(source, check):
        return run("assess", source, "--check", check, "--points-crs", UTM).stderr

    assert "picked on the original image" in told("out.tif", "original.csv")
    assert "picked on the original image" in told("out.tif", "beyond.csv")
    assert "picked on a warped raster" in told("m.json", "warped.csv")
    assert "picked on" not in told("out.tif", "warped.csv") + told("m.json", "original.csv")


@pytest.mark.parametrize("name", ["better.csv", "better.points"])
def test_a_world_file_is_redone(name):
    write_csv("new.csv", PIXEL, turned(PIXEL))
    run_json("points", "new.csv", name, "--points-crs", UTM)
    run_json(*WORLD, "--points", "p.csv")
    assert "--overwrite" in run(*WORLD, "--points", name).stderr
    run_json(*WORLD, "--points", name, "--overwrite")
    assert np.loadtxt("in.pgw") == pytest.approx([10, 0, 0, -10, 500_005, 4_999_995], abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        ["--points", "mapped.points"],
        ["--points", "p.csv", "--check", "mapped.points"],
        ["--points", "p.csv", "--save-points", "new.points"],
    ],
)
def test_a_world_file_that_points_depend_on_is_kept(options):
    run_json(*WORLD, "--points", "p.csv")
    run_json("points", "p.csv", "mapped.points", "--image", "in.png", "--points-crs", UTM)
    before = Path("in.pgw").stat().st_ino
    result = run(*WORLD, *options, "--overwrite")
    assert (result.exit_code, ".csv" in result.stderr, Path("in.pgw").stat().st_ino) == (1, True, before)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_crs_option_takes_a_prj_file(encoding):
    Path("my zone.PRJ").write_text(CRS(UTM).to_wkt("WKT1_ESRI") + "\r\n", encoding=encoding)
    run_json("fit", "p.csv", "--points-crs", "my zone.PRJ", "--save-model", "m.json")
    (found,) = run_json("locate", "m.json", "--ground", *ORIGIN, "--crs", "my zone.PRJ")["locations"]
    assert found["pixel"] == pytest.approx([0, 0], abs=1e-6)
    assert found["lonlat"] == pytest.approx(
        Transformer.from_crs(UTM, 4326, always_xy=True).transform(*ORIGIN)
    )


def test_a_prj_file_that_is_missing_or_wrong_or_named_inside_a_file():
    Path("old.prj").write_text("Projection UTM\nZone 36\n")
    Path("zone.prj").write_text(CRS(UTM).to_wkt())
    Path("named.csv").write_text("# crs: zone.prj\n" + Path("p.csv").read_text())
    assert "cannot read no.prj" in run("fit", "p.csv", "--points-crs", "no.prj").stderr
    assert "old.prj holds no usable CRS" in run("fit", "p.csv", "--points-crs", "old.prj").stderr
    assert "unknown CRS 'zone.prj'" in run("fit", "named.csv").stderr


def test_locate_takes_degrees_and_minutes():
    run_json("fit", "p.csv", "--points-crs", UTM, "--save-model", "m.json")
    typed = ("locate", "m.json", "--ground", "45:09N", "33:00:18E")
    assert run_json(*typed)["locations"][0]["lonlat"] == pytest.approx([33.005, 45.15])
    assert "no easting or northing" in run(*typed, "--crs", UTM).stderr
    assert "grad" in run(*typed, "--crs", "EPSG:4807").stderr


@pytest.mark.parametrize("count", [4, 7])
def test_more_points_are_asked_for_only_where_they_lack(count):
    random = np.random.default_rng(1)
    millimetres, ground = seen_points(random, count, np.array([5000, 5000, 2000]), (1, 2, 30))
    table = np.column_stack([millimetres + random.normal(0, 1, millimetres.shape), ground])
    np.savetxt("photo.csv", table, delimiter=",", header="image_x_mm,image_y_mm,x,y,z", comments="")
    told = run("resect", "photo.csv", "--focal-length", 150).stderr
    assert ("fit badly" in told, "five points" in told) == (True, count < 5)
    assert "must be a positive number, not 0\n" in run("resect", "photo.csv", "--focal-length", 0).stderr


@pytest.mark.parametrize(
    ("seed", "words"), [(2, "3.0 dB brighter"), (1, "as bright"), (0.8, "only 1.0 dB darker"), (0.1, "speck")]
)
def test_why_a_seed_is_in_no_slick(seed, words):
    assert words in _why_no_slick(1 - np.sqrt(seed))  # `seed` is a share of the sea's power


def test_a_sheets_report_leads_with_its_printed_grid(shared):
    image = shared / "real/map-o37-122/o37-122.jpg"
    grid_error = run_json("fit", image, "--sheet", "auto", "--report", "r.pdf")["sheet"]["grid_error_m"]
    first = PdfReader("r.pdf").pages[0].extract_text()
    assert "unknown" not in first.lower()
    assert re.search(rf"{grid_error:.1f} m\s*RMS error of the printed grid", first)
