import numpy as np
import pytest
from pyproj import Geod

from georef import GeorefError, GeorefWarning
from georef.geodesy.survey.triangles import additament, solve_triangle, spherical_excess, thin_triangle
from tests.geodesy.examples import check, given, near

RADIUS = 6_371_000
SPHERE = Geod(a=RADIUS, f=0)
METHODS = ["legendre", "additaments"]


def drawn(b, c, angle):
    """The angles A, B, C, the side a and the area of a triangle that PROJ lays out."""
    *at_c, c_to_a = SPHERE.fwd(10, 20, 0, b)
    *at_b, b_to_a = SPHERE.fwd(10, 20, angle, c)
    c_to_b, b_to_c, a = SPHERE.inv(*at_c, *at_b)
    area, _ = SPHERE.polygon_area_perimeter(*zip((10, 20), at_b, at_c, strict=True))
    return [angle, (b_to_c - b_to_a) % 360, (c_to_a - c_to_b) % 360], a, area


@pytest.mark.parametrize("method", METHODS)
def test_worked_triangle(method):
    it, radius = given("small-triangle-legendre-additaments"), 6_376_400
    found = solve_triangle([it.angle_B, it.angle_A, it.angle_C], 10**it.log10_side_b_m, radius, method)
    (b, a, c), (angle_b, angle_a, angle_c) = found.sides, found.plane_angles
    check(
        "small-triangle-legendre-additaments",
        closer=20,
        excess_arcsec=found.excess_arcsec,
        misclosure_arcsec=found.misclosure_arcsec,
        plane_angle_A=angle_a,
        plane_angle_B=angle_b,
        plane_angle_C=angle_c,
        log10_side_a_m=np.log10(a),
        log10_side_c_m=np.log10(c),
        additaments_abc_1e_8_log10=1e8 * np.log10(1 + additament([a, b, c], radius) / [a, b, c]),
    )


@pytest.mark.parametrize("method", METHODS)
def test_triangles_laid_out_by_proj(method):
    shapes = [(80e3, 90e3, 50), (5e3, 9e3, 110), (190e3, 100e3, 70)]
    angles, a, _ = map(np.array, zip(*(drawn(*shape) for shape in shapes), strict=True))
    found = solve_triangle(angles + 2 / 3600, a, method=method)
    near(found.sides[:, 1:], np.array(shapes)[:, :2], 0.0015)
    near(found.misclosure_arcsec, 6, 0.005)
    near(found.angles, angles, 0.002 / 3600)


def test_excess_is_the_area_at_any_size():
    for shape in [(3e4, 4e4, 60), (5e6, 7e6, 140)]:
        near(spherical_excess(*shape), np.degrees(drawn(*shape)[2] / RADIUS**2) * 3600, 1e-6)


@pytest.mark.parametrize("shape", [(3_000_100, 3e6, 0.002), (2e6, 2.5e6, 0.01), (4e6, 1e6, 70)])
def test_thin_triangle(shape):
    angles, a, _ = drawn(*shape)
    found = thin_triangle(*shape)
    near(found.third_side, a, 1e-6)
    near(found.angle, angles[2], 1e-7)


def test_thin_triangle_agrees_with_the_first_order_rule():
    found = thin_triangle(3_000_100, 3e6, 0.002)
    near([found.offset, found.remainder], [RADIUS * np.radians(0.002) * np.sin(3e6 / RADIUS), 100], 0.002)


def test_a_large_triangle_is_warned_of():
    angles, a, _ = drawn(6e5, 7e5, 60)
    with pytest.warns(GeorefWarning, match="700 km is long"):
        solve_triangle(angles, a)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[60, 60, 60], [60, 60, 61]], 1000), "row 2: the angles sum to 181°"),
        (([0, 90, 90], 1000), "make no triangle"),
        (([60, 60], 1000), "shape"),
        (([60, 60, 60], 0), "side is 0"),
        (([60, 60, 60], 30_000, 6371), "give metres"),
        (([60, 60, 60], 1, RADIUS, "gauss"), "unknown method"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(GeorefError, match=message):
        solve_triangle(*arguments)
