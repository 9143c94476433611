import numpy as np
import pytest
from pyproj import Transformer

from georef import ControlPoints, GeorefError, GeorefWarning, ImageFrame, fit
from georef.errors import collect_warnings
from tests.support import ORIGIN, UTM, bowed, grid, scattered, turned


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
        (rippled, 120, "tps"),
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
        assert fit(points.replace(ground=ground)).name in ("similarity", "poly1")
