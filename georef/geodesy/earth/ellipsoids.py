"""Finding an ellipsoid by its name or its CRS."""

from __future__ import annotations

import re
from functools import cache

from pyproj import CRS, Geod, get_ellps_map

from georef.errors import GeorefError
from georef.geodesy.crs.base import CrsLike
from georef.geodesy.crs.parse import parse_crs

EllipsoidLike = CrsLike
"""A name such as "wgs84" or "krasovsky", any of PROJ's names, a `pyproj.Geod`, or a CRS that has one."""

_SPELLINGS = {
    r"(krass?o[vw]sk(y|i|ii|iy)|красовского)(1940)?": "krass",
    "bessel1841": "bessel",
    "hayford": "intl",
}
_NAMES_A_CRS = re.compile(r"[:=\[]|^(gk|sk|pz)?[-.\d]+$", re.IGNORECASE)


def crs_on_ellipsoid(ellipsoid: EllipsoidLike) -> CRS:
    """Return a CRS on this ellipsoid. Raises GeorefError if the ellipsoid is unknown."""
    if isinstance(ellipsoid, Geod):
        return CRS(f"+proj=longlat +a={float(ellipsoid.a)!r} +f={float(ellipsoid.f)!r}")
    crs = _crs_by_ellipsoid_name(ellipsoid) if isinstance(ellipsoid, str) else None
    # PROJ would take any other word for part of some CRS's name.
    if crs is None and (not isinstance(ellipsoid, str) or _NAMES_A_CRS.search(ellipsoid)):
        crs = parse_crs(ellipsoid)
    if crs is None or crs.ellipsoid is None:
        raise GeorefError(
            f"'{str(ellipsoid)[:80]}' names no ellipsoid; give wgs84, grs80, krasovsky, pz90, bessel, "
            "another of PROJ's names, or a CRS that is tied to the Earth"
        )
    return crs


def geod_of(ellipsoid: EllipsoidLike) -> Geod:
    geod = ellipsoid if isinstance(ellipsoid, Geod) else crs_on_ellipsoid(ellipsoid).get_geod()
    assert geod is not None
    return geod


def _name_key(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).casefold()


@cache
def _crs_by_ellipsoid_name(name: str) -> CRS | None:
    key = _name_key(name)
    key = next((own for pattern, own in _SPELLINGS.items() if re.fullmatch(pattern, key)), key)
    found = [
        own
        for own, facts in get_ellps_map().items()
        if key in (_name_key(own), _name_key(str(facts["description"]).partition("(")[0]))
    ]
    return CRS(f"+proj=longlat +ellps={found[0]}") if len(found) == 1 else None
