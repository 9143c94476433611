"""Map Warper's CSV: x and y are the pixel, lon and lat the ground, and `mapid` or `map` tells maps apart."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from georef.geodesy.crs import WGS84
from georef.points.formats import display
from georef.points.formats.parsed import MapChoice, Parsed, Source, choose_map, comment_value, distinct
from georef.points.table import read_table

_REQUIRED = ("x", "y", "lon", "lat")
_SYNONYMS = {name: (name,) for name in (*_REQUIRED, "id", "name")} | {"map": ("map", "mapid")}
_HEADINGS = {*_REQUIRED, "id", "name", "map", "mapid", "map_id", "created_at", "updated_at", "soft", ""}


def recognises(opening: str) -> bool:
    """Any other heading makes it a table of someone's own, whose x and y may well be on the ground."""
    return any(
        set(_REQUIRED) <= set(re.split(r'[\s,;"|]+', line)) <= _HEADINGS
        for line in opening.lower().split("\n", 50)[:50]
    )


def parse(source: Source) -> Parsed:
    table = read_table(source.path, source.text, _SYNONYMS, _REQUIRED)
    numbers = table.numbers(_REQUIRED)
    maps, chosen = [], np.arange(len(table.lines))
    if "map" in table.columns:
        maps = [MapChoice(key, "", count) for key, count in Counter(table.columns["map"]).items()]
        key = maps[choose_map(source, maps)].key
        chosen = np.flatnonzero([each == key for each in table.columns["map"]])
    labels = [
        [table.columns[name][row] for row in chosen.tolist()]
        for name in ("name", "id")
        if name in table.columns
    ]
    return Parsed(
        np.column_stack([numbers["x"], numbers["y"]])[chosen],
        np.column_stack([numbers["lon"], numbers["lat"]])[chosen],
        comment_value(source.text, "crs") or WGS84,
        ids=next(filter(distinct, labels), None),
        conventions=[f"x and y are the pixel; {display.ROWS_DOWN}"],
        maps=maps,
    )
