"""The result of a batch, and its summary as text, JSON and CSV."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from georef.core.display import Shown
from georef.errors import count_of, format_number, join_names
from georef.report.render.document import ReportTable, metres
from georef.report.render.text import csv_text, printable, table_text, written_lines

DONE, SKIPPED, FAILED = "done", "skipped", "failed"

_VERSION = 1
SUMMARY_SUFFIXES = (".html", ".htm", ".pdf", ".csv", ".json")
_FIRST_COLUMNS = ("name", "status", "reservation", "reason")
_COLUMNS = (*_FIRST_COLUMNS, "rmse_m", "evidence", "points", "grid_error_m", "model")
_SLICK_COLUMNS = ("name", "status", "reason", "candidates", "area_km2", "likeliest_sources")
_LAST_COLUMNS = ("source", "output", "seconds", "attempts")
_FIGURES = ("mean_east_m", "mean_north_m", "variance_east_m2", "variance_north_m2")


@dataclass(frozen=True)
class SceneResult(Shown):
    """The outcome of one scene of a batch.

    Attributes:
        name: what `{name}` stands for in the scene's outputs.
        source: the scene's input.
        status: "done"; "skipped", since it is up to date, with the figures of its last run; or "failed".
        reason: why it has that status, such as the error's message.
        output: the path of its output, if any.
        reservation: whether it was written although a radar stage was rejected.
        model: the name of its model.
        rmse_m: the radial RMSE in metres, or None if unknown. It is never the RMSE of residuals.
        evidence: the kind of RMSE: "checkpoint", "leave-one-out" or "predicted".
        points: the number of points or matches that the RMSE comes from.
        mean_m: the mean of their errors in metres, east and north. None for a predicted RMSE.
        variance_m2: their variance in m², likewise.
        grid_error_m: for a map sheet, the RMS distance of its printed grid lines from their computed places.
        stages: pairs of a radar stage's name and its status.
        crs: the output's CRS, as text.
        transform: the output's geotransform, as in `Grid`.
        size: the output's width and height in pixels.
        seconds: how long the scene took.
        attempts: more than 1 if the process that worked on it died.
        warnings: the messages of the warnings that were given.
        datum_changes: the changes of datum that it went through, each with its accuracy.
        candidates: the number of slicks that a search found.
        area_km2: their total area in km².
        likeliest_sources: those of its slicks that have one. They are leads, not proof.
    """

    name: str
    source: str
    status: str
    reason: str = ""
    output: str | None = None
    reservation: bool = False
    model: str | None = None
    rmse_m: float | None = None
    evidence: str | None = None
    points: int = 0
    mean_m: tuple[float, ...] | None = None
    variance_m2: tuple[float, ...] | None = None
    grid_error_m: float | None = None
    stages: tuple[tuple[str, str], ...] = ()
    crs: str | None = None
    transform: tuple[float, ...] | None = None
    size: tuple[int, int] | None = None
    seconds: float = 0.0
    attempts: int = 1
    warnings: tuple[str, ...] = ()
    datum_changes: tuple[str, ...] = ()
    candidates: int | None = None
    area_km2: float | None = None
    likeliest_sources: tuple[str, ...] = ()


@dataclass(frozen=True)
class BatchResult(Shown):
    """The outcome of a batch.

    Attributes:
        job: "warp", "radar" or "slicks".
        out: the folder of the outputs.
        scenes: in the order of the sources.
        workers: how many scenes could run at once.
        threads: the most threads that one scene had.
        seconds: how long the batch took.
        warnings: the messages of the warnings that were given.
        files: the summaries and reports that were written.
        errors: why any other summary or report was not written.
    """

    job: str
    out: Path
    scenes: tuple[SceneResult, ...]
    workers: int
    threads: int
    seconds: float
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    errors: tuple[str, ...] = ()

    @property
    def failed(self) -> tuple[SceneResult, ...]:
        """The scenes that have no up-to-date output."""
        return tuple(scene for scene in self.scenes if scene.status == FAILED)

    @property
    def stacks(self) -> bool:
        """Whether all the outputs have one CRS and pixel size, and pixel edges that coincide."""
        grids = [(scene.crs, scene.transform) for scene in self.scenes if scene.transform]
        if not grids:
            return False
        crs, (a, b, c, d, e, f) = grids[0]

        def fits(other: tuple[float, ...]) -> bool:
            x, y, area = other[2] - c, other[5] - f, a * e - b * d
            offsets = ((e * x - b * y) / area, (a * y - d * x) / area)
            same_steps = (other[0], other[1], other[3], other[4]) == (a, b, d, e)
            return same_steps and all(abs(pixels - round(pixels)) < 1e-3 for pixels in offsets)

        return all(its_crs == crs and fits(transform) for its_crs, transform in grids)


def _counts(result: BatchResult) -> dict[str, int]:
    found = Counter(scene.status for scene in result.scenes)
    reservations = sum(scene.reservation for scene in result.scenes)
    return {**{status: found[status] for status in (DONE, SKIPPED, FAILED)}, "reservations": reservations}


def tally(result: BatchResult) -> str:
    """Return one line that counts the scenes by status."""
    done, skipped, failed, reservations = _counts(result).values()
    text = f"{count_of(len(result.scenes), 'scene')}: {done} done, {skipped} up to date, {failed} failed"
    return text + f"; {reservations} with a reservation" * bool(reservations)


def rmse_text(scene: SceneResult) -> str:
    if scene.rmse_m is None and scene.grid_error_m is not None:
        return f"{metres(scene.grid_error_m)} at the grid"
    return "-" if scene.status == FAILED else "unknown" if scene.rmse_m is None else metres(scene.rmse_m)


def _has_problem(scene: SceneResult) -> bool:
    return scene.status == FAILED or scene.reservation


def scenes_table(result: BatchResult) -> ReportTable:
    marked = frozenset(index for index, scene in enumerate(result.scenes) if _has_problem(scene))
    if result.job == "slicks":
        columns = ("scene", "status", "likeliest sources (leads, not proof)", "candidates", "area, km²")
        return ReportTable(columns, list(map(_slicks_row, result.scenes)), 3, marked)
    rows: list[tuple[str, ...]] = [
        (
            each.name,
            _status(each),
            each.model or "-",
            each.evidence or "-",
            str(each.points or "-"),
            rmse_text(each),
        )
        for each in result.scenes
    ]
    return ReportTable(("scene", "status", "model", "evidence", "points", "RMSE"), rows, 4, marked)


def _slicks_row(scene: SceneResult) -> tuple[str, ...]:
    count = "-" if scene.candidates is None else str(scene.candidates)
    area = format_number(scene.area_km2) if scene.area_km2 else "-"
    return (scene.name, _status(scene), "; ".join(scene.likeliest_sources) or "-", count, area)


def _status(scene: SceneResult) -> str:
    status = "up to date" if scene.status == SKIPPED else scene.status
    return status + ", with a reservation" * scene.reservation


def grouped_texts(
    result: BatchResult, texts: Callable[[SceneResult], Iterable[str]]
) -> list[tuple[str, str]]:
    """Return each distinct text once, paired with the names of some scenes that have it."""
    names = defaultdict(list)
    for scene in result.scenes:
        for text in texts(scene):
            names[text].append(scene.name)
    return [(join_names(each, 4), text) for text, each in names.items()]


def reasons(result: BatchResult) -> list[tuple[str, str]]:
    """Return scene names with the reason for each failure and reservation, and then for each unknown RMSE."""
    others = grouped_texts(
        result, lambda each: [each.reason] if each.reason and not _has_problem(each) else []
    )
    return [(scene.name, scene.reason) for scene in result.scenes if _has_problem(scene)] + others


def all_warnings(result: BatchResult) -> list[str]:
    """Return the batch's own warnings, and then those of its scenes."""
    return [*result.warnings, *map(": ".join, grouped_texts(result, lambda scene: scene.warnings))]


def batch_lines(result: BatchResult) -> list[str]:
    why = [": ".join(pair) for pair in reasons(result)]
    datums = [f"Datum:  {text}" for _, text in grouped_texts(result, lambda scene: scene.datum_changes)]
    closing = [*why, *[""] * bool(why), *datums, tally(result), *written_lines(result.files)]
    return [*table_text(scenes_table(result)), "", *map(printable, closing)]


def batch_record(result: BatchResult) -> dict[str, Any]:
    return {
        "format": "georef-batch-summary",
        "version": _VERSION,
        "job": result.job,
        "out": str(result.out),
        **_counts(result),
        **{name: getattr(result, name) for name in ("stacks", "workers", "threads", "seconds")},
        "scenes": [asdict(scene) | {"stages": dict(scene.stages)} for scene in result.scenes],
        "warnings": list(result.warnings),
    }


def batch_csv(result: BatchResult) -> str:
    columns = (*(_SLICK_COLUMNS if result.job == "slicks" else (*_COLUMNS, *_FIGURES)), *_LAST_COLUMNS)

    def row(scene: SceneResult) -> dict[str, Any]:
        cells = {name: getattr(scene, name) for name in columns if name not in _FIGURES}
        if result.job == "slicks":
            cells["likeliest_sources"] = " | ".join(scene.likeliest_sources)
        figures = zip(_FIGURES, (*(scene.mean_m or ()), *(scene.variance_m2 or ())), strict=False)
        return cells | dict(figures) | {"warnings": " | ".join(scene.warnings)}

    return csv_text((*columns, "warnings"), map(row, result.scenes))
