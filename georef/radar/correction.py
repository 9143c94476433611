"""The correction of a scene's first model: a polynomial shift in the image, and its uncertainty."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.arrays import Floats, lengths
from georef.models.polynomial import terms

TERMS = 10
TERM_ORDERS = np.array([0, 1, 1, 2, 2, 2, 3, 3, 3, 3])
_TAME_BEYOND = 1.5  # half sizes from the centre; further out the shift stays as it is there


@dataclass(frozen=True, eq=False)
class Correction:
    """What is seen at `pixel + shift(pixel)` was expected at `pixel`.

    `coefficients` (20,) are in pixels, those of columns and of rows alternating, for the terms of a cubic in
    coordinates that run from -1 to 1 along the image's longer side. `covariance` (20, 20) is theirs.
    """

    width: int
    height: int
    order: int
    coefficients: Floats
    covariance: Floats

    @property
    def half_size(self) -> float:
        return max(self.width, self.height) / 2

    def _terms(self, pixel: Floats) -> Floats:
        unit = (pixel - [self.width / 2, self.height / 2]) / self.half_size
        values = terms(np.clip(unit, -_TAME_BEYOND, _TAME_BEYOND), TERMS)
        values[:, 1:3] = unit
        return values

    def design(self, pixel: Floats) -> Floats:
        """(n, 2, 20): the shifts' derivatives by the coefficients."""
        design: Floats = np.einsum("nt,ab->natb", self._terms(pixel), np.eye(2)).reshape(-1, 2, 2 * TERMS)
        return design

    def apply(self, expected: Floats) -> Floats:
        seen: Floats = expected + np.einsum(
            "nt,ta->na", self._terms(expected), self.coefficients.reshape(TERMS, 2)
        )
        return seen

    def undo(self, seen: Floats) -> Floats:
        """The shift changes by a few hundredths of a pixel per pixel at most, so this converges quickly."""
        expected = seen
        for _ in range(30):
            miss = seen - self.apply(expected)
            expected = expected + miss
            if not (lengths(miss) > 1e-7).any():
                break
        return np.where(lengths(miss)[:, None] < 1e-4, expected, np.nan)

    def uncertainty(self, pixel: Floats) -> Floats:
        """(n, 2, 2) covariance of the shift, in pixels²."""
        design = self.design(pixel)
        covariance: Floats = design @ self.covariance @ design.transpose(0, 2, 1)
        return covariance


def no_correction(width: int, height: int, shift_sigma: float = 0.0) -> Correction:
    variances = np.repeat(np.where(TERM_ORDERS == 0, shift_sigma**2, 0.0), 2)
    return Correction(width, height, 0, np.zeros(2 * TERMS), np.diag(variances))
