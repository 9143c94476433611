"""ENVI's `.pts` files. (1, 1) is the outer top-left corner, and a comment names the columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Context, Decimal, InvalidOperation

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats
from georef.errors import warn
from georef.geodesy.crs.base import crs_label, same_crs
from georef.points.formats._base import MapChoice, Parsed, ReadContext, WriteContext, rows_of_map
from georef.points.formats._crs import proj_parameters, projection_on, same_datum
from georef.points.formats._rows import content_lines, format_number, parse_rows, plain_numbers, split_cells
from georef.points.formats._spec import FormatSpec, PointFormat

_CONVENTION = "image positions count from 1: col = x - 1, row = y - 1; a subset's offset is not taken off"
_GROUP = re.compile(r"image ?file ?#|(map|image) *\( *x *, *y *(, *(?:elev|z)\w* *)?\)", re.IGNORECASE)
_DATUMS = {
    "WGS-84": 4326,
    "WGS-72": 4322,
    "North America 1927": 4267,
    "North America 1983": 4269,
    "European 1950": 4230,
    "Ordnance Survey of Great Britain '36": 4277,
    "Geocentric Datum of Australia 1994": 4283,
    "Australian Geodetic 1984": 4203,
    "Nouvelle Triangulation Francaise IGN": 4275,
}
# By ENVI's number: PROJ's name, and the parameters that follow the ellipsoid's two axes.
_CONIC = ("lat_0", "lon_0", "x_0", "y_0", "lat_1", "lat_2")
_PROJECTIONS = {"3": ("tmerc", (*_CONIC[:4], "k")), "4": ("lcc", _CONIC), "9": ("aea", _CONIC)}
_EXACT = Context(prec=400)  # adding 1 in decimal keeps the digits that it would cost a float


def recognises(source: ReadContext) -> bool:
    """Return whether it has ENVI's comments. A line with many semicolons is a table's row, not a comment."""
    lines = re.findall(r"^[ \t]*;.*", source.opening, re.MULTILINE)
    comments = "\n".join(line for line in lines if line.strip("; \t").count(";") < 3)
    return bool(
        re.search(r"; *ENVI\b|projection info *=", comments, re.IGNORECASE) or _GROUP.search(comments)
    )


def parse(source: ReadContext) -> Parsed:
    filled = list(content_lines(source.text))
    comments = [line for _, line in filled if line.startswith(";")]
    lines = [number for number, line in filled if not line.startswith(";")]
    rows = [split_cells(line) for _, line in filled if not line.startswith(";")]
    names = _column_names(source, comments, len(rows[0]) if rows else 4)
    numbers = dict(zip(names, parse_rows(source, rows, lines, names).T, strict=True))
    pixel = np.column_stack(
        [_zero_based([row[names.index(key)] for row in rows], numbers[key]) for key in ("image x", "image y")]
    )
    maps: list[MapChoice] = []
    chosen = [True] * len(rows)
    if "image file" in numbers:
        maps, chosen = rows_of_map(source, [row[names.index("image file")] for row in rows])
    return Parsed(
        pixel[chosen],
        np.column_stack([numbers["map x"], numbers["map y"]])[chosen],
        _crs(source, "\n".join(comments)),
        heights=numbers["map z"][chosen] if "map z" in numbers else None,
        conventions=[_CONVENTION, f"the columns are {', '.join(names)}"],
        image_name=_comment("\n".join(comments), "warp file:"),
        maps=maps,
    )


def _zero_based(cells: Sequence[str], values: Floats) -> Floats:
    """Subtract 1 in decimal arithmetic where possible, so that no digit is lost."""
    try:
        if any("e" in cell or "E" in cell for cell in cells):
            return values - 1
        return np.array([float(Decimal(cell) - 1) for cell in cells])
    except InvalidOperation:  # decimal commas
        return values - 1


def _comment(comments: str, key: str) -> str | None:
    found = re.search(rf"^; *{key} *(.+)", comments, re.IGNORECASE | re.MULTILINE)
    return found[1].strip() if found else None


def _column_names(source: ReadContext, comments: Sequence[str], count: int) -> list[str]:
    if len({_key(comment) for comment in comments if len(_GROUP.findall(comment)) > 1}) > 1:
        raise source.error("it names its columns in several ways; keep one, or split the file")
    for comment in comments:
        groups = list(_GROUP.finditer(comment))
        kinds = sorted(group[1].lower() for group in groups if group[1])
        if kinds == ["image", "image"]:
            raise source.error(
                "it ties one image to another and has no ground positions; in ENVI, save the points with "
                "map coordinates"
            )
        if kinds == ["image", "map"] and len(groups) <= 3:
            return [
                f"{group[1].lower()} {axis}" if group[1] else "image file"
                for group in groups
                for axis in ("xyz" if group[2] else "xy" if group[1] else "#")
            ]
    names = ["map x", "map y", *["map z"] * (count == 5), "image x", "image y"]
    warn(f"{source.path} does not name its columns, so they were taken as ENVI's: {', '.join(names)}")
    return names


def _crs(source: ReadContext, comments: str) -> CRS | str | None:
    if len(set(map(_key, re.findall(r"(?im)^; *projection info *=(.*)", comments)))) > 1:
        raise source.error("it names several projections; convert the points to one, or split the file")
    info = _comment(comments, "projection info *=")
    crs = _comment(comments, "wkt *=") or (
        info and _crs_from_info([w.strip() for w in info.strip("{}").split(",")])
    )
    if not crs and info and source.crs is None and not info.lower().startswith("{arbitrary"):
        warn(f"{source.path}: its projection, {info[:120]}, is not known; name the CRS with --points-crs")
    return crs or None


def _key(words: str) -> str:
    return re.sub(r"[\W_]", "", words).lower()


def _crs_from_info(words: Sequence[str]) -> CRS | str | None:
    """Return the CRS that the items of 'projection info' describe, or None if it is not known."""
    keys = [_key(word) for word in words]
    if keys[0] in ("epsg", "esri") and len(keys) > 1:
        return f"{keys[0]}:{keys[1]}"
    code = next((code for name, code in _DATUMS.items() if _key(name) in keys), None)
    unit = next((key.removeprefix("units") for key in keys if key.startswith("units")), None)
    if code is None:
        return None
    datum = CRS.from_epsg(code)
    if keys[0].startswith("geographic"):
        return datum if unit in (None, "degrees") else None
    if unit not in (None, "meters"):
        return None
    if keys[0] == "utm" and re.fullmatch(r"[0-9]{1,2} (north|south)", " ".join(keys[1:3])):
        return projection_on(datum, f"+proj=utm +zone={keys[1]}{' +south' * (keys[2] == 'south')}")
    name, parameters = _PROJECTIONS.get(keys[0], ("", ()))
    values = plain_numbers(words[3 : 3 + len(parameters)])
    if not name or values is None or len(values) < len(parameters):
        return None
    settings = (f"+{key}={value}" for key, value in zip(parameters, values.tolist(), strict=True))
    return projection_on(datum, f"+proj={name} {' '.join(settings)}")


def _info_from_crs(crs: CRS) -> list[str] | None:
    """Return the items of 'projection info' for a CRS, or None if ENVI cannot express it."""
    if crs.geodetic_crs is None:
        return None
    datum = next((name for name, code in _DATUMS.items() if same_datum(crs, CRS.from_epsg(code))), "")
    given = proj_parameters(crs)
    if crs.is_geographic:
        words = ["Geographic Lat/Lon", datum, "units=Degrees"]
    elif given.get("proj") == "utm":
        words = ["UTM", str(given["zone"]), "South" if "south" in given else "North", datum, "units=Meters"]
    else:
        number = next((key for key, (name, _) in _PROJECTIONS.items() if name == given.get("proj")), None)
        if number is None or crs.ellipsoid is None or crs.coordinate_operation is None:
            return None
        axes = (crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre)
        values = [*axes, *(given.get(key, 0) for key in _PROJECTIONS[number][1])]
        method = crs.coordinate_operation.method_name
        words = [number, *map(format_number, values), datum, method, "units=Meters"]
    again = _crs_from_info(words)
    return words if isinstance(again, CRS) and same_crs(again, crs) else None


def render(target: WriteContext) -> str:
    points, crs = target.points, target.points.crs
    words = None if crs is None else _info_from_crs(crs)
    lines = ["; ENVI Image to Map GCP File", f"; projection info = {{{', '.join(words or ['Arbitrary'])}}}"]
    if crs is not None and words is None:
        lines.append(f"; wkt = {crs.to_wkt()}")
        warn(f"{target.path} has its CRS in a comment that ENVI does not read; choose {crs_label(crs)} there")
    ground = points.ground
    if points.heights is not None and np.isnan(points.heights).any():
        target.lost.append("heights, unless every point has one")
    elif points.heights is not None:
        ground = np.column_stack([ground, points.heights])
    lines += [f"; Map (x,y{',elev' * (ground.shape[1] == 3)}), Image (x,y)", ";"]
    for position, pixel in zip(ground.tolist(), points.pixel.tolist(), strict=True):
        from_one = (f"{_EXACT.add(Decimal(repr(value)), 1):f}" for value in pixel)
        lines.append(" ".join([*map(format_number, position), *from_one]))
    return "\n".join(lines) + "\n"


SPEC = FormatSpec(
    PointFormat("envi", "ENVI points", (".pts",)),
    priority=55,
    recognises=recognises,
    parse=parse,
    render=render,
    keeps=("crs", "heights"),
    owns_suffix=True,
    needs_one_zone=True,
)
