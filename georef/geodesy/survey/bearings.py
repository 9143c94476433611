"""Directions from true, grid and magnetic north, and by quadrant. Angles are degrees, clockwise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.numeric.checks import (
    ARCSEC,
    between,
    check_rows,
    directions,
    in_circle,
    matched,
    not_negative,
    numbers,
    paired,
    plain,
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
    """From one of "true", "grid" and "magnetic" north to another.

    `convergence` and `declination` are degrees east of true north; each is needed if its north is named.
    """

    def north(name: str) -> Floats:
        """Degrees east of true north."""
        if name == "true":
            return np.zeros(())
        if name not in ("grid", "magnetic"):
            raise GeorefError(f"unknown north '{name}'; give true, grid or magnetic")
        what, given = ("convergence", convergence) if name == "grid" else ("declination", declination)
        if given is None:
            raise GeorefError(f"a {name} bearing depends on the {what}; give it, in degrees east")
        angle, bend = matched(between(given, what, -180, 180), numbers(arc_to_chord_arcsec, "arc-to-chord"))
        return plain(angle - bend / ARCSEC if name == "grid" else angle)

    angle, first, last = matched(directions(bearing, "bearing"), north(source), north(target))
    return in_circle(angle + first - last)


def angle_between(left: ArrayLike, right: ArrayLike) -> Floats:
    """Degrees clockwise from the left direction to the right one, from 0 up to 360."""
    first, last = matched(directions(left, "left direction"), directions(right, "right direction"))
    return in_circle(last - first)


def local_offset(azimuth: ArrayLike, zenith: ArrayLike, distance: ArrayLike) -> Floats:
    """(east, north, up) of a slant range at an azimuth and a zenith distance in degrees."""
    angle, tilt, length = matched(
        np.radians(directions(azimuth)),
        np.radians(between(zenith, "zenith distance", 0, 180)),
        not_negative(distance, "distance"),
    )
    level = length * np.sin(tilt)
    return paired(level * np.sin(angle), level * np.cos(angle), length * np.cos(tilt))


@dataclass(frozen=True)
class QuadrantBearing:
    """A rhumb: "NE", "SE", "SW" or "NW" (or СВ, ЮВ, ЮЗ, СЗ), and 0 to 90 degrees from north or south."""

    quadrant: str | NDArray[np.str_]
    angle: Floats | float

    @classmethod
    def of(cls, bearing: ArrayLike) -> QuadrantBearing:
        """From a bearing in degrees."""
        whole = in_circle(directions(bearing, "bearing"))
        return cls(_QUADRANTS[(whole // 90).astype(int)], np.minimum(whole % 180, 180 - whole % 180))

    @property
    def bearing(self) -> Floats:
        """Degrees from 0 up to 360."""
        names = np.char.upper(np.asarray(self.quadrant, dtype=str))[..., None]
        found = (names == _QUADRANTS) | (names == _RUSSIAN)
        check_rows(~found.any(axis=-1), "the quadrant is unknown; give NE, SE, SW or NW")
        index, angle = matched(found.argmax(axis=-1), between(self.angle, "quadrant angle", 0, 90))
        return in_circle(np.where(index % 2, 90 * (index + 1) - angle, 90 * index + angle))
