"""GeoJSON: a Point for each ground position, with the pixel among its properties.

Points in another CRS than WGS 84 stay in it, and it is named in the `crs` member of the 2008 specification,
as GDAL does. A second copy of each position in the properties would go stale when a point is moved in a GIS.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from georef.core.arrays import Floats
from georef.geodesy.crs.base import WGS84, CrsLike, crs_text, same_crs
from georef.points.core.control_points import column_or_nan
from georef.points.formats import _display as display
from georef.points.formats._base import Parsed, ReadContext, WriteContext, image_size
from georef.points.formats._json import (
    as_text,
    coordinates_of,
    dump_json,
    is_json,
    json_member,
    pairs,
    read_json,
)
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.points.formats.csv_points import role_named
from georef.tables.headings import heading_key, read_heading
from georef.tables.table import read_flag

VERSION = 1

_PIXEL_NAMES = (
    ("col", "row"),
    ("column", "row"),
    ("pixel", "line"),
    ("sample", "line"),
    ("pixelx", "pixely"),
)
_PAIR_NAMES = ("pixel", "resourcecoords", "pixelcoords")


def parse(source: ReadContext) -> Parsed:
    root = read_json(source)
    own, features = json_member(root, "georef"), json_member(root, "features")
    if (version := as_text(json_member(own, "version"))) not in ("", str(VERSION)):
        raise source.error(f"it has format version {version}, and this georef reads {VERSION}; upgrade")
    coordinates = coordinates_of(source, features)
    ground = pairs(source, coordinates, "the position of feature {}, which should be a Point,")
    properties = [each if isinstance(each := json_member(f, "properties"), dict) else {} for f in features]
    spellings = defaultdict(list)
    for name in sorted(set().union(*properties)):
        spellings[heading_key(name)].append(name)

    def column(*keys: str) -> list[Any]:
        """Return a property of every feature, in any spelling: merged files may each have their own."""
        values: list[Any] = [None] * len(properties)
        for name in next((spellings[key] for key in keys if key in spellings), ()):
            if read_heading(name).unit not in (None, "m", "px"):
                raise source.error(f"'{name[:40]}' is in neither pixels nor metres; convert it")
            values = [
                each.get(name) if old is None else old for each, old in zip(properties, values, strict=True)
            ]
        return values

    ids = [as_text(name) for name in column("id", "name", "label")]
    heights = [each[2] if len(each) > 2 else z for each, z in zip(coordinates, column("z"), strict=True)]
    flags = [flag is None or read_flag(str(flag)) for flag in column("enabled", "enable")]
    if None in flags:
        raise source.error(
            f"'enabled' of feature {flags.index(None) + 1} is neither true nor false; correct it"
        )
    if names := next((names for names in _PIXEL_NAMES if spellings.keys() >= set(names)), None):
        pixel = [list(pair) for pair in zip(*map(column, names), strict=True)]
    elif spellings.keys().isdisjoint(_PAIR_NAMES):
        raise source.error("its features have no image positions; give them the properties col and row")
    else:
        pixel = column(*_PAIR_NAMES)
    mask = json_member(own, "mask")
    return Parsed(
        pairs(source, pixel, "the image position of feature {}"),
        ground,
        _crs(source, root),
        ids=ids,
        written_by_georef=bool(version),
        heights=_optional_numbers(source, heights, "height"),
        accuracies=_optional_numbers(source, column("accuracym", "accuracy", "sigma"), "accuracy"),
        enabled=np.array(flags),
        roles=list(map(cache(role_named), map(as_text, column("role")))),
        conventions=[display.ROWS_DOWN],
        size=image_size(json_member(own, "width"), json_member(own, "height")),
        image_name=as_text(json_member(own, "image")) or None,
        mask=pairs(source, mask, "corner {} of the mask") if isinstance(mask, list) and mask else None,
        model=as_text(json_member(own, "model")) or None,
        fit_crs=as_text(json_member(own, "fit_crs")) or None,
    )


def _optional_numbers(source: ReadContext, values: Sequence[Any], what: str) -> Floats:
    try:
        return np.array([math.nan if value in (None, "") else float(value) for value in values])
    except (TypeError, ValueError, OverflowError) as error:
        raise source.error(f"a feature's {what} is no number ({str(error)[:80]}); correct it") from error


def _crs(source: ReadContext, root: dict[str, Any]) -> CrsLike | None:
    if "crs" not in root:
        return WGS84
    if root["crs"] is None:
        return None
    name, code = (as_text(json_member(root, "crs", "properties", key)) for key in ("name", "code"))
    if not (name or code or source.crs):
        raise source.error("its CRS is a link, which is never opened, or has no name; give --points-crs")
    return WGS84 if name.endswith("CRS84") else name or (f"EPSG:{code}" if code else None)


def render(target: WriteContext) -> str:
    points, image = target.points, target.points.image
    own = {
        "version": VERSION,
        "image": target.image_name,
        "width": image and image.width,
        "height": image and image.height,
        "model": target.model,
        "fit_crs": target.fit_crs and crs_text(target.fit_crs),
        "mask": None if target.mask is None else target.mask.tolist(),
    }
    document: dict[str, Any] = {"type": "FeatureCollection"}
    if points.crs is None:
        document["crs"] = None
    elif not same_crs(points.crs, WGS84):
        name = crs_text(points.crs)
        name = name if "[" in name else f"urn:ogc:def:crs:{name.replace(':', '::')}"
        document["crs"] = {"type": "name", "properties": {"name": name}}
    document |= {"georef": {key: value for key, value in own.items() if value is not None}, "features": []}
    optional = [column_or_nan(points, name) for name in ("heights", "accuracies")]
    rows = zip(points.ids, points.enabled.tolist(), points.roles, strict=True)
    numbers = np.column_stack([points.pixel, points.ground, *optional]).tolist()
    features = [
        {
            "type": "Feature",
            "properties": {
                "id": name,
                "col": col,
                "row": row,
                "accuracy_m": None if math.isnan(sigma) else sigma,
                "enabled": enabled,
                "role": role,
            },
            "geometry": {"type": "Point", "coordinates": [x, y] if math.isnan(z) else [x, y, z]},
        }
        for (name, enabled, role), (col, row, x, y, z, sigma) in zip(rows, numbers, strict=True)
    ]
    return dump_json(document, features)


SPEC = FormatSpec(
    PointFormat("geojson", "GeoJSON", (".geojson",)),
    priority=25,
    recognises=is_json,
    parse=parse,
    render=render,
    keeps=("crs", "ids", "heights", "accuracies", "enabled", "roles", "mask", "model", "fit_crs"),
    needs_one_zone=True,
)
