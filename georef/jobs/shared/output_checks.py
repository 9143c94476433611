"""Checking all of a job's outputs against all of its inputs, before any work is done."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from georef.core.datasets import raster_files
from georef.core.outputs import PathLike, check_output, same_file
from georef.errors import GeorefError, collect_warnings
from georef.models.core.base import FORMAT
from georef.points.io.files import is_points_text
from georef.tables.text import opening_text


def check_outputs(
    outputs: Iterable[PathLike | None],
    inputs: Iterable[PathLike | None],
    overwrite: bool,
    replaced: Iterable[PathLike] = (),
) -> None:
    """Raise GeorefError if an output exists, is named twice, or is an input or a file that one refers to.

    `outputs` include the side-cars that are written or removed with them. `replaced` are side-cars of an
    input that the job is meant to replace.
    """
    targets = [path for path in outputs if path is not None]
    sources = [path for path in inputs if path is not None]
    if any(map(os.path.lexists, targets)):  # else nothing can be lost, and no input need be opened
        behind = (file for path in sources for file in _referenced_files(path))
        sources += [file for file in behind if not any(same_file(file, path) for path in replaced)]
    for number, path in enumerate(targets):
        check_output(path, True, sources)
        if any(same_file(path, other) for other in targets[:number]):
            raise GeorefError(f"{path} is named for two outputs; give each its own name")
    for path in targets:
        check_output(path, overwrite)


def _referenced_files(path: PathLike) -> list[str]:
    """Return the files that make up a raster, or the DEM of a saved model."""
    with suppress(GeorefError, OSError), collect_warnings():  # which the job will repeat
        if not is_points_text(path):
            return raster_files(path)
        if f'"{FORMAT}"' in (opening_text(Path(path)) or ""):
            from georef.jobs.shared.model_files import dem_of

            return [file for dem in dem_of(path) for file in raster_files(dem)]
    return []
