"""OziExplorer .map files: reading and writing their points, datum and projection."""

from __future__ import annotations

import csv
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from string import ascii_uppercase

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats, finite_rows, lengths, outline
from georef.errors import GeorefError, collect_warnings, join_names, warn
from georef.geodesy.crs.base import WGS84, base_geographic, crs_label, full_turn, prime_meridian, same_crs
from georef.geodesy.datums.offsets import metres_east_north
from georef.geodesy.datums.transformer import CrsTransformer, to_degrees
from georef.geodesy.numeric.angles import shortest_span
from georef.points.formats import _display as display
from georef.points.formats._base import Parsed, ReadContext, WriteContext, image_size
from georef.points.formats._crs import earth_crs, ground_in, proj_parameters, projection_on, same_datum
from georef.points.formats._rows import format_number, parse_rows
from georef.points.formats._spec import FormatSpec, PointFormat

_LAT_LON = "Latitude/Longitude"
_UTM = "(UTM) Universal Transverse Mercator"
_SETUP = ("lat_0", "lon_0", "k", "x_0", "y_0", "lat_1", "lat_2")  # 'Projection Setup', by PROJ's names
_PROJECTIONS = {
    "Transverse Mercator": "tmerc",
    "Mercator": "merc",
    "Lambert Conformal Conic": "lcc",
    "Albers Equal Area": "aea",
    "Sinusoidal": "sinu",
    "Polyconic (American)": "poly",
    "(EQC) Equidistant Conic": "eqdc",
    "(A)Lambert Azimuthual Equal Area": "laea",  # so spelled in the files
    "Van Der Grinten": "vandg",
    "(WIV) Wagner IV": "wag4",
    "Gnomonic": "gnom",
}
_NATIONAL_GRIDS = {
    "(BNG)": 27700,
    "(IG)": 29902,
    "(NZG)": 27200,
    "(NZTM2)": 2193,
    "(SG)": 3021,
    "(SUI)": 21781,
    "(I)": 27571,
    "(II)": 27572,
    "(III)": 27573,
    "(IV)": 27574,
    "(ITA1)": 3003,
    "(ITA2)": 3004,
}
# GDAL's table gives these two their old prime meridians, but a .map file counts from Greenwich.
_FROM_GREENWICH = {"4806": "4265", "4817": "4273"}
_SQUARES = ascii_uppercase.replace("I", "")
_SIGNATURE = "OziExplorer Map Data File"

Record = tuple[int, list[str]]
"""A line's number and its fields."""
Records = dict[str, list[Record]]

_POINT_FIELDS = 17
_BORDER_TOLERANCE = 0.03  # of the border's size; an affine map through the points is only roughly right
_SLOTS = 30  # point lines that OziExplorer reads
_NO_DEGREES, _NO_GRID = ",,N,,,E", ",,,N"


@dataclass(frozen=True)
class _Points:
    """The point lines of a file. A point has either `degrees` or `grid`, and NaN in the other."""

    records: Sequence[Record]
    pixel: Floats
    degrees: Floats
    grid: Floats


def recognises(source: ReadContext) -> bool:
    return source.opening.lstrip()[: len(_SIGNATURE)].lower() == _SIGNATURE.lower()


def parse(source: ReadContext) -> Parsed:
    lines = source.text.split("\n")
    first = next((place for place, line in enumerate(lines) if line.strip()), 0)
    if len(lines) < first + 6:
        raise source.error("it ends before its points; use the whole file")
    records: Records = defaultdict(list)
    for number, line in enumerate(lines[first + 5 :], start=first + 6):
        fields = list(map(str.strip, line.split(",")))
        records[fields[0].lower().rstrip("0123456789")].append((number, fields))
    points = _read_points(source, records["point"])
    datum_name = lines[first + 4].split(",")[0].strip()
    datum = _datum_named(datum_name)
    declared = _declared_crs(source, datum, records, points)
    crs = source.crs or declared
    if source.crs is not None:
        datum = source.crs if source.crs.is_geographic else base_geographic(source.crs)
    if crs is None or datum is None:
        raise source.error(
            f"the datum '{datum_name[:60]}' is not known; name the CRS with --points-crs", first + 5
        )
    ground = _ground(source, points, datum, crs)
    scale = float(_numbers(source, records["msf"][:1], {"scale": 1})[0, 0]) if records["msf"] else 1.0
    if scale <= 0.01:
        raise source.error("MSF is no scale of an image; correct it", records["msf"][0][0])
    enabled = np.array([fields[4].lower() == "in" for _, fields in points.records])
    border = _numbers(source, records["mmpxy"], {"border x": 2, "border y": 3}) if records["mmpxy"] else None
    if border is not None and len(border) == len(records["mmpll"]) and np.isfinite(points.grid).any():
        corners = _numbers(source, records["mmpll"], {"border longitude": 2, "border latitude": 3})
        corners = _project(corners, datum, crs)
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


def _numbers(
    source: ReadContext, records: Sequence[Record], places: dict[str, int], blank: str = ""
) -> Floats:
    columns = [
        [(fields[at] if at < len(fields) else "") or blank for _, fields in records] for at in places.values()
    ]
    rows = list(zip(*columns, strict=True))
    return parse_rows(source, rows, [number for number, _ in records], list(places))


def _read_points(source: ReadContext, records: Sequence[Record]) -> _Points:
    used, half_filled = [], []
    for number, fields in records:
        if len(fields) < 12 or any(fields[_POINT_FIELDS:]) or fields[4].lower() not in ("in", "ex"):
            if any(fields[2:4]):
                raise source.error(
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
        warn(f"{source.path}: left out for want of a pixel or a position: {join_names(half_filled)}")
    in_degrees = np.array([bool(fields[6] or fields[9]) for _, fields in used])
    degrees, grid = np.full((2, len(used), 2), np.nan)
    if in_degrees.any():
        degrees[in_degrees] = _degrees(source, [used[place] for place in np.flatnonzero(in_degrees)])
    if not in_degrees.all():
        on_grid = [used[place] for place in np.flatnonzero(~in_degrees)]
        grid[~in_degrees] = _numbers(source, on_grid, {"easting": 14, "northing": 15})
    return _Points(used, pixel, degrees, grid)


def _degrees(source: ReadContext, records: Sequence[Record]) -> Floats:
    whole = _numbers(source, records, {"longitude": 9, "latitude": 6})
    minutes = _numbers(source, records, {"minutes of longitude": 10, "minutes of latitude": 7}, "0")
    letters = np.array([(fields[11][:2].upper(), fields[8][:2].upper()) for _, fields in records])
    negative = letters == ["W", "S"]
    size = np.abs(whole) + np.abs(minutes) / 60
    wrong = ~(negative | (letters == ["E", "N"])) | (np.abs(minutes) > 60) | (size > [360, 90])
    if wrong.any():
        line = records[int(np.argmax(wrong.any(axis=1)))][0]
        raise source.error("this is no latitude and longitude, with N or S and E or W; correct it", line)
    return np.where(negative | np.signbit(whole) | (minutes < 0), -size, size)


def _declared_crs(source: ReadContext, datum: CRS | None, records: Records, points: _Points) -> CRS | None:
    """Return the file's own CRS. An unknown one gives None, not an error, if the user names another."""
    name = "".join(records["map projection"][0][1][1:2]) if records["map projection"] else ""
    if source.crs is None and datum is not None:
        return _crs(source, datum, name, records["projection setup"], points)
    with collect_warnings(), suppress(GeorefError):
        return datum and _crs(source, datum, name, records["projection setup"], points)
    return None


def _crs(source: ReadContext, datum: CRS, name: str, setup: Sequence[Record], points: _Points) -> CRS:
    degrees, on_grid = points.degrees[finite_rows(points.degrees)], np.flatnonzero(finite_rows(points.grid))
    if name.upper().startswith("(UTM)"):
        if len(on_grid):
            return _utm_of_point(source, datum, points.records[on_grid[0]])
        longitude, latitude = shortest_span(degrees[:, 0]).mean(), degrees[:, 1].mean()
        return _utm_crs(datum, int((longitude + 180) // 6 % 60) + 1, bool(latitude < 0))
    if code := _NATIONAL_GRIDS.get(name.upper().partition(" ")[0]):
        return CRS.from_epsg(code)
    places = {key: place for place, key in enumerate(_SETUP, start=1)}
    values = (
        dict(zip(places, _numbers(source, setup[:1], places, "0")[0].tolist(), strict=True)) if setup else {}
    )
    if not len(on_grid) and not values.get("lon_0") and _crosses_180(points.pixel, degrees):
        values["lon_0"] = 180.0  # or the projection would cut the map in two
    if setup and (crs := _projected_crs(datum, name, values)):
        return crs
    if len(on_grid):
        raise source.error(
            f"its points are on a grid, but the projection '{name[:60]}' does not tell which; "
            "name the CRS with --points-crs"
        )
    if name.lower() != _LAT_LON.lower():
        warn(
            f"{source.path}: the projection '{name[:60]}' is unknown or has no setup, so the points stay in "
            "degrees; name the map's projection with --fit-crs"
        )
    return datum


def _crosses_180(pixel: Floats, degrees: Floats) -> bool:
    """Return whether the map crosses the antimeridian: its greatest longitude lies left of its least."""
    longitude = degrees[:, 0]
    return bool(np.ptp(longitude) > 180 and pixel[longitude.argmax(), 0] < pixel[longitude.argmin(), 0])


def _utm_of_point(source: ReadContext, datum: CRS, record: Record) -> CRS:
    number, fields = record
    zone = re.fullmatch(r"([0-9]{1,2}) ?[A-Za-z]?", fields[13])
    if zone is None or not 1 <= int(zone[1]) <= 60 or fields[16].upper() not in ("N", "S"):
        raise source.error(
            "the point lacks a UTM zone and hemisphere; name the CRS with --points-crs", number
        )
    return _utm_crs(datum, int(zone[1]), fields[16].upper() == "S")


def _project(degrees: Floats, datum: CRS, crs: CRS) -> Floats:
    return np.array(CrsTransformer(datum, crs).forward(degrees * (full_turn(datum) / 360)))


def _ground(source: ReadContext, points: _Points, datum: CRS, crs: CRS) -> Floats:
    ground, in_degrees = points.grid.copy(), finite_rows(points.degrees)
    if in_degrees.any():
        ground[in_degrees] = _project(points.degrees[in_degrees], datum, crs)
    zones = defaultdict(list)
    for place in np.flatnonzero(~in_degrees).tolist():
        zones[points.records[place][1][13], points.records[place][1][16]].append(place)
    for (zone, _), places in zones.items():
        if zone.isalpha():
            origin = _square_origin(crs.to_epsg() or 0, zone)
            if origin is None or ground[places].max() > 1e5:
                line = points.records[places[0]][0]
                raise source.error(
                    f"this is no position in a square '{zone[:9]}' of the grid; correct it", line
                )
            ground[places] += origin
        elif zone and len(zones) > 1 and crs.utm_zone:  # a sheet may straddle two zones
            own = _utm_of_point(source, datum, points.records[places[0]])
            ground[places] = CrsTransformer(own, crs).forward(ground[places])
    if not finite_rows(ground).all():
        line = points.records[int(np.argmin(finite_rows(ground)))][0]
        raise source.error("the point lies outside the map's projection; correct either", line)
    return ground


def _affine_estimate(pixel: Floats, ground: Floats, at: Floats) -> Floats | None:
    """Fit an affine transform to the points and apply it to `at`. Return None if they determine none."""
    if len(pixel) < 3 or max(np.abs(each).max() for each in (pixel, ground, at)) > 1e15:
        return None
    centre, origin = pixel.mean(axis=0), ground.mean(axis=0)
    matrix, _, rank, _ = np.linalg.lstsq(pixel - centre, ground - origin, rcond=1e-3)
    return (at - centre) @ matrix + origin if rank == 2 and np.abs(matrix).max() < 1e15 else None


def _check_border(
    source: ReadContext, pixel: Floats, ground: Floats, border: Floats, corners: Floats
) -> None:
    """Warn if the border that the file gives in degrees disagrees with our reading of its grid."""
    placed = _affine_estimate(pixel, ground, border)
    if placed is not None and not (
        lengths(placed - corners).max() <= _BORDER_TOLERANCE * np.hypot(*np.ptp(placed, axis=0))
    ):
        warn(
            f"{source.path}: its grid points disagree with the border that it gives in degrees (MMPLL); "
            "check its projection, or name the CRS with --points-crs"
        )


def render(target: WriteContext) -> str:
    points, own = target.points, earth_crs(target)
    datum_name = _name_of_datum(own) or "WGS 84"
    projection, setup, crs = _nearest_projection(own, _datum_named(datum_name) or WGS84)
    ground = ground_in(target, crs)
    if len(points) > _SLOTS:
        warn(
            f"OziExplorer and GDAL read only the first {_SLOTS} of the {len(points)} points in {target.path}"
        )
    if not points.enabled.all():
        warn(f"GDAL uses every point of {target.path}, also those that are marked as excluded")
    image = target.image_name or target.path.with_suffix(".tif").name
    lines = [
        f"{_SIGNATURE} Version 2.2",
        target.path.stem,
        image,
        "1 ,Map Code,",
        f"{datum_name},WGS 84,   0.0000,   0.0000,WGS 84",
        "Reserved 1",
        "Reserved 2",
        "Magnetic Variation,,,E",
        f"Map Projection,{projection},PolyCal,No,AutoCalOnly,No,BSBUseWPX,No",
    ]
    places = list(_position_fields(projection, setup, ground, crs))
    for index, ((col, row), place) in enumerate(zip(points.pixel.tolist(), places, strict=True)):
        used = "in" if points.enabled[index] else "ex"
        lines.append(f"Point{index + 1:02},xy,{format_number(col)},{format_number(row)},{used}, deg,{place}")
    lines += [
        f"Point{n + 1:02},xy,,,in, deg,{_NO_DEGREES}, grid,{_NO_GRID}" for n in range(len(points), _SLOTS)
    ]
    parameters = ",".join(format_number(setup[key]) if key in setup else "" for key in _SETUP)
    lines += [
        f"Projection Setup,{parameters},,,",
        "Map Feature = MF ; Map Comment = MC     These follow if they exist",
        "Track File = TF      These follow if they exist",
        "Moving Map Parameters = MM?    These follow if they exist",
        *_border_lines(target, ground, crs),
    ]
    if points.image is not None:
        lines.append(f"IWH,Map Image Width/Height,{points.image.width},{points.image.height}")
    return "\r\n".join(lines) + "\r\n"


def _position_fields(projection: str, setup: dict[str, float], ground: Floats, crs: CRS) -> Iterator[str]:
    """Yield each point's position fields: eastings and northings for a grid, or else degrees."""
    if projection in (_UTM, "Transverse Mercator"):
        zone, hemisphere = setup.get("zone", ""), "S" if setup.get("south") else "N"
        for x, y in ground.tolist():
            yield f"{_NO_DEGREES}, grid,{zone},{format_number(x)},{format_number(y)},{hemisphere}"
    else:
        for longitude, latitude in to_degrees(ground, crs).tolist():
            yield f"{_angle(latitude, 'NS')},{_angle(longitude, 'EW')}, grid,{_NO_GRID}"


def _angle(degrees: float, letters: str) -> str:
    whole, part = divmod(abs(degrees), 1)
    return f"{whole:.0f},{format_number(part * 60)},{letters[degrees < 0]}"


def _border_lines(target: WriteContext, ground: Floats, crs: CRS) -> list[str]:
    """Return the lines for the mask or the image's edge, in pixels and degrees, and for metres per pixel."""
    points, border = target.points, target.mask
    if border is None and points.image is not None:
        border = outline(points.image.box, 1)[:4]
    if border is None:
        return []
    lines = ["MM0,Yes", f"MMPNUM,{len(border)}"]
    lines += [
        f"MMPXY,{n},{format_number(col)},{format_number(row)}"
        for n, (col, row) in enumerate(border.tolist(), start=1)
    ]
    if crs.is_geographic and _crosses_180(points.pixel, ground):
        ground = np.column_stack([shortest_span(ground[:, 0]), ground[:, 1]])
    step = border.mean(axis=0) + np.array([[0.0, 0.0], [1.0, 0.0]])
    placed = _affine_estimate(points.pixel[points.enabled], ground[points.enabled], np.vstack([border, step]))
    if placed is not None and finite_rows(degrees := to_degrees(placed, crs)).all():
        lines += [f"MMPLL,{n},{x:.7f},{y:.7f}" for n, (x, y) in enumerate(degrees[:-2].tolist(), start=1)]
        lines.append(f"MM1B,{lengths(metres_east_north(placed[-1:], placed[-2:-1], crs))[0]:.6f}")
    return lines


@cache
def _gdal_table(name: str) -> dict[str, list[str]]:
    """Return a table that GDAL ships by permission of OziExplorer's author, keyed by its first column."""
    from rasterio.env import GDALDataFinder, get_gdal_config

    folders = (get_gdal_config("GDAL_DATA"), GDALDataFinder().search())
    files = [Path(folder, name) for folder in folders if folder and Path(folder, name).is_file()]
    if not files:
        raise GeorefError(f"GDAL's list {name} is not installed; reinstall rasterio, or give --points-crs")
    lines = [line.partition("#")[0].strip() for line in files[0].read_text("latin-1").splitlines()[1:]]
    return {row[0]: row[1:] for row in csv.reader(lines) if row}


@cache
def _datum_named(name: str) -> CRS | None:
    """Return the geographic CRS of a datum: EPSG's if it has a code, or else one with OziExplorer's shift."""
    rows = {key.lower(): row for key, row in _gdal_table("ozi_datum.csv").items()} | {"wgs84": ["4326"]}
    if name.lower() not in rows:
        return None
    code, *own = rows[name.lower()]
    if code:
        return CRS.from_epsg(_FROM_GREENWICH.get(code, code))
    title, axis, flattening = _gdal_table("ozi_ellips.csv")[own[0]]
    return CRS(
        f'GEOGCS["{name}",DATUM["Ozi {name}",SPHEROID["{title}",{axis},{flattening}],'
        f'TOWGS84[{",".join(own[1:4])}]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
    )


def _name_of_datum(crs: CRS) -> str | None:
    base = crs.geodetic_crs
    code = None if base is None or crs.is_bound else base.to_2d().to_epsg(25)
    for name, (listed, *_) in _gdal_table("ozi_datum.csv").items():
        likely = _FROM_GREENWICH.get(listed, listed) == str(code) or (crs.is_bound and not listed)
        if likely and (datum := _datum_named(name)) is not None and same_datum(crs, datum):
            return name
    return None


def _projected_crs(datum: CRS, name: str, setup: Mapping[str, float]) -> CRS | None:
    """Return the CRS of a named projection on a datum, or None if the name is not known."""
    method = next((short for long, short in _PROJECTIONS.items() if name.lower() == long.lower()), None)
    if method is None:
        return None
    values = {key: setup.get(key, 0.0) for key in _SETUP}
    values["k"] = values["k"] or 1.0
    if method == "merc" and values["lat_0"]:
        values["lat_ts"] = values.pop("lat_0")
    if method == "lcc":  # its two parallels set the scale
        del values["k"]
    return projection_on(
        datum, " ".join([f"+proj={method}", *(f"+{key}={v!r}" for key, v in values.items())])
    )


def _utm_crs(datum: CRS, zone: int, south: bool) -> CRS:
    return projection_on(datum, f"+proj=utm +zone={zone}{' +south' * south}")


def _square_origin(code: int, letters: str) -> Sequence[float] | None:
    """Return the easting and northing of a lettered 100 km square of the British or the Irish grid."""
    places = [divmod(_SQUARES.find(letter), 5) for letter in letters.upper()]
    if len(places) != {27700: 2, 29902: 1}.get(code) or min(places)[0] < 0:
        return None
    down, across = places[-1]
    large_down, large_across = places[0] if code == 27700 else (3, 2)  # S is at the origin
    return (large_across - 2) * 5e5 + across * 1e5, (3 - large_down) * 5e5 + (4 - down) * 1e5


def _nearest_projection(crs: CRS, datum: CRS) -> tuple[str, dict[str, float], CRS]:
    """Return the name, the setup and the CRS of the OziExplorer projection that is most like `crs`."""
    given = proj_parameters(crs)
    if given.get("proj") == "utm":
        zone, south = int(given["zone"]), "south" in given
        return _UTM, {"zone": zone, "south": south}, _utm_crs(datum, zone, south)
    name = next((long for long, short in _PROJECTIONS.items() if short == given.get("proj")), None)
    setup = {key: float(given[key]) for key in _SETUP if key in given}
    if name == "Mercator":
        setup["lat_0"] = float(given.get("lat_ts", 0))
    if name == "Lambert Conformal Conic":
        setup.setdefault("lat_2", setup.get("lat_1", 0.0))
    if name is not None:
        setup["lon_0"] = setup.get("lon_0", 0.0) + prime_meridian(crs)
    plane = name and _projected_crs(datum, name, setup)
    if not name or not plane:
        return _LAT_LON, {}, datum
    return name, setup, crs if same_crs(plane, crs) else plane


SPEC = FormatSpec(
    PointFormat("ozi", "OziExplorer map file", (".map",)),
    priority=40,
    recognises=recognises,
    parse=parse,
    render=render,
    keeps=("crs", "enabled", "mask"),
    sidecar_test=lambda text: "oziexplorer" in text,
    decode=lambda source: source.text,  # no warning: the code page affects only the title
    sets_geotransform=True,
)
