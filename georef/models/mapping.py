"""The plane geometry inside a fitted model, free of any CRS."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from georef.arrays import Bools, Box, Floats, Ints
from georef.models.newton import NewtonInverse


@dataclass(frozen=True, eq=False)
class Sample:
    """Control points ready for fitting. `weights` are 1/σ², scaled to a mean of 1.

    `base` is the 2 x 2 linear part of the georeferencing that the image has already, which a shift keeps.
    """

    pixel: Floats
    plane: Floats
    weights: Floats
    base: Floats | None = None

    def __len__(self) -> int:
        return len(self.pixel)

    def select(self, which: Bools | Ints) -> Sample:
        return replace(self, pixel=self.pixel[which], plane=self.plane[which], weights=self.weights[which])


Equations = tuple[Floats, Floats]
"""A (n, 2, p) and b (n, 2): two linear equations A·parameters = b for each point, in plane units."""


def centre_and_scale(positions: Floats) -> tuple[Floats, float]:
    """The mean, and the RMS distance from it (1 for a single point)."""
    centre = positions.mean(axis=0)
    return centre, float(np.sqrt(((positions - centre) ** 2).sum(axis=1).mean())) or 1.0


def solve_weighted(equations: Equations, weights: Floats) -> Floats:
    design, target = equations
    root = np.sqrt(weights)[:, None]
    rows = (design * root[..., None]).reshape(-1, design.shape[-1])
    solution: Floats = np.linalg.lstsq(rows, (target * root).ravel(), rcond=None)[0]
    return solution


def affine_trend(pixel: Floats, plane: Floats) -> Floats:
    """The 2 x 2 linear part of the least-squares affine map."""
    trend: Floats = np.linalg.lstsq(pixel - pixel.mean(axis=0), plane - plane.mean(axis=0), rcond=None)[0].T
    return trend


@dataclass(frozen=True, eq=False)
class Mapping(ABC):
    """From pixels to the plane of the fit. The fields of a subclass are all that is saved of it."""

    is_smooth: ClassVar[bool] = True

    @abstractmethod
    def evaluate(self, pixel: Floats) -> tuple[Floats, Floats]:
        """Plane positions (n, 2) and their derivatives by (col, row), (n, 2, 2)."""

    def forward(self, pixel: Floats) -> Floats:
        return self.evaluate(pixel)[0]

    def inverse(self, domain: Box, control: Floats) -> Callable[[Floats], Floats]:
        """The inverse, on the side of any fold that the control points' pixel positions are on."""
        return NewtonInverse(self.evaluate, domain, control)

    def fold_probes(self) -> Floats:
        return np.empty((0, 2))

    def parameters(self) -> dict[str, Any]:
        return {field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)}

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> Mapping:
        arrays = {field.name: np.array(parameters[field.name]) for field in fields(cls)}
        for name, array in arrays.items():
            if not np.isfinite(array).all():
                raise ValueError(f"{name} is not finite")
        return cls(**{name: array if array.ndim else float(array) for name, array in arrays.items()})
