"""Direct and inverse problems in the plane and on the ellipsoid.

Directions are degrees clockwise from north, from 0 up to 360. A back direction points from end to start.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.errors import warn
from georef.geodesy.earth.ellipsoids import EllipsoidLike, geod_of
from georef.geodesy.numeric.checks import (
    check_rows,
    directions,
    grid_places,
    in_circle,
    matched,
    not_negative,
    numbers,
    paired,
    places,
    plain,
    through_proj,
)

_NO_LENGTH = 1e-7
"""Metres within which rounding alone may part two names of one point."""


def direction_of(degrees: Floats, length: Floats) -> Floats:
    """From 0 up to 360; NaN for a line of no length."""
    return in_circle(np.where(length > _NO_LENGTH, degrees, np.nan))


@dataclass(frozen=True)
class PlaneLine:
    """Between two (easting, northing). `distance` is in their unit, and the bearings are degrees."""

    start: Floats
    end: Floats
    distance: Floats
    bearing: Floats
    back_bearing: Floats

    def divide(self, ratio: ArrayLike) -> Floats:
        """The point whose distances from the start and the end are in this ratio; outside if negative."""
        weight, _ = matched(numbers(ratio, "ratio"), self.distance)
        check_rows(weight == -1, "no point divides a line in the ratio -1; give another")
        return plain((self.start + weight[..., None] * self.end) / (1 + weight[..., None]))


def plane_direct(start: ArrayLike, bearing: ArrayLike, distance: ArrayLike) -> PlaneLine:
    """The line from (easting, northing) at a grid bearing in degrees."""
    x, y, angle, length = matched(
        *grid_places(start, "start"), directions(bearing, "bearing"), not_negative(distance, "distance")
    )
    end = paired(x + length * np.sin(np.radians(angle)), y + length * np.cos(np.radians(angle)))
    return PlaneLine(paired(x, y), end, plain(length), in_circle(angle), in_circle(angle + 180))


def plane_inverse(start: ArrayLike, end: ArrayLike) -> PlaneLine:
    """The line between two (easting, northing). Its bearings are NaN if they coincide."""
    x1, y1, x2, y2 = matched(*grid_places(start, "start"), *grid_places(end, "end"))
    length = np.hypot(x2 - x1, y2 - y1)
    bearing = direction_of(np.degrees(np.arctan2(x2 - x1, y2 - y1)), length)
    return PlaneLine(paired(x1, y1), paired(x2, y2), length, bearing, in_circle(bearing + 180))


@dataclass(frozen=True)
class Geodesic:
    """Between two (longitude, latitude). `distance` is metres on the ellipsoid, and the rest degrees."""

    start: Floats
    end: Floats
    distance: Floats
    azimuth: Floats
    back_azimuth: Floats


def geodesic_direct(
    start: ArrayLike, azimuth: ArrayLike, distance: ArrayLike, ellipsoid: EllipsoidLike = "wgs84"
) -> Geodesic:
    """The geodesic of so many metres from (longitude, latitude) at an azimuth, all in degrees."""
    lon, lat, angle, length = matched(
        *places(start, "start"), directions(azimuth), not_negative(distance, "distance")
    )
    geod = geod_of(ellipsoid)
    if (length > np.pi * geod.a).any():
        warn(
            f"a line of {length.max() / 1000:.0f} km goes more than half way round the globe; check its unit"
        )
    *end, back = through_proj(geod.fwd, lon, lat, angle, length)
    return Geodesic(paired(lon, lat), paired(*end), plain(length), in_circle(angle), in_circle(back))


def geodesic_inverse(start: ArrayLike, end: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Geodesic:
    """The shortest line between two (longitude, latitude) in degrees. It has no azimuth if they meet."""
    geod = geod_of(ellipsoid)
    lon1, lat1, lon2, lat2 = matched(*places(start, "start"), *places(end, "end"))
    forward, back, length = through_proj(geod.inv, lon1, lat1, lon2, lat2)
    if (length > 0.995 * np.pi * geod.b).any():
        warn(
            "a line's ends are nearly opposite on the globe: its length is right, but a small move of "
            "either end can turn its azimuths a long way"
        )
    return Geodesic(
        paired(lon1, lat1),
        paired(lon2, lat2),
        length,
        direction_of(forward, length),
        direction_of(back, length),
    )
