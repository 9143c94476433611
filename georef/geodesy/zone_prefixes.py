"""Gauss-Krüger positions whose zone is not named: read from each easting, or chosen from each longitude."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from pyproj import CRS, Transformer

from georef.arrays import Bools, Floats, Ints, finite_rows
from georef.errors import GeorefError, warn
from georef.geodesy.conversion import Conversion
from georef.geodesy.crs import ZONED, crs_label, is_zoned
from georef.geodesy.gauss_kruger import DATUMS, zone_count, zone_crs, zone_of
from georef.geodesy.legs import Columns, Leg, datum_key, lonlat_crs, transformed
from georef.geodesy.pinning import carrying, own_route

_PREFIX = 1_000_000
_POLE = 10_002_138  # metres from the equator
_OVERLAP = 1.0  # degrees by which a zone is commonly carried past its edge


@cache
def zoned_crs(datum: str, width: int) -> CRS:
    """All the zones as one CRS, by EPSG's method for that. No raster or model can be in it."""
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
        "method": {"name": ZONED, "id": {"authority": "EPSG", "code": 9824}},
        "parameters": [{"name": name, "value": value, "unit": unit} for name, value, unit in parameters],
    }
    return CRS.from_json_dict(definition)


def _parameters(crs: CRS) -> dict[str, float]:
    projection = (crs.source_crs if crs.is_bound and crs.source_crs else crs).coordinate_operation
    return {each.name: float(each.value) for each in projection.params} if projection else {}


def _system(zoned: CRS) -> tuple[str, int]:
    """The datum and the width."""
    width = int(_parameters(zoned)["Zone width"])
    for datum, code in DATUMS.items():
        if datum_key(CRS.from_epsg(code)) == datum_key(zoned):
            return datum, width
    raise GeorefError(f"{crs_label(zoned)} is a whole system of zones; name one of them")


def _prefixes(eastings: Floats) -> Floats:
    prefixes: Floats = np.floor(eastings / _PREFIX)
    return prefixes


@dataclass(frozen=True, eq=False)
class ZoneLeg(Leg):
    """Between degrees and every zone. All zones are alike, so `transformer` is one about Greenwich."""

    width: int = 6

    def run(self, columns: Columns, direction: str = "FORWARD") -> Columns:
        x, y, *z = columns
        if is_zoned(self.target) == (direction == "FORWARD"):
            x = np.where(np.isfinite(x), x, np.nan)
            zones = zone_of(np.nan_to_num(x), self.width)
            east, north = transformed(self.transformer, [x - self._meridians(zones), y])
            return [east + zones * _PREFIX, north, *z]
        numbers = _prefixes(x)
        numbers[~((numbers >= 1) & (numbers <= zone_count(self.width)))] = np.nan
        longitude, latitude = transformed(self.transformer, [x - numbers * _PREFIX, y], "INVERSE")
        longitude = longitude + self._meridians(numbers)
        return [np.where(longitude > 180, longitude - 360, longitude), latitude, *z]

    def _meridians(self, zones: Ints | Floats) -> Floats:
        meridians: Floats = 3.0 + self.width * (zones - 1.0)
        return meridians


def zone_leg(zoned: CRS, into_zones: bool) -> ZoneLeg:
    _, width = _system(zoned)
    projection = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=tmerc +x_0=500000 "
        "+ellps=krass"
    )
    base = lonlat_crs(zoned)
    source, target = (base, zoned) if into_zones else (zoned, base)
    return ZoneLeg(source, target, projection, width=width)


def named_zone(zoned: CRS, zone: int) -> CRS:
    return carrying(zone_crs(zone, *_system(zoned)), own_route(zoned))


def commonest_zone(zoned: CRS, positions: Floats, crs: CRS) -> CRS:
    """The zone that holds most of the positions, which are in `crs`; by their prefixes if that is `zoned`."""
    if crs is not zoned:
        positions = Conversion(crs, zoned, own_zones=True).forward(positions)
    zones = _prefixes(positions[finite_rows(positions), 0]).astype(int)
    if not len(zones):
        raise GeorefError(
            f"no zone of {crs_label(zoned)} can be chosen without a position; name one, as in gk42:7"
        )
    return named_zone(zoned, int(np.bincount(zones).argmax()))


def _own_prefix(crs: CRS) -> int | None:
    """The millions that a Gauss-Krüger zone's eastings have, which may be 0. None for any other CRS."""
    values = _parameters(crs)
    zone, rest = divmod(values.get("False easting", 0), _PREFIX)
    if rest != 500_000 or values.get("Scale factor at natural origin") != 1:
        return None
    meridian = values.get("Longitude of natural origin", np.nan) % 360
    return int(zone) if zone == 0 or meridian in (6 * zone - 3, 3 * zone % 360) else None


def check_converted(positions: Floats, crs: CRS, names: Callable[[Bools], str]) -> None:
    if (own := _own_prefix(crs)) and (wrong := _prefixes(positions[:, 0]) != own).any():
        raise GeorefError(
            f"{names(wrong)}: over 500 km from the central meridian of {crs_label(crs)}, so the easting's "
            "prefix would name another zone; choose a nearer zone, or gk42 or gk95 for each point's own"
        )


def check_eastings(positions: Floats, crs: CRS, names: Callable[[Bools], str]) -> None:
    prefixes = _prefixes(positions[:, 0])
    if is_zoned(crs):
        count = zone_count(_system(crs)[1])
        wrong, expected = (prefixes < 1) | (prefixes > count), f"a zone's number, 1 to {count},"
    elif (own := _own_prefix(crs)) is not None:
        wrong = prefixes != own if own else prefixes > 1
        expected = f"the zone's number, {own}," if own else "no number"
    else:
        return
    if wrong.any():
        x, y = positions[wrong][0, :2]
        found = f"the zone prefix {x // _PREFIX:.0f}" if x >= _PREFIX else "no zone prefix"
        swapped = not is_zoned(crs) and y // _PREFIX == own
        remedy = (
            "x must be the easting and y the northing, so swap them; or else name the right zone"
            if swapped
            else "correct it or the CRS, or give gk42 or gk95 to take each zone from its prefix"
            if x >= _PREFIX and not is_zoned(crs)
            else "correct it, or name the CRS that it is in"
        )
        raise GeorefError(
            f"{names(wrong)}: the easting {x:.3f} has {found}, but {crs_label(crs)} puts {expected} "
            f"before the kilometres; {remedy}"
        )
    # PROJ would carry such a northing over the pole and round the Earth.
    if (polar := np.abs(positions[:, 1] - _parameters(crs).get("False northing", 0)) > _POLE).any():
        raise GeorefError(
            f"{names(polar)}: the northing {positions[polar][0, 1]:.3f} lies beyond the pole; correct "
            "it, and check that x is the easting"
        )
    if is_zoned(crs):
        _warn_if_beyond_their_zones(positions, crs, names)


def _warn_if_beyond_their_zones(positions: Floats, zoned: CRS, names: Callable[[Bools], str]) -> None:
    """A northing passes for an easting with a prefix, so this is the one sign that they were swapped."""
    width = _system(zoned)[1]
    # On a sphere, which is near enough.
    across, along = (positions[:, 0] % _PREFIX - 500_000) / 6.38e6, positions[:, 1] / 6.37e6
    beyond = np.abs(np.degrees(np.arctan2(np.sinh(across), np.cos(along)))) > width / 2 + _OVERLAP
    if beyond.any():
        warn(
            f"{names(beyond)}: far outside the {width}° zone that the prefix names; check that x is the "
            "easting and y the northing, and the width of the zones"
        )
