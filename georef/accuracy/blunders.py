"""Finding blunders before the model is known."""

from __future__ import annotations

import numpy as np

from georef.accuracy.choice import try_models
from georef.core.arrays import Bools
from georef.errors import GeorefError
from georef.models.fitting.fitted import FitProblem
from georef.models.fitting.projections import in_likeliest_plane
from georef.models.fitting.robust import find_blunders
from georef.models.transforms._spec import TransformSpec
from georef.models.transforms.collocation import COLLOCATION
from georef.models.transforms.registry import TRANSFORMS
from georef.models.transforms.spline import TPS

FEW_POINTS = 60
"""Among fewer points than this, one blunder may decide which model is chosen, or how far it bends."""


def blunders_under(spec: TransformSpec | None, problem: FitProblem, may_choose_plane: bool) -> Bools:
    """Return a mask of the GCPs that are blunders under a transform, or under auto if `spec` is None.

    Auto and collocation bend as far as the points ask, and a blunder would mislead them. So every simpler
    transform is searched, and that one decides which predicts the remaining points best.
    """
    if spec is not None and (spec is not COLLOCATION or len(problem.data) >= FEW_POINTS):
        return find_blunders(spec, problem.data)
    if may_choose_plane:
        problem = in_likeliest_plane(problem)[0]
    count = len(problem.data)
    best_score, best = np.inf, np.zeros(count, dtype=bool)
    for spec in TRANSFORMS.values():
        if (spec.equations is None and spec is not TPS) or count < spec.fewest_points + 3:
            continue
        try:
            problem.check(spec)
        except GeorefError:
            continue
        blunders = find_blunders(spec, problem.data)
        for trial in try_models(problem.without(blunders), [spec]):
            score = max(trial.rmse_pixels, 0.1) * (1 + 4 * blunders.mean())
            if score < best_score:
                best_score, best = score, blunders
    return best
