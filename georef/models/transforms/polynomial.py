"""Polynomials of order 1 to 3, and the restricted ones of order 1: shift, linear and similarity."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from georef.core.arrays import Box, Floats, lengths, solve_2x2
from georef.models.transforms._base import (
    Equations,
    FitData,
    PlaneTransform,
    centre_and_scale,
    is_thin,
    leave_one_out_by_leverage,
    solve_weighted,
)
from georef.models.transforms._layout import collinear_fault
from georef.models.transforms._spec import TransformSpec

_POWERS = np.array([(total - down, down) for total in range(4) for down in range(total + 1)])
"""The powers of u and v in each term: 1, u, v, u², uv, v², u³, u²v, uv², v³."""
_Y_SIGNS = (-1.0, 1.0)  # rows run southwards, as on a map, or the image is mirrored


def terms(unit: Floats, count: int) -> Floats:
    """Return the values (n, count) of the first 3, 6 or 10 terms, at centred and scaled positions."""
    u, v = unit.T
    columns = [np.ones(len(unit)), u, v]
    if count > 3:
        columns += [u * u, u * v, v * v]
    if count > 6:
        columns += [columns[3] * u, columns[3] * v, columns[5] * u, columns[5] * v]
    return np.array(columns).T


def _derivative(axis: int) -> Floats:
    """Return the matrix that turns coefficients into those of the derivative by u (0) or v (1)."""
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

    def inverse(self, domain: Box, gcp_pixels: Floats) -> Callable[[Floats], Floats]:
        if len(self.coefficients) > 3:
            return super().inverse(domain, gcp_pixels)
        origin, linear = self.coefficients[0], self.coefficients[1:].T / self.scale
        return lambda plane: solve_2x2(linear, plane - origin) + self.centre


@dataclass(frozen=True, eq=False)
class _Family:
    """The polynomials whose coefficients are `fixed` (t, 2) plus any mix of `free` (p, t, 2)."""

    free: Floats
    fixed: Floats | None = None

    def design(self, pixel: Floats, data: FitData) -> Floats:
        """Return the design matrix (n, 2, p) at any pixels, centred and scaled as the GCPs are."""
        centre, scale = centre_and_scale(data.pixel)
        values = terms((pixel - centre) / scale, self.free.shape[1])
        return np.asarray(np.einsum("nt,pta->nap", values, self.free))

    def equations(self, data: FitData) -> Equations:
        centre, scale = centre_and_scale(data.pixel)
        values = terms((data.pixel - centre) / scale, self.free.shape[1])
        target = data.plane - data.plane.mean(axis=0)
        if self.fixed is not None:
            target = target - values @ self.fixed * scale
        return self.design(data.pixel, data), target

    def fit(self, data: FitData) -> Polynomial:
        centre, scale = centre_and_scale(data.pixel)
        coefficients = np.tensordot(solve_weighted(self.equations(data), data.weights), self.free, 1)
        if self.fixed is not None:
            coefficients += self.fixed * scale
        coefficients[0] += data.plane.mean(axis=0)
        return Polynomial(centre, scale, coefficients)


def _affine(linear: Floats | list[list[float]]) -> Floats:
    return np.vstack([[0.0, 0.0], np.transpose(linear)])


def _every_coefficient(count: int) -> Floats:
    return np.eye(2 * count).reshape(-1, count, 2)


_OFFSETS = list(_every_coefficient(3)[:2])


def _shifts(data: FitData) -> list[_Family]:
    bases = [np.diag([1.0, sign]) for sign in _Y_SIGNS] if data.base is None else [data.base]
    return [_Family(np.array(_OFFSETS), _affine(base)) for base in bases]


def _axis_scalings(data: FitData) -> list[_Family]:
    return [_Family(np.array([*_OFFSETS, _affine([[1, 0], [0, 0]]), _affine([[0, 0], [0, 1]])]))]


def _similarities(data: FitData) -> list[_Family]:
    return [
        _Family(np.array([*_OFFSETS, _affine([[1, 0], [0, sign]]), _affine([[0, -sign], [1, 0]])]))
        for sign in _Y_SIGNS
    ]


def _best_family(families: list[_Family], data: FitData) -> _Family:
    """Return the upright family, unless the mirrored one clearly fits better.

    Points along one line fit both equally well, apart from their noise.
    """
    upright, *others = families
    if not others:
        return upright
    misses = (lengths(family.fit(data).forward(data.pixel) - data.plane) for family in families)
    upright_misfit, mirrored_misfit = (np.sqrt(np.mean(data.weights * each**2)) for each in misses)
    if upright_misfit < 1e-7 * centre_and_scale(data.plane)[1]:
        return upright
    return others[0] if mirrored_misfit < upright_misfit * (0.2 if is_thin(data.pixel) else 1) else upright


def _any_layout(name: str, data: FitData, image: Box | None) -> None:
    """Accept every layout, since points on one line are enough."""


def _one_axis_fault(name: str, data: FitData, image: Box | None) -> str | None:
    for positions, place in ((data.pixel, "in the image"), (data.plane, "on the ground")):
        if np.ptp(positions, axis=0).min() <= 1e-6 * np.ptp(positions, axis=0).max():
            return (
                f"lie on one line along an axis {place}, so the scale across it is unknown; "
                "add a point off that line, or choose similarity"
            )
    return None


def _spec(
    name: str, title: str, fewest: int, families: Callable[[FitData], list[_Family]], **more: Any
) -> TransformSpec:
    """Return the spec of a model. `families` gives its one form, or its upright and its mirrored form."""

    def design(data: FitData, transform: Polynomial, pixel: Floats) -> Floats:
        return _best_family(families(data), data).design(pixel, data)

    def leave_one_out(data: FitData, transform: Polynomial) -> Iterator[Floats]:
        yield leave_one_out_by_leverage(data, transform, design(data, transform, data.pixel))

    return TransformSpec(
        name,
        title,
        fewest,
        Polynomial,
        fit=lambda data: _best_family(families(data), data).fit(data),
        equations=lambda data: [family.equations(data) for family in families(data)],
        design=design,
        leave_one_out=leave_one_out,
        **more,
    )


def _full_spec(name: str, title: str, count: int, fault: str = "") -> TransformSpec:
    """Return the spec of a polynomial of `count` terms. `fault` describes layouts that leave it singular."""
    layout = partial(collinear_fault, design=partial(terms, count=count) if fault else None, fault=fault)
    families = [_Family(_every_coefficient(count))]
    return _spec(name, title, count, lambda _: families, layout_fault=layout, polynomial_terms=count)


SHIFT = _spec("shift", "shift", 1, _shifts, layout_fault=_any_layout, keeps_geotransform=True)
LINEAR = _spec("linear", "scale and offset on each axis", 2, _axis_scalings, layout_fault=_one_axis_fault)
SIMILARITY = _spec(
    "similarity",
    "shift, rotation and one scale",
    2,
    _similarities,
    layout_fault=_any_layout,
    fits_one_scale=True,
)
AFFINE = _full_spec("poly1", "affine", 3)
QUADRATIC = _full_spec("poly2", "polynomial of order 2", 6, "lie on two lines or one conic")
CUBIC = _full_spec("poly3", "polynomial of order 3", 10, "lie on three lines or one cubic curve")
AFFINE_KINDS = (SHIFT, LINEAR, SIMILARITY, AFFINE)  # simplest first
