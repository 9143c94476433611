"""What all transforms share: their input, their base class, an inverse by Newton's method, and helpers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from georef.core.arrays import (
    Bools,
    Box,
    Floats,
    Ints,
    determinants,
    finite_rows,
    lattice,
    lengths,
    solve_2x2,
    within,
)
from georef.errors import GeorefError

Evaluate = Callable[[Floats], tuple[Floats, Floats]]

_TOLERANCE = 3e-4  # pixels; convergence is quadratic, so far less than this is left after such a step
_MAX_ITERATIONS = 40
_SEEDS_PER_SIDE = 25


Equations = tuple[Floats, Floats]
"""A (n, 2, p) and b (n, 2): two linear equations A·parameters = b for each GCP, in plane units."""


@dataclass(frozen=True, eq=False)
class FitData:
    """GCPs ready for fitting, in the plane of the fit. `weights` are 1/σ², scaled to a mean of 1.

    `base` is the 2 x 2 linear part of the georeferencing that the image has already, which a shift keeps.
    """

    pixel: Floats
    plane: Floats
    weights: Floats
    base: Floats | None = None

    def __len__(self) -> int:
        return len(self.pixel)

    def select(self, which: Bools | Ints) -> FitData:
        return replace(self, pixel=self.pixel[which], plane=self.plane[which], weights=self.weights[which])

    def without(self, index: int) -> FitData:
        return self.select(np.arange(len(self)) != index)


@dataclass(frozen=True, eq=False)
class PlaneTransform(ABC):
    """Maps pixels to the plane of the fit. A subclass is saved as its dataclass fields, all numeric."""

    is_smooth: ClassVar[bool] = True

    @abstractmethod
    def evaluate(self, pixel: Floats) -> tuple[Floats, Floats]:
        """Return plane positions (n, 2) and their Jacobians by (col, row), (n, 2, 2)."""

    def forward(self, pixel: Floats) -> Floats:
        return self.evaluate(pixel)[0]

    def inverse(self, domain: Box, gcp_pixels: Floats) -> Callable[[Floats], Floats]:
        """Return the inverse function. Where the transform folds, it keeps to the GCPs' side of the fold."""
        return NewtonInverse(self.evaluate, domain, gcp_pixels)

    def fold_probes(self) -> Floats:
        return np.empty((0, 2))

    def parameters(self) -> dict[str, Any]:
        return {field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)}

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> PlaneTransform:
        arrays = {field.name: np.array(parameters[field.name]) for field in fields(cls)}
        for name, array in arrays.items():
            if not np.isfinite(array).all():
                raise ValueError(f"{name} is not finite")
        return cls(**{name: array if array.ndim else float(array) for name, array in arrays.items()})


class NewtonInverse:
    """Inverts a transform from an affine guess, and retries from the nearest known position if that fails.

    A solution on the reversed side of a fold is no solution: the answer is then NaN.
    """

    def __init__(self, evaluate: Evaluate, domain: Box, gcp_pixels: Floats) -> None:
        self._evaluate = evaluate
        self.domain = domain
        gcp_pixels = gcp_pixels[:: len(gcp_pixels) // 500 + 1]
        pixel = np.vstack([gcp_pixels, lattice(domain, _SEEDS_PER_SIDE)])
        plane, jacobian = evaluate(pixel)
        signs = np.sign(determinants(jacobian))
        self._orientation = 1.0 if signs[: len(gcp_pixels)].sum() >= 0 else -1.0
        upright = signs == self._orientation
        if upright.any():
            pixel, plane = pixel[upright], plane[upright]
        self._seed_pixel, self._origin = pixel, plane.mean(axis=0)
        self._seed_plane = plane - self._origin
        self._centre = pixel.mean(axis=0)
        self._linear = np.linalg.lstsq(self._seed_plane, pixel - self._centre, rcond=None)[0]
        self._guess_error = float(lengths(self._guess(plane) - pixel).max())

    def __call__(self, plane: Floats) -> Floats:
        with np.errstate(all="ignore"):
            guess = self._guess(plane)
            pixel = self._iterate(plane, guess)
            could_be_inside = within(guess, self.domain, 1.5 * self._guess_error)
            retry = np.flatnonzero(could_be_inside & ~within(pixel, self.domain, 1.0))
            if len(retry):
                second = self._iterate(plane[retry], self._nearest_seeds(plane[retry]))
                better = within(second, self.domain, 1.0) | ~finite_rows(pixel[retry])
                pixel[retry[better]] = second[better]
        return pixel

    def _guess(self, plane: Floats) -> Floats:
        return np.asarray(np.einsum("ni,ij->nj", plane - self._origin, self._linear) + self._centre)

    def _nearest_seeds(self, plane: Floats) -> Floats:
        x, y = self._seed_plane.T
        chunks = np.array_split(plane - self._origin, len(plane) // 128 + 1)
        nearest = [((part[:, :1] - x) ** 2 + (part[:, 1:] - y) ** 2).argmin(axis=1) for part in chunks]
        return np.asarray(self._seed_pixel[np.concatenate(nearest)])

    def _iterate(self, target: Floats, start: Floats) -> Floats:
        solution = np.full(target.shape, np.nan)
        active = np.flatnonzero(finite_rows(start))
        pixel, target = start[active], target[active]
        step = np.zeros_like(pixel)
        least_distance = np.full(len(active), np.inf)
        for _ in range(_MAX_ITERATIONS):
            if not len(active):
                break
            plane, jacobian = self._evaluate(pixel)
            distance = lengths(target - plane)
            newton = solve_2x2(jacobian, target - plane)
            done = lengths(newton) < _TOLERANCE
            accepted = done & (determinants(jacobian) * self._orientation > 0)
            solution[active[accepted]] = (pixel + newton)[accepted]
            # A step that made things worse is taken half back.
            improved = (distance < least_distance)[:, None]
            step = np.where(improved, newton, step / 2)
            pixel = pixel + np.where(improved, step, -step)
            least_distance = np.fmin(distance, least_distance)
            going = ~done & (lengths(step) > _TOLERANCE / 16)
            active, pixel, target = active[going], pixel[going], target[going]
            step, least_distance = step[going], least_distance[going]
        return solution


def centre_and_scale(positions: Floats) -> tuple[Floats, float]:
    """Return the mean position, and the RMS distance from it (1 for a single point)."""
    centre = positions.mean(axis=0)
    return centre, float(np.sqrt(((positions - centre) ** 2).sum(axis=1).mean())) or 1.0


def solve_weighted(equations: Equations, weights: Floats) -> Floats:
    """Return the parameters that solve the equations by weighted least squares."""
    design, target = equations
    root = np.sqrt(weights)[:, None]
    rows = (design * root[..., None]).reshape(-1, design.shape[-1])
    return np.asarray(np.linalg.lstsq(rows, (target * root).ravel(), rcond=None)[0])


def affine_trend(pixel: Floats, plane: Floats) -> Floats:
    """Return the 2 x 2 linear part of the least-squares affine map."""
    trend: Floats = np.linalg.lstsq(pixel - pixel.mean(axis=0), plane - plane.mean(axis=0), rcond=None)[0].T
    return trend


def spreads(positions: Floats) -> tuple[float, float]:
    """Return the RMS extent along the best-fitting line and across it."""
    singular = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False) / np.sqrt(len(positions))
    return float(singular[0]), float(singular[1]) if len(singular) > 1 else 0.0


def is_thin(positions: Floats) -> bool:
    """Return whether the positions lie close to one line."""
    along, across = spreads(positions)
    return across <= 0.02 * along


def leave_one_out_by_leverage(data: FitData, transform: PlaneTransform, design: Floats) -> Floats:
    """Return (I - H)⁻¹ · residual, with H each GCP's 2 x 2 block of the least-squares hat matrix."""
    rows = (design * np.sqrt(data.weights)[:, None, None]).reshape(-1, design.shape[-1])
    basis = np.linalg.qr(rows)[0].reshape(design.shape)
    rest = np.eye(2) - basis @ basis.transpose(0, 2, 1)
    errors = solve_2x2(rest, transform.forward(data.pixel) - data.plane)
    trace = rest[:, 0, 0] + rest[:, 1, 1]
    errors[(trace < 1e-10) | (determinants(rest) < 1e-10 * trace)] = np.nan
    return errors


def refit_error(fit: Callable[[FitData], PlaneTransform], data: FitData, index: int) -> Floats:
    """Return the error (2,) of one GCP under a fit to all the others, or NaN if they cannot be fitted."""
    try:
        return np.asarray(fit(data.without(index)).forward(data.pixel[[index]])[0] - data.plane[index])
    except (GeorefError, np.linalg.LinAlgError):
        return np.full(2, np.nan)
