"""`fit`: fit a model to ground control points (GCPs), by its name or by automatic choice."""

from __future__ import annotations

from georef.accuracy.choice import blunders_of_any_model, choose_model
from georef.accuracy.diagnostics import check_possible, warn_about_fit
from georef.errors import GeorefError
from georef.geodesy.crs.base import CrsLike
from georef.models.fitting.fitted import FitProblem, FittedModel, check_count
from georef.models.fitting.plane import on_site_grid
from georef.models.fitting.robust import find_blunders
from georef.models.transforms.registry import transform_named
from georef.points.core.control_points import ControlPoints


def fit(
    points: ControlPoints, model: str = "auto", *, fit_crs: CrsLike | None = None, robust: bool = False
) -> FittedModel:
    """Fit a model to the enabled control points, weighted by their accuracies if they have any.

    Args:
        model: auto, shift, linear, similarity, poly1, poly2, poly3, projective, tps or tin.
        fit_crs: the CRS to fit in, or "local" for a stereographic plane at the points. By default the
            points' own. The model takes and gives positions in the points' CRS either way.
        robust: find blunders, leave them out, and name them in the model's `blunders`.
    """
    if not isinstance(points, ControlPoints):
        raise GeorefError(
            f"fit takes ControlPoints, not {type(points).__name__}; read a file with read_points"
        )
    spec = None if model == "auto" else transform_named(model)
    if spec is not None:
        check_count(spec, points)
    elif not points.is_control.any():
        raise GeorefError("too few points: no control point is enabled; add or enable some (3 at least)")
    points, image = on_site_grid(points), points.image
    if fit_crs is None and image is not None and image.transform is not None and image.crs is not None:
        is_shift = points.is_control.sum() == 1 if spec is None else spec.keeps_geotransform
        # A shift keeps the image's own pixel size and direction, which hold in its own CRS only.
        fit_crs = image.crs if is_shift and points.crs is not None else None
    problem = FitProblem(points, fit_crs)
    if robust:
        if spec is not None:
            problem.check(spec)
        found = blunders_of_any_model(problem) if spec is None else find_blunders(spec, problem.data)
        problem = problem.without(found)
    fitted = choose_model(problem) if spec is None else problem.fit(spec)
    check_possible(fitted)
    warn_about_fit(fitted)
    return fitted
