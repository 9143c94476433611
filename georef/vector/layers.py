"""Reading the layers of a vector file, and writing them again with new geometries."""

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

from georef.arrays import Bools, Ints, Pixels
from georef.errors import GeorefError, name_some, warn
from georef.geodesy.crs import crs_label, crs_text, parse_crs, same_crs
from georef.vector.attributes import SHAPE, TABLE, stage
from georef.vector.geometry import COLLECTIONS

_TYPES = ("Point", "LineString", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")


@dataclass(frozen=True)
class VectorFormat:
    """`lonlat` if it is meant for WGS 84; `layered` if it holds several layers."""

    driver: str
    sidecars: tuple[str, ...] = ()
    options: Mapping[str, str] = field(default_factory=dict)
    lonlat: bool = False
    layered: bool = False


_GEOJSON = VectorFormat("GeoJSON", lonlat=True)
FORMATS = {
    ".gpkg": VectorFormat("GPKG", layered=True),
    ".geojson": _GEOJSON,
    ".json": _GEOJSON,
    ".shp": VectorFormat(
        "ESRI Shapefile",
        (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qpj", ".sbn", ".sbx"),
        {"ENCODING": "UTF-8"},
    ),
    # Its index would reorder the features, and refuse those without a geometry.
    ".fgb": VectorFormat("FlatGeobuf", options={"SPATIAL_INDEX": "NO"}),
    ".gml": VectorFormat("GML", (".xsd", ".gfs")),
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
def _gdal(place: object, failure: str, remedy: str) -> Iterator[None]:
    """GDAL's warnings become ours, and its errors refusals."""
    from pyogrio import errors
    from pyogrio._err import CPLE_BaseError

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except (
            errors.DataSourceError,
            errors.DataLayerError,
            CPLE_BaseError,
            sqlite3.Error,
            RuntimeError,
            ValueError,
        ) as error:
            reason = " ".join(str(error).split(";")[0].split()).rstrip(".")
            raise GeorefError(f"{failure} {place} ({reason}); {remedy}") from error
    for message in list(dict.fromkeys(" ".join(str(each.message).split()) for each in caught))[:10]:
        if "'crs' was not provided" not in message:
            warn(f"{place}: {message if len(message) < 250 else f'{message[:80]}…{message[-160:]}'}")


def read_layers(path: Path, wanted: str | None, encoding: str | None) -> list[VectorLayer]:
    import pyogrio
    from pyogrio import raw

    if not path.exists():
        raise GeorefError(f"{path} does not exist; check the path")
    try:
        b"a".decode(encoding or "utf-8", errors="ignore")
    except LookupError as error:
        raise GeorefError(f"unknown encoding '{encoding}'; give one such as cp1251 or cp1252") from error
    layers = []
    with _gdal(path, "cannot read the vector file", "check that it is whole, or save it as a GeoPackage"):
        names = [name for name, _ in pyogrio.list_layers(path)]
        if wanted is not None and wanted not in names:
            raise GeorefError(f"{path} has no layer '{wanted}', only {name_some(names)}; name one of those")
        for name in names if wanted is None else [wanted]:
            opening = {"layer": name, "encoding": encoding}
            if path.suffix.lower() == ".csv":  # or the old geometry would stay on as an attribute
                opening["KEEP_GEOM_COLUMNS"] = "NO"
            about = pyogrio.read_info(path, **opening)
            _, ids, stored, _ = raw.read(path, columns=[], return_fids=True, **opening)
            geometries = None if stored is None else shapely.from_wkb(stored, on_invalid="fix")
            layers.append(layer := VectorLayer(path, name, geometries, ids, about, opening))
            if stored is not None and (broken := shapely.is_missing(geometries) & stored.astype(bool)).any():
                raise GeorefError(f"{layer.names(broken)}: the geometry is broken; repair or delete it")
    return layers


def write_layer(
    layer: VectorLayer,
    geometries: Pixels | None,
    kept: Bools,
    crs: CRS | None,
    scratch: Path,
    shown: Path,
) -> None:
    """Add the `kept` features to the file `scratch`, which messages call `shown`."""
    from pyogrio import raw

    kind = FORMATS[shown.suffix.lower()]
    fields = [name.casefold() for name in layer.about["fields"]]
    if len(set(fields)) < len(fields):
        twins = [name for name in layer.about["fields"] if fields.count(name.casefold()) > 1]
        raise GeorefError(f"{layer.path}: the fields {name_some(twins)} differ only in case; rename one")
    options, dataset, shape = dict(kind.options), {}, {}
    if kind.driver == "GPKG":
        own = layer.about["fid_column"]
        dataset["VERSION"] = "1.2"  # the GDAL of many a QGIS warns of anything newer
        options["FID"] = own or ("fid" if "fid" not in fields else "feature_id")
        options["GEOMETRY_NAME"] = "geom" if "geom" not in fields else "feature_geom"
    if geometries is not None:
        geometries, declared = _of_one_type(geometries, layer.about["geometry_type"], kind)
        shape = {"geometry_name": SHAPE, "geometry_type": declared, "crs": crs and crs_text(crs)}
    table = scratch.with_name("attributes.sqlite")
    with _gdal(shown, "cannot write", "a GeoPackage (.gpkg) holds any mix of geometries and fields"):
        stage(layer.path, layer.opening, layer.about, layer.ids, geometries, kept, table)
        with raw.open_arrow(table, layer=TABLE, datetime_as_string=True) as (_, stream):
            raw.write_arrow(
                stream,
                scratch,
                layer.name,
                kind.driver,
                dataset_options=dataset,
                layer_options=options,
                **shape,
            )
        table.unlink()
    _check_written(layer, int(kept.sum()), crs if shape else None, scratch, shown)


def _of_one_type(geometries: Pixels, declared: str, kind: VectorFormat) -> tuple[Pixels, str]:
    """The layer's geometry type. Single parts join a layer's multiple ones, where the format needs it."""
    types = shapely.get_type_id(geometries)
    present = sorted(set(types.tolist()) - {-1})
    if len(present) == 2 and max(present) < 7 and _TYPES[present[1]] == f"Multi{_TYPES[present[0]]}":
        if kind is _GEOJSON:
            return geometries, "Unknown"
        single, geometries = types == present.pop(0), geometries.copy()
        geometries[single] = COLLECTIONS[present[0]](geometries[single][:, None])
    if len(present) != 1 or present[0] == 7:
        return geometries, "Unknown" if present else declared
    return geometries, _TYPES[present[0]] + " Z" * bool(shapely.has_z(geometries).any())


def _check_written(layer: VectorLayer, count: int, crs: CRS | None, scratch: Path, shown: Path) -> None:
    """Drivers drop what they cannot hold, not always with a word."""
    import pyogrio

    remedy = "write a GeoPackage (.gpkg)"
    kind = FORMATS[shown.suffix.lower()]
    with _gdal(shown, "cannot read back", remedy):
        about = pyogrio.read_info(scratch, layer=layer.name if kind.layered else 0, force_feature_count=True)
    if about["features"] != count:
        raise GeorefError(f"{shown} would hold only {about['features']} of the {count} features; {remedy}")
    if crs is not None and kind.lonlat and not same_crs(parse_crs(about["crs"]).to_2d(), crs.to_2d()):
        raise GeorefError(f"{shown} cannot be in {crs_label(crs)}; choose another --crs, or {remedy}")
    if crs is not None and about["crs"] is None:
        warn(f"{shown} cannot name its CRS, which is {crs_label(crs)}; to keep that, {remedy}")
    elif crs is not None and crs.is_bound and not parse_crs(about["crs"]).is_bound:
        warn(f"{shown} cannot keep the datum shift of its CRS, so other programs may misplace it; {remedy}")
    before, after = (
        dict(zip(each["fields"], each["ogr_types"], strict=True)) for each in (layer.about, about)
    )
    changed = [name for name in before if after.get(name, "").rstrip("64") != before[name].rstrip("64")]
    if changed and kind is not _GEOJSON:  # whose types are guessed by the reader
        warn(f"{shown} cannot keep the name or the type of the fields {name_some(changed)}")
