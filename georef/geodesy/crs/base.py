"""Inspecting a CRS: its name, kind, datum and axes, and the datum route that it carries."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.crs import BoundCRS, GeographicCRS
from pyproj.exceptions import CRSError

from georef.core.arrays import Bools, Floats
from georef.errors import GeorefError

CrsLike = Any
"""A pyproj or rasterio CRS, an EPSG number, or text: a code, WKT, a PROJ string or a name like gk42."""

WGS84 = CRS.from_epsg(4326)
ZONED = "Transverse Mercator Zoned Grid System"
ROUGH_ORIGIN = "(rough origin)"
ROUGH_ORIGIN_WARNING = (
    "a named Soldner origin is known only to 30 m, and the difference of its old datum from the new one is "
    "not applied, so all positions share an unknown shift; for better, give the origin's Gauss-Krüger "
    "coordinates, as in soldner:easting=E,northing=N"
)
ROUTE_MARK = "georef via v1: "

Columns = Sequence[Floats]
"""x, y and perhaps z."""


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
    return with_route(new, route_of(old))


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


def check_single_zone(crs: CRS) -> None:
    if is_zoned(crs):
        raise GeorefError(f"{crs_label(crs)} is a whole system of zones; name one, as in gk42:7")


def route_of(crs: CRS) -> str | None:
    return marked_route(crs.remarks or "")


def marked_route(text: str) -> str | None:
    if (mark := re.search(r"georef via v(\d+): ", text)) and mark[0] != ROUTE_MARK:
        raise GeorefError(
            f"an input has a datum route of version {mark[1]}, and this georef reads 1; upgrade"
        )
    return text.partition(ROUTE_MARK)[2] or None


def with_route(crs: CRS, route: str | None) -> CRS:
    """The same CRS, with the same code, that brings `route` to every conversion. None changes nothing."""
    if route is None or route == route_of(crs):
        return crs
    remarks = (crs.remarks or "").partition(ROUTE_MARK)[0].strip()
    return CRS.from_json_dict(crs.to_json_dict() | {"remarks": f"{remarks} {ROUTE_MARK}{route}".lstrip()})


def transformed(transformer: Transformer, columns: Columns, direction: str = "FORWARD") -> Columns:
    # Lists, because pyproj takes an array of one element for a scalar, with a deprecation warning.
    given = [column.tolist() if len(column) == 1 else column for column in columns]
    return [np.asarray(column) for column in transformer.transform(*given, direction=direction)]  # type: ignore[call-overload]


def transformed_rows(transformer: Transformer, positions: Floats, direction: str) -> Floats:
    """The same for a position in each row, with NaN for what cannot be converted."""
    converted = np.column_stack(transformed(transformer, list(positions.T), direction))
    return np.where(np.isinf(converted), np.nan, converted)


def lonlat_crs(crs: CRS) -> CRS:
    """The geographic CRS on the datum of any that has one, a geocentric CRS included."""
    base = crs.geodetic_crs
    assert base is not None
    return GeographicCRS(name=base.name, datum=base.datum) if base.is_geocentric else base


def prime_meridian(crs: CRS) -> float:
    """In degrees east of Greenwich."""
    meridian = crs.prime_meridian
    return math.degrees(meridian.longitude * float(meridian.unit_conversion_factor)) if meridian else 0.0


def datum_key(crs: CRS) -> str | None:
    """Equal for CRSs on one datum, however they were written. None for a local grid."""
    base = crs.geodetic_crs
    if base is None or base.datum is None or base.ellipsoid is None:
        return None
    name = base.datum.name.casefold().removesuffix(" ensemble")
    return f"{name} {base.ellipsoid.semi_major_metre:.3f} {base.ellipsoid.semi_minor_metre:.3f}"
