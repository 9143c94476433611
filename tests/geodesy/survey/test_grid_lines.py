import numpy as np
import pytest
from pyproj import CRS, Proj, Transformer

from georef import GeorefError
from georef.core.arrays import lattice, outline
from georef.geodesy.crs.gauss_kruger import central_meridian, zone_crs, zone_of
from georef.geodesy.earth.curvature import radii
from georef.geodesy.survey.grid_lines import (
    convergence,
    grid_direct,
    grid_inverse,
    interpolate_corners,
    point_scale,
)
from tests.geodesy.examples import KRASOVSKY, check, given, near, turn

MERIDIAN_8 = "+proj=tmerc +lon_0=45 +ellps=krass"


def projected(crs, lon, lat):
    return Transformer.from_crs(CRS(crs).geodetic_crs, crs, always_xy=True).transform(lon, lat)


def test_worked_convergences():
    it = given("gk-convergence-from-lat-lon")
    zone = zone_of(it.lon)
    found = convergence(projected(zone_crs(zone), it.lon, it.lat), zone_crs(zone))
    check(
        "gk-convergence-from-lat-lon",
        1e4,
        zone=zone,
        central_meridian=central_meridian(zone),
        convergence=found,
    )
    it = given("gk-convergence-from-xy")
    check("gk-convergence-from-xy", 1e4, convergence=convergence((it.y_m, it.x_m), MERIDIAN_8))


def test_worked_length_reduction():
    it, sphere = given("gk-length-reduction"), "+proj=tmerc +R=6380000"
    line = grid_direct((it.mean_y_m, 5e6), 0, it.ellipsoid_length_m, sphere)
    table = point_scale([(y, 5e6) for y in it.table_mean_y_m], sphere)
    check(
        "gk-length-reduction",
        closer=5,  # the recomputed figures leave out the term in y⁴
        correction_m=line.length_reduction,
        grid_length_m=line.chord,
        table_correction_per_km_m=1000 * (table - 1),
    )


def test_worked_direct_problem():
    it = given("gk-direct-long-line")
    line = grid_direct((8_500_000 + it.y1_m, it.x1_m), it.azimuth, it.geodesic_length_m, zone_crs(it.zone))
    check(
        "gk-direct-long-line",
        closer=1000,
        convergence_1=line.convergence,
        arc_to_chord_arcsec=line.arc_to_chord_arcsec,
        grid_bearing=line.bearing,
        chord_m=line.chord,
        x2_m=line.end[1],
        y2_m=line.end[0] - 8_500_000,
    )


def test_worked_inverse_problem():
    it = given("gk-inverse-long-line")
    line = grid_inverse((9_500_000 + it.y1_m, it.x1_m), (9_500_000 + it.y2_m, it.x2_m), zone_crs(it.zone))
    check(
        "gk-inverse-long-line",
        closer=1000,
        grid_bearing=line.bearing,
        chord_m=line.chord,
        convergence_1=line.convergence,
        convergence_2=line.back_convergence,
        azimuth=line.geodesic.azimuth,
        back_azimuth=line.geodesic.back_azimuth,
        geodesic_length_m=line.geodesic.distance,
    )


def test_an_end_in_another_zone_is_brought_over():
    """The book gives this end as (584605.5, 4478437.7) from the meridian of zone 8."""
    line = grid_inverse((8_728_908.1, 4_806_031.8), (9_573_766.1, 4_456_110.6), zone_crs(8), zone_crs(9))
    near(line.end, (9_084_605.5, 4_478_437.7), 0.15)
    near(line.geodesic.distance, 482_523.7, 0.3)


def test_worked_interpolation_between_corners():
    """The book prints no northing for the north-east corner, so that one is PROJ's."""
    bounds = (47.75, 43 + 20 / 60, 47.875, 43 + 25 / 60)
    north_east = (232_849.4, projected(MERIDIAN_8, *bounds[2:])[1])
    corners = [(223_030.5, 4_803_511.1), (233_168.8, 4_803_852.9), north_east, (222_725.1, 4_812_770.2)]
    near(interpolate_corners((47.8234375, 43.35422889), bounds, corners), (228_908.1, 4_806_031.8), 0.1)
    for wrong in (corners[::-1], np.fliplr(corners), corners[:3]):
        with pytest.raises(GeorefError, match="out of order"):
            interpolate_corners((47.8, 43.35), bounds, wrong)
    with pytest.raises(GeorefError, match=r"row 2: .* outside the sheet"):
        interpolate_corners([(47.8, 43.35), (47.9, 43.35)], bounds, corners)
    with pytest.raises(GeorefError, match="1:50,000 or larger"):
        interpolate_corners((47.8, 43.35), (47, 43, 48, 44), corners)


@pytest.mark.parametrize("south", [0, 43, 75, -35])
@pytest.mark.parametrize(("width", "tolerance"), [(1 / 8, 0.2), (1 / 4, 0.8)])
def test_interpolation_between_corners_agrees_with_proj(south, width, tolerance):
    bounds = (48 - width, south, 48, south + width * 2 / 3)
    corners, inside = outline(bounds, 1)[:4], lattice(bounds, 7)
    corners, expected = (np.column_stack(projected(MERIDIAN_8, *each.T)) for each in (corners, inside))
    near(interpolate_corners(inside, bounds, corners), expected, tolerance)


def test_reductions_agree_with_the_classical_series():
    random = np.random.default_rng(1)
    start = random.uniform((-2.5e5, -7e6), (2.5e5, 7e6), (100, 2))
    line = grid_direct(start, random.uniform(0, 360, 100), 10_000, MERIDIAN_8)
    (y1, x1), (y2, x2) = line.start.T, line.end.T
    square = radii(line.geodesic.start[:, 1], KRASOVSKY).mean ** 2
    near(line.length_reduction, 10_000 * (y1**2 + y1 * y2 + y2**2) / (6 * square), 0.002)
    near(line.arc_to_chord_arcsec, 206_264.8 * (x1 - x2) * (2 * y1 + y2) / (6 * square), 0.01)
    near(line.back_arc_to_chord_arcsec, 206_264.8 * (x2 - x1) * (2 * y2 + y1) / (6 * square), 0.01)
    near(point_scale(start, MERIDIAN_8, 77), 1 + y1**2 / (2 * square) + y1**4 / (24 * square**2), 1e-8)


@pytest.mark.parametrize(
    ("code", "lon", "lat"),
    [(32736, 35, -30), (2263, -73, 41), (3413, 100, 80), (3031, -60, -75), (3068, 14, 52)],
)
def test_factors_agree_with_proj(code, lon, lat):
    factors, position = Proj(code).get_factors(lon, lat), projected(code, lon, lat)
    near(turn(convergence(position, code), factors.meridian_convergence), 0, 1e-3)
    near(point_scale(position, code, [0, 90]), [factors.meridional_scale, factors.parallel_scale], 1e-8)


def test_a_grid_counted_from_ferro_or_in_grads_is_true_on_its_own_meridian():
    near([convergence((0, 5.2e6), 31281), point_scale((0, 5.2e6), 31281)], [0, 1], 1e-8)
    near([convergence((6e5, 2.2e6), 27572), point_scale((6e5, 2.2e6), 27572)], [0, 0.99987742], 1e-8)


def test_web_mercator_is_measured_on_the_ellipsoid():
    at = radii(60)
    near(
        point_scale(projected(3857, 30, 60), 3857, [0, 90]),
        [2 * 6378137 / at.meridian, 6378137 / at.parallel],
        1e-8,
    )


def test_a_grid_in_feet_gives_lengths_in_metres():
    line = grid_inverse((1e6, 2e5), (1e6 + 3937, 2e5), 2263)
    near([line.chord, line.geodesic.distance], 1200, 0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: convergence((30, 50), 4326), "not a map projection"),
        (lambda: convergence((0, 3e6), 2048), "point south and west"),
        (
            lambda: convergence([(5e5, 0), (5e8, 0)], 32636),
            r"row 2: the position \(500000000, 0\) is off the map",
        ),
        (lambda: convergence((5e5, 5.5e7), 32636), "off the map"),
        (lambda: point_scale((20037500, 0), 3857, 90), "edge of the map"),
        (lambda: grid_direct((5e5, 0), 90, 1e7, 32636), "ends off the map"),
        (lambda: grid_inverse((5e5, 5e6), (7.5e6, 5e6), 32636, 28407), "different datums"),
        (lambda: convergence([(8.5e6, 5e6), (9.2e6, 5e6)], 28408), "row 2.*prefix 9.*zone 8"),
        (lambda: convergence((5e5, 5e6), 28408), "zone 8"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(GeorefError, match=message):
        call()
