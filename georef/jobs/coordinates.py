"""The job behind `georef coords`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS

from georef.arrays import Floats, Ints
from georef.errors import GeorefError, collect_warnings, name_some, warn
from georef.geodesy import pinning
from georef.geodesy.converting import Converted, convert_rows
from georef.geodesy.crs import CrsLike, any_crs, crs_label, parse_crs, same_crs
from georef.outputs import PathLike
from georef.points.formats.parsed import comment_value
from georef.points.table import Table
from georef.points.table_positions import ground_positions
from georef.points.table_reading import read_table
from georef.points.text import read_text
from georef.spreadsheets import unguarded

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
    """A row of `converted.positions` for each id. Its z is NaN where the file gave none."""

    ids: tuple[str, ...]
    converted: Converted
    warnings: tuple[str, ...]


def run_coords(
    path: PathLike, source: CrsLike, target: CrsLike, via: str | None = None, columns: str | None = None
) -> CoordsResult:
    """Convert a table of id,x,y[,z]. `columns`, such as "id,y,x", names its columns in their order."""
    with collect_warnings() as warnings, pinning.via(via):
        start, end = any_crs(source), any_crs(target)
        text = read_text(Path(path))
        _check_declared(path, comment_value(text, "crs"), start)
        table = _read(Path(path), text, start, columns)
        ids = table.columns.get("id", [""] * len(table.lines))

        def name_rows(rows: Ints) -> str:
            lines = (
                f"{table.lines[row]}{f' ({ids[row][:40]})' if ids[row] else ''}" for row in rows.tolist()
            )
            return f"{path}, line{'s' * (len(rows) > 1)} {name_some(lines)}"

        given = _positions(table, start)
        converted = convert_rows(given, start, end, name_rows, np.arange(len(given)))
    names = tuple(unguarded(name) or str(row) for row, name in enumerate(ids, start=1))
    return CoordsResult(names, converted, tuple(warnings))


def _check_declared(path: PathLike, declared: str | None, crs: CRS) -> None:
    try:
        if declared is not None and not same_crs(own := any_crs(declared), crs):
            warn(f"{path} declares {crs_label(own)}, but was read as {crs_label(crs)}, as asked")
    except GeorefError:
        warn(f"{path} declares an unknown CRS, and was read as {crs_label(crs)}, as asked")


def _read(path: Path, text: str, crs: CRS, columns: str | None) -> Table:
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
