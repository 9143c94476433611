"""The QGIS Georeferencer's `.points` files.

Their source columns hold the coordinates at which QGIS displays the image: (col, -row) for a plain image,
and its present map coordinates for a georeferenced one. Only the image can tell which.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from georef.arrays import Floats, within
from georef.errors import GeorefError, warn
from georef.points.control_points import ControlPoints
from georef.points.formats.parsed import Parsed, comment_value
from georef.points.image import ImageFrame
from georef.points.table import read_table

_REQUIRED = ("mapX", "mapY", "sourceX", "sourceY")
_SYNONYMS = {
    "mapX": ("mapx",),
    "mapY": ("mapy",),
    "sourceX": ("sourcex", "pixelx"),
    "sourceY": ("sourcey", "pixely"),
    "enable": ("enable", "enabled"),
}
_ROW_UP = np.array([1.0, -1.0])


def recognises(opening: str) -> bool:
    return re.search(r"\b(source|pixel)[ _]?x\b", opening, re.IGNORECASE) is not None and (
        re.search(r"\bmap[ _]?x\b", opening, re.IGNORECASE) is not None
    )


def parse(path: Path, text: str, image: ImageFrame | None) -> Parsed:
    table = read_table(path, text, _SYNONYMS, _REQUIRED)
    numbers = table.numbers(_REQUIRED)
    source = np.column_stack([numbers["sourceX"], numbers["sourceY"]])
    return Parsed(
        pixel=_to_pixel(path, source, image),
        ground=np.column_stack([numbers["mapX"], numbers["mapY"]]),
        crs=comment_value(text, "crs"),
        enabled=table.flags("enable"),
    )


def _to_pixel(path: Path, source: Floats, image: ImageFrame | None) -> Floats:
    plain: Floats = source * _ROW_UP + 0.0
    if image is not None and image.transform is not None:
        a, b, c, d, e, f = image.transform
        mapped: Floats = np.linalg.solve([[a, b], [d, e]], (source - [c, f]).T).T
        if within(mapped, image.box, 1).sum() >= within(plain, image.box, 1).sum():
            return mapped
        warn(f"{path}: the source columns miss the image's map coordinates, so they were read as pixels")
    if (source[:, 1] >= 0).all() and (source[:, 1] > 0).any():
        if image is None:
            raise GeorefError(
                f"{path}: sourceY is positive, so the source columns are not QGIS's pixel positions but "
                "probably the map coordinates of a georeferenced image; name that image (--image)"
            )
        if within(source, image.box, 1).all():
            warn(
                f"{path}: sourceY is positive, unlike in QGIS's own files; it was read as the row, downwards"
            )
            return source
    return plain


def render(points: ControlPoints) -> str:
    lost = {
        "ids": points.ids != tuple(str(number + 1) for number in range(len(points))),
        "heights": points.heights is not None,
        "accuracies": points.accuracies is not None,
        "roles (checkpoints are written as disabled)": bool(points.is_check.any()),
    }
    if any(lost.values()):
        warn(f"a .points file cannot keep {', '.join(name for name in lost if lost[name])}; a CSV file can")
    source = points.pixel * _ROW_UP + 0.0
    if points.image is not None and points.image.transform is not None:
        matrix = np.reshape(points.image.transform, (2, 3))
        source = points.pixel @ matrix[:, :2].T + matrix[:, 2]
    lines = [] if points.crs is None else [f"#CRS: {points.crs.to_wkt()}"]
    lines.append("mapX,mapY,sourceX,sourceY,enable,dX,dY,residual")
    for values, used in zip(np.hstack([points.ground, source]).tolist(), points.is_control, strict=True):
        lines.append(f"{','.join(map(repr, values))},{int(used)},0,0,0")
    return "\n".join(lines) + "\n"
