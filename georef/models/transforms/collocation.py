"""Collocation: an affine trend, and as much smooth bending as the GCPs give evidence of."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from georef.core.arrays import Floats
from georef.models.transforms._base import FitData, PlaneTransform
from georef.models.transforms._posterior import Posterior, matern
from georef.models.transforms._spec import TransformSpec
from georef.models.transforms.polynomial import terms
from georef.models.transforms.spline import MOST_POINTS, chunks


@dataclass(frozen=True, eq=False)
class Collocation(PlaneTransform):
    """plane = (1, u, v) · affine + Σ weights · (1 + d + d²/3) exp(-d), over all reaches and knots.

    (u, v) = (pixel - centre) / scale, and d is √5 times its distance from the knot, over the reach.
    """

    centre: Floats
    scale: float
    knots: Floats
    reaches: Floats
    weights: Floats
    affine: Floats

    def evaluate(self, pixel: Floats) -> tuple[Floats, Floats]:
        unit = (pixel - self.centre) / self.scale
        plane = np.einsum("nt,ta->na", terms(unit, 3), self.affine)
        jacobian = np.tile(self.affine[1:].T, (len(unit), 1, 1))
        for part in chunks(len(unit), len(self.knots)):
            du, dv = unit[part, :1] - self.knots[:, 0], unit[part, 1:] - self.knots[:, 1]
            distance = np.sqrt(5 * (du * du + dv * dv))
            for reach, weights in zip(self.reaches, self.weights, strict=True):
                d = distance / reach
                decay = np.exp(-d)
                slope = (1 + d) * decay
                plane[part] += (slope + d * d * decay / 3) @ weights
                for axis, step in enumerate((du, dv)):
                    jacobian[part, :, axis] -= (slope * step) @ weights * (5 / 3 / reach**2)
        return plane, jacobian / self.scale

    def forward(self, pixel: Floats) -> Floats:
        unit = (pixel - self.centre) / self.scale
        plane: Floats = np.einsum("nt,ta->na", terms(unit, 3), self.affine)
        for part in chunks(len(unit), len(self.knots)):
            du, dv = unit[part, :1] - self.knots[:, 0], unit[part, 1:] - self.knots[:, 1]
            distance = np.sqrt(du * du + dv * dv)
            for reach, weights in zip(self.reaches, self.weights, strict=True):
                plane[part] += matern(distance, reach) @ weights
        return plane


def posterior_of(data: FitData) -> Posterior:
    """Return the Gaussian process. The fit, its leave-one-out errors and its predicted error share one."""
    return _solved(np.column_stack([data.pixel, data.plane, data.weights]).tobytes())


@lru_cache(maxsize=2)
def _solved(table: bytes) -> Posterior:
    columns = np.frombuffer(table).reshape(-1, 5)
    return Posterior(FitData(columns[:, :2], columns[:, 2:4], columns[:, 4]))


def _fit(data: FitData) -> Collocation:
    posterior = posterior_of(data)
    return Collocation(posterior.centre, posterior.scale, *posterior.mean_function())


def _leave_one_out(data: FitData, transform: Collocation) -> Iterator[Floats]:
    yield posterior_of(data).left_out.copy()


COLLOCATION = TransformSpec(
    "collocation",
    "smooth bending, as far as the points show it",
    3,
    Collocation,
    _fit,
    MOST_POINTS,
    leave_one_out=_leave_one_out,
)
