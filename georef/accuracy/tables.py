"""Assessing errors that are already known: a table of them, or those of several scenes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from georef.accuracy.assessment import CHECKPOINT, Assessment, Comparison, ErrorSet, compare_sets, pool_scenes
from georef.accuracy.checks import in_wgs84, too_few_checkpoints_error
from georef.accuracy.error_tables import read_error_table
from georef.geodesy.crs.base import CrsLike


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
