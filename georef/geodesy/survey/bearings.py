"""Directions from true, grid and magnetic north, and by quadrant. Angles are degrees, clockwise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.numeric.checks import (
    ARCSEC,
    as_azimuths,
    as_bounded,
    as_non_negative,
    as_numbers,
    as_result,
    broadcast,
    check_rows,
    stack_last,
    wrap_360,
)

_QUADRANTS = np.array(["NE", "SE", "SW", "NW"])
_RUSSIAN = np.array(["СВ", "ЮВ", "ЮЗ", "СЗ"])


def convert_bearing(
    bearing: ArrayLike,
    source: str,
    target: str,
    *,
    convergence: ArrayLike | None = None,
    declination: ArrayLike | None = None,
    arc_to_chord_arcsec: ArrayLike = 0.0,
) -> Floats:
    """Convert a bearing in degrees from one of "true", "grid" and "magnetic" north to another.

    Args:
        bearing: degrees clockwise from the north of `source`.
        source: "true", "grid" or "magnetic".
        target: one of the same three.
        convergence: degrees that grid north is east of true north. It is needed for "grid".
        declination: degrees that magnetic north is east of true north. It is needed for "magnetic".
        arc_to_chord_arcsec: the arc-to-chord correction in arc seconds, which a grid bearing includes.

    Returns:
        The bearing in degrees, from 0 up to 360.

    Raises:
        GeorefError: if a north is unknown, or the angle that it needs is not given.

    Examples:
        >>> print(georef.geodesy.convert_bearing(100, "magnetic", "grid", declination=6, convergence=2))
        104.0
    """

    def north(name: str) -> Floats:
        """Return the direction of this north, in degrees east of true north."""
        if name == "true":
            return np.zeros(())
        if name not in ("grid", "magnetic"):
            raise GeorefError(f"unknown north '{name}'; give true, grid or magnetic")
        what, given = ("convergence", convergence) if name == "grid" else ("declination", declination)
        if given is None:
            raise GeorefError(f"a {name} bearing depends on the {what}; give it, in degrees east")
        angle, bend = broadcast(
            as_bounded(given, what, -180, 180), as_numbers(arc_to_chord_arcsec, "arc-to-chord")
        )
        return as_result(angle - bend / ARCSEC if name == "grid" else angle)

    angle, first, last = broadcast(as_azimuths(bearing, "bearing"), north(source), north(target))
    return wrap_360(angle + first - last)


def angle_between(left: ArrayLike, right: ArrayLike) -> Floats:
    """Return the angle clockwise from the left direction to the right one.

    Args:
        left: a direction in degrees.
        right: a direction in degrees, from the same north.

    Returns:
        Degrees from 0 up to 360.

    Raises:
        GeorefError: if a direction is not a finite number.

    Examples:
        >>> print(georef.geodesy.angle_between(350, 20))
        30.0
    """
    first, last = broadcast(as_azimuths(left, "left direction"), as_azimuths(right, "right direction"))
    return wrap_360(last - first)


def local_offset(azimuth: ArrayLike, zenith: ArrayLike, distance: ArrayLike) -> Floats:
    """Convert an azimuth, a zenith distance and a slant range to east, north and up.

    Args:
        azimuth: degrees clockwise from true north.
        zenith: the zenith distance in degrees: 0 is straight up, and 90 is level.
        distance: the slant range, in any unit.

    Returns:
        An array of east, north and up, in the unit of `distance`.

    Raises:
        GeorefError: if an angle is out of range, or the distance is negative.

    Examples:
        >>> georef.geodesy.local_offset(90, 60, 100).round(1).tolist()
        [86.6, 0.0, 50.0]
    """
    angle, tilt, length = broadcast(
        np.radians(as_azimuths(azimuth)),
        np.radians(as_bounded(zenith, "zenith distance", 0, 180)),
        as_non_negative(distance, "distance"),
    )
    level = length * np.sin(tilt)
    return stack_last(level * np.sin(angle), level * np.cos(angle), length * np.cos(tilt))


@dataclass(frozen=True)
class QuadrantBearing:
    """A bearing by quadrant (a rhumb).

    Attributes:
        quadrant: "NE", "SE", "SW" or "NW" (or СВ, ЮВ, ЮЗ, СЗ).
        angle: 0 to 90 degrees from north or south.

    Examples:
        >>> print(georef.geodesy.QuadrantBearing("SE", 30).bearing)
        150.0
    """

    quadrant: str | NDArray[np.str_]
    angle: Floats | float

    @classmethod
    def of(cls, bearing: ArrayLike) -> QuadrantBearing:
        """Create a quadrant bearing from a whole-circle bearing in degrees."""
        whole = wrap_360(as_azimuths(bearing, "bearing"))
        return cls(_QUADRANTS[(whole // 90).astype(int)], np.minimum(whole % 180, 180 - whole % 180))

    @property
    def bearing(self) -> Floats:
        """The whole-circle bearing, in degrees from 0 up to 360."""
        names = np.char.upper(np.asarray(self.quadrant, dtype=str))[..., None]
        found = (names == _QUADRANTS) | (names == _RUSSIAN)
        check_rows(~found.any(axis=-1), "the quadrant is unknown; give NE, SE, SW or NW")
        index, angle = broadcast(found.argmax(axis=-1), as_bounded(self.angle, "quadrant angle", 0, 90))
        return wrap_360(np.where(index % 2, 90 * (index + 1) - angle, 90 * index + angle))
