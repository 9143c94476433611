"""Reading and checking the zone number that is written before a Gauss-Krüger easting."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from pyproj import CRS

from georef.core.arrays import Bools, Floats, finite_rows
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import crs_label, is_zoned
from georef.geodesy.crs.gauss_kruger import (
    ZONE_PREFIX,
    projection_parameters,
    single_zone_crs,
    zone_count,
    zone_prefixes,
    zone_system,
)
from georef.geodesy.datums.transformer import CrsTransformer

_POLE = 10_002_138  # metres from the equator
_OVERLAP = 1.0  # degrees by which a zone is commonly carried past its edge


def commonest_zone(zoned: CRS, positions: Floats, crs: CRS) -> CRS:
    """Return the zone with most of the positions, given in `crs`. If that is `zoned`, prefixes decide."""
    if crs is not zoned:
        positions = CrsTransformer(crs, zoned, own_zones=True).forward(positions)
    zones = zone_prefixes(positions[finite_rows(positions), 0]).astype(int)
    if not len(zones):
        raise GeorefError(
            f"no zone of {crs_label(zoned)} can be chosen without a position; name one, as in gk42:7"
        )
    return single_zone_crs(zoned, int(np.bincount(zones).argmax()))


def check_converted(positions: Floats, crs: CRS, names: Callable[[Bools], str]) -> None:
    """Raise GeorefError if a result lies so far from the central meridian that its prefix changes."""
    if (own := _expected_prefix(crs)) and (wrong := zone_prefixes(positions[:, 0]) != own).any():
        raise GeorefError(
            f"{names(wrong)}: over 500 km from the central meridian of {crs_label(crs)}, so the easting's "
            "prefix would name another zone; choose a nearer zone, or gk42 or gk95 for each point's own"
        )


def check_eastings(positions: Floats, crs: CRS, names: Callable[[Bools], str]) -> None:
    """Raise GeorefError if an input has the wrong zone prefix, or a northing beyond the pole."""
    prefixes = zone_prefixes(positions[:, 0])
    if is_zoned(crs):
        count = zone_count(zone_system(crs)[1])
        wrong, expected = (prefixes < 1) | (prefixes > count), f"a zone's number, 1 to {count},"
    elif (own := _expected_prefix(crs)) is not None:
        wrong = prefixes != own if own else prefixes > 1
        expected = f"the zone's number, {own}," if own else "no number"
    else:
        return
    if wrong.any():
        x, y = positions[wrong][0, :2]
        found = f"the zone prefix {x // ZONE_PREFIX:.0f}" if x >= ZONE_PREFIX else "no zone prefix"
        swapped = not is_zoned(crs) and y // ZONE_PREFIX == own
        remedy = (
            "x must be the easting and y the northing, so swap them; or else name the right zone"
            if swapped
            else "correct it or the CRS, or give gk42 or gk95 to take each zone from its prefix"
            if x >= ZONE_PREFIX and not is_zoned(crs)
            else "correct it, or name the CRS that it is in"
        )
        raise GeorefError(
            f"{names(wrong)}: the easting {x:.3f} has {found}, but {crs_label(crs)} puts {expected} "
            f"before the kilometres; {remedy}"
        )
    # PROJ would carry such a northing over the pole and round the Earth.
    if (polar := np.abs(positions[:, 1] - projection_parameters(crs).get("False northing", 0)) > _POLE).any():
        raise GeorefError(
            f"{names(polar)}: the northing {positions[polar][0, 1]:.3f} lies beyond the pole; correct "
            "it, and check that x is the easting"
        )
    if is_zoned(crs):
        _warn_if_beyond_their_zones(positions, crs, names)


def _expected_prefix(crs: CRS) -> int | None:
    """Return the prefix of a Gauss-Krüger zone's eastings, which may be 0, or None for any other CRS."""
    values = projection_parameters(crs)
    zone, rest = divmod(values.get("False easting", 0), ZONE_PREFIX)
    if rest != 500_000 or values.get("Scale factor at natural origin") != 1:
        return None
    meridian = values.get("Longitude of natural origin", np.nan) % 360
    return int(zone) if zone == 0 or meridian in (6 * zone - 3, 3 * zone % 360) else None


def _warn_if_beyond_their_zones(positions: Floats, zoned: CRS, names: Callable[[Bools], str]) -> None:
    """Warn of the only sign of swapped x and y: a northing looks like an easting with a prefix."""
    width = zone_system(zoned)[1]
    # On a sphere, which is near enough.
    across, along = (positions[:, 0] % ZONE_PREFIX - 500_000) / 6.38e6, positions[:, 1] / 6.37e6
    beyond = np.abs(np.degrees(np.arctan2(np.sinh(across), np.cos(along)))) > width / 2 + _OVERLAP
    if beyond.any():
        warn(
            f"{names(beyond)}: far outside the {width}° zone that the prefix names; check that x is the "
            "easting and y the northing, and the width of the zones"
        )
