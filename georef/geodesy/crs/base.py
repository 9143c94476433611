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
ZONED_METHOD = "Transverse Mercator Zoned Grid System"
ROUGH_ORIGIN = "(rough origin)"
ROUGH_ORIGIN_WARNING = (
    "a named Soldner origin is known only to 30 m, and the difference of its old datum from the new one is "
    "not applied, so all positions share an unknown shift; for better, give the origin's Gauss-Krüger "
    "coordinates, as in soldner:easting=E,northing=N"
)
ROUTE_MARK = "georef via v1: "

Columns = Sequence[Floats]
"""One array each for x, y and, optionally, z."""


def crs_code(crs: CRS) -> str | None:
    """Return the authority code that the CRS carries, such as 'EPSG:4326', without searching for one."""
    identity = crs.to_json_dict().get("id")
    return f"{identity['authority']}:{identity['code']}" if identity else None


def crs_text(crs: CRS) -> str:
    """Return the shortest text that parses back to this CRS."""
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
    """Return the CRS's name for use in messages and reports."""
    code = crs_code(crs)
    if code:
        return f"{code} ({crs.name})"
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else "geographic"
    return f"a custom CRS ({method})" if crs.name in ("unknown", "undefined") else crs.name


def same_crs(first: CRS, second: CRS) -> bool:
    return first is second or first.equals(second, ignore_axis_order=True)


def full_turn(crs: CRS) -> float:
    """Return a full circle in the unit of a geographic CRS: 360 for degrees, 400 for grads."""
    return round(2 * math.pi / crs.axis_info[0].unit_conversion_factor, 9)


def invalid_lonlat(positions: Floats, crs: CRS) -> Bools:
    """Return an (n, 2) mask of impossible longitudes and latitudes. A map may run 180° past 360°."""
    turn = full_turn(crs)
    return np.abs(positions) > np.array([1.5 * turn, turn / 4 + 1e-9])


def is_on_earth(crs: CRS) -> bool:
    """Return False for a local grid or another planet, which cannot be transformed to WGS 84."""
    return crs.ellipsoid is not None and abs(crs.ellipsoid.semi_major_metre / 6_378_137 - 1) < 0.007


def lonlat_or_own(crs: CRS) -> CRS:
    """Return WGS 84 on Earth, the geographic CRS of another planet, or a local grid unchanged."""
    return WGS84 if is_on_earth(crs) else crs if crs.geodetic_crs is None else geodetic_base(crs)


def reversed_axes(crs: CRS) -> tuple[bool, bool]:
    """Return whether an axis points west, and whether one points south. Polar axes do not count."""
    directions = {axis.direction for axis in crs.axis_info[:2]}
    return "west" in directions, "south" in directions and len(directions) > 1


def base_geographic(crs: CRS) -> CRS:
    """Return the geographic CRS on the CRS's own datum, keeping its datum route and +towgs84."""
    return with_datum_shift_of(geodetic_base(crs), crs)


def with_datum_shift_of(new: CRS, old: CRS) -> CRS:
    """Return `new` with the datum route of `old` and the operation that `old` is bound to (+towgs84)."""
    if old.is_bound:
        new = CRS.from_wkt(BoundCRS(new, old.target_crs, old.coordinate_operation).to_wkt())
    return with_route(new, route_of(old))


def geodetic_base(crs: CRS) -> CRS:
    """Return the geodetic CRS that `crs` is built on. Raises GeorefError for a local grid."""
    base = crs.geodetic_crs
    if base is None:
        raise GeorefError(
            f"{crs_label(crs)} is a local grid with no tie to the Earth; use a CRS that has one"
        )
    # PROJ puts the latitude first in a planet's own systems, which count west or from the planet's centre.
    is_usual = base.is_geocentric or (base.is_geographic and not any(reversed_axes(base)))
    return base if is_usual else GeographicCRS(name=base.name, datum=base.datum)


def projected_on(crs: CRS, conversion_wkt: str, name: str) -> CRS:
    """Return a projected CRS, in metres east and north, on the datum of `crs`.

    It is built as WKT: pyproj's `ProjectedCRS` takes 100 times as long on WGS 84, which an editor would feel.
    """
    axes = 'CS[Cartesian,2],AXIS["(E)",east],AXIS["(N)",north],LENGTHUNIT["metre",1]'
    base = geodetic_base(crs).to_2d().to_wkt()
    wkt = CRS.from_wkt(f'PROJCRS["{name}",BASE{base},{conversion_wkt},{axes}]').to_wkt()
    return with_datum_shift_of(CRS.from_wkt(wkt), crs)


def is_zoned(crs: CRS) -> bool:
    """Return whether this is a whole system of zones, such as gk42, where each easting names its zone."""
    projection = crs.coordinate_operation
    return projection is not None and projection.method_name == ZONED_METHOD


def check_single_zone(crs: CRS) -> None:
    if is_zoned(crs):
        raise GeorefError(f"{crs_label(crs)} is a whole system of zones; name one, as in gk42:7")


def route_of(crs: CRS) -> str | None:
    """Return the datum route that is stored in the CRS's remarks, or None."""
    return route_in_text(crs.remarks or "")


def route_in_text(text: str) -> str | None:
    """Return the route after `ROUTE_MARK`, or None. Raises GeorefError if it has another version."""
    if (mark := re.search(r"georef via v(\d+): ", text)) and mark[0] != ROUTE_MARK:
        raise GeorefError(
            f"an input has a datum route of version {mark[1]}, and this georef reads 1; upgrade"
        )
    return text.partition(ROUTE_MARK)[2] or None


def with_route(crs: CRS, route: str | None) -> CRS:
    """Return the CRS with `route` stored in its remarks and its code unchanged. None changes nothing."""
    if route is None or route == route_of(crs):
        return crs
    remarks = (crs.remarks or "").partition(ROUTE_MARK)[0].strip()
    return CRS.from_json_dict(crs.to_json_dict() | {"remarks": f"{remarks} {ROUTE_MARK}{route}".lstrip()})


def transform_columns(transformer: Transformer, columns: Columns, direction: str = "FORWARD") -> Columns:
    # Lists, because pyproj takes an array of one element for a scalar, with a deprecation warning.
    given = [column.tolist() if len(column) == 1 else column for column in columns]
    return [np.asarray(column) for column in transformer.transform(*given, direction=direction)]  # type: ignore[call-overload]


def transform_rows(transformer: Transformer, positions: Floats, direction: str) -> Floats:
    """Transform one position in each row. Those that cannot be transformed become NaN."""
    converted = np.column_stack(transform_columns(transformer, list(positions.T), direction))
    return np.where(np.isinf(converted), np.nan, converted)


def lonlat_crs(crs: CRS) -> CRS:
    """Return the geographic CRS on the datum of `crs`, which may be geocentric."""
    base = crs.geodetic_crs
    assert base is not None
    return GeographicCRS(name=base.name, datum=base.datum) if base.is_geocentric else base


def prime_meridian(crs: CRS) -> float:
    """Return the longitude of the CRS's prime meridian, in degrees east of Greenwich."""
    meridian = crs.prime_meridian
    return math.degrees(meridian.longitude * float(meridian.unit_conversion_factor)) if meridian else 0.0


def datum_key(crs: CRS) -> str | None:
    """Return a key that is equal for all CRSs on one datum, or None for a local grid."""
    base = crs.geodetic_crs
    if base is None or base.datum is None or base.ellipsoid is None:
        return None
    name = base.datum.name.casefold().removesuffix(" ensemble")
    return f"{name} {base.ellipsoid.semi_major_metre:.3f} {base.ellipsoid.semi_minor_metre:.3f}"
