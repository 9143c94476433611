"""Assessing RPCs or geolocation arrays, by checkpoints or by the points that refined them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from georef.accuracy.assessment import CHECKPOINT, LEAVE_ONE_OUT, RESIDUAL, Assessment, Comparison, ErrorSet
from georef.accuracy.checks import checkpoint_errors
from georef.accuracy.geometry import describe_geometry
from georef.accuracy.residuals import Residuals, Rmse
from georef.core.arrays import Bools, Floats, finite_rows, lengths
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.core.base import Model
from georef.models.fitting.robust import find_blunders
from georef.models.transforms.polynomial import AFFINE, SHIFT
from georef.points.core.control_points import ControlPoints
from georef.sensors.correction import TITLES
from georef.sensors.refinement import fit_correction, gcp_data
from georef.sensors.rpc import RpcModel


def is_refined(model: Model) -> bool:
    return isinstance(model, RpcModel) and model.correction is not None


def control_of(model: Model) -> ControlPoints | None:
    """Return the GCPs that refined a model's RPCs, or None."""
    correction = model.correction if isinstance(model, RpcModel) else None
    return None if correction is None else correction.points.select(correction.used)


def rpc_residuals(model: RpcModel) -> Residuals:
    """Return the errors of a refined model's points. They are measured on its surface, as in a warp."""
    correction = model.correction
    assert correction is not None
    points, used = correction.points, correction.used
    metres = metres_east_north(model.to_ground(points.pixel), points.ground, WGS84)
    pixels = model.to_pixel(points.ground) - points.pixel
    loo_metres, loo_pixels = np.full((2, len(points), 2), np.nan)
    seen = correction.apply(correction.left_out)  # where this model has to look to answer as the other does
    loo_metres[used] = metres_east_north(model.to_ground(seen), points.ground[used], WGS84)
    loo_pixels[used] = pixels[used] + points.pixel[used] - seen
    status = np.select([used, points.is_check, points.enabled], ["control", "check", "blunder"], "disabled")
    is_determined = finite_rows(correction.left_out).all()
    return Residuals(
        points.ids,
        tuple(status.tolist()),
        metres,
        pixels,
        loo_metres,
        loo_pixels,
        _rmse(metres, pixels, used),
        _rmse(loo_metres, loo_pixels, used & is_determined),
        _rmse(metres, pixels, points.is_check),
    )


def suspected_blunders(model: RpcModel) -> tuple[str, ...]:
    """Return the ids of the GCPs that the others cannot explain, and warn of them."""
    correction = model.correction
    assert correction is not None
    control = correction.points.select(correction.used)
    data = gcp_data(replace(model, correction=None), control)
    found = find_blunders(SHIFT if correction.name == SHIFT.name else AFFINE, data)
    if found.any():
        warn(
            f"suspected blunder{'s' * int(found.sum() > 1)}, still in the fit: {control.names(found)}; "
            "check, disable, or fit with --robust"
        )
    return tuple(np.array(control.ids)[found].tolist())


def own_checkpoint_errors(model: Model) -> ErrorSet | None:
    """Return the errors at the checkpoints that a refined model holds, or None if too few are usable."""
    correction = model.correction if isinstance(model, RpcModel) else None
    if correction is None or not (points := correction.points).is_check.any():
        return None
    try:
        return checkpoint_errors(model, points.select(points.is_check), model.image_box, control_of(model))
    except GeorefError as error:
        warn(str(error))
        return None


def error_sets(model: Model, checks: ErrorSet | None) -> list[ErrorSet]:
    """Return the errors at the checkpoints, the leave-one-out errors and the residuals, where they exist."""
    sets = [] if checks is None else [checks]
    if not isinstance(model, RpcModel) or (correction := model.correction) is None:
        return sets
    errors, points = rpc_residuals(model), correction.points
    flagged = np.isin(points.ids, () if correction.blunders else suspected_blunders(model))
    kinds = [(LEAVE_ONE_OUT, errors.loo_metres, errors.loo_pixels), (RESIDUAL, errors.metres, errors.pixels)]
    for kind, metres, pixels in kinds[errors.loo_rmse is None :]:
        place = (points.pixel, points.pixel + pixels, points.ground)
        whole = ErrorSet(kind, points.ids, metres, *place, points.accuracies, flagged)
        if (known := correction.used & finite_rows(metres + pixels)).any():
            sets.append(whole.select(known))
    return sets


def assess_sensor(model: Model, checks: ErrorSet | None, confidence: float) -> Assessment:
    """Assess an RPC or geolocation model by checkpoints, or else by its GCPs' leave-one-out errors."""
    sets, control = error_sets(model, checks), control_of(model)
    what, where, comparisons = "the image's geolocation arrays", "", []
    if isinstance(model, RpcModel):
        what = "the image's RPCs" + (f", refined by {model.correction}" if model.correction else "")
        where = f" on {model.ground_text}"
        comparisons = [_compare_corrections(model, checks)] if model.correction else []
    evidence = sets[0].kind if sets and sets[0].kind != RESIDUAL else None
    if evidence == CHECKPOINT:
        basis = f"Measured at {len(sets[0].ids)} checkpoints{where}; they had no part in {what}."
    elif evidence == LEAVE_ONE_OUT:
        basis = (
            f"Estimated for {what}, by predicting each point from the others{where}. There are no "
            "independent checkpoints, so an error that all the points share would not show."
        )
    else:
        basis = f"Unknown: there is no point to spare for a check of {what}."
    assert model.image_box is not None
    geometry = describe_geometry(
        model, model.image_box, None if control is None else control.pixel, confidence
    )
    rmse = sets[0].rmse if evidence else None
    return Assessment(
        f"{model.name} model", rmse, evidence, basis, tuple(sets), confidence, geometry, tuple(comparisons)
    )


def _rmse(metres: Floats, pixels: Floats, which: Bools) -> Rmse | None:
    """Return the RMSE of the chosen points, less those in a void of the DEM, where a warp shows nothing."""
    if not (known := which & finite_rows(metres + pixels)).any():
        return None
    in_metres, in_pixels = (float(np.sqrt(np.mean(lengths(each[known]) ** 2))) for each in (metres, pixels))
    return Rmse(in_metres, in_pixels, int(known.sum()))


def _compare_corrections(model: RpcModel, checks: ErrorSet | None) -> Comparison:
    own = model.correction
    assert own is not None
    control = own.points.select(own.used)
    data = gcp_data(replace(model, correction=None), control)
    plain = replace(model, correction=None, _surface=model._ground)

    def rmse_at(other: RpcModel, pixel: Floats, lonlat: Floats) -> float | None:
        metres = lengths(metres_east_north(other.to_ground(pixel), lonlat, WGS84))
        return float(np.sqrt(np.nanmean(metres**2))) if np.isfinite(metres).any() else None

    uncorrected = rmse_at(plain, control.pixel, control.ground)
    rows: list[tuple[RpcModel, list[str | float | None]]] = [(plain, ["none", uncorrected, uncorrected])]
    for spec in (SHIFT, AFFINE):
        if len(data) >= spec.fewest_points and not spec.layout_fault(spec.name, data, None):
            other = replace(plain, correction=fit_correction(spec, data, own.points, own.blunders))
            errors, title = rpc_residuals(other), TITLES[spec.name] + " (used)" * (spec.name == own.name)
            metres = [None if each is None else each.metres for each in (errors.rmse, errors.loo_rmse)]
            rows.append((other, [title, *metres]))
    columns = ["correction", "residual RMSE, m", "leave-one-out RMSE, m"]
    if checks is not None and checks.pixel is not None and checks.lonlat is not None:
        columns.append("checkpoint RMSE, m")
        for other, row in rows:
            row.append(rmse_at(other, checks.pixel, checks.lonlat))
    note = "All are fitted to the same points. Residuals always favour the more flexible correction."
    return Comparison("Corrections side by side", note, tuple(columns), tuple(tuple(row) for _, row in rows))
