"""The resampling methods, each defined once by its weight at a distance in pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import DTypeLike

from georef.arrays import Floats
from georef.errors import GeorefError

PROFILE_STEPS = 2048
"""Samples of a `profile` in each pixel of distance."""


@dataclass(frozen=True)
class Resampling:
    """`weight` is given distances from 0 to `radius`; `degree` is that of the polynomials that stand for it.

    Nearest and average have no such function: one copies, and the other weighs by area.
    """

    name: str
    radius: int = 1
    weight: Callable[[Floats], Floats] | None = None
    degree: int = 0

    @cached_property
    def profile(self) -> Floats:
        """The weights as a table, for kernels stretched over a reduction. Empty for average."""
        if self.weight is None:
            return np.empty(0)
        distances = np.arange(self.radius * PROFILE_STEPS + 1) / PROFILE_STEPS
        return np.append(self.weight(distances), [0.0, 0.0])

    def tap_polynomials(self, dtype: DTypeLike) -> tuple[tuple[float, ...], ...]:
        """[power][tap]: each tap's weight as a polynomial in the position between two pixel centres.

        Exact for the piecewise polynomial kernels, and within 1e-7 for Lanczos. On a centre they give that
        pixel alone, so that an identity warp changes no value.
        """
        assert self.weight is not None
        position = (1 - np.cos(np.linspace(0, np.pi, 64))) / 2
        taps = np.arange(1 - self.radius, self.radius + 1)
        weights = self.weight(np.abs(position[:, None] - taps))
        weights = weights / weights.sum(axis=1, keepdims=True) - (taps == 0)
        coefficients = polynomial.polyfit(position, weights, list(range(1, self.degree + 1))).round(12)
        coefficients[0] = taps == 0
        return tuple(tuple(row) for row in coefficients.astype(dtype))


def _keys(a: float) -> Callable[[Floats], Floats]:
    """Cubic convolution (Keys, 1981); `a` is the slope at a distance of one pixel."""
    return lambda d: np.where(d < 1, ((a + 2) * d - (a + 3)) * d * d + 1, a * (((d - 5) * d + 8) * d - 4))


METHODS = {
    method.name: method
    for method in (
        Resampling("nearest"),
        Resampling("bilinear", 1, lambda d: 1 - d, degree=1),
        Resampling("cubic", 2, _keys(-0.5), degree=3),
        Resampling("cubic-sharp", 2, _keys(-1.0), degree=3),
        Resampling("lanczos", 3, lambda d: np.sinc(d) * np.sinc(d / 3), degree=11),
        Resampling("average"),
    )
}


def resampling_named(name: str) -> Resampling:
    if name not in METHODS:
        raise GeorefError(f"unknown resampling '{name}'; choose one of {', '.join(METHODS)}")
    return METHODS[name]
