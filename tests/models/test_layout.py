import numpy as np
import pytest

from georef import ControlPoints, GeorefError, fit
from tests.support import ORIGIN, UTM, grid, scattered, turned

LINE = np.column_stack([np.arange(12) * 50.0, np.arange(12) * 31.0])


@pytest.mark.parametrize(
    ("name", "needed"),
    [
        ("linear", 2),
        ("similarity", 2),
        ("poly1", 3),
        ("projective", 4),
        ("poly2", 6),
        ("poly3", 10),
        ("tps", 3),
        ("tin", 3),
    ],
)
def test_too_few_points(name, needed):
    with pytest.raises(GeorefError, match=f"needs at least {needed} control points and got {needed - 1}"):
        fit(scattered(needed - 1, turned), name)
    points = scattered(needed, turned)
    assert fit(points, name).to_ground(points.pixel) == pytest.approx(points.ground, abs=1e-4)


@pytest.mark.parametrize("name", ["auto", "poly1", "projective", "poly2", "poly3", "tps", "tin"])
@pytest.mark.parametrize("pixel", [LINE, np.round(LINE / 3.7)])
def test_collinear_points(name, pixel):
    with pytest.raises(GeorefError, match=r"points 1, 2, .* are collinear"):
        fit(ControlPoints(pixel, turned(pixel, 20), UTM), name)


def test_collinear_on_the_ground_only():
    with pytest.raises(GeorefError, match="one line on the ground"):
        fit(ControlPoints(scattered(12).pixel, turned(LINE), UTM), "poly1")


def test_six_points_on_two_parallels():
    ground = np.array([(lon, lat) for lat in (50, 51) for lon in (30, 31, 32)], dtype=float)
    pixel = (ground - [30, 51]) * [400, -600] + np.random.default_rng(0).normal(0, 2, (6, 2))
    with pytest.raises(GeorefError, match="points 1, 2, 3, 4, 5, 6 lie on two lines"):
        fit(ControlPoints(pixel, ground, 4326), "poly2")


@pytest.mark.parametrize(
    ("name", "pixel", "message"),
    [
        ("poly3", [(c, r) for c in range(0, 500, 100) for r in (0, 100, 200)], "three lines"),
        ("projective", [(0, 0), (100, 0), (200, 0), (50, 90)], "all but one"),
        ("linear", [(0, 5), (100, 5)], "along an axis"),
    ],
)
def test_other_undetermined_layouts(name, pixel, message):
    with pytest.raises(GeorefError, match=message):
        fit(ControlPoints(pixel, turned(pixel), UTM), name)


@pytest.mark.parametrize(("side", "place"), [("pixel", "image"), ("ground", "ground")])
def test_duplicates_are_named(side, place):
    points = scattered(8)
    repeated = getattr(points, side)[[0, 1, 2, 3, 4, 5, 2, 7]]
    with pytest.raises(GeorefError, match=f"points 3, 7 have the same {place} position"):
        fit(points.replace(**{side: repeated}), "poly1")


def test_three_nearly_equal_targets_and_a_far_one():
    ground = ORIGIN + np.array([[0, 0], [0.01, 0], [0, -0.01], [1e5, -1e5]])
    with pytest.raises(GeorefError, match=r"[\d,]+ x [\d,]+ output pixels"):
        fit(ControlPoints(grid(1000, 1000, 2), ground, UTM))


def test_crossed_corners_are_no_perspective():
    corners = grid(100, 100, 2)
    with pytest.raises(GeorefError, match="swapped"):
        fit(ControlPoints(corners, turned([[0, 0], [100, 0], [90, 120], [5, 100]]), UTM), "projective")


def test_a_missing_crs_and_an_unknown_model():
    with pytest.raises(GeorefError, match="no CRS"):
        fit(scattered(5).replace(crs=None))
    with pytest.raises(GeorefError, match="unknown model 'poly4'"):
        fit(scattered(5), "poly4")
