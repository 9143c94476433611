import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from pypdf import PdfReader

import georef
from tests.accuracy.test_statistics import PUBLISHED
from tests.radar.seas import ISLANDS, amplitude, true_lonlat, write_land, write_objects, write_scene
from tests.radar.test_objects import PLATFORMS, lit, ships
from tests.support import DATA, UTM, grid, listing, run, run_json, scattered, turned, write_csv, write_raster

CHECKS = grid(80, 80) + 10


@pytest.fixture
def raster():
    """It is 3 m too far east and 4 m too far south."""
    transform = Affine(10, 0, 500_003, 0, -10, 4_999_996)
    return write_raster("map.tif", np.ones((100, 100), "uint8"), transform=transform, crs=UTM)


def test_the_published_table():
    record = run_json("assess", DATA / "published_errors.csv")
    for name, count, rmse, *figures in record["comparisons"][0]["rows"]:
        *axes, radial = PUBLISHED[name]
        assert [count, rmse, *figures] == pytest.approx([11, radial, *np.transpose(axes).ravel()], abs=0.005)
    assert [point["id"] for point in record["points"] if point["suspect"]] == ["8"]
    assert record["rmse_m"] == pytest.approx(409.66, abs=0.005)  # with the suspect still in it


def test_a_raster_from_any_program(raster):
    write_csv("check.csv", CHECKS, turned(CHECKS))
    record = run_json("assess", raster, "--check", "check.csv", "--points-crs", UTM)
    means = [record["statistics"][axis]["mean"] for axis in ("east", "north")]
    assert (*means, record["rmse_m"]) == pytest.approx((3, -4, 5), abs=0.005)
    assert record["standards"]["NSSDA"]["metres"] == pytest.approx(2.4477 * 3.5, abs=0.01)
    assert any("too far south" in warning for warning in record["warnings"])
    assert run("assess", raster, "--check", "check.csv", "--max-rmse", 5.1).exit_code == 0
    failed = run("assess", raster, "--check", "check.csv", "--max-rmse", 4.9, "--report", "r.json")
    assert (failed.exit_code, Path("r.json").exists()) == (1, True)
    assert "above --max-rmse 4.9" in failed.stderr


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id;North (m);East (m)\na;-4,0;3,0\nb;4,0;3,0\n", []),
        ("dx,dy\n3,-4\n3,4\n", []),
        ("x,y,ref_x,ref_y\n500003,96,500000,100\n500003,904,500000,900\n", ["--points-crs", UTM]),
        (
            "measured_lat,measured_lon,true_lat,true_lon\n-3.6175e-5,2.695e-5,0,0\n3.6175e-5,1.00002695,0,1\n",
            [],
        ),
    ],
)
def test_plain_tables(text, options):
    Path("t.csv").write_text(text)
    points = run_json("assess", "t.csv", *options)["points"]
    assert [point[axis] for point in points for axis in ("east_m", "north_m")] == pytest.approx(
        [3, -4, 3, 4], abs=0.005
    )


def test_scenes_in_a_table():
    Path("t.csv").write_text("scene,id,east,north\nA,p,3,4\nA,q,0,0\nB,p,3,4\nB,q,0,10\n")
    by_scene, by_object = (
        {row[0]: row[2] for row in each["rows"]} for each in run_json("assess", "t.csv")["comparisons"]
    )
    assert by_scene == pytest.approx({"A": 12.5**0.5, "B": 62.5**0.5, "all scenes": 37.5**0.5})
    assert by_object == pytest.approx({"p": 5, "q": 50**0.5})


@pytest.mark.parametrize(
    ("pixel", "words"),
    [
        (CHECKS[:1], "only one usable checkpoint"),
        (CHECKS + 500, "outside the image"),
        (grid(100, 100, 3), "identical to control points"),
        (None, "no rows"),
    ],
)
def test_checkpoints_that_test_nothing(pixel, words):
    control = georef.ControlPoints(
        grid(100, 100, 3), turned(grid(100, 100, 3)), UTM, image=georef.ImageFrame(100, 100)
    )
    georef.fit(control, "tps").save("m.json")
    write_csv("check.csv", *([], []) if pixel is None else (pixel, turned(pixel)))
    before = listing()
    result = run("assess", "m.json", "--check", "check.csv", "--points-crs", UTM, "--report", "r.html")
    assert (result.exit_code, result.stdout, result.stderr.count("\n"), listing()) == (1, "", 1, before)
    assert words in result.stderr


def test_a_raster_without_checkpoints(raster):
    assert "no usable checkpoints" in run("assess", raster).stderr


def test_a_splines_residuals_are_never_its_accuracy(raster):
    points = scattered(20, turned, noise=1, size=100)
    georef.write_points(points, "p.csv")
    arguments = (
        "warp",
        write_raster("in.tif", np.ones((100, 100), "uint8")),
        "out.tif",
        "--points",
        "p.csv",
        "--model",
        "tps",
    )
    result = run(*arguments, "--max-rmse", 5, "--report", "r.csv", "--save-model", "m.json")
    assert (result.exit_code, Path("out.tif").exists()) == (1, False)
    assert "leave-one-out RMSE" in result.stderr
    record = run_json("assess", "m.json")
    assert (record["evidence"], record["standards"]["NSSDA"]["metres"]) == ("leave-one-out", None)
    assert record["rmse_m"] > 10
    assert {point["kind"] for point in record["points"]} == {"leave-one-out", "residual"}
    georef.write_points(points.select([0, 1, 2]), "three.csv")
    assert (
        "RMSE is unknown"
        in run("fit", "three.csv", "--model", "poly1", "--max-rmse", 99, "--report", "three.html").stderr
    )
    assert "Accuracy unknown" in Path("three.html").read_text()


def test_the_next_point_belongs_in_the_empty_corner():
    pixel = np.array([place for place in grid(100, 100, 6) if place[0] + place[1] <= 120])
    ground = turned(pixel + np.random.default_rng(0).normal(0, 0.3, pixel.shape))
    geometry = georef.assess(
        georef.fit(georef.ControlPoints(pixel, ground, UTM, image=georef.ImageFrame(100, 100)), "poly2")
    ).geometry
    assert (geometry.weakest, geometry.coverage) == ((100, 100), pytest.approx(0.68))


def test_objects_are_found_in_a_radar_raster_and_after_each_resampling():
    scene, objects = (
        write_scene(amplitude(targets=lit(PLATFORMS[1:]) + ships(0)), (3, 4)),
        write_objects(PLATFORMS),
    )
    run_json("warp", scene, "map.tif", "--fit-crs", "local", "--save-model", "m.json", "--crs", UTM)
    shutil.copy("map.tif", "again.tif")
    record = run_json("assess", "map.tif", "--objects", objects, "--report", "r.html")
    assert (record["rmse_m"], record["statistics"]["count"]) == (pytest.approx(500, abs=5), 9)
    assert any("not found" in warning for warning in record["warnings"])
    assert run_json("assess", "map.tif", "again.tif", "--objects", objects)["statistics"]["count"] == 18
    rows = run_json("assess", "m.json", "--image", scene, "--objects", objects, "--compare-resampling")[
        "comparisons"
    ][-1]["rows"]
    scatter = {row[0]: row[4] + row[8] for row in rows}
    assert scatter["cubic"] < scatter["nearest"]


def test_objects_that_placed_a_scene_cannot_test_it():
    scene, objects = write_scene(amplitude(ISLANDS, lit(PLATFORMS))), write_objects(PLATFORMS)
    options = ("--shoreline", write_land(ISLANDS), "--objects", objects, "--save-model", "m.json")
    run_json(
        "radar", scene, "out.tif", *options, "--report", "r.json", "--report", "r.pdf", "--max-rmse", 100
    )
    assert '"evidence": "predicted"' in Path("r.json").read_text()
    assert "identical to control points" in run("assess", "out.tif", "--objects", objects).stderr
    (place,) = run_json("locate", "m.json", "--ground", *true_lonlat(PLATFORMS)[3])["locations"]
    assert np.hypot(*(place["pixel"] - PLATFORMS[3])) * 100 < place["error_m"] < 60
    assert run_json("locate", "out.tif", "--pixel", 300, 300)["locations"][0]["error_m"] >= place["error_m"]
    unchecked = run("radar", scene, "--no-shoreline", "--max-rmse", 1e5, "--report", "unchecked.html")
    assert (unchecked.exit_code, "RMSE is unknown" in unchecked.stderr) == (1, True)


def test_locate_in_decimal_and_dms():
    write_raster(
        "map.tif", np.ones((10, 10), "uint8"), transform=Affine(0.1, 0, -30.5, 0, -0.1, 45.5), crs=4326
    )
    result = run_json("locate", "map.tif", "--pixel", 2.981, 2.455, "--ground", -30.00000001, 45)
    first, second = result["locations"]
    assert (first["ground"], first["dms"]) == (
        pytest.approx([-30.2019, 45.2545]),
        "45°15′16.20″N 30°12′06.84″W",
    )
    assert (second["pixel"], second["dms"], second["error_m"]) == (
        pytest.approx([5, 5]),
        "45°00′00.00″N 30°00′00.00″W",
        None,
    )
    assert "unknown" in run("locate", "map.tif", "--pixel", 1, 1).stdout


def test_the_example_study(request, monkeypatch, capsys):
    script = request.config.rootpath / "examples" / "six_scenes.py"
    monkeypatch.setattr("sys.argv", [str(script), ".", "2"])
    runpy.run_path(str(script), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[2:6]] == ["all", "nearest", "bilinear", "cubic"]
    assert float(lines[2].split()[-2]) < 163  # the published figure, in metres


def test_objects_that_break_the_pattern_stay_in_the_assessment():
    moved = PLATFORMS + np.outer(np.arange(10) < 3, [6, 0])
    run_json("warp", write_scene(amplitude(targets=lit(moved)), (0, 0)), "map.tif", "--fit-crs", "local")
    assert run_json("assess", "map.tif", "--objects", write_objects(PLATFORMS))["rmse_m"] == pytest.approx(
        600 * 0.3**0.5, abs=10
    )


def pdf_pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


@pytest.mark.parametrize(
    ("limit", "code", "verdict"),
    [(4, 1, "FAIL, by 1.00 m"), (5.1, 0, "PASS (the RMSE's interval reaches above"), (20, 0, "PASS RMSE")],
)
def test_the_first_page_has_the_verdict_and_room_to_sign(raster, limit, code, verdict):
    write_csv("check.csv", CHECKS, turned(CHECKS))
    texts = {"--title": "Sheet <b>4</b> & 5", "--author": "Отдел съёмки", "--reference-note": "RTK survey"}
    given = ["--check", "check.csv", "--max-rmse", limit, *(part for pair in texts.items() for part in pair)]
    assert run("assess", raster, *given, "--report", "r.pdf").exit_code == code
    first = pdf_pages("r.pdf")[0]
    for words in (
        *texts.values(),
        "map.tif 5.0 m",
        f"at most {limit} m {verdict}",
        "zone 36N",
        "Signature",
    ):
        assert words in first


def test_a_failed_fit_says_so_in_its_report():
    georef.write_points(scattered(12, turned, noise=1), "p.geojson")
    assert run("fit", "p.geojson", "--max-rmse", 0.01, "--report", "r.pdf").exit_code == 1
    assert "at most 0.01 m FAIL" in pdf_pages("r.pdf")[0]


def test_checkpoints_in_one_half_earn_no_statement(raster):
    write_csv("check.csv", CHECKS * (0.4, 1), turned(CHECKS * (0.4, 1)))
    statement = run_json("assess", raster, "--check", "check.csv")["standards"]["NSSDA"]
    assert statement["metres"] is None
    assert "right quarter has 0" in statement["text"]


def test_an_author_needs_a_report():
    refused = run("assess", DATA / "published_errors.csv", "--author", "Survey office")
    assert (refused.exit_code, "--author needs --report" in refused.stderr) == (2, True)
