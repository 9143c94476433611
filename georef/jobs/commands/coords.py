"""The job behind `georef coords`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats, Ints
from georef.core.outputs import PathLike
from georef.core.spreadsheets import unescape_formula
from georef.errors import GeorefError, collect_warnings, join_names, warn
from georef.geodesy.crs.base import CrsLike, crs_label, is_zoned, same_crs
from georef.geodesy.crs.parse import parse_any_crs, parse_crs
from georef.geodesy.datums import pinning
from georef.geodesy.datums.coordinates import Converted, convert_rows
from georef.points.formats._base import comment_value
from georef.points.formats._crs import declared_crs
from georef.tables.axis_order import has_valid_zone_prefixes, warn_if_north_first
from georef.tables.positions import could_be_degrees, ground_positions
from georef.tables.reading import read_table
from georef.tables.table import Table
from georef.tables.text import read_text

_POSITION = ("x", "y")
_ID = {"id": ("id", "name", "point", "label")}
_GEOCENTRIC = _ID | {"x": ("x",), "y": ("y",), "z": ("z",)}
_IN_WORDS = _ID | {"x": ("longitude",), "y": ("latitude",), "z": ("z",), "h": ("h", "heightm")}
_ANY = _ID | {
    "x": ("x", "longitude", "easting", "east", "e", "l"),
    "y": ("y", "latitude", "northing", "north", "n", "b"),
    "z": ("z", "h", "heightm"),
}


@dataclass(frozen=True)
class CoordsResult:
    """`converted.positions` has one row for each id. Its z is NaN where the file gave none."""

    ids: tuple[str, ...]
    converted: Converted
    warnings: tuple[str, ...]


def run_coords(
    path: PathLike,
    source: CrsLike | None,
    target: CrsLike,
    via: str | None = None,
    columns: str | None = None,
) -> CoordsResult:
    """Convert a table of id,x,y[,z]. `columns`, such as "id,y,x", names its columns in their order.

    Without `source`, the file's line '# crs:' gives it.
    """
    with collect_warnings() as warnings, pinning.via(via):
        end, text = parse_any_crs(target), read_text(Path(path))
        start, overruled = _source_crs(path, source, comment_value(text, "crs"))
        table = _read_coordinate_table(Path(path), text, start, columns)
        ids = table.columns.get("id", [""] * len(table.lines))

        def name_rows(rows: Ints) -> str:
            lines = (
                f"{table.lines[row]}{f' ({ids[row][:40]})' if ids[row] else ''}" for row in rows.tolist()
            )
            return f"{path}, line{'s' * (len(rows) > 1)} {join_names(lines)}"

        given = _positions(table, start)
        if not start.is_geocentric:
            _check_zone(table, given, parse_crs(start), overruled)
            if columns is None and comment_value(text, "georef points version") is None:
                warn_if_north_first(table, given, parse_crs(start))
        if start.utm_zone and could_be_degrees(given[:, :2]):
            warn(
                f"{path}: the coordinates look like degrees, but were read as metres in {crs_label(start)}; "
                "check --from"
            )
        converted = convert_rows(given, start, end, name_rows, np.arange(len(given)))
    names = tuple(unescape_formula(name) or str(row) for row, name in enumerate(ids, start=1))
    return CoordsResult(names, converted, tuple(warnings))


def _source_crs(path: PathLike, given: CrsLike | None, declared: str | None) -> tuple[CRS, CRS | None]:
    """Return the CRS to read the file in, and the file's own CRS if `given` overrules it."""
    if given is None:
        if declared is None:
            raise GeorefError(f"{path} has no line '# crs:'; name its CRS with --from")
        try:
            return declared_crs(declared, parse_any_crs, "--from"), None
        except GeorefError as error:
            raise GeorefError(f"{path}: {error}") from error
    crs = parse_any_crs(given)
    try:
        if declared is not None and not same_crs(own := declared_crs(declared, parse_any_crs), crs):
            warn(f"{path} declares {crs_label(own)}, but was read as {crs_label(crs)}, as asked")
            return crs, own
    except GeorefError:
        warn(f"{path} declares an unknown CRS, and was read as {crs_label(crs)}, as asked")
    return crs, None


def _check_zone(table: Table, given: Floats, crs: CRS, overruled: CRS | None) -> None:
    """Raise if the first easting lacks the zone's prefix. A wrong zone can look like swapped axes."""
    first = given[:1, :2]
    if is_zoned(crs) or has_valid_zone_prefixes(first, crs):
        return
    fault = f"which is no easting in {crs_label(crs)}"
    if overruled is not None and overruled.is_projected and has_valid_zone_prefixes(first, overruled):
        remedy = f"the file declares {crs_label(overruled)}, so leave out --from"
        raise table.error("x", 0, f"{fault}; {remedy}")
    if has_valid_zone_prefixes(first[:, ::-1], crs):
        raise table.error(
            "x",
            0,
            f"{fault}; if it is another zone's, name that with --from (gk42 or gk95 take each zone from its "
            f"prefix), and if it is the northing, swap the axes: give {table.swapping(*_POSITION)}",
        )


def _read_coordinate_table(path: Path, text: str, crs: CRS, columns: str | None) -> Table:
    if crs.is_geocentric:
        return read_table(path, text, _GEOCENTRIC, ("x", "y", "z"), columns)
    if crs.is_geographic and columns is None:
        try:  # a table may have X, Y and Z beside its longitude, latitude and h
            return read_table(path, text, _IN_WORDS, _POSITION)
        except GeorefError:
            pass  # any fault but the headings is met again below
    return read_table(path, text, _ANY, _POSITION, columns)


def _positions(table: Table, crs: CRS) -> Floats:
    if crs.is_geocentric:
        numbers = table.numbers(("x", "y", "z"), metres=("x", "y", "z"))
        return np.column_stack([numbers[axis] for axis in "xyz"]) / crs.axis_info[0].unit_conversion_factor
    height = "h" if "h" in table.columns else "z"
    numbers = table.numbers(_POSITION, (height,), position=_POSITION, metres=(height,))
    ground = ground_positions(table, numbers, _POSITION, parse_crs(crs), crs_option="--from")
    if height not in numbers or np.isnan(numbers[height]).all():
        return ground
    return np.column_stack([ground, numbers[height]])
