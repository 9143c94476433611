"""What a batch does, skips and reports. The scenes run in this process; test_workers.py has real workers."""

import csv
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pypdf
import pyproj
import pytest
import rasterio
import shapely

import georef
from georef.jobs.batches import local
from georef.jobs.batches.interface import batch
from georef.jobs.batches.processes import Processes, line_of, task_from
from georef.jobs.batches.scene import run_scene
from georef.jobs.batches.sources import find_sources
from georef.jobs.batches.tasks import name_scenes
from georef.report.results.batch_document import batch_document
from tests.aerial.scenes import write_dem, write_photo_and_camera
from tests.jobs.batches.scenes import PIXEL, SIDE, grey_and_km, statuses, write_points, write_scene
from tests.radar import seas
from tests.radar.test_sources import NAME, OPTIONS, TIME, write_case
from tests.support import DATA, ORIGIN, UTM, listing, run, run_json, turned, write_csv, write_raster

BATCH = ("batch", "in", "--out", "out")
QUICK = ("--model", "poly1")


@pytest.fixture(autouse=True)
def _in_this_process(monkeypatch):
    monkeypatch.setattr(Processes, "perform", lambda _, task: run_scene(task_from(line_of(task)), None))
    monkeypatch.setattr(local, "usable_cores", lambda: 1)


def done(*options, status=0):
    options += QUICK * ("--job" not in options or "warp" in options)
    return [
        name for name, each in statuses(run_json(*BATCH, *options, status=status)).items() if each == "done"
    ]


@pytest.mark.skipif(os.name == "nt", reason="a file name cannot hold < there")
def test_bad_scenes_cost_no_other_and_every_summary_says_why():
    for grey, name in enumerate(["2019/a.tif", "2020/a.tif", "=<b>.tif", "bare.tif", "cut.tif"], 1):
        write_scene(f"in/{name}", grey)
    Path("in/bare.tif.points").unlink()
    os.truncate("in/cut.tif", 2000)
    result = run(*BATCH, *QUICK, "gone.tif", "--report", "r.html", "--report", "r.pdf")
    assert (result.exit_code, result.stderr.count("error:")) == (1, 1)
    assert "6 scenes: 3 done, 0 up to date, 3 failed" in result.stdout
    outputs = {path.name: grey_and_km(path) for path in Path("out").glob("*.tif")}
    assert outputs == {"2019_a.tif": (1, 1), "2020_a.tif": (2, 2), "=_b_.tif": (3, 3)}
    table = Path("out/batch-summary.csv").read_text("utf-8-sig")
    pdf = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader("r.pdf").pages).split())
    for text in (
        result.stdout,
        table,
        Path("out/batch-summary.json").read_text(),
        Path("r.html").read_text(),
        pdf,
    ):
        assert all(words in text for words in ("no control points", "truncated", "does not exist"))
    rows = {row["name"]: row["status"] for row in csv.DictReader(table.splitlines())}
    assert (rows["'=_b_"], rows["cut"]) == ("done", "failed")
    write_points("in/bare.tif", 4000)
    assert done("--report", "r.html", status=1) == ["bare"]


def test_a_second_run_does_only_what_is_missing_or_changed():
    for grey, name in enumerate("abcdef", 1):
        write_scene(f"in/{name}.tif", grey)
    assert done() == list("abcdef")
    assert done("--threads", 1, "--overwrite", "--resampling", "cubic") == []
    Path("out/a.tif").unlink()
    write_raster("in/b.tif", np.full((SIDE, SIDE), 9, "uint8"))
    date = Path("in/c.tif.points").stat().st_mtime
    write_points("in/c.tif", 7000)
    os.utime("in/c.tif.points", (date, date))
    shutil.copy("in/a.tif.points", "in/d.points")  # a new side-car, which disagrees with the first
    record = run_json(*BATCH, *QUICK, status=1)
    assert list(statuses(record).values()) == ["done", "done", "done", "failed", "skipped", "skipped"]
    assert "d.tif is not from this run" in record["scenes"][3]["reason"]
    assert record["scenes"][4]["evidence"] == "leave-one-out"
    assert [grey_and_km(f"out/{name}.tif") for name in "abcd"] == [(1, 1), (9, 2), (3, 7), (4, 4)]
    Path("in/d.points").unlink()
    assert done() == ["d"]
    assert done("--res", 20, "--src-nodata", "nan", "--redo", status=1) == []  # which bytes cannot hold
    assert done("--res", 20) == list("abcdef")
    assert {
        scene.status for scene in batch("in", "out", model="poly1", res=20, resampling="cubic").scenes
    } == {"skipped"}
    assert len(done("--res", 20, "--redo")) == 6


def test_files_behind_a_source_or_an_option_are_inputs_too():
    write_scene("store/a.tif")
    Path("in").mkdir()
    rasterio.shutil.copy("store/a.tif", "in/a.vrt", driver="VRT")
    options = ("--points", "store/{name}.tif.points", "--save-model", "models/{name}.json", "--format", "png")
    assert done(*options) == ["a"]
    assert georef.load_model("models/a.json").to_ground([0, 0]).ravel() == pytest.approx(ORIGIN + [1000, 0])
    for change in (
        lambda: write_raster("store/a.tif", np.full((SIDE, SIDE), 5, "uint8")),
        lambda: write_points("store/a.tif", 6000),
        Path("models/a.json").unlink,
        Path("out/a.pgw").unlink,
    ):
        assert done(*options) == []
        change()
        assert done(*options) == ["a"]
    assert grey_and_km("out/a.png") == (5, 6)


def test_the_dem_of_a_saved_model_is_an_input():
    write_photo_and_camera()

    def warped():
        (scene,) = batch("photo.tif", "out", model_file="camera.json", res=1).scenes
        return scene.status, scene.size[0]

    width = pytest.approx(1000 * 4 / 15, abs=2)
    assert [warped(), warped()] == [("done", width), ("skipped", width)]
    write_dem("dem.tif", np.full((40, 40), 250, "float32"))
    assert warped() == ("done", pytest.approx(750 * 4 / 15, abs=2))


def test_the_fiducial_marks_of_one_scan_do_not_serve_others_unremarked():
    Path("marks.csv").touch()
    with pytest.warns(georef.GeorefWarning, match="all 2 scenes take fiducials="):
        batch(["a.tif", "b.tif"], "out", focal_length=150, fiducials="marks.csv", height=0)


def test_only_the_batchs_own_files_are_replaced():
    write_scene("in/a.tif")
    write_scene("in/b.tif")
    Path("out").mkdir()
    Path("out/a.tif").write_text("precious")
    assert done(status=1) == ["b"]
    Path("out/b.tif").write_text("retouched")
    first, second = run_json(*BATCH, "--redo", status=1)["scenes"]
    assert ("exists already" in first["reason"], "has changed" in second["reason"]) == (True, True)
    assert Path("out/a.tif").read_text() + Path("out/b.tif").read_text() == "preciousretouched"
    assert done("--overwrite") == ["a", "b"]


def test_a_name_once_given_stays_with_its_source():
    first, second = write_scene("in/x/a.tif", 1), write_scene("in/y/A.tif", 2)
    assert [batch(each, "out", model="poly1").scenes[0].name for each in (first, second)] == ["a", "y_A"]
    assert done() == []
    assert [grey_and_km(path) for path in ("out/a.tif", "out/y_A.tif")] == [(1, 1), (2, 2)]
    sources = ["/p/x/a.tif", "/q/x/a.tif", "/p/x/a.png", "/p/x_a.tif", "/p/a_png.tif", "/p/S1.SAFE.zip"]
    names = name_scenes(sources, {}, [])
    assert len({name.casefold() for name in names.values()}) == 6
    assert (names["/p/x_a.tif"], names["/p/S1.SAFE.zip"]) == ("x_a", "S1")


def test_a_stored_record_keeps_working_and_a_newer_one_is_refused():
    shutil.copytree(DATA / "batch-v1", ".", dirs_exist_ok=True)
    record = Path("out/.georef-batch/a.json")
    os.utime("in/a.tif", (1_800_000_000,) * 2)
    (scene,) = batch("in", "out", model="poly1", creation_options={"COMPRESS": "DEFLATE"}).scenes
    assert (scene.status, scene.model, scene.size) == ("skipped", "poly1", (4, 4))
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 2}))
    with pytest.raises(georef.GeorefError, match="batch record of version 2"):
        batch("in", "out")
    record.write_text("{")
    result = batch("in", "out")
    assert ("damaged" in result.warnings[0], "exists already" in result.failed[0].reason) == (True, True)


def test_scenes_stack():
    write_scene("in/a.tif")
    write_points(write_scene("in/b.tif"), 1234.5)
    assert not run_json(*BATCH, *QUICK)["stacks"]
    assert run_json(*BATCH, *QUICK, "--res", 30)["stacks"]
    for name in "ab":
        with rasterio.open(f"out/{name}.tif") as out:
            assert (out.res, out.bounds.left % 30, out.bounds.top % 30) == ((30, 30), 0, 0)
    write_scene("in/c.tif", crs="EPSG:32637")
    record = run_json(*BATCH, *QUICK, "--res", 30)
    assert (record["stacks"], "do not stack" in record["warnings"][0]) == (False, True)


def test_the_figures_are_those_of_errors_that_were_put_in():
    Path("checks").mkdir()
    random, errors = np.random.default_rng(1), {}
    for name, count, bias in (("a", 6, 0), ("b", 9, 20)):
        write_scene(f"in/{name}.tif", 1)
        pixel, errors[name] = random.uniform(5, 25, (count, 2)), random.normal([bias, 0], 3, (count, 2))
        write_csv(
            f"checks/{name}.csv", pixel, turned(pixel, origin=ORIGIN + [1000, 0]) - errors[name] * 0.9996
        )
    for scene in batch("in", "out", check="checks/{name}.csv", reports="r.html").scenes:
        own = errors[scene.name]
        assert (scene.evidence, scene.points) == ("checkpoint", len(own))
        assert scene.rmse_m == pytest.approx(np.sqrt((own**2).sum(axis=1).mean()), abs=1e-3)
        assert scene.mean_m == pytest.approx(own.mean(axis=0), abs=0.01)
    both = np.vstack(list(errors.values()))
    cells = (
        Path("r.html").read_text().split("all scenes</td><td>")[1].split("</td></tr>")[0].split("</td><td>")
    )
    variance = both.var(axis=0, ddof=1)
    axes = np.array([both.mean(axis=0), variance, variance * (1 + 1.96 * np.sqrt(2 / 14))]).T[::-1].ravel()
    assert list(map(float, cells)) == pytest.approx([15, np.sqrt((both**2).sum() / 15), *axes], abs=0.02)
    (failed,) = batch("in", "strict", check="checks/{name}.csv", max_rmse=10).failed
    assert (failed.name, "above max_rmse=10" in failed.reason, Path("strict/b.tif").exists()) == (
        "b",
        True,
        False,
    )


def test_a_model_without_a_point_to_spare_claims_no_accuracy():
    write_raster("a.tif", np.ones((SIDE, SIDE), "uint8"))
    write_csv("a.csv", PIXEL[[0, 2, 6]], turned(PIXEL[[0, 2, 6]]))
    (scene,) = batch("a.tif", "out", model="poly1", points_crs=UTM).scenes
    assert (scene.status, scene.rmse_m, scene.evidence) == ("done", None, None)
    options = ("--points-crs", UTM, "--crs", "gk42:6", "--via", "EPSG:5044", "--report", "r.html")
    result = run("batch", "a.tif", "--out", "out", *QUICK, *options)
    assert "no control points inside it" not in result.stderr
    for text in (result.stdout, Path("r.html").read_text()):
        assert ("its RMSE is unknown, since" in text, "[EPSG:5044]" in text) == (True, True)


def test_a_report_shows_the_variance_of_centimetres():
    scene = georef.SceneResult(
        "a",
        "",
        "done",
        rmse_m=0.05,
        evidence="checkpoint",
        points=9,
        mean_m=(0, 0),
        variance_m2=(0.0009, 0.0016),
    )
    result = georef.BatchResult("warp", Path("out"), (scene,), 1, 1, 0)
    (row,) = batch_document(result, 0.95, []).sections[1].tables[0].rows
    assert (float(row[4]), float(row[7])) == (0.0016, 0.0009)


def test_a_radar_scene_with_a_rejected_stage_is_written_with_a_reservation():
    Path("in").mkdir()
    Path(seas.write_scene(seas.amplitude(seas.ISLANDS))).rename("in/coast.tif")
    Path(seas.write_scene(seas.amplitude())).rename("in/sea.tif")
    options = ("--job", "radar", "--shoreline", seas.write_land(seas.ISLANDS), "--save-model", "{name}.json")
    coast, sea = run_json(*BATCH, *options, status=3)["scenes"]
    assert (coast["reservation"], coast["evidence"], coast["stages"]["shoreline"]) == (
        False,
        "predicted",
        "applied",
    )
    assert seas.pixel_errors(georef.load_model("coast.json"), PIXEL * 9).max() < 0.6
    assert (sea["status"], sea["reservation"], sea["rmse_m"]) == ("done", True, None)
    assert "shoreline stage was rejected" in sea["reason"]
    assert Path("out/sea.tif").exists()
    assert done(*options, status=3) == []


def test_a_batch_finds_slicks_and_does_so_again_when_the_ais_changes():
    Path("in").mkdir()
    write_case()
    Path("scene.tif").rename("in/oil.tif")
    Path(seas.write_scene(seas.amplitude())).rename("in/clean.tif")
    options = ("--job", "slicks", *OPTIONS, *TIME)
    record = run_json(*BATCH, *options, "--report", "all.html")
    assert [(each["candidates"], each["likeliest_sources"]) for each in record["scenes"]] == [
        (0, []),
        (1, [f"ship {NAME} (MMSI 999000001)"]),
    ]
    assert "take one --time" in record["warnings"][0]
    assert json.loads(Path("out/oil.geojson").read_text())["features"][0]["properties"]["source_name"] == NAME
    assert all("999000001" in Path(each).read_text("utf-8") for each in ("all.html", "out/batch-summary.csv"))
    assert done(*options) == []
    Path("ais.csv").write_text(Path("ais.csv").read_text().replace(NAME, "ANNA"))
    assert done(*options) == ["clean", "oil"]
    (scene,) = batch("in/clean.tif", "out", job="slicks", no_shoreline=True, maps="maps/{name}.png").scenes
    assert (scene.status, Path("maps/clean.png").exists()) == ("done", True)
    assert "--map file of its own" in run(*BATCH, *options, "--map", "map.png").stderr


def test_a_cancelled_batch_keeps_what_is_finished_and_a_second_batch_is_kept_out():
    for name in "abc":
        write_scene(f"in/{name}.tif")

    def after_one(progress):
        assert "another batch" in run(*BATCH).stderr
        return progress.stage != "1 of 3 scenes"

    with pytest.raises(georef.Cancelled):
        batch("in", "out", model="poly1", progress=after_one)
    assert done() == ["b", "c"]


def found(*given, job="warp"):
    return [
        Path(path).relative_to(Path.cwd()).as_posix() for path in find_sources(given, job, Path("out"), ())
    ]


def test_scenes_are_found_in_folders_and_among_side_cars():
    scenes = ["in/S1.SAFE", "in/a.TIF", "in/deep/b.jpg", "in/mosaic.vrt"]
    others = [
        "a.TIF.aux.xml",
        "a.tfw",
        "a.TIF.points",
        "._a.TIF",
        "deep/b.vrt",
        "S1.SAFE/measurement/vv.tiff",
    ]
    others += ["old/.georef-batch/lock", "old/a.tif", "S2.zip"]
    for path in map(Path, [*scenes[1:], *(f"in/{name}" for name in others)]):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    Path("in/deep/loop").symlink_to("..")
    with pytest.warns(georef.GeorefWarning, match="passed over 1 file .*: S2.zip"):
        assert found("in", "in/../in/a.TIF") == scenes
    assert found("in", job="radar") == [scenes[0], "in/S2.zip", *scenes[1:]]
    assert found(*map(str, Path("in").glob("a.*"))) == ["in/a.TIF"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_as_people_save_it(encoding):
    Path("in").mkdir()
    Path("in/b.tif").touch()
    lines = ["# May", " Керчь 1.tif ", "", "in/b.tif", f'"{Path("c.tif").absolute()}"']
    Path("in/list.txt").write_bytes("\r\n".join(lines).encode(encoding))
    assert found("in/list.txt") == found("@in/list.txt") == ["in/Керчь 1.tif", "in/b.tif", "c.tif"]


@pytest.mark.parametrize(
    ("status", "words", "options"),
    [
        (1, "folder of its own", ["--out", "in"]),
        (1, "cannot write", ["--out", "in/a.tif/out"]),
        (1, "'{name}.json'", ["--save-model", "m.json"]),
        (1, "side-car", ["--save-points", "in/{name}.tif.points", "--overwrite"]),
        (1, "check the path of --like", ["--like", "none.tif"]),
        (1, "unknown CRS", ["--crs", "EPSG:99999"]),
        (1, "end it with", ["--report", "r.doc"]),
        (1, "another name", ["--report", "in/a.csv", "--overwrite"]),
        (1, "exists already", ["--report", "mine.html"]),
        (1, "address is empty", ["--scheduler", ""]),
        (2, "cannot be combined", ["--workers", 2, "--scheduler", ""]),
        (2, "needs --job radar", ["--no-objects"]),
        (2, "needs --job warp", ["--job", "radar", "--model", "tps"]),
    ],
)
def test_what_would_fail_for_every_scene_is_refused_once(status, words, options):
    write_scene("in/a.tif")
    Path("in/a.csv").touch()
    Path("mine.html").touch()
    before = listing()
    result = run(*BATCH, *options)
    assert (result.exit_code, words in result.stderr) == (status, True), result.stderr
    assert listing() == before


def test_options_may_be_python_values():
    write_scene("in/a.tif")
    kept = shapely.box(501_100, 4_999_600, 501_300, 4_999_900)
    for status in ("done", "skipped"):
        (scene,) = batch(Path("in"), "out", cutline=kept, crs=pyproj.CRS(UTM), res=np.array([10, 20])).scenes
        assert (scene.status, scene.size) == (status, (20, 15))
    with pytest.raises(georef.GeorefError, match="cannot hand a ControlPoints"):
        batch("in", "out", points=georef.read_points("in/a.tif"))
    with pytest.raises(georef.GeorefError, match="no option 'resample'; write resampling"):
        batch("in", "out", resample="nearest")


@pytest.mark.parametrize(
    ("scenes", "workers", "threads", "shared"),
    [
        (99, None, None, (16, 1)),
        (99, 3, None, (3, 5)),
        (99, None, 4, (4, 4)),
        (99, 8, 8, (8, 2)),
        (99, 64, None, (16, 1)),
        (99, None, 64, (1, 16)),
        (4, None, None, (4, 4)),
        (1, None, None, (1, 8)),
    ],
)
def test_workers_and_threads_share_sixteen_cores(scenes, workers, threads, shared):
    assert local.share_cores(16, scenes, workers, threads) == shared
