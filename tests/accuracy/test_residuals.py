import numpy as np
import pytest
from scipy.spatial import ConvexHull

import georef
from georef import ControlPoints, fit, residuals
from tests.support import UTM, grid, scattered, turned


def test_signs_and_units():
    pixel = np.vstack([grid(100, 100, 3), [[40, 40]]])
    ground = turned(pixel) + np.array([[0, 0]] * 9 + [[-30, 40]])
    errors = residuals(fit(ControlPoints(pixel, ground, UTM, roles=["control"] * 9 + ["check"]), "poly1"))
    assert errors.metres[9] == pytest.approx(np.array([30, -40]) / 0.9996, abs=0.01)
    assert errors.pixels[9] == pytest.approx([-3, -4])
    assert (errors.check_rmse.pixels, errors.check_rmse.count, errors.rmse.count) == pytest.approx((5, 1, 9))


def test_leave_one_out_exposes_a_splines_blunder():
    points = scattered(20, noise=0.3)
    errors = residuals(fit(points.replace(pixel=points.pixel + np.outer(np.arange(20) == 7, [30, 0])), "tps"))
    assert errors.rmse.pixels < 1e-3
    assert np.hypot(*errors.loo_pixels.T).argmax() == 7
    assert errors.loo_pixels[7] == pytest.approx([-30, 0], abs=3)


@pytest.mark.parametrize("name", ["poly1", "tps", "tin"])
def test_no_figure_is_given_where_a_point_cannot_be_spared(name):
    pixel = [[0, 0], [50, 0], [100, 0], [30, 80]]
    assert residuals(fit(ControlPoints(pixel, turned(pixel), UTM), name)).loo_rmse is None
    assert residuals(fit(ControlPoints(pixel[1:], turned(pixel[1:]), UTM), name)).loo_rmse is None


def test_avon_has_an_rmse_and_not_the_figure_that_qgis_shows(shared):
    path = shared / "points/qgis/avon_poly2.points"
    errors = residuals(fit(georef.read_points(path, crs=3857), "poly2"))
    # QGIS fits a second polynomial for the way back, which is up to 0.254 pixel from the true inverse.
    assert errors.pixels == pytest.approx(np.loadtxt(path, delimiter=",", skiprows=1)[:, 5:7], abs=0.255)
    assert errors.rmse.pixels == pytest.approx(5.158082, abs=0.02)


def test_the_rim_of_a_large_triangulation_is_left_out_as_by_a_new_fit(monkeypatch):
    monkeypatch.setattr("georef.models.transforms.triangulation._MOST_TRIANGULATED", 0)
    points = scattered(60, noise=0.03)
    errors = residuals(fit(points, "tin")).loo_metres
    for index in ConvexHull(points.pixel).vertices:
        others = fit(points.select(np.arange(60) != index), "tin")
        distance = np.linalg.norm(others.to_ground(points.pixel[index]) - points.ground[index])
        assert np.linalg.norm(errors[index]) == pytest.approx(distance, rel=1e-3)
