"""Reading OziExplorer's `.map` files. Degrees are projected into the map's projection, as in GDAL."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from georef.arrays import Floats, finite_rows, lengths
from georef.errors import GeorefError, collect_warnings, name_some, warn
from georef.geodesy.conversion import Conversion
from georef.geodesy.crs import base_geographic, crs_label, full_turn
from georef.geodesy.longitudes import shortest_span
from georef.points.formats import display, ozi_crs
from georef.points.formats.parsed import Parsed, Source, image_size
from georef.points.formats.rows import as_numbers

SIGNATURE = "OziExplorer Map Data File"

Record = tuple[int, list[str]]
"""A line's number and its fields."""
Records = dict[str, list[Record]]

_POINT_FIELDS = 17
_BORDER_TOLERANCE = 0.03  # of the border's size; an affine map through the points is only roughly right


@dataclass(frozen=True)
class _Points:
    """`degrees` and `grid` are NaN where a point has the other."""

    records: Sequence[Record]
    pixel: Floats
    degrees: Floats
    grid: Floats


def recognises(opening: str) -> bool:
    return opening.lstrip()[: len(SIGNATURE)].lower() == SIGNATURE.lower()


def parse(source: Source) -> Parsed:
    lines = source.text.split("\n")
    first = next((place for place, line in enumerate(lines) if line.strip()), 0)
    if len(lines) < first + 6:
        raise source.refusal("it ends before its points; use the whole file")
    records: Records = defaultdict(list)
    for number, line in enumerate(lines[first + 5 :], start=first + 6):
        fields = list(map(str.strip, line.split(",")))
        records[fields[0].lower().rstrip("0123456789")].append((number, fields))
    points = _read_points(source, records["point"])
    datum_name = lines[first + 4].split(",")[0].strip()
    datum = ozi_crs.datum_named(datum_name)
    declared = _declared(source, datum, records, points)
    crs = source.crs or declared
    if source.crs is not None:
        datum = source.crs if source.crs.is_geographic else base_geographic(source.crs)
    if crs is None or datum is None:
        raise source.refusal(
            f"the datum '{datum_name[:60]}' is not known; name the CRS with --points-crs", first + 5
        )
    ground = _ground(source, points, datum, crs)
    scale = float(_numbers(source, records["msf"][:1], {"scale": 1})[0, 0]) if records["msf"] else 1.0
    if scale <= 0.01:
        raise source.refusal("MSF is no scale of an image; correct it", records["msf"][0][0])
    enabled = np.array([fields[4].lower() == "in" for _, fields in points.records])
    border = _numbers(source, records["mmpxy"], {"border x": 2, "border y": 3}) if records["mmpxy"] else None
    if border is not None and len(border) == len(records["mmpll"]) and np.isfinite(points.grid).any():
        corners = _numbers(source, records["mmpll"], {"border longitude": 2, "border latitude": 3})
        corners = _projected(corners, datum, crs)
        _check_border(source, points.pixel[enabled], ground[enabled], border, corners)
    conventions = [display.ROWS_DOWN, f"the datum '{datum_name}' was taken for {crs_label(datum)}"]
    if crs.is_projected and np.isfinite(points.degrees).any():
        conventions.append("points in degrees were projected into the map's projection")
    if scale != 1:
        conventions.append(f"pixels were divided by the file's MSF, {scale:g}")
    size = records["iwh"][0][1][2:4] if records["iwh"] and scale == 1 else []
    return Parsed(
        points.pixel / scale,
        ground,
        declared,
        ids=[fields[0][5:].lstrip("0") for _, fields in points.records],
        enabled=enabled,
        conventions=conventions,
        size=image_size(*size) if len(size) == 2 else None,
        image_name=lines[first + 2].strip() or None,
        mask=None if border is None else border / scale,
    )


def _numbers(source: Source, records: Sequence[Record], places: dict[str, int], blank: str = "") -> Floats:
    columns = [
        [(fields[at] if at < len(fields) else "") or blank for _, fields in records] for at in places.values()
    ]
    rows = list(zip(*columns, strict=True))
    return as_numbers(source, rows, [number for number, _ in records], list(places))


def _read_points(source: Source, records: Sequence[Record]) -> _Points:
    used, half_filled = [], []
    for number, fields in records:
        if len(fields) < 12 or any(fields[_POINT_FIELDS:]) or fields[4].lower() not in ("in", "ex"):
            if any(fields[2:4]):
                raise source.refusal(
                    "this is not a whole point; check for decimal commas and lost fields", number
                )
            continue
        fields += [""] * (_POINT_FIELDS - len(fields))
        has_pixel, has_ground = fields[2] or fields[3], fields[6] or fields[9] or fields[14] or fields[15]
        if has_pixel and has_ground:
            used.append((number, fields))
        elif has_pixel or has_ground:
            half_filled.append(fields[0])
    pixel = _numbers(source, used, {"pixel x": 2, "pixel y": 3})
    if half_filled:
        warn(f"{source.path}: left out for want of a pixel or a position: {name_some(half_filled)}")
    in_degrees = np.array([bool(fields[6] or fields[9]) for _, fields in used])
    degrees, grid = np.full((2, len(used), 2), np.nan)
    if in_degrees.any():
        degrees[in_degrees] = _degrees(source, [used[place] for place in np.flatnonzero(in_degrees)])
    if not in_degrees.all():
        on_grid = [used[place] for place in np.flatnonzero(~in_degrees)]
        grid[~in_degrees] = _numbers(source, on_grid, {"easting": 14, "northing": 15})
    return _Points(used, pixel, degrees, grid)


def _degrees(source: Source, records: Sequence[Record]) -> Floats:
    whole = _numbers(source, records, {"longitude": 9, "latitude": 6})
    minutes = _numbers(source, records, {"minutes of longitude": 10, "minutes of latitude": 7}, "0")
    letters = np.array([(fields[11][:2].upper(), fields[8][:2].upper()) for _, fields in records])
    negative = letters == ["W", "S"]
    size = np.abs(whole) + np.abs(minutes) / 60
    wrong = ~(negative | (letters == ["E", "N"])) | (np.abs(minutes) > 60) | (size > [360, 90])
    if wrong.any():
        line = records[int(np.argmax(wrong.any(axis=1)))][0]
        raise source.refusal("this is no latitude and longitude, with N or S and E or W; correct it", line)
    return np.where(negative | np.signbit(whole) | (minutes < 0), -size, size)


def _declared(source: Source, datum: CRS | None, records: Records, points: _Points) -> CRS | None:
    """The file's own CRS. It need not be known if the user names another."""
    name = "".join(records["map projection"][0][1][1:2]) if records["map projection"] else ""
    if source.crs is None and datum is not None:
        return _crs(source, datum, name, records["projection setup"], points)
    with collect_warnings(), suppress(GeorefError):
        return datum and _crs(source, datum, name, records["projection setup"], points)
    return None


def _crs(source: Source, datum: CRS, name: str, setup: Sequence[Record], points: _Points) -> CRS:
    degrees, on_grid = points.degrees[finite_rows(points.degrees)], np.flatnonzero(finite_rows(points.grid))
    if name.upper().startswith("(UTM)"):
        if len(on_grid):
            return _utm_of(source, datum, points.records[on_grid[0]])
        longitude, latitude = shortest_span(degrees[:, 0]).mean(), degrees[:, 1].mean()
        return ozi_crs.utm(datum, int((longitude + 180) // 6 % 60) + 1, bool(latitude < 0))
    if code := ozi_crs.NATIONAL_GRIDS.get(name.upper().partition(" ")[0]):
        return CRS.from_epsg(code)
    places = {key: place for place, key in enumerate(ozi_crs.SETUP, start=1)}
    values = (
        dict(zip(places, _numbers(source, setup[:1], places, "0")[0].tolist(), strict=True)) if setup else {}
    )
    if not len(on_grid) and not values.get("lon_0") and crosses_180(points.pixel, degrees):
        values["lon_0"] = 180.0  # or the projection would cut the map in two
    if setup and (crs := ozi_crs.projected(datum, name, values)):
        return crs
    if len(on_grid):
        raise source.refusal(
            f"its points are on a grid, but the projection '{name[:60]}' does not tell which; "
            "name the CRS with --points-crs"
        )
    if name.lower() != ozi_crs.LAT_LON.lower():
        warn(
            f"{source.path}: the projection '{name[:60]}' is unknown or has no setup, so the points stay in "
            "degrees; name the map's projection with --fit-crs"
        )
    return datum


def crosses_180(pixel: Floats, degrees: Floats) -> bool:
    """Then the greatest longitude lies left of the least, unlike on a map of the world."""
    longitude = degrees[:, 0]
    return bool(np.ptp(longitude) > 180 and pixel[longitude.argmax(), 0] < pixel[longitude.argmin(), 0])


def _utm_of(source: Source, datum: CRS, record: Record) -> CRS:
    number, fields = record
    zone = re.fullmatch(r"([0-9]{1,2}) ?[A-Za-z]?", fields[13])
    if zone is None or not 1 <= int(zone[1]) <= 60 or fields[16].upper() not in ("N", "S"):
        raise source.refusal(
            "the point lacks a UTM zone and hemisphere; name the CRS with --points-crs", number
        )
    return ozi_crs.utm(datum, int(zone[1]), fields[16].upper() == "S")


def _projected(degrees: Floats, datum: CRS, crs: CRS) -> Floats:
    return np.array(Conversion(datum, crs).forward(degrees * (full_turn(datum) / 360)))


def _ground(source: Source, points: _Points, datum: CRS, crs: CRS) -> Floats:
    ground, in_degrees = points.grid.copy(), finite_rows(points.degrees)
    if in_degrees.any():
        ground[in_degrees] = _projected(points.degrees[in_degrees], datum, crs)
    zones = defaultdict(list)
    for place in np.flatnonzero(~in_degrees).tolist():
        zones[points.records[place][1][13], points.records[place][1][16]].append(place)
    for (zone, _), places in zones.items():
        if zone.isalpha():
            origin = ozi_crs.square_origin(crs.to_epsg() or 0, zone)
            if origin is None or ground[places].max() > 1e5:
                line = points.records[places[0]][0]
                raise source.refusal(
                    f"this is no position in a square '{zone[:9]}' of the grid; correct it", line
                )
            ground[places] += origin
        elif zone and len(zones) > 1 and crs.utm_zone:  # a sheet may straddle two zones
            own = _utm_of(source, datum, points.records[places[0]])
            ground[places] = Conversion(own, crs).forward(ground[places])
    if not finite_rows(ground).all():
        line = points.records[int(np.argmin(finite_rows(ground)))][0]
        raise source.refusal("the point lies outside the map's projection; correct either", line)
    return ground


def affine_through(pixel: Floats, ground: Floats, at: Floats) -> Floats | None:
    """Where the best affine map through some points puts other pixels. None if the points fix none."""
    if len(pixel) < 3 or max(np.abs(each).max() for each in (pixel, ground, at)) > 1e15:
        return None
    centre, origin = pixel.mean(axis=0), ground.mean(axis=0)
    matrix, _, rank, _ = np.linalg.lstsq(pixel - centre, ground - origin, rcond=1e-3)
    return (at - centre) @ matrix + origin if rank == 2 and np.abs(matrix).max() < 1e15 else None


def _check_border(source: Source, pixel: Floats, ground: Floats, border: Floats, corners: Floats) -> None:
    """OziExplorer stored where it saw the border, which tests our reading of its grid."""
    placed = affine_through(pixel, ground, border)
    if placed is not None and not (
        lengths(placed - corners).max() <= _BORDER_TOLERANCE * np.hypot(*np.ptp(placed, axis=0))
    ):
        warn(
            f"{source.path}: its grid points disagree with the border that it gives in degrees (MMPLL); "
            "check its projection, or name the CRS with --points-crs"
        )
