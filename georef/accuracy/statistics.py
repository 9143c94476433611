"""Statistics of positional errors, for each axis apart."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats, as_pairs, finite_rows
from georef.errors import GeorefError, join_names


@dataclass(frozen=True, eq=False)
class ErrorStats:
    """Statistics of errors δ. Each array has one value for each axis, in the errors' order and unit.

    Attributes:
        count: n, the number of errors.
        confidence: the confidence level, between 0 and 1.
        mean: m = Σδ / n.
        variance: D = Σ(δ - m)² / (n - 1).
        variance_std_error: σ = D √(2 / (n - 1)).
        variance_upper: I = D + t σ, with t the two-sided normal quantile of `confidence`.
        rmse: √(Σδ² / n), which includes the mean.
        rmse_radial: the root of the sum of both axes' squared `rmse`.
    """

    count: int
    confidence: float
    mean: Floats
    variance: Floats
    variance_std_error: Floats
    variance_upper: Floats
    rmse: Floats
    rmse_radial: float


def error_stats(errors: ArrayLike, confidence: float = 0.95) -> ErrorStats:
    """Return the mean, variance and RMSE of position errors.

    Args:
        errors: (n, 2) estimate minus reference, in any one unit.
        confidence: the confidence level, between 0 and 1.

    Returns:
        An `ErrorStats`, in the unit of `errors`.

    Raises:
        GeorefError: if there are fewer than two errors, or one is not finite.

    Examples:
        >>> georef.error_stats([[3, 4], [-3, -4]]).rmse_radial
        5.0
    """
    values = as_pairs(errors, "errors")
    count = len(values)
    if count < 2:
        raise GeorefError(f"a variance needs the errors of at least 2 points, not {count}; add points")
    if not finite_rows(values).all():
        rows = join_names(str(row + 1) for row in np.flatnonzero(~finite_rows(values)))
        raise GeorefError(f"the errors in row {rows} are not finite; correct or remove them")
    check_confidence(confidence)
    variance = values.var(axis=0, ddof=1)
    std_error = variance * np.sqrt(2 / (count - 1))
    rmse = np.sqrt((values**2).mean(axis=0))
    upper = variance + NormalDist().inv_cdf((1 + confidence) / 2) * std_error
    return ErrorStats(
        count, confidence, values.mean(axis=0), variance, std_error, upper, rmse, float(np.hypot(*rmse))
    )


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise GeorefError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")


def error_radius(covariance: Floats, confidence: float) -> Floats:
    """Return radii that hold a fraction `confidence` of unbiased normal errors with covariances (n, 2, 2)."""
    check_confidence(confidence)
    known = np.isfinite(covariance).all(axis=(1, 2))
    least, greatest = np.linalg.eigvalsh(covariance[known]).clip(1e-300).T[:, :, None]
    angles = (np.arange(32) + 0.5) * np.pi / 64
    variances = least * np.cos(angles) ** 2 + greatest * np.sin(angles) ** 2
    # The share beyond r is the mean over the directions of exp(-r² / 2σ²); Newton's method on its logarithm.
    squared = np.zeros((len(variances), 1))
    for _ in range(12):
        beyond = np.exp(-squared / (2 * variances))
        share, slope = (each.mean(axis=1, keepdims=True) for each in (beyond, beyond / (2 * variances)))
        squared += np.log(share / (1 - confidence)) * share / slope
    radius = np.full(len(covariance), np.nan)
    radius[known] = np.sqrt(squared[:, 0])
    return radius
