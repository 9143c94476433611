import json
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from pyproj import Transformer
from scipy import ndimage

import georef
from georef.errors import collect_warnings
from tests.matching.pairs import CRS, GRID, apply, landscape, make_case, resampled, save, shift_error
from tests.sensors import scenes
from tests.support import grid, listing, read, run, run_json, write_csv, write_raster

GROUND = landscape(500)
PIXEL = grid(300, 300, 7)


@pytest.fixture(autouse=True)
def _reference(_work_in_a_scratch_folder):
    save("reference.tif", GROUND, GRID)


def view(degrees=0, zoom=1, mirror=1, side=300):
    """A negative of the middle of the ground, and its true geotransform."""
    move = (
        Affine.translation(side / 2, side / 2) * Affine.rotation(degrees) * Affine.scale(zoom * mirror, zoom)
    )
    move *= Affine.translation(-260, -240)
    return 255 - resampled(GROUND[None], move, (side, side)), GRID * ~move


def rough(truth):
    return truth * Affine.translation(30, -22) * Affine.rotation(2.5)


def error(model, truth, pixel=PIXEL):
    return np.hypot(*(model.to_ground(pixel) - apply(truth, pixel)).T).max() / GRID.a


def match(*arguments, **options):
    with collect_warnings():
        return georef.match(*arguments, **options)


@pytest.mark.parametrize(
    ("degrees", "zoom", "mirror", "side"), [(137, 1.4, 1, 300), (250, 0.7, -1, 200), (20, 1, 1, 166)]
)
def test_an_image_with_no_start_is_found_at_any_turn_and_scale(degrees, zoom, mirror, side):
    values, truth = view(degrees, zoom, mirror, side)
    assert error(match(save("image.tif", values), "reference.tif").model, truth, grid(side, side)) < 0.5


@pytest.mark.parametrize("count", [1, 2, 3])
def test_rough_clicks_are_a_start(count):
    values, truth = view(70)
    pixel = np.array([[40, 50], [260, 230], [60, 250]])[:count]
    clicks = write_csv(
        "clicks.csv", pixel + np.array([[5, -4], [-6, 3], [4, 6]])[:count], apply(truth, pixel)
    )
    options = [
        "--reference",
        "reference.tif",
        "--points",
        clicks,
        "--points-crs",
        CRS,
        "--save-model",
        "m.json",
    ]
    assert run_json("match", save("image.tif", values), *options)["match"]["used_start"]
    assert error(georef.load_model("m.json"), truth) < 0.3


def test_the_reference_may_be_in_another_crs_and_resolution():
    values, truth = view(10)
    placed = georef.fit(georef.ControlPoints(PIXEL, apply(GRID, PIXEL), CRS), "poly1")
    with collect_warnings():
        georef.warp("reference.tif", "degrees.tif", placed, crs=4326, res=2e-4)
    model = match(save("image.tif", values, rough(truth)), "degrees.tif").model
    found = Transformer.from_crs(model.crs, CRS, always_xy=True).transform(*model.to_ground(PIXEL).T)
    assert np.abs(np.column_stack(found) - apply(truth, PIXEL)).max() < 10


def test_local_distortion_is_followed_and_its_error_is_not_flattered():
    def source(cols, rows):
        return cols + 50 + 3 * np.sin(rows / 50), rows + 50 + 3 * np.cos(cols / 60)

    cols, rows = source(*np.meshgrid(np.arange(400) + 0.5, np.arange(400) + 0.5))
    values = ndimage.map_coordinates(GROUND.astype(np.float32), [rows - 0.5, cols - 0.5], order=1)
    result = match(save("image.tif", values, GRID * Affine.translation(40, 60)), "reference.tif")
    pixel = grid(340, 340, 12) + 30
    errors = np.hypot(*(result.model.to_ground(pixel) - apply(GRID, np.column_stack(source(*pixel.T)))).T)
    assert np.sqrt(np.mean(errors**2)) < min(3, 2 * georef.residuals(result.model).loo_rmse.metres)
    assert np.mean(errors <= georef.predicted_error(result.model, pixel)) > 0.9


def test_nodata_cloud_and_water_give_no_points():
    values, truth = view()
    values[0, :, :50], values[0, :110, 190:] = 0, 255
    values[0, 200:, 180:] = np.random.default_rng(0).integers(28, 32, (100, 120))
    col, row = match(save("image.tif", values, rough(truth), nodata=0), "reference.tif").points.pixel.T
    assert not ((col < 50) | (col > 200) & ((row < 100) | (row > 210))).any()


@pytest.mark.parametrize(
    ("image", "reference", "reason"),
    [
        (landscape(300, seed=5), GROUND, "may be chance"),
        (np.full((300, 300), 9, np.uint8), GROUND, "blank"),
        (np.tile(GROUND[:50, :50], (6, 6)), np.tile(GROUND[:50, :50], (10, 10)), "more than one place"),
    ],
)
def test_a_match_that_cannot_be_trusted_is_refused_and_nothing_is_written(image, reference, reason):
    save("image.tif", image, GRID * Affine.translation(100, 100))
    save("reference.tif", reference, GRID)
    before = listing()
    result = run("warp", "image.tif", "out.tif", "--reference", "reference.tif", "--save-points", "p.csv")
    assert (result.exit_code, listing()) == (1, before)
    assert reason in result.stderr


def test_warp_puts_the_image_on_its_reference_and_reports_relative_errors():
    values, truth = view(25)
    save("image.tif", 255 - values, rough(truth))
    options = ["--like", "reference.tif", "--report", "r.html", "--save-points", "p.csv"]
    run_json("warp", "image.tif", "out.tif", "--reference", "reference.tif", *options)
    assert np.abs(read("out.tif")[0].astype(float) - GROUND).mean() < 5  # a pixel's shift would give 10
    assert "relative to the reference" in Path("r.html").read_text()
    assert (georef.read_points("p.csv").accuracies > 0).all()


def test_a_match_can_be_cancelled():
    with pytest.raises(georef.Cancelled):
        match(save("image.tif", view()[0]), "reference.tif", progress=lambda now: now.stage != "searching")


def test_a_batch_matches_each_scene_and_names_the_one_that_fails():
    values, truth = view()
    Path("in").mkdir()
    save("in/good.tif", values, rough(truth))
    save("in/blank.tif", values * 0 + 1, truth)
    result = run("batch", "in", "--out", "out", "--reference", "reference.tif", "--workers", 1, "--json")
    statuses = {each["name"]: each["status"] for each in json.loads(result.stdout)["scenes"]}
    assert statuses == {"good": "done", "blank": "failed"}


def test_the_demo_is_as_right_as_its_checkpoints():
    record = run_json("demo", "--match")
    assert record["fit"]["check_rmse"]["pixels"] < 1.5


@pytest.mark.parametrize("name", ["sar-3", "map-5", "daynight-1", "infrared-1", "multidate-2", "sensor-3"])
def test_real_pairs_roughly_placed(shared, name):
    case = make_case(Path(), name, placed=True)
    assert case.error(match(case.image, case.reference).model) < case.tolerance


def test_a_real_pair_unplaced_and_beside_an_unrelated_reference(shared):
    case, other = make_case(Path(), "sar-1", placed=False), make_case(Path(), "map-1", placed=True)
    assert case.error(match(case.image, case.reference).model) < case.tolerance
    with pytest.raises(georef.NoMatch):
        match(case.image, other.reference)


@pytest.mark.parametrize("name", ["sensor-1", "sar-3"])  # the second has detail as fine as its pixels
def test_a_shift_made_on_purpose_in_a_real_image(shared, name):
    assert shift_error(Path(), name) < 0.05


def test_a_reference_refines_rpcs_over_a_dem():
    degrees = Affine(2e-4, 0, scenes.LON - 0.05, 0, -2e-4, scenes.LAT + 0.05)
    save("reference.tif", GROUND, degrees, crs="EPSG:4326")
    centres = (
        np.stack(np.meshgrid(np.arange(scenes.WIDTH), np.arange(scenes.HEIGHT)), -1).reshape(-1, 2) + 0.5
    )
    dem = scenes.write_hills()
    ground = scenes.gdal_ground(centres + [7, -5], 0, RPC_DEM=dem)  # so the RPCs are that far off
    values = ndimage.map_coordinates(GROUND, apply(~degrees, ground).T[::-1] - 0.5, order=1)
    write_raster("satellite.tif", values.reshape(scenes.HEIGHT, -1), rpcs=scenes.rpcs())
    options = ["--dem", dem, "--dem-ellipsoidal", "--reference", "reference.tif", "--report", "r.html"]
    record = run_json("warp", "satellite.tif", "out.tif", *options)
    assert record["sensor"]["shift_pixels"] == pytest.approx([-7, 5], abs=0.1)
    assert "relative to the reference" in Path("r.html").read_text()
