"""Residuals as the QGIS Georeferencer defines them, so that its figures and ours can be reconciled.

QGIS fits without weights, in the points' own CRS. For polynomials and splines it makes a second fit, from
the ground to the image, where georef inverts the first.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from georef.core.arrays import Floats, finite_rows, lengths
from georef.core.display import Shown
from georef.errors import GeorefError
from georef.models.core.base import Model
from georef.models.fitting.fitted import FittedModel
from georef.models.transforms._base import centre_and_scale
from georef.models.transforms.polynomial import terms
from georef.models.transforms.spline import MOST_POINTS
from georef.points.core.control_points import ControlPoints

_ToImage = Callable[[Floats, Floats, Floats], Floats]
"""Fits image positions (col, -row) to centred ground positions, and maps the third argument to the image."""


@dataclass(frozen=True, eq=False)
class QgisResiduals(Shown):
    """What the QGIS Georeferencer shows, in pixels.

    Attributes:
        transformation: QGIS's name for the model.
        pixels: (n, 2) its dX and dY: predicted minus given col and row, also for points outside the fit.
        mean_error: its "mean error", sqrt(Σ(dX² + dY²) / (n - k)), where k is the fewest points for the
            model. It is neither a mean nor an RMSE. None without a point to spare.
    """

    transformation: str
    pixels: Floats
    mean_error: float | None


def _linear(image: Floats, ground: Floats, at: Floats) -> Floats:
    centred = image - image.mean(axis=0)
    slope = (centred * ground).sum(axis=0) / (centred**2).sum(axis=0)
    origin = ground.mean(axis=0) - slope * image.mean(axis=0)
    return np.asarray((at - origin) / np.abs(slope))  # QGIS drops the sign


def _helmert(image: Floats, ground: Floats, at: Floats) -> Floats:
    source, target, wanted = (pairs[:, 0] + 1j * pairs[:, 1] for pairs in (image, ground, at))
    centred = source - source.mean()
    placed = (wanted - target.mean()) * np.vdot(centred, centred) / np.vdot(centred, target) + source.mean()
    return np.column_stack([placed.real, placed.imag])


def _polynomial(count: int, image: Floats, ground: Floats, at: Floats) -> Floats:
    coefficients, _, rank, _ = np.linalg.lstsq(terms(ground, count), image, rcond=None)
    placed: Floats = terms(at, count) @ coefficients
    return placed if rank == count else placed * np.nan


def _projective(image: Floats, ground: Floats, at: Floats) -> Floats:
    """Use the direct linear solution, with both sides scaled to a mean distance of √2 from their centres."""
    centre = image.mean(axis=0)
    image_scale, ground_scale = (lengths(each).mean() / np.sqrt(2) for each in (image - centre, ground))
    source, target = np.c_[(image - centre) / image_scale, np.ones(len(image))], ground / ground_scale
    blank = np.zeros_like(source)
    design = np.block([[source, blank, -target[:, :1] * source], [blank, source, -target[:, 1:] * source]])
    matrix = np.linalg.svd(np.vstack([design, np.zeros(9)]), full_matrices=False)[2][-1].reshape(3, 3)
    back = np.linalg.solve(matrix, np.c_[at / ground_scale, np.ones(len(at))].T).T
    return np.asarray(back[:, :2] / back[:, 2:] * image_scale + centre)


def _spline(image: Floats, ground: Floats, at: Floats) -> Floats:
    from scipy.interpolate import RBFInterpolator

    if len(image) > MOST_POINTS:
        raise GeorefError(f"tps takes at most {MOST_POINTS} points and got {len(image)}; thin them out")
    return np.asarray(RBFInterpolator(ground, image, kernel="thin_plate_spline")(at))


# For each model: QGIS's name for it, the fewest points, the k of the mean error, and QGIS's way to the image.
_QGIS_MODELS: dict[str, tuple[str, int, int, _ToImage]] = {
    "linear": ("Linear", 2, 2, _linear),
    "similarity": ("Helmert", 2, 2, _helmert),
    "poly1": ("Polynomial 1", 3, 3, partial(_polynomial, 3)),
    "poly2": ("Polynomial 2", 6, 6, partial(_polynomial, 6)),
    "poly3": ("Polynomial 3", 10, 10, partial(_polynomial, 10)),
    "projective": ("Projective", 4, 4, _projective),
    "tps": ("Thin Plate Spline", 3, 1, _spline),
}


def qgis_residuals(points: ControlPoints | FittedModel, model: str | Model | None = None) -> QgisResiduals:
    """Return the residuals that the QGIS Georeferencer shows for the same points.

    QGIS has no collocation. For that model, its polynomial with the least mean error is taken.

    Args:
        points: the control points, or a fitted model, whose points are then taken.
        model: a model's name, such as "poly1", or a model. By default the fitted model's own.

    Returns:
        A `QgisResiduals`, in pixels.

    Raises:
        GeorefError: if QGIS has no such transformation, or the points do not determine it.

    Examples:
        >>> shown = georef.qgis_residuals(georef.read_points("scan.points"), "poly1")
        >>> round(shown.mean_error, 3)  # these points are exactly affine
        0.0
    """
    if isinstance(points, FittedModel):
        model, points = model or points.name, points.points
    model = model.name if isinstance(model, Model) else "poly1" if model == "affine" else model
    if model == "collocation":  # which QGIS lacks, and auto often chooses
        found = [qgis_residuals(points, "poly1")]
        with suppress(GeorefError):
            found.extend(qgis_residuals(points, name) for name in ("poly2", "poly3"))
        return min(found, key=lambda each: np.inf if each.mean_error is None else each.mean_error)
    if model not in _QGIS_MODELS:
        raise GeorefError(
            f"QGIS has no transformation like '{model}'; choose one of {', '.join(_QGIS_MODELS)}"
        )
    title, fewest, k, to_image = _QGIS_MODELS[model]
    used, row_up = points.is_control, np.array([1.0, -1.0])
    undetermined = GeorefError(f"the {used.sum()} control points do not determine {title}; add points")
    if used.sum() < fewest:
        raise undetermined
    centre, scale = centre_and_scale(points.ground[used])
    try:
        with np.errstate(all="ignore"):
            ground = (points.ground - centre) / scale
            pixels = to_image(points.pixel[used] * row_up, ground[used], ground) * row_up - points.pixel
    except np.linalg.LinAlgError as error:
        raise undetermined from error
    if not finite_rows(pixels).all():
        raise undetermined
    spare = int(used.sum()) - k
    return QgisResiduals(title, pixels, float(np.sqrt((pixels[used] ** 2).sum() / spare)) if spare else None)
