"""The thin-plate spline: the least bent surface through every point."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Floats, lengths
from georef.errors import GeorefError
from georef.models.transforms._base import FitData, PlaneTransform, centre_and_scale
from georef.models.transforms._spec import TransformSpec
from georef.models.transforms.polynomial import terms

MOST_POINTS = 10_000
_COMPILE_FROM = 250  # knots; with fewer, loading the compiler takes longer than the sums
_CHUNK = 50_000  # pairs of a position and a knot, to stay in the processor's cache
_TINY = 1e-300  # keeps the logarithm finite at a knot


def _pairs(unit: Floats, knots: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the differences in u and v, r² and ln r², for every pair of a position and a knot."""
    du, dv = unit[:, :1] - knots[:, 0], unit[:, 1:] - knots[:, 1]
    squared = du * du + dv * dv + _TINY
    return du, dv, squared, np.log(squared)


def chunks(count: int, knots: int) -> list[slice]:
    size = max(1, _CHUNK // knots)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def _radial_sums(unit: Floats, knots: Floats, weights: Floats) -> Floats:
    """Return (n, 2, 3): for x and y, the sum of weight · r² ln r², and its derivatives by u and v."""
    sums = np.empty((len(unit), 2, 3))
    for part in chunks(len(unit), len(knots)):
        du, dv, squared, logarithm = _pairs(unit[part], knots)
        slope = 2 * logarithm + 2
        for column, basis in enumerate((squared * logarithm, du * slope, dv * slope)):
            sums[part, :, column] = basis @ weights
    return sums


@dataclass(frozen=True, eq=False)
class Spline(PlaneTransform):
    """plane = (1, u, v) · affine + Σ weights · r² ln r², at distances r of (u, v) from the knots.

    (u, v) = (pixel - centre) / scale.
    """

    centre: Floats
    scale: float
    knots: Floats
    weights: Floats
    affine: Floats

    def evaluate(self, pixel: Floats) -> tuple[Floats, Floats]:
        unit = (pixel - self.centre) / self.scale
        if len(self.knots) < _COMPILE_FROM:
            sums = _radial_sums(unit, self.knots, self.weights)
        else:
            from georef.models.transforms._spline_loops import radial_sums

            sums = radial_sums(unit, self.knots, self.weights)
        plane = sums[:, :, 0] + np.einsum("nt,ta->na", terms(unit, 3), self.affine)
        return plane, (sums[:, :, 1:] + self.affine[1:].T) / self.scale

    def fold_probes(self) -> Floats:
        """Return the knots and the midpoints between close neighbours, where a spline folds first."""
        from scipy.spatial import KDTree

        nearest = KDTree(self.knots).query(self.knots, k=2)[1][:, 1]
        probes: Floats = np.vstack([self.knots, (self.knots + self.knots[nearest]) / 2])
        return probes * self.scale + self.centre


class SplineSystem:
    """The spline's linear system. It is factorised in place, so that only one n x n array is needed."""

    def __init__(self, data: FitData, smoothing: float = 0.0) -> None:
        """With `smoothing`, the spline averages out noise over the area of about that many points."""
        from scipy.linalg import lapack

        count = len(data)
        self._centre, self._scale = centre_and_scale(data.pixel)
        self._knots = (data.pixel - self._centre) / self._scale
        matrix = np.zeros((count + 3, count + 3))
        for part in chunks(count, count):
            _, _, squared, logarithm = _pairs(self._knots[part], self._knots)
            matrix[part, :count] = squared * logarithm
        self._noise = smoothing * 10 / count
        matrix[range(count), range(count)] += self._noise / data.weights
        matrix[:count, count:] = terms(self._knots, 3)
        matrix[count:, :count] = matrix[:count, count:].T
        # The matrix is symmetric, and its transpose has the memory order that LAPACK can overwrite.
        self._factors, self._pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
        self._origin = data.plane.mean(axis=0)
        target = np.vstack([data.plane - self._origin, np.zeros((3, 2))])
        self._solution = np.ascontiguousarray(lapack.dgetrs(self._factors, self._pivots, target)[0])

    def spline(self) -> Spline:
        affine = self._solution[-3:].copy()
        affine[0] += self._origin
        return Spline(self._centre, self._scale, self._knots, self._solution[:-3], affine)

    def into_precision(self) -> Floats:
        """Return the knots' block of the inverse matrix. The system cannot be used afterwards.

        With it, point i's leave-one-out error is -weights[i] / precision[i, i] (Rippa, 1999).
        """
        from scipy.linalg import lapack

        room = 64 * len(self._factors)
        inverse: Floats = lapack.dgetri(self._factors, self._pivots, lwork=room, overwrite_lu=True)[0]
        del self._factors
        return inverse[:-3, :-3]


def _fit(data: FitData) -> Spline:
    spline = SplineSystem(data).spline()
    with np.errstate(invalid="ignore"):
        miss = lengths(spline.forward(data.pixel) - data.plane).max()
    if not miss < 1e-3 * centre_and_scale(data.plane)[1] / spline.scale:
        raise GeorefError(
            "the spline cannot be solved accurately, because some points nearly coincide in the image; "
            "remove such doubles, or use a polynomial"
        )
    return spline


def _leave_one_out(data: FitData, transform: Spline) -> Iterator[Floats]:
    system = SplineSystem(data)
    weights = system.spline().weights
    diagonal = system.into_precision().diagonal()
    yield -weights / np.where(diagonal > 1e-9, diagonal, np.nan)[:, None]


TPS = TransformSpec(
    "tps", "thin-plate spline", 3, Spline, _fit, MOST_POINTS, interpolates=True, leave_one_out=_leave_one_out
)
