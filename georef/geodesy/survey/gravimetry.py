"""The deflection of the vertical from gravity anomalies, by the integral of Vening Meinesz."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.numeric.checks import (
    ARCSEC,
    MEAN_RADIUS,
    between,
    check_rows,
    floats,
    latitudes,
    places,
    plain,
)
from georef.geodesy.survey.heights import normal_gravity
from georef.geodesy.survey.plumb_line import Deflection

_SPHERE = Geod(a=MEAN_RADIUS, f=0)
_GREATEST_ANOMALY = 2000.0
"""Milligals. What is greater is a no-data value, or gravity itself."""

Field = Callable[[Floats, Floats], Floats]


def vening_meinesz(
    position: ArrayLike, anomalies: ArrayLike, longitude: ArrayLike, latitude: ArrayLike, radius: float
) -> Deflection:
    """The deflection at (longitude, latitude) that the anomalies within `radius` metres of it cause.

    `anomalies` are free-air, in milligals, with a row for each `latitude` and a column for each `longitude`.
    They must cover the circle. A radius of `math.inf` takes in the whole Earth.
    """
    lon, lat = places(position)
    field, cell_width, cell_height = _field(anomalies, longitude, latitude)
    reach = min(radius / MEAN_RADIUS, math.pi)
    if not reach >= math.radians(cell_height):
        raise GeorefError(f"a radius of {radius:g} m is less than a cell of the grid; give it in metres")
    sums = np.zeros((2, *lon.shape))
    for index in np.ndindex(lon.shape):
        x, y = float(lon[index]), float(lat[index])
        cell = min(cell_height, cell_width * max(math.cos(math.radians(y)), 0.25))
        sums[(slice(None), *index)] = _integral(field, x, y, reach, math.radians(cell))
    check_rows(
        np.isnan(sums[0]),
        f"the anomalies do not cover {reach * MEAN_RADIUS / 1000:g} km around ({{}}, {{}}); "
        "give a smaller radius, or a wider grid without gaps",
        lon,
        lat,
    )
    return Deflection(*np.degrees(sums / (4 * np.pi * normal_gravity(lat))) * ARCSEC)


def _field(anomalies: ArrayLike, longitude: ArrayLike, latitude: ArrayLike) -> tuple[Field, float, float]:
    """Bilinear anomalies, NaN off the grid; and a cell's width and height in degrees."""
    from scipy.interpolate import RegularGridInterpolator

    values = floats(anomalies, "anomalies")
    lons, lats = between(longitude, "longitude", -360, 360), latitudes(latitude)
    if lons.ndim != 1 or lats.ndim != 1 or values.shape != (lats.size, lons.size) or min(values.shape) < 2:
        raise GeorefError(
            f"the anomalies have shape {values.shape}, for {lats.size} latitudes and {lons.size} longitudes; "
            "give a row for each latitude and a column for each longitude, at least two of each"
        )
    cause = "an anomaly of {} mGal is impossible; subtract normal gravity, and mark gaps with NaN"
    check_rows(np.abs(values) > _GREATEST_ANOMALY, cause, values)
    lons = np.unwrap(lons, period=360)
    for name, axis in (("longitudes", lons), ("latitudes", lats)):
        if not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all()):
            raise GeorefError(f"the grid's {name} neither rise nor fall throughout; sort them")
    values, lons, lats = values[np.ix_(np.argsort(lats), np.argsort(lons))], np.sort(lons), np.sort(lats)
    width, height = float(np.median(np.diff(lons))), float(np.median(np.diff(lats)))
    if (seam := lons[0] + 360 - lons[-1]) < 1.01 * width:
        # The grid goes round the Earth: close it at the seam, and over a pole that it comes near.
        if 0 < lats[0] + 90 < height:
            values, lats = np.vstack([np.full(len(lons), values[0].mean()), values]), np.append(-90, lats)
        if 0 < 90 - lats[-1] < height:
            values, lats = np.vstack([values, np.full(len(lons), values[-1].mean())]), np.append(lats, 90)
        if seam > 0:
            values, lons = np.hstack([values, values[:, :1]]), np.append(lons, lons[0] + 360)
    surface = RegularGridInterpolator((lats, lons), values, bounds_error=False)
    return lambda lon, lat: plain(surface((lat, (lon - lons[0]) % 360 + lons[0]))), width, height


def _integral(field: Field, lon: float, lat: float, reach: float, cell: float) -> Floats:
    """The north and east parts, summed ring by ring, in which form the integrand has no singularity."""
    # Rings are half a cell wide, and finer near the point, where the anomalies weigh most.
    near = min(4 * cell, reach)
    far = np.linspace(near, reach, math.ceil(2 * (reach - near) / cell) + 1)
    edges = np.append(np.linspace(0, near, 32, endpoint=False), far)
    total = np.zeros(2)
    for arc, width in zip((edges[:-1] + edges[1:]) / 2, np.diff(edges), strict=True):
        count = 4 * max(16, math.ceil(math.pi * math.sin(arc) / cell))
        azimuth = (np.arange(count) + 0.5) * 2 * np.pi / count
        ones = np.ones(count)
        ring = field(*_SPHERE.fwd(lon * ones, lat * ones, np.degrees(azimuth), arc * MEAN_RADIUS * ones)[:2])
        weight = _kernel(arc) * width * 2 * np.pi / count
        total += weight * np.array([ring @ np.cos(azimuth), ring @ np.sin(azimuth)])
        if np.isnan(total[0]):
            break
    return total


def _kernel(arc: float) -> float:
    """The derivative of Stokes's function, times the sine of the arc."""
    half_sine, half_cosine, sine = math.sin(arc / 2), math.cos(arc / 2), math.sin(arc)
    return sine * (
        -half_cosine / (2 * half_sine**2)
        + 8 * sine
        - 6 * half_cosine
        - 3 * (1 - half_sine) / sine
        + 3 * sine * math.log(half_sine + half_sine**2)
    )
