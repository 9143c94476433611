"""The error to be expected anywhere in an image."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from georef.accuracy.cross_validation import plane_errors
from georef.accuracy.statistics import error_radius
from georef.core.arrays import Floats, as_pairs, finite_rows, lengths
from georef.errors import GeorefError
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.core.base import Model
from georef.models.fitting.fitted import FittedModel
from georef.models.transforms.spline import MOST_POINTS, SplineSystem

_MIN_DOF = 4  # degrees of freedom
_SMOOTHING = 0.5


def predicted_error(model: Model, pixel: ArrayLike, confidence: float = 0.95) -> Floats:
    """Return the radius (n,) in metres within which each pixel's position is right, with that confidence.

    For a fitted model this includes the scatter of a point picked like the control points, but no error
    that they all share. Raises GeorefError if the model has too few points to tell.
    """
    pixel = as_pairs(pixel, "pixel positions")
    covariance, dof = model.ground_covariance(pixel), np.inf
    if covariance is None and isinstance(model, FittedModel):
        covariance, dof = _fit_covariance(model, pixel)
    if covariance is None:
        raise GeorefError(f"this {model.name} model cannot predict its error; assess it with checkpoints")
    radius = error_radius(covariance, confidence)
    if np.isfinite(dof):  # the scatter is itself estimated: F(2, dof) in place of χ²(2)
        beyond = -np.log(1 - confidence)
        radius *= np.sqrt(dof * np.expm1(2 * beyond / dof) / (2 * beyond))
    return radius


def _fit_covariance(model: FittedModel, pixel: Floats) -> tuple[Floats, float]:
    """Return covariances (n, 2, 2) in m² east and north, and their degrees of freedom."""
    data, spec = model.fit_data, model.spec
    dof = 2 * (len(data) - spec.fewest_points)
    if dof < _MIN_DOF or (spec.design is None and len(data) > MOST_POINTS):
        raise GeorefError(
            f"{model.name} cannot predict its error from {len(data)} points; assess it with checkpoints"
        )
    plane = model.plane_transform.forward(pixel)
    in_plane = _by_kriging(model, pixel) if spec.design is None else _by_least_squares(model, pixel, dof)
    step = 1e-5 if model.fit_crs.is_geographic else 1.0
    here = model.from_plane(plane)
    moves = [metres_east_north(model.from_plane(plane + step * axis), here, model.crs) for axis in np.eye(2)]
    to_metres = np.stack(moves, axis=-1) / step
    return to_metres @ in_plane @ to_metres.transpose(0, 2, 1), dof


def _by_least_squares(model: FittedModel, pixel: Floats, dof: int) -> Floats:
    data, transform = model.fit_data, model.plane_transform
    both = np.vstack([data.pixel, pixel])
    known = finite_rows(transform.forward(both))
    assert model.spec.design is not None
    design = model.spec.design(data, transform, both[known])
    rows = (design[: len(data)] * np.sqrt(data.weights)[:, None, None]).reshape(-1, design.shape[-1])
    spread = design[len(data) :] @ np.linalg.inv(np.linalg.qr(rows)[1])
    leverage = np.full((len(pixel), 2, 2), np.nan)
    leverage[known[len(data) :]] = spread @ spread.transpose(0, 2, 1) + np.eye(2)
    # Each axis keeps its own scatter: a degree east is not a degree north.
    residuals = (transform.forward(data.pixel) - data.plane) * np.sqrt(data.weights)[:, None]
    sigma = np.sqrt((residuals**2).sum(axis=0) / (dof / 2))
    return np.asarray(leverage * np.outer(sigma, sigma))


def _by_kriging(model: FittedModel, pixel: Floats) -> Floats:
    """Return covariances that grow with the distance from the GCPs, scaled by leave-one-out errors."""
    data = model.fit_data
    system = SplineSystem(data, _SMOOTHING)
    variances = system.variances(pixel)
    scaled = plane_errors(model) * np.sqrt(system.into_precision().diagonal().clip(0))[:, None]
    scaled = scaled[np.isfinite(lengths(scaled))]
    return np.asarray(variances[:, None, None] * np.diag((scaled**2).mean(axis=0)))
