"""Everything that a report says about one set of errors. Axes are east, then north; lengths are metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy  # which loads scipy.special when it is first used

from georef.accuracy.statistics import ErrorStats, error_stats
from georef.core.arrays import Bools, Floats, lengths
from georef.core.display import Shown

FEWEST_FOR_SHAPE = 5
"""The fewest points for circular errors, an error ellipse, or the test for blunders."""


@dataclass(frozen=True, eq=False)
class Summary(Shown):
    """The statistics of one set of errors.

    Attributes:
        axes: the mean, variance and RMSE of each axis.
        variance_interval: (2, 2) each axis's exact χ² limits.
        bias_p: (2,) the chance of so large a mean without any bias (Student's t).
        rmse_interval: limits of the radial RMSE (χ², with Satterthwaite's degrees of freedom).
        maximum: the length of the largest error, in metres.
        ce90: the radius in metres that holds 90 % of a normal distribution with this mean and covariance.
            None if the points are too few.
        ce95: the same for 95 %.
        ellipse: semi-major and semi-minor axis of the scatter at the confidence, and the first's azimuth.
    """

    axes: ErrorStats
    variance_interval: Floats
    bias_p: Floats
    rmse_interval: tuple[float, float]
    maximum: float
    ce90: float | None
    ce95: float | None
    ellipse: tuple[float, float, float] | None

    @property
    def is_biased(self) -> Bools:
        return np.asarray(self.bias_p < 1 - self.axes.confidence)


def summarise(errors: Floats, confidence: float) -> Summary:
    """Return the statistics of (n, 2) errors in metres east and north."""
    axes = error_stats(errors, confidence)
    count, tails = axes.count, np.array([1 - confidence, 1 + confidence]) / 2
    interval = np.outer(axes.variance * (count - 1), 1 / scipy.special.chdtri(count - 1, tails))
    t = np.abs(axes.mean) / np.maximum(np.sqrt(axes.variance / count), 1e-6)
    principal = np.linalg.eigvalsh(errors.T @ errors / count) + 1e-30
    dof = count * principal.sum() ** 2 / (principal**2).sum()
    low, high = axes.rmse_radial * np.sqrt(dof / scipy.special.chdtri(dof, tails))
    ce90 = ce95 = ellipse = None
    if count >= FEWEST_FOR_SHAPE:
        variances, directions = np.linalg.eigh(np.cov(errors.T))
        sigmas = np.sqrt(variances.clip(0))
        ce90, ce95 = (_circular_error(directions.T @ axes.mean, sigmas, share) for share in (0.9, 0.95))
        minor, major = sigmas * np.sqrt(scipy.special.chdtri(2, 1 - confidence))
        ellipse = (float(major), float(minor), float(np.degrees(np.arctan2(*directions[:, 1])) % 180))
    bias_p, greatest = 2 * scipy.special.stdtr(count - 1, -t), float(lengths(errors).max())
    return Summary(axes, interval, bias_p, (float(low), float(high)), greatest, ce90, ce95, ellipse)


def outlier_mask(errors: Floats) -> Bools:
    """Return a mask of the errors that lie far from the rest. It uses medians, which blunders do not move."""
    if len(errors) < FEWEST_FOR_SHAPE:
        return np.zeros(len(errors), dtype=bool)
    apart = errors - np.median(errors, axis=0)
    least_sigma = max(float(np.median(lengths(apart))) / 1.1774, 1e-3)
    sigma = np.maximum(1.4826 * np.median(np.abs(apart), axis=0), least_sigma)
    limit = -scipy.special.stdtrit(0.6 * len(errors) + 3, 0.01 / (4 * len(errors)))
    return np.asarray((np.abs(apart) > limit * sigma).any(axis=1))


def _circular_error(mean: Floats, sigmas: Floats, share: float) -> float:
    """Return a circular error. The arguments are in the principal axes, minor first."""
    # Slices along the minor axis, each integrated exactly along the major.
    minor = mean[0] + sigmas[0] * scipy.special.ndtri((np.arange(4000) + 0.5) / 4000)
    low, high = 0.0, float(np.hypot(*mean) + 5 * sigmas[1])
    for _ in range(40):
        radius = (low + high) / 2
        reach = np.sqrt(np.maximum(radius**2 - minor**2, 0))
        upper, lower = scipy.special.ndtr((np.array([reach, -reach]) - mean[1]) / max(sigmas[1], 1e-12))
        low, high = (radius, high) if np.mean(upper - lower) < share else (low, radius)
    return high
