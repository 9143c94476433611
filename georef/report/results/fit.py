"""A fit and its errors, for a terminal and as JSON values."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import asdict
from typing import Any

from georef.accuracy.residuals import Residuals, Rmse
from georef.core.arrays import Floats, lengths
from georef.geodesy.crs.base import crs_label, crs_text, same_crs
from georef.models.fitting.fitted import FittedModel
from georef.points.core.control_points import ControlPoints
from georef.report.render.text import aligned, figure, printable

_LEGEND = """\
dcol, drow   where the model puts the ground position, minus the given pixel; rows count downwards
east, north  where the model puts the pixel, minus the given ground position, in true metres
left out     the leave-one-out error: under a model fitted to all the other control points"""


def heading_lines(model: FittedModel) -> list[str]:
    plane = "" if same_crs(model.crs, model.fit_crs) else f", fitted in {crs_label(model.fit_crs)}"
    weighted = ", weighted" if model.points.accuracies is not None and not model.spec.interpolates else ""
    lines = [
        f"Model:  {model.name} ({model.spec.title}){weighted}",
        f"Points: {model.used.sum()} of {len(model.points)} in the fit; {crs_label(model.crs)}{plane}",
    ]
    return [printable(line) for line in (*lines, *([f"Why:    {model.reason}"] if model.reason else []))]


def table_lines(errors: Residuals, suspects: Collection[str]) -> list[str]:
    rows = [["id", "role", "dcol", "drow", "pixels", "east", "north", "metres", "left out px", "left out m"]]
    sizes = [lengths(each) for each in (errors.pixels, errors.metres, errors.loo_pixels, errors.loo_metres)]
    for index, name in enumerate(errors.ids):
        pixels, metres, *left_out = (figure(size[index]) for size in sizes)
        col, row, east, north = (
            figure(value, signed=True) for value in (*errors.pixels[index], *errors.metres[index])
        )
        role = "suspect" if name in suspects else errors.status[index]
        rows.append([printable(name), role, col, row, pixels, east, north, metres, *left_out])
    return [*aligned(rows), "", _LEGEND]


def checkpoint_lines(errors: Residuals, measure: str = "root mean square") -> list[str]:
    if "check" not in errors.status:
        return []
    return [
        _rmse_line("Checkpoint RMSE", errors.check_rmse, f"{measure}, at {{}} points that the fit never saw")
    ]


def rmse_lines(model: FittedModel | None, errors: Residuals) -> list[str]:
    is_exact = model is not None and model.spec.interpolates
    bias = (
        "zero by construction, and no measure of accuracy" if is_exact else "the true error is usually larger"
    )
    return [
        _rmse_line("RMSE", errors.rmse, f"root mean square of the {{}} residuals; {bias}"),
        _rmse_line(
            "Leave-one-out RMSE", errors.loo_rmse, "the same, with each point predicted by the others"
        ),
        *checkpoint_lines(errors, "the same"),
    ]


def brief_lines(model: FittedModel, errors: Residuals) -> list[str]:
    return [*heading_lines(model), "", *rmse_lines(model, errors)]


def fit_record(model: FittedModel, errors: Residuals, suspects: Collection[str]) -> dict[str, Any]:
    return {
        "model": model.name,
        "reason": model.reason,
        "crs": crs_text(model.crs),
        "fit_crs": crs_text(model.fit_crs),
        **errors_record(model.points, errors, model.blunders, suspects),
    }


def errors_record(
    points: ControlPoints, errors: Residuals, blunders: Collection[str], suspects: Collection[str]
) -> dict[str, Any]:
    columns = {
        "pixel": points.pixel,
        "ground": points.ground,
        "residual_pixels": errors.pixels,
        "residual_metres": errors.metres,
        "loo_pixels": errors.loo_pixels,
        "loo_metres": errors.loo_metres,
    }
    return {
        "rmse": errors.rmse and asdict(errors.rmse),
        "loo_rmse": errors.loo_rmse and asdict(errors.loo_rmse),
        "check_rmse": errors.check_rmse and asdict(errors.check_rmse),
        "blunders": list(blunders),
        "suspects": list(suspects),
        "points": [
            {"id": name, "status": status, **{key: _pair(columns[key][index]) for key in columns}}
            for index, (name, status) in enumerate(zip(errors.ids, errors.status, strict=True))
        ],
    }


def _rmse_line(title: str, rmse: Rmse | None, meaning: str) -> str:
    if rmse is None:
        return f"{title:<20}unknown: too few points, or a point that the model cannot do without"
    figures = f"{rmse.metres:.3f} m, {rmse.pixels:.3f} px"
    return f"{title:<20}{figures:<26} {meaning.format(rmse.count)}"


def _pair(values: Floats) -> list[float] | None:
    return [float(value) for value in values] if all(map(math.isfinite, values)) else None
