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

    `convergence` and `declination` are degrees east of true north; each is needed if its north is named.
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
    """Return the degrees clockwise from the left direction to the right one, from 0 up to 360."""
    first, last = broadcast(as_azimuths(left, "left direction"), as_azimuths(right, "right direction"))
    return wrap_360(last - first)


def local_offset(azimuth: ArrayLike, zenith: ArrayLike, distance: ArrayLike) -> Floats:
    """Return (east, north, up) for a slant range at an azimuth and a zenith distance in degrees."""
    angle, tilt, length = broadcast(
        np.radians(as_azimuths(azimuth)),
        np.radians(as_bounded(zenith, "zenith distance", 0, 180)),
        as_non_negative(distance, "distance"),
    )
    level = length * np.sin(tilt)
    return stack_last(level * np.sin(angle), level * np.cos(angle), length * np.cos(tilt))


@dataclass(frozen=True)
class QuadrantBearing:
    """A rhumb: "NE", "SE", "SW" or "NW" (or СВ, ЮВ, ЮЗ, СЗ), and 0 to 90 degrees from north or south."""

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
