"""Finding the points of a resection that disagree with the rest."""

from __future__ import annotations

import math

import numpy as np

from georef.aerial.collinearity import Observations, Pose
from georef.core.arrays import Bools, lengths, solve_2x2

_FALSE_ALARM = 0.005  # the chance of naming a point among good ones
_MAX_COMBINATIONS = 1e7
_MIN_SIGMA, _MIN_SIGMA_PIXELS = 2e-6, 0.1  # in focal lengths and in pixels; nobody measures better
_STARTS = 3


def find_blunders(observations: Observations, starts: list[Pose]) -> tuple[Bools, Pose | None]:
    """Return a mask of the blunders and, if there are any, the pose that the other points give.

    The search starts from the half that agrees best and takes in the nearest others, so that blunders cannot
    hide each other. Those left over are blunders once even the nearest fails an F test, which allows for the
    number of ways to choose them.
    """
    count, camera = len(observations), observations.camera
    if count < 5:
        return np.zeros(count, bool), None
    used, pose = _best_subset(observations, starts, (count + 4) // 2)
    min_sigma = max(_MIN_SIGMA * camera.focal_length, _MIN_SIGMA_PIXELS * (camera.pixel_mm or 0))
    while pose is not None and not used.all():
        errors, freedom = observations.residuals(pose), 2 * int(used.sum()) - 6
        variance = max(observations.cost(pose, used) / freedom, min_sigma**2)
        squares = np.sum(errors * solve_2x2(np.eye(2) + observations.leverage(pose, used), errors), axis=1)
        p_values = (1 + np.abs(squares) / variance / freedom) ** (-freedom / 2)  # the tail of F(2, freedom)
        p_values = np.where(observations.in_front(pose), np.nan_to_num(p_values), 0)
        p_values[used] = -1
        if p_values.max() < _FALSE_ALARM / min(math.comb(count, int((~used).sum())) * 2, _MAX_COMBINATIONS):
            return ~used, pose
        used = used | (p_values >= min(p_values.max(), 0.01))
        pose = observations.adjust(pose, used)
    return np.zeros(count, bool), None


def _best_subset(observations: Observations, starts: list[Pose], size: int) -> tuple[Bools, Pose | None]:
    """Return a mask of the `size` points that fit one pose best, and that pose."""

    def nearest(pose: Pose) -> tuple[float, Bools]:
        errors = np.where(observations.in_front(pose), lengths(observations.residuals(pose)), np.inf)
        used = np.zeros(len(errors), bool)
        used[np.argsort(errors)[:size]] = True
        return float(np.sum(errors[used] ** 2)), used

    best: tuple[float, Bools, Pose | None] = (math.inf, np.ones(len(observations), bool), None)
    for start in sorted(starts, key=lambda pose: nearest(pose)[0])[:_STARTS]:
        used = nearest(start)[1]
        pose = observations.adjust(start, used)
        if pose is not None and (cost := observations.cost(pose, used)) < best[0]:
            best = (cost, used, pose)
    return best[1:]
