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
    """Return the milligals on the WGS 84 ellipsoid at a latitude in degrees, by Somigliana's formula."""
    sine_squared = np.sin(np.radians(as_latitudes(latitude))) ** 2
    return as_result(
        978032.53359 * (1 + 0.00193185265241 * sine_squared) / np.sqrt(1 - 0.00669437999014 * sine_squared)
    )


@dataclass(frozen=True)
class Heights:
    """The geopotential number in m²/s², and the three heights in metres that it gives."""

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

    `latitude` and `gravity` are given for each benchmark. `start_height` is the first one's normal height.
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
    """Return the rise from the back staff to the fore staff, in the unit of their readings."""
    back, fore = broadcast(as_numbers(backsight, "backsight"), as_numbers(foresight, "foresight"))
    return as_result(back - fore)


def uplift_rate(earlier: ArrayLike, later: ArrayLike, years: ArrayLike) -> Floats:
    """Return how much a line's end rises against its start each year, from its rise levelled twice."""
    first, last, time = broadcast(
        as_numbers(earlier, "rise"), as_numbers(later, "rise"), as_positive(years, "time")
    )
    return as_result((last - first) / time)


def ellipsoidal_height(position: ArrayLike, height: ArrayLike, separation: ArrayLike | None = None) -> Floats:
    """Return the metres above the ellipsoid at (longitude, latitude), from a height above sea level.

    `separation` is the geoid's height, or for a normal height the height anomaly. The default is that of
    EGM96, which holds for WGS 84 only.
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
