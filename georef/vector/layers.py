"""The formats of vector files, and reading their layers."""

from __future__ import annotations

import sqlite3
import warnings
from collections.abc import Iterator, Mapping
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
from georef.errors import GeorefError, name_some, warn
from georef.geodesy.crs.parse import parse_crs
from georef.vector.files import check_vector_file
from georef.vector.text_files import check_encoding, faults_of_geojson, points_of_table


@dataclass(frozen=True)
class VectorFormat:
    """`lonlat` if it is meant for WGS 84; `layered` if it holds several layers."""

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
    """`geometries` is None for a plain table. `about` is pyogrio's description, `opening` its options."""

    path: Path
    name: str
    geometries: Pixels | None
    ids: Ints
    about: Mapping[str, Any]
    opening: Mapping[str, Any]

    @property
    def crs(self) -> CRS | None:
        stated = self.about["crs"]
        # A GeoPackage has no way to say "none" but these.
        return None if not stated or '["Undefined ' in stated[:30] else parse_crs(stated)

    @property
    def has_vertices(self) -> bool:
        return bool(np.any(shapely.get_num_coordinates(self.geometries)))

    def names(self, which: Bools) -> str:
        shown = name_some(map(str, self.ids[which]), 5)
        return f"{self.path}, layer '{self.name}', feature{'s' * bool(which.sum() > 1)} {shown}"


@contextmanager
def reporting_gdal(place: object, failure: str, remedy: str) -> Iterator[None]:
    """GDAL's warnings become ours, and its errors refusals."""
    # All of pyogrio's public errors are RuntimeErrors.
    errors: tuple[type[Exception], ...] = (
        RuntimeError,
        ValueError,
        sqlite3.Error,
        *raw_gdal_errors("pyogrio"),
    )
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
                    f"{path} has no layer '{wanted}', only {name_some(names)}; name one of those"
                )
            layers = [_read_layer(path, name, encoding) for name in (names if wanted is None else [wanted])]
    finally:
        if not any(layer.has_vertices for layer in layers):
            check_encoding(path)  # which is then the likeliest cause
    return layers


def _read_layer(path: Path, name: str, encoding: str | None) -> VectorLayer:
    import pyogrio
    from pyogrio import raw

    opening = {"layer": name, "encoding": encoding}
    if path.suffix.lower() in (".csv", ".tsv"):  # or the old geometry would stay on as an attribute
        opening["KEEP_GEOM_COLUMNS"] = "NO"
    about = pyogrio.read_info(ogr_name(path), **opening)
    _, ids, stored, _ = raw.read(ogr_name(path), columns=[], return_fids=True, **opening)
    if stored is None:
        points = points_of_table(path, opening, about["fields"]) if about["driver"] == "CSV" else None
        return VectorLayer(path, name, points, ids, about, opening)
    layer = VectorLayer(
        path, name, geometries := shapely.from_wkb(stored, on_invalid="fix"), ids, about, opening
    )
    missing = shapely.is_missing(geometries)
    if (broken := missing & stored.astype(bool)).any():
        raise GeorefError(f"{layer.names(broken)}: the geometry is broken; repair or delete it")
    # Of what it cannot read, GDAL drops a part, a geometry or a feature without a word.
    if about["driver"] == "GeoJSON":
        for fault in faults_of_geojson(path, shapely.get_num_coordinates(geometries)):
            warn(f"{path}: {fault}; check the file")
    elif missing.any() and about["driver"] not in ("GPKG", "FlatGeobuf"):
        warn(f"{layer.names(missing)}: no geometry, or one that cannot be read; check the file")
    return layer
