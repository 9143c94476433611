"""MapInfo's `CoordSys` clause, by way of GDAL's MapInfo driver.

That driver fills in whatever it does not know with WGS 84, metres or zeros, so its answers are checked.
"""

from __future__ import annotations

import re
import tempfile
import warnings
from functools import lru_cache
from pathlib import Path

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS

from georef.datasets.vector_names import ogr_name
from georef.errors import GeorefError
from georef.geodesy.crs import WGS84, base_geographic, parse_crs
from georef.points.formats.declared_crs import identified, same_datum
from georef.points.formats.rows import plain_numbers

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


@lru_cache(maxsize=64)
def from_clause(clause: str) -> CRS:
    """`clause` is what follows the word CoordSys."""
    clause = re.split(r"(?i)\bbounds\b", clause)[0].strip()
    if re.search(r"(?i)\baffine\b", clause):
        raise _unknown(clause, "has an affine part, which is not read")
    local = re.fullmatch(r'(?i)nonearth\s+units\s+"([a-z ]+)"', clause)
    if local and local[1].lower() in _UNITS:
        return _through_gdal(f'NonEarth Units "{local[1].lower()}"')
    earth = re.fullmatch(r"(?i)earth(?:\s+projection\s+(.+))?", clause)
    words = [word.strip().lower() for word in (earth[1] or "1, 0").split(",")] if earth else []
    units = [word for word in words if word.startswith('"')]
    numbers = plain_numbers([word for word in words if word not in units])
    if numbers is None or not 2 <= len(numbers) < 30 or not {unit.strip('"') for unit in units} <= _UNITS:
        raise _unknown(clause, "cannot be read")
    plain = f"Earth Projection {', '.join(words)}"
    crs, datum = _through_gdal(plain), int(numbers[1])
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    if crs.geodetic_crs is None or "unhandled" in method.lower():
        raise _unknown(clause, "has an unknown projection")
    if datum not in (*_WGS84_NUMBERS, 999, 9999) and same_datum(crs, WGS84):
        raise _unknown(clause, "has an unknown datum")
    if not crs.equals(_through_gdal(f"{plain}, 7")):  # one more number counts only if one is missing
        raise _unknown(clause, "lacks a parameter")
    return identified(_on_known_datum(crs, 4326 if datum == 0 else _DATUM_CODES.get(datum)))


def _on_known_datum(crs: CRS, code: int | None) -> CRS:
    if code is None or crs.is_bound:
        return crs
    datum = CRS.from_epsg(code)
    if crs.coordinate_operation is None:
        return datum
    name = f"{datum.name} / {crs.coordinate_operation.method_name}"
    return CRS(ProjectedCRS(crs.coordinate_operation, name, crs.coordinate_system, datum))


def _unknown(clause: str, fault: str) -> GeorefError:
    return GeorefError(f"its CoordSys, {clause[:120]}, {fault}; name the CRS with --points-crs")


def _through_gdal(clause: str) -> CRS:
    import pyogrio

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        path = Path(folder, "crs.mif")
        path.write_text(f'Version 300\nCharset "Neutral"\nCoordSys {clause}\nColumns 0\nData\n', "utf-8")
        try:
            return parse_crs(pyogrio.read_info(ogr_name(path))["crs"])
        except (GeorefError, pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise _unknown(clause, "cannot be read") from error


def nearest_clause(crs: CRS) -> tuple[str, CRS]:
    """A clause, and the CRS that it means: `crs` if MapInfo has it, or else degrees."""
    for each in (crs, *([base_geographic(crs)] if crs.geodetic_crs else [])):
        try:
            clause = _clause_of(each)
            meant = from_clause(clause)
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
