"""Poses that three points allow, in closed form. They start the adjustment for any tilt and any κ."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from georef.aerial.collinearity import Observations, Pose
from georef.core.arrays import Floats
from georef.geodesy.numeric.point_sets import best_rotation

_MOST_TRIPLES = 56  # all those of 8 points


def three_point_poses(observations: Observations) -> list[Pose]:
    count, random = len(observations), np.random.default_rng(0)
    triples = (
        [list(triple) for triple in combinations(range(count), 3)]
        if math.comb(count, 3) <= _MOST_TRIPLES
        else [random.choice(count, 3, replace=False).tolist() for _ in range(_MOST_TRIPLES)]
    )
    rays = Pose(np.zeros(3), np.eye(3)).directions(observations.slopes)
    return [pose for triple in triples for pose in _poses(rays[triple], observations.local[triple])]


def _poses(rays: Floats, points: Floats) -> Iterator[Pose]:
    """Grunert's quartic: the law of cosines in three triangles, for the distances s, u·s and v·s."""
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
        misses = np.abs(both**2 + v**2 - 2 * both * v * cos_a - ratio * a2 / b2)
        for u in both[(both > 0) & (misses <= misses.min() + 1e-3 * ratio * a2 / b2)]:
            yield _aligned(rays * np.array([[1], [u], [v]]) * math.sqrt(b2 / ratio), points)


def _aligned(seen: Floats, points: Floats) -> Pose:
    """The pose that best turns the points into those in the camera's axes."""
    rotation = best_rotation(points, seen)
    return Pose(points.mean(axis=0) - seen.mean(axis=0) @ rotation, rotation)
