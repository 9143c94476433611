"""What a fit's errors suggest: points to look at again, and a better plane."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.accuracy.blunders import FEW_POINTS, blunders_under
from georef.accuracy.fitting import fit
from georef.accuracy.qgis_residuals import QgisResiduals
from georef.accuracy.residuals import Residuals, residuals
from georef.core.arrays import lengths
from georef.errors import GeorefError, collect_warnings, warn
from georef.models.fitting.fitted import FitProblem, FittedModel

# Pixels of leave-one-out error below which no blunder is sought. A raster's own points are mostly computed,
# and their small misfits are relief.
_SCREEN_TYPED, _SCREEN_COMPUTED = 1.0, 5.0
_MOST_SUSPECTS = 0.1  # of the points; more speak against the model as much as against themselves
_MOST_COMPARED = 1000  # points; beyond, a second spline is not worth a hint


def suspected_blunders(model: FittedModel, errors: Residuals, typed: bool) -> tuple[str, ...]:
    """Return the ids of suspected blunders, and warn of them. `typed` means that a user picked the points."""
    if not (lengths(errors.loo_pixels) > (_SCREEN_TYPED if typed else _SCREEN_COMPUTED)).any():
        return ()
    problem = FitProblem(model.points, model.fit_crs, model.blunders)
    may_be_misled = model.reason and len(problem.data) < FEW_POINTS
    found = blunders_under(None if may_be_misled else model.spec, problem, False)
    indices: list[int] = np.flatnonzero(model.used)[found].tolist()
    if len(indices) > max(3, _MOST_SUSPECTS * model.used.sum()):
        warn(
            f"{len(indices)} of {model.used.sum()} points fit {model.name} much worse than the rest, by up "
            f"to {np.nanmax(lengths(errors.loo_pixels[indices])):.1f} pixels; either the model cannot "
            "follow the image there, as over relief (fit with --model auto or tps), or they are blunders "
            "(fit with --robust)"
        )
        return ()
    if indices:
        warn(
            f"suspected blunder{'s' * (len(indices) > 1)}, still in the fit: {model.points.names(indices)}; "
            "check, disable, or fit with --robust"
        )
    return tuple(model.points.ids[index] for index in indices)


def suggest_local_plane(model: FittedModel, errors: Residuals) -> None:
    """Warn if a fit in degrees would have less than half the leave-one-out RMSE in a local plane."""
    rmse = errors.loo_rmse
    if model.reason:  # auto has tried that plane already
        return
    if not model.fit_crs.is_geographic or rmse is None or rmse.pixels < 0.5 or rmse.count > _MOST_COMPARED:
        return
    try:
        with collect_warnings():
            local = residuals(fit(model.points.select(model.used), model.name, fit_crs="local")).loo_rmse
    except GeorefError:
        return
    if local is not None and local.metres < rmse.metres / 2:
        warn(
            f"degrees suit this image badly: --fit-crs local would bring the leave-one-out RMSE from "
            f"{rmse.metres:.1f} m down to {local.metres:.1f} m"
        )


@dataclass(frozen=True, eq=False)
class PointsCheck:
    """`problems` is empty if the points look right. The other fields are None if they cannot be fitted.

    Points without a CRS are fitted as they stand, so only the errors in pixels mean anything.
    """

    problems: tuple[str, ...]
    model: FittedModel | None = None
    residuals: Residuals | None = None
    qgis: QgisResiduals | None = None
    suspects: tuple[str, ...] = ()
