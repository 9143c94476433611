"""Bearings, distances, scales and relief."""

import numpy as np
import pytest

from georef import GeorefError
from georef.geodesy.survey.bearings import QuadrantBearing, angle_between, convert_bearing
from georef.geodesy.survey.relief import InclinedLine, InclinedPlane, Slope, contour_crossings
from georef.geodesy.survey.scales import (
    MapScale,
    convert_length,
    flat_earth_errors,
    horizontal_length,
    sea_level_length,
)
from tests.geodesy.examples import EXAMPLES, check, given, near


def test_a_grid_bearing_from_the_books_azimuth():
    printed, azimuth = EXAMPLES["gk-direct-long-line"]["printed"], given("gk-direct-long-line").azimuth
    angles = {"convergence": printed["convergence_1"], "arc_to_chord_arcsec": printed["arc_to_chord_arcsec"]}
    near(convert_bearing(azimuth, "true", "grid", **angles), printed["grid_bearing"], 1e-8)
    near(convert_bearing(printed["grid_bearing"], "grid", "true", **angles), azimuth, 1e-8)


def test_magnetic_bearings_and_angles():
    near(convert_bearing([0, 355], "magnetic", "true", declination=8), [8, 3], 0)
    near(convert_bearing(0, "magnetic", "grid", declination=8, convergence=-2), 10, 0)
    near(convert_bearing(1, "grid", "magnetic", declination=8, convergence=-2), 351, 0)
    near(angle_between([350, 20], [20, 350]), [30, 330], 0)


def test_quadrants():
    found = QuadrantBearing.of([30, 150, 210, 330, 360, 90, 180, -90])
    assert list(found.quadrant) == ["NE", "SE", "SW", "NW", "NE", "SE", "SW", "NW"]
    near(found.angle, [30, 30, 30, 30, 0, 90, 0, 90], 0)
    near(found.bearing, [30, 150, 210, 330, 0, 90, 180, 270], 0)
    near(QuadrantBearing(["СВ", "юв", "ЮЗ", "nw"], 10).bearing, [10, 170, 190, 350], 0)
    assert QuadrantBearing.of(200) == QuadrantBearing("SW", 20)


def test_worked_flat_earth_and_sea_level():
    it = given("flat-earth-errors")
    check(
        "flat-earth-errors",
        tangent_minus_arc_m=flat_earth_errors(it.arc_for_length_error_m, 6_370_000).length,
        height_error_m=flat_earth_errors(it.arc_for_height_error_m, 6_370_000).height,
    )
    it = given("reduce-length-to-sea-level")
    reduced = sea_level_length(it.horizontal_length_m, it.height_m, 6_400_000)
    check("reduce-length-to-sea-level", reduced_length_m=reduced)


def test_horizontal_lengths():
    near(horizontal_length(10, elevation=[60, -60]), 5, 1e-12)
    near(horizontal_length([5, 13], rise=[3, -5]), [4, 12], 1e-12)


def test_worked_scales():
    check(
        "map-scale-conversions",
        denominator=MapScale.of(0.03, 300).denominator,
        map_m=MapScale(5000).to_map(258),
        ground_m=MapScale(10_000).to_ground(0.0125),
    )


def test_old_scales_and_units():
    near(MapScale.of(1, convert_length([100, 250], "sazhen", "inch")).denominator, [8400, 21_000], 1e-9)
    near(MapScale.of(1, convert_length([1, 2], "verst", "inch")).denominator, [42_000, 84_000], 1e-9)
    near([convert_length(1, "verst"), convert_length(3, "arshin", "sazhen")], [1066.8, 1], 1e-12)


def test_resolution_bars_and_contour_intervals():
    scales = MapScale([500, 10_000, 25_000, 50_000, 100_000])
    near(scales.resolution, [0.05, 1, 2.5, 5, 10], 1e-12)
    near(scales.contour_interval(), [0.05, 1, 5, 10, 20], 1e-12)
    near(MapScale(50_000).contour_interval(mountains=True), 20, 1e-12)
    near(scales.bar().ground, [10, 200, 500, 1000, 2000], 1e-9)
    diagonal = MapScale(5000).bar(100, columns=10, rows=10)
    near([diagonal.on_map, diagonal.resolution], [0.02, 1], 1e-12)


def test_worked_slopes():
    it = given("slope-contour-spacing")
    check(
        "slope-contour-spacing",
        spacing_from_angle_m=Slope.from_degrees(it.slope_deg).contour_spacing(it.contour_interval_m),
        spacing_from_gradient_m=Slope(it.gradient).contour_spacing(it.contour_interval_m),
    )
    slope = Slope.of(-5, 5)
    near(
        [slope.degrees, slope.percent, slope.per_mille, slope.contour_spacing(2)],
        [-45, -100, -1000, 2],
        1e-12,
    )
    assert Slope(0).contour_spacing(1) == np.inf


def test_worked_contours():
    it = given("contour-interpolation")
    found = contour_crossings(it.h1_m, it.h2_m, it.horizontal_length_m, it.contour_interval_m)
    near(found.height, range(6, 13), 0)
    check(
        "contour-interpolation",
        point1_to_6m_contour_m=found.distance[0],
        point2_to_12m_contour_m=it.horizontal_length_m - found.distance[-1],
    )


def test_contours_downhill_through_ends_and_on_the_level():
    found = contour_crossings([0.3, 1, 0.11, -0.15], [0.1, 1, 0.19, 0.05], 20, 0.1)
    assert found.line.tolist() == [0, 0, 0, 3, 3]
    near(found.height, [0.3, 0.2, 0.1, -0.1, 0], 1e-12)
    near(found.distance, [0, 10, 20, 5, 15], 1e-9)


def test_a_plane_through_three_points():
    corners = [(0, 0, 10), (10, 0, 0), (0, 7, 10)]
    for order in (corners, corners[::-1]):
        plane = InclinedPlane.through(*order)
        near([plane.dip_direction, plane.dip, plane.strike], [90, 45, 0], 1e-12)
        near(plane.height_at([(4, 99), (-1, 0)]), [6, 11], 1e-12)
        near(plane.distance_to((0, 0, 0)), -np.sqrt(50), 1e-12)
    near(plane.angle_to(InclinedPlane.from_strike((0, 0, 0), [0, 180], 45)), [0, 90], 1e-12)
    plumb = InclinedLine((3, 3, 100), 0, -90)
    near([*plane.pierced_by(plumb), plane.angle_to(plumb)], [3, 3, 7, 45], 1e-12)


def test_two_planes_meet_along_a_line_in_both():
    random = np.random.default_rng(2)
    first, second = (InclinedPlane.through(*random.uniform(0, 100, (3, 20, 3))) for _ in range(2))
    line = first.intersection(second)
    for plane in (first, second):
        near([plane.distance_to(line.point), plane.angle_to(line)], 0, 1e-9)
    valley = InclinedPlane((0, 0, 0), 90, 45).intersection(InclinedPlane((0, 0, 0), 0, 45))
    near([valley.bearing, valley.elevation], [45, -np.degrees(np.arctan(np.sqrt(0.5)))], 1e-12)


def test_lines_parallel_perpendicular_and_skew():
    line = InclinedLine.through((0, 0, 0), (0, 1, 2))
    near(line.angle_to(InclinedLine.through((5, 0, 0), [(5, -2, -4), (5, 2, -1)])), [0, 90], 1e-12)
    near(line.distance_to(InclinedLine.through((5, 3, 6), [(5, 4, 8), (5, 9, 0)])), 5, 1e-12)
    near(line.distance_to((0, 2, -1)), np.sqrt(5), 1e-12)


LEVEL = InclinedPlane((0, 0, 0), 0, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: convert_bearing(0, "magnetic", "true"), "depends on the declination"),
        (lambda: convert_bearing(0, "true", "grid", declination=1), "depends on the convergence"),
        (lambda: convert_bearing(0, "true", "compass"), "unknown north 'compass'"),
        (lambda: QuadrantBearing(["NE", "EN"], 5).bearing, "row 2: the quadrant is unknown"),
        (lambda: QuadrantBearing("NE", 91).bearing, "91° is impossible"),
        (lambda: horizontal_length([5, 5], rise=[3, 6]), "row 2: a line of 5 m cannot rise 6 m"),
        (lambda: horizontal_length(5, rise=1, elevation=1), "one of the two"),
        (lambda: sea_level_length(5, -7e6), "centre"),
        (lambda: MapScale(1 / 25_000), "25000 for 1:25,000"),
        (lambda: convert_length(1, "league"), "unknown unit 'league'"),
        (lambda: Slope.from_degrees([5, 90]), "row 2: a slope of 90°"),
        (lambda: contour_crossings(0, 1000, 10, 1e-9), "wider contour interval"),
        (lambda: InclinedPlane.through((0, 0, 0), (1, 1, 1), (3, 3, 3)), "one line"),
        (lambda: InclinedPlane((0, 0, 0), 0, 90).height_at((1, 1)), "vertical"),
        (lambda: LEVEL.intersection(InclinedPlane((0, 0, 1), 70, 0)), "parallel"),
        (lambda: LEVEL.pierced_by(InclinedLine((0, 0, 1), 70, 0)), "parallel"),
        (lambda: InclinedLine.through((1, 2, 3), (1, 2, 3)), "coincide"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(GeorefError, match=message):
        call()
