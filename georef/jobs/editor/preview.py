"""The pictures of a point editor. Arguments and results are JSON values, as in `editing`."""

from __future__ import annotations

import base64
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import rasterio.shutil
from affine import Affine
from PIL import Image, ImageDraw

from georef.core.arrays import Box, Floats, lengths, within
from georef.core.datasets import decoded_image, open_dataset, open_raster, page_count, select_page
from georef.core.outputs import staged
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings
from georef.geodesy.crs.base import crs_text
from georef.jobs.editor.editing import Record, model_of
from georef.points.core.image import read_frame
from georef.radar.missions.registry import product_image
from georef.raster.io.source import open_source
from georef.raster.io.writer import writing
from georef.raster.preview.display import write_display
from georef.raster.preview.pictures import Picture, Previewer, drape

_WHOLE_SIDE = 2048
_MAX_SIDE = 1600  # of a part of the image, which is read anew as the view moves
_SNAP = 8  # a window's edges fall on such parts of its size, so that small edits need no new one


def open_image(path: str, folder: str, polarisation: str | None, progress: ProgressCallback) -> Record:
    """Return the `image`'s size and georeferencing, its raster's `path`, and a `display` copy in `folder`."""
    path = os.fspath(product_image(path, polarisation))
    frame = read_frame(path)
    with open_source(path, folder=Path(folder), progress=progress) as source:
        display = os.fspath(write_display(source, Path(folder), progress))
    _picture(display, frame.box, _WHOLE_SIDE)  # fills the cache for the first preview
    image = {**vars(frame), "crs": frame.crs and crs_text(frame.crs)}
    return {"path": path, "image": image, "display": display}


def count_pages(path: str) -> Record:
    """Return the number of `pages`, 0 if the image cannot be opened, and a PDF's usual `dpi`."""
    try:
        with collect_warnings(), open_raster(product_image(path)) as dataset:
            decoded = decoded_image(path)
            return {"pages": page_count(path, dataset), "dpi": decoded and decoded.dpi}
    except GeorefError:
        return {"pages": 0, "dpi": None}


def copy_page(path: str, page: int, dpi: float | None, target: str, progress: ProgressCallback) -> None:
    """Write one page as a GeoTIFF, with any georeferencing of its own."""
    with select_page(path, page, dpi), staged(Path(target), True, [path]) as scratch:
        frame = read_frame(path)
        with open_source(path, progress=progress) as source, writing(scratch):
            rasterio.shutil.copy(
                source.dataset, scratch, driver="GTiff", tiled=True, compress="DEFLATE", zlevel=1
            )
            if frame.transform is not None:
                with open_dataset(scratch, "r+") as copy:
                    copy.transform = Affine(*frame.transform)
                    if frame.crs is not None:
                        copy.crs = frame.crs.to_wkt()


def preview(
    work: Mapping[str, Any], display: str, lattice: list[Any], size: list[int], mask: list[Any] | None = None
) -> str | None:
    """Return the image as the model places it, as base64 of RGBA bytes, or None if it is out of view.

    `lattice` has rows of ground positions, evenly spread over a view of `size` (width, height).
    `mask` is the ring of pixels outside which nothing is shown.
    """
    with collect_warnings():
        model = model_of(work)
    ground = np.array(lattice, float)
    nodes = model.to_pixel(ground.reshape(-1, 2)).reshape(ground.shape)
    steps = lengths(np.diff(nodes, axis=1))
    if not np.isfinite(steps).any():
        return None
    cell = float(np.nanmedian(steps))
    whole = model.domain
    seen = nodes.reshape(-1, 2)[within(nodes.reshape(-1, 2), whole, 2 * cell)]
    if not len(seen):
        return None
    needed = cell * (ground.shape[1] - 1) / size[0]  # image pixels to one of the screen
    if max(whole) <= _WHOLE_SIDE * max(1, 1.5 * needed):
        picture = _picture(display, whole, _WHOLE_SIDE)
    else:
        picture = _picture(display, _window(seen, cell, whole), _MAX_SIDE)
    if mask:
        picture = _masked(picture, np.array(mask))
    return base64.b64encode(drape(picture, nodes, (size[0], size[1])).tobytes()).decode("ascii")


def _masked(picture: Picture, ring: Floats) -> Picture:
    kept = Image.new("L", picture.rgb.shape[1::-1])
    inside = (ring - picture.box[:2]) / np.subtract(picture.box[2:], picture.box[:2]) * kept.size
    ImageDraw.Draw(kept).polygon(inside.ravel().tolist(), fill=255)
    return Picture(np.dstack([picture.rgb[..., :3], picture.rgb[..., 3] & np.asarray(kept)]), picture.box)


@lru_cache(maxsize=3)
def _picture(display: str, box: Box, side: int) -> Picture:
    with open_raster(display) as dataset:
        return Previewer(dataset).thumbnail(box, side)


def _window(seen: Floats, margin: float, whole: Box) -> Box:
    unit = 2.0 ** max(3, np.ceil(np.log2(max(np.ptp(seen, axis=0).max(), 1) / _SNAP / 2)))
    left, top = (np.floor((seen.min(axis=0) - margin) / unit) * unit).clip(0, np.array(whole[2:]) - 1)
    right, bottom = (np.ceil((seen.max(axis=0) + margin) / unit) * unit).clip(1, whole[2:])
    return (float(left), float(top), float(right), float(bottom))
