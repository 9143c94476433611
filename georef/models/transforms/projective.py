"""The projective transform: a flat scene seen in perspective."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Box, Floats
from georef.errors import GeorefError
from georef.models.transforms._base import (
    Equations,
    FitData,
    PlaneTransform,
    centre_and_scale,
    solve_weighted,
)


def _project(matrix: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """The images of positions, NaN on and beyond the horizon, and the denominators (n, 1)."""
    mapped = np.einsum("ij,nj->ni", matrix[:, :2], positions) + matrix[:, 2]
    denominator = np.where(mapped[:, 2:] > 1e-12, mapped[:, 2:], np.nan)
    return mapped[:, :2] / denominator, denominator


@dataclass(frozen=True, eq=False)
class Projective(PlaneTransform):
    """`matrix` takes homogeneous (pixel - centre) / scale to homogeneous plane - origin."""

    centre: Floats
    scale: float
    origin: Floats
    matrix: Floats

    def evaluate(self, pixel: Floats) -> tuple[Floats, Floats]:
        offset, denominator = _project(self.matrix, (pixel - self.centre) / self.scale)
        slopes = self.matrix[:2, :2] - offset[:, :, None] * self.matrix[2, :2]
        return offset + self.origin, slopes / (denominator[:, :, None] * self.scale)

    def inverse(self, domain: Box, control: Floats) -> Callable[[Floats], Floats]:
        inverted = np.linalg.inv(self.matrix).astype(np.float64)
        return lambda plane: _project(inverted, plane - self.origin)[0] * self.scale + self.centre

    def linearised(self, pixel: Floats) -> Floats:
        """(n, 2, 8) derivatives of the plane positions by the parameters, up to the parameters' scale."""
        unit = (pixel - self.centre) / self.scale
        offset, denominator = _project(self.matrix, unit)
        return _design(unit, offset / centre_and_scale(offset)[1]) / denominator[:, :, None]


def _design(unit: Floats, target: Floats) -> Floats:
    design = np.zeros((len(unit), 2, 8))
    design[:, 0, :3] = design[:, 1, 3:6] = np.column_stack([unit, np.ones(len(unit))])
    design[:, :, 6:] = -target[:, :, None] * unit[:, None, :]
    return design


def equations(sample: FitData) -> Equations:
    """The transform multiplied through by its denominator, which makes it linear in the parameters."""
    centre, scale = centre_and_scale(sample.pixel)
    origin, size = centre_and_scale(sample.plane)
    return _design((sample.pixel - centre) / scale, (sample.plane - origin) / size), sample.plane - origin


def fit(sample: FitData) -> Projective:
    """Least squares on the ground distances, started from the linear solution."""
    from scipy.optimize import least_squares

    centre, scale = centre_and_scale(sample.pixel)
    origin, size = centre_and_scale(sample.plane)
    unit, target = (sample.pixel - centre) / scale, (sample.plane - origin) / size
    root = np.sqrt(sample.weights)[:, None]

    def as_matrix(parameters: Floats) -> Floats:
        return np.append(parameters, 1.0).reshape(3, 3)

    def misfit(parameters: Floats) -> Floats:
        return ((_project(as_matrix(parameters), unit)[0] - target) * root).ravel()

    def derivatives(parameters: Floats) -> Floats:
        mapped, denominator = _project(as_matrix(parameters), unit)
        return (_design(unit, mapped) * (root / denominator)[:, :, None]).reshape(-1, 8)

    design = _design(unit, target)
    start = solve_weighted((design, target), sample.weights)
    if not np.isfinite(misfit(start)).all():
        if len(sample) == 4:
            raise GeorefError(
                "no view of a plane gives these four points: their order round the image differs from that "
                "on the ground; check whether two are swapped"
            )
        start = np.append(solve_weighted((design[..., :6], target), sample.weights), [0.0, 0.0])
    solution = least_squares(misfit, start, derivatives, xtol=1e-14, ftol=1e-14, gtol=1e-14).x
    return Projective(centre, scale, origin, as_matrix(solution) * [[size], [size], [1.0]])
