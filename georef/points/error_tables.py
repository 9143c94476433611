"""Plain tables of errors, or of measured and reference positions."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS

from georef.arrays import Floats, finite_rows
from georef.errors import GeorefError
from georef.geodesy.crs import WGS84, CrsLike, parse_crs
from georef.geodesy.offsets import metres_east_north
from georef.points.formats.parsed import comment_value
from georef.points.table import Table, read_table
from georef.points.text import read_text

_LABELS = {
    "id": ("id", "point", "name", "object"),
    "scene": ("scene",),
    "accuracy": ("accuracy", "accuracym", "sigma", "sigmam"),
}
_AXES = {"x": ("x", "lon", "longitude", "easting"), "y": ("y", "lat", "latitude", "northing")}


def _spellings(roles: tuple[str, ...], axis: str) -> tuple[str, ...]:
    return tuple(key for role in roles for name in _AXES[axis] for key in (role + name, name + role))


_POSITIONS = {
    **{axis: _spellings(("", "measured", "image", "map"), axis) for axis in _AXES},
    **{f"ref_{axis}": _spellings(("ref", "reference", "true"), axis) for axis in _AXES},
}
_ERRORS = {
    "east": ("east", "eastm", "dx", "dxm", "de", "dem", "erroreast", "erroreastm", "easterror", "easterrorm"),
    "north": (
        "north",
        "northm",
        "dy",
        "dym",
        "dn",
        "dnm",
        "errornorth",
        "errornorthm",
        "northerror",
        "northerrorm",
    ),
}


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """`groups` holds (n, 2) metres east and north: under "" alone, or under each prefix of the headings."""

    ids: tuple[str, ...]
    groups: dict[str, Floats]
    scenes: tuple[str, ...] | None
    accuracies: Floats | None
    reference: Floats | None = None
    crs: CRS | None = None


def read_error_table(path: Path, crs: CrsLike | None) -> ErrorTable:
    text = read_text(path)
    if re.search(
        r"(?i)\b(ref|reference|true)[ _]?(x|lon|east)|\b(x|lon\w*|easting)[ _]?(ref|true)", text[:5000]
    ):
        table = read_table(path, text, _POSITIONS | _LABELS, tuple(_POSITIONS))
        numbers = table.numbers(tuple(_POSITIONS), ("accuracy",))
        named = crs or comment_value(text, "crs") or (WGS84 if "lon" in table.headings["x"].lower() else None)
        if named is None:
            raise GeorefError(f"{path} holds positions but names no CRS; give it with --points-crs")
        own = parse_crs(named)
        measured, reference = (
            np.column_stack([numbers[f"{role}x"], numbers[f"{role}y"]]) for role in ("", "ref_")
        )
        errors = metres_east_north(measured, reference, own)
        if not finite_rows(errors).all():
            raise table.refusal("ref_y", int(np.argmin(finite_rows(errors))), "which is no place in that CRS")
        return _labelled(table, numbers, {"": errors}, reference, own)
    found = re.findall(r"(?i)([^\W_][\w-]*?)[ _]north[ _]\(?m\b", text[:5000])
    prefixes = [name for name in found if name.lower() not in ("error", "id", "point", "east_m")]
    columns: dict[str, tuple[str, ...]] = dict(_ERRORS)
    if prefixes:
        keys = {name: re.sub(r"[\W_]", "", name).casefold() for name in prefixes}
        columns = {
            f"{name}_{axis}": (f"{key}{axis}m", key + axis) for name, key in keys.items() for axis in _ERRORS
        }
    table = read_table(path, text, columns | _LABELS, tuple(columns))
    numbers = table.numbers(tuple(columns), ("accuracy",))
    groups = {
        name: np.column_stack([numbers[f"{name}_{axis}" if name else axis] for axis in _ERRORS])
        for name in prefixes or [""]
    }
    return _labelled(table, numbers, groups, None, None)


def _labelled(
    table: Table,
    numbers: dict[str, Floats],
    groups: dict[str, Floats],
    reference: Floats | None,
    crs: CRS | None,
) -> ErrorTable:
    ids = table.columns.get("id", [""] * len(table.lines))
    scenes = table.columns.get("scene")
    names = tuple(name or str(row) for row, name in enumerate(ids, start=1))
    return ErrorTable(
        names, groups, None if scenes is None else tuple(scenes), numbers.get("accuracy"), reference, crs
    )
