"""`fit`: fit a model to ground control points (GCPs), by its name or by automatic choice."""

from __future__ import annotations

from georef.accuracy.blunders import blunders_under
from georef.accuracy.choice import choose_model
from georef.accuracy.diagnostics import check_possible, warn_about_fit
from georef.errors import GeorefError
from georef.geodesy.crs.base import CrsLike
from georef.models.fitting.fitted import FitProblem, FittedModel, check_count
from georef.models.fitting.plane import on_site_grid
from georef.models.fitting.projections import in_likeliest_plane
from georef.models.transforms.collocation import COLLOCATION
from georef.models.transforms.registry import transform_named
from georef.points.core.control_points import ControlPoints


def fit(
    points: ControlPoints, model: str = "auto", *, fit_crs: CrsLike | None = None, robust: bool = False
) -> FittedModel:
    """Fit a model to the enabled control points, weighted by their accuracies if they have any.

    Args:
        points: the ground control points (GCPs), with a CRS. Checkpoints are not fitted.
        model: auto, shift, linear, similarity, poly1 (or "affine"), poly2, poly3, projective, collocation,
            tps or tin.
        fit_crs: the CRS to fit in, or "local" for a stereographic plane at the points. By default auto and
            collocation choose it, and the others take the points' own. The model takes and gives positions in
            the points' CRS either way.
        robust: find blunders, leave them out, and name them in the model's `blunders`.

    Returns:
        A `FittedModel`, with `to_ground` and `to_pixel`.

    Raises:
        GeorefError: if the model is unknown, or the points have no CRS, are too few, or do not determine it.

    Examples:
        >>> points = georef.ControlPoints([[0, 0], [4, 0], [0, 4]], [[0, 40], [40, 40], [0, 0]], "EPSG:3857")
        >>> georef.fit(points, "affine").to_ground([[2, 1]]).round(3).tolist()
        [[20.0, 30.0]]
    """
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
    may_choose_plane = fit_crs is None
    if robust:
        if spec is not None:
            problem.check(spec)
        problem = problem.without(blunders_under(spec, problem, may_choose_plane))
    if spec is None:
        fitted = choose_model(problem, may_choose_plane)
    elif spec is COLLOCATION and may_choose_plane:
        problem.check(spec)
        fitted = in_likeliest_plane(problem)[0].fit(spec)
    else:
        fitted = problem.fit(spec)
    check_possible(fitted)
    warn_about_fit(fitted)
    return fitted
