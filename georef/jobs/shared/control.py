"""Reading the control points and checkpoints of a job."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS

from georef.accuracy.checks import repeats_control
from georef.aerial.control import PhotoPoints
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import collect_warnings, warn
from georef.geodesy.crs.base import CrsLike
from georef.models.fitting.plane import points_in, settled
from georef.points.core.control_points import ControlPoints, with_checkpoints
from georef.points.formats._base import SeveralMaps
from georef.points.io.files import is_typed, read_points, read_points_file
from georef.tables.text import opening_text

if TYPE_CHECKING:
    from georef.jobs.shared.sheet_points import SheetPoints


@dataclass(frozen=True, eq=False)
class Control:
    """Attributes:
    file: where the points were read, which may be a side-car file.
    is_picked: by a person, where a raster's own points are mostly computed.
    model, fit_crs: what their source asks for.
    border: (m, 2) the map within its collar, in `border_crs`, which may be "pixel".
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

    @property
    def files(self) -> list[PathLike | None]:
        """All that was read, of which a side-car file, or the image beside one, may not have been named."""
        return [self.file, self.image_read]


def file_control(
    path: PathLike, image: PathLike | None, crs: CrsLike | None, map_name: str | None, columns: str | None
) -> Control:
    found = read_points_file(path, image, crs, map=map_name, columns=columns)
    shown = image if image is not None or is_typed(path) else path
    return Control(
        found.points,
        found.path,
        shown,
        is_typed(found.path),
        found.model,
        found.fit_crs,
        found.mask,
        image_read=found.image_path,
    )


def sheet_control(
    image: PathLike, name: str, corners: Sequence[float] | None, progress: ProgressCallback | None
) -> Control:
    from georef.jobs.shared.sheet_points import sheet_points

    found = sheet_points(
        image, name, None if corners is None else np.reshape(corners, (-1, 2)), progress=progress
    )
    for message in found.warnings:
        warn(message)
    border = np.array(found.outline.exterior.coords)
    return Control(found.points, None, image, True, found.model, None, border, found.points.crs, found)


def _first_row(path: PathLike | None) -> str | None:
    text = opening_text(Path(path)) if path is not None and Path(path).is_file() else None
    rows = (row.strip("\ufeff \t") for row in (text or "").splitlines())
    return next((row for row in rows if row and not row.startswith("#")), None)


def columns_for(check: PathLike, control: PathLike | None, columns: str | None) -> str | None:
    """`columns` holds for checkpoints that have the header of the control points, or like them none."""
    own, other = _first_row(check), _first_row(control)
    if columns is None or own is None or other is None:
        return None
    return columns if own == other or not (_is_header(own) or _is_header(other)) else None


def _is_header(row: str) -> bool:
    """Whether fewer cells hold digits than a point has coordinates."""
    return sum(any(map(str.isdigit, cell)) for cell in re.split(r"[\s,;]+", row)) < 4


def with_check_file(
    control: Control, path: Path, crs: CrsLike | None, map_name: str | None, columns: str | None
) -> ControlPoints:
    """The file's own CRS holds; without one, it shares that of the control points.

    A map sheet has no file of points, so there the options describe the checkpoints.
    """
    points = control.points
    if control.sheet is None:
        crs, columns = None, columns_for(path, control.file, columns)

    def read(crs: CrsLike | None, map_name: str | None) -> PhotoPoints:
        return PhotoPoints(read_points(path, points.image, crs, map=map_name, columns=columns), False)

    found, is_shared = read_sharing(read, crs, points.crs, map_name)
    checks = found.points
    if points.crs is not None and not is_shared:
        points = settled(points)
        assert points.crs is not None
        checks = points_in(checks, points.crs)
    return with_checkpoints(points, checks)


def read_sharing(
    read: Callable[[CrsLike | None, str | None], PhotoPoints],
    crs: CrsLike | None,
    shared: CRS | None,
    map_name: str | None,
) -> tuple[PhotoPoints, bool]:
    """Checkpoints, and whether they named no CRS and so took `shared`, which their units must then suit.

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


def without_repeats(points: ControlPoints) -> ControlPoints:
    if not points.is_check.any():
        return points
    shared = points.is_check & repeats_control(points, points.select(points.is_control))
    if shared.any():
        warn(
            f"check {points.names(shared)}: identical to control points, so they test nothing and "
            "were disabled"
        )
    return points.replace(enabled=points.enabled & ~shared)
