"""Local Cassini-Soldner grids, tied to Gauss-Krüger through their origins. x is east and y north."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Proj

from georef.core.arrays import Floats, as_pairs
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import ROUGH_ORIGIN_WARNING
from georef.geodesy.crs.soldner import SoldnerOrigin
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.earth.curvature import radii

_METHODS = ("rigorous", "series")
_TOLERANCE = 1e-7  # metres
_MAX_ITERATIONS = 20
_SERIES_REACH = 100_000.0  # metres from the origin


@dataclass(frozen=True)
class SoldnerGrid(SoldnerOrigin):
    """A Soldner grid, defined by its origin's Gauss-Krüger coordinates.

    Attributes:
        easting: of the origin in metres, with the zone's number before it.
        northing: of the origin, in metres.
        convergence: at the origin, in degrees, positive east of the central meridian in the north. By default
            the true one. Give it to reproduce a published computation.
        datum: "sk42" or "sk95".
        width: of the zone in degrees, 6 or 3.
        name: of a Latvian origin, whose place is known only roughly.

    Examples:
        >>> grid = georef.geodesy.SoldnerGrid(7_500_000, 6_200_000)  # on the central meridian
        >>> grid.to_gauss_kruger([(0, 1000)]).round(2).tolist()
        [[7500000.0, 6201000.0]]
    """

    def to_gauss_kruger(self, positions: ArrayLike, method: str = "rigorous") -> Floats:
        """Convert (n, 2) metres east and north of the origin to coordinates in the origin's zone.

        `method` is "rigorous", through latitude and longitude, or "series", the published one.
        """
        local = as_pairs(positions, "Soldner positions")
        self._check(method, local)
        if method == "series":
            return self._series(local)
        return CrsTransformer(self.crs, self.zone_crs).forward(local @ self._extra_rotation)

    def from_gauss_kruger(self, positions: ArrayLike, method: str = "rigorous") -> Floats:
        """Convert (n, 2) eastings and northings to this grid: the exact inverse of `to_gauss_kruger`."""
        grid = as_pairs(positions, "Gauss-Krüger positions")
        if method == "series":
            back = _rotation(self._convergence).T
            local = (grid - [self.easting, self.northing]) @ back
            for _ in range(_MAX_ITERATIONS):
                step = (grid - self._series(local)) @ back
                local += step
                if not (np.abs(step) > _TOLERANCE).any():
                    break
        else:
            local = CrsTransformer(self.crs, self.zone_crs).backward(grid) @ self._extra_rotation.T
        self._check(method, local)
        return local

    def _check(self, method: str, local: Floats) -> None:
        if method not in _METHODS:
            raise GeorefError(f"unknown method '{method}'; choose {' or '.join(_METHODS)}")
        if self.name:
            warn(ROUGH_ORIGIN_WARNING)
        if method == "series" and (np.hypot(*local.T) > _SERIES_REACH).any():
            warn(
                "positions lie over 100 km from the Soldner origin, where the series may be "
                "decimetres off; use the rigorous method"
            )

    @property
    def _true_convergence(self) -> float:
        return math.radians(Proj(self.zone_crs).get_factors(*self._origin).meridian_convergence)

    @property
    def _convergence(self) -> float:
        return self._true_convergence if self.convergence is None else math.radians(self.convergence)

    @property
    def _extra_rotation(self) -> Floats:
        return _rotation(self._convergence - self._true_convergence)

    def _series(self, local: Floats) -> Floats:
        r2 = radii(self._origin[1], self.zone_crs).mean ** 2
        gamma = self._convergence
        meridian = self.easting // 1e6 * 1e6 + 500_000
        # The series adds the projection's stretch last, so the origin's comes off first: 22 m at Rīga.
        offset = self.easting - meridian
        y0 = offset - offset**3 / (6 * r2) + offset**5 / (12 * r2**2)
        (y, x), (b, a) = local.T, (local @ _rotation(gamma)).T  # the formula's x is north
        ys = y0 + b - y0 * a**2 / (2 * r2) + math.sin(gamma) * (x * y**2 / 2 + x**3 / 6) / r2
        north = a + (a * ys**2 - x * y**2) / (2 * r2) + math.sin(gamma) * (x**2 * y / 3 - y**3 / 6) / r2
        return np.column_stack([meridian + ys + ys**3 / (6 * r2), self.northing + north])


def _rotation(angle: float) -> Floats:
    """Return the matrix that rotates rows of (east, north) anticlockwise by `angle` radians."""
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
