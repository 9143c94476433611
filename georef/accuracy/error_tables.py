"""Reading and assessing a table of errors, or of measured and reference positions."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from georef.accuracy.assessment import CHECKPOINT, Assessment, Comparison, ErrorSet, compare_sets, pool_scenes
from georef.accuracy.checks import in_wgs84, too_few_checkpoints_error
from georef.core.arrays import Floats, finite_rows
from georef.errors import GeorefError
from georef.geodesy.crs.base import WGS84, CrsLike
from georef.geodesy.datums.offsets import metres_east_north
from georef.geodesy.datums.zones import check_prefixes
from georef.points.formats._base import comment_value
from georef.points.formats._crs import chosen_crs
from georef.tables.axis_order import warn_of_gauss_kruger_axes
from georef.tables.headings import heading_key
from georef.tables.positions import ground_positions
from georef.tables.reading import read_table
from georef.tables.table import Table
from georef.tables.text import read_text

_LABELS = {
    "id": ("id", "point", "name", "object"),
    "scene": ("scene",),
    "accuracy": ("accuracy", "accuracym", "sigma", "sigmam"),
}
_AXES = {
    "x": ("x", "х", "lon", "long", "longitude", "easting", "довгота", "долгота"),
    "y": ("y", "у", "lat", "latitude", "northing", "широта"),
}
_MEASURED_WORDS = ("", "measured", "image", "map", "вим", "виміряна", "изм", "измеренная")
_REFERENCE_WORDS = ("ref", "reference", "true", "еталон", "еталонна", "эталон", "эталонная")
_REFERENCE = re.compile(
    r"(?i)\b({0})[ _.]?({1})(?![^\W_])|\b({1})[ _(]*({0})(?![^\W_])".format(
        "|".join(_REFERENCE_WORDS), "|".join(_AXES["x"])
    )
)
_PREFIX = re.compile(r"(?i)(?<![\w-])([^\W_][\w-]{0,60}?)[ _]north[ _]\(?m\b")
_LONGITUDE = re.compile(r"(?i)lon|до[вл]гота")


def _spellings(roles: tuple[str, ...], axis: str) -> tuple[str, ...]:
    return tuple(key for role in roles for name in _AXES[axis] for key in (role + name, name + role))


def _error_spellings(direction: str, letters: str) -> tuple[str, ...]:
    differences = (sign + letter for sign in "dδ" for letter in letters)  # Δ folds to δ
    keys = (direction, f"error{direction}", f"{direction}error", *differences)
    return tuple(key + unit for key in keys for unit in ("", "m"))


_POSITIONS = {
    **{axis: _spellings(_MEASURED_WORDS, axis) for axis in _AXES},
    **{f"ref_{axis}": _spellings(_REFERENCE_WORDS, axis) for axis in _AXES},
}
_ERRORS = {"east": _error_spellings("east", "xхe"), "north": _error_spellings("north", "yуn")}


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """`groups` holds (n, 2) metres east and north: under "" alone, or under each prefix of the headings."""

    ids: tuple[str, ...]
    groups: dict[str, Floats]
    scenes: tuple[str, ...] | None
    accuracies: Floats | None
    reference: Floats | None = None
    crs: CRS | None = None


def read_error_table(path: Path, crs: CrsLike | None, columns: str | None = None) -> ErrorTable:
    """Read an error table. `columns`, such as "id,north,east" or "x,y,ref_x,ref_y", overrides its header."""
    text = read_text(path)
    header = text[:5000] if columns is None else columns
    if _REFERENCE.search(header):
        return _from_positions(path, text, crs, columns)
    prefixes = [
        name for name in _PREFIX.findall(header) if name.lower() not in ("error", "id", "point", "east_m")
    ]
    wanted: dict[str, tuple[str, ...]] = dict(_ERRORS)
    if prefixes:
        keys = {name: heading_key(name) for name in prefixes}
        wanted = {
            f"{name}_{axis}": (f"{key}{axis}m", key + axis) for name, key in keys.items() for axis in _ERRORS
        }
    table = read_table(path, text, wanted | _LABELS, tuple(wanted), columns)
    numbers = table.numbers(tuple(wanted), ("accuracy",), metres=(*wanted, "accuracy"))
    groups = {
        name: np.column_stack([numbers[f"{name}_{axis}" if name else axis] for axis in _ERRORS])
        for name in prefixes or [""]
    }
    return _error_table(table, numbers, groups)


def _from_positions(path: Path, text: str, crs: CrsLike | None, columns: str | None) -> ErrorTable:
    table = read_table(path, text, _POSITIONS | _LABELS, tuple(_POSITIONS), columns)
    table_crs = chosen_crs(path, crs, comment_value(text, "crs"))
    if table_crs is None and not _LONGITUDE.search(table.headings["x"]):
        raise GeorefError(f"{path} holds positions but names no CRS; give it with --points-crs")
    table_crs = table_crs or WGS84
    positions = []
    for pair in (("x", "y"), ("ref_x", "ref_y")):
        angles = tuple(_POSITIONS) if table_crs.is_geographic else ()
        numbers = table.numbers(
            tuple(_POSITIONS), ("accuracy",), angles=angles, position=pair, metres=("accuracy",)
        )
        positions.append(ground_positions(table, numbers, pair, table_crs))
        check_prefixes(positions[-1], table_crs, table.rows_named)
    measured, reference = positions
    if columns is None:
        warn_of_gauss_kruger_axes(table, measured, table_crs)
    errors = metres_east_north(measured, reference, table_crs)
    if not finite_rows(errors).all():
        raise table.error("ref_y", int(np.argmin(finite_rows(errors))), "which is no place in that CRS")
    return replace(_error_table(table, numbers, {"": errors}), reference=reference, crs=table_crs)


def _error_table(table: Table, numbers: dict[str, Floats], groups: dict[str, Floats]) -> ErrorTable:
    ids = table.columns.get("id", [""] * len(table.lines))
    scenes = table.columns.get("scene")
    names = tuple(name or str(row) for row, name in enumerate(ids, start=1))
    return ErrorTable(names, groups, None if scenes is None else tuple(scenes), numbers.get("accuracy"))


def assess_pooled(sets: dict[str, ErrorSet], what: str, confidence: float) -> Assessment:
    """Assess the errors of several scenes as one set. `what` names the objects that were measured."""
    pooled, comparisons = pool_scenes(sets, confidence)
    basis = (
        f"Measured at {len(pooled.ids)} sightings of {what}, in {len(sets)} scenes. "
        "Sightings of one object share its error, so the intervals are somewhat too narrow."
    )
    return Assessment(
        f"{len(sets)} scenes", pooled.rmse, CHECKPOINT, basis, (pooled,), confidence, comparisons=comparisons
    )


def assess_table(path: Path, crs: CrsLike | None, confidence: float, columns: str | None) -> Assessment:
    """Assess the errors in a table, which are taken to be those of independent checkpoints."""
    table = read_error_table(path, crs, columns)
    lonlat = None if table.reference is None or table.crs is None else in_wgs84(table.reference, table.crs)
    sets = {
        name: ErrorSet(CHECKPOINT, table.ids, metres, lonlat=lonlat, accuracies=table.accuracies)
        for name, metres in table.groups.items()
    }
    name, worst = max(sets.items(), key=lambda pair: pair[1].rmse)
    if len(table.ids) < 2:
        raise too_few_checkpoints_error(worst.metres, [])
    if table.scenes is not None and len(set(table.scenes)) > 1 and len(sets) == 1:
        scenes = {name: worst.select(np.array(table.scenes) == name) for name in dict.fromkeys(table.scenes)}
        return assess_pooled(scenes, "points", confidence)
    basis = (
        f"Computed from the table's {len(table.ids)} errors, taken to be those of independent checkpoints."
    )
    tables: tuple[Comparison, ...] = ()
    if len(sets) > 1:
        basis += f" The figure is that of '{name}', the worst of its {len(sets)} sets."
        tables = (compare_sets("The table's sets side by side", "", "set", sets, confidence),)
    return Assessment(path.name, worst.rmse, CHECKPOINT, basis, (worst,), confidence, comparisons=tables)
