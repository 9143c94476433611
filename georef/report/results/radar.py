"""The radar stages, for a terminal and as JSON values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from georef.radar.results import RadarResult
from georef.report.render.text import aligned, printable


def stage_lines(result: RadarResult) -> list[str]:
    rows = [["stage", "status", "moved east", "moved north", "matches", "residual", "predicted error"]]
    for stage in result.stages:
        figures = ["-"] * 4
        if stage.residual_m is not None:
            east, north = stage.shift_m
            figures = [f"{east:+.0f} m", f"{north:+.0f} m", str(stage.matches), f"{stage.residual_m:.0f} m"]
        rows.append([stage.name, stage.status, *figures, f"{stage.error_m:.0f} m"])
    reasons = [printable(f"{stage.name}: {stage.reason}") for stage in result.stages]
    meaning = "The predicted error is a radial RMS over the scene"
    if not len(result.matches):
        meaning += "; with nothing matched, it is only what is usual for such a scene"
    return [*aligned(rows), "", *reasons, "", f"{meaning}."]


def radar_record(result: RadarResult) -> dict[str, Any]:
    points = result.matches
    accuracies = [] if points.accuracies is None else points.accuracies.tolist()
    columns = (points.ids, points.pixel.tolist(), points.ground.tolist(), accuracies, points.enabled.tolist())
    return {
        "stages": [
            {name: value for name, value in vars(stage).items() if name != "model"} for stage in result.stages
        ],
        "order": result.model.order,
        "error_m": result.stages[-1].error_m,
        "matches": [
            dict(zip(("id", "pixel", "ground", "accuracy_m", "enabled"), row, strict=True))
            for row in zip(*columns, strict=True)
        ],
    }


def true_error_lines(errors: Mapping[str, tuple[float, float]]) -> list[str]:
    """Return a table of the demo scene's true errors after each stage, at the platforms and over the sea."""
    rows = [["after", "", "at the platforms", "over the sea"]]
    rows += [[name, "", f"{near:.0f} m", f"{far:.0f} m"] for name, (near, far) in errors.items()]
    return ["The scene is simulated, with 75 m pixels, so its true RMS errors are known:", "", *aligned(rows)]


def true_error_record(errors: Mapping[str, tuple[float, float]]) -> dict[str, Any]:
    return {name: {"platforms": near, "sea": far} for name, (near, far) in errors.items()}
