"""Writing a layer again, with its attributes and new geometries.

The attributes pass through a scratch SQLite table that GDAL writes and reads. As numpy arrays, integers with
nulls would turn into floats, and times, lists and binary values into text.
"""

from __future__ import annotations

import errno
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from georef.core.arrays import Bools, Pixels
from georef.core.datasets.vector_names import ogr_name
from georef.errors import GeorefError, join_names, warn
from georef.geodesy.crs.base import crs_label, crs_text, reversed_axes, same_crs
from georef.geodesy.crs.parse import parse_crs
from georef.tables.xml_tree import parse_tree
from georef.vector.files import sidecars_of, truncated_part
from georef.vector.geometry import COLLECTIONS
from georef.vector.layers import FORMATS, VectorFormat, VectorLayer, reporting_gdal

_TYPES = ("Point", "LineString", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")

_TABLE, _SHAPE = "features", "georef_shape"
_ROW, _OLD_SHAPE = "georef_row", "georef_old_shape"


def write_layer(
    layer: VectorLayer, geometries: Pixels | None, kept: Bools, crs: CRS | None, scratch: Path, shown: Path
) -> None:
    """Add the `kept` features to the file `scratch`, which messages call `shown`."""
    from pyogrio import raw

    output = FORMATS[shown.suffix.lower()]
    fields = [name.casefold() for name in layer.info["fields"]]
    if len(set(fields)) < len(fields):
        twins = [name for name in layer.info["fields"] if fields.count(name.casefold()) > 1]
        raise GeorefError(f"{layer.path}: the fields {join_names(twins)} differ only in case; rename one")
    options, dataset, shape = dict(output.options), {}, {}
    if output.driver == "GPKG":
        own = layer.info["fid_column"]
        dataset["VERSION"] = "1.2"  # the GDAL of many a QGIS warns of anything newer
        options["FID"] = own or ("fid" if "fid" not in fields else "feature_id")
        options["GEOMETRY_NAME"] = "geom" if "geom" not in fields else "feature_geom"
    if geometries is not None:
        geometries, declared = _unify_types(geometries, layer.info["geometry_type"], output)
        shape = {"geometry_name": _SHAPE, "geometry_type": declared, "crs": crs and crs_text(crs)}
    table = scratch.with_name("attributes.sqlite")
    remedy = "check that the disk is not full"
    if output.driver != "GPKG":
        remedy += "; if it is not, a GeoPackage (.gpkg) holds any mix of geometries and fields"
    with reporting_gdal(shown, "cannot write", remedy):
        _write_scratch_table(layer, geometries, kept, table)
        with raw.open_arrow(ogr_name(table), layer=_TABLE, datetime_as_string=True) as (_, stream):
            settings = {"dataset_options": dataset, "layer_options": options, **shape}
            raw.write_arrow(stream, ogr_name(scratch), layer.name, output.driver, **settings)
        table.unlink()
    _check_written(layer, int(kept.sum()), crs if shape else None, scratch, shown)


def _unify_types(geometries: Pixels, declared: str, output: VectorFormat) -> tuple[Pixels, str]:
    """Return the geometries and the layer's type. Single parts become multiple where the format needs it."""
    types = shapely.get_type_id(geometries)
    present = sorted(set(types.tolist()) - {-1})
    if len(present) == 2 and max(present) < 7 and _TYPES[present[1]] == f"Multi{_TYPES[present[0]]}":
        if output.driver == "GeoJSON":
            return geometries, "Unknown"
        single, geometries = types == present.pop(0), geometries.copy()
        geometries[single] = COLLECTIONS[present[0]](geometries[single][:, None])
    if len(present) != 1 or present[0] == 7:
        return geometries, "Unknown" if present else declared
    return geometries, _TYPES[present[0]] + " Z" * bool(shapely.has_z(geometries).any())


def _check_written(layer: VectorLayer, count: int, crs: CRS | None, scratch: Path, shown: Path) -> None:
    """Read the layer back, and raise or warn about what is lost. Drivers may drop things silently."""
    import pyogrio.raw

    remedy = "write a GeoPackage (.gpkg)"
    output = FORMATS[shown.suffix.lower()]
    layer_name = layer.name if output.layered else 0
    with reporting_gdal(shown, "cannot read back", f"check that the disk is not full, or {remedy}"):
        info = pyogrio.read_info(ogr_name(scratch), layer=layer_name)
        # A header may count features that were never written, so all are read.
        _, ids, _, _ = pyogrio.raw.read(
            ogr_name(scratch), layer=layer_name, return_fids=True, datetime_as_string=True
        )
    if output.driver == "ESRI Shapefile":
        empty = [part for part in sidecars_of(scratch) if part.exists() and not part.stat().st_size]
        if part := truncated_part(scratch) or next(iter(empty), None):
            raise OSError(errno.ENOSPC, f"{part.name} was not written whole, as happens on a full disk")
    if output.driver == "GML":  # GDAL passes over a broken schema
        parse_tree(scratch.with_suffix(".xsd").read_bytes(), f"the schema of {shown}", "free some disk space")
    if len(ids) != count:
        raise GeorefError(
            f"{shown} would hold only {len(ids)} of the {count} features; check that the disk is not full, "
            f"or {remedy}"
        )
    if crs is not None and info["crs"] and reversed_axes(parse_crs(info["crs"])) != reversed_axes(crs):
        raise GeorefError(
            f"{shown} cannot say that the axes of {crs_label(crs)} run west or south; choose another --crs, "
            f"or {remedy}"
        )
    if crs is not None and output.lonlat and not same_crs(parse_crs(info["crs"]).to_2d(), crs.to_2d()):
        raise GeorefError(f"{shown} cannot be in {crs_label(crs)}; choose another --crs, or {remedy}")
    if crs is not None and info["crs"] is None:
        warn(f"{shown} cannot name its CRS, which is {crs_label(crs)}; to keep that, {remedy}")
    elif crs is not None and crs.is_bound and not parse_crs(info["crs"]).is_bound:
        warn(f"{shown} cannot keep the datum shift of its CRS, so other programs may misplace it; {remedy}")
    before, after = (dict(zip(each["fields"], each["ogr_types"], strict=True)) for each in (layer.info, info))
    changed = [name for name in before if after.get(name, "").rstrip("64") != before[name].rstrip("64")]
    if changed and output.driver != "GeoJSON":  # whose types are guessed by the reader
        warn(f"{shown} cannot keep the name or the type of the fields {join_names(changed)}")


def _write_scratch_table(layer: VectorLayer, geometries: Pixels | None, kept: Bools, scratch: Path) -> None:
    """Write the attributes and new geometries of the `kept` features to the SQLite file `scratch`."""
    from pyogrio import raw

    path, read_options, info, ids = layer.path, layer.read_options, layer.info, layer.ids
    fields = [name.casefold() for name in info["fields"]]
    is_shapefile = info["driver"] == "ESRI Shapefile"
    if fields:
        # GDAL recodes only shapefiles.
        reading = read_options if is_shapefile else {**read_options, "encoding": None}
        name, options = ogr_name(path), {"LAUNDER": "NO", "FID": _ROW, "GEOMETRY_NAME": _OLD_SHAPE}
        with raw.open_arrow(name, read_geometry=False, datetime_as_string=True, **reading) as (meta, stream):
            shape = {}
            if info["geometry_type"] and info["driver"] == "OGR_VRT":  # which cannot leave its geometry out
                shape = {"geometry_name": meta["geometry_name"] or "wkb_geometry", "geometry_type": "Unknown"}
            raw.write_arrow(
                stream, ogr_name(scratch), _TABLE, "SQLite", layer_options=options, METADATA="NO", **shape
            )
    added: dict[str, tuple[str, list[Any]]] = {}
    numbered = info["driver"] == "GeoJSON" and (ids != np.arange(len(ids))).any()
    if (own := info["fid_column"] or ("id" if numbered else "")) and own.casefold() not in fields:
        added[own] = "BIGINT", ids.tolist()
    if geometries is not None:
        added[_SHAPE] = "BLOB", shapely.to_wkb(geometries, flavor="iso").tolist()
    rows = range(1, len(kept) + 1)
    with closing(sqlite3.connect(scratch)) as database, database:
        if not fields:
            database.execute(f"CREATE TABLE {_TABLE} ({_ROW} INTEGER PRIMARY KEY)")
            database.executemany(f"INSERT INTO {_TABLE} VALUES (?)", zip(rows))
        if database.execute(f"SELECT count(*) FROM {_TABLE}").fetchone()[0] != len(rows):
            raise GeorefError(f"{path} has not as many attribute rows as geometries; save it again")
        if _OLD_SHAPE in (column[1] for column in database.execute(f"PRAGMA table_info({_TABLE})")):
            database.execute(f"ALTER TABLE {_TABLE} DROP COLUMN {_OLD_SHAPE}")
        unnamed = is_shapefile and not (
            read_options["encoding"] or any(path.with_suffix(end).exists() for end in (".cpg", ".CPG"))
        )
        for name, kind in zip(info["fields"], info["ogr_types"], strict=True):
            if kind == "OFTString":
                _recode(database, path, name, read_options["encoding"], unnamed)
        for name, (kind, values) in added.items():
            database.execute(f"ALTER TABLE {_TABLE} ADD COLUMN {_quoted(name)} {kind}")
            _update(database, name, list(zip(values, rows, strict=True)))
        database.executemany(
            f"DELETE FROM {_TABLE} WHERE {_ROW} = ?", zip((np.flatnonzero(~kept) + 1).tolist())
        )


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def _update(database: sqlite3.Connection, name: str, values_and_rows: list[tuple[Any, int]]) -> None:
    database.executemany(f"UPDATE {_TABLE} SET {_quoted(name)} = ? WHERE {_ROW} = ?", values_and_rows)


def _recode(database: sqlite3.Connection, path: Path, name: str, encoding: str | None, unnamed: bool) -> None:
    """Recode a field that GDAL left in an unknown encoding. `unnamed` means a shapefile without a .cpg."""
    stored = database.execute(f"SELECT CAST({_quoted(name)} AS BLOB), {_ROW} FROM {_TABLE}")
    texts = [(text, row) for text, row in stored if text and not text.isascii()]
    remedy = "name its encoding, as in --encoding cp1251"
    try:
        sample = b"\n".join(text for text, _ in texts).decode("utf-8").partition("\n")[0]
    except UnicodeDecodeError:
        if encoding is None:
            raise GeorefError(f"{path}: the text in field '{name}' is not UTF-8; {remedy}") from None
        _update(database, name, [(text.decode(encoding, errors="replace"), row) for text, row in texts])
    else:
        if sample and unnamed:
            warn(
                f"{path} has no .cpg file, and a {name} was read as '{sample[:40]}'; if that is "
                f"wrong, {remedy}"
            )
