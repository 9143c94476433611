"""The shape of a set of points, and the rotation between two sets."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Floats


def on_a_line(points: Floats, least_width: float) -> bool:
    """Whether their spread across their line is at most that share of their spread along it."""
    along, across, *_ = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(across <= least_width * along)


def best_rotation(before: Floats, after: Floats) -> Floats:
    """The matrix that turns (n, 3) points nearest to others about their centroids, unmirrored (Kabsch)."""
    left, _, right = np.linalg.svd((after - after.mean(axis=0)).T @ (before - before.mean(axis=0)))
    rotation: Floats = left * [1, 1, np.sign(np.linalg.det(left @ right))] @ right
    return rotation
