import numpy as np
import pytest
from pyproj import Transformer

from georef import GeorefError, GeorefWarning
from georef.geodesy.earth.curvature import radii
from georef.geodesy.survey.bearings import local_offset
from georef.geodesy.survey.problems import (
    geodesic_direct,
    geodesic_inverse,
    plane_direct,
    plane_inverse,
    spatial_direct,
    spatial_inverse,
)
from tests.geodesy.examples import KRASOVSKY, check, given, near, turn


def test_worked_plane_problems():
    it = given("plane-direct")
    easting, northing = plane_direct((it.y1_m, it.x1_m), it.grid_bearing, it.distance_m).end
    check("plane-direct", x2_m=northing, y2_m=easting)
    it = given("plane-inverse")
    line = plane_inverse((it.y1_m, it.x1_m), (it.y2_m, it.x2_m))
    check("plane-inverse", grid_bearing=line.bearing, distance_m=line.distance)


def test_bearings_in_every_quadrant():
    line = plane_inverse((0, 0), [(0, 1), (1, 1), (1, -1), (-1, -1), (-1, 1), (-1e-30, 1)])
    near(line.bearing, [0, 45, 135, 225, 315, 0], 1e-12)
    near(line.back_bearing, [180, 225, 315, 45, 135, 180], 1e-12)


def test_dividing_a_line():
    near(plane_inverse((10, 0), (40, 60)).divide([0, 1, 2, -2]), [(10, 0), (25, 30), (30, 40), (70, 120)], 0)


@pytest.mark.parametrize("number", [1, 2])
def test_worked_problems_on_the_ellipsoid(number):
    it = given(f"bessel-direct-{number}")
    line = geodesic_direct((it.lon1, it.lat1), it.azimuth, it.length_m, KRASOVSKY)
    check(f"bessel-direct-{number}", lon2=line.end[0], lat2=line.end[1], back_azimuth=line.back_azimuth)
    it = given(f"bessel-inverse-{number}")
    line = geodesic_inverse((it.lon1, it.lat1), (it.lon2, it.lat2), KRASOVSKY)
    check(
        f"bessel-inverse-{number}",
        length_m=line.distance,
        azimuth=line.azimuth,
        back_azimuth=line.back_azimuth,
    )


def by_bessel(latitude, azimuth, length):
    """The end's longitude and latitude from longitude 0, on Bessel's auxiliary sphere."""
    f = 1 / 298.3
    e2, b, azimuth = f * (2 - f), 6378245 * (1 - f), np.radians(azimuth)
    u = np.arctan((1 - f) * np.tan(np.radians(latitude)))
    sin_a0, start = np.cos(u) * np.sin(azimuth), np.arctan2(np.tan(u), np.cos(azimuth))
    c = 1 - sin_a0**2
    k2 = c * e2 / (1 - e2)
    c0, c1 = 1 + k2 / 4 - 3 * k2**2 / 64 + 5 * k2**3 / 256, k2 / 4 - k2**2 / 16 + 15 * k2**3 / 512
    arc = length / b
    for _ in range(8):
        wave = np.sin(arc) * np.cos(2 * start + arc)
        arc = (length / b + c1 * wave + k2**2 / 128 * np.sin(2 * arc) * np.cos(4 * start + 2 * arc)) / c0
    u2 = np.arcsin(np.sin(u) * np.cos(arc) + np.cos(u) * np.sin(arc) * np.cos(azimuth))
    omega = np.arctan2(
        np.sin(arc) * np.sin(azimuth), np.cos(u) * np.cos(arc) - np.sin(u) * np.sin(arc) * np.cos(azimuth)
    )
    p = f - (e2**2 + e2**3) * c / 16 + 3 * e2**3 * c**2 / 128
    longitude = omega - sin_a0 * (p * arc + e2**2 * c / 16 * wave)
    return np.degrees([longitude, np.arctan(np.tan(u2) / (1 - f))]).T


def test_bessels_method_gives_the_same_lines():
    latitude, azimuth, length = np.random.default_rng(0).uniform([-80, 0, 1], [80, 360, 1.9e7], (200, 3)).T
    line = geodesic_direct(np.column_stack([0 * latitude, latitude]), azimuth, length, KRASOVSKY)
    near(geodesic_inverse(line.end, by_bessel(latitude, azimuth, length), KRASOVSKY).distance, 0, 0.03)


def test_across_180_degrees_and_over_the_pole():
    line = geodesic_inverse([(179.5, 0), (0, 89)], [(-179.5, 0), (180, 89)])
    near(line.distance[0], 6378137 * np.radians(1), 1e-6)
    near([line.azimuth, line.back_azimuth], [[90, 0], [270, 0]], 1e-9)


def test_opposite_points_are_warned_of():
    with pytest.warns(GeorefWarning, match="nearly opposite"):
        near(geodesic_inverse((0, 10), (180, -10)).distance, 2 * 10_001_965.729, 0.001)


def test_a_distance_in_the_wrong_unit_is_warned_of():
    with pytest.warns(GeorefWarning, match="half way round"):
        geodesic_direct((0, 10), 45, 482_522_600)


def test_a_line_of_no_length_has_no_direction():
    for line in (geodesic_inverse((180, 5), (-180, 5)), spatial_inverse((1, 2, 3), (1, 2, 3))):
        assert line.distance == 0
        assert np.isnan([line.azimuth, line.back_azimuth]).all()
    assert np.isnan(plane_inverse((1, 2), (1, 2)).bearing)
    upright = spatial_inverse((30, 50, 0), (30, 50, 3.6e7))
    assert np.isnan(upright.azimuth)
    near([upright.zenith, upright.back_zenith, upright.distance], [0, 180, 3.6e7], 1e-7)


def test_worked_problems_in_space():
    it = given("spatial-direct")
    start = (it.lon1, it.lat1, it.h1_m)
    lon, lat, height = spatial_direct(start, it.azimuth, it.zenith_distance, it.slant_range_m, KRASOVSKY).end
    first, last = radii([it.lat1, lat], KRASOVSKY).prime_vertical
    check("spatial-direct", lon2=lon, lat2=lat, h2_m=height, N1_m=first, N2_m=last)
    it = given("spatial-inverse")
    line = spatial_inverse(start, (it.lon2, it.lat2, it.h2_m), KRASOVSKY)
    check("spatial-inverse", azimuth=line.azimuth, zenith_distance=line.zenith, slant_range_m=line.distance)


def test_space_agrees_with_projs_topocentric_frame_out_to_orbit():
    def seen_from(origin, target):
        frame = "+proj=topocentric +lon_0={} +lat_0={} +h_0={} +ellps=WGS84".format(*origin)
        pipeline = f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step {frame}"
        return Transformer.from_pipeline(pipeline).transform(*target)

    starts = np.array([(-70, -33, 500), (179.9, 65, 0), (12, 90, 10), (30, 45, 0)])
    ends = np.array([(-70.01, -33.02, 900), (-175, 60, 7e5), (100, 80, 0), (10, 40, 2.02e7)])
    line = spatial_inverse(starts, ends)
    near(local_offset(line.azimuth, line.zenith, line.distance), list(map(seen_from, starts, ends)), 1e-6)
    back = local_offset(line.back_azimuth, line.back_zenith, line.distance)
    near(back, list(map(seen_from, ends, starts)), 1e-6)
    again = spatial_direct(starts, line.azimuth, line.zenith, line.distance)
    near(spatial_inverse(again.end, ends).distance, 0, 1e-4)
    near(turn(again.back_azimuth, line.back_azimuth), 0, 1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(), (0,), (1,), (2,), (3, 2)])
def test_results_take_the_shape_of_the_inputs(shape):
    azimuth = np.full(shape, 30.0)
    for line, size in [
        (plane_direct((1, 2), azimuth, 5), 2),
        (geodesic_direct((1, 2), azimuth, 5), 2),
        (spatial_direct((1, 2, 3), azimuth, 80, 5), 3),
    ]:
        assert line.start.shape == line.end.shape == (*shape, size)
        assert line.distance.shape == shape
        assert isinstance(line.distance, float) == (shape == ())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: geodesic_inverse((0, 0), [(1, 2), (55, 137)]), "row 2: the end's latitude 137° is beyond"),
        (lambda: geodesic_direct((500_000, 0), 0, 1), "start's longitude 500000° is impossible"),
        (lambda: geodesic_direct((0, 0), 1883020, 1), "azimuth 1883020° is impossible"),
        (lambda: plane_direct((0, np.inf), 0, 1), "start's northing is inf"),
        (lambda: plane_inverse((0, 0), (1, -3.4e38)), "no measurement"),
        (lambda: spatial_direct((0, 0, 0), 0, 180, 6.3e6), "ends near the Earth's centre"),
        (lambda: spatial_inverse((0, 0, 0), (0, 0, -7e6)), "past the Earth's centre"),
        (lambda: plane_inverse((0, 0), (1, 1)).divide(-1), "ratio -1"),
        (lambda: spatial_direct((0, 0, 0), 0, -5, 1), "zenith distance -5° is impossible"),
        (lambda: spatial_inverse((0, 0), (1, 1)), r"give \(longitude, latitude, height\)"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(GeorefError, match=message):
        call()
