"""Finding out which datum operations a conversion uses at given positions, and what is doubtful in them."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.crs import CoordinateOperation  # type: ignore[attr-defined]
from pyproj.exceptions import ProjError
from pyproj.transformer import TransformerGroup

from georef.core.arrays import Bools, Box, Floats
from georef.errors import join_names, warn
from georef.geodesy.crs.base import (
    Columns,
    crs_label,
    full_turn,
    lonlat_crs,
    prime_meridian,
    same_crs,
    transform_columns,
)
from georef.geodesy.datums.pinning import DatumOperation
from georef.geodesy.datums.steps import PipelineStep, proj_step


@dataclass(frozen=True, eq=False)
class OperationUse:
    """A datum operation, a `mask` of the positions it moved, and their degrees from Greenwich."""

    step: PipelineStep
    operation: DatumOperation
    mask: Bools
    lonlat: Floats
    areas: dict[str, Box]
    pipeline: str


def operations_used(steps: Sequence[PipelineStep], positions: Floats) -> list[OperationUse]:
    """Return the datum operations that the steps apply to these positions."""
    uses: list[OperationUse] = []
    columns: Columns = list(positions.T)
    for step in steps:
        after = step.run(columns)
        known = np.isfinite(after[0]) & np.isfinite(after[1])
        if known.any() and step.may_change_datum:
            lonlat = np.where(known[:, None], _greenwich_lonlat(columns, step.source), np.nan)
            if step.links:
                uses.append(_pinned_use(step, known, lonlat))
            else:
                uses += _uses_chosen_by_proj(step, columns, after, known, lonlat)
        columns = after
    return uses


def warn_of_doubtful_operations(uses: Sequence[OperationUse], names: Callable[[Bools], str] | None) -> None:
    """Warn of doubtful operations. `names` describes the rows of a mask, as in 'points 3, 7'."""

    def at(mask: Bools) -> str:
        return f"{names(mask)}: " if names else ""

    for use in uses:
        operation = use.operation
        if operation.ballpark:
            warn(
                f"{at(use.mask)}no datum shift from {crs_label(use.step.source)} to "
                f"{crs_label(use.step.target)} is known here, so none was applied (PROJ's ballpark); if the "
                "datums differ, positions may be hundreds of metres off; give a shift with --via"
            )
        outside = {name: use.mask & ~_in_area(use.lonlat, area) for name, area in use.areas.items()}
        if left := [name for name, mask in outside.items() if mask.any()]:
            warn(
                f"{at(np.logical_or.reduce(list(outside.values())))}positions lie outside the area of use of "
                f"{' and '.join(left)}, where the stated accuracy does not hold; check the "
                "coordinates and the CRS"
            )
        if epoch := re.search(r"t_epoch=([\d.]+)", use.pipeline):
            warn(
                f"{operation.name} changes with time, and was applied for its reference epoch, {epoch[1]}, "
                "since georef takes no epoch; positions of another year are off by the drift since then, "
                "up to several centimetres a year, which its stated accuracy leaves out"
            )
        if not operation.pinned:
            _warn_of_missing_grid(use)
    for step in {use.step: None for use in uses}:
        if len(several := [use.operation.name for use in uses if use.step is step]) > 1:
            warn(
                "PROJ used different datum operations in different places "
                f"({join_names(sorted(several), 4)}), so positions jump where they meet; pin one with --via"
            )


def _greenwich_lonlat(columns: Columns, crs: CRS) -> Floats:
    base = lonlat_crs(crs)
    degrees = columns if same_crs(crs, base) else proj_step(crs, base).run(columns)
    own = np.column_stack(degrees[:2]) * (360 / full_turn(base))
    own[~np.isfinite(own)] = np.nan
    own[:, 0] += prime_meridian(base)
    return own


def _datum_names(step: PipelineStep) -> tuple[str, str]:
    def name(crs: CRS) -> str:
        base = lonlat_crs(crs)
        return base.datum.name if base.datum and base.name in ("unknown", "undefined") else base.name

    return name(step.source), name(step.target)


def _pinned_use(step: PipelineStep, known: Bools, lonlat: Floats) -> OperationUse:
    name = " + ".join("Inverse of " * link.is_inverse + link.name for link in step.links)
    stated = [link.accuracy for link in step.links if link.accuracy is not None]
    accuracy = round(sum(stated), 6) if len(stated) == len(step.links) else None  # a sum, as PROJ states it
    areas = {link.name: link.area for link in step.links if link.area}
    operation = DatumOperation(*_datum_names(step), name, accuracy, pinned=True)
    return OperationUse(step, operation, known, lonlat, areas, step.transformer.definition)


def _uses_chosen_by_proj(
    step: PipelineStep, before: Columns, after: Columns, known: Bools, lonlat: Floats
) -> list[OperationUse]:
    """Return the operations that PROJ chose. It chooses for each position, but reports only the last.

    So one position is tried, and stands for all that lie in the same areas of use and get the same result.
    """
    areas, _ = _candidates(*_wkt_pair(step))
    inside = np.column_stack([known, *(_in_area(lonlat, area) for area in areas)])
    found: dict[DatumOperation, OperationUse] = {}
    waiting = np.flatnonzero(known)
    while len(waiting):
        step.run([column[waiting[:1]] for column in before])
        try:
            chosen = step.transformer.get_last_used_operation()
        except ProjError:
            chosen = step.transformer
        alike = waiting[(inside[waiting] == inside[waiting[0]]).all(axis=1)]
        x, y, *_ = transform_columns(chosen, [column[alike] for column in before])
        same = np.hypot(x - after[0][alike], y - after[1][alike]) < 1e-9
        same[0] = True
        alike = alike[same]
        if shifts := _datum_shifts(chosen):
            name = " + ".join(name for name, _ in shifts)
            accuracy = round(chosen.accuracy, 6) if chosen.accuracy >= 0 else None
            operation = DatumOperation(
                *_datum_names(step), name, accuracy, ballpark="ballpark" in name.lower()
            )
            own_areas = {name: area for name, area in shifts if area}
            use = OperationUse(step, operation, np.zeros_like(known), lonlat, own_areas, chosen.definition)
            found.setdefault(operation, use).mask[alike] = True
        waiting = np.setdiff1d(waiting, alike, assume_unique=True)
    return list(found.values())


def _datum_shifts(transformer: Transformer) -> list[tuple[str, Box | None]]:
    """Return the names and areas of the operations that are not a projection or a change of axes."""
    if transformer.operations:
        parts = [
            (part.name, part.area_of_use) for part in transformer.operations if part.type_name != "Conversion"
        ]
    else:
        is_shift = transformer.to_json_dict()["type"] != "Conversion"
        parts = [(transformer.description, transformer.area_of_use)] if is_shift else []
    return [(name, area.bounds if area else None) for name, area in parts]


def _wkt_pair(step: PipelineStep) -> tuple[str, str]:
    return lonlat_crs(step.source).to_wkt(), lonlat_crs(step.target).to_wkt()


@lru_cache(maxsize=32)
def _candidates(source: str, target: str) -> tuple[list[Box], list[CoordinateOperation]]:
    """Return the areas of the operations that PROJ can use, and the operations whose grid is missing."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Best transformation is not available")
        group = TransformerGroup(source, target)
    areas = [each.area_of_use.bounds for each in group.transformers if each.area_of_use]
    lacking = [
        each for each in group.unavailable_operations if not all(grid.available for grid in each.grids)
    ]
    return areas, lacking


def _in_area(lonlat: Floats, area: Box) -> Bools:
    west, south, east, north = area
    width = east - west if east >= west else east - west + 360
    inside: Bools = ((lonlat[:, 0] - west) % 360 <= width) & (lonlat[:, 1] >= south) & (lonlat[:, 1] <= north)
    return inside


def _warn_of_missing_grid(use: OperationUse) -> None:
    used = math.inf if use.operation.accuracy_m is None else use.operation.accuracy_m
    if use.step.source.is_bound or use.step.target.is_bound:  # the CRS names its own operation
        return
    better = [
        each
        for each in _candidates(*_wkt_pair(use.step))[1]
        if (0 <= each.accuracy < used or use.operation.ballpark)
        and each.area_of_use
        and (use.mask & _in_area(use.lonlat, each.area_of_use.bounds)).any()
    ]
    if better:
        best = min(better, key=lambda each: each.accuracy if each.accuracy >= 0 else math.inf)
        grids = ", ".join(grid.short_name for grid in best.grids if not grid.available)
        gain = f"is good to {best.accuracy:g} m" if best.accuracy >= 0 else "applies here"
        warn(
            f"the grid {grids} is not installed, so {use.operation.name} was used instead of an operation "
            f"that {gain}; install the grid with 'pyproj sync --file NAME'"
        )
