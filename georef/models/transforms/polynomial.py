"""Polynomials of order 1 to 3, and the restricted ones of order 1: shift, linear and similarity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Box, Floats, lengths, solve_2x2
from georef.models.transforms._base import (
    Equations,
    FitData,
    PlaneTransform,
    centre_and_scale,
    solve_weighted,
)

_POWERS = np.array([(total - down, down) for total in range(4) for down in range(total + 1)])
"""Of u and v in each term: 1, u, v, u², uv, v², u³, u²v, uv², v³."""


def term_count(order: int) -> int:
    return (order + 1) * (order + 2) // 2


def terms(unit: Floats, count: int) -> Floats:
    """(n, count) values of the first terms at centred and scaled positions."""
    u, v = unit.T
    columns = [np.ones(len(unit)), u, v]
    if count > 3:
        columns += [u * u, u * v, v * v]
    if count > 6:
        columns += [columns[3] * u, columns[3] * v, columns[5] * u, columns[5] * v]
    return np.array(columns).T


def _derivative(axis: int) -> Floats:
    """The matrix that turns coefficients into those of the derivative by u (0) or v (1)."""
    lowered = _POWERS - np.eye(2, dtype=int)[axis]
    matrix: Floats = (_POWERS[:, None] == lowered).all(axis=2) * _POWERS[:, axis].astype(float)
    return matrix


_DERIVATIVES = np.stack([_derivative(0), _derivative(1)])


@dataclass(frozen=True, eq=False)
class Polynomial(PlaneTransform):
    """plane = terms((pixel - centre) / scale) · coefficients, with one column each for x and y."""

    centre: Floats
    scale: float
    coefficients: Floats

    def evaluate(self, pixel: Floats) -> tuple[Floats, Floats]:
        count = len(self.coefficients)
        by_u, by_v = _DERIVATIVES[:, :count, :count] @ self.coefficients / self.scale
        weights = np.column_stack([self.coefficients, by_u[:, 0], by_v[:, 0], by_u[:, 1], by_v[:, 1]])
        # einsum, because BLAS would start threads of its own beside the warp's.
        values = np.einsum("tk,tn->kn", weights, terms((pixel - self.centre) / self.scale, count).T).T
        return values[:, :2], values[:, 2:].reshape(-1, 2, 2)

    def inverse(self, domain: Box, control: Floats) -> Callable[[Floats], Floats]:
        if len(self.coefficients) > 3:
            return super().inverse(domain, control)
        origin, linear = self.coefficients[0], self.coefficients[1:].T / self.scale
        return lambda plane: solve_2x2(linear, plane - origin) + self.centre


@dataclass(frozen=True, eq=False)
class Family:
    """The polynomials whose coefficients are `fixed` (t, 2) plus any mix of `free` (p, t, 2)."""

    free: Floats
    fixed: Floats | None = None

    def design(self, pixel: Floats, sample: FitData) -> Floats:
        """(n, 2, p) at any pixels, centred and scaled as for the sample."""
        centre, scale = centre_and_scale(sample.pixel)
        return np.asarray(
            np.einsum("nt,pta->nap", terms((pixel - centre) / scale, self.free.shape[1]), self.free)
        )

    def equations(self, sample: FitData) -> Equations:
        centre, scale = centre_and_scale(sample.pixel)
        values = terms((sample.pixel - centre) / scale, self.free.shape[1])
        target = sample.plane - sample.plane.mean(axis=0)
        if self.fixed is not None:
            target = target - values @ self.fixed * scale
        return self.design(sample.pixel, sample), target

    def fit(self, sample: FitData) -> Polynomial:
        centre, scale = centre_and_scale(sample.pixel)
        coefficients = np.tensordot(solve_weighted(self.equations(sample), sample.weights), self.free, 1)
        if self.fixed is not None:
            coefficients += self.fixed * scale
        coefficients[0] += sample.plane.mean(axis=0)
        return Polynomial(centre, scale, coefficients)


def _affine(linear: Floats | list[list[float]]) -> Floats:
    return np.vstack([[0.0, 0.0], np.transpose(linear)])


def _every_coefficient(count: int) -> Floats:
    return np.eye(2 * count).reshape(-1, count, 2)


_OFFSETS = list(_every_coefficient(3)[:2])
_HANDS = (-1.0, 1.0)  # rows run southwards, as on a map, or the image is mirrored


def families(name: str, sample: FitData) -> list[Family]:
    """The forms that a model may take: one, or the upright and the mirrored one."""
    if name == "shift":
        bases = [np.diag([1.0, hand]) for hand in _HANDS] if sample.base is None else [sample.base]
        return [Family(np.array(_OFFSETS), _affine(base)) for base in bases]
    if name == "linear":
        return [Family(np.array([*_OFFSETS, _affine([[1, 0], [0, 0]]), _affine([[0, 0], [0, 1]])]))]
    if name == "similarity":
        return [
            Family(np.array([*_OFFSETS, _affine([[1, 0], [0, hand]]), _affine([[0, -hand], [1, 0]])]))
            for hand in _HANDS
        ]
    return [Family(_every_coefficient(term_count(int(name.removeprefix("poly")))))]


def best_family(name: str, sample: FitData) -> Family:
    """Mirrored only on evidence: points along one line fit both ways equally, but for their noise."""
    upright, *others = families(name, sample)
    if not others:
        return upright
    upright_misfit, mirrored_misfit = (
        np.sqrt(
            np.mean(sample.weights * lengths(family.fit(sample).forward(sample.pixel) - sample.plane) ** 2)
        )
        for family in (upright, others[0])
    )
    if upright_misfit < 1e-7 * centre_and_scale(sample.plane)[1]:
        return upright
    return others[0] if mirrored_misfit < upright_misfit * (0.2 if is_thin(sample.pixel) else 1) else upright


def spreads(positions: Floats) -> tuple[float, float]:
    """The RMS extent along the best-fitting line and across it."""
    singular = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False) / np.sqrt(len(positions))
    return float(singular[0]), float(singular[1]) if len(singular) > 1 else 0.0


def is_thin(positions: Floats) -> bool:
    along, across = spreads(positions)
    return across <= 0.02 * along
