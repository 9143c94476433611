"""Reading the control points and checkpoints of a job."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS

from georef.accuracy.checks import repeats_control
from georef.aerial.control import PhotoPoints
from georef.core.arrays import Floats
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import collect_warnings, warn
from georef.geodesy.crs.base import CrsLike
from georef.models.core.base import Model
from georef.models.fitting.plane import normalise_crs, points_to_crs
from georef.models.transforms.registry import TRANSFORMS
from georef.points.core.control_points import ControlPoints, with_checkpoints
from georef.points.formats._base import SeveralMaps
from georef.points.formats._display import ASSUMED_PLANE
from georef.points.io.files import is_points_text, read_points, read_points_file
from georef.points.io.points_file import PointsFile
from georef.tables.text import opening_text

if TYPE_CHECKING:
    from georef.jobs.shared.sheet_points import SheetPoints
    from georef.matching.finding import Matches


@dataclass(frozen=True, eq=False)
class ControlSource:
    """A job's control points (GCPs), and where they came from.

    Attributes:
        file: where the points were read, which may be a side-car file.
        is_picked: whether a person picked them; a raster's own GCPs are mostly computed.
        model, fit_crs: what their source asks for.
        border: (m, 2) the map within its collar, in `border_crs`, which may be "pixel".
        matches: set if the points were found on a reference. `file` then held the start, in `rough_crs`.
    """

    points: ControlPoints
    file: PathLike | None
    image: PathLike | None
    is_picked: bool
    model: str | None = None
    fit_crs: CRS | None = None
    border: Any = None
    border_crs: CrsLike = "pixel"
    sheet: SheetPoints | None = None
    image_read: str | None = None
    matches: Matches | None = None
    rough_crs: CRS | None = None

    @property
    def files(self) -> list[PathLike | None]:
        """The files that were read, including a side-car file or an image that the user did not name."""
        return [self.file, self.image_read]

    def border_pixels(self, model: Model) -> Floats | None:
        """Return `border` in pixels. `model` is the one fitted to these points."""
        if self.border is None:
            return None
        return np.asarray(self.border) if self.sheet is None else model.to_pixel(self.border)


def with_known_model(found: PointsFile) -> PointsFile:
    """Drop the model that a file asks for if georef lacks it, so that the points stay usable."""
    return found if found.model in TRANSFORMS else replace(found, model=None)


def plane_for(found: PointsFile, model: str | None) -> CRS | None:
    """Return the plane that a file asks for. One that its format only assumes does not bind auto."""
    is_free = (model or found.model or "auto") == "auto" and ASSUMED_PLANE in found.conventions
    return None if is_free else found.fit_crs


def read_control(
    path: PathLike,
    image: PathLike | None,
    crs: CrsLike | None,
    map_name: str | None,
    columns: str | None,
    model: str | None = None,
) -> ControlSource:
    found = with_known_model(read_points_file(path, image, crs, map=map_name, columns=columns))
    shown = image if image is not None or is_points_text(path) else path
    stated = (found.model, plane_for(found, model), found.mask)
    is_picked = is_points_text(found.path)
    return ControlSource(found.points, found.path, shown, is_picked, *stated, image_read=found.image_path)


def find_sheet_control(
    image: PathLike, name: str, corners: Sequence[float] | None, progress: ProgressCallback | None
) -> ControlSource:
    from georef.jobs.shared.sheet_points import sheet_points

    pixels = None if corners is None else np.reshape(corners, (-1, 2))
    found = sheet_points(image, name, pixels, progress=progress)
    for message in found.warnings:
        warn(message)
    border = np.array(found.outline.exterior.coords)
    return ControlSource(found.points, None, image, True, found.model, None, border, found.points.crs, found)


def checkpoint_columns(check: PathLike, control: PathLike | None, columns: str | None) -> str | None:
    """Return `columns` if the checkpoints have the control points' header, or neither has one; else None."""
    own, other = _first_row(check), _first_row(control)
    if columns is None or own is None or other is None:
        return None
    return columns if own == other or not (_is_header(own) or _is_header(other)) else None


def with_check_file(
    control: ControlSource, path: Path, crs: CrsLike | None, map_name: str | None, columns: str | None
) -> ControlPoints:
    """Add a file's checkpoints to the control points. If it names no CRS, it shares theirs.

    A map sheet or a match may have no file of points, and then the options describe the checkpoints.
    """
    points = control.points
    if control.file is not None:
        crs, columns = None, checkpoint_columns(path, control.file, columns)

    def read(crs: CrsLike | None, map_name: str | None) -> PhotoPoints:
        return PhotoPoints(read_points(path, points.image, crs, map=map_name, columns=columns), False)

    found, is_shared = read_with_fallback_crs(read, crs, control.rough_crs or points.crs, map_name)
    checks = found.points
    if points.crs is not None and (not is_shared or control.rough_crs is not None):
        points = normalise_crs(points)
        assert points.crs is not None
        checks = points_to_crs(checks, points.crs)
    return with_checkpoints(points, checks)


def read_with_fallback_crs(
    read: Callable[[CrsLike | None, str | None], PhotoPoints],
    crs: CrsLike | None,
    shared: CRS | None,
    map_name: str | None,
) -> tuple[PhotoPoints, bool]:
    """Return checkpoints, and whether they named no CRS and so took `shared`, which their units must suit.

    `read` takes a CRS and a map's name. `map_name` may be meant for the control points alone.
    """
    chosen = None
    try:
        with collect_warnings() as warnings:
            checks = read(crs, chosen)
    except SeveralMaps:
        if (chosen := map_name) is None:
            raise
        with collect_warnings() as warnings:
            checks = read(crs, chosen)
    if checks.points.crs is None and shared is not None:
        return read(shared, chosen), True
    for message in warnings:
        warn(message)
    return checks, False


def disable_repeated_checkpoints(points: ControlPoints) -> ControlPoints:
    if not points.is_check.any():
        return points
    shared = points.is_check & repeats_control(points, points.select(points.is_control))
    if shared.any():
        warn(
            f"check {points.names(shared)}: identical to control points, so they test nothing and "
            "were disabled"
        )
    return points.replace(enabled=points.enabled & ~shared)


def _first_row(path: PathLike | None) -> str | None:
    text = opening_text(Path(path)) if path is not None and Path(path).is_file() else None
    rows = (row.strip("\ufeff \t") for row in (text or "").splitlines())
    return next((row for row in rows if row and not row.startswith("#")), None)


def _is_header(row: str) -> bool:
    """Return whether fewer cells hold digits than a point has coordinates."""
    return sum(any(map(str.isdigit, cell)) for cell in re.split(r"[\s,;]+", row)) < 4
