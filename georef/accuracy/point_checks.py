"""The result of checking GCPs with a trial fit."""

from __future__ import annotations

from dataclasses import dataclass

from georef.accuracy.qgis_residuals import QgisResiduals
from georef.accuracy.residuals import Residuals
from georef.models.fitting.fitted import FittedModel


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
