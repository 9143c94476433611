"""Radii of curvature and arc lengths on an ellipsoid."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.geodesy.earth.ellipsoids import (
    EllipsoidLike,
    geod_of,
)
from georef.geodesy.numeric.checks import (
    ARCSEC,
    between,
    directions,
    latitudes,
    matched,
    not_negative,
    plain,
    through_proj,
)


@dataclass(frozen=True)
class Radii:
    """Of curvature, in metres: M, N, their geometric mean, and the radius of the parallel."""

    meridian: Floats
    prime_vertical: Floats
    mean: Floats
    parallel: Floats

    def along(self, azimuth: ArrayLike) -> Floats:
        """Of the normal section at an azimuth in degrees, by Euler's formula."""
        angle, meridian = matched(np.radians(directions(azimuth)), self.meridian)
        return plain(1 / (np.cos(angle) ** 2 / meridian + np.sin(angle) ** 2 / self.prime_vertical))


def radii(latitude: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Radii:
    """The radii of curvature at a latitude in degrees."""
    geod, angle = geod_of(ellipsoid), np.radians(latitudes(latitude))
    w_squared = 1 - geod.es * np.sin(angle) ** 2
    across = geod.a / np.sqrt(w_squared)
    along = across * (1 - geod.es) / w_squared
    return Radii(along, across, np.sqrt(along * across), across * np.cos(angle))


@dataclass(frozen=True)
class EquivalentSpheres:
    """Radii in metres. `mean` is that of the three semi-axes."""

    equal_area: float
    equal_volume: float
    mean: float


def equivalent_spheres(ellipsoid: EllipsoidLike = "wgs84") -> EquivalentSpheres:
    """The spheres that may stand in for an ellipsoid."""
    geod = geod_of(ellipsoid)
    a, b, e = geod.a, geod.b, math.sqrt(geod.es)
    equal_area = math.sqrt((a**2 + b**2 * (math.atanh(e) / e if e else 1)) / 2)
    return EquivalentSpheres(equal_area, (a * a * b) ** (1 / 3), (2 * a + b) / 3)


def meridian_arc(start: ArrayLike, end: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Floats:
    """Metres along a meridian between two latitudes in degrees; negative southwards."""
    first, last, meridian = latitudes(start), latitudes(end), np.zeros(())
    _, _, length = through_proj(geod_of(ellipsoid).inv, meridian, first, meridian, last)
    return plain(length * np.sign(last - first))


def parallel_arc(latitude: ArrayLike, span: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Floats:
    """Metres along a parallel over `span` degrees of longitude. The geodesic between its ends is shorter."""
    radius, degrees = matched(
        radii(latitude, ellipsoid).parallel, between(span, "span of longitude", -360, 360)
    )
    return plain(radius * np.radians(degrees))


@dataclass(frozen=True)
class NormalSections:
    """The forward section's azimuth, less that of the reverse section and less that of the geodesic."""

    divergence_arcsec: Floats
    to_geodesic_arcsec: Floats


def normal_sections(
    latitude: ArrayLike, azimuth: ArrayLike, distance: ArrayLike, ellipsoid: EllipsoidLike = "wgs84"
) -> NormalSections:
    """How the two normal sections of a line part, to first order. `latitude` is the line's mean."""
    middle, direction, length = matched(
        latitudes(latitude), directions(azimuth), not_negative(distance, "distance")
    )
    arc = length * np.cos(np.radians(middle)) / radii(middle, ellipsoid).prime_vertical
    divergence = np.degrees(geod_of(ellipsoid).es * arc**2 * np.sin(2 * np.radians(direction)) / 4) * ARCSEC
    return NormalSections(divergence, divergence / 3)


def highest_latitude(latitude: ArrayLike, azimuth: ArrayLike, ellipsoid: EllipsoidLike = "wgs84") -> Floats:
    """Degrees north or south that a geodesic reaches if it is carried on, by Clairaut's relation."""
    start, direction = np.radians(matched(latitudes(latitude), directions(azimuth)))
    squash = 1 - geod_of(ellipsoid).f
    reduced = np.arctan2(squash * np.sin(start), np.cos(start))
    rise = np.hypot(np.sin(reduced), np.cos(reduced) * np.cos(direction))
    return plain(np.degrees(np.arctan2(rise, squash * np.abs(np.cos(reduced) * np.sin(direction)))))
