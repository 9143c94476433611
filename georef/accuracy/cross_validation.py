"""Leave-one-out errors: where each GCP lands under a model fitted to all the others."""

from __future__ import annotations

from collections.abc import Iterator

from georef.core.arrays import Floats, solve_2x2
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.fitting.fitted import FittedModel
from georef.models.transforms._base import affine_trend


def leave_one_out(model: FittedModel) -> tuple[Floats, Floats]:
    """Return the used GCPs' leave-one-out errors in metres (east, north) and in pixels (col, row).

    An error is NaN where the other points do not determine the model. Pixels are converted from the ground
    error at the model's local scale, and signed like residuals.
    """
    *_, errors = model.spec.leave_one_out_steps(model.fit_data, model.plane_transform)
    return _in_metres_and_pixels(model, errors)


def leave_one_out_in_steps(model: FittedModel) -> Iterator[tuple[Floats, Floats]]:
    """Yield ever more complete results of `leave_one_out`, with NaN for the slow points still to come."""
    for errors in model.spec.leave_one_out_steps(model.fit_data, model.plane_transform):
        yield _in_metres_and_pixels(model, errors)


def _in_metres_and_pixels(model: FittedModel, errors: Floats) -> tuple[Floats, Floats]:
    data = model.fit_data
    if model.spec.interpolates:  # their slope at a point is bent by that very point
        jacobian = affine_trend(data.pixel, data.plane)
    else:
        jacobian = model.plane_transform.evaluate(data.pixel)[1]
    reference = model.points.ground[model.used]
    metres = metres_east_north(model.from_plane(data.plane + errors), reference, model.crs)
    return metres, -solve_2x2(jacobian, errors)
