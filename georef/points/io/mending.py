"""Corrections of common mistakes in control points, for every format."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from georef.core.arrays import Floats
from georef.core.outputs import PathLike
from georef.errors import warn
from georef.points.formats._display import MAX_IMAGE_SIZE

_OVERSHOOT = 0.05  # of the rows' range, by which a point may lie above its image


def usable_ids(path: PathLike, names: Sequence[str] | None) -> list[str] | None:
    """Return the names as ids, or None if the points must be numbered because names are absent or repeat."""
    if names is None or not any(names):
        return None
    ids = [name or f"row {row}" for row, name in enumerate(names, start=1)]
    if len(set(ids)) == len(ids):
        return ids
    name, uses = Counter(ids).most_common(1)[0]
    warn(f"{path}: {uses} points are called '{name[:40]}', so all were numbered from 1, in their order")
    return None


def has_negative_rows(path: PathLike, pixel: Floats) -> bool:
    """Return whether rows are negative, as QGIS and ArcGIS show them. If so, warn; the caller flips them."""
    rows = pixel[:, 1]
    if not len(rows) or np.median(rows) >= 0:
        return False
    if rows.min() < -MAX_IMAGE_SIZE or rows.max() > -_OVERSHOOT * rows.min():
        return False
    warn(
        f"{path}: the rows are negative, as QGIS and ArcGIS show them, so their sign was changed; if "
        "they are not pixels down from the image's top edge, convert them"
    )
    return True
