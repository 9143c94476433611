"""Control points from a DataFrame, a GeoDataFrame or rasterio's GCPs. They are read as a table would be."""

from __future__ import annotations

import csv
import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.control import GroundControlPoint

from georef.core.display import is_a
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import crs_label, same_crs
from georef.geodesy.crs.parse import parse_crs
from georef.points.formats import csv_points
from georef.points.io.points_file import PointsFile
from georef.points.io.reading import ReadOptions, read_string

_GROUND = {"x", "y", "lon", "lat", "longitude", "latitude", "easting", "northing"}


def read_in_memory(source: Any, options: ReadOptions) -> PointsFile:
    if isinstance(source, tuple) and len(source) == 2 and isinstance(source[0], list):  # a dataset's `gcps`
        name, text, own = "the GCPs", _gcps_text(source[0]), source[1]
    elif isinstance(source, list | tuple):
        name, text, own = "the GCPs", _gcps_text(source), None
    elif is_a(source, "pandas", "DataFrame"):
        name, (text, own) = "the DataFrame", _table_text(source, options.columns is None)
    else:
        raise _wrong_kind(source)
    own = parse_crs(own) if own else None
    if own and options.crs and not same_crs(own, options.crs):
        warn(f"{name}: its own CRS, {crs_label(own)}, is overruled by {crs_label(options.crs)}")
    found = read_string(Path(name), text, replace(options, crs=options.crs or own, format=csv_points.SPEC))
    return found if isinstance(source, list | tuple) else _named_by_index(found, source)


def _named_by_index(found: PointsFile, table: Any) -> PointsFile:
    """Name the points by the table's index, unless a column names them or the index is only 0, 1, 2."""
    ids, labels = found.points.ids, [str(each) for each in table.index]
    numbers = [str(number) for number in range(len(ids) + 1)]
    is_named = list(ids) != numbers[1:] or any(
        column.astype(str).tolist() == list(ids) for _, column in table.items()
    )
    if is_named or labels == numbers[:-1] or not len(set(labels)) == len(labels) == len(ids):
        return found
    return replace(found, points=found.points.replace(ids=labels))


def _wrong_kind(source: Any) -> GeorefError:
    return GeorefError(
        f"the argument path must be a path, a DataFrame or a list of rasterio GCPs, "
        f"not {type(source).__name__}; for arrays of positions, use ControlPoints"
    )


def _gcps_text(gcps: Any) -> str:
    if wrong := [each for each in gcps if not isinstance(each, GroundControlPoint)]:
        raise _wrong_kind(wrong[0])
    if not gcps:
        raise GeorefError("the list of GCPs is empty")
    ids = [str(each.id) for each in gcps]
    # rasterio makes up an id of 36 characters where there is none, and GDAL a height of 0.
    is_named = len(set(ids)) == len(ids) and all(0 < len(each) < 36 for each in ids)
    has_heights = any(each.z for each in gcps)
    rows = [
        (name if is_named else number, each.col, each.row, each.x, each.y, each.z if has_heights else None)
        for number, (name, each) in enumerate(zip(ids, gcps, strict=True), start=1)
    ]
    text = io.StringIO()
    csv.writer(text).writerows([("id", "col", "row", "x", "y", "z"), *rows])
    return text.getvalue()


def _table_text(table: Any, by_headings: bool) -> tuple[str, Any]:
    crs = table.attrs.get("crs")
    if is_a(table, "geopandas", "GeoDataFrame"):
        places, crs = table.geometry, table.crs or crs
        if not np.all(places.geom_type == "Point"):
            raise GeorefError("the GeoDataFrame must hold one point in each row, at the ground position")
        table = table.drop(columns=[places.name, *(each for each in table if str(each).lower() in _GROUND)])
        table = table.assign(x=places.x, y=places.y)
        if places.has_z.any() and "z" not in table:
            table = table.assign(z=places.z)
    has_header = any(isinstance(each, str) for each in table)  # pandas's own 0, 1, 2 would be read as a point
    has_index = by_headings and has_header and table.index.name is not None and table.index.name not in table
    return table.to_csv(index=has_index, header=has_header), crs
