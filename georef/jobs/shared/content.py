"""Keeping a report's advice on where to add a point inside the map, and out of its margin."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from georef.accuracy.assessment import Assessment
from georef.core.arrays import Bools, Floats, lattice
from georef.core.datasets import open_raster
from georef.errors import GeorefError, collect_warnings
from georef.raster.preview.pictures import Previewer

_CELL = 8  # pixels of the reduced image between two nodes
_LEAST_DETAIL = 0.25  # of what the busier parts of the image have


def advised_within_content(assessment: Assessment, mask: Floats | None = None) -> Assessment:
    """Seek the weakest place inside `mask`, a ring of pixel positions, or else where the image has detail."""
    geometry = assessment.geometry
    if geometry is None or geometry.predicted is None:
        return assessment
    side = len(geometry.predicted)
    nodes = lattice(geometry.box, side)
    if mask is not None:
        allowed = shapely.contains_xy(shapely.make_valid(shapely.Polygon(mask)), *nodes.T)
    elif assessment.image is not None:
        allowed = _amid_detail(assessment.image, side - 1).ravel()
    else:
        return assessment
    errors = np.where(allowed, geometry.predicted.ravel(), np.nan)
    if np.isnan(errors).all():
        return assessment
    col, row = nodes[np.nanargmax(errors)].tolist()
    return replace(assessment, geometry=replace(geometry, weakest=(col, row)))


def _amid_detail(image: str, cells: int) -> Bools:
    """Return which nodes of a lattice have detail on all sides. A frame or a title is too thin to count."""
    from PIL import Image
    from scipy import ndimage

    try:
        with collect_warnings(), open_raster(image) as dataset:
            picture = Previewer(dataset).thumbnail((0, 0, dataset.width, dataset.height), cells * _CELL)
    except GeorefError:  # the report says so where it shows the image
        return np.zeros((cells + 1, cells + 1), bool)
    greys = Image.fromarray(picture.rgb[..., :3]).convert("L").resize((cells * _CELL,) * 2)
    detail = np.asarray(greys).reshape(cells, _CELL, cells, _CELL).std(axis=(1, 3))
    content = ndimage.binary_opening(detail > _LEAST_DETAIL * np.quantile(detail, 0.75), np.ones((3, 3)))
    # The outermost cells may hold the frame, and little of the map.
    inner = ndimage.binary_erosion(ndimage.binary_fill_holes(content), np.ones((3, 3)))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(np.pad(inner, 1), (2, 2)).any(axis=(2, 3)))
