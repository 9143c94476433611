"""The projective transform: a flat scene seen in perspective."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from georef.core.arrays import Box, Floats
from georef.errors import GeorefError
from georef.models.transforms._base import (
    Equations,
    FitData,
    PlaneTransform,
    centre_and_scale,
    leave_one_out_by_leverage,
    refit_error,
    solve_weighted,
)
from georef.models.transforms._layout import collinear_fault
from georef.models.transforms._spec import TransformSpec

_REFIT_UP_TO = 30  # points; with more, one point moves the fit too little for curvature to matter


def _project(matrix: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """Return the projected positions, NaN on and beyond the horizon, and their denominators (n, 1)."""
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
        jacobian = self.matrix[:2, :2] - offset[:, :, None] * self.matrix[2, :2]
        return offset + self.origin, jacobian / (denominator[:, :, None] * self.scale)

    def inverse(self, domain: Box, gcp_pixels: Floats) -> Callable[[Floats], Floats]:
        inverted = np.linalg.inv(self.matrix).astype(np.float64)
        return lambda plane: _project(inverted, plane - self.origin)[0] * self.scale + self.centre

    def parameter_derivatives(self, pixel: Floats) -> Floats:
        """Return (n, 2, 8) derivatives of the plane positions by the parameters, up to their scale."""
        unit = (pixel - self.centre) / self.scale
        offset, denominator = _project(self.matrix, unit)
        return _design(unit, offset / centre_and_scale(offset)[1]) / denominator[:, :, None]


def _design(unit: Floats, target: Floats) -> Floats:
    design = np.zeros((len(unit), 2, 8))
    design[:, 0, :3] = design[:, 1, 3:6] = np.column_stack([unit, np.ones(len(unit))])
    design[:, :, 6:] = -target[:, :, None] * unit[:, None, :]
    return design


def _equations(data: FitData) -> Equations:
    """Return the transform multiplied by its denominator, which makes it linear in the parameters."""
    centre, scale = centre_and_scale(data.pixel)
    origin, size = centre_and_scale(data.plane)
    return _design((data.pixel - centre) / scale, (data.plane - origin) / size), data.plane - origin


def _fit(data: FitData) -> Projective:
    """Minimise the squared distances on the ground, starting from the linear solution."""
    from scipy.optimize import least_squares

    centre, scale = centre_and_scale(data.pixel)
    origin, size = centre_and_scale(data.plane)
    unit, target = (data.pixel - centre) / scale, (data.plane - origin) / size
    root = np.sqrt(data.weights)[:, None]

    def as_matrix(parameters: Floats) -> Floats:
        return np.append(parameters, 1.0).reshape(3, 3)

    def misfit(parameters: Floats) -> Floats:
        return ((_project(as_matrix(parameters), unit)[0] - target) * root).ravel()

    def derivatives(parameters: Floats) -> Floats:
        mapped, denominator = _project(as_matrix(parameters), unit)
        return (_design(unit, mapped) * (root / denominator)[:, :, None]).reshape(-1, 8)

    design = _design(unit, target)
    start = solve_weighted((design, target), data.weights)
    if not np.isfinite(misfit(start)).all():
        if len(data) == 4:
            raise GeorefError(
                "no view of a plane gives these four points: their order round the image differs from that "
                "on the ground; check whether two are swapped"
            )
        start = np.append(solve_weighted((design[..., :6], target), data.weights), [0.0, 0.0])
    solution = least_squares(misfit, start, derivatives, xtol=1e-14, ftol=1e-14, gtol=1e-14).x
    return Projective(centre, scale, origin, as_matrix(solution) * [[size], [size], [1.0]])


def _leave_one_out(data: FitData, transform: Projective) -> Iterator[Floats]:
    errors = leave_one_out_by_leverage(data, transform, transform.parameter_derivatives(data.pixel))
    if len(data) <= _REFIT_UP_TO:
        for index in np.flatnonzero(np.isfinite(errors[:, 0])).tolist():
            errors[index] = refit_error(_fit, data, index)
    yield errors


def _layout_design(positions: Floats) -> Floats:
    return _equations(FitData(positions, positions, np.ones(len(positions))))[0].reshape(-1, 8)


PROJECTIVE = TransformSpec(
    name="projective",
    title="a plane in perspective",
    fewest_points=4,
    transform_class=Projective,
    fit=_fit,
    layout_fault=partial(collinear_fault, design=_layout_design, fault="lie, all but one, on one line"),
    leave_one_out=_leave_one_out,
    equations=lambda data: [_equations(data)],
    design=lambda data, transform, pixel: transform.parameter_derivatives(pixel),
)
