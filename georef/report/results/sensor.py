"""An image's RPCs or geolocation arrays and their errors, for a terminal and as JSON values."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from georef.accuracy.assessment import ErrorSet
from georef.geodesy.crs.base import crs_text
from georef.models.core.base import Model
from georef.report.render.text import printable
from georef.report.results.fit import errors_record, rmse_lines
from georef.sensors.checks import rpc_residuals
from georef.sensors.rpc import RpcModel


def sensor_lines(model: Model, checks: ErrorSet | None) -> list[str]:
    lines = [f"Model:  {repr(model).strip('<>')}"]
    if isinstance(model, RpcModel) and (correction := model.correction) is not None:
        col, row = _shift(model)
        lines.append(f"Moved:  {col:+.2f} columns and {row:+.2f} rows at the image's centre")
        lines += [f"Why:    {correction.reason}"] if correction.reason else []
        return [*map(printable, lines), "", *rmse_lines(None, rpc_residuals(model))]
    if isinstance(model, RpcModel) and model.stated_error_m is not None:
        lines.append(f"Stated: {model.stated_error_m:g} m RMS on each axis, by the supplier, at true heights")
    if checks is not None:
        lines += ["", f"Checkpoint RMSE     {checks.rmse:.3f} m at {len(checks.ids)} points"]
    return list(map(printable, lines))


def sensor_record(model: Model, checks: ErrorSet | None, suspects: Collection[str]) -> dict[str, Any]:
    """Return the keys "sensor" and "fit". The second has the keys of any fit, if points refined the RPCs."""
    sensor: dict[str, Any] = dict.fromkeys(("surface", "stated_error_m", "correction", "shift_pixels"))
    sensor |= {
        "kind": model.name,
        "checkpoints": checks and {"count": len(checks.ids), "rmse_m": checks.rmse},
    }
    fit = None
    if isinstance(model, RpcModel):
        sensor |= {"surface": model.ground_text, "stated_error_m": model.stated_error_m}
        if (correction := model.correction) is not None:
            sensor |= {"correction": correction.matrix.tolist(), "shift_pixels": _shift(model)}
            crs = crs_text(model.crs)
            fit = {"model": correction.name, "reason": correction.reason, "crs": crs, "fit_crs": crs}
            fit |= errors_record(correction.points, rpc_residuals(model), correction.blunders, suspects)
    return {"fit": fit, "sheet": None, "sensor": sensor}


def _shift(model: RpcModel) -> list[float]:
    assert model.correction is not None
    centre = np.array([model.image_box[2:]]) / 2
    return list((centre - model.correction.undo(centre))[0].tolist())
