"""The formats of vector files, and reading their layers, with checks for what GDAL skips silently."""

from __future__ import annotations

import codecs
import json
import re
import sqlite3
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from georef.core.arrays import Bools, Ints, Pixels
from georef.core.datasets.vector_names import ogr_name
from georef.core.internals import raw_gdal_errors
from georef.errors import GeorefError, join_names, warn
from georef.geodesy.crs.parse import parse_crs
from georef.points.formats._json import json_member
from georef.tables.headings import heading_key
from georef.tables.table import Table
from georef.vector.files import check_vector_file

_XY_COLUMNS = {"x": "y", "col": "row", "lon": "lat", "longitude": "latitude", "easting": "northing"}
_UNREAD_XML_ENCODING = re.compile(
    rb"""<\?xml[^>]*encoding=["'](?!utf-8|iso-8859-1|windows-1252)([\w-]+)""", re.IGNORECASE
)


@dataclass(frozen=True)
class VectorFormat:
    """An output format. `lonlat` says that it is meant for WGS 84, `layered` that it holds several layers."""

    driver: str
    options: Mapping[str, str] = field(default_factory=dict)
    lonlat: bool = False
    layered: bool = False


_GEOJSON = VectorFormat("GeoJSON", lonlat=True)
FORMATS = {
    ".gpkg": VectorFormat("GPKG", layered=True),
    ".geojson": _GEOJSON,
    ".json": _GEOJSON,
    ".shp": VectorFormat("ESRI Shapefile", {"ENCODING": "UTF-8"}),
    # Its index would reorder the features, and refuse those without a geometry.
    ".fgb": VectorFormat("FlatGeobuf", options={"SPATIAL_INDEX": "NO"}),
    ".gml": VectorFormat("GML"),
    ".kml": VectorFormat("KML", lonlat=True),
}


@dataclass(frozen=True, eq=False)
class VectorLayer:
    """A layer that was read. `geometries` is None for a plain table; `info` is pyogrio's `read_info`."""

    path: Path
    name: str
    geometries: Pixels | None
    ids: Ints
    info: Mapping[str, Any]
    read_options: Mapping[str, Any]

    @property
    def crs(self) -> CRS | None:
        stated = self.info["crs"]
        # A GeoPackage has no way to say "none" but these.
        return None if not stated or '["Undefined ' in stated[:30] else parse_crs(stated)

    @property
    def has_vertices(self) -> bool:
        return bool(np.any(shapely.get_num_coordinates(self.geometries)))

    def names(self, which: Bools) -> str:
        """Return the file, layer and ids of some features, for a message."""
        shown = join_names(map(str, self.ids[which]), 5)
        return f"{self.path}, layer '{self.name}', feature{'s' * bool(which.sum() > 1)} {shown}"


@contextmanager
def reporting_gdal(place: object, failure: str, remedy: str) -> Iterator[None]:
    """Turn GDAL's warnings inside the block into ours, and its errors into GeorefError."""
    private = raw_gdal_errors("pyogrio")  # its public errors are all RuntimeErrors
    errors: tuple[type[Exception], ...] = (RuntimeError, ValueError, sqlite3.Error, *private)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except errors as error:
            reason = " ".join(str(error).split(";")[0].split()).rstrip(".")
            raise GeorefError(f"{failure} {place} ({reason}); {remedy}") from error
    for message in list(dict.fromkeys(" ".join(str(each.message).split()) for each in caught))[:10]:
        if "'crs' was not provided" not in message:
            warn(f"{place}: {message if len(message) < 250 else f'{message[:80]}…{message[-160:]}'}")


def read_layers(path: Path, wanted: str | None, encoding: str | None) -> list[VectorLayer]:
    """Return the `wanted` layer of a file, or all. Raises GeorefError if the file is missing or damaged."""
    import pyogrio

    check_vector_file(path)
    try:
        b"a".decode(encoding or "utf-8", errors="ignore")
    except LookupError as error:
        raise GeorefError(f"unknown encoding '{encoding}'; give one such as cp1251 or cp1252") from error
    layers = []
    try:
        with reporting_gdal(
            path, "cannot read the vector file", "check that it is whole, or save it as a GeoPackage"
        ):
            names = [name for name, _ in pyogrio.list_layers(ogr_name(path))]
            if wanted is not None and wanted not in names:
                raise GeorefError(
                    f"{path} has no layer '{wanted}', only {join_names(names)}; name one of those"
                )
            layers = [_read_layer(path, name, encoding) for name in (names if wanted is None else [wanted])]
    finally:
        if not any(layer.has_vertices for layer in layers):
            _check_encoding(path)  # which is then the likeliest cause
    return layers


def _read_layer(path: Path, name: str, encoding: str | None) -> VectorLayer:
    import pyogrio
    from pyogrio import raw

    read_options = {"layer": name, "encoding": encoding}
    if path.suffix.lower() in (".csv", ".tsv"):  # or the old geometry would stay on as an attribute
        read_options["KEEP_GEOM_COLUMNS"] = "NO"
    info = pyogrio.read_info(ogr_name(path), **read_options)
    _, ids, stored, _ = raw.read(ogr_name(path), columns=[], return_fids=True, **read_options)
    if stored is None:
        points = _points_of_table(path, read_options, info["fields"]) if info["driver"] == "CSV" else None
        return VectorLayer(path, name, points, ids, info, read_options)
    geometries = shapely.from_wkb(stored, on_invalid="fix")
    layer = VectorLayer(path, name, geometries, ids, info, read_options)
    missing = shapely.is_missing(geometries)
    if (broken := missing & stored.astype(bool)).any():
        raise GeorefError(f"{layer.names(broken)}: the geometry is broken; repair or delete it")
    # Of what it cannot read, GDAL drops a part, a geometry or a feature without a word.
    if info["driver"] == "GeoJSON":
        for fault in _geojson_losses(path, shapely.get_num_coordinates(geometries)):
            warn(f"{path}: {fault}; check the file")
    elif missing.any() and info["driver"] not in ("GPKG", "FlatGeobuf"):
        warn(f"{layer.names(missing)}: no geometry, or one that cannot be read; check the file")
    return layer


def _check_encoding(path: Path) -> None:
    """Raise GeorefError if a text file is in an encoding that GDAL does not read."""
    try:
        with path.open("rb") as file:
            start = file.read(200)
    except OSError:  # such as a folder of shapefiles
        return
    declared = _UNREAD_XML_ENCODING.match(start)
    if declared or start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        name = declared[1].decode() if declared else "UTF-16"
        raise GeorefError(f"{path} is in {name}, which is not read in vector data; save it as UTF-8")


def _points_of_table(path: Path, read_options: Mapping[str, Any], fields: Sequence[str]) -> Pixels | None:
    """Return a point for each row of a CSV file with a pair of columns such as x and y, or else None."""
    from pyogrio import raw

    spelling = {heading_key(name): name for name in fields}
    pairs = [(spelling[x], spelling[y]) for x, y in _XY_COLUMNS.items() if x in spelling and y in spelling]
    if len(pairs) > 1:
        listed = join_names("/".join(pair) for pair in pairs)
        raise GeorefError(f"{path} has several pairs of coordinates ({listed}); rename all but one")
    if not pairs:
        return None
    info, ids, _, values = raw.read(ogr_name(path), columns=pairs[0], return_fids=True, **read_options)
    cells = {
        name: ["" if cell is None else str(cell).strip() for cell in column]
        for name, column in zip(info["fields"], values, strict=True)
    }
    if not len(ids):
        return None
    table = Table(path, cells, {name: name for name in cells}, (ids + 1).tolist(), ",")
    numbers = table.numbers(pairs[0], position=pairs[0])
    points: Pixels = shapely.points(*(numbers[name] for name in pairs[0]))
    return points


def _geojson_losses(path: Path, vertices: Ints) -> Iterator[str]:
    """Yield a message if the file holds more than GDAL read. `vertices` counts those of each feature."""
    try:
        root = json.loads(path.read_text("utf-8-sig", errors="replace"), parse_float=len, strict=False)
    except (OSError, ValueError, RecursionError):  # in an archive, or in a dialect that only GDAL reads
        return
    features = json_member(root, "features")
    if not isinstance(features, list):
        return
    if len(features) != len(vertices):
        yield f"only {len(vertices)} of its {len(features)} features could be read"
        return
    short = np.array([_count_vertices(json_member(each, "geometry")) for each in features]) > vertices
    if short.any():
        places = join_names(map(str, np.flatnonzero(short) + 1), 5)
        yield f"all or part of the geometry could not be read in these features, counted from 1: {places}"


def _count_vertices(value: Any) -> int:
    if isinstance(value, dict):
        return _count_vertices(value.get("geometries") or value.get("coordinates"))
    if not isinstance(value, list) or not value:
        return 0
    return sum(map(_count_vertices, value)) if isinstance(value[0], list | dict) else 1
