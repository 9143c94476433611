"""Gauss-Krüger zones of 6° and 3° on Krasovsky's ellipsoid. An easting's millions are its zone's number."""

from __future__ import annotations

from functools import cache
from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import TransverseMercatorConversion

from georef.core.arrays import Floats, Ints
from georef.errors import GeorefError
from georef.geodesy.crs.base import ZONED_METHOD, crs_label, datum_key, route_of, with_route

DATUMS = {"sk42": 4284, "sk95": 4200}  # the EPSG code of each datum's geographic CRS

# First zone, last zone, and the first one's EPSG code. The gaps are codes that EPSG gave to something else.
_EPSG_RANGES = {
    ("sk42", 6): ((4, 32, 28404),),
    ("sk95", 6): ((4, 32, 20004),),
    ("sk42", 3): ((7, 33, 2523), (34, 59, 2551), (60, 60, 3389), (61, 64, 2578)),
    ("sk95", 3): ((7, 59, 2641), (60, 60, 3390), (61, 64, 2695)),
}

ZONE_PREFIX = 1_000_000


def zone_count(width: int) -> int:
    if width not in (3, 6):
        raise GeorefError(f"there are no Gauss-Krüger zones of {width}°; their width is 6 or 3")
    return 360 // width


@overload
def zone_of(longitude: float, width: int = 6) -> int: ...
@overload
def zone_of(longitude: Floats, width: int = 6) -> Ints: ...
def zone_of(longitude: ArrayLike, width: int = 6) -> int | Ints:
    """Return the Gauss-Krüger zone of a longitude. A boundary belongs to the zone east of it.

    Args:
        longitude: in degrees; a number or an array.
        width: of the zones in degrees, 6 or 3.

    Returns:
        The zone's number, or an array of them.

    Raises:
        GeorefError: if the longitude is not finite, or the width is not 6 or 3.

    Examples:
        >>> georef.geodesy.zone_of(37.6)  # from 36° to 42°
        7
    """
    count, degrees = zone_count(width), np.asarray(longitude, dtype=float)
    if not np.isfinite(degrees).all():
        raise GeorefError("a longitude that is not a finite number has no zone; correct or remove it")
    # Zone 1 is centred on 3° E for either width.
    zones = (np.floor((degrees - 3) / width + 0.5) % count).astype(int) + 1
    return zones if zones.ndim else int(zones)


def central_meridian(zone: int, width: int = 6) -> float:
    """Return the central meridian of a Gauss-Krüger zone.

    Args:
        zone: its number, from 1.
        width: of the zones in degrees, 6 or 3.

    Returns:
        The longitude in degrees, above -180 and up to 180.

    Raises:
        GeorefError: if there is no such zone or width.

    Examples:
        >>> georef.geodesy.central_meridian(7)
        39.0
    """
    if zone not in range(1, zone_count(width) + 1):
        raise GeorefError(f"there is no zone {zone} of {width}°; they run from 1 to {zone_count(width)}")
    east = 3.0 + width * (zone - 1)
    return east - 360 if east > 180 else east


@cache
def zone_crs(zone: int, datum: str = "sk42", width: int = 6) -> CRS:
    """Return the CRS of a Gauss-Krüger zone.

    Args:
        zone: its number, from 1.
        datum: "sk42" (Pulkovo 1942) or "sk95" (Pulkovo 1995).
        width: of the zones in degrees, 6 or 3.

    Returns:
        A pyproj CRS, from EPSG if it has one. Eastings have the zone's number as a prefix.

    Raises:
        GeorefError: if there is no such zone, datum or width.

    Examples:
        >>> georef.geodesy.zone_crs(7).to_epsg()
        28407
    """
    meridian, zone = central_meridian(zone, width), int(zone)
    if datum not in DATUMS:
        raise GeorefError(f"unknown datum '{datum}' for a Gauss-Krüger zone; give {' or '.join(DATUMS)}")
    for first, last, code in _EPSG_RANGES[datum, width]:
        if first <= zone <= last:
            return CRS.from_epsg(code + zone - first)
    base = CRS.from_epsg(DATUMS[datum])
    projection = TransverseMercatorConversion(0, meridian, zone * 1e6 + 5e5, 0, 1)
    name = f"{base.name} / {'3-degree ' * (width == 3)}Gauss-Kruger zone {zone}"
    return CRS.from_wkt(ProjectedCRS(projection, name=name, geodetic_crs=base).to_wkt())


@cache
def zoned_crs(datum: str, width: int) -> CRS:
    """Return all the zones as one CRS, by EPSG's zoned grid method. No raster or model can use it."""
    definition = zone_crs(1, datum, width).to_json_dict()
    parameters = [
        ("Latitude of natural origin", 0, "degree"),
        ("Initial longitude", 3 - width / 2, "degree"),
        ("Zone width", width, "degree"),
        ("Scale factor at natural origin", 1, "unity"),
        ("False easting", 500_000, "metre"),
        ("False northing", 0, "metre"),
    ]
    definition["name"] = definition["name"].replace("zone 1", "zones")
    definition["conversion"] = {
        "name": f"{width}-degree Gauss-Kruger zones",
        "method": {"name": ZONED_METHOD, "id": {"authority": "EPSG", "code": 9824}},
        "parameters": [{"name": name, "value": value, "unit": unit} for name, value, unit in parameters],
    }
    return CRS.from_json_dict(definition)


def projection_parameters(crs: CRS) -> dict[str, float]:
    projection = (crs.source_crs if crs.is_bound and crs.source_crs else crs).coordinate_operation
    return {each.name: float(each.value) for each in projection.params} if projection else {}


def zone_system(zoned: CRS) -> tuple[str, int]:
    """Return the datum's name and the zone width in degrees of a system of zones."""
    width = int(projection_parameters(zoned)["Zone width"])
    for datum, code in DATUMS.items():
        if datum_key(CRS.from_epsg(code)) == datum_key(zoned):
            return datum, width
    raise GeorefError(f"{crs_label(zoned)} is a whole system of zones; name one of them")


def zone_prefixes(eastings: Floats) -> Floats:
    prefixes: Floats = np.floor(eastings / ZONE_PREFIX)
    return prefixes


def single_zone_crs(zoned: CRS, zone: int) -> CRS:
    """Return the CRS of one zone of a system of zones, keeping the datum route."""
    return with_route(zone_crs(zone, *zone_system(zoned)), route_of(zoned))
