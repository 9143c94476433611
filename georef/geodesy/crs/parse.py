"""Reading a CRS from a code, WKT, a PROJ string or a short name such as gk42:7."""

from __future__ import annotations

import re

from pyproj import CRS
from pyproj.exceptions import CRSError

from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import CrsLike, crs_label, is_on_earth, reversed_axes

_SITE_GRIDS = {
    name: f'LOCAL_CS["Local site grid",UNIT[{unit}],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
    for name, unit in (
        ("local", '"metre",1'),
        ("local:ft", '"foot",0.3048'),
        ("local:us-ft", '"US survey foot",0.304800609601219'),
    )
}


def parse_any_crs(value: CrsLike) -> CRS:
    """Return the CRS that `value` names, of any kind. Raises GeorefError if it is unknown."""
    if isinstance(value, str) and (named := _from_short_name(value)):
        return named
    if isinstance(value, str):
        value = _SITE_GRIDS.get(value.strip().lower(), value)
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


def parse_crs(value: CrsLike) -> CRS:
    """Return the horizontal CRS that `value` names. Raises GeorefError if it is unknown or unusable."""
    crs = parse_any_crs(value)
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


def _from_short_name(text: str) -> CRS | None:
    """Return the CRS for a name such as sk42, pz90, gk42:7 or soldner:riga, or None for any other text."""
    name = re.sub(r"^(gk|sk|pz)-", r"\1", text.strip().lower())
    if not name.startswith(("gk", "sk", "pz", "soldner")):
        return None
    from georef.geodesy.crs.gauss_kruger import DATUMS, zone_crs, zoned_crs
    from georef.geodesy.crs.soldner import parse_origin

    if code := (DATUMS | {"pz90": 4740, "pz90.11": 9475}).get(name):
        return CRS.from_epsg(code)
    if found := re.fullmatch(r"gk(42|95)(?:-([36]))?(?::(\d{1,9}))?", name):
        datum, width = f"sk{found[1]}", int(found[2] or 6)
        return zoned_crs(datum, width) if found[3] is None else zone_crs(int(found[3]), datum, width)
    kind, _, origin = name.partition(":")
    return parse_origin(origin).crs if kind == "soldner" else None


def _is_guess(text: str, crs: CRS) -> bool:
    """Return whether PROJ matched only part of a name: it reads 'Pulkovo' as Pulkovo 1995."""
    if re.search(r"[:=\[{]", text):
        return False
    given, own = (re.sub(r"[\W_]", "", name).casefold() for name in (text, crs.name))
    return given != own and not given.isdecimal()
