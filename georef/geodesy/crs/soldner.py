"""The origin of a Cassini-Soldner grid, and the CRS that it defines."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import TypeVar

from pyproj import CRS, Proj

from georef.errors import GeorefError
from georef.geodesy.crs.base import ROUGH_ORIGIN
from georef.geodesy.crs.gauss_kruger import zone_count, zone_crs, zone_of

# Latitude and longitude of Latvia's four origins before 1940, as published: to whole seconds.
LATVIAN_ORIGINS = {
    "vardupe": ((56, 51, 33), (21, 52, 3)),
    "riga": ((56, 56, 54), (24, 6, 32)),
    "gaizinkalns": ((56, 52, 15), (25, 57, 35)),
    "vitolnieki": ((56, 40, 8), (27, 15, 12)),
}
Origin = TypeVar("Origin", bound="SoldnerOrigin")


@dataclass(frozen=True)
class SoldnerOrigin:
    """The origin of a Soldner grid, and the CRS that it defines. `SoldnerGrid` describes the fields."""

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
        cls: type[Origin], longitude: float, latitude: float, datum: str = "sk42", name: str | None = None
    ) -> Origin:
        """Create a grid from its origin in degrees on `datum`. It is tied to the origin's 6° zone."""
        if not abs(latitude) < 90:
            raise GeorefError(f"{latitude:g} is no latitude for a Soldner origin; give the longitude first")
        easting, northing = Proj(zone_crs(zone_of(longitude), datum))(longitude, latitude)
        return cls(easting, northing, datum=datum, name=name)

    @classmethod
    def named(cls: type[Origin], name: str, datum: str = "sk42") -> Origin:
        """Create the grid of Vārdupe, Rīga, Gaiziņkalns or Vītolnieki. Diacritics are optional."""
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
        """The Gauss-Krüger zone of the origin, which `to_gauss_kruger` converts to."""
        return zone_crs(int(self.easting // 1e6), self.datum, self.width)

    @property
    def crs(self) -> CRS:
        """The grid's own CRS. It points to true north at the origin, whatever `convergence` is."""
        longitude, latitude = self._origin
        definition = self.zone_crs.to_json_dict()
        projection = CRS(
            f"+proj=cass +lat_0={latitude:.11f} +lon_0={longitude:.11f} +ellps=krass"
        ).to_json_dict()
        title = f"{self.name} {ROUGH_ORIGIN}" if self.name else f"at {latitude:.6f}, {longitude:.6f}"
        name = f"{definition['base_crs']['name']} / Soldner {title}"
        return CRS.from_json_dict(projection | {"name": name, "base_crs": definition["base_crs"]})

    @property
    def _origin(self) -> tuple[float, float]:
        longitude, latitude = Proj(self.zone_crs)(self.easting, self.northing, inverse=True)
        return longitude, latitude


def parse_origin(text: str) -> SoldnerOrigin:
    """Return the origin for the text after 'soldner:': a name, lon and lat, or easting and northing."""
    origin, *rest = re.split(r"[,;\s]+", text.strip())
    pairs = [word.partition("=")[::2] for word in ([origin] if "=" in origin else []) + rest]
    given = dict(pairs)
    try:
        if len(given) == len(pairs):
            datum = given.pop("datum", "sk42")
            if "=" not in origin and not given:
                return SoldnerOrigin.named(origin, datum)
            if "=" in origin and set(given) == {"lon", "lat"}:
                return SoldnerOrigin.at(float(given["lon"]), float(given["lat"]), datum)
            width = int(given.pop("width", 6))
            if "=" in origin and set(given) == {"easting", "northing"}:
                return SoldnerOrigin(float(given["easting"]), float(given["northing"]), None, datum, width)
    except ValueError:
        pass  # refused below, like any other spelling
    raise GeorefError(
        f"cannot read the Soldner origin '{text[:80]}'; write soldner:riga, soldner:lon=24.1,lat=56.9 or "
        "soldner:easting=E,northing=N"
    )
