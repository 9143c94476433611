"""Where a fit's points come from: a file, the image itself, or a map sheet's frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS

from georef.errors import warn
from georef.geodesy.crs import CrsLike
from georef.outputs import PathLike
from georef.points.control_points import ControlPoints
from georef.points.files import is_typed, read_points_file
from georef.progress import ProgressCallback

if TYPE_CHECKING:
    from georef.jobs.sheet_points import SheetPoints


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
    from georef.jobs.sheet_points import sheet_points

    found = sheet_points(
        image, name, None if corners is None else np.reshape(corners, (-1, 2)), progress=progress
    )
    for message in found.warnings:
        warn(message)
    border = np.array(found.outline.exterior.coords)
    return Control(found.points, None, image, True, found.model, None, border, found.points.crs, found)
