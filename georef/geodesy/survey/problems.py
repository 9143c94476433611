"""The direct and inverse geodetic problems, on the ellipsoid and in space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.errors import warn
from georef.geodesy.earth.ellipsoids import EllipsoidLike, geod_of
from georef.geodesy.earth.geocentric import geocentric_to_geodetic, geodetic_to_geocentric
from georef.geodesy.numeric.checks import (
    as_azimuths,
    as_grid_xy,
    as_lonlat,
    as_non_negative,
    as_numbers,
    as_result,
    broadcast,
    call_pyproj,
    check_rows,
    stack_last,
    wrap_360,
)
from georef.geodesy.survey.bearings import local_offset

_NO_LENGTH = 1e-7  # metres; rounding alone can separate two equal points by this much

_MIN_HEIGHT = -6e6


def direction_of(degrees: Floats, length: Floats) -> Floats:
    """Return the direction from 0 up to 360, or NaN for a line of no length."""
    return wrap_360(np.where(length > _NO_LENGTH, degrees, np.nan))


@dataclass(frozen=True)
class PlaneLine:
    """A line between two (easting, northing). `distance` is in their unit, and bearings are degrees."""

    start: Floats
    end: Floats
    distance: Floats
    bearing: Floats
    back_bearing: Floats

    def divide(self, ratio: ArrayLike) -> Floats:
        """Return the point whose distances from start and end have this ratio; outside if negative."""
        weight, _ = broadcast(as_numbers(ratio, "ratio"), self.distance)
        check_rows(weight == -1, "no point divides a line in the ratio -1; give another")
        return as_result((self.start + weight[..., None] * self.end) / (1 + weight[..., None]))


def plane_direct(start: ArrayLike, bearing: ArrayLike, distance: ArrayLike) -> PlaneLine:
    """Return the line of a given bearing and length from a point in a plane.

    Args:
        start: (easting, northing), or (n, 2) of them.
        bearing: degrees clockwise from grid north.
        distance: in the unit of `start`.

    Returns:
        A record with `start`, `end`, `distance`, and `bearing` and `back_bearing` in degrees.

    Raises:
        GeorefError: if a value is not finite, or the distance is negative.

    Examples:
        >>> georef.geodesy.plane_direct((100, 200), 90, 50).end.round(3).tolist()
        [150.0, 200.0]
    """
    x, y, angle, length = broadcast(
        *as_grid_xy(start, "start"), as_azimuths(bearing, "bearing"), as_non_negative(distance, "distance")
    )
    end = stack_last(x + length * np.sin(np.radians(angle)), y + length * np.cos(np.radians(angle)))
    return PlaneLine(stack_last(x, y), end, as_result(length), wrap_360(angle), wrap_360(angle + 180))


def plane_inverse(start: ArrayLike, end: ArrayLike) -> PlaneLine:
    """Return the distance and bearing between two points in a plane.

    Args:
        start: (easting, northing), or (n, 2) of them.
        end: given like `start`.

    Returns:
        A record with `start`, `end`, `distance` in their unit, and `bearing` and `back_bearing` in degrees.
            The bearings are NaN if the points coincide.

    Raises:
        GeorefError: if a position is not a pair of finite numbers.

    Examples:
        >>> line = georef.geodesy.plane_inverse((0, 0), (3, 4))
        >>> print(line.distance, line.bearing.round(2))
        5.0 36.87
    """
    x1, y1, x2, y2 = broadcast(*as_grid_xy(start, "start"), *as_grid_xy(end, "end"))
    length = np.hypot(x2 - x1, y2 - y1)
    bearing = direction_of(np.degrees(np.arctan2(x2 - x1, y2 - y1)), length)
    return PlaneLine(stack_last(x1, y1), stack_last(x2, y2), length, bearing, wrap_360(bearing + 180))


@dataclass(frozen=True)
class Geodesic:
    """A geodesic between two (longitude, latitude). `distance` is in metres, and the rest in degrees."""

    start: Floats
    end: Floats
    distance: Floats
    azimuth: Floats
    back_azimuth: Floats


def geodesic_direct(
    start: ArrayLike, azimuth: ArrayLike, distance: ArrayLike, ellipsoid: EllipsoidLike = "wgs84"
) -> Geodesic:
    """Return the geodesic of a given azimuth and length from a point.

    Args:
        start: (longitude, latitude) in degrees, or (n, 2) of them.
        azimuth: degrees clockwise from true north.
        distance: metres on the ellipsoid.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        A record with `start`, `end`, `distance` in metres, and `azimuth` and `back_azimuth` in degrees.

    Raises:
        GeorefError: if a position is impossible, the distance is negative, or the ellipsoid is unknown.

    Examples:
        >>> georef.geodesy.geodesic_direct((0, 0), 0, 10_001_965.729).end.round(6).tolist()[1]  # to the pole
        90.0
    """
    lon, lat, angle, length = broadcast(
        *as_lonlat(start, "start"), as_azimuths(azimuth), as_non_negative(distance, "distance")
    )
    geod = geod_of(ellipsoid)
    if (length > np.pi * geod.a).any():
        warn(
            f"a line of {length.max() / 1000:.0f} km goes more than half way round the globe; check its unit"
        )
    *end, back = call_pyproj(geod.fwd, lon, lat, angle, length)
    origin = stack_last(lon, lat)
    return Geodesic(origin, stack_last(*end), as_result(length), wrap_360(angle), wrap_360(back))


def geodesic_inverse(start: ArrayLike, end: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Geodesic:
    """Return the geodesic, the shortest line on the ellipsoid, between two points.

    Args:
        start: (longitude, latitude) in degrees, or (n, 2) of them.
        end: given like `start`.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        A record with `start`, `end`, `distance` in metres, and `azimuth` and `back_azimuth` in degrees. The
            azimuths are NaN if the points coincide.

    Raises:
        GeorefError: if a position is impossible, or the ellipsoid is unknown.

    Examples:
        >>> line = georef.geodesy.geodesic_inverse((0, 0), (1, 0))  # a degree of the equator
        >>> print(line.distance.round(1), line.azimuth)
        111319.5 90.0
    """
    geod = geod_of(ellipsoid)
    lon1, lat1, lon2, lat2 = broadcast(*as_lonlat(start, "start"), *as_lonlat(end, "end"))
    forward, back, length = call_pyproj(geod.inv, lon1, lat1, lon2, lat2)
    if (length > 0.995 * np.pi * geod.b).any():
        warn(
            "a line's ends are nearly opposite on the globe: its length is right, but a small move of "
            "either end can turn its azimuths a long way"
        )
    azimuth, back_azimuth = direction_of(forward, length), direction_of(back, length)
    return Geodesic(stack_last(lon1, lat1), stack_last(lon2, lat2), length, azimuth, back_azimuth)


@dataclass(frozen=True)
class SpatialLine:
    """A straight line between two (longitude, latitude, ellipsoidal height), without refraction.

    `distance` is the slant range in metres. Zenith distances are degrees from the ellipsoid's normal.
    """

    start: Floats
    end: Floats
    distance: Floats
    azimuth: Floats
    back_azimuth: Floats
    zenith: Floats
    back_zenith: Floats


def spatial_direct(
    start: ArrayLike,
    azimuth: ArrayLike,
    zenith: ArrayLike,
    distance: ArrayLike,
    ellipsoid: EllipsoidLike = "wgs84",
) -> SpatialLine:
    """Return the straight line of a given direction and length from a point in space.

    Args:
        start: longitude and latitude in degrees, and metres above the ellipsoid; or (n, 3) of them.
        azimuth: degrees clockwise from true north.
        zenith: the zenith distance in degrees: 0 is straight up, and 90 is level.
        distance: the slant range in metres.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        A record like that of `spatial_inverse`, whose `end` is the new point.

    Raises:
        GeorefError: if a value is out of range, or the line ends near the Earth's centre.

    Examples:
        >>> georef.geodesy.spatial_direct((30, 50, 100), 0, 0, 500).end.round(3).tolist()  # straight up
        [30.0, 50.0, 600.0]
    """
    offset = local_offset(azimuth, zenith, distance)
    *position, _ = broadcast(*as_lonlat(start, "start", ("height",)), offset[..., 0])
    origin = stack_last(*position)
    vector = np.einsum("...ij,...i->...j", _local_axes(origin), offset)
    target = _geocentric(origin, ellipsoid) + vector
    end = geocentric_to_geodetic(target.reshape(-1, 3), ellipsoid).reshape(target.shape)
    check_rows(np.isnan(end[..., 2]), "the line ends near the Earth's centre; check the zenith distance")
    return _spatial_line(origin, end, vector)


def spatial_inverse(start: ArrayLike, end: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> SpatialLine:
    """Return the straight line between two points in space, without refraction.

    Args:
        start: longitude and latitude in degrees, and metres above the ellipsoid; or (n, 3) of them.
        end: given like `start`.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        A record with `start`, `end`, the slant `distance` in metres, and `azimuth`, `back_azimuth`, `zenith`
            and `back_zenith` in degrees. The azimuths are NaN if the line is vertical.

    Raises:
        GeorefError: if a position is impossible, or the ellipsoid is unknown.

    Examples:
        >>> print(georef.geodesy.spatial_inverse((30, 50, 100), (30, 50, 600)).distance.round(3))
        500.0
    """
    coordinates = broadcast(*as_lonlat(start, "start", ("height",)), *as_lonlat(end, "end", ("height",)))
    first, last = stack_last(*coordinates[:3]), stack_last(*coordinates[3:])
    return _spatial_line(first, last, _geocentric(last, ellipsoid) - _geocentric(first, ellipsoid))


def _local_axes(position: Floats) -> Floats:
    """Return the geocentric unit vectors east, north and up, as rows."""
    lon, lat = np.radians(position[..., 0]), np.radians(position[..., 1])
    east = stack_last(-np.sin(lon), np.cos(lon), np.zeros(()))
    up = stack_last(np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat))
    return np.stack([east, np.cross(up, east), up], axis=-2)


def _azimuth_and_zenith(position: Floats, vector: Floats) -> tuple[Floats, Floats]:
    """Return the azimuth and zenith distance of a geocentric vector, in degrees."""
    east, north, up = np.einsum("...ij,...j->i...", _local_axes(position), vector)
    level = np.hypot(east, north)
    return (
        direction_of(np.degrees(np.arctan2(east, north)), level),
        direction_of(np.degrees(np.arctan2(level, up)), np.hypot(level, up)),
    )


def _spatial_line(start: Floats, end: Floats, vector: Floats) -> SpatialLine:
    azimuth, zenith = _azimuth_and_zenith(start, vector)
    back_azimuth, back_zenith = _azimuth_and_zenith(end, -vector)
    distance = np.linalg.norm(vector, axis=-1)
    return SpatialLine(start, end, distance, azimuth, back_azimuth, zenith, back_zenith)


def _geocentric(position: Floats, ellipsoid: EllipsoidLike) -> Floats:
    cause = "the height {} m is near or past the Earth's centre; check it"
    check_rows(position[..., 2] < _MIN_HEIGHT, cause, position[..., 2])
    return geodetic_to_geocentric(position.reshape(-1, 3), ellipsoid).reshape(position.shape)
