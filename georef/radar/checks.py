"""Assessing radar scenes: by fixed objects found anew, or by the stages that placed them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from georef.accuracy.assessment import (
    CHECKPOINT,
    LEAVE_ONE_OUT,
    PREDICTED,
    RESIDUAL,
    Assessment,
    Comparison,
    ErrorSet,
)
from georef.accuracy.checks import in_wgs84
from georef.accuracy.geometry import describe_geometry
from georef.core.arrays import Floats, finite_rows, lengths, within
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, count_of, join_names, warn
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.offsets import metres_east_north
from georef.radar.matching.adjustment import AdjustmentConfig
from georef.radar.matching.matches import NotApplied
from georef.radar.matching.objects_stage import imaged_pixels, match_objects
from georef.radar.reference.objects import FixedObjects
from georef.radar.results import OBJECT_PREFIX, RadarResult
from georef.radar.scene.backscatter import read_backscatter
from georef.radar.scene.scene import Scene
from georef.radar.sensor.correction import no_correction

_SHIP_CHANCE, _FURTHEST_METRES = 0.05, 2000.0


def object_errors(scene: Scene, objects: FixedObjects, progress: ProgressCallback | None) -> ErrorSet:
    """Find the objects in a scene, and measure where its model puts them."""
    config = AdjustmentConfig(no_correction(scene.width, scene.height), scene.pixel_metres, scene.has_orbit)
    image = read_backscatter(scene, progress)
    try:
        matches, _, others = match_objects(objects, image, scene, config, None, None)
    except NotApplied as outcome:
        raise GeorefError(
            f"{scene.image} cannot be assessed: the database {outcome}; give checkpoints instead"
        ) from outcome
    expected = imaged_pixels(objects, scene)[0]
    seen = np.full(expected.shape, np.nan)
    seen[np.isin(objects.ids, matches.ids)] = matches.seen
    shift = np.median(matches.seen - matches.expected, axis=0)
    in_view = within(expected + shift, scene.box)
    # An object that breaks the pattern may be just the error that an assessment must not miss. A lone
    # target is taken for it, within a distance at which a ship would rarely be.
    density = max((~others.is_whole).sum(), 1) / (scene.width * scene.height)
    radius = min(np.sqrt(_SHIP_CHANCE / (np.pi * density)), _FURTHEST_METRES / scene.pixel_metres)
    apart = []
    for index in np.flatnonzero(in_view & ~finite_rows(seen)):
        near = lengths(others.position - expected[index] - shift) < radius
        near &= others.is_whole == objects._is_islet[index]
        if near.sum() == 1:
            seen[index], others = others.position[near][0], others.select(~near)
            apart.append(objects.ids[index])
    if apart:
        warn(
            "objects that were found away from the pattern of the rest, and may be ships: "
            f"{join_names(apart)}"
        )
    kept = finite_rows(seen)
    if len(missing := objects.ids[in_view & ~kept]):
        doubt = "; with so many missing, the true error may be larger" * bool(len(missing) > kept.sum() / 3)
        warn(f"objects that were not found, and so are in no figure: {join_names(missing)}{doubt}")
    found = objects._select(kept)
    metres = metres_east_north(
        scene.model.to_ground(seen[kept]), scene.model.to_ground(expected[kept]), WGS84
    )
    labels = tuple(f"{key} {name}".strip() for key, name in zip(found.ids, found.names, strict=True))
    return ErrorSet(CHECKPOINT, labels, metres, seen[kept], expected[kept], found.lonlat, found.accuracies)


def assess_stages(result: RadarResult, confidence: float) -> Assessment:
    """Assess a result by its own matches: predicted error, leave-one-out errors and a table of stages."""
    model, points = result.model, result.matches
    assert points.image is not None
    is_object = np.array([name.startswith(OBJECT_PREFIX) for name in points.ids], dtype=bool) & points.enabled
    # Coast matches share an offset that leaving one out cannot show, so objects tell more.
    shown = is_object if is_object.sum() >= 3 else points.enabled
    sets: list[ErrorSet] = []
    if shown.any():
        kept, left_out = points.select(shown), result._left_out[shown]

        def errors(kind: str, expected: Floats) -> ErrorSet:
            metres = metres_east_north(model.to_ground(kept.pixel), model.to_ground(expected), WGS84)
            lonlat, flagged = in_wgs84(kept.ground, WGS84), np.zeros(len(kept), dtype=bool)
            return ErrorSet(kind, kept.ids, metres, kept.pixel, expected, lonlat, kept.accuracies, flagged)

        fitted = result._sea_model.to_pixel(kept.ground)
        sets = [errors(LEAVE_ONE_OUT, kept.pixel - left_out), errors(RESIDUAL, fitted)]
    if not points.enabled.all():
        outliers = join_names(np.array(points.ids)[~points.enabled])
        warn(f"matches that disagreed with the rest and were left out: {outliers}")
    rows = []
    for stage in result.stages:
        at_objects = None
        if is_object.any() and stage.name != "objects":
            placed = stage.model.to_ground(points.pixel[is_object])
            apart = metres_east_north(placed, points.ground[is_object], WGS84)
            at_objects = float(np.sqrt(np.mean(lengths(apart) ** 2)))
        elif shown is is_object:
            at_objects = sets[0].rmse
        moved = float(np.hypot(*stage.shift_m))
        rows.append((stage.name, stage.status, stage.matches, moved, stage.error_m, at_objects))
    stages = Comparison(
        "The radar stages",
        " ".join(f"{stage.name.capitalize()}: {stage.reason}." for stage in result.stages)
        + "  The objects are checkpoints for the first two stages, and left out in turn for the third.",
        ("stage", "status", "matches", "moved, m", "predicted RMSE, m", "RMSE at the objects, m"),
        tuple(rows),
    )
    used = points.pixel[points.enabled]
    geometry = describe_geometry(result._sea_model, points.image.box, used, confidence)
    assessment = Assessment(
        "radar scene", None, None, "", tuple(sets), confidence, geometry, (stages,), result.image
    )
    if not sets:
        basis = "Unknown: nothing in the image was matched, so its position is unchecked."
        return replace(assessment, basis=basis)
    basis = (
        f"Predicted over the whole scene by the adjustment of {(points.enabled & ~is_object).sum()} "
        f"pieces of coast and {count_of(int(is_object.sum()), 'fixed object')}. "
        "There are no independent checkpoints."
    )
    if shown is not is_object:
        basis += " The coast's leave-one-out errors omit the offset that the whole shoreline may have."
    return replace(assessment, rmse_m=result.stages[-1].error_m, evidence=PREDICTED, basis=basis)
