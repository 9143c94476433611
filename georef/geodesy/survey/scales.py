"""Lengths: units, map scales and scale bars, and reductions to the horizontal and to sea level."""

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

_INCH = 0.0254
_METRES = {
    "mm": 0.001,
    "cm": 0.01,
    "m": 1.0,
    "km": 1000.0,
    "inch": _INCH,
    "foot": 12 * _INCH,
    "arshin": 28 * _INCH,
    "sazhen": 84 * _INCH,
    "verst": 500 * 84 * _INCH,
}
_FINEST_MARK = 1e-4
"""Metres on paper that the eye can tell apart."""


def convert_length(length: ArrayLike, source: str, target: str = "m") -> Floats:
    """Between mm, cm, m, km, inch, foot, arshin, sazhen and verst."""
    for unit in (source, target):
        if unit not in _METRES:
            raise GeorefError(f"unknown unit '{unit}'; give one of {', '.join(_METRES)}")
    return plain(numbers(length, "length") * _METRES[source] / _METRES[target])


@dataclass(frozen=True)
class ScaleBar:
    """A bar's base in metres on the ground and on the map, and the ground metres that it resolves."""

    ground: Floats
    on_map: Floats
    resolution: Floats


@dataclass(frozen=True, init=False)
class MapScale:
    """1 : `denominator`. Lengths are metres, on the map as on the ground."""

    denominator: Floats

    def __init__(self, denominator: ArrayLike) -> None:
        number = numbers(denominator, "scale's denominator")
        check_rows(number < 1, "the scale's denominator is {}; give 25000 for 1:25,000", number)
        object.__setattr__(self, "denominator", plain(number))

    @classmethod
    def of(cls, on_map: ArrayLike, ground: ArrayLike) -> MapScale:
        """From one length on the map and on the ground, in the same unit."""
        drawn, true = matched(positive(on_map, "map length"), positive(ground, "ground length"))
        return cls(true / drawn)

    def to_ground(self, on_map: ArrayLike) -> Floats:
        return plain(np.multiply(*matched(not_negative(on_map, "map length"), self.denominator)))

    def to_map(self, ground: ArrayLike) -> Floats:
        return plain(np.divide(*matched(not_negative(ground, "ground length"), self.denominator)))

    @property
    def resolution(self) -> Floats:
        """Ground metres in 0.1 mm of the map. Measuring on a map errs by about ten times this."""
        return self.to_ground(_FINEST_MARK)

    def contour_interval(self, *, mountains: bool = False) -> Floats:
        """The usual one in metres: the resolution, doubled from 1:25,000 on, and doubled in mountains."""
        return plain(self.resolution * np.where(self.denominator >= 25_000, 2, 1) * (2 if mountains else 1))

    def bar(self, ground: ArrayLike | None = None, columns: int = 10, rows: int = 1) -> ScaleBar:
        """A bar whose base has so many columns; with `rows`, a diagonal scale.

        The base is `ground` metres: by default the 1, 2 or 5 times a power of ten that is nearest to 2 cm.
        """
        if ground is None:
            wanted = np.log10(self.to_ground(0.02))
            rounds = 10 ** np.floor(wanted)[..., None] * np.array([1, 2, 5, 10])
            nearest = np.abs(np.log10(rounds) - wanted[..., None]).argmin(axis=-1, keepdims=True)
            ground = np.take_along_axis(rounds, nearest, axis=-1)[..., 0]
        base = plain(positive(ground, "bar's base"))
        parts = positive(columns, "number of columns") * positive(rows, "number of rows")
        return ScaleBar(base, self.to_map(base), base / parts)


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
