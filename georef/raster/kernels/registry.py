"""The resampling methods, each defined once by its weight at a distance in pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import DTypeLike

from georef.core.arrays import Floats
from georef.errors import GeorefError


@dataclass(frozen=True)
class Resampling:
    """`weight` is given distances from 0 to `radius`; `degree` is that of the polynomials that stand for it.

    It must be smooth except at half the radius. Nearest and average have no such function: one copies, and
    the other weighs by area.

    A stretched kernel's samples do not balance about its centre unless the stretch is whole. That would move
    a tent's result by up to 0.09 pixel on each axis, so it is `balanced`: tilted until they do.
    """

    name: str
    radius: int = 1
    weight: Callable[[Floats], Floats] | None = None
    degree: int = 0
    balanced: bool = False

    def half_polynomials(self, dtype: DTypeLike) -> Floats:
        """[power, half]: the weight over the inner and the outer half of the radius, each from -1 to 1.

        They serve kernels stretched over a reduction, and are as exact as `tap_polynomials`. Average gets
        a tent, since a pixel's overlap with a box is a tent with its top cut off.
        """
        if self.weight is None:
            return KERNELS["bilinear"].half_polynomials(dtype)
        place = np.cos(np.linspace(0, np.pi, 64))
        weights = self.weight((place[:, None] + [1, 3]) * self.radius / 4)
        return np.ascontiguousarray(polynomial.polyfit(place, weights, self.degree).round(12), dtype)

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


AUTO = "auto"
"""Not a method: the warp chooses cubic, or nearest for classes and palettes."""
KERNELS = {
    method.name: method
    for method in (
        Resampling("nearest"),
        Resampling("bilinear", 1, lambda d: 1 - d, degree=1, balanced=True),
        Resampling("cubic", 2, _keys(-0.5), degree=3),
        Resampling("cubic-sharp", 2, _keys(-1.0), degree=3),
        Resampling("lanczos", 3, lambda d: np.sinc(d) * np.sinc(d / 3), degree=11),
        Resampling("average"),
    )
}


def kernel_named(name: str) -> Resampling:
    if name not in KERNELS:
        raise GeorefError(f"unknown resampling '{name}'; choose {AUTO} or one of {', '.join(KERNELS)}")
    return KERNELS[name]
