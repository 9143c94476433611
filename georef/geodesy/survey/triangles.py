"""Small triangles on a sphere. Angles are degrees, and sides and the radius metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.errors import GeorefError, warn
from georef.geodesy.numeric.checks import (
    ARCSEC,
    MEAN_RADIUS,
    between,
    check_rows,
    columns,
    matched,
    not_negative,
    plain,
    positive,
)

_LONGEST_SIDE = 200_000.0
_WORST_MISCLOSURE_ARCSEC = 600.0


def _sides_and_angle(b: ArrayLike, c: ArrayLike, angle: ArrayLike, radius: ArrayLike) -> list[Floats]:
    """The sides and their included angle in radians, and the radius."""
    first, second, included, sphere = matched(
        positive(b, "side"), positive(c, "side"), between(angle, "angle", 0, 180), positive(radius, "radius")
    )
    longer = np.maximum(first, second)
    check_rows(longer >= np.pi * sphere, "a side of {} m reaches half way round; give metres", longer)
    return [first / sphere, second / sphere, np.radians(included), sphere]


def spherical_excess(b: ArrayLike, c: ArrayLike, angle: ArrayLike, radius: ArrayLike = MEAN_RADIUS) -> Floats:
    """Arc seconds by which the angles' sum exceeds 180°, from two sides and their included angle. Exact."""
    first, second, included, _ = _sides_and_angle(b, c, angle, radius)
    product = np.tan(first / 2) * np.tan(second / 2)
    excess = 2 * np.arctan2(product * np.sin(included), 1 + product * np.cos(included))
    return plain(np.degrees(excess) * ARCSEC)


def additament(side: ArrayLike, radius: ArrayLike = MEAN_RADIUS) -> Floats:
    """s³/6R²: the metres by which a side is shortened to obey the plane sine rule."""
    length, sphere = matched(not_negative(side, "side"), positive(radius, "radius"))
    return plain(length**3 / (6 * sphere**2))


@dataclass(frozen=True)
class Triangle:
    """Each side is opposite the angle in its column. `angles` are spherical, and rid of the misclosure."""

    sides: Floats
    angles: Floats
    plane_angles: Floats
    excess_arcsec: Floats
    misclosure_arcsec: Floats


def solve_triangle(
    angles: ArrayLike, side: ArrayLike, radius: ArrayLike = MEAN_RADIUS, method: str = "legendre"
) -> Triangle:
    """From three measured angles and the side opposite the first, by "legendre" or "additaments"."""
    if method not in ("legendre", "additaments"):
        raise GeorefError(f"unknown method '{method}' for a triangle; give legendre or additaments")
    corners = columns(angles, "triangle", ("first angle", "second angle", "third angle"))
    *corners, known, sphere = matched(*corners, positive(side, "side"), positive(radius, "radius"))
    measured = np.stack(corners, axis=-1)
    total = measured.sum(axis=-1)
    plane = measured - (total[..., None] - 180) / 3
    check_rows(
        (np.minimum(measured, plane) <= 0).any(axis=-1),
        "the angles {}°, {}° and {}° make no triangle; check them",
        *corners,
    )
    sides = _sine_rule(plane, known)
    excess = spherical_excess(sides[..., 1], sides[..., 2], plane[..., 0], sphere)
    misclosure = (total - 180) * ARCSEC - excess
    check_rows(
        np.abs(misclosure) > _WORST_MISCLOSURE_ARCSEC,
        "the angles sum to {}°, which is over 10′ from what this triangle should have; check them",
        total,
    )
    if (sides > _LONGEST_SIDE).any():
        warn(
            f"a side of {sides.max() / 1000:.0f} km is long for a method of small triangles, whose error "
            "passes a millimetre at about 200 km and then grows with the fifth power"
        )
    spherical = plane + excess[..., None] / (3 * ARCSEC)
    if method == "additaments":
        shortened = _sine_rule(spherical, known - additament(known, sphere))
        sides = shortened + additament(sides, sphere[..., None])
    return Triangle(sides, spherical, plane, excess, misclosure)


def _sine_rule(angles: Floats, first_side: Floats) -> Floats:
    sines = np.sin(np.radians(angles))
    return plain(first_side[..., None] * sines / sines[..., :1])


@dataclass(frozen=True)
class ThinTriangle:
    """c ends `offset` from b, and `remainder` short of b's end. `angle`, in degrees, is opposite c."""

    offset: Floats
    remainder: Floats
    third_side: Floats
    angle: Floats


def thin_triangle(
    b: ArrayLike, c: ArrayLike, angle: ArrayLike, radius: ArrayLike = MEAN_RADIUS
) -> ThinTriangle:
    """From two sides of any length and their included angle, without losing digits when that is tiny."""
    first, second, included, sphere = _sides_and_angle(b, c, angle, radius)
    offset = np.arcsin(np.sin(second) * np.sin(included))
    remainder = first - np.arctan2(np.sin(second) * np.cos(included), np.cos(second))
    across, along = np.sin(offset), np.cos(offset) * np.sin(remainder)
    third = np.arctan2(np.hypot(across, along), np.cos(offset) * np.cos(remainder))
    return ThinTriangle(
        offset * sphere, remainder * sphere, third * sphere, np.degrees(np.arctan2(across, along))
    )
