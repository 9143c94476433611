"""Assessing a model by checkpoints, or a fitted one by its own points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyproj import CRS

from georef.accuracy.assessment import CHECKPOINT, LEAVE_ONE_OUT, RESIDUAL, Assessment, Comparison, ErrorSet
from georef.accuracy.geometry import describe_geometry
from georef.accuracy.residuals import Residuals, residuals
from georef.core.arrays import Bools, Box, Floats, finite_rows, lengths, within
from georef.errors import GeorefError, count_of, figure, warn
from georef.geodesy.crs.base import WGS84, is_on_earth
from georef.geodesy.datums.offsets import metres_east_north
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import wrapped
from georef.models.core.base import Model
from georef.models.fitting.fitted import FitProblem, FittedModel
from georef.models.fitting.plane import points_in
from georef.models.transforms.registry import TRANSFORMS
from georef.points.core.control_points import ControlPoints

_SAME_PIXEL = 0.01
_MOST_COMPARED = 1000  # points; beyond, the models that pass through every point are left out


def in_wgs84(ground: Floats, crs: CRS) -> Floats | None:
    """None for a local grid, and for another planet or moon."""
    if not is_on_earth(crs):
        return None
    lonlat = np.array(CrsTransformer(crs, WGS84).forward(ground))
    lonlat[:, 0] = np.where(np.abs(lonlat[:, 0]) > 180, wrapped(lonlat[:, 0]), lonlat[:, 0])
    return lonlat


def repeats_control(points: ControlPoints, control: ControlPoints) -> Bools:
    """Which points have the pixel or the ground position of a control point, in the same CRS."""
    from scipy.spatial import KDTree

    if not len(control):
        return np.zeros(len(points), dtype=bool)
    same_pixel = KDTree(control.pixel).query(points.pixel)[0] < _SAME_PIXEL
    same_ground = KDTree(control.ground).query(points.ground)[0] < (
        1e-8 if control.crs and control.crs.is_geographic else 1e-3
    )
    return np.asarray(same_pixel | same_ground)


def checkpoint_errors(
    model: Model, checks: ControlPoints, box: Box | None, control: ControlPoints | None
) -> ErrorSet:
    """Of the enabled points. Those that can test nothing are left out with a warning."""
    checks = points_in(checks.select(checks.enabled), model.crs)
    metres = metres_east_north(model.to_ground(checks.pixel), checks.ground, model.crs)
    faults = {
        "outside the image": ~finite_rows(metres)
        if box is None
        else ~(within(checks.pixel, box, 0.5) & finite_rows(metres)),
        "identical to control points": np.zeros(len(checks), bool)
        if control is None
        else repeats_control(checks, control),
    }
    usable = ~np.logical_or.reduce(list(faults.values()))
    lost = [f"{checks.names(which)}: {fault}" for fault, which in faults.items() if which.any()]
    if usable.sum() < 2:
        raise too_few_checkpoints(metres[usable], lost)
    for line in lost:
        warn(f"left out of the checkpoints, since they test nothing: {line}")
    return _of_points(CHECKPOINT, model, checks.select(usable), metres[usable])


def too_few_checkpoints(metres: Floats, reasons: list[str]) -> GeorefError:
    found = (
        f"only one usable checkpoint (its error is {figure(lengths(metres)[0])} m)"
        if len(metres)
        else "no usable checkpoints"
    )
    why = f" ({'; '.join(reasons)})" if reasons else ""
    return GeorefError(
        f"{found}{why}; an accuracy needs at least 2 independent points in the image, and better 20"
    )


def _of_points(kind: str, model: Model, points: ControlPoints, metres: Floats) -> ErrorSet:
    lonlat = in_wgs84(points.ground, model.crs)
    return ErrorSet(
        kind, points.ids, metres, points.pixel, model.to_pixel(points.ground), lonlat, points.accuracies
    )


def own_errors(model: FittedModel, errors: Residuals, suspects: tuple[str, ...]) -> list[ErrorSet]:
    """Leave-one-out errors, if every point has one, and residuals."""
    control = model.points.select(model.used)
    fitted = replace(
        _of_points(RESIDUAL, model, control, errors.metres[model.used]),
        flagged=np.isin(control.ids, suspects),
    )
    if errors.loo_rmse is None:
        return [fitted]
    expected = control.pixel + errors.loo_pixels[model.used]
    return [
        replace(fitted, kind=LEAVE_ONE_OUT, metres=errors.loo_metres[model.used], expected=expected),
        fitted,
    ]


def assess_fit(
    model: FittedModel,
    errors: Residuals,
    suspects: tuple[str, ...],
    checks: ErrorSet | None,
    confidence: float,
) -> Assessment:
    sets = own_errors(model, errors, suspects)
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


def _compare_models(model: FittedModel, errors: Residuals, checks: ErrorSet | None) -> Comparison:
    problem = FitProblem(model.points, model.fit_crs, model.blunders)
    rows: list[tuple[str | float | None, ...]] = []
    for spec in TRANSFORMS.values():
        own = spec is model.spec
        if not own and spec.interpolates and len(problem.data) > _MOST_COMPARED:
            continue
        try:
            other = model if own else problem.fit(spec)
        except GeorefError:
            continue
        figures = errors if own else residuals(other)
        row = [each.metres if each else None for each in (figures.rmse, figures.loo_rmse)]
        if checks is not None and checks.pixel is not None:
            moved = metres_east_north(other.to_ground(checks.pixel), model.to_ground(checks.pixel), model.crs)
            rmse = replace(checks, metres=checks.metres + moved).rmse
            row.append(rmse if np.isfinite(rmse) else None)
        rows.append((spec.name + " (used)" * own, *row))
    columns = ("model", "residual RMSE, m", "leave-one-out RMSE, m", "checkpoint RMSE, m")[: len(rows[0])]
    note = "All are fitted to the same points. Residuals always favour the more flexible model."
    return Comparison("Models side by side", note, columns, tuple(rows))


def own_checkpoint_errors(model: FittedModel) -> ErrorSet | None:
    """None if too few of the model's own checkpoints are usable."""
    points = model.points
    if not points.is_check.any():
        return None
    try:
        return checkpoint_errors(
            model,
            points.select(points.is_check),
            points.image.box if points.image else None,
            points.select(model.used),
        )
    except GeorefError as error:
        warn(str(error))
        return None
