import numpy as np
import pytest
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from georef import GeorefError
from georef.geodesy.datums.helmert import Helmert, estimate_helmert
from georef.geodesy.earth.geocentric import METHODS, geocentric_to_geodetic, geodetic_to_geocentric
from tests.support import DATA

SETS = np.loadtxt(DATA / "helmert_sets.csv", delimiter=",", skiprows=1)[:, [2, 3, 4, 5, 6, 7, 1]]
POINTS = np.loadtxt(DATA / "geocentric_points.csv", delimiter=",", skiprows=1)
XYZ = POINTS[:, 1:4]
FRAME, VECTOR = "coordinate-frame", "position-vector"


def by_proj(values, convention, more=""):
    terms = " ".join(
        f"+{key}={value}" for key, value in zip(["x", "y", "z", "rx", "ry", "rz", "s"], values, strict=True)
    )
    pipeline = f"+proj=helmert {terms} +convention={convention.replace('-', '_')} {more}"
    return np.column_stack(Transformer.from_pipeline(pipeline).transform(*XYZ.T))


def by_scipy(values):
    turn = Rotation.from_euler("XYZ", -values[3:6] / 3600, degrees=True)  # a frame turns against its points
    return values[:3] + (1 + values[6] * 1e-6) * turn.apply(XYZ)


def test_the_published_sets_in_both_conventions_and_forms():
    assert len(SETS) == 30
    for values in SETS:
        expected = {
            (FRAME, False): by_proj(values, FRAME),
            (VECTOR, False): by_proj(values, VECTOR),
            (FRAME, True): by_scipy(values),
            (VECTOR, True): by_proj(values, VECTOR, "+exact"),
        }
        for (convention, exact), moved in expected.items():
            helmert = Helmert(*values, convention=convention, exact=exact)
            assert helmert.forward(XYZ) == pytest.approx(moved, abs=1e-6)
            assert helmert.backward(moved) == pytest.approx(XYZ, abs=1e-6)
            found = estimate_helmert(XYZ, moved, convention=convention, exact=exact)
            assert found.helmert.parameters == pytest.approx(values, abs=1e-6)


def test_a_rotation_of_any_size_is_estimated():
    values = np.array([10, 20, 30, 100_000, -200_000, 500_000, 5.0])
    found = estimate_helmert(XYZ, by_scipy(values), convention=FRAME, exact=True)
    assert found.helmert.parameters == pytest.approx(values, abs=1e-6)


def test_standard_errors_are_those_of_the_textbook_adjustment():
    source = XYZ[:8]
    target = by_proj(SETS[0], FRAME)[:8] + np.random.default_rng(0).normal(0, 0.05, (8, 3))
    second, ppm = np.radians(1 / 3600), 1e-6
    design = np.vstack(
        [
            np.hstack(
                [
                    np.eye(3),
                    second * np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]),
                    ppm * np.array([[x], [y], [z]]),
                ]
            )
            for x, y, z in source
        ]
    )
    solution, squares, *_ = np.linalg.lstsq(design, (target - source).ravel(), rcond=None)
    sigma0 = np.sqrt(squares[0] / (24 - 7))
    found = estimate_helmert(source, target, convention=FRAME)
    assert found.sigma0 == pytest.approx(sigma0, rel=1e-6)
    assert found.residuals.ravel() == pytest.approx(design @ solution - (target - source).ravel(), abs=1e-6)
    assert found.standard_errors == pytest.approx(
        sigma0 * np.sqrt(np.diag(np.linalg.inv(design.T @ design))), rel=1e-3
    )


@pytest.mark.parametrize(
    ("source", "target", "fault"),
    [
        (XYZ[:2], XYZ[:2], "3 common points"),
        (XYZ[:4], XYZ[:5], "pair them"),
        (XYZ[0] + np.outer(range(4), [1, 2, 3]), XYZ[:4], "one line"),
        (XYZ[:3], XYZ[:3] * [[1], [np.nan], [1]], "point 2"),
    ],
)
def test_points_that_fix_no_set_are_refused(source, target, fault):
    with pytest.raises(GeorefError, match=fault):
        estimate_helmert(source, target, convention=FRAME)


def test_the_convention_must_be_named():
    with pytest.raises(TypeError):
        Helmert(1, 2, 3, 4, 5, 6, 7)
    with pytest.raises(GeorefError, match="coordinate-frame or position-vector"):
        Helmert(1, 2, 3, convention="bursa")


@pytest.mark.parametrize("method", METHODS)
def test_geodetic_coordinates_of_the_published_points(method):
    found = geocentric_to_geodetic(XYZ, method=method)
    assert found[:, :2] == pytest.approx(POINTS[:, [5, 4]], abs=1e-10)
    assert found[:, 2] == pytest.approx(POINTS[:, 6], abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("height", "single_pass_metres"), [(-400, 1e-6), (0, 1e-6), (7e5, 0.005), (2.02e7, 0.3)]
)
def test_from_pole_to_pole_and_up_to_orbits(method, height, single_pass_metres):
    latitudes = np.append(np.linspace(-90, 90, 37), 90 - 1e-9)
    truth = np.column_stack([np.full(38, 40.0), latitudes, np.full(38, height)])
    xyz = np.column_stack(Transformer.from_pipeline("+proj=cart +ellps=krass").transform(*truth.T))
    assert geodetic_to_geocentric(truth, "krasovsky") == pytest.approx(xyz, abs=1e-6)
    found = geocentric_to_geodetic(xyz, "sk42", method)
    along = np.radians(found[:, 1] - latitudes) * (6.4e6 + height)
    assert np.abs(along).max() < (1e-6 if method == "iteration" else single_pass_metres)
    assert found[:, 2] == pytest.approx(height, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_on_the_axis_itself(method):
    found = geocentric_to_geodetic(
        [[0, 0, 6356852.314245], [0, 0, -6356752.314245], [0, 0, 0]], method=method
    )
    assert found[:2, 1:] == pytest.approx(np.array([[90, 100], [-90, 0]]), abs=1e-6)
    assert np.isnan(found[2]).all()
