"""Choosing and checking Gauss-Krüger zones. The work is in `zone_prefixes`, which loads only if needed."""

from __future__ import annotations

import re
from collections.abc import Callable

from pyproj import CRS

from georef.core.arrays import Bools, Floats
from georef.geodesy.crs.base import is_zoned


def in_one_zone(crs: CRS, positions: Floats, own_crs: CRS) -> CRS:
    """Return `crs`, or for a system of zones the zone with most of the positions (given in `own_crs`)."""
    if not is_zoned(crs):
        return crs
    from georef.geodesy.datums.zone_prefixes import commonest_zone

    return commonest_zone(crs, positions, own_crs)


def check_prefixes(
    positions: Floats, crs: CRS, names: Callable[[Bools], str], converted: bool = False
) -> None:
    """Raise GeorefError if a Gauss-Krüger easting, given or `converted`, has the wrong zone prefix.

    `names` names the rows of a mask, as in 'points 3, 7'.
    """
    on_krasovsky = crs.ellipsoid is not None and crs.ellipsoid.semi_major_metre == 6_378_245
    if crs.is_projected and (on_krasovsky or re.search("gauss|gk", crs.name, re.IGNORECASE)):
        from georef.geodesy.datums.zone_prefixes import check_converted, check_eastings

        (check_converted if converted else check_eastings)(positions, crs, names)
