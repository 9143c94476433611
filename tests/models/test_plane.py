import numpy as np
import pytest
from pyproj import Transformer

import georef
from georef import ControlPoints, fit
from tests.support import UTM, grid, scattered, turned


def wrapped(ground):
    return np.column_stack([(ground[:, 0] + 180) % 360 - 180, ground[:, 1]])


@pytest.mark.parametrize("which", [[0, 1, 2, 3], [0, 3], [0, 1, 2]])
def test_points_across_180(which):
    ground = np.array([[179, 61], [-179, 61], [179, 60], [-179, 60.0]])
    model = fit(ControlPoints(grid(100, 100, 2)[which], ground[which], 4326))
    assert model.to_ground([75, 50])[0] == pytest.approx([180.5, 60.5])
    assert model.to_pixel([[180.5, 60.5], [-179.5, 60.5]]) == pytest.approx(np.array([[75, 50]] * 2))


@pytest.mark.parametrize("count", [2, 5, 13])
@pytest.mark.parametrize("inset", [0, 10, 60])
def test_a_world_map_stays_whole(count, inset):
    pixel = grid(360 - 2 * inset, 160, count) + [inset, 10]
    model = fit(
        ControlPoints(pixel, pixel * [1, -1] + [-180, 90], 4326, image=georef.ImageFrame(360, 180)), "poly1"
    )
    edges = np.array([[0, 0], [360, 180.0]])
    assert model.to_ground(edges) == pytest.approx(np.array([[-180, 90], [180, -90]]))
    assert model.to_pixel([[-180, 90], [180, -90]]) == pytest.approx(edges, abs=1e-6)


def test_a_world_map_centred_on_the_pacific():
    pixel = grid(360, 160, 7)
    model = fit(ControlPoints(pixel, wrapped(pixel * [1, -1] + [-30, 80]), 4326), "poly1")
    assert model.to_pixel([[-100, 0]])[0] == pytest.approx([290, 80])


def test_points_round_a_pole_are_fitted_in_a_plane():
    to_degrees = Transformer.from_crs(3995, 4326, always_xy=True)

    def truth(pixel):
        return np.column_stack(to_degrees.transform(*turned(pixel, 30, 1000, [-60_000, 20_000]).T))

    model = fit(ControlPoints(grid(100, 100), truth(grid(100, 100)), 4326), "poly2")
    elsewhere = grid(90, 90, 7) + 3
    assert model.crs.to_epsg() == 4326
    assert model.to_pixel(truth(elsewhere)) == pytest.approx(elsewhere, abs=1e-3)


def test_fit_crs_changes_the_plane_but_not_the_models_crs():
    points = scattered(6, lambda pixel: turned(pixel, 20, 300))
    degrees = np.column_stack(Transformer.from_crs(UTM, 4326, always_xy=True).transform(*points.ground.T))
    model = fit(ControlPoints(points.pixel, degrees, 4326), "similarity", fit_crs=UTM)
    assert model.to_ground(points.pixel) == pytest.approx(degrees, abs=1e-9)


def test_the_arctic_scene_needs_a_local_plane(shared):
    points = georef.read_points(shared / "real/s1-arctic/scene.tif")
    in_degrees, in_plane = (
        georef.residuals(fit(points, "poly2", fit_crs=crs)).rmse.metres for crs in (None, "local")
    )
    assert (in_degrees, in_plane) == pytest.approx((1586, 217), rel=0.03)  # as published with the data


def test_a_pacific_map_wider_than_half_the_world():
    model = fit(ControlPoints(grid(200, 120, 2), [[100, 60], [-60, 60], [100, -60], [-60, -60]], 4326))
    assert model.to_ground([100, 60])[0] == pytest.approx([200, 0])
