"""Levelling and the systems of heights. Heights are metres, latitudes degrees, and gravity milligals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.numeric.checks import (
    as_bounded,
    as_latitudes,
    as_lonlat,
    as_numbers,
    as_positive,
    as_result,
    broadcast,
    stack_last,
)

_MGAL = 1e-5  # m/s²

# Milligals by which the mean gravity on a plumb line changes with each metre of its height: the normal
# field's from its foot, and the real field's from its top, under rock of 2670 kg/m³ (Helmert's heights).
_NORMAL_GRADIENT = -0.1543
_ROCK_GRADIENT = 0.0424


def normal_gravity(latitude: ArrayLike) -> Floats:
    """Return normal gravity on the WGS 84 ellipsoid, by Somigliana's formula.

    Args:
        latitude: in degrees.

    Returns:
        Gravity in milligals.

    Raises:
        GeorefError: if the latitude is beyond ±90°.

    Examples:
        >>> print(georef.geodesy.normal_gravity(0).round(1))
        978032.5
    """
    sine_squared = np.sin(np.radians(as_latitudes(latitude))) ** 2
    return as_result(
        978032.53359 * (1 + 0.00193185265241 * sine_squared) / np.sqrt(1 - 0.00669437999014 * sine_squared)
    )


@dataclass(frozen=True)
class Heights:
    """A geopotential number, and the three heights that it gives.

    Attributes:
        geopotential: in m²/s².
        orthometric: metres above the geoid (Helmert's height).
        normal: the normal height, in metres.
        dynamic: the dynamic height in metres, by normal gravity at 45°.

    Examples:
        >>> print(georef.geodesy.Heights.of(980.62, latitude=45, gravity=980_600).dynamic.round(2))
        100.0
    """

    geopotential: Floats
    orthometric: Floats
    normal: Floats
    dynamic: Floats

    @classmethod
    def of(cls, geopotential: ArrayLike, latitude: ArrayLike, gravity: ArrayLike) -> Heights:
        """Compute the heights from m²/s², a latitude in degrees, and the milligals measured there."""
        number, normal, measured = broadcast(
            as_bounded(geopotential, "geopotential number", -120_000, 120_000, " m²/s²"),
            normal_gravity(latitude),
            _measured_gravity(gravity),
        )
        return cls(
            as_result(number),
            _height(number, measured, _ROCK_GRADIENT),
            _height(number, normal, _NORMAL_GRADIENT),
            number / (normal_gravity(45) * _MGAL),
        )


def level_line(
    rises: ArrayLike, latitude: ArrayLike, gravity: ArrayLike, start_height: float = 0.0
) -> Heights:
    """Return the heights of n + 1 benchmarks from the n levelled rises between them.

    Args:
        rises: (n,) metres from each benchmark to the next.
        latitude: in degrees, for each benchmark or one for all.
        gravity: as measured, in milligals, for each benchmark or one for all.
        start_height: the first benchmark's normal height, in metres.

    Returns:
        The `Heights`, with n + 1 values in each field.

    Raises:
        GeorefError: if the counts do not agree, or a gravity is not from 970,000 to 990,000 mGal.

    Examples:
        >>> georef.geodesy.level_line([2, 3], 45, georef.geodesy.normal_gravity(45)).dynamic.round(3).tolist()
        [0.0, 2.0, 5.0]
    """
    steps = np.atleast_1d(as_numbers(rises, "rise"))
    lat, measured = as_latitudes(latitude), _measured_gravity(gravity)
    if steps.ndim != 1 or {lat.shape, measured.shape} - {(), (len(steps) + 1,)}:
        raise GeorefError(
            f"{steps.size} rises join {steps.size + 1} benchmarks; give one list of rises, and a latitude "
            "and a gravity for each benchmark"
        )
    lat, measured, _ = broadcast(lat, measured, np.zeros(len(steps) + 1))
    first = float(as_numbers(start_height, "first height"))
    start = first * (normal_gravity(lat[0]) + _NORMAL_GRADIENT * first)
    work = np.cumsum(np.append(start, steps * (measured[:-1] + measured[1:]) / 2))
    return Heights.of(work * _MGAL, lat, measured)


def levelled_rise(backsight: ArrayLike, foresight: ArrayLike) -> Floats:
    """Return the rise from the back staff to the fore staff.

    Args:
        backsight: the reading on the back staff.
        foresight: the reading on the fore staff, in the same unit.

    Returns:
        The rise in that unit, negative downhill.

    Raises:
        GeorefError: if a reading is not finite.

    Examples:
        >>> print(georef.geodesy.levelled_rise(1.75, 0.5))
        1.25
    """
    back, fore = broadcast(as_numbers(backsight, "backsight"), as_numbers(foresight, "foresight"))
    return as_result(back - fore)


def uplift_rate(earlier: ArrayLike, later: ArrayLike, years: ArrayLike) -> Floats:
    """Return how much a line's end rises against its start each year, from its rise levelled twice.

    Args:
        earlier: the rise along the line at the first levelling.
        later: the rise at the second, in the same unit.
        years: the time between the two.

    Returns:
        The rate, in that unit per year.

    Raises:
        GeorefError: if a rise is not finite, or the time is not positive.

    Examples:
        >>> print(georef.geodesy.uplift_rate(1200, 1250, years=25))
        2.0
    """
    first, last, time = broadcast(
        as_numbers(earlier, "rise"), as_numbers(later, "rise"), as_positive(years, "time")
    )
    return as_result((last - first) / time)


def ellipsoidal_height(position: ArrayLike, height: ArrayLike, separation: ArrayLike | None = None) -> Floats:
    """Convert a height above sea level to one above the ellipsoid.

    Args:
        position: (longitude, latitude) in degrees, or (n, 2) of them.
        height: metres above sea level.
        separation: the geoid's height in metres, or for a normal height the height anomaly. The default is
            that of EGM96, which holds for WGS 84 only.

    Returns:
        Metres above the ellipsoid.

    Raises:
        GeorefError: if a position is impossible, or a height is not finite.

    Examples:
        >>> print(georef.geodesy.ellipsoidal_height((30, 50), 100, separation=25))
        125.0
    """
    lonlat = stack_last(*as_lonlat(position))
    if separation is None:
        from georef.geodesy.earth.geoid import geoid_height

        separation = geoid_height(lonlat.reshape(-1, 2)).reshape(lonlat.shape[:-1])
    above, surface, _ = broadcast(
        as_numbers(height, "height"), as_numbers(separation, "separation"), lonlat[..., 0]
    )
    return as_result(above + surface)


def _measured_gravity(gravity: ArrayLike) -> Floats:
    return as_bounded(gravity, "gravity", 970_000, 990_000, " mGal")


def _height(geopotential: Floats, gravity: Floats, gradient: float) -> Floats:
    """Solve C = H (gravity + gradient H) for the height H."""
    work = geopotential / _MGAL
    return as_result(2 * work / (gravity + np.sqrt(gravity**2 + 4 * gradient * work)))
