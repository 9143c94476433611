"""The shape of a set of points, and the rotation between two sets."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Floats


def on_a_line(points: Floats, min_width: float) -> bool:
    """Return whether the points' spread across their line is at most `min_width` of that along it."""
    along, across, *_ = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(across <= min_width * along)


def best_rotation(before: Floats, after: Floats) -> Floats:
    """Return the rotation that best fits (n, 3) `before` to `after` about their centroids (Kabsch)."""
    left, _, right = np.linalg.svd((after - after.mean(axis=0)).T @ (before - before.mean(axis=0)))
    rotation: Floats = left * [1, 1, np.sign(np.linalg.det(left @ right))] @ right
    return rotation
