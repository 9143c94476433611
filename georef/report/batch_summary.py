"""A batch's summary: for a terminal, and as JSON and CSV."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from georef.errors import count_of, name_some
from georef.outputs import staged
from georef.report.batch_results import DONE, FAILED, SKIPPED, BatchResult, SceneResult
from georef.report.document import Table, metres
from georef.report.layouts import laid_out
from georef.report.text import csv_text, printable, table_text, written_lines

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


def rmse_text(scene: SceneResult) -> str:
    if scene.rmse_m is None and scene.grid_error_m is not None:
        return f"{metres(scene.grid_error_m)} at the grid"
    return "-" if scene.status == FAILED else "unknown" if scene.rmse_m is None else metres(scene.rmse_m)


def is_troubled(scene: SceneResult) -> bool:
    return scene.status == FAILED or scene.reservation


def scenes_table(result: BatchResult) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            scene.name,
            ("up to date" if scene.status == SKIPPED else scene.status)
            + ", with a reservation" * scene.reservation,
            scene.model or "-",
            scene.evidence or "-",
            str(scene.points or "-"),
            rmse_text(scene),
        )
        for scene in result.scenes
    ]
    marked = frozenset(index for index, scene in enumerate(result.scenes) if is_troubled(scene))
    return Table(("scene", "status", "model", "evidence", "points", "RMSE"), rows, 4, marked)


def said_once(result: BatchResult, texts: Callable[[SceneResult], Iterable[str]]) -> list[tuple[str, str]]:
    """Each of the scenes' texts, after the names of some that have it."""
    names = defaultdict(list)
    for scene in result.scenes:
        for text in texts(scene):
            names[text].append(scene.name)
    return [(name_some(each, 4), text) for text, each in names.items()]


def reasons(result: BatchResult) -> list[tuple[str, str]]:
    """Each failure and reservation, and then why any other scene has no RMSE."""
    others = said_once(
        result, lambda scene: [scene.reason] if scene.reason and not is_troubled(scene) else []
    )
    return [(scene.name, scene.reason) for scene in result.scenes if is_troubled(scene)] + others


def all_warnings(result: BatchResult) -> list[str]:
    """Those of the batch, then those of its scenes."""
    return [*result.warnings, *map(": ".join, said_once(result, lambda scene: scene.warnings))]


def batch_lines(result: BatchResult) -> list[str]:
    why = [": ".join(pair) for pair in reasons(result)]
    datums = [f"Datum:  {text}" for _, text in said_once(result, lambda scene: scene.datum_changes)]
    closing = [*why, *[""] * bool(why), *datums, tally(result), *written_lines(result.files)]
    return [*table_text(scenes_table(result)), "", *map(printable, closing)]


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

        content = laid_out(batch_document(result, confidence, facts), suffix)
    with staged(path, overwrite=True) as scratch:
        scratch.write_bytes(content)
