"""Assessing a model by checkpoints, or a fitted one by its own points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyproj import CRS

from georef.accuracy.assessment import CHECKPOINT, LEAVE_ONE_OUT, RESIDUAL, Assessment, Comparison, ErrorSet
from georef.accuracy.geometry import describe_geometry
from georef.accuracy.residuals import Residuals, residuals
from georef.core.arrays import Bools, Box, Floats, finite_rows, lengths, within
from georef.errors import GeorefError, count_of, format_number, warn
from georef.geodesy.crs.base import WGS84, is_on_earth
from georef.geodesy.datums.offsets import metres_east_north
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import wrap_longitude
from georef.models.core.base import Model
from georef.models.fitting.fitted import FitProblem, FittedModel
from georef.models.fitting.plane import points_to_crs
from georef.models.transforms.registry import TRANSFORMS
from georef.points.core.control_points import ControlPoints

_SAME_PIXEL = 0.01
_MOST_COMPARED = 1000  # points; beyond, the models that pass through every point are left out


def in_wgs84(ground: Floats, crs: CRS) -> Floats | None:
    """Return longitudes and latitudes in WGS 84, or None for a local grid or another planet or moon."""
    if not is_on_earth(crs):
        return None
    lonlat = np.array(CrsTransformer(crs, WGS84).forward(ground))
    lonlat[:, 0] = np.where(np.abs(lonlat[:, 0]) > 180, wrap_longitude(lonlat[:, 0]), lonlat[:, 0])
    return lonlat


def repeats_control(points: ControlPoints, control: ControlPoints) -> Bools:
    """Return a mask of the points that have the pixel or ground position of a GCP. Both are in one CRS."""
    from scipy.spatial import KDTree

    if not len(control):
        return np.zeros(len(points), dtype=bool)
    same_pixel = KDTree(control.pixel).query(points.pixel)[0] < _SAME_PIXEL
    tolerance = 1e-8 if control.crs and control.crs.is_geographic else 1e-3
    same_ground = KDTree(control.ground).query(points.ground)[0] < tolerance
    return np.asarray(same_pixel | same_ground)


def checkpoint_errors(
    model: Model, checks: ControlPoints, box: Box | None, control: ControlPoints | None
) -> ErrorSet:
    """Return the errors at the enabled checkpoints. Warn of, and skip, those that can test nothing."""
    checks = points_to_crs(checks.select(checks.enabled), model.crs)
    metres = metres_east_north(model.to_ground(checks.pixel), checks.ground, model.crs)
    inside = finite_rows(metres) & (box is None or within(checks.pixel, box, 0.5))
    faults = {"outside the image": ~inside}
    if control is not None:
        faults["identical to control points"] = repeats_control(checks, control)
    usable = ~np.logical_or.reduce(list(faults.values()))
    reasons = [f"{checks.names(which)}: {fault}" for fault, which in faults.items() if which.any()]
    if usable.sum() < 2:
        raise too_few_checkpoints_error(metres[usable], reasons)
    for line in reasons:
        warn(f"left out of the checkpoints, since they test nothing: {line}")
    return _error_set(CHECKPOINT, model, checks.select(usable), metres[usable])


def too_few_checkpoints_error(metres: Floats, reasons: list[str]) -> GeorefError:
    """Return the error to raise when fewer than two checkpoints are usable."""
    found = "no usable checkpoints"
    if len(metres):
        found = f"only one usable checkpoint (its error is {format_number(lengths(metres)[0])} m)"
    why = f" ({'; '.join(reasons)})" if reasons else ""
    return GeorefError(
        f"{found}{why}; an accuracy needs at least 2 independent points in the image, and better 20"
    )


def assess_fit(
    model: FittedModel,
    errors: Residuals,
    suspects: tuple[str, ...],
    checks: ErrorSet | None,
    confidence: float,
) -> Assessment:
    """Assess a fitted model by its checkpoints if it has any, and otherwise by leave-one-out errors."""
    sets = _gcp_errors(model, errors, suspects)
    fitted_to = f"a {model.name} model fitted to {count_of(int(model.used.sum()), 'control point')}"
    if model.blunders:
        fitted_to += f", without {count_of(len(model.blunders), 'blunder')}"
    if checks is not None:
        sets.insert(0, checks)
        basis = f"Measured at {len(checks.ids)} checkpoints, which were not used for {fitted_to}."
    elif sets[0].kind == LEAVE_ONE_OUT:
        basis = (
            f"Estimated for {fitted_to}, by predicting each point from the others. There are no independent "
            "checkpoints, so an error that all the points share would not show."
        )
    else:
        basis = f"Unknown: {fitted_to} has no point to spare, and its residuals say nothing of its accuracy."
    known = sets[0].kind != RESIDUAL
    return Assessment(
        f"{model.name} model",
        sets[0].rmse if known else None,
        sets[0].kind if known else None,
        basis,
        tuple(sets),
        confidence,
        describe_geometry(model, model.domain, model.points.pixel[model.used], confidence),
        (_compare_models(model, errors, checks),),
    )


def own_checkpoint_errors(model: FittedModel) -> ErrorSet | None:
    """Return the errors at the checkpoints among the model's points, or None if too few are usable."""
    points = model.points
    if not points.is_check.any():
        return None
    box = points.image.box if points.image else None
    try:
        return checkpoint_errors(model, points.select(points.is_check), box, points.select(model.used))
    except GeorefError as error:
        warn(str(error))
        return None


def _error_set(kind: str, model: Model, points: ControlPoints, metres: Floats) -> ErrorSet:
    lonlat, expected = in_wgs84(points.ground, model.crs), model.to_pixel(points.ground)
    return ErrorSet(kind, points.ids, metres, points.pixel, expected, lonlat, points.accuracies)


def _gcp_errors(model: FittedModel, errors: Residuals, suspects: tuple[str, ...]) -> list[ErrorSet]:
    """Return the leave-one-out errors, if every GCP has one, and then the residuals."""
    control = model.points.select(model.used)
    fitted = _error_set(RESIDUAL, model, control, errors.metres[model.used])
    fitted = replace(fitted, flagged=np.isin(control.ids, suspects))
    if errors.loo_rmse is None:
        return [fitted]
    expected = control.pixel + errors.loo_pixels[model.used]
    left_out = replace(fitted, kind=LEAVE_ONE_OUT, metres=errors.loo_metres[model.used], expected=expected)
    return [left_out, fitted]


def _compare_models(model: FittedModel, errors: Residuals, checks: ErrorSet | None) -> Comparison:
    problem = FitProblem(model.points, model.fit_crs, model.blunders)
    rows: list[tuple[str | float | None, ...]] = []
    for spec in TRANSFORMS.values():
        is_used = spec is model.spec
        if not is_used and spec.equations is None and len(problem.data) > _MOST_COMPARED:
            continue
        try:
            other = model if is_used else problem.fit(spec)
        except GeorefError:
            continue
        figures = errors if is_used else residuals(other)
        row = [each.metres if each else None for each in (figures.rmse, figures.loo_rmse)]
        if checks is not None and checks.pixel is not None:
            moved = metres_east_north(other.to_ground(checks.pixel), model.to_ground(checks.pixel), model.crs)
            rmse = replace(checks, metres=checks.metres + moved).rmse
            row.append(rmse if np.isfinite(rmse) else None)
        rows.append((spec.name + " (used)" * is_used, *row))
    columns = ("model", "residual RMSE, m", "leave-one-out RMSE, m", "checkpoint RMSE, m")[: len(rows[0])]
    note = "All are fitted to the same points. Residuals always favour the more flexible model."
    return Comparison("Models side by side", note, columns, tuple(rows))
