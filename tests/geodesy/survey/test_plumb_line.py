import math

import numpy as np
import pytest
from pyproj import Geod

from georef import GeorefError
from georef.geodesy.survey.heights import normal_gravity
from georef.geodesy.survey.plumb_line import (
    Deflection,
    astronomical_levelling,
    gyro_bearing,
    interpolate_deflection,
    laplace_azimuth,
    laplace_azimuth_error,
    vening_meinesz,
)
from georef.geodesy.survey.problems import spatial_direct, spatial_inverse
from tests.geodesy.examples import check, given, near, turn

RADIUS, RHO = 6_371_000, 206_264.806
SPHERE = Geod(a=RADIUS, f=0)


def test_worked_origin_of_pulkovo():
    it = given("deflection-pulkovo-origin")
    deflection = Deflection(it.xi_arcsec, it.eta_sec_lat_arcsec * np.cos(np.radians(it.astro_lat)))
    lon, lat = deflection.geodetic_position((it.astro_lon, it.astro_lat))
    check("deflection-pulkovo-origin", lon=lon, lat=lat)


def test_components_across_180_degrees_and_with_height():
    found = Deflection.between((-180 + 3 / 3600, 60), (180 - 5 / 3600, 60 + 3 / 3600))
    near([found.xi_arcsec, found.eta_arcsec, found.total_arcsec], [-3, 4, 5], 1e-6)
    near([found.azimuth, found.along(found.azimuth)], [126.869898, 5], 1e-5)
    high = Deflection.between((10, 45), (10, 45), height=2000)
    near(high.xi_arcsec, -0.342, 1e-9)
    near(high.geodetic_position((10, 45), height=2000), (10, 45), 1e-12)


@pytest.mark.parametrize("latitude", [55, -35])
def test_laplace_and_zenith_by_tilting_the_instrument(latitude):
    """A far target is sighted from the normal, and from a vertical some arc seconds off it."""
    azimuth, zenith = np.array([20, 110, 200, 359.9999]), np.array([90, 60, 100, 45])
    geodetic, astronomical = (30, latitude), (30 + 9 / 3600, latitude - 6 / 3600)
    target = spatial_direct((*geodetic, 0), azimuth, zenith, 1e12).end
    seen = spatial_inverse((*astronomical, 0), target)
    deflection = Deflection.between(astronomical, geodetic)
    near(turn(laplace_azimuth(seen.azimuth, latitude, deflection, seen.zenith), azimuth), 0, 0.002)
    near(turn(deflection.geodetic_zenith(seen.zenith, azimuth), zenith), 0, 0.002)


def test_a_gyro_reading_becomes_a_grid_bearing():
    near(gyro_bearing([10, 359.5], 1, 45, Deflection(7, 36), convergence=-2), [12.99, 2.49], 1e-9)


def test_error_of_a_laplace_azimuth():
    near(laplace_azimuth_error(0.3, 0.8, [0, 30]), [0.3, 0.5], 1e-12)


def test_astronomical_levelling_recovers_a_geoid():
    def geoid(lon, lat):
        return 3 * np.sin(lon) + 2 * np.cos(1.5 * lat)

    along = np.linspace(0, 1, 60)
    lon, lat = 30 + 2 * along, 50 + np.sin(3 * along)
    slopes = [
        geoid(*Geod(ellps="WGS84").fwd(lon, lat, 0 * lon + azimuth, 0 * lon + 1)[:2]) - geoid(lon, lat)
        for azimuth in (0, 90)
    ]
    found = astronomical_levelling(np.column_stack([lon, lat]), Deflection(*-RHO * np.array(slopes)))
    near(found, geoid(lon, lat) - geoid(30, 50), 0.002)


def test_interpolation_is_linear_and_keeps_the_stations():
    stations = np.array([(179.9, 50), (-179.9, 50), (179.9, 50.2), (-179.9, 50.2)])
    residual = Deflection([2, 4, 2, 4], [0, 0, 3, 3]) - Deflection(1, 1)
    found = interpolate_deflection(stations, residual, [*stations, (180, 50.05), (180, 50)])
    near(found.xi_arcsec, [1, 3, 1, 3, 2, 2], 0.005)
    near(found.eta_arcsec, [-1, -1, 2, 2, -0.25, -1], 0.005)
    near(interpolate_deflection(stations, residual, (180, 50.1)).xi_arcsec, 2, 0.005)


@pytest.mark.parametrize("centre", [30, 180])
def test_vening_meinesz_finds_the_pull_of_a_buried_mass(centre):
    depth, pull = 10_000, 50 * 10_000**2
    lons, lats = centre + np.arange(-150, 151) / 45, 45 - np.arange(-150, 151) / 60
    lon, lat = np.meshgrid(lons, lats)
    away = SPHERE.inv(lon, lat, 0 * lon + centre, 0 * lon + 45)[2]
    anomalies = pull * depth / np.hypot(away, depth) ** 3
    places = np.array([(centre + 0.1, 45.04), (centre, 44.9), (centre - 0.213, 45.111)])
    found = vening_meinesz(places, anomalies + 30, (lons + 180) % 360 - 180, lats, 200_000)
    towards, _, away = np.array(SPHERE.inv(*places.T, [centre] * 3, [45] * 3))
    # The plumb bob swings towards the mass, and so the zenith away from it.
    lean = -RHO * pull * away / np.hypot(away, depth) ** 3 / normal_gravity(45)
    near(found.xi_arcsec, lean * np.cos(np.radians(towards)), 0.05)
    near(found.eta_arcsec, lean * np.sin(np.radians(towards)), 0.05)


def test_vening_meinesz_over_the_whole_earth():
    """Anomalies that are a harmonic of degree n raise the geoid by R Δg / γ(n - 1)."""
    lons, lats = np.arange(1, 360, 2.0), np.arange(-89, 90, 2.0)
    lon, lat = np.radians(np.meshgrid(lons, lats))
    anomalies = 100 * np.cos(lat) ** 2 * np.sin(lat) * np.cos(2 * lon)
    places = np.array([(20.3, 15), (-100, -62)])
    found = vening_meinesz(places, anomalies, lons, lats, math.inf)
    (lon, lat), size = np.radians(places).T, -RHO * 100 / (2 * normal_gravity(places[:, 1]))
    near(found.xi_arcsec, size * np.cos(lat) * (1 - 3 * np.sin(lat) ** 2) * np.cos(2 * lon), 0.02)
    near(found.eta_arcsec, size * -2 * np.cos(lat) * np.sin(lat) * np.sin(2 * lon), 0.02)


AXIS, LEVEL = np.linspace(0, 2, 21), np.zeros((21, 21))
HOLED = np.ma.masked_where(np.arange(441).reshape(21, 21) == 222, LEVEL)
TRIO, NONE = [(0, 0), (1, 0), (0, 1)], Deflection(0, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Deflection.between([(30, 50), (30, 50)], [(30, 50), (50, 30)]), "row 2: no plumb line"),
        (lambda: laplace_azimuth(0, 90, NONE), "pole"),
        (lambda: laplace_azimuth(0, 50, NONE, zenith=0), "zenith distance"),
        (lambda: astronomical_levelling([(0, 0)], NONE), "at least 2"),
        (lambda: astronomical_levelling(TRIO, Deflection([1, 2], 0)), "3 and 2 rows"),
        (lambda: interpolate_deflection(TRIO, NONE, [(0.2, 0.2), (1, 1)]), "row 2: the position is outside"),
        (lambda: interpolate_deflection([(0, 0), (0, 1), (0, 2)], NONE, (0, 1)), "one line"),
        (lambda: interpolate_deflection([*TRIO, (1, 0)], NONE, (0, 0)), "rows 2 and 4 coincide"),
        (lambda: vening_meinesz([(1, 1), (0.2, 1)], LEVEL, AXIS, AXIS, 5e4), "row 2: .* cover 50 km"),
        (lambda: vening_meinesz((1, 1), HOLED, AXIS, AXIS, 5e4), "without gaps"),
        (lambda: vening_meinesz((1, 1), LEVEL, AXIS, AXIS, 50), "less than a cell"),
        (lambda: vening_meinesz((1, 1), LEVEL - 9999, AXIS, AXIS, 5e4), "-9999 mGal"),
        (lambda: vening_meinesz((1, 1), LEVEL[1:], AXIS, AXIS, 5e4), "a row for each latitude"),
        (lambda: vening_meinesz((1, 1), LEVEL, AXIS, np.roll(AXIS, 1), 5e4), "sort them"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(GeorefError, match=message):
        call()
