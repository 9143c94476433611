import numpy as np
import pytest
from pyproj import CRS, Geod, Proj
from scipy.integrate import quad

from georef import GeorefError
from georef.geodesy.earth.curvature import (
    equivalent_spheres,
    highest_latitude,
    meridian_arc,
    normal_sections,
    parallel_arc,
    radii,
)
from georef.geodesy.survey.problems import spatial_inverse
from tests.geodesy.examples import KRASOVSKY, check, given, near, turn

GEOD = Geod(ellps="krass")


def test_worked_spheres():
    spheres = equivalent_spheres(KRASOVSKY)
    check(
        "ellipsoid-equivalent-spheres",
        closer=10,
        b_m=radii(0, KRASOVSKY).mean,  # on the equator, √(MN) is the polar semi-axis
        surface_area_km2=4 * np.pi * spheres.equal_area**2 / 1e6,
        log10_equal_area_radius_m=np.log10(spheres.equal_area),
        equal_volume_radius_m=spheres.equal_volume,
        mean_radius_m=spheres.mean,
    )


def test_spheres_are_those_of_proj():
    spheres = equivalent_spheres("intl")
    for flag, radius in (("R_A", spheres.equal_area), ("R_V", spheres.equal_volume)):
        near(Proj(f"+proj=eqc +ellps=intl +{flag}")(np.degrees(1), 0)[0], radius, 0.001)
    assert equivalent_spheres(CRS("+proj=longlat +R=1000")).equal_area == 1000


@pytest.mark.parametrize(
    ("names", "a", "b"),
    [
        (
            ["Krasovsky", "Krassowsky 1940", "Красовского", "sk42", "EPSG:28407", 4284, GEOD],
            6378245,
            6356863.019,
        ),
        (["WGS 84", "wgs-84"], 6378137, 6356752.314),
        (["Clarke 1866", "clrk66"], 6378206.4, 6356583.8),
        (["International 1924", "Hayford"], 6378388, 6356911.946),
    ],
)
def test_ellipsoids_as_people_name_them(names, a, b):
    for name in names:
        near([radii(0, name).parallel, radii(0, name).mean], [a, b], 0.001)


def test_worked_series_of_the_radii():
    latitude = np.linspace(0, 90, 2001)
    found = radii(latitude, KRASOVSKY)
    meridian, prime_vertical = (
        np.polynomial.polynomial.polyfit(np.sin(np.radians(latitude)) ** 2, each - each[0], 5)[:5]
        + [each[0], 0, 0, 0, 0]
        for each in (found.meridian, found.prime_vertical)
    )
    check("curvature-radii-series", closer=50, M_coefficients_m=meridian, N_coefficients_m=prime_vertical)


def test_worked_arcs():
    it = given("meridian-and-parallel-arcs")
    check(
        "meridian-and-parallel-arcs",
        meridian_arc_from_equator_m=meridian_arc(0, it.lat, KRASOVSKY),
        mean_meridian_arc_per_arcsec_m=meridian_arc(it.lat, it.next_table_lat, KRASOVSKY) / 600,
        parallel_arc_per_arcsec_m=parallel_arc(it.lat, 1 / 3600, KRASOVSKY),
    )


def test_a_meridian_arc_is_the_integral_of_its_radius_and_has_a_sign():
    integral = np.radians(quad(lambda latitude: radii(latitude).meridian, -35, 90)[0])
    near(meridian_arc([-35, 90, 7], [90, -35, 7]), [integral, -integral, 0], 1e-6)


def test_eulers_radius_is_how_fast_the_surface_falls_away():
    azimuth, length = np.array([0, 30, 90, 250]), 20_000
    lon, lat, _ = GEOD.fwd([0] * 4, [0] * 4, azimuth, [length] * 4)
    chord = spatial_inverse((0, 0, 0), np.column_stack([lon, lat, [0] * 4]), KRASOVSKY)
    near(radii(0, KRASOVSKY).along(azimuth), chord.distance / (2 * np.sin(np.radians(chord.zenith - 90))), 1)


def test_worked_normal_sections():
    it = given("normal-section-divergence")
    found = normal_sections(it.mean_lat, it.azimuth, it.length_m, KRASOVSKY)
    check(
        "normal-section-divergence",
        between_reciprocal_sections_arcsec=found.divergence_arcsec,
        section_to_geodesic_arcsec=found.to_geodesic_arcsec,
    )


@pytest.mark.parametrize("azimuth", [40, 130, 220, 310])
def test_the_forward_section_lies_on_the_stated_side_of_the_geodesic(azimuth):
    lon, lat, _ = GEOD.fwd(0, 30, azimuth, 100_000)
    section = spatial_inverse((0, 30, 0), (lon, lat, 0), KRASOVSKY).azimuth
    found = normal_sections((30 + lat) / 2, azimuth, 100_000, KRASOVSKY)
    assert found.to_geodesic_arcsec == pytest.approx(turn(section, azimuth), rel=0.02)


@pytest.mark.parametrize(("latitude", "azimuth"), [(43, 60), (-20, 200), (0, 90), (55, 270)])
def test_highest_latitude_by_walking_the_geodesic(latitude, azimuth):
    steps, ones = np.linspace(0, 2.1e7, 20_000), np.ones(20_000)
    walked = GEOD.fwd(0 * ones, latitude * ones, azimuth * ones, steps)[1]
    near(highest_latitude(latitude, azimuth, KRASOVSKY), np.abs(walked).max(), 1e-5)


def test_a_meridian_reaches_the_pole():
    near(highest_latitude([10, 90], [0, 77]), 90, 1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: radii([10, 20, 91]), "row 3: the latitude 91° is impossible"),
        (lambda: radii(-90.0001), "^the latitude -90.0001° is impossible"),
        (lambda: radii([1, np.nan]), "row 2: the latitude is nan"),
        (lambda: radii(np.ma.array([1, 2], mask=[0, 1])), "row 2: the latitude is nan"),
        (lambda: radii("north"), "latitude must be given as numbers"),
        (lambda: radii(0, "Amersfoort"), "names no ellipsoid"),
        (lambda: meridian_arc([1, 2], [1, 2, 3]), "2 and 3 rows"),
        (lambda: normal_sections(0, 0, [1, -1]), "row 2: the distance is -1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(GeorefError, match=message):
        call()
