"""Map Warper's CSV: x and y are the pixel, lon and lat the ground, and `mapid` or `map` tells maps apart."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from georef.errors import warn
from georef.geodesy.crs.base import WGS84, CrsLike
from georef.points.formats import _display as display
from georef.points.formats._base import MapChoice, Parsed, ReadContext, comment_value, rows_of_map
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.tables.reading import read_table

_REQUIRED = ("x", "y", "lon", "lat")
_SYNONYMS = {name: (name,) for name in (*_REQUIRED, "id", "name")} | {"map": ("map", "mapid")}
_HEADINGS = {*_REQUIRED, "id", "name", "map", "mapid", "map_id", "created_at", "updated_at", "soft", ""}
_OWN_HEADING = re.compile(r"\b(mapid|created_at|updated_at)\b")  # without one, anyone may have typed it


def recognises(source: ReadContext) -> bool:
    """Return whether it has only Map Warper's headings. In any other table, x and y may be the ground."""
    return any(
        set(_REQUIRED) <= set(re.split(r'[\s,;"|]+', line)) <= _HEADINGS
        for line in source.opening.lower().split("\n", 50)[:50]
    )


def parse(source: ReadContext) -> Parsed:
    table = read_table(source.path, source.text, _SYNONYMS, _REQUIRED)
    maps: list[MapChoice] = []
    if "map" in table.columns:
        maps, chosen = rows_of_map(source, table.columns["map"])
        table = table.select(chosen)
    table = replace(table, order=())  # --columns would make it a table with other names
    numbers = table.numbers(_REQUIRED, position=("lon", "lat"))
    if max(numbers["x"].max(), numbers["y"].max()) > display.MAX_IMAGE_SIZE:
        warn(f"{source.path}: x and y were taken for the pixel, as in Map Warper, but look like metres")
    crs: CrsLike | None = comment_value(source.text, "crs")
    if crs is None and source.crs is None:
        crs = WGS84
        if not _OWN_HEADING.search(source.opening[:1000]):
            warn(
                f"{source.path} names no CRS, but has Map Warper's headings, so its degrees were taken for "
                "WGS 84; name their CRS with --points-crs (EPSG:4326 if that is right)"
            )
    labels = (table.columns[name] for name in ("name", "id") if name in table.columns)
    return Parsed(
        np.column_stack([numbers["x"], numbers["y"]]),
        np.column_stack([numbers["lon"], numbers["lat"]]),
        crs,
        ids=max(labels, key=lambda names: len(set(names)), default=None),
        conventions=[f"x and y are the pixel; {display.ROWS_DOWN}"],
        maps=maps,
    )


SPEC = FormatSpec(
    PointFormat("map-warper", "Map Warper CSV", (".csv",), writable=False),
    priority=65,
    recognises=recognises,
    parse=parse,
    is_table=True,
)
