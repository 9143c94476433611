"""Matching for a point editor. Arguments and results are JSON values, as in `editing`."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from georef.accuracy.fitting import fit
from georef.core.datasets import open_dataset, open_raster
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings
from georef.geodesy.crs.base import crs_text
from georef.jobs.editor.editing import Record, model_of, points_of, records_of
from georef.jobs.shared.matched_control import find_matched_control
from georef.points.core.control_points import ControlPoints

_CHIP = 384  # pixels round a point that is snapped


def find_points(work: Mapping[str, Any], image: str, reference: str, progress: ProgressCallback) -> Record:
    """Match the image to a reference, from where the work puts it. Return `points` and their `crs`."""
    points = points_of(work)
    start = points.select(points.is_control) if points.is_control.any() else None
    found = find_matched_control(image, reference, start, None, None, progress).points
    assert found.crs is not None
    return {"points": records_of(found), "crs": crs_text(found.crs)}


def snap_point(
    work: Mapping[str, Any], name: str, display: str, reference: str, progress: ProgressCallback
) -> Record:
    """Match the surroundings of one rough point. Return its pixel's `ground` position, and the `crs`."""
    points = points_of(work)
    pixel, ground = (each[[points.ids.index(name)]] for each in (points.pixel, points.ground))
    corner, rough = np.maximum(pixel[0] - _CHIP / 2, 0).astype(int), (pixel, ground)
    with suppress(GeorefError), collect_warnings():  # without a model, rotation and scale are searched
        near = pixel + np.array([[0, 0], [50, 0], [0, 50]])
        places = model_of(work).to_ground(near)
        rough = (near, places - places[0] + ground)
    with tempfile.TemporaryDirectory(prefix="georef-") as folder, open_raster(display) as source:
        data = source.read(window=Window(*corner.tolist(), _CHIP, _CHIP))
        path = Path(folder) / f"point {points.ids.index(name) + 1}.tif"
        profile = dict(zip(("count", "height", "width"), data.shape, strict=True), dtype=data.dtype)
        with open_dataset(path, "w", driver="GTiff", nodata=source.nodata, **profile) as chip:
            chip.write(data)
            with suppress(ValueError):  # it has no palette
                chip.write_colormap(1, source.colormap(1))
        start = ControlPoints(rough[0] - corner, rough[1], points.crs)
        try:
            with collect_warnings():  # about a small piece, which is not the user's image
                model = fit(find_matched_control(path, reference, start, None, None, progress).points)
        except GeorefError as error:
            raise type(error)(str(error).replace(str(path), f"the surroundings of point {name}")) from error
    return {"ground": model.to_ground(pixel - corner)[0].tolist(), "crs": crs_text(model.crs)}
