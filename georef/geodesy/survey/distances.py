"""A measured length brought to the horizontal and to sea level, and the cost of a flat Earth. In metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.numeric.checks import (
    MEAN_RADIUS,
    between,
    check_rows,
    matched,
    not_negative,
    numbers,
    plain,
    positive,
)


def horizontal_length(
    slant: ArrayLike, *, elevation: ArrayLike | None = None, rise: ArrayLike | None = None
) -> Floats:
    """Of a sloping line, from its `elevation` in degrees or from the `rise` between its ends."""
    length = not_negative(slant, "slant length")
    if elevation is not None and rise is None:
        length, angle = matched(length, between(elevation, "elevation", -90, 90))
        return plain(length * np.cos(np.radians(angle)))
    if rise is not None and elevation is None:
        length, height = matched(length, numbers(rise, "rise"))
        check_rows(np.abs(height) > length, "a line of {} m cannot rise {} m; check both", length, height)
        return plain(np.sqrt(length**2 - height**2))
    raise GeorefError("a horizontal length needs the line's elevation or its rise; give one of the two")


def sea_level_length(length: ArrayLike, height: ArrayLike, radius: ArrayLike = MEAN_RADIUS) -> Floats:
    """Of a horizontal line at a mean height. With a height above the ellipsoid, the length is on that."""
    level, above, sphere = matched(
        not_negative(length, "length"), numbers(height, "height"), positive(radius, "radius")
    )
    check_rows(above <= -sphere, "the height {} m is below the Earth's centre; check it", above)
    return plain(level * sphere / (sphere + above))


@dataclass(frozen=True)
class FlatEarthErrors:
    """In metres: how much longer the tangent is than the arc, and how far its ends stand above it."""

    length: Floats
    height: Floats


def flat_earth_errors(arc: ArrayLike, radius: ArrayLike = MEAN_RADIUS) -> FlatEarthErrors:
    """Of a plane that touches the sphere at the middle of an arc, to first order."""
    length, sphere = matched(not_negative(arc, "arc"), positive(radius, "radius"))
    return FlatEarthErrors(length**3 / (12 * sphere**2), length**2 / (8 * sphere))
