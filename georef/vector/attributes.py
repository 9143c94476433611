"""A layer's attributes beside its new geometries, in a scratch SQLite table that GDAL writes and reads.

As numpy arrays, integers with nulls would turn into floats, and times, lists and binary values into text.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from georef.core.arrays import Bools, Ints, Pixels
from georef.core.datasets.vector_names import ogr_name
from georef.errors import GeorefError, warn

TABLE, SHAPE = "features", "georef_shape"
_ROW, _OLD_SHAPE = "georef_row", "georef_old_shape"


def stage(
    path: Path,
    opening: Mapping[str, Any],
    about: Mapping[str, Any],
    ids: Ints,
    geometries: Pixels | None,
    kept: Bools,
    scratch: Path,
) -> None:
    """`opening` are pyogrio's options for the layer, and `about` its description of it."""
    from pyogrio import raw

    fields = [name.casefold() for name in about["fields"]]
    is_shapefile = about["driver"] == "ESRI Shapefile"
    if fields:
        reading = {
            **opening,
            "encoding": opening["encoding"] if is_shapefile else None,
        }  # GDAL recodes no other
        name, options = ogr_name(path), {"LAUNDER": "NO", "FID": _ROW, "GEOMETRY_NAME": _OLD_SHAPE}
        with raw.open_arrow(name, read_geometry=False, datetime_as_string=True, **reading) as (meta, stream):
            shape = {}
            if about["geometry_type"] and about["driver"] == "OGR_VRT":  # which cannot leave its geometry out
                shape = {"geometry_name": meta["geometry_name"] or "wkb_geometry", "geometry_type": "Unknown"}
            raw.write_arrow(
                stream, ogr_name(scratch), TABLE, "SQLite", layer_options=options, METADATA="NO", **shape
            )
    added: dict[str, tuple[str, list[Any]]] = {}
    numbered = about["driver"] == "GeoJSON" and (ids != np.arange(len(ids))).any()
    if (own := about["fid_column"] or ("id" if numbered else "")) and own.casefold() not in fields:
        added[own] = "BIGINT", ids.tolist()
    if geometries is not None:
        added[SHAPE] = "BLOB", shapely.to_wkb(geometries, flavor="iso").tolist()
    rows = range(1, len(kept) + 1)
    with closing(sqlite3.connect(scratch)) as database, database:
        if not fields:
            database.execute(f"CREATE TABLE {TABLE} ({_ROW} INTEGER PRIMARY KEY)")
            database.executemany(f"INSERT INTO {TABLE} VALUES (?)", zip(rows))
        if database.execute(f"SELECT count(*) FROM {TABLE}").fetchone()[0] != len(rows):
            raise GeorefError(f"{path} has not as many attribute rows as geometries; save it again")
        if _OLD_SHAPE in (column[1] for column in database.execute(f"PRAGMA table_info({TABLE})")):
            database.execute(f"ALTER TABLE {TABLE} DROP COLUMN {_OLD_SHAPE}")
        unnamed = is_shapefile and not (
            opening["encoding"] or any(path.with_suffix(end).exists() for end in (".cpg", ".CPG"))
        )
        for name, kind in zip(about["fields"], about["ogr_types"], strict=True):
            if kind == "OFTString":
                _recode(database, path, name, opening["encoding"], unnamed)
        for name, (kind, values) in added.items():
            database.execute(f"ALTER TABLE {TABLE} ADD COLUMN {_quoted(name)} {kind}")
            _update(database, name, list(zip(values, rows, strict=True)))
        database.executemany(
            f"DELETE FROM {TABLE} WHERE {_ROW} = ?", zip((np.flatnonzero(~kept) + 1).tolist())
        )


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def _update(database: sqlite3.Connection, name: str, values_and_rows: list[tuple[Any, int]]) -> None:
    database.executemany(f"UPDATE {TABLE} SET {_quoted(name)} = ? WHERE {_ROW} = ?", values_and_rows)


def _recode(database: sqlite3.Connection, path: Path, name: str, encoding: str | None, unnamed: bool) -> None:
    """GDAL passes on text in an unknown encoding as it is. `unnamed` for a shapefile without a .cpg."""
    stored = database.execute(f"SELECT CAST({_quoted(name)} AS BLOB), {_ROW} FROM {TABLE}")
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
