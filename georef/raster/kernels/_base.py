"""`Resampling`, which defines a kernel by its weight at a distance in source pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import DTypeLike

from georef.core.arrays import Floats


@dataclass(frozen=True)
class Resampling:
    """A resampling kernel. One with no `weight`, `by_area` or `ranks` copies the nearest pixel.

    Attributes:
        weight: the weight at distances from 0 to `radius`. It must be smooth except at half the radius.
        degree: the degree of the polynomials that stand for `weight` in the compiled loops.
        balanced: tilt the weights of a reduction so that their centroid is the kernel's centre. Otherwise a
            stretch that is not whole moves a tent's result by up to 0.09 pixel on each axis.
        by_area: weigh each source pixel by its overlap with the output pixel, in place of `weight`.
        ranks: pick among the source pixels under the output pixel, by the statistic called `name`.
    """

    name: str
    radius: int = 1
    weight: Callable[[Floats], Floats] | None = None
    degree: int = 0
    balanced: bool = False
    by_area: bool = False
    ranks: bool = False

    @property
    def blends(self) -> bool:
        """Whether it mixes source pixels, and so makes values that the source does not have."""
        return self.by_area or self.weight is not None

    def half_polynomials(self, dtype: DTypeLike) -> Floats:
        """Return the weight as polynomials [power, half], over each half of the radius scaled to -1..1.

        They serve kernels stretched over a reduction, and are as exact as `tap_polynomials`. Average gets
        a tent, since a pixel's overlap with a box is a tent with its top cut off.
        """
        weight, degree = (self.weight, self.degree) if self.weight else (tent, 1)
        place = np.cos(np.linspace(0, np.pi, 64))
        weights = weight((place[:, None] + [1, 3]) * self.radius / 4)
        return np.ascontiguousarray(polynomial.polyfit(place, weights, degree).round(12), dtype)

    def tap_polynomials(self, dtype: DTypeLike) -> tuple[tuple[float, ...], ...]:
        """Return each tap's weight as a polynomial [power][tap] in the position between two pixel centres.

        They are exact for piecewise polynomial kernels, and within 1e-7 for Lanczos. On a centre they give
        that pixel alone, so that an identity warp changes no value.
        """
        assert self.weight is not None
        position = (1 - np.cos(np.linspace(0, np.pi, 64))) / 2
        taps = np.arange(1 - self.radius, self.radius + 1)
        weights = self.weight(np.abs(position[:, None] - taps))
        weights = weights / weights.sum(axis=1, keepdims=True) - (taps == 0)
        coefficients = polynomial.polyfit(position, weights, list(range(1, self.degree + 1))).round(12)
        coefficients[0] = taps == 0
        return tuple(tuple(row) for row in coefficients.astype(dtype))


def tent(distance: Floats) -> Floats:
    """Return the weight of linear interpolation, at distances up to 1."""
    return 1 - distance
