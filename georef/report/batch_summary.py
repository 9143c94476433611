"""A batch's summary: for a terminal, and as JSON and CSV."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from georef.errors import count_of, name_some
from georef.outputs import staged
from georef.report.batch_results import DONE, FAILED, SKIPPED, BatchResult, SceneResult
from georef.report.document import metres
from georef.report.text import aligned, csv_text, printable

VERSION = 1
SUMMARY_SUFFIXES = (".html", ".htm", ".pdf", ".csv", ".json")
_COLUMNS = (
    "name",
    "status",
    "reservation",
    "reason",
    "rmse_m",
    "evidence",
    "points",
    "grid_error_m",
    "model",
)
_LAST_COLUMNS = ("source", "output", "seconds", "attempts")
_FIGURES = ("mean_east_m", "mean_north_m", "variance_east_m2", "variance_north_m2")


def counts(result: BatchResult) -> dict[str, int]:
    found = Counter(scene.status for scene in result.scenes)
    reservations = sum(scene.reservation for scene in result.scenes)
    return {**{status: found[status] for status in (DONE, SKIPPED, FAILED)}, "reservations": reservations}


def tally(result: BatchResult) -> str:
    done, skipped, failed, reservations = counts(result).values()
    text = f"{count_of(len(result.scenes), 'scene')}: {done} done, {skipped} up to date, {failed} failed"
    return text + f"; {reservations} with a reservation" * bool(reservations)


def status_text(scene: SceneResult) -> str:
    return scene.status + ", with a reservation" * scene.reservation


def rmse_text(scene: SceneResult) -> str:
    if scene.rmse_m is None and scene.grid_error_m is not None:
        return f"{metres(scene.grid_error_m)} at the grid"
    return "-" if scene.status == FAILED else "unknown" if scene.rmse_m is None else metres(scene.rmse_m)


def all_warnings(result: BatchResult) -> list[str]:
    """Those of the batch, then those of its scenes, each said once."""
    names = defaultdict(list)
    for scene in result.scenes:
        for message in scene.warnings:
            names[message].append(scene.name)
    return [*result.warnings, *(f"{name_some(each, 4)}: {message}" for message, each in names.items())]


def batch_lines(result: BatchResult) -> list[str]:

    rows = [["scene", "status", "model", "evidence", "points", "RMSE"]]
    for scene in result.scenes:
        about = [scene.model or "-", scene.evidence or "-", str(scene.points or "-"), rmse_text(scene)]
        rows.append([printable(scene.name), status_text(scene), *about])
    reasons = [
        f"{each.name}: {each.reason}" for each in result.scenes if each.status == FAILED or each.reservation
    ]
    closing = [tally(result), *(f"Wrote {path}" for path in result.files)]
    return [*aligned(rows, 4), "", *map(printable, [*reasons, *[""] * bool(reasons), *closing])]


def batch_record(result: BatchResult) -> dict[str, Any]:
    return {
        "format": "georef-batch-summary",
        "version": VERSION,
        "job": result.job,
        "out": str(result.out),
        **counts(result),
        **{name: getattr(result, name) for name in ("stacks", "workers", "threads", "seconds")},
        "scenes": [asdict(scene) | {"stages": dict(scene.stages)} for scene in result.scenes],
        "warnings": list(result.warnings),
    }


def batch_csv(result: BatchResult) -> str:

    def row(scene: SceneResult) -> dict[str, Any]:
        cells = {name: getattr(scene, name) for name in (*_COLUMNS, *_LAST_COLUMNS)}
        figures = zip(_FIGURES, (*(scene.mean_m or ()), *(scene.variance_m2 or ())), strict=False)
        return cells | dict(figures) | {"warnings": " | ".join(scene.warnings)}

    return csv_text((*_COLUMNS, *_FIGURES, *_LAST_COLUMNS, "warnings"), map(row, result.scenes))


def write_summary(
    result: BatchResult, path: Path, confidence: float, facts: Sequence[tuple[str, str]]
) -> None:
    """Replace `path`, in the form that its name asks for. `facts` are what it takes to repeat the run."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        content = (json.dumps(batch_record(result), allow_nan=False) + "\n").encode()
    elif suffix == ".csv":
        content = batch_csv(result).encode("utf-8", "replace")
    else:
        from georef.report.batch_document import batch_document

        if suffix == ".pdf":
            from georef.report.pdf_pages import pdf_bytes as laid_out
        else:
            from georef.report.html_page import html_bytes as laid_out
        content = laid_out(batch_document(result, confidence, facts))
    with staged(path, overwrite=True) as scratch:
        scratch.write_bytes(content)
