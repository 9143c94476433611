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


def _listed(values: Any) -> Any:
    return None if values is None else np.ma.masked_invalid(values).tolist()


def orientation_record(found: Orientation) -> dict[str, Any]:
    errors, points, pixel = found.std_errors, found.points, found.camera._pixel_mm
    residuals = zip(
        points.ids if points else (), _listed(found.residuals_mm), found.used.tolist(), strict=True
    )
    return {
        "position": list(found.position),
        "angles_deg": list(found.angles_deg),
        "angles_gon": list(found.angles_gon),
        "sigma0": found.sigma0,
        "sigma0_pixels": found.sigma0 / pixel if found.sigma0 is not None and pixel else None,
        "redundancy": found.redundancy,
        "std_errors": None
        if errors is None
        else {
            "position": _listed(errors[:3]),
            "angles_deg": _listed(errors[3:]),
            "angles_gon": _listed(errors[3:] / 0.9),
        },
        "elements": list(ELEMENTS),
        "correlations": _listed(found.correlations),
        "residuals": [{"id": name, "x_mm": x, "y_mm": y, "used": used} for name, (x, y), used in residuals],
        "blunders": list(found.blunders),
        "tilt_deg": found.tilt_deg,
        "crs": None if found.crs.geodetic_crs is None else crs_text(found.crs),
        "height_unit": found.height_unit,
        "frame": found.frame,
        "camera": found.camera._record(),
    }


def _elements(found: Orientation) -> ReportTable:
    errors = [None] * 6 if found.std_errors is None else found.std_errors.tolist()
    unit = found.crs.axis_info[0].unit_name.replace("metre", "m")
    units, digits = (unit, unit, found.height_unit), (8, 8, 3) if found.crs.is_geographic else (3, 3, 3)

    def error(value: float | None, decimals: int, unit: str) -> str:
        return "–" if value is None else f"± {value:.{decimals}f}{unit}"

    rows: list[tuple[str, ...]] = [
        (_SYMBOLS[k], f"{shown(found.position[k], digits[k])} {units[k]}", error(errors[k], 3, " m"), "", "")
        for k in range(3)
    ]
    for symbol, angle, own in zip(_SYMBOLS[3:], found.angles_deg, errors[3:], strict=True):
        rows.append(
            (
                symbol,
                f"{shown(angle, 5)}°",
                error(own, 5, "°"),
                f"{shown(angle / 0.9, 5)} gon",
                error(own and own / 0.9, 5, " gon"),
            )
        )
    return ReportTable(("element", "value", "standard error", "in gon", "standard error"), rows)


def _correlations(found: Orientation) -> ReportTable:
    assert found.correlations is not None
    rows = zip(_SYMBOLS, found.correlations.tolist(), strict=True)
    return ReportTable(
        ("correlation", *_SYMBOLS), [(name, *(shown(value, 2, True) for value in row)) for name, row in rows]
    )


def _residuals(found: Orientation) -> ReportTable:
    assert found.points is not None
    pixel, rows = found.camera._pixel_mm, []
    for name, (x, y), used in zip(found.points.ids, found.residuals_mm.tolist(), found.used, strict=True):
        note = "left out" if not used else "suspect" if name in found.blunders else ""
        in_pixels = [shown(float(np.hypot(x, y) / pixel))] if pixel else []
        rows.append((name, shown(x, 4, True), shown(y, 4, True), *in_pixels, note))
    marked = frozenset(np.flatnonzero(np.isin(found.points.ids, found.blunders)).tolist())
    return ReportTable(("residual at", "x, mm", "y, mm", *(["pixels"] if pixel else []), ""), rows, 1, marked)


def _facts(found: Orientation) -> list[tuple[str, str]]:
    camera, pixel = found.camera, found.camera._pixel_mm
    lens = f"focal length {camera.focal_length:g} mm" + (
        f", pixels of {1000 * pixel:.4g} µm" if pixel else ""
    )
    lens += ", principal point ({:g}, {:g}) mm".format(*camera.principal_point) * any(camera.principal_point)
    lens += ", distortion k1 {:g}, k2 {:g}, p1 {:g}, p2 {:g}, k3 {:g}".format(*camera.distortion) * any(
        camera.distortion
    )
    facts = [
        ("Camera", lens),
        ("Tilt", f"{found.tilt_deg:.2f}° from the vertical"),
        ("CRS", f"{crs_label(found.crs)}; {_FRAMES[found.frame]}"),
    ]
    if found.sigma0 is not None:
        in_pixels = f" ({found.sigma0 / pixel:.2f} pixels)" if pixel else ""
        facts.append(
            (
                "σ₀",
                f"{found.sigma0:.3g} mm{in_pixels}, from {found.used.sum()} points; redundancy "
                f"{found.redundancy}",
            )
        )
    return facts


def orientation_lines(found: Orientation, whole: bool = True) -> list[str]:
    lines = [*(printable(line) for line in aligned(_facts(found), 2)), "", *table_text(_elements(found))]
    if whole and found.points is not None:
        residuals = _residuals(found)
        worst = np.sort(np.argsort(-np.hypot(*found.residuals_mm.T))[:_MOST_PRINTED])
        lines += ["", *table_text(_correlations(found)), ""]
        lines += table_text(ReportTable(residuals.columns, [residuals.rows[row] for row in worst]))
        lines += [f"(the {len(worst)} greatest; --json has all)"] * (len(worst) < len(residuals.rows))
    return [line.rstrip() for line in lines]


def resection_record(found: Orientation, checks: ErrorSet | None) -> dict[str, Any]:
    return orientation_record(found) | {
        "checkpoints": checks and {"count": len(checks.ids), "rmse_m": checks.rmse}
    }


def resection_lines(found: Orientation, checks: ErrorSet | None, whole: bool = True) -> list[str]:
    checked = [] if checks is None else ["", f"RMSE at {len(checks.ids)} checkpoints: {metres(checks.rmse)}"]
    return orientation_lines(found, whole) + checked


def orientation_sections(found: Orientation) -> list[Section]:
    text = (
        "The camera is turned from the ground's axes by ω about x, then φ about y, then κ about z. Its "
        "height is measured from the same level as the heights that it was given. Ground that a hill or a "
        "building hides from the camera is not detected."
    )
    sections = [
        Section("Orientation of the photograph", text, tables=[_elements(found)], facts=_facts(found))
    ]
    if found.points is not None:
        text = "Residuals are computed minus measured positions in the photograph, right and up."
        sections.append(Section("The resection", text, tables=[_correlations(found), _residuals(found)]))
    return sections
