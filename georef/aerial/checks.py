"""Assessing a photograph's orientation, by checkpoints or by its own control."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from georef.accuracy.assessment import CHECKPOINT, LEAVE_ONE_OUT, RESIDUAL, Assessment, ErrorSet
from georef.accuracy.checks import in_wgs84, repeats_control, too_few_checkpoints
from georef.accuracy.geometry import describe_geometry
from georef.aerial.control import PhotoPoints
from georef.aerial.model import CameraModel
from georef.aerial.orientation import Orientation
from georef.core.arrays import Floats, finite_rows
from georef.errors import GeorefError, count_of, warn
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.fitting.plane import points_in
from georef.points.core.control_points import ControlPoints


def _error_set(
    kind: str, found: Orientation, points: ControlPoints, seen: Floats, expected: Floats, estimate: Floats
) -> ErrorSet:
    """`seen` and `expected` are millimetres."""
    pixel, due = (
        None if found.camera._affine is None else found.camera.to_pixel(each) for each in (seen, expected)
    )
    metres = metres_east_north(estimate, points.ground, found.crs)
    return ErrorSet(
        kind, points.ids, metres, pixel, due, in_wgs84(points.ground, found.crs), points.accuracies
    )


def own_errors(found: Orientation) -> list[ErrorSet]:
    """Leave-one-out errors, if every point has one, and residuals; each at the point's own height."""
    if found.points is None:
        return []
    points, seen = found.points.select(found.used), found._observations.millimetres[found.used]
    assert points.heights is not None
    residuals, sets = found.residuals_mm[found.used], []
    for kind in (LEAVE_ONE_OUT, RESIDUAL) if found.redundancy else (RESIDUAL,):
        misses = residuals if kind == RESIDUAL else found._left_out_mm()
        estimate = found._on_heights(seen + residuals - misses, points.heights)
        if finite_rows(estimate).all():
            errors = _error_set(kind, found, points, seen, seen + misses, estimate)
            sets.append(replace(errors, flagged=np.isin(points.ids, found.blunders)))
    return sets


def errors_at_checks(found: Orientation, model: CameraModel | None, given: PhotoPoints) -> ErrorSet:
    """On the model's surface if it has one, which tests the orthophoto; else at the checkpoints' heights."""
    points = points_in(given.points.select(given.points.enabled), found.crs)
    seen = points.pixel if given.in_millimetres else found.camera.to_millimetres(points.pixel)
    if model is not None and model._surface is not None:
        estimate, heights = (
            model.to_ground(found.camera.to_pixel(seen)),
            model._surface.heights(points.ground),
        )
    elif points.heights is None:
        raise GeorefError("the checkpoints have no heights; add a z column, or give --dem")
    else:
        estimate, heights = found._on_heights(seen, points.heights), points.heights
    faults = {"without a height, or out of view": ~finite_rows(estimate)}
    if found.points is not None:
        faults["identical to control points"] = repeats_control(points, found.points.select(found.used))
    usable = ~np.logical_or.reduce(list(faults.values()))
    lost = [f"{points.names(which)}: {fault}" for fault, which in faults.items() if which.any()]
    errors = _error_set(
        CHECKPOINT, found, points, seen, found._project(points.ground, heights), estimate
    ).select(usable)
    if usable.sum() < 2:
        raise too_few_checkpoints(errors.metres, lost)
    for line in lost:
        warn(f"left out of the checkpoints, since they test nothing: {line}")
    return errors


def assess_orientation(
    found: Orientation, model: CameraModel | None, checks: ErrorSet | None, confidence: float
) -> Assessment:
    sets = own_errors(found) if checks is None else [checks, *own_errors(found)]
    what = (
        f"a resection from {count_of(int(found.used.sum()), 'control point')}"
        if found.points
        else "a known orientation"
    )
    if checks is not None:
        surface = "their own heights" if model is None or model._surface is None else model._ground_text
        basis = f"Measured at {len(checks.ids)} checkpoints on {surface}; they were not used for {what}."
    elif sets and sets[0].kind == LEAVE_ONE_OUT:
        basis = (
            f"Estimated for {what}, by predicting each point from the others at its own height. There are no "
            "independent checkpoints, so an error in the DEM, or one that all the points share, "
            "would not show."
        )
    else:
        basis = f"Unknown: {what} has no point to spare for a check."
    geometry = None
    if model is not None:
        geometry = describe_geometry(
            model, model.image_box, sets[-1].pixel if found.points else None, confidence
        )
    known = bool(sets) and sets[0].kind != RESIDUAL
    rmse, evidence = (sets[0].rmse, sets[0].kind) if known else (None, None)
    return Assessment(
        "camera model", rmse, evidence, basis, tuple(sets), confidence, geometry, orientation=found
    )
