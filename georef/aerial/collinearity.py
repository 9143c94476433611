"""The collinearity equations in a Cartesian frame: their starting values and least-squares solution."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from georef.aerial.camera import Camera
from georef.core.arrays import Bools, Floats
from georef.geodesy.numeric.point_sets import best_rotation

_MAX_ITERATIONS = 1000  # a weak layout makes a long curved valley

_MAX_TRIPLES = 56  # all those of 8 points


def rotation_of(angles: Floats) -> Floats:
    """Return the rotation from ground to camera axes, (Rx(ω) Ry(φ) Rz(κ))ᵀ, for ω, φ, κ in radians."""
    about_x, about_y, about_z = (
        _rotation_matrix(angle * axis) for angle, axis in zip(angles, np.eye(3), strict=True)
    )
    return (about_x @ about_y @ about_z).T


@dataclass(frozen=True, eq=False)
class Pose:
    """A camera's position and rotation: (u, v, w) = rotation · (X − centre). It looks along −w."""

    centre: Floats
    rotation: Floats

    @property
    def angles(self) -> Floats:
        """The angles ω, φ, κ in radians. At φ = ±90° only ω ± κ is defined, and ω is given as 0."""
        r = self.rotation
        cos_phi = np.hypot(r[0, 0], r[1, 0])
        phi = np.arctan2(r[2, 0], cos_phi)
        if cos_phi < 1e-9:
            return np.array([0, phi, np.arctan2(r[0, 1], r[1, 1])])
        return np.array([np.arctan2(-r[2, 1], r[2, 2]), phi, np.arctan2(-r[1, 0], r[0, 0])])

    def in_camera(self, local: Floats) -> Floats:
        rotated: Floats = np.einsum("ij,nj->ni", self.rotation, local - self.centre)
        return rotated

    def normalised(self, local: Floats) -> Floats:
        """Return the normalised coordinates −u/w and −v/w, or NaN behind the camera."""
        uvw = self.in_camera(local)
        return uvw[:, :2] / np.where(uvw[:, 2:] < 0, -uvw[:, 2:], np.nan)

    def directions(self, normalised: Floats) -> Floats:
        """Return the rays for normalised coordinates, as unit vectors in the frame."""
        rays = np.column_stack([normalised, -np.ones(len(normalised))]) @ self.rotation
        unit: Floats = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        return unit

    def angle_jacobian(self) -> Floats:
        """Return the (6, 6) Jacobian from X, Y, Z and small rotations to X, Y, Z, ω, φ, κ."""
        omega, matrix = self.angles[0], np.eye(6)
        axes = np.column_stack([[1, 0, 0], [0, np.cos(omega), np.sin(omega)], self.rotation[2]])
        matrix[3:, 3:] = np.linalg.pinv(self.rotation @ axes, 1e-14)
        return matrix


class Observations:
    """Points in the frame, and the millimetres at which they were measured in the photograph.

    Residuals are taken between ideal rays and scaled by the distortion at each point. That keeps them defined
    for any pose, and equals the residual in the photograph to the first order.
    """

    def __init__(self, camera: Camera, millimetres: Floats, local: Floats) -> None:
        self.camera, self.millimetres, self.local = camera, millimetres, local
        self.normalised = camera._to_normalised(millimetres)
        self._scales = camera.focal_length * camera._distort(self.normalised)[1]

    def __len__(self) -> int:
        return len(self.local)

    def in_front(self, pose: Pose) -> Bools:
        return pose.in_camera(self.local)[:, 2] < 0

    def residuals(self, pose: Pose) -> Floats:
        """Return the (n, 2) residuals in mm, computed minus measured."""
        uvw = pose.in_camera(self.local)
        with np.errstate(divide="ignore", invalid="ignore"):
            offsets = uvw[:, :2] / -uvw[:, 2:] - self.normalised
            errors: Floats = np.einsum("nij,nj->ni", self._scales, offsets)
        return errors

    def jacobian(self, pose: Pose) -> Floats:
        """Return the residuals' (n, 2, 6) Jacobian by the centre and small rotations about camera axes."""
        uvw = pose.in_camera(self.local)
        u, v, w = uvw.T
        by_uvw = np.column_stack([-1 / w, 0 * w, u / w**2, 0 * w, -1 / w, v / w**2]).reshape(-1, 2, 3)
        by_uvw = self._scales @ by_uvw
        return np.concatenate([by_uvw @ -pose.rotation, by_uvw @ _cross_matrices(uvw)], axis=-1)

    def cost(self, pose: Pose, used: Bools) -> float:
        """Return the sum of the used points' squared residuals, in mm²."""
        return float(np.sum(self.residuals(pose)[used] ** 2))

    def adjust(self, pose: Pose, used: Bools) -> Pose | None:
        """Return the least-squares pose by Levenberg-Marquardt, or None if it does not converge."""
        cost, damping = self.cost(pose, used), 0.0
        if not np.isfinite(cost):
            return None
        for _ in range(_MAX_ITERATIONS):
            design = self.jacobian(pose)[used].reshape(-1, 6)
            errors = self.residuals(pose)[used].ravel()
            norms = np.linalg.norm(design, axis=0) + 1e-300
            left, values, right = np.linalg.svd(design / norms, full_matrices=False)
            explained = left.T @ errors
            if explained @ explained <= 1e-13 * cost + (1e-12 * self.camera.focal_length) ** 2 * len(errors):
                return pose
            while damping < 1e12:
                step = right.T @ (-explained * values / (values**2 + damping + 1e-24)) / norms
                tried = Pose(pose.centre + step[:3], _rotation_matrix(-step[3:]) @ pose.rotation)
                if (reached := self.cost(tried, used)) < cost:
                    break
                damping = max(4 * damping, 1e-9)
            else:
                return pose  # no step helps any more
            pose, cost, damping = tried, reached, damping / 5
        return None

    def cofactor_root(self, pose: Pose, used: Bools) -> Floats:
        """Return the (6, 6) matrix S for which S Sᵀ is the cofactor matrix of the unknowns of `jacobian`."""
        design = self.jacobian(pose)[used].reshape(-1, 6)
        norms = np.linalg.norm(design, axis=0) + 1e-300
        _, values, right = np.linalg.svd(design / norms, full_matrices=False)
        root: Floats = right.T / np.maximum(values, 1e-15) / norms[:, None]
        return root

    def leverage(self, pose: Pose, used: Bools) -> Floats:
        """Return the (n, 2, 2) cofactors of each point's computed position."""
        propagated = self.jacobian(pose) @ self.cofactor_root(pose, used)
        leverage: Floats = propagated @ propagated.transpose(0, 2, 1)
        return leverage


def three_point_poses(observations: Observations) -> list[Pose]:
    """Return the closed-form poses of triples of points: starting values for any tilt and any κ."""
    count, random = len(observations), np.random.default_rng(0)
    triples = (
        [list(triple) for triple in combinations(range(count), 3)]
        if math.comb(count, 3) <= _MAX_TRIPLES
        else [random.choice(count, 3, replace=False).tolist() for _ in range(_MAX_TRIPLES)]
    )
    rays = Pose(np.zeros(3), np.eye(3)).directions(observations.normalised)
    return [
        pose for triple in triples for pose in _solve_three_points(rays[triple], observations.local[triple])
    ]


def _solve_three_points(rays: Floats, points: Floats) -> Iterator[Pose]:
    """Solve Grunert's quartic (the law of cosines in three triangles) for the distances s, u·s, v·s."""
    pairs = ([1, 0, 0], [2, 2, 1])
    a2, b2, c2 = np.sum((points[pairs[0]] - points[pairs[1]]) ** 2, axis=1)
    cos_a, cos_b, cos_c = np.sum(rays[pairs[0]] * rays[pairs[1]], axis=1)
    if min(a2, b2, c2) == 0:
        return
    q = np.array([1, -2 * cos_b, 1])  # b² / s², in falling powers of v
    above, below = q * (a2 - c2) / b2 + [-1, 0, 1], np.array([0, -2 * cos_a, 2 * cos_c])  # of u
    rest = np.convolve(np.convolve(below[1:], below[1:]), [0, 0, 1] - q * c2 / b2)
    quartic = np.convolve(above, above - 2 * cos_c * below) + rest
    for v in np.unique(np.roots(quartic).real):  # noise can turn a double root into a complex pair
        if v <= 0 or (ratio := 1 + v * (v - 2 * cos_b)) <= 1e-18:
            continue
        both = cos_c + np.array([1, -1]) * math.sqrt(max(cos_c**2 - 1 + ratio * c2 / b2, 0))
        errors = np.abs(both**2 + v**2 - 2 * both * v * cos_a - ratio * a2 / b2)
        for u in both[(both > 0) & (errors <= errors.min() + 1e-3 * ratio * a2 / b2)]:
            yield _pose_between(rays * np.array([[1], [u], [v]]) * math.sqrt(b2 / ratio), points)


def _pose_between(uvw: Floats, points: Floats) -> Pose:
    """Return the pose that best maps `points` to the same points in camera axes."""
    rotation = best_rotation(points, uvw)
    return Pose(points.mean(axis=0) - uvw.mean(axis=0) @ rotation, rotation)


def _cross_matrices(vectors: Floats) -> Floats:
    x, y, z = vectors.T
    return np.column_stack([0 * x, -z, y, z, 0 * x, -x, -y, x, 0 * x]).reshape(-1, 3, 3)


def _rotation_matrix(vector: Floats) -> Floats:
    """Return the rotation matrix for a rotation vector, by Rodrigues' formula."""
    angle, cross = np.linalg.norm(vector) / np.pi, _cross_matrices(vector[None])[0]
    matrix: Floats = np.eye(3) + np.sinc(angle) * cross + np.sinc(angle / 2) ** 2 / 2 * cross @ cross
    return matrix
