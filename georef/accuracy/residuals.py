"""Every point's error under a model: residuals, leave-one-out errors and checkpoint errors, kept apart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from georef.accuracy.cross_validation import leave_one_out
from georef.core.arrays import Floats, finite_rows, lengths, solve_2x2
from georef.core.display import Columns, Shown, dataframe, plot_arrows, plot_points
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.core.base import jacobians
from georef.models.fitting.fitted import FittedModel


@dataclass(frozen=True)
class Rmse:
    """The root mean square error (RMSE) of `count` points, as a distance. It is not weighted.

    Attributes:
        metres: on the ground.
        pixels: in the image.
        count: the number of points.
    """

    metres: float
    pixels: float
    count: int


@dataclass(frozen=True, eq=False)
class Residuals(Shown):
    """The errors of a model's points, one row for each. Unknown values are NaN, and their RMSE is None.

    Attributes:
        ids: the points' names.
        status: "control", "check", "disabled" or "blunder".
        metres: (n, 2) true east and north: `to_ground` of the pixel, minus the given ground position.
        pixels: (n, 2) col and row: `to_pixel` of the ground position, minus the given pixel.
        loo_metres: (n, 2) leave-one-out errors: `metres` under a model fitted without the point. Only control
            points have them.
        loo_pixels: (n, 2) the same for `pixels`.
        rmse: the RMSE of the GCPs' residuals. The true error is usually larger.
        loo_rmse: the RMSE of the leave-one-out errors.
        check_rmse: the RMSE of the checkpoints' errors.

    Examples:
        >>> errors = georef.residuals(georef.fit(georef.read_points("points.csv"), "poly2"))
        >>> errors.metres.shape, errors.rmse.metres < errors.loo_rmse.metres
        ((38, 2), True)
    """

    ids: tuple[str, ...]
    status: tuple[str, ...]
    metres: Floats
    pixels: Floats
    loo_metres: Floats
    loo_pixels: Floats
    rmse: Rmse | None
    loo_rmse: Rmse | None
    check_rmse: Rmse | None
    _pixel: Floats | None = None

    def _columns(self) -> Columns:
        columns: dict[str, Any] = {"id": self.ids, "status": self.status}
        for kind, metres, pixels in (
            ("", self.metres, self.pixels),
            ("loo_", self.loo_metres, self.loo_pixels),
        ):
            names = (kind + name for name in ("east_m", "north_m", "radial_m", "col_px", "row_px"))
            columns.update(zip(names, (*metres.T, lengths(metres), *pixels.T), strict=True))
        return columns

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each point. The columns loo_* are leave-one-out."""
        return dataframe(self._columns())

    def plot(self, ax: Any = None) -> Any:
        """Draw the errors as arrows in the image, leave-one-out where known. Return the matplotlib axes."""
        assert self._pixel is not None
        ax = plot_points(ax, self._pixel, self.ids, self.status)
        errors = np.where(np.isnan(self.loo_pixels), self.pixels, self.loo_pixels)
        plot_arrows(ax, self._pixel, errors, "Leave-one-out errors" if self.loo_rmse else "Residuals")
        return ax


def residuals(model: FittedModel) -> Residuals:
    """Return GCP residuals, leave-one-out errors and checkpoint errors, in metres and pixels.

    Args:
        model: a model from `fit`, which holds its points.

    Returns:
        A `Residuals`, with a row for each point and the RMSE of each kind of error.

    Examples:
        >>> errors = georef.residuals(georef.fit(georef.read_points("points.csv"), "poly2"))
        >>> errors.rmse.count, errors.check_rmse.count
        (30, 8)
    """
    points, used = model.points, model.used
    estimate = model.to_ground(points.pixel)
    metres = metres_east_north(estimate, points.ground, model.crs)
    pixels = model.to_pixel(points.ground) - points.pixel
    lost = ~finite_rows(pixels)  # beyond a fold there is no inverse; the local scale stands in
    pixels[lost] = solve_2x2(jacobians(model, points.pixel[lost]), (points.ground - estimate)[lost])
    loo_metres, loo_pixels = np.full((2, len(points), 2), np.nan)
    loo_metres[used], loo_pixels[used] = leave_one_out(model)
    status = np.select([used, points.is_check, points.enabled], ["control", "check", "blunder"], "disabled")
    return Residuals(
        points.ids,
        tuple(status.tolist()),
        metres,
        pixels,
        loo_metres,
        loo_pixels,
        _rmse(metres[used], pixels[used]),
        _rmse(loo_metres[used], loo_pixels[used]),
        _rmse(metres[points.is_check], pixels[points.is_check]),
        points.pixel,
    )


def _rmse(metres: Floats, pixels: Floats) -> Rmse | None:
    if not len(metres) or not finite_rows(metres + pixels).all():
        return None
    in_metres, in_pixels = (float(np.sqrt(np.mean(lengths(errors) ** 2))) for errors in (metres, pixels))
    return Rmse(in_metres, in_pixels, len(metres))
