"""A points file and its check, for a terminal and as JSON values."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from georef.accuracy.advice import PointsCheck
from georef.core.arrays import Floats, finite_rows, lengths
from georef.errors import count_of, join_names
from georef.geodesy.crs.base import crs_label, crs_text
from georef.points.io.points_file import PointsFile
from georef.points.io.writing import WrittenPoints
from georef.report.render.text import aligned, figure, printable

_MOST_ROWS = 200


def points_record(read: PointsFile, check: PointsCheck, written: WrittenPoints | None) -> dict[str, Any]:
    points, errors, qgis = read.points, check.residuals, check.qgis
    columns = {
        "id": points.ids,
        "pixel": points.pixel.tolist(),
        "ground": points.ground.tolist(),
        "z": _json_rows(points.heights, len(points)),
        "accuracy_m": _json_rows(points.accuracies, len(points)),
        "enabled": points.enabled.tolist(),
        "role": points.roles,
        "residual_pixels": _json_rows(errors.pixels if errors else None, len(points)),
        "qgis_residual": _json_rows(qgis.pixels if qgis else None, len(points)),
    }
    trial = None
    if check.model is not None and errors is not None:
        trial = {
            "model": check.model.name,
            "rmse_pixels": errors.rmse and errors.rmse.pixels,
            "loo_rmse_pixels": errors.loo_rmse and errors.loo_rmse.pixels,
            "suspects": list(check.suspects),
            "qgis": qgis and {"transformation": qgis.transformation, "mean_error": qgis.mean_error},
        }
    return {
        "path": read.path,
        "format": read.format.name,
        "conventions": list(read.conventions),
        "crs": points.crs and crs_text(points.crs),
        "count": len(points),
        "enabled": int(points.enabled.sum()),
        "image_name": read.image_name,
        "image_size": points.image and [points.image.width, points.image.height],
        "mask": None if read.mask is None else read.mask.tolist(),
        "model": read.model,
        "fit_crs": read.fit_crs and crs_text(read.fit_crs),
        "maps": [asdict(each) for each in read.maps],
        "points": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "fit": trial,
        "problems": list(check.problems),
        "written": written and {**vars(written), "format": written.format.name, "lost": list(written.lost)},
    }


def points_lines(read: PointsFile, check: PointsCheck, written: WrittenPoints | None) -> list[str]:
    lines = _facts(read)
    if written is None:
        lines += ["", *_table(read, check)]
    lines += ["", *_fit_lines(check), *(f"Problem: {problem}" for problem in check.problems)]
    if not check.problems:
        lines.append("No problem found.")
    if written is not None:
        lines += ["", f"Wrote {count_of(written.count, 'point')} to {written.path} ({written.format.label})"]
        lines += [f"Not kept: {loss}" for loss in written.lost]
    return [printable(line) for line in lines]


def _facts(read: PointsFile) -> list[str]:
    points, image = read.points, read.points.image
    counts = {"control": points.is_control, "check": points.is_check, "disabled": ~points.enabled}
    kinds = ", ".join(f"{which.sum()} {kind}" for kind, which in counts.items() if which.any())
    size = None if image is None else f"{image.width} x {image.height} pixels"
    facts = [
        ("File:", read.path),
        ("Format:", f"{read.format.label} ({read.format.name})"),
        *(("Taken:" * (place == 0), convention) for place, convention in enumerate(read.conventions)),
        ("Maps:", len(read.maps) > 1 and join_names(map(str, read.maps))),
        ("Points:", f"{len(points)} ({kinds})"),
        ("CRS:", crs_label(points.crs) if points.crs else "none"),
        ("Image:", ", ".join(filter(None, (read.image_path or read.image_name, size)))),
        ("Mask:", read.mask is not None and f"{len(read.mask)} corners"),
        ("Model:", read.model),
        ("Plane:", read.fit_crs and crs_label(read.fit_crs)),
    ]
    return [f"{title:<8}{fact}" for title, fact in facts if fact]


def _table(read: PointsFile, check: PointsCheck) -> list[str]:
    points = read.points
    digits = 8 if np.abs(points.ground).max() <= 360 else 3
    columns = dict(zip(("col", "row", "x", "y"), (*points.pixel.T, *points.ground.T), strict=True))
    if points.heights is not None:
        columns["z"] = points.heights
    for titles, errors in (
        (("dcol", "drow", "pixels"), check.residuals),
        (("QGIS dX", "QGIS dY", "QGIS residual"), check.qgis),
    ):
        if errors is not None:
            columns |= dict(zip(titles, (*errors.pixels.T, lengths(errors.pixels)), strict=True))
    rows = [["id", "role", *columns]]
    for index, name in enumerate(points.ids[:_MOST_ROWS]):
        role = points.roles[index] if points.enabled[index] else "disabled"
        figures = (
            figure(column[index], digits if key in ("x", "y") else 3) for key, column in columns.items()
        )
        rows.append([printable(name), "suspect" if name in check.suspects else role, *figures])
    rest = len(points) - _MOST_ROWS
    return [*aligned(rows), *([f"and {rest} more, which --json lists"] if rest > 0 else [])]


def _fit_lines(check: PointsCheck) -> list[str]:
    if check.model is None or check.residuals is None:
        return []
    rmse, loo_rmse, qgis = check.residuals.rmse, check.residuals.loo_rmse, check.qgis
    figures = [
        ("RMSE", rmse and rmse.pixels, "root mean square of the residuals under the fit's true inverse"),
        (
            "Leave-one-out RMSE",
            loo_rmse and loo_rmse.pixels,
            "the same, with each point predicted by the others",
        ),
    ]
    if qgis is not None:
        meaning = f"QGIS's {qgis.transformation}: its squared residuals are divided by the points to spare"
        figures.append(('QGIS "mean error"', qgis.mean_error, meaning))
    return [
        f"Trial fit: {check.model.name}",
        *(
            f"{title:<20}{'unknown' if value is None else f'{value:.6f} px':<16}{meaning}"
            for title, value, meaning in figures
        ),
    ]


def _json_rows(values: Floats | None, count: int) -> list[Any]:
    if values is None:
        return [None] * count
    known = np.isfinite(values) if values.ndim == 1 else finite_rows(values)
    return [row if is_known else None for row, is_known in zip(values.tolist(), known, strict=True)]
