"""CSV with the columns id,col,row,x,y and optionally z, accuracy_m, enabled and role."""

from __future__ import annotations

import csv
import io
import math
from pathlib import Path

import numpy as np
from pyproj import CRS

from georef.errors import GeorefError
from georef.geodesy.crs import CrsLike, crs_text, parse_crs
from georef.points.control_points import ROLES, ControlPoints, filled
from georef.points.formats.parsed import Parsed, comment_value
from georef.points.image import ImageFrame
from georef.points.table import Table, read_table
from georef.points.table_positions import ground_positions
from georef.spreadsheets import guarded, unguarded

VERSION = 1

_REQUIRED = ("col", "row", "x", "y")
_POSITION = ("x", "y")
PIXEL = {
    "col": ("col", "pixelx", "xpixel", "imagex", "ximage", "imgx", "px", "pixelcol"),
    "row": ("row", "pixely", "ypixel", "imagey", "yimage", "imgy", "py", "pixelrow"),
}
GROUND = {
    "x": ("x", "longitude", "easting", "east", "e", "l", "mapx", "xmap", "groundx", "worldx"),
    "y": ("y", "latitude", "northing", "north", "n", "b", "mapy", "ymap", "groundy", "worldy"),
    "z": ("z", "h", "heightm", "groundz", "worldz"),
}
ID = {"id": ("id", "name", "point", "label")}
USE = {"enabled": ("enabled",), "role": ("role",)}
_SYNONYMS = ID | PIXEL | GROUND | {"accuracy": ("accuracy", "accuracym", "sigmam")} | USE
_ROLES = {"опорна": "control", "опорная": "control", "контрольна": "check", "контрольная": "check"}


def parse(
    path: Path, text: str, image: ImageFrame | None, columns: str | None = None, crs: CrsLike | None = None
) -> Parsed:
    """`columns` overrules the header. `crs` is the one that will overrule the file's: units must suit it."""
    version = comment_value(text, "georef points version")
    if version not in (None, str(VERSION)):
        raise GeorefError(
            f"{path} has points format version {version}, and this georef reads {VERSION}; upgrade"
        )
    table = read_table(path, text, _SYNONYMS, _REQUIRED, columns)
    numbers = table.numbers(_REQUIRED, ("z", "accuracy"), position=_POSITION, metres=("z", "accuracy"))
    table.require_unit(PIXEL, "px", "pixels")
    enabled, declared = table.flags("enabled"), comment_value(text, "crs")
    return Parsed(
        pixel=np.column_stack([numbers["col"], numbers["row"]]),
        ground=ground_positions(table, numbers, _POSITION, _effective_crs(crs, declared), enabled),
        crs=declared,
        ids=ids_of(table),
        heights=numbers.get("z"),
        accuracies=numbers.get("accuracy"),
        enabled=enabled,
        roles=roles_of(table),
    )


def _effective_crs(given: CrsLike | None, declared: str | None) -> CRS | None:
    if given is not None:
        return parse_crs(given)
    try:
        return None if declared is None else parse_crs(declared)
    except GeorefError:
        return None  # `read_points` refuses it, naming the file


def ids_of(table: Table) -> list[str] | None:
    return [unguarded(cell) for cell in table.columns["id"]] if "id" in table.columns else None


def roles_of(table: Table) -> list[str] | None:
    if "role" not in table.columns:
        return None
    roles = [cell.lower().removesuffix("point").strip() or "control" for cell in table.columns["role"]]
    roles = [_ROLES.get(role, role) for role in roles]
    for row, role in enumerate(roles):
        if role not in ROLES:
            raise table.refusal("role", row, "which is no role; write control or check")
    return roles


def render(points: ControlPoints) -> str:
    out = io.StringIO()
    out.write(f"# georef points version: {VERSION}\n")
    if points.crs is not None:
        out.write(f"# crs: {crs_text(points.crs)}\n")
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["id", "col", "row", "x", "y", "z", "accuracy_m", "enabled", "role"])
    optional = [filled(points, name) for name in ("heights", "accuracies")]
    numbers = np.column_stack([points.pixel, points.ground, *optional]).tolist()
    for name, values, enabled, role in zip(points.ids, numbers, points.enabled, points.roles, strict=True):
        cells = ["" if math.isnan(value) else repr(value) for value in values]
        writer.writerow([guarded(name), *cells, int(enabled), role])
    return out.getvalue()
