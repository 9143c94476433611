"""Geocentric X, Y, Z to longitude, latitude and height by three named methods, on any ellipsoid."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.crs.base import transform_rows
from georef.geodesy.earth.ellipsoids import EllipsoidLike, geod_of

_TOLERANCE = 1e-14  # radians
_MAX_ITERATIONS = 50
_CORE_RADIUS = 0.1  # of the semi-major axis; towards the centre several normals pass through one point


def as_triples(values: ArrayLike, what: str) -> Floats:
    """Return `values` as a float64 array of shape (n, 3). One triple becomes (1, 3)."""
    try:
        triples = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise GeorefError(f"{what} must be triples of numbers: {error}") from error
    if triples.shape in ((3,), (0,)):
        return triples.reshape(-1, 3)
    if triples.ndim != 2 or triples.shape[1] != 3:
        raise GeorefError(f"{what} must have shape (n, 3), not {triples.shape}")
    return triples


def geodetic_to_geocentric(positions: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Floats:
    """Convert longitude, latitude and height to geocentric X, Y, Z.

    Args:
        positions: (n, 3) longitude and latitude in degrees, and metres above the ellipsoid.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        An (n, 3) array of X, Y, Z in metres.

    Raises:
        GeorefError: if the shape is wrong, a latitude is beyond ±90°, or the ellipsoid is unknown.

    Examples:
        >>> georef.geodesy.geodetic_to_geocentric([(0, 0, 0)]).tolist()  # the semi-major axis
        [[6378137.0, 0.0, 0.0]]
    """
    geod = geod_of(ellipsoid)
    a, e2 = geod.a, geod.es
    longitude, latitude, height = as_triples(positions, "geodetic positions").T
    if (impossible := np.abs(latitude) > 90).any():
        row = int(np.argmax(impossible))
        raise GeorefError(f"position {row + 1}: {latitude[row]:g} is no latitude; give the longitude first")
    longitude, sin, cos = np.radians(longitude), np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    normal = a / np.sqrt(1 - e2 * sin**2)
    q = (normal + height) * cos
    return np.column_stack([q * np.cos(longitude), q * np.sin(longitude), (normal * (1 - e2) + height) * sin])


def geocentric_to_geodetic(
    positions: ArrayLike, ellipsoid: EllipsoidLike = "wgs84", method: str = "iteration"
) -> Floats:
    """Convert geocentric X, Y, Z to longitude, latitude and height.

    Args:
        positions: (n, 3) X, Y, Z in metres.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.
        method: "iteration", or one pass of Bowring's formula: "bowring" directly, "bowring-reduced" by the
            reduced latitude.

    Returns:
        An (n, 3) array of longitude and latitude in degrees, and metres above the ellipsoid. Within a tenth
            of the radius from the Earth's centre it is NaN.

    Raises:
        GeorefError: if the shape is wrong, or the method or ellipsoid is unknown.

    Examples:
        >>> georef.geodesy.geocentric_to_geodetic([(0, 6_378_237, 0)]).round(3).tolist()
        [[90.0, 0.0, 100.0]]
    """
    if method not in METHODS:
        raise GeorefError(f"unknown method '{method}'; choose among {', '.join(METHODS)}")
    geod = geod_of(ellipsoid)
    a, e2 = geod.a, geod.es
    x, y, z = as_triples(positions, "geocentric positions").T
    q = np.hypot(x, y)
    distance = np.hypot(q, z)
    known = np.isfinite(distance) & (distance > _CORE_RADIUS * a)
    q, z = np.where(known, q, np.nan), np.where(known, z, np.nan)
    latitude = METHODS[method](q, z, a, e2)
    longitude = np.where(known, np.arctan2(y, x), np.nan)
    return np.column_stack([np.degrees(longitude), np.degrees(latitude), _height(q, z, latitude, a, e2)])


def to_geocentric(lonlat: Floats, height: Floats) -> Floats:
    """Return (n, 3) X, Y, Z in metres for longitudes, latitudes and ellipsoidal heights on WGS 84."""
    return transform_rows(_cartesian(), np.column_stack([lonlat, height]), "FORWARD")


def from_geocentric(positions: Floats) -> tuple[Floats, Floats]:
    """Return (n, 2) longitude and latitude and (n,) ellipsoidal height on WGS 84, for X, Y, Z."""
    geodetic = transform_rows(_cartesian(), positions, "INVERSE")
    return geodetic[:, :2], geodetic[:, 2]


@cache
def _cartesian() -> Transformer:
    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def _height(q: Floats, z: Floats, latitude: Floats, a: float, e2: float) -> Floats:
    """Return the ellipsoidal height by a formula that, unlike Q / cos B - N, holds at the poles."""
    sin = np.sin(latitude)
    height: Floats = q * np.cos(latitude) + z * sin - a * np.sqrt(1 - e2 * sin**2)
    return height


def _iteration(q: Floats, z: Floats, a: float, e2: float) -> Floats:
    latitude: Floats = np.arctan2(z, q * (1 - e2))
    for _ in range(_MAX_ITERATIONS):
        normal = a / np.sqrt(1 - e2 * np.sin(latitude) ** 2)
        last = latitude
        latitude = np.arctan2(z, q * (1 - e2 * normal / (normal + _height(q, z, last, a, e2))))
        if not (np.abs(latitude - last) > _TOLERANCE).any():
            break
    return latitude


def _bowring(q: Floats, z: Floats, a: float, e2: float) -> Floats:
    b, cube = a * np.sqrt(1 - e2), (z**2 + q**2 * (1 - e2)) ** 1.5
    latitude: Floats = np.arctan2(
        z * (cube + b * e2 / (1 - e2) * z**2), q * (cube - b * e2 * (1 - e2) * q**2)
    )
    return latitude


def _bowring_reduced(q: Floats, z: Floats, a: float, e2: float) -> Floats:
    b, reduced = a * np.sqrt(1 - e2), np.arctan2(z, q * np.sqrt(1 - e2))
    latitude: Floats = np.arctan2(
        z + e2 / (1 - e2) * b * np.sin(reduced) ** 3, q - e2 * a * np.cos(reduced) ** 3
    )
    return latitude


METHODS = {"iteration": _iteration, "bowring": _bowring, "bowring-reduced": _bowring_reduced}
