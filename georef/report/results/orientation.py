"""A photograph's orientation: for a terminal, as JSON values, and as sections of a report."""

from __future__ import annotations

from typing import Any

import numpy as np

from georef.accuracy.assessment import ErrorSet
from georef.aerial.orientation import ELEMENTS, Orientation
from georef.geodesy.crs.base import crs_label, crs_text
from georef.report.render.document import ReportTable, Section, metres, shown
from georef.report.render.text import aligned, printable, table_text

_SYMBOLS = ("X₀", "Y₀", "Z₀", "ω", "φ", "κ")
_FRAMES = {
    "grid": "x, y and height taken as Cartesian",
    "tangent": "tangent to the ellipsoid under the camera",
}
_MOST_PRINTED = 50  # points


def orientation_record(result: Orientation) -> dict[str, Any]:
    errors, points, pixel_mm = result.std_errors, result.points, result.camera.pixel_mm
    residuals = zip(
        points.ids if points else (), _json_values(result.residuals_mm), result.used.tolist(), strict=True
    )
    return {
        "position": list(result.position),
        "angles_deg": list(result.angles_deg),
        "angles_gon": list(result.angles_gon),
        "sigma0": result.sigma0,
        "sigma0_pixels": result.sigma0 / pixel_mm if result.sigma0 is not None and pixel_mm else None,
        "redundancy": result.redundancy,
        "std_errors": None
        if errors is None
        else {
            "position": _json_values(errors[:3]),
            "angles_deg": _json_values(errors[3:]),
            "angles_gon": _json_values(errors[3:] / 0.9),
        },
        "elements": list(ELEMENTS),
        "correlations": _json_values(result.correlations),
        "residuals": [{"id": name, "x_mm": x, "y_mm": y, "used": used} for name, (x, y), used in residuals],
        "blunders": list(result.blunders),
        "tilt_deg": result.tilt_deg,
        "crs": None if result.crs.geodetic_crs is None else crs_text(result.crs),
        "height_unit": result.height_unit,
        "frame": result.frame,
        "camera": result.camera._record(),
    }


def resection_record(result: Orientation, checks: ErrorSet | None) -> dict[str, Any]:
    return orientation_record(result) | {
        "checkpoints": checks and {"count": len(checks.ids), "rmse_m": checks.rmse}
    }


def resection_lines(result: Orientation, checks: ErrorSet | None, whole: bool = True) -> list[str]:
    checked = [] if checks is None else ["", f"RMSE at {len(checks.ids)} checkpoints: {metres(checks.rmse)}"]
    return _orientation_lines(result, whole) + checked


def orientation_sections(result: Orientation) -> list[Section]:
    text = (
        "The camera is turned from the ground's axes by ω about x, then φ about y, then κ about z. Its "
        "height is measured from the same level as the heights that it was given. Ground that a hill or a "
        "building hides from the camera is not detected."
    )
    sections = [
        Section("Orientation of the photograph", text, tables=[_elements_table(result)], facts=_facts(result))
    ]
    if result.points is not None:
        text = "Residuals are computed minus measured positions in the photograph, right and up."
        sections.append(
            Section("The resection", text, tables=[_correlations_table(result), _residuals_table(result)])
        )
    return sections


def _elements_table(result: Orientation) -> ReportTable:
    errors = [None] * 6 if result.std_errors is None else result.std_errors.tolist()
    unit = result.crs.axis_info[0].unit_name.replace("metre", "m")
    units, digits = (unit, unit, result.height_unit), (8, 8, 3) if result.crs.is_geographic else (3, 3, 3)

    def error(value: float | None, decimals: int, unit: str) -> str:
        return "–" if value is None else f"± {value:.{decimals}f}{unit}"

    rows: list[tuple[str, ...]] = [
        (_SYMBOLS[k], f"{shown(result.position[k], digits[k])} {units[k]}", error(errors[k], 3, " m"), "", "")
        for k in range(3)
    ]
    for symbol, angle, std_error in zip(_SYMBOLS[3:], result.angles_deg, errors[3:], strict=True):
        in_gon = (f"{shown(angle / 0.9, 5)} gon", error(std_error and std_error / 0.9, 5, " gon"))
        rows.append((symbol, f"{shown(angle, 5)}°", error(std_error, 5, "°"), *in_gon))
    return ReportTable(("element", "value", "standard error", "in gon", "standard error"), rows)


def _correlations_table(result: Orientation) -> ReportTable:
    assert result.correlations is not None
    rows = zip(_SYMBOLS, result.correlations.tolist(), strict=True)
    return ReportTable(
        ("correlation", *_SYMBOLS), [(name, *(shown(value, 2, True) for value in row)) for name, row in rows]
    )


def _residuals_table(result: Orientation) -> ReportTable:
    assert result.points is not None
    pixel_mm, rows = result.camera.pixel_mm, []
    for name, (x, y), used in zip(result.points.ids, result.residuals_mm.tolist(), result.used, strict=True):
        note = "left out" if not used else "suspect" if name in result.blunders else ""
        in_pixels = [shown(float(np.hypot(x, y) / pixel_mm))] if pixel_mm else []
        rows.append((name, shown(x, 4, True), shown(y, 4, True), *in_pixels, note))
    marked = frozenset(np.flatnonzero(np.isin(result.points.ids, result.blunders)).tolist())
    return ReportTable(
        ("residual at", "x, mm", "y, mm", *(["pixels"] if pixel_mm else []), ""), rows, 1, marked
    )


def _facts(result: Orientation) -> list[tuple[str, str]]:
    camera, pixel_mm = result.camera, result.camera.pixel_mm
    lens = f"focal length {camera.focal_length:g} mm"
    if pixel_mm:
        lens += f", pixels of {1000 * pixel_mm:.4g} µm"
    if any(camera.principal_point):
        lens += ", principal point ({:g}, {:g}) mm".format(*camera.principal_point)
    if any(camera.distortion):
        lens += ", distortion k1 {:g}, k2 {:g}, p1 {:g}, p2 {:g}, k3 {:g}".format(*camera.distortion)
    facts = [
        ("Camera", lens),
        ("Tilt", f"{result.tilt_deg:.2f}° from the vertical"),
        ("CRS", f"{crs_label(result.crs)}; {_FRAMES[result.frame]}"),
    ]
    if result.sigma0 is not None:
        in_pixels = f" ({result.sigma0 / pixel_mm:.2f} pixels)" if pixel_mm else ""
        basis = f"from {result.used.sum()} points; redundancy {result.redundancy}"
        facts.append(("σ₀", f"{result.sigma0:.3g} mm{in_pixels}, {basis}"))
    return facts


def _orientation_lines(result: Orientation, whole: bool = True) -> list[str]:
    lines = [
        *(printable(line) for line in aligned(_facts(result), 2)),
        "",
        *table_text(_elements_table(result)),
    ]
    if whole and result.points is not None:
        residuals = _residuals_table(result)
        worst = np.sort(np.argsort(-np.hypot(*result.residuals_mm.T))[:_MOST_PRINTED])
        lines += ["", *table_text(_correlations_table(result)), ""]
        lines += table_text(ReportTable(residuals.columns, [residuals.rows[row] for row in worst]))
        lines += [f"(the {len(worst)} greatest; --json has all)"] * (len(worst) < len(residuals.rows))
    return [line.rstrip() for line in lines]


def _json_values(values: Any) -> Any:
    return None if values is None else np.ma.masked_invalid(values).tolist()
