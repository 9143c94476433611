"""MapInfo raster .tab files, and their CoordSys clause."""

from __future__ import annotations

import re
import tempfile
import warnings
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS

from georef.core.arrays import Floats
from georef.core.datasets.vector_names import ogr_name
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, base_geographic
from georef.geodesy.crs.parse import parse_crs
from georef.points.formats import _display as display
from georef.points.formats._base import Parsed, ReadContext, WriteContext
from georef.points.formats._crs import ground_in, matching_epsg, same_datum
from georef.points.formats._rows import content_lines, format_number, parse_rows, plain_numbers
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.tables.positions import could_be_degrees
from georef.tables.text import with_line_feeds

_UNITS = {"m", "km", "cm", "mm", "ft", "survey ft", "in", "yd", "mi", "nmi", "li", "ch", "rd"}
_WGS84_NUMBERS = (104, 157)
# Datums that GDAL names so that PROJ does not know them, and would apply no shift.
_DATUM_CODES = {
    31: 4272,
    42: 4299,
    82: 4248,
    109: 4289,
    110: 4313,
    112: 4124,
    117: 4167,
    158: 4150,
    1000: 4314,
    1003: 4149,
    1010: 4272,
    1011: 4124,
    1016: 4123,
    1019: 4313,
}

_PAIR = r"\(([^(),]*),([^(),]*)\)"
_POINT = re.compile(rf'{_PAIR}\s*{_PAIR}(?:\s*Label\s*"((?:[^"]|"")*)")?\s*,?\s*', re.IGNORECASE)
_UNITS_LINE = re.compile(r'\bunits\s+"([^"]*)"', re.IGNORECASE)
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
_MAX_FOR_GDAL = 256  # points


def recognises(source: ReadContext) -> bool:
    return source.opening.lstrip()[:6].lower() == "!table"


def parse(source: ReadContext) -> Parsed:
    if not re.search(r'(?i)\btype\s+"?raster\b', source.text):
        raise source.error('it is not Type "RASTER", and only such a table has control points; give that one')
    lines, rows, others = [], [], []
    for number, line in content_lines(source.text):
        if line.lower() == "begin_metadata":
            break
        end = 0
        while found := _POINT.match(line, end):
            lines.append(number)
            rows.append(found.groups(""))
            end = found.end()
        rest = line[end:]
        if rest and not re.match(r"(?i)file\b", rest) and re.match(r'(?i)[(\d-]|.*\blabel\s*"', rest):
            raise source.error('this is not (x,y) (col,row) Label "name"; correct it', number)
        others += [rest] if rest else []
    cells = [[cell.strip() for cell in row[:4]] for row in rows]
    numbers = parse_rows(source, cells, lines, ("x", "y", "col", "row"))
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


def _crs(source: ReadContext, lines: list[str], ground: Floats) -> tuple[CRS | None, CRS | None]:
    """Return the CRS of the points, and the CRS of the map if that is a different one."""
    parts = re.split(r"(?i)\bcoordsys\b", " ".join(lines), maxsplit=1)
    if len(parts) == 1:
        return None, None
    # A NonEarth or Affine clause has a Units of its own.
    clause = re.split(r"(?i)\b(?:rasterstyle|readonly|description)\b", parts[1][:2000])[0]
    units = list(_UNITS_LINE.finditer(clause))[bool(re.search(r"(?i)nonearth|affine", clause)) :]
    unit, clause = (units[0][1].lower(), clause[: units[0].start()]) if units else (None, clause)
    try:
        crs = _crs_from_clause(clause)
    except GeorefError as error:
        if source.crs is None:
            raise source.error(str(error)) from error
        return None, None
    if re.match(r"(?i)\s*earth\s*(projection\s+\d+\s*,\s*0\b|$)", clause) and source.crs is None:
        warn(f"{source.path} names no datum, so WGS 84 was taken; if it is another, give --points-crs")
    if unit == "degree" and crs.is_projected and could_be_degrees(ground):
        return base_geographic(crs), crs
    if unit is not None and crs.is_projected and f'"{unit}"' not in clause.lower():
        warn(
            f"{source.path}: Units says '{unit[:20]}', but the points were taken in the unit of its CoordSys"
        )
    return crs, None


def render(target: WriteContext) -> str:
    points, ground, ending = target.points, target.points.ground, []
    if points.crs is not None:
        clause, crs = _nearest_clause(points.crs)
        if not points.crs.is_engineering:
            ground = ground_in(target, crs)
        unit = re.search(r'"[a-z ]+"', clause)
        ending = [f"  CoordSys {clause}", f"""  Units {unit[0] if unit else '"degree"'}"""]
    if len(points) > _MAX_FOR_GDAL:
        warn(f"GDAL reads no more than {_MAX_FOR_GDAL} of the {len(points)} points in {target.path}")
    entries = ",\r\n".join(
        '  ({},{}) ({},{}) Label "{}"'.format(*map(format_number, values), name.replace('"', '""'))
        for name, values in zip(points.ids, np.hstack([ground, points.pixel]).tolist(), strict=True)
    )
    image = target.image_name or target.path.with_suffix(".tif").name
    body = "\r\n".join(["Definition Table", f'  File "{image}"', '  Type "RASTER"', entries, *ending])
    version, charset = (300, "WindowsLatin1") if body.isascii() else (1520, "UTF-8")
    return f"!table\r\n!version {version}\r\n!charset {charset}\r\n\r\n{body}\r\n"


def _decode(source: ReadContext) -> str | None:
    """Return the text of a file that is not UTF-8 and names its code page, or else None."""
    data = source.path.read_bytes()
    with suppress(UnicodeDecodeError):
        data.decode()
        return None
    charset = re.search(rb"(?i)!charset +(\w+)", data[:1000])
    page = charset and _CODE_PAGES.get(charset[1].decode().lower())
    return with_line_feeds(data.decode(page, errors="replace")) if page else None


@lru_cache(maxsize=64)
def _crs_from_clause(clause: str) -> CRS:
    """Return the CRS of the text after the word CoordSys. Raises GeorefError if it cannot be read."""
    clause = re.split(r"(?i)\bbounds\b", clause)[0].strip()
    if re.search(r"(?i)\baffine\b", clause):
        raise _clause_error(clause, "has an affine part, which is not read")
    local = re.fullmatch(r'(?i)nonearth\s+units\s+"([a-z ]+)"', clause)
    if local and local[1].lower() in _UNITS:
        return _parse_with_gdal(f'NonEarth Units "{local[1].lower()}"')
    earth = re.fullmatch(r"(?i)earth(?:\s+projection\s+(.+))?", clause)
    words = [word.strip().lower() for word in (earth[1] or "1, 0").split(",")] if earth else []
    units = [word for word in words if word.startswith('"')]
    numbers = plain_numbers([word for word in words if word not in units])
    if numbers is None or not 2 <= len(numbers) < 30 or not {unit.strip('"') for unit in units} <= _UNITS:
        raise _clause_error(clause, "cannot be read")
    plain = f"Earth Projection {', '.join(words)}"
    crs, datum = _parse_with_gdal(plain), int(numbers[1])
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    if crs.geodetic_crs is None or "unhandled" in method.lower():
        raise _clause_error(clause, "has an unknown projection")
    if datum not in (*_WGS84_NUMBERS, 999, 9999) and same_datum(crs, WGS84):
        raise _clause_error(clause, "has an unknown datum")
    if not crs.equals(_parse_with_gdal(f"{plain}, 7")):  # one more number counts only if one is missing
        raise _clause_error(clause, "lacks a parameter")
    return matching_epsg(_on_known_datum(crs, 4326 if datum == 0 else _DATUM_CODES.get(datum)))


def _on_known_datum(crs: CRS, code: int | None) -> CRS:
    if code is None or crs.is_bound:
        return crs
    datum = CRS.from_epsg(code)
    if crs.coordinate_operation is None:
        return datum
    name = f"{datum.name} / {crs.coordinate_operation.method_name}"
    return CRS(ProjectedCRS(crs.coordinate_operation, name, crs.coordinate_system, datum))


def _clause_error(clause: str, problem: str) -> GeorefError:
    return GeorefError(f"its CoordSys, {clause[:120]}, {problem}; name the CRS with --points-crs")


def _parse_with_gdal(clause: str) -> CRS:
    """Return the CRS that GDAL reads from a MIF file with this clause."""
    import pyogrio

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        path = Path(folder, "crs.mif")
        path.write_text(f'Version 300\nCharset "Neutral"\nCoordSys {clause}\nColumns 0\nData\n', "utf-8")
        try:
            return parse_crs(pyogrio.read_info(ogr_name(path))["crs"])
        except (GeorefError, pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise _clause_error(clause, "cannot be read") from error


def _nearest_clause(crs: CRS) -> tuple[str, CRS]:
    """Return a CoordSys clause and its CRS: `crs` if MapInfo has it, or else longitude and latitude."""
    for each in (crs, *([base_geographic(crs)] if crs.geodetic_crs else [])):
        try:
            clause = _clause_of(each)
            meant = _crs_from_clause(clause)
        except GeorefError:
            continue
        if meant.is_engineering == crs.is_engineering and (crs.is_engineering or same_datum(meant, crs)):
            return clause, meant
    return "Earth Projection 1, 104", WGS84


def _clause_of(crs: CRS) -> str:
    import pyogrio.raw

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        path = Path(folder, "crs.mif")
        try:
            pyogrio.raw.write(
                ogr_name(path),
                np.array([None]),
                [np.zeros(1, dtype=np.int32)],
                ["id"],
                driver="MapInfo File",
                geometry_type="Point",
                crs=crs.to_wkt(),
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
            return ""
        found = re.search(r"^CoordSys (.*)", path.read_text("latin-1"), re.MULTILINE)
    return found[1].strip() if found else ""


SPEC = FormatSpec(
    PointFormat("mapinfo", "MapInfo raster table", (".tab",)),
    priority=45,
    recognises=recognises,
    parse=parse,
    render=render,
    keeps=("crs", "ids"),
    sidecar_test=lambda text: "label" in text and ("!table" not in text[:100] or "raster" in text),
    decode=_decode,
    sets_geotransform=True,
)
