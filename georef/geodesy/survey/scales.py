"""Lengths: units, map scales and scale bars, and reductions to the horizontal and to sea level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.numeric.checks import (
    MEAN_RADIUS,
    as_bounded,
    as_non_negative,
    as_numbers,
    as_positive,
    as_result,
    broadcast,
    check_rows,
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
_FINEST_MARK = 1e-4  # metres on paper that the eye can tell apart


def convert_length(length: ArrayLike, source: str, target: str = "m") -> Floats:
    """Convert a length between mm, cm, m, km, inch, foot, arshin, sazhen and verst.

    Args:
        length: a number or an array.
        source: its unit.
        target: the unit to convert to.

    Returns:
        The length in `target`.

    Raises:
        GeorefError: if a unit is unknown.

    Examples:
        >>> print(georef.geodesy.convert_length(1, "verst").round(1))
        1066.8
    """
    for unit in (source, target):
        if unit not in _METRES:
            raise GeorefError(f"unknown unit '{unit}'; give one of {', '.join(_METRES)}")
    return as_result(as_numbers(length, "length") * _METRES[source] / _METRES[target])


@dataclass(frozen=True)
class ScaleBar:
    """A bar's base in metres on the ground and on the map, and the ground metres that it resolves."""

    ground: Floats
    on_map: Floats
    resolution: Floats


@dataclass(frozen=True, init=False)
class MapScale:
    """The map scale 1 : `denominator`. Lengths are in metres, both on the map and on the ground.

    Attributes:
        denominator: such as 25000 for 1:25,000.

    Examples:
        >>> print(georef.geodesy.MapScale(25_000).to_ground(0.04))  # 4 cm on the map
        1000.0
    """

    denominator: Floats

    def __init__(self, denominator: ArrayLike) -> None:
        number = as_numbers(denominator, "scale's denominator")
        check_rows(number < 1, "the scale's denominator is {}; give 25000 for 1:25,000", number)
        object.__setattr__(self, "denominator", as_result(number))

    @classmethod
    def of(cls, on_map: ArrayLike, ground: ArrayLike) -> MapScale:
        """Create the scale from one length on the map and on the ground, in the same unit."""
        drawn, true = broadcast(as_positive(on_map, "map length"), as_positive(ground, "ground length"))
        return cls(true / drawn)

    def to_ground(self, on_map: ArrayLike) -> Floats:
        return as_result(np.multiply(*broadcast(as_non_negative(on_map, "map length"), self.denominator)))

    def to_map(self, ground: ArrayLike) -> Floats:
        return as_result(np.divide(*broadcast(as_non_negative(ground, "ground length"), self.denominator)))

    @property
    def resolution(self) -> Floats:
        """The ground metres in 0.1 mm of the map. Measurements on a map err by about ten times this."""
        return self.to_ground(_FINEST_MARK)

    def contour_interval(self, *, mountains: bool = False) -> Floats:
        """Return the usual contour interval in metres.

        It is `resolution`, doubled at 1:25,000 and smaller scales, and doubled again in mountains.
        """
        interval = self.resolution * np.where(self.denominator >= 25_000, 2, 1)
        return as_result(interval * (2 if mountains else 1))

    def bar(self, ground: ArrayLike | None = None, columns: int = 10, rows: int = 1) -> ScaleBar:
        """Return a scale bar whose base has `columns` divisions; with `rows`, a diagonal scale.

        The base is `ground` metres: by default the 1, 2 or 5 times a power of ten that is nearest to 2 cm.
        """
        if ground is None:
            wanted = np.log10(self.to_ground(0.02))
            rounds = 10 ** np.floor(wanted)[..., None] * np.array([1, 2, 5, 10])
            nearest = np.abs(np.log10(rounds) - wanted[..., None]).argmin(axis=-1, keepdims=True)
            ground = np.take_along_axis(rounds, nearest, axis=-1)[..., 0]
        base = as_result(as_positive(ground, "bar's base"))
        parts = as_positive(columns, "number of columns") * as_positive(rows, "number of rows")
        return ScaleBar(base, self.to_map(base), base / parts)


def horizontal_length(
    slant: ArrayLike, *, elevation: ArrayLike | None = None, rise: ArrayLike | None = None
) -> Floats:
    """Return the horizontal length of a sloping line.

    Args:
        slant: its length along the slope.
        elevation: its angle above the horizontal, in degrees.
        rise: the difference in height of its ends, in the unit of `slant`.

    Returns:
        The length, in the unit of `slant`.

    Raises:
        GeorefError: unless exactly one of `elevation` and `rise` is given, or if the rise exceeds the length.

    Examples:
        >>> print(georef.geodesy.horizontal_length(5, rise=3))
        4.0
    """
    length = as_non_negative(slant, "slant length")
    if elevation is not None and rise is None:
        length, angle = broadcast(length, as_bounded(elevation, "elevation", -90, 90))
        return as_result(length * np.cos(np.radians(angle)))
    if rise is not None and elevation is None:
        length, height = broadcast(length, as_numbers(rise, "rise"))
        check_rows(np.abs(height) > length, "a line of {} m cannot rise {} m; check both", length, height)
        return as_result(np.sqrt(length**2 - height**2))
    raise GeorefError("a horizontal length needs the line's elevation or its rise; give one of the two")


def sea_level_length(length: ArrayLike, height: ArrayLike, radius: ArrayLike = MEAN_RADIUS) -> Floats:
    """Reduce a horizontal length to sea level, or to the ellipsoid.

    Args:
        length: in metres.
        height: of the line above that surface, in metres.
        radius: of the sphere, in metres; by default 6,371,000.

    Returns:
        The reduced length in metres.

    Raises:
        GeorefError: if the length is negative, or the height is below the Earth's centre.

    Examples:
        >>> print(georef.geodesy.sea_level_length(1001, height=6371).round(3))  # a thousandth of the radius
        1000.0
    """
    level, above, sphere = broadcast(
        as_non_negative(length, "length"), as_numbers(height, "height"), as_positive(radius, "radius")
    )
    check_rows(above <= -sphere, "the height {} m is below the Earth's centre; check it", above)
    return as_result(level * sphere / (sphere + above))


@dataclass(frozen=True)
class FlatEarthErrors:
    """How much longer the tangent is than the arc, and how far its ends stand above it, in metres."""

    length: Floats
    height: Floats


def flat_earth_errors(arc: ArrayLike, radius: ArrayLike = MEAN_RADIUS) -> FlatEarthErrors:
    """Return the first-order errors of a plane that touches the sphere at the middle of an arc.

    Args:
        arc: its length in metres.
        radius: of the sphere, in metres; by default 6,371,000.

    Returns:
        A record in metres, with `length` (how much longer the tangent is) and `height` (of its ends).

    Raises:
        GeorefError: if the arc is negative, or the radius is not positive.

    Examples:
        >>> print(georef.geodesy.flat_earth_errors(20_000).height.round(2))  # the Earth drops 7.85 m in 10 km
        7.85
    """
    length, sphere = broadcast(as_non_negative(arc, "arc"), as_positive(radius, "radius"))
    return FlatEarthErrors(length**3 / (12 * sphere**2), length**2 / (8 * sphere))
