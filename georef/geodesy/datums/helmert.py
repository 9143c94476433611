"""The seven-parameter (Helmert) transformation of geocentric coordinates, and its estimation."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats
from georef.errors import GeorefError, count_of
from georef.geodesy.earth.geocentric import as_triples
from georef.geodesy.numeric.point_sets import best_rotation, on_a_line

_CONVENTIONS = ("coordinate-frame", "position-vector")
ARCSECOND = math.pi / 648_000
_MIN_WIDTH = 1e-6  # of the points' spread along their line


@dataclass(frozen=True)
class Helmert:
    """X₂ = T + (1 + s)·E·X₁, with T in metres, the angles of E in arc seconds, and s in parts per million.

    Attributes:
        tx: the shift along X, in metres.
        ty: the shift along Y, in metres.
        tz: the shift along Z, in metres.
        rx: the rotation about X, in arc seconds.
        ry: the rotation about Y, in arc seconds.
        rz: the rotation about Z, in arc seconds.
        scale_ppm: s, the change of scale in parts per million.
        convention: "coordinate-frame" or "position-vector". Their angles have opposite signs.
        exact: E is R₁(rx)·R₂(ry)·R₃(rz), and not the small-angle matrix for which EPSG publishes its sets.

    Examples:
        >>> helmert = georef.geodesy.Helmert(10, 20, 30, scale_ppm=1, convention="coordinate-frame")
        >>> helmert.forward([(6_000_000, 0, 0)]).round(3).tolist()
        [[6000016.0, 20.0, 30.0]]
    """

    tx: float
    ty: float
    tz: float
    rx: float = 0.0
    ry: float = 0.0
    rz: float = 0.0
    scale_ppm: float = 0.0
    _: KW_ONLY
    convention: str
    exact: bool = False

    def __post_init__(self) -> None:
        _sign(self.convention)
        if not np.isfinite(self.parameters).all() or self.scale_ppm <= -1e6:
            raise GeorefError(
                f"{self.parameters} is no Helmert set; give seven finite numbers, with a scale above zero"
            )

    @property
    def parameters(self) -> tuple[float, ...]:
        """The seven parameters, in the order tx, ty, tz, rx, ry, rz, scale_ppm."""
        return self.tx, self.ty, self.tz, self.rx, self.ry, self.rz, self.scale_ppm

    @property
    def matrix(self) -> Floats:
        """The transformation as a 4 x 4 matrix for homogeneous column vectors."""
        x, y, z = np.array([self.rx, self.ry, self.rz]) * ARCSECOND * _sign(self.convention)
        if self.exact:
            rotation = _frame_rotation(0, x) @ _frame_rotation(1, y) @ _frame_rotation(2, z)
        else:
            rotation = np.array([[1, z, -y], [-z, 1, x], [y, -x, 1]])
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = (1 + self.scale_ppm * 1e-6) * rotation, self.parameters[:3]
        return matrix

    def forward(self, positions: ArrayLike) -> Floats:
        """Transform (n, 3) geocentric X, Y, Z in metres."""
        return _apply_matrix(self.matrix, positions)

    def backward(self, positions: ArrayLike) -> Floats:
        """Apply the exact inverse of `forward`. Changing the parameters' signs only approximates it."""
        return _apply_matrix(np.linalg.inv(self.matrix), positions)


@dataclass(frozen=True, eq=False)
class HelmertFit:
    """A Helmert set from `estimate_helmert`, with its residuals and precision.

    Attributes:
        helmert: the estimated parameters.
        residuals: (n, 3) metres, transformed source minus target.
        sigma0: the standard error of one coordinate in metres, from 3n - 7 degrees of freedom.
        covariance: (7, 7), in the order and units of `Helmert.parameters`.
    """

    helmert: Helmert
    residuals: Floats
    sigma0: float
    covariance: Floats

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


def estimate_helmert(
    source: ArrayLike, target: ArrayLike, *, convention: str, exact: bool = False
) -> HelmertFit:
    """Estimate a seven-parameter (Helmert) transformation by least squares, with equal weights.

    Args:
        source: (n, 3) geocentric X, Y, Z in metres.
        target: (n, 3) the same points on the other datum.
        convention: "coordinate-frame" or "position-vector". Their angles have opposite signs.
        exact: use the full rotation matrix, and not the one for small angles.

    Returns:
        A `HelmertFit`, with the parameters, residuals and covariance.

    Raises:
        GeorefError: if the points are unpaired, fewer than three or on one line, or the convention is
            unknown.

    Examples:
        >>> source = 6.4e6 * np.eye(3)
        >>> target = source + [10, 20, 30]
        >>> found = georef.geodesy.estimate_helmert(source, target, convention="position-vector")
        >>> np.round(found.helmert.parameters[:3], 3).tolist()
        [10.0, 20.0, 30.0]
    """
    before, after = as_triples(source, "source positions"), as_triples(target, "target positions")
    _check_common_points(before, after)
    centre, target_centre = before.mean(axis=0), after.mean(axis=0)
    angles, scale = (_fit_any_angles if exact else _fit_small_angles)(before - centre, after - target_centre)
    estimates = np.append(angles / ARCSECOND * _sign(convention), (scale - 1) * 1e6)

    def rotated(values: Floats, positions: Floats) -> Floats:
        return Helmert(0, 0, 0, *values, convention=convention, exact=exact).forward(positions)

    shift = target_centre - rotated(estimates, centre)[0]
    helmert = Helmert(*shift.tolist(), *estimates.tolist(), convention=convention, exact=exact)
    residuals = helmert.forward(before) - after
    sigma0 = math.sqrt(np.sum(residuals**2) / (before.size - 7))

    def jacobian(positions: Floats) -> Floats:
        steps = [
            (rotated(estimates + step, positions) - rotated(estimates - step, positions)) / 2
            for step in np.eye(4)
        ]
        return np.column_stack([step.ravel() for step in steps])

    # About the centroid the shift is independent of the rest, and the problem is well conditioned.
    centred, to_origin = np.zeros((7, 7)), np.eye(7)
    solver = np.linalg.pinv(jacobian(before - centre))
    centred[:3, :3], centred[3:, 3:] = np.eye(3) / len(before), solver @ solver.T
    to_origin[:3, 3:] = -jacobian(centre)
    return HelmertFit(helmert, residuals, sigma0, sigma0**2 * to_origin @ centred @ to_origin.T)


def _check_common_points(before: Floats, after: Floats) -> None:
    if len(before) != len(after):
        raise GeorefError(f"there are {len(before)} source positions but {len(after)} targets; pair them")
    if len(before) < 3:
        raise GeorefError(f"seven parameters need 3 common points, not {count_of(len(before), 'point')}")
    finite = np.isfinite(np.hstack([before, after])).all(axis=1)
    if not finite.all():
        raise GeorefError(f"point {np.argmin(finite) + 1}: a coordinate is not finite; correct or remove it")
    if on_a_line(before, _MIN_WIDTH) or on_a_line(after, _MIN_WIDTH):
        raise GeorefError(
            "the common points lie on one line, so the rotation about it is unknown; add a point off it"
        )


def _fit_small_angles(before: Floats, after: Floats) -> tuple[Floats, float]:
    """Return frame angles in radians and the scale. The model is linear in scale and scale * angle."""
    columns = [*(np.cross(before, axis) for axis in np.eye(3)), before]
    design = np.column_stack([column.ravel() for column in columns])
    solution = np.linalg.lstsq(design, (after - before).ravel(), rcond=None)[0]
    return solution[:3] / (1 + solution[3]), float(1 + solution[3])


def _fit_any_angles(before: Floats, after: Floats) -> tuple[Floats, float]:
    """Return frame angles in radians and the scale for a rotation of any size (orthogonal Procrustes)."""
    turn = best_rotation(before, after)
    angles = np.arctan2(
        [turn[1, 2], -turn[0, 2], turn[0, 1]], [turn[2, 2], np.hypot(turn[0, 0], turn[0, 1]), turn[0, 0]]
    )
    return angles, float(np.sum(before @ turn.T * after) / np.sum(before**2))


def _sign(convention: str) -> int:
    if convention not in _CONVENTIONS:
        raise GeorefError(
            f"unknown rotation convention '{convention}'; give {' or '.join(_CONVENTIONS)}, as the set's "
            "source states it"
        )
    return 1 if convention == "coordinate-frame" else -1


def _frame_rotation(axis: int, angle: float) -> Floats:
    plane = [(axis + 1) % 3, (axis + 2) % 3]
    matrix = np.eye(3)
    matrix[np.ix_(plane, plane)] = [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
    return matrix


def _apply_matrix(matrix: Floats, positions: ArrayLike) -> Floats:
    return as_triples(positions, "geocentric positions") @ matrix[:3, :3].T + matrix[:3, 3]
