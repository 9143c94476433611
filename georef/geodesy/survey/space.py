"""Direct and inverse problems in space. Azimuths are degrees clockwise from north, from 0 up to 360."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.geodesy.earth.ellipsoids import EllipsoidLike
from georef.geodesy.earth.geocentric import geocentric_to_geodetic, geodetic_to_geocentric
from georef.geodesy.numeric.checks import as_lonlat, broadcast, check_rows, stack_last
from georef.geodesy.survey.bearings import local_offset
from georef.geodesy.survey.problems import direction_of

_MIN_HEIGHT = -6e6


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
    """Return the straight line of `distance` metres from (lon, lat, height). Angles are degrees."""
    offset = local_offset(azimuth, zenith, distance)
    *position, _ = broadcast(*as_lonlat(start, "start", ("height",)), offset[..., 0])
    origin = stack_last(*position)
    vector = np.einsum("...ij,...i->...j", _local_axes(origin), offset)
    target = _geocentric(origin, ellipsoid) + vector
    end = geocentric_to_geodetic(target.reshape(-1, 3), ellipsoid).reshape(target.shape)
    check_rows(np.isnan(end[..., 2]), "the line ends near the Earth's centre; check the zenith distance")
    return _spatial_line(origin, end, vector)


def spatial_inverse(start: ArrayLike, end: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> SpatialLine:
    """Return the straight line between two (lon, lat, height). Its azimuths are NaN if it is vertical."""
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
