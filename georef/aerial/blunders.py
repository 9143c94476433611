"""Finding the points of a resection that disagree with the rest."""

from __future__ import annotations

import math

import numpy as np

from georef.aerial.collinearity import Observations, Pose
from georef.core.arrays import Bools, lengths, solve_2x2

_FALSE_ALARM = 0.005  # the chance of naming a point among good ones
_MOST_CHOICES = 1e7
_LEAST_SIGMA, _LEAST_SIGMA_PIXELS = 2e-6, 0.1  # in focal lengths, and in pixels: nobody measures better
_STARTS = 3


def find_blunders(observations: Observations, starts: list[Pose]) -> tuple[Bools, Pose | None]:
    """Which points are blunders, and if there are any, the pose that the others give.

    The search starts from the half that agrees best and takes in the nearest others, so that blunders cannot
    hide each other. Those left over are blunders once even the nearest fails an F test, which allows for the
    number of ways to choose them.
    """
    count, camera = len(observations), observations.camera
    found: tuple[Bools, Pose | None] = (np.zeros(count, bool), None)
    if count < 5:
        return found
    used, pose = _core(observations, starts, (count + 4) // 2)
    least_sigma = max(_LEAST_SIGMA * camera.focal_length, _LEAST_SIGMA_PIXELS * (camera._pixel_mm or 0))
    while pose is not None and not used.all():
        misses, freedom = observations.residuals(pose), 2 * int(used.sum()) - 6
        variance = max(observations.cost(pose, used) / freedom, least_sigma**2)
        squares = np.sum(misses * solve_2x2(np.eye(2) + observations.leverage(pose, used), misses), axis=1)
        chances = (1 + np.abs(squares) / variance / freedom) ** (-freedom / 2)  # the tail of F(2, freedom)
        chances = np.where(observations.in_front(pose), np.nan_to_num(chances), 0)
        chances[used] = -1
        if chances.max() < _FALSE_ALARM / min(math.comb(count, int((~used).sum())) * 2, _MOST_CHOICES):
            return ~used, pose
        used = used | (chances >= min(chances.max(), 0.01))
        pose = observations.adjusted(pose, used)
    return found


def _core(observations: Observations, starts: list[Pose], size: int) -> tuple[Bools, Pose | None]:
    """The `size` points that fit one pose best, and that pose."""

    def nearest(pose: Pose) -> tuple[float, Bools]:
        misses = np.where(observations.in_front(pose), lengths(observations.residuals(pose)), np.inf)
        used = np.zeros(len(misses), bool)
        used[np.argsort(misses)[:size]] = True
        return float(np.sum(misses[used] ** 2)), used

    best: tuple[float, Bools, Pose | None] = (math.inf, np.ones(len(observations), bool), None)
    for start in sorted(starts, key=lambda pose: nearest(pose)[0])[:_STARTS]:
        used = nearest(start)[1]
        pose = observations.adjusted(start, used)
        if pose is not None and (cost := observations.cost(pose, used)) < best[0]:
            best = (cost, used, pose)
    return best[1:]
