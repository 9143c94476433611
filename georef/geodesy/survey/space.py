"""Direct and inverse problems in space. Azimuths are degrees clockwise from north, from 0 up to 360."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.geodesy.earth.ellipsoids import EllipsoidLike
from georef.geodesy.earth.geocentric import geocentric_to_geodetic, geodetic_to_geocentric
from georef.geodesy.numeric.checks import check_rows, matched, paired, places
from georef.geodesy.survey.bearings import local_offset
from georef.geodesy.survey.problems import direction_of

_LOWEST = -6e6


@dataclass(frozen=True)
class SpatialLine:
    """Straight between two (longitude, latitude, metres above the ellipsoid), with no refraction.

    `distance` is the slant range in metres. Zenith distances are degrees from the ellipsoid's normal.
    """

    start: Floats
    end: Floats
    distance: Floats
    azimuth: Floats
    back_azimuth: Floats
    zenith: Floats
    back_zenith: Floats


def _local_axes(position: Floats) -> Floats:
    """Rows of the geocentric unit vectors east, north and up."""
    lon, lat = np.radians(position[..., 0]), np.radians(position[..., 1])
    east = paired(-np.sin(lon), np.cos(lon), np.zeros(()))
    up = paired(np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat))
    return np.stack([east, np.cross(up, east), up], axis=-2)


def _sight(position: Floats, vector: Floats) -> tuple[Floats, Floats]:
    """The azimuth and zenith distance of a geocentric vector."""
    east, north, up = np.einsum("...ij,...j->i...", _local_axes(position), vector)
    level = np.hypot(east, north)
    return (
        direction_of(np.degrees(np.arctan2(east, north)), level),
        direction_of(np.degrees(np.arctan2(level, up)), np.hypot(level, up)),
    )


def _spatial_line(start: Floats, end: Floats, vector: Floats) -> SpatialLine:
    (azimuth, zenith), (back_azimuth, back_zenith) = _sight(start, vector), _sight(end, -vector)
    return SpatialLine(
        start, end, np.linalg.norm(vector, axis=-1), azimuth, back_azimuth, zenith, back_zenith
    )


def _geocentric(position: Floats, ellipsoid: EllipsoidLike) -> Floats:
    cause = "the height {} m is near or past the Earth's centre; check it"
    check_rows(position[..., 2] < _LOWEST, cause, position[..., 2])
    return geodetic_to_geocentric(position.reshape(-1, 3), ellipsoid).reshape(position.shape)


def spatial_direct(
    start: ArrayLike,
    azimuth: ArrayLike,
    zenith: ArrayLike,
    distance: ArrayLike,
    ellipsoid: EllipsoidLike = "wgs84",
) -> SpatialLine:
    """The straight line of so many metres from (longitude, latitude, height). Angles are degrees."""
    offset = local_offset(azimuth, zenith, distance)
    *position, _ = matched(*places(start, "start", ("height",)), offset[..., 0])
    origin = paired(*position)
    vector = np.einsum("...ij,...i->...j", _local_axes(origin), offset)
    target = _geocentric(origin, ellipsoid) + vector
    end = geocentric_to_geodetic(target.reshape(-1, 3), ellipsoid).reshape(target.shape)
    check_rows(np.isnan(end[..., 2]), "the line ends near the Earth's centre; check the zenith distance")
    return _spatial_line(origin, end, vector)


def spatial_inverse(start: ArrayLike, end: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> SpatialLine:
    """The straight line between two (longitude, latitude, height). A vertical one has NaN for azimuths."""
    coordinates = matched(*places(start, "start", ("height",)), *places(end, "end", ("height",)))
    first, last = paired(*coordinates[:3]), paired(*coordinates[3:])
    return _spatial_line(first, last, _geocentric(last, ellipsoid) - _geocentric(first, ellipsoid))
