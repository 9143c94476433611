"""Reading an output back before it is published, since GDAL can fail to write one without a word."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from itertools import count, product
from pathlib import Path

import numpy as np
from rasterio.enums import Interleaving, MaskFlags
from rasterio.windows import Window

from georef.core.datasets import GDAL_ERRORS, Dataset, gdal_reason, open_dataset
from georef.raster.geometry.grid import Grid

_STRIP_PIXELS = 2**22


def check_written(path: Path, grid: Grid, has_mask: bool, is_sparse: bool) -> None:
    """Raise `OSError` unless the raster has all its pixels, its mask and its georeferencing."""
    try:
        with open_dataset(path) as dataset:
            fault = next(_faults(path, dataset, grid, has_mask, is_sparse), None)
    except GDAL_ERRORS as error:
        fault = gdal_reason(error).replace(str(path), path.name)
    if fault is not None:
        raise OSError(errno.ENOSPC, f"it was not written whole, as happens on a full disk ({fault})")


def _faults(path: Path, dataset: Dataset, grid: Grid, has_mask: bool, is_sparse: bool) -> Iterator[str]:
    corners = np.array([[0, 0], [grid.width, 0], [0, grid.height]])
    placed = Grid(dataset.width, dataset.height, tuple(dataset.transform)[:6], grid.crs).to_map(corners)
    if not dataset.crs or np.abs(grid.to_pixel(placed) - corners).max() > 0.01:
        yield "its georeferencing is missing"
    if has_mask and MaskFlags.per_dataset not in dataset.mask_flag_enums[0]:
        yield "its mask is missing"
    if dataset.driver == "GTiff":
        if not all(_has_all_blocks(image, path.stat().st_size, is_sparse) for image in _images_in(path)):
            yield "some of its tiles are missing"
        return
    rows = max(1, _STRIP_PIXELS // dataset.width)
    for top in range(0, dataset.height, rows):
        dataset.read(1, window=Window(0, top, dataset.width, min(rows, dataset.height - top)))
    dataset.read_masks(1, window=Window(0, dataset.height - 1, dataset.width, 1))


def _images_in(path: Path) -> Iterator[Dataset]:
    """A TIFF's raster, its mask, and the overviews of both."""
    for number in count(1):
        try:
            image = open_dataset(f"GTIFF_DIR:{number}:{path}")
        except GDAL_ERRORS as error:
            if "not found" not in str(error):
                raise
            return
        with image:
            yield image


def _has_all_blocks(image: Dataset, size: int, is_sparse: bool) -> bool:
    """By the TIFF's table of them, which is far quicker than decoding. No two may share a place either."""
    down, across = (-(-side // block) for side, block in zip(image.shape, image.block_shapes[0], strict=True))
    bands = image.indexes if image.interleaving == Interleaving.band else [1]
    blocks = [
        [
            int(image.get_tag_item(f"BLOCK_{item}_{x}_{y}", "TIFF", bidx=band) or 0)
            for item in ("OFFSET", "SIZE")
        ]
        for band, y, x in product(bands, range(down), range(across))
    ]
    written = sorted(block for block in blocks if all(block))
    if len(written) < len(blocks) and not is_sparse:
        # GDAL reads a large single strip as many, and has the place of the first only.
        return len(written) == len(bands) and image.block_shapes[0][0] == 1 and sum(written[-1]) <= size
    ends = [start for start, _ in written[1:]] + [size]
    return all(start + length <= end for (start, length), end in zip(written, ends, strict=False))
