"""Radii of curvature and arc lengths on an ellipsoid."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.geodesy.earth.ellipsoids import EllipsoidLike, geod_of
from georef.geodesy.numeric.checks import (
    ARCSEC,
    as_azimuths,
    as_bounded,
    as_latitudes,
    as_non_negative,
    as_result,
    broadcast,
    call_pyproj,
)


@dataclass(frozen=True)
class Radii:
    """Radii of curvature in metres: M, N, their geometric mean, and the radius of the parallel."""

    meridian: Floats
    prime_vertical: Floats
    mean: Floats
    parallel: Floats

    def along(self, azimuth: ArrayLike) -> Floats:
        """Return the radius of the normal section at an azimuth in degrees, by Euler's formula."""
        angle, meridian = broadcast(np.radians(as_azimuths(azimuth)), self.meridian)
        return as_result(1 / (np.cos(angle) ** 2 / meridian + np.sin(angle) ** 2 / self.prime_vertical))


def radii(latitude: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Radii:
    """Return the ellipsoid's radii of curvature at a latitude.

    Args:
        latitude: in degrees.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        A record in metres, with `meridian` (M), `prime_vertical` (N), their geometric `mean`, and the radius
            of the `parallel`. Its `along(azimuth)` gives the radius of any normal section.

    Raises:
        GeorefError: if the latitude is beyond ±90°, or the ellipsoid is unknown.

    Examples:
        >>> print(georef.geodesy.radii(0).prime_vertical)  # the semi-major axis
        6378137.0
    """
    geod, angle = geod_of(ellipsoid), np.radians(as_latitudes(latitude))
    w_squared = 1 - geod.es * np.sin(angle) ** 2
    across = geod.a / np.sqrt(w_squared)
    along = across * (1 - geod.es) / w_squared
    return Radii(along, across, np.sqrt(along * across), across * np.cos(angle))


@dataclass(frozen=True)
class EquivalentSpheres:
    """The radii of three spheres, in metres. `mean` is the mean of the ellipsoid's three semi-axes."""

    equal_area: float
    equal_volume: float
    mean: float


def equivalent_spheres(ellipsoid: EllipsoidLike = "wgs84") -> EquivalentSpheres:
    """Return the radii of the spheres that approximate an ellipsoid.

    Args:
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        A record of radii in metres, `equal_area`, `equal_volume` and `mean` (of the three semi-axes).

    Raises:
        GeorefError: if the ellipsoid is unknown.

    Examples:
        >>> round(georef.geodesy.equivalent_spheres("wgs84").mean, 1)
        6371008.8
    """
    geod = geod_of(ellipsoid)
    a, b, e = geod.a, geod.b, math.sqrt(geod.es)
    equal_area = math.sqrt((a**2 + b**2 * (math.atanh(e) / e if e else 1)) / 2)
    return EquivalentSpheres(equal_area, (a * a * b) ** (1 / 3), (2 * a + b) / 3)


def meridian_arc(start: ArrayLike, end: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Floats:
    """Return the length of a meridian between two latitudes.

    Args:
        start: a latitude in degrees.
        end: given like `start`.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        Metres, negative southwards.

    Raises:
        GeorefError: if a latitude is beyond ±90°, or the ellipsoid is unknown.

    Examples:
        >>> print(georef.geodesy.meridian_arc(0, 90).round())  # the quarter meridian
        10001966.0
    """
    first, last, meridian = as_latitudes(start), as_latitudes(end), np.zeros(())
    _, _, length = call_pyproj(geod_of(ellipsoid).inv, meridian, first, meridian, last)
    return as_result(length * np.sign(last - first))


def parallel_arc(latitude: ArrayLike, span: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Floats:
    """Return the length of an arc of a parallel. The geodesic between its ends is shorter.

    Args:
        latitude: in degrees.
        span: degrees of longitude, from -360 to 360.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        Metres, with the sign of `span`.

    Raises:
        GeorefError: if an angle is out of range, or the ellipsoid is unknown.

    Examples:
        >>> print(georef.geodesy.parallel_arc(0, 360).round())  # the equator
        40075017.0
    """
    radius, degrees = broadcast(
        radii(latitude, ellipsoid).parallel, as_bounded(span, "span of longitude", -360, 360)
    )
    return as_result(radius * np.radians(degrees))


@dataclass(frozen=True)
class NormalSections:
    """The forward normal section's azimuth, minus the reverse section's and minus the geodesic's."""

    divergence_arcsec: Floats
    to_geodesic_arcsec: Floats


def normal_sections(
    latitude: ArrayLike, azimuth: ArrayLike, distance: ArrayLike, ellipsoid: EllipsoidLike = "wgs84"
) -> NormalSections:
    """Return how far a line's two normal sections diverge, to first order.

    Args:
        latitude: the line's mean latitude, in degrees.
        azimuth: degrees clockwise from true north.
        distance: metres on the ellipsoid.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        A record in arc seconds. `divergence_arcsec` is the forward section's azimuth minus the reverse
            section's, and `to_geodesic_arcsec` is the same minus the geodesic's.

    Raises:
        GeorefError: if an angle is out of range, the distance is negative, or the ellipsoid is unknown.

    Examples:
        >>> print(georef.geodesy.normal_sections(50, 0, 100_000).divergence_arcsec)  # none along a meridian
        0.0
    """
    middle, direction, length = broadcast(
        as_latitudes(latitude), as_azimuths(azimuth), as_non_negative(distance, "distance")
    )
    arc = length * np.cos(np.radians(middle)) / radii(middle, ellipsoid).prime_vertical
    divergence = np.degrees(geod_of(ellipsoid).es * arc**2 * np.sin(2 * np.radians(direction)) / 4) * ARCSEC
    return NormalSections(divergence, divergence / 3)


def highest_latitude(latitude: ArrayLike, azimuth: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Floats:
    """Return the highest latitude that an extended geodesic reaches (Clairaut's relation).

    Args:
        latitude: of a point on the geodesic, in degrees.
        azimuth: degrees clockwise from true north.
        ellipsoid: a name such as "wgs84" or "krasovsky", or a CRS whose ellipsoid is taken.

    Returns:
        The latitude in degrees, from 0 to 90.

    Raises:
        GeorefError: if an angle is out of range, or the ellipsoid is unknown.

    Examples:
        >>> print(georef.geodesy.highest_latitude(50, 90).round(6))  # it runs due east at its highest point
        50.0
    """
    start, direction = np.radians(broadcast(as_latitudes(latitude), as_azimuths(azimuth)))
    axis_ratio = 1 - geod_of(ellipsoid).f
    reduced = np.arctan2(axis_ratio * np.sin(start), np.cos(start))
    rise = np.hypot(np.sin(reduced), np.cos(reduced) * np.cos(direction))
    return as_result(np.degrees(np.arctan2(rise, axis_ratio * np.abs(np.cos(reduced) * np.sin(direction)))))
