"""Local Cassini-Soldner grids, tied to Gauss-Krüger through their origins. x is east and y north."""

from __future__ import annotations

import math
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Proj

from georef.arrays import Floats, as_pairs
from georef.errors import GeorefError, warn
from georef.geodesy.conversion import Conversion, to_degrees
from georef.geodesy.crs import ROUGH_ORIGIN, ROUGH_ORIGIN_WARNING
from georef.geodesy.curvature import radii
from georef.geodesy.gauss_kruger import zone_count, zone_crs, zone_of

# Latitude and longitude of Latvia's four origins before 1940, as published: to whole seconds.
LATVIAN_ORIGINS = {
    "vardupe": ((56, 51, 33), (21, 52, 3)),
    "riga": ((56, 56, 54), (24, 6, 32)),
    "gaizinkalns": ((56, 52, 15), (25, 57, 35)),
    "vitolnieki": ((56, 40, 8), (27, 15, 12)),
}
METHODS = ("rigorous", "series")
_SETTLED = 1e-7  # metres
_MOST_STEPS = 20
_SERIES_REACH = 100_000.0  # metres from the origin


@dataclass(frozen=True)
class SoldnerGrid:
    """A Soldner grid, by its origin's Gauss-Krüger coordinates.

    Attributes:
        easting: with the zone's number before it.
        convergence: at the origin, in degrees, positive east of the central meridian in the north. By
            default the true one. Give it to reproduce a published computation.
        datum, width: of the zone, as for `zone_crs`.
        name: of a Latvian origin, whose place is known only roughly.
    """

    easting: float
    northing: float
    convergence: float | None = None
    datum: str = "sk42"
    width: int = 6
    name: str | None = None

    def __post_init__(self) -> None:
        if not (1e6 <= self.easting < (zone_count(self.width) + 1) * 1e6 and abs(self.northing) < 1e7):
            raise GeorefError(
                f"easting {self.easting:.3f} and northing {self.northing:.3f} are no Soldner origin; "
                "give its Gauss-Krüger coordinates, with the zone's number before the easting"
            )
        if not math.isfinite(self.convergence or 0):
            raise GeorefError("the convergence at a Soldner origin must be a number of degrees, or None")

    @classmethod
    def at(
        cls, longitude: float, latitude: float, datum: str = "sk42", name: str | None = None
    ) -> SoldnerGrid:
        """By the origin's degrees on `datum`. The grid is tied to the origin's 6° zone."""
        if not abs(latitude) < 90:
            raise GeorefError(f"{latitude:g} is no latitude for a Soldner origin; give the longitude first")
        easting, northing = Proj(zone_crs(zone_of(longitude), datum))(longitude, latitude)
        return cls(easting, northing, datum=datum, name=name)

    @classmethod
    def named(cls, name: str, datum: str = "sk42") -> SoldnerGrid:
        """Vārdupe, Rīga, Gaiziņkalns or Vītolnieki, with or without the diacritics."""
        key = "".join(
            each for each in unicodedata.normalize("NFD", name.lower()) if not unicodedata.combining(each)
        )
        if key not in LATVIAN_ORIGINS:
            raise GeorefError(
                f"unknown Soldner origin '{name[:40]}'; give {', '.join(LATVIAN_ORIGINS)}, or its "
                "coordinates, as in soldner:easting=E,northing=N"
            )
        latitude, longitude = (d + m / 60 + s / 3600 for d, m, s in LATVIAN_ORIGINS[key])
        return cls.at(longitude, latitude, datum, key.capitalize())

    @property
    def zone_crs(self) -> CRS:
        """That of the origin, and of `to_gauss_kruger`."""
        return zone_crs(int(self.easting // 1e6), self.datum, self.width)

    @property
    def crs(self) -> CRS:
        """The grid itself. It points to true north at the origin, whatever `convergence` is."""
        longitude, latitude = self._origin
        definition = self.zone_crs.to_json_dict()
        projection = CRS(
            f"+proj=cass +lat_0={latitude:.11f} +lon_0={longitude:.11f} +ellps=krass"
        ).to_json_dict()
        title = f"{self.name} {ROUGH_ORIGIN}" if self.name else f"at {latitude:.6f}, {longitude:.6f}"
        name = f"{definition['base_crs']['name']} / Soldner {title}"
        return CRS.from_json_dict(projection | {"name": name, "base_crs": definition["base_crs"]})

    def to_gauss_kruger(self, positions: ArrayLike, method: str = "rigorous") -> Floats:
        """(n, 2) metres east and north of the origin, to eastings and northings in the origin's zone.

        `method` is "rigorous", through latitude and longitude, or "series", the published one.
        """
        local = as_pairs(positions, "Soldner positions")
        self._check(method, local)
        if method == "series":
            return self._series(local)
        return Conversion(self.crs, self.zone_crs).forward(local @ self._twist)

    def from_gauss_kruger(self, positions: ArrayLike, method: str = "rigorous") -> Floats:
        """The true inverse of `to_gauss_kruger` by the same method."""
        grid = as_pairs(positions, "Gauss-Krüger positions")
        if method == "series":
            back = _turn(self._convergence).T
            local = (grid - [self.easting, self.northing]) @ back
            for _ in range(_MOST_STEPS):
                step = (grid - self._series(local)) @ back
                local += step
                if not (np.abs(step) > _SETTLED).any():
                    break
        else:
            local = Conversion(self.crs, self.zone_crs).backward(grid) @ self._twist.T
        self._check(method, local)
        return local

    def _check(self, method: str, local: Floats) -> None:
        if method not in METHODS:
            raise GeorefError(f"unknown method '{method}'; choose {' or '.join(METHODS)}")
        if self.name:
            warn(ROUGH_ORIGIN_WARNING)
        if method == "series" and (np.hypot(*local.T) > _SERIES_REACH).any():
            warn(
                "positions lie over 100 km from the Soldner origin, where the series may be "
                "decimetres off; use the rigorous method"
            )

    @property
    def _origin(self) -> tuple[float, float]:
        longitude, latitude = to_degrees(np.array([[self.easting, self.northing]]), self.zone_crs)[0].tolist()
        return longitude, latitude

    @property
    def _true_convergence(self) -> float:
        return math.radians(Proj(self.zone_crs).get_factors(*self._origin).meridian_convergence)

    @property
    def _convergence(self) -> float:
        return self._true_convergence if self.convergence is None else math.radians(self.convergence)

    @property
    def _twist(self) -> Floats:
        return _turn(self._convergence - self._true_convergence)

    def _series(self, local: Floats) -> Floats:
        r2 = radii(self._origin[1], self.zone_crs).mean ** 2
        gamma = self._convergence
        meridian = self.easting // 1e6 * 1e6 + 500_000
        # The series adds the projection's stretch last, so the origin's comes off first: 22 m at Rīga.
        offset = self.easting - meridian
        y0 = offset - offset**3 / (6 * r2) + offset**5 / (12 * r2**2)
        (y, x), (b, a) = local.T, (local @ _turn(gamma)).T  # the formula's x is north
        ys = y0 + b - y0 * a**2 / (2 * r2) + math.sin(gamma) * (x * y**2 / 2 + x**3 / 6) / r2
        north = a + (a * ys**2 - x * y**2) / (2 * r2) + math.sin(gamma) * (x**2 * y / 3 - y**3 / 6) / r2
        return np.column_stack([meridian + ys + ys**3 / (6 * r2), self.northing + north])


def _turn(angle: float) -> Floats:
    """Turns rows of (east, north) anticlockwise."""
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
