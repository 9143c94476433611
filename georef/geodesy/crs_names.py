"""The short names that stand for a CRS: sk42, gk42, gk42:7, gk95-3:13, soldner:riga and their like."""

from __future__ import annotations

import re

from pyproj import CRS

from georef.errors import GeorefError
from georef.geodesy.gauss_kruger import DATUMS, zone_crs
from georef.geodesy.soldner import SoldnerGrid
from georef.geodesy.zone_prefixes import zoned_crs

_GEOGRAPHIC = DATUMS | {"pz90": 4740, "pz90.11": 9475}


def named_crs(text: str) -> CRS | None:
    name = re.sub(r"^(gk|sk|pz)-", r"\1", text.strip().lower())
    if name in _GEOGRAPHIC:
        return CRS.from_epsg(_GEOGRAPHIC[name])
    if found := re.fullmatch(r"gk(42|95)(?:-([36]))?(?::(\d{1,9}))?", name):
        datum, width = f"sk{found[1]}", int(found[2] or 6)
        return zoned_crs(datum, width) if found[3] is None else zone_crs(int(found[3]), datum, width)
    if name.partition(":")[0] == "soldner":
        return _soldner(name.partition(":")[2]).crs
    return None


def _soldner(text: str) -> SoldnerGrid:
    origin, *rest = re.split(r"[,;\s]+", text.strip())
    pairs = [word.partition("=")[::2] for word in ([origin] if "=" in origin else []) + rest]
    given = dict(pairs)
    try:
        if len(given) == len(pairs):
            datum = given.pop("datum", "sk42")
            if "=" not in origin and not given:
                return SoldnerGrid.named(origin, datum)
            if "=" in origin and set(given) == {"lon", "lat"}:
                return SoldnerGrid.at(float(given["lon"]), float(given["lat"]), datum)
            width = int(given.pop("width", 6))
            if "=" in origin and set(given) == {"easting", "northing"}:
                return SoldnerGrid(float(given["easting"]), float(given["northing"]), None, datum, width)
    except ValueError:
        pass  # refused below, like any other spelling
    raise GeorefError(
        f"cannot read the Soldner origin '{text[:80]}'; write soldner:riga, soldner:lon=24.1,lat=56.9 or "
        "soldner:easting=E,northing=N"
    )
