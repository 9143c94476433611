"""The error to be expected anywhere in an image."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from georef.accuracy.statistics import check_confidence, error_radius
from georef.core.arrays import Floats, as_pairs, finite_rows, lengths
from georef.errors import GeorefError
from georef.geodesy.datums.offsets import metres_east_north
from georef.geodesy.datums.transformer import to_degrees
from georef.models.core.base import Model
from georef.models.fitting.fitted import FittedModel
from georef.models.transforms._base import FitData
from georef.models.transforms._posterior import Posterior, as_complex
from georef.models.transforms.collocation import COLLOCATION, posterior_of
from georef.models.transforms.polynomial import AFFINE

_FEWEST_TO_SPARE = 2  # points
_TAIL_DOF = 8  # of Student's t, even if the scatter were known exactly: real points have heavy tails
_MOST_POINTS = 2000  # more are thinned out, unless the model has solved for them all already
_CHUNK = 2000  # positions


def predicted_error(model: Model, pixel: ArrayLike, confidence: float = 0.95) -> Floats:
    """Predict how far from the truth a model places some pixels.

    For a fitted model this includes distortion that the model cannot follow, and the scatter of a point
    picked like the control points, but no error that they all share.

    Args:
        model: the model that places the image, as from `fit`.
        pixel: (n, 2) col, row.
        confidence: the confidence level, between 0 and 1.

    Returns:
        The (n,) radii in metres within which the positions are right, with that confidence.

    Raises:
        GeorefError: if the model cannot predict its error, or has too few points to tell.

    Examples:
        >>> model = georef.load_model("scan-model.json")
        >>> middle, outside = georef.predicted_error(model, [[350, 250], [-300, -300]])
        >>> bool(middle < outside)  # the error grows away from the GCPs
        True
    """
    pixel = as_pairs(pixel, "pixel positions")
    check_confidence(confidence)
    if (covariance := model.ground_covariance(pixel)) is not None:
        return error_radius(covariance, confidence)
    if not isinstance(model, FittedModel):
        raise GeorefError(f"this {model.name} model cannot predict its error; assess it with checkpoints")
    if len(model.fit_data) < model.spec.fewest_points + _FEWEST_TO_SPARE:
        raise GeorefError(
            f"{model.name} cannot predict its error from {len(model.fit_data)} points; assess it with "
            "checkpoints"
        )
    ground, radius = model.to_ground(pixel), np.full(len(pixel), np.nan)
    known = finite_rows(ground)
    if known.any():
        radius[known] = _fitted_error(model, pixel[known], ground[known], confidence)
    return radius


def _fitted_error(model: FittedModel, pixel: Floats, ground: Floats, confidence: float) -> Floats:
    """Return the error of a collocation through the same GCPs, widened by the model's distance from it."""
    data, to_square = model.fit_data, np.ones(2)
    if model.spec is not COLLOCATION:
        data = data.select(np.arange(0, len(data), -(-len(data) // _MOST_POINTS)))
        if model.fit_crs.is_geographic:  # the noise is as wide as it is high in metres, not in degrees
            to_square[0] = max(np.cos(np.radians(to_degrees(data.plane, model.fit_crs)[:, 1].mean())), 0.01)
    square = FitData(data.pixel, data.plane * to_square, data.weights)
    trend = _own_trend(model, np.vstack([data.pixel, pixel]), len(data), to_square)
    posterior = posterior_of(square) if trend is None else Posterior(square, trend[: len(data)])
    parts = [
        posterior.predict(
            pixel[start : start + _CHUNK], None if trend is None else trend[len(data) + start :][:_CHUNK]
        )
        for start in range(0, len(pixel), _CHUNK)
    ]
    expected, variance = (np.concatenate(each) for each in zip(*parts, strict=True))
    own = np.sqrt(variance * _squared_radius(posterior, confidence))
    plane = model.plane_transform.forward(pixel)
    offset = lengths(plane * to_square - expected)
    # A small offset acts like more scatter; a large one just moves the circle.
    radius = np.minimum(np.sqrt(own**2 - np.log(1 - confidence) * offset**2), own + offset)
    step = 1e-5 if model.fit_crs.is_geographic else 1.0
    moves = [
        metres_east_north(model.from_plane(plane + step * axis), ground, model.crs)
        for axis in np.diag(1 / to_square)
    ]
    return np.asarray(radius * np.sqrt((lengths(moves[0]) ** 2 + lengths(moves[1]) ** 2) / 2) / step)


def _own_trend(model: FittedModel, pixel: Floats, count: int, to_square: Floats) -> np.ndarray | None:
    """Return the terms (n, t) of a model that bends, as complex numbers. The first `count` pixels are GCPs.

    What such a model can follow is no distortion, however large it is.
    """
    if model.spec.design is None or model.spec.fewest_points <= AFFINE.fewest_points:
        return None
    terms = as_complex(model.spec.design(model.fit_data, model.plane_transform, pixel) * to_square[:, None])
    _, sizes, directions = np.linalg.svd(terms[:count], full_matrices=False)
    return np.asarray(terms @ directions[sizes > 1e-9 * sizes[0]].conj().T)


def _squared_radius(posterior: Posterior, confidence: float) -> float:
    """Return the squared radius for a variance of 1. It also holds that share of the leave-one-out errors."""
    dof = 1 / (1 / posterior.dof + 1 / _TAIL_DOF)
    squared = dof / 2 * np.expm1(-2 * np.log(1 - confidence) / dof)  # from F(2, dof)
    scores = np.sort(lengths(posterior.left_out) ** 2 / posterior.left_out_variances)
    rank = int(np.ceil(confidence * len(scores) - 1e-9))
    return float(max(squared, scores[rank - 1]) if rank < len(scores) else squared)
