"""Assessing a photograph's orientation, by checkpoints or by its own GCPs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from georef.accuracy.assessment import CHECKPOINT, LEAVE_ONE_OUT, RESIDUAL, Assessment, ErrorSet
from georef.accuracy.checks import in_wgs84, repeats_control, too_few_checkpoints_error
from georef.accuracy.geometry import describe_geometry
from georef.aerial.control import PhotoPoints
from georef.aerial.model import CameraModel
from georef.aerial.orientation import Orientation
from georef.core.arrays import Floats, finite_rows
from georef.errors import GeorefError, count_of, warn
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.fitting.plane import points_to_crs
from georef.points.core.control_points import ControlPoints


def gcp_errors(orientation: Orientation) -> list[ErrorSet]:
    """Return leave-one-out errors (if every point has one) and residuals, at the points' own heights."""
    if orientation.points is None:
        return []
    points, measured = (
        orientation.points.select(orientation.used),
        orientation._observations.millimetres[orientation.used],
    )
    assert points.heights is not None
    residuals, sets = orientation.residuals_mm[orientation.used], []
    for kind in (LEAVE_ONE_OUT, RESIDUAL) if orientation.redundancy else (RESIDUAL,):
        offsets = residuals if kind == RESIDUAL else orientation._leave_one_out_mm()
        estimate = orientation._ground_at(measured + residuals - offsets, points.heights)
        if finite_rows(estimate).all():
            errors = _error_set(kind, orientation, points, measured, measured + offsets, estimate)
            sets.append(replace(errors, flagged=np.isin(points.ids, orientation.blunders)))
    return sets


def photo_checkpoint_errors(
    orientation: Orientation, model: CameraModel | None, given: PhotoPoints
) -> ErrorSet:
    """Return checkpoint errors on the model's surface, as in the orthophoto, or else at their heights."""
    points = points_to_crs(given.points.select(given.points.enabled), orientation.crs)
    measured = points.pixel if given.in_millimetres else orientation.camera.to_millimetres(points.pixel)
    if model is not None and model._surface is not None:
        estimate = model.to_ground(orientation.camera.to_pixel(measured))
        heights = model._surface.heights(points.ground)
    elif points.heights is None:
        raise GeorefError("the checkpoints have no heights; add a z column, or give --dem")
    else:
        estimate, heights = orientation._ground_at(measured, points.heights), points.heights
    faults = {"without a height, or out of view": ~finite_rows(estimate)}
    if orientation.points is not None:
        faults["identical to control points"] = repeats_control(
            points, orientation.points.select(orientation.used)
        )
    usable = ~np.logical_or.reduce(list(faults.values()))
    lost = [f"{points.names(mask)}: {fault}" for fault, mask in faults.items() if mask.any()]
    expected = orientation._project(points.ground, heights)
    errors = _error_set(CHECKPOINT, orientation, points, measured, expected, estimate).select(usable)
    if usable.sum() < 2:
        raise too_few_checkpoints_error(errors.metres, lost)
    for line in lost:
        warn(f"left out of the checkpoints, since they test nothing: {line}")
    return errors


def assess_orientation(
    orientation: Orientation, model: CameraModel | None, checks: ErrorSet | None, confidence: float
) -> Assessment:
    """Return the accuracy from checkpoints, or else from leave-one-out errors of the GCPs."""
    sets = gcp_errors(orientation) if checks is None else [checks, *gcp_errors(orientation)]
    what = "a known orientation"
    if orientation.points:
        what = f"a resection from {count_of(int(orientation.used.sum()), 'control point')}"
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
        gcps = sets[-1].pixel if orientation.points else None
        geometry = describe_geometry(model, model.image_box, gcps, confidence)
    known = bool(sets) and sets[0].kind != RESIDUAL
    rmse, evidence = (sets[0].rmse, sets[0].kind) if known else (None, None)
    return Assessment(
        "camera model", rmse, evidence, basis, tuple(sets), confidence, geometry, orientation=orientation
    )


def _error_set(
    kind: str,
    orientation: Orientation,
    points: ControlPoints,
    measured: Floats,
    expected: Floats,
    estimate: Floats,
) -> ErrorSet:
    """Return the errors of `estimate`. `measured` and `expected` are millimetres in the photograph."""
    camera = orientation.camera
    pixel, predicted = (
        None if camera._affine is None else camera.to_pixel(mm) for mm in (measured, expected)
    )
    metres = metres_east_north(estimate, points.ground, orientation.crs)
    lonlat = in_wgs84(points.ground, orientation.crs)
    return ErrorSet(kind, points.ids, metres, pixel, predicted, lonlat, points.accuracies)
