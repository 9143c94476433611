"""The affine model that stands in for auto's choice where the output can hold no other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from georef.core.arrays import lengths
from georef.errors import warn
from georef.geodesy.crs.base import CrsLike, crs_label, same_crs
from georef.models.fitting.fitted import FitProblem, FittedModel
from georef.models.transforms.polynomial import AFFINE, AFFINE_KINDS

_REASON = "a world file needs an affine model"
_NEGLIGIBLE = 0.5  # pixels


def for_world_file(model: FittedModel, crs: CrsLike) -> FittedModel:
    """Return poly1 in `crs` if auto chose a model that is not affine there, and warn of what that costs.

    A model that was asked for by name is returned as it is.
    """
    pixel = model.fit_data.pixel
    if model.reason in (None, _REASON) or len(pixel) < AFFINE.fewest_points:
        return model
    problem = FitProblem(model.points, crs, model.blunders)
    if model.spec in AFFINE_KINDS and same_crs(problem.plane_crs, model.fit_crs):
        return model
    affine = problem.fit(AFFINE)
    distance = np.nanmax(lengths(affine.to_pixel(model.to_ground(pixel)) - pixel))
    if distance > _NEGLIGIBLE:
        warn(
            f"{_REASON}, so poly1 was fitted in {crs_label(affine.fit_crs)}. It departs by up to "
            f"{distance:.1f} pixels from {model.name} in {crs_label(model.fit_crs)}, which suits the points "
            "better; warp the image to use that"
        )
    return replace(affine, reason=_REASON)
