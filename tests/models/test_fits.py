import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rasterio.control import GroundControlPoint
from rasterio.transform import GCPTransformer
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator
from scipy.optimize import least_squares

import georef
from georef import ControlPoints, GeorefWarning, ImageFrame, fit
from georef.errors import collect_warnings
from tests.support import MODELS, ORIGIN, UTM, bowed, grid, model_of, rotation, scattered, turned


def perspective(pixel):
    return turned(pixel / (1 + pixel @ [[3e-4], [-2e-4]]), 25)


def cubic(pixel):
    col, row = pixel.T
    return bowed(pixel) + np.column_stack([2e-7 * col**2 * row, -1e-7 * row**3]) + [0, 1e6]


TRUTHS = {
    "shift": lambda pixel: turned(pixel, size=1),
    "linear": lambda pixel: pixel * [2, -7] + ORIGIN,
    "similarity": lambda pixel: turned(pixel, 140),
    "poly1": lambda pixel: pixel @ [[8, 3], [1, -9]] + ORIGIN,
    "projective": perspective,
    "poly2": bowed,
    "poly3": cubic,
}
ELSEWHERE = grid(1000, 1000, 12)


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("mirror", [[1, 1], [1, -1]])
def test_each_model_recovers_its_own_kind_to_a_millimetre(name, mirror):
    def truth(pixel):
        return (TRUTHS[name](pixel) - ORIGIN) * mirror + ORIGIN

    model = fit(scattered(15, truth), name)
    assert model.to_ground(ELSEWHERE) == pytest.approx(truth(ELSEWHERE), abs=1e-3)
    assert model.to_pixel(truth(ELSEWHERE)) == pytest.approx(ELSEWHERE, abs=1e-4)
    assert fit(scattered(15, truth)).name == name


@pytest.mark.parametrize(("count", "name"), [(5, "poly1"), (30, "poly2")])
def test_polynomials_agree_with_gdal(count, name):
    points = scattered(count, noise=2)
    gcps = [
        GroundControlPoint(r, c, x, y) for (c, r), (x, y) in zip(points.pixel, points.ground, strict=True)
    ]
    with GCPTransformer(gcps) as gdal:  # which takes its order from the number of points
        expected = np.column_stack(gdal.xy(ELSEWHERE[:, 1], ELSEWHERE[:, 0], offset="ul"))
    assert fit(points, name).to_ground(ELSEWHERE) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("count", [20, 423])
def test_spline_agrees_with_scipy_at_large_coordinates(count):
    points = scattered(count, lambda pixel: (bowed(pixel) - ORIGIN) / 2 + [3_500_000, 5_800_000], noise=0.5)
    model = fit(points.replace(crs="EPSG:31467"), "tps")
    assert model.to_ground(points.pixel) == pytest.approx(points.ground, abs=1e-3)
    assert model.to_ground(ELSEWHERE) == pytest.approx(
        RBFInterpolator(points.pixel, points.ground)(ELSEWHERE), abs=1e-3
    )


def test_triangulation_agrees_with_scipy_and_carries_on_smoothly():
    corners = grid(1000, 1000, 2)
    pixel = np.vstack([corners, scattered(20).pixel * 0.8 + 100])
    model = fit(ControlPoints(pixel, bowed(pixel), UTM), "tin")
    assert model.to_ground(ELSEWHERE) == pytest.approx(
        LinearNDInterpolator(pixel, bowed(pixel))(ELSEWHERE), abs=1e-6
    )
    angles = np.linspace(0, 2 * np.pi, 5000)
    circle = 500 + 600 * np.column_stack([np.cos(angles), np.sin(angles)])  # in and out of the hull
    assert np.hypot(*np.diff(model.to_ground(circle), axis=0).T).max() < 0.76 * 10 * 1.2
    affine = fit(scattered(9, TRUTHS["poly1"]), "tin")
    assert affine.to_ground(ELSEWHERE * 9 - 4000) == pytest.approx(
        TRUTHS["poly1"](ELSEWHERE * 9 - 4000), abs=1e-5
    )


@pytest.mark.parametrize("seed", range(5))
def test_triangulation_of_hand_picked_grid_crossings_does_not_fold(seed):
    pixel = grid(1000, 1000, 8)
    picked = pixel + np.random.default_rng(seed).normal(0, 0.7, pixel.shape)
    with collect_warnings() as warnings:
        model = fit(ControlPoints(picked, turned(pixel, 9), UTM), "tin")
    assert not warnings
    assert model.to_ground(picked) == pytest.approx(turned(pixel, 9), abs=1e-6)
    edge = np.column_stack([np.linspace(-50, 1050, 999), np.zeros(999)])
    assert model.to_pixel(model.to_ground(edge)) == pytest.approx(edge, abs=1e-6)


def test_projective_minimises_ground_distances():
    points = scattered(15, perspective, noise=3)
    unit, target = np.column_stack([points.pixel / 1000, np.ones(15)]), (points.ground - ORIGIN) / 1e4

    def misfit(h):
        return (unit @ h[:6].reshape(2, 3).T / (unit @ [*h[6:], 1])[:, None] - target).ravel()

    best = least_squares(misfit, [1, 0, 0, 0, -1, 0, 0, 0], method="lm", xtol=1e-15, ftol=1e-15).fun
    ours = fit(points, "projective").to_ground(points.pixel) - points.ground
    assert ours.ravel() == pytest.approx(best * 1e4, abs=1e-3)


def test_weights_are_inverse_variances():
    pixel = np.array([[0, 0], [100, 0], [0, 100.0]])
    ground = turned(pixel, size=1) + [[0, 0], [6, 0], [12, 0]]
    model = fit(ControlPoints(pixel, ground, UTM, accuracies=[1, 2, np.nan]), "shift")
    assert model.to_ground([0, 0])[0] == pytest.approx(ORIGIN + [(6 / 4 + 12 / 4) / 1.5, 0], abs=1e-6)


def test_a_shift_keeps_the_images_own_scale():
    image = ImageFrame(40, 40, (0.125, 0, 500_000, 0, -0.5, 5e6))
    model = fit(ControlPoints([[8, 4]], [[500_101, 5_000_198]], UTM, image=image))
    assert model.to_ground([40, 40])[0] == pytest.approx([500_105, 5_000_180], abs=1e-6)


def test_disabled_points_and_checkpoints_stay_out():
    points = scattered(12)
    ground = points.ground + np.array([[900, 0]] * 2 + [[0, 0]] * 10)
    points = points.replace(
        ground=ground, enabled=[0] + [1] * 11, roles=["control", "check"] + ["control"] * 10
    )
    assert fit(points, "poly2").to_ground(ELSEWHERE) == pytest.approx(bowed(ELSEWHERE), abs=1e-3)


def spread_points(seed):
    random = np.random.default_rng(seed)
    pixel = grid(900, 900) + 50 + random.uniform(-45, 45, (25, 2))
    return ControlPoints(
        pixel, bowed(pixel) + random.normal(0, 10, pixel.shape), UTM, image=ImageFrame(1000, 1000)
    )


@pytest.mark.parametrize("name", MODELS)
@given(seed=st.integers(0, 10**6))
def test_round_trip(name, seed):
    model = fit(spread_points(seed), name)
    pixel = np.random.default_rng(seed).uniform(0, 1000, (300, 2))
    assert np.abs(model.to_pixel(model.to_ground(pixel)) - pixel).max() < 1e-3


@pytest.mark.parametrize("name", MODELS)
@given(
    seed=st.integers(0, 999), angle=st.floats(0, 360), east=st.floats(-3e5, 3e5), cols=st.floats(-1e4, 1e4)
)
def test_fits_follow_shifts_and_rotations(name, seed, angle, east, cols):
    turn = rotation(0 if name in ("shift", "linear") else angle)

    def moved(ground):
        return (ground - ORIGIN) @ turn.T + ORIGIN + [east, -east]

    points = spread_points(seed)
    other = fit(ControlPoints(points.pixel + cols, moved(points.ground), UTM), name)
    assert other.to_ground(ELSEWHERE + cols) == pytest.approx(
        moved(fit(points, name).to_ground(ELSEWHERE)), abs=1e-3
    )


def test_the_inverse_of_a_strongly_bent_model():
    def fan(pixel):
        angle, radius = (pixel[:, 0] - 500) / 1000 * 2.6, 4000 + pixel[:, 1] * 6
        return ORIGIN + np.column_stack([np.sin(angle), -np.cos(angle)]) * radius[:, None]

    for name in ("poly3", "tps"):
        model = model_of(fan, 1000, 1000, name)
        assert model.to_pixel(model.to_ground(grid(1000, 1000, 60))) == pytest.approx(
            grid(1000, 1000, 60), abs=1e-3
        )


@pytest.mark.parametrize("name", MODELS)
def test_nan_and_empty_input(name):
    model = fit(spread_points(0), name)
    for direction in (model.to_ground, model.to_pixel):
        assert np.isnan(direction([[np.nan, 1], [np.inf, 1]])).all()
        assert direction(np.empty((0, 2))).shape == (0, 2)


def test_folds_are_reported_and_have_no_inverse_beyond():
    def folded(pixel):
        return turned(np.column_stack([pixel[:, 0] - pixel[:, 0] ** 2 / 1600, pixel[:, 1]]))

    pixel = grid(700, 1000)  # the crest is at column 800, 400 pixels' width from the origin
    with pytest.warns(GeorefWarning, match="folds over in 2[01]% of the image"):
        model = fit(ControlPoints(pixel, folded(pixel), UTM, image=ImageFrame(1000, 1000)), "poly2")
    assert np.isnan(model.to_pixel(turned([[410, 500]]))).all()
    assert model.to_pixel(folded(np.array([[900.0, 500]])))[0] == pytest.approx([700, 500])


@pytest.mark.parametrize("name", ["tps", "tin"])
def test_two_swapped_neighbours_are_reported_as_a_fold(name):
    pixel = np.vstack([grid(10_000, 10_000), [[3300, 3300], [3310, 3300]]])
    with pytest.warns(GeorefWarning, match="folds over"):
        fit(ControlPoints(pixel, turned(pixel[[*range(25), 26, 25]]), UTM), name)


def test_beyond_the_horizon_is_nan():
    model = fit(scattered(8, perspective), "projective")
    assert np.isnan(model.to_ground([0, 6000])).all()


@pytest.mark.parametrize("scene", ["s1-kerala/iw-vv.tiff", "s1-greece/scene.tif", "s1-aleutians/scene.tif"])
@pytest.mark.parametrize("name", MODELS[2:])
def test_mirrored_radar_scenes_fit(shared, scene, name):
    points = georef.read_points(shared / "real" / scene)
    model = fit(points, name, fit_crs="local")
    assert georef.residuals(model).rmse.metres < 3000  # the wrong hand would leave some 100 km
    pixel = grid(points.image.width, points.image.height, 30)
    assert model.to_pixel(model.to_ground(pixel)) == pytest.approx(pixel, abs=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_a_used_model_can_go_to_another_process(name):
    model = fit(spread_points(0), name)
    expected = model.to_pixel(bowed(ELSEWHERE))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).to_pixel(bowed(ELSEWHERE)), expected)
