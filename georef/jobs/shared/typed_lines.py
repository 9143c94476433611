"""Positions, and the directions and lengths of lines, as people type them."""

from __future__ import annotations

import re
from contextlib import suppress

from pyproj import CRS

from georef.errors import GeorefError
from georef.geodesy.crs.base import full_turn
from georef.geodesy.numeric.angles import parse_position, parse_xy_fields, read_angle
from georef.geodesy.survey.bearings import QuadrantBearing
from georef.geodesy.survey.scales import convert_length

_NUMBER = r"[-+]?(?:\d+(?:\s\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_QUADRANT_BEARINGS = (
    re.compile(r"(?P<first>[NSСЮ])(?P<second>[EWВЗ])[\s:]*(?P<angle>\d.*)", re.IGNORECASE),
    re.compile(r"(?P<first>[NSСЮ])\s*(?P<angle>\d.*?)\s*(?P<second>[EWВЗ])", re.IGNORECASE),
)


def typed_lonlat(halves: tuple[str, str]) -> tuple[float, float]:
    position = _in_degrees(halves)
    if max(map(abs, position)) > 360:
        raise GeorefError(
            f"'{' '.join(halves)}' is not in degrees; for eastings and northings give --plane, or --crs"
        )
    return position


def typed_grid_position(halves: tuple[str, str]) -> tuple[float, float]:
    for half in halves:
        # With a letter, a small number would be read as degrees.
        if not re.fullmatch(
            rf"{_NUMBER}|[EN] ?(?=\d{{4}}){_NUMBER}|(?=\d{{4}}){_NUMBER} ?[EN]", half.strip()
        ):
            raise GeorefError(
                f"'{half}' is no easting or northing; give plain numbers, or for degrees a geographic CRS"
            )
    return parse_position("; ".join(halves))


def typed_position(halves: tuple[str, str], crs: CRS) -> tuple[float, float]:
    """Parse a position, and return x and y in the unit of `crs`."""
    with suppress(ValueError):
        return float(halves[0]), float(halves[1])
    if not crs.is_geographic:
        return typed_grid_position(halves)
    if full_turn(crs) != 360:
        raise GeorefError(
            f"'{' '.join(halves)}' must be in the CRS's {crs.axis_info[0].unit_name}; give plain numbers"
        )
    return _in_degrees(halves)


def typed_angle(text: str, what: str) -> float:
    try:
        angle = read_angle(text)
    except ValueError as error:
        raise GeorefError(f"the {what} '{text}' is no angle: {error}") from None
    if angle.axis is not None:
        raise GeorefError(f"the {what} '{text}' has a hemisphere, as only a position can; remove the letter")
    return angle.degrees


def typed_direction(text: str, what: str) -> float:
    """Parse degrees clockwise from north, or a quadrant bearing: S8°18′W, SW 8 18 or ЮЗ:8°18′."""
    for pattern in _QUADRANT_BEARINGS:
        if found := pattern.fullmatch(text.strip()):
            quadrant = found["first"] + found["second"]
            return float(QuadrantBearing(quadrant, typed_angle(found["angle"], what)).bearing)
    return typed_angle(text, what)


def typed_length(text: str, what: str) -> float:
    """Parse a length such as 5180.36, 5180,36 or 5.18 km, and return metres."""
    found = re.fullmatch(rf"({_NUMBER})\s*([^\W\d]*)", text.strip())
    if found is None:
        raise GeorefError(f"the {what} '{text}' is no length; write it as 5180.36 or 5.18km")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", found[1]):
        raise GeorefError(
            f"the comma in the {what} '{text}' may be a decimal mark or separate thousands; write a decimal "
            "point, or no mark"
        )
    unit = found[2].lower().translate(str.maketrans("км", "km")) or "m"
    return float(convert_length(float("".join(found[1].split()).replace(",", ".")), unit))


def _in_degrees(halves: tuple[str, str]) -> tuple[float, float]:
    # No angle has thousands, so a comma is a decimal mark.
    return parse_xy_fields(*(half.replace(",", ".") for half in halves))
