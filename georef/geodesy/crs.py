"""Coordinate reference systems: reading their names, naming them, and telling their kinds."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.crs import BoundCRS, GeographicCRS
from pyproj.exceptions import CRSError

from georef.arrays import Bools, Floats
from georef.errors import GeorefError, warn
from georef.geodesy.pinning import carrying, own_route

CrsLike = Any
"""A pyproj or rasterio CRS, an EPSG number, or text: a code, WKT, a PROJ string or a name like gk42."""

WGS84 = CRS.from_epsg(4326)
SITE_GRIDS = {
    name: f'LOCAL_CS["Local site grid",UNIT[{unit}],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
    for name, unit in (
        ("local", '"metre",1'),
        ("local:ft", '"foot",0.3048'),
        ("local:us-ft", '"US survey foot",0.304800609601219'),
    )
}
ZONED = "Transverse Mercator Zoned Grid System"
ROUGH_ORIGIN = "(rough origin)"
ROUGH_ORIGIN_WARNING = (
    "a named Soldner origin is known only to 30 m, and the difference of its old datum from the new one is "
    "not applied, so all positions share an unknown shift; for better, give the origin's Gauss-Krüger "
    "coordinates, as in soldner:easting=E,northing=N"
)


def any_crs(value: CrsLike) -> CRS:
    """The CRS that `value` names, of whatever kind."""
    if isinstance(value, str) and value.strip().lower().startswith(("gk", "sk", "pz", "soldner")):
        from georef.geodesy.crs_names import named_crs

        if named := named_crs(value):
            return named
    if isinstance(value, str):
        value = SITE_GRIDS.get(value.strip().lower(), value)
    try:
        crs = CRS.from_user_input(value)
    except (CRSError, TypeError, ValueError) as error:
        shown = " ".join(str(value).split())[:80]
        raise GeorefError(
            f"unknown CRS '{shown}'; give a code such as EPSG:32636, WKT, a PROJ string, gk42, gk95 or local"
        ) from error
    if isinstance(value, str) and _is_guess(value, crs):
        warn(
            f"'{value[:80]}' was taken for {crs_label(crs)}, which has another name; to be sure, give a code"
        )
    return crs


def _is_guess(text: str, crs: CRS) -> bool:
    """PROJ takes a word for part of any name: 'Pulkovo' is Pulkovo 1995, and 'latlon' is IGS20."""
    if re.search(r"[:=\[{]", text):
        return False
    given, own = (re.sub(r"[\W_]", "", name).casefold() for name in (text, crs.name))
    return given != own and not given.isdecimal()


def parse_crs(value: CrsLike) -> CRS:
    """The horizontal CRS that `value` names."""
    crs = any_crs(value)
    if crs.is_compound:
        crs = crs.sub_crs_list[0]
    is_planetocentric = crs.type_name == "Geodetic CRS" and not is_on_earth(crs)
    if is_planetocentric or (crs.is_geographic and any(reversed_axes(crs))):
        raise GeorefError(
            f"{crs_label(crs)} counts longitude to the west, or latitude from the centre, and GDAL then "
            "exchanges x and y; give east longitudes in the body's usual CRS, such as IAU_2015:49900 for "
            "Mars"
        )
    if not (crs.is_geographic or crs.is_projected or crs.is_engineering):
        raise GeorefError(f"{crs_label(crs)} is a {crs.type_name}; give a geographic or projected CRS")
    return crs


def crs_code(crs: CRS) -> str | None:
    """The authority code that the CRS carries, such as 'EPSG:4326'. No search is made for look-alikes."""
    identity = crs.to_json_dict().get("id")
    return f"{identity['authority']}:{identity['code']}" if identity else None


def crs_text(crs: CRS) -> str:
    """The shortest text that gives this CRS back."""
    if zones := re.fullmatch(r"Pulkovo 19(42|95) / (3-degree )?Gauss-Kruger zones", crs.name):
        return f"gk{zones[1]}{'-3' if zones[2] else ''}"
    code = crs_code(crs)
    try:
        if code and same_crs(CRS.from_user_input(code), crs):
            return code
    except CRSError:
        pass  # a code that this PROJ does not know
    return crs.to_wkt()


def crs_label(crs: CRS) -> str:
    """A name for people."""
    code = crs_code(crs)
    if code:
        return f"{code} ({crs.name})"
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else "geographic"
    return f"a custom CRS ({method})" if crs.name in ("unknown", "undefined") else crs.name


def same_crs(first: CRS, second: CRS) -> bool:
    return first is second or first.equals(second, ignore_axis_order=True)


def full_turn(crs: CRS) -> float:
    """360 for a geographic CRS in degrees, 400 for one in grads."""
    return round(2 * math.pi / crs.axis_info[0].unit_conversion_factor, 9)


def beyond_the_globe(positions: Floats, crs: CRS) -> Bools:
    """(n, 2): the longitudes and latitudes that cannot be. A map may run half a turn past 360°."""
    turn = full_turn(crs)
    return np.abs(positions) > np.array([1.5 * turn, turn / 4 + 1e-9])


def is_on_earth(crs: CRS) -> bool:
    """False for a local grid and for another body, neither of which has a way to WGS 84."""
    return crs.ellipsoid is not None and abs(crs.ellipsoid.semi_major_metre / 6_378_137 - 1) < 0.007


def lonlat_or_own(crs: CRS) -> CRS:
    """WGS 84; on another body, its own longitude and latitude; for a local grid, that grid."""
    return WGS84 if is_on_earth(crs) else crs if crs.geodetic_crs is None else own_base(crs)


def reversed_axes(crs: CRS) -> tuple[bool, bool]:
    """Whether an axis runs west, and whether one runs south. Two that point south from a pole do not."""
    directions = {axis.direction for axis in crs.axis_info[:2]}
    return "west" in directions, "south" in directions and len(directions) > 1


def base_geographic(crs: CRS) -> CRS:
    """Longitude and latitude on the CRS's own datum, with the same way to other datums."""
    return tied_like(own_base(crs), crs)


def tied_like(new: CRS, old: CRS) -> CRS:
    """`new`, with the route that `old` carries and the operation that it is bound to, as by +towgs84."""
    if old.is_bound:
        new = CRS.from_wkt(BoundCRS(new, old.target_crs, old.coordinate_operation).to_wkt())
    return carrying(new, own_route(old))


def own_base(crs: CRS) -> CRS:
    base = crs.geodetic_crs
    if base is None:
        raise GeorefError(
            f"{crs_label(crs)} is a local grid with no tie to the Earth; use a CRS that has one"
        )
    # PROJ puts the latitude first in a planet's own systems, which count west or from the planet's centre.
    is_usual = base.is_geocentric or (base.is_geographic and not any(reversed_axes(base)))
    return base if is_usual else GeographicCRS(name=base.name, datum=base.datum)


def is_zoned(crs: CRS) -> bool:
    """Whether this is a whole system of zones, as gk42 is, and each easting names its own."""
    projection = crs.coordinate_operation
    return projection is not None and projection.method_name == ZONED


def refuse_zoned(crs: CRS) -> None:
    if is_zoned(crs):
        raise GeorefError(f"{crs_label(crs)} is a whole system of zones; name one, as in gk42:7")


def in_one_zone(crs: CRS, positions: Floats, own_crs: CRS) -> CRS:
    """`crs`; or, for a system of zones, the zone that holds most of the positions, which are in `own_crs`."""
    if not is_zoned(crs):
        return crs
    from georef.geodesy.zone_prefixes import commonest_zone

    return commonest_zone(crs, positions, own_crs)


def check_prefixes(
    positions: Floats, crs: CRS, names: Callable[[Bools], str], converted: bool = False
) -> None:
    """Refuse Gauss-Krüger eastings, given or `converted`, whose prefix contradicts the zone.

    `names` names the rows of a mask, as in 'points 3, 7'.
    """
    on_krasovsky = crs.ellipsoid is not None and crs.ellipsoid.semi_major_metre == 6_378_245
    if crs.is_projected and (on_krasovsky or re.search("gauss|gk", crs.name, re.IGNORECASE)):
        from georef.geodesy.zone_prefixes import check_converted, check_eastings

        (check_converted if converted else check_eastings)(positions, crs, names)
