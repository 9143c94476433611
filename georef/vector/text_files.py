"""What GDAL leaves undone or unsaid in vector files of text."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from georef.core.arrays import Ints, Pixels
from georef.core.datasets.vector_names import ogr_name
from georef.errors import GeorefError, name_some
from georef.points.formats._json import member
from georef.tables.headings import heading_key
from georef.tables.table import Table

_PAIRS = (("x", "y"), ("col", "row"), ("lon", "lat"), ("longitude", "latitude"), ("easting", "northing"))
_DECLARED = re.compile(
    rb"""<\?xml[^>]*encoding=["'](?!utf-8|iso-8859-1|windows-1252)([\w-]+)""", re.IGNORECASE
)


def check_encoding(path: Path) -> None:
    """Refuse text in an encoding that GDAL does not read."""
    try:
        with path.open("rb") as file:
            start = file.read(200)
    except OSError:  # such as a folder of shapefiles
        return
    declared = _DECLARED.match(start)
    if declared or start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        name = declared[1].decode() if declared else "UTF-16"
        raise GeorefError(f"{path} is in {name}, which is not read in vector data; save it as UTF-8")


def points_of_table(path: Path, opening: Mapping[str, Any], fields: Sequence[str]) -> Pixels | None:
    """A point for each row of a CSV file that has one pair of columns such as x and y."""
    from pyogrio import raw

    spelling = {heading_key(name): name for name in fields}
    pairs = [(spelling[x], spelling[y]) for x, y in _PAIRS if x in spelling and y in spelling]
    if len(pairs) > 1:
        listed = name_some("/".join(pair) for pair in pairs)
        raise GeorefError(f"{path} has several pairs of coordinates ({listed}); rename all but one")
    if not pairs:
        return None
    about, ids, _, values = raw.read(ogr_name(path), columns=pairs[0], return_fids=True, **opening)
    cells = {
        name: ["" if cell is None else str(cell).strip() for cell in column]
        for name, column in zip(about["fields"], values, strict=True)
    }
    if not len(ids):
        return None
    table = Table(path, cells, {name: name for name in cells}, (ids + 1).tolist(), ",")
    numbers = table.numbers(pairs[0], position=pairs[0])
    points: Pixels = shapely.points(*(numbers[name] for name in pairs[0]))
    return points


def faults_of_geojson(path: Path, vertices: Ints) -> Iterator[str]:
    """Where the text holds more than was read. `vertices` counts those of each feature that was."""
    try:
        root = json.loads(path.read_text("utf-8-sig", errors="replace"), parse_float=len, strict=False)
    except (OSError, ValueError, RecursionError):  # in an archive, or in a dialect that only GDAL reads
        return
    features = member(root, "features")
    if not isinstance(features, list):
        return
    if len(features) != len(vertices):
        yield f"only {len(vertices)} of its {len(features)} features could be read"
    elif (short := np.array([_positions(member(each, "geometry")) for each in features]) > vertices).any():
        places = name_some(map(str, np.flatnonzero(short) + 1), 5)
        yield f"all or part of the geometry could not be read in these features, counted from 1: {places}"


def _positions(value: Any) -> int:
    if isinstance(value, dict):
        return _positions(value.get("geometries") or value.get("coordinates"))
    if not isinstance(value, list) or not value:
        return 0
    return sum(map(_positions, value)) if isinstance(value[0], list | dict) else 1
