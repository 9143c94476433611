"""Checkpoints that come beside control points, and share their options."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from pyproj import CRS

from georef.accuracy.evidence import repeats_control
from georef.aerial.control import PhotoPoints
from georef.errors import collect_warnings, warn
from georef.geodesy.crs import CrsLike
from georef.jobs.control import Control
from georef.models.plane import points_in, settled
from georef.outputs import PathLike
from georef.points.control_points import ControlPoints, with_checkpoints
from georef.points.files import read_points
from georef.points.formats.parsed import SeveralMaps
from georef.points.text import opening_text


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
