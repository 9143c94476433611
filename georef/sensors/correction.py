"""The correction of RPCs in the image: a shift or an affine map, fitted to ground control points (GCPs)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from georef.core.arrays import Bools, Floats
from georef.core.display import Shown
from georef.errors import count_of
from georef.geodesy.crs.base import WGS84
from georef.models.transforms._base import centre_and_scale
from georef.points.core.control_points import ControlPoints, points_from_record, points_record

TITLES = {"shift": "a shift", "poly1": "an affine map"}


@dataclass(frozen=True, eq=False)
class RpcCorrection(Shown):
    """Moves a pixel from where the RPCs put it to where the image shows it.

    Attributes:
        name: "shift" or "poly1" (affine).
        points: all that were given, in WGS 84. Those in use have heights above the ellipsoid, if any has.
        matrix: (2, 3), which takes (col, row, 1) to the corrected col and row.
        left_out: (n, 2) for each GCP in use, where the RPCs would have to put it for the correction by the
            other GCPs to reach its pixel; NaN if they do not determine one.
        blunders: ids of the points that a robust fit left out.
        reason: why "auto" chose this kind; None if it was asked for by name.
    """

    name: str
    points: ControlPoints
    matrix: Floats
    left_out: Floats
    blunders: tuple[str, ...] = ()
    reason: str | None = None

    def __str__(self) -> str:
        return f"{TITLES[self.name]} from {count_of(int(self.used.sum()), 'control point')}"

    @cached_property
    def used(self) -> Bools:
        """A mask of the `points` that it was fitted to."""
        return self.points.is_control & ~np.isin(self.points.ids, self.blunders)

    @property
    def terms(self) -> int:
        """The number of unknowns on each axis."""
        return 1 if self.name == "shift" else 3

    @property
    def mean_height(self) -> float | None:
        heights = np.empty(0) if self.points.heights is None else self.points.heights[self.used]
        return float(np.nanmean(heights)) if np.isfinite(heights).any() else None

    def apply(self, pixel: Floats) -> Floats:
        return np.asarray(np.einsum("ij,nj->ni", self.matrix[:, :2], pixel) + self.matrix[:, 2])

    def undo(self, pixel: Floats) -> Floats:
        inverse = np.linalg.inv(self.matrix[:, :2])
        return np.asarray(np.einsum("ij,nj->ni", inverse, pixel - self.matrix[:, 2]))

    def leverage(self, pixel: Floats) -> Floats:
        """Return the (n,) variances of the correction at some pixels, if that of one GCP is 1."""
        control = self.points.pixel[self.used]
        centre, scale = centre_and_scale(control)
        at_points, at_pixels = (
            np.column_stack([np.ones(len(each)), (each - centre) / scale])[:, : self.terms]
            for each in (control, pixel)
        )
        return np.asarray(((at_pixels @ np.linalg.inv(at_points.T @ at_points)) * at_pixels).sum(axis=1))

    def record(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "matrix": self.matrix.tolist(),
            "left_out": [None if np.isnan(pair).any() else pair for pair in self.left_out.tolist()],
            "blunders": self.blunders,
            "reason": self.reason,
            "points": points_record(self.points),
        }


def correction_from_record(record: dict[str, Any]) -> RpcCorrection:
    matrix = np.array(record["matrix"], dtype=float).reshape(2, 3)
    left_out = np.array([pair or [np.nan, np.nan] for pair in record["left_out"]], dtype=float)
    points, blunders = points_from_record(record["points"], WGS84), tuple(record["blunders"])
    correction = RpcCorrection(record["name"], points, matrix, left_out, blunders, record["reason"])
    if correction.name not in TITLES or left_out.shape != (correction.used.sum(), 2):
        raise ValueError("the correction does not suit its points")
    return correction
