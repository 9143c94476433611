import numpy as np
import pytest
from pyproj import Transformer

from benchmarks import held_out
from georef import ControlPoints, GeorefError, GeorefWarning, ImageFrame, assess, fit, predicted_error
from georef.errors import collect_warnings
from georef.jobs.shared.content import advised_within_content
from tests.support import ORIGIN, UTM, bowed, grid, run_json, scattered, turned, write_raster


def sheared(pixel):
    return np.asarray(pixel) @ [[10, 2], [1, -8]] + ORIGIN


def rippled(pixel):
    return turned(pixel + 12 * np.sin(pixel[:, ::-1] / 80))


@pytest.mark.parametrize(
    ("truth", "count", "expected"),
    [
        (lambda pixel: turned(pixel, 30), 20, "similarity"),
        (sheared, 20, "poly1"),
        (bowed, 30, "poly2"),
        (rippled, 120, "collocation"),
    ],
)
def test_auto_finds_the_kind_under_noise(truth, count, expected):
    chosen = [fit(scattered(count, truth, noise=0.5, seed=seed)).name for seed in range(10)]
    assert chosen.count(expected) >= 9


def test_auto_says_why():
    reason = fit(scattered(30, noise=0.5)).reason
    assert reason.startswith("poly2 ")
    assert "leave-one-out" in reason
    assert "poly1 " in reason


@pytest.mark.parametrize(
    ("count", "truth", "expected"),
    [(2, lambda pixel: turned(pixel, 30), "similarity"), (3, sheared, "poly1")],
)
def test_auto_with_no_point_to_spare(count, truth, expected):
    with pytest.warns(GeorefWarning, match="no point to spare"):
        model = fit(scattered(count, truth))
    assert model.name == expected
    assert model.to_ground(grid(1000, 1000)) == pytest.approx(truth(grid(1000, 1000)), abs=1e-4)


def test_one_point_is_too_few_for_a_plain_image():
    with pytest.raises(GeorefError, match="too few"):
        fit(scattered(1))


def test_cautions():
    def warnings_of(pixel, name="poly1", truth=turned):
        with collect_warnings() as warnings:
            fit(ControlPoints(pixel, truth(pixel), UTM, image=ImageFrame(1000, 1000)), name)
        return " ".join(warnings)

    assert warnings_of(grid(1000, 1000)) == ""
    assert "cover only 4.0% of the image" in warnings_of(grid(200, 200, 4)[[*range(5), 7, 8, *range(11, 16)]])
    assert "5 of 25 points fall outside" in warnings_of(grid(1200, 1000))
    two_rows = np.array([(col, row + col % 3) for col in range(0, 1000, 200) for row in (100, 900)])
    assert "barely determines poly2" in warnings_of(two_rows, "poly2")
    assert "look like degrees" in warnings_of(
        grid(1000, 1000),
        truth=lambda pixel: turned(pixel, 0, 0.005, [0, 5]),  # which a site grid could be
    )


def top_corners_of_a_sheet():
    """And the middle of its bottom edge, on a scan of its Gauss-Krüger projection with 10 m pixels."""
    lonlat = np.array([[36.5, 56 + 2 / 3], [37, 56 + 2 / 3], [36.75, 56 + 1 / 3]])
    x, y = Transformer.from_crs(4284, 28407, always_xy=True).transform(*lonlat.T)
    pixel = np.column_stack([x - x.min(), y.max() - y]) / 10
    return ControlPoints(pixel[:2], lonlat[:2], 4284), pixel[2], lonlat[2]


def test_two_corners_of_one_edge_in_degrees_keep_the_sheets_shape():
    points, pixel, lonlat = top_corners_of_a_sheet()
    with collect_warnings() as warnings:
        model = fit(points)
    assert model.to_ground(pixel)[0] == pytest.approx(lonlat, abs=1e-4)
    assert "true to shape" in warnings[0]


@pytest.mark.parametrize("choice", [{"model": "similarity"}, {"fit_crs": 4284}])
def test_a_similarity_in_degrees_that_nothing_confirms_is_warned_of(choice):
    with collect_warnings() as warnings:
        fit(top_corners_of_a_sheet()[0], **choice)
    assert any("55% of that" in warning for warning in warnings)


def test_one_stray_point_does_not_cost_the_image_its_rotation():
    points = scattered(30, turned)
    ground = points.ground.copy()
    ground[4] += [30_000, -20_000]
    with collect_warnings():
        model = fit(points.replace(ground=ground))
    # Least squares would spread the 36 km over 30 points.
    assert np.hypot(*(model.to_ground(points.pixel) - points.ground).T).mean() < 36_000 / 30


def map_in(crs, box, count, noise, seed=0):
    """Points in degrees on a map in `crs` that is 4000 pixels wide, and 200 exact ones."""
    random = np.random.default_rng(seed)
    lonlat = random.uniform(box[:2], box[2:], (count + 200, 2))
    plane = np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(*lonlat.T))
    pixel = (plane - [plane[:, 0].min(), plane[:, 1].max()]) * [1, -1] * 4000 / np.ptp(plane[:, 0])
    picked = pixel[:count] + random.normal(0, noise, (count, 2))
    return ControlPoints(picked, lonlat[:count], 4326), pixel[count:], lonlat[count:]


def pixel_error(model, pixel, lonlat):
    return np.sqrt(((model.to_pixel(lonlat) - pixel) ** 2).sum(axis=1).mean())


def test_four_corners_in_degrees_get_a_local_plane_unless_a_plane_or_model_is_named():
    lonlat = np.array(
        [[36.5, 56 + 2 / 3], [37, 56 + 2 / 3], [37, 56 + 1 / 3], [36.5, 56 + 1 / 3], [36.6, 56.6]]
    )
    x, y = Transformer.from_crs(4284, 28407, always_xy=True).transform(*lonlat.T)
    pixel = np.column_stack([x - x.min(), y.max() - y]) / 10
    points = ControlPoints(pixel[:4], lonlat[:4], 4284)
    with collect_warnings():
        chosen, *named = fit(points), fit(points, "poly1"), fit(points, fit_crs=4284)
    assert pixel_error(chosen, pixel[4:], lonlat[4:]) < 0.5
    assert "local plane" in chosen.reason
    assert [model.fit_crs.to_epsg() for model in named] == [4284, 4284]


@pytest.mark.parametrize(
    ("crs", "box", "name"),
    [
        ("EPSG:3395", (-20, 30, 40, 70), "Mercator"),
        ("ESRI:54030", (-170, -60, 170, 75), "Robinson"),
        ("EPSG:5070", (-125, 25, -67, 49), "Albers"),
    ],
)
def test_the_projection_of_a_large_map_is_found_and_named(crs, box, name):
    points, pixel, lonlat = map_in(crs, box, 25, 0.5)
    model = fit(points)
    assert f"projection to be {name}" in model.reason
    assert pixel_error(model, pixel, lonlat) < 1


def test_a_projection_that_the_points_cannot_tell_is_not_named():
    points, pixel, lonlat = map_in("EPSG:5070", (-100, 35, -92, 41), 8, 2)
    model = fit(points)
    assert "projection to be" not in model.reason
    assert pixel_error(model, pixel, lonlat) < 5


def test_a_world_file_gets_an_affine_model_and_says_what_that_costs():
    write_raster("scan.tif", np.ones((1000, 1000), np.uint8), scattered(30))
    record = run_json("warp", "scan.tif", "--world-file-only")
    assert record["fit"]["model"] == "poly1"
    assert any("from poly2" in warning for warning in record["warnings"])


@pytest.mark.parametrize("name", ["auto", "poly1", "collocation"])
def test_the_predicted_error_holds_where_the_model_cannot_follow(name):
    shares = []
    for seed in range(12):
        with collect_warnings():
            model = fit(scattered(15, noise=0.5, seed=seed, size=700), name)
        pixel = grid(1000, 1000, 9)
        errors = np.hypot(*(model.to_ground(pixel) - bowed(pixel)).T)
        shares.append(np.mean(errors <= predicted_error(model, pixel)))
    assert np.mean(shares) >= 0.9


def test_on_real_maps_auto_beats_poly1_and_its_error_holds(shared):
    ratios, shares = [], []
    for number, points in enumerate(list(held_out.real_sets())[::3]):
        used = np.random.default_rng(number).permutation(len(points)) < 0.7 * len(points)
        unseen = points.select(~used)
        with collect_warnings():
            model, plain = (fit(points.select(used), name) for name in ("auto", "poly1"))
        errors = held_out.distances(model, unseen)
        ratios.append(np.linalg.norm(errors) / np.linalg.norm(held_out.distances(plain, unseen)))
        shares.append(np.mean(errors <= predicted_error(model, unseen.pixel)))
    assert np.exp(np.log(ratios).mean()) <= 0.88
    assert np.mean(shares) >= 0.9


@pytest.mark.parametrize("has_mask", [False, True])
def test_advice_stays_in_the_map_and_out_of_its_margin(has_mask):
    sheet = np.full((1000, 1000), 240, np.uint8)
    sheet[200:800, 200:800] = np.random.default_rng(0).integers(0, 255, (60, 60)).repeat(10, 0).repeat(10, 1)
    write_raster("scan.tif", sheet)
    points = scattered(10, turned, noise=1, size=300)
    with collect_warnings():
        model = fit(points.replace(pixel=points.pixel + 300, image=ImageFrame(1000, 1000)))
        assessment = assess(model, image="scan.tif")
    mask = np.array([[400, 400], [600, 400], [600, 600], [400, 600]])
    weakest = (advised_within_content(assessment, mask) if has_mask else assessment).geometry.weakest
    assert np.abs(np.subtract(weakest, 500)).max() <= (100 if has_mask else 300)
