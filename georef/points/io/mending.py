"""The slips that are mended in control points, whichever format holds them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from georef.core.arrays import Floats
from georef.core.outputs import PathLike
from georef.errors import warn
from georef.points.formats._display import WIDEST_IMAGE

_OVERSHOOT = 0.05  # of the rows' range, by which a point may lie above its image


def usable_ids(path: PathLike, names: Sequence[str] | None) -> list[str] | None:
    """The names as ids, or None if the points must be numbered: many files have empty and repeated ones."""
    if names is None or not any(names):
        return None
    ids = [name or f"row {row}" for row, name in enumerate(names, start=1)]
    if len(set(ids)) == len(ids):
        return ids
    name, uses = Counter(ids).most_common(1)[0]
    warn(f"{path}: {uses} points are called '{name[:40]}', so all were numbered from 1, in their order")
    return None


def has_negative_rows(path: PathLike, pixel: Floats) -> bool:
    """Whether rows were copied as QGIS and ArcGIS show them. If so it warns, and the caller flips them."""
    rows = pixel[:, 1]
    if (
        not len(rows)
        or rows.min() < -WIDEST_IMAGE
        or rows.max() > -_OVERSHOOT * rows.min()
        or np.median(rows) >= 0
    ):
        return False
    warn(
        f"{path}: the rows are negative, as QGIS and ArcGIS show them, so their sign was changed; if "
        "they are not pixels down from the image's top edge, convert them"
    )
    return True
