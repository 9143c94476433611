"""Writing a result in the format that the file's suffix asks for."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from georef.accuracy.assessment import Assessment
from georef.core.outputs import PathLike, staged
from georef.errors import GeorefError
from georef.report.render.document import Document
from georef.report.results import accuracy_data
from georef.report.results.accuracy_document import accuracy_document
from georef.report.results.batch import BatchResult, batch_csv, batch_record
from georef.report.results.batch_document import batch_document
from georef.report.results.verdict import Cover

if TYPE_CHECKING:
    from georef.radar.slicks.measurement import Measurement
    from georef.radar.slicks.search import SlickSearch


REPORT_SUFFIXES = (".html", ".htm", ".pdf", ".csv", ".geojson", ".json")
MAP_SUFFIXES = (".png", ".pdf")
_DataFormats = dict[str, Callable[[], Any]]  # for each suffix, a function that gives text or JSON values


def check_suffix(path: PathLike, allowed: tuple[str, ...]) -> str:
    """Return the path's suffix in lower case. Raises GeorefError if it is not allowed."""
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise GeorefError(
            f"cannot tell a format from the name {path}; end it with one of {', '.join(allowed)}"
        )
    return suffix


def write_report(
    assessment: Assessment,
    path: PathLike,
    *,
    slick: Measurement | None = None,
    overwrite: bool = False,
    title: str | None = None,
    author: str | None = None,
    reference_note: str | None = None,
    max_rmse: float | None = None,
) -> None:
    """Write an accuracy report as .html, .pdf, .csv, .geojson or .json.

    Args:
        assessment: the result of `assess`.
        path: the file to write. Its suffix chooses the format.
        slick: a measured slick, which .html and .pdf map.
        overwrite: replace an output that exists already.
        title: for the first page of .html and .pdf.
        author: for the same page.
        reference_note: where the reference positions come from, and how good they are.
        max_rmse: the required radial RMSE in metres. The first page says pass or fail; nothing is raised.

    Raises:
        GeorefError: if the suffix is unknown, or the file exists without `overwrite`.

    Examples:
        >>> georef.write_report(georef.assess("errors.csv"), "accuracy.json")
    """
    cover = Cover(title, author, reference_note)
    if max_rmse is not None:
        assessment = replace(assessment, required_rmse_m=max_rmse)

    def document() -> Document:
        if slick is None:
            return accuracy_document(assessment, [], cover)
        from georef.report.results.slick import slick_sections

        return accuracy_document(assessment, slick_sections(slick), cover)

    data: _DataFormats = {
        ".csv": lambda: accuracy_data.assessment_csv(assessment),
        ".geojson": lambda: accuracy_data.assessment_geojson(assessment),
        ".json": lambda: accuracy_data.assessment_record(assessment),
    }
    _write(path, overwrite, document, data)


def write_slick_report(
    measurement: Measurement, path: PathLike, provenance: tuple[tuple[str, str], ...], overwrite: bool
) -> None:
    from georef.report.results import slick as slick_report

    data: _DataFormats = {
        ".csv": lambda: slick_report.slick_csv(measurement),
        ".geojson": lambda: slick_report.slick_geojson(measurement),
        ".json": lambda: slick_report.slick_record(measurement),
    }
    _write(path, overwrite, lambda: slick_report.slick_document(measurement, provenance), data)


def write_search_report(
    search: SlickSearch, path: PathLike, provenance: tuple[tuple[str, str], ...], overwrite: bool
) -> None:
    from georef.report.results import slick as slick_report

    data: _DataFormats = {
        ".csv": lambda: slick_report.search_csv(search),
        ".geojson": lambda: slick_report.search_geojson(search),
        ".json": lambda: slick_report.search_record(search),
    }
    _write(path, overwrite, lambda: slick_report.search_document(search, provenance), data)


def write_map(measurement: Measurement | SlickSearch, path: PathLike, *, overwrite: bool = False) -> None:
    """Write the thematic map of a slick, or of a scene's likeliest candidate, as .png or .pdf.

    Args:
        measurement: the result of `radar.measure` or `radar.find_slicks`.
        path: the file to write. Its suffix chooses the format.
        overwrite: replace an output that exists already.

    Raises:
        GeorefError: if the suffix is unknown, the slick has no radar image, or the file exists without
            `overwrite`.

    Examples:
        >>> slick = georef.radar.measure("may.tif", seed=(31.63, 45.76))
        >>> georef.write_map(slick, "slick.png")
    """
    from georef.report.figures.thematic_map import map_bytes

    suffix = check_suffix(path, MAP_SUFFIXES)
    if measurement._scene is None:
        raise GeorefError("a map needs the radar image; give it as well as the outline")
    with staged(path, overwrite) as scratch:
        scratch.write_bytes(map_bytes(measurement, suffix[1:]))


def write_summary(
    result: BatchResult, path: Path, confidence: float, facts: Sequence[tuple[str, str]]
) -> None:
    """Write a batch's summary, and replace any file at `path`. `facts` tell how to repeat the run."""
    data: _DataFormats = {".json": lambda: batch_record(result), ".csv": lambda: batch_csv(result)}
    _write(path, True, lambda: batch_document(result, confidence, facts), data)


def _write(path: PathLike, overwrite: bool, document: Callable[[], Document], data: _DataFormats) -> None:
    suffix = check_suffix(path, REPORT_SUFFIXES)
    with staged(path, overwrite) as scratch:
        if suffix in data:
            content = data[suffix]()
            text = content if isinstance(content, str) else json.dumps(content, allow_nan=False) + "\n"
            scratch.write_bytes(text.encode("utf-8", "replace"))
        elif suffix == ".pdf":
            from georef.report.render.pdf_pages import pdf_bytes

            scratch.write_bytes(pdf_bytes(document()))
        else:
            from georef.report.render.html_page import html_bytes

            scratch.write_bytes(html_bytes(document()))
