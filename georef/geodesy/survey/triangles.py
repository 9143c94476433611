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
    as_bounded,
    as_columns,
    as_non_negative,
    as_positive,
    as_result,
    broadcast,
    check_rows,
)

_LONGEST_SIDE = 200_000.0
_WORST_MISCLOSURE_ARCSEC = 600.0


def spherical_excess(b: ArrayLike, c: ArrayLike, angle: ArrayLike, radius: ArrayLike = MEAN_RADIUS) -> Floats:
    """Return the exact amount by which the angles of a spherical triangle exceed 180°.

    Args:
        b: one side, in metres.
        c: another side, in metres.
        angle: between them, in degrees.
        radius: of the sphere, in metres; by default 6,371,000.

    Returns:
        The excess in arc seconds.

    Raises:
        GeorefError: if a side is not positive or reaches half way round, or the angle is not from 0 to 180.

    Examples:
        >>> quarter = np.pi / 2 * 6_371_000  # a triangle with three right angles
        >>> print((georef.geodesy.spherical_excess(quarter, quarter, 90) / 3600).round(6))
        90.0
    """
    first, second, included, _ = _sides_and_angle(b, c, angle, radius)
    product = np.tan(first / 2) * np.tan(second / 2)
    excess = 2 * np.arctan2(product * np.sin(included), 1 + product * np.cos(included))
    return as_result(np.degrees(excess) * ARCSEC)


def additament(side: ArrayLike, radius: ArrayLike = MEAN_RADIUS) -> Floats:
    """Return s³/6R², the metres by which a side is shortened so that the plane sine rule holds.

    Args:
        side: its length s, in metres.
        radius: of the sphere, in metres; by default 6,371,000.

    Returns:
        The additament in metres.

    Raises:
        GeorefError: if the side is negative, or the radius is not positive.

    Examples:
        >>> print(georef.geodesy.additament(60_000, radius=6_000_000).round(3))
        1.0
    """
    length, sphere = broadcast(as_non_negative(side, "side"), as_positive(radius, "radius"))
    return as_result(length**3 / (6 * sphere**2))


@dataclass(frozen=True)
class Triangle:
    """A solved triangle. Each side faces the angle in its column. `angles` are spherical and adjusted."""

    sides: Floats
    angles: Floats
    plane_angles: Floats
    excess_arcsec: Floats
    misclosure_arcsec: Floats


def solve_triangle(
    angles: ArrayLike, side: ArrayLike, radius: ArrayLike = MEAN_RADIUS, method: str = "legendre"
) -> Triangle:
    """Solve a small spherical triangle from three measured angles and one side.

    The misclosure is shared equally among the angles.

    Args:
        angles: three angles in degrees, or (n, 3) of them.
        side: the side opposite the first angle, in metres.
        radius: of the sphere, in metres; by default 6,371,000.
        method: "legendre" or "additaments".

    Returns:
        A record with `sides` in metres, the adjusted spherical `angles` and the `plane_angles` in degrees,
            `excess_arcsec` and `misclosure_arcsec`.

    Raises:
        GeorefError: if the method is unknown, or the angles make no triangle or misclose by over 10′.

    Examples:
        >>> georef.geodesy.solve_triangle((60, 60, 60), 1000).sides.round(3).tolist()
        [1000.0, 1000.0, 1000.0]
    """
    if method not in ("legendre", "additaments"):
        raise GeorefError(f"unknown method '{method}' for a triangle; give legendre or additaments")
    corners = as_columns(angles, "triangle", ("first angle", "second angle", "third angle"))
    *corners, known, sphere = broadcast(*corners, as_positive(side, "side"), as_positive(radius, "radius"))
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


@dataclass(frozen=True)
class ThinTriangle:
    """Side c ends `offset` from b, and `remainder` short of b's end. `angle` (degrees) is opposite c."""

    offset: Floats
    remainder: Floats
    third_side: Floats
    angle: Floats


def thin_triangle(
    b: ArrayLike, c: ArrayLike, angle: ArrayLike, radius: ArrayLike = MEAN_RADIUS
) -> ThinTriangle:
    """Solve a triangle from two sides of any length and their included angle, accurately if it is tiny.

    Args:
        b: one side, in metres.
        c: another side, in metres.
        angle: between them, in degrees.
        radius: of the sphere, in metres; by default 6,371,000.

    Returns:
        A record with the `third_side`, the `offset` of c's end from b, and the `remainder` of b beyond it,
            all in metres; and the `angle` opposite c, in degrees.

    Raises:
        GeorefError: if a side is not positive or reaches half way round, or the angle is not from 0 to 180.

    Examples:
        >>> print(georef.geodesy.thin_triangle(400, 300, 90).third_side.round(3))
        500.0
    """
    first, second, included, sphere = _sides_and_angle(b, c, angle, radius)
    offset = np.arcsin(np.sin(second) * np.sin(included))
    remainder = first - np.arctan2(np.sin(second) * np.cos(included), np.cos(second))
    across, along = np.sin(offset), np.cos(offset) * np.sin(remainder)
    third = np.arctan2(np.hypot(across, along), np.cos(offset) * np.cos(remainder))
    opposite = np.degrees(np.arctan2(across, along))
    return ThinTriangle(offset * sphere, remainder * sphere, third * sphere, opposite)


def _sides_and_angle(b: ArrayLike, c: ArrayLike, angle: ArrayLike, radius: ArrayLike) -> list[Floats]:
    """Return the sides and their included angle in radians, and the radius."""
    first, second, included, sphere = broadcast(
        as_positive(b, "side"),
        as_positive(c, "side"),
        as_bounded(angle, "angle", 0, 180),
        as_positive(radius, "radius"),
    )
    longer = np.maximum(first, second)
    check_rows(longer >= np.pi * sphere, "a side of {} m reaches half way round; give metres", longer)
    return [first / sphere, second / sphere, np.radians(included), sphere]


def _sine_rule(angles: Floats, first_side: Floats) -> Floats:
    sines = np.sin(np.radians(angles))
    return as_result(first_side[..., None] * sines / sines[..., :1])
