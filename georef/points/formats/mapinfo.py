"""MapInfo's raster `.tab` files: `(x,y) (col,row) Label "name"` for each point, then `CoordSys`."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
from pyproj import CRS

from georef.arrays import Floats
from georef.errors import GeorefError, warn
from georef.geodesy.crs import base_geographic
from georef.points.formats import display, mapinfo_crs
from georef.points.formats.declared_crs import ground_in
from georef.points.formats.parsed import Parsed, Source, Target
from georef.points.formats.rows import as_numbers, exact, filled_lines
from georef.points.text import with_line_feeds

_PAIR = r"\(([^(),]*),([^(),]*)\)"
_POINT = re.compile(rf'{_PAIR}\s*{_PAIR}(?:\s*Label\s*"((?:[^"]|"")*)")?\s*,?\s*', re.IGNORECASE)
_UNITS = re.compile(r'\bunits\s+"([^"]*)"', re.IGNORECASE)
_CODE_PAGES = {
    "windowslatin1": "cp1252",
    "windowslatin2": "cp1250",
    "windowscyrillic": "cp1251",
    "windowsgreek": "cp1253",
    "windowsturkish": "cp1254",
    "windowshebrew": "cp1255",
    "windowsarabic": "cp1256",
    "windowsbalticrim": "cp1257",
}
_MOST_FOR_GDAL = 256  # points


def recognises(opening: str) -> bool:
    return opening.lstrip()[:6].lower() == "!table"


def as_declared(data: bytes) -> str | None:
    """The text of a file that is not UTF-8, if it names its code page."""
    with suppress(UnicodeDecodeError):
        data.decode()
        return None
    charset = re.search(rb"(?i)!charset +(\w+)", data[:1000])
    page = charset and _CODE_PAGES.get(charset[1].decode().lower())
    return with_line_feeds(data.decode(page, errors="replace")) if page else None


def parse(source: Source) -> Parsed:
    if not re.search(r'(?i)\btype\s+"?raster\b', source.text):
        raise source.refusal(
            'it is not Type "RASTER", and only such a table has control points; give that one'
        )
    lines, rows, others = [], [], []
    for number, line in filled_lines(source.text):
        if line.lower() == "begin_metadata":
            break
        end = 0
        while found := _POINT.match(line, end):
            lines.append(number)
            rows.append(found.groups(""))
            end = found.end()
        rest = line[end:]
        if rest and not re.match(r"(?i)file\b", rest) and re.match(r'(?i)[(\d-]|.*\blabel\s*"', rest):
            raise source.refusal('this is not (x,y) (col,row) Label "name"; correct it', number)
        others += [rest] if rest else []
    cells = [[cell.strip() for cell in row[:4]] for row in rows]
    numbers = as_numbers(source, cells, lines, ("x", "y", "col", "row"))
    crs, plane = _crs(source, others, numbers[:, :2])
    conventions = [display.ROWS_DOWN]
    if plane is not None:
        conventions.append('the points are in degrees, as Units "degree" says, on a projected map')
    if len(numbers) == 3 and np.ptp(numbers[:, 2:], axis=0).max() <= 1:
        conventions.append("three points a pixel apart only spell out an affine transform")
    image = re.search(r'(?i)\bfile\s+"([^"\n]*)"', source.text)
    return Parsed(
        numbers[:, 2:],
        numbers[:, :2],
        crs,
        ids=[row[4].replace('""', '"') for row in rows],
        conventions=conventions,
        image_name=image[1] if image else None,
        fit_crs=plane,
    )


def _crs(source: Source, lines: list[str], ground: Floats) -> tuple[CRS | None, CRS | None]:
    """That of the points, and that of the map if it is another."""
    parts = re.split(r"(?i)\bcoordsys\b", " ".join(lines), maxsplit=1)
    if len(parts) == 1:
        return None, None
    # A NonEarth or Affine clause has a Units of its own.
    clause = re.split(r"(?i)\b(?:rasterstyle|readonly|description)\b", parts[1][:2000])[0]
    units = list(_UNITS.finditer(clause))[bool(re.search(r"(?i)nonearth|affine", clause)) :]
    unit, clause = (units[0][1].lower(), clause[: units[0].start()]) if units else (None, clause)
    try:
        crs = mapinfo_crs.from_clause(clause)
    except GeorefError as error:
        if source.crs is None:
            raise source.refusal(str(error)) from error
        return None, None
    if re.match(r"(?i)\s*earth\s*(projection\s+\d+\s*,\s*0\b|$)", clause) and source.crs is None:
        warn(f"{source.path} names no datum, so WGS 84 was taken; if it is another, give --points-crs")
    if unit == "degree" and crs.is_projected and display.could_be_degrees(ground):
        return base_geographic(crs), crs
    if unit is not None and crs.is_projected and f'"{unit}"' not in clause.lower():
        warn(
            f"{source.path}: Units says '{unit[:20]}', but the points were taken in the unit of its CoordSys"
        )
    return crs, None


def render(target: Target) -> str:
    points, ground, ending = target.points, target.points.ground, []
    if points.crs is not None:
        clause, crs = mapinfo_crs.nearest_clause(points.crs)
        if not points.crs.is_engineering:
            ground = ground_in(target, crs)
        unit = re.search(r'"[a-z ]+"', clause)
        ending = [f"  CoordSys {clause}", f"""  Units {unit[0] if unit else '"degree"'}"""]
    if len(points) > _MOST_FOR_GDAL:
        warn(f"GDAL reads no more than {_MOST_FOR_GDAL} of the {len(points)} points in {target.path}")
    entries = ",\r\n".join(
        '  ({},{}) ({},{}) Label "{}"'.format(*map(exact, values), name.replace('"', '""'))
        for name, values in zip(points.ids, np.hstack([ground, points.pixel]).tolist(), strict=True)
    )
    image = target.image_name or target.path.with_suffix(".tif").name
    body = "\r\n".join(["Definition Table", f'  File "{image}"', '  Type "RASTER"', entries, *ending])
    version, charset = (300, "WindowsLatin1") if body.isascii() else (1520, "UTF-8")
    return f"!table\r\n!version {version}\r\n!charset {charset}\r\n\r\n{body}\r\n"
